"""One survey: its galaxies, its randoms, and its mean density."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, warn
from ...core.types import Array
from .. import sky
from ..indicators import Indicator
from ..options.sample import SampleOptions
from ..points import Neighbours, Points
from ..reading import covariances, groups, statements
from ..reading.reader import Reader
from . import cleaning
from .footprint import Coverage, Cuts
from .mean_density import Expected, Footprint
from .population import Population
from .radial import Range, radial_modes
from .smoothed import Smoothed

FEWEST_RANDOMS = 200_000  # of those that are made, which the window needs
FEWEST = 50  # objects
_THINNEST = 2.0  # Mpc/h: a cluster that is listed at one redshift fills this on either side
COPIES, MERGED, OUTLIERS = "copies of other rows", "repeated measurements merged", "outliers"
SHARED = "that repeat their group's distance"


def random_count(galaxies: int, parts: int = 1) -> int:
    """Randoms add their share of the shot noise, which matters less the denser a sample is."""
    return max(min(30 * galaxies, 2_000_000), 10 * galaxies, FEWEST_RANDOMS // parts, 500)


def summary(counts: dict[str, int], kept: int) -> str:
    """Return a phrase for the log: how many rows were kept, and what became of the rest."""
    lost = [f"{count} {reason}" for reason, count in counts.items() if count and reason != "read"]
    return "; ".join([f"{kept} kept of {counts['read']} rows", *lost])


class Sample(Population["Sample"]):
    """One survey: its catalogue, read and checked, with its selection and its random points.

    If it is `moving`, its distances are needed, and `indicator` is their kind. A part of a
    compilation has its number, and how many parts there are, as its `place`.
    """

    footprint: Footprint

    def __init__(
        self,
        options: SampleOptions,
        distances: sky.Distances,
        folder: Path,
        seed: int,
        moving: bool,
        place: tuple[int, int] = (0, 1),
    ) -> None:
        self.options, self.name, self.distances = options, options.name, distances
        self.seed = [seed, int(self.name == "density") + 2 * place[0]]
        self.indicator: Indicator | None = None
        self.covariance: Array | None = None
        self.multiplicity = 1.0  # how many objects each of its points stands for
        self.random_scale = 1.0  # the mean of the weights that the user's randoms came with
        self.span: Range = distances.low, distances.high
        galaxies, given = self._objects(folder, moving)
        if isinstance(self.footprint, Cuts) and self.footprint.from_objects:
            self.footprint = Smoothed(self.footprint, galaxies, self.span)
        if self.indicator:
            relative = self.errors(galaxies) / self.zero_point(galaxies)
            statements.check_error_size(self.name, self.indicator, relative)
        self.neighbours = Neighbours(galaxies, distances.high)
        self._expected = Expected(
            options, self.footprint, galaxies, given, self.span, self.neighbours, self.multiplicity
        )
        self.profile, self.with_density = self._expected.profile, self._expected.at
        self.galaxies = self.with_density(galaxies)
        if given is None:
            self.randoms = self._expected.draw(random_count(len(galaxies), place[1]), self.rng(0))
        else:
            self.randoms, self.random_scale = self._expected.adopt(given), given.weight.mean()

    def _objects(self, folder: Path, moving: bool) -> tuple[Points, Points | None]:
        """The galaxies, and the user's randoms. This also sets the footprint and the span."""
        options, given = self.options, None
        self.reader = reader = Reader(options.catalogue, options, h=self.distances.h)
        self.counts = reader.counts
        if moving:
            self._choose_indicator(reader)
        if options.randoms is None:
            self.footprint = Cuts(f"{self.name}: footprint", options.footprint, folder)
        else:
            given = self._read_randoms()
            self.footprint = Coverage(given)
        galaxies = self._read(reader, self.covariance)
        if options.part or {"z", "cz"} & set(map(reader.place_of, options.where)):
            # These need not fill z_range.
            s, (low, high) = (given or galaxies).s, self.span
            margin = (high - low) / len(s)
            margin = max(margin, _THINNEST) if np.ptp(s) < _THINNEST else margin
            self.span = max(s.min() - margin, low), min(s.max() + margin, high)
        return galaxies, given

    def _choose_indicator(self, reader: Reader) -> None:
        self.indicator, options = reader.indicator(), self.options
        in_h_units = reader.columns.unit(self.indicator) == "Mpc/h"
        needs_h = self.indicator.implies_hubble and options.zero_point == "fixed" and not in_h_units
        if needs_h and not self.distances.background.h:
            raise InputError(
                f"{self.name}: zero_point: fixed needs H0 in fiducial, the one on which the"
                " distances are calibrated. Add it, or leave the zero point free."
            )
        if options.covariance is not None:
            option = f"{self.name}: covariance"
            kind = options.covariance_kind
            self._stated = covariances.DistanceCovariance.read(option, options.covariance, kind)
            self.covariance = self._stated.matrix
            if kind == "systematics" and reader.row_count() == len(self.covariance):
                self._stated.add_errors(reader.chosen(), reader.errors_as_written(self.indicator))

    def _read(self, reader: Reader, covariance: Array | None) -> Points:
        rows = reader.read(self.distances, self.indicator, self.footprint.observed, covariance)
        if reader is self.reader:
            statements.check_names(reader, self.indicator)
            if covariance is not None and self.indicator:
                option = f"{self.name}: covariance"
                covariances.check(option, reader, self.indicator, self._stated)
        distinct = rows[cleaning.originals(rows)]
        points = groups.one_per_distance(distinct)
        cleaning.check_covariance(self.name, points)
        merged = cleaning.merge_repeats(points)
        kept = self.without_outliers(merged)
        for reason, before, after in (
            (COPIES, rows, distinct),
            (SHARED, distinct, points),
            (MERGED, points, merged),
            (OUTLIERS, merged, kept),
        ):
            reader.counts[reason] = len(before) - len(after)
        if len(kept) < (fewest := 1 if self.options.part else FEWEST):
            raise InputError(
                f"{reader.source} has too few objects: {summary(reader.counts, len(kept))}. It"
                f" {'is empty' if fewest == 1 else f'needs {fewest}'}. Check z_range, the footprint"
                " and `where`."
            )
        if len(kept) < 0.9 * len(merged):
            warn(
                f"{reader.source}: {1 - len(kept) / len(merged):.0%} of the distances are outliers,"
                " far more than chance gives. Check the columns and units of the distances and of"
                " their errors, and whether the sample needs `parts`."
            )
        return kept

    def without_outliers(self, points: Points) -> Points:
        """Return the points whose velocities are within `outliers` errors of the zero point."""
        if points.u is None or self.options.outliers is None or not len(points):
            return points
        drift = radial_modes(points.s, self.span, self.options.zero_point_terms)
        tau = self.zero_point(points)[:, None] * drift
        return points[cleaning.tame(points.u, self.errors(points), tau, self.options.outliers)]

    def _read_randoms(self) -> Points:
        options = self.options
        if options.where:  # only a catalogue that has been read knows its units
            self.reader.read(self.distances, None)
            self.reader.counts.subtract(dict(self.reader.counts))
        reader = Reader(options.randoms, options, randoms=True)
        randoms = reader.read(self.distances, None, galaxies=self.reader)
        if len(randoms) < 10 * FEWEST:
            raise InputError(
                f"{reader.source} has too few points: {summary(reader.counts, len(randoms))}."
                " Give ten or more for each object, within z_range."
            )
        return randoms

    @property
    def parts(self) -> Sequence["Sample"]:
        """A list of itself alone."""
        return [self]

    def joined(self, parts: Sequence[Points]) -> Points:
        """Return the points of its one part."""
        return parts[0]

    def read_mock(self, source: Any) -> Points:
        """Read a mock catalogue, from a file or a table, exactly as the data were read."""
        reader, covariance = Reader(source, self.options, h=self.distances.h), self.covariance
        if covariance is not None and reader.row_count() != len(covariance):
            if not reader.columns.has(f"{self.indicator}_error"):
                raise InputError(
                    f"{reader.source} has other rows than the covariance, so as a mock it needs"
                    f" the column {self.indicator}_error."
                )
            covariance = None
        return self.with_density(self._read(reader, covariance))

    def density_at(self, points: Points) -> Array:
        """This survey's n̄ at any places, within it or not."""
        inside = (points.s >= self.span[0]) & (points.s <= self.span[1])
        if isinstance(self.footprint, Coverage):
            inside &= self.footprint.completeness(points.direction) > 0
        return inside * np.asarray(self.with_density(replace(points, nbar=None)).nbar)

    @property
    def is_smooth(self) -> bool:
        """Whether its selection is exactly the profile times the footprint's factor."""
        return not isinstance(self.footprint, Coverage) and self._expected.excess is None

    def errors_near(self, points: Points, rng: np.random.Generator) -> Array:
        """For each, the distance error of a galaxy near it."""
        return np.asarray(self.galaxies.error)[self.neighbours.one(points, rng)]

    def gamma(self, s: Array) -> Array:
        """Return the selection term γ, in h/Mpc, at the distances s in Mpc/h."""
        s = np.clip(s, max(self.span[0], 0.02 * self.span[1]), self.span[1])
        return 2 / s + (self.profile.slope(s) if self.options.selection == "flux" else 0)

    def report(self) -> list[str]:
        """Return lines for the log: the rows that were kept, the columns and the errors."""
        roles = "; ".join(f"{role}: {how}" for role, how in self.reader.columns.used.items())
        lines = [f"{self.name}: {summary(self.counts, len(self.galaxies))}.", f"  {roles}."]
        if (size := self.galaxies.group_size) is not None:
            lines.append(f"  {np.sum(size > 1)} of the objects have their group's mean redshift.")
        if self.indicator:
            unit = self.indicator.error_unit
            lines.append(
                f"  The median error is {np.median(np.asarray(self.galaxies.error)):.3g} {unit},"
                f" or {np.median(self.errors(self.galaxies)):.3g} Mpc/h in velocity."
            )
        return lines
