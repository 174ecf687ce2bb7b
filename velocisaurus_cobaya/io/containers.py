"""Files that a library reads: NumPy, FITS, HDF5, Parquet, VOTable, CDS, IPAC and ECSV."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..core.errors import InputError
from ..core.types import Array
from . import files
from .dialect import normalized, split_unit

# How each format starts, in the order in which they are tried.
_SIGNS = {
    "NumPy": rb"\x93NUMPY|PK\x03\x04.{26}[^\x00]{1,200}?\.npy",
    "FITS": rb"SIMPLE  =",
    "HDF5": rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n",
    "Parquet": rb"PAR1",
    "VOTable": rb"\W*<.*?(VOTABLE|<ASTRO)",
    "ECSV": rb"# %ECSV",
    "CDS": rb"[^#].*?\n *Byte-by-byte Description",
    "IPAC": rb"(\\[^\n]*\n|\s*\n)*(\|[^\n]*\n){1,4} [^|\n]*\n",
}
_ASTROPY = {"VOTable": "votable", "ECSV": "ascii.ecsv", "CDS": "ascii.cds", "IPAC": "ascii.ipac"}
_FITS_LAYOUT = re.compile(r"T[A-Z]{3,4}\d+|NAXIS\d*|COMMENT|HISTORY|")
_ASTROPY_HDF5 = ".__table_column_meta__"
_LONGEST_NOTE = 100_000  # values


@dataclass(frozen=True)
class Sheet:
    """One table of a file, or the arrays of one group. Each is read only if it is used."""

    name: str
    columns: Mapping[str, Callable[[], Array]]  # a lone array is named ""
    units: Mapping[str, str] = field(default_factory=dict)
    notes: Mapping[str, str] = field(default_factory=dict)
    # For columns of a text file in which some cells are text: their numbers, and those words.
    mixed: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)

    def has(self, name: str) -> bool:
        return normalized(name).removeprefix(f"{normalized(self.name)}/") in self.columns


def note_text(value: Any) -> str:
    words = np.ravel(value).tolist()
    return " ".join(w.decode(errors="replace") if isinstance(w, bytes) else str(w) for w in words)


def _notes(items: Iterable[tuple[str, Any]]) -> dict[str, str]:
    return {
        normalized(key): note_text(value)
        for key, value in items
        if not isinstance(value, Mapping | list) or all(map(np.isscalar, value))
        if np.size(value) <= _LONGEST_NOTE
    }


def _sheet(
    path: Path,
    name: str,
    columns: Iterable[tuple[str, Callable[[], Array]]],
    units: Iterable[tuple[str, Any]] = (),
    notes: Mapping[str, str] | None = None,
) -> Sheet:
    def twice(column: str) -> Array:
        raise InputError(f"'{path}' has 2 columns for {column}. Keep one.")

    found: dict[str, Callable[[], Array]] = {}
    stated = {normalized(column): str(unit) for column, unit in units if unit}
    for column, read in columns:
        bare, unit = split_unit(column)
        found[bare] = partial(twice, bare) if bare in found else read
        stated |= {bare: unit} if unit else {}
    for flags in [key for key in found if key.endswith(".mask") and key[:-5] in found]:
        found[flags[:-5]] = partial(_masked, found[flags[:-5]], found.pop(flags))
    return Sheet(name, found, stated, notes or {})


def _masked(values: Callable[[], Array], flags: Callable[[], Array]) -> Array:
    """astropy saves the mask of a column beside it, as NAME.mask."""
    return _filled(np.ma.array(values(), mask=np.isin(flags().astype(str), ["True", "1"])))


def _filled(column: Any) -> Array:
    """An astropy or pandas column as a plain array, with NaN where it is blank."""
    if hasattr(column, "to_numpy"):
        values = column.to_numpy()
        if values.dtype == object and len(values) and np.ndim(values[0]):
            return np.stack(values)
        return column.to_numpy(na_value=np.nan) if values.dtype == object else values
    values, mask = np.asarray(getattr(column, "unmasked", column)), getattr(column, "mask", False)
    if values.dtype.names or not np.any(mask):
        return values
    if values.dtype.kind in "SUT":
        return np.where(mask, values.dtype.type(), values)
    return np.where(mask, np.nan, values.astype(float) if values.dtype.kind in "fiub" else values)


def from_object(path: Path, table: Any, name: str = "") -> Sheet:
    """An astropy table, a pandas frame, a mapping of arrays, or an array with or without fields."""
    if isinstance(table, np.ndarray) and not table.dtype.names:
        return Sheet(name, {"": partial(_filled, table)})
    names = list(table.dtype.names if isinstance(table, np.ndarray) else table.keys())
    scalars = [n for n in names if np.ndim(table[n]) == 0]
    meta = [*getattr(table, "meta", {}).items(), *getattr(table, "attrs", {}).items()]
    return _sheet(
        path,
        name,
        [(str(n), partial(_filled, table[n])) for n in names if n not in scalars],
        [(str(n), getattr(table[n], "unit", None)) for n in names],
        _notes([*meta, *((n, table[n]) for n in scalars)]),
    )


def _check_bytes(path: Path, size: int, max_bytes: float) -> None:
    if size > max_bytes:
        raise InputError(
            f"'{path}' holds {size / 1e6:.0f} MB; the limit is {max_bytes / 1e6:.0f} MB."
        )


def _numpy(path: Path, source: Any, max_bytes: float) -> list[Sheet]:
    content = np.load(source, mmap_mode="r" if source is path else None, allow_pickle=False)
    if isinstance(content, np.ndarray):
        return [from_object(path, content)]
    with content:
        _check_bytes(path, sum(item.file_size for item in content.zip.infolist()), max_bytes)
        arrays = {name: np.asarray(content[name]) for name in content.files}
    tables = {name: arrays.pop(name) for name in list(arrays) if arrays[name].dtype.names}
    rest = from_object(path, arrays)
    sheets = [from_object(path, table, name) for name, table in tables.items()]
    return [replace(sheet, notes=rest.notes) for sheet in [*sheets, rest]]


def _ascii_fits(unit: Any) -> Any:
    """From the cells' own text, as astropy reads a blank or null integer as 0."""
    from astropy.table import Table

    raw, columns = np.asarray(unit.data).view(np.ndarray), {}
    for name, column in zip(raw.dtype.names or (), unit.columns, strict=True):
        cells = np.char.strip(np.char.decode(raw[name], "latin-1"))
        blank = np.isin(cells, ["", str(column.null).strip()])
        values = np.where(blank, "", cells)
        if not column.format.startswith("A"):
            values = np.char.replace(np.where(blank, "nan", cells), "D", "E").astype(float)
            implied = column.format.precision if column.format.format != "I" else 0
            values /= np.where(np.char.find(cells, ".") < 0, 10.0 ** (implied or 0), 1)
            values = values * float(column.bscale or 1) + float(column.bzero or 0)
        columns[column.name] = values
    return Table(columns, units={c.name: c.unit for c in unit.columns if c.unit})


