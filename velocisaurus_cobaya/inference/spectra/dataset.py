"""One sample's data vector, binning and covariance, from the likelihood's options."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ...core import checks
from ...core.domains import WAVENUMBERS, Domain
from ...core.errors import InputError
from ...core.types import Array
from ...io import files
from ...io.inputs import measurements
from ...io.inputs.edges import read_edges
from ...io.inputs.matrices import read_matrix
from ...io.inputs.measurements import Measurements
from . import binning, covariance, gaussian, smoothing
from .binning import Binning
from .covariance import Covariance
from .cuts import FittedBins, select
from .window import survey_window

Options = Mapping[str, Any]
Shape = Callable[[], Callable[[Array], Array]]  # gives the linear spectrum, if smoothing needs it


@dataclass(frozen=True)
class Dataset:
    """A table, the points of it that are fitted, and their binning and covariance."""

    data: Measurements
    selection: FittedBins
    vector: Array
    binning: Binning
    covariance: Covariance


def load(options: Options, folder: Path, shape: Shape) -> Dataset:
    """Read and cut measured spectra, and make their binning and covariance."""
    data = read_data(options, folder)
    selection = select(data, options["k_min"], options["k_max"], options["statistics"])
    return Dataset(
        data,
        selection,
        selection.vector(data),
        make_binning(options, folder, data, selection),
        make_covariance(options, folder, data, selection, shape),
    )


def conformal_hubble(options: Options) -> float | None:
    """The option aH, in km/s per Mpc/h."""
    return None if options["aH"] is None else checks.positive("aH", options["aH"])


def _edges(options: Options, folder: Path, domain: Domain) -> Array | None:
    option = f"{domain.axis}_edges"
    if options[option] is None:
        return None
    return read_edges(options[option], folder, option, domain.unit)


def read_each(
    option: str,
    pattern: Any,
    options: Options,
    folder: Path,
    domain: Domain = WAVENUMBERS,
    home: Path | None = None,
) -> list[Measurements]:
    """Read tables that are laid out and binned like the data, such as mocks.

    `pattern` is relative to `folder`. So are the files in `options`, unless `home` is given.
    """
    columns = None if option == "field_spectra" else options["columns"]
    size, aH = checks.count("rebin", options["rebin"]), conformal_hubble(options)
    each = measurements.read_each(option, pattern, folder, aH, columns, domain)
    if domain.axis == "s":  # merging shells takes their volumes
        edges = _edges(options, home or folder, domain)
        each = [one.with_edges(edges) for one in each]
    return [one.rebinned(size) for one in each]


def read_data(options: Options, folder: Path, domain: Domain = WAVENUMBERS) -> Measurements:
    """Read the table that the option `data` names, or the mean of several, with its edges."""
    if options["data"] is None:
        raise InputError("Set data: the table of measurements, or a glob of several.")
    edges = _edges(options, folder, domain) if domain.axis == "k" else None
    data = measurements.mean(read_each("data", options["data"], options, folder, domain))
    size = int(options["rebin"])
    if edges is not None and (len(edges) - 1) // size == len(data.k):
        edges = edges[::size]  # they are those of the bins before merging
    return data.with_edges(edges)


def mock_pattern(options: Options) -> Any:
    """What names the mocks of the covariance, if it is made from any."""
    source = options["covariance"]
    return source.get("mocks") if isinstance(source, Mapping) else None


def box_size_of(options: Options, data: Measurements, purpose: str) -> float:
    """The side of the box in Mpc/h, from the option or the table. `purpose` says what needs it."""
    recorded = data.note("box_size", "boxsize")
    if options["box_size"] is None:
        if recorded is None:
            raise InputError(f"{purpose} needs box_size, the side of the box in Mpc/h.")
        return recorded
    size = checks.positive("box_size", options["box_size"])
    if recorded is not None and abs(size / recorded - 1) > 1e-5:
        raise InputError(
            f"box_size is {size:g}, but {data.source} was measured in a box of {recorded:g} Mpc/h."
            " Correct box_size or leave it out. To scale the covariance, use n_boxes."
        )
    if not 20 <= size <= 50_000:
        raise InputError(
            f"box_size = {size:g} is outside the limits of 20 to 50000 Mpc/h. If it is in kpc/h or"
            " Gpc/h, convert it."
        )
    return size


def make_binning(
    options: Options, folder: Path, data: Measurements, selection: FittedBins
) -> Binning:
    """The binning of spectra that the options choose."""
    scheme = checks.choice("binning", options["binning"], ("lattice", "shell", "centres", "window"))
    if (scheme == "window") != (options["window"] is not None):
        raise InputError("binning: window and a window file go together: set both or neither.")
    if scheme == "window":
        return survey_window(options["window"], folder, data, selection, conformal_hubble(options))
    if scheme == "lattice":
        return binning.periodic_box(data, selection, box_size_of(options, data, "binning: lattice"))
    return (binning.shell if scheme == "shell" else binning.centres)(data, selection)


def _gaussian(
    options: Options, folder: Path, data: Measurements, selection: FittedBins, shape: Shape
) -> Covariance:
    purpose = "covariance: gaussian"
    binning.fitted_edges(data, selection, purpose)
    modes = gaussian.mode_counts(
        data.columns["k_lo"], data.columns["k_hi"], box_size_of(options, data, purpose)
    )
    fields = data
    if options["field_spectra"] is not None:
        fields = measurements.mean(
            read_each("field_spectra", options["field_spectra"], options, folder)
        )
        data.check_same_bins(fields)
    spectra = gaussian.usable_fields(fields, list(selection.bins))
    if options["smooth"]:
        spectra = smoothing.smooth(data.k, spectra, modes * fields.boxes, shape())
    return gaussian.gaussian_covariance(spectra, modes, selection, fields)


def make_covariance(
    options: Options, folder: Path, data: Measurements, selection: FittedBins, shape: Shape
) -> Covariance:
    """The covariance of spectra that the options choose."""
    checks.flag("smooth", options["smooth"])
    of_box = partial(_gaussian, options, folder, data, selection, shape)
    return covariance_from(options, folder, data, selection, of_box)


def covariance_from(
    options: Options,
    folder: Path,
    data: Measurements,
    selection: FittedBins,
    of_box: Callable[[], Covariance] | None,
) -> Covariance:
    """The covariance from a file or from mocks or, for ``gaussian``, from `of_box`."""
    source, smooth = options["covariance"], options["smooth"]
    n_mocks = None if options["n_mocks"] is None else checks.count("n_mocks", options["n_mocks"])
    from_file = files.is_name(source) and source != "gaussian"
    from_file |= isinstance(source, Mapping) and "file" in source
    if smooth is not None and checks.flag("smooth", smooth) and source != "gaussian":
        raise InputError("smooth applies only to covariance: gaussian. Set it to false.")
    if n_mocks is not None and not from_file:
        raise InputError("n_mocks applies only to a covariance matrix file. Leave it out.")
    if from_file:
        option = "covariance (gaussian, a file or {mocks: glob})"
        stored = read_matrix(option, source, ("statistics",), folder, data.domain)
        result = covariance.from_file(stored, data, selection, conformal_hubble(options), n_mocks)
    elif source == "gaussian" and of_box:
        result = of_box()
    elif isinstance(source, Mapping) and set(source) == {"mocks"}:
        mocks = read_each("covariance: mocks", source["mocks"], options, folder, data.domain)
        result = covariance.from_mocks(mocks, data, selection)
    else:
        raise InputError(
            "covariance must be gaussian, a file, {file, statistics} or {mocks: glob},"
            f" not {source!r}."
        )
    if checks.flag("diagonal_covariance", options["diagonal_covariance"]):
        result = result.diagonal()
    return result.scaled(1 / checks.positive("n_boxes", options["n_boxes"]))
