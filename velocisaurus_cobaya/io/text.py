"""Tables in plain text."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.types import Array
from . import dialect as dialects
from .dialect import Dialect, normalized, uncommented
from .table import Limits, Table, check_shape

_NOTE = re.compile(r"[#%\s\"]*([A-Za-z_]\w*)\s*[=:]\s*(.*\S)")
_SNIFFED_LINES, _SNIFFED_CHARACTERS = 100, 20_000
_CHUNK_CELLS, _LONGEST_CELL = 200_000, 60


def sniff_head(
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
    check_shape(path, 0, found[1], limits)
    return head, *found


def from_text(
    path: Path, lines: Iterator[tuple[int, str]], known: set[str], limits: Limits
) -> Table:
    head, dialect, width, numbers = sniff_head(path, lines, limits)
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
    names, header = _find_header(path, above, dialect, width, spare, known)
    notes = {normalized(m[1]): m[2] for line in above if (m := _NOTE.match(line))}
    values = values[:, : len(names) if names else width - spare]
    return Table.of(path, values, names, notes, faults, dialects.header_units(header), above)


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
    return names[:-1] if spare and not names[-1] else names, line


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
        check_shape(path, total, width, limits)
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
) -> list[complex]:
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
