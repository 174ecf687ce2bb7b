"""The distribution of any velocity, given a survey's data: a Wiener filter with its error.

Let K be the covariance of some target velocities with the data y, and K₀ that among the targets.
With Π the inverse covariance of the data, marginalized over the zero points and the other modes
that have flat priors::

    mean = K Π y            covariance = K₀ − K Π Kᵀ

A free bulk flow is such a mode, and the targets share it, which adds the terms of universal
kriging. They share no zero point and no ``sky`` pattern, as those are faults of the distances.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from ....core import checks, frames
from ....core.errors import InputError, warn
from ....core.moved import OldMember
from ....core.types import Array
from ....io.stored.cells import BULK_FLOW
from ..gaussian import FieldGaussian
from ..model.term import Between, Targets, Values

USING = ("all", "density")
# A fixed growth rate, the logarithm of a prior on it, or None for a flat prior.
Growth = float | Callable[[Array], Array] | None
_REACH = 1.05  # in cell sizes: just over half the diagonal of the filters' lattice
_WEAK = 0.5  # the relative error of f beyond which one value of it describes the survey poorly


class Prediction(NamedTuple):
    """What the data say of n target velocities, in Mpc/h.

    Their covariance given the data is ``K₀ − gained.T @ gained + lost.T @ lost``.
    """

    mean: Array  # (n,)
    gained: Array  # (data, n): what the data would remove if they had no modes with flat priors
    lost: Array  # (modes + 1, n): what those modes, and the error of f, give back

    def reduction(self) -> Array:
        """K₀ less the covariance given the data, with shape (n, n)."""
        return self.gained.T @ self.gained - self.lost.T @ self.lost

    def variance_reduction(self) -> Array:
        """The diagonal of `reduction`."""
        gained, lost = (np.einsum("ij,ij->j", a, a) for a in (self.gained, self.lost))
        return gained - lost


def checked_growth(fz: Any) -> Growth:
    """The argument `fz`, if it is one of the kinds of `Growth`."""
    return fz if fz is None or callable(fz) else checks.positive("fz", fz)


def _growth_rates(fit: FieldGaussian, fz: Growth) -> list[float]:
    """The best f and, unless it is fixed, the ends of its 68% interval."""
    if not (fz is None or callable(fz)):
        return [fz]
    profile = fit.profile
    if fz and not np.isfinite(fz(profile.grid)).any():
        raise InputError(
            f"The prior on fz excludes all that the data allow, which is {profile.range[0]:.2f} to"
            f" {profile.range[1]:.2f}. Widen it, or fix fz."
        )
    weights = profile.weights(fz)
    best = float(profile.grid[weights.argmax()])
    low, high = np.interp((0.16, 0.84), np.cumsum(weights) - weights / 2, profile.grid).tolist()
    if (high - low) / 2 > _WEAK * best:
        warn(
            f"These data hardly measure the growth rate: f peaks at {best:.2f}, and its interval"
            f" is {low:.2f} to {high:.2f}. The predictions and their errors scale with it. Fix fz"
            " at your cosmology's value, under `params` in the run file or as the argument fz."
        )
    return [best, low, high]


def _shares_free_flow(fit: FieldGaussian) -> bool:
    """A bulk flow that only some parts have is a fault of theirs, and no motion of the targets."""
    cells = fit.cells.velocity
    if BULK_FLOW[0] not in cells.modes:
        return False
    columns = cells.fitted_out[:, [cells.modes.index(axis) for axis in BULK_FLOW]]
    return np.allclose(columns @ frames.galactic_axes(), cells.blobs.direction, atol=1e-4)


class _Solved(NamedTuple):
    """The data, solved at one value of every parameter."""

    values: Values
    z: Array  # Πy
    flow: Array  # the free bulk flow, in equatorial axes


class Conditioned:
    """A fit of the field at its best parameters, ready to predict velocities.

    `using` "density" leaves the distances out of the data, though they still set the parameters.
    """

    def __init__(self, fit: FieldGaussian, using: str = "all", fz: Growth = None) -> None:
        self.fit, self.with_distances = fit, checks.choice("using", using, USING) == "all"
        if not (self.with_distances or fit.has_density):
            cure = fit.cells.no_density or "the option `density` is false"
            raise InputError(f"using is density, and this fit has none: {cure}. Or use all.")
        self.free_flow = _shares_free_flow(fit) and self.with_distances
        best, *ends = (fit.profile.at(f) for f in _growth_rates(fit, checked_growth(fz)))
        self.values = best
        # The damping is held, so that one set of integrals serves every value of f.
        self._ends = [self._solve(end | {"damping": best["damping"]})[0] for end in ends]
        self._best, self._factor, self._modes, self._to_flow = self._solve(best)
        filters, cells = fit.covariance.filters, fit.cells.velocity
        used = [filters.blobs] if filters else []
        used += [cells.blobs] * self.with_distances
        self._places = KDTree(np.vstack([blobs.centre for blobs in used]))
        self._depth = max(
            np.max(np.linalg.norm(blobs.centre, axis=1) + np.sqrt(np.abs(blobs.variance)))
            for blobs in (*used, cells.blobs)
        )

    def _solve(self, values: Values) -> tuple[_Solved, Array, Array, Array]:
        """Also C's Cholesky factor, a basis of the whitened modes, and its map to the flow."""
        fit = self.fit
        filters, cells = fit.covariance.filters, fit.cells.velocity
        groups = [filters.fitted_out] if filters else []
        design = linalg.block_diag(*groups, *[cells.fitted_out] * self.with_distances)
        rows = slice(len(design))
        factor = np.tril(fit.solve(values).factor[rows, rows])  # the filters come first
        both = linalg.solve_triangular(factor, np.c_[design, fit.data[rows]], lower=True)
        design, data = both[:, :-1], both[:, -1]
        unit = 1 / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        modes, sizes, mixtures = np.linalg.svd(design * unit, full_matrices=False)
        kept = sizes > 1e-7
        modes, mixtures, to_flow = modes[:, kept], mixtures[kept], np.zeros((kept.sum(), 3))
        if self.free_flow:
            own = [cells.modes.index(axis) - len(cells.modes) for axis in BULK_FLOW]
            if np.sum(mixtures[:, own] ** 2) < 2.999:
                raise InputError(
                    "This part of the sky does not determine a free bulk flow, so no velocity can"
                    " be predicted. Set bulk_flow: modelled, and run `survey` again."
                )
            to_flow = (mixtures * unit / sizes[kept, None])[:, own] @ frames.galactic_axes()
        fitted = modes.T @ data
        z = linalg.solve_triangular(factor, data - modes @ fitted, lower=True, trans="T")
        return _Solved(values, z, fitted @ to_flow), factor, modes, to_flow

    @cached_property
    def _whitening(self) -> Array:
        return linalg.lapack.dtrtri(vars(self).pop("_factor"), lower=True)[0].astype(
            "f4", order="F"
        )

    def prior(self, unit: Callable[[float], Any], damped: bool = False) -> Any:
        """K₀, given the covariance of U among the targets as a function of its smoothing."""
        return self.fit.covariance.among_targets(unit, self.values, damped)

    def outside(self, points: Array) -> Array:
        """Whether each point, (n, 3) in Mpc/h, is beyond the data, or a cell's size from any."""
        reach = _REACH * self.fit.cells.velocity.size
        apart = np.isinf(self._places.query(points, distance_upper_bound=reach)[0])
        return apart | (np.linalg.norm(points, axis=1) > self._depth)

    def _at(self, one: _Solved, targets: Targets, directions: Array) -> tuple[Array, Array]:
        """K, and the mean."""
        k = self.fit.covariance.with_targets(targets, one.values, self.with_distances)
        return k, k @ one.z.astype(k.dtype) + directions @ one.flow

    def mean(self, targets: Targets, directions: Array) -> Array:
        """The mean of `estimate` alone. A target that is no velocity has the direction 0."""
        return self._at(self._best, targets, directions)[1]

    def estimate(self, between: Between, directions: Array, damped: bool) -> Prediction:
        """Condition n target velocities on the data.

        They are taken along the equatorial unit vectors `directions`. The rest is as for `Targets`.
        """
        targets = Targets(between, damped)
        ends = [self._at(one, targets, directions)[1] for one in self._ends]
        shift = (ends[1] - ends[0]) / 2 if ends else np.zeros(len(directions))
        k, found = self._at(self._best, targets, directions)
        gained = linalg.blas.strmm(1, self._whitening, k.T, lower=True, overwrite_b=True)
        lost = self._modes.T.astype(np.float32) @ gained - self._to_flow @ directions.T
        return Prediction(found, gained, np.vstack([lost, shift]).astype(np.float32))

    def expected(self, estimate: Prediction) -> Array:
        """The covariance of an estimate's mean, over the universes that the model allows."""
        weights = estimate.gained - self._modes @ estimate.lost[:-1]
        return weights.T @ weights

    untraced = OldMember("Conditioned.untraced")
