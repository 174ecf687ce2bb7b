"""Working out how a text table was saved: its separator, its decimal mark and its header."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

_SEPARATORS = ("\t", ";", None, ",", "|")  # None is any white space. Earlier ones win a tie.
MISSING = {"", "na", "n/a", "null", "none", "-", "--", "---", "...", "…", "?", "<na>", "\\n"}
_COMMA_NUMBER = re.compile(r"[-+]?\d+,\d+([eEdD][-+]?\d+)?")
_POINT_NUMBER = re.compile(r"[-+]?\d*\.\d+([eEdD][-+]?\d+)?")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[-+]\d{3}$))")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|(DIV/0|VALUE|REF|NUM|NULL)!)")
_STARTS_AS_NUMBER = re.compile(r"[-+]?\.?\d")
_RULER = re.compile(r"[-=+|;,:\s]*(---|===)[-=+|;,:\s]*")
_UNIT_WORD = re.compile(r"deg|rad|h:m:s|d:m:s|hour|m/s|m\.? ?s-1|mpc|mag|dex", re.IGNORECASE)
_LINE_END = "\ue000"  # stands for one within a cell, which `csv` may not know to be in quotes
_BEFORE_COMMENT = re.compile(r'(?:"[^"]*"|[^#])*')
# A spreadsheet puts a comment that has a comma in quotes. A row has numbers after such a cell.
_QUOTED_COMMENT = re.compile(r'\W*?"#(?:[^"]|"")*"(?!.*[,;\t|] *"?[-+.]?\d)')
_UNIT = re.compile(r"\[[^]]*]|\([^)]*\)+(\^\S+)?")


def without_comment(line: str) -> str:
    """Return a line without its comment, or nothing if it is a rule. A # in quotes starts none."""
    if "#" in line:
        line = _SPREADSHEET_ERROR.sub("nan", line)
        line = "" if _QUOTED_COMMENT.match(line) else _BEFORE_COMMENT.findall(line)[0]
    if line.lstrip().startswith("%") or is_ruler(line):
        return ""
    return line.strip(" \r\n\x1a\ufeff")


def uncommented(line: str) -> str:
    """The same, with plain minus signs."""
    return without_comment(line).replace("−", "-")


def is_ruler(line: str) -> bool:
    """The dashes under a header, or the frame of a table."""
    return ("---" in line or "===" in line) and bool(_RULER.fullmatch(line.lstrip("#")))


def normalized(name: str) -> str:
    """A column name without its case, its quotes or its choice of word separator."""
    name = unicodedata.normalize("NFKC", name).casefold().replace("σ", "sigma")
    return re.sub(r"[\s-]+", "_", name.strip().strip("\"'").strip())


@lru_cache(4096)
def split_unit(name: str) -> tuple[str, str]:
    """A column's normalized name, and the unit in brackets after it."""
    unit = _UNIT.search(name)
    return normalized(_UNIT.sub("", name)), unit[0] if unit else ""


def without_unit(name: str) -> str:
    """Return a column's name as it is spelled, without any unit in brackets."""
    return _UNIT.sub("", name).strip().strip("\"'")


def header_units(line: str) -> dict[str, str]:
    """Return the unit in brackets after each name in a header, by the normalized name."""
    found = re.finditer(rf"([\w/]+) ?({_UNIT.pattern})", line)
    return {normalized(match[1]): match[2] for match in found}


@dataclass(frozen=True)
class Dialect:
    """How a text table is written. A `separator` of None is any white space."""

    separator: str | None
    decimal_comma: bool

    def cells(self, line: str) -> list[str]:
        """Split a line into its cells."""
        if '"' in line:
            held = line.rstrip("\n").replace("\n", _LINE_END)
            rows = csv.reader([held], delimiter=self.separator or " ", skipinitialspace=True)
            return [cell.replace(_LINE_END, "\n").strip() for cell in next(rows)]
        return [cell.strip() for cell in line.split(self.separator)]

    def row(self, line: str, width: int, exact: bool = False) -> list[str]:
        """The cells of a row that should have `width`.

        A # within text starts no comment, and if it is to be `exact`, only one after a space does.
        """
        cells = self.cells(without_comment(line))
        if self.separator and "#" in line:
            within = len(cells) != width or self.number(cells[-1]) is None
            whole = self.cells(line.strip(" \r\n"))
            return (
                whole if len(whole) == width and (within or (exact and " #" not in line)) else cells
            )
        return cells

    def number(self, cell: str) -> complex | None:
        """The cell's value, NaN if it is marked as missing, or None if it is text."""
        cell = cell.replace("−", "-")
        if self.decimal_comma:
            if _POINT_NUMBER.fullmatch(cell):
                return None  # here a point would group thousands
            cell = cell.replace(",", ".")
        if "_" in cell:
            return None
        try:
            return float(cell)
        except ValueError:
            if cell.casefold() in MISSING:
                return math.nan
        try:
            if cell.rstrip(")").endswith("j") and len(cell) > 1:
                return complex(cell.replace("+-", "-"))
            return float(_FORTRAN_EXPONENT.sub("e", cell))
        except ValueError:
            return None

    def count_numbers(self, cells: Sequence[str]) -> int:
        """Return how many cells are numbers, and not text or blanks."""
        return sum(self.number(c) is not None for c in cells if c.casefold() not in MISSING)

    def is_row(self, line: str, width: int, numbers: int) -> bool:
        """Whether a line is one of the rows, even a damaged one, rather than a title or header.

        A usual row has `width` cells, of which `numbers` are numbers.
        """
        cells = self.cells(line)
        count = self.count_numbers(cells)
        if len(cells) == width:
            numeric = [bool(_STARTS_AS_NUMBER.match(cell)) for cell in cells]
            # A name may start with a digit too, as 2MASX does.
            if count > numbers / 2 or (numeric[0] and (count or 2 * sum(numeric) > width)):
                return True
        return count > len(cells) / 2 or (count > 0 and None not in map(self.number, cells))


