"""The adapters that a mapping can name: every module or folder beside this one that exports `ADAPTER`."""

from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from bridge.devices.base import Adapter
from bridge.model import UnknownName


@cache
def adapter_class(name: str) -> type[Adapter]:
    modules = [module.name for module in iter_modules([str(Path(__file__).parent)])]
    if name in modules and (adapter := _exported_by(name)):
        return adapter
    raise UnknownName("adapter", name, [module for module in modules if _exported_by(module)])


def _exported_by(module: str) -> type[Adapter] | None:
    return getattr(import_module(f"bridge.devices.{module}"), "ADAPTER", None)
