"""Mock surveys: tracers of an N-body box, tuned to the data's clustering and observed like it."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...boxes.halos import HaloClasses
from ...core.types import Array
from ..points import Points
from ..samples.population import Population
from ..samples.sample import Sample
from ..samples.sample_set import Catalogues
from ..spectra.instrument import Instrument
from .galaxies import Halos, Sites, on_particles
from .selection import SelectionFunction
from .sky_pattern import SkyPattern
from .traits import PartTraits, Traits
from .tuning import Tracer as Tracer
from .tuning import tuned
from .universe import Universe, View

_TUNING_VIEWS = 16
HIGHEST_GROWTH = 4.0  # of the factors on the velocities, beyond which a view's margin is too thin
# The version of the recipe for new folders. Raise it whenever a seed would give other mocks, and
# keep the old recipes: a folder goes on with the one in its record. The second adds `Traits`.
RECIPE = 2


def _within(sample: Sample, s: Array) -> Array:
    return (s > max(sample.span[0], 0)) & (s < sample.span[1])


class Drawn(NamedTuple):
    """Observed galaxies, before they are moved along their lines of sight. Lengths are in Mpc/h."""

    direction: Array
    weight: Array
    r: Array  # their true distances
    motion: Array  # all that is in proportion to the growth rate, random motions included
    error: Array  # of the distance indicator
    deviate: Array  # the measurement's error, in units of that
    orbit: Array = np.zeros(0)  # their motions within their groups


def _together(each: Iterable[Drawn]) -> Drawn:
    return Drawn(*map(np.concatenate, zip(*each, strict=True)))


class MockMaker:
    """Makes mock catalogues of a survey's samples from N-body boxes.

    Its galaxies are in no groups, have one bias at all distances, and have exactly the quoted
    errors. `resembling` gives a maker whose galaxies have the data's own traits. The `seed` and a
    mock's number decide all that is random in it.
    """

    def __init__(self, instrument: Instrument, universe: Universe, seed: int) -> None:
        self._instrument, self.universe, self._seed = instrument, universe, seed
        parts = (part for sample in instrument.samples.values() for part in sample.parts)
        self._selections = {part.name: SelectionFunction(part) for part in parts}
        self._traits: Mapping[str, Traits] = {}
        self._classes: HaloClasses | None = None
        self._sky: Sequence[float] = ()

    def resembling(
        self, traits: Mapping[str, Traits], halos: HaloClasses, sky: Sequence[float] = ()
    ) -> "MockMaker":
        """A maker whose mocks have the data's groups, its noise and its rise of bias with distance.

        `sky` is the rms, in per cent, of a random pattern in the distances of each part.
        """
        maker = copy.copy(self)
        grouped = any(part.own or part.grouped for one in traits.values() for part in one.parts)
        maker._traits, maker._classes, maker._sky = traits, halos if grouped else None, sky
        return maker

    def _detect(
        self, sample: Sample, direction: Array, places: Array, rng: np.random.Generator
    ) -> Drawn:
        """Of candidates at the selection's ceiling, those that are observed, with their errors."""
        r, motion, orbit = places
        s = np.clip(r + orbit + motion, *sample.span)
        chosen_at = r if sample.options.selection == "flux" else s
        seen, weight = self._selections[sample.name].observe(Points(direction, chosen_at, s), rng)
        inside = sample.footprint.completeness(direction[seen]) > 0
        seen, weight = seen[inside], weight[inside]
        error = deviate = np.zeros(len(seen))
        if sample.indicator and len(seen):
            error = sample.errors_near(Points(direction[seen], s[seen], weight), rng)
            deviate = rng.standard_normal(len(seen))
        return Drawn(direction[seen], weight, r[seen], motion[seen], error, deviate, orbit[seen])

    def _draw(
        self, sites: Sites, sample: Sample, seed: Sequence[int], beyond: bool, factor: float = 1.0
    ) -> Drawn:
        """`beyond` adds those that other velocities would bring into z_range."""
        rng, selection = np.random.default_rng(seed), self._selections[sample.name]
        by_flux, u = sample.options.selection == "flux", factor * sites.u
        sigma_v, grid = factor * sites.sigma_v, np.linspace(0, 2 * sites.distance.max(), 4096)
        ceiling = selection.ceiling(grid)
        if by_flux:
            bound = ceiling[(sites.distance / grid[1] + 0.5).astype(int)]
        else:  # the redshift is not known yet, so draw for the densest that it could be
            reach = 5 * sigma_v if sites.orbits is None else sites.orbits.reach
            bound = maximum_filter1d(ceiling, 2 * (int(reach / grid[1]) + 1) + 1)
            bound = np.interp(sites.distance + u, grid, bound)
        rows = np.repeat(np.arange(len(bound)), rng.poisson(sites.volume * bound))
        r, motion = sites.distance[rows], u[rows] + sigma_v * rng.standard_normal(len(rows))
        orbit = 0 * r if sites.orbits is None else sites.orbits.draw(rows, rng)
        kept = _within(sample, s := r + orbit + motion)
        if not by_flux:
            kept &= rng.random(len(r)) * bound[rows] < np.interp(s, grid, ceiling)
        chosen, places = [kept], np.array([r, motion, orbit])
        if beyond:
            ends = np.sort([r + orbit, r + orbit + HIGHEST_GROWTH * motion], axis=0)
            chosen.append(~kept & (ends[1] > sample.span[0]) & (ends[0] < sample.span[1]))
        return _together(
            self._detect(sample, sites.direction[rows[c]], places[:, c], rng) for c in chosen
        )

    def _moved(
        self, drawn: Drawn, sample: Sample, factor: float, pattern: SkyPattern | None
    ) -> Points:
        s = drawn.r + drawn.orbit + factor * drawn.motion
        drawn, s = Drawn(*(v[_within(sample, s)] for v in drawn)), s[_within(sample, s)]
        points = sample.with_density(Points(drawn.direction, s, drawn.weight))
        if sample.indicator is None:
            return points
        u = sample.indicator.true_motion(s, drawn.r)
        if pattern:
            u -= sample.zero_point(points) * pattern(points.direction)
        noise = sample.indicator.scale(sample.distances, s) * drawn.error * drawn.deviate
        return sample.without_outliers(replace(points, u=u + noise, error=drawn.error))

    def _halos(self, view: View, seed: Sequence[int]) -> Halos | None:
        return None if self._classes is None else Halos(view, self._classes, seed)

    def _sites(
        self, view: View, halos: Halos | None, sample: Population, tracer: Tracer
    ) -> Iterator[tuple[PartTraits, list[Sites]]]:
        """For each part."""
        traits = self._traits.get(sample.name)
        bias: Array | float = tracer.bias
        if traits and traits.bias_slope:
            tilt = np.minimum(view.distance / sample.distances.high, 1) - 0.5
            bias = np.maximum(tracer.bias + traits.bias_slope * tilt, 0)
        for part in traits.parts if traits else [PartTraits()] * len(sample.parts):
            if halos and (part.own or part.grouped):
                nbar = np.sum([one.profile(halos.distance) for one in sample.parts], axis=0)
                yield part, halos.sites(part, bias, tracer.sigma_v, nbar)
            else:
                yield part, [on_particles(view, bias, tracer.sigma_v)]

    def _observe(
        self,
        view: View,
        halos: Halos | None,
        sample: Population,
        tracer: Tracer,
        seed: Sequence[int],
        factors: Sequence[float] = (1.0,),
    ) -> list[Points]:
        """With all velocities times each factor. Objects keep their errors from one to the next."""
        each: list[list[Points]] = []
        for number, (traits, sites) in enumerate(self._sites(view, halos, sample, tracer)):
            part, own = sample.parts[number], [*seed, number] if number else seed
            percent = self._sky[number] if self._sky and part.indicator else 0
            pattern = SkyPattern(percent, [*seed, number, 100]) if percent else None
            seeds = [[*seed, number, kind] if kind else own for kind in range(len(sites))]
            by_flux, drawn = part.options.selection == "flux", None
            each.append([])
            for factor in factors:
                # Without a flux limit, which objects are chosen depends on their velocities.
                if drawn is None or not by_flux:
                    how = (list(factors) != [1], 1.0) if by_flux else (False, factor)
                    drawn = _together(
                        self._draw(one, part, key, *how)
                        for one, key in zip(sites, seeds, strict=True)
                        if len(one.distance)
                    )
                    drawn = drawn._replace(deviate=drawn.deviate * traits.variance_scale**0.5)
                each[-1].append(self._moved(drawn, part, factor if by_flux else 1, pattern))
        return [sample.joined(parts) for parts in zip(*each, strict=True)]

    def copies(
        self,
        numbers: Sequence[int],
        tracers: Mapping[str, Tracer],
        advance: Callable[[], object],
        factors: Sequence[float],
    ) -> Iterator[dict[float, Catalogues]]:
        """Make some mocks, each at several growth rates.

        The `numbers` must lie in one box, which holds ``len(universe)`` mocks. Each mock in turn
        gives its samples' galaxies by each of the `factors` on the fiducial growth rate.
        """
        box, places = numbers[0] // len(self.universe), [n % len(self.universe) for n in numbers]
        views = self.universe.views([self._seed, 10, box], places, advance)
        for number, view in zip(numbers, views, strict=True):
            halos = self._halos(view, [self._seed, 30, number])
            found = {
                name: self._observe(
                    view, halos, sample, tracers[name], [self._seed, 11 + i, number], factors
                )
                for i, (name, sample) in enumerate(self._instrument.samples.items())
            }
            yield {
                f: {name: each[i] for name, each in found.items()} for i, f in enumerate(factors)
            }

    def catalogues(
        self, numbers: Sequence[int], tracers: Mapping[str, Tracer], advance: Callable[[], object]
    ) -> Iterator[Catalogues]:
        """Make some mocks as `copies` does, at the fiducial growth rate alone."""
        return (each[1] for each in self.copies(numbers, tracers, advance, [1]))

    def tune(self, advance: Callable[[], object], names: Sequence[str] = ()) -> dict[str, Tracer]:
        """Find the tracers whose mocks have a mean P0 and P2 nearest to each sample's own.

        `advance` is called after each step, and `names` are the samples, by default all.
        """
        count = min(len(self.universe), _TUNING_VIEWS)
        places = np.linspace(0, len(self.universe) - 1, count).astype(int).tolist()
        views = self.universe.views([self._seed, 10, 0], places, advance)
        skies = [(view, self._halos(view, [self._seed, 31, i])) for i, view in enumerate(views)]

        def trials(sample: Population, tracer: Tracer) -> Iterator[Points]:
            advance()
            for i, (view, halos) in enumerate(skies):
                yield self._observe(view, halos, sample, tracer, [self._seed, 20, i])[0]

        samples = self._instrument.samples
        return {
            name: tuned(self._instrument, samples[name], self._traits.get(name), trials)
            for name in names or samples
        }
