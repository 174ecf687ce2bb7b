"""Finding what an old name stands for, with a warning that says what took its place."""

import sys
import warnings
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from .names import MEMBERS, MODULES, NAMES

_PACKAGE = __name__.partition(".")[0]
_MACHINERY = (str(Path(__file__).parent), str(Path(__file__).parents[1] / "core" / "moved.py"))


def _deprecated(message: str) -> None:
    """Python shows such a warning only if it is attributed to the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and (
        frame.f_code.co_filename.startswith(_MACHINERY)
        or frame.f_globals.get("__name__") in ("importlib", "importlib._bootstrap", _PACKAGE)
    ):
        # `warnings` itself passes over the frames of Python's frozen importer.
        level += "_bootstrap" not in frame.f_code.co_filename
        frame = frame.f_back
    warnings.warn(message, DeprecationWarning, stacklevel=level)


def _module(path: str) -> ModuleType:
    return import_module(f"{_PACKAGE}.{path}")


def _has(path: str, name: str) -> bool:
    """A module that it merely imports is none of its names."""
    return not isinstance(vars(_module(path)).get(name, sys), ModuleType)


def _home(old: str, name: str) -> tuple[ModuleType, str] | None:
    """The module that has what `old` called `name`, and its name there."""
    for entry in NAMES.get(old, "").split():
        listed, _, place = entry.rpartition("=")
        path, _, spelling = place.partition(":")
        if name in listed.split(",") or (not listed and _has(path, name)):
            return _module(path), spelling or name
    if old not in MODULES:
        return None
    new = MODULES[old]
    return (_module(new), name) if _has(new, name) else _home(new, name)


def attribute(module: str, name: str) -> Any:
    """What a module of an earlier release had under this name."""
    old = module.partition(".")[2]
    if name == "__all__" and (old in NAMES or old in MODULES):
        return every_name(module)
    if found := _home(old, name):
        home, spelling = found
        if "SUCCESSOR" in vars(home):
            _deprecated(f"{module}.{name} is kept only for old programs. Use {home.SUCCESSOR}.")
        else:
            _deprecated(f"{module}.{name} is now {home.__name__}.{spelling}.")
        return getattr(home, spelling)
    if f"{old}.{name}".lstrip(".") in MODULES:
        return import_module(f"{module}.{name}")
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def member(name: str) -> Any:
    """The function or the property that a class of an earlier release had as CLASS.MEMBER."""
    path, successor = MEMBERS[name]
    _deprecated(f"{name} is kept only for old programs. Use {successor}.")
    return getattr(_module(f"_compat.{path}"), name.partition(".")[2])


class _Forwarder(ModuleType):
    """An old module, whose names are read and set where they live now."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__all__":
            raise AttributeError(name)
        return attribute(self.__name__, name)

    def __setattr__(self, name: str, value: Any) -> None:
        own = name.startswith("__") or isinstance(value, ModuleType)
        if found := not own and _home(self.__name__.partition(".")[2], name):
            vars(self).setdefault("__before__", {}).setdefault(name, getattr(*found))
            setattr(*found, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        """`mock.patch` ends by deleting what it set, which here puts back what there was."""
        if name in (before := vars(self).get("__before__", {})):
            setattr(self, name, before[name])
            del before[name]
        else:
            super().__delattr__(name)

    def __dir__(self) -> list[str]:
        return every_name(self.__name__)


def every_name(module: str) -> list[str]:
    """What ``from module import *`` gives, with the names that it has given away."""
    old = module.partition(".")[2]
    names = set(vars(_module(MODULES.get(old, old))))
    for entry in NAMES.get(old, "").split():
        listed, _, path = entry.rpartition("=")
        names.update(listed.split(",") if listed else vars(_module(path)))
    own = set() if old in MODULES else set(vars(_module(old)))
    return sorted(n for n in names if not n.startswith("_") and (n in own or _home(old, n)))


def forward(module: ModuleType) -> None:
    """Make an old module, which is still empty, stand for its successor."""
    name, old = module.__name__, module.__name__.partition(".")[2]
    new = _module(MODULES[old])
    if "SUCCESSOR" in vars(new):
        _deprecated(f"{name} is kept only for old programs. Use {new.SUCCESSOR}.")
    else:
        _deprecated(f"{name} is now {new.__name__}.")
    if old in NAMES or hasattr(module, "__path__"):
        module.__class__, module.__doc__ = _Forwarder, new.__doc__
    else:
        sys.modules[name] = new


def spec_of(name: str, loader: Loader) -> ModuleSpec | None:
    """What imports a module of an earlier release, or None if there was no such module."""
    if (new := MODULES.get(name.partition(".")[2])) is None:
        return None
    successor = find_spec(f"{_PACKAGE}.{new}")
    is_package = bool(successor and successor.submodule_search_locations)
    return ModuleSpec(name, loader, is_package=is_package)
