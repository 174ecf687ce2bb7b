"""The indicators that are already referred to a redshift: η, and the velocity itself."""

import numpy as np

from ...core.background import LIGHT_SPEED
from ...core.types import Array
from ...io.tables.columns import ColumnView
from .. import headings
from ..sky import Distances
from .base import Indicator


class LogDistanceRatio(Indicator):
    """η = log10(redshift distance / true distance), so that u = ln 10 s η."""

    meanings = (
        "The log-distance ratio η = log10(redshift distance / true distance), which is positive"
        " for an object that recedes faster than the Hubble flow.",
        "The error of η.",
    )
    error_unit, possible, nines = "dex", (-3, 3), 9
    error_range = (0.0, 0.41)  # natural logarithms and fractions are mistaken for it
    error_hint = (
        "It must be in dex, as a logarithm to base 10: an error of 20% in distance is 0.087, and"
        " a natural logarithm must be divided by 2.303"
    )
    sign_hint = "log10(redshift distance / true distance), positive for recession"

    def scale(self, fiducial: Distances, s: Array) -> Array:
        """ln 10 s."""
        return np.log(10) * s

    def shift(self, fiducial: Distances, old: Array, new: Array) -> Array:
        """The logarithm of the ratio of the two redshifts' distances."""
        before, after = (fiducial.background.distance(np.maximum(z, 1e-5)) for z in (old, new))
        return np.log10(after / before)

    def log_distance(self, s: Array, u: Array) -> Array:
        """ln s − u/s."""
        return np.log(s) - u / s

    def slip_in_name(self, column: ColumnView) -> str:
        """A natural logarithm."""
        return headings.is_natural_log(column) * (
            "seems to be a natural logarithm, and eta is one to base 10. Divide it and its error by"
            " 2.303, or f will be that much too high."
        )


class Velocity(Indicator):
    """The radial peculiar velocity v, so that u = v/aH."""

    meanings = (
        "The radial peculiar velocity in km/s, positive for recession.",
        "The error of the velocity.",
    )
    unit = error_unit = "km/s"
    possible, nines = (-LIGHT_SPEED, LIGHT_SPEED), 9999
    error_range = (0.0, 20.0)  # velocities from the kSZ effect are far noisier than any distance
    error_hint = "It must be in km/s, unless `units` says otherwise"
    sign_hint = "positive for recession"

    def scale(self, fiducial: Distances, s: Array) -> Array:
        """1/aH."""
        return 1 / fiducial.background.aH(fiducial.redshift(s))

    def true_motion(self, s: Array, r: Array) -> Array:
        """s − r."""
        return s - r

    def shift(self, fiducial: Distances, old: Array, new: Array) -> Array:
        """The velocity between the two redshifts."""
        return LIGHT_SPEED * (new - old) / (1 + new)

    def log_distance(self, s: Array, u: Array) -> Array:
        """ln(s − u)."""
        return np.log(np.where(s > u, s - u, np.nan))

    def relative_error(self, value: Array, error: Array, stated: Array, per_unit: Array) -> Array:
        """One error is a larger share of nearer distances, so only its own size tells."""
        return np.where(stated >= 999, np.inf, 0.0)

    def slip_in_name(self, column: ColumnView) -> str:
        """A whole recession velocity."""
        return headings.is_recession(column) * (
            "seems to be a recession velocity, and the role velocity is for the peculiar velocity."
            " Give it the role cz, and name a distance in `columns`."
        )

    def slip_in_values(self, value: Array) -> str:
        """Velocities that are far too small for km/s."""
        rms = float(value.std())
        return (0 < rms < 40) * f"has an rms of only {rms:.2g}. It must be in km/s."
