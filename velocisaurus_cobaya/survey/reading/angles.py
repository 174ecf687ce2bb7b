"""Positions on the sky as catalogues write them: signs in a column of their own, and slips."""

from collections.abc import Sequence

import numpy as np

from ...core.errors import InputError, warn
from ...core.types import Array
from ..options.sample import SampleOptions

_PLUS = ("+", "1", "n", "north", "p", "plus")
_MINUS = ("-", "–", "—", "‐", "-1", "s", "south", "m", "minus")


def is_sign(cells: Array) -> bool:
    """Return whether a column's cells, as text, are all signs or blanks."""
    return bool(np.isin(np.char.lower(cells), [*_PLUS, *_MINUS, ""]).all())


def signs(label: str, cells: Array, rows: Array) -> Array:
    """Return +1, −1 or NaN for each cell of a column of signs. Only `rows` must be readable.

    A blank is a plus where the column has only minus signs, and otherwise a missing value.
    """
    text = np.char.lower(cells)
    plus, minus, blank = np.isin(text, _PLUS), np.isin(text, _MINUS), text == ""
    if (unknown := rows & ~(plus | minus | blank)).any():
        raise InputError(
            f"{label} holds the sign of an angle, and row {unknown.argmax() + 1} has"
            f" {str(cells[unknown.argmax()])[:20]!r}. Write + and -, N and S, or 1 and -1."
        )
    if not minus.any() and np.mean(blank) > 0.01:
        raise InputError(
            f"{label} holds the sign of an angle, and has {blank.sum()} blanks but no minus, so its"
            " minus signs may have been lost. Fill them in, or cut those rows with `where`."
        )
    return np.where(minus, -1.0, np.where(plus | ~plus.any(), 1.0, np.nan))


def joined(label: str, fields: Sequence[Array], sign: Array | None, rows: Array) -> Array:
    """Return an angle, in the unit of its first field, from whole units, minutes and seconds.

    Without a column of signs, a minus on any field makes it negative.
    """
    size = sum(np.abs(x) / 60**n for n, x in enumerate(fields))
    negative = np.any([np.signbit(x) & ~np.isnan(x) for x in fields], axis=0)
    if sign is not None:
        if (both := rows & negative & (sign > 0)).any():
            raise InputError(
                f"{label} is negative in row {both.argmax() + 1}, where the column of signs says"
                " that it is positive. Keep one of the two."
            )
        return size * sign
    zero, below = rows & (fields[0] == 0), np.sum(rows & (fields[0] == -1))
    if below >= 5 and zero.sum() >= 5 and not negative[zero].any():
        raise InputError(
            f"{label} has lost the sign of -00, as whole numbers do: {below} rows have -1, and none"
            " lies between -1 and 0. Give the sign a column of its own, or give degrees."
        )
    return np.where(negative, -size, size)


def check(
    source: str, roles: Sequence[str], x: Array, y: Array, assumed: bool, options: SampleOptions
) -> None:
    """Refuse longitudes x and latitudes y that are not in degrees.

    Radians and hours are looked for only if the unit was `assumed`.
    """
    widest, highest = np.abs(x).max(initial=0), np.abs(y).max(initial=0)
    what = f"{' and '.join(roles)} of {source}"
    if highest > 90 or widest > 720:
        raise InputError(
            f"{what} reach {widest:.4g} and {highest:.4g}, which are no longitude and latitude"
            " in degrees. Check that `columns` has not swapped them, and their `units`."
        )
    if not assumed or not len(x):
        return
    if widest < 6.2832 and highest < 3.1416:
        raise InputError(
            f"{what} stay below {widest:.3g} and {highest:.3g}, which looks like radians. Say"
            f" which they are, as units: {{{roles[0]}: rad, {roles[1]}: rad}} or deg."
        )
    if roles[0] == "ra" and x.min() >= 0 and widest <= 24 and np.ptp(y) > 1.5 * np.ptp(x) > 9:
        message = (
            f"ra of {source} stays below {widest:.3g}, which looks like hours. Say which"
            " it is, as units: {ra: hours} or deg."
        )
        if options.randoms is None and not {"ra", "mask"} & set(options.footprint or {}):
            raise InputError(message)
        warn(message)
