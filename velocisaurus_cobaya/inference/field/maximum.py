"""The maximum of ln L and the priors over some of a fit's parameters, by Newton's method."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import lsq_linear

from ...core.types import Array
from .model.parameters import Parameter

_START, _LOWEST_PEAK, HIGHEST = 0.5, 0.02, 5.0  # of f. The velocities have no slope at f = 0.
_WIDEST = 0.3  # the most that the error of f counts for, in steps and in the spacing of nodes
_MOST_STEPS, _HALVINGS = 40, 8


class Slopes(NamedTuple):
    """ln L and χ² at one point, with their derivatives in the parameters."""

    lnl: float
    chi2: float
    gradient: Array
    hessian: Array  # of −ln L
    chi2_gradient: Array


class Differentiable(Protocol):
    """What a search for the maximum needs of a likelihood."""

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        """Every parameter but f, with its prior."""

    def values(self, fz: float, **given: float) -> dict[str, float]:
        """Every parameter, with those that are not given at the centres of their priors."""

    def slopes(self, values: Mapping[str, float], names: Sequence[str]) -> Slopes:
        """ln L at these values, and its derivatives in the named parameters."""


class Node(NamedTuple):
    """A maximum over the parameters that were free."""

    x: Array  # f, and then what is profiled
    lnl: float
    slope: float
    chi2: float
    direction: Array  # dx/df
    width: float  # the error of f that the curvature here implies
    pull: Array  # what ln L would gain if each bound gave way
    converged: bool
    slopes: Slopes  # at x, priors included
    values: dict[str, float]  # of every parameter, the fixed ones too

    @property
    def f(self) -> float:
        """The growth rate."""
        return float(self.x[0])


class Maximizer:
    """Searches among `names`: f, and then every parameter that is not fixed.

    `extra` adds parameters that the fit's covariance knows and the fit itself does not have.
    """

    def __init__(self, fit: Differentiable, extra: Mapping[str, Parameter] | None = None) -> None:
        self._fit, extra = fit, dict(extra or {})
        free = {name: p for name, p in {**fit.parameters, **extra}.items() if p.scale}
        self.names = ["fz", *free]
        rows = [(0, np.inf, _LOWEST_PEAK, HIGHEST), *(p[:4] for p in free.values())]
        self._loc, scale, self._low, self._high = np.array(rows, dtype=float).T
        self._precision = scale**-2
        self.usual = fit.values(_START) | {name: p.loc for name, p in extra.items()}

    def point(self, values: Mapping[str, float]) -> Array:
        """These values, within the bounds. The others are at the centres of their priors."""
        given = self.usual | dict(values)
        return np.clip([given[name] for name in self.names], self._low, self._high)

    def all_but(self, *held: str) -> Array:
        """Which of `names` are free, if these are held."""
        return ~np.isin(self.names, held)

    def _values(self, x: Array) -> dict[str, float]:
        return self.usual | dict(zip(self.names, x.tolist(), strict=True))

    def at(self, x: Array) -> Slopes:
        """The slopes of ln L and the priors together."""
        lnl, chi2, gradient, hessian, falls = self._fit.slopes(self._values(x), self.names)
        pull = self._precision * (x - self._loc)
        lnl -= float(pull @ (x - self._loc)) / 2
        return Slopes(lnl, chi2, gradient - pull, hessian + np.diag(self._precision), falls)

    def step(self, x: Array, here: Slopes, free: Array) -> tuple[Array, float]:
        """Newton's step within the bounds, and the gain in ln L that it promises."""
        step = np.zeros(len(x))
        if not free.any():
            return step, 0.0
        hessian = here.hessian.copy()
        hessian[0, 0] = max(hessian[0, 0], _WIDEST**-2)
        unit = 1 / np.sqrt(np.abs(hessian.diagonal()[free]))
        sizes, axes = np.linalg.eigh(hessian[np.ix_(free, free)] * np.outer(unit, unit))
        roots = np.sqrt(np.maximum(sizes, 1e-6))
        target = (here.gradient[free] * unit) @ axes / roots
        bounds = tuple((end - x)[free] / unit for end in (self._low, self._high))
        step[free] = unit * lsq_linear((axes * roots).T, target, bounds, method="bvls").x
        return step, float(step @ (here.gradient - here.hessian @ step / 2))

    def maximum(
        self,
        x: Array,
        free: Array,
        tolerance: float,
        here: Slopes | None = None,
        floor: float = -np.inf,
    ) -> Node:
        """Climb from x, whose slopes may be given as `here`.

        The last step, which gains less than `tolerance` in ln L, is taken without being checked.
        Below ln L = `floor`, the tolerance grows with the depth.
        """
        here, converged = here or self.at(x), False
        for _ in range(_MOST_STEPS):
            step, gain = self.step(x, here, free)
            if gain < tolerance * (1 + max(floor - here.lnl, 0)):
                return self._node(self.within(x + step), self.moved(here, step), converged=True)
            for _ in range(_HALVINGS):
                trial = self.within(x + step)  # rounding may take a step past its bound
                if (there := self.at(trial)).lnl > here.lnl:
                    x, here = trial, there
                    break
                step = step / 2
            else:  # the gain is lost in the rounding, or the Hessian is far off
                converged = gain < 0.3
                break
        return self._node(self.within(x), here, converged)

    def within(self, x: Array) -> Array:
        """x, with all but f moved within their bounds."""
        return np.append(x[0], np.clip(x[1:], self._low[1:], self._high[1:]))

    def moved(self, here: Slopes, step: Array) -> Slopes:
        """The slopes one step away, if ln L is quadratic."""
        change, curvature = here.hessian @ step, here.hessian - np.diag(self._precision)
        return here._replace(
            lnl=here.lnl + float(step @ (here.gradient - change / 2)),
            chi2=here.chi2 + float(step @ (here.chi2_gradient + 2 * curvature @ step)),
            gradient=here.gradient - change,
        )

    def _node(self, x: Array, here: Slopes, converged: bool) -> Node:
        lnl, chi2, gradient, hessian, _ = here
        held = np.minimum(x - self._low, self._high - x) < 1e-9
        held[0] = True
        direction = np.eye(len(x))[0]
        direction[~held] = -np.linalg.solve(hessian[np.ix_(~held, ~held)], hessian[~held, 0])
        width = max(float(direction @ hessian @ direction), _WIDEST**-2) ** -0.5
        pull = held * gradient**2 / (2 * np.maximum(hessian.diagonal(), 1e-30))
        slope, values = float(gradient[0]), self._values(x)
        return Node(x, lnl, slope, chi2, direction, width, pull, converged, here, values)

    def errors(self, node: Node) -> dict[str, float]:
        """Each parameter's error at a maximum, with all the others marginalized over."""
        hessian = node.slopes.hessian
        unit = 1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-30))
        inverse = np.linalg.inv(hessian * np.outer(unit, unit) + 1e-12 * np.eye(len(unit)))
        return dict(
            zip(self.names, (unit * np.abs(inverse.diagonal()) ** 0.5).tolist(), strict=True)
        )
