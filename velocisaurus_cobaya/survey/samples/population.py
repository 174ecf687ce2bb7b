"""What an estimator needs of a sample, whether it is one survey or a compilation of parts.

The FKP weights of the density and of the momentum are::

    w_0 = 1/(1 + n̄ P_0)        w_1 = 1/(σ_u² + σ_nl² + n̄ P_1)

where n̄ is the mean number density, P_0 and P_1 are the option `fkp_power`, σ_u is the error of the
velocity u = v/aH, and σ_nl is the option `sigma_nl`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from ...core.errors import InputError
from ...core.types import Array
from ...io.stored.cells import BULK_FLOW, Mode
from .. import sky
from ..indicators import Indicator
from ..options.sample import SampleOptions
from ..points import Points
from .radial import Range, radial_modes


class Part(Protocol):
    """What a population needs of each survey in it."""

    options: SampleOptions
    indicator: Indicator | None
    multiplicity: float
    seed: list[int]

    def gamma(self, s: Array) -> Array:
        """Return the selection term γ, in h/Mpc, at the distances s in Mpc/h."""

    def errors_near(self, points: Points, rng: np.random.Generator) -> Array:
        """Return, for each point, the distance error of a galaxy near it."""


Member = TypeVar("Member", bound=Part)


class MeanDensity(NamedTuple):
    """The weighted mean density W, as the randoms trace it."""

    weights: Array  # w of each random point
    mean: Array  # α w, with the α of its part
    alpha: float  # Σ w of the galaxies over that of the randoms


class Population(ABC, Generic[Member]):
    """One sample of a survey: its objects, its random points, and their weights.

    Its `name` is "velocity" or "density", or for a part its place in the description. `span` is the
    range of distances that it fills, in Mpc/h.
    """

    options: SampleOptions
    name: str
    distances: sky.Distances
    span: Range
    galaxies: Points
    randoms: Points

    @property
    @abstractmethod
    def parts(self) -> Sequence[Member]:
        """The surveys that it joins, or a list of itself alone."""

    @abstractmethod
    def gamma(self, s: Array) -> Array:
        """Return the selection term γ, in h/Mpc, at the distances s in Mpc/h.

        The measured density is δ − γ (1 + δ) u, where δ is the density contrast and u the velocity.
        """

    @abstractmethod
    def joined(self, parts: Sequence[Points]) -> Points:
        """The points of each part as those of the whole."""

    @abstractmethod
    def read_mock(self, source: Any) -> Points:
        """One of the user's mock catalogues, treated exactly as the data."""

    @abstractmethod
    def report(self) -> list[str]:
        """For the log, so that a slip can be seen."""

    def rng(self, purpose: int) -> np.random.Generator:
        """Return a generator that depends only on the survey's seed and on `purpose`."""
        return np.random.default_rng([*self.parts[0].seed, purpose])

    def by_part(self, points: Points, function: Callable[[Member, Points], Any]) -> Array:
        """One number for each point, from its own part."""
        if points.part is None:
            return np.broadcast_to(function(self.parts[0], points), len(points))
        values, plain = np.empty(len(points)), replace(points, links=())
        for number, part in enumerate(self.parts):
            if (rows := points.part == number).any():
                values[rows] = function(part, plain[rows])
        return values

    def by_indicator(self, points: Points, function: Callable[[Indicator, Any], Any]) -> Array:
        """One number for each point, from the distance indicator of its own part."""
        return self.by_part(
            points, lambda part, own: function(cast(Indicator, part.indicator), own)
        )

    def multiplicities(self, points: Points) -> Array:
        """How many objects each point stands for: 1, but in the forecast of a large survey."""
        return self.by_part(points, lambda part, _: part.multiplicity)

    def gamma_at(self, points: Points) -> Array:
        """Return the selection term γ of each point's own part, in h/Mpc."""
        return self.by_part(points, lambda part, own: part.gamma(own.s))

    def errors(self, points: Points) -> Array:
        """Return σ_u, the error of each point's velocity, in Mpc/h."""
        fiducial = self.distances
        return self.by_indicator(points, lambda kind, own: kind.scale(fiducial, own.s) * own.error)

    def variance(self, points: Points) -> Array:
        """Return σ_u² + σ_nl², the variance of each point's velocity, in (Mpc/h)²."""
        return self.errors(points) ** 2 + self.by_part(points, lambda p, _: p.options.sigma_nl**2)

    def zero_point(self, points: Points) -> Array:
        """Return τ, the change in each velocity for a unit change of the zero point, in Mpc/h."""
        return self.by_indicator(points, lambda kind, own: kind.zero_point(self.distances, own.s))

    def density_weights(self, points: Points) -> Array:
        """Return each point's weight in the density: w_0 times the catalogue's own."""
        return points.weight / (1 + np.asarray(points.nbar) * self.options.fkp_power[0])

    def momentum_weights(self, points: Points) -> Array:
        """Return each point's weight in the momentum: w_1 times the catalogue's own."""
        power = self.by_part(points, lambda part, _: part.options.fkp_power[1])
        total = self.variance(points) + np.asarray(points.nbar) * power
        if total.min() < 1e-20:
            raise InputError("With no distance errors, sigma_nl and fkp_power cannot both be 0.")
        return points.weight / total

    def mean_density(self, weights: Callable[[Points], Array], randoms: Points) -> MeanDensity:
        """Return the weighted mean density that `randoms` trace, for a function of `weights`."""
        own, w = weights(self.galaxies), weights(randoms)
        alpha = float(own.sum() / w.sum())
        if randoms.part is None or self.galaxies.part is None:
            return MeanDensity(w, alpha * w, alpha)
        each = np.bincount(self.galaxies.part, own) / np.bincount(randoms.part, w)
        return MeanDensity(w, each[randoms.part] * w, alpha)

    def density_modes(self, s: Array) -> Array:
        """Return the radial modes that are marginalized over: shape (points, modes)."""
        return radial_modes(s, self.span, self.options.radial_modes)

    def velocity_modes(self, points: Points, **changes: Any) -> tuple[list[Mode], Array]:
        """Return the zero points and any bulk flow that are marginalized over in the velocities.

        With them comes the change in each u for a unit amplitude, in Mpc/h and with the shape
        (points, modes). `changes` override the options of every part.
        """
        each = [replace(part.options, **changes) for part in self.parts]
        number = np.zeros(len(points), dtype=int) if points.part is None else points.part
        span = self.distances.low, self.distances.high
        terms = max(options.zero_point_terms for options in each)
        drift = self.zero_point(points)[:, None] * radial_modes(points.s, span, terms)
        modes, columns = [], [np.empty((len(points), 0))]
        for i, (part, options) in enumerate(zip(self.parts, each, strict=True)):
            orders = range(options.zero_point == "fixed", options.zero_point_terms)
            hubble = 100 * self.distances.h * bool(part.indicator and part.indicator.implies_hubble)
            modes += [Mode(options.part, m, hubble) for m in orders]
            columns.append(drift[:, list(orders)] * (number == i)[:, None])
        if (free := np.array([options.bulk_flow == "free" for options in each])).any():
            modes += BULK_FLOW
            columns.append(points.direction @ sky.galactic_axes().T * free[number, None])
        return modes, np.hstack(columns)

    @cached_property
    def randoms_with_errors(self) -> Points:
        """Enough for the momentum's window. Each has the distance error of a galaxy near it."""
        randoms, rng = self.randoms[:: len(self.randoms) // 1_000_000 + 1], self.rng(1)
        return replace(randoms, error=self.by_part(randoms, lambda p, own: p.errors_near(own, rng)))
