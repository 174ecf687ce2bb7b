"""The commands that predict velocities from a fit of the field."""

import argparse
import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import yaml

from ..core import checks
from ..core.errors import InputError
from ..core.progress import progress
from ..io import files
from ..io.tables import writer
from ..io.tables.columns import beside
from ..survey.team import Team
from .paths import check_outputs

_VELOCITIES = "Radial peculiar velocities in km/s, in the CMB frame, positive away from us."


def _mapping(option: str, words: list[str] | None) -> dict[str, Any] | None:
    """From ROLE=VALUE words, or from a YAML mapping as a description has it."""
    if not words:
        return None
    text = " ".join(words).strip()
    if "=" in text and not text.startswith("{"):
        parts = re.split(r"(?:^|[\s,]+)(\w+)=", text)
        once = len(set(parts[1::2])) == len(parts[1::2])
        if once and not parts[0] and all("=" in word for word in words):
            return dict(zip(parts[1::2], parts[2::2], strict=True))
    else:
        spaced = re.sub(r":\s*", ": ", text.removeprefix("{").removesuffix("}"))
        try:
            found = yaml.load(f"{{{spaced}}}", yaml.BaseLoader)  # which leaves every name as text
            if all(found.values()):
                return found
        except yaml.YAMLError:
            pass
    example = "ra=RA dec=DEC z=zCMB" if option == "--columns" else "ra=hours cz=m/s"
    raise InputError(f"{option} is {text!r}. Give each role once, as in {option} {example}.")


def _with_units(columns: dict[str, Any]) -> dict[str, Any]:
    from astropy.table import Column

    from ..inference.field.predictions.reports import UNITS

    return {name: Column(values, unit=UNITS.get(name)) for name, values in columns.items()}


def _fit(arguments: Namespace, outputs: list[Path | None], inputs: list[Path]) -> Any:
    """The run file's fit, ready to predict. No output may replace a file that it reads."""
    from cobaya import mpi

    from ..components.field.standalone import standalone
    from ..components.runs.run_files import read_run_file, setting_up
    from ..inference.field.predictions.reports import fit_lines

    if Team().size > 1:  # the other ranks have left
        mpi.set_mpi_disabled()
    path = files.locate("The run file", arguments.run_file)
    with setting_up(path):
        likelihood, fz = standalone(read_run_file(path), arguments.field)
    read = [path, likelihood.data_file, *inputs]
    if files.is_name(spectrum := likelihood.linear_power):
        read += [file for file in [Path(likelihood.path or "", spectrum)] if file.exists()]
    check_outputs(arguments, read, *outputs)
    given = likelihood.fit.conditioned(arguments.using, fz)
    print(*fit_lines(given), sep="\n")
    return given


def velocities(arguments: Namespace) -> None:
    """Predict each object's peculiar velocity, its error and its cosmological redshift."""
    import numpy as np

    from ..inference.field.predictions import reports as reports
    from ..inference.field.predictions.velocities import (
        PredictedVelocities,
        require_covariance_memory,
    )
    from ..survey.reading.targets import read_targets

    if Team().rank:
        return
    source, matrix = files.locate("--at", arguments.at), arguments.covariance
    writer.check_table_name(arguments.output)
    if matrix:
        writer.check_matrix_name(matrix)
    check_outputs(arguments, [source], matrix)
    if arguments.dispersion is not None:
        checks.number("--dispersion", arguments.dispersion, least=0)
    reading = {name: _mapping(f"--{name}", vars(arguments)[name]) for name in ("columns", "units")}
    ra, dec, z, table, used = read_targets("--at", source, frame=arguments.frame, **reading)
    if not (count := int(np.isfinite(z).sum())):
        raise InputError(f"No row of '{source}' has a position and a positive redshift.")
    if matrix:
        require_covariance_memory(len(z))
    frame = "heliocentric" if arguments.frame == "heliocentric" else "in the CMB frame"
    roles = "; ".join(f"{role} from {column}" for role, column in used.items())
    print(f"Read {len(z)} rows of {source}: {roles}. Its redshifts are {frame}.")

    given = _fit(arguments, [matrix], [source])
    with progress("Predicting", count, count > 20_000 and not arguments.quiet, "rows") as advance:
        found = PredictedVelocities(given, ra, dec, z, arguments.dispersion, advance)
    print(*reports.velocity_lines(found), sep="\n")
    if arguments.dispersion is None:
        reports.check_kind_of_redshift(found)
    notes = [f"using = {arguments.using}", f"dispersion = {found.dispersion:.1f}"]
    header = [_VELOCITIES, f"fz = {given.values['fz']:.4f}", *notes]
    added = _with_units(reports.velocity_columns(found))
    bare = arguments.output.suffix.lower() == ".npy"  # which has no room for the user's columns
    writer.write_table(arguments.output, added if bare else beside(table, added), header)
    if matrix:
        title = "The covariance of the velocities in (km/s)^2, with the table's rows in order."
        writer.write_matrix(matrix, found.covariance, title)
    print("Wrote", *filter(None, (arguments.output, matrix and "and", matrix)))


