"""One table's columns, whatever file or object they came from."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.types import Array
from ...io.tables import cells, containers, latex, objects, reader, snana
from ...io.tables.columns import ColumnView, every
from ...io.tables.dialect import normalized, split_unit
from ...io.tables.origin import Origin, origin

SUCCESSOR = "velocisaurus_cobaya.io.tables.reader.read_table, which gives an astropy table"


@dataclass(frozen=True)
class Sheet:
    """One table of a file, or the arrays of one group. A column is read only if it is used.

    Attributes
    ----------
    name : str
        The table's name within its file.
    columns : mapping
        A function that reads each column, by its key. The key is the normalized name, or the
        column's number from 1 if several columns have that name. A lone array has the key "".
    units, notes : mapping
        The stated unit of each column, and the file's keywords.
    mixed : mapping
        For columns of a text file in which some cells are text: their numbers, and those words.
    spelled, meanings : mapping
        Each column's name as the file spells it, and any description that the file gives of it.
    dashes : mapping
        For columns of a text file: the rows whose cell is a lone minus sign.
    """

    name: str
    columns: Mapping[str, Callable[[], Array]]
    units: Mapping[str, str] = field(default_factory=dict)
    notes: Mapping[str, str] = field(default_factory=dict)
    mixed: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    spelled: Mapping[str, str] = field(default_factory=dict)
    meanings: Mapping[str, str] = field(default_factory=dict)
    dashes: Mapping[str, Sequence[int]] = field(default_factory=dict)

    def bare(self, key: str) -> str:
        """Return a column's normalized name, which other columns may share."""
        return split_unit(self.spelled[key])[0] if key.isdigit() and self.spelled.get(key) else key

    def has(self, name: str) -> bool:
        """Return whether some column has this name, in any case."""
        wanted = normalized(name).removeprefix(f"{normalized(self.name)}/")
        return any(self.bare(key) == wanted for key in self.columns)


def keys_of(names: Sequence[str]) -> list[str]:
    """Return the keys of columns with these normalized names: the number of one that repeats."""
    counts = Counter(names)
    return [name if counts[name] == 1 else str(i) for i, name in enumerate(names, 1)]


def sheet_of(
    name: str,
    columns: Iterable[tuple[str, Callable[[], Array]]],
    units: Iterable[tuple[str, Any]] = (),
    notes: Mapping[str, str] | None = None,
    meanings: Iterable[tuple[str, Any]] = (),
) -> Sheet:
    """Make a sheet from columns, units and descriptions that have the file's own names."""
    pairs, stated, meant = list(columns), dict(units), dict(meanings)
    keys = keys_of([split_unit(column)[0] for column, _ in pairs])
    spelled = {key: column for key, (column, _) in zip(keys, pairs, strict=True)}
    found = {key: read for key, (_, read) in zip(keys, pairs, strict=True)}
    own = {key: split_unit(column)[1] or stated.get(column) for key, column in spelled.items()}
    return Sheet(
        name,
        found,
        {key: str(unit) for key, unit in own.items() if unit},
        notes or {},
        spelled=spelled,
        meanings={key: str(meant[n]) for key, n in spelled.items() if meant.get(n)},
    )


def of_rows(
    name: str, names: Sequence[str], rows: Sequence[Sequence[str]], units: Sequence[str] = ()
) -> Sheet:
    """Make a sheet from rows of text, each with one cell for every name."""
    return from_astropy(cells.of_rows(Path(), name, names, rows, units))


def _filled(column: ColumnView) -> Array:
    data = column.data
    if not np.ma.is_masked(data):
        return np.ma.getdata(data)
    return column.numbers() if data.dtype.kind in "fiub" else np.array(column.text().tolist())


def from_astropy(table: Any) -> Sheet:
    """From what today's reader gives."""
    source, columns = origin(table), every(table)
    if not source.named and len(columns) == 1:
        return Sheet(source.name, {"": partial(_filled, columns[0])}, notes=source.notes)
    return sheet_of(
        source.name,
        [(column.name, partial(_filled, column)) for column in columns],
        [(column.name, column.unit) for column in columns],
        source.notes,
        [(column.name, column.meaning) for column in columns],
    )


def from_object(path: Path, table: Any, name: str = "") -> Sheet:
    """Make a sheet of an astropy table, a pandas frame, a mapping of arrays, or an array."""
    return from_astropy(reader.choose(objects.from_object(Origin(path, name), table)))


def read_sheets(path: Path, max_bytes: float) -> list[Sheet] | None:
    """Every table in a file, or None if it is plain text."""
    return list(map(from_astropy, containers.read(path, max_bytes))) or None


def read_with_readme(path: Path, max_bytes: float) -> Sheet | None:
    """Read a table of fixed widths by the CDS ReadMe beside it. Return None if that omits it."""
    table = containers.read_with_readme(path, max_bytes)
    return None if table is None else from_astropy(table)


def read_latex(path: Path, text: str) -> list[Sheet]:
    """Read each table of a LaTeX file."""
    return list(map(from_astropy, latex.read(path, text)))


def read_snana(path: Path, lines: Iterable[str]) -> list[Sheet]:
    """Read the one table of one of SNANA's files."""
    return list(map(from_astropy, snana.read(path, lines)))


def choose(path: Path, sheets: list[Sheet], wanted: Collection[str], cure: str) -> Sheet:
    """The one table that has the most of the wanted columns."""
    counts = [sum(map(sheet.has, wanted)) for sheet in sheets]
    best = [sheet for sheet, count in zip(sheets, counts, strict=True) if count == max(counts)]
    if len(best) > 1:
        listed = "; ".join(f"{s.name or '/'} ({', '.join(s.columns) or 'an array'})" for s in best)
        raise InputError(f"'{path}' has several tables, none a better fit: {listed}. {cure}")
    return best[0]
