"""Plants bugs in a module's tables, which mutmut leaves alone: a row is lost, a flag turned, or a name exchanged."""

import ast
import copy
import importlib
import os
import sys
from enum import Enum
from types import ModuleType

import pytest


def changes(node, names):
    """What the node could be by mistake."""
    match node:
        case ast.Dict(keys, values):
            for index in range(len(keys)):
                yield ast.Dict(keys[:index] + keys[index + 1 :], values[:index] + values[index + 1 :])
        case ast.Constant(bool() | None as flag):
            yield ast.Constant(not flag)
        case ast.Attribute(ast.Name(owner), member) if isinstance(enum := names.get(owner), type(Enum)):
            members = list(enum.__members__)
            yield ast.Attribute(node.value, members[members.index(member) - 1], ast.Load())


class Replace(ast.NodeTransformer):
    def __init__(self, old, new):
        self.old, self.new = ast.dump(old, include_attributes=True), new

    def visit(self, node):
        return self.new if ast.dump(node, include_attributes=True) == self.old else self.generic_visit(node)


def passes(name, source, tests):
    """Runs the tests in a fork, where the source stands in for the module."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    try:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        module = sys.modules[name] = ModuleType(name)
        exec(source, vars(module))
        os._exit(pytest.main(["-x", "--tb=no", "-p", "no:cacheprovider", *tests]))
    finally:
        os._exit(1)


def mutate_tables(name, tests):
    """Yields for each mutant its table, the code before and after, and whether it has survived."""
    importlib.import_module("tests.conftest")  # once, instead of in each fork
    module = importlib.import_module(name)
    tree = ast.parse(module.__loader__.get_source(name))
    if not passes(name, ast.unparse(tree), tests):
        sys.exit(f"{tests} fail without any planted bug")
    for table in (statement for statement in tree.body if isinstance(statement, ast.Assign | ast.AnnAssign)):
        title = ast.unparse(table.targets[0] if isinstance(table, ast.Assign) else table.target)
        for node in ast.walk(table.value):
            for change in changes(node, vars(module)):
                source = ast.unparse(Replace(node, change).visit(copy.deepcopy(tree)))
                yield (
                    title,
                    f"{ast.unparse(node)} (line {node.lineno})",
                    ast.unparse(change),
                    passes(name, source, tests),
                )
