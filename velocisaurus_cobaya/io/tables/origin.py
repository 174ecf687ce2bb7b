"""What a table's source says beside its columns, and how large a table may be."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.types import Table
from .dialect import normalized

_LONGEST_NOTE = 100_000  # values


class Limits(NamedTuple):
    """The largest table that is read."""

    rows: float
    columns: int
    megabytes: float

    def check(self, path: Path, rows: int, columns: int) -> None:
        """Refuse a table with more rows or columns."""
        for size, limit, what in ((rows, self.rows, "rows"), (columns, self.columns, "columns")):
            if size > limit:
                raise InputError(
                    f"'{path}' has more than the limit of {limit:.0f} {what} for such a file."
                    " Check that it is the file you meant, or use wider bins."
                )


class Origin(NamedTuple):
    """Where a table came from. It is kept in the table's `meta`, and `origin` returns it."""

    path: Path
    name: str = ""  # the table's, within its file
    notes: Mapping[str, str] = {}  # its keywords or `key = value` lines, by normalized name
    comments: Sequence[str] = ()  # all its lines of text above the rows
    named: bool = True  # whether the columns have names. If not, they are numbered from 1.
    headings: Mapping[str, str] = {}  # the file's own, of columns that needed another name
    faults: Mapping[str, str] = {}  # by a column's name, why it is not one of numbers
    unread: Mapping[str, str] = {}  # and why it could not be read at all
    decimal_comma: bool = False  # whether the numbers among its text have one
    # The last columns, if they were a data frame's index, and so have no numbers.
    index: Sequence[str] = ()  # type: ignore[assignment]
    coordinates: Mapping[str, Any] = {}  # each SkyCoord. The table has NAME.ra and so on.
    others: Sequence[Table] = ()  # the tables beside it in its file

    def number(self, *keys: str) -> float | None:
        """The number that starts the first of these notes that has one."""
        return noted_number(self.notes, *keys)

    def listed(self, key: str) -> list[str] | None:
        """The words of a note."""
        if key not in self.notes:
            return None
        text = self.notes[key].strip("[]\"',; \t")
        return re.split(r"[,;]?\s+|;" if re.search(r"[\s;]", text) else ",", text)


def origin(table: Table) -> Origin:
    """Where a table that `reader` gave came from."""
    return table.meta["origin"]


def is_read(source: Any) -> bool:
    """Whether something is a table that `reader` gave."""
    return isinstance(getattr(source, "meta", None), Mapping) and isinstance(
        source.meta.get("origin"), Origin
    )


def amended(table: Table, **changes: Any) -> Table:
    """The table, after these changes to its origin."""
    table.meta["origin"] = origin(table)._replace(**changes)
    return table


def with_notes(table: Table, notes: Mapping[str, str]) -> Table:
    """The table, with these notes beneath its own."""
    return amended(table, notes={**notes, **origin(table).notes})


def distinct(headings: Iterable[str]) -> dict[str, str]:
    """A name for each column, with its heading. One that is blank or repeats takes its number."""
    names: dict[str, str] = {}
    for number, heading in enumerate(headings, 1):
        name = heading or str(number)
        while name in names:
            name = f"{name}_{number}"
        names[name] = heading
    return names


def table_of(
    source: Origin, columns: Iterable[tuple[str, Any]], units: Sequence[Any] = ()
) -> Table:
    """A table of these headings and columns, whose data it shares, with any `units` as text."""
    from astropy.table import Table
    from astropy.units import Unit

    pairs = list(columns)
    names = distinct(heading for heading, _ in pairs)
    table = Table(dict(zip(names, (column for _, column in pairs), strict=True)), copy=False)
    for column, unit in zip(table.itercols(), units, strict=False):
        if unit:
            column.unit = Unit(unit, parse_strict="silent")
    table.meta["origin"] = source._replace(headings={n: h for n, h in names.items() if n != h})
    return table


def noted_number(notes: Mapping[str, str], *keys: str) -> float | None:
    """The number that starts the first of these notes that has one."""
    for key in keys:
        if found := re.match(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?", notes.get(normalized(key), "")):
            return float(found[0].replace(",", "."))
    return None


def note_text(value: Any) -> str:
    """A keyword's value, or several, as one line of text."""
    words = np.array(value, object if isinstance(value, list) else None).ravel().tolist()
    return " ".join(w.decode(errors="replace") if isinstance(w, bytes) else str(w) for w in words)


def notes_of(items: Iterable[tuple[Any, Any]]) -> dict[str, str]:
    """A file's keywords as text, by their normalized names. Nested ones are left out."""
    return {
        normalized(str(key)): note_text(value)
        for key, value in items
        if not isinstance(value, Mapping | list | tuple) or all(map(np.isscalar, value))
        if np.asarray(value).size <= _LONGEST_NOTE
    }
