"""Public names that are imported on first use, so that the command line answers --help at once."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def on_first_use(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A package's ``__getattr__``. ``homes`` gives the module of each name, or "" for a module itself."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home = import_module(f"{package}.{homes[name] or name}")
        return getattr(home, name) if homes[name] else home

    module = sys.modules[package]
    vars(module)["__dir__"] = lambda: sorted({*vars(module), *homes})
    return find


def keep_path(old: str, new: str) -> None:
    """Let a module that was released as ``old`` be imported, and unpickled from, under that name."""

    def find(name: str) -> Any:
        if name.startswith("__") and name != "__all__":
            raise AttributeError(name)
        return getattr(import_module(new), name)

    package, _, name = old.rpartition(".")
    sys.modules[old] = module = ModuleType(old)
    vars(module).update(__getattr__=find, __spec__=ModuleSpec(old, None))
    setattr(sys.modules[package], name, module)
