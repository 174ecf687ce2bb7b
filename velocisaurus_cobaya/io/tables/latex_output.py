"""Tables for a paper, as LaTeX that needs no extra package."""

import math
import numbers
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.types import Array
from ..files import writing

_GREEK = {
    letter: f"$\\{name.capitalize() if letter.isupper() else name}$"
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
}
_ROWS_ON_PAGE = 40
_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"${character}$" for character in "<>|"},
    # Bare, these would be read as arguments of the line break that ends the row above.
    **{character: f"{{{character}}}" for character in "[]*"},
    **_GREEK,
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "±": r"$\pm$",
    "−": "$-$",
    "×": r"$\times$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "²": "$^2$",
    "°": r"$^\circ$",
    "µ": r"$\mu$",
}


class Latex(str):
    """Text that is LaTeX already, such as a formula between dollar signs, and is not escaped."""


def escaped(text: str) -> str:
    """LaTeX that prints `text` as it stands, on one line. A `Latex` is returned unchanged."""
    if isinstance(text, Latex):
        return text
    line = " ".join(unicodedata.normalize("NFC", text).split())
    return Latex("".join(_ESCAPES.get(character, character) for character in line))


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, numbers.Real) and math.isnan(value)):
        return "--"
    if isinstance(value, numbers.Integral):
        return f"${value}$"
    if not isinstance(value, numbers.Real):
        return escaped(value if isinstance(value, str) else str(value))
    return _number(f"{value:.4g}")


def _number(text: str) -> Latex:
    digits, _, power = text.replace("inf", r"\infty").partition("e")
    return Latex(rf"${digits}\times10^{{{int(power)}}}$" if power else f"${digits}$")


def exact(values: Array) -> list[Any]:
    """A column's cells for `write_latex`, with every digit of its numbers."""
    data, blank = np.ma.getdata(values), np.ma.getmaskarray(values)
    cells: list[Any] = data.tolist() if data.dtype.kind in "iu" else data.astype(str).tolist()
    if data.dtype.kind == "f":
        cells, blank = list(map(_number, cells)), blank | np.isnan(data)
    return [None if missing else cell for cell, missing in zip(cells, blank, strict=True)]


def write_latex(
    path: Path, header: Sequence[str], rows: Sequence[Sequence[Any]], caption: str = ""
) -> None:
    """Write a table as a LaTeX ``tabular`` within a ``table``, or in one for each page.

    Parameters
    ----------
    path : Path
        The file to write, in UTF-8. It appears only once it is complete.
    header : sequence of str
        The title of each column.
    rows : sequence of sequences
        The cells. Text is escaped, unless it is a `Latex`. A float gets four significant
        figures, and None or NaN a dash. A short row is filled with empty cells.
    caption : str
        The caption, which is escaped in the same way.
    """

    def line(cells: Sequence[Any]) -> str:
        filled = [*cells, *[""] * (len(header) - len(cells))]
        return "    " + " & ".join(map(_cell, filled)) + r" \\"

    def page(start: int) -> list[str]:
        rule, title = r"    \hline", "Continued." if start else escaped(caption)
        return [
            *[r"\clearpage"] * bool(start),
            r"\begin{table}",
            r"  \centering",
            *([rf"  \caption{{{title}}}"] if caption else []),
            rf"  \begin{{tabular}}{{l{'c' * (len(header) - 1)}}}",
            *[rule, line(header), rule, *map(line, rows[start : start + _ROWS_ON_PAGE]), rule],
            r"  \end{tabular}",
            r"\end{table}",
        ]

    lines = [text for start in range(0, len(rows) or 1, _ROWS_ON_PAGE) for text in page(start)]
    with writing(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
