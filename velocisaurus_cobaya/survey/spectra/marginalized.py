"""What marginalizing over the radial modes and the zero point takes from the spectra.

Let the modes τ be orthonormal under the weighted mean density W, and c = ∫ W τ δ. Each field δ
becomes δ − τ·c, and the correlation function of the fields a and b gains::

    − τ(x_1)·⟨c_a δ_b(x_2)⟩ − ⟨δ_a(x_1) c_b⟩·τ(x_2) + τ(x_1)·⟨c_a c_b⟩·τ(x_2)

Each term is a sum over one point of the product of two sums over the others. Only long waves
matter, so the points are a few thousand cells. White noise gives the same three terms, whose sum is
a constant: the offset.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.harmonics import Fields, Term, bin_kernel, legendre, measured_terms
from ...core.types import Array
from ..samples.weights import Weighting

_STEPS_PER_CELL = 12  # of the bins in r
_PAIRS_AT_ONCE = 40_000


class Blocks(NamedTuple):
    """A field's random points, summed in cubes with this `side` in Mpc/h."""

    side: float
    positions: Array  # of their centroids
    gamma: Array
    weight: Array  # ∫ W
    modes: Array  # ∫ W τ: shape (cells, modes)
    noise: Array  # ∫ W² N τ
    noise_overlaps: Array  # ∫ W² N τ τ, over all the cells

    @classmethod
    def of(cls, field: Weighting, count: int) -> "Blocks":
        """About `count` cubes."""
        x, w, s = field.randoms.positions, field.mean, field.randoms.s
        x0, few = x.min(axis=0), slice(None, None, len(s) // 200_000 + 1)

        def labels(points: Array, side: float) -> Array:
            return ((points - x0) / side).astype(int) @ [2**40, 2**20, 1]

        side = (np.ptp(x, axis=0).prod() / count) ** (1 / 3)
        for _ in range(4):
            side *= (len(np.unique(labels(x[few], side))) / count) ** (1 / 3)
        cell = np.unique(labels(x, side), return_inverse=True)[1]
        gather = sparse.csc_array((w, cell, np.arange(len(w) + 1)))
        weight = gather @ np.ones(len(w))

        tau = field.modes(field.randoms)
        tau = tau / np.sqrt(w @ tau**2 + 1e-300)
        sizes, axes = np.linalg.eigh(tau.T @ (w[:, None] * tau))
        tau = tau @ (axes[:, sizes > 1e-10] / np.sqrt(sizes[sizes > 1e-10]))
        noisy = field.noise()[:, None] * tau
        return cls(
            side,
            gather @ x / weight[:, None],
            gather @ field.sample.gamma_at(field.randoms) / weight,
            weight,
            gather @ tau,
            gather @ noisy,
            tau.T @ (w[:, None] * noisy),
        )


class FittedOut(NamedTuple):
    """What the marginalized modes add to the window, and the constant that their noise adds."""

    r: Array
    k_max: float  # above which the cells would alias the model
    terms: dict[Term, Array]  # (ℓ, bins, r): what multiplies each integral of the model at r
    offset: Array  # (ℓ, bins)


def fitted_out(
    fields: Fields,
    cells: tuple[Blocks, Blocks],
    ells: Sequence[int],
    edges: Array,
    reach: float,
    advance: Callable[[float], object],
) -> FittedOut:
    """Compute the integral constraints of one pair of fields.

    They are times the spectrum's normalization, and lack the estimator's sign (−1)^⌊ℓ/2⌋. `reach`
    bounds the separations in Mpc/h, and `advance` is told each fraction of the work.
    """
    side = max(one.side for one in cells)
    r = np.arange(0, reach + side, side / _STEPS_PER_CELL)
    kernels = np.array([bin_kernel(ell, edges, r, np.pi / side).T for ell in ells])
    names: list[Term] = []
    total: Array | float = 0.0
    offset = np.zeros(len(ells) * (len(edges) - 1))
    both_kernel: Array | float = 0.0
    both_xi: Array | float = 0.0
    for end in (1, 0):  # the end of the pair that is not summed against τ
        outer, inner = cells[end], cells[1 - end]
        modes = inner.modes.shape[1]
        if not modes:
            advance(0.5)
            continue
        size = _PAIRS_AT_ONCE // len(inner.weight) + 1
        for first in range(0, len(outer.weight), size):
            part = slice(first, first + size)
            ends = [(inner.positions[:, None], inner.gamma[:, None])]
            ends.insert(end, (outer.positions[None, part], outer.gamma[None, part]))
            (x1, gamma1), (x2, gamma2) = ends
            separation, m1, m2, c = _geometry(x1, x2)
            found = dict(measured_terms(fields, m1, m2, c, gamma1, gamma2))
            names = list(found)
            sums = _binned(
                [*(legendre(ell, m2) for ell in ells), *found.values()],
                np.rint(separation / r[1]).astype(np.int32),
                len(r),
                inner.modes,
            )
            # Both are (outer cells, inner modes, …), with ℓ and the bins, or the terms and r, last.
            kernel = (sums[: len(ells)].swapaxes(2, 3) @ kernels[:, None]).transpose(1, 2, 0, 3)
            kernel = kernel.reshape(-1, modes, len(offset))
            xi = sums[len(ells) :].transpose(1, 3, 0, 2).reshape(len(kernel), modes, -1)
            weighted = outer.weight[part, None, None] * kernel
            total = total - np.tensordot(weighted, xi, ([0, 1], [0, 1]))
            if fields[0] == fields[1]:
                offset -= np.tensordot(outer.noise[part], kernel, 2)
            if end:
                both_kernel = both_kernel + np.tensordot(outer.modes[part], kernel, (0, 0))
                both_xi = both_xi + np.tensordot(outer.modes[part], xi, (0, 0))
            advance(0.5 * len(kernel) / len(outer.weight))
    if all(one.modes.size for one in cells):
        total = total + np.tensordot(both_kernel, both_xi, ([0, 1], [0, 1]))
        if fields[0] == fields[1]:
            offset += np.tensordot(cells[0].noise_overlaps, both_kernel, 2)
    shape = len(ells), len(edges) - 1
    terms = np.reshape(total, (*shape, len(names), len(r))).transpose(2, 0, 1, 3) if names else ()
    return FittedOut(r, 2 / side, dict(zip(names, terms, strict=True)), offset.reshape(shape))


def _geometry(x1: Array, x2: Array) -> tuple[Array, Array, Array, Array]:
    """r, m1, m2 and c. For a cell and itself, only what depends on neither m counts."""
    s1, s2 = np.linalg.norm(x1, axis=-1), np.linalg.norm(x2, axis=-1)
    dot = sum(x1[..., i] * x2[..., i] for i in range(3))
    r = np.sqrt(np.maximum(s1**2 + s2**2 - 2 * dot, 1e-6))
    return r, (dot / s1 - s1) / r, (s2 - dot / s2) / r, dot / (s1 * s2)


def _binned(values: Sequence[Array], bins: Array, count: int, modes: Array) -> Array:
    """Sums over the inner cells of values (inner, outer) × modes: (values, outer, count, modes)."""
    inner, outer = bins.shape
    rows = (bins + count * np.arange(outer, dtype=np.int32)).ravel()
    starts = outer * np.arange(inner + 1, dtype=np.int32)
    matrix = sparse.csc_array((np.empty(bins.size), rows, starts), shape=(outer * count, inner))
    result = np.empty((len(values), outer * count, modes.shape[1]))
    for total, value in zip(result, values, strict=True):
        matrix.data = value.ravel()
        total[:] = matrix @ modes
    return result.reshape(len(values), outer, count, -1)
