"""Covariance and window matrices, with what their rows and columns stand for."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core import checks
from ..core.errors import InputError, warn
from ..core.statistics import ALIASES
from ..core.types import Array
from . import files
from .dialect import normalized
from .edges import read_grid
from .spectrum_columns import signed
from .table import Table, noted_number
from .tables import MATRIX, read_table, write_arrays

_SPELLING = {normalized(name): name for name in ALIASES}
_MULTIPOLE = re.compile(r"(P|v|P\d\d_|sigma2_)\d", re.IGNORECASE)


class Block(NamedTuple):
    """The rows or columns of one multipole, which the model may lack."""

    name: str
    sign: float = 1.0

    @property
    def statistic(self) -> str | None:
        return ALIASES[self.name][0] if self.name in ALIASES else None


def _blocks(where: str, words: Any) -> list[Block]:
    if isinstance(words, str):
        words = words.replace(",", " ").split()
    if not isinstance(words, Sequence):
        raise InputError(f"{where} must be a list of statistics, such as [P0, P2].")
    blocks = []
    for word in words:
        name, sign = signed(where, word)
        name = _SPELLING.get(normalized(name), name)
        if not _MULTIPOLE.fullmatch(name):
            checks.choice(where, name, ALIASES)
        blocks.append(Block(name, sign))
    if len({block.statistic or block.name for block in blocks}) < len(blocks):
        raise InputError(f"{where} names a statistic twice.")
    return blocks


class Matrix(NamedTuple):
    source: str  # names the option and the file in messages
    table: Table
    stated: Mapping[str, Any]  # in the run file, beside the file's name

    @property
    def values(self) -> Array:
        return self.table.values

    def note(self, key: str) -> float | None:
        return noted_number(self.table.notes, key)

    def blocks(self, key: str) -> list[Block] | None:
        """The multipoles that the run file or a header line lists. If both do, they must agree."""
        own = self.table.listed(key)
        header = None if own is None else _blocks(f"{self.source}, header line `{key}`", own)
        if self.stated.get(key) is None:
            return header
        given = _blocks(f"{self.source}, `{key}`", self.stated[key])
        if header and [block.name for block in header] != [block.name for block in given]:
            raise self._contradiction(key)
        return given

    def k(self, folder: Path) -> Array | None:
        own = self.table.listed("k")
        header = own and checks.numbers(f"k of {self.source}", [w.replace(",", ".") for w in own])
        if self.stated.get("k") is None:
            return None if own is None else np.asarray(header)
        given = read_grid("window: k", self.stated["k"], folder)
        if own and (len(own) != len(given) or not np.allclose(np.asarray(header), given, 1e-4)):
            raise self._contradiction("k")
        return given

    def _contradiction(self, key: str) -> InputError:
        return InputError(
            f"{self.source} says `{key} = {self.table.notes[key][:80]}`, and the run file gives"
            f" another {key}. Leave that out, or correct the file."
        )


def _labelled_blocks(labels: Sequence[str]) -> str | None:
    """The statistics of labels such as P0_0, P0_1, …, v1_0, …, if they come in equal runs."""
    pattern = re.compile(f"({'|'.join(sorted(_SPELLING, key=len, reverse=True))})(?![a-z0-9])")
    found = [match and match[1] for match in map(pattern.match, labels)]
    runs = [(name, len(list(run))) for name, run in itertools.groupby(found)]
    if None in found or len({size for _, size in runs}) > 1:
        return None
    return " ".join(str(name) for name, _ in runs)


def _unlabelled(table: Table, key: str) -> Table:
    """Without the labels that pandas puts above the columns and before the rows."""
    values, faults, names = table.values, table.faults, table.names

    def counts(labels: Array) -> bool:
        return len(labels) > 2 and np.array_equal(labels, np.arange(len(labels)))

    corner = np.isnan(values[0, 0]) and counts(values[0, 1:])
    if corner or counts(values[0]):
        values = values[1:]
    text_index = 0 in faults and np.isnan(values[:, 0]).all()
    if corner and not (text_index or counts(values[:, 0])):
        raise InputError(f"'{table.path}' has an index that is not 0, 1, 2, …. Sort its rows.")
    if text_index or counts(values[:, 0]) or (names and not names[0]):
        values, names = values[:, 1:], names and names[1:]
        faults = {i - 1: fault for i, fault in faults.items() if i}
    notes = table.notes
    if names and key not in notes and names != list(map(str, range(len(names)))):
        if blocks := _labelled_blocks(names):
            notes = notes | {key: blocks}
        else:
            warn(f"The labels of '{table.path}' ({names[0]}, …) are not understood, and not used.")
    return replace(table, values=values, faults=faults, notes=notes, names=None)


def read_matrix(option: str, value: Any, keys: Sequence[str], folder: Path) -> Matrix:
    """A file's name, or {file, …} with any of `keys`. The first key lists the columns."""
    stated = checks.mapping(option, value, ("file", *keys)) if isinstance(value, Mapping) else {}
    path = files.locate(option, stated.get("file") if stated else value, folder)
    table = _unlabelled(read_table(path, limits=MATRIX), keys[0])
    table.matrix()
    return Matrix(f"{option.partition(' ')[0]} '{path}'", table, stated)


def write_window(
    path: Path, matrix: Array, k: Array, columns: Sequence[str], rows: Sequence[str]
) -> None:
    write_arrays(path, {"matrix": matrix, "k": k, "columns": list(columns), "rows": list(rows)})
