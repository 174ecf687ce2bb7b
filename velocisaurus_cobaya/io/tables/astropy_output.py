"""Writing with astropy, and mending what its formats would lose of a user's table."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, warn
from ...core.types import Array
from .origin import note_text

Columns = Mapping[str, Any]  # arrays, or any of astropy's kinds of column, by name
# NumPy's kinds of array that a format has no type for. "" stands for times and coordinates.
_LACKS = {"votable": ("", "M"), "fits": ("M",), "hdf5": ("M",)}
_WIDER: dict[str, dict[str, Any]] = {"fits": {"int8": "i2", "float16": "f4"}}
_WIDER["votable"] = _WIDER["fits"] | {"uint16": "i4", "uint32": "i8", "uint64": str}


def _text(values: Array) -> Array:
    """For what a format has no type for. A blank date is blank."""
    if values.dtype.kind == "M":
        return np.where(np.isnat(values), "", np.datetime_as_string(values))
    cells = zip(np.ma.getdata(values), np.ma.getmaskarray(values), strict=True)
    return np.array(["" if blank.tolist() is True else note_text(x) for x, blank in cells], str)


def plain_arrays(columns: Columns) -> Iterator[tuple[str, Array]]:
    """Each column as numbers or text, for the formats that have no times and no coordinates."""
    for name, column in columns.items():
        if hasattr(column, "transform_to"):
            own = column.representation_component_names
            parts = [part for part in own if part != "distance" or column.distance.unit != ""]
            yield from ((f"{name}.{part}", getattr(column, part).value) for part in parts)
        else:
            values = np.asanyarray(getattr(column, "value", column))
            yield name, _text(values) if values.dtype.kind in "OVM" else values


def _spelled(path: Path, form: str, text: Any) -> Any:
    """FITS has only ASCII, and ECSV would take a line within a cell for a comment or a gap."""
    plain = text
    if form == "fits":
        plain = np.char.decode(np.char.encode(text, "ascii", "backslashreplace"))
    elif form == "ecsv":
        plain = np.vectorize(partial(re.sub, r"\n\s*(?=[#\n])", " "), [str])(text)
    if np.any(differs := plain != text):
        example = str(np.ravel(text)[np.ravel(differs)][0])
        warn(
            f"The format of '{path}' cannot hold all of {example!r}, so that is spelled otherwise."
        )
    return plain


def _for_format(path: Path, form: str, columns: Columns) -> Any:
    """An astropy table, in which what the format lacks has become text, or a wider number."""
    from astropy.table import Column, Table

    table, lacks = Table(), ("O", "V", *_LACKS.get(form, ()))
    for name, given in columns.items():
        kind = given.dtype.kind if isinstance(given, np.ndarray) else ""
        for own, data in plain_arrays({name: given}) if kind in lacks else [(name, given)]:
            table[own := str(_spelled(path, form, own))] = data
            if not isinstance(column := table[own], Column):
                continue
            if column.dtype.kind == "U":
                text = _spelled(path, form, np.ma.filled(column.data, ""))
                table[own] = Column(text, unit=column.unit, description=column.description)
            elif wider := _WIDER.get(form, {}).get(column.dtype.name):
                table[own] = column.astype(wider)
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
    from astropy.table import MaskedColumn

    foreign = {}
    for column in table.itercols():
        # FITS marks a blank integer by a value that no other cell has, and no other blank at all.
        if isinstance(column, MaskedColumn) and column.dtype.kind in "biu":
            if column.dtype.kind == "i" and (spare := np.iinfo(column.dtype).min) not in column:
                column.fill_value = spare
            else:
                column.info.serialize_method["fits"] = "data_mask"
        try:
            if hasattr(getattr(column, "unit", None), "to_string"):
                column.unit.to_string("fits")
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
        c.name: c.data for c in table.itercols() if getattr(c, "dtype", np.dtype(int)).kind == "M"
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


_WRITERS = {"votable": _votable, "fits": _fits, "parquet": _parquet, "ecsv": _ecsv, "hdf5": _hdf5}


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
        try:
            _WRITERS[form](table, scratch)
        except (ValueError, TypeError, NotImplementedError, AssertionError) as error:
            raise InputError(f"'{path}' cannot hold this table: {error}. Use .ecsv.") from None
