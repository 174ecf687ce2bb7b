"""The makers of a module's `__getattr__` that one list of old names replaced."""

from collections.abc import Callable
from importlib import import_module
from types import SimpleNamespace
from typing import Any

SUCCESSOR = "velocisaurus_cobaya._compat.names"


def forwarding(modules: str) -> Callable[[str], Any]:
    """The `__getattr__` of a module that has given some of its names to these."""

    def find(name: str) -> Any:
        each = [import_module(f"velocisaurus_cobaya.{path}") for path in modules.split()]
        return getattr(next((one for one in each if hasattr(one, name)), each[0]), name)

    return find


def renamed(**names: Any) -> Callable[[str], Any]:
    """The `__getattr__` of a module in which these objects once had other names."""
    return SimpleNamespace(**names).__getattribute__
