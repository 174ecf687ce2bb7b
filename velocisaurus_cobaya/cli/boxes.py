"""The commands for periodic boxes: `measure`, `mock` and `covariance`."""

import argparse
import inspect
import os
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..boxes import correlations, estimator
from ..boxes.estimator import AXES
from ..boxes.mock import mock as make_mock
from ..core.errors import warn
from ..core.statistics import PAIRWISE, STATISTICS
from ..inference.spectra import dataset
from ..inference.spectra.cuts import select
from ..io import files, units
from ..io.inputs import boxes, measurements
from ..io.inputs.boxes import POSITIONS, VELOCITIES
from ..io.inputs.measurements import TRUE_F
from ..io.tables.origin import noted_number
from ..io.tables.writer import check_matrix_name, check_table_name, write_matrix
from ..models.template import Template, smoothing_shape
from .paths import check_outputs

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
    edges = parser.add_mutually_exclusive_group(required=required)
    forms = "START:STOP:STEP, a list of edges, or a file"
    text = f"the edges of the spectra's bins, in h/Mpc: {forms}"
    edges.add_argument("--k-edges", nargs="+", metavar="EDGES", help=text)
    if required:
        text = f"measure correlation functions, in shells with these edges in Mpc/h: {forms}"
        edges.add_argument("--s-edges", nargs="+", metavar="EDGES", help=text)
    parser.add_argument("--aH", type=float, help=_AH_HELP)


def _measure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "catalogue",
        help="the objects' true positions and velocities, as text, NumPy, FITS, HDF5 or Parquet",
    )
    _bins(parser, required=True)
    parser.add_argument(
        "--method",
        choices=correlations.METHODS,
        default="auto",
        help="for --s-edges, count the pairs one by one, which is exact, or by Fourier transforms"
        " on a mesh (default auto: one by one if there are at most five million)",
    )
    parser.add_argument(
        "--cell-size",
        type=float,
        default=correlations.CELL_SIZE,
        help=f"the largest cell of that mesh, in Mpc/h (default {correlations.CELL_SIZE:g})",
    )
    parser.add_argument(
        "--n-mesh", type=int, default=256, help="has no effect, and is kept for old scripts"
    )
    parser.add_argument("--los", choices=AXES, default="z", help="line of sight (default z)")
    for flag, names in (("--positions", POSITIONS), ("--velocities", VELOCITIES)):
        text = f"three columns or one of vectors, by name or number (default {' '.join(names)})"
        parser.add_argument(flag, nargs="+", default=names, metavar="COLUMN", help=text)
    parser.add_argument(
        "--weights",
        metavar="COLUMN",
        help="the column of weights, or none (default: the column weight, if there is one)",
    )
    parser.add_argument("--quiet", action="store_true", help="no progress bar")
    _output(parser)


def _mock(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "linear_power", help="a file with k and the linear P at the tracers' redshift"
    )
    parser.add_argument("--f", type=float, required=True, help="growth rate")
    _like(
        make_mock,
        parser,
        box_size="side of the box in Mpc/h",
        density="number density of the tracers, in (h/Mpc)³",
        b1="linear bias",
        sigma_v="rms random velocity along each axis, in Mpc/h",
        n_grid="Lagrangian grid points a side",
        seed="seed of the random numbers",
    )
    parser.add_argument(
        "--steps",
        type=int,
        help="the time steps of a particle-mesh N-body run, such as 12 (default: no run,"
        " but second-order LPT)",
    )
    _output(parser)


def _covariance(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "field_spectra",
        nargs="+",
        help="tables from `measure --k-edges`, or globs of them, which are averaged",
    )
    _bins(parser, required=False)
    parser.add_argument(
        "--statistics",
        nargs="+",
        metavar="NAME",
        help="the statistics to cover (default: the seven pairwise ones)",
    )
    parser.add_argument("--smooth", action="store_true", help="smooth the field spectra")
    parser.add_argument(
        "--linear-power",
        help="a file with k and the linear P, to keep the baryon oscillations when smoothing",
    )
    parser.add_argument(
        "--n-boxes",
        type=float,
        default=1,
        help="divide the covariance by this, for the mean of several boxes (default 1)",
    )
    _output(parser)


def _output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, help="file to write")


def _edges(words: list[str] | None) -> Any:
    """--k-edges or --s-edges as the option of that name."""
    if words is None or len(words) > 1:
        return words
    if words[0].count(":") == 2 and not os.path.exists(words[0]):
        return dict(zip(("start", "stop", "step"), words[0].split(":"), strict=True))
    return words[0]


