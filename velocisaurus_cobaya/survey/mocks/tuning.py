"""The bias and the random motions that give the mocks a sample's own P0 and P2."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from ...core.types import Array
from ..points import Points
from ..samples.population import Population
from ..samples.weights import Density
from ..spectra.instrument import Instrument
from .traits import Traits

_STEPS, _TUNED = 3, ("P0", "P2")
_TUNING_K = (0.03, 0.2)  # h/Mpc: below, a survey has few modes, and errors of its mask
_SMOOTHED_K = 0.08  # below which a selection from the objects takes out their clustering


class Tracer(NamedTuple):
    """The two numbers of a mock sample that are tuned to the data's spectra."""

    bias: float = 1.2  # linear. Where it rises with distance, this is its value at half the depth.
    sigma_v: float = 2.0  # the rms, in Mpc/h, of the random motions of the galaxies in no group


def untuned(traits: Traits | None) -> Tracer:
    """The tracer of a sample whose spectra are not used, and the start for one whose are."""
    return Tracer(sigma_v=round(traits.motions**0.5, 4)) if traits else Tracer()


def tuned(
    instrument: Instrument,
    sample: Population,
    traits: Traits | None,
    trials: Callable[[Population, Tracer], Iterable[Points]],
) -> Tracer:
    """Find the tracer whose mocks have a mean P0 and P2 nearest to the sample's own.

    `trials` makes a few mocks with a given tracer, from the same seeds each time. The first recipe
    has no `traits`.
    """
    own = instrument.fields.get(0)
    fields = {0: own if own and own.sample is sample else Density(sample)}
    edges = instrument.edges
    k = (edges[1:] + edges[:-1]) / 2
    lowest = _SMOOTHED_K if sample.options.from_objects else _TUNING_K[0]
    used = (k >= lowest - 1e-9) & (k < _TUNING_K[1])
    used |= not used.any()

    def spectra(points: Points) -> Array:
        found = instrument.measure({sample.name: points}, _TUNED, fields=fields)
        return np.array([found[name][used] for name in _TUNED])

    def mean(x: Array) -> Array:
        return np.mean([spectra(one) for one in trials(sample, Tracer(x[0], np.sqrt(x[1])))], 0)

    # Gauss–Newton in the bias and sigma_v², with a wide prior for what the data leave open.
    start = np.array([untuned(traits).bias, untuned(traits).sigma_v ** 2])
    widths, steps = np.array([1.0, 3.0 if traits else 8.0]), np.array([0.4, 12.0])
    x, target, current = start, spectra(sample.galaxies), mean(start)
    shot_noise = fields[0].mean @ fields[0].noise() / fields[0].norm if traits else 0
    errors = 0.015 * (np.abs(current[0]) + shot_noise) / k[used] * [[1], [2.5]]
    slopes = [((mean(x + step) - current) / errors).ravel() / step.sum() for step in np.diag(steps)]
    design = np.vstack([np.transpose(slopes), np.diag(1 / widths)])
    for attempt in range(_STEPS):
        current = mean(x) if attempt else current
        misfit = np.append((target - current) / errors, (start - x) / widths)
        bounds = np.array([[0.3, 0.0], [3.5, 64.0]]) - x
        # The spectra grow faster than linearly with the bias.
        gain = np.append(np.full(errors.size, max(x[0] / start[0], 1) ** 2), [1, 1])
        x = x + lsq_linear(design * gain[:, None], misfit, tuple(bounds)).x
    return Tracer(round(float(x[0]), 4), round(float(np.sqrt(max(x[1], 0))), 4))
