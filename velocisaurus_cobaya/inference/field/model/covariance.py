"""The covariance of the filters and the cells: the sum of its terms, and their parameters."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from ....core import checks
from ....core.errors import InputError
from ....core.moved import OldMember
from ....core.types import Array
from .blocks import Assembly, Block
from .linear import GalaxyDensity, LinearFlow
from .matrices import FieldMatrices
from .noise import CellNoise
from .parameters import Parameter, part_name
from .systematics import SYSTEMATIC_TERMS
from .term import Targets, Term, Values

_ALWAYS: list[type[Term]] = [LinearFlow, CellNoise, GalaxyDensity]
TERMS: list[type[Term]] = [*_ALWAYS, *SYSTEMATIC_TERMS.values()]


def parameters(
    parts: Sequence[str], density: bool, priors: Any = None, systematics: Sequence[str] = ()
) -> dict[str, Parameter]:
    """Every parameter of a fit but f, with the option `priors` laid over the default priors.

    A prior on a parameter of which each part has a copy sets all those that have none of their own.
    """
    if isinstance(priors, Mapping) and "fz" in priors:
        raise InputError("priors: fz is sampled. Give its prior under the run's params.")
    known = [name for term in TERMS for name in (*term.parameters, *term.names(parts))]
    given = checks.mapping("priors", priors or {}, list(dict.fromkeys(known)))
    chosen, found = [*_ALWAYS, *map(SYSTEMATIC_TERMS.__getitem__, systematics)], {}
    for term in TERMS:
        for full, name, part in term.copies(parts):
            parameter = term.parameters[name].of_part(part)
            for key in dict.fromkeys((name, full)):
                parameter = parameter.with_prior(f"priors: {key}", given.get(key))
            if term in chosen and (density or not term.needs_density):
                found[full] = parameter
    return found


class FieldCovariance(FieldMatrices):
    """The covariance of the data. It has each of `TERMS` whose parameters are among the values."""

    @cached_property
    def _terms(self) -> list[tuple[Term, set[str]]]:
        terms = (term for term in TERMS if self.filters or not term.needs_density)
        return [(term(self), set(term.names(self.parts))) for term in terms]

    def terms(self, values: Values) -> list[Term]:
        """The terms that these values have."""
        return [term for term, names in self._terms if names <= values.keys()]

    def __call__(self, values: Values) -> tuple[Array, dict[str, list[Block]]]:
        """The matrix, in single precision, and the blocks of its derivative in each parameter."""
        total, terms = Assembly(self.size), self.terms(values)
        for term in (term for term in terms if term.is_signal):
            term.add_to(total, values)
        self._scale_parts(total, values)
        for term in (term for term in terms if not term.is_signal):
            term.add_to(total, values)
        return total.matrix, dict(total.blocks)

    def _scale_parts(self, total: Assembly, values: Values) -> None:
        """Multiply each part's signal by its `amplitude`, which only a test of the parts has."""
        names = (part_name("amplitude", part) for part in self.parts)
        if not (columns := {name: i for i, name in enumerate(names) if name in values}):
            return
        d, u, matrix, t = self.dense, self.moving, total.matrix, np.asarray(self.cells.zero_points)
        shares = {name: (t[:, i] / t.sum(axis=1)).astype(np.float32) for name, i in columns.items()}
        changes = [(values[name] - 1) * share for name, share in shares.items()]
        gain = (1 + np.sum(changes, axis=0)).astype(np.float32)
        for own in total.blocks.values():
            for i, block in enumerate(own):
                if block.columns == u:
                    left = block.left * (gain if block.rows == u else 1)
                    own[i] = block._replace(left=left, right=gain)
        among, cross = matrix[u, u].copy(), matrix[d, u].copy()
        for name, share in shares.items():
            total.blocks[name].append(Block(u, u, among, gain, True, share))
            total.blocks[name].append(Block(d, u, cross, 1, True, share))
        matrix[:, u] *= gain
        matrix[u] *= gain[:, None]

    def with_targets(self, targets: Targets, values: Values, cells: bool = True) -> Array:
        """The covariance (targets, data) of targets with the filters and, if asked, the `cells`."""
        terms, each = self.terms(values), []
        if self.filters:
            each.append(sum(term.with_filters(targets, values) for term in terms))
        if cells:
            each.append(sum(term.with_cells(targets, values) for term in terms))
        return np.hstack(each)

    def among_targets(
        self, unit: Callable[[float], Any], values: Values, damped: bool = False
    ) -> Any:
        """The covariance of target velocities, given that of U as a function of its smoothing."""
        once = cache(unit)
        return sum(term.among_targets(once, damped, values) for term in self.terms(values))

    def response(self, weights: Array, values: Values) -> Iterator[tuple[Array, Array]]:
        """Wavenumbers, and the derivative in ln P there of Σ weights × the covariance."""
        for term in self.terms(values):
            yield from term.response(weights, values)

    amplitudes = OldMember("FieldCovariance.amplitudes")
    with_data = OldMember("FieldCovariance.with_data")
