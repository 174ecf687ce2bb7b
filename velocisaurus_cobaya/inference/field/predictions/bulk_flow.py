"""The bulk flow: the mean velocity, by volume, within a sphere around us.

It is the mean of the linear velocity field, with no damping, in a top-hat window. So it does not
depend on where the survey's objects happen to lie, and it can be compared between surveys.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import stats

from ....core import checks, frames
from ....core.errors import InputError
from ....core.types import Array
from .conditioning import Conditioned

RADII = (5.0, 1000.0)  # Mpc/h: the smallest and the largest sphere
_POINTS, _DRAWS = 2**11, 2**14


@dataclass(frozen=True)
class BulkFlow:
    """The bulk flow in one sphere, in km/s, in the CMB frame and along the Galactic axes.

    Attributes
    ----------
    radius : float
        The radius of the top-hat window, in Mpc/h.
    vector : array of shape (3,)
        The estimate: the mean of the true flow, given the data.
    covariance : array of shape (3, 3)
        The covariance of the true flow about `vector`.
    expected : array of shape (3, 3)
        The covariance of `vector` itself, over the universes that the fitted model allows.
    prior_error : float
        The rms of the true flow on each axis, in the fitted model and with no data.
    covered : float
        The share of the sphere's volume that has cells or filters near it.
    """

    radius: float
    vector: Array
    covariance: Array
    expected: Array
    prior_error: float
    covered: float

    @property
    def error(self) -> Array:
        """The error on each axis."""
        return np.sqrt(self.covariance.diagonal())

    @property
    def amplitude(self) -> float:
        """The length of `vector`."""
        return float(np.linalg.norm(self.vector))

    @property
    def amplitude_error(self) -> float:
        """The error along the direction of the flow."""
        along = frames.unit_vectors(*self.direction)
        return float(np.sqrt(along @ self.covariance @ along))

    @property
    def direction(self) -> tuple[float, float]:
        """The Galactic longitude and latitude of the flow, in degrees."""
        longitude, latitude = frames.angles(self.vector)
        return float(longitude), float(latitude)

    @property
    def chi2(self) -> float:
        """Of `vector` against `expected`, with 3 degrees of freedom. It is high for a fast flow."""
        return float(self.vector @ np.linalg.pinv(self.expected, hermitian=True) @ self.vector)

    @property
    def probability(self) -> float:
        """The chance of a higher `chi2`, if the model is right."""
        return float(stats.chi2.sf(self.chi2, 3))

    @property
    def constrained(self) -> float:
        """The share of the true flow's variance that the data remove, from 0 to 1."""
        return max(1 - float(self.covariance.trace()) / (3 * self.prior_error**2), 0.0)

    def expected_amplitudes(self, levels: Array) -> Array:
        """These quantiles of `amplitude`, over the universes that the fitted model allows."""
        squares = np.random.default_rng(0).standard_normal((_DRAWS, 3)) ** 2
        return np.quantile(squares @ np.abs(np.linalg.eigvalsh(self.expected)), levels) ** 0.5


def checked_radius(radius: float, name: str = "radius") -> float:
    """A sphere's radius in Mpc/h, if it is within `RADII`."""
    radius = checks.number(name, radius)
    if not RADII[0] <= radius <= RADII[1]:
        raise InputError(
            f"{name} is {radius:g}, and must be from {RADII[0]:g} to {RADII[1]:g}. Its unit is"
            " Mpc/h: divide a velocity in km/s by 100, or multiply a redshift by 3,000."
        )
    return radius


def bulk_flow(given: Conditioned, radius: float) -> BulkFlow:
    """The bulk flow within this radius, in Mpc/h."""
    radius, axes = checked_radius(radius), frames.galactic_axes()
    signal, aH = given.fit.signal, given.fit.cells.aH
    estimate = given.estimate(partial(signal.with_sphere, radius, axes), axes, damped=False)
    prior = given.prior(lambda _: signal.sphere_variance(radius))
    depth, height, turn = np.random.default_rng(0).random((3, _POINTS))
    points = frames.unit_vectors(360 * turn, np.degrees(np.arcsin(2 * height - 1)))
    return BulkFlow(
        radius,
        aH * estimate.mean,
        aH**2 * (prior * np.eye(3) - estimate.reduction()),
        aH**2 * given.expected(estimate),
        aH * prior**0.5,
        1 - float(given.outside(points * radius * np.cbrt(depth)[:, None]).mean()),
    )
