"""From a model's moments to correlation functions in shells: one more binning matrix."""

from dataclasses import replace

import numpy as np

from ...core import lattice, nodes, shells
from ...core.statistics import CORRELATIONS, N_MU, Statistic, projector
from ...core.types import Array
from .binning import Binning, Piece, assemble, mode_weights
from .cuts import FittedBins

_POWERS = N_MU + 2  # of μ², in a moment times a Legendre polynomial up to the hexadecapole


class _Modes:
    """The modes of a periodic box, as weights on the grid of the continuous transform."""

    def __init__(self, box_size: float) -> None:
        sums = lattice.angular_sums(box_size, shells.TAPER[1], _POWERS)
        occupied = np.flatnonzero(sums[0])
        self._k = 2 * np.pi / box_size * np.sqrt(occupied)
        self._sums = sums[:, occupied] / box_size**3
        self._index, self._stencil = nodes.stencil(self._k / shells.STEP - 0.5, len(shells.K))

    def measure(self, statistic: Statistic) -> Array:
        """Shape (μ nodes, grid): what stands in for the projection on ℓ times k² dk / 2π²."""
        order = statistic.moment.order  # it is kⁿ Ξ⁽ⁿ⁾ that is smooth enough to interpolate
        weights = mode_weights(statistic, _POWERS) @ self._sums / self._k**order
        on_grid = [
            np.bincount(self._index.ravel(), (row[:, None] * self._stencil).ravel(), len(shells.K))
            for row in weights
        ]
        return np.array(on_grid) * shells.K**order


def in_shells(
    low: Array, high: Array, selection: FittedBins, box_size: float | None = None
) -> Binning:
    """The binning that gives the selected correlation functions, each averaged over its shells.

    `low` and `high` are the radii of all the table's shells. With a `box_size`, in Mpc/h as they
    are, the integral over wavenumbers is a sum over that box's modes.
    """
    modes, pieces = _Modes(box_size) if box_size else None, []
    for name, bins in selection.bins.items():
        statistic, rows = CORRELATIONS[name], selection.rows[name]
        if modes is None:
            radial = shells.transform(statistic.ell, low[bins], high[bins])
            pieces.append(Piece(rows, statistic.moment, projector(statistic.ell), radial))
            continue
        radial = shells.kernel(statistic.ell, low[bins], high[bins], shells.K)
        for angular, measure in zip(np.eye(N_MU), modes.measure(statistic), strict=True):
            weights = measure * shells.taper(shells.K)
            pieces.append(Piece(rows, statistic.moment, angular, radial * weights))
    return replace(assemble(len(selection), shells.K, pieces), tapered=True)
