"""Mock surveys: tracers of an N-body box, tuned to the data's clustering and observed like it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.optimize import lsq_linear

from ...core.types import Array
from ..samples.points import Points
from ..samples.sample import Sample
from ..spectra.charges import Density
from ..spectra.instrument import Catalogues, Instrument
from .selection import Selection
from .universe import CELL, Universe, View

_TUNING_VIEWS, _TUNING_STEPS = 16, 3
_TUNED = ("P0", "P2")
_TUNING_K = (0.03, 0.2)  # h/Mpc: below, a survey has few modes, and errors of its mask


class Tracer(NamedTuple):
    """Drawn with weight exp((bias − 1) δ_R), and given random motions of rms sigma_v in Mpc/h."""

    bias: float = 1.2
    sigma_v: float = 2.0


class MockMaker:
    def __init__(self, instrument: Instrument, universe: Universe, seed: int) -> None:
        self._instrument, self.universe, self._seed = instrument, universe, seed
        self._selections = {name: Selection(s) for name, s in instrument.samples.items()}

    def _observe(self, view: View, sample: Sample, tracer: Tracer, seed: Sequence[int]) -> Points:
        rng, selection = np.random.default_rng(seed), self._selections[sample.name]
        by_flux, c = sample.options.selection == "flux", tracer.bias - 1
        rate = CELL**3 * np.exp(c * view.delta.astype(float) - c**2 * view.variance / 2)
        grid = np.linspace(0, 2 * view.distance.max(), 4096)
        ceiling = selection.ceiling(grid)
        if by_flux:
            rate *= ceiling[(view.distance / grid[1] + 0.5).astype(int)]
        else:  # the redshift is not known yet, so draw for the densest that it could be
            spread = int(5 * tracer.sigma_v / grid[1]) + 1
            bound = maximum_filter1d(ceiling, 2 * spread + 1)
            bound = np.interp(view.distance + view.u, grid, bound)
            rate *= bound
        rows = np.repeat(np.arange(len(rate)), rng.poisson(rate))
        r = view.distance[rows]
        s = r + view.u[rows] + tracer.sigma_v * rng.standard_normal(len(rows))
        kept = (s > max(sample.span[0], 0)) & (s < sample.span[1])
        if not by_flux:
            kept &= rng.random(len(s)) * bound[rows] < np.interp(s, grid, ceiling)
        rows, r, s = rows[kept], r[kept], s[kept]
        seen, weight = selection.observe(Points(view.direction[rows], r if by_flux else s, s), rng)
        r, s = r[seen], s[seen]
        points = Points(view.direction[rows[seen]], s, weight)
        inside = sample.footprint.completeness(points.direction) > 0
        points, r, s = sample.with_density(points[inside]), r[inside], s[inside]
        if sample.indicator is None:
            return points
        error = np.asarray(sample.galaxies.error)[sample.neighbours.one(points, rng)]
        u = s - r if sample.indicator == "velocity" else s * np.log(s / r)
        noise = sample.distances.scale(sample.indicator, s) * error * rng.standard_normal(len(s))
        return replace(points, u=u + noise, error=error)

    def catalogues(
        self, numbers: Sequence[int], tracers: Mapping[str, Tracer], advance: Callable[[], object]
    ) -> Iterator[Catalogues]:
        """The mocks with these numbers, which must lie in one box."""
        box, places = numbers[0] // len(self.universe), [n % len(self.universe) for n in numbers]
        views = self.universe.views([self._seed, 10, box], places, advance)
        for number, view in zip(numbers, views, strict=True):
            yield {
                name: self._observe(view, sample, tracers[name], [self._seed, 11 + i, number])
                for i, (name, sample) in enumerate(self._instrument.samples.items())
            }

    def tune(self, advance: Callable[[], object]) -> dict[str, Tracer]:
        """Each sample's tracers, whose mean P0 and P2 are nearest to the sample's own."""
        count = min(len(self.universe), _TUNING_VIEWS)
        places = np.linspace(0, len(self.universe) - 1, count).astype(int).tolist()
        views = list(self.universe.views([self._seed, 10, 0], places, advance))
        return {name: self._tune(s, views, advance) for name, s in self._instrument.samples.items()}

    def _tune(self, sample: Sample, views: list[View], advance: Callable[[], object]) -> Tracer:
        instrument = self._instrument
        own = instrument.fields[0]
        fields = {0: own if own.sample is sample else Density(sample)}
        edges = instrument.estimator.edges
        k = (edges[1:] + edges[:-1]) / 2
        used = (k >= _TUNING_K[0] - 1e-9) & (k < _TUNING_K[1])
        used |= not used.any()

        def spectra(points: Points) -> Array:
            found = instrument.measure({sample.name: points}, _TUNED, fields=fields)
            return np.array([found[name][used] for name in _TUNED])

        def mean(x: Array) -> Array:
            tracer, seed = Tracer(x[0], np.sqrt(x[1])), [self._seed, 20]
            advance()
            each = (self._observe(view, sample, tracer, [*seed, i]) for i, view in enumerate(views))
            return np.mean([spectra(points) for points in each], axis=0)

        # Gauss–Newton in the bias and sigma_v², with a wide prior for what the data leave open.
        start = np.array([Tracer().bias, Tracer().sigma_v ** 2])
        widths, steps = np.array([1.0, 8.0]), np.array([0.4, 12.0])
        x, target, current = start, spectra(sample.galaxies), mean(start)
        errors = 0.015 * np.abs(current[0]) / k[used] * [[1], [2.5]]
        slopes = [
            ((mean(x + step) - current) / errors).ravel() / step.sum() for step in np.diag(steps)
        ]
        design = np.vstack([np.transpose(slopes), np.diag(1 / widths)])
        for attempt in range(_TUNING_STEPS):
            current = mean(x) if attempt else current
            misfit = np.append((target - current) / errors, (start - x) / widths)
            bounds = np.array([[0.3, 0.0], [3.5, 64.0]]) - x
            # The spectra grow faster than linearly with the bias.
            gain = np.append(np.full(errors.size, max(x[0] / start[0], 1) ** 2), [1, 1])
            x = x + lsq_linear(design * gain[:, None], misfit, tuple(bounds)).x
        return Tracer(round(float(x[0]), 4), round(float(np.sqrt(max(x[1], 0))), 4))
