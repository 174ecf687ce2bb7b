"""The density and the momentum of a sample, as weighted points.

    w_0 = 1/(1 + n̄ P_0)        w_1 = 1/(σ_u² + σ_nl² + n̄ P_1)

Some functions τ of distance are fitted out of each field, so that Σ q τ = 0 for its charges q.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.types import Array
from ..samples.points import Points
from ..samples.radial import radial_modes
from ..samples.sample import Sample


class Charges(NamedTuple):
    """One catalogue's field."""

    galaxies: Points
    q: Array
    fitted: Array  # the coefficients of the τ
    alpha: float  # Σ w of the galaxies over that of the randoms


class Weighting(ABC):
    """`mean` holds α w for each random point: its share of the weighted mean density W."""

    def __init__(self, sample: Sample, randoms: Points) -> None:
        self.sample, self.randoms = sample, randoms
        self.random_weights = w = self.weights(randoms)
        self.alpha = float(self.weights(sample.galaxies).sum() / w.sum())
        self.mean = self.alpha * w
        self.norm = float(np.sum(self.mean * w * np.asarray(randoms.nbar)))  # A
        self.redshift = float(
            np.average(sample.distances.redshift(randoms.s), weights=w * w * randoms.nbar)
        )

    @abstractmethod
    def variance(self, points: Points) -> Array | float:
        """Of one object's contribution."""

    @abstractmethod
    def weights(self, points: Points) -> Array: ...

    @abstractmethod
    def modes(self, s: Array) -> Array:
        """The τ: shape (points, modes)."""

    @abstractmethod
    def charges(self, galaxies: Points) -> Charges: ...

    def noise(self) -> Array:
        """W N at each random point, where the field's white noise is N."""
        galaxies = self.sample.galaxies
        squares = self.weights(galaxies) ** 2 * self.variance(galaxies) + 1e-300
        own_weight = squares.sum() / np.sum(squares / galaxies.weight)
        return own_weight * self.random_weights / self.randoms.weight * self.variance(self.randoms)


class Density(Weighting):
    """q = w for a galaxy, and −w Σ a τ for a random point."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample, sample.randoms)
        weighted = self.random_weights[:, None] * self.modes(self.randoms.s)
        self._overlaps = weighted.T @ self.modes(self.randoms.s)
        self.self_pairs = weighted.T @ weighted

    def variance(self, points: Points) -> float:
        return 1.0

    def weights(self, points: Points) -> Array:
        return points.weight / (1 + np.asarray(points.nbar) * self.sample.options.fkp_power[0])

    def modes(self, s: Array) -> Array:
        return radial_modes(s, self.sample.span, self.sample.options.radial_modes)

    def charges(self, galaxies: Points) -> Charges:
        w = self.weights(galaxies)
        fitted = np.linalg.solve(self._overlaps, w @ self.modes(galaxies.s))
        return Charges(galaxies, w, fitted, w.sum() / self.random_weights.sum())


class Momentum(Weighting):
    """q = w (u − ετ) for a galaxy. The randoms carry none."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample, sample.randoms_with_errors)

    def errors(self, points: Points) -> Array:
        """σ_u."""
        return self.sample.distances.scale(str(self.sample.indicator), points.s) * points.error

    def variance(self, points: Points) -> Array:
        return self.errors(points) ** 2 + self.sample.options.sigma_nl**2

    def weights(self, points: Points) -> Array:
        total = self.variance(points) + np.asarray(points.nbar) * self.sample.options.fkp_power[1]
        if total.min() < 1e-20:
            raise InputError("With no distance errors, sigma_nl and fkp_power cannot both be 0.")
        return points.weight / total

    def zero_point(self, s: Array) -> Array:
        return self.sample.distances.zero_point(str(self.sample.indicator), s)

    def modes(self, s: Array) -> Array:
        return self.zero_point(s)[:, None][:, : self.sample.options.zero_point == "free"]

    def charges(self, galaxies: Points) -> Charges:
        w, tau = self.weights(galaxies), self.modes(galaxies.s)
        fitted = (w * galaxies.u) @ tau / (w @ tau**2)
        q = w * (galaxies.u - tau @ fitted)
        return Charges(galaxies, q, fitted, w.sum() / self.random_weights.sum())
