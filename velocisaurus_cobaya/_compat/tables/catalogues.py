"""Catalogues: the columns of any file, table or array that holds one row an object."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import memory
from ...core.errors import InputError
from ...core.types import Array
from ...io import files
from ...io.tables.dialect import Dialect, normalized, split_unit, without_unit
from ...io.tables.origin import Limits, note_text
from ...io.tables.writer import check_table_name
from . import sheet as sheets_of
from .numeric import read_table
from .sheet import Sheet, keys_of
from .table import Table

SUCCESSOR = "velocisaurus_cobaya.io.tables.reader.read_table, which gives an astropy table"


class Column(NamedTuple):
    """One column of a catalogue, which is read when it is asked for.

    `label` names it in messages, `key` is the same however the user named it, and `name`, `unit`
    and `meaning` are what the file states. The rest is as in `Sheet`.
    """

    label: str
    read: Callable[[], Array]
    unit: str
    key: str = ""
    mixed: tuple[Array, Array] | None = None
    name: str = ""
    meaning: str = ""
    dashes: Sequence[int] = ()

    def signs(self) -> Array:
        """Return each cell as text. A lone minus sign, which `cells` takes as a blank, is kept."""
        values, words = self.cells()
        text = np.where(np.isnan(values), words.tolist(), np.char.mod("%g", values))
        text[list(self.dashes)] = "-"
        if not self.mixed and (raw := np.asarray(self.read())).dtype.kind in "OSUT":
            text[[note_text(cell).strip() in ("-", "−") for cell in raw]] = "-"
        return text

    def cells(self) -> tuple[Array, Array]:
        """Its numbers, with NaN for blanks and for text, and that text, with "" elsewhere."""
        if self.mixed:
            return self.mixed
        found = np.asarray(self.read())
        if found.dtype.kind in "fiubc":
            return self._replace(read=lambda: found).values(), np.full(found.shape, "")
        if found.dtype.kind == "O":
            found = np.array([note_text(cell) for cell in found])
        elif found.dtype.kind == "S":
            found = np.char.decode(found, "latin-1")
        distinct, places = np.unique(found, return_inverse=True)
        words = [str(word).replace("−", "-").strip() for word in distinct.tolist()]
        numbers = list(map(Dialect(None, False).number, words))
        values = np.array([n if isinstance(n, float) else np.nan for n in numbers])
        return values[places], np.where([isinstance(n, float) for n in numbers], "", words)[places]

    def values(self) -> Array:
        """Real numbers, with NaN for blanks."""
        found = np.asarray(self.read())
        if np.iscomplexobj(found):
            raise InputError(f"{self.label} is complex. Save the part to use.")
        try:
            return np.asarray(found, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{self.label} holds text, not numbers.") from None


@dataclass(frozen=True)
class Catalogue:
    """One table. Those beside it in its file are reached as TABLE/COLUMN."""

    path: Path
    sheet: Sheet
    others: Sequence[Sheet] = ()
    named: bool = True  # whether its columns have names

    @classmethod
    def open(cls, source: Any, wanted: Collection[str], option: str = "catalogue") -> "Catalogue":
        """A file, or a table in memory. The `wanted` names find its header, or its table."""
        numbered = any(name.isdigit() for name in wanted)
        wanted = [split_unit(name)[0] for name in wanted if not name.isdigit()]
        if not files.is_name(source):
            if not (isinstance(source, np.ndarray) or hasattr(source, "keys")):
                raise InputError(f"{option} must be a file name, a table or a mapping of arrays.")
            path = Path(option)
            return cls._of(path, sheets_of.from_object(path, source))
        path, limit = Path(source), memory.available_bytes() / 2
        if sheets := sheets_of.read_sheets(path, limit):
            cure = "Name the columns as TABLE/COLUMN."
            return cls._of(path, sheets_of.choose(path, sheets, wanted, cure), sheets)
        described = partial(sheets_of.read_with_readme, path, limit)
        try:
            table = read_table(path, wanted, Limits(math.inf, 1000, limit / 1e6))
        except InputError:
            if sheet := described():
                return cls(path, sheet)
            raise
        # Numbers in `columns` count a file's fields where white space alone can separate them.
        known = numbered or set(table.names or ()) & set(wanted)
        if not known and (sheet := described()):
            return cls(path, sheet)
        return cls(path, _sheet_of_text(table), named=bool(table.names))

    @classmethod
    def _of(cls, path: Path, sheet: Sheet, others: Sequence[Sheet] = ()) -> "Catalogue":
        if len(sheet.columns) == 1:
            (read,) = sheet.columns.values()
            if (array := read()).ndim == 2:
                columns = {str(i + 1): partial(np.asarray, c) for i, c in enumerate(array.T)}
                return cls(path, Sheet(sheet.name, columns, notes=sheet.notes), others, False)
        return cls(path, sheet, others)

    @property
    def notes(self) -> Mapping[str, str]:
        """The file's keywords, by their normalized names."""
        return self.sheet.notes

    @property
    def listing(self) -> str:
        """A sentence, for messages, that says which columns there are."""
        if not self.named:
            return f"It has {len(self.sheet.columns)} columns and no header"
        names = (without_unit(column.name) for column in self.every())
        return f"The columns in its header are {', '.join(names)}"

    def _column(self, sheet: Sheet, key: str, name: str) -> Column:
        return Column(
            f"Column {name} of '{self.path}'",
            sheet.columns[key],
            sheet.units.get(key, ""),
            f"{sheet.name}/{key}".lstrip("/"),
            sheet.mixed.get(key),
            sheet.spelled.get(key) or key,
            sheet.meanings.get(key, ""),
            sheet.dashes.get(key, ()),
        )

    def every(self) -> list[Column]:
        """Return all its columns, in the file's order."""
        sheet = self.sheet
        return [self._column(sheet, key, sheet.spelled.get(key) or key) for key in sheet.columns]

    def find(self, name: str) -> Column | None:
        """Return a column by its name, by its number from 1, or as TABLE/COLUMN.

        A name's case matters only if it tells two columns apart. Where it does not, the column
        that is returned raises an error when it is read.
        """
        key, own = split_unit(name)[0], list(self.sheet.columns)
        if key.isdigit() and key not in own and 0 < int(key) <= len(own):
            key = own[int(key) - 1]
        if key in own:
            return self._column(self.sheet, key, name)
        for sheet in (self.sheet, *self.others):
            prefix = f"{normalized(sheet.name)}/"
            if sheet is not self.sheet and not key.lstrip("/").startswith(prefix):
                continue
            alike = [
                k
                for k in sheet.columns
                if key.lstrip("/") in (sheet.bare(k), prefix + sheet.bare(k))
            ]
            if len(alike) == 1:
                return self._column(sheet, alike[0], name)
            if alike:
                return self._spelled_as(sheet, alike, name)
        return None

    def _spelled_as(self, sheet: Sheet, alike: list[str], name: str) -> Column:
        typed = name.replace(" ", "")
        for form in (str, without_unit):
            spellings = {key: form(sheet.spelled[key]).replace(" ", "") for key in alike}
            exact = [k for k, s in spellings.items() if typed == s or typed.endswith(f"/{s}")]
            if len(exact) == 1:
                return self._column(sheet, exact[0], name)

        def refuse() -> Array:
            listed = " and ".join(f"{sheet.spelled[key]} (number {key})" for key in alike)
            raise InputError(
                f"'{self.path}' has {len(alike)} columns for {name}: {listed}. Give the exact name"
                " or the number of the one to use."
            )

        return self._column(sheet, alike[0], name)._replace(read=refuse, mixed=None, unit="")


def _sheet_of_text(table: Table) -> Sheet:
    names = [name or str(i) for i, name in enumerate(table.names or [""] * table.width, 1)]
    keys = keys_of(names)
    spelled = dict(zip(keys, table.spelled, strict=False))
    own_units = {key: split_unit(name)[1] for key, name in spelled.items() if key.isdigit()}
    return Sheet(
        "",
        {key: partial(table.column, i) for i, key in enumerate(keys)},
        dict(table.units) | {key: unit for key, unit in own_units.items() if unit},
        table.notes,
        {
            key: (table.values[:, i], table.words[i])
            for i, key in enumerate(keys)
            if i in table.words
        },
        spelled,
        dashes={key: table.dashes[i] for i, key in enumerate(keys) if i in table.dashes},
    )


def check_output_name(path: Path) -> None:
    """Refuse a name whose ending promises a format that is not written."""
    check_table_name(path)
