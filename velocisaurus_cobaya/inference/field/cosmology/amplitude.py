"""What a change of σ8 does to the profile likelihood, beyond changing fσ8.

Multiplying the linear spectrum by A² is the same as multiplying f and the density's response
parameters by A, and ``flow`` by A². The data cannot tell the two apart. The priors can, as they are
on b1 and not on b1 σ8. So a profile that was made with the template's amplitude is corrected for
the change of the priors, by one step of Newton's method from its own maximum.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from ....core.types import Array
from ..gaussian import FieldGaussian
from ..model.covariance import TERMS

# The power of the amplitude that each parameter absorbs.
_POWERS = {name: power for term in TERMS for name, power in term.absorbing.items()}


class Rescaled(NamedTuple):
    """The profile at another amplitude."""

    change: float  # of ln L
    distance: float  # the length of Newton's step, in errors. A long one is inaccurate.
    values: list[float]  # of the parameters that absorb the amplitude, at the new maximum


class AmplitudeCorrection:
    """Corrects a fit's profile likelihood for another amplitude of its linear spectrum.

    `names` are the free parameters that absorb the amplitude. `fixed` are those that `priors` fixes
    at other values than 0: if there are any, the data measure σ8 itself, and this does not hold.
    """

    def __init__(self, fit: FieldGaussian) -> None:
        absorbing = {name: p for name, p in fit.parameters.items() if name in _POWERS}
        self.fixed = [name for name, p in absorbing.items() if p.loc and not p.scale]
        self.names = [name for name, p in absorbing.items() if p.scale]
        self._priors = [(_POWERS[name], *absorbing[name][:3]) for name in self.names]
        every, peak = fit.profile.names, fit.profile.maximum
        # The Hessian of these parameters, with f held and the other free ones following them.
        own = [every.index(name) for name in self.names]
        others = [i for i in range(1, len(every)) if i not in own and not peak.pull[i] > 0]
        hessian = peak.slopes.hessian
        coupling = hessian[np.ix_(others, own)]
        followed = coupling.T @ np.linalg.solve(hessian[np.ix_(others, others)], coupling)
        self._hessian = hessian[np.ix_(own, own)] - followed

    def __call__(self, amplitude: float, values: list[float]) -> Rescaled:
        """Move a maximum, at which `names` have these values, to σ8 times `amplitude`."""
        if not self.names:
            return Rescaled(0.0, 0.0, [])
        change, gradient, factors = 0.0, [], []
        hessian: Array = self._hessian.copy()
        for i, (power, loc, scale, _) in enumerate(self._priors):
            factor = amplitude**power
            old, new = (values[i] - loc) / scale, (values[i] / factor - loc) / scale
            change += (old * old - new * new) / 2
            gradient.append((old - new / factor) / scale)
            hessian[i, i] += (factor**-2 - 1) / scale**2
            factors.append(factor)
        _, solved, failed = dposv(hessian, gradient)
        step = solved.tolist()
        gain = sum(g * s for g, s in zip(gradient, step, strict=True)) / 2
        distance = math.inf if failed else math.sqrt(max(solved @ self._hessian @ solved, 0))
        moved = zip(values, step, factors, self._priors, strict=True)
        return Rescaled(change + gain, distance, [max((v + s) / a, p[3]) for v, s, a, p in moved])
