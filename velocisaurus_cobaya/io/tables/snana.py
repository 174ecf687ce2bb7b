"""SNANA's keyed tables: FITRES files, Hubble diagrams and host libraries.

A line ``VARNAMES:`` names the columns, and each row starts with a key such as ``SN:``. The key
counts as the first column, as it does when the file is looked at.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...core.errors import InputError
from ...core.types import Table
from .cells import of_rows
from .dialect import Dialect

SIGN = rb"(?=.*VARNAMES:)(.*?\n)[ \t]*(SN|ROW|GAL|STAR):"
_KEY = re.compile(r"\s*([A-Za-z_][\w()]*):[\s,]?")
_ROW_KEYS = ("SN", "ROW", "GAL", "STAR")


def _entries(lines: Iterable[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each line's number, its key if it has one, and its cells."""
    documenting = False
    for number, line in enumerate(lines, 1):
        text = re.sub(r"^[#\s]*(?=VARNAMES:)", "", line).partition("#")[0].strip(" \t\r\n\x1a")
        key = found[1] if (found := _KEY.match(text)) else ""
        if key in ("DOCUMENTATION", "DOCUMENTATION_END"):
            documenting = key == "DOCUMENTATION"
        elif text and not documenting:
            text = text[found.end() :] if found else text
            yield number, key, Dialect("," if text.count(",") > 1 else None, False).cells(text)


def read(path: Path, lines: Iterable[str]) -> list[Table]:
    """Read the one table of such a file. Its names and its rows may run over several lines."""
    headers: list[list[str]] = []
    rows: list[tuple[int, list[str]]] = []
    unfinished: list[str] | None = None
    for number, key, cells in _entries(lines):
        if key == "VARNAMES":
            headers.append(unfinished := ["VARNAMES:", *cells])
        elif key in _ROW_KEYS:
            rows.append((number, unfinished := [f"{key}:", *cells]))
        elif key:
            unfinished = None
        elif unfinished is not None:
            unfinished += cells
    if not headers or any(header != headers[0] for header in headers):
        raise InputError(
            f"'{path}' must have one line of VARNAMES, or several that agree. Save each table in a"
            " file of its own."
        )
    names = headers[0]
    for number, row in rows:
        if len(row) != len(names):
            raise InputError(
                f"'{path}', line {number}: the row has {len(row) - 1} values, and VARNAMES has"
                f" {len(names) - 1} names. The file may be cut short, or a value may hold a space."
            )
    return [of_rows(path, "", names, [row for _, row in rows])]
