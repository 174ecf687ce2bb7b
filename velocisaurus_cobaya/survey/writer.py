"""Filling a survey's folder, or finishing one that was begun."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from ..core.errors import warn
from ..core.threads import one_thread
from ..io import files
from ..io.inputs import linear_power
from ..io.stored import survey_folder
from ..io.stored.survey_folder import SurveyFolder
from .mock_writer import MockWriter, mock_recipe
from .mock_writer import Pause as Pause
from .pipeline import Pipeline, log
from .route import Route
from .team import Team


class Writer:
    """Writes a survey's measurements, run files and mocks, but for those that are there already."""

    def __init__(self, survey: Pipeline, folder: Path, force: bool, team: Team) -> None:
        self._survey, self._described, self._team = survey, survey.description, team
        self._force = force
        self._open = lambda: SurveyFolder(
            folder, self._described.checksums(), self._described.inputs, force
        )

    def write(self, measured: Callable[[], object], finished: Callable[[], object]) -> None:
        """Check all input, write the data, call `measured`, write the mocks, call `finished`."""
        team = self._team
        team.every(self._survey.require_catalogues)
        self._output = team.first(self._open)
        team.every(self._check)
        with one_thread(), ExitStack() as stack:
            team.first(lambda: stack.enter_context(survey_folder.locked(self._output.path)))
            self._output = team.first(lambda: self._write_data(measured))
            MockWriter(self._survey, self._output, team).write()
            team.first(finished)

    def _check(self) -> None:
        survey, described = self._survey, self._described
        _ = survey.linear_power
        if described.needs_distances:
            for line in survey.offsets.lines():
                log.info("Marginalized over, with the distances' errors alone: %s.", line)
        for route in survey.routes:
            route.check(self._output.record, self._output.path)
        if described.mocks and not described.own_mocks:
            mock_recipe(self._output)
            _ = survey.mock_maker

    def _once(self, name: str, write: Callable[[Path], object]) -> None:
        if not (self._output.path / name).exists():
            write(self._output.path / name)
            self._output.note_written(name)

    def _write_data(self, measured: Callable[[], object]) -> SurveyFolder:
        survey, self._output = self._survey, self._open()  # again, now that it is locked
        output, table = self._output, survey.linear_power
        for route in survey.routes:
            route.settle(output.record, output.path)
        output.begin(self._described.mocks)
        self._once(
            survey_folder.LINEAR_POWER,
            partial(linear_power.write, k=table.k, p=table.p, z=survey.z_eff),
        )
        positions = {name: sample.galaxies.positions for name, sample in survey.samples.items()}
        self._once(
            survey_folder.POSITIONS, partial(survey_folder.write_positions, positions=positions)
        )
        for route in survey.routes:
            for name, write in route.files(output.record).items():
                self._once(name, write)
            self._write_run_file(route)
        if self._described.mocks:
            output.note(mock_growth=self._described.mock_growth)
        measured()
        return output

    def _write_run_file(self, route: Route) -> None:
        survey, output = self._survey, self._output
        name, text = survey_folder.RUN_FILES[route.name], route.run_file(output.path)

        def write(path: Path) -> None:
            with files.writing(path) as scratch:
                # A byte of a name that the locale could not decode becomes an escape of YAML's.
                scratch.write_text(text, encoding="utf-8", errors="backslashreplace")

        path, seen = output.path / name, route.run_file_key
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
