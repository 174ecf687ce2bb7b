"""Reading and writing binned measurements: named-column tables and the paper's layouts."""

import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from ...core import checks
from ...core.domains import WAVENUMBERS, Domain
from ...core.errors import InputError
from ...core.statistics import COVARIANCE_SPECTRA, FIELD_SPECTRA, field_name, from_fields
from ...core.types import Array, Table
from .. import files
from ..stored import survey_folder
from ..tables.columns import as_matrix, every, only
from ..tables.dialect import normalized
from ..tables.origin import Origin, origin
from ..tables.reader import TABLE, ambiguous, choose, in_columns, keyed, read_table, read_tables
from ..tables.writer import write_table
from . import spectrum_columns
from .binned_table import Measurements as Measurements
from .edges import MAX_BINS
from .spectrum_columns import BIN_COLUMNS, Choice

FORMAT = 1  # of the tables that `write` makes

TRUE_F = "true_fz"  # the note in which a mock records its growth rate
BOX_TITLE = "Velocity spectra of a periodic box. Lengths and velocities in Mpc/h; shot noise kept."
CORRELATIONS_TITLE = "Correlation functions of a periodic box. Lengths and velocities in Mpc/h."
_SPECTRUM = "spectrum_"  # starts the notes that hold the spectra of a correlation function's box

_LIMITS = TABLE._replace(rows=MAX_BINS, columns=1000)

# The paper's four-file sets: after k, each file has ℓ = 0…4 of each of these P_nm in turn.
_SET = {"v0": [(0, 0)], "v1": [(0, 1)], "v2": [(0, 2), (1, 1)], "higher": [(1, 2), (2, 2)]}
_SET_MEMBER = re.compile(rf"(.*_)({'|'.join(_SET)})(_rsd\.\w+)")


def file_sets(option: str, pattern: Any, folder: Path) -> list[list[Path]]:
    """The files of each measurement that a pattern matches: one, or all four of a set."""
    sets = {}
    for path in survey_folder.without_strays(files.matching(option, pattern, folder)):
        group = [path]
        if member := _SET_MEMBER.fullmatch(path.name):
            names = (member[1] + part + member[3] for part in _SET)
            group = [files.locate(f"{option} (a four-file set)", n, path.parent) for n in names]
        sets[group[0]] = group
    return list(sets.values())


def _entries(
    option: str, value: Any, columns: Any, domain: Domain
) -> list[tuple[Any, Choice, Any]]:
    found: list[tuple[Any, Choice, Any]] = []
    common, values = spectrum_columns.read_choice("columns", columns, domain), domain.velocity_power
    for entry in value if isinstance(value, list | tuple) and value else [value]:
        if not isinstance(entry, Mapping):
            found.append((entry, common, None))
            continue
        entry = checks.mapping(option, entry, ("file", "columns", "key"))
        own = spectrum_columns.read_choice(f"{option}: columns", entry.get("columns"), domain)
        if own.keys() & values.keys():
            own = {name: c for name, c in common.items() if name not in values} | own
        else:
            own = common | own
        found.append((entry.get("file"), own, entry.get("key")))
    return found


def entries(
    option: str, value: Any, columns: Any = None, domain: Domain = WAVENUMBERS
) -> list[tuple[Any, Choice]]:
    """Each name or glob in an option, with its columns. `columns` are the default for all."""
    return [(name, choice) for name, choice, _ in _entries(option, value, columns, domain)]


def read_each(
    option: str,
    pattern: Any,
    folder: Path,
    aH: float | None,
    columns: Any = None,
    domain: Domain = WAVENUMBERS,
) -> list[Measurements]:
    """Read every measurement that an option names.

    `pattern` is a file, a glob, {file, columns, key}, or a list of these. Entries that hold the
    same statistics are further measurements, and others are further columns of the same ones. `aH`,
    in km/s per Mpc/h, says that the files' velocities are in km/s. The result's are in Mpc/h.
    """
    kinds: dict[frozenset[str], dict[tuple[Path, ...], Measurements]] = {}
    for name, choice, key in _entries(option, pattern, columns, domain):
        sets = file_sets(option, name, folder)
        each = [_read(option, paths, aH, choice, domain, key) for paths in sets]
        held = frozenset(each[0].columns.keys() & domain.velocity_power.keys())
        kinds.setdefault(held, {}).update((one.paths, one) for one in each)
    parts = [list(kind.values()) for kind in kinds.values()]
    for part in parts:
        for other in part[1:]:
            part[0].check_same_bins(other)
            if part[0].columns.keys() != other.columns.keys():
                raise _mixed(part[0], other)
        if len(part) != len(parts[0]):
            raise InputError(
                f"{option} names {len(parts[0])} files like {parts[0][0].source} and {len(part)}"
                f" like {part[0].source}. Give every measurement all of its files."
            )
    return [reduce(_joined, group) for group in zip(*parts, strict=True)]


