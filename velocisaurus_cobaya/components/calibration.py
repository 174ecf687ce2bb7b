"""Fitting mocks as a run file fits its data."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.model import Model, get_model
from tqdm import tqdm

from ..core.errors import InputError, warn
from ..core.types import Array
from ..inference import dataset
from ..inference.calibration.coverage import Calibration, summarize
from ..inference.calibration.ensemble import Ensemble
from ..inference.importance import Sampler, find_peak
from ..io.measurements import TRUE_F, Measurements
from .likelihood import PairwiseVelocityLikelihood
from .reporting import quiet
from .sample_parameters import as_free

_MODEL_BLOCKS = ("theory", "likelihood", "params", "prior", "packages_path", "auto_params")
_FEWEST_MOCKS = 3
_FIRST_ROUNDS, _ROUND, _MOST_POINTS = (2000,) * 5, 10_000, 80_000
_EFFECTIVE, _TOO_FEW = 1000, 50  # points for each posterior


def _model(info: Mapping[str, Any]) -> tuple[Model, list[PairwiseVelocityLikelihood]]:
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
        if not isinstance(likelihood, PairwiseVelocityLikelihood):
            raise InputError(f"calibrate has no mocks for the likelihood {name}. Leave it out.")
    return model, list(model.likelihood.values())


def _read_mocks(
    sample: PairwiseVelocityLikelihood, pattern: Any
) -> tuple[list[Measurements], Ensemble]:
    """The mocks, and an ensemble of them and then the data."""
    options, selection = sample.options, sample.dataset.selection
    own = dataset.mock_pattern(options)
    if own is None and pattern is None:
        raise InputError("The fit's covariance is not made from mocks. Name some with --mocks.")
    members = dataset.read_each("covariance: mocks", own, options, sample.folder) if own else []
    mocks = dataset.read_each("--mocks", pattern, options, Path()) if pattern else members
    if len(mocks) < _FEWEST_MOCKS:
        raise InputError(f"--mocks names {len(mocks)} tables. Give many, in a glob in quotes.")
    sample.dataset.data.check_same_bins(mocks[0])
    if (boxes := float(options["n_boxes"])) != 1:
        warn(f"n_boxes is {boxes:g}, so each mock is fitted as if it were a mean of that many.")
    inside = np.array([selection.vector(mock) for mock in members] or [sample.dataset.vector])
    vectors = np.array([selection.vector(mock) for mock in mocks])
    known = {vector.tobytes() for vector in inside} if members else set()
    ensemble = Ensemble(
        sample.fit,
        np.vstack([vectors, sample.dataset.vector]),
        np.array([*(vector.tobytes() in known for vector in vectors), False]),
        inside.mean(axis=0),
        sample.inflation,
        boxes,
    )
    return mocks, ensemble


def calibrate(
    info: Mapping[str, Any], mocks: Any = None, truth: float | None = None, progress: bool = False
) -> Calibration:
    """`mocks` is by default those of the covariance, and `truth` the f that they record.

    The growth rate is that of the run file's first sample.
    """
    model, samples = _model(info)
    if mocks and len(samples) > 1:
        raise InputError("--mocks serves one sample. With several, each takes its covariance's.")
    tables, ensembles = zip(*(_read_mocks(sample, mocks) for sample in samples), strict=True)
    if len(set(map(len, tables))) > 1:
        raise InputError("The samples have different numbers of mocks. Give each as many.")
    truths = [mock.note(TRUE_F) if truth is None else truth for mock in tables[0]]
    if None in truths:
        raise InputError(
            f"{tables[0][truths.index(None)].source} does not record its true growth rate. Give it"
            " as --truth fz=VALUE."
        )
    first = samples[0]
    if first.name_prefix + "fz" in model.parameterization.constant_params():
        raise InputError("The run file fixes fz, so there is nothing to calibrate. Sample it.")

    def arguments(x: Array) -> list[tuple[Array, list[float], float]] | None:
        """Each sample's templates, parameters and f."""
        if not math.isfinite(model.loglike(x, return_derived=False)):
            return None
        inputs = model.parameterization.to_input(x)
        points = [sample.point(inputs) for sample in samples]
        return [
            (sample.fit.templates(point.model, point.alphas, point.f), point.values, point.f)
            for sample, point in zip(samples, points, strict=True)
        ]

    def residuals(x: Array) -> Array:
        if (each := arguments(x)) is None:
            raise InputError(
                f"The model cannot be evaluated at {x}, within the priors. Narrow them."
            )
        pairs = zip(ensembles, each, strict=True)
        return np.concatenate([ensemble.typical_residuals(*args[:2]) for ensemble, args in pairs])

    def evaluate(x: Array) -> Array:
        """ln posterior and the data's χ² of each vector."""
        result = np.zeros((2, len(truths) + 1))
        result[0] = prior = model.logprior(x)
        if not math.isfinite(prior) or (each := arguments(x)) is None:
            result[0] = -np.inf
            growth.append(0.0)
            return result
        for sample, ensemble, (templates, values, _) in zip(samples, ensembles, each, strict=True):
            chi2, data_chi2, determinant = ensemble.solve(templates, values)
            result[0] -= (chi2 + determinant * (sample.marginalization == "marginalize")) / 2
            result[1] += data_chi2
        growth.append(each[0][2])
        return result

    free = []
    for name in model.prior.params:
        owner = next((s for s in samples if name in s.input_params), first)
        free.append(as_free(model, name, name.removeprefix(owner.name_prefix), owner.redshift))
    growth: list[float] = []  # at each point
    sampler = Sampler(evaluate, find_peak(residuals, free), spread=1.6)
    with tqdm(desc="Fitting the mocks", unit=" points", disable=not progress) as bar:
        rounds = list(_FIRST_ROUNDS)
        while rounds:
            sampler.add(rounds.pop())
            bar.update(len(growth) - bar.n)
            sizes = sampler.effective_sizes()
            enough = np.quantile(sizes, 0.03) > _EFFECTIVE and sizes.min() > 2 * _TOO_FEW
            if not rounds and not enough and len(growth) < _MOST_POINTS:
                rounds = [_ROUND]
    if poor := int(np.sum(sampler.effective_sizes() < _TOO_FEW)):
        warn(f"{poor} of the fits lie so far from the rest that their results are only rough.")

    found = summarize(np.array(growth), sampler.weights(), np.array([*truths, 0]))
    best = sampler.values[:, 0].argmax(axis=0)
    found["data_chi2"] = sampler.values[best, 1, np.arange(len(best))].astype(float)
    return Calibration(
        {name: values[:-1] for name, values in found.items()} | {TRUE_F: np.array(truths)},
        {name: float(values[-1]) for name, values in found.items()},
        sum(len(sample.dataset.vector) for sample in samples),
    )
