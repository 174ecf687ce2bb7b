"""Finding a table's columns by the names that users give, and taking numbers from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...core.errors import InputError, warn
from ...core.types import Array, Table
from ..quantities import parse_unit
from .dialect import Dialect, normalized, split_unit, without_unit
from .origin import note_text, origin

_TEXT = np.dtypes.StringDType()


@dataclass(frozen=True, eq=False)
class ColumnView:
    """A handle on the column `own` of a table. It holds no data, and knows the words for messages.

    `doubt` is the error that reading it raises, if it may not be the column that was meant.
    """

    table: Table
    own: str
    doubt: str = ""

    @property
    def name(self) -> str:
        """Its heading, as the file spells it."""
        return origin(self.table).headings.get(self.own) or self.own

    @cached_property
    def bare(self) -> str:
        """Its heading without its case or unit. Several columns may share that."""
        return split_unit(self.name)[0]

    @property
    def number(self) -> int:
        """Its place in the table, from 1."""
        return self.table.colnames.index(self.own) + 1

    @cached_property
    def key(self) -> str:
        """What the log calls it, which is the same however the user named it."""
        shared = len(_called(self.table, self.bare)) > 1
        return f"{origin(self.table).name}/{self.number if shared else self.bare}".lstrip("/")

    @property
    def label(self) -> str:
        """What a message calls it."""
        return f"Column {without_unit(self.name)} of '{origin(self.table).path}'"

    @property
    def unit(self) -> str:
        """The unit that its heading or its file states, or nothing."""
        stated = split_unit(self.name)[1] or self.table[self.own].info.unit
        return str(stated) if stated and not self.doubt else ""

    @property
    def meaning(self) -> str:
        """The file's description of it, or nothing."""
        return self.table[self.own].info.description or ""

    @property
    def data(self) -> Array:
        """Its cells in their own type, masked where they are blank."""
        if fault := self.doubt or origin(self.table).unread.get(self.own):
            raise InputError(fault)
        column = self.table[self.own]
        return np.asanyarray(column.data if isinstance(column, np.ndarray) else column.value)

    def text(self) -> Array:
        """Each cell as text, which is empty for a blank."""
        data = self.data
        cells = np.ma.getdata(data)
        cells = np.array(list(map(note_text, cells)), _TEXT) if cells.dtype.kind in "OV" else cells
        text = np.strings.strip(cells.astype(str if cells.dtype.kind in "Mmfiubc" else _TEXT))
        return np.where(np.ma.getmaskarray(data), "", text)

    def _real(self, values: Array) -> Array:
        if np.iscomplexobj(values) and (np.abs(values.imag) > 1e-12 * np.abs(values.real)).any():
            raise InputError(f"{self.label} is complex. Save the part to use.")
        return np.ma.filled(values.real.astype(float, copy=False), np.nan)

    def cells(self) -> tuple[Array, Array]:
        """Its numbers, with NaN for blanks and for text, and that text, with "" elsewhere."""
        if (data := self.data).dtype.kind in "fiubc":
            return self._real(data), np.broadcast_to(np.array(""), data.shape)
        words, places = np.unique(self.text(), return_inverse=True)
        found = list(map(Dialect(None, origin(self.table).decimal_comma).number, words.tolist()))
        values = np.array([x if isinstance(x, float) else np.nan for x in found])
        return values[places], np.where([isinstance(x, float) for x in found], "", words)[places]

    def numbers(self) -> Array:
        """Its real numbers, with NaN for blanks. Any text is an error."""
        if self.data.dtype.kind in "fiubc":
            return self._real(self.data)
        values, words = self.cells()
        if (words != "").any():
            fault = origin(self.table).faults.get(self.own)
            raise InputError(fault or f"{self.label} holds text, not numbers.")
        return values

    def signs(self) -> Array:
        """Each cell as text, with one spelling for each number. A lone minus sign is no blank."""
        values, words = self.cells()
        text = np.where(np.isnan(values), words.tolist(), np.char.mod("%g", values))
        return np.where(np.isin(self.text().tolist(), ["-", "−"]), "-", text)


def every(table: Table) -> list[ColumnView]:
    """The columns in the file's order, but for a data frame's index."""
    return [ColumnView(table, name) for name in table.colnames if name not in origin(table).index]


def _called(table: Table, *bare: str) -> list[ColumnView]:
    each = (ColumnView(table, name) for name in table.colnames)
    return [column for column in each if column.bare in bare]


