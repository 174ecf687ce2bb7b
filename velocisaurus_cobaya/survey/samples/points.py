"""Galaxies or random points, and reading them from a catalogue."""

from collections import Counter
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...core.background import LIGHT_SPEED
from ...core.errors import InputError, warn
from ...core.types import Array
from ...io import units
from ...io.catalogues import Catalogue, Column
from ...io.spectrum_columns import Choice
from . import sky
from .options import INDICATORS, ROLES, SampleOptions

# Rows this close, in arcseconds and in km/s, are one object.
_SAME_ANGLE, _SAME_VELOCITY = 1.0, 150.0


@dataclass(frozen=True)
class Points:
    direction: Array  # (points, 3)
    s: Array  # Mpc/h: the distance of the redshift
    weight: Array
    nbar: Array | None = None
    u: Array | None = None  # Mpc/h
    error: Array | None = None  # of the distance indicator, in its own unit

    def __len__(self) -> int:
        return len(self.s)

    def __getitem__(self, rows: Any) -> "Points":
        values = (getattr(self, field.name) for field in fields(self))
        return Points(*(v if v is None else v[rows] for v in values))  # type: ignore[arg-type]

    @property
    def positions(self) -> Array:
        return self.direction * self.s[:, None]


class Reader:
    """One catalogue's columns by their roles. `counts` says what became of its rows."""

    def __init__(self, source: Any, options: SampleOptions, randoms: bool = False) -> None:
        self._options, self._randoms = options, randoms
        self.option = f"{options.name}: {'randoms' if randoms else 'catalogue'}"
        self._choice: Choice = options.columns
        if randoms and options.random_columns is not None:
            self._choice = options.random_columns
        wanted = [*ROLES, *(column for column, _ in self._choice.values())]
        self._table = Catalogue.open(source, wanted, self.option)
        self.source = f"{self.option} '{self._table.path}'"
        self.counts: Counter[str] = Counter()

    def _column(self, role: str) -> Column | None:
        if role not in self._choice:
            return self._table.find(role)
        name = self._choice[role][0]
        if self._randoms and self._options.random_columns is None:
            # Randoms need not have the catalogue's layout.
            own = self._table.find(role)
            named = self._table.named and name.isdigit()
            return own if own or named else self._table.find(name)
        if column := self._table.find(name):
            return column
        raise InputError(
            f"{self.source} has no column {name}, which `columns` gives for {role}."
            f" {self._table.listing}."
        )

    def _values(self, role: str) -> Array | None:
        if (column := self._column(role)) is None:
            return None
        return self._choice.get(role, ("", 1.0))[1] * self._checked(column)

    def _checked(self, column: Column) -> Array:
        values = column.values()
        if values.ndim != 1 or len(values) != (self.counts["read"] or len(values)):
            raise InputError(f"{column.label} does not hold one number for each object.")
        self.counts["read"] = len(values)
        return values

    def _one_of(self, *ways: tuple[str, ...], rival: bool = False) -> tuple[str, ...]:
        """The roles in which something is given. Those that `columns` names come first."""
        present = [way for way in ways if all(map(self._column, way))]
        chosen = [way for way in ways if self._choice.keys() & way]
        found = [way for way in present if way in chosen]
        if not found and (self._randoms or not chosen):
            found = present
        names = ", or ".join(" and ".join(way) for way in ways)
        if not found:
            raise InputError(
                f"{self.source} needs the columns {names}. {self._table.listing}: say which they"
                " are in `columns`, by name or by number from 1."
            )
        if len(found) > 1 and (rival or len(chosen) > 1):
            raise InputError(f"{self.source} has more than one of {names}. Name one in `columns`.")
        return found[0]

    def _unit(self, role: str) -> str:
        column = self._column(role)
        return column.unit.casefold() if column else ""

    def _directions(self) -> Array:
        roles = self._one_of(("ra", "dec"), ("l", "b"))
        longitude, latitude = (
            np.asarray(self._values(role))
            * (180 / np.pi if "rad" in self._unit(role) else 15 if "h" in self._unit(role) else 1)
            for role in roles
        )
        known = np.isfinite(longitude + latitude)
        widest, highest = (np.abs(a[known]).max(initial=0) for a in (longitude, latitude))
        where = f"{' and '.join(roles)} of {self.source}"
        if highest > 90 or widest > 720:
            raise InputError(
                f"{where} reach {widest:.4g} and {highest:.4g}, which are no longitude and latitude"
                " in degrees. Check that `columns` has not swapped them."
            )
        if known.any() and widest < 6.2832 and highest < 3.1416 and not self._unit(roles[0]):
            raise InputError(
                f"{where} stay below {widest:.3g} and {highest:.3g}, which looks like radians."
                " Convert them to degrees, or put [rad] or [deg] after their names in the header."
            )
        direction = sky.unit_vectors(longitude, latitude)
        return direction @ sky.galactic_axes() if roles[0] == "l" else direction

    def _redshifts(self, direction: Array) -> Array:
        (role,) = self._one_of(("z",), ("cz",))
        values = np.asarray(self._values(role))
        typical = np.median(values[np.isfinite(values)]) if np.isfinite(values).any() else np.nan
        if typical > 10 if role == "z" else typical < 10:
            other = "cz, in km/s" if role == "z" else "z"
            raise InputError(
                f"{role} of {self.source} is typically {typical:.4g}, which looks like {other}."
                f" Give that column the role {other.partition(',')[0]} in `columns`."
            )
        z = values if role == "z" else values / LIGHT_SPEED
        return sky.to_cmb_frame(z, direction) if self._options.frame == "heliocentric" else z

    def indicator(self) -> str:
        return self._one_of(*((name, f"{name}_error") for name in INDICATORS), rival=True)[0]

    def cut(self, kept: Array, passing: Array, reason: str) -> None:
        """Narrow `kept` in place, and count those that it loses."""
        self.counts[reason] += int(np.sum(kept & ~passing))
        kept &= passing

    def _refuse_any(self, bad: Array, role: str, values: Array, problem: str) -> None:
        if bad.any():
            raise InputError(
                f"{role} of {self.source} is {problem} in {bad.sum()} rows, the first of them row"
                f" {bad.argmax() + 1} with {values[bad][0]:.4g}. Check `columns`. If that marks a"
                " missing value, leave it blank or cut those rows with `where`."
            )

    def read(self, distances: sky.Distances, indicator: str | None) -> Points:
        """The rows within `where` and z_range that have all that is needed."""
        direction = self._directions()
        if not len(direction):
            raise InputError(f"{self.source} is empty.")
        z, kept = self._redshifts(direction), np.ones(len(direction), dtype=bool)
        for name, (low, high) in {} if self._randoms else self._options.where.items():
            column = self._table.find(name) or (self._column(name) if name in ROLES else None)
            if column is None:
                raise InputError(
                    f"where: {self.source} has no column {name}. {self._table.listing}."
                )
            values = self._checked(column)
            slack = 2e-7 * np.abs(values)  # they may once have been float32
            self.cut(kept, (values >= low - slack) & (values <= high + slack), "cut by `where`")
        self.cut(kept, np.isfinite(z + direction[:, 0]), "with a blank position or redshift")
        low, high = distances.z_range
        self.cut(kept, (z >= low) & (z <= high) & (z > 0), "outside z_range")

        weight, nbar = self._values("weight"), self._values("nbar")
        value = error = None
        if indicator:
            value, error = (np.asarray(self._values(indicator + end)) for end in ("", "_error"))
            self.cut(kept, np.isfinite(value + error), "with a blank distance or error")
            self._refuse_any(kept & (error < 0), f"{indicator}_error", error, "negative")
            self._check_indicator(indicator, value, kept)
        if weight is not None:
            self._refuse_any(kept & ~(weight >= 0), "weight", weight, "negative or blank")
            self.cut(kept, weight > 0, "with no weight")
        if nbar is not None:
            self._refuse_any(kept & ~(nbar > 0), "nbar", nbar, "not positive")
            units.check_h_units(self._unit("nbar"), f"nbar of {self.source}")
        ones = np.ones(len(z))
        points = Points(direction, distances.distance(z), ones if weight is None else weight, nbar)
        points = replace(points, u=value, error=error)[kept]
        if indicator and points.u is not None:
            points = replace(points, u=distances.motion(indicator, points.u, points.s))
        return points

    def _check_indicator(self, indicator: str, value: Array, kept: Array) -> None:
        low, high = {"eta": (-3, 3), "mu": (10, 60), "velocity": (-LIGHT_SPEED, LIGHT_SPEED)}[
            indicator
        ]
        self._refuse_any(
            kept & ((value < low) | (value > high)),
            indicator,
            value,
            f"outside {low:g} to {high:g}",
        )
        if indicator == "velocity" and kept.any() and 0 < (rms := value[kept].std()) < 40:
            warn(f"velocity of {self.source} has an rms of only {rms:.2g}. It must be in km/s.")


