"""Measuring the data, and any mock in the same way."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...core.errors import InputError, warn
from ...core.harmonics import MULTIPOLES
from ...core.types import Array
from ..samples.points import Points
from ..samples.sample import Sample
from .charges import Density, Momentum, Weighting
from .estimator import Estimator, extent
from .window import norm

Catalogues = Mapping[str, Points]  # by the name of their sample
_FLIPS = 40


class Instrument:
    """A survey's fields, and the estimator for its volume."""

    def __init__(self, samples: Mapping[str, Sample], orders: Sequence[int], edges: Array) -> None:
        self.samples = samples
        everything = [points for s in samples.values() for points in (s.galaxies, s.randoms)]
        self.low, self.high, self.reach = extent(everything)
        self.estimator = Estimator(edges, self.high - self.low, self.reach)
        self.fields: dict[int, Weighting] = {}
        if 0 in orders:
            self.fields[0] = Density(samples.get("density") or samples["velocity"])
        if 1 in orders:
            self.fields[1] = Momentum(samples["velocity"])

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
        momentum = self.fields.get(1)
        if not isinstance(momentum, Momentum):
            return
        sample, indicator = momentum.sample, momentum.sample.indicator
        charges = momentum.charges(sample.galaxies)
        w = momentum.weights(sample.galaxies)
        if abs(charges.q.sum()) / w.sum() > 8 and sample.options.zero_point == "fixed":
            warn(
                f"The mean velocity of the sample is {charges.q.sum() / w.sum():.0f} Mpc/h, which"
                " is no cosmic flow. Check H0 and the distances' calibration, or free zero_point."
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
        tau = momentum.zero_point(sample.galaxies.s)
        q = charges.q - w * tau * (charges.q @ tau) / (w @ tau**2)
        if (found := dipole(q)) <= 0:
            return
        rng = sample.rng(2)
        noise = [dipole(q * rng.choice([-1, 1], len(w))) for _ in range(_FLIPS)]
        significance = found / np.sqrt(np.mean(np.square(noise)))
        meaning = {
            "eta": "eta is log10(redshift distance / true distance), positive for recession",
            "mu": "mu is the distance modulus itself",
            "velocity": "velocity is positive for recession",
        }[str(indicator)]
        message = (
            f"The density–momentum dipole P01_1 is positive, by {significance:.1f} times its noise,"
            f" where infall makes it negative: {indicator} seems to have the opposite sign. Here"
            f" {meaning}. To flip it, put a minus before its name in `columns`."
        )
        if significance > 3:
            raise InputError(message)
        if significance > 1.5:
            warn(message)
