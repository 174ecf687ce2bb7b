"""The command's arguments. The work is in `commands` and `surveys`."""

import argparse
import inspect
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..catalogues.estimator import AXES
from ..catalogues.mock import mock
from ..core.errors import InputError, InputWarning
from ..core.version import __version__
from ..io.catalogues import POSITIONS, VELOCITIES
from . import commands, surveys

_AH_HELP = "km/s per Mpc/h, 100 E(z)/(1+z), if the velocities are in km/s"


def _like(function: Callable[..., Any], parser: argparse.ArgumentParser, **helps: str) -> None:
    """Flags with the names, types and defaults of a function's arguments."""
    for name, text in helps.items():
        default = inspect.signature(function).parameters[name].default
        flag = "--" + name.replace("_", "-")
        parser.add_argument(
            flag, type=type(default), default=default, help=f"{text} (default {default})"
        )


def _bins(parser: argparse.ArgumentParser, required: bool) -> None:
    parser.add_argument(
        "--box-size", type=float, required=required, help="side of the box in Mpc/h"
    )
    parser.add_argument(
        "--k-edges",
        nargs="+",
        required=required,
        metavar="EDGES",
        help="in h/Mpc: START:STOP:STEP, a list of edges, or a file",
    )
    parser.add_argument("--aH", type=float, help=_AH_HELP)


def _measure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("catalogue", help="text, NumPy, FITS, HDF5, Parquet and others")
    _bins(parser, required=True)
    parser.add_argument("--n-mesh", type=int, default=256, help="has no effect: there is no mesh")
    parser.add_argument("--los", choices=AXES, default="z", help="line of sight (default z)")
    for flag, names in (("--positions", POSITIONS), ("--velocities", VELOCITIES)):
        text = f"three columns or one of vectors, by name or number (default {' '.join(names)})"
        parser.add_argument(flag, nargs="+", default=names, metavar="COLUMN", help=text)
    parser.add_argument(
        "--weights", metavar="COLUMN", help="or none (default: the column weight, if there is one)"
    )
    parser.add_argument("--quiet", action="store_true", help="no progress bar")


def _mock(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("linear_power", help="k and P at the tracers' redshift")
    parser.add_argument("--f", type=float, required=True, help="growth rate")
    _like(
        mock,
        parser,
        box_size="in Mpc/h",
        density="in (h/Mpc)³",
        b1="linear bias",
        sigma_v="rms random velocity along each axis, in Mpc/h",
        n_grid="Lagrangian grid points a side",
        seed="of the random numbers",
    )
    parser.add_argument(
        "--steps", type=int, help="of a particle-mesh N-body run, such as 12 (default: LPT)"
    )


def _covariance(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "field_spectra", nargs="+", help="tables, four-file sets or globs, to average"
    )
    _bins(parser, required=False)
    parser.add_argument(
        "--statistics", nargs="+", metavar="NAME", help="default: the seven pairwise ones"
    )
    parser.add_argument("--smooth", action="store_true", help="smooth the field spectra")
    parser.add_argument(
        "--linear-power", help="k and P, to keep the baryon oscillations when smoothing"
    )
    parser.add_argument("--n-boxes", type=float, default=1, help="divide by this (default 1)")


def _plot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "roots", nargs="+", metavar="ROOT", help="a run's `output`, such as chains/demo"
    )
    parser.add_argument(
        "--linear", action="store_true", help="add the parameters that were integrated out"
    )
    parser.add_argument("--wiggles", action="store_true", help="also draw the baryon oscillations")
    parser.add_argument("--covariance", action="store_true", help="also draw the covariance")
    parser.add_argument("--params", nargs="+", metavar="NAME", help="the triangle's parameters")
    parser.add_argument("--labels", nargs="+", metavar="TEXT", help="one for each chain")
    parser.add_argument(
        "--truth", nargs="+", default=[], metavar="NAME=VALUE", help="values to mark"
    )
    parser.add_argument("--burn-in", type=float, default=0.3, help="fraction dropped (default 0.3)")
    parser.add_argument("--format", choices=("png", "pdf", "svg"), default="png")
    parser.add_argument(
        "-o", "--output", metavar="PREFIX", help="of the figures (default: the first ROOT)"
    )


def _survey(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("description", help="the survey's YAML file")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="to fill")
    parser.add_argument("--jobs", type=int, help="threads that make mocks (default: one a core)")
    parser.add_argument("--quiet", action="store_true", help="no progress bars")


def _calibrate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run_file", metavar="RUN.yaml")
    parser.add_argument(
        "--mocks", nargs="+", metavar="GLOB", help="tables or cells (default: the survey's own)"
    )
    parser.add_argument("--truth", metavar="fz=VALUE", help="default: what the mocks record")
    parser.add_argument("-o", "--output", type=Path, metavar="TABLE", help="of each mock's fit")
    parser.add_argument("--jobs", type=int, help="processes for a field (default: one a core)")
    parser.add_argument("--quiet", action="store_true", help="no progress bar")


def _study(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("description", help="the survey's YAML file")
    parser.add_argument("-o", "--output", type=Path, metavar="TABLE", help="with its figure beside")
    parser.add_argument("--quiet", action="store_true", help="no progress bar")


def _init(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="velocisaurus-cobaya", description="From peculiar velocities to the growth rate."
    )
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for run, add_arguments, writes_one_file in (
        (commands.init, _init, False),
        (surveys.survey, _survey, False),
        (surveys.calibrate, _calibrate, False),
        (surveys.vary, _study, False),
        (surveys.forecast, _study, False),
        (commands.measure, _measure, True),
        (commands.mock, _mock, True),
        (commands.covariance, _covariance, True),
        (commands.plot, _plot, False),
    ):
        command = subparsers.add_parser(
            run.__name__, help=run.__doc__, description=run.__doc__, allow_abbrev=False
        )
        add_arguments(command)
        if writes_one_file:
            command.add_argument("-o", "--output", type=Path, required=True, help="file to write")
        command.add_argument("--force", action="store_true", help="replace files that exist")
        command.set_defaults(run=run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"warning: {message}", file=sys.stderr
        )
        try:
            arguments.run(arguments)
        except (InputError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            return 130
    return 0
