"""Saving what `calibrate` found for a field, and taking it up again beside the same fit alone."""

import hashlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, warn
from ...core.spectrum import Spectrum
from ...core.types import Array
from ...inference.calibration import belt
from ...inference.calibration.result import Calibration
from ...inference.field.calibrated import CalibrationMap
from ...inference.field.likelihood import FieldFit
from ...io.stored.calibration import CalibratedFit, SavedCalibration

_COMPARED_K = np.geomspace(0.005, 0.5, 24)  # h/Mpc. Stored files depend on these.
_SAME_POWER, _SAME_MEDIAN = 2e-3, 0.05  # a fraction, which two releases of CAMB meet, and in σ
_COLUMNS = sorted(belt.COLUMNS, key=belt.COLUMNS.__getitem__, reverse=True)  # by rising f


def _identity(fit: FieldFit, template: tuple[Array, Array]) -> CalibratedFit:
    """By content, so that a folder may be moved, and an option be spelt in another way."""
    cells, filters = fit.cells.velocity, fit.covariance.filters
    arrays = [fit.data, *cells.blobs, cells.piece_noise, cells.piece_part, cells.fitted_out]
    arrays += [*filters.blobs, filters.fitted_out] if filters else []
    content = b"".join(np.ascontiguousarray(array, "<f8").tobytes() for array in arrays)
    return CalibratedFit(
        hashlib.sha256(content).hexdigest(),
        Spectrum(*template)(_COMPARED_K).tolist(),
        fit.has_density,
        list(fit.systematics),
        {name: [float(p.loc), float(p.scale)] for name, p in fit.parameters.items()},
        float(fit.profile.quantiles([0.5])[0]),
    )


def _differences(then: CalibratedFit, now: CalibratedFit, error: float) -> Iterator[str]:
    """What a calibration was made with and this fit does not have, the likeliest cause first."""
    if then.density != now.density:
        yield f"density: {str(then.density).lower()}"
    if then.data != now.data:
        yield "other data"
    if then.systematics != now.systematics:
        yield f"systematics: [{', '.join(then.systematics)}]"
    if len(then.linear_power) != len(now.linear_power) or not np.allclose(
        then.linear_power, now.linear_power, _SAME_POWER, 0
    ):
        yield "another linear_power"
    if other := [name for name, prior in now.priors.items() if then.priors.get(name) != prior]:
        yield f"other priors on {', '.join(other)}"
    if abs(then.median - now.median) > _SAME_MEDIAN * error:
        yield f"a likelihood whose median f was {then.median:.3f}, not {now.median:.3f}"


def _calibration_map(fit: FieldFit, saved: SavedCalibration) -> CalibrationMap:
    found = CalibrationMap(fit.profile, saved.fz)
    sides = zip(("lower", "upper"), found.ends[::4], strict=True)
    if lacking := [side for side, end in sides if math.isnan(end)]:
        warn(
            f"The 95% interval has no calibrated {' or '.join(lacking)} end. There the calibrated"
            " likelihood only continues the correction that holds within the 68% interval. More"
            " mocks, or a wider mock_growth, give that end if the data have one."
        )
    return found


def save_calibration(calibration: Calibration, likelihood: Any, path: str | os.PathLike) -> None:
    """Write the file that the option ``calibration`` of `FieldLikelihood` names.

    It needs a belt that gives both ends of the 68% interval, and replaces only a calibration.
    """
    if calibration.method != "field":
        raise InputError(
            "Only the field-level likelihood takes a saved calibration. Give the survey's"
            " field.yaml."
        )
    if (band := calibration.band) is None:
        raise InputError(
            "There is no calibration to save, as there is no confidence belt. That needs at least"
            f" {belt.FEWEST_MOCKS} built-in mocks at two or more growth rates: set `mocks` and"
            " mock_growth in the survey's description, and run `survey` again."
        )
    found = band.intervals(median := calibration.data["fz"])
    ends = [float(found[name]) if band.holds(found[name]) else math.nan for name in _COLUMNS]
    if np.isnan(ends[1:-1]).any():
        raise InputError(
            "The calibration is not saved, as a calibrated likelihood needs both ends of the 68%"
            f" interval. {band.advice(median)}"
        )
    fit, faults = likelihood.fit, list(map(str, calibration.faults()))
    identity = _identity(fit, likelihood.template)
    saved = SavedCalibration(ends, fit.sigma8, band.medians.shape[1], faults, identity)
    _calibration_map(fit, saved)
    saved.write(Path(path))


def load_calibration(path: Path, fit: FieldFit, template: tuple[Array, Array]) -> CalibrationMap:
    """Read a calibration file, and raise `InputError` unless it was made for this very fit."""
    saved = SavedCalibration.read(path)
    differences = _differences(saved.fit, _identity(fit, template), fit.profile.maximum.width)
    if difference := next(differences, None):
        raise InputError(
            f"calibration: '{path}' was made with {difference}, so it does not hold for this fit."
            " Restore what it was made with, or make another with `velocisaurus-cobaya calibrate"
            " RUN.yaml --save FILE`."
        )
    for fault in saved.faults:
        warn(f"When it made '{path}', calibrate said: {fault}")
    return _calibration_map(fit, saved)


def calibrated_summary(calibration: CalibrationMap, sigma8: float) -> str:
    """Return a line for the log, with the calibrated 68% interval."""
    low, centre, high = calibration.ends[1:-1]
    return (
        f"This run samples the calibrated likelihood: f = {centre:.3f} ({low:.3f} to {high:.3f}),"
        f" and fσ8 = {centre * sigma8:.3f} ({low * sigma8:.3f} to {high * sigma8:.3f})."
    )
