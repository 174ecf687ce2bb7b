r"""Tables in LaTeX, as papers have them: ``tabular``, ``longtable`` and AASTeX's ``deluxetable``.

astropy reads the tables that it writes, but not authors' markup such as ``$-$0.12``, ``\nodata``,
footnote marks or ``34.5 \pm 0.1``, which is why this reader exists.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from ...core.errors import InputError
from ...core.types import Table
from .cells import of_rows
from .dialect import PLAIN

_KINDS = r"(?:tabular[x*]?|longtable\*?|supertabular|(?:split)?deluxetable\*?|planotable)"
SIGN = rb"(?=.*\\\\)(.*?\n)?[^%#&\n]*(\\begin\{" + _KINDS.encode() + rb"\}|&[^\n]*\\\\\s*\n)"
_BRACED = r"\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})*\}"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# Commands that print nothing in a cell, with their arguments.
_SILENT = (
    "tablenotemark|tablenotetext|footnote|tnote|phantom|hphantom|label|caption|tablecaption|cline"
    "|cmidrule|noalign|[hv]space|rowcolor|cellcolor|color|cutinhead|sidehead|cite[a-z]*|rule"
)
# What becomes of each kind of markup. A command's name ends before a digit too.
_MARKUP = (
    (rf"\\(?:{_SILENT})\*?(?:\[[^]]*]|\([lr]+\))*(?:{_BRACED})+", ""),
    (r"\\(?:(?:top|mid|bottom)rule|addlinespace|footnotemark)(?:\[[^]]*])?", ""),
    (r"\\(?:hline|tableline|endhead|ph[nsd]|(?:small|med|big)skip|d?dagger|ast|star)\b", ""),
    (r"\\(?:nodata|[lc]?dots)\b", ""),
    (rf"\\multirow{_BRACED}{_BRACED}|\\textcolor{_BRACED}", ""),
    (r"\\f(?:dg|arcs|arcm|s|m|h)\b\s*", "."),
    (r"\\(?:pm|textpm)\b", "±"),
    (r"\^\s*\{?\\circ\}?|\\(?:arcdeg|degr|degree|textdegree)\b", "°"),
    (r"\\arcmin\b|\^\{?\\prime\}?(?!\\prime)", "'"),
    (r"\\arcsec\b|\^\{\\prime\\prime\}", '"'),
    (r"\\kms\b", "km/s"),
    (r"\\(?:math|text)(?:rm|it|bf|sf|tt|sc|normal)?\b|\\(?:rm|it|bf|sc|tt|d?colhead|mbox)\b", ""),
    (r"\\[,;:! ]|~|\\q?quad\b", " "),
    (r"[−–]|\\textminus\b|--(?=\s*[\d.])", "-"),
)


def _plain(cell: str) -> str:
    """A cell's text, without its markup."""
    if not re.search(r"[\\${}^~−–]|--", cell):
        return cell.strip()
    for pattern, text in _MARKUP:
        cell = re.sub(pattern.replace(r"\b", "(?![a-zA-Z])"), text, cell)
    cell = re.sub(r"\s*\\times\s*10\^\{?([-+]?\d+)\}?", r"e\1", cell.replace("$", ""))
    if len(re.findall(r"\^\{*\s*[hdms]\b", cell)) > 1:
        cell = re.sub(r"\^\{*\s*([hdms])\}*(\.\d+)?", r"\2\1", cell)
    cell = re.sub(r"(?<=[\d)}])\s*\^(?:\{+\s*[\w,*]*\}+|[\w*]?)\s*$", "", cell)  # a footnote's mark
    cell = re.sub(r"(?<=[_^])\{+\s*|(?<=_)\s+", "", cell)
    cell = re.sub(r"[{}\\]", "", cell).strip()
    return re.sub(r"^([-+])\s+", r"\1", re.sub(r"\s+", " ", cell))


def _rows(body: str) -> Iterator[tuple[list[str], bool]]:
    """Each row's cells, and whether one of them spans several columns."""
    for row in re.split(r"\\\\\*?(?:\[[^]]*])?|\\tabularnewline|\\cr\b|\\nl\b", body):
        cells, spans = [], False
        for cell in re.split(r"(?<!\\)&", row):
            found = re.search(rf"\\multicolumn\s*\{{(\d+)\}}\s*{_BRACED}", cell)
            width = min(int(found[1]), 1000) if found else 1
            cells += [_plain(cell.replace(found[0], "") if found else cell)] + [""] * (width - 1)
            spans |= width > 1
        if any(cells):
            yield cells, spans


