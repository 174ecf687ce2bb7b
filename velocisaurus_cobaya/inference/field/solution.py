"""What solving the field-level likelihood gives: ln L with its factors, and the Fisher matrix."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...core.types import Array


def orthonormal(columns: Array) -> Array:
    """An orthonormal basis of the span of these columns, with no null columns."""
    if not columns.size:
        return columns
    return linalg.orth(columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300), 1e-7)


class FieldSolution(NamedTuple):
    """The likelihood at one value of every parameter, with the factors that gave it."""

    lnl: float  # without the priors
    chi2: float
    z: Array  # Πy: the data, weighted by their inverse covariance
    factor: Array  # the lower Cholesky factor of the covariance C
    absorbed: Array  # W, (data, modes), for which Π = C⁻¹ − WWᵀ

    def projector(self) -> Array:
        """The matrix Π, in single precision. Computing it overwrites `factor`."""
        invert = linalg.lapack.get_lapack_funcs("potri", (self.factor,))
        lower = invert(self.factor, lower=True, overwrite_c=True)[0]
        if self.absorbed.size:
            update = linalg.blas.get_blas_funcs("syrk", (lower,))
            lower = update(-1, self.absorbed, 1, lower, lower=True, overwrite_c=True)
        whole = np.add(lower, lower.T, dtype=np.float32, order="C")
        np.einsum("ii->i", whole)[:] /= 2
        return whole


class Fisher(NamedTuple):
    """A Fisher matrix, with the priors included, and the names of its parameters."""

    names: list[str]
    matrix: Array

    @property
    def covariance(self) -> Array:
        """The expected covariance of the parameters, which is the inverse of `matrix`."""
        unit = 1 / np.sqrt(np.maximum(self.matrix.diagonal(), 1e-30))
        scaled = self.matrix * np.outer(unit, unit) + 1e-12 * np.eye(len(unit))
        return np.linalg.inv(scaled) * np.outer(unit, unit)

    def without(self, names: Sequence[str]) -> "Fisher":
        """The Fisher matrix with these parameters fixed."""
        kept = [i for i, name in enumerate(self.names) if name not in names]
        return Fisher([self.names[i] for i in kept], self.matrix[np.ix_(kept, kept)])

    def error(self, name: str = "fz") -> float:
        """The expected error of one parameter, marginalized over all the others."""
        return float(np.sqrt(self.covariance.diagonal()[self.names.index(name)]))
