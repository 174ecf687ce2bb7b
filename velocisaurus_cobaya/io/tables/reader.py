"""The one reader of tables. It gives an astropy table, with the file's types, masks and units."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...core import memory
from ...core.errors import InputError
from ...core.types import Table
from .. import files
from . import containers, text
from .columns import ColumnView, every
from .dialect import normalized, split_unit
from .objects import from_object
from .origin import Limits, Origin, amended, notes_of, origin, table_of

TABLE = Limits(rows=200_000, columns=20_000, megabytes=50)
MATRIX = Limits(rows=10_000, columns=10_000, megabytes=2600)
_UNEVEN = "'{}' must hold one matrix of numbers, or equally long columns."


def of_objects() -> Limits:
    """The limits of a table with a row for each object, which only the memory sets."""
    return Limits(math.inf, 2048, memory.available_bytes() / 2e6)


def _count(table: Table, wanted: Collection[str]) -> int:
    own, prefix = {column.bare for column in every(table)}, f"{normalized(origin(table).name)}/"
    return sum(name.removeprefix(prefix) in own for name in wanted if not name.isdigit())


def _text(path: Path, wanted: Collection[str], limits: Limits, **how: bool) -> Table:
    """A ReadMe's description serves where white space or a header alone would not."""
    try:
        table = text.read(path, {name for name in wanted if not name.isdigit()}, limits, **how)
    except InputError:
        if (described := containers.read_with_readme(path, limits.megabytes * 1e6)) is None:
            raise
        return described
    if not wanted or any(map(str.isdigit, wanted)) or _count(table, wanted):
        return table
    described = containers.read_with_readme(path, limits.megabytes * 1e6)
    return table if described is None else described


def read_tables(
    source: Any, wanted: Collection[str] = (), limits: Limits = TABLE, option: str = "", **how: bool
) -> list[Table]:
    """Every table in a file or in memory. The arguments are those of `read_table`."""
    if files.is_name(source):
        found = containers.read(Path(source), limits.megabytes * 1e6)
        return found or [_text(Path(source), [split_unit(n)[0] for n in wanted], limits, **how)]
    if isinstance(source, np.ndarray) or hasattr(source, "keys"):
        with suppress(ValueError, TypeError):
            if found := from_object(Origin(Path(option)), source):
                return found
    raise InputError(f"{option} must be a file name, a table or a mapping of arrays.")


def _arrays(table: Table) -> list[ColumnView]:
    """Its columns that are matrices by themselves."""
    kinds = "fiuc" + "b" * (len(table.columns) == 1)
    each = ((column, table[column.own]) for column in every(table))
    return [column for column, own in each if own.ndim == 2 and own.info.dtype.kind in kinds]


def choose(tables: Sequence[Table], wanted: Collection[str] = ()) -> Table:
    """The table that has the most of the `wanted` columns.

    Of one group's arrays of several lengths, a matrix comes next, and then the commonest length.
    """
    wanted, path = [split_unit(name)[0] for name in wanted], origin(tables[0]).path
    counts = [_count(table, wanted) for table in tables]
    best = [table for table, count in zip(tables, counts, strict=True) if count == max(counts)]
    if len({origin(table).name for table in best}) > 1:
        each = (f"{origin(t).name or '/'} ({', '.join(t.colnames)})" for t in best)
        raise InputError(
            f"'{path}' has several tables, none a better fit: {'; '.join(each)}. Save the one to"
            " use in a file of its own or, in a catalogue, name the columns as TABLE/COLUMN."
        )
    sizes = [
        (len(_arrays(t)), sum(c.info.dtype.kind in "fiuc" for c in t.itercols())) for t in best
    ]
    if sizes.count(max(sizes)) > 1 and not max(counts):
        raise InputError(_UNEVEN.format(path))
    table = best[sizes.index(max(sizes))]
    others = [other for other in tables if other is not table]
    if len(arrays := _arrays(table)) == 1 and (
        len(table.columns) == 1 or not (max(counts) or any(map(str.isdigit, wanted)))
    ):
        rest = notes_of((name, table[name]) for name in table.colnames if name != arrays[0].own)
        own = origin(table)._replace(notes={**origin(table).notes, **rest}, named=False, index=())
        table = table_of(own, [("1", arrays[0].data)])
    return amended(table, others=others)


def in_columns(table: Table, limits: Limits) -> Table:
    """A table that is within its limits. A bare matrix becomes columns, numbered from 1.

    Unless it is one `of_objects`, it must have rows, and only its columns of single cells are read.
    """
    source, first = origin(table), table.columns[0]
    if not source.named and first.ndim == 2:
        limits.check(source.path, *first.shape)
        table = table_of(source, ((str(i), c) for i, c in enumerate(first.data.T, 1)))
    if limits.rows == math.inf:
        return table
    limits.check(source.path, len(table), len(table.columns))
    if not len(table):
        raise InputError(f"'{source.path}' is empty: it has no rows of numbers.")
    wide = {name: _UNEVEN.format(source.path) for name in table.colnames if table[name].ndim > 1}
    return amended(table, unread={**source.unread, **wide})


def keyed(tables: Sequence[Table], key: Any) -> dict[str, list[Table]]:
    """A file's tables by their names: all of them, or only those that the option `key` names."""
    groups: dict[str, list[Table]] = {}
    for table in tables:
        groups.setdefault(origin(table).name, []).append(table)
    if key is None:
        return groups
    if (name := str(key).strip("/")) in groups:
        return {name: groups[name]}
    path = origin(tables[0]).path
    if any(groups):
        raise InputError(f"'{path}' has no table {key!r}. It has {', '.join(groups)}.")
    raise InputError(f"key names a table in a pandas HDF5 file, which '{path}' is not. Drop it.")


def ambiguous(source: str, keys: Any) -> InputError:
    """The error for a file in which several tables, or none, are what an option needs."""
    return InputError(
        f"{source} has the tables {', '.join(keys)}, and it is not clear which one is meant. Name"
        " it, as in {file: NAME.hdf, key: TABLE}."
    )


def read_table(
    source: Any, wanted: Collection[str] = (), limits: Limits = TABLE, option: str = "", **how: bool
) -> Table:
    """Read one table.

    Parameters
    ----------
    source : path, table, data frame, mapping of arrays or array
        A file may be text in any usual dialect, or any format of `containers`, gzipped or not.
    wanted : collection of str
        Columns' names, which help to find the header, or the table among several.
    limits : Limits
        The largest table to accept.
    option : str
        What messages call a table that is no file.
    **how
        The flags of `text.read`.
    """
    return in_columns(choose(read_tables(source, wanted, limits, option, **how), wanted), limits)


def check_size(path: Path, limits: Limits) -> None:
    """Refuse a file that is too large or too wide, without reading text through."""
    plain = containers.kind_of(path, limits.megabytes * 1e6) is None
    if path.stat().st_size <= 1e6 * TABLE.megabytes:
        return
    if not plain:
        for table in read_tables(path, limits=limits):
            limits.check(path, len(table), max(column[0].size for column in table.itercols()))
        return
    with files.open_text(path, limits.megabytes * 1e6) as file:
        text.sniff_head(path, enumerate(file, 1), limits)