def bulk_flow(arguments: Namespace) -> None:
    """Give the bulk flow within spheres around us, and test it against the model."""
    from ..inference.field.predictions import bulk_flow as spheres
    from ..inference.field.predictions import reports as reports
    from ..plots import style
    from ..plots.field.bulk_flow import bulk_flow_figure

    if Team().rank:
        return
    words = [word for listed in arguments.radii for word in listed.split(",") if word]
    radii = [spheres.checked_radius(word, "--radii") for word in words or [""]]
    figure = Path(f"{Path(arguments.run_file).with_suffix('')}_bulk_flow.png")
    if table := arguments.output:
        writer.check_table_name(table)
        check_outputs(arguments, [])
        figure = table.with_name(table.name.removesuffix(".gz")).with_suffix(".png")
    given = _fit(arguments, [], [])
    files.check_writable(figure, force=True)
    flows = [spheres.bulk_flow(given, radius) for radius in radii]
    print(*reports.flow_lines(flows), sep="\n")
    if table:
        title = f"The bulk flow: {reports.WINDOW}. Mpc/h and km/s, CMB frame, Galactic axes."
        header = [title, f"fz = {given.values['fz']:.4f}", *reports.flow_notes(flows)]
        writer.write_table(table, _with_units(reports.flow_columns(flows)), header)
        print("Wrote", table)
    print("Wrote", style.save(bulk_flow_figure(given, flows), figure, arguments.force))


def _of_the_fit(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "run_file",
        metavar="RUN.yaml",
        help="a run file of the field, such as a survey's field.yaml",
    )
    add(
        "--using",
        choices=("all", "density"),
        default="all",
        help="density leaves the survey's distances out of the predictions (default: all)",
    )
    add("--field", metavar="NAME", help="the likelihood to use, if the run file has several fields")


def _velocities(parser: argparse.ArgumentParser) -> None:
    _of_the_fit(parser)
    add = parser.add_argument
    add("--at", required=True, metavar="TABLE", help="the objects, with positions and redshifts")
    for name, metavar, text in (
        ("--columns", "ROLE=NAME", "the table's column for each role, as in ra=RA z=zCMB"),
        ("--units", "ROLE=UNIT", "units that the table does not state, as in ra=hours"),
    ):
        add(name, nargs="+", action="extend", metavar=metavar, help=f"{text}, or a YAML mapping")
    add(
        "--frame",
        choices=("cmb", "heliocentric"),
        help="the frame of the table's redshifts (default: cmb)",
    )
    add(
        "--dispersion",
        type=float,
        metavar="KM/S",
        help="the rms velocity within groups that the table's redshifts hold: 0 for those of"
        " groups, and about 250 for those of single galaxies (default: as the survey's"
        " redshifts show)",
    )
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="TABLE",
        help="the table to write, in the format that its name implies",
    )
    add(
        "--covariance",
        type=Path,
        metavar="MATRIX",
        help="also write the velocities' covariance in (km/s)^2, as .npy, .npz or text",
    )
    add("--quiet", action="store_true", help="show no progress bar")


def _bulk_flow(parser: argparse.ArgumentParser) -> None:
    _of_the_fit(parser)
    parser.add_argument(
        "--radii",
        nargs="+",
        default=["50", "100", "150"],
        metavar="R",
        help="the radii of the spheres, in Mpc/h (default: 50 100 150)",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="TABLE",
        help="the table to write, in the format that its name implies, with the figure beside it",
    )


COMMANDS = [(velocities, _velocities), (bulk_flow, _bulk_flow)]