def _fits(path: Path, source: Any, max_bytes: float) -> list[Sheet]:
    from astropy.io import fits
    from astropy.table import Table

    def cards(unit: Any) -> dict[str, str]:
        return _notes(item for item in unit.header.items() if not _FITS_LAYOUT.fullmatch(item[0]))

    sheets = []
    with fits.open(source, memmap=False) as units:
        for number, unit in enumerate(units):
            if unit.data is not None:
                if isinstance(unit, fits.TableHDU):
                    content = _ascii_fits(unit)
                else:
                    content = unit.data if unit.is_image else Table.read(unit)
                sheet = from_object(path, content, unit.name or str(number))
                sheets.append(replace(sheet, notes=cards(units[0]) | cards(unit)))
    return sheets


def _hdf5(path: Path, source: Any, max_bytes: float) -> list[Sheet]:
    import h5py

    def read(name: str, column: str | None = None) -> Array:
        with _explained(path, "HDF5"), h5py.File(source, "r") as file:
            _check_bytes(path, file[name].nbytes, max_bytes)
            return file[name][()] if column is None else file[name].fields(column)[()]

    with h5py.File(source, "r") as file:
        items = {"": file}
        file.visititems(items.__setitem__)
        sheets = []
        shared: dict[str, str] = {}
        groups: dict[str, dict[str, Any]] = {}
        for name, item in items.items():
            group, _, own = name.rpartition("/")
            if not isinstance(item, h5py.Dataset):
                # A header's attributes describe the whole file, and a group's its own data.
                if not name or not len(item):
                    shared |= _notes(item.attrs.items())
            elif name.endswith(_ASTROPY_HDF5):
                continue
            elif name + _ASTROPY_HDF5 in items:  # which has its units
                from astropy.table import Table

                _check_bytes(path, item.nbytes, max_bytes)
                sheets.append(from_object(path, Table.read(item, format="hdf5"), name))
            elif item.dtype.names and item.ndim:
                columns = [(column, partial(read, name, column)) for column in item.dtype.names]
                sheets.append(_sheet(path, name, columns, notes=_notes(item.attrs.items())))
            elif item.size == 1:
                shared |= _notes([(own, item[()])])
            elif item.size:
                groups.setdefault(group, {})[own] = item
        for group, members in groups.items():
            columns = [(own, partial(read, item.name)) for own, item in members.items()]
            units = [
                (own, note_text(item.attrs.get("unit", item.attrs.get("units", ""))))
                for own, item in members.items()
            ]
            owners = [items[group], *(members.values() if len(members) == 1 else ())]
            notes = _notes(pair for owner in owners for pair in owner.attrs.items())
            sheets.append(_sheet(path, group, columns, units, notes))
    return [replace(sheet, notes=shared | dict(sheet.notes)) for sheet in sheets]


