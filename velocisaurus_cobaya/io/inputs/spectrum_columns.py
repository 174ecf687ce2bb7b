"""Which column of a table of measurements is which."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core import checks
from ...core.domains import WAVENUMBERS, Domain
from ...core.errors import InputError, warn
from ...core.statistics import FIELD_SPECTRA, PAIRWISE, STATISTICS, VELOCITY_POWER
from ...core.types import Array, Table
from .. import units
from ..tables.columns import ColumnView, every, only
from ..tables.dialect import split_unit
from ..tables.origin import origin

# Our names for what describes a bin, and those of pypower, powspec, nbodykit, pycorr and others.
_BINS = {
    "k": {
        "k": ("k", "k_mean", "k_eff", "keff", "k_avg", "kavg", "kmean"),
        "k_lo": ("k_lo", "k_low", "k_min", "kmin"),
        "k_hi": ("k_hi", "k_high", "k_max", "kmax"),
        "n_modes": ("n_modes", "nmodes", "nmod", "modes"),
    },
    "s": {
        "s": ("s", "s_mean", "s_eff", "s_avg", "savg", "r", "r_avg", "ravg", "rsep", "r_mp", "sep"),
        "s_lo": ("s_lo", "s_low", "s_min", "smin", "r_lo", "r_min", "rmin"),
        "s_hi": ("s_hi", "s_high", "s_max", "smax", "r_hi", "r_max", "rmax"),
    },
}
_CENTRES = ("{}mid", "{}_mid", "{}cen", "{}_cen", "{}_central", "{}_center", "{}_centre")
_SPELLINGS = {
    **{f"P{ell}": (f"P_{ell}", f"power_{ell}") for ell in (0, 2, 4)},
    **{f"xi{ell}": (f"xi_{ell}", f"corr{ell}", f"corr_{ell}") for ell in (0, 2, 4)},
    **{f"psi{ell}": (f"psi_{ell}",) for ell in (0, 2)},
    "p": ("p_ksz", "ksz", "ksz_curve"),
}
BIN_COLUMNS = ("k_lo", "k_hi", "n_modes", "s_lo", "s_hi")


def _synonyms(domain: Domain) -> dict[str, tuple[str, ...]]:
    values = {name: (name, *_SPELLINGS.get(name, ())) for name in domain.velocity_power}
    return _BINS[domain.axis] | values


def _centres(domain: Domain) -> list[str]:
    return [name.format(domain.axis) for name in _CENTRES]


def known_names(domain: Domain) -> tuple[str, ...]:
    """Every name under which a column of this kind of table is recognized."""
    return (*(name for names in _synonyms(domain).values() for name in names), *_centres(domain))


Choice = dict[str, tuple[str, float]]  # {our name: (the file's name or number, sign)}


def signed(option: str, value: Any) -> tuple[str, float]:
    """A column's name or number, and −1 if it has a minus sign before it."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{option} must be a column's name or its number from 1, not {value!r}.")
    text = str(value).strip().replace("−", "-")
    return text.removeprefix("-").strip(), -1.0 if text.startswith("-") else 1.0


def read_choice(option: str, columns: Any, domain: Domain = WAVENUMBERS) -> Choice:
    """Check the option `columns`, which says which of a file's columns is which."""
    given = checks.mapping(option, {} if columns is None else columns, _synonyms(domain))
    return {name: signed(f"{option}: {name}", value) for name, value in given.items()}


def _header(table: Table) -> str:
    return " ".join(column.bare for column in every(table)) if origin(table).named else ""


def _place(table: Table, source: str, name: str, column: str) -> ColumnView:
    columns = every(table)
    if column.isdigit() and 0 < int(column) <= len(columns):
        return columns[int(column) - 1]
    if (place := only(table, split_unit(column)[0])) is None:
        header = f"the header {_header(table)}" if origin(table).named else "no header"
        raise InputError(
            f"columns: {name} is column {column}, but {source} has {len(columns)} columns and"
            f" {header}. Give a name from the header, or a number from 1."
        )
    return place


