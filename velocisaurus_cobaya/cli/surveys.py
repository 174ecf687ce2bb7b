"""The commands that take a sky catalogue to a checked fit."""

import argparse
import logging
import shlex
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core import checks
from ..core.errors import InputError
from ..io import files
from ..io.stored import survey_folder
from ..io.tables.latex_output import write_latex
from ..io.tables.writer import check_table_name, write_table
from ..survey.team import Team
from .paths import check_outputs


@contextmanager
def _printed(log: logging.Logger, shown: bool) -> Iterator[None]:
    handler, before = logging.StreamHandler(sys.stdout), (log.level, log.propagate)
    log.addHandler(handler)
    log.setLevel(logging.INFO if shown else logging.WARNING)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(before[0])
        log.propagate = before[1]


def _draw_input(survey: Any, folder: Path) -> None:
    from ..plots import style
    from ..plots.survey import parts_figure, survey_figure

    style.save(survey_figure(survey), folder / survey_folder.FIGURES["survey"], force=True)
    if "velocity" in survey.samples and survey.samples["velocity"].options.parts:
        style.save(parts_figure(survey), folder / survey_folder.FIGURES["parts"], force=True)


def _draw_results(survey: Any, folder: Path) -> None:
    from ..plots import style
    from ..plots.routes import ROUTES

    for route in survey.routes:
        for kind, figure in ROUTES[route.name].survey_figures(survey.description, folder):
            style.save(figure, folder / survey_folder.FIGURES[kind], force=True)


def _next_steps(survey: Any, folder: Path) -> Iterator[str]:
    routes, mocks = survey.routes, survey.description.mocks
    yield f"{folder} has {', '.join(route.contents for route in routes)} and {mocks} mocks."
    figures = (folder / name for name in survey_folder.FIGURES.values())
    yield f"Look at {' and '.join(str(path) for path in figures if path.exists())}. Then:"
    for route in sorted(routes, key=lambda route: route.name):
        run_file = shlex.quote(str(folder / survey_folder.RUN_FILES[route.name]))
        if mocks or not route.needs_selection:
            yield f"  cobaya-run {run_file}"
        if mocks:
            yield f"  velocisaurus-cobaya calibrate {run_file}"
    if not mocks:
        fits = [f"A fit of the {route.name}, and " for route in routes if route.needs_selection]
        needs = f"{''.join(fits)}`calibrate`{', need' if fits else ' needs'}"
        yield f"{needs} mocks: set `mocks` in the description, and run this again."


def survey(arguments: Namespace) -> None:
    """Take a sky catalogue to its field's cells, its spectra, its mocks and their run files."""
    from ..survey.survey import Survey, log

    folder, team, made = arguments.output, Team(), []
    team.every(lambda: made.append(Survey(arguments.description, progress=not arguments.quiet)))
    draw = (partial(step, made[0], folder) for step in (_draw_input, _draw_results))
    try:
        with _printed(log, not team.rank):
            made[0].write(folder, arguments.force, arguments.jobs, *draw)
    except KeyboardInterrupt:
        print("\nStopped. The same command, without --force, goes on from here.", file=sys.stderr)
        raise
    if not team.rank:
        print(*_next_steps(made[0], folder), sep="\n")


def _figure_name(arguments: Namespace, source: Path, kind: str, *without: str) -> Path:
    """Beside the table of -o, which is checked now, or else beside the input."""
    if not (table := arguments.output):
        figure = Path(f"{source.with_suffix('')}_{kind}.png")
        files.check_writable(figure, force=True)
        return figure
    check_table_name(table, without)
    files.check_writable(table, arguments.force)
    return table.with_name(table.name.removesuffix(".gz")).with_suffix(".png")


def _described(title: str, notes: dict[str, Any]) -> list[str]:
    return [title, *(f"{name} = {value}" for name, value in notes.items())]


def _write_latex(arguments: Namespace, table: tuple[list[str], list[list[Any]], str]) -> None:
    if arguments.latex:
        write_latex(arguments.latex, *table)
        print("Wrote", arguments.latex)


def _save(figure: Any, path: Path, arguments: Namespace) -> None:
    from ..plots import style

    if arguments.output:
        print("Wrote", arguments.output)
    print("Wrote", style.save(figure, path, arguments.force))


