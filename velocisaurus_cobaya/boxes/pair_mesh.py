"""Sums over the pairs in each shell of a periodic box, by Fourier transforms on a mesh.

The fields ρ_n = Σ w uⁿ are assigned to the mesh by cloud-in-cell. The product of two of them,
less each object's pair with itself, is the transform of the pair counts convolved with a cubic
B-spline. Dividing by the square of that spline's transform on the mesh gives the spline that is
closest to the counts in least squares, which is then integrated over each shell. So a pair within
about a cell of an edge is shared between two shells, and otherwise every pair counts as it should.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import fft, ndimage
from scipy.special import eval_legendre

from ..core import memory
from ..core.statistics import CORRELATIONS, COVARIANCE_SPECTRA, N_FIELDS
from ..core.types import Array
from .nbody import cloud_in_cell

BYTES_PER_CELL = 25
_PAIRS = tuple(dict.fromkeys((n, m) for n, m, _ in COVARIANCE_SPECTRA.values()))
_CLEAN = 0.3  # of the modes along an axis: up to here little of the spectra is aliased
_MARGIN = 3  # lags that a cubic spline needs beyond the last one


def _folded_products(fields: Sequence[Array]) -> Array:
    """Each of `_PAIRS` as Re or Im ρ_n ρ_m*, summed over the signs of the three wavenumbers.

    The fields are real FFTs. They are multiplied plane by plane, which keeps the work in the cache.
    """
    size, _, kept = fields[0].shape
    octants = np.zeros((len(_PAIRS), kept, kept, kept), np.float32)
    for plane in range(size):
        conjugates = [field[plane].conj() for field in fields]
        for octant, (n, m) in zip(octants[:, min(plane, size - plane)], _PAIRS, strict=True):
            product = fields[n][plane] * conjugates[m]
            part = product.imag if (n + m) % 2 else product.real
            octant += part[:kept]
            octant[1:-1] += part[: kept - 1 : -1]
    octants[..., 1:-1] *= 2
    return octants


def _cube(along: Array) -> Array:
    """The product of one function of each axis."""
    return np.multiply.outer(np.outer(along, along), along)


def _quadrature(inner: float, outer: float) -> tuple[Array, Array, Array]:
    """Points (3, count) in one octant of a shell, their μ, and weights that sum to 1.

    The radii are in cells, and the points lie less than a cell apart.
    """
    x, radial = np.polynomial.legendre.leggauss(2 + math.ceil(1.2 * (outer - inner)))
    s, count = inner + (outer - inner) * (x + 1) / 2, 4 + math.ceil(1.6 * outer)
    mu, polar = (values[count:] for values in np.polynomial.legendre.leggauss(2 * count))
    phi = (np.arange(count) + 0.5) * np.pi / (2 * count)
    weights = np.repeat(np.outer(radial * s**2, polar).ravel(), count)
    s, mu, phi = (values.ravel() for values in np.meshgrid(s, mu, phi, indexing="ij"))
    across = s * np.sqrt(1 - mu**2)
    points = np.array([across * np.cos(phi), across * np.sin(phi), s * mu])
    return points, mu, weights / weights.sum()


class PairMesh:
    """The products of the fields ρ_n of a catalogue, without the objects' pairs with themselves.

    `s`, `u` and `w` are as for `correlate`. The mesh has an even `size` of cells along a side, and
    `advance` is called after each field's transform.
    """

    def __init__(
        self,
        s: Array,
        u: Array,
        w: Array,
        box_size: float,
        size: int,
        advance: Callable[[], object],
    ) -> None:
        self._box_size, self._size = box_size, size
        charges = [w * u**n for n in range(N_FIELDS)]
        self._totals = [float(charge.sum()) for charge in charges]
        clouds, fields = cloud_in_cell(s * (size / box_size), size).T, []
        for charge, total in zip(charges, self._totals, strict=True):
            on_mesh = clouds @ charge.astype(np.float32)
            on_mesh -= np.float32(total / size**3)
            fields.append(fft.rfftn(on_mesh.reshape((size,) * 3), workers=memory.threads()))
            advance()
        self._n = np.arange(size // 2 + 1)
        self._spline = 1 - 2 / 3 * np.sin(np.pi * self._n / size) ** 2
        self._copies = np.where(self._n % (size // 2), 2.0, 1.0)  # of each mode along an axis
        self._products = dict(zip(_PAIRS, _folded_products(fields), strict=True))
        self._own = {(n, m): float(charges[n] @ charges[m]) * ((n + m) % 2 == 0) for n, m in _PAIRS}
        own = _cube((self._spline * self._copies).astype(np.float32))
        for pair, product in self._products.items():
            product -= self._own[pair] * own

    def _splines(self, reach: float) -> Iterator[tuple[tuple[int, int], Array]]:
        """The coefficients of each product's pair counts, on lags from −_MARGIN to `reach`."""
        lags = np.arange(-_MARGIN, math.ceil(reach) + _MARGIN + 1)
        angles = 2 * np.pi / self._size * np.outer(self._n, lags)
        cosine, sine = (wave(angles) / self._spline[:, None] ** 2 for wave in (np.cos, np.sin))
        for n, m in dict.fromkeys(pair for s in CORRELATIONS.values() for pair in s.moment.fields):
            odd = (n + m) % 2
            table = np.tensordot(cosine, self._products[n, m], (0, 0))
            mean = 0.0 if odd else self._totals[n] * self._totals[m]
            yield (n, m), cosine.T @ table @ (sine if odd else cosine) + mean

    def sums(self, edges: Array, volumes: Array) -> dict[str, Array]:
        """What `pair_sums.exact_sums` gives, for shells with these edges and volumes."""
        radii = edges * self._size / self._box_size
        splines = dict(self._splines(radii[-1]))
        sums = {name: np.zeros(len(volumes)) for name in CORRELATIONS}
        for i, volume in enumerate(volumes):
            points, mu, weights = _quadrature(radii[i], radii[i + 1])
            counts = {
                pair: ndimage.map_coordinates(spline, points + _MARGIN, prefilter=False)
                for pair, spline in splines.items()
            }
            for name, statistic in CORRELATIONS.items():
                total = sum(w * counts[pair] for pair, w in statistic.moment.fields.items())
                mean = (weights * eval_legendre(statistic.ell, mu)) @ total
                sums[name][i] = mean * volume / self._box_size**3
        return sums

    def spectra(self) -> dict[str, Array]:
        """The columns k and n_modes, and the field spectra with their shot noise, in broad bins."""
        reach = int(_CLEAN * self._size)
        n = self._n[: reach + 1]
        length = np.sqrt(n[:, None, None] ** 2 + n[:, None] ** 2 + n**2)
        edges = np.unique(np.rint(np.geomspace(1, reach + 1, 36))) - 0.5
        inside = np.nonzero((length > 0) & (length < edges[-1]))
        length = length[inside]
        bins, mu = np.searchsorted(edges, length) - 1, inside[2] / length
        copies, window = (
            _cube(along[: reach + 1])[inside]
            for along in (self._copies, np.sinc(self._n / self._size) ** 4)
        )
        counts = np.bincount(bins, copies)
        legendre = [(2 * ell + 1) * eval_legendre(ell, mu) for ell in range(5)]
        power = {
            pair: product[inside] / window + self._own[pair] * copies
            for pair, product in self._products.items()
        }
        norm = self._box_size**3 / self._totals[0] ** 2 / counts
        return {
            "k": 2 * np.pi / self._box_size * np.bincount(bins, copies * length) / counts,
            "n_modes": counts,
        } | {
            name: norm * np.bincount(bins, power[a, b] * legendre[ell])
            for name, (a, b, ell) in COVARIANCE_SPECTRA.items()
        }
