"""The peculiar velocities of single objects, with their errors and their covariance.

The data predict only the damped field, u = f exp(−damping k²) U. An object's true velocity also
has the linear power that the damping removes, which is shared with its neighbours, and the
non-linear motions of `small_scales`, which are its own. Both are part of its error.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from ....core import checks, frames, memory
from ....core.background import LIGHT_SPEED, Background
from ....core.errors import InputError, warn
from ....core.matching import Match
from ....core.progress import Advance
from ....core.types import Array
from ....io.stored.cells import Blobs, Cells
from ..model.matrices import OWN
from .conditioning import Conditioned, Prediction
from .small_scales import HALO_DISPERSION, elongation

HIGHEST_REDSHIFT = 8.0  # below 9, which catalogues write for a missing value
_PAIRS_AT_ONCE = 2_000_000
# Rows that are one galaxy share their own motion: less than wholly, to keep the matrix invertible.
_ONE_GALAXY, _SHARED = Match(30, 1.0), 0.99
# A target may be an object of the fit if it is within this distance, and one of these angles.
_SAME_DISTANCE, _CERTAIN, _POSSIBLE = 20.0, 2.0, 60.0  # Mpc/h, and arcseconds


def fiducial_of(cells: Cells) -> Background:
    """The cosmology of the cells. For a file that lacks it, the flat ΛCDM with the same aH."""
    if cells.fiducial:
        return cells.fiducial
    squared = (cells.aH * (1 + cells.z) / 100) ** 2
    return Background((squared - 1) / ((1 + cells.z) ** 3 - 1))


def require_covariance_memory(targets: int, data: int = 0) -> None:
    """Refuse a covariance of so many targets if it would not fit in the memory."""
    memory.require(
        20 * targets**2 + 8 * targets * data,
        f"The covariance of {targets:,} targets",
        "Give fewer rows, or do without the covariance: the errors alone have no such limit.",
    )


def _coordinates(ra: Any, dec: Any, z: Any) -> list[Array]:
    """Three equally long arrays, with NaN for what is masked."""
    arrays = []
    for name, given, unit in (("ra", ra, "deg"), ("dec", dec, "deg"), ("z", z, "")):
        try:
            has_unit = getattr(given, "unit", None) and hasattr(given, "to")
            values = np.array(given.to(unit).value if has_unit else given, dtype=float)
            arrays.append(np.where(_mask(given), np.nan, values))
        except (TypeError, ValueError):
            raise InputError(f"{name} must be numbers{unit and ', in degrees'}.") from None
    if len({a.shape for a in arrays if a.size != 1}) > 1 or max(a.ndim for a in arrays) > 1:
        shapes = ", ".join(str(a.shape) for a in arrays)
        raise InputError(f"ra, dec and z must be equally long lists, and have the shapes {shapes}.")
    ra, dec, z = np.broadcast_arrays(*map(np.atleast_1d, arrays))
    if (np.isfinite(dec) & (np.abs(dec) > 90)).any():
        raise InputError("dec goes beyond ±90°. Check that ra and dec are not swapped.")
    if np.sum(z > HIGHEST_REDSHIFT) > np.isfinite(z).sum() / 2:
        raise InputError(f"z is mostly above {HIGHEST_REDSHIFT:g}. If it is cz, divide it by c.")
    return [ra, dec, z]


def _mask(given: Any) -> Any:
    mask = getattr(given, "mask", False)
    return False if callable(mask) else mask  # pandas has a method of that name


def _among(targets: Array, objects: Array) -> Array:
    """Which targets are these objects. Positions differ, as a supernova's does from its host's."""

    def within(angle: float) -> Array:
        return Match(angle, _SAME_DISTANCE).among(targets, objects)

    possible = within(_POSSIBLE)
    by_chance = np.sum(within(3 * _POSSIBLE) & ~possible) / 8
    return possible if possible.sum() > 4 + 4 * by_chance else within(_CERTAIN)


class PredictedVelocities:
    """Radial peculiar velocities in km/s, in the CMB frame. `FieldFit.velocities` makes them.

    Every array has one entry for each target, in the order given. A target with a blank position,
    or with a redshift that is not positive, has NaN.

    Attributes
    ----------
    mean : array
        The predicted velocity, which is positive away from us.
    error : array
        The whole error of the prediction.
    coherent_error : array
        The part of the error that is correlated between neighbouring targets.
    outside : array of bool
        Whether the survey has no data near the target.
    in_fit : array of bool
        Whether the target is an object whose distance the prediction has used.
    dispersion : float
        The rms velocity within groups that the errors include.
    """

    def __init__(
        self,
        given: Conditioned,
        ra: Any,
        dec: Any,
        z: Any,
        dispersion: float | None = None,
        advance: Advance = lambda _: None,
    ) -> None:
        self._given, cells = given, given.fit.cells
        ra, dec, self._z = _coordinates(ra, dec, z)
        usable = np.isfinite(ra) & np.isfinite(dec) & (self._z > 0) & (self._z <= HIGHEST_REDSHIFT)
        # In order of distance, so that a few far targets do not widen the tables of the rest.
        self._rows = rows = np.flatnonzero(usable)[np.argsort(self._z[usable], kind="stable")]
        fiducial, nodes = fiducial_of(cells), np.geomspace(1e-4, HIGHEST_REDSHIFT, 2000)
        s = self._z[rows] * np.interp(self._z[rows], nodes, fiducial.distance(nodes) / nodes)
        direction, self._aH = frames.unit_vectors(ra[rows], dec[rows]), fiducial.aH(self._z[rows])
        self._blobs = Blobs(direction * s[:, None], np.zeros(len(s)), direction)

        one = Blobs(np.eye(3)[:1], np.zeros(1), np.eye(3)[:1])
        unit = partial(given.fit.signal.between, one, one, OWN)
        prior, resolved = (
            given.prior(lambda x: unit(x).item(), damped) for damped in (False, True)
        )
        self.dispersion = self._within_groups(dispersion, prior - resolved)
        self._own_variance = HALO_DISPERSION**2 + self.dispersion**2

        mean, variance = np.empty((2, len(rows)))
        for block, estimate in self._estimates():
            mean[block], variance[block] = estimate.mean, prior - estimate.variance_reduction()
            advance(len(estimate.mean))
        self.mean = self._spread(self._aH * mean)
        self.coherent_error = self._spread(self._aH * np.sqrt(variance))
        self.error = np.sqrt(self.coherent_error**2 + self._own_variance)
        self.outside = self._spread(given.outside(self._blobs.centre)) == 1
        self.in_fit = self._find_in_fit()

    def _within_groups(self, dispersion: float | None, unresolved: float) -> float:
        """The fingers of God set it, unless precise distances show still more scatter."""
        if dispersion is not None:
            return checks.number("dispersion", dispersion, least=0)
        cells, values = self._given.fit.cells, self._given.values
        if cells.positions is None:
            warn(
                "These cells lack their objects' positions, so the velocities within groups are"
                " assumed and not measured, and a target that is in the fit goes unnoticed. Run"
                " `velocisaurus-cobaya survey` again, into a new folder, or give the dispersion."
            )
        fitted = cells.aH**2 * (values["variance_object"] + values["variance_cell"] - unresolved)
        from_pairs = elongation(cells.positions).dispersion
        return max(from_pairs**2, fitted - HALO_DISPERSION**2) ** 0.5

    def _find_in_fit(self) -> Array:
        objects = self._given.fit.cells.positions
        if objects is None or not self._given.with_distances:
            return np.zeros(len(self._z), dtype=bool)
        found = self._spread(_among(self._blobs.centre, objects.astype(float))) == 1
        if found.any():
            needs = "" if self._given.fit.has_density else ", which needs a fit with a density"
            warn(
                f"{found.sum()} of the {len(found)} targets are objects of the fit, so their own"
                " distances are in their predictions. To correct their redshifts with these would"
                " count those distances twice. Leave the survey's distances out with --using"
                f" density (in Python, using='density'){needs}."
            )
        return found

    def _spread(self, values: Array) -> Array:
        """From the usable targets to all of them."""
        whole = np.full(len(self._z), np.nan)
        whole[self._rows] = values
        return whole

    def _blocks(self, width: int) -> Iterator[slice]:
        size = _PAIRS_AT_ONCE // max(width, 1) + 1
        return (slice(first, first + size) for first in range(0, len(self._rows), size))

    def _estimates(self) -> Iterator[tuple[slice, Prediction]]:
        fit = self._given.fit
        for block in self._blocks(len(fit.data)):
            blobs = self._blobs.rows(block)
            between = partial(fit.signal.between, blobs)
            yield block, self._given.estimate(between, blobs.direction, damped=True)

    @property
    def positions(self) -> Array:
        """The targets at the distances of their redshifts: (n, 3), in Mpc/h and equatorial axes."""
        return np.column_stack([self._spread(x) for x in self._blobs.centre.T])

    @property
    def z_cosmological(self) -> Array:
        """The redshift without the predicted velocity v: (1 + z)/(1 + v/c) − 1."""
        return (1 + self._z) / (1 + self.mean / LIGHT_SPEED) - 1

    @property
    def z_cosmological_error(self) -> Array:
        """The error that the velocity's gives it. That of the measured redshift is not included."""
        return (1 + self.z_cosmological) * self.error / (LIGHT_SPEED + self.mean)

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the true velocities about `mean`: (n, n), in (km/s)².

        Its diagonal is the square of `error`. It is computed when it is first asked for.
        """
        fit, rows, blobs, count = self._given.fit, self._rows, self._blobs, len(self._z)
        require_covariance_memory(count, len(fit.data))
        matrix = np.full((count, count), np.nan)
        if not len(rows):
            return matrix
        parts = zip(*(estimate for _, estimate in self._estimates()), strict=True)
        shared = Prediction(*map(np.hstack, parts)).reduction()
        shared -= self._given.prior(partial(fit.signal.between, blobs, blobs, OWN))[0]
        for block in self._blocks(len(rows)):
            both = (shared[block] + shared[:, block].T) / -2
            matrix[np.ix_(rows[block], rows)] = both * np.outer(self._aH[block], self._aH)
        galaxy = _ONE_GALAXY.labels(blobs.centre)
        for members in (rows[galaxy == i] for i in np.flatnonzero(np.bincount(galaxy) > 1)):
            matrix[np.ix_(members, members)] += _SHARED * self._own_variance
        np.fill_diagonal(matrix, self.error**2)
        return matrix
