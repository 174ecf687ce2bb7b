"""Maps of the density and the flow that a fit implies: their Wiener-filtered means."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ....core.harmonics import DENSITY, VELOCITY
from ....core.types import Array
from ....io.stored.cells import Blobs
from ..checks.summary import Offsets
from ..gaussian import FieldGaussian
from ..model.term import Targets
from .conditioning import Conditioned

SMOOTHING = 10.0  # Mpc/h


class Comparison(NamedTuple):
    """Measured against predicted velocities, in Mpc/h, with one entry for each velocity cell."""

    predicted: Array  # what the density alone implies
    measured: Array  # less the fitted zero points and any free bulk flow
    error: Array  # the expected scatter of the measurement about the prediction


def _at_peak(fit: FieldGaussian, using: str) -> Conditioned:
    return Conditioned(fit, using, max(fit.profile.peak, 1e-6))


def implied(fit: FieldGaussian, points: Array, axes: Array) -> tuple[Array, Array]:
    """The linear density and the flow given the data, both smoothed over `SMOOTHING`.

    The `points`, (n, 3), are in Mpc/h and equatorial axes. The flow along the unit vectors `axes`
    has the shape (axes, n), is in km/s, and includes any free bulk flow and the term ``flow``.
    """
    given, variance = _at_peak(fit, "all"), np.full(len(points), SMOOTHING**2)

    def mean(kind: int, axis: Array) -> Array:
        blobs = Blobs(points, variance, np.broadcast_to(axis, points.shape))
        blocks = map(blobs.rows, np.array_split(np.arange(len(points)), len(points) // 1000 + 1))
        each = ((partial(fit.signal.between, b), b.direction * (kind == VELOCITY)) for b in blocks)
        return np.concatenate([given.mean(Targets(own, kind=kind), along) for own, along in each])

    return mean(DENSITY, axes[0]), fit.cells.aH * np.array([mean(VELOCITY, axis) for axis in axes])


def comparison(fit: FieldGaussian) -> Comparison | None:
    """The cells' velocities beside those that the density predicts, or None with no density."""
    if not fit.has_density:
        return None
    given, cells = _at_peak(fit, "density"), fit.cells.velocity
    between = partial(fit.signal.between, cells.blobs)
    found = given.estimate(between, cells.blobs.direction, damped=True)
    variance = fit.covariance(given.values)[0].diagonal()[fit.covariance.moving]
    measured = cells.u - cells.fitted_out @ Offsets.of(fit).values
    return Comparison(found.mean, measured, np.sqrt(variance - found.variance_reduction()))
