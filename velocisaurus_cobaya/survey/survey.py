"""A survey, from its description to its spectra, window, mocks and run file."""

import itertools
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ..core.errors import InputError, warn
from ..core.spectrum import Spectrum
from ..core.types import Array
from ..io import files, linear_power, matrices, measurements, survey_folder
from ..io.linear_power import Tabulated
from ..io.survey_folder import SurveyFolder
from .description import Description
from .mocks.maker import MockMaker, Tracer
from .mocks.universe import Universe
from .run_file import run_file
from .samples.sample import Sample, summary
from .samples.sky import Distances
from .spectra.instrument import Catalogues, Instrument
from .spectra.window import Window, make_window
from .team import Team

log = logging.getLogger(__name__)
_TITLE = "Spectra of a survey. Lengths and velocities in Mpc/h; no shot noise. Odd ones are Im."


def _one_thread() -> Any:
    """Mocks are shared out whole, and sums must round alike however many threads there are."""
    return threadpool_limits(1)


class Survey:
    """A sky catalogue's spectra, its window, and mocks of it.

    description: a mapping, or a YAML file. In a mapping, a catalogue or its randoms may be a
        table, a frame, an array or a mapping of arrays, and `linear_power` a pair (k, P).
    folder: where the names of files start from. By default the YAML file's, or the current one.
    progress: show progress bars.

    Nothing is computed until it is asked for.
    """

    def __init__(
        self, description: Any, folder: str | os.PathLike | None = None, progress: bool = False
    ) -> None:
        if files.is_name(description):
            path = files.locate("The description", description)
            description, folder = files.read_yaml(path), folder or path.parent
        self.description = Description(description, Path(folder or ""))
        self._progress = progress

    @cached_property
    def instrument(self) -> Instrument:
        """The samples, read and checked, with their fields and the estimator."""
        described = self.description
        distances = Distances(described.background, described.z_range)
        samples = {}
        for name, options in described.samples.items():
            moving = name == "velocity" and 1 in described.orders
            dense = 0 in described.orders and (name == "density" or len(described.samples) == 1)
            if moving or dense:
                samples[name] = sample = Sample(
                    options, distances, described.folder, described.seed, moving
                )
                log.info("%s: %s.", name, summary(sample.counts, len(sample.galaxies)))
        with _one_thread():
            instrument = Instrument(samples, described.orders, described.edges)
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

    @cached_property
    def window(self) -> Window:
        instrument, described = self.instrument, self.description
        with _one_thread():
            return make_window(
                instrument.fields,
                described.statistics,
                described.edges,
                instrument.reach,
                self._progress,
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

    def _table(self, catalogues: Catalogues, offset: Mapping[str, Array]) -> dict[str, Array]:
        return self.bins | self.instrument.measure(catalogues, self.description.statistics, offset)

    @cached_property
    def spectra(self) -> dict[str, Array]:
        """The columns k, k_lo and k_hi, and the statistics."""
        with _one_thread():
            return self._table(self.instrument.data, self.window.offset)

    def _read_mock(self, sources: Mapping[str, Any]) -> Catalogues:
        samples = self.instrument.samples
        if missing := [name for name in samples if sources.get(name) is None]:
            raise InputError(f"A mock of this survey needs a catalogue for {missing[0]}.")
        return {name: sample.read_mock(sources[name]) for name, sample in samples.items()}

    def measure(self, velocity: Any = None, density: Any = None) -> dict[str, Array]:
        """The spectra of a mock's files or tables, measured exactly as the data."""
        catalogues = self._read_mock({"velocity": velocity, "density": density})
        with _one_thread():
            return self._table(catalogues, self.window.offset)

    @cached_property
    def mock_maker(self) -> MockMaker:
        instrument, described = self.instrument, self.description
        depth = next(iter(instrument.samples.values())).span[1]
        linear = Spectrum(self.linear_power.k, self.linear_power.p)
        universe = Universe(
            linear, described.background, self.z_eff, instrument.low, instrument.high, depth
        )
        return MockMaker(instrument, universe, described.seed)

    def _tracers(self) -> dict[str, Tracer]:
        if "P0" not in self.description.statistics and "P2" not in self.description.statistics:
            log.info("There is no density statistic to tune the mocks to: they take the default.")
            return dict.fromkeys(self.instrument.samples, Tracer())
        with tqdm(desc="Tuning the mocks", unit=" steps", disable=not self._progress) as bar:
            return self.mock_maker.tune(bar.update)

    def write(
        self,
        folder: str | os.PathLike,
        force: bool = False,
        jobs: int | None = None,
        measured: Callable[[], object] = lambda: None,
    ) -> None:
        """Write the spectra, the window, the mocks and fit.yaml, or finish doing so.

        force: start again, whatever the folder holds. fit.yaml is never replaced.
        jobs: the threads that make mocks. By default one a core, or one a rank under MPI.
        measured: is called once the data's files are written, before the mocks are made.
        """
        team, described = Team(jobs), self.description
        self._progress &= not team.rank
        output = team.first(
            lambda: SurveyFolder(Path(folder), described.checksums(), described.inputs, force)
        )
        # All input is checked before anything is written.
        _ = self.linear_power
        if described.mocks and not described.own_mocks:
            _ = self.mock_maker
        with _one_thread():
            output = team.first(lambda: self._write_data(output, measured))
            self._write_mocks(output, team)

    def _write_data(self, output: SurveyFolder, measured: Callable[[], object]) -> SurveyFolder:
        spectra, window = output.path / survey_folder.SPECTRA, output.path / survey_folder.WINDOW
        template = output.path / survey_folder.LINEAR_POWER
        if "offset" not in output.record:
            offset = {name: values.tolist() for name, values in self.window.offset.items()}
            output.record["offset"] = offset
        output.begin()
        if not spectra.exists():
            table = self._table(self.instrument.data, output.record["offset"])
            measurements.write(spectra, table, {"z": self.z_eff}, _TITLE)
        if not window.exists():
            made = self.window
            matrices.write_window(window, made.matrix, made.k, made.columns, made.rows)
        if not template.exists():
            linear_power.write(template, self.linear_power.k, self.linear_power.p, self.z_eff)
        self._write_run_file(output)
        measured()
        return output

    def _write_run_file(self, output: SurveyFolder) -> None:
        described, path = self.description, output.path / survey_folder.RUN_FILE
        if not os.path.lexists(path):
            f = described.background.growth_rate(self.z_eff)
            tracers = len(self.instrument.samples)
            text = run_file(
                output.path, self.z_eff, f, described.statistics, tracers, described.mocks
            )
            with files.writing(path) as scratch:
                scratch.write_text(text, encoding="utf-8")
        elif not output.record.get("run_file"):
            warn(
                f"'{path}' is kept as it is, and may belong to another survey. Its z should be"
                f" {self.z_eff}. Check that and its statistics, or delete it and run this again."
            )
        output.note(run_file=True)

    def _write_mocks(self, output: SurveyFolder, team: Team) -> None:
        described = self.description
        pending = team.first(
            lambda: [n for n in range(described.mocks) if not output.mock(n).exists()]
        )
        if not pending:
            return
        if len(pending) < described.mocks:
            log.info(
                "%d of %d mocks are finished.", described.mocks - len(pending), described.mocks
            )
        notes: dict[str, Any] = {"z": self.z_eff}
        if described.own_mocks:
            batches, size = [[number] for number in pending], 1e8

            def catalogues(numbers: list[int], pause: Callable[[], None]) -> Iterator[Catalogues]:
                yield self._read_mock(
                    {n: s.mocks[numbers[0]] for n, s in described.samples.items()}
                )

        else:
            maker = self.mock_maker
            if "tracers" not in output.record:
                output.record["tracers"] = team.first(self._tracers)
                team.first(output.note)
            tracers = {name: Tracer(*values) for name, values in output.record["tracers"].items()}
            for name, tracer in tracers.items():
                log.info(
                    "The mocks' %s sample has bias %.2f and random motions of %.1f Mpc/h.",
                    name,
                    *tracer,
                )
                notes |= {f"{name}_{key}": value for key, value in tracer._asdict().items()}
            notes[measurements.TRUE_F] = maker.universe.f
            boxes = itertools.groupby(pending, lambda number: number // len(maker.universe))
            batches, size = [list(numbers) for _, numbers in boxes], maker.universe.bytes

            def catalogues(numbers: list[int], pause: Callable[[], None]) -> Iterator[Catalogues]:
                return maker.catalogues(numbers, tracers, pause)

        self.instrument.estimator.prepare(self.instrument.fields, described.statistics)
        total = sum(map(len, batches[team.rank :: team.size]))
        with tqdm(
            desc="Mocks", total=total, unit=" mocks", smoothing=0, disable=not self._progress
        ) as bar:

            def write(numbers: list[int], pause: Callable[[], None]) -> None:
                for number, mock in zip(numbers, catalogues(numbers, pause), strict=True):
                    table = self._table(mock, output.record["offset"])
                    measurements.write(output.mock(number), table, notes, _TITLE)
                    bar.update()
                    pause()

            team.each(write, batches, size)
