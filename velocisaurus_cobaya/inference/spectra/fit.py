"""A data set against a model: binned, whitened templates, and χ² from them."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from ...core.memo import Memo
from ...core.parameters import EVERY_LINEAR, Monomial, monomial_values
from ...core.shells import TAPER_MIDDLE
from ...core.statistics import MU
from ...core.types import Array
from .binning import Binning
from .dataset import Dataset
from .growth_table import GrowthTable
from .marginalization import LinearSolution, Marginalizer
from .priors import Prior
from .sparse_table import Axis, SparseTable

Alphas = tuple[float, float]  # (α∥, α⊥)

# What changes the templates of one linear spectrum, and the cells of f and the others' logarithms.
SHAPE = {
    "fz": Axis(0.75, 0.5),
    "alpha_par": Axis(0.0, 0.16),
    "alpha_perp": Axis(0.0, 0.16),
    "sigma8_ratio": Axis(0.0, 0.5),
}


class Predictor(Protocol):
    """What a fit needs of a model. It must be immutable and hashable."""

    def __hash__(self) -> int: ...

    def f_limit(self, k_max: float) -> float:
        """The largest growth rate at which it holds up to `k_max`."""

    def rescaled(self, sigma8_ratio: float) -> "Predictor":
        """The model with σ8 multiplied by this."""

    @property
    def scaling(self) -> tuple["Predictor", float]:
        """The model as it was built, and the ratio of σ8 that makes this one of it."""

    @property
    def templates(self) -> Callable[..., Array]:
        """The method that gives the template of each monomial."""


def at_nodes(model: Predictor, binning: Binning, f: float, alphas: Alphas, **options: Any) -> Array:
    """The model's templates as `binning.matrix` takes them: shape (nodes, monomials)."""
    values = model.templates(
        binning.k,
        MU[:, None],
        f,
        binning.moments,
        alpha_par=alphas[0],
        alpha_perp=alphas[1],
        tapered=binning.tapered,
        **options,
    )
    return values.reshape(-1, values.shape[-1])


def _typical(name: str, priors: Mapping[str, Prior]) -> float:
    """How large a parameter is near a good fit, which says how well its templates must be known."""
    if name not in EVERY_LINEAR:
        return 2.0
    loc, scale = priors[name]
    return abs(loc) + 0.2 * min(scale, EVERY_LINEAR[name].scale)


class SpectraFit:
    """χ² of one data set, with the linear parameters that are not `given` solved for.

    The templates are interpolated in the `tabulated` ones of `SHAPE`, which pays when the model is
    otherwise fixed. The latest few are kept, so a step in the bias alone is always quick.
    """

    def __init__(
        self,
        dataset: Dataset,
        monomials: Sequence[Monomial],
        given: Sequence[str],
        priors: Mapping[str, Prior],
        *,
        inflation: float,
        space: str,
        tracers: int,
        tabulated: Collection[str] = (),
    ) -> None:
        self.dataset, self.space, self.tracers, self.inflation = dataset, space, tracers, inflation
        self.marginalizer = Marginalizer(monomials, given, priors)
        self.covariance = dataset.covariance.scaled(inflation)
        whitened = self._in_units_of_errors()
        self._matrix, self._data = whitened[:, :-1].T.copy(), whitened[:, -1]
        self._tabulated = [i for i, name in enumerate(SHAPE) if name in tabulated]
        typical = {name: _typical(name, priors) for monomial in monomials for name in monomial}
        self._weights = np.append(monomial_values(monomials, typical), 0)
        self.growth_table = Memo(self._growth_table, 1)
        self._sparse_table = Memo(self._make_sparse_table, 1)
        self._recent = Memo(self._interpolated if self._tabulated else self._whitened, 4)

    def _in_units_of_errors(self) -> Array:
        """The binning's matrix, with the data as one more column."""
        dataset = self.dataset
        return self.covariance.whiten(np.column_stack([dataset.binning.matrix, dataset.vector]))

    def observable(self, binned: Array, parameters: Mapping[str, float]) -> Array:
        """What the data measure, given the binning applied to a model with these parameters."""
        return binned

    def _whitened(self, model: Predictor, alphas: Alphas, f: float) -> Array:
        binning = self.dataset.binning
        nodes = at_nodes(model, binning, f, alphas, space=self.space, tracers=self.tracers)
        return np.vstack([nodes.T @ self._matrix, self._data])

    def f_limit(self, model: Predictor, alphas: Alphas) -> float:
        """The largest growth rate at which the model holds for all of the fitted points."""
        if self.space == "real":
            return np.inf
        binning = self.dataset.binning
        return model.f_limit(TAPER_MIDDLE if binning.tapered else binning.k.max() / min(alphas))

    def _growth_table(self, model: Predictor, alphas: Alphas) -> GrowthTable:
        return GrowthTable(partial(self._whitened, model, alphas), self.f_limit(model, alphas))

    def _at_coordinates(
        self, model: Predictor, fixed: Sequence[float], x: Sequence[float]
    ) -> Array:
        point = list(fixed)
        for i, value in zip(self._tabulated, x, strict=True):
            point[i] = value
        par, perp, ratio = map(math.exp, point[1:])
        return self._whitened(model.rescaled(ratio), (par, perp), point[0])

    def _make_sparse_table(self, model: Predictor, *fixed: float) -> SparseTable:
        axes = [list(SHAPE.values())[i] for i in self._tabulated]
        return SparseTable(partial(self._at_coordinates, model, fixed), axes, self._weights)

    def _interpolated(self, model: Predictor, alphas: Alphas, f: float) -> Array:
        if min(alphas) <= 0:
            return self._whitened(model, alphas, f)  # which says why not
        unscaled, ratio = model.scaling
        point = [f, math.log(alphas[0]), math.log(alphas[1]), math.log(ratio)]
        fixed = [0.0 if i in self._tabulated else value for i, value in enumerate(point)]
        return self._sparse_table(unscaled, *fixed)([point[i] for i in self._tabulated])

    def templates(self, model: Predictor, alphas: Alphas, f: float) -> Array:
        """Shape (monomials + 1, points): the whitened templates, and then the data."""
        if self._tabulated == [0]:
            return self.growth_table(model, alphas)(f)
        return self._recent(model, alphas, f)

    def solve(
        self, model: Predictor, alphas: Alphas, f: float, values: Sequence[float]
    ) -> LinearSolution:
        """Solve for the linear parameters. `values` are those of the ones named as `given`."""
        return self.marginalizer.solve(self.templates(model, alphas, f), values)
