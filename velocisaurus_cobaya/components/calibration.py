"""Fitting mocks as a run file fits its data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.model import Model, get_model

from ..core.errors import InputError, warn
from ..core.progress import progress as shown
from ..core.types import Array
from ..inference import dataset
from ..inference.calibration import field_fits
from ..inference.calibration.coverage import Calibration
from ..inference.calibration.ensemble import Ensemble
from ..inference.field import findings
from ..io import files, survey_folder
from ..io.cells import Cells
from ..io.measurements import TRUE_F, Measurements
from .ensemble_fits import CLOSE, ROUGH, EnsembleFits
from .field_likelihood import FieldLikelihood
from .likelihood import PairwiseVelocityLikelihood
from .reporting import quiet
from .sample_likelihood import SampleLikelihood

_MODEL_BLOCKS = ("theory", "likelihood", "params", "prior", "packages_path", "auto_params")
_FEWEST_MOCKS = 3
Rows = dict[str, Array]


def _model(info: Mapping[str, Any]) -> tuple[Model, list[Any]]:
    if slow := {"camb", "classy"} & set(info.get("theory") or ()):
        raise InputError(
            f"calibrate takes tens of thousands of steps, which is too many for {slow.pop()}. Put"
            " velocisaurus_cobaya.Surrogate in its place."
        )
    if not info.get("likelihood"):
        raise InputError("The run file has no likelihood. Give one such as a survey's fit.yaml.")
    with quiet():
        model = get_model({key: info[key] for key in _MODEL_BLOCKS if key in info})
    for name, likelihood in model.likelihood.items():
        if not isinstance(likelihood, SampleLikelihood):
            raise InputError(f"calibrate has no mocks for the likelihood {name}. Leave it out.")
    samples = list(model.likelihood.values())
    if samples[0].name_prefix + "fz" in model.parameterization.constant_params():
        raise InputError("The run file fixes fz, so there is nothing to calibrate. Sample it.")
    return model, samples


def _truths(recorded: Sequence[float | None], sources: Sequence[Any], truth: float | None) -> Array:
    values = np.array([truth or value for value in recorded], dtype=float)
    if (unknown := np.isnan(values)).any():
        raise InputError(
            f"{sources[unknown.argmax()]} does not record its true growth rate. Give it as --truth"
            " fz=VALUE."
        )
    return values


def _check_count(option: str, count: int) -> None:
    if count < _FEWEST_MOCKS:
        raise InputError(f"{option} names {count} tables. Give many, in a glob in quotes.")


def _with_growth(
    result: Calibration, own: Rows, whole: list[int], copies: list[Rows]
) -> Calibration:
    """`whole` are the rows of the survey's `own` mocks that have `copies`."""
    each = [{name: values[whole] for name, values in own.items()}, *copies]
    growth = sorted((replace(result, mocks=rows) for rows in each), key=lambda one: one.true_f)
    return replace(result, growth=growth)


# The spectra


def _members(sample: PairwiseVelocityLikelihood) -> list[Measurements]:
    """The mocks of its covariance."""
    own = dataset.mock_pattern(sample.options)
    return dataset.read_each("covariance: mocks", own, sample.options, sample.folder) if own else []


def _ensemble(
    sample: PairwiseVelocityLikelihood,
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


def _read_mocks(
    sample: PairwiseVelocityLikelihood, pattern: Any
) -> tuple[list[Measurements], Ensemble]:
    """The mocks that a pattern names, or else the covariance's, and their ensemble."""
    options, members = sample.options, _members(sample)
    if not members and pattern is None:
        raise InputError("The fit's covariance is not made from mocks. Name some with --mocks.")
    mocks = dataset.read_each("--mocks", pattern, options, Path()) if pattern else members
    _check_count("--mocks", len(mocks))
    if (boxes := float(options["n_boxes"])) != 1:
        warn(f"n_boxes is {boxes:g}, so each mock is fitted as if it were a mean of that many.")
    return mocks, _ensemble(sample, members, mocks)


def _of_spectra(
    model: Model, samples: list[Any], pattern: Any, truth: float | None, progress: bool
) -> Calibration:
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
        return _truths([m.note(TRUE_F) for m in mocks], [m.source for m in mocks], given)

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
                dataset.read_each("mock_growth", paths[factor], s.options, Path())
                for s, (_, paths) in zip(samples, found, strict=True)
            ]
            own = [
                _ensemble(s, each, copy, [each[i] for i in whole])
                for s, each, copy in zip(samples, members, scaled, strict=True)
            ]
            copies.append(fits(own, truths(scaled[0]), ROUGH)[0])
    return _with_growth(result, rows, whole, copies)


