"""Measured spectra: named-column tables and the paper's layouts, in Mpc/h and sorted by k."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from ..core import checks
from ..core.errors import InputError, warn
from ..core.statistics import (
    ALIASES,
    FIELD_SPECTRA,
    STATISTICS,
    VELOCITY_POWER,
    field_name,
    from_fields,
)
from ..core.types import Array
from . import files, spectrum_columns, survey_folder
from .edges import MAX_BINS
from .spectrum_columns import BIN_COLUMNS, Choice
from .table import noted_number
from .tables import TABLE, read_table, write_table

FORMAT = 1  # of the tables that `write` makes

TRUE_F = "true_fz"  # the note in which a mock records its growth rate
BOX_TITLE = "Velocity spectra of a periodic box. Lengths and velocities in Mpc/h; shot noise kept."

_LIMITS = TABLE._replace(rows=MAX_BINS, columns=1000)

# The paper's four-file sets: after k, each file has ℓ = 0…4 of each of these P_nm in turn.
_SET = {"v0": [(0, 0)], "v1": [(0, 1)], "v2": [(0, 2), (1, 1)], "higher": [(1, 2), (2, 2)]}
_SET_MEMBER = re.compile(rf"(.*_)({'|'.join(_SET)})(_rsd\.\w+)")


@dataclass(frozen=True)
class Measurements:
    source: str  # names the option and the file in messages
    k: Array  # each bin's mean wavenumber
    columns: dict[str, Array]  # statistics, field spectra and any of k_lo, k_hi and n_modes
    listed: tuple[str, ...]  # the statistics, as the file names and orders them
    notes: Mapping[str, str]
    reordered: bool = False  # whether the file's rows were in another order
    boxes: int = 1  # how many measurements this is the mean of
    paths: tuple[Path, ...] = ()
    flipped: frozenset[str] = frozenset()  # the columns whose sign `columns` changed

    @property
    def statistics(self) -> list[str]:
        return [name for name in STATISTICS if name in self.columns]

    @property
    def edges(self) -> tuple[Array, Array] | None:
        if "k_lo" in self.columns and "k_hi" in self.columns:
            return self.columns["k_lo"], self.columns["k_hi"]
        return None

    def note(self, *keys: str) -> float | None:
        """A number from the file's header, such as `measure` records."""
        return noted_number(self.notes, *keys)

    def rebinned(self, size: int) -> "Measurements":
        """With each `size` bins merged, weighted by their modes."""
        if size == 1:
            return self
        if "n_modes" not in self.columns:
            raise InputError(
                f"rebin weights the bins by their modes, and {self.source} has no column n_modes."
                " Name it in `columns`."
            )
        groups, spare = divmod(len(self.k), size)
        if not groups:
            raise InputError(f"rebin is {size}, but {self.source} has only {len(self.k)} bins.")
        if spare:
            warn(f"rebin: {size} leaves out the last {spare} bins, which fill no merged bin.")

        def grouped(values: Array) -> Array:
            return values[: groups * size].reshape(groups, size)

        modes = grouped(self.columns["n_modes"])
        total = modes.sum(axis=1)

        def average(values: Array) -> Array:
            with np.errstate(invalid="ignore"):
                return np.where(modes == 0, 0, modes * grouped(values)).sum(axis=1) / total

        columns = {name: average(values) for name, values in self.columns.items()}
        columns["n_modes"] = total
        for name, end in (("k_lo", 0), ("k_hi", -1)):
            if name in columns:
                columns[name] = grouped(self.columns[name])[:, end]
        k = np.where(total == 0, grouped(self.k).mean(axis=1), average(self.k))
        return replace(self, k=k, columns=columns)

    def with_edges(self, edges: Array | None) -> "Measurements":
        """These measurements with the bin edges given as an option, all checked against k."""
        result = self
        if edges is not None:
            if len(edges) != len(self.k) + 1:
                raise InputError(
                    f"k_edges has {len(edges)} edges, but {self.source} has {len(self.k)} bins,"
                    f" which need {len(self.k) + 1}."
                )
            if self.edges and not np.allclose(self.edges, (edges[:-1], edges[1:]), rtol=1e-4):
                raise InputError(f"k_edges differs from k_lo and k_hi of {self.source}. Drop it.")
            result = replace(self, columns={"k_lo": edges[:-1], "k_hi": edges[1:]} | self.columns)
        if result.edges is None:
            checks.numbers(f"k of {self.source}", self.k)
            return result
        low, high = (checks.numbers(f"An edge column of {self.source}", e) for e in result.edges)
        k = np.where(np.isfinite(self.k), self.k, (low + high) / 2)
        slack = 1e-3 * (high - low)
        if (bad := (k < low - slack) | (k > high + slack) | (low >= high) | (low < 0)).any():
            i = int(bad.argmax())
            raise InputError(
                f"Bin {i + 1} of {self.source} has mean k = {k[i]:.5g}, outside its edges"
                f" {low[i]:.5g} to {high[i]:.5g}. Check k_edges, and that both are in h/Mpc."
            )
        # A row with no k is placed at its bin's centre, and is an error only if it is then fitted.
        blanked = {
            name: np.where(np.isfinite(self.k), values, np.nan)
            for name, values in self.columns.items()
            if name in VELOCITY_POWER
        }
        return replace(result, k=k, columns=result.columns | blanked)

    def check_same_bins(self, other: "Measurements") -> None:
        """Mean wavenumbers may differ a little, as they do between mocks of a survey."""
        problem = f"{other.source} has different bins from {self.source}"
        if len(other.k) != len(self.k):
            raise InputError(f"{problem}: {len(other.k)} rows against {len(self.k)}.")
        spacing = np.gradient(self.k) if len(self.k) > 1 else self.k
        bad = np.abs(other.k - self.k) > 0.4 * spacing
        if self.edges and other.edges:
            bad |= ~np.isclose(self.edges, other.edges, rtol=1e-4).all(axis=0)
        if bad.any():
            i = int(bad.argmax())
            raise InputError(
                f"{problem}: bin {i + 1} is at k = {other.k[i]:.5g} against {self.k[i]:.5g}, or"
                " has other edges. Measure all in the same bins."
            )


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


