"""Making the mocks that a survey's folder lacks, and measuring each by every route."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..core.errors import InputError, warn
from ..core.progress import progress
from ..io.stored.survey_folder import SurveyFolder
from .mocks.maker import RECIPE, Tracer
from .mocks.traits import Traits
from .pipeline import Pipeline, log
from .route import Route
from .samples.sample_set import Catalogues
from .team import Team

Pause = Callable[[], None]


def mock_recipe(output: SurveyFolder) -> int:
    """The version of the recipe for a folder's built-in mocks: the one that it began with."""
    # Folders that were begun before recipes were recorded have their tracers, and the first.
    recipe = int(output.record.get("mock_recipe", 1 if "tracers" in output.record else RECIPE))
    if recipe > RECIPE:
        raise InputError(
            f"The mocks of '{output.path}' were made by a newer velocisaurus-cobaya, and this one"
            " would add mocks of another kind. Upgrade it, or start again with --force."
        )
    return recipe


class MockWriter:
    """Shares the missing mocks of a folder among a team's ranks and threads."""

    def __init__(self, survey: Pipeline, output: SurveyFolder, team: Team) -> None:
        self._survey, self._described = survey, survey.description
        self._output, self._team = output, team

    def _lacking(self, number: int) -> list[tuple[Route, float]]:
        """The mock at the fiducial f comes last, so that a finished one has its copies."""
        factors = sorted(self._described.mock_growth, key=lambda factor: factor == 1)
        return [
            (route, factor)
            for factor in factors
            for route in self._survey.routes
            if not self._output.mock(number, route.name, factor).exists()
        ]

    def _own_mocks(self, numbers: list[int], pause: Pause) -> Iterator[Mapping[float, Catalogues]]:
        sources = {
            name: {part: one.mocks[numbers[0]] for part, one in options.parts.items()}
            if isinstance(options.parts, dict)
            else options.mocks[numbers[0]]
            for name, options in self._described.samples.items()
        }
        yield {1: self._survey.read_mock(sources)}

    def _galaxies(self) -> tuple[dict[str, Tracer], dict[str, Traits]]:
        """Those of the folder's record, which gains any that it lacks. Recipe 1 has no traits."""
        survey, record, team = self._survey, self._output.record, self._team
        record["mock_recipe"], begun = mock_recipe(self._output), record.get("tracers", {})
        self._warn_of_history()
        lacking = not survey.samples.keys() <= begun.keys()
        if lacking and record["mock_recipe"] > 1:
            measured = {name: t.as_record() for name, t in team.first(survey.mock_traits).items()}
            record["mock_traits"] = measured | record.get("mock_traits", {})
            record.setdefault("mock_fields", self._fields())
        traits = {name: Traits.from_record(t) for name, t in record.get("mock_traits", {}).items()}
        if lacking:
            record["tracers"] = team.first(lambda: survey.tracers(traits)) | begun
        team.first(self._output.note)
        tracers = {name: Tracer(*values) for name, values in record["tracers"].items()}
        for name, sample in survey.samples.items():
            log.info(
                "The mocks' %s sample has bias %.2f and random motions of %.1f Mpc/h.",
                name,
                *tracers[name],
            )
            for line in traits[name].lines(sample) if traits else ():
                log.info("  %s", line)
        return tracers, traits

    def _fields(self) -> list[str]:
        """What the methods read of the catalogues, which is all that the mocks can follow."""
        return [
            *self._survey.samples,
            *["distances"] * (self._survey.sample_set.moving is not None),
        ]

    def _warn_of_history(self) -> None:
        """Where a folder's earlier runs make its mocks differ from those of a new one."""
        record, cure = self._output.record, "To replace them all, run again with --force."
        if record["mock_recipe"] < RECIPE:
            log.info(
                "This folder goes on with the mocks of an earlier release, which have no groups,"
                " one bias at all distances, and the quoted errors. %s",
                cure,
            )
        tunable = {"P0", "P2"} & set(self._described.statistics)
        spectra = any(route.has_statistics for route in self._survey.routes)
        default = [name for name, t in record.get("tracers", {}).items() if Tracer(*t) == Tracer()]
        if record["mock_recipe"] == 1 and tunable and spectra and default:
            warn(
                f"This folder's mocks of {default[0]} were begun for the field alone, and are not"
                f" tuned to the data's clustering, which the spectra's covariance needs. {cure}"
            )
        if record.get("mock_fields", self._fields()) != self._fields():
            warn(
                "This folder's mocks were begun with methods that read other samples or columns,"
                f" so they are not tuned as those of a new folder would be. {cure}"
            )

    def write(self) -> None:
        """Make or read each mock that the folder lacks, and write what every route measures."""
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
            if described.mock_sky is not None:
                warn("mock_sky applies to the built-in mocks. Your own are measured as they are.")
            batches, size, f, made = [[number] for number in pending], 1e8, np.nan, self._own_mocks
        else:
            tracers, traits = self._galaxies()
            maker = survey.mock_maker_with(traits)
            notes = {f"{n}_{k}": v for n, t in tracers.items() for k, v in t._asdict().items()}
            boxes = itertools.groupby(pending, lambda number: number // len(maker.universe))
            batches, size = [list(numbers) for _, numbers in boxes], maker.universe.bytes
            f = maker.universe.f

            def made(numbers: list[int], pause: Pause) -> Iterator[Mapping[float, Catalogues]]:
                return maker.copies(numbers, tracers, pause, described.mock_growth)

        for route in survey.routes:
            team.every(route.prepare_for_mocks)
        output = self._output
        total = sum(map(len, batches[team.rank :: team.size]))
        with progress("Mocks", total, survey.progress, "mocks") as advance:

            def write(numbers: list[int], pause: Pause) -> None:
                for number, copies in zip(numbers, made(numbers, pause), strict=True):
                    for route, factor in self._lacking(number):
                        path = output.mock(number, route.name, factor)
                        route.write_mock(path, copies[factor], output.record, f * factor, notes)
                    advance()
                    pause()

            team.each(write, batches, size)
