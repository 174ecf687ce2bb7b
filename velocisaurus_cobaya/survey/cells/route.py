"""The route by a survey's fields themselves: velocity cells and density filters."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...boxes.halos import HaloClasses
from ...core.errors import InputError
from ...core.threads import one_thread
from ...io.stored import survey_folder
from ...io.stored.cells import Cells
from ..route import Record, Route
from ..samples.population import Population
from ..samples.sample_set import Catalogues
from .fingers import fingers_of_god
from .gridder import Gridder
from .run_file import field_run_file
from .velocity import velocity_cells

log = logging.getLogger(__name__)


class FieldRoute(Route):
    """Grids the velocities and the density, for the field-level likelihood."""

    name, contents, run_file_key = "field", "the field's cells", "field_run_file"
    needs_selection = has_statistics = False

    @cached_property
    def gridder(self) -> Gridder:
        """What sorts the data, or a mock, into this survey's cells and filters."""
        sample, size = self.survey.samples.get("velocity"), self.survey.description.cell_size
        if sample is None or sample.galaxies.u is None:
            raise InputError("The field needs distances. Give velocity, and `field` in methods.")
        gridder = Gridder(self.survey.samples, size)
        gridder.announce(chosen=size is not None)
        return gridder

    def cells_of(self, catalogues: Catalogues, true_fz: float = np.nan) -> Cells:
        """The cells of the data or of a mock. `true_fz` is a mock's true growth rate."""
        measured = self.gridder.measure(catalogues)
        z, fiducial = self.survey.z_eff, self.survey.description.background
        aH = float(fiducial.aH(z))
        return Cells(*measured, z, aH, self.gridder.no_density, true_fz, fiducial)

    @cached_property
    def cells(self) -> Cells:
        """The velocity cells and the density filters."""
        with one_thread():
            return self.whole_cells_of(self.survey.sample_set.data)

    def whole_cells_of(self, catalogues: Catalogues) -> Cells:
        """The cells, with the objects' places and with each part's cells apart."""
        sample, points = self.gridder.moving, catalogues["velocity"]
        cells = replace(self.cells_of(catalogues), positions=points.positions)
        if len(sample.parts) == 1:
            return cells
        return replace(cells, by_part=velocity_cells(sample, points, self.gridder.size, True))

    def density_sample(self) -> Population | None:
        """The sample that gives the density, or None if there is none."""
        return self.gridder.dense

    def check(self, record: Record, folder: Path) -> None:
        """Grid the data, and log the counts and any fingers of God. Nothing is written."""
        count, total = len(self.cells.velocity.u), len(self.cells)
        log.info("The field has %d velocity cells and %d filters.", count, total - count)
        survey, table = self.survey, self.survey.linear_power
        halos = HaloClasses.of(table.k, table.p, survey.description.background, survey.z_eff)
        if said := fingers_of_god(self.gridder.moving, halos):
            log.info("%s", said)
        self.settle(dict(record), folder)

    def settle(self, record: Record, folder: Path) -> None:
        """Put the cells' size in the folder's record, or refuse a folder that has another."""
        if record.setdefault("cell_size", self.gridder.size) != self.gridder.size:
            raise InputError(
                f"Changed since '{folder}' was started: cell_size. Restore it, choose another"
                " folder, or start again with --force."
            )

    def files(self, record: Record) -> dict[str, Callable[[Path], object]]:
        """The name of the data's file of cells, and the function that writes it."""
        return {survey_folder.CELLS: self.cells.write}

    def run_file(self, folder: Path) -> str:
        """The text of field.yaml for this folder."""
        return field_run_file(
            folder, self.survey.growth_rate, self.cells, self.survey.description.systematics
        )

    def write_mock(
        self,
        path: Path,
        catalogues: Catalogues,
        record: Record,
        true_fz: float,
        notes: Mapping[str, Any],
    ) -> None:
        """Write the cells of one mock, with its true growth rate."""
        self.cells_of(catalogues, true_fz).write(path)
