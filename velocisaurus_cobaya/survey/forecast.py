"""How well a survey would measure f: the field likelihood's Fisher matrix, against depth."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.errors import InputError
from ..core.progress import progress
from ..core.types import Array
from ..inference.field.likelihood import FieldFit
from ..inference.field.model.systematics import is_term
from ..inference.field.solution import Fisher
from .cells.density import Lattice
from .cells.velocity import velocity_cells
from .pipeline import Pipeline
from .samples.sample import FEWEST

_DEPTHS = 6
COLUMNS = ("z_max", "fz_error_velocity", "fz_error_both")


@dataclass(frozen=True)
class Forecast:
    """Expected errors on f. Each list has an entry for each depth, and ends at the full one."""

    z_max: list[float]
    objects: list[int]  # with distances
    velocity: list[Fisher]  # for the velocities alone
    both: list[Fisher]  # with the density, or the same again where there is none
    no_density: str  # why there is none at the full depth, if so
    fz: float
    sigma8: float
    z: float  # the effective redshift of the whole survey, at which those two are taken

    @property
    def table(self) -> dict[str, Array]:
        """The columns that the command writes: the depth, and the two errors on f."""
        errors = ([fisher.error() for fisher in each] for each in (self.velocity, self.both))
        return dict(zip(COLUMNS, map(np.array, (self.z_max, *errors)), strict=True))

    def report(self) -> str:
        """All that `forecast` prints."""
        lines = [
            f"Expected errors, for f = {self.fz:.3f} and fσ8 = {self.fz * self.sigma8:.3f} at"
            f" z = {self.z:.4f}:",
            f"{'':20}{'velocities alone':>26}{'with the density':>26}",
            f"{'z_max':>8}{'distances':>12}" + f"{'f':>11}{'fσ8':>8}{'':7}" * 2,
        ]
        for count, (z, *errors) in zip(
            self.objects, zip(*self.table.values(), strict=True), strict=True
        ):
            both = (f"{e:11.4f}{e * self.sigma8:8.4f}{e / self.fz:7.1%}" for e in errors)
            lines.append(f"{z:8.4f}{count:12d}{''.join(both)}")
        if terms := [name for name in self.both[-1].names if is_term(name)]:
            kinds = dict.fromkeys(name.partition("_")[0] for name in terms)
            alone, dense = (each[-1].without(terms).error() for each in (self.velocity, self.both))
            lines.append(
                f"These allow for the systematics {' and '.join(kinds)}. With systematics: [], the"
                f" errors on f at the full depth are {alone:.4f} and {dense:.4f}."
            )
        if self.no_density:
            lines.append(f"The density adds nothing here: {self.no_density}.")
        return "\n".join(line.rstrip() for line in lines)


def forecast(survey: Pipeline) -> Forecast:
    """Fisher matrices at the fiducial f, the density's `bias` and the other priors' centres.

    Every depth has the cells' size and the linear spectrum of the whole survey.
    """
    whole, gridder, f = survey.cells, survey.gridder, survey.growth_rate
    moving, dense, terms = gridder.moving, gridder.dense, survey.description.systematics
    rows: list[tuple[float, int, Fisher, Fisher]] = []
    depths = np.linspace(*survey.description.z_range, _DEPTHS + 1)[1:]
    with progress("Forecast", float(np.sum(depths**6)), survey.progress) as advance:
        for z in depths.tolist():
            cells, depth = whole, float(moving.distances.distance(np.array(z)))
            if z < depths[-1]:
                points = moving.galaxies[moving.galaxies.s <= depth]
                if len(points) < FEWEST:
                    continue
                filled = dense and np.sum(dense.galaxies.s <= depth) >= FEWEST
                lattice = Lattice(dense, gridder.size, depth) if dense and filled else None
                cells = replace(
                    whole,
                    velocity=velocity_cells(moving, points, gridder.size),
                    density=lattice.measure(dense.galaxies) if lattice and dense else None,
                )
            try:
                alone = both = FieldFit(cells, survey.signal, False, systematics=terms).fisher(f)
            except InputError:
                if cells is whole:
                    raise
                continue
            if cells.density and dense:
                counts = [part.multiplicity * len(part.galaxies) for part in dense.parts]
                bias = np.average([part.options.bias for part in dense.parts], weights=counts)
                both = FieldFit(cells, survey.signal, systematics=terms).fisher(f, b1=float(bias))
            rows.append((z, int(cells.velocity.objects.sum()), alone, both))
            advance(z**6)
    z_max, objects, velocity, with_density = map(list, zip(*rows, strict=True))
    sigma8 = survey.signal.sigma8
    return Forecast(
        z_max, objects, velocity, with_density, whole.no_density, f, sigma8, survey.z_eff
    )