PLAIN = Dialect(None, False)


def _agrees(dialect: Dialect, width: int, rows: Sequence[str], head: Sequence[str]) -> bool:
    """Whether the later rows are equally wide, and some line has a name for each column."""
    if any(len(dialect.cells(row)) != width for row in rows[len(rows) // 2 :]):
        return False
    named = (ways[0] for line in head if (ways := header_candidates(line, dialect)))
    return any(len(names) == width and not dialect.count_numbers(names) for names in named)


def sniff(lines: Sequence[str], head: Sequence[str] = ()) -> tuple[Dialect, int, int] | None:
    """The dialect of these uncommented lines, with the cells and the numbers in a usual row.

    It is the one that finds the most numbers, unless another agrees with a header among the raw
    lines of `head` and that one does not: cells may be blank, or have spaces in them.
    """
    scored = []
    for separator in _SEPARATORS:
        if separator and not any(separator in line for line in lines):
            continue
        rows = [Dialect(separator, False).cells(line) for line in lines]
        commas, points = (
            any(pattern.fullmatch(cell) for row in rows[len(rows) // 2 :] for cell in row)
            for pattern in (_COMMA_NUMBER, _POINT_NUMBER)
        )
        dialect = Dialect(separator, commas and not points)
        counts = [(len(row), n) for row in rows if (n := dialect.count_numbers(row))]
        if counts:
            width = Counter(size for size, _ in reversed(counts)).most_common(1)[0][0]
            numbers = [n for size, n in counts if size == width]
            scored.append((sum(numbers) / width, (dialect, width, max(numbers))))
    if not scored:
        return None
    best, *others = (found for _, found in sorted(scored, key=lambda item: -item[0]))
    others = [o for o in others if o[0].separator and o[1] > 2]
    others = [o for o in others if not (best[0].decimal_comma and o[0].separator == ",")]
    return next((f for f in (best, *others) if others and _agrees(*f[:2], lines, head)), best)


def units_under(names: Sequence[str], line: str, dialect: Dialect) -> list[str]:
    """From the line below a header, if it gives the columns' units, as VizieR's does."""
    cells = dialect.cells(line.lstrip("#%").strip(" \r\n"))
    worded = sum(bool(_UNIT_WORD.search(cell)) for cell in cells)
    if len(cells) != len(names) or 3 * worded < max(sum(map(bool, cells)), 1):
        return []
    return cells


def header_candidates(line: str, dialect: Dialect) -> list[list[str]]:
    """The ways in which a line above the numbers might name the columns."""
    return [list(map(normalized, way)) for way in _splits(line, dialect, False)]


def _splits(line: str, dialect: Dialect, with_units: bool) -> list[list[str]]:
    text = re.sub(r"^[#%\s]*((\d+ )?columns?\s*:)?", "", line.strip(" \r\n"), flags=re.IGNORECASE)
    text = re.sub(r"\s+(?=[\[(])", "", text) if with_units else _UNIT.sub("", text)
    text = re.sub(r"(?<!\S)\d+:(?=\w)", "", text)  # CLASS numbers its names
    ways = (Dialect(separator, False) for separator in (dialect.separator, *_SEPARATORS))
    return [way.cells(text) for way in ways if text.strip()]


def spelled_names(names: Sequence[str], line: str, dialect: Dialect) -> list[str]:
    """Return a header's normalized `names` as its line spells them, with any units."""
    typed = dialect.cells(line.lstrip("#% ").rstrip(" \r\n"))
    for way in (typed, *_splits(line, dialect, True), *_splits(line, dialect, False)):
        if [split_unit(cell)[0] for cell in way[: len(names)]] == list(names):
            return way[: len(names)]
    return list(names)


def count_known(names: Sequence[str], known: Collection[str]) -> int:
    """How many names are known, or 0 if the line reads like prose that happens to hold one."""
    found = sum(name in known for name in names)
    return found if found > 1 or (found and (names[0] in known or len(names) <= 4)) else 0