def _values(source: str, name: str, column: ColumnView) -> Array:
    """Estimators give complex multipoles, of which the odd ones are imaginary."""
    values = column.data
    if not (name in VELOCITY_POWER and np.iscomplexobj(values) and values.imag.any()):
        return column.numbers()
    parts = {
        "real": np.ma.filled(values.real, np.nan),
        "imaginary": np.ma.filled(values.imag, np.nan),
    }
    kept, dropped = reversed(parts) if VELOCITY_POWER[name] % 2 else parts
    if np.nansum(parts[dropped] ** 2) > np.nansum(parts[kept] ** 2):
        raise InputError(
            f"{name} of {source} is complex and mostly {dropped}, where it should be {kept}."
            " Save the part to fit as a column of real numbers."
        )
    if np.nansum(parts[dropped] ** 2) > 1e-12 * np.nansum(parts[kept] ** 2):
        warn(f"{name} of {source} is complex. Its {kept} part is fitted.")
    return parts[kept]


def _unrecognized(table: Table, source: str, domain: Domain) -> InputError:
    header, axis = _header(table) or "(none)", domain.axis
    wanted = f"{' '.join(domain.statistics)}, with s or s_lo and s_hi"
    if axis == "k":
        wanted = f"k, and some of {' '.join(STATISTICS)} or of the field spectra"
        wanted += f" {' '.join(FIELD_SPECTRA)}"
    elif len(domain.statistics) > 1:
        wanted = f"some of {wanted}"
    other = ""
    if only(table, "xi0" if axis == "k" else "P0") is not None:
        kind = "CorrelationLikelihood" if axis == "k" else "PairwiseVelocityLikelihood"
        other = f" This looks like a table for {kind}."
    return InputError(
        f"{source} has the header {header}. It needs {wanted}. Say which is which with `columns`,"
        f" such as {{{axis}: 1, {domain.default[0]}: 2}}.{other}"
    )


def named_columns(
    table: Table, source: str, choice: Choice, in_km_s: bool, domain: Domain = WAVENUMBERS
) -> dict[str, Array]:
    """The columns that we know, in the file's order.

    If `choice` names any statistic, no other is read: its name may mean something else there.
    """
    axis, powers = domain.axis, domain.velocity_power
    if not origin(table).named and not choice and axis == "k":
        if len(every(table)) != 1 + len(PAIRWISE):
            raise InputError(
                f"{source} has {len(every(table))} columns and no header. Name the columns in"
                f" one or with `columns`, or give the paper's {1 + len(PAIRWISE)}:"
                f" k {' '.join(PAIRWISE)}."
            )
        choice = {name: (str(i), 1.0) for i, name in enumerate(("k", *PAIRWISE), 1)}
    chosen = {name: _place(table, source, name, column) for name, (column, _) in choice.items()}
    by_name = _BINS[axis] if chosen.keys() & powers.keys() else _synonyms(domain)
    found = {name: only(table, *names) for name, names in by_name.items() if name not in chosen}
    taken = {column.own for column in chosen.values()}
    places = {n: c for n, c in found.items() if c and c.own not in taken} | chosen
    centres = only(table, *_centres(domain))
    if centres is not None:
        places.setdefault(axis, centres)
    if (axis == "k" and "k" not in places) or not places.keys() & powers.keys():
        raise _unrecognized(table, source, domain)
    result = {}
    for name, place in sorted(places.items(), key=lambda item: item[1].number):
        units.check_length(place.unit, f"{name} of {source}", domain.unit)
        if powers.get(name):
            units.check_velocity(place.unit, f"{name} of {source}", in_km_s)
        result[name] = choice.get(name, ("", 1.0))[1] * _values(source, name, place)
    if centres is not None and "n_modes" in result:  # an empty bin has no mean k
        result["k"] = np.where(result["n_modes"] == 0, centres.numbers(), result["k"])
    if axis not in result:  # shells are placed by their edges, which may be an option
        unknown = np.full(len(table), np.nan)
        result[axis] = (result.get("s_lo", unknown) + result.get("s_hi", unknown)) / 2
    return result


def flipped(choice: Mapping[str, tuple[str, float]]) -> frozenset[str]:
    """The columns whose sign the option `columns` changes."""
    return frozenset(name for name, (_, sign) in choice.items() if sign < 0)
