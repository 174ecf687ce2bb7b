"""A fit's result in words, with its zero points and any free bulk flow."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ....core.types import Array
from ....io.stored.cells import BULK_FLOW, Mode
from ..gaussian import FieldGaussian
from .fit_faults import at_bounds


class Offsets(NamedTuple):
    """The fitted zero points, and the bulk flow in Mpc/h. What is not determined has NaN errors."""

    modes: Sequence[Mode]
    values: Array
    covariance: Array
    aH: float

    @classmethod
    def fitted(cls, modes: Sequence[Mode], design: Array, data: Array, aH: float) -> "Offsets":
        """By least squares, from a whitened design and data. Further columns are not reported."""
        unit = 1 / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        inverse, own = np.linalg.pinv(design * unit, 1e-6), slice(len(modes))
        known = np.einsum("ij,ji->i", inverse, design * unit) > 0.999
        inverse *= unit[:, None]
        covariance = np.where(np.outer(known, known), inverse @ inverse.T, np.nan)
        return cls(modes, (inverse @ data)[own], covariance[own, own], aH)

    @classmethod
    def of(cls, fit: FieldGaussian) -> "Offsets":
        """At the peak. Their errors include the flows that the model expects."""
        velocity, filters = fit.cells.velocity, fit.covariance.filters
        others = filters.fitted_out if filters else np.zeros((0, 0))
        design = np.roll(linalg.block_diag(others, velocity.fitted_out), -others.shape[1], axis=1)
        factor = fit.solve(fit.profile.best).factor
        both = linalg.solve_triangular(factor, np.column_stack([design, fit.data]), lower=True)
        return cls.fitted(velocity.modes, both[:, :-1], both[:, -1], fit.cells.aH)

    @property
    def bulk_flow(self) -> tuple[Array, Array] | None:
        """In km/s and Galactic axes, with its covariance."""
        if BULK_FLOW[0] not in self.modes:
            return None
        rows = [self.modes.index(axis) for axis in BULK_FLOW]
        return self.aH * self.values[rows], self.aH**2 * self.covariance[np.ix_(rows, rows)]

    def lines(self) -> Iterator[str]:
        """Yield a phrase for each zero point, and for any bulk flow, with its error."""
        errors = np.sqrt(self.covariance.diagonal())
        for mode, value, error in zip(self.modes, self.values, errors, strict=True):
            if mode.order < 0:
                continue
            what = f"drift {mode.order} of the zero point" if mode.order else "zero point"
            what += f" of {mode.part}" * bool(mode.part)
            if np.isnan(error):
                yield f"{what}: not determined"
                continue
            hubble = mode.hubble * np.exp(value)
            scale = f", a scale with H0 = {hubble:.1f} ± {hubble * error:.1f}"
            yield f"{what}: {value:+.4f} ± {error:.4f} in ln distance" + scale * bool(
                hubble and not mode.order
            )
        if self.bulk_flow:
            yield _flow_in_words(*self.bulk_flow)


def _flow_in_words(flow: Array, covariance: Array) -> str:
    if np.isnan(covariance).any():
        return "bulk flow: not determined by this part of the sky"
    speed = float(np.linalg.norm(flow))
    longitude, latitude = np.arctan2(flow[1], flow[0]), np.arcsin(flow[2] / max(speed, 1e-30))
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    outward = flow / max(speed, 1e-30)
    along, across, up = (
        np.sqrt(a @ covariance @ a) for a in (outward, east, np.cross(outward, east))
    )
    in_l, in_b = np.degrees(np.arctan2([across, up], [speed * np.cos(latitude), speed]))
    parts = ", ".join(
        f"{v:.0f} ± {e:.0f}" for v, e in zip(flow, np.sqrt(covariance.diagonal()), strict=True)
    )
    return (
        f"bulk flow: {speed:.0f} ± {along:.0f} km/s towards l ="
        f" {np.degrees(longitude) % 360:.0f}° ±"
        f" {in_l:.0f}°, b = {np.degrees(latitude):.0f}° ± {in_b:.0f}°; in Galactic x, y, z: {parts}"
    )


def lines(fit: FieldGaussian) -> list[str]:
    """The result in words, for a flat prior on f."""
    low, median, high = fit.profile.quantiles()
    best, filters = fit.profile.best, fit.covariance.dense.stop
    resting = at_bounds(fit)
    return [
        f"The field of {len(fit.cells.velocity.u)} velocity cells"
        + (f" and {filters} density filters" if filters else ", with no density,")
        + f" at z = {fit.cells.z:.4f}: χ² = {best['data_chi2']:.0f} for {fit.freedom}"
        " degrees of freedom.",
        f"f = {median:.3f} ({low:.3f} to {high:.3f}), and fσ8 = {median * fit.sigma8:.3f}"
        f" ({low * fit.sigma8:.3f} to {high * fit.sigma8:.3f}).",
        *([f"At a bound: {', '.join(resting)}."] if resting else []),
        *(
            f"Marginalized over, with cosmic variance in the error: {line}."
            for line in Offsets.of(fit).lines()
        ),
    ]
