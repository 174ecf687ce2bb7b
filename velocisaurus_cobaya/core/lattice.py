"""Bins in k, and the Fourier modes k = 2πn/L of a periodic box that fall in them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import checks, files
from .errors import InputError
from .tables import read_table
from .types import Array

MAX_BINS = 10_000
MAX_MODE = 600  # the largest |n|: about 1e9 modes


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


def first_shell(k: Array, box_size: float) -> Array:
    """The smallest n² > 0 at or above each k. A mode on an edge belongs to the bin above it."""
    squared = (k * box_size / (2 * np.pi)) ** 2
    return np.maximum(np.ceil(squared * (1 - 1e-9)), 1).astype(np.int64)


def angular_sums(box_size: float, k_max: float, powers: int) -> Array:
    """Σ μ^(2i) over the modes below k_max, by n²: shape (powers, shells). Row 0 counts them."""
    if (reach := k_max * box_size / (2 * np.pi)) > MAX_MODE:
        raise InputError(
            f"box_size = {box_size:g} Mpc/h has {4.19 * reach**3:.1e} lattice modes below"
            f" k = {k_max:g}, past the limit of {4.19 * MAX_MODE**3:.0e}. If it is in kpc/h, divide"
            " it by 1000. For a box that large, binning: shell is as good."
        )
    shells = int(first_shell(np.array(k_max), box_size))
    squares = np.arange(-int(reach) - 1, int(reach) + 2) ** 2
    plane = np.bincount(np.add.outer(squares, squares).ravel())[:shells].astype(float)
    sums = np.zeros((powers, shells))
    exponents = np.arange(powers)[:, None]
    for square in np.unique(squares[squares < shells]):
        weight = (2 if square else 1) * float(square) ** exponents
        sums[:, square:] += weight * plane[: shells - square]
    sums[:, 0] = 0
    sums[:, 1:] /= np.arange(1.0, shells) ** exponents
    return sums
