"""What a term of the field's covariance is: one class that owns all that follows from it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np

from ....core.harmonics import VELOCITY, Pair
from ....core.types import Array
from ....io.stored.cells import Blobs, Velocities
from .blocks import Assembly
from .matrices import OWN, End, FieldMatrices
from .parameters import Parameter, part_name

Values = Mapping[str, float]
# The covariance of some targets with blobs, for f = 1, as `BlobCovariance.between` gives it.
Between = Callable[[Blobs, Sequence[Pair], float], Array]


class Targets:
    """Values of the linear field that are to be predicted from the data.

    They are of the `kind` `VELOCITY` or `DENSITY`. Velocities may be `damped`, as those of the
    survey's objects are.
    """

    def __init__(self, between: Between, damped: bool = False, kind: int = VELOCITY) -> None:
        self._between, self.damped, self.kind = between, damped, kind
        self._known: dict[tuple, Array] = {}

    def against(self, blobs: Blobs, ends: Sequence[End], smoothing: float) -> Array:
        """Their covariance with each of these ends in the blobs. It is computed once."""
        if (key := (id(blobs), *ends, smoothing)) not in self._known:
            self._known[key] = self._between(blobs, [(self.kind, *end) for end in ends], smoothing)
        return self._known[key]


class Term(ABC):
    """A term of the covariance. It is present wherever `Values` has its parameters.

    Attributes
    ----------
    parameters : dict
        Its parameters, with their default priors. Lengths and velocities are in Mpc/h.
    of_each_part : tuple of str
        Those of which each part of a compilation has a copy.
    absorbing : dict
        Those that stand in for a change of σ8, each with the power of σ8 that it absorbs.
    needs_density : bool
        Whether a fit of the velocities alone lacks it.
    is_signal : bool
        Whether it is part of the universe, and not an error of the measurements.
    """

    parameters: ClassVar[dict[str, Parameter]] = {}
    of_each_part: ClassVar[tuple[str, ...]] = ()
    absorbing: ClassVar[dict[str, int]] = {}
    needs_density = is_signal = False

    def __init__(self, matrices: FieldMatrices) -> None:
        self.matrices = matrices

    @classmethod
    def copies(cls, parts: Sequence[str]) -> Iterator[tuple[str, str, str]]:
        """For a sample with these parts, each parameter's full name, its kind and its part."""
        for name in cls.parameters:
            for part in parts if name in cls.of_each_part else [""]:
                yield part_name(name, part), name, part

    @classmethod
    def names(cls, parts: Sequence[str]) -> list[str]:
        """The full names of its parameters."""
        return [name for name, _, _ in cls.copies(parts)]

    @abstractmethod
    def add_to(self, total: Assembly, values: Values) -> None:
        """Add its covariance, and the derivatives of that."""

    def with_filters(self, targets: Targets, values: Values) -> Array | float:
        """Its share of the targets' covariance with the filters: shape (targets, filters)."""
        return 0.0

    def with_cells(self, targets: Targets, values: Values) -> Array | float:
        """Its share of the targets' covariance with the cells: shape (targets, cells)."""
        return 0.0

    def among_targets(
        self, unit: Callable[[float], Array | float], damped: bool, values: Values
    ) -> Array | float:
        """Its share of the covariance of target velocities, given that of U at any smoothing."""
        return 0.0

    def response(self, weights: Array, values: Values) -> Iterator[tuple[Array, Array]]:
        """Wavenumbers, and the derivative in ln P there of Σ weights × its covariance."""
        yield from ()


class Systematic(Term):
    """A term for a fault of the distances, which the option `systematics` turns on by `name`.

    `meaning` says which fault, in words that can follow "The distances show".
    """

    name: ClassVar[str]
    meaning: ClassVar[str]

    @classmethod
    def why_not(cls, cells: Velocities) -> str:
        """Why these cells cannot have it, and the cure, or "" if they can."""
        return ""


class VelocityField(Term):
    """Velocities with the linear spectrum's shape: ``rate × exp(−damping k²) U``."""

    is_signal = True

    @abstractmethod
    def power(self, values: Values) -> float:
        """The square of its rate."""

    @abstractmethod
    def damping(self, values: Values) -> float:
        """Its damping, in (Mpc/h)²."""

    def with_cells(self, targets: Targets, values: Values) -> Array | float:
        """A target velocity has this field in it, and a target density does not."""
        if targets.kind != VELOCITY:
            return 0.0
        smoothing = 2 * self.damping(values) * (1 + targets.damped)
        unit = targets.against(self.matrices.cells.blobs, [(VELOCITY, 0)], smoothing)[0]
        return self.power(values) * unit

    def among_targets(
        self, unit: Callable[[float], Array | float], damped: bool, values: Values
    ) -> Array | float:
        """Its power times the covariance of U."""
        return self.power(values) * unit(4 * self.damping(values) * damped)

    def response(self, weights: Array, values: Values) -> Iterator[tuple[Array, Array]]:
        """That of its covariance among the cells."""
        blobs, u = self.matrices.cells.blobs, self.matrices.moving
        if power := self.power(values):
            ones = np.ones(len(blobs.centre), np.float32)
            yield self.matrices.signal.power_gradient(
                blobs,
                blobs,
                weights[u, u],
                [(OWN[0], power * ones, ones)],
                4 * self.damping(values),
            )
