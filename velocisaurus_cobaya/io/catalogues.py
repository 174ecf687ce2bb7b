"""Catalogue files: NumPy, text, FITS and HDF5."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ..core import checks, memory
from ..core.errors import InputError
from ..core.types import Array
from .dialect import normalized
from .files import writing
from .tables import Limits, read_arrays, read_table, write_table

POSITIONS, VELOCITIES = ("x", "y", "z"), ("vx", "vy", "vz")
_VECTORS: dict[tuple[str, ...], tuple[str, ...]] = {
    POSITIONS: ("positions", "position", "pos"),
    VELOCITIES: ("velocities", "velocity", "vel"),
}
_FITS = (".fits", ".fit", ".fits.gz")
_HDF5 = (".h5", ".hdf5", ".hdf")

Columns = dict[str, Callable[[], Array]]  # each is read, and checked, only if it is used


def _numbered(column: Callable[[int], Array], width: int) -> Columns:
    """Columns with no names go by their numbers from 1. Exactly six are x y z vx vy vz."""
    columns: Columns = {str(i + 1): partial(column, i) for i in range(width)}
    if width == len(POSITIONS + VELOCITIES):
        columns |= dict(zip(POSITIONS + VELOCITIES, columns.values(), strict=True))
    return columns


def _named(arrays: Mapping[str, Array]) -> Columns:
    if (plain := arrays.get("")) is not None:
        return _numbered(lambda i: plain[:, i], plain.shape[1] if plain.ndim == 2 else 0)
    return {normalized(name): partial(arrays.__getitem__, name) for name in arrays}


def _through_astropy(path: Path, hdf5: bool) -> dict[str, Array]:
    try:
        from astropy.table import Table

        if hdf5:
            import h5py

            with h5py.File(path, "r") as file:
                plain = {
                    n: d
                    for n, d in file.items()
                    if isinstance(d, h5py.Dataset) and not d.dtype.names
                }
                if len(plain) > 1:  # one data set a column, which astropy does not read
                    return {name: data[()] for name, data in plain.items()}
        table = Table.read(path, format="hdf5" if hdf5 else "fits")
    except ImportError:
        raise InputError(
            f"Reading '{path}' needs astropy and h5py: install the extra `catalogues`."
        ) from None
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot read a table from '{path}': {error}") from None
    return {
        name: np.ma.filled(column.astype(float), np.nan)
        for name, column in table.columns.items()
        if column.dtype.kind in "fiu"
    }


def _columns(path: Path, known: Sequence[str]) -> Columns:
    name, megabytes = path.name.lower(), memory.available_bytes() / 2e6
    if name.endswith(_FITS + _HDF5):
        return _named(_through_astropy(path, name.endswith(_HDF5)))
    if name.endswith((".npy", ".npz")):
        return _named(read_arrays(path, megabytes))
    table = read_table(path, known, Limits(math.inf, 1000, megabytes))
    if table.names is None:
        return _numbered(table.column, table.width)
    return {n: partial(lambda n: table.column(table.find(n) or 0), n) for n in table.names}


def _vector(path: Path, columns: Columns, names: Sequence[str], axes: Sequence[int]) -> Array:
    """These axes of three columns, or of one column of vectors: shape (objects, axes)."""
    if names[axes[0] % len(names)] not in columns:
        names = next(([n] for n in _VECTORS.get(tuple(names), ()) if n in columns), names)
    wanted = [names[0]] if len(names) == 1 else [names[axis] for axis in axes]
    if missing := [name for name in wanted if normalized(name) not in columns]:
        raise InputError(
            f"'{path}' has no column {', '.join(missing)}. Its columns are"
            f" {', '.join(columns) or 'none'}: name them with --positions and --velocities."
        )
    parts = [checks.numbers(f"Column {n} of '{path}'", columns[normalized(n)]()) for n in wanted]
    if len(names) == 1 and parts[0].shape[1:] == (3,):
        return parts[0][:, axes]
    if len(parts) != len(axes) or any(p.ndim != 1 or p.shape != parts[0].shape for p in parts):
        raise InputError(f"'{path}': {', '.join(wanted)} do not make one vector for each object.")
    return np.column_stack(parts)


def read_catalogue(
    path: Path,
    axis: int,
    positions: Sequence[str] = POSITIONS,
    velocities: Sequence[str] = VELOCITIES,
) -> tuple[Array, Array]:
    """Positions (objects, 3) and the velocities along one axis (objects,)."""
    if {len(positions), len(velocities)} - {1, 3}:
        raise InputError("--positions and --velocities each take one column name or three.")
    columns = _columns(path, [name for name in (*positions, *velocities) if not name.isdigit()])
    return _vector(path, columns, positions, [0, 1, 2]), _vector(path, columns, velocities, [axis])[
        :, 0
    ]


def check_output_name(path: Path) -> None:
    if path.name.lower().endswith(_FITS + _HDF5):
        raise InputError(f"Cannot write '{path}': use a name that ends in .npz, .npy or .txt.")


def write_catalogue(path: Path, positions: Array, velocities: Array) -> None:
    values, names = np.hstack([positions, velocities]), POSITIONS + VELOCITIES
    if path.suffix.lower() != ".npz":
        write_table(path, values, "Mock tracers. Positions and velocities in Mpc/h.", {}, names)
        return
    with writing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **dict(zip(names, values.T, strict=True)))  # type: ignore[arg-type]