def merge_repeats(points: Points) -> Points:
    """Rows of one object become one, with their distances averaged by their errors."""
    scales = points.direction / np.radians(_SAME_ANGLE / 3600), points.s * 100 / _SAME_VELOCITY
    pairs = KDTree(np.column_stack(scales), balanced_tree=False, compact_nodes=False).query_pairs(
        1, output_type="ndarray"
    )
    if not len(pairs):
        return points
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points),) * 2)
    group = sparse.csgraph.connected_components(links, directed=False)[1]
    merged = points[np.unique(group, return_index=True)[1]]
    if points.u is None or points.error is None:
        return merged
    precision = 1 / np.maximum(points.error, 1e-30) ** 2
    total = np.bincount(group, precision)
    return replace(merged, u=np.bincount(group, precision * points.u) / total, error=total**-0.5)


class Neighbours:
    """Finds, for any point, galaxies near it in both direction and redshift."""

    _FEW = 5

    def __init__(self, galaxies: Points, depth: float) -> None:
        self._depth, self._count = depth, len(galaxies)
        self._tree = KDTree(self._coordinates(galaxies))

    def _coordinates(self, points: Points) -> Array:
        return np.column_stack([points.direction, 3 * points.s / self._depth])

    def nearest(self, points: Points, count: int = _FEW) -> Array:
        """Their rows: shape (points, count)."""
        ranks = list(range(1, min(count, self._count) + 1))
        return self._tree.query(self._coordinates(points), ranks, eps=0.3)[1]

    def one(self, points: Points, rng: np.random.Generator) -> Array:
        """The row of one of the nearest few, at random."""
        rows = self.nearest(points)
        return rows[np.arange(len(rows)), rng.integers(rows.shape[1], size=len(rows))]
