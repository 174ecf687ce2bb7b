"""What a description leads to: samples, spectra, cells and mocks, each made on demand."""

import logging
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..boxes.halos import HaloClasses
from ..core.errors import InputError, warn
from ..core.progress import progress
from ..core.spectrum import Spectrum
from ..core.threads import one_thread
from ..core.types import Array
from ..inference.field.checks.summary import Offsets
from ..inference.field.likelihood import FieldFit
from ..io.inputs import linear_power
from ..io.inputs.linear_power import Tabulated
from ..io.stored.cells import Cells
from ..models.blobs import BlobCovariance
from .cells.gridder import Gridder
from .cells.route import FieldRoute
from .description import Description
from .mocks.maker import MockMaker, Tracer
from .mocks.sky_pattern import pattern_sizes
from .mocks.traits import Traits, measure_traits
from .mocks.tuning import untuned
from .mocks.universe import Universe
from .route import Route
from .routes import ROUTES
from .samples.compilation import load
from .samples.population import Population
from .samples.sample_set import Catalogues, SampleSet
from .samples.selection_checks import check_selection
from .sky import Distances
from .spectra.instrument import Instrument
from .spectra.route import SpectraRoute
from .spectra.signs import check_signs
from .spectra.window import Window

log = logging.getLogger(__package__)
# A sample with fewer objects has too much shot noise to tune the mocks to. In the first recipe the
# limit was 2000 where only the field is fitted, and there was none otherwise.
_FEWEST_TUNED, _FEWEST_AT_FIRST = 500, 2000


