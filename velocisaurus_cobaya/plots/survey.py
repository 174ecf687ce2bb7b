"""A survey at a glance, so that a wrong mask or zero point is seen, and its spectra and mocks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.statistics import ALIASES, STATISTICS
from ..core.types import Array
from ..survey import sky
from ..survey.pipeline import Pipeline
from ..survey.points import Points
from ..survey.samples.population import Population
from . import style

_DOTS = {"s": 1, "lw": 0, "rasterized": True}


def _few(points: Points, count: int) -> Points:
    return points[:: len(points) // count + 1]


def _sky(panel: Any, sample: Population) -> None:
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
        f"{sample.options.part or sample.name}: {len(sample.galaxies)} objects and their"
        " selection (ra, dec)",
        size=10,
        parse_math=False,
    )


def _density(panel: Any, sample: Population) -> None:
    edges, redshift = np.linspace(*sample.span, 26), sample.distances.redshift
    middle, area = (edges[1:] + edges[:-1]) / 2, max(part.footprint.area for part in sample.parts)
    volume = area * np.diff(edges**3) / 3

    def counts(points: Points) -> Array:
        return np.histogram(points.s, edges, weights=points.weight / points.weight.mean())[0]

    seen = counts(sample.galaxies)
    randoms = sum(counts(p.randoms) * len(p.galaxies) / len(p.randoms) for p in sample.parts)
    fitted = sum(
        part.profile(middle) * part.footprint.area * (np.clip(middle, *part.span) == middle)
        for part in sample.parts
    )
    z = redshift(middle)
    panel.errorbar(z, seen / volume, np.sqrt(seen) / volume, fmt="ko", ms=3, label="objects")
    panel.plot(z, randoms / volume, label="randoms", **style.line(0))
    panel.plot(z, fitted / area, label="fit", **style.line(1))
    panel.set(yscale="log", xlabel="$z$", ylabel=r"$\bar n$ [$(h/\mathrm{Mpc})^3$]")
    panel.set_ylim(bottom=max(panel.get_ylim()[0], 0.1 / volume.max()))
    panel.legend(frameon=False, fontsize=9)


def _velocities(panel: Any, survey: Pipeline, part: int | None) -> None:
    """The residuals of one part, or of all, against distance."""
    sample = survey.samples["velocity"]
    points = sample.galaxies if part is None else sample.galaxies[sample.galaxies.part == part]
    removed = sample.velocity_modes(points)[1] @ survey.offsets.values
    u, w = points.u - removed, 1 / np.maximum(sample.variance(points), 1e-12)
    every = slice(None, None, len(u) // 10_000 + 1)
    panel.scatter(
        points.s[every], u[every], color="0.7", **_DOTS | {"s": 1 + 2000 / (len(u) + 200)}
    )
    edges = np.linspace(*sample.span, 16)
    total, moment, taken = (
        np.histogram(points.s, edges, weights=x)[0] for x in (w, w * u, w * removed)
    )
    total, middle = np.where(total > 0, total, np.nan), (edges[1:] + edges[:-1]) / 2
    panel.errorbar(middle, moment / total, total**-0.5, fmt="ko", ms=3, label="mean")
    panel.axhline(0, color="k", lw=0.5)
    if removed.any():
        panel.plot(middle, taken / total, label="zero point, subtracted", **style.line(1))
    limit = (
        max(np.quantile(np.abs(u), 0.6), 1.5 * np.nanmax(np.abs([moment, taken] / total))) + 1e-9
    )
    panel.set(xlabel="$s$ [Mpc/$h$]", ylabel="residual $u$ [Mpc/$h$]", ylim=(-limit, limit))
    panel.legend(frameon=False, fontsize=9)


def _rows(survey: Pipeline, rows: Sequence[tuple[Population, int | None]]) -> Figure:
    figure = Figure(figsize=(13, 3.4 * len(rows)), layout="constrained")
    grid = figure.add_gridspec(len(rows), 3, width_ratios=[1.6, 1, 1])
    for row, (sample, part) in enumerate(rows):
        _sky(figure.add_subplot(grid[row, 0], projection="mollweide"), sample)
        _density(figure.add_subplot(grid[row, 1]), sample)
        if sample.galaxies.u is not None:
            _velocities(figure.add_subplot(grid[row, 2]), survey, part)
    return figure


def survey_figure(survey: Pipeline) -> Figure:
    """A row for each sample: the sky, n̄(z) and, with distances, their residuals."""
    return _rows(survey, [(sample, None) for sample in survey.samples.values()])


def parts_figure(survey: Pipeline) -> Figure:
    """The same for each part of a compilation."""
    return _rows(survey, [(part, i) for i, part in enumerate(survey.samples["velocity"].parts)])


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
