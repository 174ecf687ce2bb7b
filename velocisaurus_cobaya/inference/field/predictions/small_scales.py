"""The motions of one galaxy that no linear field describes.

A halo's own velocity has a small non-linear part. A satellite also orbits within its halo, and
that velocity is in its own redshift but not in its group's. Distances are too noisy to measure
it, but it stretches groups along the line of sight into fingers of God, so that it can be
measured from the positions alone.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ....core.types import Array

HALO_DISPERSION = 100.0  # km/s
_PER_ELONGATION = 250.0  # km/s: the dispersion within groups at which the elongation is 2
_SEPARATIONS, _ACROSS = (3.0, 10.0), 1.0  # Mpc/h
_PRIOR, _PRIOR_PAIRS = 1.5, 3.0  # the elongation assumed where pairs are few, and its weight
_MOST_CENTRES, _MOST_PAIRS = 20_000, 3e6


class Elongation(NamedTuple):
    """How many close pairs lie along the line of sight, over the number that isotropy implies."""

    ratio: float
    expected: float  # that number

    @property
    def measured(self) -> bool:
        """Whether there are enough pairs for the data, and not the prior, to decide."""
        return self.expected > 3 * _PRIOR_PAIRS

    @property
    def dispersion(self) -> float:
        """The rms velocity within groups that these redshifts hold, over all objects, in km/s."""
        share = self.expected / (self.expected + _PRIOR_PAIRS)
        return _PER_ELONGATION * max(_PRIOR + share * (self.ratio - _PRIOR) - 1, 0) ** 0.5


def elongation(positions: Array | None) -> Elongation:
    """Measure the fingers of God of objects at these redshift-space positions, (n, 3) in Mpc/h.

    It counts pairs 3 to 10 Mpc/h apart, and within 1 Mpc/h of one line of sight. Each object's
    pairs share a unit weight, so that the richest clusters do not decide the result.
    """
    if positions is None or len(positions) < 2:
        return Elongation(_PRIOR, 0.0)
    (near, far), x = _SEPARATIONS, np.asarray(positions, dtype=float)
    tree, s = KDTree(x), np.linalg.norm(x, axis=1)
    order = np.random.default_rng(0).permutation(len(x))
    crowding = np.mean(tree.query_ball_point(x[order[:300]], far, return_length=True))
    centres = order[: int(min(_MOST_CENTRES, _MOST_PAIRS / crowding + 1))]
    pairs = KDTree(x[centres]).sparse_distance_matrix(tree, far, output_type="ndarray")
    neighbours = np.bincount(pairs["i"]) - 1
    pairs = pairs[pairs["v"] > near]
    if not len(pairs):
        return Elongation(_PRIOR, 0.0)
    r, weight = pairs["v"], 1 / neighbours[pairs["i"]]
    aligned = r**2 - (s[centres[pairs["i"]]] - s[pairs["j"]]) ** 2 < _ACROSS**2
    chance = 1 - np.sqrt(1 - (_ACROSS / r) ** 2)
    return Elongation(float(weight @ aligned / (weight @ chance)), float(chance.sum() / 2))
