"""From a model's moments to measured bins.

Every scheme is one matrix that acts on the moments at a few (k, μ) nodes. The model is never
evaluated anywhere else, so a step costs the same for all of them.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from scipy import sparse

from ...core import lattice, nodes
from ...core.errors import InputError, warn
from ...core.statistics import MOMENTS, N_MU, STATISTICS, Moment, Statistic, projector
from ...core.types import Array
from ...io.inputs.measurements import Measurements
from .cuts import FittedBins


@dataclass(frozen=True)
class Binning:
    """The matrix that takes a model's moments at a few (k, μ) nodes to the data vector."""

    moments: tuple[Moment, ...]
    k: Array  # the nodes in k; those in μ are `statistics.MU`
    matrix: Array  # (data points, moments × μ nodes × k nodes)
    lacking: tuple[str, ...] = ()  # a window's columns that the model lacks, and takes as zero
    tapered: bool = False  # whether it is the transform to correlation functions


class Piece(NamedTuple):
    """A contribution to some rows of the data vector: Σ_j angular_j Σ_i radial_i Ξ(k_i, μ_j)."""

    rows: slice
    moment: Moment
    angular: Array  # (μ nodes,)
    radial: Any  # (rows, samples of k), dense or sparse


def assemble(size: int, k: Array, pieces: Iterable[Piece]) -> Binning:
    """The binning of `size` points whose pieces sample the model at `k`."""
    if k.min() < nodes.K_MIN * (1 - 1e-9) or k.max() > nodes.K_MAX:
        raise InputError(
            f"The fitted bins need the model from k = {k.min():.3g} to {k.max():.3g}, and it holds"
            f" from {nodes.K_MIN:g} to {nodes.K_MAX:g} h/Mpc. Tighten k_min or k_max."
        )
    k_nodes, interpolation = nodes.spanning(k)
    blocks: dict[Moment, Array] = {}
    for rows, moment, angular, radial in pieces:
        if moment not in blocks:
            blocks[moment] = np.zeros((size, N_MU, len(k_nodes)))
        # kⁿ Ξ⁽ⁿ⁾ is what is interpolated, so that linear theory's relations hold exactly.
        weights = sparse.csr_array(radial) @ sparse.diags_array(k**-moment.order) @ interpolation
        blocks[moment][rows] += (
            angular[:, None] * (weights.toarray() * k_nodes**moment.order)[:, None]
        )
    moments = tuple(moment for moment in MOMENTS.values() if moment in blocks)
    matrix = np.concatenate([blocks[moment].reshape(size, -1) for moment in moments], axis=1)
    return Binning(moments, k_nodes, matrix)


def _fitted(selection: FittedBins) -> Iterator[tuple[Statistic, slice, Array]]:
    """Each statistic, its rows, and its bins' places among all the bins that are fitted."""
    for name, bins in selection.bins.items():
        yield STATISTICS[name], selection.rows[name], np.searchsorted(selection.used, bins)


def _averages(selection: FittedBins, k: Array, weights: Array) -> Binning:
    """Each multipole averaged over samples k with these weights, both (fitted bins, samples)."""
    radial = _rows(weights.ravel(), np.arange(len(k) + 1) * k.shape[1])
    pieces = (
        Piece(rows, statistic.moment, projector(statistic.ell), radial[places])
        for statistic, rows, places in _fitted(selection)
    )
    return assemble(len(selection), k.ravel(), pieces)


def _rows(values: Array, starts: Array) -> sparse.csr_array:
    """The matrix whose row i holds values[starts[i]:starts[i + 1]], in those same columns."""
    return sparse.csr_array((values, np.arange(len(values)), starts))


def fitted_edges(data: Measurements, selection: FittedBins, purpose: str) -> tuple[Array, Array]:
    """The lower and upper edges of the fitted bins. `purpose` says what needs them."""
    if data.edges is None:
        raise InputError(
            f"{purpose} needs the bin edges, and {data.source} has no"
            f" {' and '.join(data.domain.edges)} columns. Set {data.domain.axis}_edges: a list, a"
            " file, or {start, stop, step}."
        )
    return data.edges[0][selection.used], data.edges[1][selection.used]


