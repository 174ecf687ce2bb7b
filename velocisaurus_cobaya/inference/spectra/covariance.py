"""The covariance of the data vector, and its estimates from a file or from mocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ...core.errors import InputError, warn
from ...core.types import Array
from ...io.inputs.matrices import Matrix
from ...io.inputs.measurements import Measurements
from .cuts import FittedBins
from .layout import fitted_rows

_SINGULAR = 1e-13  # a point whose variance the others explain to this fraction adds nothing


@dataclass(frozen=True)
class Covariance:
    """The covariance of a data vector, as independent blocks of (points, their matrix)."""

    source: str
    blocks: Sequence[tuple[Array, Array]]
    n_mocks: int | None = None  # if it is an estimate

    def __len__(self) -> int:
        return sum(len(points) for points, _ in self.blocks)

    @property
    def variances(self) -> Array:
        """The diagonal, of shape (points,)."""
        result = np.empty(len(self))
        for points, matrix in self.blocks:
            result[points] = matrix.diagonal()
        return result

    def dense(self) -> Array:
        """The whole matrix, of shape (points, points)."""
        result = np.zeros((len(self), len(self)))
        for points, matrix in self.blocks:
            result[np.ix_(points, points)] = matrix
        return result

    def scaled(self, factor: float) -> "Covariance":
        """This covariance times a factor."""
        return replace(self, blocks=[(points, factor * matrix) for points, matrix in self.blocks])

    def diagonal(self) -> "Covariance":
        """This covariance without its off-diagonal entries."""
        blocks = [(np.array([i]), np.array([[value]])) for i, value in enumerate(self.variances)]
        return replace(self, blocks=blocks)

    @property
    def is_diagonal(self) -> bool:
        """Whether each of several points is a block of its own."""
        return len(self.blocks) == len(self) > 1

    @property
    def hartlap(self) -> float:
        """The factor that unbiases the inverse of an estimate from enough mocks."""
        if self.n_mocks is None:
            return 1.0
        return (self.n_mocks - 1) / (self.n_mocks - self._estimated_together() - 2)

    def _estimated_together(self) -> int:
        """The number of points whose covariances the mocks must give."""
        size = 1 if self.is_diagonal else len(self)
        if self.n_mocks is not None and self.n_mocks <= size + 4:
            raise InputError(
                f"Too few mocks for {self.source}: {self.n_mocks} mocks for {size} points, which"
                f" need at least {size + 5}, and better {2 * size + 10}. Add mocks, or fit fewer"
                " points."
            )
        return size

    def hartlap_percival(self, n_parameters: float) -> float:
        """The factors of Hartlap et al. (2007) and Percival et al. (2014), as published."""
        if (n := self.n_mocks) is None:
            return 1.0
        size = self._estimated_together()
        fitted = min(n_parameters, size)
        a = 2 / ((n - size - 1) * (n - size - 4))
        b = (n - size - 2) * a / 2
        return (1 + b * (size - fitted)) / (1 + a + b * (fitted + 1)) * self.hartlap

    def mock_correction(self, n_parameters: float) -> float:
        """The factor on a covariance estimated from mocks that makes the intervals honest.

        Hartlap et al. (2007) unbias the inverse. Percival et al. (2014) add the scatter that
        the estimate's noise gives the best fit. `n_parameters` counts what the data constrain.

        Variances alone are weights w with ⟨w²⟩/⟨w⟩ = (n − 1)/(n − 5), which is the factor for
        few parameters. With as many as points, the weights do not matter and it is 1.
        """
        if self.n_mocks is None or self._estimated_together() > 1:
            return self.hartlap_percival(n_parameters)
        return 1 + 4 / (self.n_mocks - 5) * max(1 - n_parameters / len(self), 0)

    def whiten(self, values: Array) -> Array:
        """L⁻¹ values, for C = L Lᵀ and values of shape (points, …)."""
        result = np.empty_like(values)
        for points, matrix in self.blocks:
            factor, failed = lapack.dpotrf(matrix, lower=True)
            if failed or (factor.diagonal() ** 2 < _SINGULAR * matrix.diagonal()).any():
                raise InputError(
                    f"{self.source} is not positive definite on the {len(self)} fitted points."
                    " Check the matrix's order and that it was saved with enough digits. For"
                    " spectra, raise k_min, as the statistics are almost fully correlated at low k."
                )
            result[points] = solve_triangular(factor, values[points], lower=True)
        return result


def symmetrized(matrix: Array, source: str) -> Array:
    """The matrix without its rounding errors. One that is not symmetric is refused."""
    scale = np.sqrt(np.abs(matrix.diagonal()))
    if (np.abs(matrix - matrix.T) > 1e-4 * np.outer(scale, scale)).any():
        raise InputError(f"{source} is not symmetric. Give the whole matrix, not one triangle.")
    return (matrix + matrix.T) / 2


def from_file(
    stored: Matrix, data: Measurements, selection: FittedBins, aH: float | None, n_mocks: int | None
) -> Covariance:
    """The covariance of the fitted points, in the model's units, from a matrix of all bins."""
    source, (height, width) = stored.source, stored.values.shape
    if height != width:
        raise InputError(
            f"{source} has the wrong size: {height} × {width} is not square. Any labels of its rows"
            " and columns must be names, or the index 0, 1, 2, …."
        )
    if data.domain.axis == "s" and height > 1 and np.allclose(stored.values.diagonal(), 1):
        raise InputError(
            f"{source} has 1 all along its diagonal, so it is a correlation matrix. Give the"
            " covariance."
        )
    recorded = stored.note("n_mocks")
    if recorded is not None and recorded != n_mocks:
        warn(
            f"{source} says that it comes from {recorded:g} mocks, and n_mocks is"
            f" {n_mocks or 'not set'}. Set n_mocks: {recorded:g}, unless it is already corrected."
        )
    rows, factors = fitted_rows(stored, "statistics", data, selection, aH)
    matrix = stored.values[np.ix_(rows, rows)] * np.outer(factors, factors)
    if not np.isfinite(matrix).all():
        raise InputError(
            f"{source} has NaN or infinite entries for fitted points. Cut or mend them."
        )
    return Covariance(source, [(np.arange(len(rows)), symmetrized(matrix, source))], n_mocks)


def from_mocks(
    mocks: Sequence[Measurements], data: Measurements, selection: FittedBins
) -> Covariance:
    """The sample covariance of the mocks' fitted points, with no correction for their number."""
    data.check_same_bins(mocks[0])
    vectors = np.array([selection.vector(mock) for mock in mocks])
    scatter = vectors - vectors.mean(axis=0)
    matrix = scatter.T @ scatter / max(len(mocks) - 1, 1)
    return Covariance("the covariance from mocks", [(np.arange(len(matrix)), matrix)], len(mocks))
