"""HEALPix maps of a survey's completeness."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core import checks
from ..core.errors import InputError
from ..core.types import Array
from . import files
from .catalogues import Catalogue
from .table import noted_number

_FRAMES = {"g": "galactic", "c": "equatorial", "q": "equatorial", "i": "equatorial"}


class Mask(NamedTuple):
    values: Array  # from 0 to 1
    nside: int
    ordering: str  # ring or nested
    frame: str  # equatorial or galactic


def _stated(option: str, key: str, given: Any, header: str | None, allowed: tuple[str, ...]) -> str:
    """What the description or the header says, or else the first that is allowed."""
    if given and header and given != header:
        raise InputError(f"{option}: {key} is {given}, but the file's header says {header}.")
    return checks.choice(f"{option}: {key}", given or header or allowed[0], allowed)


def read_mask(option: str, value: Any, folder: Path) -> Mask:
    """A file or an array, or {file, ordering, frame} where it has no header to say those."""
    given = {"file": value}
    if isinstance(value, Mapping):
        given = checks.mapping(option, value, ("file", "ordering", "frame"))
    source = given.get("file")
    if not isinstance(source, np.ndarray):
        source = files.locate(option, source, folder)
    table = Catalogue.open(source, (), option)
    names = [name for name in table.sheet.columns if name != "pixel"]
    values = np.ravel(table.sheet.columns[names[0]]()).astype(float)
    if not table.named and len(names) > 1:  # rows of many pixels
        values = np.column_stack([read() for read in table.sheet.columns.values()]).ravel()
    if pixels := table.find("pixel"):
        size = 12 * checks.count(f"{option}: NSIDE", noted_number(table.notes, "nside")) ** 2
        values = np.bincount(pixels.values().astype(int).ravel(), values, size)
    nside = math.isqrt(len(values) // 12)
    if 12 * nside**2 != len(values) or nside.bit_count() != 1:
        raise InputError(
            f"{option}: '{table.path}' has {len(values)} values, and a HEALPix map has 12 × nside²,"
            " with nside a power of 2."
        )
    values = np.where(np.isfinite(values) & (values > -1e29), values, 0)  # −1.6e30 means unseen
    if values.min() < 0 or not values.any():
        raise InputError(f"{option}: '{table.path}' must be a completeness from 0 to 1, not all 0.")
    order, system = (table.notes.get(key, "").strip().lower() for key in ("ordering", "coordsys"))
    order = "nested" if order.startswith("nest") else order
    system = "equatorial" if system.startswith("eq") else _FRAMES.get(system[:1], system)
    return Mask(
        values / max(values.max(), 1),
        nside,
        _stated(option, "ordering", given.get("ordering"), order, ("ring", "nested")),
        _stated(option, "frame", given.get("frame"), system, ("equatorial", "galactic")),
    )
