"""A fit's covariance, bin by bin, against the scatter of the boxes that it came from."""

from contextlib import suppress

import numpy as np
from matplotlib.figure import Figure

from ...core.errors import InputError
from ...core.types import Array
from ...inference.spectra import dataset
from ...inference.spectra.covariance import from_mocks
from ...inference.spectra.dataset import Dataset
from .. import style
from . import scales
from .best_fit import BestFit

_FEWEST_BOXES = 5


def _estimates(fit: BestFit) -> dict[str, tuple[Dataset, Array, bool]]:
    """Every estimate of the covariance of one box that the fit's files allow.

    Each comes with whether it is the scatter of boxes.
    """
    like, whole = fit.likelihood, {"diagonal_covariance": False, "n_boxes": 1}
    options = like.options
    if options["covariance"] != "gaussian":
        shown = fit.dataset_to(fit.reach, **whole)
        return {"covariance of the fit": (shown, shown.covariance.dense(), False)}
    shown = fit.dataset_to(fit.reach, **whole, smooth=False)
    estimates = {"Gaussian": (shown, shown.covariance.dense(), False)}
    with suppress(InputError):  # too few bins to smooth
        smoothed = fit.dataset_to(fit.reach, **whole, smooth=True)
        estimates["Gaussian, smoothed"] = (smoothed, smoothed.covariance.dense(), False)
    domain = like.domain()
    option = "field_spectra" if options["field_spectra"] and domain.axis == "k" else "data"
    boxes = dataset.read_each(option, options[option], options, like.folder, domain)
    if len(boxes) >= _FEWEST_BOXES:
        scatter = from_mocks(boxes, shown.data, shown.selection)
        estimates[f"scatter of {len(boxes)} boxes"] = (shown, scatter.dense(), True)
    return estimates


def covariance_figure(fit: BestFit) -> Figure:
    """Draw the errors and, below the diagonal, the statistics' correlations within a bin."""
    names, domain = list(fit.fitted.selection.bins), fit.fitted.data.domain
    size = max(1.75 * len(names) + 0.8, 5.5)
    figure = Figure(figsize=(size, 0.8 * size), layout="constrained")
    axes = figure.subplots(len(names), len(names), sharex=True, squeeze=False)
    handles = {}
    for index, (label, (shown, matrix, is_scatter)) in enumerate(_estimates(fit).items()):
        look = {"color": "k", "ls": "", "marker": "o", "ms": 2} if is_scatter else style.line(index)
        selection, error = shown.selection, np.sqrt(np.abs(matrix.diagonal()))
        for i, j in zip(*np.tril_indices(len(names)), strict=True):
            a, b = domain.statistics[names[i]], domain.statistics[names[j]]
            bins, rows, columns = np.intersect1d(
                selection.bins[a.name], selection.bins[b.name], return_indices=True
            )
            rows, columns = (
                rows + selection.rows[a.name].start,
                columns + selection.rows[b.name].start,
            )
            k, panel = shown.data.k[bins], axes[i, j]
            if i == j:
                (handles[label],) = panel.semilogy(k, error[rows], **look)
                panel.set_title(f"error of ${a.label}{scales.unit_label(domain, a.name)}$", size=9)
            else:
                panel.plot(k, matrix[rows, columns] / (error[rows] * error[columns]), **look)
                panel.set_ylim(-1.1, 1.1)
                panel.set_ylabel(f"$r({a.label}, {b.label})$", labelpad=0)
                axes[j, i].set_axis_off()
            panel.tick_params(labelsize=8)
    for panel in axes[-1]:
        panel.set_xlabel(scales.axis_label(domain))
    placement = {"loc": "upper right", "fontsize": 12} if len(names) > 2 else {}
    style.legend(figure, list(handles.values()), list(handles), **placement)
    return figure
