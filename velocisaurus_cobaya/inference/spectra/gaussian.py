"""The Gaussian covariance of a periodic box, from the spectra of the fields ρ_n = (1 + δ) uⁿ.

With C(k, μ) the real symmetric matrix of those spectra and Q_a each moment's quadratic form::

    cov(Ξ^a_ℓ, Ξ^b_ℓ′) = (2ℓ+1)(2ℓ′+1)/N ⟨2 tr(Q_a C Q_b C) L_ℓ L_ℓ′⟩_μ

and different bins are uncorrelated.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import eval_legendre

from ...core.errors import InputError
from ...core.statistics import COVARIANCE_SPECTRA, EVERY_STATISTIC, N_FIELDS, Moment
from ...core.types import Array
from ...io.inputs.measurements import Measurements
from .covariance import Covariance
from .cuts import FittedBins

_MU, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_FLOOR = 1e-4


def mode_counts(low: Array, high: Array, box_size: float) -> Array:
    """The number of a box's modes between these wavenumbers, in the continuum limit."""
    return box_size**3 * (high**3 - low**3) / (6 * np.pi**2)


def _sign(n: int, m: int) -> int:
    """Turning ρ_n by iⁿ makes the matrix real. This is the sign that P_nm, or Im P_nm, takes."""
    return -1 if (n, m) == (0, 1) else 1


def _quadratic_form(moment: Moment, size: int) -> Array:
    form = np.zeros((size, size))
    for (n, m), weight in moment.fields.items():
        form[n, m] += _sign(n, m) * weight
    return (form + form.T) / 2


def usable_fields(fields: Measurements, statistics: Sequence[str]) -> dict[str, Array]:
    """The spectra of ρ_0 … ρ_n, for the largest n for which all are there."""
    needed = max(m for name in statistics for _, m in EVERY_STATISTIC[name].moment.fields)
    for highest in range(N_FIELDS - 1, needed - 1, -1):
        names = [name for name, (_, m, _) in COVARIANCE_SPECTRA.items() if m <= highest]
        if not (missing := [name for name in names if name not in fields.columns]):
            return {name: fields.columns[name] for name in names}
    raise InputError(
        f"covariance: gaussian needs the field spectra {', '.join(missing)}, which"
        f" {fields.source} lacks. Set field_spectra, or give covariance a matrix file or mocks."
    )


def _field_matrix(spectra: Mapping[str, Array], mu: Array, floor: float) -> Array:
    """C, of shape (bins, μ, fields, fields), made positive definite.

    Measured multipoles leave it indefinite at low k, where the fields are almost the same.
    """
    size = 1 + max(COVARIANCE_SPECTRA[name][1] for name in spectra)
    matrix = np.zeros((len(spectra["P00_0"]), mu.shape[-1], size, size))
    for name, values in spectra.items():
        n, m, ell = COVARIANCE_SPECTRA[name]
        matrix[..., n, m] += _sign(n, m) * values[:, None] * eval_legendre(ell, mu)
        matrix[..., m, n] = matrix[..., n, m]
    scale = np.sqrt(np.abs(np.einsum("...ii->...i", matrix)))
    scale = scale[..., :, None] * scale[..., None, :]
    values, vectors = np.linalg.eigh(matrix / np.where(scale > 0, scale, 1))
    values = np.maximum(values, floor)
    return (vectors * values[..., None, :]) @ vectors.swapaxes(-1, -2) * scale


def _factors(
    spectra: Mapping[str, Array], mu: Array, statistics: Sequence[str], floor: float
) -> Array:
    """(2ℓ+1) L_ℓ Q C for each statistic: shape (statistics, bins, μ, fields, fields)."""
    matrix = _field_matrix(spectra, mu, floor)
    return np.array(
        [
            (2 * s.ell + 1)
            * eval_legendre(s.ell, mu)[..., None, None]
            * (_quadratic_form(s.moment, matrix.shape[-1]) @ matrix)
            for s in map(EVERY_STATISTIC.__getitem__, statistics)
        ]
    )


def mode_blocks(spectra: Mapping[str, Array], mu: Array, statistics: Sequence[str]) -> Array:
    """The covariance from one mode at each of the cosines `mu`, which have the shape (bins, μ).

    The result has the shape (bins, μ, statistics, statistics).
    """
    factors = _factors(spectra, mu, statistics, _FLOOR)
    return 2 * np.einsum("akmij,bkmji->kmab", factors, factors)


def bin_blocks(
    spectra: Mapping[str, Array], modes: Array, statistics: Sequence[str], floor: float = _FLOOR
) -> Array:
    """The covariance within each bin: shape (bins, statistics, statistics).

    `floor` is the smallest eigenvalue left to C, once it is scaled to a unit diagonal.
    """
    factors = _factors(spectra, _MU, statistics, floor)
    traces = np.einsum("akmij,bkmji,m->kab", factors, factors, _WEIGHTS, optimize=True)
    return traces / modes[:, None, None]


def gaussian_covariance(
    spectra: Mapping[str, Array], modes: Array, selection: FittedBins, fields: Measurements
) -> Covariance:
    """The covariance of the fitted points in one box.

    `spectra` and `modes` cover all the bins. Only the fitted ones need be finite.
    """
    used, place = np.unique(selection.bin_of_point, return_inverse=True)
    for name, values in spectra.items():
        if (bad := ~np.isfinite(values[used])).any():
            raise InputError(
                f"{fields.source} has NaN or infinite {name} at k = {fields.k[used][bad][0]:.4g},"
                " in a fitted bin. Mend the file, or cut that bin with k_min or k_max."
            )
    statistics = list(selection.bins)
    blocks = bin_blocks({n: values[used] for n, values in spectra.items()}, modes[used], statistics)
    kind = np.array([statistics.index(name) for name in selection.statistic_of_point])
    members = np.split(np.argsort(place, kind="stable"), np.cumsum(np.bincount(place))[:-1])
    return Covariance(
        f"the Gaussian covariance from {fields.source}",
        [(p, block[np.ix_(kind[p], kind[p])]) for p, block in zip(members, blocks, strict=True)],
    )
