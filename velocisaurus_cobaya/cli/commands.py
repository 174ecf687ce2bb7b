"""What each subcommand does. Cobaya and Matplotlib are imported only by those that need them."""

import os
import shlex
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..catalogues import estimator
from ..catalogues.mock import mock as make_mock
from ..core import checks
from ..core.errors import InputError, warn
from ..core.statistics import PAIRWISE, STATISTICS
from ..inference import dataset
from ..inference.cuts import select
from ..io import catalogues as catalogue_files
from ..io import files, measurements, units
from ..io.measurements import TRUE_F
from ..io.table import noted_number
from ..io.tables import write_table
from ..models.template import Template, smoothing_shape
from . import starter_files


def _edges(words: list[str] | None) -> Any:
    """--k-edges as the option k_edges."""
    if words is None or len(words) > 1:
        return words
    if words[0].count(":") == 2 and not os.path.exists(words[0]):
        return dict(zip(("start", "stop", "step"), words[0].split(":"), strict=True))
    return words[0]


def _check_output(arguments: Namespace, inputs: list[Path]) -> None:
    if any(arguments.output.exists() and arguments.output.samefile(path) for path in inputs):
        raise InputError(f"'{arguments.output}' is an input. Choose another name for the output.")
    files.check_writable(arguments.output, arguments.force)


def _check_table_name(path: Path, *refused: str) -> None:
    if path.suffix.lower() in refused:
        raise InputError(f"'{path}' would be text, with a header. Use a name that ends in .txt.")


def init(arguments: Namespace) -> None:
    """Copy the run files and the mock into a working folder."""
    count = starter_files.copy_to(arguments.folder, arguments.force)
    print(f"{count} files are in {arguments.folder}. To fit the spectra of a mock box:")
    print(f"  cd {shlex.quote(str(arguments.folder))}")
    print("  cobaya-run yamls/demo.yaml\n  velocisaurus-cobaya plot chains/demo")
    print("For a sky catalogue, start from surveys/demo.yaml or surveys/tutorial.ipynb.")


def measure(arguments: Namespace) -> None:
    """Measure the velocity spectra of a catalogue in a periodic box."""
    path = files.locate("catalogue", arguments.catalogue)
    _check_output(arguments, [path])
    _check_table_name(arguments.output, ".npy", ".npz")
    setup = estimator.check_setup(arguments.box_size, _edges(arguments.k_edges), arguments.n_mesh)
    axis = estimator.AXES.index(arguments.los)
    box = catalogue_files.read_box(
        path, axis, arguments.positions, arguments.velocities, arguments.weights
    )
    units.check_h_units(box.units[0], f"the positions of '{path}'")
    units.check_velocity(box.units[1], f"the velocities of '{path}'", arguments.aH is not None)
    stated = noted_number(box.notes, "box_size", "boxsize", "lbox", "box")
    if stated and abs(stated / arguments.box_size - 1) > 1e-5:
        warn(f"'{path}' gives a box size of {stated:g}, but --box-size is {arguments.box_size:g}.")
    columns = estimator.measure(
        box.positions,
        box.velocities,
        *setup,
        arguments.los,
        arguments.aH,
        not arguments.quiet,
        box.weights,
    )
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
    measurements.write(arguments.output, columns, notes)
    print(
        f"Wrote {len(columns['k'])} bins, from {objects} objects"
        f"{'' if w is None else ' with their weights'}, to {arguments.output}"
    )


def mock(arguments: Namespace) -> None:
    """Make a catalogue of biased tracers, by second-order LPT or N-body, from a linear spectrum."""
    path = files.locate("linear_power", arguments.linear_power)
    _check_output(arguments, [path])
    catalogue_files.check_output_name(arguments.output)
    names = ("f", "box_size", "density", "b1", "sigma_v", "n_grid", "seed", "steps")
    positions, velocities = make_mock(
        Template.read("linear_power", path).spectrum, **{n: getattr(arguments, n) for n in names}
    )
    notes = {TRUE_F: arguments.f} if arguments.steps else {}
    catalogue_files.write_catalogue(arguments.output, positions, velocities, notes)
    print(f"Wrote {len(positions)} objects, with velocities in Mpc/h, to {arguments.output}")


def covariance(arguments: Namespace) -> None:
    """Write the Gaussian covariance of all bins, from measured field spectra."""
    from ..components.likelihood import PairwiseVelocityLikelihood

    _check_output(arguments, files.matching("field_spectra", arguments.field_spectra))
    _check_table_name(arguments.output, ".npz")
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
    write_table(arguments.output, matrix, title, {"statistics": " ".join(names)})
    print(
        f"Wrote a {len(matrix)} × {len(matrix)} matrix for {' '.join(names)} to {arguments.output}"
    )


def plot(arguments: Namespace) -> None:
    """Print a table of chains' results, and draw their posteriors and best fits."""
    import matplotlib
    from cobaya.log import LoggedError

    from ..plots.chains import load_chain
    from ..plots.report import Report, save

    matplotlib.use("agg")
    labels = arguments.labels or [None] * len(arguments.roots)
    if len(labels) != len(arguments.roots):
        raise InputError(f"--labels has {len(labels)} entries for {len(arguments.roots)} chains.")
    if not 0 <= arguments.burn_in < 1:
        raise InputError("--burn-in is a fraction: it must be at least 0 and below 1.")
    pairs = (word.partition("=") for word in arguments.truth)
    truths = {name: checks.number(f"--truth {name}=VALUE", value) for name, _, value in pairs}
    chains = [
        load_chain(root, arguments.burn_in, label)
        for root, label in zip(arguments.roots, labels, strict=True)
    ]
    try:
        report = Report(chains, truths, arguments.linear)
    except LoggedError:
        raise InputError(
            "The chain's likelihood cannot be set up again, for the reason above. Run this in the"
            " folder in which the chain was started."
        ) from None
    print(report.tables(), end="\n\n")
    prefix = arguments.output or chains[0].root
    if os.path.isdir(prefix) or str(prefix).endswith(os.sep):
        prefix = Path(prefix, chains[0].root.name)
    for kind, figure in report.figures(arguments.params, arguments.wiggles, arguments.covariance):
        print("Wrote", save(figure, Path(f"{prefix}_{kind}.{arguments.format}"), arguments.force))