class Pipeline:
    """The products of a survey's description, each computed when it is first asked for.

    `Survey` is the class to use. `progress` is whether long steps show a progress bar.
    """

    def __init__(self, description: Description, progress: bool = False) -> None:
        self.description, self.progress = description, progress
        every: dict[str, Any] = {name: route(self) for name, route in ROUTES.items()}
        self.routes: list[Route] = [every[name] for name in description.methods]
        self._spectra: SpectraRoute = every[SpectraRoute.name]
        self._field: FieldRoute = every[FieldRoute.name]

    @cached_property
    def samples(self) -> dict[str, Population]:
        """The samples that some method needs, read and cleaned, by their names."""
        described, samples = self.description, {}
        distances = Distances(described.background, described.z_range)
        for name, options in described.samples.items():
            moving = name == "velocity" and described.needs_distances
            dense = 0 in described.orders or described.takes_everything
            if moving or (dense and (name == "density" or len(described.samples) == 1)):
                with one_thread():
                    samples[name] = load(
                        options, distances, described.folder, described.seed, moving
                    )
                for line in samples[name].report():
                    log.info("%s", line)
        return samples

    def require_catalogues(self) -> None:
        """Raise an `InputError` if a sample is only planned, and so has nothing to measure."""
        if planned := self.description.planned:
            raise InputError(
                f"{planned[0]} has a count and no catalogue, so there is nothing to measure. Give"
                " it one or, for a survey that does not exist yet, run"
                " `velocisaurus-cobaya forecast`."
            )

    @cached_property
    def sample_set(self) -> SampleSet:
        """The samples, checked, with their weights."""
        described, samples = self.description, self.samples
        built_in_mocks = bool(described.mocks and not described.own_mocks)
        everywhere = built_in_mocks or any(route.needs_selection for route in self.routes)
        # Mocks are tuned to the clustering that the spectra would measure.
        users = [self._spectra, *self.routes] if built_in_mocks else self.routes
        dense = next(filter(None, (route.density_sample() for route in users)), None)
        for sample in samples.values():
            for part in sample.parts if everywhere or sample is dense else ():
                if part.options.count is None:
                    check_selection(part, sample is dense)
        with one_thread():
            found = SampleSet(samples, described.orders)
            if not described.planned:
                found.check_zero_points()
                check_signs(found)
        return found

    @cached_property
    def z_eff(self) -> float:
        """The mean redshift of the fields, each weighted by n̄² w²."""
        log.info("The effective redshift is %.4f.", self.sample_set.redshift)
        return self.sample_set.redshift

    @cached_property
    def linear_power(self) -> Tabulated:
        """The linear power spectrum at the effective redshift, in h/Mpc and (Mpc/h)³."""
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
        """The fiducial cosmology's growth rate f, at the effective redshift."""
        return self.description.background.growth_rate(self.z_eff)

    @property
    def _aH(self) -> float:
        return float(self.description.background.aH(self.z_eff))

    @cached_property
    def offsets(self) -> Offsets:
        """The zero points and any free bulk flow, with errors from the distances' noise alone."""
        sample = self.samples["velocity"]
        modes, design = sample.velocity_modes(sample.galaxies)
        root = np.maximum(sample.variance(sample.galaxies), 1e-12) ** -0.5
        return Offsets.fitted(
            modes, design * root[:, None], np.asarray(sample.galaxies.u) * root, self._aH
        )

    # The spectra

    @property
    def instrument(self) -> Instrument:
        """The estimator of the spectra, with the samples and their weights."""
        return self._spectra.instrument

    @property
    def window(self) -> Window:
        """The matrix that takes the model's multipoles to the measured band powers."""
        return self._spectra.window

    @property
    def bins(self) -> dict[str, Array]:
        """Each bin's mean k, weighted by k², and its edges k_lo and k_hi, in h/Mpc."""
        return self._spectra.bins

    @property
    def spectra(self) -> dict[str, Array]:
        """The columns k, k_lo and k_hi, and the measured statistics."""
        return self._spectra.spectra

    def table_of(self, catalogues: Catalogues, offset: Mapping[str, Array]) -> dict[str, Array]:
        """The spectra of catalogues that have been read, less a constant for each statistic."""
        return self._spectra.table_of(catalogues, offset)

    def read_mock(self, sources: Mapping[str, Any]) -> Catalogues:
        """Read a mock as the data are read. `sources` has a file or a table for each sample."""
        if missing := [name for name in self.samples if sources.get(name) is None]:
            raise InputError(f"A mock of this survey needs a catalogue for {missing[0]}.")
        return {name: sample.read_mock(sources[name]) for name, sample in self.samples.items()}

    def measure(self, velocity: Any = None, density: Any = None) -> dict[str, Array]:
        """The spectra of a mock's files or tables, measured exactly as the data."""
        catalogues = self.read_mock({"velocity": velocity, "density": density})
        with one_thread():
            return self.table_of(catalogues, self.window.offset)

    # The field

    @property
    def gridder(self) -> Gridder:
        """What sorts any catalogue into this survey's cells."""
        return self._field.gridder

    @property
    def cells(self) -> Cells:
        """The velocity cells and the density filters."""
        return self._field.cells

    def cells_of(self, catalogues: Catalogues, true_fz: float = np.nan) -> Cells:
        """The cells of catalogues that have been read."""
        return self._field.cells_of(catalogues, true_fz)

    def measure_cells(self, velocity: Any = None, density: Any = None) -> Cells:
        """The cells of a mock's files or tables, measured exactly as the data's."""
        return self._field.whole_cells_of(
            self.read_mock({"velocity": velocity, "density": density})
        )

    @cached_property
    def signal(self) -> BlobCovariance:
        """The linear covariance of the cells and filters, for this survey's spectrum."""
        return BlobCovariance(self.linear_power.k, self.linear_power.p)

    def field(
        self,
        density: bool | None = None,
        priors: Any = None,
        cells: Cells | None = None,
        systematics: Any = (),
    ) -> FieldFit:
        """The field likelihood of the data, or of other `cells`, with its `profile` in f.

        The other arguments are those of `FieldFit`. `systematics` is by default empty, whatever the
        description has: give ``["sky", "flow"]`` for the fit that a new field.yaml makes.
        """
        self.require_catalogues()
        return FieldFit(cells or self.cells, self.signal, density, priors, systematics=systematics)

    # The mocks

    @cached_property
    def halos(self) -> HaloClasses:
        """The fiducial cosmology's halos at the effective redshift, in bins of mass."""
        table = self.linear_power
        return HaloClasses.of(table.k, table.p, self.description.background, self.z_eff)

    @cached_property
    def _patterns(self) -> list[float]:
        """The rms in per cent of each part's pattern on the sky, in the mocks."""
        given, moving = self.description.mock_sky, self.sample_set.moving
        if moving is None and given is not None:
            raise InputError("mock_sky changes the mocks' distances, and none are used. Remove it.")
        return pattern_sizes(given, [p.options.part for p in moving.parts]) if moving else []

    @cached_property
    def mock_maker(self) -> MockMaker:
        """The maker of plain mocks, which have the samples' selections and quoted errors."""
        instrument, described, _ = self.instrument, self.description, self._patterns
        if any(sample.galaxies.links for sample in self.samples.values()):
            warn("The built-in mocks have independent errors: only the diagonal of `covariance`.")
        depth = next(iter(self.samples.values())).distances.high
        linear = Spectrum(self.linear_power.k, self.linear_power.p)
        universe = Universe(
            linear, described.background, self.z_eff, instrument.low, instrument.high, depth
        )
        return MockMaker(instrument, universe, described.seed)

    def mock_traits(self) -> dict[str, Traits]:
        """Measure each sample's groups, its noise, and the rise of its bias with distance."""
        with one_thread():
            return measure_traits(self.sample_set, self.halos, self.signal, self.z_eff)

    def mock_maker_with(self, traits: Mapping[str, Traits]) -> MockMaker:
        """The maker of mocks with these traits, and with the description's ``mock_sky``."""
        if not traits:
            return self.mock_maker
        return self.mock_maker.resembling(traits, self.halos, self._patterns)

    def tracers(self, traits: Mapping[str, Traits] | None = None) -> dict[str, Tracer]:
        """Tune each sample's bias and random motions in the mocks to its own P0 and P2.

        Parameters
        ----------
        traits
            Those of `mock_traits`, for the mocks of ``mock_maker_with(traits)``, which a new
            folder gets. Without them, the tracers are for the plain mocks of `mock_maker`.
        """
        traits = traits or {}
        found = {name: untuned(traits.get(name)) for name in self.samples}
        if not {"P0", "P2"} & set(self.description.statistics):
            log.info("There is no density statistic to tune the mocks to: they take the default.")
            return found
        fewest = 0 if any(route.needs_selection for route in self.routes) else _FEWEST_AT_FIRST
        fewest = _FEWEST_TUNED if traits else fewest
        names = [name for name in found if len(self.samples[name].galaxies) >= fewest]
        for name in (name for name in found if name not in names):
            log.info("%s has too few objects to tune the mocks to: they take the default.", name)
        if names:
            with progress("Tuning the mocks", None, self.progress, "steps") as advance:
                found |= self.mock_maker_with(traits).tune(advance, names)
        return found
