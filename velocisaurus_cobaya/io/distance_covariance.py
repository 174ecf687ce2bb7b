"""The covariance of a catalogue's distances."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.types import Array
from . import containers, files
from .matrices import read_matrix
from .tables import MATRIX


def _listed(option: str, path: Path) -> Array | None:
    """As supernova releases have it: the size alone on a line, and then every number in turn."""
    if containers.kind_of(path, MATRIX.megabytes * 1e6):
        return None
    with files.open_text(path, MATRIX.megabytes * 1e6) as file:
        first = next((line for line in file if line.partition("#")[0].strip()), "")
        first = first.partition("#")[0].strip()
        try:
            size = float(first)
        except ValueError:
            return None
        sized = size.is_integer() and size > 1
        if sized and size > MATRIX.rows and first.isdigit():
            raise InputError(
                f"{option}: '{path}' has {first} rows, past the limit of {MATRIX.rows}."
            )
        blocks = [np.array([size])]
        try:
            while lines := file.readlines(2**24):
                text = " ".join(line.partition("#")[0] for line in lines)
                blocks.append(np.array(text.replace("D", "e").rstrip("\x1a").split(), dtype=float))
        except ValueError as error:
            raise InputError(f"{option}: '{path}' must hold only numbers: {error}.") from None
    values = np.concatenate(blocks)
    if sized and len(values) == size**2 + 1:
        return values[1:].reshape(int(size), -1)
    if math.isqrt(len(values)) ** 2 == len(values) and not first.isdigit():
        return values.reshape(math.isqrt(len(values)), -1)
    raise InputError(
        f"{option}: '{path}' starts with {first}, and then has {len(values) - 1} numbers. It needs"
        " the size of the matrix, and then its square of numbers. It may be cut short."
    )


def read_covariance(option: str, source: Any) -> Array:
    """A square matrix, from a file or an array."""
    if not files.is_name(source):
        try:
            matrix = np.asarray(source, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{option} must be a file or a square array of numbers.") from None
    elif (listed := _listed(option, Path(source))) is not None:
        matrix = listed
    else:
        matrix = read_matrix(option, source, ("rows",), Path()).values
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"{option} has the size {' × '.join(map(str, matrix.shape))}, and must be square: one"
            " row and one column for each row of the catalogue."
        )
    return matrix
