"""The profile likelihood as a function of the growth rate f and of the spectrum's slope m.

The profile is computed at slopes 0.25 apart, each spectrum having the template's σ8. A tilt mostly
moves the profile along f, by a factor close to exp(κ m). At a fixed ``x = f exp(−κ m)`` little is
left to vary, and the table is cubic in m. What a tilt leaves out of a cosmology's spectrum, such as
the place of the baryon oscillations, is added to first order, with the kernel of `response`.
"""

import gc
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ....core import memory
from ....core.memo import Memo
from ....core.types import Array
from ..gaussian import FieldGaussian
from ..maximum import Slopes
from ..model.matrices import bytes_needed
from ..profile import FULL, ProfileLikelihood
from .response import power_response
from .shape import LOG_K

SLOPE_STEP, _FIRST_NODES = 0.25, 2  # the nodes on each side of m = 0 that are made at start-up
_EFFORT = FULL._replace(depth=5.0)  # a profile extends itself when it is asked for more
_RESPONSE_EVERY, _RESPONSE_REACH = 2, 4.0  # in nodes of m, and in errors of f
_STEPS_IN_ERROR = 50  # of x, between which the table is linear
_ROOM = 10  # fits are all kept if there is memory for this many more


class _TiltedFit:
    """Stands for the fit at one slope, whose large matrices may be dropped and made again."""

    def __init__(
        self, template: FieldGaussian, find: Callable[[int], FieldGaussian], node: int
    ) -> None:
        self.parameters, self.values = template.parameters, template.values
        self._find, self._node = find, node

    def slopes(self, values: Mapping[str, float], names: Sequence[str]) -> Slopes:
        return self._find(self._node).slopes(values, names)


class ShapeTable:
    """Call it with f and m for ln L, followed by the quantities in `columns`.

    Slopes from −0.5 to 0.5 are tabulated at once, and others when they are first asked for. No
    value depends on what was asked before. `tilt` gives the `fit` at another slope, at fixed σ8.
    `drift` is κ, and `information` the curvature of −ln L in m at its best f, if that is positive.
    """

    def __init__(
        self, fit: FieldGaussian, tilt: Callable[[float], FieldGaussian], columns: Sequence[str]
    ) -> None:
        self._fit, self._tilt, self._columns = fit, tilt, list(columns)
        self._fits: dict[int, FieldGaussian] = {}
        self._profiles = {0: fit.profile}
        self._step = fit.profile.maximum.width / _STEPS_IN_ERROR
        self._block = Memo(self._make_block, 8192)
        self._response = Memo(self._make_response, None)
        ends = []
        for node in (-_FIRST_NODES, _FIRST_NODES):
            ends.append(self.profile(node))
            self._response(node)
        self._peak, self._error = fit.profile.maximum.f, fit.profile.maximum.width
        higher = fit.profile.at(self._peak + self._error)
        self._response_in_f = power_response(fit, higher, LOG_K) - self._response(0)
        reach = _FIRST_NODES * SLOPE_STEP
        low, high = (float(end.quantiles([0.5])[0]) for end in ends)
        self.drift = math.log(high / low) / (2 * reach)
        fall = 2 * fit.profile(fit.profile.peak) - sum(end(end.peak) for end in ends)
        self.information = max(fall / reach**2, 0.0)

    def _fit_at(self, node: int) -> FieldGaussian:
        if node not in self._fits:
            size = bytes_needed(self._fit.covariance.dense.stop, len(self._fit.cells.velocity.u))
            if self._fits and _ROOM * size > memory.available_bytes():
                self._fits.clear()
                gc.collect()  # a fit's caches refer back to it
            self._fits[node] = self._tilt(node * SLOPE_STEP)
        return self._fits[node]

    def profile(self, node: int) -> ProfileLikelihood:
        """Return the profile likelihood at the slope ``node × SLOPE_STEP``."""
        if node not in self._profiles:
            inner = self.profile(node - (1 if node > 0 else -1))
            fit = _TiltedFit(self._fit, self._fit_at, node)
            self._profiles[node] = ProfileLikelihood(fit, _EFFORT, inner)
        return self._profiles[node]

    def _row(self, node: int, x: float) -> list[float]:
        profile, f = self.profile(node), x * math.exp(self.drift * node * SLOPE_STEP)
        values = profile.at(f)
        return [profile(f), *(values[name] for name in self._columns)]

    def _make_block(self, first: int, place: int) -> Array:
        """The rows at two neighbouring x, each for four neighbouring slopes."""
        nodes = range(first, first + 4)
        return np.array([self._row(n, i * self._step) for i in (place, place + 1) for n in nodes])

    def _make_response(self, node: int) -> Array:
        fit = self._fit_at(node) if node else self._fit
        return power_response(fit, self.profile(node).maximum.values, LOG_K)

    def __call__(self, f: float, slope: float, residual: Array | None = None) -> list[float]:
        """Interpolate the table.

        The `residual`, which is what the tilt leaves out of ln P at `LOG_K`, enters to first order.
        """
        position = slope / SLOPE_STEP
        # The four nearest nodes, but none further out than is needed to enclose this slope.
        outermost = max(math.ceil(abs(position)), _FIRST_NODES)
        first = min(max(math.floor(position) - 1, -outermost), outermost - 3)
        a, b, c, d = (position - first - i for i in range(4))
        cubic = (-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6)
        x = f * math.exp(-self.drift * slope)
        place, t = divmod(x / self._step, 1)
        weights = [share * weight for share in (1 - t, t) for weight in cubic]
        row = np.dot(weights, self._block(first, int(place))).tolist()
        if residual is not None:
            # The response is linear in x near the peak, and in m between its nodes.
            errors = min(max((x - self._peak) / self._error, -_RESPONSE_REACH), _RESPONSE_REACH)
            row[0] += errors * float(self._response_in_f @ residual)
            node, t = divmod(position / _RESPONSE_EVERY, 1)
            for i, share in ((int(node), 1 - t), (int(node) + 1, t)):
                row[0] += share * float(self._response(_RESPONSE_EVERY * i) @ residual)
        return row
