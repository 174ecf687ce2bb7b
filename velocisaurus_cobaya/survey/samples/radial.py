"""The mean density against distance: ln n̄(s) as a polynomial."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Legendre
from numpy.polynomial.legendre import leggauss, legvander
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from ...core.types import Array

Range = tuple[float, float]


def radial_modes(s: Array, span: Range, count: int) -> Array:
    """The first Legendre polynomials over the range: shape (points, count)."""
    return legvander(2 * (s - span[0]) / (span[1] - span[0]) - 1, count - 1)


@dataclass(frozen=True)
class RadialDensity:
    """n̄ in (h/Mpc)³ where the sample is complete. Beyond its range it is an exponential."""

    span: Range
    logarithm: Legendre

    @classmethod
    def of_counts(
        cls, s: Array, weight: Array, span: Range, terms: int, per_steradian: float
    ) -> "RadialDensity":
        """Fit the distances s by Poisson likelihood, and scale to this many objects a steradian."""
        x, weights = leggauss(64)
        nodes = span[0] + (span[1] - span[0]) * (x + 1) / 2
        volumes = np.log(weights * nodes**2 * (span[1] - span[0]) / 2)
        basis = radial_modes(nodes, span, terms)[:, 1:]
        moments = np.average(radial_modes(s, span, terms), 0, weight)[1:]

        def cost(shape: Array) -> tuple[float, Array]:
            logs = volumes + basis @ shape
            return logsumexp(logs) - moments @ shape, softmax(logs) @ basis - moments

        shape = np.zeros(terms - 1)
        if terms > 1:
            shape = minimize(cost, shape, jac=True, method="BFGS", options={"gtol": 1e-8}).x
        level = np.log(per_steradian) - logsumexp(volumes + basis @ shape)
        return cls(span, Legendre([level, *shape], domain=span))

    @classmethod
    def of_values(cls, s: Array, nbar: Array, span: Range, terms: int) -> "RadialDensity":
        """Fit ln n̄ at the distances s by least squares, with this many Legendre `terms`."""
        coefficients = np.linalg.lstsq(radial_modes(s, span, terms), np.log(nbar))[0]
        return cls(span, Legendre(coefficients, domain=span))

    def holding(self, per_steradian: float) -> "RadialDensity":
        """Scaled to this many objects."""
        return RadialDensity(
            self.span, self.logarithm + np.log(per_steradian / self.cumulative()[1][-1])
        )

    def slope(self, s: Array) -> Array:
        """Return dln n̄/ds, in h/Mpc."""
        return self.logarithm.deriv()(np.clip(s, *self.span))

    def __call__(self, s: Array) -> Array:
        inside = np.clip(s, *self.span)
        return np.exp(self.logarithm(inside) + np.minimum(self.slope(s) * (s - inside), 1))

    def cumulative(self) -> tuple[Array, Array]:
        """Distances, and the objects a steradian within each."""
        s = np.linspace(*self.span, 4097)
        return s, np.append(0, np.cumsum(self((s[1:] + s[:-1]) / 2) * np.diff(s**3) / 3))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return `count` random distances, in Mpc/h, that follow s² n̄(s)."""
        s, within = self.cumulative()
        return np.interp(rng.random(count) * within[-1], within, s)
