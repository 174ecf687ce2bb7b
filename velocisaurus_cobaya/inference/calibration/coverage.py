"""Whether a fit's errors are honest, from its results on mocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import stats

from ...core.types import Array
from . import band as bands
from .band import Band

LEVELS = (0.68, 0.95)
COLUMNS = ("fz", "fz_error", "fz_low", "fz_high", "data_chi2")
_ADVICE = {  # for a bias, for too large a scatter, and for a bad fit
    "spectra": (
        "Try marginalization: profile, other priors, or a lower k_max.",
        "Check the covariance.",
        "Check the mask, the distances and k_max.",
    ),
    "field": (
        "Try a larger cell_size, or other priors.",
        "Try a larger cell_size, and leave variance_cell and s00 free.",
        "Check the mask, the distances and `outliers`.",
    ),
}
# A fault must be both this large and this significant.
_BIAS, _SCATTER, _SHORTFALL, _CHANCE = 0.5, 1.2, (0.08, 0.06), 0.01
_NOISIER = 1.1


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
    sigma8: float | None = None  # of the linear spectrum, if that is fixed
    method: str = "spectra"
    # The survey's own mocks and their copies, in the order of their true f.
    growth: Sequence["Calibration"] = field(default_factory=list)
    warnings: Sequence[str] = ()  # that the data's own fit gave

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
    def chi2(self) -> Array:
        """The mocks', moved to the data's degrees of freedom: each field has its own cells."""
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
        return float(self.mocks["true_fz"].mean())

    @property
    def band(self) -> Band | None:
        if len(self.growth) < 2 or len(self.growth[0]) < bands.FEWEST_MOCKS:
            return None
        true_f = np.array([one.true_f for one in self.growth])
        return Band(true_f, np.array([one.mocks["fz"] for one in self.growth]))

    @property
    def table(self) -> dict[str, Array]:
        """One row a mock, with its calibrated interval if there is a band."""
        own = {name: self.mocks[name] for name in (*COLUMNS, "true_fz")}
        return own | (self.band.intervals(self.mocks["fz"]) if self.band else {})

    def calibrated_coverage(self, level: float) -> float:
        """How often the band's interval holds these mocks' truth."""
        table = self.table
        low, high = (table[name] for name in bands.ENDS[level])
        return float(np.mean((low <= table["true_fz"]) & (table["true_fz"] <= high)))

    def _shortfalls(self, kind: str, coverages: Sequence[float]) -> Iterator[str]:
        for level, allowed, found in zip(LEVELS, _SHORTFALL, coverages, strict=True):
            chance = stats.binom.cdf(round(found * len(self)), len(self), level)
            if found < level - allowed and chance < _CHANCE:
                yield (
                    f"The {kind}{level:.0%} interval holds the truth only {found:.0%} of the time."
                )

    def interval_faults(self) -> Iterator[str]:
        """Of the posterior's own intervals."""
        bias, scatter, advice = self.bias, self.scatter, _ADVICE[self.method]
        if abs(bias.value) > max(_BIAS, 2.5 * bias.error):
            side = "high" if bias.value > 0 else "low"
            yield f"f is {side} by {abs(bias.value):.2f} of its error. {advice[0]}"
        if scatter.value > max(_SCATTER, 1 + 2.5 / (2 * len(self) - 2) ** 0.5):
            yield f"f scatters {scatter.value:.2f} times its quoted error. {advice[1]}"
        yield from self._shortfalls("", [self.coverage(level).value for level in LEVELS])

    def _fits_badly(self) -> bool:
        """A field fits its own noise, so its χ² hardly scatters: a rank alone is no large fault."""
        chi2 = self.data["data_chi2"]
        if "freedom" in self.data and stats.chi2.sf(chi2, self.data["freedom"]) > _CHANCE:
            return False
        far = chi2 > self.chi2.mean() + 4 * self.chi2.std(ddof=1)
        return bool(far or self.worse + 1 < _CHANCE * (len(self) + 1))

    def _noisier(self) -> Iterator[str]:
        """A field's error follows its own cells and noise, which the mocks' may fall short of."""
        means, errors = np.transpose([(one.mocks["fz"].mean(), one.error) for one in self.growth])
        ratio = self.data["fz_error"] / np.interp(self.data["fz"], means, errors)
        if self.method == "field" and ratio > _NOISIER and self.data["fz"] < means[-1]:
            yield (
                f"  The data's error is {ratio:.2f} times that of mocks with the same fitted f, so"
                " this interval may be too narrow by as much. Check variance_scale."
            )

    def faults(self) -> Iterator[str]:
        """Of the interval that would be published: the band's, if there is one."""
        yield from self.warnings
        if (band := self.band) is None:
            yield from self.interval_faults()
        elif band.holds(self.mocks["true_fz"]).all():
            yield from self._shortfalls("calibrated ", list(map(self.calibrated_coverage, LEVELS)))
        if self._fits_badly():
            yield (
                "The data fit worse than nearly every mock, so the mocks or the model lack"
                f" something that they have. {_ADVICE[self.method][2]}"
            )

    def _at_one_f(self) -> list[str]:
        mocks, data, bias, scatter = self.mocks, self.data, self.bias, self.scatter
        return [
            f"{len(self)} mocks with true f = {self.true_f:.4f}, fitted like the data:",
            f"  mean f              {mocks['fz'].mean():.4f}, and one fit's error {self.error:.4f}",
            f"  bias                {bias.value:+.2f} ± {bias.error:.2f} of that error",
            f"  scatter / error     {scatter.value:.2f} ± {scatter.error:.2f}",
            *(
                "  {:.0%} coverage        {:.1%} ± {:.1%}".format(level, *self.coverage(level))
                for level in LEVELS
            ),
            f"The data: f = {data['fz']:.4f} ± {data['fz_error']:.4f}, and χ² ="
            f" {data['data_chi2']:.1f} for {self.points} points. The mocks' median χ² is"
            f" {np.median(self.chi2):.1f}, and {self.worse} of {len(self)} are higher than"
            " the data's.",
        ]

    def at_each_f(self) -> Iterator[str]:
        yield (
            f"The survey's {len(self.growth[0])} mocks at each true f, with the posterior's"
            " own intervals:"
        )
        yield (
            " "
            f" {'true f':>7}{'mean f':>9}{'error':>8}{'bias':>15}{'scatter':>9}{'68%':>7}{'95%':>7}"
        )
        for one in self.growth:
            coverages = "".join(f"{one.coverage(level).value:7.0%}" for level in LEVELS)
            yield (
                f"  {one.true_f:7.3f}{one.mocks['fz'].mean():9.3f}{one.error:8.3f}"
                f"{one.bias.value:+8.2f} ± {one.bias.error:.2f}{one.scatter.value:9.2f}{coverages}"
                + "  fails"
                * any(one.interval_faults())
            )

    def report(self) -> str:
        lines, band, faults = self._at_one_f(), self.band, list(self.faults())
        lines += self.at_each_f() if self.growth else ()
        if band:
            if not any(np.array_equal(one.mocks["fz"], self.mocks["fz"]) for one in self.growth):
                lines.append(
                    "The calibrated 68% and 95% intervals hold the given mocks' truth {:.0%} and"
                    " {:.0%} of the time.".format(*map(self.calibrated_coverage, LEVELS))
                )
            lines += band.in_words(self.data["fz"], self.sigma8)
            lines += self._noisier()
        if faults:
            lines += ["This fit cannot be trusted:", *(f"  {fault}" for fault in faults)]
        elif band:
            failing = [f"{one.true_f:.2f}" for one in self.growth if any(one.interval_faults())]
            lines.append(
                band.advice(self.data["fz"])
                + (
                    f" The posterior's own fails at a true f of {', '.join(failing)}."
                    if failing
                    else " These mocks show no fault in the posterior's own either."
                )
            )
        else:
            few = " They are too few to find any but a gross one." * (len(self) < 50)
            lines.append(f"These mocks show no fault in the fit.{few}")
        if self.growth and not band:
            lines.append(
                f"A calibrated interval needs {bands.FEWEST_MOCKS} mocks or more. Raise `mocks`."
            )
        elif not band and np.ptp(self.mocks["true_fz"]) < 1e-6:
            lines.append(
                f"Only one f was tested, {self.true_f:.3f}: the posterior's interval may fail at"
                " another. The mocks that `survey` makes have copies at others, by mock_growth."
            )
        return "\n".join(lines)
