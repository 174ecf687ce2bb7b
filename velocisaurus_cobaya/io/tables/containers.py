"""Files with a format of their own, such as NumPy, FITS, HDF5, Parquet, VOTable, CDS and SNANA."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...core.errors import InputError
from ...core.types import Table
from .. import files
from . import cds, hdf5, latex, snana
from .cells import of_rows
from .objects import from_arrays, from_object
from .origin import Origin, notes_of, with_notes

# How each format starts, in the order in which they are tried.
_SIGNS = {
    "NumPy": rb"\x93NUMPY|PK\x03\x04.{26}[^\x00]{1,200}?\.npy",
    "FITS": rb"SIMPLE  =",
    "HDF5": rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n",
    "Parquet": rb"PAR1",
    "VOTable": rb"\W*<.*?(VOTABLE|<ASTRO)",
    "ECSV": rb"# %ECSV",
    "CDS": rb"([^#].*?\n)? *Byte-(by|per)-byte Description",
    "IPAC": rb"(\\[^\n]*\n|\s*\n)*(\|[^\n]*\n){1,4} [^|\n]*\n",
    "SNANA": snana.SIGN,
    "LaTeX": latex.SIGN,
}
_FITS_LAYOUT = re.compile(r"T[A-Z]{3,4}\d+|NAXIS\d*|COMMENT|HISTORY|")
_CDS_BLANKS = [(mark, "0") for mark in ("", "--", "---", "----")]
_START, _LONGEST_PREAMBLE = 20_000, 2_000_000  # bytes


def _numpy(path: Path, source: Any, max_bytes: float) -> list[Table]:
    content = np.load(source, mmap_mode="r" if source is path else None, allow_pickle=False)
    if isinstance(content, np.ndarray):
        return from_object(Origin(path), content)
    with content:
        files.check_bytes(path, sum(item.file_size for item in content.zip.infolist()), max_bytes)
        arrays = {name: np.asarray(content[name]) for name in content.files}
    records = {name: arrays.pop(name) for name in list(arrays) if arrays[name].dtype.names}
    notes = notes_of(arrays.items()) if records else {}
    tables = [
        t for name, own in records.items() for t in from_object(Origin(path, name, notes), own)
    ]
    return [*tables, *from_arrays(Origin(path), arrays)]


def _ascii_fits(unit: Any) -> Any:
    """From the cells' own text, as astropy reads a blank or null integer as 0."""
    from astropy.table import Table

    raw, columns = np.asarray(unit.data).view(np.ndarray), {}
    for name, column in zip(raw.dtype.names or (), unit.columns, strict=True):
        cells = np.char.strip(np.char.decode(raw[name], "latin-1"))
        blank = np.isin(cells, ["", str(column.null).strip()])
        values = np.where(blank, "", cells)
        if column.format.format == "I" and not (column.bscale or column.bzero):
            values = np.ma.array(np.where(blank, "0", cells).astype(np.int64), mask=blank)
            values = (
                np.where(blank, "", cells) if (np.char.find(cells, "-0") == 0).any() else values
            )
        elif not column.format.startswith("A"):
            values = np.char.replace(np.where(blank, "nan", cells), "D", "E").astype(float)
            implied = column.format.precision if column.format.format != "I" else 0
            values /= np.where(np.char.find(cells, ".") < 0, 10.0 ** (implied or 0), 1)
            values = values * float(column.bscale or 1) + float(column.bzero or 0)
        columns[column.name] = values
    return Table(columns, units={c.name: c.unit for c in unit.columns if c.unit})


def _cards(unit: Any) -> Iterator[tuple[str, Any]]:
    from astropy.io.fits import VerifyError

    for card in unit.header.cards:
        with suppress(VerifyError):
            if not _FITS_LAYOUT.fullmatch(card.keyword):
                yield card.keyword, card.value


def _fits(path: Path, source: Any, max_bytes: float) -> list[Table]:
    from astropy.io import fits
    from astropy.table import Table

    tables = []
    with fits.open(source, memmap=False) as units:
        for number, unit in enumerate(units):
            if unit.data is None:
                continue
            unit.verify("silentfix+ignore")
            if isinstance(unit, fits.TableHDU):
                content = _ascii_fits(unit)
            elif unit.is_image:
                content = unit.data
            else:
                # astropy takes a column for a time only where the header has its keywords for one.
                content = Table.read(unit, astropy_native="JDREF" in unit.header)
                content.meta.clear()
            notes = notes_of([*_cards(units[0]), *_cards(unit)])
            tables += from_object(Origin(path, unit.name or str(number), notes), content)
    return tables


def _parquet(path: Path, source: Any, max_bytes: float) -> list[Table]:
    import pandas
    from astropy.table import Table
    from pyarrow import parquet

    layout = parquet.read_metadata(source)
    files.check_bytes(path, 8 * layout.num_rows * layout.num_columns, max_bytes)
    if b"table_meta_yaml" in (layout.metadata or {}):  # astropy's, with its units
        return from_object(Origin(path), Table.read(source, format="parquet"))
    return from_object(Origin(path), pandas.read_parquet(source, dtype_backend="numpy_nullable"))


