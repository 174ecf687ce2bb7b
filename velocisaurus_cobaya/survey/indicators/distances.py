"""The indicators that are distances: the modulus, and the luminosity distance."""

import numpy as np

from ...core.background import LIGHT_SPEED
from ...core.types import Array
from ...io.tables.columns import ColumnView
from .. import headings
from ..sky import Distances
from .base import Indicator


class Modulus(Indicator):
    """The distance modulus μ, so that u = (ln 10/5) τ [μ(z) − μ]."""

    meanings = ("The distance modulus, in magnitudes.", "The error of the modulus.")
    unit, error_unit = "mag", "mag"
    possible, nines, implies_hubble = (10.0, 60.0), 9, True
    error_hint = "It must be in magnitudes: an error of 6% in distance is 0.13"

    def zero_point(self, fiducial: Distances, s: Array) -> Array:
        """s/(1 − aH s/c), as a velocity also dims its object."""
        return s / (1 - fiducial.background.aH(fiducial.redshift(s)) * s / LIGHT_SPEED)

    def scale(self, fiducial: Distances, s: Array) -> Array:
        """(ln 10/5) τ."""
        return np.log(10) / 5 * self.zero_point(fiducial, s)

    def motion(self, fiducial: Distances, value: Array, s: Array) -> Array:
        """From the modulus's difference from that of the redshift."""
        return (fiducial.modulus(s) - value) * self.scale(fiducial, s)


class Distance(Modulus):
    """The luminosity distance, which is taken as its modulus."""

    meanings = (
        "The luminosity distance, in Mpc.",
        "The error of the distance. Its unit may be `%`.",
    )
    unit, possible, nines = "Mpc", (1e-3, 1e6), 9999
    in_percent = yields = True
    error_range = (0.005, 0.7)
    error_hint = 'It must be in Mpc, unless `units` gives another unit, such as "%" for 6.0 as 6%'

    def converted(self, value: Array) -> tuple[Array, Array]:
        """The modulus."""
        return 5 * np.log10(value) + 25, 5 / np.log(10) / value

    def planned_error(self, fiducial: Distances, s: Array, error: float, share: bool) -> Array:
        """That of the modulus."""
        luminosity = np.ones(len(s)) if share else (1 + fiducial.redshift(s)) * s / fiducial.h
        return 5 / np.log(10) * error / luminosity

    def relative_error(self, value: Array, error: Array, stated: Array, per_unit: Array) -> Array:
        """The error over the distance."""
        return error / np.maximum(value, self.possible[0])

    def slip_in_name(self, column: ColumnView) -> str:
        """A comoving or an angular-diameter distance."""
        return headings.is_other_distance(column) * (
            "seems to be no luminosity distance, and the difference would be taken for a flow."
            " Multiply a comoving distance by 1 + z, and an angular-diameter distance by its"
            " square."
        )
