"""A profiled parameter of the field's likelihood, its prior, and the name of each part's copy."""

import math
import re
from typing import Any, NamedTuple

from ....core.errors import InputError
from ....core.priors import Prior, read_prior


class Parameter(NamedTuple):
    """A profiled parameter of the field-level likelihood, and its Gaussian prior."""

    loc: float
    scale: float  # the prior's width. 0 fixes the parameter.
    low: float  # the bounds keep the covariance positive definite
    high: float
    label: str  # its symbol, in LaTeX
    advice: str  # what the user should check if the fit takes it far from its prior

    def with_prior(self, option: str, given: Any) -> "Parameter":
        """With what an `option` gives laid over its prior. None leaves it as it is."""
        if given is None:
            return self
        loc, scale = read_prior(option, given, Prior(self.loc, self.scale) if self.scale else None)
        low = self.low if scale or self.low < 0 else 0
        if not scale and not low <= loc <= self.high:
            raise InputError(
                f"{option} is fixed at {loc:g}, outside its range, {low:g} to {self.high:g}."
            )
        return self._replace(loc=loc, scale=scale)

    def of_part(self, part: str) -> "Parameter":
        """With the part's name in its label."""
        text = part_name("", part)[1:].replace("_", r"\_")
        return self._replace(label=rf"{self.label}^\mathrm{{{text}}}") if part else self


ANY = (-math.inf, math.inf)  # the bounds of a parameter that has none


def part_name(parameter: str, part: str) -> str:
    """The name of one part's own copy of a parameter. A sample with no parts has the part ""."""
    return parameter + ("_" + re.sub(r"[^0-9A-Za-z]", "_", part) if part else "")


def scale_name(part: str) -> str:
    """The name of the factor on the variance of one part's distance errors."""
    return part_name("variance_scale", part)
