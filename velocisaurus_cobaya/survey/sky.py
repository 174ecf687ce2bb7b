"""Directions, frames and distances. A direction is an equatorial unit vector."""

import numpy as np

from ..core.background import LIGHT_SPEED, Background
from ..core.frames import angles as angles
from ..core.frames import galactic_axes as galactic_axes
from ..core.frames import unit_vectors as unit_vectors
from ..core.moved import OldMember
from ..core.types import Array

USUAL_H = 0.7  # for distances with no H0 in fiducial. A free zero point undoes it.
_SUN_SPEED, _SUN_APEX = 369.82, (264.021, 48.253)  # km/s, and Galactic degrees


def _doppler(direction: Array) -> Array:
    apex = unit_vectors(*_SUN_APEX) @ galactic_axes()
    return 1 - _SUN_SPEED / LIGHT_SPEED * (direction @ apex)


def to_cmb_frame(z: Array, direction: Array) -> Array:
    """Return heliocentric redshifts in the CMB frame, for directions of shape (objects, 3)."""
    return (1 + z) / _doppler(direction) - 1


def to_heliocentric_frame(z: Array, direction: Array) -> Array:
    """Return CMB-frame redshifts as the Sun sees them: the inverse of `to_cmb_frame`."""
    return (1 + z) * _doppler(direction) - 1


def pixels(direction: Array, nside: int, ordering: str = "nested") -> Array:
    """Return the HEALPix pixel of each direction, for directions of shape (points, 3)."""
    from astropy_healpix import xyz_to_healpix

    return xyz_to_healpix(*np.asarray(direction, dtype=float).T, nside, order=ordering)


def nside_below(count: float) -> int:
    """Return nside of the finest HEALPix grid that has no more pixels than `count`."""
    return 2 ** int(np.clip(np.log2(max(count, 1) / 12) / 2, 0, 10))


class Distances:
    """The fiducial background as tables."""

    def __init__(self, background: Background, z_range: tuple[float, float]) -> None:
        self.background, self.z_range = background, z_range
        self.h = background.h or USUAL_H
        self._z = np.linspace(0, z_range[1], 4096)
        self._s = background.distance(self._z)
        self.low, self.high = self.distance(np.array(z_range)).tolist()

    def distance(self, z: Array) -> Array:
        """Return the comoving distance s, in Mpc/h, of redshifts up to the end of z_range."""
        return np.interp(z, self._z, self._s)

    def redshift(self, s: Array) -> Array:
        """Return the redshift of comoving distances s, in Mpc/h."""
        return np.interp(s, self._s, self._z)

    def modulus(self, s: Array) -> Array:
        """Return the distance modulus of an object at rest at the comoving distance s."""
        return 5 * np.log10((1 + self.redshift(s)) * self.background.transverse(s) / self.h) + 25

    zero_point, scale = OldMember("Distances.zero_point"), OldMember("Distances.scale")
    shift, motion = OldMember("Distances.shift"), OldMember("Distances.motion")
