"""The one reader and the one writer of numerical tables."""

import re
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.types import Array
from . import dialect as dialects
from .dialect import Dialect, normalized, uncommented
from .files import open_text, writing


class Limits(NamedTuple):
    rows: float
    columns: int
    megabytes: float


TABLE = Limits(rows=200_000, columns=20_000, megabytes=50)
MATRIX = Limits(rows=10_000, columns=10_000, megabytes=2600)

_NUMPY = (".npy", ".npz")
_NOTE = re.compile(r"[#%\s\"]*([A-Za-z_]+)\s*[=:]\s*(.*\S)")
_SNIFFED_LINES, _SNIFFED_CHARACTERS = 30, 20_000
_CHUNK_CELLS, _LONGEST_CELL = 200_000, 60


@dataclass(frozen=True)
class Table:
    """Numbers (rows, columns), with the columns' names if there is a header.

    `notes` holds the ``key = value`` lines above the numbers. A column with text in it is NaN
    there, and raises its entry of `faults` only if it is used.
    """

    path: Path
    values: Array
    names: list[str] | None = None
    notes: dict[str, str] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return self.values.shape[1]

    def find(self, *names: str) -> int | None:
        """The column that has one of these names, in any letter case."""
        wanted = {normalized(name) for name in names}
        found = [i for i, name in enumerate(self.names or []) if name in wanted]
        if len(found) > 1:
            raise InputError(f"'{self.path}' has {len(found)} columns for {names[0]}. Keep one.")
        return found[0] if found else None

    def column(self, index: int) -> Array:
        if index in self.faults:
            raise InputError(self.faults[index])
        return self.values[:, index]

    def matrix(self) -> Array:
        if self.faults:
            raise InputError(next(iter(self.faults.values())))
        return self.values

    def listed(self, key: str) -> list[str] | None:
        """The words of a note."""
        if key not in self.notes:
            return None
        text = self.notes[key].strip("[]\"',; \t")
        return re.split(r"[,;]?\s+|;" if re.search(r"[\s;]", text) else ",", text)


def read_table(
    path: Path, known: Collection[str] = (), limits: Limits = TABLE, growing: bool = False
) -> Table:
    """Read text in any usual dialect, or NumPy's formats.

    `known` column names help find the header. If the file is `growing`, a last line with no
    line end is incomplete, and is left out.
    """
    if path.suffix.lower() in _NUMPY:
        return _from_arrays(path, read_arrays(path, limits.megabytes), limits)
    with open_text(path, limits.megabytes * 1e6) as file:
        lines = (line for line in file if line.endswith("\n")) if growing else file
        return _from_text(path, enumerate(lines, 1), {normalized(name) for name in known}, limits)


def check_size(path: Path, limits: Limits) -> None:
    """Refuse a file that is too large or too wide, without reading it through."""
    if path.suffix.lower() in _NUMPY:
        for array in read_arrays(path, limits.megabytes).values():
            _check_shape(path, 0, array.shape[-1] if array.ndim > 1 else 1, limits)
        return
    with open_text(path, limits.megabytes * 1e6) as file:
        if path.stat().st_size > 1e6 * TABLE.megabytes:
            _sniff_head(path, enumerate(file, 1), limits)


def read_arrays(path: Path, megabytes: float) -> dict[str, Array]:
    """The arrays or fields of a .npy or .npz file, never unpickled. A lone array is named ""."""
    try:
        content = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(content, np.ndarray):
            _check_bytes(path, content.nbytes, megabytes)
            arrays = {"": content}
        else:
            with content:
                _check_bytes(path, sum(i.file_size for i in content.zip.infolist()), megabytes)
                arrays = {name: np.asarray(content[name]) for name in content.files}
    except InputError:
        raise
    except (ValueError, OSError, EOFError, zipfile.BadZipFile):
        raise InputError(
            f"'{path}' is not a readable NumPy file: it is damaged, or holds pickled objects,"
            " which are never loaded. Save plain arrays of numbers."
        ) from None
    if len(arrays) > 1:
        return arrays
    only: Array = next(iter(arrays.values()), np.empty(0))
    return {name: only[name] for name in only.dtype.names} if only.dtype.names else {"": only}


def write_table(
    path: Path, values: Array, title: str, notes: Mapping[str, Any], names: Iterable[str] = ()
) -> None:
    """Write text that `read_table` reads back exactly, or a bare array for a .npy name."""
    lines = [title, *(f"{key} = {value}" for key, value in notes.items()), " ".join(names)]
    with writing(path) as scratch:
        if path.suffix.lower() == ".npy":
            np.save(scratch, values)
            return
        with scratch.open("w", encoding="utf-8") as file:
            file.writelines(f"# {line}\n" for line in lines if line)
            file.writelines(" ".join(map(repr, row.tolist())) + "\n" for row in values)


def _check_bytes(path: Path, size: int, megabytes: float) -> None:
    if size > megabytes * 1e6:
        raise InputError(f"'{path}' holds {size / 1e6:.0f} MB; the limit is {megabytes:.0f} MB.")


def _check_shape(path: Path, rows: int, columns: int, limits: Limits) -> None:
    for size, limit, what in ((rows, limits.rows, "rows"), (columns, limits.columns, "columns")):
        if size > limit:
            raise InputError(
                f"'{path}' has more than the limit of {limit:.0f} {what} for such a file."
                " Check that it is the file you meant, or use wider bins."
            )


