"""The signs, in a fit's own best values and χ², that it cannot be trusted."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from ....core.background import typical_growth
from ...findings import Finding
from ..gaussian import FieldGaussian
from ..maximum import HIGHEST
from ..model.systematics import is_term

_FAR, _PRESSED, _IMPROBABLE = 3.0, 2.0, 1e-3  # widths of a prior, a gain in ln L, and a chance
_CEILING, _SURPRISING = 1.3, 2.0  # times the usual fσ8, and errors beyond that


def at_bounds(fit: FieldGaussian) -> list[str]:
    """The parameters that rest on a bound, but for the terms for systematics, which should."""
    return [name for name, pull in fit.profile.pulls.items() if pull > 0 and not is_term(name)]


def _of_parameters(fit: FieldGaussian) -> Iterator[Finding]:
    """A variance that merely rests on its bound is no fault."""
    best = fit.profile.best
    for name, pull in fit.profile.pulls.items():
        p, value = fit.parameters[name], best[name]
        widths, which = abs(value - p.loc) / p.scale, {"name": name, "advice": p.advice}
        if pull > 0 and is_term(name):
            continue
        if pull > _PRESSED or (pull > 0 and (widths > 2.5 or name == "b1")):
            yield Finding("at_bound", value=value, **which)
        elif widths > _FAR:
            yield Finding(
                "far_in_prior", value=value, widths=widths, loc=p.loc, scale=p.scale, **which
            )


def _of_growth(fit: FieldGaussian) -> Iterator[Finding]:
    """At an end of its range, or well above that of any usual cosmology."""
    profile, ceiling = fit.profile, _CEILING * float(np.prod(typical_growth(fit.cells.z)))
    if not 0.01 <= profile.peak <= 0.5 * HIGHEST:
        yield Finding(
            "growth_at_bound" if profile.peak < 1 else "growth_far_too_high", f=profile.peak
        )
    elif (peak := profile.peak * fit.sigma8) >= ceiling:
        gap = max(2 * (profile(profile.peak) - profile(ceiling / fit.sigma8)), 0) ** 0.5
        if gap > _SURPRISING:
            yield Finding("growth_implausible", fsigma8=peak, errors=gap, ceiling=ceiling)


def findings(fit: FieldGaussian) -> Iterator[Finding]:
    """Each fault of the search, the parameters, the growth rate and χ²."""
    if not fit.profile.converged:
        yield Finding("not_converged")
    yield from _of_parameters(fit)
    yield from _of_growth(fit)
    chi2, freedom = fit.profile.best["data_chi2"], fit.freedom
    if (chance := min(stats.chi2.sf(chi2, freedom), stats.chi2.cdf(chi2, freedom))) < _IMPROBABLE:
        code = "chi2_high" if chi2 > freedom else "chi2_low"
        yield Finding(code, chi2=chi2, freedom=freedom, chance=chance)
