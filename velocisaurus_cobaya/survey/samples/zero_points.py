"""Whether a fixed zero point agrees with the one that the distances prefer.

The zero point ε enters as u = ετ. It is fitted by generalized least squares to coarse cells, whose
covariance has the distances' errors and the flows of a typical ΛCDM universe, so that its error
includes cosmic variance.
"""

from functools import cache

import numpy as np
from scipy import linalg, sparse

from ...core.errors import warn
from ...core.harmonics import VELOCITY
from ...core.spectrum import Spectrum
from ...io.stored.cells import Blobs
from ...models.blobs import BlobCovariance
from .sample import Sample

_LIMIT = 3.0  # times the error of ε
_FSIGMA8, _SHAPE = 0.45, 0.18  # Γ = Ω_m h, less the baryons' effect
_FLOOR = 0.008  # of the error: selection and nonlinear motions leave a mean velocity of their own
_CELLS_DEEP = 4


@cache
def _typical_flows() -> BlobCovariance:
    """For a smooth spectrum with the usual turnover, scaled so that f = 1 gives the usual fσ8."""
    k = np.geomspace(1e-4, 10, 400)
    q = k / _SHAPE
    logarithm = np.log(2 * np.e + 1.8 * q)  # Eisenstein and Hu's transfer function with no baryons
    p = k * (logarithm / (logarithm + (14.2 + 731 / (1 + 62.5 * q)) * q**2)) ** 2
    return BlobCovariance(k, p * (_FSIGMA8 / Spectrum(k, p).sigma8) ** 2)


def fitted_zero_point(part: Sample) -> tuple[float, float]:
    """Return ε, by which the distances are too small in ln distance, and its error."""
    points = part.galaxies
    x, weight = points.positions, 1 / np.maximum(part.variance(points), 1e-6)
    corners = np.floor(x * _CELLS_DEEP / points.s.max())
    cell = np.unique(corners, axis=0, return_inverse=True)[1].ravel()
    total = np.bincount(cell, weight)
    mean = sparse.csr_array((weight / total[cell], (cell, np.arange(len(cell)))))
    centre = mean @ x
    blobs = Blobs(centre, mean @ np.sum((x - centre[cell]) ** 2, 1) / 3, mean @ points.direction)
    flows = _typical_flows().between(blobs, blobs, [(VELOCITY, VELOCITY, 0)])[0].astype(float)
    tau = mean @ part.zero_point(points)
    covariance = flows + np.diag(1 / total + 0.02 * flows.diagonal())
    filtered = linalg.solve(covariance, tau, assume_a="sym")
    precision = float(filtered @ tau)
    return float(filtered @ (mean @ np.asarray(points.u))) / precision, float(
        np.hypot(precision**-0.5, _FLOOR)
    )


def check_fixed(part: Sample) -> None:
    """Warn if a part's zero point is fixed, and is far from the fitted one."""
    if part.options.zero_point != "fixed":
        return
    offset, error = fitted_zero_point(part)
    if abs(offset) > _LIMIT * error:
        hubble = 100 * part.distances.h
        scale = f" They suit H0 = {hubble * np.exp(offset):.1f}, and fiducial has {hubble:g}."
        implied = bool(part.indicator and part.indicator.implies_hubble)
        warn(
            f"{part.name}: the zero point is fixed, but the distances are {abs(offset):.1%} too"
            f" {'small' if offset > 0 else 'large'} for it, with an error of {error:.1%} that"
            f" includes cosmic variance.{scale * implied} The mean velocity"
            " that this leaves is taken for a flow, and raises f. Check H0 and the distances'"
            " calibration, or set zero_point: free."
        )