def entries(option: str, value: Any, columns: Any = None) -> list[tuple[Any, Choice]]:
    """Each name or glob in an option, with its columns. `columns` are the default for all."""
    found, common = [], spectrum_columns.read_choice("columns", columns)
    for entry in value if isinstance(value, list | tuple) and value else [value]:
        if not isinstance(entry, Mapping):
            found.append((entry, common))
            continue
        entry = checks.mapping(option, entry, ("file", "columns"))
        own = spectrum_columns.read_choice(f"{option}: columns", entry.get("columns"))
        if own.keys() & VELOCITY_POWER.keys():
            own = {name: c for name, c in common.items() if name not in VELOCITY_POWER} | own
        else:
            own = common | own
        found.append((entry.get("file"), own))
    return found


def read_each(
    option: str, pattern: Any, folder: Path, aH: float | None, columns: Any = None
) -> list[Measurements]:
    """Every measurement that an option names. With `aH`, the files' velocities are in km/s.

    Entries of a list that hold the same statistics are further measurements. Those that hold
    others are further columns of the same measurements.
    """
    kinds: dict[frozenset[str], dict[tuple[Path, ...], Measurements]] = {}
    for name, choice in entries(option, pattern, columns):
        each = [_read(option, paths, aH, choice) for paths in file_sets(option, name, folder)]
        kind = kinds.setdefault(frozenset(each[0].columns.keys() & VELOCITY_POWER.keys()), {})
        kind |= {one.paths: one for one in each}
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
    if one.columns.keys() & other.columns.keys() & VELOCITY_POWER.keys():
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
    first = each[0]
    columns = {
        name: values if name in BIN_COLUMNS else np.mean([m.columns[name] for m in each], axis=0)
        for name, values in first.columns.items()
    }
    source = first.source + (f" and {len(each) - 1} more" if len(each) > 1 else "")
    k = np.mean([m.k for m in each], axis=0)
    return replace(first, source=source, k=k, columns=columns, boxes=len(each))


