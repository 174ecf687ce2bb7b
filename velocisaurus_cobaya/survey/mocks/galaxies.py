"""Where a mock's galaxies can be: on the N-body particles, and in halos placed among them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...boxes.halos import HaloClasses
from ...core.types import Array
from .traits import PartTraits
from .universe import CELL, View

# The variance of δ_R at the halos of one mass, over that of all particles. With 1, the rarest halos
# would crowd into the few highest peaks, and cluster far too strongly on small scales.
_NARROWING = 0.5
_LEVELS = np.linspace(-5, 5, 101)  # of δ_R, in units of its rms
_LOWEST_BIAS = 0.0  # of the galaxies that are in no group


class Orbits(NamedTuple):
    """The motions of galaxies within halos, along the line of sight and in Mpc/h.

    They follow from the data's groups, so they stay as they are at every growth rate.
    """

    shared: Array  # for each halo, the motion that all its galaxies have
    dispersion: Array  # and the rms of the motion that each galaxy has on its own

    @property
    def reach(self) -> float:
        """A motion that hardly any galaxy exceeds."""
        return float(np.max(np.abs(self.shared) + 3 * self.dispersion))

    def draw(self, rows: Array, rng: np.random.Generator) -> Array:
        """The motions of galaxies in the halos with these indices."""
        return self.shared[rows] + self.dispersion[rows] * rng.standard_normal(len(rows))


class Sites(NamedTuple):
    """Places that each hold a Poisson number of galaxies. Lengths and motions are in Mpc/h."""

    direction: Array  # (sites, 3)
    distance: Array
    volume: Array  # its mean number of galaxies, over the sample's number density there
    u: Array  # its motion along the line of sight, in proportion to the growth rate
    sigma_v: float = 0.0  # the rms of its galaxies' random motions, likewise
    orbits: Orbits | None = None  # the motions of its galaxies within it, if it is a halo


def on_particles(view: View, bias: Array | float, sigma_v: float, share: float = 1.0) -> Sites:
    """Sites for a `share` of a sample's galaxies, with weights exp[(bias − 1) δ_R]."""
    c = bias - 1
    volume = share * CELL**3 * np.exp(c * view.delta.astype(float) - c**2 * view.variance / 2)
    return Sites(view.direction, view.distance, volume, view.u, sigma_v)


class Halos:
    """The groups and clusters around one observer, which all samples share.

    The N-body box is too coarse to resolve them. So each is put on a particle, with a chance that
    depends on the particle's δ_R and gives halos of each mass their abundance and their bias.
    """

    def __init__(self, view: View, classes: HaloClasses, seed: Sequence[int]) -> None:
        rng, rms = np.random.default_rng(seed), np.sqrt(view.variance)
        offset = _LEVELS[:, None] - np.minimum((classes.bias - 1) * rms, 3.0)
        weight = np.exp((_LEVELS[:, None] ** 2 - offset**2 / _NARROWING) / 2) / np.sqrt(_NARROWING)
        within = np.cumsum(CELL**3 * classes.density * weight, axis=1)
        level = np.rint((view.delta / rms - _LEVELS[0]) / (_LEVELS[1] - _LEVELS[0]))
        level, dice = np.clip(level, 0, len(_LEVELS) - 1).astype(int), rng.random(len(level))
        rows = np.flatnonzero(dice < within[level, -1])
        dice = dice[rows] * np.maximum(within[level[rows], -1], 1)
        kind = np.sum(dice[:, None] > within[level[rows], :-1], axis=1)
        self._view, self._mean_bias = view, classes.mean_bias
        self._places = view.direction[rows], view.distance[rows]
        self._u, self._deviate = view.u[rows], rng.standard_normal(len(rows))
        self._volume, self._dispersion = classes.volume[kind], classes.dispersion[kind]

    @property
    def distance(self) -> Array:
        """The halos' distances, in Mpc/h."""
        return self._places[1]

    def sites(
        self, part: PartTraits, bias: Array | float, sigma_v: float, nbar: Array
    ) -> list[Sites]:
        """The sites of a part's galaxies: those in no group, and each kind of member.

        `bias` is that of all its galaxies at each particle, and `sigma_v` the rms motion, in Mpc/h,
        of those in no group. `nbar` is, at each halo, the density of those that set a group's
        redshift.
        """
        members = part.own + part.grouped
        rest = np.maximum((bias - members * self._mean_bias) / (1 - members), _LOWEST_BIAS)
        found = [on_particles(self._view, rest, sigma_v, 1 - members)]
        sigma = self._dispersion
        # A group's redshift is the mean of its members', and so has a share of their motions.
        shift = self._deviate * sigma / np.sqrt(1 + part.grouped * nbar * self._volume)
        kinds = (part.own, Orbits(0 * shift, sigma)), (part.grouped, Orbits(shift, 0 * sigma))
        return found + [
            Sites(*self._places, share * self._volume, self._u, orbits=orbits)
            for share, orbits in kinds
            if share
        ]
