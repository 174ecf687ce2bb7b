"""The posterior: its means and errors, and a GetDist triangle plot."""

import io
import logging
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, field

import getdist
import numpy as np
from getdist.plots import get_subplot_plotter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..components import prefixes
from ..components.runs.chains import Chain
from ..components.runs.reporting import quiet
from ..core.parameters import MARGINALIZABLE
from ..core.types import Array
from . import style
from .rebuild import Rebuilt

_UNITS = {"H0": r"\ [\mathrm{km/s/Mpc}]"}
_BOOKKEEPING = ("weight", "minuslogp", "chi2")
_MOST_DRAWN = 12


def _main_parameters(chain: Chain) -> list[str]:
    """The sampled ones or, if they are many, all but those that only others' likelihoods take."""
    if len(chain.sampled) <= _MOST_DRAWN:
        return chain.sampled
    others = [
        block for name, block in chain.info["likelihood"].items() if name not in chain.samples
    ]
    rest = [*chain.samples.values(), *(chain.info.get("theory") or {}).values()]
    theirs, ours = (
        {name for block in blocks for name in (block or {}).get("input_params") or ()}
        for blocks in (others, rest)
    )
    return [name for name in chain.sampled if name in ours or name not in theirs] or chain.sampled


@dataclass(frozen=True)
class Posterior:
    """The parameters of one chain that can be shown."""

    chain: Chain
    columns: Mapping[str, Array]  # the chain's, with any draws of the linear parameters
    labels: Mapping[str, str]  # in LaTeX, of every parameter that can be shown
    drawn: Sequence[str]  # those that the triangle plot shows by default
    # The errors of those whose spread in the chain is not their error, or NaN if unknown.
    profiled: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, rebuilt: Rebuilt, linear: bool) -> "Posterior":
        """That of a chain, with draws of the parameters that were marginalized over if `linear`."""
        chain = rebuilt.chain
        columns = (
            rebuilt.with_linear_parameters() if linear and rebuilt.likelihoods else chain.columns
        )
        labels = {
            name: style.math_label(chain.latex(name), name) + _UNITS.get(name, "")
            for name in columns
            if not name.startswith(_BOOKKEEPING) and not name.endswith("_chi2")
        }
        for prefix in (likelihood.name_prefix for likelihood in rebuilt.likelihoods):
            for name, parameter in MARGINALIZABLE.items():
                if prefix + name in labels:
                    latex = prefixes.label(parameter.label, prefix)
                    labels[prefix + name] = latex + style.length_unit(parameter.length_power)
        drawn = [*_main_parameters(chain), *(n for n in columns if n not in chain.columns)]
        return cls(chain, columns, labels, drawn, rebuilt.profiled_errors())

    def varies(self, name: str) -> bool:
        """Whether it has a distribution to draw."""
        if name not in self.labels or not self.chain.has_posterior:
            return False
        mean, error = self.summary(name)
        return error > 1e-7 * abs(mean)

    def summary(self, name: str) -> tuple[float, float]:
        """The mean and the standard deviation, from the whole chain where it has the parameter."""
        columns = self.chain.columns if name in self.chain.columns else self.columns
        values, weights = columns[name], columns["weight"]
        mean = np.average(values, weights=weights)
        return float(mean), float(np.sqrt(np.average((values - mean) ** 2, weights=weights)))

    def _bounds(self, name: str) -> tuple[float | None, float | None]:
        prior = (self.chain.info["params"].get(name) or {}).get("prior")
        if isinstance(prior, list):
            return prior[0], prior[1]
        prior = prior or {}
        if prior.get("dist", "uniform") == "uniform" and "scale" in prior:
            return prior.get("loc", 0), prior.get("loc", 0) + prior["scale"]
        return prior.get("min"), prior.get("max")

    def for_getdist(self, names: Sequence[str]) -> getdist.MCSamples:
        """The samples for GetDist, named p0, p1, … as it gives some characters a meaning."""
        mine = {f"p{i}": name for i, name in enumerate(names) if self.varies(name)}
        return getdist.MCSamples(
            samples=np.column_stack([self.columns[name] for name in mine.values()]),
            weights=self.columns["weight"],
            names=list(mine),
            labels=[self.labels[name] for name in mine.values()],
            ranges={key: self._bounds(name) for key, name in mine.items()},
            settings={"smooth_scale_1D": 0.35, "smooth_scale_2D": 0.4},
        )


def triangle_figure(
    posteriors: Sequence[Posterior], names: Sequence[str], truths: Mapping[str, float]
) -> Figure:
    """The triangle plot of the parameters `names` in all chains, with any `truths` marked."""
    looks = [style.line(i) for i in range(len(posteriors))]
    plotter = get_subplot_plotter(subplot_size=1.7 if len(names) > 2 else 3, scaling=False)
    plotter.settings.axes_labelsize, plotter.settings.axes_fontsize = 12, 9
    plotter.settings.line_labels = False
    # GetDist prints as it loads, and calls any row of unusual weight an outlier.
    with quiet(logging.WARNING), redirect_stdout(io.StringIO()):
        samples = [posterior.for_getdist(names) for posterior in posteriors]
    plotter.triangle_plot(
        samples,
        [f"p{i}" for i in range(len(names))],
        filled=True,
        contour_colors=[look["color"] for look in looks],
        line_args=looks,
        legend_labels=[],
        markers={f"p{i}": truths[name] for i, name in enumerate(names) if name in truths},
    )
    labels = [posterior.chain.label for posterior in posteriors]
    placement = (
        {"loc": "upper right"}
        if len(names) > 2
        else {"loc": "lower center", "bbox_to_anchor": (0.5, 1)}
    )
    style.legend(
        plotter.fig, [Line2D([], [], **look) for look in looks], labels, fontsize=12, **placement
    )
    return plotter.fig
