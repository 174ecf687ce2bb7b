"""The covariance of the data vector, and its estimates from a file or from mocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..core.errors import InputError
from ..core.types import Array
from ..io.measurements import Measurements
from ..io.tables import MATRIX, read_table
from .cuts import Selection
from .layout import fitted_rows

_SINGULAR = 1e-13  # a point whose variance the others explain to this fraction adds nothing


@dataclass(frozen=True)
class Covariance:
    """Independent blocks, each (the points that it covers, their matrix)."""

    source: str
    blocks: Sequence[tuple[Array, Array]]
    n_mocks: int | None = None  # if it is an estimate

    def __len__(self) -> int:
        return sum(len(points) for points, _ in self.blocks)

    @property
    def variances(self) -> Array:
        result = np.empty(len(self))
        for points, matrix in self.blocks:
            result[points] = matrix.diagonal()
        return result

    def dense(self) -> Array:
        result = np.zeros((len(self), len(self)))
        for points, matrix in self.blocks:
            result[np.ix_(points, points)] = matrix
        return result

    def scaled(self, factor: float) -> "Covariance":
        return replace(self, blocks=[(points, factor * matrix) for points, matrix in self.blocks])

    def diagonal(self) -> "Covariance":
        blocks = [(np.array([i]), np.array([[value]])) for i, value in enumerate(self.variances)]
        return replace(self, blocks=blocks)

    def mock_correction(self, n_parameters: int) -> float:
        """The factor on a covariance estimated from mocks that makes the intervals honest.

        Hartlap et al. (2007) unbias the inverse. Percival et al. (2014) add the scatter that
        the estimate's noise gives the best fit.
        """
        if self.n_mocks is None:
            return 1.0
        n, size = self.n_mocks, max(len(points) for points, _ in self.blocks)
        if n <= size + 4:
            raise InputError(
                f"Too few mocks for {self.source}: {n} mocks for {size} points, which need at"
                f" least {size + 5}, and better {2 * size + 10}. Add mocks, or fit fewer points."
            )
        fitted = min(n_parameters, size)
        a = 2 / ((n - size - 1) * (n - size - 4))
        b = (n - size - 2) * a / 2
        percival = (1 + b * (size - fitted)) / (1 + a + b * (fitted + 1))
        hartlap = (n - size - 2) / (n - 1)
        return percival / hartlap

    def whiten(self, values: Array) -> Array:
        """L⁻¹ values, for C = L Lᵀ and values of shape (points, …)."""
        result = np.empty_like(values)
        for points, matrix in self.blocks:
            factor, failed = lapack.dpotrf(matrix, lower=True)
            if failed or (factor.diagonal() ** 2 < _SINGULAR * matrix.diagonal()).any():
                raise InputError(
                    f"{self.source} is not positive definite on the {len(self)} fitted points."
                    " Raise k_min, as the statistics are almost fully correlated at low k, or"
                    " check the matrix's order and that it was saved with enough digits."
                )
            result[points] = solve_triangular(factor, values[points], lower=True)
        return result


def from_file(
    path: Path, data: Measurements, selection: Selection, aH: float | None, n_mocks: int | None
) -> Covariance:
    table = read_table(path, limits=MATRIX)
    source = f"covariance '{path}'"
    if table.width != len(table.matrix()):
        raise InputError(
            f"{source} has the wrong size: {len(table.values)} × {table.width} is not square."
        )
    rows, factors = fitted_rows("covariance", table, "statistics", data, selection, aH)
    matrix = table.values[np.ix_(rows, rows)] * np.outer(factors, factors)
    if not np.isfinite(matrix).all():
        raise InputError(
            f"{source} has NaN or infinite entries for fitted points. Cut or mend them."
        )
    scale = np.sqrt(np.abs(matrix.diagonal()))
    if (np.abs(matrix - matrix.T) > 1e-4 * np.outer(scale, scale)).any():
        raise InputError(f"{source} is not symmetric. Give the whole matrix, not one triangle.")
    return Covariance(source, [(np.arange(len(rows)), (matrix + matrix.T) / 2)], n_mocks)


def from_mocks(
    mocks: Sequence[Measurements], data: Measurements, selection: Selection
) -> Covariance:
    data.check_same_bins(mocks[0])
    vectors = np.array([selection.vector(mock) for mock in mocks])
    scatter = vectors - vectors.mean(axis=0)
    matrix = scatter.T @ scatter / max(len(mocks) - 1, 1)
    return Covariance("the covariance from mocks", [(np.arange(len(matrix)), matrix)], len(mocks))
