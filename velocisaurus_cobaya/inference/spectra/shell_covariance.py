"""The Gaussian covariance of the correlation functions of a periodic box.

A correlation function is a sum over the box's modes, so with c_ab the covariance that one mode
gives two statistics (see `gaussian`), and T the mean of ±j_ℓ(ks) over a shell::

    cov(ξ^a_i, ξ^b_j) = Σ_modes c_ab(k, μ) T^a_i(k) T^b_j(k) / V²

The longest modes are summed one by one, and the others are integrated. Beyond the last measured
wavenumber the spectra are taken as white noise, whose integral is known in closed form.
"""

from collections.abc import Mapping

import numpy as np

from ...core import shells
from ...core.errors import InputError, warn
from ...core.statistics import CORRELATIONS, COVARIANCE_SPECTRA
from ...core.types import Array
from ...io.inputs.measurements import Measurements
from . import gaussian
from .covariance import Covariance
from .cuts import FittedBins

_SINGLY = 8  # modes up to this many fundamentals are summed one by one
_LEAST_REACH, _GOOD_REACH = 0.1, 0.28  # h/Mpc: how far the field spectra must, and should, go


def _longest_modes() -> tuple[Array, Array, Array]:
    """Each distinct length, in fundamentals, and cosine of the longest modes, with their number."""
    n = np.mgrid[(slice(-_SINGLY, _SINGLY + 1),) * 3].reshape(3, -1)
    kinds, counts = np.unique([(n**2).sum(axis=0), np.abs(n[2])], axis=1, return_counts=True)
    kept = (kinds[0] > 0) & (kinds[0] <= _SINGLY**2)
    length = np.sqrt(kinds[0, kept])
    return length, kinds[1, kept] / length, counts[kept]


def _midpoints(start: float, stop: float, step: float) -> tuple[Array, Array]:
    """Wavenumbers, and the number of modes per unit volume that each stands for."""
    edges = np.linspace(start, stop, 2 + int((stop - start) / step))
    k = (edges[:-1] + edges[1:]) / 2
    return k, k**2 * np.diff(edges) / (2 * np.pi**2)


def _check_reach(k: Array, source: str) -> None:
    if not len(k) or k[-1] < _LEAST_REACH:
        raise InputError(
            f"The field spectra of {source} do not reach k = {_LEAST_REACH:g} h/Mpc, which is too"
            " little for the covariance of correlation functions. Measure them to 0.4."
        )
    if k[-1] < _GOOD_REACH:
        warn(
            f"The field spectra of {source} end at k = {k[-1]:.2g} h/Mpc and are held constant"
            " beyond, which makes the errors too large. Measure them to 0.4."
        )


def gaussian_in_shells(
    fields: Measurements,
    spectra: Mapping[str, Array],
    edges: tuple[Array, Array],
    selection: FittedBins,
    box_size: float,
) -> Covariance:
    """The covariance of the selected correlation functions in one box.

    `spectra` are the field spectra with their shot noise, at the wavenumbers of the table `fields`.
    `edges` are the inner and outer radii of all shells, in Mpc/h as `box_size` is.
    """
    good = np.isfinite(list(spectra.values())).all(axis=0) & (fields.k > 0)
    known, names = fields.k[good], list(selection.bins)
    _check_reach(known, fields.source)
    low, high = (radii[selection.bin_of_point] for radii in edges)

    def at(k: Array) -> dict[str, Array]:
        return {name: np.interp(k, known, values[good]) for name, values in spectra.items()}

    def kernels(k: Array) -> list[Array]:
        rows = selection.rows
        return [shells.kernel(CORRELATIONS[n].ell, low[rows[n]], high[rows[n]], k) for n in names]

    def summed(k: Array, density: Array, blocks: Array) -> Array:
        each = list(enumerate(kernels(k)))
        return np.block(
            [[(a * (density * blocks[:, i, j])) @ b.T for j, b in each] for i, a in each]
        )

    length, mu, counts = _longest_modes()
    fundamental, step = 2 * np.pi / box_size, min(0.005, 0.7 / high.max())
    k = fundamental * length
    matrix = summed(k, counts / box_size**3, gaussian.mode_blocks(at(k), mu[:, None], names)[:, 0])
    start = fundamental * (3 * (counts.sum() + 1) / (4 * np.pi)) ** (1 / 3)
    stop = max(known[-1], start)
    k, density = _midpoints(start, stop, step)
    matrix += summed(k, density, gaussian.bin_blocks(at(k), np.ones(len(k)), names))

    white = {n: v * (COVARIANCE_SPECTRA[n][2] == 0) for n, v in at(known[-1:]).items()}
    noise = gaussian.bin_blocks(white, np.ones(1), names)[0]
    kind = [names.index(name) for name in selection.statistic_of_point]
    inner, outer = np.maximum.outer(low, low), np.minimum.outer(high, high)
    volumes = shells.volumes(low, high)
    every_mode = np.maximum(shells.volumes(inner, outer), 0) / np.outer(volumes, volumes)
    k, density = _midpoints(0, stop, step)
    counted = np.vstack(kernels(k))
    matrix += noise[np.ix_(kind, kind)] * (every_mode - (counted * density) @ counted.T)
    source = f"the Gaussian covariance from {fields.source}"
    return Covariance(source, [(np.arange(len(matrix)), matrix / box_size**3)])
