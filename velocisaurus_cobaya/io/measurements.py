"""Measured spectra: named-column tables and the paper's layouts, in Mpc/h and sorted by k."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core import checks
from ..core.errors import InputError
from ..core.statistics import (
    ALIASES,
    FIELD_SPECTRA,
    PAIRWISE,
    STATISTICS,
    VELOCITY_POWER,
    field_name,
    from_fields,
)
from ..core.types import Array
from . import files
from .edges import MAX_BINS
from .tables import TABLE, Table, read_table, write_table

FORMAT = 1  # of the tables that `write` makes

_K_NAMES = ("k", "k_mean", "k_eff", "keff", "k_avg")
_BIN_COLUMNS = ("k_lo", "k_hi", "n_modes")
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

    @property
    def statistics(self) -> list[str]:
        return [name for name in STATISTICS if name in self.columns]

    @property
    def edges(self) -> tuple[Array, Array] | None:
        if "k_lo" in self.columns and "k_hi" in self.columns:
            return self.columns["k_lo"], self.columns["k_hi"]
        return None

    def note(self, key: str) -> float | None:
        """A number from the file's header, such as `measure` records."""
        found = re.match(r"\d+([.,]\d+)?([eE][-+]?\d+)?", self.notes.get(key, ""))
        return float(found[0].replace(",", ".")) if found else None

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
    for path in files.matching(option, pattern, folder):
        group = [path]
        if member := _SET_MEMBER.fullmatch(path.name):
            names = (member[1] + part + member[3] for part in _SET)
            group = [files.locate(f"{option} (a four-file set)", n, path.parent) for n in names]
        sets[group[0]] = group
    return list(sets.values())


def read_each(option: str, pattern: Any, folder: Path, aH: float | None) -> list[Measurements]:
    """Every measurement that a pattern matches. With `aH`, the files' velocities are in km/s."""
    each = [_read(option, paths, aH or 1.0) for paths in file_sets(option, pattern, folder)]
    for other in each[1:]:
        each[0].check_same_bins(other)
        if missing := each[0].columns.keys() ^ other.columns.keys():
            raise InputError(
                f"{other.source} and {each[0].source} differ in the columns"
                f" {', '.join(sorted(missing))}. Narrow the pattern to files of one kind."
            )
    return each


def mean(each: Sequence[Measurements]) -> Measurements:
    first = each[0]
    columns = {
        name: values if name in _BIN_COLUMNS else np.mean([m.columns[name] for m in each], axis=0)
        for name, values in first.columns.items()
    }
    source = first.source + (f" and {len(each) - 1} more" if len(each) > 1 else "")
    k = np.mean([m.k for m in each], axis=0)
    return replace(first, source=source, k=k, columns=columns, boxes=len(each))


def write(path: Path, columns: Mapping[str, Array], notes: Mapping[str, Any]) -> None:
    title = "Velocity spectra of a periodic box. Lengths and velocities in Mpc/h; shot noise kept."
    values = np.column_stack(list(columns.values()))
    write_table(path, values, title, {"format_version": FORMAT, **notes}, columns)


def _named_columns(table: Table, source: str) -> dict[str, Array]:
    """The columns that we know, in the file's order."""
    if table.names is None:
        if table.width != 1 + len(PAIRWISE):
            raise InputError(
                f"{source} has {table.width} columns and no header. Name the columns in one, or"
                f" give the paper's {1 + len(PAIRWISE)}: k {' '.join(PAIRWISE)}."
            )
        return dict(zip(("k", *PAIRWISE), table.matrix().T, strict=True))
    found = {name: table.find(name) for name in (*_BIN_COLUMNS, *VELOCITY_POWER)}
    found["k"] = table.find(*_K_NAMES)
    places = sorted((i, name) for name, i in found.items() if i is not None)
    if found["k"] is None or not any(name in VELOCITY_POWER for _, name in places):
        raise InputError(
            f"{source} has the columns {' '.join(table.names)}. It needs k, and some of"
            f" {' '.join(STATISTICS)} or of the field spectra {' '.join(FIELD_SPECTRA)}."
        )
    return {name: table.column(i) for i, name in places}


def _set_columns(paths: Sequence[Path]) -> dict[str, Array]:
    columns: dict[str, Array] = {}
    for path, pairs in zip(paths, _SET.values(), strict=True):
        values = read_table(path, limits=_LIMITS).matrix()
        names = ["k", *(field_name(n, m, ell) for n, m in pairs for ell in range(5))]
        if values.shape[1] != len(names):
            raise InputError(f"'{path}' has {values.shape[1]} columns, not {len(names)}.")
        k = columns.setdefault("k", values[:, 0])
        if len(k) != len(values) or not np.allclose(k, values[:, 0], rtol=1e-3, equal_nan=True):
            raise InputError(f"'{path}' has different bins from '{paths[0]}' of the same set.")
        columns |= {n: v for n, v in zip(names, values.T, strict=True) if n in FIELD_SPECTRA}
    return columns


def _read(option: str, paths: Sequence[Path], aH: float) -> Measurements:
    source = f"{option} '{paths[0]}'"
    notes: Mapping[str, str] = {}
    if len(paths) > 1:
        raw = _set_columns(paths)
    else:
        table = read_table(paths[0], (*_K_NAMES, *_BIN_COLUMNS, *VELOCITY_POWER), _LIMITS)
        raw, notes = _named_columns(table, source), table.notes
    order = _ascending(raw["k"], source)
    columns = {name: v[order] / aH ** VELOCITY_POWER.get(name, 0) for name, v in raw.items()}
    k = columns.pop("k")

    # A statistic's own column comes before a field spectrum that stands for it, and vice versa.
    listed = [n for n in raw if n in ALIASES and (n in STATISTICS or ALIASES[n][0] not in raw)]
    for name, (statistic, weight) in ALIASES.items():
        if statistic in raw:
            columns.setdefault(name, columns[statistic] / weight)
    reordered = bool((np.diff(order) < 0).any())
    result = Measurements(
        source, k, from_fields(columns) | columns, tuple(listed), notes, reordered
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
