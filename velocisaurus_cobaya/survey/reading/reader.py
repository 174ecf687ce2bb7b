"""A catalogue's rows as points: those that are wanted, and are measurements."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...core.background import LIGHT_SPEED
from ...core.errors import InputError, warn
from ...core.types import Array
from ...io.tables.origin import is_read, origin
from .. import headings, sky
from ..indicators import INDICATORS, Indicator, of_role
from ..options import where
from ..options.layout import ANGLES, DISTANCES, REDSHIFTS, ROLES, Loan
from ..options.sample import SampleOptions
from ..points import Link, Points
from . import angles, groups, inheritance, placeholders
from .columns import Columns, open_table
from .rows import FEW, FOOTPRINT, NO_PLACE, NO_WEIGHT, WHERE, Z_RANGE, Rows

_PLACES = (*sum(ANGLES, ()), "z", "cz")
_BLUEST, _REDDEST = -0.005, 9  # a redshift beyond these marks a missing one


class Reader(Rows):
    """Reads the rows of one table as points.

    The table may hold the sample's `randoms`, and `h` serves distances in Mpc/h. `counts` has the
    rows that were read, and those left out for each reason. `kept` marks those that are used, and
    `wanted` those that pass `where` and have a distance. `frame` is that of the redshifts, and
    `doubts` are warnings, for the caller to give, of what a part did not inherit.
    """

    def __init__(
        self, source: Any, options: SampleOptions, randoms: bool = False, h: float = sky.USUAL_H
    ) -> None:
        self._randoms = randoms
        self.option = f"{options.name}: {'randoms' if randoms else 'catalogue'}"
        layout, optional, loan = options.layout, options.inherited, options.loan
        if randoms:  # which need not have the catalogue's layout
            layout = options.random_layout or layout
            optional = frozenset(() if options.random_layout else ROLES)
            lent = frozenset(() if options.random_layout else layout.units)
            loan = Loan(options.layout, lent, frame=False, other_file=False)
        if not is_read(source):
            source = open_table(self.option, source, layout)
        label = f"{self.option} '{origin(source).path}'"
        super().__init__(Columns(label, source, layout, optional, h), options)
        self.columns.layout, self.frame, doubts = inheritance.settle(
            self.columns, loan, options.frame
        )
        self.doubts = [] if randoms else doubts

    def indicator(self) -> Indicator:
        """Return the kind of its distances. With a total covariance, they need no errors."""
        added = self.options.covariance_kind == "systematics"
        ways = tuple(way[: 1 + (self.options.covariance is None or added)] for way in DISTANCES)
        return INDICATORS[ways.index(self.columns.one_of(ways, rival=True))]

    def row_count(self) -> int:
        """Return the number of rows in the table, before any cut."""
        self.columns.one_of(ANGLES)
        first = self.columns.find(self.columns.one_of(REDSHIFTS)[0])
        return len(self.columns.cells(first)[0]) if first else 0

    def place_of(self, name: str) -> str | None:
        """The role of an angle or a redshift that `where` names, by its column or as itself."""
        column = self.columns.called(name)
        for role in _PLACES:
            if column and (own := self.columns.find(role)) and own.key == column.key:
                return role
        return name.casefold() if name.casefold() in _PLACES else None

    def _passing(self, name: str, condition: where.Condition) -> Array:
        columns, everywhere = self.columns, np.ones(self.columns.rows, dtype=bool)
        column = columns.called(name) or (columns.find(name) if name in ROLES else None)
        column = column or columns.named(name, "which `where` names")
        if isinstance(condition, where.Range):
            role = self.place_of(name)
            if role in sum(ANGLES, ()) and (columns.cells(column)[1] != "").any():
                return condition.passes(columns.angle(str(role), everywhere)[0])
            values, words = columns.cells(column)
            if np.isnan(values).all() or np.mean(words != "") > FEW:
                columns.numbers(column, everywhere, "For text, give `where` a word or a list.")
            return condition.passes(values)
        labels = where.labels(*columns.cells(column))
        each = condition.each(labels)
        if absent := [w for w, rows in zip(condition.words, each, strict=True) if not rows.any()]:
            message = (
                f"{self.options.name}: where: no row of {column.label} has {absent[0]!r}. It has"
                f" {', '.join(map(repr, np.unique(labels)[:12].tolist()))}."
            )
            if len(each) == 2 and columns.cells(column)[1].tolist().count("") == len(labels):
                message += " For a range, write the two numbers without quotes."
            if len(absent) == len(each):
                raise InputError(message)
            warn(message)
        elif alike := condition.near_misses(labels):
            warn(
                f"{self.options.name} leaves out {np.isin(labels, alike).sum()} rows whose"
                f" {column.label} is spelled {' or '.join(map(repr, alike[:5]))}. If that is a"
                " slip, correct the file, or list that spelling in `where` too."
            )
        return np.any(each, axis=0)

    def _directions(self, kept: Array) -> Array:
        roles = self.columns.one_of(ANGLES)
        unit = self.columns.unit(roles[0])
        longitude, assumed = self.columns.angle(roles[0], kept)
        latitude = self.columns.angle(roles[1], kept)[0]
        if str(unit) == "rad" and np.mean(np.abs(latitude[kept]) > 1.571) < FEW:
            latitude = self.columns.angle(roles[1], kept, unit)[0]
        beyond = (np.abs(latitude) > 90) | (np.abs(longitude) > 720)
        marked = placeholders.looks_like_one(latitude) | placeholders.looks_like_one(longitude)
        blank = (beyond | (longitude < -360)) & marked
        blank |= (longitude == latitude) & placeholders.too_common(longitude, kept)
        known = kept & ~blank & np.isfinite(longitude + latitude)
        angles.check(self.source, roles, longitude[known], latitude[known], assumed, self.options)
        direction = sky.unit_vectors(np.where(known, longitude, np.nan), np.nan_to_num(latitude))
        return direction @ sky.galactic_axes() if roles[0] == "l" else direction

    def _redshifts(self, kept: Array, direction: Array) -> Array:
        (role,) = self.columns.one_of(REDSHIFTS)
        written = np.asarray(self.columns.written(role, kept))
        values = written * self.columns.factor(role)
        real = kept & np.isfinite(values) & ~placeholders.looks_like_one(written)
        typical = np.median(values[real]) if real.any() else np.nan
        if typical > 10 if role == "z" else typical < 10:
            other = "cz, in km/s" if role == "z" else "z"
            raise InputError(
                f"{role} of {self.source} is typically {typical:.4g}, which looks like {other}."
                f" Give that column the role {other.partition(',')[0]} in `columns`."
            )
        if typical > 3 * LIGHT_SPEED:
            raise InputError(
                f"cz of {self.source} is typically {typical:.4g}, which looks like m/s. If so, set"
                " units: {cz: m/s}."
            )
        values[placeholders.too_common(written, kept, direction)] = np.nan
        return values if role == "z" else values / LIGHT_SPEED

    def chosen(self, conditions: Mapping[str, where.Condition] | None = None) -> Array:
        """Return whether each row meets some conditions, by default those of `where`."""
        chosen = np.ones(self.row_count(), dtype=bool)
        for name, condition in (self.options.where if conditions is None else conditions).items():
            chosen &= self._passing(name, condition)
        return chosen

    def _members(self) -> Array:
        """The rows whose redshifts enter a group's mean, whichever part or shell they are in."""
        shared = self.options.shared_where
        return self.chosen({name: shared[name] for name in shared if not self.place_of(name)})

    def _as_galaxies(self, galaxies: "Reader", direction: Array, z: Array, kept: Array) -> None:
        """Cut randoms by the galaxies' `where`, as far as they have the quantities."""
        for name, condition in self.options.where.items():
            role = galaxies.place_of(name)
            if role and isinstance(condition, where.Range):
                if role in ("z", "cz"):
                    values = z * (LIGHT_SPEED if role == "cz" else 1)
                else:
                    axes = sky.galactic_axes().T if role in ANGLES[1] else np.eye(3)
                    values = sky.angles(direction @ axes)[role in ("dec", "b")]
                    if role in ("ra", "l") and condition.low < 0:
                        values = (values + 180) % 360 - 180
                in_words = role in galaxies.columns.sexagesimal
                passing = condition.passes(values / (in_words or galaxies.columns.factor(role)))
            elif not name.isdigit() and self.columns.called(name):
                passing = self._passing(name, condition)
            else:
                continue
            self.cut(kept, passing | np.isnan(z + direction[:, 0]), WHERE)

    def _positive(self, role: str, kept: Array) -> Array | None:
        if (written := self.columns.written(role, kept)) is None:
            return None
        values = written * self.columns.factor(role)
        missing = ~np.isfinite(values) | (placeholders.looks_like_one(written) & (values <= 0))
        self._refuse_any(kept & ~missing & (values < 0), role, values, "negative")
        if missing[kept].all():
            self._refuse_any(kept, role, values, "blank or not positive")
        self.cut(kept, ~missing, NO_WEIGHT)
        return values

    def read(
        self,
        distances: sky.Distances,
        indicator: str | None,
        inside: Callable[[Array], Array] | None = None,
        covariance: Array | None = None,
        galaxies: "Reader | None" = None,
    ) -> Points:
        """The rows within `where`, z_range and the footprint that have all that is needed.

        `inside` is positive for directions in the footprint. For randoms, `galaxies` has read the
        catalogue whose cuts they share.
        """
        indicator = of_role(indicator) if indicator else None
        self.counts["read"] = count = self.row_count()
        if not count:
            raise InputError(f"{self.source} is empty.")
        if covariance is not None and len(covariance) != count:
            raise InputError(
                f"{self.options.name}: covariance has the size {len(covariance)}, and"
                " the catalogue"
                f" {count} rows. It needs every row of the file, before any cut, in the same order."
            )
        self.kept = kept = np.ones(count, dtype=bool)
        self.cut(kept, self.chosen({} if self._randoms else None), WHERE)
        self.wanted = kept.copy()
        grouping = None if self._randoms else self.columns.find("group")
        members = self._members() if grouping else kept
        direction = self._directions(kept | members)
        z, frame = self._redshifts(kept | members, direction), self.frame
        if galaxies:
            self._as_galaxies(galaxies, direction, z, kept)
            (own,) = (self.columns.taken[r] for r in ("z", "cz") if r in self.columns.taken)
            said = headings.frame(own)
            same = any(own.key == c.key for c in galaxies.columns.taken.values())
            frame = str(said) if said in ("cmb", "heliocentric") and not same else galaxies.frame
        if frame == "heliocentric":
            z = sky.to_cmb_frame(z, direction)
        placed, own_z, group, size = np.isfinite(z + direction[:, 0]), z, None, None
        self.cut(kept, placed, NO_PLACE)
        if grouping:
            labels = self.columns.labels(grouping)
            members &= placed & (z > _BLUEST) & (z < _REDDEST)
            z, group, size = groups.mean_redshifts(grouping.label, labels, members, direction, z)
            self.columns.used["group"] = f"column {grouping.key}"
        low, high = distances.z_range
        self.cut(kept, (z >= low) & (z <= high) & (z > 0), Z_RANGE)
        if inside and kept.any():
            within = np.zeros(count, dtype=bool)
            within[kept] = inside(direction[kept]) > 0
            self.cut(kept, within, FOOTPRINT)

        measured = None
        if indicator:
            s = distances.distance(np.where(kept, z, high))
            per_unit = indicator.scale(distances, s) / s
            measured = self._measurements(indicator, kept, covariance, per_unit, direction)
        weight, nbar = self._positive("weight", kept), self._positive("nbar", kept)
        weight = np.ones(count) if weight is None else weight
        points = Points(direction, distances.distance(z), weight, nbar)
        points = replace(points, group=group, group_size=size)[kept]
        if not (indicator and measured):
            return points
        value, error, slope = (values[kept] for values in measured)
        if points.group is not None:
            shift = indicator.shift(distances, own_z[kept], z[kept])
            value = value if shift is None else groups.referred(value, error, shift, points.group)
        links = []
        if covariance is not None:
            slope *= indicator.scale(distances, points.s)
            places = np.arange(len(points)), np.flatnonzero(kept)
            links.append(Link(covariance, sparse.csr_array((slope, places), (len(points), count))))
        to_cmb = self._heliocentric_term(kept, z, direction) if indicator.implies_hubble else 0
        u = indicator.motion(distances, value - to_cmb, points.s)
        return replace(points, u=u, error=error, links=tuple(links), stated=value)