def _mixed(one: Measurements, other: Measurements) -> InputError:
    return InputError(
        f"{other.source} and {one.source} differ in the columns"
        f" {', '.join(sorted(one.columns.keys() ^ other.columns.keys()))}. Files to average need"
        " the same statistics, and files to join none in common: choose them with `columns`."
    )


def _joined(one: Measurements, other: Measurements) -> Measurements:
    one.check_same_bins(other)
    if one.columns.keys() & other.columns.keys() & one.domain.velocity_power.keys():
        raise _mixed(one, other)
    columns = other.columns | one.columns
    return replace(
        one,
        source=f"{one.source} with '{other.paths[0]}'",
        columns=from_fields(columns) | columns,
        listed=one.listed + other.listed,
        notes={**other.notes, **one.notes},
        reordered=one.reordered or other.reordered,
        paths=one.paths + other.paths,
        flipped=one.flipped | other.flipped,
    )


def mean(each: Sequence[Measurements]) -> Measurements:
    """The mean of several measurements in the same bins."""
    first = each[0]
    columns = {
        name: values if name in BIN_COLUMNS else np.mean([m.columns[name] for m in each], axis=0)
        for name, values in first.columns.items()
    }
    source = first.source + (f" and {len(each) - 1} more" if len(each) > 1 else "")
    k = np.mean([m.k for m in each], axis=0)
    alike = [m.spectra for m in each if m.spectra and first.spectra]
    alike = [one for one in alike if np.array_equal(one.k, alike[0].k)]
    spectra = mean(alike) if alike else None
    return replace(first, source=source, k=k, columns=columns, boxes=len(each), spectra=spectra)


def write(
    path: Path, columns: Mapping[str, Array], notes: Mapping[str, Any], title: str = BOX_TITLE
) -> None:
    """Write a table, with a title and `notes`, in the format that its name asks for."""
    numbers = {name: np.asarray(values, dtype=float) for name, values in columns.items()}
    write_table(path, numbers, [title], {"format_version": FORMAT, **notes})


def spectra_as_notes(spectra: Mapping[str, Array]) -> dict[str, str]:
    """A box's spectra as lines for the header of its correlation functions."""
    return {_SPECTRUM + name: " ".join(f"{x:.7g}" for x in row) for name, row in spectra.items()}


def _noted_spectra(stated: Origin, source: str) -> Measurements | None:
    """None if the header has lost any of them."""
    names = ("k", "n_modes", *COVARIANCE_SPECTRA)
    try:
        rows = np.array(
            [stated.listed(normalized(_SPECTRUM + name)) for name in names], dtype=float
        )
    except ValueError:
        return None
    if rows.ndim != 2:
        return None
    return Measurements(source, rows[0], dict(zip(names[1:], rows[1:], strict=True)), (), {})


def _table(path: Path, source: str, choice: Choice, domain: Domain, key: Any) -> Table:
    """Of a file with several tables, any that has the columns, if all of those agree."""
    known = (*spectrum_columns.known_names(domain), *(column for column, _ in choice.values()))
    groups = keyed(read_tables(path, known, _LIMITS), key)
    if len(groups) == 1:
        return in_columns(choose(next(iter(groups.values())), known), _LIMITS)
    tables, found = {}, {}
    for name, group in groups.items():
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            tables[name] = table = in_columns(choose(group, known), _LIMITS)
            found[name] = spectrum_columns.named_columns(table, source, choice, False, domain)
    first = next(iter(found.values()), {})
    agree = (
        one.keys() == first.keys() and all(np.array_equal(one[n], first[n], True) for n in first)
        for one in found.values()
    )
    if not found or not all(agree):
        raise ambiguous(source, found or groups)
    return tables[next(iter(found))]


