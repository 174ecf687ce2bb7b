"""Measuring the data, and any mock in the same way."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ...core.errors import InputError, warn
from ...core.harmonics import MULTIPOLES
from ...core.types import Array
from ..samples.points import Points
from ..samples.population import Population
from ..samples.sample import Sample
from .charges import Density, Momentum, Weighting, fit_modes
from .estimator import Estimator, extent
from .window import norm

Catalogues = Mapping[str, Points]  # by the name of their sample
_FLIPS = 40


class Instrument:
    """A survey's fields, and the estimator for its volume."""

    def __init__(
        self, samples: Mapping[str, Population], orders: Sequence[int], edges: Array
    ) -> None:
        self.samples, self.edges = samples, edges
        everything = [points for s in samples.values() for points in (s.galaxies, s.randoms)]
        self.low, self.high, self.reach = extent(everything)
        self.fields: dict[int, Weighting] = {}
        if 0 in orders:
            self.fields[0] = Density(samples.get("density") or samples["velocity"])
        if 1 in orders:
            self.fields[1] = Momentum(samples["velocity"])

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator(self.edges, self.high - self.low, self.reach)

    @property
    def data(self) -> Catalogues:
        return {name: sample.galaxies for name, sample in self.samples.items()}

    def measure(
        self,
        catalogues: Catalogues,
        statistics: Sequence[str],
        offset: Mapping[str, Array] | None = None,
        fields: Mapping[int, Weighting] | None = None,
    ) -> dict[str, Array]:
        """Scaled to the data's mean density, so that one window serves all."""
        fields = fields or self.fields
        charges = {a: field.charges(catalogues[field.sample.name]) for a, field in fields.items()}
        ratio = {a: field.alpha / charges[a].alpha for a, field in fields.items()}
        spectra = self.estimator.sums(fields, charges, statistics)
        for name, values in spectra.items():
            a, b = MULTIPOLES[name].fields
            values *= ratio[a] * ratio[b] / norm(fields, name)
            if offset:
                values -= ratio[a] * np.asarray(offset[name])
        return spectra

    def check_velocities(self) -> None:
        """Galaxies fall towards dense regions, and on average neither come nor go."""
        sample = self.samples.get("velocity")
        if sample is None or sample.galaxies.u is None:
            return
        momentum = self.fields.get(1) or Momentum(sample)
        charges, w = momentum.charges(sample.galaxies), momentum.weights(sample.galaxies)
        for part in sample.parts:
            own = part.galaxies
            mean = np.average(np.asarray(own.u), weights=part.momentum_weights(own))
            if abs(mean) > 8 and part.options.zero_point == "fixed":
                warn(
                    f"{part.name}: the mean velocity is {mean:.0f} Mpc/h, which is no cosmic flow."
                    " Check H0 and the distances' calibration, or free zero_point."
                )
        fields = {0: self.fields.get(0) or Density(sample), 1: momentum}
        density = fields[0].charges(fields[0].sample.galaxies)
        edges = np.array([0.02, 0.05, 0.08, 0.12]) * max(1, 150 / sample.span[1]) ** 0.5
        edges /= max(1, self.reach / 600)
        estimator = Estimator(edges, self.high - self.low, self.reach)

        def dipole(q: Array) -> float:
            each = {0: density, 1: charges._replace(q=q)}
            return float(estimator.sums(fields, each, ["P01_1"])["P01_1"] @ edges[1:] ** 2)

        # A wrong zero point must not pass for a wrong sign.
        tau = sample.velocity_modes(sample.galaxies, zero_point="free")[1]
        u = np.asarray(sample.galaxies.u)
        every = w * (u - tau @ fit_modes(u, tau, w))
        for number, part in enumerate(sample.parts):
            q = every if sample.galaxies.part is None else every * (sample.galaxies.part == number)
            if (found := dipole(q)) > 0:
                rng = sample.rng(2)
                noise = [dipole(q * rng.choice([-1, 1], len(w))) for _ in range(_FLIPS)]
                _report_sign(part, found / np.sqrt(np.mean(np.square(noise))), len(sample.parts))


def _report_sign(part: Sample, significance: float, parts: int) -> None:
    meaning = {
        "eta": "eta is log10(redshift distance / true distance), positive for recession",
        "velocity": "velocity is positive for recession",
    }.get(str(part.indicator), f"{part.indicator} is the measured one itself")
    message = (
        f"{part.name}: the density–momentum dipole P01_1 is positive, by {significance:.1f} times"
        f" its noise, where infall makes it negative: {part.indicator} seems to have the opposite"
        f" sign. Here {meaning}. To flip it, put a minus before its name in `columns`."
    )
    # One of many parts may be high by chance.
    if significance > 3 + (parts > 1):
        raise InputError(message)
    if significance > 1.5 + (parts > 1):
        warn(message)
