"""Fitting the spectra or correlation functions of mocks as a run file fits those of its data."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.model import Model

from ...core.domains import KSZ_CURVE
from ...core.errors import InputError, warn
from ...core.progress import progress as shown
from ...core.types import Array
from ...inference.calibration.ensemble import Ensemble
from ...inference.calibration.result import Calibration
from ...inference.spectra import dataset
from ...io.inputs.measurements import TRUE_F, Measurements
from ...io.stored import survey_folder
from ..mock_sets import ALONE, check_count, true_growth_rates, with_growth
from .binned import BinnedLikelihood
from .ensemble_fits import CLOSE, ROUGH, EnsembleFits


def _read(sample: BinnedLikelihood, option: str, pattern: Any, folder: Path) -> list[Measurements]:
    return dataset.read_each(
        option, pattern, sample.options, folder, sample.domain(), sample.folder
    )


def _members(sample: BinnedLikelihood) -> list[Measurements]:
    """The mocks of its covariance."""
    own = dataset.mock_pattern(sample.options)
    return _read(sample, "covariance: mocks", own, sample.folder) if own else []


def _ensemble(
    sample: BinnedLikelihood,
    members: Sequence[Measurements],
    mocks: Sequence[Measurements],
    originals: Sequence[Measurements] = (),
) -> Ensemble:
    """Of the mocks, and then the data."""
    selection, data = sample.dataset.selection, sample.dataset.vector
    sample.dataset.data.check_same_bins(mocks[0])
    inside = np.array([selection.vector(mock) for mock in members] or [data])
    vectors, left_out = (
        np.array([*map(selection.vector, each), data]) for each in (mocks, originals or mocks)
    )
    known = {vector.tobytes() for vector in inside} if members else set()
    is_member = np.array([*(vector.tobytes() in known for vector in left_out[:-1]), False])
    boxes = float(sample.options["n_boxes"])
    mean = inside.mean(axis=0)
    return Ensemble(sample.fit, vectors, is_member, mean, sample.inflation, boxes, left_out)


def _read_mocks(sample: BinnedLikelihood, pattern: Any) -> tuple[list[Measurements], Ensemble]:
    """The mocks that a pattern names, or else the covariance's, and their ensemble."""
    options, members = sample.options, _members(sample)
    if not members and pattern is None:
        raise InputError("The fit's covariance is not made from mocks. Name some with --mocks.")
    mocks = _read(sample, "--mocks", pattern, Path()) if pattern else members
    check_count("--mocks", len(mocks))
    if (boxes := float(options["n_boxes"])) != 1:
        warn(f"n_boxes is {boxes:g}, so each mock is fitted as if it were a mean of that many.")
    return mocks, _ensemble(sample, members, mocks)


def calibrate(
    model: Model, pattern: Any, truth: float | None, progress: bool, jobs: int | None
) -> Calibration:
    """Fit the mocks of every sample in `model` together. One process does all, whatever `jobs`."""
    samples = list(model.likelihood.values())
    if len({sample.route() for sample in samples}) > 1:
        raise InputError(ALONE)
    if curves := [sample.get_name() for sample in samples if sample.domain() is KSZ_CURVE]:
        raise InputError(f"calibrate does not fit kSZ curves. Leave {curves[0]} out of the run.")
    if pattern and len(samples) > 1:
        raise InputError("--mocks serves one sample. With several, each takes its covariance's.")
    tables, ensembles = zip(*(_read_mocks(sample, pattern) for sample in samples), strict=True)
    if len(set(map(len, tables))) > 1:
        raise InputError("The samples have different numbers of mocks. Give each as many.")
    members = list(map(_members, samples)) if pattern else tables
    found = [
        survey_folder.copies_of([mock.paths[0] for mock in each], "spectra") if each else ([], {})
        for each in members
    ]
    whole, factors = found[0][0], list(found[0][1])
    if any((rows, list(paths)) != (whole, factors) for rows, paths in found):
        factors = []  # a joint fit needs the same copies of every sample

    def truths(mocks: Sequence[Measurements], given: float | None = None) -> Array:
        return true_growth_rates([m.note(TRUE_F) for m in mocks], [m.source for m in mocks], given)

    others = bool(pattern or truth)  # than the survey's own mocks, as they record themselves
    total = len(tables[0]) + (len(factors) + (others and bool(factors))) * len(whole)
    with shown("Fitting the mocks", total, progress) as advance:
        fits = EnsembleFits(model, samples, advance)
        rows, data = fits(ensembles, truths(tables[0], truth), CLOSE)
        points = sum(len(sample.dataset.vector) for sample in samples)
        result = Calibration(rows, data, points, fits.sigma8)
        if not factors:
            return result
        if others:
            own = [_ensemble(s, each, each) for s, each in zip(samples, members, strict=True)]
            rows = fits(own, truths(members[0]), ROUGH)[0]
        copies = []
        for factor in factors:
            scaled = [
                _read(s, "mock_growth", paths[factor], Path())
                for s, (_, paths) in zip(samples, found, strict=True)
            ]
            own = [
                _ensemble(s, each, copy, [each[i] for i in whole])
                for s, each, copy in zip(samples, members, scaled, strict=True)
            ]
            copies.append(fits(own, truths(scaled[0]), ROUGH)[0])
    return with_growth(result, rows, whole, copies)
