"""Whether the mocks show a fault in a fit, and what to try if they do."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from ..findings import Finding
from .coverage import LEVELS, MockStatistics

# A fault must be both this large and this significant.
_BIAS, _SCATTER, _SHORTFALL, _CHANCE = 0.5, 1.2, (0.08, 0.06), 0.01


def _shortfalls(result: MockStatistics, code: str, coverages: Sequence[float]) -> Iterator[Finding]:
    for level, allowed, found in zip(LEVELS, _SHORTFALL, coverages, strict=True):
        if np.isnan(found):  # the belt has too few mocks for this interval
            continue
        chance = stats.binom.cdf(round(found * len(result)), len(result), level)
        if found < level - allowed and chance < _CHANCE:
            yield Finding(code, level=level, coverage=found)


def interval_faults(result: MockStatistics) -> Iterator[Finding]:
    """The ways in which the posterior's own intervals fail on a set of mocks."""
    bias, scatter, route = result.bias, result.scatter, result.method
    if abs(bias.value) > max(_BIAS, 2.5 * bias.error):
        code = "biased_high" if bias.value > 0 else "biased_low"
        yield Finding(code, errors=abs(bias.value), route=route)
    if scatter.value > max(_SCATTER, 1 + 2.5 / (2 * len(result) - 2) ** 0.5):
        yield Finding("scatters", ratio=scatter.value, route=route)
    yield from _shortfalls(result, "undercovers", [result.coverage(x).value for x in LEVELS])


def _fits_badly(result: MockStatistics) -> bool:
    """A fit with `freedom` has fitted its noise, so χ² tells little. It has tests of its own."""
    if "freedom" in result.data:
        return False
    far = result.data["data_chi2"] > result.chi2.mean() + 4 * result.chi2.std(ddof=1)
    return bool(far or result.worse + 1 < _CHANCE * (len(result) + 1))


def faults(result: MockStatistics) -> Iterator[Finding]:
    """The faults of the interval that would be published: the calibrated one, if there is one."""
    yield from result.warnings
    if (band := result.band) is None:
        yield from interval_faults(result)
    elif result.independent and band.holds(result.mocks["true_fz"]).all():
        coverages = list(map(result.calibrated_coverage, LEVELS))
        yield from _shortfalls(result, "calibrated_undercovers", coverages)
    if _fits_badly(result):
        yield Finding("fits_worse_than_mocks", route=result.method)