def measure(arguments: Namespace) -> None:
    """Measure the velocity spectra, or correlation functions, of a catalogue in a periodic box."""
    path = files.locate("catalogue", arguments.catalogue)
    check_outputs(arguments, [path])
    check_table_name(arguments.output, [".npy", ".tex"])  # which would lose the notes
    size, s_edges = arguments.box_size, _edges(getattr(arguments, "s_edges", None))
    if s_edges is None:
        edges = estimator.check_setup(size, _edges(arguments.k_edges), arguments.n_mesh)[1]
    else:
        edges = correlations.check_setup(size, s_edges, arguments.method, arguments.cell_size).edges
    axis = estimator.AXES.index(arguments.los)
    box = boxes.read_box(path, axis, arguments.positions, arguments.velocities, arguments.weights)
    units.check_h_units(box.units[0], f"the positions of '{path}'")
    units.check_velocity(box.units[1], f"the velocities of '{path}'", arguments.aH is not None)
    stated = noted_number(box.notes, "box_size", "boxsize", "lbox", "box")
    if stated and abs(stated / arguments.box_size - 1) > 1e-5:
        warn(f"'{path}' gives a box size of {stated:g}, but --box-size is {arguments.box_size:g}.")
    objects, w = len(box.positions), box.weights
    effective = objects if w is None else float(w.sum() ** 2 / (w @ w))
    notes = {
        "box_size": arguments.box_size,
        "n_objects": objects,
        "shot_noise": arguments.box_size**3 / effective,
        "los": arguments.los,
    }
    for name, key in ((TRUE_F, TRUE_F), ("z", "redshift")):
        if (value := noted_number(box.notes, key)) is not None:
            notes[name] = value
    catalogue = box.positions, box.velocities, size, edges
    common: dict[str, Any] = {
        "los": arguments.los,
        "aH": arguments.aH,
        "progress": not arguments.quiet,
    }
    if s_edges is None:
        columns = estimator.measure(*catalogue, weights=w, **common)
        measurements.write(arguments.output, columns, notes)
    else:
        common |= {"method": arguments.method, "cell_size": arguments.cell_size}
        found = estimator.measure_correlations(*catalogue, weights=w, **common)
        found.write(arguments.output, notes)
    print(
        f"Wrote {len(edges) - 1} bins, from {objects} objects"
        f"{'' if w is None else ' with their weights'}, to {arguments.output}"
    )


def mock(arguments: Namespace) -> None:
    """Make a catalogue of biased tracers, by second-order LPT or N-body, from a linear spectrum."""
    path = files.locate("linear_power", arguments.linear_power)
    check_outputs(arguments, [path])
    check_table_name(arguments.output, [".tex"])
    names = ("f", "box_size", "density", "b1", "sigma_v", "n_grid", "seed", "steps")
    positions, velocities = make_mock(
        Template.read("linear_power", path).spectrum, **{n: getattr(arguments, n) for n in names}
    )
    notes = {TRUE_F: arguments.f} if arguments.steps else {}
    boxes.write_catalogue(arguments.output, positions, velocities, notes)
    print(f"Wrote {len(positions)} objects, with velocities in Mpc/h, to {arguments.output}")


def covariance(arguments: Namespace) -> None:
    """Write the Gaussian covariance of all bins, from measured field spectra."""
    from ..components.spectra.likelihood import PairwiseVelocityLikelihood

    check_outputs(arguments, files.matching("field_spectra", arguments.field_spectra))
    check_matrix_name(arguments.output)
    options = PairwiseVelocityLikelihood.get_defaults() | {
        "data": arguments.field_spectra,
        "k_edges": _edges(arguments.k_edges),
        **{name: getattr(arguments, name) for name in ("box_size", "aH", "smooth", "n_boxes")},
    }
    data = dataset.read_data(options, Path())
    wanted = arguments.statistics or [name for name in data.statistics if name in PAIRWISE]
    selection = select(data, 0, np.inf, wanted)
    found = dataset.make_covariance(
        options, Path(), data, selection, lambda: smoothing_shape(arguments.linear_power, Path())
    )

    # Bins with no modes keep their rows, as NaN. Velocities go back to the unit they came in.
    names, bins = list(selection.bins), len(data.k)
    rows = (
        np.array([names.index(n) for n in selection.statistic_of_point]) * bins
        + selection.bin_of_point
    )
    unit = np.array(
        [(arguments.aH or 1.0) ** STATISTICS[n].moment.order for n in selection.statistic_of_point]
    )
    matrix = np.full((len(names) * bins,) * 2, np.nan)
    matrix[np.ix_(rows, rows)] = found.dense() * np.outer(unit, unit)
    title = "Gaussian covariance. All bins of the first statistic, then those of the next."
    write_matrix(arguments.output, matrix, title, {"statistics": " ".join(names)})
    print(
        f"Wrote a {len(matrix)} × {len(matrix)} matrix for {' '.join(names)} to {arguments.output}"
    )


COMMANDS = [(measure, _measure), (mock, _mock), (covariance, _covariance)]
