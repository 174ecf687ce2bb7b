"""The data vector, binning and covariance of correlation functions, from a likelihood's options."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from ...core import checks, shells
from ...core.domains import SEPARATIONS
from ...core.errors import InputError
from ...core.types import Array
from ...io.inputs import measurements
from ...io.inputs.measurements import Measurements
from . import dataset, gaussian, smoothing
from .binning import Binning, fitted_edges
from .covariance import Covariance
from .cuts import FittedBins, select, statistic_name
from .dataset import Dataset, Options, Shape
from .shell_binning import in_shells
from .shell_covariance import gaussian_in_shells

_LARGE_BOX = 5000.0  # Mpc/h: beyond this, a sum over a box's modes is as good as the integral


def load(options: Options, folder: Path, shape: Shape) -> Dataset:
    """Read and cut the data of `CorrelationLikelihood`, and make their binning and covariance."""
    data = dataset.read_data(options, folder, SEPARATIONS)
    selection = _select(data, options)
    gaussian_box = partial(_gaussian, options, folder, data, selection, shape)
    return Dataset(
        data,
        selection,
        selection.vector(data),
        _binning(options, data, selection),
        dataset.covariance_from(options, folder, data, selection, gaussian_box),
    )


def _select(data: Measurements, options: Options) -> FittedBins:
    """A mapping of cuts names the statistics to fit, as k_max does for the spectra."""
    s_min, s_max, statistics = (options[name] for name in ("s_min", "s_max", "statistics"))
    if isinstance(s_min, Mapping):
        named = {statistic_name("s_min", name, SEPARATIONS): cut for name, cut in s_min.items()}
        if statistics is None and not isinstance(s_max, Mapping):
            statistics = list(named)
        s_min = dict.fromkeys(SEPARATIONS.statistics, shells.PRECISE) | named
    if statistics is None and not isinstance(s_max, Mapping):
        statistics = None if set(data.statistics) & set(SEPARATIONS.default) else data.statistics
    s_min = shells.PRECISE if s_min is None else s_min
    return select(data, s_min, np.inf if s_max is None else s_max, statistics)


def radii(
    data: Measurements, selection: FittedBins, scale: float, reliable: float
) -> tuple[Array, Array]:
    """The edges of all shells in Mpc/h, into which `scale` turns the table's unit.

    The fitted ones are checked, with a warning if they start below `reliable`.
    """
    low, high = fitted_edges(data, selection, "The mean over a shell")
    shells.check_range(scale * low, scale * high, "Raise s_min.", reliable)
    return scale * data.columns["s_lo"], scale * data.columns["s_hi"]


def _binning(options: Options, data: Measurements, selection: FittedBins) -> Binning:
    scheme, box_size = options["binning"], None
    if scheme is not None:
        checks.choice("binning", scheme, ("lattice", "shell", "centres"))
    if scheme == "centres":
        fitted = data.k[selection.used]
        shells.check_range(fitted, fitted, "Raise s_min.", shells.PRECISE)
        return in_shells(data.k, data.k, selection)
    in_a_box = options["box_size"] is not None or data.note("box_size", "boxsize") is not None
    if scheme == "lattice" or (scheme is None and in_a_box):
        box_size = dataset.box_size_of(options, data, "binning: lattice")
        box_size = box_size if scheme or box_size <= _LARGE_BOX else None
    low, high = radii(data, selection, 1.0, shells.PRECISE)
    if box_size and (reach := high[selection.used].max()) > box_size / 2 * (1 + 1e-6):
        raise InputError(
            f"The shells reach {reach:g} Mpc/h, more than half of the box of {box_size:g}. Lower"
            " s_max, or check that box_size is in Mpc/h."
        )
    return in_shells(low, high, selection, box_size)


def _gaussian(
    options: Options, folder: Path, data: Measurements, selection: FittedBins, shape: Shape
) -> Covariance:
    purpose, fields = "covariance: gaussian", data.spectra
    if options["field_spectra"] is not None:
        aH = dataset.conformal_hubble(options)
        each = measurements.read_each("field_spectra", options["field_spectra"], folder, aH)
        fields = measurements.mean(each).with_edges(None)
    if fields is None:
        raise InputError(
            f"{purpose} needs the spectra of the same box, which `measure --s-edges` puts in its"
            f" table's header and {data.source} lacks. Set field_spectra to a table from `measure"
            " --k-edges`, or give covariance a matrix file or {mocks: glob}."
        )
    box_size = dataset.box_size_of(options, data, purpose)
    fitted_edges(data, selection, purpose)
    spectra = gaussian.usable_fields(fields, list(selection.bins))
    if options["smooth"] is not False:
        modes = fields.columns.get("n_modes")
        if modes is None:
            modes = box_size**3 * fields.k**2 * np.gradient(fields.k) / (2 * np.pi**2)
        spectra = smoothing.smooth(fields.k, spectra, modes * fields.boxes, shape())
    edges = data.columns["s_lo"], data.columns["s_hi"]
    return gaussian_in_shells(fields, spectra, edges, selection, box_size)
