"""Where on the sky a sample was observed."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...core import checks
from ...core.errors import InputError, warn
from ...core.types import Array
from ...io.inputs.healpix import read_mask
from ...io.quantities import option_angles
from .. import sky
from ..points import Points
from .radial import RadialDensity

_SLACK = 1e-9  # degrees, so that the ends of a range are inside it
_KEYS = ("ra", "dec", "galactic_cut", "mask", "from_objects")
_TRIALS = 200_000
_OUTLINING = 300_000  # randoms are enough to tell what lies outside them


class Cuts:
    """Ranges of ra and dec, a cut about the Galactic plane, and a mask."""

    def __init__(self, option: str, given: Any, folder: Path) -> None:
        known = checks.mapping(option, given or {}, _KEYS)
        self.from_objects = checks.flag(f"{option}: from_objects", known.get("from_objects", False))
        ra = option_angles(f"{option}: ra", known.get("ra", (0, 360)), hours=True)
        start, stop = checks.interval(f"{option}: ra", ra, ordered=False)
        dec = option_angles(f"{option}: dec", known.get("dec", (-90, 90)), hours=False)
        self._dec = checks.interval(f"{option}: dec", dec)
        as_written = ra == list(known.get("ra", ()))
        self._option = option
        self._may_be_hours = as_written and min(start, stop) >= 0 and max(start, stop) <= 24
        self._cut = checks.number(f"{option}: galactic_cut", known.get("galactic_cut", 0), least=0)
        if max(map(abs, self._dec)) > 90 or max(abs(start), abs(stop)) > 720 or stop - start > 361:
            raise InputError(
                f"{option}: ra and dec are in degrees, and dec lies from −90 to 90. Write hours as"
                " 8h or '8:30': outside quotes, YAML may read a colon in base 60."
            )
        self._start, self._width = start, min(stop - start + 360 * (stop < start), 360)
        self._mask = None
        if known.get("mask") is not None:
            self._mask = read_mask(f"{option}: mask", known["mask"], folder)
        trials, area = self._candidates(_TRIALS, np.random.default_rng(0))
        self._passing = self._within_cuts(trials).mean() if area else 0.0
        self.area = area * self._passing  # in steradians, times the completeness
        if self._passing < 2e-3:
            raise InputError(f"{option} leaves almost no sky. Check that its cuts overlap.")

    def _within_cuts(self, direction: Array) -> Array:
        ra, dec = sky.angles(direction)
        inside = (ra - self._start + _SLACK) % 360 <= self._width + 2 * _SLACK
        inside &= (dec >= self._dec[0] - _SLACK) & (dec <= self._dec[1] + _SLACK)
        if self._cut:
            height = np.abs(direction @ sky.galactic_axes()[2])
            inside &= height >= np.sin(np.radians(min(self._cut, 90) - _SLACK))
        return inside

    def _candidates(self, count: int, rng: np.random.Generator) -> tuple[Array, float]:
        """Directions that follow the mask or fill the ranges, and the area that they cover."""
        if (mask := self._mask) is None:
            low, high = np.sin(np.radians(self._dec))
            dec = np.degrees(np.arcsin(rng.uniform(low, high, count)))
            ra = self._start + self._width * rng.random(count)
            return sky.unit_vectors(ra, dec), float(np.radians(self._width) * (high - low))
        from astropy_healpix import healpix_to_xyz

        chosen = rng.choice(len(mask.values), count, p=mask.values / mask.values.sum())
        dx, dy = rng.random((2, count))
        direction = np.column_stack(healpix_to_xyz(chosen, mask.nside, dx, dy, mask.ordering))
        if mask.frame == "galactic":
            direction = direction @ sky.galactic_axes()
        return direction, float(4 * np.pi * mask.values.mean())

    def completeness(self, direction: Array) -> Array:
        """Return the completeness, from 0 to 1, in directions of shape (points, 3)."""
        inside = self._within_cuts(direction).astype(float)
        if (mask := self._mask) is None:
            return inside
        if mask.frame == "galactic":
            direction = direction @ sky.galactic_axes().T
        return inside * mask.values[sky.pixels(direction, mask.nside, mask.ordering)]

    def observed(self, direction: Array) -> Array:
        """The completeness of a catalogue's objects, which also show a range of ra in hours."""
        found = self.completeness(direction)
        if self._may_be_hours and np.mean(found > 0) < 0.5:
            message = (
                f"{self._option}: ra is in degrees, and leaves out {np.mean(found == 0):.0%} of the"
                " objects. If it is meant in hours, write it as [8h, 16h], and otherwise as"
                " [8d, 16d]."
            )
            ra = sky.angles(direction)[0]
            if np.mean((ra - 15 * self._start) % 360 <= 15 * self._width % 360.001) > 0.95:
                raise InputError(message)
            warn(message)
        return found

    peak = 1.0  # a bound on `factor`

    def factor(self, points: Points) -> Array | float:
        """Return the mean density at each point, divided by the radial profile."""
        return self.completeness(points.direction)

    def points(self, count: int, profile: RadialDensity, rng: np.random.Generator) -> Points:
        """Return `count` random points that follow the footprint and a radial `profile`."""
        return Points(self.draw(count, rng), profile.draw(count, rng), np.ones(count))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return random directions that follow the footprint: shape (count, 3)."""
        found: list[Array] = []
        while (lacking := count - sum(map(len, found))) > 0:
            trials = self._candidates(min(int(1.05 * lacking / self._passing) + 10, 10**6), rng)[0]
            found.append(trials[self._within_cuts(trials)])
        return np.concatenate(found)[:count]


def _tags(direction: Array) -> Array:
    """One number for each direction, to a hundredth of an arcsecond."""
    return np.round(direction * 2e7).astype(np.int64) @ [2**38 + 12_345, 2**19 + 677, 1]


class Coverage:
    """The part of the sky that the user's randoms cover."""

    def __init__(self, randoms: Points) -> None:
        # Shuffled randoms use each direction many times.
        first = np.unique(_tags(randoms.direction), return_index=True)[1]
        randoms, self.directions = randoms[np.sort(first)], len(first)
        if self.directions <= 11:
            raise InputError("The randoms have too few directions to outline a footprint.")
        randoms = randoms[:: len(randoms) // _OUTLINING + 1]
        self._tree = KDTree(randoms.direction)
        # The distance to a tenth neighbour gives the density on the sky, wherever the edges are.
        reach = self._tree.query(randoms.direction[:: len(randoms) // 5000 + 1], [11])[0]
        self.area = float(len(randoms) * np.pi * np.median(reach) ** 2 / 9.67)
        self._gap = 1.3 * float(np.quantile(reach, 0.95))

    def completeness(self, direction: Array) -> Array:
        """Return 1 for each direction that has a random point nearby, and otherwise 0."""
        distance = self._tree.query(direction, distance_upper_bound=self._gap)[0]
        return np.isfinite(distance).astype(float)

    observed, peak = completeness, 1.0

    def factor(self, points: Points) -> Array | float:
        """Return 1, as the randoms themselves carry any variation over the sky."""
        return 1.0

    def share_at(self, direction: Array) -> float:
        """Of these directions, the share at which a random point lies exactly."""
        return float(np.mean(self._tree.query(direction[:5000])[0] < 2e-6))
