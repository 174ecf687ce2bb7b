"""Writing with astropy, and mending what its formats would lose of a user's table."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import warn
from ...core.types import Array

Columns = Mapping[str, Any]  # arrays, or any of astropy's kinds of column, by name


def plain_arrays(columns: Columns) -> Iterator[tuple[str, Array]]:
    """Each column as an array, for the formats that have no times and no coordinates."""
    for name, column in columns.items():
        if hasattr(column, "transform_to"):
            own = column.representation_component_names
            parts = [part for part in own if part != "distance" or column.distance.unit != ""]
            yield from ((f"{name}.{part}", getattr(column, part).value) for part in parts)
        else:
            yield name, np.asanyarray(getattr(column, "value", column))


def _ascii(path: Path, text: Any) -> Any:
    plain = np.char.decode(np.char.encode(text, "ascii", "backslashreplace"))
    if (plain != text).any():
        changed = np.ravel(text)[np.ravel(plain != text)][0]
        warn(f"FITS has only ASCII, so '{path}' spells out the other letters of {changed}.")
    return plain


def _for_format(path: Path, form: str, columns: Columns) -> Any:
    """An astropy table, in which what the format lacks has become text."""
    from astropy.table import Table

    table = Table()
    for name, given in columns.items():
        mixin = not isinstance(given, np.ndarray) and form == "votable"
        for own, column in plain_arrays({name: given}) if mixin else [(name, given)]:
            table[own := str(_ascii(path, own)) if form == "fits" else own] = column
            kind = getattr(getattr(column, "dtype", None), "kind", "")
            if kind in ("O", *"Mm" * (form not in ("parquet", "ecsv"))):
                table[own], kind = table[own].astype(str), "U"
            if kind == "U" and form == "fits":
                table[own] = table[own].copy(data=_ascii(path, np.ma.filled(table[own].data, "")))
            elif kind == "i" and hasattr(table[own], "mask"):  # FITS marks a blank by this value
                table[own].fill_value = np.iinfo(column.dtype).min
    return table


def _votable(table: Any, target: Path) -> None:
    from astropy.io import votable

    file = votable.from_table(table)
    for name, value in table.meta.items():
        text = " ".join(value) if isinstance(value, list) else str(value)
        note = votable.tree.Param(
            file, name=name, value=text, arraysize="*", datatype="unicodeChar"
        )
        file.get_first_table().params.append(note)
    file.to_xml(str(target))


def _fits(table: Any, target: Path) -> None:
    """A unit that FITS has no spelling for keeps astropy's."""
    from astropy.io import fits

    foreign = {}
    for column in table.itercols():
        try:
            _ = hasattr(getattr(column, "unit", None), "to_string") and column.unit.to_string(
                "fits"
            )
        except ValueError:
            foreign[column.name], column.unit = str(column.unit), None
    table.write(str(target), format="fits")
    if foreign:
        with fits.open(target, mode="update") as units:
            for name, unit in foreign.items():
                units[1].header[f"TUNIT{units[1].columns.names.index(name) + 1}"] = unit


def _parquet(table: Any, target: Path) -> None:
    """astropy cannot write dates, so they are put in afterwards."""
    import pyarrow
    from pyarrow import parquet

    dates = {
        c.name: c.data for c in table.itercols() if getattr(c, "dtype", np.dtype(int)).kind in "Mm"
    }
    table.update({name: values.view(np.int64) for name, values in dates.items()})
    table.write(str(target), format="parquet")
    if dates:
        written = parquet.read_table(target)
        for name, values in dates.items():
            written = written.set_column(
                written.column_names.index(name), name, pyarrow.array(values)
            )
        parquet.write_table(written, target)


def _ecsv(table: Any, target: Path) -> None:
    """A row that starts with # would be read as a comment, unless it is in quotes."""
    table.write(str(target), format="ascii.ecsv")
    header, rows = re.split(r"\n(?!#)", target.read_text("utf-8"), maxsplit=1)
    target.write_text(header + "\n" + re.sub(r"(?m)^(#\S*)", r'"\1"', rows), "utf-8")


def _hdf5(table: Any, target: Path) -> None:
    table.write(str(target), format="hdf5", path="table", serialize_meta=True)


_WRITERS: dict[str, Callable[[Any, Path], None]] = {
    writer.__name__[1:]: writer for writer in (_votable, _fits, _parquet, _ecsv, _hdf5)
}


def write(
    form: str,
    path: Path,
    scratch: Path,
    columns: Columns,
    comments: Sequence[str],
    notes: Mapping[str, Any],
) -> None:
    """Write a table to the `scratch` file that will become `path`."""
    table = _for_format(path, form, columns)
    table.meta["comments"] = list(comments)
    table.meta.update({n: v.item() if isinstance(v, np.generic) else v for n, v in notes.items()})
    with warnings.catch_warnings(action="ignore"):  # of names and units that break a standard
        _WRITERS[form](table, scratch)
