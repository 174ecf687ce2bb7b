"""A fit of the field: its posterior, the flow that it implies, and velocity against density."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from ...core import frames
from ...core.errors import warn
from ...core.types import Array
from ...inference.field.likelihood import FieldFit
from ...inference.field.predictions import maps
from .. import style

_POINTS = 45  # along the longer side of a slice
_AXES = ("x, to ra = 0°", "y, to ra = 90°", "z, to dec = 90°")
_SUPERGALACTIC = ("SGX", "SGY", "SGZ")


class Draws(NamedTuple):
    """A chain's samples of fσ8, with their weights and a label for the legend."""

    label: str
    values: Array
    weights: Array


def posterior_figure(
    fit: FieldFit, chains: Sequence[Draws] = (), truth: float | None = None
) -> Figure:
    """Draw the posterior of fσ8 from the profile likelihood, with a flat prior.

    `chains` are drawn beside it. `truth` is a value of f, and not of fσ8, to mark.
    """
    figure = Figure(figsize=(5.6, 3.9), layout="constrained")
    panel, x, weights = figure.subplots(), fit.sigma8 * fit.profile.grid, fit.profile.weights()
    handles: list[Any] = [panel.fill_between(x, weights / (x[1] - x[0]), color="0.85", lw=0)]
    reach = fit.sigma8 * fit.profile.quantiles([0.9995])[0]
    for i, chain in enumerate(chains):
        top = np.quantile(chain.values, 0.995, weights=chain.weights, method="inverted_cdf")
        density, edges = np.histogram(chain.values, 120, (0, 1.3 * top), True, chain.weights)
        width = 0.25 * np.sqrt(np.cov(chain.values, aweights=chain.weights)) / edges[1]
        smooth = gaussian_filter1d(density, max(width, 0.5))
        handles += panel.plot((edges[1:] + edges[:-1]) / 2, smooth, **style.line(i))
        reach = max(reach, 1.1 * top)
    if truth is not None:
        panel.axvline(truth * fit.sigma8, color="k", lw=1, ls=":")
    panel.set(xlabel=r"$f\sigma_8$", ylabel="posterior", xlim=(0, reach), ylim=(0, None), yticks=[])
    labels = ["the field's profile", *(chain.label for chain in chains)]
    style.legend(figure, handles, labels)
    return figure


def flow_figure(fit: FieldFit, supergalactic: bool = False) -> Figure:
    """Draw a slice through the linear density and the flow that the fit implies.

    It is the `supergalactic` plane, or else the equatorial coordinate plane nearest the most cells.
    """
    velocity, filters = fit.cells.velocity, fit.covariance.filters
    axes = frames.axes_of("supergalactic") if supergalactic else np.eye(3)
    centres, size = velocity.blobs.centre @ axes.T, velocity.size
    normal, level = 2, 0.0
    if not supergalactic:
        normal = int(np.argmax(np.sum(np.abs(centres) < size, axis=0)))
        level = float(np.median(centres[:, normal])) * (np.abs(centres[:, normal]).min() > size)
    plane = [axis for axis in range(3) if axis != normal]
    everything = np.vstack([centres, *([filters.blobs.centre @ axes.T] if filters else [])])
    low, high = (
        everything[:, plane].min(axis=0) - size / 2,
        everything[:, plane].max(axis=0) + size / 2,
    )
    step = (high - low).max() / _POINTS
    x, y = np.meshgrid(*(np.arange(a, b + step, step) for a, b in zip(low, high, strict=True)))
    points = np.full((x.size, 3), level)
    points[:, plane] = np.column_stack([x.ravel(), y.ravel()])
    far = KDTree(everything).query(points)[0] > 1.5 * size
    if supergalactic and far.all():
        warn(
            "The survey does not reach the supergalactic plane, so the map is an equatorial slice."
        )
        return flow_figure(fit)
    density, flow = maps.implied(fit, points @ axes, axes[plane])
    density, u, v = (np.ma.array(a, mask=far).reshape(x.shape) for a in (density, *flow))

    shape = float(np.clip((high - low)[1] / (high - low)[0], 0.4, 1.3))
    figure = Figure(figsize=(7.4, 1 + 5.6 * shape), layout="constrained")
    panel, limit = figure.subplots(), float(np.abs(density).max()) + 1e-9
    image = panel.contourf(x, y, density, np.linspace(-limit, limit, 26), cmap="RdBu_r")
    label = f"linear density, smoothed over {maps.SMOOTHING:g} Mpc/$h$"
    figure.colorbar(image, label=label, shrink=0.8, format="%.2f")
    arrows = panel.quiver(
        *(a[::2, ::2] for a in (x, y, u, v)), angles="xy", scale_units="xy", scale=150 / step
    )
    panel.quiverkey(arrows, 0.85, 1.03, 300, "300 km/s", labelpos="E")
    panel.plot(0, 0, "k+")
    names = [f"{(_SUPERGALACTIC if supergalactic else _AXES)[axis]} [Mpc/$h$]" for axis in plane]
    panel.set(xlabel=names[0], ylabel=names[1], aspect="equal")
    title = f"The slice {(_SUPERGALACTIC if supergalactic else 'xyz')[normal]} = {round(level)}"
    panel.set_title(title, size=10, loc="left")
    return figure


def velocity_figure(fit: FieldFit) -> Figure | None:
    """Draw measured against predicted velocities, or return None if the fit has no density."""
    if (found := maps.comparison(fit)) is None:
        return None
    predicted, measured, error = (fit.cells.aH * values for values in found)
    figure = Figure(figsize=(4.8, 4.6), layout="constrained")
    panel, w = figure.subplots(), error**-2
    panel.scatter(predicted, measured, 1 + 25 * w / w.max(), "0.7", lw=0, label="cells, by weight")
    groups = np.array_split(np.argsort(predicted), min(10, len(w)))
    x, y = [
        [np.average(v[rows], weights=w[rows]) for rows in groups] for v in (predicted, measured)
    ]
    errors = [w[rows].sum() ** -0.5 for rows in groups]
    panel.errorbar(x, y, errors, fmt="o", color=style.COLOURS[0], label="their means")
    limit = 1.1 * np.abs(predicted).max() + 1
    panel.plot([-limit, limit], [-limit, limit], "k", lw=1, label="equal")
    panel.set(xlim=(-limit, limit), ylim=(-2 * limit, 2 * limit))
    panel.set(
        xlabel="velocity predicted from the density [km/s]", ylabel="measured velocity [km/s]"
    )
    panel.legend(frameon=False, fontsize=9)
    return figure
