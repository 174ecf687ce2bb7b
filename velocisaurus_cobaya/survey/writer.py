"""Filling a survey's folder, or finishing one that was begun."""

import itertools
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, warn
from ..core.harmonics import MULTIPOLES
from ..core.progress import progress
from ..core.types import Array
from ..io import files, linear_power, matrices, measurements, survey_folder
from ..io.survey_folder import SurveyFolder
from .mocks.maker import Tracer
from .pipeline import Pipeline, log, one_thread
from .run_file import field_run_file, run_file
from .spectra.instrument import Catalogues
from .team import Team

_TITLE = "Spectra of a survey. Lengths and velocities in Mpc/h; no shot noise. Odd ones are Im."
Pause = Callable[[], None]


class Writer:
    def __init__(self, survey: Pipeline, folder: Path, force: bool, team: Team) -> None:
        self._survey, self._described, self._team = survey, survey.description, team
        self._methods, self._force = self._described.methods, force
        self._open = lambda: SurveyFolder(
            folder, self._described.checksums(), self._described.inputs, force
        )

    def write(self, measured: Callable[[], object], finished: Callable[[], object]) -> None:
        """All input is checked before anything is written."""
        team = self._team
        team.every(self._survey.require_catalogues)
        self._output = team.first(self._open)
        team.every(self._check)
        with one_thread(), ExitStack() as stack:
            team.first(lambda: stack.enter_context(survey_folder.locked(self._output.path)))
            self._output = team.first(lambda: self._write_data(measured))
            self._write_mocks()
            team.first(finished)

    def _check(self) -> None:
        survey, described = self._survey, self._described
        _ = survey.linear_power
        if described.needs_distances:
            for line in survey.offsets.lines():
                log.info("Fitted out, with the distances' errors alone: %s.", line)
        if "spectra" in self._methods:
            _ = survey.instrument.estimator
        if "field" in self._methods:
            cells = survey.cells
            count = len(cells.velocity.u)
            log.info("The field has %d velocity cells and %d filters.", count, len(cells) - count)
            self._check_cell_size()
        if described.mocks and not described.own_mocks:
            _ = survey.mock_maker

    def _check_cell_size(self) -> None:
        size = self._survey.gridder.size
        if self._output.record.get("cell_size", size) != size:
            raise InputError(
                f"Changed since '{self._output.path}' was started: cell_size. Restore it, choose"
                " another folder, or start again with --force."
            )

    def _once(self, name: str, write: Callable[[Path], object]) -> None:
        if not (self._output.path / name).exists():
            write(self._output.path / name)
            self._output.note_written(name)

    def _write_data(self, measured: Callable[[], object]) -> SurveyFolder:
        survey, self._output = self._survey, self._open()  # again, now that it is locked
        output, table = self._output, survey.linear_power
        if "field" in self._methods:
            self._check_cell_size()
            output.record["cell_size"] = survey.gridder.size
        if "spectra" in self._methods:
            self._settle_spectra()
        output.begin(self._described.mocks)
        self._once(
            survey_folder.LINEAR_POWER,
            partial(linear_power.write, k=table.k, p=table.p, z=survey.z_eff),
        )
        if "spectra" in self._methods:
            self._once(
                survey_folder.SPECTRA, lambda path: self._write_table(path, survey.instrument.data)
            )
            self._once(survey_folder.WINDOW, self._write_window)
        if "field" in self._methods:
            self._once(survey_folder.CELLS, survey.cells.write)
        for method in self._methods:
            self._write_run_file(method)
        if self._described.mocks:
            output.note(mock_growth=self._described.mock_growth)
        measured()
        return output

    def _settle_spectra(self) -> None:
        """Find the offsets, or check stored spectra against the way the input is read now."""
        record, survey = self._output.record, self._survey
        if "offset" not in record:
            record["offset"] = {name: v.tolist() for name, v in survey.window.offset.items()}
            return
        if "mocks" not in record:  # release 0.2 kept the scale of the randoms' weights in its norm
            scales = {
                a: f.sample.parts[0].random_scale for a, f in survey.instrument.fields.items()
            }
            record["norm"] = {
                name: float(np.sqrt(np.prod([scales[a] for a in MULTIPOLES[name].fields])))
                for name in self._described.statistics
            }
        if (path := self._output.path / survey_folder.SPECTRA).exists():
            (stored,), now = (
                measurements.read_each("The spectra", path, Path(), None),
                self._table(survey.instrument.data),
            )
            for name in self._described.statistics:
                if np.abs(stored.columns[name] - now[name]).max() > 0.01 * np.abs(now[name]).max():
                    warn(
                        f"'{path}' differs from what the catalogue gives now, as rows"
                        " that an earlier"
                        " release took for measurements are left out. Start again with --force."
                    )
                    break

    def _table(self, catalogues: Catalogues) -> dict[str, Array]:
        record = self._output.record
        norm = dict.fromkeys(record["offset"], 1.0) | record.get("norm", {})
        offset = {name: norm[name] * np.array(values) for name, values in record["offset"].items()}
        return {n: v / norm.get(n, 1) for n, v in self._survey.table_of(catalogues, offset).items()}

    def _write_table(self, path: Path, catalogues: Catalogues, **notes: Any) -> None:
        measurements.write(path, self._table(catalogues), {"z": self._survey.z_eff} | notes, _TITLE)

    def _write_window(self, path: Path) -> None:
        made, norm = self._survey.window, self._output.record.get("norm", {})
        scale = np.repeat(
            [norm.get(name, 1) for name in made.rows], len(made.matrix) // len(made.rows)
        )
        matrices.write_window(path, made.matrix / scale[:, None], made.k, made.columns, made.rows)

    def _write_run_file(self, method: str) -> None:
        survey, described, output = self._survey, self._described, self._output
        name = survey_folder.RUN_FILES[method]
        if method == "field":
            text = field_run_file(output.path, survey.growth_rate, survey.cells)
        else:
            used = {id(field.sample) for field in survey.instrument.fields.values()}
            arguments = described.statistics, len(used), described.mocks
            text = run_file(output.path, survey.z_eff, survey.growth_rate, *arguments)

        def write(path: Path) -> None:
            with files.writing(path) as scratch:
                scratch.write_text(text, encoding="utf-8")

        path, seen = output.path / name, "run_file" if method == "spectra" else "field_run_file"
        if not os.path.lexists(path):
            self._once(name, write)
            output.record["paths"] = sorted(
                {*output.record.get("paths", ()), output.path.as_posix()}
            )
        elif not output.record.get(seen) and name not in output.record.get("written", ()):
            write(new := files.unused_name(path.with_stem(f"{path.stem}_new")))
            warn(
                f"'{path}' is yours, so it is kept as it is, but it may belong to another survey."
                f" This survey's is '{new}', with z = {survey.z_eff}. Compare them."
            )
        output.note(**{seen: True})

    def _lacking(self, number: int) -> list[tuple[str, float]]:
        wanted = itertools.product(self._methods, self._described.mock_growth)
        return [each for each in wanted if not self._output.mock(number, *each).exists()]

    def _own_mocks(self, numbers: list[int], pause: Pause) -> Iterator[Mapping[float, Catalogues]]:
        sources = {
            name: {part: one.mocks[numbers[0]] for part, one in options.parts.items()}
            if isinstance(options.parts, dict)
            else options.mocks[numbers[0]]
            for name, options in self._described.samples.items()
        }
        yield {1: self._survey.read_mock(sources)}

    def _tracers(self) -> dict[str, Tracer]:
        record = self._output.record
        if not self._survey.samples.keys() <= record.get("tracers", {}).keys():
            record["tracers"] = self._team.first(self._survey.tracers) | record.get("tracers", {})
            self._team.first(self._output.note)
        tracers = {name: Tracer(*values) for name, values in record["tracers"].items()}
        for name, tracer in tracers.items():
            log.info(
                "The mocks' %s sample has bias %.2f and random motions of %.1f Mpc/h.",
                name,
                *tracer,
            )
        return tracers

    def _write_mocks(self) -> None:
        survey, described, team = self._survey, self._described, self._team
        pending = team.first(lambda: [n for n in range(described.mocks) if self._lacking(n)])
        if not pending:
            return
        if len(pending) < described.mocks:
            log.info(
                "%d of %d mocks are finished.", described.mocks - len(pending), described.mocks
            )
        notes: dict[str, Any] = {}
        if described.own_mocks:
            batches, size, f, made = [[number] for number in pending], 1e8, np.nan, self._own_mocks
        else:
            maker, tracers = survey.mock_maker, self._tracers()
            notes = {f"{n}_{k}": v for n, t in tracers.items() for k, v in t._asdict().items()}
            boxes = itertools.groupby(pending, lambda number: number // len(maker.universe))
            batches, size = [list(numbers) for _, numbers in boxes], maker.universe.bytes
            f = maker.universe.f

            def made(numbers: list[int], pause: Pause) -> Iterator[Mapping[float, Catalogues]]:
                return maker.copies(numbers, tracers, pause, described.mock_growth)

        if "spectra" in self._methods:
            instrument = survey.instrument
            team.every(
                lambda: instrument.estimator.prepare(instrument.fields, described.statistics)
            )
        total = sum(map(len, batches[team.rank :: team.size]))
        with progress("Mocks", total, survey.progress, "mocks") as advance:

            def write(numbers: list[int], pause: Pause) -> None:
                for number, copies in zip(numbers, made(numbers, pause), strict=True):
                    # The table at the fiducial f comes last, so a finished one has its copies.
                    for method, factor in sorted(
                        self._lacking(number), key=lambda x: x == ("spectra", 1)
                    ):
                        path = self._output.mock(number, method, factor)
                        if method == "field":
                            survey.cells_of(copies[factor], f * factor).write(path)
                        else:
                            truth = {measurements.TRUE_F: f * factor} if notes else {}
                            self._write_table(path, copies[factor], **notes, **truth)
                    advance()
                    pause()

            team.each(write, batches, size)
