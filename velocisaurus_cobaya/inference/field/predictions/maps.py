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
    """Measured against predicted velocities, in Mpc/h, with one entry for each velocity cell.

    Attributes
    ----------
    predicted : array
        The velocity that the density alone implies.
    measured : array
        The cell's velocity, less the fitted zero points and any free bulk flow.
    error : array
        The expected scatter of the measurement about the prediction.
    """

    predicted: Array
    measured: Array
    error: Array


def _at_peak(fit: FieldGaussian, using: str) -> Conditioned:
    return Conditioned(fit, using, max(fit.profile.peak, 1e-6))


def implied(fit: FieldGaussian, points: Array, axes: Array) -> tuple[Array, Array]:
    """The linear density and the flow given the data, both smoothed over `SMOOTHING`.

    Parameters
    ----------
    fit : FieldFit
        It is taken at the peak of its profile likelihood.
    points : array of shape (n, 3)
        Positions in Mpc/h, in equatorial axes.
    axes : array of shape (m, 3)
        The unit vectors along which the flow is wanted.

    Returns
    -------
    density : array of shape (n,)
        The linear overdensity of the matter.
    flow : array of shape (m, n)
        The velocity in km/s, with any free bulk flow and what the term ``flow`` stands for.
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
