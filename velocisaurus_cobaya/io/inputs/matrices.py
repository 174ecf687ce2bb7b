"""Covariance and window matrices, with what their rows and columns stand for."""

import itertools
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.domains import WAVENUMBERS, Domain
from ...core.errors import InputError, warn
from ...core.moved import OldMember
from ...core.types import Array, Table
from .. import files
from ..tables.columns import as_matrix, every
from ..tables.dialect import normalized
from ..tables.origin import Origin, origin
from ..tables.reader import MATRIX, ambiguous, choose, in_columns, keyed, read_tables
from ..tables.writer import write_arrays
from .edges import read_grid
from .spectrum_columns import signed

_MULTIPOLE = re.compile(r"(P|v|P\d\d_|sigma2_|xi|xi_v|xi_sigma2_|psi)\d", re.IGNORECASE)
_BIN_LABEL = re.compile(r"[\[(]?(\d+\.?\d*)(?:(?:_|to|,)+(\d+\.?\d*))?[\])]?")
BIN_LABELS = "bin_labels"  # the note that holds the centres of the bins that label a matrix


def _spellings(domain: Domain) -> dict[str, str]:
    return {normalized(name): name for name in domain.aliases}


class Block(NamedTuple):
    """The rows or columns of one multipole, which the model may lack."""

    name: str
    sign: float = 1.0
    domain: Domain = WAVENUMBERS

    @property
    def statistic(self) -> str | None:
        """The statistic that its name stands for, or None if the model has no such multipole."""
        return self.domain.aliases[self.name][0] if self.name in self.domain.aliases else None


def _blocks(where: str, words: Any, domain: Domain) -> list[Block]:
    if isinstance(words, str):
        words = words.replace(",", " ").split()
    if not isinstance(words, Sequence):
        raise InputError(
            f"{where} must be a list of statistics, such as [{', '.join(domain.default[:2])}]."
        )
    blocks = []
    for word in words:
        name, sign = signed(where, word)
        name = _spellings(domain).get(normalized(name), name)
        if not _MULTIPOLE.fullmatch(name):
            checks.choice(where, name, domain.aliases)
        blocks.append(Block(name, sign, domain))
    if len({block.statistic or block.name for block in blocks}) < len(blocks):
        raise InputError(f"{where} names a statistic twice.")
    return blocks


class Matrix(NamedTuple):
    """A matrix from a file, with what the file and the run file say of its rows and columns."""

    source: str  # names the option and the file in messages
    values: Array  # the numbers, without any labels
    origin: Origin
    stated: Mapping[str, Any]  # in the run file, beside the file's name
    domain: Domain = WAVENUMBERS

    @property
    def table(self) -> Any:
        """The numbers and the notes, as release 0.4 gave them."""
        return OldMember("Matrix.table").__get__(self)

    def note(self, key: str) -> float | None:
        """A number from the file's header."""
        return self.origin.number(key)

    def blocks(self, key: str) -> list[Block] | None:
        """The multipoles that the run file or a header line lists. If both do, they must agree."""
        own = self.origin.listed(key)
        where = f"{self.source}, header line `{key}`"
        header = None if own is None else _blocks(where, own, self.domain)
        if self.stated.get(key) is None:
            return header
        given = _blocks(f"{self.source}, `{key}`", self.stated[key], self.domain)
        if header and [block.name for block in header] != [block.name for block in given]:
            raise self._contradiction(key)
        return given

    def k(self, folder: Path) -> Array | None:
        """The wavenumbers of a window's columns, in h/Mpc, from the run file or the header."""
        own = self.origin.listed("k")
        header = own and checks.numbers(f"k of {self.source}", [w.replace(",", ".") for w in own])
        if self.stated.get("k") is None:
            return None if own is None else np.asarray(header)
        given = read_grid("window: k", self.stated["k"], folder)
        if own and (len(own) != len(given) or not np.allclose(np.asarray(header), given, 1e-4)):
            raise self._contradiction("k")
        return given

    def _contradiction(self, key: str) -> InputError:
        return InputError(
            f"{self.source} says `{key} = {self.origin.notes[key][:80]}`, and the run file gives"
            f" another {key}. Leave that out, or correct the file."
        )


