"""The terms of linear theory. With U the velocity for f = 1,

u = f exp(−damping k²) U        δ = [b1 + b1_slope t − c0 k² + (f − c2 k²) μ²] δ_L − f γ U
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations_with_replacement
from math import inf
from typing import Any, ClassVar

import numpy as np

from ....core.harmonics import DENSITY, REDSHIFT_SPACE, VELOCITY
from ....core.types import Array
from ....io.stored.cells import Filters
from .blocks import Assembly, Block
from .matrices import ENDS, End, FieldMatrices
from .parameters import ANY, Parameter
from .term import Targets, Term, Values, VelocityField

_SELECTION = "Check the density's footprint or randoms, or try more radial_modes or density: false"
_SCALES = "Try a larger cell_size, and check the amplitude and units of linear_power"
# The density's response: each parameter, the end that it multiplies, and its factor at a filter.
RESPONSES: list[tuple[str, End, Callable[[Filters], Any]]] = [
    ("b1", (DENSITY, 0), lambda filters: 1),
    ("b1_slope", (DENSITY, 0), lambda filters: filters.tilt),
    ("c0", (DENSITY, 2), lambda filters: -1),
    ("fz", (REDSHIFT_SPACE, 0), lambda filters: 1),
    ("c2", (REDSHIFT_SPACE, 2), lambda filters: -1),
    ("fz", (VELOCITY, 0), lambda filters: -filters.gamma),
]


class LinearFlow(VelocityField):
    """The velocities that the growth of structure drives."""

    parameters: ClassVar = {"damping": Parameter(60, 25, 0, 200, r"D_u", _SCALES)}

    def power(self, values: Values) -> float:
        """f²."""
        return float(values["fz"]) ** 2

    def damping(self, values: Values) -> float:
        """The parameter of that name."""
        return values["damping"]

    def add_to(self, total: Assembly, values: Values) -> None:
        """Add ⟨u u⟩."""
        f, u = float(values["fz"]), self.matrices.moving
        value, slope = self.matrices.among_cells(self.damping(values))
        total.matrix[u, u] += f * f * value
        total.blocks["fz"].append(Block(u, u, value, 2 * f))
        total.blocks["damping"].append(Block(u, u, slope, f * f))

    def with_cells(self, targets: Targets, values: Values) -> Array | float:
        """This flow is the one that the density drives, so a target density shares it too."""
        if targets.kind == VELOCITY:
            return super().with_cells(targets, values)
        blobs, smoothing = self.matrices.cells.blobs, 2 * self.damping(values)
        return values["fz"] * targets.against(blobs, [(VELOCITY, 0)], smoothing)[0]


class GalaxyDensity(Term):
    """The galaxies' density in the filters, with its noise and its covariance with `LinearFlow`."""

    parameters: ClassVar = {
        "b1": Parameter(1.5, 10, 0, inf, "b_1", _SELECTION),
        "b1_slope": Parameter(0, 1, *ANY, "b_1'", _SELECTION),
        "c0": Parameter(0, 30, *ANY, "c_0", _SCALES),
        "c2": Parameter(0, 30, *ANY, "c_2", _SCALES),
        "shot_scale": Parameter(1, 0.5, 0.1, inf, r"A_\mathrm{shot}", _SELECTION),
        "s00": Parameter(500, 1000, 0, inf, "s_{00}", _SELECTION),
    }
    absorbing: ClassVar = {name: 1 for name, _, _ in RESPONSES if name != "fz"}
    needs_density = is_signal = True

    def __init__(self, matrices: FieldMatrices) -> None:
        super().__init__(matrices)
        assert matrices.filters and matrices.among_filters
        self._filters, self._fixed = matrices.filters, matrices.among_filters
        self._flow = LinearFlow(matrices)

    @cached_property
    def _shot(self) -> Array:
        upper = self._filters.shot_noise.toarray().astype(np.float32)
        return upper + np.triu(upper, 1).T

    def amplitudes(self, values: Values) -> Array:
        """The density's response to each of `ENDS`, at each filter: shape (ends, filters)."""
        found = np.zeros((len(ENDS), self.matrices.dense.stop), dtype=np.float32)
        for name, end, factor in RESPONSES:
            found[ENDS.index(end)] += values[name] * factor(self._filters)
        return found

    def add_to(self, total: Assembly, values: Values) -> None:
        """Fill in the filters' rows and columns."""
        f, d, u = float(values["fz"]), self.matrices.dense, self.matrices.moving
        matrix, blocks, white = total.matrix, total.blocks, self._fixed.white
        # Each end at the filters, against the whole density and against the velocity.
        amplitudes, cross = (
            self.amplitudes(values),
            self.matrices.across(self._flow.damping(values)),
        )
        against = np.zeros((len(ENDS), d.stop, d.stop), dtype=np.float32)
        for summed, one in zip(against, ENDS, strict=True):
            for other, amplitude in zip(ENDS, amplitudes, strict=True):
                summed += self._fixed.of(one, other) * amplitude
        value, slope = (amplitudes.T[:, None] @ cross.swapaxes(1, 2))[:, :, 0]
        matrix[d, d] = (amplitudes.T[:, None] @ against.swapaxes(0, 1))[:, 0]
        matrix[d, d] += float(values["shot_scale"]) * self._shot + float(values["s00"]) * white
        np.multiply(value, f, out=matrix[d, u])
        matrix[u, d] = matrix[d, u].T
        blocks["fz"].append(Block(d, u, value, 1.0, True))
        blocks["damping"].append(Block(d, u, slope, f, True))
        blocks["shot_scale"].append(Block(d, d, self._shot))
        blocks["s00"].append(Block(d, d, white))
        for name, end, factor in RESPONSES:
            i, left = ENDS.index(end), factor(self._filters)
            blocks[name].append(Block(d, d, against[i], left, True))
            blocks[name].append(Block(d, u, cross[0, i], f * left, True))

    def with_filters(self, targets: Targets, values: Values) -> Array:
        """The sum over the ends."""
        smoothing = 2 * self._flow.damping(values) * targets.damped
        rate = float(values["fz"]) if targets.kind == VELOCITY else 1.0
        each = targets.against(self._filters.blobs, ENDS, smoothing)
        return np.einsum("kij,kj->ij", each, rate * self.amplitudes(values))

    def response(self, weights: Array, values: Values) -> Iterator[tuple[Array, Array]]:
        """That of its covariance among the filters, and with the cells."""
        d, u, gradient = (
            self.matrices.dense,
            self.matrices.moving,
            self.matrices.signal.power_gradient,
        )
        blobs, cells = self._filters.blobs, self.matrices.cells.blobs
        ends: list[Any] = list(zip(ENDS, self.amplitudes(values), strict=True))
        # A term that is not its own transpose stands for that too.
        among = [
            ((a[0], b[0], a[1] + b[1]), (1 + (a != b)) * left, right)
            for (a, left), (b, right) in combinations_with_replacement(ends, 2)
        ]
        yield gradient(blobs, blobs, weights[d, d], among)
        ones = np.ones(len(cells.centre), np.float32)
        cross = [((kind, VELOCITY, p), 2 * values["fz"] * left, ones) for (kind, p), left in ends]
        yield gradient(blobs, cells, weights[d, u], cross, 2 * self._flow.damping(values))
