"""A survey window: a matrix from the model's multipoles on a grid in k to the measured bins."""

from pathlib import Path

import numpy as np

from ..core import checks
from ..core.errors import InputError
from ..core.nodes import K_MAX, K_MIN
from ..core.statistics import ALIASES, STATISTICS, projector
from ..io.measurements import Measurements
from ..io.tables import MATRIX, read_table
from .binning import Binning, Piece, assemble
from .cuts import Selection
from .layout import fitted_rows, named_blocks, to_model_units


def survey_window(
    path: Path, data: Measurements, selection: Selection, aH: float | None
) -> Binning:
    table = read_table(path, limits=MATRIX)
    where = f"window '{path}'"
    grid, columns = table.listed("k"), named_blocks("window", table, "columns")
    if grid is None or columns is None:
        raise InputError(
            f"{where} must say what its columns are, in the header lines `# k = 0.01 0.02 …` and"
            " `# columns = P0 P2 …`, or in arrays of those names in a .npz file."
        )
    k = checks.numbers(f"k of {where}", [word.replace(",", ".") for word in grid])
    if table.width != len(k) * len(columns):
        raise InputError(
            f"{where} has the wrong shape: {table.width} columns, where {len(k)} values of k for"
            f" each of {' '.join(columns)} make {len(k) * len(columns)}."
        )
    rows, factors = fitted_rows("window", table, "rows", data, selection, aH)
    matrix = checks.numbers(where, table.matrix()[rows]) * factors[:, None]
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
    for name, block in zip(columns, blocks.swapaxes(0, 1), strict=True):
        statistic = STATISTICS[ALIASES[name][0]]
        if block.any():
            radial = block[:, used] / to_model_units(name, aH)
            pieces.append(Piece(slice(None), statistic.moment, projector(statistic.ell), radial))
    return assemble(len(rows), k[used], pieces)
