"""What a distance indicator is: its columns, its conversion to a velocity, and its usual slips."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ...core.types import Array
from ...io.tables.columns import ColumnView
from ..sky import Distances


class Indicator(str, ABC):
    """A way to give a distance. As text, it is the role of its column, such as "mu".

    Here s is the comoving distance of an object's redshift and u = v/aH its radial velocity, both
    in Mpc/h, and `fiducial` has the distances of the fiducial cosmology.

    Attributes
    ----------
    meanings : tuple of str
        What the manual says of its column, and of its error's.
    unit : str
        The unit that those two are converted to, or "" if they have none.
    error_unit : str
        The unit of its error, once `converted`.
    in_percent : bool
        Whether its error may be a percentage.
    yields : bool
        Whether a column that is named as it gives way to that of any other indicator.
    possible : tuple of float
        The range of its values.
    nines : float
        A size from which a row of nines is a placeholder, and no measurement.
    implies_hubble : bool
        Whether it is a distance in Mpc, whose zero point is a value of H0.
    error_range : tuple of float
        The typical errors in ln distance outside which a wrong unit is likely.
    error_hint, sign_hint : str
        What a message says of its error's unit, and of its sign.
    """

    meanings: ClassVar[tuple[str, str]]
    unit: ClassVar[str] = ""
    error_unit: ClassVar[str]
    in_percent = yields = implies_hubble = False
    possible: ClassVar[tuple[float, float]]
    nines: ClassVar[float]
    # Real indicators, from masers to the Tully–Fisher relation, lie well within these.
    error_range: ClassVar[tuple[float, float]] = (0.0, 0.7)
    error_hint: ClassVar[str]
    sign_hint: ClassVar[str] = "the measured one itself"

    @property
    def error(self) -> str:
        """The role of its error's column."""
        return f"{self}_error"

    @property
    def roles(self) -> tuple[str, str]:
        """The roles of its columns."""
        return str(self), self.error

    def converted(self, value: Array) -> tuple[Array, Array | float]:
        """The quantity that is linear in the velocity, and its derivative in the column's value."""
        return value, 1.0

    def planned_error(self, fiducial: Distances, s: Array, error: float, share: bool) -> Array:
        """A forecast's constant error, which may be a `share` of the value, once `converted`."""
        return np.full(len(s), error)

    def zero_point(self, fiducial: Distances, s: Array) -> Array:
        """τ, the change in u for a unit change of the zero point in ln distance."""
        return s

    @abstractmethod
    def scale(self, fiducial: Distances, s: Array) -> Array:
        """The factor that takes an error, once `converted`, to that of u."""

    def motion(self, fiducial: Distances, value: Array, s: Array) -> Array:
        """u, from the value once `converted`."""
        return value * self.scale(fiducial, s)

    def true_motion(self, s: Array, r: Array) -> Array:
        """The u that an exact measurement would give, for a mock's object at the distance r."""
        return s * np.log(s / r)

    def shift(self, fiducial: Distances, old: Array, new: Array) -> Array | None:
        """The change in its value when only the redshift changes, or None if there is none."""
        return None

    def log_distance(self, s: Array, u: Array) -> Array | float:
        """The ln distance that it implies, or NaN if its value is already a distance."""
        return np.nan

    def relative_error(self, value: Array, error: Array, stated: Array, per_unit: Array) -> Array:
        """Each error in ln distance, for telling placeholders. `per_unit` is `scale` over s."""
        return error * per_unit

    def slip_in_name(self, column: ColumnView) -> str:
        """What else the column's heading suggests, and the cure, or "" if nothing."""
        return ""

    def slip_in_values(self, value: Array) -> str:
        """The same for the values themselves."""
        return ""
