"""What a description leads to: samples, spectra, cells and mocks, each made on demand."""

import logging
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..core.errors import InputError, warn
from ..core.progress import progress
from ..core.spectrum import Spectrum
from ..core.types import Array
from ..inference.field.findings import Offsets
from ..inference.field.likelihood import FieldFit
from ..io import linear_power
from ..io.cells import Cells
from ..io.linear_power import Tabulated
from ..models.blobs import BlobCovariance
from .cells.gridder import Gridder
from .description import Description
from .mocks.maker import MockMaker, Tracer
from .mocks.universe import Universe
from .samples.compilation import load
from .samples.population import Population
from .samples.selection_checks import check_selection
from .samples.sky import Distances
from .spectra.instrument import Catalogues, Instrument
from .spectra.window import Window, make_window

log = logging.getLogger(__package__)
_FEWEST_TUNED = 2000  # objects: where only the field is fitted, fewer keep the default tracer


def one_thread() -> Any:
    """Mocks are shared out whole, and sums must round alike however many threads there are."""
    return threadpool_limits(1)


class Pipeline:
    def __init__(self, description: Description, progress: bool = False) -> None:
        self.description, self.progress = description, progress

    @cached_property
    def samples(self) -> dict[str, Population]:
        """Those that some method needs."""
        described, samples = self.description, {}
        distances = Distances(described.background, described.z_range)
        for name, options in described.samples.items():
            moving = name == "velocity" and described.needs_distances
            dense = 0 in described.orders or "field" in described.methods
            if moving or (dense and (name == "density" or len(described.samples) == 1)):
                with one_thread():
                    samples[name] = load(
                        options, distances, described.folder, described.seed, moving
                    )
                for line in samples[name].report():
                    log.info("%s", line)
        return samples

    def require_catalogues(self) -> None:
        if planned := self.description.planned:
            raise InputError(
                f"{planned[0]} has a count and no catalogue, so there is nothing to"
                " measure. Give it"
                " one or, for a survey that does not exist yet, run `velocisaurus-cobaya forecast`."
            )

    @cached_property
    def instrument(self) -> Instrument:
        """The samples, checked, with their weights and the estimator."""
        described, samples = self.description, self.samples
        # The field takes the distances where they are, whatever their selection.
        everywhere = "spectra" in described.methods or (described.mocks and not described.own_mocks)
        dense = samples.get("density", samples.get("velocity"))
        if not everywhere or 0 not in described.orders:
            dense = self.gridder.dense if "field" in described.methods else None
        for sample in samples.values():
            for part in sample.parts if everywhere or sample is dense else ():
                if part.options.count is None:
                    check_selection(part, sample is dense)
        with one_thread():
            instrument = Instrument(samples, described.orders, described.edges)
            if not described.planned:
                instrument.check_velocities()
        return instrument

    @cached_property
    def z_eff(self) -> float:
        """The mean redshift of the fields, each weighted by n̄² w²."""
        z = round(float(np.mean([field.redshift for field in self.instrument.fields.values()])), 5)
        log.info("The effective redshift is %.4f.", z)
        return z

    @cached_property
    def linear_power(self) -> Tabulated:
        given = self.description.linear_power
        if isinstance(given, list | tuple | np.ndarray):
            table = linear_power.of_arrays("linear_power", given)
        else:
            table = linear_power.load("linear_power", given, self.z_eff, self.description.folder)
        table.check_redshift(self.z_eff)
        Spectrum(table.k, table.p, f"linear_power '{table.origin}'").check_amplitude(self.z_eff)
        return table

    @property
    def growth_rate(self) -> float:
        """The fiducial cosmology's, at the effective redshift."""
        return self.description.background.growth_rate(self.z_eff)

    @property
    def _aH(self) -> float:
        return float(self.description.background.aH(self.z_eff))

    @cached_property
    def offsets(self) -> Offsets:
        """The zero points and any free bulk flow, with errors from the distances' alone."""
        sample = self.samples["velocity"]
        modes, design = sample.velocity_modes(sample.galaxies)
        root = np.maximum(sample.variance(sample.galaxies), 1e-12) ** -0.5
        return Offsets.fitted(
            modes, design * root[:, None], np.asarray(sample.galaxies.u) * root, self._aH
        )

    # The spectra

    @cached_property
    def window(self) -> Window:
        instrument, described = self.instrument, self.description
        if any(sample.galaxies.links for sample in self.samples.values()):
            warn("The spectra use only the diagonal of `covariance`. The field uses all of it.")
        with one_thread():
            return make_window(
                instrument.fields,
                described.statistics,
                described.edges,
                instrument.reach,
                self.progress,
            )

    @property
    def bins(self) -> dict[str, Array]:
        """k, which is weighted by k², and k_lo and k_hi."""
        edges = self.description.edges
        return {
            "k": 0.75 * np.diff(edges**4) / np.diff(edges**3),
            "k_lo": edges[:-1],
            "k_hi": edges[1:],
        }

    def table_of(self, catalogues: Catalogues, offset: Mapping[str, Array]) -> dict[str, Array]:
        return self.bins | self.instrument.measure(catalogues, self.description.statistics, offset)

    @cached_property
    def spectra(self) -> dict[str, Array]:
        """The columns k, k_lo and k_hi, and the statistics."""
        self.require_catalogues()
        _ = self.instrument.estimator  # which may be refused, and is quicker than the window
        with one_thread():
            return self.table_of(self.instrument.data, self.window.offset)

    def read_mock(self, sources: Mapping[str, Any]) -> Catalogues:
        if missing := [name for name in self.samples if sources.get(name) is None]:
            raise InputError(f"A mock of this survey needs a catalogue for {missing[0]}.")
        return {name: sample.read_mock(sources[name]) for name, sample in self.samples.items()}

    def measure(self, velocity: Any = None, density: Any = None) -> dict[str, Array]:
        """The spectra of a mock's files or tables, measured exactly as the data."""
        catalogues = self.read_mock({"velocity": velocity, "density": density})
        with one_thread():
            return self.table_of(catalogues, self.window.offset)

    # The field

    @cached_property
    def gridder(self) -> Gridder:
        sample, size = self.samples.get("velocity"), self.description.cell_size
        if sample is None or sample.galaxies.u is None:
            raise InputError("The field needs distances. Give velocity, and `field` in methods.")
        gridder = Gridder(self.samples, size)
        gridder.announce(chosen=size is not None)
        return gridder

    def cells_of(self, catalogues: Catalogues, true_fz: float = np.nan) -> Cells:
        measured = self.gridder.measure(catalogues)
        return Cells(*measured, self.z_eff, self._aH, self.gridder.no_density, true_fz)

    @cached_property
    def cells(self) -> Cells:
        """The velocity cells and the density filters."""
        with one_thread():
            return self.cells_of(self.instrument.data)

    def measure_cells(self, velocity: Any = None, density: Any = None) -> Cells:
        """Those of a mock's files or tables, made exactly as the data's."""
        return self.cells_of(self.read_mock({"velocity": velocity, "density": density}))

    @cached_property
    def signal(self) -> BlobCovariance:
        return BlobCovariance(self.linear_power.k, self.linear_power.p)

    def field(
        self, density: bool | None = None, priors: Any = None, cells: Cells | None = None
    ) -> FieldFit:
        """The field likelihood of the data, or of other `cells`, with its `profile` in f."""
        self.require_catalogues()
        return FieldFit(cells or self.cells, self.signal, density, priors)

    # The mocks

    @cached_property
    def mock_maker(self) -> MockMaker:
        instrument, described = self.instrument, self.description
        if any(sample.galaxies.links for sample in self.samples.values()):
            warn("The made mocks have independent errors: only the diagonal of `covariance`.")
        depth = next(iter(self.samples.values())).distances.high
        linear = Spectrum(self.linear_power.k, self.linear_power.p)
        universe = Universe(
            linear, described.background, self.z_eff, instrument.low, instrument.high, depth
        )
        return MockMaker(instrument, universe, described.seed)

    def tracers(self) -> dict[str, Tracer]:
        """Each sample's, tuned to its own clustering where that is measured."""
        described, found = self.description, dict.fromkeys(self.samples, Tracer())
        if not {"P0", "P2"} & set(described.statistics):
            log.info("There is no density statistic to tune the mocks to: they take the default.")
            return found
        fewest = 0 if "spectra" in described.methods else _FEWEST_TUNED
        if names := [name for name in found if len(self.samples[name].galaxies) >= fewest]:
            with progress("Tuning the mocks", None, self.progress, "steps") as advance:
                found |= self.mock_maker.tune(advance, names)
        return found
