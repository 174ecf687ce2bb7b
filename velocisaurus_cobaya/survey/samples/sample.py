"""One sample: its galaxies, its randoms, and its mean density."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...core import memory
from ...core.errors import InputError, warn
from ...core.types import Array
from . import sky
from .footprint import Coverage, Cuts, check_filled
from .options import SMOOTH_TERMS, SampleOptions
from .points import Neighbours, Points, Reader, merge_repeats
from .radial import Profile

FEWEST_RANDOMS = 200_000  # of those that are made, which the window needs
_FEWEST = 50
_BYTES_PER_RANDOM = 350


def _random_count(galaxies: int) -> int:
    """Randoms add their share of the shot noise, which matters less the denser a sample is."""
    return max(min(30 * galaxies, 2_000_000), 10 * galaxies, FEWEST_RANDOMS)


class Sample:
    """`indicator` is the kind of its distances, or None if they are not needed."""

    def __init__(
        self,
        options: SampleOptions,
        distances: sky.Distances,
        folder: Path,
        seed: int,
        moving: bool,
    ) -> None:
        self.options, self.name, self.distances = options, options.name, distances
        self.span = distances.low, distances.high
        self._seed = [seed, int(self.name == "density")]
        reader = Reader(options.catalogue, options)
        self.indicator = reader.indicator() if moving else None
        if self.indicator == "mu" and options.zero_point == "fixed" and not distances.background.h:
            raise InputError(
                "zero_point: fixed needs H0 in fiducial, the one on which the distance moduli are"
                " calibrated. Add it, or leave the zero point free."
            )
        self.footprint: Cuts | Coverage
        if options.randoms is None:
            self.footprint = Cuts(f"{self.name}: footprint", options.footprint, folder)
            galaxies, given = self._read(reader), None
        else:
            given = self._read_randoms()
            self.footprint = Coverage(given)
            galaxies = self._read(reader)
        self.counts = reader.counts
        self.neighbours = Neighbours(galaxies, distances.high)
        self._check_depth(galaxies, reader.source)
        self.profile = self._fit_profile(galaxies, given)
        # How far each galaxy's own n̄ is from the smooth one. Other points borrow it.
        self._excess = None if galaxies.nbar is None else galaxies.nbar / self._smooth(galaxies)
        self.galaxies = self.with_density(galaxies)
        self.randoms = self._make_randoms() if given is None else self._adopt(given)
        check_filled(self.name, self.galaxies, self.randoms, self.footprint.area)

    def rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([*self._seed, purpose])

    def _read(self, reader: Reader) -> Points:
        points = reader.read(self.distances, self.indicator)
        kept = np.ones(len(points), dtype=bool)
        reader.cut(kept, self.footprint.completeness(points.direction) > 0, "outside the footprint")
        merged = merge_repeats(points[kept])
        reader.counts["repeated measurements merged"] = int(kept.sum()) - len(merged)
        if len(merged) < _FEWEST:
            raise InputError(
                f"{reader.source} has too few objects: {summary(reader.counts, len(merged))}. It"
                f" needs {_FEWEST}. Check z_range, the footprint and `where`."
            )
        return merged

    def read_mock(self, source: Any) -> Points:
        """One of the user's mock catalogues, treated exactly as the data."""
        return self.with_density(self._read(Reader(source, self.options)))

    def _read_randoms(self) -> Points:
        reader = Reader(self.options.randoms, self.options, randoms=True)
        randoms = reader.read(self.distances, None)
        if len(randoms) < 10 * _FEWEST:
            raise InputError(
                f"{reader.source} has too few points: {summary(reader.counts, len(randoms))}."
                " Give ten or more for each object, within z_range."
            )
        self._check_depth(randoms, reader.source)
        return randoms

    def _check_depth(self, points: Points, source: str) -> None:
        (low, high), near, far = self.span, points.s.min(), points.s.max()
        if high - far > 0.2 * (high - low) or near**3 - low**3 > 0.2 * (high**3 - low**3):
            z = self.distances.redshift(np.array([near, far]))
            raise InputError(
                f"{source} does not fill z_range: it runs only from z = {z[0]:.4g} to {z[1]:.4g}."
                " Narrow z_range."
            )

    def _mask(self, points: Points) -> Array | float:
        known = self.footprint
        return known.completeness(points.direction) if isinstance(known, Cuts) else 1.0

    def _smooth(self, points: Points) -> Array:
        return self.profile(points.s) * self._mask(points)

    def _fit_profile(self, galaxies: Points, randoms: Points | None) -> Profile:
        per_steradian = len(galaxies) / self.footprint.area
        if galaxies.nbar is None:
            points, terms = (
                (randoms, SMOOTH_TERMS) if randoms else (galaxies, self.options.radial_modes)
            )
            return Profile.of_counts(points.s, points.weight, self.span, terms, per_steradian)
        terms = max(SMOOTH_TERMS, self.options.radial_modes)
        profile = Profile.of_values(
            galaxies.s, galaxies.nbar / self._mask(galaxies), self.span, terms
        )
        if not 0.4 < (ratio := profile.cumulative()[1][-1] / per_steradian) < 2.5:
            warn(
                f"{self.name}: the nbar column implies {ratio:.2g} times as many objects as there"
                " are. It must be the mean density in (h/Mpc)³. Without it, n̄ is fitted."
            )
        return profile

    def with_density(self, points: Points) -> Points:
        """With n̄, from their own column if the galaxies have one too."""
        if self._excess is None:
            return replace(points, nbar=self._smooth(points))
        if points.nbar is not None:
            return points
        excess = self._excess[self.neighbours.nearest(points, 1)[:, 0]]
        return replace(points, nbar=self._smooth(points) * excess)

    def _adopt(self, randoms: Points) -> Points:
        if len(randoms) < 5 * len(self.galaxies):
            warn(
                f"{self.name}: randoms has only {len(randoms) / len(self.galaxies):.1f} points for"
                " each object, which adds to the noise. Give ten or more."
            )
        if randoms.nbar is not None and self._excess is None:
            warn(f"{self.name}: only the randoms have a column nbar. It is not used: n̄ is fitted.")
        elif randoms.nbar is not None and self._excess is not None:
            ratio = np.median(randoms.nbar / self._smooth(randoms)) / np.median(self._excess)
            if not 0.75 < ratio < 1.33:
                raise InputError(
                    f"{self.name}: nbar of the randoms is {ratio:.3g} times that of the catalogue."
                    " Both must be the objects' mean density. Drop the randoms' column."
                )
        return self.with_density(randoms)

    def _make_randoms(self) -> Points:
        assert isinstance(self.footprint, Cuts)
        count, rng = _random_count(len(self.galaxies)), self.rng(0)
        what = f"The {count} randoms of the {self.name} sample"
        memory.require(_BYTES_PER_RANDOM * count, what, "Give it more, or give fewer as randoms.")
        drawn = Points(
            self.footprint.draw(count, rng), self.profile.draw(count, rng), np.ones(count)
        )
        drawn = self.with_density(drawn[np.asarray(self._mask(drawn)) > 0])
        # Weights make them follow an nbar column wherever the polynomial does not.
        return replace(drawn, weight=drawn.nbar / self._smooth(drawn))

    @property
    def is_smooth(self) -> bool:
        """Whether its selection is exactly the profile times the footprint."""
        return isinstance(self.footprint, Cuts) and self._excess is None

    @cached_property
    def randoms_with_errors(self) -> Points:
        """Enough for the momentum's window. Each has the distance error of a galaxy near it."""
        randoms = self.randoms[:: len(self.randoms) // 1_000_000 + 1]
        rows = self.neighbours.one(randoms, self.rng(1))
        return replace(randoms, error=self.galaxies[rows].error)

    def gamma(self, s: Array) -> Array:
        """The measured density is δ − γ (1 + δ) u."""
        s = np.clip(s, max(self.span[0], 0.02 * self.span[1]), self.span[1])
        return 2 / s + (self.profile.slope(s) if self.options.selection == "flux" else 0)


def summary(counts: dict[str, int], kept: int) -> str:
    lost = [f"{count} {reason}" for reason, count in counts.items() if count and reason != "read"]
    return "; ".join([f"{kept} kept of {counts['read']} rows", *lost])
