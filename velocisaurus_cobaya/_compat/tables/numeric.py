"""The readers and the writer of numerical tables."""

import gzip
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.domains import WAVENUMBERS
from ...core.types import Array
from ...io import files
from ...io.inputs import matrices
from ...io.tables import containers, reader
from ...io.tables.origin import Limits, Origin
from .table import Table, from_astropy

SUCCESSOR = "velocisaurus_cobaya.io.tables.reader and writer, which work with astropy tables"


def read_table(
    path: Path, known: Collection[str] = (), limits: Limits = reader.TABLE, growing: bool = False
) -> Table:
    """Read a table of numbers, in any format."""
    return from_astropy(reader.read_table(path, known, limits, growing=growing))


def from_text(
    path: Path, lines: Iterator[tuple[int, str]], known: set[str], limits: Limits
) -> Table:
    """Read a table from its numbered lines."""
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, path.name)).write_text("".join(x for _, x in lines), encoding="utf-8")
        return replace(read_table(copy, known, limits), path=path)


def frames(path: Path, key: Any, limits: Limits) -> dict[str, Table]:
    """The data frames of a pandas HDF5 file by name, or none for another kind of file."""
    if key is None and containers.kind_of(path, limits.megabytes * 1e6) != "HDF5":
        return {}
    groups = reader.keyed(reader.read_tables(path, limits=limits), key)
    return {n: from_astropy(reader.in_columns(reader.choose(g), limits)) for n, g in groups.items()}


def write_table(
    path: Path, values: Array, title: str, notes: Mapping[str, Any], names: Iterable[str] = ()
) -> None:
    """Write text that `read_table` reads back exactly, or a bare array for a .npy name."""
    lines = [title, *(f"{key} = {value}" for key, value in notes.items()), " ".join(names)]
    with files.writing(path) as scratch:
        if path.suffix.lower() == ".npy":
            with scratch.open("wb") as binary:
                np.save(binary, values)
            return
        opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
        with opener(scratch, "wt", encoding="utf-8") as file:
            file.writelines(f"# {line}\n" for line in lines if line)
            file.writelines(" ".join(map(str, row.tolist())) + "\n" for row in values)


table = property(lambda self: Table(self.origin.path, self.values, None, dict(self.origin.notes)))


class Matrix(matrices.Matrix):
    """A matrix that is made from a `Table`."""

    def __new__(cls, source: str, table: Table, stated: Any, domain: Any = WAVENUMBERS) -> Any:
        header = Origin(table.path, notes=table.notes)
        return super().__new__(cls, source, table.values, header, stated, domain)
