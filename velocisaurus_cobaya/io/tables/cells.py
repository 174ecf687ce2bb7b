"""A column's cells of text → the type that keeps all of them: integers, real numbers or text."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

import numpy as np

from ...core.types import Array, Table
from .dialect import MISSING, PLAIN, Dialect
from .origin import Origin, table_of

_DIGITS, _INTEGER = re.compile(r"[-+]?\d+"), re.compile(r"0|[-+]?[1-9]\d*")
_LONG, _CODE = re.compile(r"[-+]?\d{16,}"), re.compile(r"\d+[dDeE]\d+")  # such as 12E3
_BLANKS = MISSING | {"nan"}
_WIDEST = 200  # characters. Every cell of an array of text takes the room of the longest.


def as_text(cells: Sequence[str]) -> Array:
    """An array of these cells."""
    return np.array(cells, dtype=str if max(map(len, cells), default=0) < _WIDEST else object)


def plain_numbers(cells: Sequence[str], dialect: Dialect) -> Array | None:
    """The cells' numbers, if all are written as Python writes them. This is quick."""
    if not dialect.decimal_comma and "_" not in "".join(cells):
        with suppress(ValueError):
            return np.array(cells, dtype=float)
    return None


def _numbers(cells: Sequence[str], dialect: Dialect) -> Array | None:
    if cells and all(map(_DIGITS.fullmatch, cells)):
        with suppress(OverflowError):  # 007, -00 and numbers of over 19 digits stay text
            if all(map(_INTEGER.fullmatch, cells)):
                return np.array(list(map(int, cells)), dtype=np.int64)
        return None
    if any(map(_LONG.fullmatch, cells)) or (cells and all(map(_CODE.fullmatch, cells))):
        return None
    if (found := plain_numbers(cells, dialect)) is not None:
        return found
    values = list(takewhile(lambda value: value is not None, map(dialect.number, cells)))
    return np.array(values) if len(values) == len(cells) else None


def typed(cells: Sequence[str], dialect: Dialect = PLAIN) -> Array:
    """Numbers, masked where they are blank, or else the text as it stands."""
    blank = np.array([cell.casefold() in _BLANKS for cell in cells], dtype=bool)
    known = [cell for cell, missing in zip(cells, blank, strict=True) if not missing]
    is_signs = "-" in cells and set(known) <= {"1", "+1"}
    if is_signs or (numbers := _numbers(known, dialect)) is None:
        return as_text(cells)
    if not blank.any():
        return numbers
    values = np.full(len(cells), 0 if numbers.dtype.kind == "i" else np.nan, numbers.dtype)
    values[~blank] = numbers
    return np.ma.array(values, mask=blank)


def of_rows(
    path: Path,
    name: str,
    headings: Sequence[str],
    rows: Sequence[Sequence[str]],
    units: Sequence[str] = (),
) -> Table:
    """A table of rows of text, each with one cell for every heading."""
    columns = map(typed, zip(*rows, strict=True))
    return table_of(Origin(path, name), zip(headings, columns, strict=False), units)
