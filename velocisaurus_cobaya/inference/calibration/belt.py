"""Neyman's interval: the true f that could have given a fit's median.

The quantiles of the mocks' medians rise with their true f. The interval runs from the f at which
the upper quantile meets the data's median, to that at which the lower one does. That takes out any
bias, whatever the prior. Beyond the mocks' range of f nothing is known: an end there is a limit.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from ...core.types import Array

FEWEST_MOCKS = 20
# Each column of the table, and the quantile of the mocks that gives it.
COLUMNS = {
    "calibrated_fz": 0.5,
    "calibrated_low": 0.84,
    "calibrated_high": 0.16,
    "calibrated_low95": 0.975,
    "calibrated_high95": 0.025,
}
ENDS = {
    0.68: ("calibrated_low", "calibrated_high"),
    0.95: ("calibrated_low95", "calibrated_high95"),
}
_RESAMPLES = 200


def mocks_for(level: float) -> int:
    """The fewest mocks that can give this quantile: the lowest of n lies at 1/(n + 1)."""
    return max(math.ceil(1 / min(level, 1 - level) - 1.000001), FEWEST_MOCKS)


@dataclass(frozen=True)
class ConfidenceBelt:
    """The quantiles of mocks' fitted f against their true f, as in Neyman's construction."""

    true_f: Array  # rising
    medians: Array  # (true f, mocks): a column is the copies of one mock
    widening: float = 1.0  # of the mocks' scatter about their median, for data that are noisier

    @property
    def grid(self) -> Array:
        """The values of the true f on which the belt is drawn."""
        return np.linspace(self.true_f[0], self.true_f[-1], 400)

    def supports(self, level: float) -> bool:
        """Whether there are enough mocks for this quantile of the fitted median."""
        return bool(self.medians.shape[1] >= mocks_for(level))

    def curve(self, level: float) -> Array:
        """A quantile of the fitted median, on `grid`."""
        # The k-th of n mocks lies above k/(n + 1) of new ones, so these places keep the coverage.
        middle, own = np.quantile(self.medians, [0.5, level], axis=1, method="weibull")
        quantiles = middle + self.widening * (own - middle)
        rising = np.maximum.accumulate(quantiles) + 1e-9 * np.arange(len(quantiles))
        return PchipInterpolator(self.true_f, rising)(self.grid)

    def intervals(self, median: ArrayLike) -> dict[str, Array]:
        """The calibrated centre and the intervals' ends, as `COLUMNS` names them.

        An end that leaves the mocks' range of f is 0 or inf outwards, and the range's own end
        inwards. A centre that leaves it is NaN, and so is an end that needs more mocks.
        """
        found, (first, last) = {}, self.true_f[[0, -1]]
        for name, level in COLUMNS.items():
            below, above = (
                (np.nan,) * 2 if level == 0.5 else (0, last) if level > 0.5 else (first, np.inf)
            )
            found[name] = np.interp(np.asarray(median), self.curve(level), self.grid, below, above)
            if not self.supports(level):
                found[name] = np.full_like(found[name], np.nan)
        return found

    def holds(self, value: ArrayLike) -> Array:
        """Whether an end is within the range, and so is no mere limit."""
        return (self.true_f[0] < np.asarray(value)) & (np.asarray(value) < self.true_f[-1])

    def noise(self, median: float) -> dict[str, float]:
        """The uncertainty of each column from the number of mocks, by resampling them."""
        rng, count = np.random.default_rng(0), self.medians.shape[1]
        bands = (
            replace(self, medians=self.medians[:, rng.integers(count, size=count)])
            for _ in range(_RESAMPLES)
        )
        each = [
            [np.interp(median, band.curve(x), self.grid) for x in COLUMNS.values()]
            for band in bands
        ]
        return dict(zip(COLUMNS, np.std(each, axis=0).tolist(), strict=True))

    def in_words(self, median: float, sigma8: float | None) -> Iterator[str]:
        """The calibrated interval of a fit with this median."""
        found = {name: float(value) for name, value in self.intervals(median).items()}
        yield "The data's calibrated (Neyman) interval:"
        for label, unit in (("f", 1.0), ("fσ8", sigma8)):
            if unit is None:
                continue
            centre = f"{label} = {unit * found['calibrated_fz']:.3f}, " * bool(
                self.holds(found["calibrated_fz"])
            )
            ranges = (
                f"{level:.0%}: {self._range(label, unit, *(found[name] for name in names))}"
                for level, names in ENDS.items()
            )
            yield f"  {centre}{'; '.join(ranges)}"
        noise = self.noise(median)
        words = dict(zip(COLUMNS, ("centre", "lower end", "upper end"), strict=False))
        if known := [
            f"{noise[n]:.3f} in its {word}" for n, word in words.items() if self.holds(found[n])
        ]:
            yield (
                f"  With {self.medians.shape[1]} mocks, f's 68% interval is uncertain by"
                f" {', '.join(known)}."
            )

    @staticmethod
    def _range(label: str, unit: float, low: float, high: float) -> str:
        if math.isnan(low):
            return f"needs {mocks_for(COLUMNS['calibrated_low95'])} mocks or more"
        if low > 0 and high < np.inf:
            return f"{unit * low:.3f} to {unit * high:.3f}"
        if low > 0 or high < np.inf:
            return f"{label} > {unit * low:.3f}" if low > 0 else f"{label} < {unit * high:.3f}"
        return "no limit within the mocks' range of f"

    def advice(self, median: float) -> str:
        """What to publish, for a fit with this median."""
        found = self.intervals(median)
        ends = [float(found[name]) for name in ENDS[0.68]]
        if self.holds(ends).all():
            outer = np.array([found[name] for name in ENDS[0.95]])
            limited = np.any(~self.holds(outer) & ~np.isnan(outer))
            return "Publish the calibrated interval." + bool(limited) * (
                " Its 95% form is only a limit, unless you widen the range of mock_growth."
            )
        sides = {"lower": min(ends) <= self.true_f[0], "higher": max(ends) >= self.true_f[-1]}
        return (
            f"The interval leaves the mocks' range, f = {self.true_f[0]:.2f} to"
            f" {self.true_f[-1]:.2f}."
            " Publish the limit, or widen the range: add a"
            f" {' and a '.join(side for side in sides if sides[side])} factor to"
            " mock_growth, and run"
            " `survey` again."
        )