def write(
    path: Path, columns: Mapping[str, Array], notes: Mapping[str, Any], title: str = BOX_TITLE
) -> None:
    values = np.column_stack(list(columns.values()))
    write_table(path, values, title, {"format_version": FORMAT, **notes}, columns)


def _set_columns(paths: Sequence[Path]) -> dict[str, Array]:
    columns: dict[str, Array] = {}
    for path, pairs in zip(paths, _SET.values(), strict=True):
        table = read_table(path, FIELD_SPECTRA, _LIMITS)
        values = table.matrix()
        names = ["k", *(field_name(n, m, ell) for n, m in pairs for ell in range(5))]
        if values.shape[1] != len(names):
            raise InputError(f"'{path}' has {values.shape[1]} columns, not {len(names)}.")
        if any(table.find(name) not in (None, i) for i, name in enumerate(names)):
            raise InputError(
                f"'{path}' is named as one of a four-file set, but its header is not"
                f" {' '.join(names)}. Rename the file, or reorder its columns."
            )
        k = columns.setdefault("k", values[:, 0])
        if len(k) != len(values) or not np.allclose(k, values[:, 0], rtol=1e-3, equal_nan=True):
            raise InputError(f"'{path}' has different bins from '{paths[0]}' of the same set.")
        columns |= {n: v for n, v in zip(names, values.T, strict=True) if n in FIELD_SPECTRA}
    return columns


def _read(option: str, paths: Sequence[Path], aH: float | None, choice: Choice) -> Measurements:
    source = f"{option} '{paths[0]}'"
    notes: Mapping[str, str] = {}
    if len(paths) > 1:
        raw = _set_columns(paths)
    else:
        known = (*spectrum_columns.KNOWN, *(column for column, _ in choice.values()))
        table = read_table(paths[0], known, _LIMITS)
        raw = spectrum_columns.named_columns(table, source, choice, aH is not None)
        notes = table.notes
        edges = table.listed("k_edges") or table.listed("edges") or ()
        if len(edges) == len(table.values) + 1:
            stated = np.sort(checks.numbers(f"The edges in {source}", edges))
            rank = np.argsort(_ascending(raw["k"], source))
            raw = {"k_lo": stated[rank], "k_hi": stated[rank + 1]} | raw
    order = _ascending(raw["k"], source)
    columns = {
        name: v[order] / (aH or 1.0) ** VELOCITY_POWER.get(name, 0) for name, v in raw.items()
    }
    k = columns.pop("k")

    # A statistic's own column comes before a field spectrum that stands for it, and vice versa.
    listed = [n for n in raw if n in ALIASES and (n in STATISTICS or ALIASES[n][0] not in raw)]
    for name, (statistic, weight) in ALIASES.items():
        if statistic in raw:
            columns.setdefault(name, columns[statistic] / weight)
    reordered = bool((np.diff(order) < 0).any())
    result = Measurements(
        source,
        k,
        from_fields(columns) | columns,
        tuple(listed),
        notes,
        reordered,
        paths=tuple(paths),
        flipped=spectrum_columns.flipped(choice),
    )
    if (result.note("format_version") or FORMAT) > FORMAT:
        raise InputError(f"{source} was written by a newer velocisaurus-cobaya. Upgrade it.")
    return result


def _ascending(k: Array, source: str) -> Array:
    """The order that sorts the rows. Rows with no k, which are empty bins, keep their place."""
    known = k[np.isfinite(k)]
    if len(np.unique(known)) < len(known):
        raise InputError(f"{source} lists some k twice. Keep one row for each bin.")
    if len(known) == len(k):
        return np.argsort(k)
    steps = np.sign(np.diff(known))
    if len(set(steps)) > 1:
        raise InputError(f"{source} has NaN in k and is not sorted. Sort its rows by k.")
    return np.arange(len(k))[:: -1 if steps.sum() < 0 else 1]
