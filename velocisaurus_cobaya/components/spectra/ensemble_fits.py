"""The posteriors of many mocks' spectra, drawn together from one Cobaya model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from cobaya.model import Model

from ...core.errors import InputError, warn
from ...core.progress import Advance
from ...core.types import Array
from ...inference.calibration.coverage import summarize
from ...inference.calibration.ensemble import Ensemble
from ...inference.spectra.importance import Sampler, find_peak
from ...io.inputs.measurements import TRUE_F
from ..runs import internals
from .binned import BinnedLikelihood
from .sample_parameters import as_free

_FIRST_ROUNDS, _ROUND = (2000,) * 5, 5000
_TOO_FEW = 50  # effective points
_AT_ONCE = 320  # posteriors, which bounds the memory


class Accuracy(NamedTuple):
    """How closely each posterior is sampled."""

    effective: float  # points for each posterior. A quantile's noise is 1.5 errors over its root.
    most: int  # points in all


# A table's rows are each a result. A band only counts its mocks, and their noise averages out.
CLOSE, ROUGH = Accuracy(2000, 120_000), Accuracy(150, 35_000)


class EnsembleFits:
    """Fits all mocks of a run's samples at once, by importance sampling with shared points."""

    def __init__(self, model: Model, samples: Sequence[BinnedLikelihood], advance: Advance) -> None:
        self._model, self._samples, self._advance = model, samples, advance
        self._free = []
        for name in model.prior.params:
            owner = next((s for s in samples if name in s.input_params), samples[0])
            own_name = name.removeprefix(owner.name_prefix)
            self._free.append(as_free(model, name, own_name, owner.redshift))

    @property
    def sigma8(self) -> float | None:
        """σ8 of the first sample's linear spectrum, if that is fixed."""
        first, constants = self._samples[0], self._model.parameterization.constant_params()
        if first.theory.cosmology != "template" or "sigma8_ratio" not in constants:
            return None
        return first.theory.template_model(first.redshift, constants["sigma8_ratio"]).sigma8

    def _arguments(self, x: Array) -> list[tuple[Array, list[float], float]] | None:
        """Each sample's templates, parameters and f."""
        if not math.isfinite(self._model.loglike(x, return_derived=False)):
            return None
        inputs = internals.inputs_at(self._model, x)
        points = [sample.point(inputs) for sample in self._samples]
        return [
            (sample.fit.templates(point.model, point.alphas, point.f), point.values, point.f)
            for sample, point in zip(self._samples, points, strict=True)
        ]

    def _together(
        self, ensembles: Sequence[Ensemble], truths: Array, accuracy: Accuracy
    ) -> dict[str, Array]:
        growth: list[float] = []  # at each point

        def residuals(x: Array) -> Array:
            if (each := self._arguments(x)) is None:
                raise InputError(
                    f"The model cannot be evaluated at {x}, within the priors. Narrow them."
                )
            pairs = zip(ensembles, each, strict=True)
            return np.concatenate([one.typical_residuals(*args[:2]) for one, args in pairs])

        def evaluate(x: Array) -> Array:
            """ln posterior and the data's χ² of each vector."""
            result = np.zeros((2, len(truths)))
            result[0] = prior = self._model.logprior(x)
            if not math.isfinite(prior) or (each := self._arguments(x)) is None:
                result[0] = -np.inf
                growth.append(0.0)
                return result
            for sample, one, (templates, values, _) in zip(
                self._samples, ensembles, each, strict=True
            ):
                chi2, data_chi2, determinant = one.solve(templates, values)
                result[0] -= (chi2 + determinant * (sample.marginalization == "marginalize")) / 2
                result[1] += data_chi2
            growth.append(each[0][2])
            return result

        sampler = Sampler(evaluate, find_peak(residuals, self._free), spread=1.6)
        for draws in _FIRST_ROUNDS:
            sampler.add(draws)
        while sampler.effective_sizes().min() < accuracy.effective and len(growth) < accuracy.most:
            sampler.add(max(_ROUND, len(growth) // 6), accuracy.effective)
        found = summarize(np.array(growth), sampler.weights(), truths)
        best = sampler.values[:, 0].argmax(axis=0)
        found["data_chi2"] = sampler.values[best, 1, np.arange(len(best))].astype(float)
        return found | {"effective_points": sampler.effective_sizes(), TRUE_F: truths}

    def __call__(
        self, ensembles: Sequence[Ensemble], truths: Array, accuracy: Accuracy
    ) -> tuple[dict[str, Array], dict[str, float]]:
        """The mocks' rows, and that of the data, which end each ensemble and need CLOSE."""
        count, parts = len(truths) + (accuracy is CLOSE), []
        for rows in np.array_split(np.arange(count), -(-count // _AT_ONCE)):
            some = [ensemble[rows] for ensemble in ensembles]
            parts.append(self._together(some, np.append(truths, 0)[rows], accuracy))
            self._advance(int(np.sum(rows < len(truths))))
        found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        if (poor := int(np.sum(found["effective_points"] < _TOO_FEW))) > (
            accuracy is ROUGH
        ) * count / 50:
            warn(f"{poor} of the fits lie so far from the rest that their results are only rough.")
        data = {name: float(values[-1]) for name, values in found.items() if count > len(truths)}
        return {name: values[: len(truths)] for name, values in found.items()}, data
