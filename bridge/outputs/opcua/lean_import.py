"""Lets the bridge import asyncua's types without its client and server, which would take some 20 MB.

Its packages import all of those at once. Here that waits until somebody asks a package for such a name.
"""

import importlib.util
import sys

_EAGER_NAMES = {
    "asyncua": ("Client", "Server", "Node", "uamethod", "__version__"),
    "asyncua.common": ("Node", "uamethod"),
    "asyncua.server": ("Server",),
    "asyncua.server.standard_address_space": ("fill_address_space",),
}


def _defer(package: str, names: tuple[str, ...]) -> None:
    spec = importlib.util.find_spec(package)
    assert spec is not None and spec.loader is not None
    module, loader = importlib.util.module_from_spec(spec), spec.loader

    def load_the_rest(name: str) -> object:
        if name not in names:
            raise AttributeError(name)
        del vars(module)["__getattr__"]
        loader.exec_module(module)
        return getattr(module, name)

    vars(module)["__getattr__"] = load_the_rest
    sys.modules[package] = module
    parent, _, own_name = package.rpartition(".")
    if parent:
        setattr(sys.modules[parent], own_name, module)


def defer_unused_parts() -> None:
    if "asyncua" not in sys.modules:
        for package, names in _EAGER_NAMES.items():
            _defer(package, names)