def _bodies(text: str) -> Iterator[str]:
    """The rows of each table, with its heading first. A file may hold nothing but rows."""
    tables = re.findall(rf"\\begin\{{({_KINDS})\}}(.*?)\\end\{{\1\}}", text, re.DOTALL)
    for body in [body for _, body in tables] or [text]:
        before, marked, data = body.partition(r"\startdata")
        if marked:
            head = re.search(rf"\\tablehead\s*({_BRACED})", before)
            yield (head[1][1:-1] if head else "") + r"\\" + data.partition(r"\enddata")[0]
            continue
        if tables:
            body = re.sub(rf"^(?:\s*(?:\[[^]]*]|{_BRACED}))+", "", body, count=1)
        yield re.sub(r"(?s)\\endfirsthead.*\\end(?:head|foot|lastfoot)\b", "", body)


def _with_error(cell: str) -> tuple[str, str] | None:
    """The value and the error of 34.52 ± 0.12, 34.52 (0.12) or 34.52(12)."""
    if found := re.fullmatch(rf"({_NUMBER}) ?± ?({_NUMBER})", cell):
        return found[1], found[2]
    if not (found := re.fullmatch(r"([-+]?\d*\.?(\d*)) ?\( ?([\d.]+) ?\)", cell)) or not found[1]:
        return None
    return found[1], found[3] if "." in found[3] else f"{found[3]}e-{len(found[2])}"


def _is_data(cells: list[str]) -> bool:
    return any(re.fullmatch(_NUMBER, cell) or _with_error(cell) for cell in cells)


def _heading(above: list[tuple[list[str], bool]], width: int) -> tuple[list[str], list[str]]:
    """The names and the units. A name that is broken over lines is joined."""
    names, units = [""] * width, [""] * width
    whole = [cells for cells, spans in above if len(cells) == width and not spans]
    for cells in whole or [cells for cells, _ in above if len(cells) == width]:
        for i, cell in enumerate(cells):
            if re.fullmatch(r"\(\d+\)|-*", cell):
                continue
            unit = re.fullmatch(r"[(\[].*[])]|deg|rad|mag|dex|Mpc.*|km.*s.*|h|°", cell)
            if unit and names[i]:
                units[i] = cell
            else:
                names[i] = f"{names[i]} {cell}".strip()
    return [name or str(i) for i, name in enumerate(names, 1)], units


def _table(
    path: Path, name: str, names: list[str], units: list[str], rows: list[list[str]]
) -> Table:
    """A column whose cells have errors gains one after the last, named NAME_error."""
    names, units = list(names), list(units)
    for i in range(len(names)):
        if any(pairs := [_with_error(row[i]) for row in rows]):
            names.append(re.sub(r"\s*[(\[].*", "", names[i]) + "_error")
            units.append("")
            for row, pair in zip(rows, pairs, strict=True):
                row[i], error = pair or (row[i], "")
                row.append(error)
    return of_rows(path, name, names, rows, units)


def read(path: Path, text: str) -> list[Table]:
    """Read each table of a LaTeX file. Those with the same heading continue one another."""
    tables: dict[tuple[str, ...], tuple[list[str], list[list[str]]]] = {}
    for body in _bodies(re.sub(r"(?<!\\)%.*", "", text)):
        rows = list(_rows(body))
        start = next((i for i, (cells, _) in enumerate(rows) if _is_data(cells)), None)
        if start is None:
            continue
        width = len(rows[start][0])
        names, units = _heading(rows[:start], width)
        data = tables.setdefault(tuple(names), (units, []))[1]
        for cells, spans in rows[start:]:
            if (cells, spans) in rows[:start] or (
                (spans or len(cells) == 1) and not PLAIN.count_numbers(cells)
            ):
                continue
            if len(cells) != width:
                raise InputError(
                    f"'{path}': the row that starts with {cells[0][:30]!r} has {len(cells)} cells,"
                    rf" where the first has {width}. Check its & signs, and the \\ at its end."
                )
            data.append(cells)
    return [
        _table(path, str(number), list(names), *content)
        for number, (names, content) in enumerate(tables.items(), 1)
    ]