def only(table: Table, *names: str) -> ColumnView | None:
    """The one column that has any of these names, in any letter case, or None."""
    found = _called(table, *map(normalized, names)) if origin(table).named else []
    if len(found) > 1:
        raise InputError(
            f"'{origin(table).path}' has {len(found)} columns for {names[0]}. Keep one."
        )
    return found[0] if found else None


def _spelled_as(alike: list[ColumnView], name: str) -> ColumnView:
    typed = name.replace(" ", "")
    for form in (str, without_unit):
        spellings = ((column, form(column.name).replace(" ", "")) for column in alike)
        if len(exact := [c for c, s in spellings if typed == s or typed.endswith(f"/{s}")]) == 1:
            return exact[0]
    listed = " and ".join(f"{column.name} (number {column.number})" for column in alike)
    doubt = (
        f"'{origin(alike[0].table).path}' has {len(alike)} columns for {name}: {listed}. Give the"
        " exact name or the number of the one to use."
    )
    return ColumnView(alike[0].table, alike[0].own, doubt)


def _check_same_rows(table: Table, other: Table) -> None:
    """Two tables are paired row by row, so a column of names that both have must agree."""
    for ours in every(table) if len(table) == len(other) else ():
        for theirs in (
            _called(other, ours.bare) if table[ours.own].info.dtype.kind in "OUiu" else ()
        ):
            ids = [column.text().ravel().tolist() for column in (ours, theirs)]
            if ids[0] != ids[1] and len(set(ids[0])) > len(table) / 2 and ours.bare != "recno":
                raise InputError(
                    f"The tables {origin(table).name} and {origin(other).name} of"
                    f" '{origin(table).path}' would be paired row by row, but their columns"
                    f" {ours.name} differ. Join them on that column, and save one table."
                )


def find(table: Table, name: str) -> ColumnView | None:
    """A column by its name, by its number from 1, or as TABLE/COLUMN of a table beside this one.

    A name's case matters only if it tells two columns apart. Where it does not, the column that
    is returned raises an error when it is read.
    """
    key = split_unit(name)[0].lstrip("/")
    if key.isdigit() and not _called(table, key):
        return next(iter(every(table)[int(key) - 1 :] if int(key) else ()), None)
    for one in (table, *origin(table).others):
        prefix, apart = f"{normalized(origin(one).name)}/", origin(one).name != origin(table).name
        alike = [] if apart else _called(one, key)
        if alike := alike or (_called(one, key[len(prefix) :]) if key.startswith(prefix) else []):
            if apart:
                _check_same_rows(table, one)
            return alike[0] if len(alike) == 1 else _spelled_as(alike, name)
    return None


def listing(table: Table) -> str:
    """A sentence, for messages, that says which columns there are."""
    if not origin(table).named:
        return f"It has {len(table.columns)} columns and no header"
    names = ", ".join(without_unit(column.name) for column in every(table))
    others = {origin(one).name for one in origin(table).others} - {origin(table).name, ""}
    more = f", and those of {', '.join(sorted(others))} can be named as TABLE/COLUMN"
    return f"The columns in its header are {names}{more if others else ''}"


def as_matrix(table: Table) -> Array:
    """All the numbers, with shape (rows, columns). Any text is an error."""
    return np.column_stack([column.numbers() for column in every(table)])


def beside(table: Table, results: Mapping[str, Any]) -> dict[str, Any]:
    """A user's columns as they were given, and then the `results`.

    One whose name a result has gets the ending ``_input``.
    """
    from astropy.table import Column

    source, taken = origin(table), set(map(normalized, results))
    columns: dict[str, Any] = {}
    for own in (*source.index, *(column.own for column in every(table))):
        view, place = ColumnView(table, own), own.rpartition(".")[0]
        if own in source.unread:
            warn(f"{source.unread[own]} It is left out of the output.")
            continue
        if place in source.coordinates:
            columns[place] = source.coordinates[place]
            continue
        name = own if source.named and source.headings.get(own, own) else f"column_{view.number}"
        while normalized(without_unit(name)) in taken or name in columns:
            name = f"{without_unit(name)}_input"
            warn(f"The table's own column {view.name} is written as {name}.")
        columns[name] = column = table[own].copy()
        if column.info.dtype.kind == "m":  # which few formats have a type for
            columns[name] = column = Column(column.data / np.timedelta64(1, "s"), unit="s")
        stated = parse_unit(split_unit(view.name)[1])
        if column.info.unit is None and hasattr(stated, "to") and column.dtype.kind in "fiu":
            column.unit = stated
    return columns | dict(results)
