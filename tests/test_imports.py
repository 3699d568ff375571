"""No source files import each other, directly or through others, also not in functions or under TYPE_CHECKING."""

from graphlib import CycleError, TopologicalSorter

import grimp
import pytest


def import_circle(package):
    """The modules of one circle, or none."""
    graph = grimp.build_graph(package, cache_dir=None, exclude_type_checking_imports=False)
    try:
        TopologicalSorter({name: graph.find_modules_directly_imported_by(name) for name in graph.modules}).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


def test_no_source_files_import_each_other():
    circle = import_circle("bridge")
    assert not circle, " imports ".join(circle)


@pytest.mark.parametrize(
    ("way_back", "members"),
    [
        ("", 0),
        ("import sample.first", 3),
        ("from . import second", 2),
        ("from sample import VERSION", 4),
        ("def late():\n    from sample.first import NAME", 3),
        ("from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    from sample.first import NAME", 3),
    ],
)
def test_a_circle_of_any_kind_is_found(tmp_path, monkeypatch, way_back, members):
    files = {"__init__": "import sample.first", "first": "import sample.second", "second": "import sample.third"}
    (tmp_path / "sample").mkdir()
    for name, text in (files | {"third": way_back}).items():
        (tmp_path / "sample" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    assert len(set(import_circle("sample"))) == members
