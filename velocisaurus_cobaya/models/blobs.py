"""The linear covariance of Gaussian blobs of the density and of the radial velocity.

An end of a pair is δ_L, μ²δ_L or U, the radial velocity for f = 1. With r = X_2 − X_1::

    ⟨end_1 end_2⟩ = ± Σ_n H_n I_n^p
    I_n^p = (−1)^⌊n/2⌋ ∫ dk k^(2+p) P(k) j_n(kr) e^(−k²R²/2) / 2π²

where R² is the sum of the blobs' variances, and the H_n are those of `core.harmonics`. Each U takes
one power of k from p, and the sign is minus if only the second end is U.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.special import spherical_jn

from ..core.harmonics import VELOCITY, Pair, phase, product_harmonics
from ..core.memo import Memo
from ..core.spectrum import Spectrum
from ..core.types import Array
from ..io.stored.cells import Blobs

_K_STEP, _K_LAST = 0.0005, 1.0  # h/Mpc
# The tables' nodes are even in ln(1 + r/scale), and in the same of R².
_R_SCALE, _R_STEP = 20.0, 0.005
_V_SCALE, _V_STEP, _V_COARSE = 20.0, 0.02, 8
_CHUNK = 16_384  # pairs at a time, so that the temporaries stay in the cache

Weighted = tuple[Pair, Array, Array]  # a kind of covariance, with factors on its rows and columns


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
    """The covariance, in linear theory, of densities and velocities averaged over Gaussian blobs.

    Parameters
    ----------
    k, p : array
        The linear matter spectrum, in h/Mpc and (Mpc/h)³. Below its table it is continued in
        proportion to k.
    name : str, optional
        What messages call the spectrum.

    Attributes
    ----------
    sigma8 : float
        The σ8 of the spectrum.
    """

    def __init__(self, k: ArrayLike, p: ArrayLike, name: str = "the linear spectrum") -> None:
        self._spectrum, self._first = Spectrum(k, p, name), float(np.min(np.asarray(k)))
        self.sigma8 = self._spectrum.sigma8
        self._waves = Memo(self._make_waves, 2)
        self._integral = Memo(self._make_integral, 40)
        self._table = Memo(self._make_table, 6)

    def _measure(self, reach: float) -> tuple[Array, Array]:
        """Wavenumbers that are fine enough for separations up to `reach`, and P dk/2π² at them."""
        step = min(_K_STEP, 1.5 / reach)
        k = np.arange(step / 2, _K_LAST, step)
        above = np.maximum(k, self._first)
        return k, self._spectrum(above) * k / above * step / (2 * np.pi**2)

    def _make_waves(self, rows: int) -> tuple[Array, Array, list[Array]]:
        r = _R_SCALE * np.expm1(_R_STEP * np.arange(rows))
        k, measure = self._measure(r[-1])
        return k, measure, _bessel(np.outer(r, k))

    def _factors(self, n: int, p: int, rows: int, columns: int) -> tuple[Array, Array, Array]:
        """Matrices (r, k), (k, a few R²) and (those, all R²) whose product is the table of I."""
        k, measure, bessel = self._waves(rows)
        nodes = np.arange(0, columns + _V_COARSE, _V_COARSE)
        exponents = np.outer(k * k / 2, _V_SCALE * np.expm1(_V_STEP * nodes))
        weights = (measure * k ** (2 + p))[:, None] * np.exp(-exponents) * (exponents < 30)
        spread = CubicSpline(nodes, np.eye(len(nodes)))(np.arange(columns)).T
        return bessel[n], weights.astype(np.float32), (phase(n) * spread).astype(np.float32)

    def _make_integral(self, n: int, p: int, rows: int, columns: int) -> Array:
        bessel, weights, spread = self._factors(n, p, rows, columns)
        return (bessel @ weights) @ spread

    def _make_table(self, integrals: tuple[tuple[int, int], ...], rows: int, columns: int) -> Array:
        return np.column_stack([self._integral(*i, rows, columns).ravel() for i in integrals])

    def between(self, a: Blobs, b: Blobs, pairs: Sequence[Pair], smoothing: float = 0.0) -> Array:
        """The covariance between two sets of blobs.

        Parameters
        ----------
        a, b : Blobs
            Where the first and the second end of each pair are taken.
        pairs : sequence of (int, int, int)
            The kinds of the two ends, from `core.harmonics`, and the power of k that multiplies
            their product.
        smoothing : float, optional
            A variance in (Mpc/h)², which is added to the sum of the two blobs' own.

        Returns
        -------
        array of shape (pairs, a, b)
            In single precision. Each end that is a velocity is in Mpc/h, for f = 1.
        """
        (rows, columns), integrals = _table_shape(a, b, smoothing), _integrals(pairs)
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
            for matrix, total in zip(result, _sums(pairs, values, m1, m2, c), strict=True):
                matrix[block] = total
                if mirrored:
                    matrix[block[::-1]] = matrix[block].T.copy()
        return result

    def power_gradient(
        self, a: Blobs, b: Blobs, weights: Array, terms: Sequence[Weighted], smoothing: float = 0.0
    ) -> tuple[Array, Array]:
        """How a weighted sum of covariances depends on the linear spectrum at each wavenumber.

        Parameters
        ----------
        a, b, smoothing
            As for `between`.
        weights : array of shape (a, b)
            The weight of each pair of blobs.
        terms : sequence of (pair, left, right)
            The covariances that are summed, each with further factors for the blobs of a and of b.

        Returns
        -------
        k, shares : array
            Wavenumbers in h/Mpc, and the derivative of the sum in ln P at each.
        """
        (rows, columns), integrals = (
            _table_shape(a, b, smoothing),
            _integrals([t[0] for t in terms]),
        )
        a, b = (Blobs(*(np.asarray(v, dtype=np.float32) for v in blobs)) for blobs in (a, b))
        table, size = np.zeros((rows * columns, len(integrals))), 8 * _CHUNK // len(b.centre) + 1
        for block in (slice(first, first + size) for first in range(0, len(a.centre), size)):
            r, *angles = _geometry(a.rows(block), b)
            each = np.zeros((len(integrals), *r.shape), dtype=np.float32)
            for pair, left, right in terms:
                share = weights[block] * np.outer(_sign(pair) * left[block], right)
                for n, h in product_harmonics(*pair[:2], *angles).items():
                    each[integrals.index((n, _power(pair)))] += h * share
            spread = a.variance[block, None] + (b.variance + np.float32(smoothing))
            table += _bilinear(r, spread, rows, columns).T @ each.reshape(len(each), -1).T
        shares = 0.0
        for integral, own in zip(integrals, table.T.astype(np.float32, order="C"), strict=True):
            bessel, measure, spread = self._factors(*integral, rows, columns)
            shares += np.sum(bessel.T @ (own.reshape(rows, columns) @ spread.T) * measure, axis=1)
        return self._waves(rows)[0], np.asarray(shares, dtype=float)

    def sphere_variance(self, radius: float) -> float:
        """The variance along one axis, in (Mpc/h)², of U averaged over a sphere of this radius."""
        k, measure = self._measure(4 * radius)
        return float(measure @ _top_hat(k * radius) ** 2) / 3

    def with_sphere(
        self, radius: float, axes: Array, blobs: Blobs, pairs: Sequence[Pair], smoothing: float
    ) -> Array:
        """As `between`, where the first end is averaged over a sphere around the origin.

        Parameters
        ----------
        radius : float
            The sphere's radius, in Mpc/h.
        axes : array of shape (n, 3)
            The directions along which the first end is taken.
        blobs, pairs, smoothing
            As for `between`.

        Returns
        -------
        array of shape (pairs, n, blobs)
        """
        r, m1, m2, c = _geometry(Blobs(0 * axes, np.zeros(len(axes)), axes), blobs)
        k, measure = self._measure(4 * max(r.max(), radius))
        spread = blobs.variance + smoothing
        kept = k**2 * spread.min() < 30
        k, measure = k[kept], (measure * _top_hat(k * radius))[kept]
        values = {key: np.empty(len(spread)) for key in _integrals(pairs)}
        for rows in np.array_split(np.arange(len(spread)), len(spread) // 100 + 1):
            bessel = _bessel(np.outer(r[0, rows], k))
            weights = measure * np.exp(-np.minimum(np.outer(spread[rows], k * k / 2), 50))
            for (n, p), found in values.items():
                found[rows] = phase(n) * (bessel[n] * weights) @ k ** (2 + p)
        return np.array(list(_sums(pairs, values, m1, m2, c)), dtype=np.float32)


def _top_hat(x: Array) -> Array:
    return 3 * spherical_jn(1, x) / x


def _table_shape(a: Blobs, b: Blobs, smoothing: float) -> tuple[int, int]:
    """Rounded up, so that a survey and its mocks share their tables."""
    reach = 2 * max(np.linalg.norm(blobs.centre, axis=1).max() for blobs in (a, b))
    widest = max(a.variance.max() + b.variance.max() + smoothing, 1400)
    rows = 100 * int(np.log1p(reach / _R_SCALE) / _R_STEP / 100 + 1.02)
    return rows, 32 * int(np.log1p(widest / _V_SCALE) / _V_STEP / 32 + 1.1)


def _sign(pair: Pair) -> int:
    return -1 if pair[1] == VELOCITY != pair[0] else 1


def _power(pair: Pair) -> int:
    return pair[2] - pair[:2].count(VELOCITY)


def _integrals(pairs: Sequence[Pair]) -> tuple[tuple[int, int], ...]:
    """The n and p of each integral that these pairs need."""
    zero = np.zeros(())
    each = ((pair, product_harmonics(*pair[:2], zero, zero, zero)) for pair in pairs)
    return tuple(sorted({(n, _power(pair)) for pair, degrees in each for n in degrees}))


def _sums(
    pairs: Sequence[Pair], integrals: Mapping[tuple[int, int], Array], *angles: Array
) -> Iterator[Any]:
    """Each pair's covariance, from its integrals and from m1, m2 and c."""
    angular = {ends: product_harmonics(*ends, *angles) for ends in {pair[:2] for pair in pairs}}
    for pair in pairs:
        total = sum(h * integrals[n, _power(pair)] for n, h in angular[pair[:2]].items())
        yield -total if _sign(pair) < 0 else total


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
