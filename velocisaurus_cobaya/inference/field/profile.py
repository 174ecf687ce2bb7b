"""ln L as a function of f alone: all else is maximized over, priors included.

It is tabulated outwards from its peak. Each node depends only on those before it on its own side,
so a value is the same whatever was asked before. At a maximum the slope in f comes free, and the
table is cubic between its nodes.
"""

import bisect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.errors import RangeError
from ...core.types import Array
from .maximum import HIGHEST as HIGHEST
from .maximum import Differentiable, Maximizer, Node
from .maximum import Slopes as Slopes

_REFINEMENTS = 3


class Effort(NamedTuple):
    """How closely a profile is followed."""

    tolerance: float  # in ln L, of the last step, which is taken without being checked
    spacing: float  # of the first nodes, in errors of f
    depth: float  # how far ln L falls within the table that is made at once


FULL, QUICK = Effort(0.01, 1.0, 12.0), Effort(0.1, 1.6, 5.5)
SKETCH = Effort(0.5, 1.9, 0.9)  # mostly one node on each side of the peak: see `with_tails`
_REACH = 4.5  # of the tails, in standard deviations


def _cubic(a: Node, b: Node, f: Array | float) -> Array | float:
    h = b.f - a.f
    t = (f - a.f) / h
    rise = b.lnl - a.lnl
    return (
        a.lnl + t * rise + t * (1 - t) * ((h * a.slope - rise) * (1 - t) - (h * b.slope - rise) * t)
    )


