"""A numerical table, with all that its file says about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.types import Array
from ...io.tables.columns import every
from ...io.tables.dialect import normalized
from ...io.tables.origin import Limits, Origin, origin

SUCCESSOR = "velocisaurus_cobaya.io.tables.reader.read_table, which gives an astropy table"


def check_shape(path: Path, rows: int, columns: int, limits: Limits) -> None:
    """Refuse a table with more rows or columns than its `limits`."""
    limits.check(path, rows, columns)


@dataclass(frozen=True)
class Table:
    """Numbers (rows, columns), with the columns' names if there is a header.

    `notes` holds the ``key = value`` lines above the numbers, and `comments` all lines there. A
    column with text or complex numbers raises its entry of `faults` only if it is used.
    """

    path: Path
    values: Array
    names: list[str] | None = None
    notes: dict[str, str] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    comments: Sequence[str] = ()
    imaginary: Mapping[int, Array] = field(default_factory=dict)  # of the columns that have any
    words: Mapping[int, Array] = field(default_factory=dict)  # the cells that are text, or ""
    spelled: Sequence[str] = ()  # the names as the header has them
    dashes: Mapping[int, Sequence[int]] = field(default_factory=dict)  # rows that hold a lone "-"

    @classmethod
    def of(
        cls,
        path: Path,
        values: Array,
        names: list[str] | None,
        notes: dict[str, str],
        faults: dict[int, str],
        units: Mapping[str, str],
        comments: Sequence[str] = (),
    ) -> "Table":
        """From values that may be complex."""
        imaginary = {}
        if np.iscomplexobj(values):
            large = np.abs(values.imag) > 1e-12 * np.abs(values.real)
            for i in np.flatnonzero(large.any(axis=0)).tolist():
                if i not in faults:
                    imaginary[i] = values[:, i].imag
                    faults[i] = f"'{path}', column {i + 1}, is complex. Save the part to use."
        real = np.asarray(values.real, dtype=float)
        return cls(path, real, names, notes, faults, units, comments, imaginary)

    def unit(self, index: int) -> str:
        """Return the unit that the file states for a column, counted from 0, or nothing."""
        return self.units.get(self.names[index], "") if self.names else ""

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.values.shape[1]

    def find(self, *names: str) -> int | None:
        """The column that has one of these names, in any letter case."""
        wanted = {normalized(name) for name in names}
        found = [i for i, name in enumerate(self.names or []) if name in wanted]
        if len(found) > 1:
            raise InputError(f"'{self.path}' has {len(found)} columns for {names[0]}. Keep one.")
        return found[0] if found else None

    def column(self, index: int) -> Array:
        """Return a column, counted from 0. One that holds text is an error."""
        if index in self.faults:
            raise InputError(self.faults[index])
        return self.values[:, index]

    def matrix(self) -> Array:
        """Return all the numbers, with shape (rows, columns). Any text is an error."""
        if self.faults:
            raise InputError(next(iter(self.faults.values())))
        return self.values

    def listed(self, key: str) -> list[str] | None:
        """The words of a note."""
        return Origin(self.path, notes=self.notes).listed(key)


def from_astropy(table: Any) -> Table:
    """From what today's reader gives."""
    source, columns = origin(table), every(table)
    values, faults, words, dashes = [], {}, {}, {}
    for i, column in enumerate(columns):
        try:
            values.append(column.data if np.iscomplexobj(column.data) else column.numbers())
        except InputError as error:
            faults[i], known = str(error), column.own not in source.unread
            numbers, words[i] = column.cells() if known else (np.full(len(table), np.nan),) * 2
            values.append(numbers)
        if column.own not in source.unread and column.data.dtype.kind in "OU":
            dashes[i] = np.flatnonzero(column.text() == "-").tolist()
    names = (
        [source.headings.get(c.own, c.bare) and c.bare for c in columns] if source.named else None
    )
    units = {column.bare: column.unit for column in columns if column.unit}
    matrix = np.column_stack(values)
    found = Table.of(source.path, matrix, names, dict(source.notes), faults, units, source.comments)
    spelled = [column.name for column in columns] if source.named else []
    return replace(found, words=words, spelled=spelled, dashes=dashes)
