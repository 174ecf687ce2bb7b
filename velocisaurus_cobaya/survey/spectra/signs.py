"""The sign of the velocities, from the dipole of their cross spectrum with the density."""

import numpy as np

from ...core.errors import InputError, warn
from ...core.types import Array
from ..samples.sample import Sample
from ..samples.sample_set import SampleSet
from ..samples.weights import Density, Momentum, fit_modes
from .estimator import Estimator

_FLIPS = 40


def check_signs(samples: SampleSet) -> None:
    """Galaxies fall towards dense regions. Warn of, or refuse, a part in which they leave them."""
    if (sample := samples.moving) is None:
        return
    momentum = samples.fields.get(1) or Momentum(sample)
    weighted, w = momentum.weighted(sample.galaxies), momentum.weights(sample.galaxies)
    fields = {0: samples.fields.get(0) or Density(sample), 1: momentum}
    density = fields[0].weighted(fields[0].sample.galaxies)
    edges = np.array([0.02, 0.05, 0.08, 0.12]) * max(1, 150 / sample.span[1]) ** 0.5
    edges /= max(1, samples.reach / 600)
    estimator = Estimator(edges, samples.high - samples.low, samples.reach)

    def dipole(q: Array) -> float:
        each = {0: density, 1: weighted._replace(q=q)}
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
    meaning = f"{part.indicator} is {part.indicator and part.indicator.sign_hint}"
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
