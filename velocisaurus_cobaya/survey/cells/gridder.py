"""The size of a survey's cells, whether it gives a density, and any catalogue in those cells."""

import logging
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...core.errors import warn
from ...inference.field.model.matrices import require_memory
from ...io.stored.cells import Filters, Velocities
from ..points import Points
from ..samples.population import Population
from ..samples.selection_checks import warn_of_lost_density
from .density import SPACING, Lattice, filter_volume, random_volumes
from .velocity import cell_count, velocity_cells

log = logging.getLogger(__name__)
CELL_SIZE, MOST_ENTRIES = 25.0, 6000  # Mpc/h, and the cells and filters up to which it is kept
_FEWEST_IN_FILTER = 8
_NEAREST = 10.0  # Mpc/h: u is linear in the velocity only well beyond the size of the motions


class Gridder:
    """Sorts the data, and any mock of them, into velocity cells and density filters.

    The cells' `size` is by default 25 Mpc/h, or more if that would exceed `most` cells and filters.
    `moving` and `dense` are the samples of the velocities and the density. If `dense` is None,
    `no_density` says why.
    """

    def __init__(
        self, samples: Mapping[str, Population], size: float | None, most: int | None = None
    ) -> None:
        self.moving, self.no_density, self._most = samples["velocity"], "", most or MOST_ENTRIES
        self._lost: Population | None = None
        self.dense: Population | None = samples.get("density", self.moving)
        if self.dense.options.from_objects:
            self._leave_out("a selection from_objects gives no density. Add a `density` sample")
        if self.dense:
            volumes = random_volumes(self.dense)
            self._volume = float(volumes.sum())
            nbar = np.asarray(self.dense.randoms.nbar)
            typical = np.quantile(nbar, 0.5, weights=volumes, method="inverted_cdf")
            if (count := typical * filter_volume(size or self._fitting())) < _FEWEST_IN_FILTER:
                self._leave_out(
                    f"{self.dense.name} has only {count:.2g} objects to a typical filter, too few"
                    " to be Gaussian. Check its footprint, narrow z_range or raise cell_size"
                )
        self.size = size or self._fitting()
        require_memory(*self._counts(self.size), self.size)

    def _leave_out(self, reason: str) -> None:
        self._lost, self.dense, self.no_density = self.dense, None, reason

    def _counts(self, size: float) -> tuple[int, int]:
        """Of the filters, roughly, and of the cells."""
        filters = 1.1 * self._volume / (SPACING * size) ** 3 if self.dense else 0
        return int(filters), cell_count(self.moving.galaxies, size)

    def _fitting(self) -> float:
        size = CELL_SIZE
        while (excess := sum(self._counts(size)) / self._most) > 1:
            size = float(np.ceil(size * excess**0.3))
        return size

    def announce(self, chosen: bool) -> None:
        """Log the choices that were made. `chosen` is whether the user gave the cells' size."""
        if self.size != CELL_SIZE and not chosen:
            log.info(
                "cell_size is raised to %g Mpc/h, for at most about %d cells and filters.",
                self.size,
                self._most,
            )
        if self._lost is not None:
            log.info("The field leaves the density out: %s.", self.no_density)
            warn_of_lost_density(self._lost, self.no_density)
        if (nearest := self.moving.distances.low) < _NEAREST:
            warn(
                f"z_range starts at {nearest:.2g} Mpc/h. The field's velocities are not linear in"
                f" the distances nearer than {_NEAREST:g} Mpc/h: start it at z = 0.0034 or more."
            )

    @cached_property
    def lattice(self) -> Lattice | None:
        """The density filters, or None if the survey gives no density."""
        lattice = Lattice(self.dense, self.size) if self.dense else None
        if self.dense and not lattice:
            self._leave_out("no filter lies within the survey. Lower cell_size")
        return lattice or None

    def measure(
        self, catalogues: Mapping[str, Points], **changes: Any
    ) -> tuple[Velocities, Filters | None]:
        """The velocity cells and the density filters of the data or of a mock.

        `catalogues` has the galaxies of each sample, by its name. `changes` override the velocity
        sample's options for the zero points and the bulk flow that are marginalized over.
        """
        lattice = self.lattice
        filters = lattice.measure(catalogues[self.dense.name]) if lattice and self.dense else None
        return velocity_cells(self.moving, catalogues["velocity"], self.size, **changes), filters
