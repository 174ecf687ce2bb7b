"""A chain's likelihoods, set up again from its own record.

Every input parameter is taken from the chain's columns as a plain number, so none of the run's
lambdas or other likelihoods is needed, or run.
"""

import logging
import os
from collections.abc import Mapping
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.component import ComponentNotFoundError, get_component_class
from cobaya.model import get_model

from ..components.likelihood import PairwiseVelocityLikelihood, Point
from ..core.errors import InputError
from ..core.types import Array
from .chains import Chain

_ASSIGNED = ("input_params", "output_params", "params")
_DRAWS = 4000
_COSMOLOGIES = 100  # a Boltzmann code takes a second for each


def _our_class(name: str, options: Mapping[str, Any]) -> type[PairwiseVelocityLikelihood] | None:
    if "marginalization" not in options or "external" in options:
        return None
    try:
        found = get_component_class(
            name, "likelihood", options.get("python_path"), options.get("class")
        )
    except ComponentNotFoundError:
        return None
    return found if issubclass(found, PairwiseVelocityLikelihood) else None


class Rebuilt:
    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        recorded = {name: options or {} for name, options in chain.info["likelihood"].items()}
        self._classes = {n: found for n, o in recorded.items() if (found := _our_class(n, o))}
        if not self._classes:
            raise InputError(f"The chain '{chain.root}' has no velocisaurus_cobaya likelihood.")
        theories = (chain.info.get("theory") or {}).items()
        blocks = {
            "likelihood": {name: recorded[name] for name in self._classes},
            "theory": {name: o or {} for name, o in theories if "external" not in (o or {})},
        }
        inputs = {
            p
            for block in blocks.values()
            for o in block.values()
            for p in o.get("input_params") or ()
        }
        info: dict[str, Any] = {
            kind: {n: {k: v for k, v in o.items() if k not in _ASSIGNED} for n, o in block.items()}
            for kind, block in blocks.items()
        }
        info["params"] = {name: self._parameter(name) for name in sorted(inputs)}
        with chdir(self._find_home(info["likelihood"])):
            self.model = get_model(
                info, debug=logging.WARNING, packages_path=chain.info.get("packages_path")
            )
        self.likelihoods: list[PairwiseVelocityLikelihood] = list(self.model.likelihood.values())

    def _parameter(self, name: str) -> Any:
        if name in self.chain.columns:
            return {"prior": {"min": -1e30, "max": 1e30}}
        value = (self.chain.info["params"].get(name) or {}).get("value")
        if not isinstance(value, int | float):
            raise InputError(
                f"The chain '{self.chain.root}' has no column for {name}, which the model needs."
                " Add it with cobaya's `post`, as a parameter with `derived: true`."
            )
        return value

    def _find_home(self, likelihoods: Mapping[str, dict[str, Any]]) -> Path:
        """The folder that the run was started in: this one, or one that holds the chain."""
        for folder in (Path.cwd(), *self.chain.root.resolve().parents):
            with chdir(folder):
                if os.path.isdir(self.chain.info.get("packages_path") or ".") and all(
                    self._classes[name].matches(options) for name, options in likelihoods.items()
                ):
                    return folder
        return Path.cwd()

    def points(self, row: Mapping[str, float]) -> list[Point]:
        """Each likelihood at one row of the chain."""
        values = {name: row[name] for name in self.model.parameterization.sampled_params()}
        if not np.isfinite(self.model.loglike(values, return_derived=False)):
            raise InputError(f"The model of '{self.chain.root}' cannot be evaluated at {values}.")
        inputs = self.model.parameterization.constant_params() | values
        return [likelihood.point(inputs) for likelihood in self.likelihoods]

    def with_linear_parameters(self) -> dict[str, Array]:
        """Equally weighted rows of the chain, with draws of what was integrated out."""
        rng, chain = np.random.default_rng(0), self.chain
        template = self.likelihoods[0].theory.cosmology == "template"
        picks = _DRAWS if template else _COSMOLOGIES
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
