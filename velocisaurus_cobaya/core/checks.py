"""Checks of single options. Each returns the clean value or raises an error that names it."""

import difflib
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from .errors import InputError
from .types import Array


def number(name: str, value: Any, *, least: float = -math.inf, infinite: bool = False) -> float:
    """A real number. Text counts if it spells one, since YAML 1.1 reads ``1e5`` as text."""
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise InputError(f"{name} must be a{'' if infinite else ' finite'} number, not {value!r}.")
    if result < least:
        raise InputError(f"{name} must be at least {least:g}, not {value!r}.")
    return result


def positive(name: str, value: Any, *, infinite: bool = False) -> float:
    result = number(name, value, infinite=infinite)
    if result <= 0:
        raise InputError(f"{name} must be positive, not {value!r}.")
    return result


def count(name: str, value: Any, *, least: int = 1) -> int:
    result = number(name, value, least=least)
    if not result.is_integer():
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    return int(result)


def tracers(value: Any) -> int:
    if isinstance(value, bool) or value not in (1, 2):
        raise InputError(f"tracers must be 1 or 2, not {value!r}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return value


def numbers(name: str, values: Any) -> Array:
    """An array of finite real numbers."""
    try:
        result = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if not np.isfinite(result).all():
        raise InputError(f"{name} holds NaN or infinite values. Remove them.")
    return result


def mapping(name: str, value: Any, allowed: Collection[str]) -> dict[str, Any]:
    """A mapping with none but the allowed keys."""
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a mapping with {', '.join(allowed)}, not {value!r}.")
    return {choice(f"{name} has an unknown key", key, allowed): item for key, item in value.items()}


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        close = difflib.get_close_matches(str(value), list(allowed), n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"{name}: {value!r} is not one of {', '.join(allowed)}.{hint}")
    return value


def choices(name: str, values: Iterable[Any], allowed: Collection[str]) -> list[str]:
    return [choice(name, value, allowed) for value in values]


def interval(option: str, value: Any, ordered: bool = True) -> tuple[float, float]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise InputError(f"{option} must be two numbers, [lowest, highest], not {value!r}.")
    low, high = (number(option, end, infinite=True) for end in value)
    if ordered and low > high:
        raise InputError(f"{option} is {list(value)}. Give the lowest first.")
    return low, high


def at_most(option: str, value: Any, least: int, limit: int) -> int:
    if (found := count(option, value, least=least)) > limit:
        raise InputError(f"{option} is {found}, past the limit of {limit}. Lower it.")
    return found


def with_defaults(option: str, given: Any, defaults: Mapping[str, Any]) -> dict[str, Any]:
    known = mapping(option, given, defaults)
    return dict(defaults) | {key: value for key, value in known.items() if value is not None}