def _rows_as_csv(path: Path, text: str) -> Iterator[Table]:
    """VizieR's XML that describes the columns as a VOTable does, and holds the rows as text."""
    for table in ElementTree.fromstring(text.strip()).iterfind(".//{*}TABLE"):
        if (body := table.find(".//{*}CSV")) is None:
            continue
        lines = (body.text or "").strip("\r\n").splitlines()[int(body.get("headlines", 0)) :]
        separator = body.get("colsep", ";").replace("\\t", "\t")
        rows = csv.reader(filter(str.strip, lines), delimiter=separator)
        names, units = (
            [f.get(k, "") for f in table.iterfind("{*}FIELD")] for k in ("name", "unit")
        )
        cells = [[cell.strip() for cell in row] for row in rows]
        yield of_rows(path, table.get("name", ""), names, cells, units)


def _votable(path: Path, source: Any, max_bytes: float) -> list[Table]:
    from astropy.io import votable

    with files.open_text(path, max_bytes) as text:
        if "<CSV" in (start := text.read(10**6)):
            return list(_rows_as_csv(path, start + text.read()))
    tables = []
    for number, table in enumerate(votable.parse(source).iter_tables(), 1):
        notes = notes_of((parameter.name, parameter.value) for parameter in table.params)
        own = from_object(Origin(path, table.name or str(number)), table.to_table(True))
        tables += [with_notes(one, notes) for one in own]
    return tables


def _of_lines(kind: str, path: Path, lines: list[str]) -> list[Table]:
    from astropy.table import Table

    options = {}
    if kind == "CDS":
        lines, options = (
            [re.sub(cds.HEADING, cds.USUAL_HEADING, x) for x in lines],
            {"fill_values": _CDS_BLANKS[:]},
        )
    table = Table.read(lines, format=f"ascii.{kind.lower()}", **options)
    keywords = table.meta.pop("keywords", {}) if kind == "IPAC" else {}
    table.meta.update((name, entry["value"]) for name, entry in keywords.items())
    return from_object(Origin(path), table)


def _text(kind: str, path: Path, source: Any, max_bytes: float) -> list[Table]:
    with files.open_text(path, max_bytes) as file:
        if kind == "SNANA":
            return snana.read(path, file)
        text = file.read()
    if kind == "LaTeX":
        return latex.read(path, text)
    if kind == "CDS" and re.search(r"(?ms)^File Summary.*^\(End\)", text):
        listed = ", ".join(re.findall(rf"{cds.HEADING} *(.*\S)", text))
        raise InputError(
            f"'{path}' only describes {listed}. Name that file, and keep this one beside it."
        )
    return _of_lines(kind, path, text.rstrip("\n").split("\n"))


_READERS = {
    "NumPy": _numpy,
    "FITS": _fits,
    "HDF5": hdf5.read,
    "Parquet": _parquet,
    "VOTable": _votable,
}
_DAMAGED = ValueError, OSError, EOFError, TypeError, LookupError, SyntaxError, zipfile.BadZipFile


@contextmanager
def explained(path: Path, kind: str) -> Iterator[None]:
    """Turn a library's failure to read a file of this `kind` into an error that names the cure."""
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
    """Return the format that a file's first bytes show, or None for plain text."""
    with files.open_bytes(path, max_bytes) as file:
        start = file.read(_START)
        keyed = b"DOCUMENTATION:" in start or path.suffix.lower() in (".hostlib", ".fitres")
        if keyed and re.match(snana.SIGN, start + file.read(_LONGEST_PREAMBLE), re.DOTALL):
            return "SNANA"
        if path.suffix.lower() == ".tex":  # a paper's tables may come late
            return "LaTeX"
    kinds = (kind for kind, sign in _SIGNS.items() if re.match(sign, start, re.DOTALL))
    return next(kinds, "NumPy" if path.suffix.lower() in (".npy", ".npz") else None)


def read(path: Path, max_bytes: float) -> list[Table]:
    """Every table in a file, or none if it is plain text."""
    if (kind := kind_of(path, max_bytes)) is None:
        return []
    source: Any = path
    if files.is_packed(path) and kind in _READERS:
        with files.open_bytes(path, max_bytes) as file:
            source = io.BytesIO(b"".join(iter(partial(file.read1, 2**20), b"")))
    with explained(path, kind):
        tables = _READERS.get(kind, partial(_text, kind))(path, source, max_bytes)
    if not (tables := [table for table in tables if table.columns]):
        raise InputError(f"'{path}' is empty: it has no table or array.")
    return tables


def read_with_readme(path: Path, max_bytes: float) -> Table | None:
    """Read a table of fixed widths by the CDS ReadMe beside it. Return None if that omits it."""
    if (description := cds.description_of(path)) is None:
        return None
    with files.open_text(path, max_bytes) as text, explained(path, "CDS"):
        rows = [line for line in text.read().splitlines() if line.strip(" \x1a")]
        return _of_lines("CDS", path, [*description, *rows])[0]
