"""The distances in a catalogue's rows, and the count of the rows that have none."""

from collections import Counter

import numpy as np

from ...core.errors import InputError, warn
from ...core.types import Array
from .. import sky
from ..indicators import Indicator
from ..options.sample import SampleOptions
from . import placeholders
from .columns import Columns

# Why a row is left out, in the order of the log.
WHERE, NO_PLACE, Z_RANGE, NO_DISTANCE, FOOTPRINT, PLACEHOLDER, IMPOSSIBLE, NO_WEIGHT = _REASONS = (
    "cut by `where`",
    "with a blank position or redshift",
    "outside z_range",
    "with a blank distance or error",
    "outside the footprint",
    "with a placeholder for a distance or error",
    "with an impossible distance",
    "with no weight or nbar",
)
FEW = 0.1  # a fault in more of the rows than this is a slip, and stops the run


class Rows:
    """The rows of a table whose `columns` have their roles. `Reader` describes the attributes."""

    def __init__(self, columns: Columns, options: SampleOptions) -> None:
        self.columns, self.source, self.options = columns, columns.source, options
        self.counts: Counter[str] = Counter(dict.fromkeys(("read", *_REASONS), 0))
        self.kept = self.wanted = np.ones(0, dtype=bool)

    def cut(self, kept: Array, passing: Array, reason: str) -> None:
        """Narrow `kept` in place, and count those that it loses."""
        self.counts[reason] += int(np.sum(kept & ~passing))
        kept &= passing

    def _refuse_any(self, bad: Array, role: str, values: Array, problem: str) -> None:
        if bad.any():
            raise InputError(
                f"{role} of {self.source} is {problem} in {bad.sum()} rows, the first of them row"
                f" {bad.argmax() + 1} with {values[bad][0]:.4g}. Check `columns` and `units`. If"
                " that marks a missing value, leave it blank or cut those rows with `where`."
            )

    def _measurements(
        self,
        indicator: Indicator,
        kept: Array,
        covariance: Array | None,
        per_unit: Array,
        direction: Array,
    ) -> tuple[Array, Array, Array]:
        """The indicator and its error, and the slope of the first in the column as written.

        `per_unit` is as for `Indicator.relative_error`.
        """
        columns, role = self.columns, indicator.error
        written, slope = np.asarray(columns.written(indicator, kept)), columns.factor(indicator)
        value = written * slope
        if covariance is None:
            stated = np.asarray(columns.written(role, kept))
            error = stated * columns.factor(role) * (value if str(columns.unit(role)) == "%" else 1)
        else:
            added = self.options.covariance_kind == "systematics"
            columns.used[role] = "the covariance" + ", with the table's own added" * added
            stated, error = np.ones(len(value)), np.abs(covariance.diagonal() * slope**2) ** 0.5
        self.wanted &= np.isfinite(value)
        self.cut(kept, np.isfinite(value) & np.isfinite(error), NO_DISTANCE)
        low, high = indicator.possible
        possible = (value >= low) & (value <= high)
        relative = indicator.relative_error(value, error, stated, per_unit)
        scale = indicator.nines / abs(slope)
        marked = placeholders.in_distances(
            written, stated, kept, possible, scale, relative, direction
        )
        self.cut(kept, ~marked, PLACEHOLDER)
        if np.sum(kept & ~possible) > FEW * kept.sum():
            self._refuse_any(kept & ~possible, indicator, value, f"outside {low:g} to {high:g}")
        self.cut(kept, possible, IMPOSSIBLE)
        self._refuse_any(kept & (error < 0), role, error, "negative")
        if kept.any() and (slip := indicator.slip_in_values(value[kept])):
            warn(f"{indicator} of {self.source} {slip}")
        value, factor = indicator.converted(np.where(kept, value, 1))
        return value, error * factor, np.full(len(value), slope) * factor

    def errors_as_written(self, indicator: Indicator) -> Array:
        """Return every row's error in the unit of the indicator's column, or NaN if it has none."""
        columns, role = self.columns, indicator.error
        used, nowhere = dict(columns.used), np.zeros(columns.rows, dtype=bool)
        stated, value = (np.asarray(columns.written(r, nowhere)) for r in (role, indicator))
        columns.used = used
        marked = placeholders.looks_like_one(stated) & (stated >= indicator.nines)
        errors = np.where(marked | (stated <= 0), np.nan, stated) * columns.factor(role)
        if str(columns.unit(role)) == "%":
            return errors * np.abs(value)
        return errors / abs(columns.factor(indicator))

    def _heliocentric_term(self, kept: Array, z: Array, direction: Array) -> Array | float:
        """What a modulus gains from having 1 + z_helio in place of the CMB frame's 1 + z."""
        if (written := self.columns.written("z_helio", kept)) is None:
            return 0.0
        expected = sky.to_heliocentric_frame(z, direction)
        helio = np.where(np.isfinite(written) & (np.abs(written) < 9), written, np.nan)
        far = kept & ~(np.abs(helio - expected) < 0.02)
        if far.sum() > FEW * kept.sum():
            self._refuse_any(far, "z_helio", written, "blank or far from the redshift")
        return 5 * np.log10((1 + np.where(far, expected, helio)[kept]) / (1 + z[kept]))
