"""A survey window: a matrix from the model's multipoles on a grid in k to the measured bins."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core import checks
from ...core.errors import InputError
from ...core.nodes import K_MAX, K_MIN
from ...core.statistics import ALIASES, STATISTICS, projector
from ...io.inputs.matrices import read_matrix
from ...io.inputs.measurements import Measurements
from .binning import Binning, Piece, assemble
from .cuts import FittedBins
from .layout import fitted_rows, to_model_units


def survey_window(
    option: Any, folder: Path, data: Measurements, selection: FittedBins, aH: float | None
) -> Binning:
    """The binning by the window matrix that `option` names, cut to the fitted points."""
    window = read_matrix("window", option, ("columns", "k", "rows"), folder)
    where, k, columns = window.source, window.k(folder), window.blocks("columns")
    if k is None or columns is None:
        raise InputError(
            f"{where} must say what its columns are, in the header lines `# k = 0.01 0.02 …` and"
            " `# columns = P0 P2 …`, or in arrays of those names in a .npz file. Or give window:"
            " {file, k, columns, rows}."
        )
    if window.values.shape[1] != k.size * len(columns) or k.ndim != 1:
        raise InputError(
            f"{where} has the wrong shape: {window.values.shape[1]} columns, where {k.size} values"
            f" of k for each of {' '.join(c.name for c in columns)} make {k.size * len(columns)}."
        )
    rows, factors = fitted_rows(window, "rows", data, selection, aH)
    lacking = [column.name for column in columns if column.statistic is None]
    known = np.repeat([column.statistic is not None for column in columns], len(k))
    columns = [column for column in columns if column.statistic]
    matrix = checks.numbers(where, window.values[np.ix_(rows, known)]) * factors[:, None]
    blocks = matrix.reshape(len(rows), len(columns), len(k))

    fitted = data.k[selection.bin_of_point]
    slack = np.diff(np.sort(k), prepend=k.min()).max() / 2 + 1e-9
    if fitted.min() < k.min() - slack or fitted.max() > k.max() + slack:
        raise InputError(
            f"The k range of {where}, {k.min():.4g} to {k.max():.4g}, does not cover the fitted"
            f" bins, {fitted.min():.4g} to {fitted.max():.4g} h/Mpc. Extend it, or cut more."
        )
    if not (filled := matrix.any(axis=1)).all():
        i = int(filled.argmin())
        raise InputError(
            f"{where} has only zeros for {selection.statistic_of_point[i]} at k = {fitted[i]:.4g}."
        )
    used = blocks.any(axis=(0, 1))
    if k[used].min() < K_MIN or k[used].max() > K_MAX:
        raise InputError(
            f"The k range of {where}, {k[used].min():.4g} to {k[used].max():.4g}, goes past the"
            f" model's, {K_MIN:g} to {K_MAX:g} h/Mpc. Drop the columns outside it."
        )
    pieces = []
    for column, block in zip(columns, blocks.swapaxes(0, 1), strict=True):
        statistic = STATISTICS[ALIASES[column.name][0]]
        if block.any():
            radial = column.sign * block[:, used] / to_model_units(column.name, aH)
            pieces.append(Piece(slice(None), statistic.moment, projector(statistic.ell), radial))
    return replace(assemble(len(rows), k[used], pieces), lacking=tuple(lacking))
