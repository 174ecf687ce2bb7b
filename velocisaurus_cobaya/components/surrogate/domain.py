"""The part of a run's priors over which a Boltzmann code is fitted."""

import copy
import logging
import numbers
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.stats import qmc

from ...core.errors import InputError
from ...core.types import Array
from ..runs import internals
from ..runs.reporting import quiet

_GAUSSIAN_RANGE = 1 - 5.7e-7  # five standard deviations
_WIDER, _WIDEST = 4, 1 / 3  # times that range, and the most as a fraction of the mean
_CANDIDATES, _NARROWER = 4096, 0.55
_STANDARD = {"w": -1, "w0": -1, "w0_fld": -1, "wa": 0, "wa_fld": 0, "omk": 0, "Omega_k": 0}

Inputs = Mapping[str, float]


class PriorRegion:
    """The values that the priors of a model allow a component's input parameters.

    `fixed` has those that no sampled parameter changes, and `varying` names the rest.
    """

    def __init__(self, model: Any, names: Collection[str]) -> None:
        self._model, prior = model, model.prior
        dependence = internals.dependent_inputs(model)
        self._feeds = {name: {name, *inputs} & set(names) for name, inputs in dependence.items()}
        with quiet(logging.WARNING):  # Cobaya warns of every unbounded prior
            self._all = prior.bounds(confidence_for_unbounded=_GAUSSIAN_RANGE)
        # In the order of their names, so that neither their order nor other parameters matter.
        self.sampled = [name for name in sorted(self._feeds) if self._feeds[name]]
        self._axes = [prior.params.index(name) for name in self.sampled]
        self.bounds: Array = self._all[self._axes]
        self.varying = sorted(set().union(*self._feeds.values()))
        middle = self._every_input(self.bounds.mean(axis=1))
        self.fixed = {name: middle[name] for name in sorted(names) if name not in self.varying}
        if odd := [name for name in self.varying if not isinstance(middle[name], numbers.Real)]:
            raise InputError(
                f"Surrogate cannot fit in {odd[0]}, which varies and is not a number"
                f" ({middle[odd[0]]!r}). Fix it, or use the code itself."
            )
        # A prior that also involves other parameters cannot be judged without their values.
        others = {p for n, fed in dependence.items() if n not in self.sampled for p in (n, *fed)}
        self._priors = [one for one in internals.joint_priors(model) if not others & set(one[1])]

    def _every_input(self, values: Array) -> dict[str, Any]:
        x = self._all.mean(axis=1)
        x[self._axes] = values
        return internals.inputs_at(self._model, x)

    def _inputs(self, fractions: Array) -> Iterator[Inputs]:
        low, high = self.bounds.T
        for fraction in fractions:
            try:
                with np.errstate(all="ignore"):
                    inputs = self._every_input(low + fraction * (high - low))
                    logs = [logp(**{n: inputs[n] for n in names}) for logp, names in self._priors]
            except (ArithmeticError, ValueError):  # a lambda need not hold at the priors' edges
                continue
            if np.isfinite([*logs, *(inputs[name] for name in self.varying)]).all():
                yield {name: inputs[name] for name in self.varying}

    def spread(self, seed: int) -> Iterator[Inputs]:
        """Points all over the domain, and more near its edges, where a polynomial needs them."""
        uniform = qmc.Sobol(max(len(self._axes), 1), seed=seed).random(_CANDIDATES)
        return self._inputs((1 - np.cos(np.pi * uniform[:, : len(self._axes)])) / 2)

    def corners(self, seed: int) -> Iterator[Inputs]:
        """Up to 1024 of the domain's corners, in a random order."""
        size, rng = len(self._axes), np.random.default_rng(seed)
        chosen = rng.choice(2**size, min(2**size, 1024), replace=False)
        return self._inputs(chosen[:, None] >> np.arange(size) & 1)

    def _centre(self) -> Array:
        """Each parameter's `ref`, or else its value in ΛCDM, or else the middle of its prior."""
        centre = self._all[self._axes].mean(axis=1)
        for i, name in enumerate(self.sampled):
            choices = (internals.reference_of(self._model, name), _STANDARD.get(name, np.nan))
            low, high = self.bounds[i]
            centre[i] = next((value for value in choices if low <= value <= high), centre[i])
        return centre

    @property
    def centre(self) -> Inputs:
        """The varying inputs at the point about which the domain is narrowed."""
        inputs = self._every_input(self._centre())
        return {name: inputs[name] for name in self.varying}

    def within(self, bounds: Array) -> "PriorRegion":
        """The same, with other `bounds` of the sampled parameters, of shape (sampled, 2)."""
        other = copy.copy(self)
        other.bounds = bounds
        return other

    def widened(self, inputs: Collection[str]) -> "PriorRegion | None":
        """A domain that goes further into any tight Gaussian priors that feed these inputs.

        Cobaya's proposal has long tails. It leaves five standard deviations every few dozen steps.
        """
        middle, half = self.bounds.mean(axis=1), np.diff(self.bounds)[:, 0] / 2
        gaussian = [
            bool(self._feeds[name] & set(inputs))
            and internals.prior_of(self._model, name).dist.name == "norm"
            for name in self.sampled
        ]
        wider = np.where(gaussian, np.clip(_WIDEST * np.abs(middle), half, _WIDER * half), half)
        return (
            self.within(middle[:, None] + np.outer(wider, [-1, 1])) if any(wider > half) else None
        )

    def narrowed(self, inputs: Collection[str]) -> "PriorRegion":
        """A domain narrowed about its centre, in the parameters that feed these inputs."""
        centre = self._centre()[:, None]
        factors = [[_NARROWER if self._feeds[name] & set(inputs) else 1] for name in self.sampled]
        return self.within(centre + (self.bounds - centre) * factors)

    def narrows_to(self, bounds: Array) -> bool:
        """Whether narrowing this domain about its own centre can give these bounds."""
        if bounds.shape != self.bounds.shape:
            return False
        centre, widths = self._centre()[:, None], np.diff(self.bounds)
        factors = np.diff(bounds) / widths
        offsets = (centre + (self.bounds - centre) * factors - bounds) / widths
        return bool((factors < 1 + 1e-9).all() and (np.abs(offsets) < 1e-9).all())

    def __str__(self) -> str:
        """The ranges that are narrower than the priors."""
        each = zip(self.sampled, self.bounds, self._all[self._axes], strict=True)
        return ", ".join(
            f"{name} from {own[0]:.4g} to {own[1]:.4g}"
            for name, own, whole in each
            if np.ptp(own) < (1 - 1e-9) * np.ptp(whole)
        )
