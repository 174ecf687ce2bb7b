"""The bulk flow's amplitude against depth, beside what the model expects."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ...inference.field.predictions.bulk_flow import RADII, BulkFlow, bulk_flow
from ...inference.field.predictions.conditioning import Conditioned
from .. import style

_STEPS, _LEVELS = 16, np.array([0.025, 0.16, 0.84, 0.975])


def bulk_flow_figure(given: Conditioned, flows: Sequence[BulkFlow]) -> Figure:
    """Draw the amplitude of these bulk flows, and of those between them, against the radius.

    The bands are the ranges that the fitted model expects of the estimate, which is smaller than
    the true flow where the data are poor. The lower panel shows how good the data are.
    """
    radii = [flow.radius for flow in flows]
    ends = np.clip(min(radii) / 2, RADII[0], 20), min(1.1 * max(radii), RADII[1])
    grid = np.geomspace(ends[0] + 50, ends[1] + 50, _STEPS) - 50
    curve = sorted([*flows, *(bulk_flow(given, r) for r in grid)], key=lambda flow: flow.radius)
    x, colour = [flow.radius for flow in curve], style.COLOURS[0]
    figure = Figure(figsize=(6.2, 5.4), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    bounds = np.transpose([flow.expected_amplitudes(_LEVELS) for flow in curve])
    top.fill_between(x, bounds[0], bounds[3], color="0.91", lw=0, label="95% expected")
    top.fill_between(x, bounds[1], bounds[2], color="0.78", lw=0, label="68% expected")
    rms = [3**0.5 * flow.prior_error for flow in curve]
    top.plot(x, rms, "k:", lw=1, label="rms of the true flow, in the model")
    top.plot(x, [flow.amplitude for flow in curve], color=colour)
    points = [[flow.amplitude for flow in flows], [flow.amplitude_error for flow in flows]]
    top.errorbar(radii, *points, fmt="o", color=colour, capsize=3, label="estimate")
    top.set(ylabel="amplitude of the bulk flow [km/s]", ylim=(0, None), xlim=(x[0], x[-1]))
    top.legend(frameon=False, fontsize=9)
    bottom.plot(
        x, [flow.constrained for flow in curve], **style.line(1), label="variance constrained"
    )
    bottom.plot(x, [flow.covered for flow in curve], **style.line(2), label="volume covered")
    bottom.set(xlabel="radius of the top-hat sphere [Mpc/$h$]", ylabel="share", ylim=(0, 1.05))
    bottom.legend(frameon=False, fontsize=9, ncols=2)
    return figure