def calibrate(arguments: Namespace) -> None:
    """Fit every mock as a run file fits the data, and give an interval that holds at any f."""
    from cobaya import mpi

    from ..components import calibration
    from ..components.runs.run_files import read_run_file, setting_up
    from ..inference.calibration import prose
    from ..plots.calibration import calibration_figure

    if (team := Team()).rank:
        return
    if team.size > 1:  # the other ranks have left
        mpi.set_mpi_disabled()
    path, truth = files.locate("The run file", arguments.run_file), None
    figure = _figure_name(arguments, path, "calibration")
    check_outputs(arguments, [path], arguments.save, arguments.latex)
    if arguments.truth:
        name, _, value = arguments.truth.rpartition("=")
        if not name.endswith("fz"):
            raise InputError(f"--truth takes the growth rate, as fz=0.55, not {arguments.truth!r}.")
        truth = checks.positive("--truth fz", value)
    jobs = None if arguments.jobs is None else checks.count("--jobs", arguments.jobs)
    with setting_up(path):
        result = calibration.calibrate(
            read_run_file(path), arguments.mocks, truth, not arguments.quiet, jobs, arguments.save
        )
    print(result.report())
    if arguments.output:
        title = "A fit of each mock: the median, 16% and 84%."
        if result.band:
            title += (
                " A calibrated end of 0 or inf lies beyond the mocks' range, and leaves a limit."
            )
        write_table(arguments.output, result.table, [title])
    if arguments.save:
        print("Wrote", arguments.save)
    _write_latex(arguments, prose.table_for_a_paper(result))
    _save(calibration_figure(result), figure, arguments)


@contextmanager
def _study(arguments: Namespace, kind: str, *without: str) -> Iterator[tuple[Any, Path]]:
    """The survey, and the name of the figure."""
    from ..survey.survey import Survey, log

    described = Survey(arguments.description, progress=not arguments.quiet)
    inputs = [Path(arguments.description), *described.description.inputs]
    check_outputs(arguments, inputs, getattr(arguments, "latex", None))
    with _printed(log, True):
        yield described, _figure_name(arguments, inputs[0], kind, *without)


def vary(arguments: Namespace) -> None:
    """Repeat the field's fit with one choice changed at a time, and flag the large shifts."""
    from ..inference.field.model.parameters import part_name
    from ..plots.studies import variations_figure
    from ..survey.variations import COLUMNS

    if Team().rank:
        return
    with _study(arguments, "variations", ".npy") as (described, figure):
        result = described.vary()
    print(result.report())
    if arguments.output:
        notes = {"z": result.z, "flagged": " ".join(result.flagged) or "none"}
        notes |= {"faulty": " ".join(part_name("part", p) for p in result.faulty) or "none"}
        notes |= {"left_out": " ".join(result.left_out) or "none"}
        table = {name: np.array([row[i] for row in result.rows]) for i, name in enumerate(COLUMNS)}
        title = "The field's fit, with one choice changed at a time: the median, 16% and 84%."
        write_table(arguments.output, table, _described(title, notes))
    _write_latex(arguments, result.table_for_a_paper())
    _save(variations_figure(result), figure, arguments)


def forecast(arguments: Namespace) -> None:
    """Give the field's expected error on f against depth, for a real or a planned survey."""
    from ..plots.studies import forecast_figure

    if Team().rank:
        return
    with _study(arguments, "forecast") as (described, figure):
        result = described.forecast()
    print(result.report())
    if arguments.output:
        title = "Expected errors on f. Times sigma8, they are those on fsigma8."
        notes = {"z": result.z, "fz": result.fz, "sigma8": result.sigma8}
        write_table(arguments.output, result.table, _described(title, notes))
    _save(forecast_figure(result), figure, arguments)


def _description(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("description", help="the YAML file that describes the survey")
    parser.add_argument("--quiet", action="store_true", help="show no progress bars")


def _latex(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--latex", type=Path, metavar="FILE", help="also write the printed table as LaTeX"
    )


def _survey(parser: argparse.ArgumentParser) -> None:
    _description(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to fill"
    )
    parser.add_argument(
        "--jobs", type=int, help="the number of threads that make mocks (default: one a core)"
    )


def _calibrate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run_file", metavar="RUN.yaml", help="the Cobaya run file of the fit")
    parser.add_argument(
        "--mocks",
        nargs="+",
        metavar="GLOB",
        help="the tables or cells of mocks to fit (default: the survey's own)",
    )
    parser.add_argument(
        "--truth", metavar="fz=VALUE", help="the mocks' growth rate (default: what each records)"
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="TABLE", help="write a table of each mock's fit"
    )
    parser.add_argument(
        "--save",
        type=Path,
        metavar="FILE",
        help="write the file that gives a field-level likelihood the calibrated intervals",
    )
    _latex(parser)
    parser.add_argument(
        "--jobs", type=int, help="the number of processes that fit a field (default: one a core)"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")


def _forecast(parser: argparse.ArgumentParser) -> None:
    _description(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="TABLE", help="write the table, with its figure beside"
    )


def _vary(parser: argparse.ArgumentParser) -> None:
    _forecast(parser)
    _latex(parser)


COMMANDS = [(survey, _survey), (calibrate, _calibrate), (vary, _vary), (forecast, _forecast)]
