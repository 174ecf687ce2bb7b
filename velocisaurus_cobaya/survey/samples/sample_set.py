"""A survey's samples taken together: their weights, their extent and their effective redshift."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...core.types import Array
from ..points import Points
from .population import Population
from .selection_checks import check_depth_of_whole
from .weights import Density, Momentum, Weighting
from .zero_points import check_fixed

Catalogues = Mapping[str, Points]  # by the name of their sample


def extent(samples: Iterable[Points]) -> tuple[Array, Array, float]:
    """The corners of the box that holds the points, and a bound on their separations."""
    corners, depth = [], 0.0
    for points in samples:
        positions = points.positions
        corners += [positions.min(axis=0), positions.max(axis=0)]
        depth = max(depth, points.s.max())
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    return low, high, min(2 * depth, float(np.linalg.norm(high - low)))


class SampleSet(dict[str, Population]):
    """The samples by name, with the weights of the density (order 0) and the momentum (order 1).

    `low` and `high` are the corners of the box that holds them, and `reach` bounds the separation
    of any two points, all in Mpc/h.
    """

    def __init__(self, samples: Mapping[str, Population], orders: Sequence[int]) -> None:
        super().__init__(samples)
        for sample in samples.values():
            check_depth_of_whole(sample)
        everything = [points for s in samples.values() for points in (s.galaxies, s.randoms)]
        self.low, self.high, self.reach = extent(everything)
        self.fields: dict[int, Weighting] = {}
        if 0 in orders:
            self.fields[0] = Density(samples.get("density") or samples["velocity"])
        if 1 in orders:
            self.fields[1] = Momentum(samples["velocity"])

    @property
    def data(self) -> Catalogues:
        """The galaxies of each sample."""
        return {name: sample.galaxies for name, sample in self.items()}

    @property
    def redshift(self) -> float:
        """The effective redshift: the mean of the fields', each weighted by n̄² w²."""
        return round(float(np.mean([field.redshift for field in self.fields.values()])), 5)

    @property
    def moving(self) -> Population | None:
        """The sample whose distances are used, if there is one."""
        sample = self.get("velocity")
        return None if sample is None or sample.galaxies.u is None else sample

    def check_zero_points(self) -> None:
        """Warn of each fixed zero point that is far from the one that the distances prefer."""
        for part in self.moving.parts if self.moving else ():
            check_fixed(part)
