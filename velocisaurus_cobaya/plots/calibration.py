"""A fit's results on mocks: their f, the coverage of their intervals, and their χ²."""

import numpy as np
from matplotlib.figure import Figure

from ..inference.calibration.coverage import LEVELS, Calibration
from . import style


def calibration_figure(result: Calibration) -> Figure:
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    growth, coverage, goodness = figure.subplots(1, 3)
    bins, colour = int(np.clip(len(result) ** 0.5, 5, 30)), style.COLOURS[0]
    true = result.mocks["true_fz"].mean()

    growth.hist(result.mocks["fz"], bins, density=True, color=colour, alpha=0.5, label="mocks")
    x = np.linspace(-3.5, 3.5, 200)
    expected = np.exp(-(x**2) / 2) / (np.sqrt(2 * np.pi) * result.error)
    growth.plot(true + result.error * x, expected, "k", lw=1, label="truth ± quoted error")
    growth.axvline(result.data["fz"], label="data", **style.line(1))
    growth.set(xlabel="median $f$", yticks=[], ylim=(0, 1.45 * growth.get_ylim()[1]))

    levels = np.linspace(0, 1, 101)
    noise = np.sqrt(levels * (1 - levels) / len(result))
    coverage.fill_between(
        levels, levels - 2 * noise, levels + 2 * noise, color="0.85", label="honest, ±2σ"
    )
    coverage.plot(levels, [result.coverage(level).value for level in levels], color=colour)
    coverage.errorbar(
        LEVELS, *np.transpose([result.coverage(x) for x in LEVELS]), fmt="o", color=colour
    )
    coverage.set(xlabel="probability of the interval", ylabel="how often it holds the truth")

    goodness.hist(result.mocks["data_chi2"], bins, color=colour, alpha=0.5, label="mocks")
    goodness.axvline(result.data["data_chi2"], label="data", **style.line(1))
    goodness.set(xlabel=rf"$\chi^2$ of {result.points} points", yticks=[])
    for panel in (growth, coverage, goodness):
        panel.legend(frameon=False, fontsize=9)
    return figure
