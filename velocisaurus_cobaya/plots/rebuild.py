"""A chain's likelihoods, set up again from its own record.

Other people's likelihoods, and the theories that only they need, are left out. An input parameter
is taken from the chain's columns, so a run's lambda is evaluated only if it has no column.
"""

import logging
import math
import os
from collections.abc import Mapping
from contextlib import chdir
from typing import Any, TypeVar

import numpy as np

from ..components.routes import LIKELIHOODS
from ..components.runs import moved_files, recorded
from ..components.runs.chains import Chain
from ..components.runs.internals import lenient_model
from ..components.runs.reporting import quiet
from ..components.spectra.binned import BinnedLikelihood, Point
from ..components.spectra.theory import VelocityEFT
from ..core.errors import InputError
from ..core.types import Array

Kind = TypeVar("Kind")
_DRAWS = 4000
_COSMOLOGIES = 100  # a Boltzmann code takes a second for each


class Rebuilt:
    """Our likelihoods of one chain, ready to be evaluated.

    Their files must be unchanged, but may have moved. `likelihoods` are those of binned statistics,
    and `fields` the others. Cobaya's `model` is None if the chain has none of ours.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        with quiet(logging.ERROR):
            classes = recorded.classes_in(chain, LIKELIHOODS)
        self.model: Any = self._build(classes) if classes else None
        self._samples = list(self.model.likelihood.values()) if self.model else []
        self.likelihoods = self.of(BinnedLikelihood)
        self.fields = [one for one in self._samples if one.fits_field()]

    def _build(self, classes: Mapping[str, Any]) -> Any:
        chain, root = self.chain, self.chain.root.resolve()
        with chdir(moved_files.home(chain, classes)), quiet():
            blocks = {
                name: recorded.block(
                    found, moved_files.as_it_is_now(found, chain.samples[name], root)
                )
                | found.standing_alone(f"own{i}_")
                for i, (name, found) in enumerate(classes.items())
            }
            info: dict[str, Any] = {"likelihood": blocks}
            if needy := [name for name, found in classes.items() if found.needs_theory()]:
                with quiet(logging.ERROR):
                    info["theory"], inputs = recorded.theories_for(
                        chain, map(blocks.__getitem__, needy), VelocityEFT
                    )
                inputs.update(*(chain.samples[name].get("input_params") or () for name in needy))
                info["params"] = recorded.parameter_block(chain, inputs)
            packages = chain.info.get("packages_path")
            packages = packages if packages and os.path.isdir(packages) else None
            return lenient_model(info, packages)

    def of(self, kind: type[Kind]) -> list[Kind]:
        """Its likelihoods of one class."""
        return [one for one in self._samples if isinstance(one, kind)]

    def prefix_of(self, likelihood: Any) -> str:
        """The prefix that one of these likelihoods had in the chain."""
        return self.chain.samples[likelihood.get_name()].get("prefix") or ""

    def profiled_errors(self) -> dict[str, float]:
        """The errors of the chain's columns whose spread is not their error.

        A profiled parameter is a function of f along the chain, so its error is the Hessian's.
        A parameter that the user derived from one has no known error, and gets NaN.
        """
        params, errors = self.chain.info["params"], {}
        for field in self.fields:
            outputs = self.chain.samples[field.get_name()].get("output_params")
            for name, error in field.fit.profile.errors.items():
                column = self.prefix_of(field) + name
                if name in field.fit.parameters and column in (outputs or self.chain.columns):
                    errors[column] = error
        formulas = {
            name: recorded.arguments((params[name] or {}).get("derived")) for name in params
        }
        while more := [
            n for n in formulas if n not in errors and errors.keys() & (formulas[n] or ())
        ]:
            errors |= dict.fromkeys(more, math.nan)
        shown = self.chain.columns.keys() - set(self.chain.sampled)
        return {name: error for name, error in errors.items() if name in shown}

    def points(self, row: Mapping[str, float]) -> list[Point]:
        """Each likelihood of spectra at one row of the chain."""
        if not self.likelihoods:
            return []
        peaks = {n: v for one in self.model.likelihood.values() for n, v in one.peak().items()}
        values = {name: (peaks | dict(row))[name] for name in self.model.prior.params}
        if not np.isfinite(self.model.loglike(values, return_derived=False)):
            raise InputError(f"The model of '{self.chain.root}' cannot be evaluated at {values}.")
        inputs = self.model.parameterization.constant_params() | values
        return [likelihood.point(inputs) for likelihood in self.likelihoods]

    def with_linear_parameters(self) -> dict[str, Array]:
        """Equally weighted rows of the chain, with draws of what was integrated out."""
        rng, chain = np.random.default_rng(0), self.chain
        template = self.likelihoods[0].theory.cosmology == "template"
        picks = (_DRAWS if template else _COSMOLOGIES) if chain.has_posterior else 1
        repeats = _DRAWS // picks
        total = np.cumsum(chain.weights)
        rows = np.searchsorted(total, (np.arange(picks) + 0.5) / picks * total[-1])
        draws = []
        for i in rows:
            points = self.points({name: values[i] for name, values in chain.columns.items()})
            pairs = zip(self.likelihoods, points, strict=True)
            draws.append(
                np.hstack(
                    [like.fit.marginalizer.draw(p.solution, rng, repeats) for like, p in pairs]
                )
            )
        names = [
            like.name_prefix + n for like in self.likelihoods for n in like.fit.marginalizer.free
        ]
        columns = {name: np.repeat(values[rows], repeats) for name, values in chain.columns.items()}
        return (
            columns
            | {"weight": np.ones(_DRAWS)}
            | dict(zip(names, np.vstack(draws).T, strict=True))
        )
