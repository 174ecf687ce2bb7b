"""Whether a fit's errors are honest, from its results on mocks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import stats

from ...core.types import Array
from ..findings import Finding
from . import belt
from .belt import ConfidenceBelt

LEVELS = (0.68, 0.95)
COLUMNS = ("fz", "fz_error", "fz_low", "fz_high", "data_chi2")


class Estimate(NamedTuple):
    """A number and its standard error."""

    value: float
    error: float


def summarize(f: Array, weights: Array, truths: Array) -> dict[str, Array]:
    """From points (n,) with weights (n, posteriors). `below` is the probability below the truth."""
    order = np.argsort(f)
    f, weights = f[order], weights[order]
    cumulative = (np.cumsum(weights, axis=0) - weights / 2).T
    low, median, high = np.array([np.interp([0.16, 0.5, 0.84], c, f) for c in cumulative]).T
    error = np.sqrt(np.einsum("ij,ij->j", (f[:, None] - f @ weights) ** 2, weights))
    below = np.array([np.interp(truth, f, c) for truth, c in zip(truths, cumulative, strict=True)])
    return {"fz": median, "fz_error": error, "fz_low": low, "fz_high": high, "below": below}


@dataclass(frozen=True)
class MockStatistics:
    """The fits of many mocks and of the data, with their bias, scatter and coverage."""

    mocks: dict[str, Array]  # COLUMNS, `below` and `true_fz`
    data: dict[str, float]  # the same of the data
    points: int
    sigma8: float | None = None  # of the linear spectrum, if that is fixed
    method: str = "spectra"
    # The survey's own mocks and their copies, in the order of their true f.
    growth: Sequence[Self] = field(default_factory=list)
    warnings: Sequence[Finding] = ()  # that the data's own fit gave
    notes: Sequence[Finding] = ()  # further lines of the report
    widening: float = 1.0  # of the confidence belt, for data that are noisier than the mocks

    def __len__(self) -> int:
        return len(self.mocks["fz"])

    @property
    def error(self) -> float:
        """The mean of the errors on f that the mocks' fits quote."""
        return float(self.mocks["fz_error"].mean())

    @property
    def offsets(self) -> Array:
        """Each mock's fitted f less its true f."""
        return self.mocks["fz"] - self.mocks["true_fz"]

    @property
    def bias(self) -> Estimate:
        """The mean of the fitted f less the true f, in units of one fit's error."""
        return Estimate(self.offsets.mean() / self.error, self.scatter.value / len(self) ** 0.5)

    @property
    def scatter(self) -> Estimate:
        """The scatter of the fitted f, over the error that a fit quotes."""
        ratio = float(self.offsets.std(ddof=1)) / self.error
        return Estimate(ratio, ratio / (2 * len(self) - 2) ** 0.5)

    def coverage(self, level: float) -> Estimate:
        """How often the central interval of this probability holds the truth."""
        inside = int(np.sum(np.abs(self.mocks["below"] - 0.5) < level / 2))
        return Estimate(
            inside / len(self), float(stats.beta.std(inside + 1, len(self) - inside + 1))
        )

    @property
    def chi2(self) -> Array:
        """The mocks' χ², moved to the data's degrees of freedom where each has its own."""
        if "freedom" not in self.mocks:
            return self.mocks["data_chi2"]
        theirs, ours = self.mocks["freedom"], self.data["freedom"]
        return ours + (self.mocks["data_chi2"] - theirs) * np.sqrt(ours / theirs)

    @property
    def worse(self) -> int:
        """How many mocks fit worse than the data."""
        return int(np.sum(self.chi2 > self.data["data_chi2"]))

    @property
    def true_f(self) -> float:
        """The mean of the mocks' true growth rates."""
        return float(self.mocks["true_fz"].mean())

    @property
    def band(self) -> ConfidenceBelt | None:
        """The Neyman confidence belt, or None without enough mocks at several growth rates."""
        if len(self.growth) < 2 or len(self.growth[0]) < belt.FEWEST_MOCKS:
            return None
        true_f = np.array([one.true_f for one in self.growth])
        medians = np.array([one.mocks["fz"] for one in self.growth])
        return ConfidenceBelt(true_f, medians, self.widening)

    @property
    def independent(self) -> bool:
        """Whether `mocks` are others than those of the confidence belt, and so can test it."""
        return not any(np.array_equal(one.mocks["fz"], self.mocks["fz"]) for one in self.growth)

    @property
    def calibrated_bias(self) -> Estimate:
        """The mean of the calibrated centres less the truth, in units of one fit's error.

        A centre beyond the belt's range counts as that end of the range.
        """
        if (band := self.band) is None:
            return Estimate(np.nan, np.nan)
        centres = np.interp(self.mocks["fz"], band.curve(0.5), band.grid)
        offsets = (centres - self.mocks["true_fz"]) / self.error
        return Estimate(float(offsets.mean()), float(offsets.std(ddof=1)) / len(self) ** 0.5)

    @property
    def table(self) -> dict[str, Array]:
        """One row a mock, with its calibrated interval if there is a confidence belt."""
        own = {name: self.mocks[name] for name in (*COLUMNS, "true_fz")}
        band = replace(self, widening=1.0).band
        return own | (band.intervals(self.mocks["fz"]) if band else {})

    def calibrated_coverage(self, level: float) -> float:
        """How often the calibrated interval holds these mocks' truth, or NaN if there is none."""
        table = self.table
        low, high = (table[name] for name in belt.ENDS[level])
        if np.isnan(low).any():
            return np.nan
        return float(np.mean((low <= table["true_fz"]) & (table["true_fz"] <= high)))
