"""The option `where`: ranges of numbers, and lists of words."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.errors import InputError
from ...core.types import Array

_TRUTHS = {True: ("1", "true", "t", "yes", "y"), False: ("0", "false", "f", "no", "n")}


class Range(NamedTuple):
    """The numbers from `low` to `high`, both included."""

    low: float
    high: float

    def passes(self, values: Array) -> Array:
        """Return whether each value is within the range."""
        slack = 2e-7 * np.abs(np.nan_to_num(values, posinf=0, neginf=0))  # they may be float32
        return (values >= self.low - slack) & (values <= self.high + slack)


class Words(NamedTuple):
    """The cells that hold one of some words."""

    words: tuple[str | bool, ...]

    def each(self, labels: Array) -> list[Array]:
        """The rows that have each word."""
        return [
            np.isin(np.char.lower(labels), _TRUTHS[word])
            if isinstance(word, bool)
            else np.isin(labels, [word, label(word)])
            for word in self.words
        ]

    def near_misses(self, labels: Array) -> list[str]:
        """The labels that are not taken, and differ from a word only in case or punctuation."""
        wanted = {_letters(word) for word in self.words if isinstance(word, str)} - {""}
        left = np.unique(labels[~np.any(self.each(labels), axis=0)]).tolist()
        return [text for text in left if _number(text) is None and _letters(text) in wanted]


Condition = Range | Words


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def _number(value: Any) -> float | None:
    try:
        return None if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        return None


def label(value: Any) -> str:
    """One spelling for each number, so that 5, 05 and 5.0 are the same word."""
    return str(value) if (number := _number(value)) is None else f"{number:.15g}"


def labels(values: Array, words: Array) -> Array:
    """Each cell of a column as text. A blank is empty."""
    distinct, places = np.unique(values, return_inverse=True)
    spelled = np.array(["" if np.isnan(value) else label(value) for value in distinct])[places]
    return np.where(words != "", np.array(words.tolist()), spelled)


def _condition(option: str, value: Any) -> Condition:
    items = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    numeric = [_number(item) is not None for item in items]
    # Two numbers in quotes are words. But YAML also gives 1e5 and inf as text.
    quoted = [
        isinstance(item, str) and bool(re.fullmatch(r"\s*[-+]?[\d._]+\s*", item)) for item in items
    ]
    if len(items) == 2 and all(numeric) and any(quoted) and not all(quoted):
        raise InputError(
            f"{option} is {value!r}, which may be a range or two words. Put neither in quotes"
            " for the range from one to the other, or both for only those two values."
        )
    if items and all(numeric) and (len(items) == 1 or (len(items) == 2 and not any(quoted))):
        return Range(*checks.interval(option, items if len(items) == 2 else items * 2))
    plain = all(isinstance(item, str | int | float) for item in items)
    if not items or not plain or not any(isinstance(item, str | bool) for item in items):
        raise InputError(
            f"{option} must be two numbers, [lowest, highest], or a word or a list of words, not"
            f" {value!r}. To list numbers as words, put them in quotes."
        )
    return Words(tuple(item if isinstance(item, bool) else str(item).strip() for item in items))


def conditions(option: str, given: Any) -> dict[str, Condition]:
    """Check the option `where`, and return the condition on each column."""
    if not isinstance(given, Mapping):
        raise InputError(f"{option} must be a mapping such as {{quality: [3, 4], method: FP}}.")
    return {str(name): _condition(f"{option}: {name}", value) for name, value in given.items()}
