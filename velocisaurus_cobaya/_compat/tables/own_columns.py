"""A user's table as they gave it, to be written back with results beside its rows."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...core.types import Array
from ...io.tables import reader, writer
from ...io.tables.columns import beside
from ...io.tables.origin import is_read

SUCCESSOR = "velocisaurus_cobaya.io.tables.columns.beside and writer.write_table"


class OwnColumns:
    """The columns of a user's table of this many rows, which is a `Catalogue` or was just read."""

    def __init__(self, table: Any, rows: int) -> None:
        if not is_read(table):
            source = (
                table.path if table.path.is_file() else {c.name: c.read() for c in table.every()}
            )
            table = reader.read_table(
                source, [], reader.of_objects(), identifiers=True, every_row=True
            )
        self._table = table

    def with_blank_rows(self, values: Array) -> Array:
        """A column that was read from the table, with a blank for each row that was skipped."""
        if len(values) == len(self._table):
            return values
        each = [np.ma.getmaskarray(c) | (np.asarray(c, str) == "") for c in self._table.itercols()]
        whole = np.full(len(self._table), np.nan if values.dtype.kind == "f" else "", object)
        whole[~np.all(each, axis=0)] = values
        return whole.astype(float if values.dtype.kind == "f" else str)

    def beside(self, taken: Collection[str]) -> tuple[dict[str, Array], dict[str, str]]:
        """The columns under the names that were typed, and the units that the file states."""
        own = {n: c for n, c in beside(self._table, dict.fromkeys(taken)).items() if n not in taken}
        units = {name: str(column.info.unit) for name, column in own.items() if column.info.unit}
        return {name: getattr(column, "value", column) for name, column in own.items()}, units


def write_results(
    path: Path,
    results: Mapping[str, Array],
    units: Mapping[str, str],
    header: list[str],
    own: Mapping[str, Array] | None = None,
) -> None:
    """Write the user's `own` columns and the results, or to a ``.npy`` file the results alone."""
    from astropy.table import Column, MaskedColumn
    from astropy.units import Unit

    columns = {}
    for name, values in {**(own or {} if path.suffix.lower() != ".npy" else {}), **results}.items():
        unit = Unit(units[name], parse_strict="silent") if name in units else None
        columns[name] = (MaskedColumn if np.ma.is_masked(values) else Column)(values, unit=unit)
    writer.write_table(path, columns, header)
