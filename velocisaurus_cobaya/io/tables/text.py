"""Tables in plain text, in the dialects that astropy's readers would refuse or misread."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ...core.errors import InputError, warn
from ...core.types import Array, Table
from .. import files
from . import dialect as dialects
from .cells import plain_numbers, typed
from .dialect import Dialect, normalized, uncommented, without_comment
from .origin import Limits, Origin, distinct, table_of

_NOTE = re.compile(r"[#%\s\"]*([A-Za-z_]\w*)\s*[=:]\s*(.*\S)")
_OWN_CELL = re.compile(r'\W*?"?#"? *[,;\t]')  # a header's first cell, which holds only a #
_SNIFFED_LINES, _SNIFFED_CHARACTERS = 100, 20_000
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')
_DASHES = re.compile(r"(-+[,;\t])+-+\s*")
_CHUNK_CELLS, _LONGEST_CELL, _LINES_IN_CELL = 200_000, 60, 50
Line = tuple[int, str]  # its number from 1, and its text


def _records(lines: Iterable[Line]) -> Iterator[Line]:
    """The lines, but for those that a cell in quotes runs over, which are joined."""
    rest, usual = iter(lines), ""
    for number, line in rest:
        if not (line.count('"') % 2 and _OPEN_QUOTE.search(without_comment(line))):
            yield number, (usual := line)
            continue
        held: list[Line] = []
        for following in islice(rest, _LINES_IN_CELL):
            held.append(following)
            if following[1].count('"') % 2:
                break
        # After a stray quote, such as a ditto mark, the lines are whole rows.
        nearby = usual, line, *(text for _, text in held[:1])
        cuts = [len(re.findall("[,;\t|]", text)) for text in nearby]
        if held and held[-1][1].count('"') % 2 and not 0 < cuts[0] <= min(cuts):
            line, held = line + "".join(text for _, text in held), []
        yield from [(number, line), *held]


def sniff_head(
    path: Path, lines: Iterator[Line], limits: Limits
) -> tuple[list[Line], Dialect, int, int]:
    """The first lines, their dialect, and the cells and the numbers in a usual row."""
    head: list[Line] = []
    sample: list[str] = []
    characters = 0
    for number, line in lines:
        head.append((number, line))
        if text := uncommented(line):
            sample.append(text[: _LONGEST_CELL * limits.columns])
            characters += len(text)
        if len(sample) >= _SNIFFED_LINES or (characters > _SNIFFED_CHARACTERS and len(sample) > 4):
            break
    if (found := dialects.sniff(sample, [line for _, line in head])) is None:
        raise InputError(f"'{path}' is empty: it has no rows of numbers.")
    limits.check(path, 0, found[1])
    return head, *found


def read(
    path: Path,
    known: set[str],
    limits: Limits,
    growing: bool = False,
    identifiers: bool = False,
    every_row: bool = False,
) -> Table:
    """Read a file. The `known` names, which are normalized, help to find its header.

    Parameters
    ----------
    growing : bool
        Whether a last line with no line end is incomplete, and is to be left out.
    identifiers : bool
        Whether whole numbers must keep all their digits and leading zeros, which is slower.
    every_row : bool
        Whether every row and cell must come back: a row of nothing but separators then counts.
    """
    with files.open_text(path, limits.megabytes * 1e6) as file:
        lines = _records(x for x in enumerate(file, 1) if not growing or x[1].endswith("\n"))
        head, dialect, width, numbers = sniff_head(path, lines, limits)
        start = _first_row([uncommented(line) for _, line in head], dialect, width, numbers, known)
        rows = _rows(path, chain(head[start:], lines), dialect, width, every_row)
        columns, faults = _columns(path, rows, dialect, width, limits, identifiers, every_row)
    # Separators at the end of every row leave empty last columns.
    spare = 0
    for cell in reversed(dialect.row(head[start][1], width)[1:]):
        last = columns[width - 1 - spare]
        if cell or last.dtype.kind != "f" or not np.isnan(np.ma.getdata(last)).all():
            break
        spare += 1
    written = [line for _, line in head[:start] if not dialects.is_ruler(line)]
    above = [_without_mark(line, dialect, width - spare) for line in written]
    names, header = _find_header(path, above, dialect, width, spare, known)
    counts = columns[0].dtype.kind in "fi" and (np.diff(columns[0]) == 1).all()
    if names and header not in written and spare and counts:
        raise InputError(
            f"'{path}': the header starts with a # in a cell of its own, which may or may not head"
            " the first column, as that counts the rows. Give it a name, or delete it."
        )
    headings, units = [""] * (width - spare), []
    if names:
        headings, stated = (
            dialects.spelled_names(names, header, dialect),
            dialects.header_units(header),
        )
        under = dialects.units_under(names, "".join(above[above.index(header) + 1 :][:1]), dialect)
        stated = {name: unit for name, unit in stated.items() if names.count(name) == 1}
        units = [stated.get(n, u) for n, u in zip(names, under or [""] * len(names), strict=True)]
        units = [u * (not dialects.split_unit(h)[1]) for h, u in zip(headings, units, strict=True)]
    if every_row and names and not any(units):
        for line in filter(uncommented, above[above.index(header) + 1 :]):
            warn(f"'{path}': {line.strip()[:60]!r} is taken for part of the header, and is no row.")
    notes = {normalized(m[1]): m[2] for line in above if (m := _NOTE.match(line))}
    source = Origin(path, "", notes, above, bool(names), decimal_comma=dialect.decimal_comma)
    by_name = {name: faults[i] for i, name in enumerate(distinct(headings)) if i in faults}
    return table_of(source._replace(faults=by_name), zip(headings, columns, strict=False), units)


def _first_row(
    lines: list[str], dialect: Dialect, width: int, numbers: int, known: set[str]
) -> int:
    """Below a header, a row may have a name and no numbers."""
    start = next(i for i, line in enumerate(lines) if dialect.is_row(line, width, numbers))
    numeric = [dialect.number(cell) is not None for cell in dialect.cells(lines[start])]
    for i in reversed(range(start)):
        cells = dialect.cells(lines[i])
        if dialects.count_known([dialects.split_unit(cell)[0] for cell in cells], known):
            return next(row for row in range(i + 1, start + 1) if lines[row])
        is_text = (dialect.number(cell) is None for cell in cells)
        if lines[i] and (len(cells) != width or any(map(all, zip(numeric, is_text, strict=False)))):
            break
    return start


def _without_mark(line: str, dialect: Dialect, filled: int) -> str:
    """A spreadsheet gives the # of a header a cell of its own, which shifts every name.

    Then the names after it are as many as the `filled` columns. Otherwise it heads row numbers.
    """
    if not (dialect.separator and (mark := _OWN_CELL.match(line))):
        return line
    rest = line[mark.end() :].rstrip("\r\n ").rstrip(dialect.separator)
    return f"# {rest}\n" if len(dialect.cells(rest)) == filled else line


def _could_be_names(names: list[str], line: str, dialect: Dialect) -> bool:
    """Unlike a note, a sentence cut at its commas, or a line with numbers in it."""
    sentence = dialect.separator is None and len(line.split()) > 2 * len(names)
    return not (_NOTE.match(line) or sentence or dialect.count_numbers(names))


def _find_header(
    path: Path, above: list[str], dialect: Dialect, width: int, spare: int, known: set[str]
) -> tuple[list[str] | None, str]:
    """The columns' names, known or not, and their line: any with one word for each column."""
    candidates = [
        (dialects.count_known(names, known), names, line)
        for line in reversed(above)
        for names in dialects.header_candidates(line, dialect)
    ]
    fitting = [
        (count, names, line)
        for count, names, line in candidates
        if width - spare <= len(names) <= width and (count or _could_be_names(names, line, dialect))
    ]
    best = max(fitting, key=lambda item: item[0], default=None)
    for count, names, _ in candidates if not (best and best[0]) else ():
        if count > max(1, len(names) / 2):
            raise InputError(
                f"'{path}': the header names {len(names)} columns ({' '.join(names)}), but the"
                f" rows have {width - spare}. Give each column one name, with no spaces in it."
            )
    if best is None:
        return None, ""
    _, names, line = best
    while len(names) > width - spare and not names[-1]:
        names = names[:-1]
    return names, line