# The field


def _of_field(
    model: Model,
    sample: FieldLikelihood,
    pattern: Any,
    truth: float | None,
    progress: bool,
    jobs: int | None,
) -> Calibration:
    if len(model.likelihood) > 1 or model.prior.params != [sample.name_prefix + "fz"]:
        raise InputError(
            "calibrate fits a field alone, with fz the one sampled parameter. Give it a run file"
            " such as a survey's field.yaml."
        )
    count = survey_folder.mock_count(sample.folder, survey_folder.read_record(sample.folder) or {})
    own = [survey_folder.mock_path(sample.folder, "field", number) for number in range(count)]
    own = [path for path in own if path.is_file()]
    if not pattern and len(own) < _FEWEST_MOCKS:
        raise InputError(
            f"'{sample.folder}' has {len(own)} mocks' cells. Set `mocks` in the description and run"
            " `survey` again, or name some with --mocks."
        )
    given = survey_folder.without_strays(files.matching("--mocks", pattern)) if pattern else own
    _check_count("--mocks", len(given))
    whole, copies = survey_folder.copies_of(own, "field") if own else ([], {})
    groups = [given, *([own] if (pattern or truth) and copies else []), *copies.values()]
    truths = [
        _truths([Cells.read(p, "--mocks").true_fz for p in paths], paths, None if i else truth)
        for i, paths in enumerate(groups)
    ]
    log_prior = np.array([model.logprior([f]) for f in field_fits.GRID])
    if not math.isfinite(log_prior.max()):
        raise InputError("The prior on fz excludes all of 0 to 5. Widen it.")
    paths = [path for group in groups for path in group]
    with shown("Fitting the mocks", len(paths), progress, "fits") as advance:
        options = sample.fit, sample.priors, log_prior
        found = field_fits.fit_each(*options, paths, np.concatenate(truths), jobs, advance)
    if failed := int(np.sum(found["converged"] == 0)):
        warn(f"The profile of {failed} of the {len(paths)} fits did not converge: they are rough.")
    ends = np.cumsum(list(map(len, groups)))
    each = [
        {name: values[end - len(true) : end] for name, values in found.items()} | {TRUE_F: true}
        for end, true in zip(ends, truths, strict=True)
    ]
    data = field_fits.posterior_row(sample.profile, sample.fit.freedom, log_prior, 0)
    result = Calibration(each[0], data, len(sample.fit.data), sample.fit.sigma8, "field")
    result = replace(result, warnings=list(findings.faults(sample.fit)))
    if not copies:
        return result
    return _with_growth(result, each[-len(copies) - 1], whole, each[-len(copies) :])


def calibrate(
    info: Mapping[str, Any],
    mocks: Any = None,
    truth: float | None = None,
    progress: bool = False,
    jobs: int | None = None,
) -> Calibration:
    """`mocks` is by default the survey's own, and `truth` the f that they record.

    The growth rate is that of the run file's first sample. `jobs` processes share a field's fits.
    """
    model, samples = _model(info)
    if field := next((s for s in samples if isinstance(s, FieldLikelihood)), None):
        return _of_field(model, field, mocks, truth, progress, jobs)
    return _of_spectra(model, samples, mocks, truth, progress)
