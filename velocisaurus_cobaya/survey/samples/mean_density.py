"""n̄ of one survey: a profile in distance, times its footprint, times what an nbar column adds."""

from dataclasses import replace

import numpy as np

from ...core import memory
from ...core.errors import InputError, warn
from ...core.types import Array
from ..options.sample import SMOOTH_TERMS, SampleOptions
from ..points import Neighbours, Points
from .footprint import Coverage, Cuts
from .radial import RadialDensity, Range
from .smoothed import Smoothed

Footprint = Cuts | Coverage | Smoothed
_BYTES_PER_RANDOM = 350


def _supported(terms: int, points: Points, span: Range) -> int:
    """No more than the points determine: those of a few clusters have only a few redshifts."""
    shells = int(np.count_nonzero(np.histogram(points.s, 32, span)[0]))
    return max(min(terms, 1 + len(points) // 10, shells - 1), 1)


class Expected:
    """The mean number density n̄ of one survey, in (h/Mpc)³, at any point.

    It is fitted to the galaxies' nbar column if they have one, or else to the counts of the user's
    `randoms`, or else to those of the galaxies. Each point stands for `multiplicity` objects.
    """

    def __init__(
        self,
        options: SampleOptions,
        footprint: Footprint,
        galaxies: Points,
        randoms: Points | None,
        span: Range,
        neighbours: Neighbours,
        multiplicity: float,
    ) -> None:
        self._name, self._footprint, self._neighbours = options.name, footprint, neighbours
        self._count, per_steradian = len(galaxies), multiplicity * len(galaxies) / footprint.area
        # How far each galaxy's own n̄ is from the smooth one. Other points borrow it.
        self.excess: Array | None = None
        if galaxies.nbar is None or isinstance(footprint, Smoothed):
            points = randoms or galaxies
            smooth = randoms or isinstance(footprint, Smoothed)
            terms = _supported(SMOOTH_TERMS if smooth else options.radial_modes, points, span)
            self.profile = RadialDensity.of_counts(
                points.s, points.weight, span, terms, per_steradian
            )
            return
        terms = _supported(max(SMOOTH_TERMS, options.radial_modes), galaxies, span)
        complete = galaxies.nbar / footprint.factor(galaxies)
        self.profile = RadialDensity.of_values(galaxies.s, complete, span, terms)
        if options.part:  # the column is the whole sample's, and this is a share of that
            self.profile = self.profile.holding(per_steradian)
        self.excess = galaxies.nbar / self.smooth(galaxies)
        self._share = 1 / np.exp(np.log(self.excess).mean()) if options.part else 1.0
        if not 0.4 < (ratio := self.profile.cumulative()[1][-1] / per_steradian) < 2.5:
            warn(
                f"{self._name}: the nbar column implies {ratio:.2g} times as many objects as there"
                " are. It must be the mean density in (h/Mpc)³. Without it, n̄ is fitted."
            )

    def smooth(self, points: Points) -> Array:
        """Return n̄ at each point, from the radial profile and the footprint alone."""
        return self.profile(points.s) * self._footprint.factor(points)

    def at(self, points: Points) -> Points:
        """Return the points with their n̄, from their own column if the galaxies have one too."""
        if self.excess is None:
            return replace(points, nbar=self.smooth(points))
        if points.nbar is not None:
            return replace(points, nbar=points.nbar * self._share)
        excess = self.excess[self._neighbours.nearest(points, 1)[:, 0]]
        return replace(points, nbar=self.smooth(points) * excess * self._share)

    def adopt(self, randoms: Points) -> Points:
        """Check the user's randoms, and return them with n̄ and weights that average 1."""
        if len(randoms) < 5 * self._count:
            warn(
                f"{self._name}: randoms has only {len(randoms) / self._count:.1f} points for each"
                " object, which adds to the noise. Give ten or more."
            )
        if randoms.nbar is not None and self.excess is None:
            warn(f"{self._name}: only the randoms have a column nbar. It is not used: n̄ is fitted.")
        elif randoms.nbar is not None and self.excess is not None:
            ratio = np.median(randoms.nbar / self.smooth(randoms)) / np.median(self.excess)
            if not 0.75 < ratio < 1.33:
                raise InputError(
                    f"{self._name}: nbar of the randoms is {ratio:.3g} times that of the catalogue."
                    " Both must be the objects' mean density. Drop the randoms' column."
                )
        return self.at(replace(randoms, weight=randoms.weight / randoms.weight.mean()))

    def draw(self, count: int, rng: np.random.Generator) -> Points:
        """Randoms within the footprint."""
        assert not isinstance(self._footprint, Coverage)
        what = f"The {count} randoms of {self._name}"
        memory.require(_BYTES_PER_RANDOM * count, what, "Give it more, or give fewer as randoms.")
        drawn = self._footprint.points(count, self.profile, rng)
        drawn = self.at(drawn[np.asarray(self._footprint.factor(drawn)) > 0])
        # Weights make them follow an nbar column wherever the polynomial does not.
        return replace(drawn, weight=drawn.nbar / self.smooth(drawn))
