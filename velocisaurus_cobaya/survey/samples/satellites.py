"""How many of a sample's galaxies are in groups, from the neighbours that they have.

Members of a group lie close together on the sky. If each has its own redshift, they are strung out
along the line of sight, in a finger of God. If they have the group's, they lie at one distance.
Each kind gives a galaxy more neighbours in one small region than in a second of equal volume, and
the halo model turns that excess into the share of the galaxies that are members.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import erf

from ...boxes.halos import HaloClasses
from ...core.types import Array
from ..points import Points
from .population import Population

# The regions around a galaxy: their limits across the line of sight, and along it, in Mpc/h.
Region = tuple[tuple[float, float], tuple[float, float]]
# Infall alone seldom sets neighbours as far apart in redshift as a finger does.
_FINGER: Region = ((0.0, 1.0), (7.0, 22.0))
_BESIDE_FINGER: Region = ((np.sqrt(8), 3.0), (7.0, 22.0))
# A group's heliocentric redshift differs a little among its members once it is in the CMB frame.
_SHARED: Region = ((0.0, 3.0), (0.0, 0.25))
_BEHIND_SHARED: Region = ((0.0, 3.0), (0.25, 0.5))
_WIDEST, _NEAREST = 3.0, 15.0  # Mpc/h: across any region, and from the observer to a centre
_MOST_CENTRES, _MOST_PAIRS = 10_000, 3_000_000
_EACH = 0.9  # a galaxy with N neighbours scores 1 − 0.9^N, so that no one cluster decides
_PAIR_WIDTH = 0.7  # the rms separation of two members on the sky, over their halo's radius
_LARGEST_ERROR, _MOST = 0.1, 0.7  # of a share, and of the two together


class Members(NamedTuple):
    """The shares of a sample's galaxies that are members of groups and clusters."""

    own: float  # those with their own redshifts, which make fingers of God
    grouped: float  # those with their group's redshift
    measured: bool  # false if the sample is too sparse to show fingers, so that 0 says nothing


class _Pairs:
    """Some galaxies of a sample, and their separations from those near them on the sky."""

    def __init__(self, galaxies: Points) -> None:
        rows = np.flatnonzero(galaxies.s > _NEAREST)
        rows = rows[np.argsort(galaxies.s[rows])][:: len(rows) // _MOST_CENTRES + 1]
        s, direction = galaxies.s, galaxies.direction
        tree, few = KDTree(direction), rows[::10]
        lengths = tree.query_ball_point(direction[few], _WIDEST / s[few], return_length=True)
        rows = rows[:: 10 * int(np.sum(lengths)) // _MOST_PAIRS + 1]
        near = tree.query_ball_point(direction[rows], _WIDEST / s[rows])
        self.nbar = (np.asarray(galaxies.nbar) / galaxies.weight)[rows]
        centre = np.repeat(np.arange(len(rows)), [len(each) for each in near])
        other = np.concatenate([np.empty(0, int), *near])
        self._centre, other = centre[rows[centre] != other], other[rows[centre] != other]
        one = rows[self._centre]
        self._across = s[one] * np.linalg.norm(direction[one] - direction[other], axis=1)
        self._along = np.abs(s[one] - s[other])

    def _loneliness(self, region: Region) -> Array:
        (inner, outer), (near, far) = region
        inside = (self._across >= inner) & (self._across < outer)
        inside &= (self._along >= near) & (self._along < far)
        return _EACH ** np.bincount(self._centre[inside], minlength=len(self.nbar))

    def share(self, halos: HaloClasses, region: Region, other: Region, chance: Array) -> Array:
        """The share that explains the excess in `region` over `other`, and its error.

        `chance` is that a fellow member lies in the region, for each class of halos.
        """
        usual = self._loneliness(other)
        excess = usual - self._loneliness(region)
        shares = np.linspace(0, 1, 11)
        fellows = (1 - _EACH) * np.outer(self.nbar, halos.volume * chance)
        expected = np.array([x * usual @ -np.expm1(-x * fellows) @ halos.share for x in shares])
        # Pairs count twice, and a sample with none could by chance have had one or two.
        noise = 2 * np.sqrt(excess @ excess + (1 - _EACH) ** 2)
        found = float(np.interp(excess.sum(), expected, shares))
        slope = np.interp(max(found, 0.2), shares, np.gradient(expected, shares))
        return np.array([found * (excess.sum() > 2 * noise), noise / max(slope, 1e-30)])


def _measured(galaxies: Points, halos: HaloClasses) -> Array:
    """The two shares of `Members`, each with its error: shape (2, 2)."""

    def across(region: Region) -> Array:
        inner, outer = np.exp(-np.square(np.outer(region[0], 1 / (_PAIR_WIDTH * halos.radius))))
        return inner - outer

    near, far = erf(np.outer(_FINGER[1], 1 / (2 * halos.dispersion)))
    in_finger = (across(_FINGER) - across(_BESIDE_FINGER)) * (far - near)
    pairs = _Pairs(galaxies)
    return np.array(
        [
            pairs.share(halos, _FINGER, _BESIDE_FINGER, in_finger),
            pairs.share(halos, _SHARED, _BEHIND_SHARED, across(_SHARED)),
        ]
    )


def group_members(sample: Population, halos: HaloClasses) -> list[Members]:
    """Measure the shares of a sample's galaxies that are in groups.

    A part that is too sparse for a share to be measured to 0.1 takes that of the whole sample. A
    share that is not detected is 0.
    """
    each = [_measured(part.galaxies, halos) for part in sample.parts]
    unknown = [found[:, 1] > _LARGEST_ERROR for found in each]
    if len(each) > 1 and np.any(unknown):
        whole = _measured(sample.galaxies, halos)
        for found, rows in zip(each, unknown, strict=True):
            found[rows] = whole[rows]
    members = []
    for shares, errors in (found.T for found in each):
        own, grouped = np.round(shares * _MOST / max(shares.sum(), _MOST), 2).tolist()
        members.append(Members(own, grouped, bool(own or grouped or errors[0] < _LARGEST_ERROR)))
    return members
