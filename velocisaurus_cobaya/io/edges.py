"""Bin edges in k, however the user gives them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core import checks
from ..core.errors import InputError
from ..core.types import Array
from . import files
from .tables import read_table

MAX_BINS = 10_000


def read_edges(value: Any, folder: Path = Path()) -> Array:
    """Increasing bin edges from a list, a file or {start, stop, step}."""
    if isinstance(value, Mapping):
        if set(value) != {"start", "stop", "step"}:
            raise InputError(f"k_edges needs exactly start, stop and step, not {list(value)}.")
        start, stop = (checks.number(f"k_edges: {key}", value[key]) for key in ("start", "stop"))
        bins = (stop - start) / checks.positive("k_edges: step", value["step"])
        if not 0.5 < bins <= MAX_BINS or abs(bins - round(bins)) > 1e-3:
            raise InputError(
                f"k_edges: (stop − start)/step is {bins:.6g}. It must be a whole number of bins"
                f" from 1 to the limit of {MAX_BINS}; stop is the last edge."
            )
        edges = np.linspace(start, stop, round(bins) + 1)
    elif files.is_name(value):
        table = read_table(files.locate("k_edges", value, folder), ("k_edges", "k", "edges"))
        named = table.find("k_edges", "k", "edges")
        values = table.matrix() if named is None else table.column(named)[:, None]
        if 1 not in values.shape:
            raise InputError(f"k_edges: '{table.path}' must hold one column or one row of edges.")
        edges = checks.numbers(f"k_edges: '{table.path}'", values.ravel())
    else:
        edges = checks.numbers("k_edges", value)
    if edges.ndim != 1 or not 2 <= edges.size <= MAX_BINS + 1:
        raise InputError(f"k_edges must list from 2 to {MAX_BINS + 1} edges, not {edges.size}.")
    if edges[0] > edges[-1]:
        edges = edges[::-1]
    if edges[0] < 0 or (np.diff(edges) <= 0).any():
        raise InputError("k_edges must be sorted and not negative, with no edge repeated.")
    return edges