def _rows(
    path: Path, lines: Iterator[Line], dialect: Dialect, width: int, every_row: bool
) -> Iterator[Line]:
    separator = dialect.separator or ""
    for number, line in lines:
        text = without_comment(line)
        if text.strip(f' \t"{separator}'):
            yield number, line
        elif every_row and separator and (separator in text or _DASHES.fullmatch(line)):
            yield number, separator * (width - 1)
        elif every_row and separator:
            cells = dialect.cells(line)
            if len(cells) == width and dialect.count_numbers(cells) > 1:
                warn(f"'{path}', line {number}, is taken for a comment. Quote it if it is a row.")


def _is_whole(values: Array) -> Array:
    return np.all((values == np.round(values)) | np.isnan(values), axis=0)


def _chunk(
    path: Path, chunk: list[Line], dialect: Dialect, width: int, identifiers: bool, exact: bool
) -> tuple[Array, dict[int, Sequence[str]]]:
    """Some rows' numbers, and the cells of each column that may hold more than those."""
    lines, separator = [uncommented(line) for _, line in chunk], dialect.separator
    if dialect.decimal_comma:  # then a point makes a cell text
        lines = [line.replace(".", "?").replace(",", ".") for line in lines]
    with suppress(ValueError):
        if not exact and (block := np.loadtxt(lines, delimiter=separator, ndmin=2)).shape == (
            len(lines),
            width,
        ):
            if not (identifiers and (whole := np.flatnonzero(_is_whole(block)).tolist())):
                return block, {}
            if not dialect.decimal_comma:
                cells = np.loadtxt(lines, str, delimiter=separator, usecols=whole, ndmin=2)
                return block, dict(zip(whole, np.char.strip(cells).T.tolist(), strict=True))
    rows = [dialect.row(line, width, exact) for _, line in chunk]
    for (number, line), row in zip(chunk, rows, strict=True):
        if len(row) != width:
            raise InputError(
                f"'{path}', line {number}: {len(row)} columns where other rows have {width}"
                f" ({uncommented(line)[:60]!r}). Write nan for a missing value, and start a comment"
                " with #."
            )
    block, texts = np.full((len(rows), width), np.nan), {}
    for i, column in enumerate(zip(*rows, strict=True)):
        values = None if exact else plain_numbers(column, dialect)
        if values is None or (identifiers and _is_whole(values)):
            texts[i] = column
        else:
            block[:, i] = values
    return block, dict(texts)


