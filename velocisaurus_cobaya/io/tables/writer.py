"""The one writer of tables, in the format that a file's name asks for."""

import gzip
import importlib.util
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, warn
from ...core.types import Array
from .. import files
from . import astropy_output
from .astropy_output import Columns, plain_arrays
from .latex_output import exact, write_latex

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
# By the end of the name: astropy's format, and the optional package that it needs.
_ASTROPY = {
    **dict.fromkeys((".fits", ".fit"), ("fits", "astropy")),
    **dict.fromkeys((".h5", ".hdf5", ".hdf"), ("hdf5", "h5py")),
    **dict.fromkeys((".vot", ".xml"), ("votable", "astropy")),
    ".ecsv": ("ecsv", "astropy"),
    ".parquet": ("parquet", "pyarrow"),
}
_NOT_TABLES = (".png", ".pdf", ".yaml", ".yml", ".xlsx", ".xls", ".json")
_OTHERS = (".npy", ".npz", ".tex")
_ROWS_AT_ONCE = 20_000


def _kind(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def check_table_name(path: Path, without: Sequence[str] = (), what: str = "a table") -> None:
    """Refuse, before the work, a name whose format cannot be written, or is one of `without`."""
    kind, binary = _kind(path), (*_ASTROPY, *_OTHERS)
    if kind in (*_NOT_TABLES, *without) or (path.suffix.lower() == ".gz" and kind in binary):
        others = ", ".join(name for name in binary if name not in without)
        raise InputError(
            f"Cannot write {what} as '{path}'. Use a name that ends in .txt or .csv, which may be"
            f" followed by .gz, or in one of {others}."
        )
    if kind in _ASTROPY and not importlib.util.find_spec(_ASTROPY[kind][1]):
        raise InputError(
            f"Writing '{path}' needs {_ASTROPY[kind][1]}: install the extra `catalogues`."
        )


def check_matrix_name(path: Path) -> None:
    """Refuse, before the work, a name that `write_matrix` cannot honour."""
    check_table_name(path, (*_ASTROPY, ".tex"), "a matrix")


def _cells(values: Array, delimiter: str, blank: str) -> list[str]:
    data = np.ma.getdata(values)
    cells = list(map(str, data.tolist())) if data.dtype == float else data.astype(str).tolist()
    if data.dtype.kind not in "fiubc":
        special = re.compile(f'["#\n\r{delimiter}]').search
        cells = ['"{}"'.format(c.replace('"', '""')) if special(c) else c or blank for c in cells]
    for row in np.flatnonzero(np.ma.getmask(values)):
        cells[row] = blank
    return cells


def _write_text(
    path: Path, header: Iterable[str], columns: Sequence[Array], delimiter: str
) -> None:
    opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
    blank = "nan" * (delimiter == " ")
    with opener(path, "wt", encoding="utf-8", newline="") as file:
        file.writelines(f"{line}\n" for line in header)
        step = _ROWS_AT_ONCE // (1 + len(columns) // 50)
        for start in range(0, len(columns[0]), step):
            cells = (_cells(values[start : start + step], delimiter, blank) for values in columns)
            file.writelines(delimiter.join(row) + "\n" for row in zip(*cells, strict=True))


def _comments(kind: str, comments: Sequence[str], notes: Mapping[str, Any]) -> list[str]:
    """Other programs expect a CSV file to start with its names, so it has only what it must."""
    lines = [*(() if kind in _DELIMITERS else comments), *(f"{k} = {v}" for k, v in notes.items())]
    return [f"# {line}" for line in lines if line]


def write_table(
    path: Path, columns: Columns, comments: Sequence[str] = (), notes: Mapping[str, Any] = {}
) -> None:
    """Write a table, which appears whole or not at all, replacing any file of that name.

    Parameters
    ----------
    path : Path
        Its ending gives the format. Any that is not known gives text with spaces between the
        columns, and ``.npy`` a bare array.
    columns : mapping
        The columns by name, with their types, masks and units.
    comments : sequence of str
        Lines that describe the table, for the formats that have a place for them.
    notes : mapping
        Keywords that `read_table` must find again. Only ``.npy`` and ``.tex`` lose them.
    """
    kind = _kind(path)
    arrays = {} if kind in _ASTROPY else dict(plain_arrays(columns))
    if kind not in (".npy", ".npz") and (wide := [n for n, a in arrays.items() if a.ndim > 1]):
        warn(f"'{path}' leaves out {', '.join(wide)}, as text has one value to a cell.")
        arrays = {name: values for name, values in arrays.items() if name not in wide}
    if kind == ".tex":
        rows = list(zip(*map(exact, arrays.values()), strict=True))
        return write_latex(path, list(arrays), rows, "".join(comments[:1]))
    if kind in (".npy", ".npz"):
        arrays = {name: _filled(values) for name, values in arrays.items()}
        if kind == ".npz":
            return write_arrays(path, arrays | dict(notes))
        return write_matrix(path, np.column_stack(list(arrays.values())))
    with files.writing(path) as scratch:
        if kind in _ASTROPY:
            return astropy_output.write(_ASTROPY[kind][0], path, scratch, columns, comments, notes)
        if delimiter := _DELIMITERS.get(kind):
            names = delimiter.join(_cells(np.array(list(arrays)), delimiter, ""))
        else:
            names = " ".join(re.sub(r"\s+", "_", re.sub(r"\s+(?=[(\[])", "", n)) for n in arrays)
            names = f"# {names}"
        header = [*_comments(kind, comments, notes), names]
        _write_text(scratch, header, list(arrays.values()), delimiter or " ")


def _filled(values: Array) -> Array:
    """NumPy's files have no masks. Integers with blanks become text, to keep all their digits."""
    if not np.ma.is_masked(values):
        return np.ma.getdata(values)
    return (
        np.ma.filled(values, np.nan)
        if values.dtype.kind == "f"
        else np.ma.filled(values.astype(str), "")
    )


def write_matrix(path: Path, matrix: Array, title: str = "", notes: Mapping[str, Any] = {}) -> None:
    """Write a matrix as ``.npy``, as the array ``covariance`` of a ``.npz``, or as text."""
    if (kind := _kind(path)) == ".npz":
        return write_arrays(path, {"covariance": matrix, **notes})
    with files.writing(path) as scratch:
        if kind == ".npy":
            with scratch.open("wb") as file:
                np.save(file, matrix)
        else:
            header = _comments(kind, [title], notes)
            _write_text(scratch, header, list(matrix.T), _DELIMITERS.get(kind, " "))


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Write arrays by name as a .npz file. Unlike `np.savez`, it takes one that is named `file`."""
    with files.writing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values)
