"""HEALPix maps of a survey's completeness."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.errors import InputError
from ...core.types import Array, Table
from .. import files
from ..tables.columns import ColumnView, as_matrix, every, find, listing, only
from ..tables.origin import origin
from ..tables.reader import of_objects, read_table

_PIXELS = ("pixel", "pixels", "ipix", "pix", "hpix", "hpx", "healpix", "hpxpixel", "index")
_COMPLETENESS = re.compile(r"comp\w*|mask|frac\w*|coverage|weights?|signal|t|temperature|values?")
_FRAMES = {"g": "galactic", "c": "equatorial", "q": "equatorial", "i": "equatorial"}


class Mask(NamedTuple):
    """A HEALPix map of completeness."""

    values: Array  # from 0 to 1
    nside: int
    ordering: str  # ring or nested
    frame: str  # equatorial or galactic


def _stated(option: str, key: str, given: Any, header: str | None, allowed: tuple[str, ...]) -> str:
    """What the description or the header says, or else the first that is allowed."""
    if given and header and given != header:
        raise InputError(f"{option}: {key} is {given}, but the file's header says {header}.")
    return checks.choice(f"{option}: {key}", given or header or allowed[0], allowed)


def _value_column(option: str, table: Table, chosen: Any) -> ColumnView | None:
    if chosen is not None:
        if column := find(table, str(chosen)):
            return column
        raise InputError(
            f"{option}: '{origin(table).path}' has no column {chosen}. {listing(table)}."
        )
    columns = [column for column in every(table) if column.bare not in (*_PIXELS, "nside")]
    likely = [column for column in columns if _COMPLETENESS.fullmatch(column.bare)]
    if len(columns) > 1 and len(likely) != 1:
        raise InputError(
            f"{option}: '{origin(table).path}' has the columns"
            f" {', '.join(c.bare for c in columns)}, and which"
            " is the completeness is in doubt. Give the mask as {file: …, column: …}."
        )
    return next(iter(likely or columns), None)


def _whole_sky(option: str, table: Table, given: Mapping[str, Any]) -> Array:
    """Every pixel's value, from a full map or from a list of pixels."""
    if not origin(table).named and "column" not in given:  # rows of many pixels
        return as_matrix(table).ravel()
    index = next(filter(None, (only(table, name) for name in _PIXELS)), None)
    column = _value_column(option, table, given.get("column"))
    values = column.numbers().ravel() if column else 1.0
    if index is None:
        return np.asarray(values)
    pixels = index.numbers().ravel()
    nside = given.get("nside") or origin(table).number("nside")
    if nside is None and pixels.max(initial=-1) != len(pixels) - 1:
        raise InputError(
            f"{option}: '{origin(table).path}' lists pixels, and does not say of which grid."
            " Give the mask as {file: …, nside: …}."
        )
    size = 12 * checks.at_most(f"{option}: nside", nside, 1, 8192) ** 2 if nside else len(pixels)
    if not ((pixels >= 0) & (pixels < size) & (pixels % 1 == 0)).all():
        raise InputError(
            f"{option}: {index.label} has pixels that are not from 0 to {size - 1}. Check NSIDE,"
            " and that they are numbered from 0."
        )
    whole = np.zeros(size)
    whole[pixels.astype(int)] = values
    return whole


def read_mask(option: str, value: Any, folder: Path) -> Mask:
    """A file or an array, or {file, ordering, frame, nside, column} to say what it does not."""
    given = {"file": value}
    if isinstance(value, Mapping):
        given = checks.mapping(option, value, ("file", "ordering", "frame", "nside", "column"))
    source = given.get("file")
    if not isinstance(source, np.ndarray):
        source = files.locate(option, source, folder)
    table = read_table(source, _PIXELS, of_objects(), option)
    if find(table, "uniq") or "nuniq" in origin(table).notes.get("ordering", "").lower():
        raise InputError(
            f"{option}: '{origin(table).path}' is a multi-order map. Save it at one nside."
        )
    values = _whole_sky(option, table, given)
    if (bad := origin(table).number("bad_data")) is not None:
        values = np.where(np.isclose(values, bad, atol=0), 0, values)
    nside = math.isqrt(len(values) // 12)
    if 12 * nside**2 != len(values) or nside.bit_count() != 1:
        raise InputError(
            f"{option}: '{origin(table).path}' has {len(values)} values, and a HEALPix map has"
            " 12 × nside², with nside a power of 2."
        )
    values = np.where(np.isfinite(values) & (values > -1e29), values, 0)  # −1.6e30 means unseen
    if values.min() < 0 or not values.any():
        raise InputError(
            f"{option}: '{origin(table).path}' must be a completeness from 0 to 1, not all 0."
        )
    order, system = (
        origin(table).notes.get(key, "").strip().lower() for key in ("ordering", "coordsys")
    )
    order = "nested" if order.startswith("nest") else order
    system = "equatorial" if system.startswith("eq") else _FRAMES.get(system[:1], system)
    return Mask(
        values / max(values.max(), 1),
        nside,
        _stated(option, "ordering", given.get("ordering"), order, ("ring", "nested")),
        _stated(option, "frame", given.get("frame"), system, ("equatorial", "galactic")),
    )