def _columns(
    path: Path,
    rows: Iterator[Line],
    dialect: Dialect,
    width: int,
    limits: Limits,
    identifiers: bool,
    exact: bool,
) -> tuple[list[Array], dict[int, str]]:
    """The columns, and for each one of text the first cell that is no number, as a message."""
    chunks, places, total = [], [], 0
    while chunk := list(islice(rows, _CHUNK_CELLS // width + 1)):
        limits.check(path, total := total + len(chunk), width)
        chunks.append(_chunk(path, chunk, dialect, width, identifiers, exact))
        places.append(np.array([number for number, _ in chunk]))
    columns, faults = list(np.concatenate([block for block, _ in chunks]).T), {}
    mark = "," if dialect.decimal_comma else "."
    for i in sorted({i for _, texts in chunks for i in texts}):
        cells: list[str] = []
        for block, texts in chunks:
            cells += texts.pop(i, ()) or [str(x).replace(".", mark) for x in block[:, i].tolist()]
        columns[i] = typed(cells, dialect)
        words = (row for row, cell in enumerate(cells) if dialect.number(cell) is None)
        if columns[i].dtype.kind in "UO" and (row := next(words, None)) is not None:
            faults[i] = (
                f"'{path}', line {np.concatenate(places)[row]}, column {i + 1}: {cells[row][:40]!r}"
                " is not a number. Use one decimal mark throughout, with no thousands separators"
                " or units."
            )
    return columns, faults
