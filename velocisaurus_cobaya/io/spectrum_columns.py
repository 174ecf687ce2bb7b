"""Which column of a table of measurements is which."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core import checks
from ..core.errors import InputError, warn
from ..core.statistics import FIELD_SPECTRA, PAIRWISE, STATISTICS, VELOCITY_POWER
from ..core.types import Array
from . import units
from .dialect import split_unit
from .table import Table

# Our names for what describes a bin, and those of pypower, powspec, nbodykit and others.
_BINS = {
    "k": ("k", "k_mean", "k_eff", "keff", "k_avg", "kavg", "kmean"),
    "k_lo": ("k_lo", "k_low", "k_min", "kmin"),
    "k_hi": ("k_hi", "k_high", "k_max", "kmax"),
    "n_modes": ("n_modes", "nmodes", "nmod", "modes"),
}
_CENTRES = ("kmid", "k_mid", "kcen", "k_cen", "k_central", "k_center", "k_centre")
_SYNONYMS = _BINS | {name: (name,) for name in VELOCITY_POWER}
_SYNONYMS |= {f"P{ell}": (f"P{ell}", f"P_{ell}", f"power_{ell}") for ell in (0, 2, 4)}

BIN_COLUMNS = ("k_lo", "k_hi", "n_modes")
KNOWN = (*(name for names in _SYNONYMS.values() for name in names), *_CENTRES)

Choice = dict[str, tuple[str, float]]  # {our name: (the file's name or number, sign)}


def signed(option: str, value: Any) -> tuple[str, float]:
    """A column's name or number, and −1 if it has a minus sign before it."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{option} must be a column's name or its number from 1, not {value!r}.")
    text = str(value).strip().replace("−", "-")
    return text.removeprefix("-").strip(), -1.0 if text.startswith("-") else 1.0


def read_choice(option: str, columns: Any) -> Choice:
    """The option `columns`."""
    given = checks.mapping(option, {} if columns is None else columns, _SYNONYMS)
    return {name: signed(f"{option}: {name}", value) for name, value in given.items()}


def _place(table: Table, source: str, name: str, column: str) -> int:
    if column.isdigit() and 0 < int(column) <= table.width:
        return int(column) - 1
    if (place := table.find(split_unit(column)[0])) is None:
        header = f"the header {' '.join(table.names)}" if table.names else "no header"
        raise InputError(
            f"columns: {name} is column {column}, but {source} has {table.width} columns and"
            f" {header}. Give a name from the header, or a number from 1."
        )
    return place


def _values(table: Table, source: str, name: str, place: int) -> Array:
    """Estimators give complex multipoles, of which the odd ones are imaginary."""
    if place not in table.imaginary or name not in VELOCITY_POWER:
        return table.column(place)
    parts = {"real": table.values[:, place], "imaginary": table.imaginary[place]}
    kept, dropped = reversed(parts) if VELOCITY_POWER[name] % 2 else parts
    if np.nansum(parts[dropped] ** 2) > np.nansum(parts[kept] ** 2):
        raise InputError(
            f"{name} of {source} is complex and mostly {dropped}, where it should be {kept}."
            " Save the part to fit as a column of real numbers."
        )
    if np.nansum(parts[dropped] ** 2) > 1e-12 * np.nansum(parts[kept] ** 2):
        warn(f"{name} of {source} is complex. Its {kept} part is fitted.")
    return parts[kept]


def named_columns(table: Table, source: str, choice: Choice, in_km_s: bool) -> dict[str, Array]:
    """The columns that we know, in the file's order.

    If `choice` names any statistic, no other is read: its name may mean something else there.
    """
    if table.names is None and not choice:
        if table.width != 1 + len(PAIRWISE):
            raise InputError(
                f"{source} has {table.width} columns and no header. Name the columns in one or"
                f" with `columns`, or give the paper's {1 + len(PAIRWISE)}: k {' '.join(PAIRWISE)}."
            )
        choice = {name: (str(i), 1.0) for i, name in enumerate(("k", *PAIRWISE), 1)}
    chosen = {name: _place(table, source, name, column) for name, (column, _) in choice.items()}
    by_name = _BINS if chosen.keys() & VELOCITY_POWER.keys() else _SYNONYMS
    found = {name: table.find(*names) for name, names in by_name.items() if name not in chosen}
    places = {n: i for n, i in found.items() if i is not None and i not in chosen.values()} | chosen
    centres = table.find(*_CENTRES)
    if centres is not None:
        places.setdefault("k", centres)
    if "k" not in places or not places.keys() & VELOCITY_POWER.keys():
        raise InputError(
            f"{source} has the header {' '.join(table.names or ['(none)'])}. It needs k, and some"
            f" of {' '.join(STATISTICS)} or of the field spectra {' '.join(FIELD_SPECTRA)}. Say"
            " which is which with `columns`, such as {k: 1, P0: 2}."
        )
    result = {}
    for name, place in sorted(places.items(), key=lambda item: item[1]):
        units.check_h_units(table.unit(place), f"{name} of {source}")
        if VELOCITY_POWER.get(name):
            units.check_velocity(table.unit(place), f"{name} of {source}", in_km_s)
        result[name] = choice.get(name, ("", 1.0))[1] * _values(table, source, name, place)
    if centres is not None and "n_modes" in result:  # an empty bin has no mean k
        result["k"] = np.where(result["n_modes"] == 0, table.column(centres), result["k"])
    return result


def flipped(choice: Mapping[str, tuple[str, float]]) -> frozenset[str]:
    return frozenset(name for name, (_, sign) in choice.items() if sign < 0)
