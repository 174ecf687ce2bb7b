"""A survey that does not exist yet: unclustered points of its selection, for a forecast."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ...core import checks
from ...core.errors import InputError
from ...core.types import Array
from ...io import files
from ...io.tables import read_table
from .footprint import Cuts
from .options import INDICATORS
from .points import Points
from .sample import FEWEST, Sample, random_count

_MOST_POINTS = 200_000  # beyond which each stands for several objects
_STEPS = 4096


class Planned(Sample):
    def _dn_dz(self, z: Array) -> Array:
        source, option = self.options.redshifts, f"{self.name}: redshifts"
        if source is None:
            s = self.distances.distance(z)
            return s**2 * np.gradient(s, z)
        values = read_table(source, ("z", "dn/dz")).matrix() if files.is_name(source) else source
        table = checks.numbers(option, values)
        table = table.T if table.ndim == 2 and table.shape[1] != 2 and len(table) == 2 else table
        if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2:
            raise InputError(f"{option} needs two columns, z and dN/dz, and two rows or more.")
        own, dn_dz = table[np.argsort(table[:, 0], kind="stable")].T
        if dn_dz.min() < 0:
            raise InputError(f"{option} has a negative dN/dz, at z = {own[dn_dz.argmin()]:g}.")
        found = np.interp(z, own, dn_dz, left=0, right=0)
        if np.count_nonzero(found) < 3:
            raise InputError(
                f"{option}: dN/dz is empty within z_range, {z[0]:g} to {z[-1]:g}. Its table runs"
                f" from z = {own[0]:g} to {own[-1]:g}. Give redshifts, not cz, or move z_range."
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
        self.indicator = role.removesuffix("_error")
        unit = layout.units.get(role, layout.units.get(self.indicator))
        if self.indicator != "distance":
            factor = unit.to("km/s") if unit is not None and self.indicator == "velocity" else 1
            return np.full(len(s), value * factor)
        luminosity = (1 + self.distances.redshift(s)) * s / (unit == "Mpc/h" or self.distances.h)
        return 5 / np.log(10) * value / (np.full(len(s), 100) if str(unit) == "%" else luminosity)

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
        return [f"{self.name}: {self.options.count} planned objects."]
