"""The hooks for old names that one list of them has replaced."""

from collections.abc import Callable
from functools import wraps
from importlib import import_module
from types import SimpleNamespace
from typing import Any, TypeVar

Made = TypeVar("Made")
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


def once_positional(names: str) -> Callable[[type[Made]], type[Made]]:
    """Let a class that takes keywords still take these arguments in this order."""

    def decorate(cls: type[Made]) -> type[Made]:
        by_keyword = cls.__init__

        @wraps(by_keyword)
        def initialize(self: Made, *values: Any, **keywords: Any) -> None:
            by_keyword(
                self, **dict(zip(names.split()[: len(values)], values, strict=True)), **keywords
            )

        cls.__init__ = initialize  # type: ignore[method-assign, assignment]
        return cls

    return decorate
