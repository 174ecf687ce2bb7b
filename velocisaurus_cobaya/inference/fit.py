"""A data set against a model: binned, whitened templates, and χ² from them."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, Protocol

import numpy as np

from ..core.parameters import Monomial
from ..core.statistics import MU
from ..core.types import Array
from .binning import Binning
from .dataset import Dataset
from .growth_table import GrowthTable
from .marginalization import Marginalizer, Solution
from .priors import Prior

Alphas = tuple[float, float]  # (α∥, α⊥)


class Predictor(Protocol):
    """What a fit needs of a model. It must be immutable and hashable."""

    def __hash__(self) -> int: ...

    def f_limit(self, k_max: float) -> float: ...

    @property
    def templates(self) -> Callable[..., Array]: ...


def at_nodes(model: Predictor, binning: Binning, f: float, alphas: Alphas, **options: Any) -> Array:
    """The model's templates as `binning.matrix` takes them: shape (nodes, monomials)."""
    values = model.templates(
        binning.k,
        MU[:, None],
        f,
        binning.moments,
        alpha_par=alphas[0],
        alpha_perp=alphas[1],
        **options,
    )
    return values.reshape(-1, values.shape[-1])


class Fit:
    """χ² of one data set, with the linear parameters that are not `given` solved for.

    With `tabulate`, the templates are interpolated in f. That pays when f is the only thing that
    changes them. Otherwise the latest few are kept, so a step in the bias alone is as quick.
    """

    def __init__(
        self,
        dataset: Dataset,
        monomials: Sequence[Monomial],
        given: Sequence[str],
        priors: Mapping[str, Prior],
        *,
        n_sampled: int,
        space: str,
        tabulate: bool,
    ) -> None:
        self.dataset, self.space = dataset, space
        self.marginalizer = Marginalizer(monomials, given, priors)
        self.inflation = dataset.covariance.mock_correction(n_sampled + len(self.marginalizer.free))
        self.covariance = dataset.covariance.scaled(self.inflation)
        whitened = self.covariance.whiten(np.column_stack([dataset.binning.matrix, dataset.vector]))
        self._matrix, self._data = whitened[:, :-1].T.copy(), whitened[:, -1]
        self._tabulate = tabulate
        self.growth_table = lru_cache(maxsize=1)(self._growth_table)
        self._recent = lru_cache(maxsize=4)(self._whitened)

    def _whitened(self, model: Predictor, alphas: Alphas, f: float) -> Array:
        """Shape (monomials + 1, points): the templates, and then the data."""
        nodes = at_nodes(model, self.dataset.binning, f, alphas, space=self.space)
        return np.vstack([nodes.T @ self._matrix, self._data])

    def f_limit(self, model: Predictor, alphas: Alphas) -> float:
        if self.space == "real":
            return np.inf
        return model.f_limit(self.dataset.binning.k.max() / min(alphas))

    def _growth_table(self, model: Predictor, alphas: Alphas) -> GrowthTable:
        return GrowthTable(partial(self._whitened, model, alphas), self.f_limit(model, alphas))

    def solve(
        self, model: Predictor, alphas: Alphas, f: float, values: Sequence[float]
    ) -> Solution:
        """`values` are those of the parameters that were named as `given`."""
        if self._tabulate:
            return self.marginalizer.solve(self.growth_table(model, alphas)(f), values)
        return self.marginalizer.solve(self._recent(model, alphas, f), values)