def _set_columns(paths: Sequence[Path]) -> dict[str, Array]:
    columns: dict[str, Array] = {}
    for path, pairs in zip(paths, _SET.values(), strict=True):
        table = read_table(path, FIELD_SPECTRA, _LIMITS)
        values = as_matrix(table)
        names = ["k", *(field_name(n, m, ell) for n, m in pairs for ell in range(5))]
        if values.shape[1] != len(names):
            raise InputError(f"'{path}' has {values.shape[1]} columns, not {len(names)}.")
        if any((c := only(table, name)) and c.number != i for i, name in enumerate(names, 1)):
            raise InputError(
                f"'{path}' is named as one of a four-file set, but its header is not"
                f" {' '.join(names)}. Rename the file, or reorder its columns."
            )
        k = columns.setdefault("k", values[:, 0])
        if len(k) != len(values) or not np.allclose(k, values[:, 0], rtol=1e-3, equal_nan=True):
            raise InputError(f"'{path}' has different bins from '{paths[0]}' of the same set.")
        columns |= {n: v for n, v in zip(names, values.T, strict=True) if n in FIELD_SPECTRA}
    return columns


def _read(
    option: str, paths: Sequence[Path], aH: float | None, choice: Choice, domain: Domain, key: Any
) -> Measurements:
    source, axis = f"{option} '{paths[0]}'", domain.axis
    header, headings = Origin(paths[0]), []
    if len(paths) > 1 and axis == "k":
        raw = _set_columns(paths)
    else:
        table = _table(paths[0], source, choice, domain, key)
        raw = spectrum_columns.named_columns(table, source, choice, aH is not None, domain)
        header, headings = origin(table), [c.bare for c in every(table) if origin(table).named]
        edges = header.listed(f"{axis}_edges") or header.listed("edges") or ()
        if len(edges) == len(table) + 1:
            stated = np.sort(checks.numbers(f"The edges in {source}", edges))
            rank = np.argsort(_ascending(raw[axis], source, axis))
            raw = dict(zip(domain.edges, (stated[rank], stated[rank + 1]), strict=True)) | raw
    order = _ascending(raw[axis], source, axis)
    powers, aliases = domain.velocity_power, domain.aliases
    columns = {name: v[order] / (aH or 1.0) ** powers.get(name, 0) for name, v in raw.items()}
    k = columns.pop(axis)

    # A statistic's own column comes before a field spectrum that stands for it, and vice versa.
    listed = [n for n in raw if n in aliases and (n == aliases[n][0] or aliases[n][0] not in raw)]
    for name, (statistic, weight) in aliases.items():
        if statistic in raw:
            columns.setdefault(name, columns[statistic] / weight)
    reordered = bool((np.diff(order) < 0).any())
    result = Measurements(
        source,
        k,
        from_fields(columns) | columns,
        tuple(listed),
        header.notes,
        reordered,
        paths=tuple(paths),
        flipped=spectrum_columns.flipped(choice),
        domain=domain,
        headings=tuple(headings),
        spectra=_noted_spectra(header, source),
    )
    if (result.note("format_version") or FORMAT) > FORMAT:
        raise InputError(f"{source} was written by a newer velocisaurus-cobaya. Upgrade it.")
    return result


def _ascending(k: Array, source: str, axis: str) -> Array:
    """The order that sorts the rows. Rows with no k, which are empty bins, keep their place."""
    known = k[np.isfinite(k)]
    if len(np.unique(known)) < len(known):
        raise InputError(f"{source} lists some {axis} twice. Keep one row for each bin.")
    if len(known) == len(k):
        return np.argsort(k)
    steps = np.sign(np.diff(known))
    if len(set(steps)) > 1:
        raise InputError(f"{source} has NaN in {axis} and is not sorted. Sort its rows by {axis}.")
    return np.arange(len(k))[:: -1 if steps.sum() < 0 else 1]
