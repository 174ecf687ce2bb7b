"""The fields that a fit implies: their means given the data, ⟨field yᵀ⟩ Π y."""

from typing import NamedTuple

import numpy as np

from ...core.harmonics import DENSITY, VELOCITY
from ...core.types import Array
from ...io.cells import Blobs
from .findings import Offsets
from .likelihood import FieldFit, orthonormal

SMOOTHING = 10.0  # Mpc/h


class Comparison(NamedTuple):
    """For each velocity cell, in Mpc/h and with what was fitted out removed."""

    predicted: Array  # from the density alone
    measured: Array
    error: Array  # of the measurement about the prediction


def implied(fit: FieldFit, points: Array, axes: Array) -> tuple[Array, Array]:
    """At these points, the smoothed linear density, and the flow along each axis in km/s."""
    best = fit.profile.best
    z, variance = fit.solve(best).z, np.full(len(points), SMOOTHING**2)

    def mean(kind: int, axis: Array) -> Array:
        blobs = Blobs(points, variance, np.broadcast_to(axis, points.shape))
        blocks = np.array_split(np.arange(len(points)), len(points) // 1000 + 1)
        return np.concatenate(
            [fit.covariance.with_data(blobs.rows(b), kind, best) @ z for b in blocks]
        )

    flow = best["fz"] * fit.cells.aH * np.array([mean(VELOCITY, axis) for axis in axes])
    return mean(DENSITY, axes[0]), flow


def comparison(fit: FieldFit) -> Comparison | None:
    """None if the fit has no density."""
    if (filters := fit.covariance.filters) is None:
        return None
    d, u = fit.covariance.dense, fit.covariance.moving
    matrix = fit.covariance(fit.profile.best)[0].astype(float)
    modes = orthonormal(filters.fitted_out)
    solved = np.linalg.solve(matrix[d, d], np.column_stack([filters.delta, modes]))
    weights = solved[:, 0] - solved[:, 1:] @ np.linalg.solve(
        modes.T @ solved[:, 1:], modes.T @ solved[:, 0]
    )
    explained = np.einsum("ij,ij->j", matrix[d, u], np.linalg.solve(matrix[d, d], matrix[d, u]))
    velocity = fit.cells.velocity
    measured = velocity.u - velocity.fitted_out @ Offsets.of(fit).values
    return Comparison(
        matrix[u, d] @ weights, measured, np.sqrt(matrix[u, u].diagonal() - explained)
    )
