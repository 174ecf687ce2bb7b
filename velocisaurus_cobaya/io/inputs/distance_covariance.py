"""The covariance of a catalogue's distances."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.types import Array
from .. import files
from ..tables import containers
from ..tables.columns import every
from ..tables.dialect import PLAIN, uncommented
from ..tables.origin import origin
from ..tables.reader import MATRIX
from .matrices import read_matrix

_BYTES, _MOST_TITLES = MATRIX.megabytes * 1e6, 100
_DECIMAL_COMMAS = re.compile(
    r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?([;\s]+[-+]?\d+(,\d+([eE][-+]?\d+)?)?)*;*"
)


def _words(text: str) -> list[str]:
    if "," in text and _DECIMAL_COMMAS.fullmatch(text):
        text = text.replace(",", ".")
    return text.replace(",", " ").replace(";", " ").replace("D", "e").replace("d", "e").split()


def _first_numbers(lines: Iterator[str]) -> tuple[list[str], int]:
    """The first line of only numbers, if any, and how many words the longest title above has."""
    longest = 0
    for line in islice(lines, _MOST_TITLES):
        words = _words(line.replace(",", " ") if re.fullmatch(r"(\d+),\1,*", line) else line)
        count = PLAIN.count_numbers(words)
        if words and count == len(words):
            return words, longest
        longest = max(longest, len(words))
        if count > 3 and count > len(words) / 2:
            break
    return [], longest


def _check_size(option: str, path: Path, size: int) -> None:
    if size > MATRIX.rows:
        raise InputError(f"{option}: '{path}' has {size} rows, past the limit of {MATRIX.rows}.")


def _unpacked(option: str, path: Path, values: Array, size: int | None) -> Array:
    """A matrix from its numbers in turn. With a stated size, they may be its upper triangle."""
    side = math.isqrt(len(values)) if size is None else size
    if len(values) == side**2:
        return values.reshape(side, side)
    if size is not None and len(values) == size * (size + 1) // 2:
        matrix = np.zeros((size, size))
        matrix[np.triu_indices(size)] = values
        return matrix + np.triu(matrix, 1).T
    start = "" if size is None else f" starts with {size}, and then"
    raise InputError(
        f"{option}: '{path}'{start} has {len(values)} numbers. It needs the size of the matrix, and"
        " then its square of numbers. It may be cut short."
    )


def _listed(option: str, path: Path) -> Array | None:
    """As supernova releases have it: any title, the size on a line, and every number in turn."""
    with files.open_text(path, _BYTES) as file:
        first, title = _first_numbers(filter(None, map(uncommented, iter(file.readline, ""))))
        counted = bool(first) and first[0].isdigit()
        if counted and first == first[:1] * 2:
            first = first[:1]
        if len(first) != 1 and not 0 < title < len(first) - 1:  # a longer one labels the columns
            return None
        counted &= len(first) == 1
        _check_size(option, path, int(first[0]) if counted else 0)
        try:
            blocks = [np.array(first, dtype=float)]
            while chunk := file.readlines(2**24):
                text = "".join(chunk)
                if "," in text or "#" in text or not text.isascii():
                    words = [word for line in chunk for word in _words(uncommented(line))]
                else:
                    words = _words(text.rstrip("\x1a"))
                blocks.append(np.array(words, dtype=float))
        except ValueError as error:
            raise InputError(f"{option}: '{path}' must hold only numbers: {error}.") from None
    values = np.concatenate(blocks)
    if not counted and values[0] ** 2 not in (len(values) - 1, len(values)):
        return _unpacked(option, path, values, None)
    size, values = int(values[0]), values[1:]
    if size and len(values) == size * (size + 1) // 2:
        raise InputError(
            f"{option}: '{path}' has only a triangle of the matrix, and does not say which. Give"
            " its square of numbers."
        )
    return _unpacked(option, path, values, size or None)  # pandas heads a column with 0


def _packed(option: str, path: Path) -> Array | None:
    """A flat array. SNANA saves the size as `nsn`, beside the upper triangle."""
    tables = containers.read(path, _BYTES)
    arrays, notes = [c.data for table in tables for c in every(table)], origin(tables[0]).notes
    flat = [a for a in arrays if a.ndim == 1 and a.size > 1 and a.dtype.kind == "f"]
    if len(flat) != 1 or any(a.size > 1 and a is not flat[0] for a in arrays):
        return None
    sizes = [int(a.item()) for a in arrays if a.size == 1 and a.dtype.kind in "iu"]
    sizes += [int(notes["nsn"])] if notes.get("nsn", "").isdigit() else []
    (values,), size = flat, next(iter(sizes), None)
    if size is None and values[0] ** 2 == len(values) - 1:
        values = values[1:]
    _check_size(option, path, size or 0)
    return _unpacked(option, path, values.astype(float), size)


def read_covariance(option: str, source: Any) -> Array:
    """Read a square matrix.

    The `source` is an array, a table in any format, or a list of the numbers under their size.
    """
    matrix: Array | None
    if not files.is_name(source):
        try:
            matrix = np.asarray(source, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{option} must be a file or a square array of numbers.") from None
    else:
        kind = containers.kind_of(Path(source), _BYTES)
        read = {None: _listed, "NumPy": _packed}.get(kind)
        if read is None or (matrix := read(option, Path(source))) is None:
            matrix = read_matrix(option, source, ("rows",), Path()).values
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"{option} has the size {' × '.join(map(str, matrix.shape))}, and must be square: one"
            " row and one column for each row of the catalogue."
        )
    return matrix
