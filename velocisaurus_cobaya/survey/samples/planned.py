"""A survey that does not exist yet: unclustered points of its selection, for a forecast."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ...core import checks
from ...core.background import LIGHT_SPEED
from ...core.errors import InputError, warn
from ...core.types import Array
from ...io import files
from ...io.tables.columns import as_matrix, every
from ...io.tables.origin import origin
from ...io.tables.reader import read_table
from ..indicators import INDICATORS, of_role
from ..points import Points
from ..reading.columns import unit_factor
from .footprint import Cuts
from .sample import FEWEST, Sample, random_count

_MOST_POINTS = 200_000  # beyond which each stands for several objects
_STEPS, _HIGHEST_Z = 4096, 20
_Z_NAMES = ("z", "redshift", "z_mid", "zmid", "z_cmb", "zcmb", "cz")


def _read_dn_dz(option: str, path: Path) -> Array:
    """The columns z and dN/dz, in that order whatever the file's, if its header allows them."""
    table = read_table(path, (*_Z_NAMES, "dn/dz", "dndz"))
    values, columns = as_matrix(table), every(table)
    if not origin(table).named or len(columns) != 2:
        return values
    step = -1 if columns[1].bare in _Z_NAMES and columns[0].bare not in _Z_NAMES else 1
    (first, unit), (second, per) = ((column.bare, column.unit) for column in columns[::step])
    values, per_volume = values[:, ::step], "pc" in per.casefold()
    if re.search(r"nbar|n_bar|n̄|density|d[nN]/?_?dv", second) or per_volume:
        raise InputError(
            f"{option}: the column {second} of '{path}' seems to be a density in space. Give dN/dz,"
            " the number of objects for each unit of redshift: the density times dV/dz."
        )
    if re.fullmatch(r"r|s|d|chi|dist(ance)?|d_?[lc]", first) or "pc" in unit.casefold():
        raise InputError(f"{option}: the column {first} of '{path}' must be z, not a distance.")
    return values / [LIGHT_SPEED if first == "cz" or "km" in unit else 1, 1]


def _check_steps(option: str, z: Array, dn_dz: Array) -> None:
    steps = np.diff(dn_dz)
    if z.min() < 0 or (len(z) > 4 and len(np.unique(z)) < len(z) / 2):
        raise InputError(f"{option} needs z in its first column and dN/dz in its second.")
    # A cumulative count only rises, and levels off. The dN/dz of a full volume rises ever faster.
    slopes = steps / np.maximum(np.diff(z), 1e-12)
    if len(z) > 5 and steps.min() >= 0 and 0 < 4 * slopes[-2:].mean() < slopes.max():
        warn(
            f"{option} only rises, and levels off, as the number N(<z) within each redshift does."
            " It must be dN/dz, the number for each unit of redshift."
        )


class Planned(Sample):
    """A sample with a `count` and no catalogue. Its arguments are those of `Sample`."""

    def _dn_dz(self, z: Array) -> Array:
        source, option = self.options.redshifts, f"{self.name}: redshifts"
        if source is None:
            s = self.distances.distance(z)
            return s**2 * np.gradient(s, z)
        values = _read_dn_dz(option, source) if files.is_name(source) else source
        table = checks.numbers(option, values)
        table = table.T if table.ndim == 2 and table.shape[1] != 2 and len(table) == 2 else table
        if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2:
            raise InputError(f"{option} needs two columns, z and dN/dz, and two rows or more.")
        own, dn_dz = table[np.argsort(table[:, 0], kind="stable")].T
        if dn_dz.min() < 0:
            raise InputError(f"{option} has a negative dN/dz, at z = {own[dn_dz.argmin()]:g}.")
        if own[-1] > _HIGHEST_Z:
            raise InputError(
                f"{option} runs to z = {own[-1]:g}. Give redshifts, not cz or distances."
            )
        _check_steps(option, own, dn_dz)
        found = np.interp(z, own, dn_dz, left=0, right=0)
        if np.count_nonzero(found) < 3:
            raise InputError(
                f"{option}: dN/dz is empty within z_range, {z[0]:g} to {z[-1]:g}. Its table runs"
                f" from z = {own[0]:g} to {own[-1]:g}. Give redshifts, not cz, or move z_range."
            )
        filled = z[found > 0]
        if not self.options.part and z[-1] - filled[-1] > 0.2 * (z[-1] - z[0]):
            warn(
                f"{option}: dN/dz does not fill z_range: it ends at z = {filled[-1]:.4g}, and the"
                f" range at {z[-1]:g}. Narrow z_range."
            )
        return found

    def _error(self, s: Array) -> Array:
        """In the unit of the indicator, which this sets."""
        layout = self.options.layout
        if len(layout.constants) != 1 or layout.columns:
            raise InputError(
                f"{self.name} has a count, so its columns must be one constant error, written with"
                f" a decimal point, such as {{eta_error: 0.1}}: of {', '.join(INDICATORS)}."
            )
        ((role, value),) = layout.constants.items()
        self.indicator = indicator = of_role(role)
        assert indicator
        unit = layout.units.get(role, layout.units.get(indicator))
        error = value * unit_factor(role, unit, self.distances.h, self.name)
        return indicator.planned_error(self.distances, s, error, str(unit) == "%")

    def _objects(self, folder: Path, moving: bool) -> tuple[Points, Points | None]:
        options, total = self.options, self.options.count or 0
        self.footprint = cuts = Cuts(f"{self.name}: footprint", options.footprint, folder)
        others = options.randoms, options.covariance, options.where or cuts.from_objects or None
        if any(option is not None for option in others):
            raise InputError(
                f"{self.name} has a count and no catalogue, so it takes no randoms, covariance,"
                " where or from_objects. Give its sky as a footprint."
            )
        if total < FEWEST and not options.part:
            raise InputError(f"{self.name}: count is {total}. A forecast needs {FEWEST} or more.")
        z = np.linspace(*self.distances.z_range, _STEPS)
        grid, dn_dz = self.distances.distance(z), self._dn_dz(z)
        within = cumulative_trapezoid(dn_dz, z, initial=0)
        filled = grid[dn_dz > 0]
        self.span = filled[0], filled[-1]
        rng, count = self.rng(3), min(total, _MOST_POINTS)
        self.multiplicity = total / count

        def draw(size: int) -> Points:
            s = np.interp((np.arange(size) + 0.5) / size * within[-1], within, grid)
            return Points(cuts.draw(size, rng), rng.permutation(s), np.ones(size))

        galaxies = replace(draw(count), weight=np.full(count, self.multiplicity))
        if moving:
            galaxies = replace(galaxies, u=np.zeros(count), error=self._error(galaxies.s))
        return galaxies, draw(min(random_count(count), 5 * _MOST_POINTS))

    def report(self) -> list[str]:
        """Return a line for the log."""
        return [f"{self.name}: {self.options.count} planned objects."]
