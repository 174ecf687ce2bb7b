"""Tables from what is in memory: astropy's own, data frames, and arrays by name."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ...core.types import Table
from .cells import as_text
from .origin import Origin, amended, distinct, note_text, notes_of, table_of


def _of_series(series: Any) -> Any:
    """A pandas column as an array of its own type, masked where it is blank."""
    blank, kind = series.isna().to_numpy(), getattr(series.dtype, "numpy_dtype", series.dtype)
    if isinstance(kind, np.dtype) and kind.kind in "iub":
        values = series.to_numpy(kind, na_value=kind.type(0))
    elif isinstance(kind, np.dtype) and kind.kind == "f":
        return series.to_numpy(kind, na_value=np.nan)
    else:
        values = np.asarray(series)
    if values.dtype == object:
        known = values[~blank].tolist()
        with suppress(ValueError):  # if they are of several shapes
            if known and np.ndim(known[0]) and not blank.any():
                return np.stack(known)
        if (numbers := np.array([x if np.isscalar(x) else "" for x in known])).dtype.kind in "iufb":
            values = np.zeros(len(blank), numbers.dtype)
            values[~blank] = numbers
        else:
            return as_text(["" if b else note_text(x) for x, b in zip(values, blank, strict=True)])
    return np.ma.array(values, mask=blank) if blank.any() and values.dtype.kind != "M" else values


def _of_frame(source: Origin, frame: Any) -> Table:
    columns = [(str(name), _of_series(series)) for name, series in frame.items()]
    index, count = frame.index, len(columns)
    if any(index.names) or not np.array_equal(index, np.arange(len(frame))):
        for i, name in enumerate(index.names):
            level, name = index.get_level_values(i), str(name or "index")
            if name not in frame or not np.array_equal(level, frame[name]):
                columns.append((name + "_index" * (name in frame), _of_series(level.to_series())))
    notes = {**source.notes, **notes_of(frame.attrs.items())}
    names = list(distinct(name for name, _ in columns))
    return table_of(source._replace(notes=notes, index=names[count:]), columns)


def _components(name: str, place: Any) -> Iterator[tuple[str, Any]]:
    """Those of a SkyCoord, named as astropy saves them, with ra and dec in ICRS."""
    own = place.representation_component_names
    if "l" not in own and "ra" not in own:
        yield from ((f"{name}.{part}", getattr(place, part)) for part in own)
    frame, parts = ("galactic", ("l", "b")) if "l" in own else ("icrs", ("ra", "dec"))
    found = place.transform_to(frame).spherical
    yield from ((f"{name}.{parts[0]}", found.lon), (f"{name}.{parts[1]}", found.lat))
    if found.distance.unit.is_equivalent("Mpc"):
        yield f"{name}.distance", found.distance


def _decoded(column: Any) -> Any:
    """Bytes become text, and keep the rest of what an astropy column says."""
    from astropy.table import Column

    if getattr(getattr(column, "dtype", None), "kind", "") != "S":
        return column
    text = np.char.decode(np.asarray(np.ma.filled(column, b"")), "utf-8", "replace")
    return Column(text, **{key: getattr(column, key, None) for key in ("unit", "description")})


def from_arrays(source: Origin, arrays: Mapping[str, Any]) -> list[Table]:
    """A table for each length that the arrays have. Each has the others, if short, as notes."""
    arrays, places = dict(arrays), {}
    for flags in [name for name in arrays if name.endswith(".mask") and name[:-5] in arrays]:
        cells = np.asarray(arrays[flags]).astype(str)  # astropy saves a mask beside its column
        if np.isin(cells, ["True", "False"]).all():
            arrays[flags[:-5]] = np.ma.array(arrays[flags[:-5]], mask=cells == "True")
            del arrays[flags]
    by_length: dict[int, dict[str, Any]] = defaultdict(dict)
    for name, column in arrays.items():
        if hasattr(column, "transform_to"):
            places[name] = column
            by_length[len(column)].update(_components(name, column))
        elif np.ndim(column):
            plain = _of_series(column) if hasattr(column, "isna") else column
            by_length[len(column)][name] = _decoded(plain)
    tables = []
    for columns in by_length.values():
        rest = notes_of((n, a) for n, a in arrays.items() if n not in columns and n not in places)
        own = source._replace(notes={**source.notes, **rest}, coordinates=places)
        tables.append(table_of(own, columns.items()))
    return tables


def from_object(source: Origin, content: Any) -> list[Table]:
    """The tables in an astropy table, a data frame, a mapping of arrays, or an array."""
    if isinstance(content, np.ndarray):
        if names := content.dtype.names:
            return from_arrays(source, {name: content[name] for name in names})
        return [amended(table, named=False) for table in from_arrays(source, {"1": content})]
    if hasattr(content, "isna"):
        return [_of_frame(source, content)]
    meta = [*getattr(content, "meta", {}).items(), *getattr(content, "attrs", {}).items()]
    source = source._replace(notes={**source.notes, **notes_of(meta)})
    names = content.keys()
    return from_arrays(source, {str(name): content[name] for name in names})
