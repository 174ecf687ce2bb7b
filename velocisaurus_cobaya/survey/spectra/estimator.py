"""The multipole estimator with an end-point line of sight, with no mesh.

For fields a and b with the weights q, the normalization A and r = x_j − x_i, it is::

    A P_ab,ℓ = (2ℓ+1) (−1)^⌊ℓ/2⌋ Σ_{i≠j} q_i^a q_j^b j̄_ℓ(r) L_ℓ(r̂·x̂_j)

where j̄_ℓ is the spherical Bessel function averaged over a bin in k, and L_ℓ is Legendre's
polynomial. The kernel is tapered beyond the largest separation, so it has a Fourier series in a box
that no pair wraps around. The sum over pairs is then one over that box's modes of::

    F_a^0 F_b^ℓ*,        F^ℓ(k) = Σ q L_ℓ(k̂·x̂) exp(−i k·x)
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.special import spherical_jn

from ...boxes import fourier
from ...core import memory
from ...core.harmonics import MULTIPOLES, bin_kernel, real_harmonics
from ...core.types import Array
from ..points import Points
from ..samples.sample_set import extent as extent
from ..samples.weights import Density, WeightedField, Weighting

_SHORTEST, _TAPER = 300.0, 0.15  # Mpc/h, and a share of that. A steeper taper would leak.
_BEYOND = 0.03  # h/Mpc: how far past the last bin the kernels reach
_TOLERANCE = 1e-4
_BYTES_PER_MODE = 600


class Estimator:
    """For catalogues within a box of these `sides`, whose points are at most `reach` apart."""

    def __init__(self, edges: Array, sides: Array, reach: float) -> None:
        self.edges, self._reach = edges, max(reach, _SHORTEST)
        self._unit = 2 * np.pi / (sides + (1 + _TAPER) * self._reach)
        k_max = edges[-1] + _BEYOND
        highest = (k_max / self._unit).astype(int).tolist()
        memory.require(
            fourier.bytes_needed(highest, 0) + _BYTES_PER_MODE * 2.1 * math.prod(highest),
            f"A survey {reach:.0f} Mpc/h across, measured up to k = {edges[-1]:g},",
            "Lower the last of k_edges, or narrow z_range.",
        )
        self._modes = fourier.half_space(
            highest, fourier.squared_lengths(highest, self._unit.tolist()) < k_max**2
        )
        vectors = self._modes.T * self._unit
        k = np.linalg.norm(vectors, axis=1)
        self._directions = vectors / np.maximum(k, 1e-30)[:, None]

        # Modes are shared between the two nearest of a fine grid in k, where the kernels are known.
        step = 0.05 / self._reach
        self._grid = step * np.arange(int(k_max / step) + 2)
        below, above = np.divmod(k / step, 1)
        mirrored = np.where(self._modes[2] > 0, 2.0, 1.0)
        shares = np.column_stack([1 - above, above]) * mirrored[:, None]
        places = (below.astype(int)[:, None] + [0, 1]).ravel()
        self._to_grid = sparse.csc_array(
            (shares.ravel(), places, 2 * np.arange(len(k) + 1)), shape=(len(self._grid), len(k))
        )
        self._kernels: dict[int, Array] = {}
        self._randoms: dict[tuple[Weighting, int], Array] = {}

    def _kernel(self, ell: int) -> Array:
        """Shape (bins, grid): (2ℓ+1) (4π/V) ∫ dr r² T(r) j̄_ℓ(r) j_ℓ(kr)."""
        step = 0.25 / self._grid[-1]
        r = np.arange(step / 2, (1 + _TAPER) * self._reach, step)
        taper = np.cos(np.pi / 2 * np.clip((r / self._reach - 1) / _TAPER, 0, 1)) ** 2
        measure = step * r**2 * taper * np.prod(self._unit) / (2 * np.pi**2)
        weighted = bin_kernel(ell, self.edges, r) * measure
        parts = np.array_split(self._grid, len(self._grid) // 500 + 1)
        return np.hstack([weighted @ spherical_jn(ell, np.outer(r, part)) for part in parts])

    def _transforms(self, points: Points, weighted: Sequence[Array], ells: Sequence[int]) -> Array:
        """F^ℓ of each array of weights: shape (ℓ, arrays, modes)."""
        each = (
            q * y for ell in ells for y in real_harmonics(ell, points.direction) for q in weighted
        )
        phases = (points.positions * self._unit).T
        sums = fourier.sums(phases, each, self._modes, _TOLERANCE)
        result = np.zeros((len(ells), len(weighted), len(self._directions)), dtype=complex)
        for total, ell in zip(result, ells, strict=True):
            for y in real_harmonics(ell, self._directions):
                for part in total:
                    part += y * next(sums)
        return result

    @staticmethod
    def _ells(order: int, statistics: Sequence[str]) -> list[int]:
        """The F^ℓ of one field that these statistics need."""
        wanted = [MULTIPOLES[name] for name in statistics]
        first = {0 for multipole in wanted if multipole.fields[0] == order}
        return sorted(first | {m.ell for m in wanted if m.fields[1] == order})

    def prepare(self, fields: Mapping[int, Weighting], statistics: Sequence[str]) -> None:
        """Do what all catalogues share. After this, `sums` changes nothing."""
        for ell in {MULTIPOLES[name].ell for name in statistics} - self._kernels.keys():
            self._kernels[ell] = self._kernel(ell)
        field = fields.get(0)
        ells = [ell for ell in self._ells(0, statistics) if (field, ell) not in self._randoms]
        if field and ells:
            weighted = list(field.random_weights * field.modes(field.randoms).T)
            found = self._transforms(field.randoms, weighted, ells)
            self._randoms |= {(field, ell): part for ell, part in zip(ells, found, strict=True)}

    def sums(
        self,
        fields: Mapping[int, Weighting],
        weighted: Mapping[int, WeightedField],
        statistics: Sequence[str],
    ) -> dict[str, Array]:
        """Return each multipole times its normalization A, before the offset is subtracted."""
        self.prepare(fields, statistics)
        transforms, self_pairs = {}, {}
        for order, field in fields.items():
            if not (ells := self._ells(order, statistics)):
                continue
            galaxies, q, fitted, _ = weighted[order]
            self_pairs[order] = q @ q
            for ell, (part,) in zip(ells, self._transforms(galaxies, [q], ells), strict=True):
                transforms[order, ell] = part
            if isinstance(field, Density):
                self_pairs[order] += fitted @ field.self_pairs @ fitted
                for ell in ells:
                    transforms[order, ell] -= fitted @ self._randoms[field, ell]
        result = {}
        for name in statistics:
            (a, b), ell, _ = MULTIPOLES[name]
            product = transforms[a, 0] * transforms[b, ell].conj()
            power = product.imag if ell % 2 else product.real - (0 if ell else self_pairs[a])
            result[name] = self._kernels[ell] @ (self._to_grid @ power)
        return result
