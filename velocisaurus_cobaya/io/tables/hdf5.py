"""HDF5 files: astropy's tables, groups of arrays, and pandas' frames, without unpickling them."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.types import Table
from .. import files
from .objects import from_arrays, from_object
from .origin import Origin, note_text, notes_of, table_of, with_notes

_ASTROPY_HDF5 = ".__table_column_meta__"
_HELD = re.compile(r"errno = (11|35)\b|already open for write|used by another process")


def open_hdf5(path: Path, source: Any) -> Any:
    """Without a lock if the file system has none, but not while another program holds one."""
    import h5py

    try:
        return h5py.File(source, "r")
    except OSError as error:
        if _HELD.search(str(error)):
            raise InputError(
                f"Another program, such as a notebook, has '{path}' open for writing. Close it"
                " there, or name a copy of the file."
            ) from None
        if "lock" not in str(error).replace("block", ""):
            raise
    return h5py.File(source, "r", locking=False)


def _notes(node: Any) -> dict[str, str]:
    """PyTables gives each node a title that has no value."""
    return notes_of(
        pair for pair in node.attrs.items() if getattr(pair[1], "shape", ()) is not None
    )


def _frame(source: Origin, group: Any) -> Table:
    """pandas keeps the columns of each type together in a block, apart from their names."""
    if note_text(group.attrs["pandas_type"]) != "frame" or not {"axis0", "axis1"} <= group.keys():
        raise InputError(
            f"{source.name} of '{source.path}' is in pandas' table format or has a MultiIndex,"
            " which is not read. Save it with to_hdf(..., format='fixed') and plain labels, or with"
            " to_csv."
        )
    index, columns, unread = group["axis1"][()], {}, {}
    for block in range(int(group.attrs["nblocks"])):
        stored = group[f"block{block}_values"]
        values = stored[()].T if stored.dtype.kind in "fiub" else None
        if (kind := note_text(stored.attrs.get("value_type", ""))).startswith("datetime64"):
            values = stored[()].T.view(kind if re.fullmatch(r"\w+\[\w+]", kind) else "M8[ns]")
        for i, name in enumerate(map(note_text, group[f"block{block}_items"][()])):
            columns[name] = np.zeros(len(index)) if values is None else values[i]
            if values is None:
                unread[name] = f"Column {name} of '{source.path}' does not hold numbers."
    pairs = [(name, columns[name]) for name in map(note_text, group["axis0"][()])]
    if index.dtype.kind == "S" or not np.array_equal(index, np.arange(len(index))):
        name = note_text(group["axis1"].attrs.get("name", "N.")).replace("N.", "index")  # for None
        index = np.char.decode(index, "utf-8", "replace") if index.dtype.kind == "S" else index
        if name not in columns:
            source, pairs = source._replace(index=[name]), [*pairs, (name, index)]
    return table_of(source._replace(unread=unread), pairs)


def _group(source: Origin, members: dict[str, Any], room: float) -> list[Table]:
    """An array that cannot be read is an error only if it is used."""
    from astropy.table import Column
    from astropy.units import Unit

    arrays, unread = {}, {}
    for name, item in members.items():
        try:
            if item.nbytes > room:
                raise OSError(
                    f"it holds {item.nbytes / 1e6:.0f} MB; the limit is {room / 1e6:.0f} MB"
                )
            values, room = item[()], room - item.nbytes
        except OSError as error:
            values = np.broadcast_to(np.nan, item.shape)
            unread[name] = f"{name} of '{source.path}' cannot be read: {error}."
        stated = note_text(item.attrs.get("unit", item.attrs.get("units", "")))
        unit = Unit(stated, parse_strict="silent") if stated else None
        arrays[name] = Column(values, unit=unit, copy=False)
    return from_arrays(source._replace(unread=unread), arrays)


def read(path: Path, source: Any, max_bytes: float) -> list[Table]:
    """Every table in a file, which `source` is or holds."""
    import h5py
    from astropy.table import Table

    with open_hdf5(path, source) as file:
        items = {"": file}
        file.visititems(items.__setitem__)
        tables, frames = [], [n for n, x in items.items() if "pandas_type" in x.attrs]
        shared: dict[str, str] = {}
        groups: dict[str, dict[str, Any]] = {}
        for name, item in items.items():
            (group, _, own), here = name.rpartition("/"), Origin(path, name)
            if name.endswith(_ASTROPY_HDF5) or any(name.startswith(f"{n}/") for n in frames):
                continue
            if name in frames:
                is_frame = "frame" in note_text(item.attrs["pandas_type"])
                tables += [_frame(here, item)] if is_frame else []
            elif not isinstance(item, h5py.Dataset):
                # A header's attributes describe the whole file, and a group's its own data.
                shared |= _notes(item) if not name or not len(item) else {}
            elif item.dtype.names and item.ndim:
                files.check_bytes(path, item.nbytes, max_bytes)
                ours = name + _ASTROPY_HDF5 in items  # which has its units
                content = Table.read(file, path=name, format="hdf5") if ours else item[()]
                tables += from_object(here._replace(notes=_notes(item)), content)
            elif item.size == 1:
                shared |= notes_of([(own, item[()])])
            elif item.size:
                groups.setdefault(group, {})[own] = item
        for group, members in groups.items():
            notes = _notes(items[group]) | (_notes(*members.values()) if len(members) == 1 else {})
            tables += _group(Origin(path, group, notes), members, max_bytes)
    return [with_notes(table, shared) for table in tables]