def _from_arrays(path: Path, arrays: dict[str, Array], limits: Limits) -> Table:
    """One matrix, whose companions become notes, or else one column for each array."""
    real = {name: a for name, a in arrays.items() if a.dtype.kind in "fiu" and a.size}
    matrices = [name for name, a in real.items() if a.ndim == 2 or (a.ndim == 1 and not name)]
    columns = {normalized(name): a for name, a in real.items() if a.ndim == 1}
    if len(matrices) == 1:
        main = arrays.pop(matrices[0])
        _check_shape(path, len(main), main.size // len(main), limits)
        notes = {normalized(n): " ".join(map(str, a.ravel().tolist())) for n, a in arrays.items()}
        return Table(path, np.array(main, dtype=float).reshape(len(main), -1), notes=notes)
    if matrices or len({len(a) for a in columns.values()}) != 1:
        raise InputError(f"'{path}' must hold one matrix of real numbers, or equally long columns.")
    values = np.column_stack(list(columns.values())).astype(float)
    _check_shape(path, len(values), len(columns), limits)
    return Table(path, values, list(columns))


def _sniff_head(
    path: Path, lines: Iterator[tuple[int, str]], limits: Limits
) -> tuple[list[tuple[int, str]], Dialect, int, int]:
    """The first lines, their dialect, and the cells and the numbers in a usual row."""
    head: list[tuple[int, str]] = []
    sample: list[str] = []
    characters = 0
    for number, line in lines:
        head.append((number, line))
        if text := uncommented(line):
            sample.append(text[: _LONGEST_CELL * limits.columns])
            characters += len(text)
        if len(sample) >= _SNIFFED_LINES or (characters > _SNIFFED_CHARACTERS and len(sample) > 4):
            break
    if (found := dialects.sniff(sample)) is None:
        raise InputError(f"'{path}' is empty: it has no rows of numbers.")
    _check_shape(path, 0, found[1], limits)
    return head, *found


def _from_text(
    path: Path, lines: Iterator[tuple[int, str]], known: set[str], limits: Limits
) -> Table:
    head, dialect, width, numbers = _sniff_head(path, lines, limits)
    start = next(
        i for i, (_, line) in enumerate(head) if dialect.is_row(uncommented(line), width, numbers)
    )
    above = [line for _, line in head[:start]]
    values, faults = _read_rows(path, chain(head[start:], lines), dialect, width, limits)
    # A separator at the end of every row leaves an empty last column.
    if dialect.separator and width > 1 and dialect.cells(uncommented(head[start][1]))[-1] == "":
        spare = int(np.isnan(values[:, -1]).all() and width - 1 not in faults)
    else:
        spare = 0
    names = _find_header(path, above, dialect, width, spare, known)
    notes = {normalized(m[1]): m[2] for line in above if (m := _NOTE.match(line))}
    return Table(path, values[:, : len(names) if names else width - spare], names, notes, faults)


def _find_header(
    path: Path, above: list[str], dialect: Dialect, width: int, spare: int, known: set[str]
) -> list[str] | None:
    candidates = [
        (count, names)
        for line in reversed(above)
        for names in dialects.header_candidates(line, dialect)
        if (count := dialects.count_known(names, known))
    ]
    fitting = [item for item in candidates if width - spare <= len(item[1]) <= width]
    if fitting:
        names = max(fitting, key=lambda item: item[0])[1]
        return names[:-1] if spare and not names[-1] else names
    for count, names in candidates:
        if count > max(1, len(names) / 2):
            raise InputError(
                f"'{path}': the header names {len(names)} columns ({' '.join(names)}), but the"
                f" rows have {width - spare}. Give each column one name, with no spaces in it."
            )
    return None


def _read_rows(
    path: Path, lines: Iterator[tuple[int, str]], dialect: Dialect, width: int, limits: Limits
) -> tuple[Array, dict[int, str]]:
    blank = ' \t"' + (dialect.separator or "")
    rows = ((number, text) for number, line in lines if (text := uncommented(line)).strip(blank))
    blocks: list[Array] = []
    faults: dict[int, str] = {}
    total = 0
    while chunk := list(islice(rows, _CHUNK_CELLS // width + 1)):
        total += len(chunk)
        _check_shape(path, total, width, limits)
        try:
            block = np.loadtxt([text for _, text in chunk], delimiter=dialect.separator, ndmin=2)
        except ValueError:
            block = np.empty((0, 0))
        if block.shape[1] != width or dialect.decimal_comma:
            block = np.array([_read_row(path, *row, dialect, width, faults) for row in chunk])
        blocks.append(block)
    return np.concatenate(blocks), faults


def _read_row(
    path: Path, number: int, text: str, dialect: Dialect, width: int, faults: dict[int, str]
) -> list[float]:
    cells = dialect.cells(text)
    if len(cells) != width:
        raise InputError(
            f"'{path}', line {number}: {len(cells)} columns where other rows have {width}"
            f" ({text[:60]!r}). Write nan for a missing value, and start a comment with #."
        )
    values = [dialect.number(cell) for cell in cells]
    for i, value in enumerate(values):
        if value is None and i not in faults:
            faults[i] = (
                f"'{path}', line {number}, column {i + 1}: {cells[i][:40]!r} is not a number."
                " Use one decimal mark throughout, with no thousands separators or units."
            )
    return [np.nan if value is None else value for value in values]
