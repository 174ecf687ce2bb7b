"""Bin edges, and other grids in k or s, however the user gives them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...core import checks
from ...core.errors import InputError
from ...core.types import Array
from .. import files, units
from ..tables.columns import as_matrix, every, only
from ..tables.reader import read_table

MAX_BINS = 10_000
_NAMES = ("k_edges", "k", "s_edges", "s", "edges")


def read_grid(option: str, value: Any, folder: Path = Path(), unit: str = "Mpc/h") -> Array:
    """The values in a list, a file or {start, stop, step}, ends included.

    `unit` is that of lengths. A file whose header states another gets a warning.
    """
    if isinstance(value, Mapping):
        if set(value) != {"start", "stop", "step"}:
            raise InputError(f"{option} needs exactly start, stop and step, not {list(value)}.")
        start, stop = (checks.number(f"{option}: {key}", value[key]) for key in ("start", "stop"))
        bins = (stop - start) / checks.positive(f"{option}: step", value["step"])
        if not 0.5 < bins <= MAX_BINS or abs(bins - round(bins)) > 1e-3:
            raise InputError(
                f"{option}: (stop − start)/step is {bins:.6g}. It must be a whole number of bins"
                f" from 1 to the limit of {MAX_BINS}; stop is the last value."
            )
        return np.linspace(start, stop, round(bins) + 1)
    if not files.is_name(value):
        return checks.numbers(option, value)
    table = read_table(path := files.locate(option, value, folder), _NAMES)
    named = only(table, *_NAMES)
    values = named.numbers()[:, None] if named else as_matrix(table)
    if 1 not in values.shape:
        raise InputError(f"{option}: '{path}' must hold one column or one row of values.")
    units.check_length((named or every(table)[0]).unit, f"{option} '{path}'", unit)
    return checks.numbers(f"{option}: '{path}'", values.ravel())


def read_edges(
    value: Any, folder: Path = Path(), option: str = "k_edges", unit: str = "Mpc/h"
) -> Array:
    """Bin edges in increasing order, from anything that `read_grid` takes."""
    edges = read_grid(option, value, folder, unit)
    if edges.ndim != 1 or not 2 <= edges.size <= MAX_BINS + 1:
        raise InputError(f"{option} must list from 2 to {MAX_BINS + 1} edges, not {edges.size}.")
    if edges[0] > edges[-1]:
        edges = edges[::-1]
    if edges[0] < 0 or (np.diff(edges) <= 0).any():
        raise InputError(f"{option} must be sorted and not negative, with no edge repeated.")
    return edges