class ProfileLikelihood:
    """ln L as a function of the growth rate f, with every other parameter at its best.

    Call it with f for ln L plus the logarithms of the other parameters' priors.

    Attributes
    ----------
    peak : float
        The f at which it is highest.
    grid : array of shape (2001,)
        Values of f that span all but its far tails.
    """

    def __init__(
        self,
        fit: Differentiable,
        effort: Effort = FULL,
        start: "ProfileLikelihood | Mapping[str, float] | None" = None,
    ) -> None:
        """The search begins at `start`: some values, or the peak of a similar fit's profile."""
        self._search, self._effort = Maximizer(fit), effort
        self.names, self._usual = self._search.names, self._search.usual
        first = start.best if isinstance(start, ProfileLikelihood) else start or {}
        x, free = self._search.point(first), self._search.all_but()
        self.maximum: Node = self._search.maximum(x, free, effort.tolerance)
        self._nodes = [self.maximum]
        self._places = [self.maximum.f]
        self._steps = dict.fromkeys((-1, 1), effort.spacing * self.maximum.width)
        for side, end, limit in ((1, -1, HIGHEST), (-1, 0, 0)):
            while side * (limit - self._nodes[end].f) > 0 and (
                self._nodes[end].lnl > max(node.lnl for node in self._nodes) - effort.depth
            ):
                self._extend(side)
        self._made = list(self._nodes)
        self.range = self._places[0], min(self._places[-1], HIGHEST)
        self.grid = np.linspace(*self.range, 2001)
        self.peak = float(self.grid[self.table().argmax()])

    def _at_fixed_f(self, x: Array) -> Node:
        search, floor = self._search, self.maximum.lnl - FULL.depth
        return search.maximum(x, search.all_but("fz"), self._effort.tolerance, floor=floor)

    def _between(self, a: Node, b: Node, levels: int) -> list[Node]:
        """More nodes, where the cubic would be far from a parabola."""
        cubic = abs(b.lnl - a.lnl - (b.f - a.f) * (a.slope + b.slope) / 2)
        fallen = max(self.maximum.lnl - max(a.lnl, b.lnl), 0)
        if not levels or cubic < (0.1 + 2 * self._effort.tolerance) * (1 + fallen):
            return []
        middle = self._at_fixed_f((a.x + b.x) / 2)
        return [
            *self._between(a, middle, levels - 1),
            middle,
            *self._between(middle, b, levels - 1),
        ]

    def _extend(self, side: int) -> None:
        last, before = (
            self._nodes[-1 if side > 0 else 0],
            self._nodes[-2:][0] if side > 0 else self._nodes[:2][-1],
        )
        f = last.f + side * self._steps[side]
        if side < 0:
            f = max(f, 0.55 * last.f) if last.f > self.maximum.width / 2 else 0.0
        self._steps[side] *= 1.35 if side > 0 else 1.1
        direction = last.direction
        if last is not self.maximum:
            direction = (last.x - before.x) / (last.f - before.f)
        x = self._search.within(last.x + (f - last.f) * direction)
        x[0] = f
        node = self._at_fixed_f(x)
        if side > 0:
            self._nodes += [*self._between(last, node, _REFINEMENTS), node]
        else:
            self._nodes[:0] = [node, *self._between(node, last, _REFINEMENTS)]
        self._places = [node.f for node in self._nodes]

    def _around(self, f: float) -> tuple[Node, Node]:
        if not 0 <= f <= 100 * HIGHEST:
            raise RangeError(
                f"fz is {f:g}, and the field likelihood holds from 0 to {100 * HIGHEST:g}."
            )
        while not self._places[0] <= f <= self._places[-1]:
            self._extend(1 if f > self._places[-1] else -1)
        i = min(bisect.bisect(self._places, f), len(self._places) - 1)
        return self._nodes[i - 1], self._nodes[i]

    def __call__(self, f: float) -> float:
        return float(_cubic(*self._around(f), f))

    def table(self) -> Array:
        """ln L on `grid`, which spans all but the far tails."""
        places = np.searchsorted([node.f for node in self._made[1:-1]], self.grid)
        pieces = zip(self._made, self._made[1:], strict=False)
        return np.concatenate([_cubic(*ab, self.grid[places == i]) for i, ab in enumerate(pieces)])

    def with_tails(self) -> tuple[Array, Array]:
        """Values of f and ln L there, with the table continued beyond its ends.

        The signed root of −2 ln(L/L_max) is nearly straight in f, so it is what is continued.
        """
        logs, tails = self.table(), []
        for end in (self._made[0], self._made[-1]):
            root = math.sqrt(2 * (logs.max() - end.lnl))
            if not (0 < root < _REACH and end.slope * (end.f - self.peak) < 0):
                tails.append(np.empty((2, 0)))
                continue
            roots = np.linspace(root, _REACH, 400)[1:]
            f = end.f - (roots - root) * root / end.slope
            tails.append(np.array([f, logs.max() - roots**2 / 2])[:, (f >= 0) & (f <= HIGHEST)])
        f, logs = np.hstack([tails[0][:, ::-1], [self.grid, logs], tails[1]])
        grid = np.linspace(f[0], f[-1], len(self.grid))
        return grid, np.interp(grid, f, logs)

    def at(self, f: float) -> dict[str, float]:
        """Every parameter at the maximum for this f, and `data_chi2`."""
        a, b = self._around(f)
        t = (f - a.f) / (b.f - a.f)
        values = dict(zip(self.names, (a.x + t * (b.x - a.x)).tolist(), strict=True))
        return self._usual | values | {"data_chi2": a.chi2 + t * (b.chi2 - a.chi2)}

    @property
    def best(self) -> dict[str, float]:
        """Every parameter at the peak, and `data_chi2`."""
        return self.at(self.peak)

    @property
    def errors(self) -> dict[str, float]:
        """The error of f and of each profiled parameter, from the Hessian at the peak."""
        return self._search.errors(self.maximum)

    @property
    def converged(self) -> bool:
        """Whether the search for the maximum converged wherever the posterior is."""
        top = self(self.peak)
        return all(node.converged for node in self._made if node.lnl > top - 8)

    @property
    def pulls(self) -> dict[str, float]:
        """What ln L would gain, at the peak, if each bound gave way."""
        nearest = min(self._made, key=lambda node: abs(node.f - self.peak))
        return dict(zip(self.names[1:], nearest.pull[1:].tolist(), strict=True))

    def weights(self, log_prior: Callable[[Array], Array] | None = None) -> Array:
        """The posterior on `grid`, by default for a flat prior. They sum to 1."""
        logs = self.table() + (log_prior(self.grid) if log_prior else 0)
        weights = np.exp(logs - logs.max())
        return weights / weights.sum()

    def quantiles(self, levels: Sequence[float] = (0.16, 0.5, 0.84)) -> Array:
        """The values of f below which these shares of the posterior lie, for a flat prior."""
        weights = self.weights()
        return np.interp(levels, np.cumsum(weights) - weights / 2, self.grid)