def centres(data: Measurements, selection: FittedBins) -> Binning:
    """The multipoles at each bin's mean k."""
    k = data.k[selection.used, None]
    return _averages(selection, k, np.ones_like(k))


def shell(data: Measurements, selection: FittedBins) -> Binning:
    """The k²-weighted mean of each multipole over the bin."""
    low, high = fitted_edges(data, selection, "binning: shell")
    low = np.maximum(low, np.minimum(nodes.K_MIN, high))
    x, weights = np.polynomial.legendre.leggauss(6 + int(min((high - low).max(), 1) / 0.01))
    k = low[:, None] + (high - low)[:, None] * (x + 1) / 2
    weights = weights * k**2
    return _averages(selection, k, weights / weights.sum(axis=1, keepdims=True))


def mode_weights(statistic: Statistic, powers: int) -> Array:
    """(2ℓ+1) L_ℓ(μ) times each μ node's interpolating polynomial, in powers of μ²."""
    ells = np.arange(statistic.ell % 2, 2 * N_MU, 2)
    series = np.zeros((2 * N_MU, N_MU))
    series[ells] = projector(ells[:, None])
    result = np.zeros((N_MU, powers))
    for row, coefficients in zip(result, series.T, strict=True):
        product = (2 * statistic.ell + 1) * Legendre.basis(statistic.ell) * Legendre(coefficients)
        even = product.convert(kind=Polynomial).coef[::2]
        row[: len(even)] = even
    return result


def periodic_box(data: Measurements, selection: FittedBins, box_size: float) -> Binning:
    """(2ℓ+1)/N Σ Ξ(k, μ) L_ℓ(μ) over the N modes of the box in each bin."""
    low, high = fitted_edges(data, selection, "binning: lattice")
    powers = N_MU + (max(STATISTICS[name].ell for name in selection.bins) + 1) // 2
    sums = lattice.angular_sums(box_size, high.max(), powers)
    occupied = np.flatnonzero(sums[0])
    first, last = (np.searchsorted(occupied, lattice.first_shell(e, box_size)) for e in (low, high))
    if (empty := first == last).any():
        raise InputError(
            f"A box of {box_size:g} Mpc/h has no modes from k = {low[empty][0]:.4g} to"
            f" {high[empty][0]:.4g}. Check that box_size is in Mpc/h, or raise k_min."
        )
    shells = np.concatenate([occupied[i:j] for i, j in zip(first, last, strict=True)])
    starts = np.append(0, np.cumsum(last - first))
    k, sums = 2 * np.pi / box_size * np.sqrt(shells), sums[:, shells]
    counts = np.add.reduceat(sums[0], starts[:-1])
    sums /= np.repeat(counts, last - first)
    _compare_with_box(data, selection, np.add.reduceat(sums[0] * k, starts[:-1]), box_size)

    pieces = (
        Piece(rows, statistic.moment, angular, _rows(weights, starts)[places])
        for statistic, rows, places in _fitted(selection)
        for angular, weights in zip(
            np.eye(N_MU), mode_weights(statistic, powers) @ sums, strict=True
        )
    )
    return assemble(len(selection), k, pieces)


def _compare_with_box(data: Measurements, selection: FittedBins, k: Array, box_size: float) -> None:
    """The bins' mean wavenumbers are a fingerprint of the box."""
    low, high = fitted_edges(data, selection, "binning: lattice")
    listed = data.k[selection.used]
    # Some estimators count the mode k = 0 in the first bin.
    offset = np.where(low > 0, np.abs(listed - k) / (high - low), 0)
    if offset.max() > 0.02:
        i = int(offset.argmax())
        warn(
            f"{data.source} lists k = {listed[i]:.5g} for a bin whose modes, in a box of"
            f" {box_size:g} Mpc/h, have mean k = {k[i]:.5g}. Check box_size and that k is in h/Mpc."
            " For data that are not from a periodic box, use binning: shell or window."
        )
