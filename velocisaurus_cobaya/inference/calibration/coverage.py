"""Whether a fit's errors are honest, from its results on mocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from ...core.types import Array

LEVELS = (0.68, 0.95)
COLUMNS = ("fz", "fz_error", "fz_low", "fz_high", "data_chi2")
# A fault must be both this large and this significant.
_BIAS, _SCATTER, _SHORTFALL, _CHANCE = 0.5, 1.2, (0.08, 0.06), 0.01


class Estimate(NamedTuple):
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
class Calibration:
    mocks: dict[str, Array]  # COLUMNS, `below` and `true_fz`
    data: dict[str, float]  # the same of the data
    points: int

    def __len__(self) -> int:
        return len(self.mocks["fz"])

    @property
    def error(self) -> float:
        """The typical one that a fit quotes."""
        return float(self.mocks["fz_error"].mean())

    @property
    def offsets(self) -> Array:
        return self.mocks["fz"] - self.mocks["true_fz"]

    @property
    def bias(self) -> Estimate:
        """In units of one fit's error."""
        return Estimate(self.offsets.mean() / self.error, self.scatter.value / len(self) ** 0.5)

    @property
    def scatter(self) -> Estimate:
        """Over the quoted error."""
        ratio = float(self.offsets.std(ddof=1)) / self.error
        return Estimate(ratio, ratio / (2 * len(self) - 2) ** 0.5)

    def coverage(self, level: float) -> Estimate:
        """How often the central interval of this probability holds the truth."""
        inside = int(np.sum(np.abs(self.mocks["below"] - 0.5) < level / 2))
        return Estimate(
            inside / len(self), float(stats.beta.std(inside + 1, len(self) - inside + 1))
        )

    @property
    def worse(self) -> int:
        """How many mocks fit worse than the data."""
        return int(np.sum(self.mocks["data_chi2"] > self.data["data_chi2"]))

    def faults(self) -> Iterator[str]:
        bias, scatter, count = self.bias, self.scatter, len(self)
        if abs(bias.value) > max(_BIAS, 2.5 * bias.error):
            yield (
                f"f is {'high' if bias.value > 0 else 'low'} by {abs(bias.value):.2f} of its error."
                " Try marginalization: profile, other priors, or a lower k_max."
            )
        if scatter.value > max(_SCATTER, 1 + 2.5 / (2 * count - 2) ** 0.5):
            yield f"f scatters {scatter.value:.2f} times its quoted error. Check the covariance."
        for level, allowed in zip(LEVELS, _SHORTFALL, strict=True):
            found = self.coverage(level).value
            if (
                found < level - allowed
                and stats.binom.cdf(round(found * count), count, level) < _CHANCE
            ):
                yield f"The {level:.0%} interval holds the truth only {found:.0%} of the time."
        chi2 = self.mocks["data_chi2"]
        far = self.data["data_chi2"] > chi2.mean() + 4 * chi2.std(ddof=1)
        if far or self.worse + 1 < _CHANCE * (count + 1):
            yield (
                "The data fit worse than nearly every mock, so the mocks or the model lack"
                " something that they have. Check the mask, the distances and k_max."
            )

    def report(self) -> str:
        mocks, data, bias, scatter = self.mocks, self.data, self.bias, self.scatter
        lines = [
            f"{len(self)} mocks with true f = {mocks['true_fz'].mean():.4f}, fitted like the data:",
            f"  mean f              {mocks['fz'].mean():.4f}, and one fit's error {self.error:.4f}",
            f"  bias                {bias.value:+.2f} ± {bias.error:.2f} of that error",
            f"  scatter / error     {scatter.value:.2f} ± {scatter.error:.2f}",
            *(
                "  {:.0%} coverage        {:.1%} ± {:.1%}".format(level, *self.coverage(level))
                for level in LEVELS
            ),
            f"The data: f = {data['fz']:.4f} ± {data['fz_error']:.4f}, and χ² ="
            f" {data['data_chi2']:.1f} for {self.points} points. The mocks' median χ² is"
            f" {np.median(mocks['data_chi2']):.1f}, and {self.worse} of {len(self)} are higher than"
            " the data's.",
        ]
        if faults := list(self.faults()):
            return "\n".join([*lines, "This fit cannot be trusted:", *(f"  {f}" for f in faults)])
        few = " They are too few to find any but a gross one." * (len(self) < 50)
        return "\n".join([*lines, f"These mocks show no fault in the fit.{few}"])
