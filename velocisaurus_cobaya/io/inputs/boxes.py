"""The catalogue of a periodic box: each object's position and velocity, and any weight."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core import checks
from ...core.errors import InputError
from ...core.types import Array, Table
from ..tables.columns import find, listing
from ..tables.origin import origin
from ..tables.reader import of_objects, read_table
from ..tables.writer import write_table

POSITIONS, VELOCITIES = ("x", "y", "z"), ("vx", "vy", "vz")
WEIGHTS = ("weight", "weights")
_VECTORS: dict[tuple[str, ...], tuple[str, ...]] = {
    POSITIONS: ("positions", "position", "pos", "coordinates"),
    VELOCITIES: ("velocities", "velocity", "vel"),
}


class Box(NamedTuple):
    """What `measure` takes from a file."""

    positions: Array  # (objects, 3)
    velocities: Array  # (objects,), along one axis
    weights: Array | None
    units: tuple[str, str]  # of the positions and the velocities, if the file states them
    notes: Mapping[str, str]


def _vector(table: Table, names: Sequence[str], axes: Sequence[int]) -> tuple[Array, str]:
    """These axes of three columns, or of one column of vectors: shape (objects, axes)."""
    usual = POSITIONS + VELOCITIES
    if not origin(table).named and len(table.columns) == len(usual):
        names = [str(usual.index(name) + 1) if name in usual else name for name in names]
    if not find(table, names[axes[0] % len(names)]):
        names = next(([n] for n in _VECTORS.get(tuple(names), ()) if find(table, n)), names)
    wanted = [names[0]] if len(names) == 1 else [names[axis] for axis in axes]
    columns = [column for name in wanted if (column := find(table, name))]
    if len(columns) < len(wanted):
        raise InputError(
            f"'{origin(table).path}' has no column"
            f" {', '.join(name for name in wanted if not find(table, name))}."
            f" {listing(table)}: give names or numbers with --positions and --velocities."
        )
    parts = [checks.numbers(column.label, column.numbers()) for column in columns]
    if len(names) == 1 and parts[0].shape[1:] == (3,):
        return parts[0][:, axes], columns[0].unit
    if len(parts) != len(axes) or any(p.ndim != 1 or p.shape != parts[0].shape for p in parts):
        raise InputError(
            f"'{origin(table).path}': {', '.join(wanted)} do not make one vector for each object."
        )
    return np.column_stack(parts), columns[0].unit


def read_box(
    path: Path,
    axis: int,
    positions: Sequence[str] = POSITIONS,
    velocities: Sequence[str] = VELOCITIES,
    weights: str | None = None,
) -> Box:
    """`weights` names a column, or is "none". By default one named weight is used."""
    if {len(positions), len(velocities)} - {1, 3}:
        raise InputError("--positions and --velocities each take one column name or three.")
    synonyms = [name for key in (positions, velocities) for name in _VECTORS.get(tuple(key), ())]
    table = read_table(path, [*positions, *velocities, *synonyms], of_objects())
    x, x_unit = _vector(table, positions, [0, 1, 2])
    v, v_unit = _vector(table, velocities, [axis])
    names = WEIGHTS if weights is None else () if weights == "none" else (weights,)
    column = next(filter(None, (find(table, name) for name in names)), None)
    if column is None and weights not in (None, "none"):
        raise InputError(f"--weights: '{path}' has no column {weights}. {listing(table)}.")
    w = checks.numbers(column.label, column.numbers()) if column else None
    return Box(x, v[:, 0], w, (x_unit, v_unit), origin(table).notes)


def write_catalogue(
    path: Path, positions: Array, velocities: Array, notes: Mapping[str, float] | None = None
) -> None:
    """Write positions and velocities, each of shape (objects, 3) in Mpc/h, with `notes`."""
    columns = dict(zip(POSITIONS + VELOCITIES, [*positions.T, *velocities.T], strict=True))
    write_table(path, columns, ["Mock tracers. Positions and velocities in Mpc/h."], notes or {})