def _labelled_blocks(labels: Sequence[str], domain: Domain) -> str | None:
    """The statistics of labels such as P0_0, P0_1, …, v1_0, …, if they come in equal runs."""
    longest_first = sorted(_spellings(domain), key=len, reverse=True)
    pattern = re.compile(f"({'|'.join(longest_first)})(?![a-z0-9])")
    found = [match and match[1] for match in map(pattern.match, labels)]
    runs = [(name, len(list(run))) for name, run in itertools.groupby(found)]
    if None in found or len({size for _, size in runs}) > 1:
        return None
    return " ".join(str(name) for name, _ in runs)


def _labelled_bins(labels: Sequence[str]) -> str | None:
    """The centres of bins with labels such as 5, 15, … or 0 - 10, 10 - 20, …."""
    found = [match for match in map(_BIN_LABEL.fullmatch, labels) if match]
    centres = [(float(match[1]) + float(match[2] or match[1])) / 2 for match in found]
    return " ".join(map(str, centres)) if len(found) == len(labels) else None


def _counts(labels: Array) -> bool:
    return len(labels) > 2 and np.array_equal(labels, np.arange(len(labels)))


def _unlabelled(table: Table, key: str, domain: Domain) -> tuple[Array, Origin]:
    """Without the labels that pandas puts above the columns and before the rows."""
    if origin(table).named or table.columns[0].ndim != 2 or not len(table):
        table = in_columns(table, MATRIX)
    source, (first, *rest) = origin(table), every(table)
    names = [source.headings.get(c.own, c.bare) and c.bare for c in (first, *rest)] * source.named
    left, words = first.cells()
    text_index = bool((words != "").any() and np.isnan(left).all())
    values = np.column_stack(
        [left if text_index else first.numbers(), *(c.numbers() for c in rest)]
    )
    MATRIX.check(source.path, *values.shape[:2])
    top = values[0, 1:]
    if np.isnan(values[0, 0]) and np.array_equal(top, values[1:, 0]) and not _counts(top):
        values, names = values[1:], ["", *map(str, top)]
    corner = np.isnan(values[0, 0]) and _counts(values[0, 1:])
    if corner or _counts(values[0]):
        values = values[1:]
    if corner and not (text_index or _counts(values[:, 0])):
        raise InputError(f"'{source.path}' has an index that is not 0, 1, 2, …. Sort its rows.")
    if text_index or _counts(values[:, 0]) or (names and not names[0]):
        values, names = values[:, 1:], names[1:]
    notes = dict(source.notes)
    if names and key not in notes and names != list(map(str, range(len(names)))):
        if blocks := _labelled_blocks(names, domain):
            notes[key] = blocks
        elif centres := _labelled_bins(names):
            notes[BIN_LABELS] = centres
        else:
            warn(f"The labels of '{source.path}' ({names[0]}, …) are not understood, and not used.")
    return values, source._replace(notes=notes, others=())


def _could_be_covariance(table: Table) -> bool:
    with suppress(InputError, ValueError):
        if len(values := as_matrix(table)) == values.shape[1]:
            return np.allclose(values, values.T, 1e-4, 0, True) and not np.allclose(
                values.diagonal(), 1
            )
    return False


def _table(path: Path, source: str, key: Any) -> Table:
    """Of a file with several tables, the one that can be a covariance."""
    groups = keyed(read_tables(path, limits=MATRIX), key)
    tables = {name: choose(group) for name, group in groups.items()}
    if len(tables) > 1:
        if len(square := {n: t for n, t in tables.items() if _could_be_covariance(t)}) != 1:
            raise ambiguous(source, square or tables)
        tables = square
    return next(iter(tables.values()))


def read_matrix(
    option: str, value: Any, keys: Sequence[str], folder: Path, domain: Domain = WAVENUMBERS
) -> Matrix:
    """Read the matrix that an option names, relative to `folder`.

    `value` is a file's name, or {file, …} with any of `keys`, the first of which lists the columns'
    statistics. There, ``key`` names one table of a file that has several.
    """
    allowed = ("file", *keys, "key")
    stated = checks.mapping(option, value, allowed) if isinstance(value, Mapping) else {}
    path = files.locate(option, stated.get("file") if stated else value, folder)
    source = f"{option.partition(' ')[0]} '{path}'"
    values, header = _unlabelled(_table(path, source, stated.get("key")), keys[0], domain)
    return Matrix(source, values, header, stated, domain)


def write_window(
    path: Path, matrix: Array, k: Array, columns: Sequence[str], rows: Sequence[str]
) -> None:
    """Write a window as a .npz file, with its columns' wavenumbers and its statistics' names."""
    write_arrays(path, {"matrix": matrix, "k": k, "columns": list(columns), "rows": list(rows)})
