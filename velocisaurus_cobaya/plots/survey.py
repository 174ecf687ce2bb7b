"""A survey at a glance, so that a wrong mask or zero point is seen, and its spectra and mocks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.statistics import ALIASES, STATISTICS
from ..core.types import Array
from ..survey.samples import sky
from ..survey.samples.points import Points
from ..survey.samples.sample import Sample
from ..survey.spectra.charges import Momentum
from ..survey.survey import Survey
from . import style

_DOTS = {"s": 1, "lw": 0, "rasterized": True}


def _few(points: Points, count: int) -> Points:
    return points[:: len(points) // count + 1]


def _sky(panel: Any, sample: Sample) -> None:
    for points, look in (
        (_few(sample.randoms, 60_000), {"color": "0.82", "s": 3}),
        (_few(sample.galaxies, 20_000), {"color": style.COLOURS[0]}),
    ):
        ra, dec = np.radians(sky.angles(points.direction))
        panel.scatter(np.pi - ra, dec, **_DOTS | look)
    panel.set_xticks(np.radians([-120, -60, 0, 60, 120]), [f"{a}°" for a in range(300, 0, -60)])
    panel.set_yticks(np.radians([-60, -30, 0, 30, 60]))
    panel.tick_params(labelsize=8)
    panel.set_title(
        f"{sample.name}: {len(sample.galaxies)} objects on the footprint (ra, dec)", size=10
    )


def _density(panel: Any, sample: Sample) -> None:
    edges, redshift = np.linspace(*sample.span, 26), sample.distances.redshift
    middle, volume = (
        redshift((edges[1:] + edges[:-1]) / 2),
        sample.footprint.area * np.diff(edges**3) / 3,
    )
    counts, randoms = (
        np.histogram(points.s, edges, weights=points.weight / points.weight.mean())[0]
        for points in (sample.galaxies, sample.randoms)
    )
    panel.errorbar(
        middle, counts / volume, np.sqrt(counts) / volume, fmt="ko", ms=3, label="objects"
    )
    panel.plot(
        middle, randoms * counts.sum() / randoms.sum() / volume, label="randoms", **style.line(0)
    )
    panel.plot(redshift(edges), sample.profile(edges), label="fit", **style.line(1))
    panel.set(yscale="log", xlabel="$z$", ylabel=r"$\bar n$ [$(h/\mathrm{Mpc})^3$]")
    panel.legend(frameon=False, fontsize=9)


def _velocities(panel: Any, field: Momentum) -> None:
    sample, galaxies = field.sample, field.sample.galaxies
    w, charges = field.weights(galaxies), field.charges(galaxies)
    u, redshift = charges.q / w, sample.distances.redshift
    every = slice(None, None, len(u) // 10_000 + 1)
    panel.scatter(redshift(galaxies.s[every]), u[every], color="0.7", **_DOTS)
    edges = np.linspace(*sample.span, 16)
    total, moment, variance = (
        np.histogram(galaxies.s, edges, weights=x)[0]
        for x in (w, w * u, w**2 * field.variance(galaxies))
    )
    total = np.where(total > 0, total, np.nan)
    middle = redshift((edges[1:] + edges[:-1]) / 2)
    panel.errorbar(middle, moment / total, np.sqrt(variance) / total, fmt="ko", ms=3, label="mean")
    panel.axhline(0, color="k", lw=0.5)
    limit = max(np.quantile(np.abs(u), 0.6), 1.5 * np.nanmax(np.abs(moment / total)))
    if len(charges.fitted):
        removed = field.modes(edges) @ charges.fitted
        panel.plot(redshift(edges), removed, label="zero point, taken out", **style.line(1))
    panel.set(xlabel="$z$", ylabel="$u$ [Mpc/$h$]", ylim=(-limit - 1e-9, limit + 1e-9))
    panel.legend(frameon=False, fontsize=9)


def survey_figure(survey: Survey) -> Figure:
    """A row for each sample: the sky, n̄(z) and, with distances, u against redshift."""
    samples, momentum = survey.instrument.samples, survey.instrument.fields.get(1)
    figure = Figure(figsize=(13, 3.4 * len(samples)), layout="constrained")
    grid = figure.add_gridspec(len(samples), 3, width_ratios=[1.6, 1, 1])
    for row, sample in enumerate(samples.values()):
        _sky(figure.add_subplot(grid[row, 0], projection="mollweide"), sample)
        _density(figure.add_subplot(grid[row, 1]), sample)
        if isinstance(momentum, Momentum) and momentum.sample is sample:
            _velocities(figure.add_subplot(grid[row, 2]), momentum)
    return figure


def spectra_figure(
    data: Mapping[str, Array], mocks: Sequence[Mapping[str, Array]], k: Array, names: Sequence[str]
) -> Figure:
    """The data over the mocks' mean and scatter."""
    columns = min(len(names), 4)
    rows = -(-len(names) // columns)
    figure = Figure(figsize=(max(3.3 * columns, 5), 2.9 * rows + 0.3), layout="constrained")
    handles: dict[str, Any] = {}
    for i, name in enumerate(names, 1):
        panel = figure.add_subplot(rows, columns, i)
        statistic = STATISTICS[ALIASES[name][0]]
        order = statistic.moment.order
        scale = k ** (order + 1)
        (handles["data"],) = panel.plot(k, scale * data[name], "ko", ms=4, zorder=3)
        if len(mocks) > 1:
            values = scale * np.array([mock[name] for mock in mocks])
            mean, scatter = values.mean(axis=0), values.std(axis=0, ddof=1)
            (handles[f"mean of {len(mocks)} mocks"],) = panel.plot(k, mean, **style.line(0))
            handles["their scatter"] = panel.fill_between(
                k, mean - scatter, mean + scatter, color=style.COLOURS[0], alpha=0.25, lw=0
            )
        label = rf"P_{{01,{statistic.ell}}}" if order == 1 else statistic.label
        power = order + 1 if order else ""
        panel.set(xlabel=style.K_LABEL, ylabel=f"$k^{{{power}}}{label}{style.length_unit(2)}$")
    style.legend(figure, list(handles.values()), list(handles))
    return figure
