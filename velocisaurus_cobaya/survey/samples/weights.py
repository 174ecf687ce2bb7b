"""The density and the momentum of a sample, as weighted points.

Some functions τ are projected out of each field, so that Σ q τ = 0 for its points' weights q.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...core.moved import OldMember
from ...core.types import Array
from ..points import Points
from .population import Population


class WeightedField(NamedTuple):
    """One catalogue's field."""

    galaxies: Points
    q: Array
    fitted: Array  # the coefficients of the τ
    alpha: float  # Σ w of the galaxies over that of the randoms


def _as_points(given: Points | Array) -> Points:
    """Distances alone serve where nothing depends on the direction or the part."""
    if isinstance(given, Points):
        return given
    return Points(np.zeros((len(given), 3)), given, np.ones(len(given)))


class Weighting(ABC):
    """How one field of a sample is weighted.

    `mean` is each random point's share of the weighted mean density W: its weight times `alpha`,
    the ratio of the galaxies' total weight to the randoms'. `norm` is the spectrum's normalization
    A = ∫ d³x W², and `redshift` the mean one, weighted by W².
    """

    def __init__(self, sample: Population, randoms: Points) -> None:
        self.sample, self.randoms = sample, randoms
        self._own_weights, self.mean, self.alpha = sample.mean_density(self.weights, randoms)
        self.random_weights = self.mean / self.alpha
        squares = self.mean * self._own_weights * np.asarray(randoms.nbar)
        self.norm = float(squares.sum())  # A
        self.redshift = float(np.average(sample.distances.redshift(randoms.s), weights=squares))

    @abstractmethod
    def variance(self, points: Points) -> Array | float:
        """Return the variance of each object's contribution to the field."""

    @abstractmethod
    def weights(self, points: Points) -> Array:
        """Return each point's weight w."""

    @abstractmethod
    def modes(self, points: Points | Array) -> Array:
        """Return the functions τ that are marginalized over: shape (points, modes)."""

    @abstractmethod
    def weighted(self, galaxies: Points) -> WeightedField:
        """Return a catalogue's field, with the functions τ projected out."""

    charges = OldMember("Weighting.charges")

    def noise(self) -> Array:
        """W N at each random point, where the field's white noise is N."""
        galaxies = self.sample.galaxies
        squares = self.weights(galaxies) ** 2 * self.variance(galaxies) + 1e-300
        own_weight = squares.sum() / np.sum(squares / galaxies.weight)
        return own_weight * self._own_weights / self.randoms.weight * self.variance(self.randoms)


class Density(Weighting):
    """The density field. A galaxy has the weight q = w, and a random point −w Σ a τ."""

    def __init__(self, sample: Population) -> None:
        super().__init__(sample, sample.randoms)
        tau = self.modes(self.randoms)
        weighted = self.random_weights[:, None] * tau
        self._overlaps, self.self_pairs = weighted.T @ tau, weighted.T @ weighted

    def variance(self, points: Points) -> float:
        """Return 1, as each object counts once."""
        return 1.0

    def weights(self, points: Points) -> Array:
        """Return each point's FKP weight in the density."""
        return self.sample.density_weights(points)

    def modes(self, points: Points | Array) -> Array:
        """Return Legendre polynomials in the distance: shape (points, modes)."""
        return self.sample.density_modes(_as_points(points).s)

    def weighted(self, galaxies: Points) -> WeightedField:
        """Return a catalogue's weights, and the fitted amplitudes of its radial modes."""
        w = self.weights(galaxies)
        fitted = np.linalg.solve(self._overlaps, w @ self.modes(galaxies))
        return WeightedField(galaxies, w, fitted, w.sum() / self.random_weights.sum())


def fit_modes(u: Array, tau: Array, w: Array) -> Array:
    """Weighted least squares. The τ may be dependent."""
    root = np.sqrt(w)
    return np.linalg.lstsq(tau * root[:, None], u * root)[0]


class Momentum(Weighting):
    """The momentum field. A galaxy has the weight q = w (u − Σ ετ), for fitted zero points ε."""

    def __init__(self, sample: Population) -> None:
        super().__init__(sample, sample.randoms_with_errors)

    def errors(self, points: Points) -> Array:
        """Return the error of each point's velocity, in Mpc/h."""
        return self.sample.errors(points)

    def zero_point(self, s: Array) -> Array:
        """τ of the first part."""
        return self.sample.zero_point(_as_points(s))

    def variance(self, points: Points) -> Array:
        """Return the variance of each point's velocity, in (Mpc/h)²."""
        return self.sample.variance(points)

    def weights(self, points: Points) -> Array:
        """Return each point's FKP weight in the momentum."""
        return self.sample.momentum_weights(points)

    def modes(self, points: Points | Array) -> Array:
        """Return the zero points' and any bulk flow's velocities: shape (points, modes)."""
        return self.sample.velocity_modes(_as_points(points))[1]

    def weighted(self, galaxies: Points) -> WeightedField:
        """Return a catalogue's weighted velocities, less the fitted zero points."""
        w, tau, u = self.weights(galaxies), self.modes(galaxies), np.asarray(galaxies.u)
        fitted = fit_modes(u, tau, w)
        return WeightedField(
            galaxies, w * (u - tau @ fitted), fitted, w.sum() / self.random_weights.sum()
        )
