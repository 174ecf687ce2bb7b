"""The words for each finding, by its code. A fault's words name what to try.

In these templates a format may also be the name of one of `_PHRASES`.
"""

from collections.abc import Callable, Mapping
from string import Formatter
from typing import Any

_CHI2 = (
    "χ² is {chi2:.0f} for {freedom} degrees of freedom, which is improbably %s (p = {chance:.1g})."
    " Check the distances' errors and the description's `outliers`, free any parameter that"
    " `priors` fixes, or try density: false."
)
_PEAK = (
    "f peaks at {f:.2f}, %s. Check the sign and the unit of the distances, and linear_power. If"
    " they are right, these data give only a limit."
)
_AMPLITUDE = (
    "The velocities of {part:whose} seem to have the wrong %s: they are {factor:.2f} ± {error:.2f}"
    " times what the rest of the data imply, with a chance of {chance:.2g}.{rival:rival} Check the"
    " sign and the unit of the distance indicator in `columns` and `units`, or leave those"
    " distances out."
)
_TERM = (
    "The term {term}, for {meaning}, is %s: {test:test} in a sound survey. This fit {has:has} it."
)
_COVERAGE = "The %s{level:.0%%} interval holds the truth only {coverage:.0%%} of the time."
_WIDENED = (
    "The data's error is {ratio:.2f} times that of mocks with the same fitted f. %s, so the"
    " calibrated interval above has been widened by that factor."
)

FAULTS = {
    # Of a fit of the field.
    "not_converged": "The profile in f did not converge, so its error may be wrong. Try narrower"
    " `priors` or density: false in the likelihood, or a larger cell_size in the description, and"
    " look at survey.png for a slip in the input.",
    "at_bound": "{name} is at its bound, {value:.3g}, and the data would go beyond. {advice}.",
    "far_in_prior": "{name} is {value:.3g}, which is {widths:.1f} widths out in its prior,"
    " {loc:g} ± {scale:g}. {advice}.",
    "growth_at_bound": _PEAK % "its bound",
    "growth_far_too_high": _PEAK % "far too high",
    "growth_implausible": "fσ8 peaks at {fsigma8:.2f}, which is {errors:.1f} errors above"
    " {ceiling:.2f}, itself more than usual cosmologies have. That points to a unit: eta and its"
    " error must be logarithms to base 10, as natural ones raise f 2.3 times. Check too any fixed"
    " zero point, and the frame of the redshifts.",
    "chi2_high": _CHI2 % "high",
    "chi2_low": _CHI2 % "low",
    # Of its distances.
    "terms_lacking": "The distances show {shown:shown}, which this fit counts towards the growth"
    " rate. Set systematics: [{terms:list}], which gives {growth:growth}.",
    "pattern_too_large": "The zero point varies over the sky by {sizes:sizes}, which is more than"
    " the term sky can take up, so f may still be too high. With each part in cells of its own,"
    " ln L peaks at {growth:growth}. Correct those distances, or leave them out as `vary` does.",
    "wrong_sign": _AMPLITUDE % "sign",
    "wrong_scale": _AMPLITUDE % "scale",
    # Of the fits of mocks.
    "biased_high": "f is high by {errors:.2f} of its error. {route:bias_cure}",
    "biased_low": "f is low by {errors:.2f} of its error. {route:bias_cure}",
    "scatters": "f scatters {ratio:.2f} times its quoted error. {route:scatter_cure}",
    "undercovers": _COVERAGE % "",
    "calibrated_undercovers": _COVERAGE % "calibrated ",
    "fits_worse_than_mocks": "The data fit worse than nearly every mock, so the mocks or the model"
    " lack something that they have. {route:fit_cure}",
}

NOTES = {
    "term_untested": "The test for {meaning} was not made, as {reason}",
    "term_needed": _TERM % "needed",
    "term_not_needed": _TERM % "not needed",
    "term_needed_by_part": _TERM % "needed by one part, though less clearly by all",
    "term_or_other_needed": _TERM % "needed, or the other one is",
    "pattern": "The zero point varies over the sky by {sizes:sizes}, with a chance of"
    " {chance:.2g}.",
    "terms_together": "With {terms:and}, ln L peaks at {growth:growth}, and without at"
    " {without:growth}: {test:test}.",
    "amplitudes_agree": "Each part's velocities have the amplitude that the rest of the data"
    " imply.",
    "mocks_tested": "Of {mocks} mocks, this many have a 2Δln L as large as the data's:"
    " {counts:counts}. A term is needed in {needed:.1%} of the mocks, which should be under 5% if"
    " they are sound.",
    "widened_for_term": _WIDENED % "They need a term for systematics",
    "widened_for_error": _WIDENED % "Few mocks have so large a one",
    "prior_set_aside": "The run file's prior on fz is informative, so every number here is for a"
    " flat prior in its place: a confidence interval comes from the data alone. To join it with"
    " your prior, write it with --save, and give that file to the likelihood's option"
    " `calibration`.",
    "prior_pulls_mocks": "The run file's prior on {name} is informative, and pulls each mock's fit"
    " to it. That can by itself make the posterior's intervals fail at another true f, and turn"
    " the calibrated interval, which leaves the prior out, into a limit. Calibrate with a wide"
    " one.",
}


def _whose(part: str) -> str:
    return f"the part {part}" if part else "the distances"


def _sizes(percents: Mapping[str, float]) -> str:
    return " and ".join(f"{size:.1f}% rms in {_whose(part)}" for part, size in percents.items())


def _growth(found: tuple[float, float, float]) -> str:
    f, error, sigma8 = found
    return f"f = {f:.3f} ± {error:.3f} (fσ8 = {sigma8 * f:.3f} ± {sigma8 * error:.3f})"


_PHRASES: dict[str, Callable[[Any], str]] = {
    "and": " and ".join,
    "list": ", ".join,
    "whose": _whose,
    "sizes": _sizes,
    "growth": _growth,
    "has": lambda has: "has" if has else "lacks",
    "test": lambda test: "2Δln L = {:.1f}, with a chance of {:.2g}".format(*test),
    "rival": lambda part: f" The fault could instead be in the part {part}." * bool(part),
    "shown": lambda shown: " and ".join(
        what + f" ({_sizes(sizes)})" * bool(sizes) for what, sizes in shown.items()
    ),
    "counts": lambda counts: ", ".join(
        f"{count} for {'both terms' if term == 'together' else term}"
        for term, count in counts.items()
    ),
    "bias_cure": {
        "spectra": "Try marginalization: profile, other priors, or a lower k_max.",
        "field": "Try a larger cell_size, or other priors.",
    }.__getitem__,
    "scatter_cure": {
        "spectra": "Check the covariance.",
        "field": "Try a larger cell_size, and leave variance_cell and s00 free.",
    }.__getitem__,
    "fit_cure": {
        "spectra": "Check the mask, the distances and k_max.",
        "field": "Check the mask, the distances and `outliers`.",
    }.__getitem__,
}


class _Phrasing(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        return (
            phrase(value) if (phrase := _PHRASES.get(format_spec)) else format(value, format_spec)
        )


def in_words(code: str, numbers: Mapping[str, Any]) -> str:
    """The sentences for one finding."""
    return _Phrasing().format((FAULTS | NOTES)[code], **numbers)
