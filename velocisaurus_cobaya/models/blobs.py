"""The linear covariance of Gaussian blobs of the density and of the radial velocity.

An end of a pair is δ_L, μ²δ_L or U, the radial velocity for f = 1. With r = X_2 − X_1,

    ⟨end_1 end_2⟩ = ± Σ_n H_n I_n^p
    I_n^p = (−1)^⌊n/2⌋ ∫ dk k^(2+p) P(k) j_n(kr) e^(−k²R²/2) / 2π²

where R² is the sum of the blobs' variances, and the H_n are those of `core.harmonics`. Each U takes
one power of k from p, and the sign is minus if only the second end is U.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.special import spherical_jn

from ..core.harmonics import VELOCITY, Pair, phase, product_harmonics
from ..core.memo import Memo
from ..core.spectrum import Spectrum
from ..core.types import Array
from ..io.cells import Blobs

_K_STEP, _K_LAST = 0.0005, 1.0  # h/Mpc
# The tables' nodes are even in ln(1 + r/scale), and in the same of R².
_R_SCALE, _R_STEP = 20.0, 0.005
_V_SCALE, _V_STEP, _V_COARSE = 20.0, 0.02, 8
_CHUNK = 16_384  # pairs at a time, so that the temporaries stay in the cache


def _bessel(x: Array) -> list[Array]:
    """j_0 to j_4, by recurrence where that is stable."""
    sine, cosine, inverse = np.sin(x), np.cos(x), 1 / np.maximum(x, 0.1)
    j = [sine * inverse, (sine * inverse - cosine) * inverse]
    for n in (1, 2, 3):
        j.append((2 * n + 1) * inverse * j[n] - j[n - 1])
    small = x < 0.3
    for n, values in enumerate(j):
        values[small] = spherical_jn(n, x[small])
    return [values.astype(np.float32) for values in j]


class BlobCovariance:
    """For a linear spectrum in h-units. Below its table, it is continued in proportion to k."""

    def __init__(self, k: ArrayLike, p: ArrayLike, name: str = "the linear spectrum") -> None:
        self._spectrum, self._first = Spectrum(k, p, name), float(np.min(np.asarray(k)))
        self.sigma8 = self._spectrum.sigma8
        self._waves = Memo(self._make_waves, 2)
        self._integral = Memo(self._make_integral, 40)
        self._table = Memo(self._make_table, 6)

    def _make_waves(self, rows: int) -> tuple[Array, Array, list[Array]]:
        r = _R_SCALE * np.expm1(_R_STEP * np.arange(rows))
        step = min(_K_STEP, 1.5 / r[-1])
        k = np.arange(step / 2, _K_LAST, step)
        above = np.maximum(k, self._first)
        return k, self._spectrum(above) * k / above * step / (2 * np.pi**2), _bessel(np.outer(r, k))

    def _make_integral(self, n: int, p: int, rows: int, columns: int) -> Array:
        k, measure, bessel = self._waves(rows)
        nodes = np.arange(0, columns + _V_COARSE, _V_COARSE)
        exponents = np.outer(k * k / 2, _V_SCALE * np.expm1(_V_STEP * nodes))
        weights = (measure * k ** (2 + p))[:, None] * np.exp(-exponents) * (exponents < 30)
        spread = CubicSpline(nodes, np.eye(len(nodes)))(np.arange(columns)).T
        return (bessel[n] @ weights.astype(np.float32)) @ (phase(n) * spread).astype(np.float32)

    def _make_table(self, integrals: tuple[tuple[int, int], ...], rows: int, columns: int) -> Array:
        return np.column_stack([self._integral(*i, rows, columns).ravel() for i in integrals])

    def between(self, a: Blobs, b: Blobs, pairs: Sequence[Pair], smoothing: float = 0.0) -> Array:
        """Shape (pairs, a, b), in single precision. `smoothing` is added to R²."""
        reach = 2 * max(np.linalg.norm(blobs.centre, axis=1).max() for blobs in (a, b))
        widest = max(a.variance.max() + b.variance.max() + smoothing, 1400)
        # Rounded up, so that a survey and its mocks share their tables.
        rows = 100 * int(np.log1p(reach / _R_SCALE) / _R_STEP / 100 + 1.02)
        columns = 32 * int(np.log1p(widest / _V_SCALE) / _V_STEP / 32 + 1.1)
        powers = [p - (one == VELOCITY) - (other == VELOCITY) for one, other, p in pairs]
        zero = np.zeros(())
        degrees = [product_harmonics(one, other, zero, zero, zero) for one, other, _ in pairs]
        integrals = tuple(
            sorted({(n, p) for ns, p in zip(degrees, powers, strict=True) for n in ns})
        )
        table = self._table(integrals, rows, columns)

        mirrored = a is b and all(one == other for one, other, _ in pairs)
        a, b = (Blobs(*(np.asarray(v, dtype=np.float32) for v in blobs)) for blobs in (a, b))
        result = np.empty((len(pairs), len(a.centre), len(b.centre)), dtype=np.float32)
        size = max(_CHUNK // len(b.centre), 4)
        for first in range(0, len(a.centre), size):
            block = slice(first, first + size), slice(first * mirrored, None)
            one, other = a.rows(block[0]), b.rows(block[1])
            r, m1, m2, c = _geometry(one, other)
            spread = one.variance[:, None] + (other.variance + np.float32(smoothing))
            looked_up = (_bilinear(r, spread, rows, columns) @ table).T.reshape(-1, *r.shape)
            values = dict(zip(integrals, looked_up, strict=True))
            angular = {ends: product_harmonics(*ends, m1, m2, c) for ends in {p[:2] for p in pairs}}
            for matrix, pair, p in zip(result, pairs, powers, strict=True):
                total = sum(h * values[n, p] for n, h in angular[pair[:2]].items())
                matrix[block] = -total if pair[1] == VELOCITY != pair[0] else total
                if mirrored:
                    matrix[block[::-1]] = matrix[block].T.copy()
        return result


def _geometry(a: Blobs, b: Blobs) -> tuple[Array, Array, Array, Array]:
    """r, m1, m2 and c of each pair."""
    steps = [x2 - x1[:, None] for x1, x2 in zip(a.centre.T, b.centre.T, strict=True)]
    r = np.sqrt(steps[0] ** 2 + steps[1] ** 2 + steps[2] ** 2)
    inverse = 1 / np.maximum(r, np.float32(1e-6))
    m1 = sum(step * n[:, None] for step, n in zip(steps, a.direction.T, strict=True))
    m2 = sum(step * n for step, n in zip(steps, b.direction.T, strict=True))
    return r, m1 * inverse, m2 * inverse, a.direction @ b.direction.T


def _bilinear(r: Array, spread: Array, rows: int, columns: int) -> sparse.csr_array:
    """The matrix that takes a flattened table to its values at these r and R²."""
    x = np.log(1 + r.ravel() / np.float32(_R_SCALE)) / np.float32(_R_STEP)
    y = np.log(1 + spread.ravel() / np.float32(_V_SCALE)) / np.float32(_V_STEP)
    i, j = x.astype(np.int32), y.astype(np.int32)
    x, y, corner = x - i.astype(np.float32), y - j.astype(np.float32), i * columns + j
    places, shares = np.empty((len(x), 4), np.int32), np.empty((len(x), 4), np.float32)
    for n, (down, across) in enumerate(((0, 0), (0, 1), (1, 0), (1, 1))):
        np.add(corner, down * columns + across, out=places[:, n])
        np.multiply(x if down else 1 - x, y if across else 1 - y, out=shares[:, n])
    starts = np.arange(0, places.size + 1, 4, dtype=np.int32)
    return sparse.csr_array((shares.ravel(), places.ravel(), starts), (len(x), rows * columns))