def _parquet(path: Path, source: Any, max_bytes: float) -> list[Sheet]:
    import pandas
    from pyarrow import parquet

    layout = parquet.read_metadata(source)
    _check_bytes(path, 8 * layout.num_rows * layout.num_columns, max_bytes)
    if b"table_meta_yaml" in (layout.metadata or {}):  # astropy's, with its units
        from astropy.table import Table

        return [from_object(path, Table.read(source, format="parquet"))]
    return [from_object(path, pandas.read_parquet(source))]


def _rows_as_csv(path: Path, text: str) -> list[Sheet]:
    """VizieR's XML that describes the columns as a VOTable does, and holds the rows as text."""
    sheets = []
    for table in ElementTree.fromstring(text.strip()).iterfind(".//{*}TABLE"):
        if (body := table.find(".//{*}CSV")) is None:
            continue
        lines = (body.text or "").strip("\r\n").splitlines()[int(body.get("headlines", 0)) :]
        separator = body.get("colsep", ";").replace("\\t", "\t")
        rows = np.array(list(csv.reader(filter(str.strip, lines), delimiter=separator)))
        fields = {one.get("name", ""): one.get("unit") for one in table.iterfind("{*}FIELD")}
        columns = [(n, partial(np.asarray, c)) for n, c in zip(fields, rows.T, strict=True)]
        sheets.append(_sheet(path, table.get("name", ""), columns, fields.items()))
    return sheets


def _astropy(kind: str, path: Path, source: Any, max_bytes: float) -> list[Sheet]:
    from astropy.io import votable
    from astropy.table import Table

    if kind == "VOTable":
        with files.open_text(path, max_bytes) as text:
            if "<CSV" in (start := text.read(10**6)):
                return _rows_as_csv(path, start + text.read())
        sheets = []
        for number, table in enumerate(votable.parse(source).iter_tables(), 1):
            content = table.to_table(use_names_over_ids=True)
            content.meta.update((parameter.name, parameter.value) for parameter in table.params)
            sheets.append(from_object(path, content, table.name or str(number)))
        return sheets
    with files.open_text(path, max_bytes) as text:
        table = Table.read(text.read().splitlines(), format=_ASTROPY[kind])
    keywords = table.meta.pop("keywords", {})  # IPAC's
    table.meta.update((name, entry["value"]) for name, entry in dict(keywords).items())
    return [from_object(path, table)]


_READERS = {"NumPy": _numpy, "FITS": _fits, "HDF5": _hdf5, "Parquet": _parquet} | {
    kind: partial(_astropy, kind) for kind in _ASTROPY
}


_DAMAGED = ValueError, OSError, EOFError, TypeError, LookupError, SyntaxError, zipfile.BadZipFile


@contextmanager
def _explained(path: Path, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of units and keywords that break a standard
            yield
    except InputError:
        raise
    except ImportError as error:
        raise InputError(
            f"Reading the {kind} file '{path}' needs {error.name}: install the extra `catalogues`."
        ) from None
    except _DAMAGED as error:
        cause = "it is damaged, or holds pickled objects, which are never loaded"
        raise InputError(
            f"'{path}' is not a readable {kind} file: {cause if kind == 'NumPy' else error}."
            " Save it again with plain arrays of numbers, or as CSV."
        ) from None


def kind_of(path: Path, max_bytes: float) -> str | None:
    """The format that a file's first bytes show, or None for plain text."""
    with files.open_bytes(path, max_bytes) as file:
        start = file.read(20_000)
    kinds = (kind for kind, sign in _SIGNS.items() if re.match(sign, start, re.DOTALL))
    return next(kinds, "NumPy" if path.suffix.lower() in (".npy", ".npz") else None)


def read_sheets(path: Path, max_bytes: float) -> list[Sheet] | None:
    """Every table in a file, or None if it is plain text."""
    if (kind := kind_of(path, max_bytes)) is None:
        return None
    source: Any = path
    if files.is_packed(path):
        with files.open_bytes(path, max_bytes) as file:
            source = io.BytesIO(b"".join(iter(partial(file.read1, 2**20), b"")))
    with _explained(path, kind):
        sheets = [sheet for sheet in _READERS[kind](path, source, max_bytes) if sheet.columns]
    if not sheets:
        raise InputError(f"'{path}' is empty: it has no table or array.")
    return sheets


def choose(path: Path, sheets: list[Sheet], wanted: Collection[str], cure: str) -> Sheet:
    """The one table that has the most of the wanted columns."""
    counts = [sum(map(sheet.has, wanted)) for sheet in sheets]
    best = [sheet for sheet, count in zip(sheets, counts, strict=True) if count == max(counts)]
    if len(best) > 1:
        listed = "; ".join(f"{s.name or '/'} ({', '.join(s.columns) or 'an array'})" for s in best)
        raise InputError(f"'{path}' has several tables, none a better fit: {listed}. {cure}")
    return best[0]
