"""The hooks by which the names of earlier releases keep working.

Each one loads `_compat` only when such a name is asked for, and that has the list of them.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

_PACKAGE = __name__.partition(".")[0]


def _compat() -> Any:
    return import_module(f"{_PACKAGE}._compat.forwarding")


class OldNames(MetaPathFinder, Loader):
    """Imports a module by its old name. It is asked last, and so only for one that is missing."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        """Claim a name that is an old one of ours."""
        return _compat().spec_of(name, self) if name.startswith(f"{_PACKAGE}.") else None

    def exec_module(self, module: ModuleType) -> None:
        """Put what has its content in its place."""
        _compat().forward(module)


class WithOldNames(ModuleType):
    """A module of the package, which finds the names that it has given away."""

    def __getattr__(self, name: str) -> Any:
        # Python asks a package for each of its modules before it imports that.
        private = name.startswith("_") and name != "__all__"
        if private or PathFinder.find_spec(name, vars(self).get("__path__", [])):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return _compat().attribute(self.__name__, name)

    def __setattr__(self, name: str, value: Any) -> None:
        # And it sets each one on its package once it is imported.
        if type(value) is ModuleType and value.__name__ == f"{self.__name__}.{name}":
            _convert(value)
        super().__setattr__(name, value)


def _convert(module: ModuleType) -> None:
    module.__class__ = WithOldNames
    for name, value in list(vars(module).items()):
        setattr(module, name, value)


def install() -> None:
    """Put both hooks in place, for the modules that are loaded already too."""
    sys.meta_path.append(OldNames())
    _convert(sys.modules[_PACKAGE])


class OldMember:
    """Stands in a class for a method or a property that only an earlier release had."""

    def __init__(self, name: str) -> None:
        self._name = name  # as CLASS.MEMBER

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        return _compat().member(self._name).__get__(instance, owner)
