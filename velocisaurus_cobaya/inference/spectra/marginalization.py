"""Integrating out the parameters that enter the model linearly.

In whitened units the model is m + Tθ, and θ has a Gaussian prior with mean θ̄ and widths S.
With r = d − m − Tθ̄, B = TS and M = 1 + BᵀB::

    χ² = min over θ of (data χ² + prior χ²) = rᵀr − (Bᵀr)ᵀ M⁻¹ (Bᵀr)
    ln L = −½ χ² − ½ ln det M.

One QR factorization of [[1, 0], [B, r]] gives the Cholesky factor of M and χ² together. It never
forms BᵀB, so very wide priors on degenerate terms cost no accuracy.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ...core.parameters import Monomial
from ...core.types import Array
from .priors import Prior


class LinearSolution(NamedTuple):
    """The linear parameters' solution at one point, held as the triangular factor of the QR."""

    factor: Array

    @property
    def chi2(self) -> float:
        """The minimum, over the linear parameters, of the data's χ² plus their priors'."""
        return self.factor.item(-1, -1) ** 2

    @property
    def data_chi2(self) -> float:
        """The data's share of χ². The rest is the priors'."""
        shift = self.shift
        return self.chi2 - float(shift.dot(shift))

    @property
    def log_determinant(self) -> float:
        """ln det M, which marginalizing adds to −2 ln L."""
        return 2 * float(np.log(np.abs(self.factor.diagonal()[:-1])).sum())

    @property
    def shift(self) -> Array:
        """(θ − θ̄)/S at the minimum."""
        if len(self.factor) == 1:
            return np.empty(0)
        return lapack.dtrtrs(self.factor[:-1, :-1], self.factor[:-1, -1])[0]


class Marginalizer:
    """Solves for the linear parameters, given templates and the values of the other parameters.

    `given` names the parameters whose values come with each call. Every other parameter of the
    monomials needs an entry in `priors`.
    """

    def __init__(
        self, monomials: Sequence[Monomial], given: Sequence[str], priors: Mapping[str, Prior]
    ) -> None:
        others = {name for monomial in monomials for name in monomial if name not in given}
        self.given = given
        self.priors = {name: prior for name, prior in priors.items() if name in others}
        self.free = [name for name, prior in self.priors.items() if prior.scale]
        self._loc, self._scale = np.array([self.priors[n] for n in self.free]).reshape(-1, 2).T

        # design[product of given parameters] takes (templates, data) to the rows (Bᵀ, r).
        shape = (len(self.free) + 1, len(monomials) + 1)
        design: dict[tuple[int, ...], Array] = {(): np.zeros(shape)}
        design[()][-1, -1] = 1
        for column, monomial in enumerate(monomials):
            product = tuple(given.index(name) + 1 for name in monomial if name in given)
            block = design.setdefault(product, np.zeros(shape))
            linear = next((name for name in monomial if name in others), None)
            loc, scale = self.priors[linear] if linear else (1.0, 0.0)
            block[-1, column] = -loc
            if linear and scale:
                block[self.free.index(linear), column] = scale
        degree = max(1, *map(len, design))
        self._factors = np.array([(*p, *[0] * degree)[:degree] for p in design]).T
        self._design = np.array(list(design.values())).reshape(len(design), -1)
        self._shape = shape
        self._prior_rows = np.asfortranarray(np.diag([1.0] * len(self.free) + [0.0]))

    def rows(self, templates: Array, values: Sequence[float]) -> Array:
        """(Bᵀ, r), from templates (monomials + 1, points) whose last row is the data."""
        products = np.multiply.reduce(np.array([1.0, *values])[self._factors])
        return products.dot(self._design).reshape(self._shape).dot(templates)

    def solve(self, templates: Array, values: Sequence[float]) -> LinearSolution:
        """Solve for the linear parameters, with the arguments of `rows`."""
        rows = self.rows(templates, values)
        block = min(4, len(rows))
        return LinearSolution(
            lapack.dtpqrt(0, block, self._prior_rows, rows.T, overwrite_b=True)[0]
        )

    def residuals(self, templates: Array, values: Sequence[float]) -> Array:
        """The whitened residuals of the data and then of the priors, at the minimum."""
        rows, shift = self.rows(templates, values), self.solve(templates, values).shift
        return np.append(rows[-1] - shift @ rows[:-1], shift)

    def best(self, solution: LinearSolution) -> dict[str, float]:
        """The linear parameters at the minimum, the fixed ones included."""
        fixed = {name: prior.loc for name, prior in self.priors.items()}
        best = self._loc + self._scale * solution.shift
        return fixed | dict(zip(self.free, best.tolist(), strict=True))

    def draw(self, solution: LinearSolution, rng: np.random.Generator, size: int) -> Array:
        """Shape (size, free): draws from the Gaussian of θ, whose covariance is S M⁻¹ S."""
        noise = rng.standard_normal((len(self.free), size))
        scatter = solve_triangular(solution.factor[:-1, :-1], noise).T
        return self._loc + self._scale * (solution.shift + scatter)
