"""The commands that take a sky catalogue to a checked fit."""

import logging
import shlex
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..core import checks
from ..core.errors import InputError
from ..io import files, measurements, survey_folder
from ..io.tables import write_table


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


def survey(arguments: Namespace) -> None:
    """Measure a sky catalogue's spectra and window, make its mocks, and write the run file."""
    from ..plots import style
    from ..plots.survey import spectra_figure, survey_figure
    from ..survey.survey import Survey, log
    from ..survey.team import Team

    folder, first = arguments.output, not Team().rank
    described = Survey(arguments.description, progress=not arguments.quiet)
    figures = {kind: folder / name for kind, name in survey_folder.FIGURES.items()}

    def draw_sky() -> None:
        if not figures["survey"].exists():
            style.save(survey_figure(described), figures["survey"], force=True)

    try:
        with _printed(log, first):
            described.write(folder, arguments.force, arguments.jobs, draw_sky)
    except KeyboardInterrupt:
        print("\nStopped. The same command, without --force, goes on from here.", file=sys.stderr)
        raise
    if not first:
        return
    (data,) = measurements.read_each("spectra", survey_folder.SPECTRA, folder, None)
    mocks = []
    if described.description.mocks:
        mocks = measurements.read_each("mocks", survey_folder.MOCKS, folder, None)
    figure = spectra_figure(
        data.columns, [mock.columns for mock in mocks], data.k, described.description.statistics
    )
    style.save(figure, figures["spectra"], force=True)
    run_file = shlex.quote(str(folder / survey_folder.RUN_FILE))
    print(f"The spectra, the window and {len(mocks)} mocks are in {folder}.")
    print(f"Look at {figures['survey']} and {figures['spectra']}.")
    if mocks:
        print(f"Then:\n  cobaya-run {run_file}\n  velocisaurus-cobaya calibrate {run_file}")
    else:
        print("A fit needs a covariance: set `mocks` in the description, and run this again.")


def calibrate(arguments: Namespace) -> None:
    """Fit every mock as a run file fits the data, and say whether its errors are honest."""
    from cobaya.log import LoggedError
    from cobaya.yaml import InputSyntaxError, yaml_load_file

    from ..components import calibration
    from ..inference.calibration.coverage import COLUMNS
    from ..plots import style
    from ..plots.calibration import calibration_figure

    path, table = files.locate("The run file", arguments.run_file), arguments.output
    if table:
        if table.suffix.lower() in (".npy", ".npz", ".yaml", ".png"):
            raise InputError(f"'{table}' would be a text table. Use a name that ends in .txt.")
        files.check_writable(table, arguments.force)
    truth = None
    if arguments.truth:
        name, _, value = arguments.truth.rpartition("=")
        if not name.endswith("fz"):
            raise InputError(f"--truth takes the growth rate, as fz=0.55, not {arguments.truth!r}.")
        truth = checks.positive("--truth fz", value)
    try:
        info = yaml_load_file(str(path))
        if not isinstance(info, dict):
            raise InputError(f"'{path}' is not a run file.")
        result = calibration.calibrate(info, arguments.mocks, truth, not arguments.quiet)
    except (LoggedError, InputSyntaxError) as error:
        raise InputError(f"The fit of '{path}' cannot be set up: {error}") from None
    print(result.report())
    if table:
        names = [*COLUMNS, measurements.TRUE_F]
        values = np.column_stack([result.mocks[name] for name in names])
        write_table(table, values, "A fit of each mock: the median, 16% and 84%.", {}, names)
        print("Wrote", table)
    figure = table.with_suffix(".png") if table else Path(f"{path.with_suffix('')}_calibration.png")
    print("Wrote", style.save(calibration_figure(result), figure, arguments.force))
