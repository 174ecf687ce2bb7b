"""From a generating function P(k, μ; g) to the moments of the pairwise velocity.

The moments are derivatives in the growth rate g with which pairs are moved to redshift space::

    P,   v = −f ∂P/∂g / (kμ),   σ² = −f² ∂²P/∂g² / (kμ)²,   P11 = f² ∂²P/∂g_a∂g_b / (kμ)²

at g = f in redshift space and g = 0 in real space. With two tracers P is the density sample's,
P11 the velocity sample's, and v = −2f ∂P/∂g_b / (kμ) with the velocity sample at end b.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..core import checks
from ..core.errors import InputError, RangeError
from ..core.nodes import K_MAX, K_MIN, STENCIL
from ..core.parameters import STOCHASTIC, VELOCITY_SAMPLE, Monomial
from ..core.shells import TAPER_MIDDLE
from ..core.spectrum import Spectrum
from ..core.statistics import (
    P11,
    P_CROSS,
    PAIRWISE,
    SIGMA2,
    Moment,
    V,
    moments_of,
)
from ..core.types import Array
from .expansion import Expansion
from .grid import Span

# Each moment's place in a jet, and the sign with which that derivative enters.
_DERIVATIVE = {"P": (0, 1), "v": (1, -1), "sigma2": (2, -1), "P11": (3, 1), "P_cross": (0, 1)}
_ANGLES_AT_ONCE = 32  # bounds the memory for many scattered points


class Request(NamedTuple):
    """Where the generating function is wanted, and with how many derivatives."""

    expansion: Expansion
    length: int  # of the jet
    span: Span
    mu2: Array
    g: float
    k_max: float  # the highest k that the nodes will be interpolated to
    weights: Array | None  # of the monomials, if they are to be summed


class GeneratingFunction(ABC):
    """An immutable prediction for one linear spectrum, linear in monomials of its parameters.

    A monomial is a product of bias and EFT parameters, such as b1² or b1 b2. The function of
    (k, μ) that multiplies it is its template.
    """

    available: tuple[Moment, ...] = moments_of(PAIRWISE)

    def __init__(
        self, k_lin: ArrayLike, p_lin: ArrayLike, dynamics: str, bias_basis: str, k_cut: float
    ) -> None:
        self.dynamics = checks.choice("dynamics", dynamics, ("gravity", "zeldovich"))
        self.bias_basis = checks.choice("bias_basis", bias_basis, ("eulerian", "lagrangian"))
        self.k_cut = checks.positive("k_cut", k_cut)
        if not 2 <= self.k_cut <= 100:
            raise InputError(f"k_cut must be between 2 and 100 h/Mpc, not {k_cut!r}.")
        self._linear = Spectrum(k_lin, p_lin)
        self._amplitude = 1.0  # multiplies the linear spectrum
        self._unscaled: Self | None = None

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and hasattr(self, name):
            raise AttributeError(f"A model is immutable: build a new one to change {name}.")
        super().__setattr__(name, value)

    def rescaled(self, sigma8_ratio: float) -> Self:
        """The model of the same spectrum with σ8 multiplied by `sigma8_ratio`.

        No loop integral is repeated, so this is much quicker than building a new model.
        """
        other = copy.copy(self)
        other._amplitude *= checks.positive("sigma8_ratio", sigma8_ratio) ** 2
        other._unscaled = self._unscaled or self
        return other

    @property
    def scaling(self) -> tuple[Self, float]:
        """The model as it was built, and the `sigma8_ratio` that makes this one of it."""
        return self._unscaled or self, math.sqrt(self._amplitude)

    def linear_power(self, k: ArrayLike) -> Array:
        """The linear spectrum in (Mpc/h)³, interpolated and extended to any `k` > 0 in h/Mpc."""
        return self._amplitude * self._linear(checks.numbers("k", k))

    @property
    def sigma8(self) -> float:
        """The rms of the linear field in spheres of 8 Mpc/h, at the spectrum's redshift."""
        return self._linear.sigma8 * math.sqrt(self._amplitude)

    @property
    @abstractmethod
    def parameters(self) -> tuple[str, ...]:
        """The names of the bias and EFT parameters that this model has."""

    def f_limit(self, k_max: float) -> float:
        """The largest growth rate at which the result holds up to `k_max`, in h/Mpc."""
        return math.inf

    def monomials(self, moments: Sequence[Moment], tracers: int = 1) -> tuple[Monomial, ...]:
        """The products of parameters, each a tuple of names, that `templates` are multiplied by."""
        if not moments:
            raise InputError("No statistic was asked for: name at least one.")
        for moment in moments:
            if moment not in (*self.available, P_CROSS):
                raise InputError(
                    f"{type(self).__name__} does not predict {moment.name}. Use EPT (model: ept),"
                    f" or leave the {moment.name} statistics out (psi0 and psi2 among them)."
                )
        if checks.tracers(tracers) == 1:
            return self._expansion(_length(moments), real_space=False).monomials
        return _merged(self._parts_for_two(moments))[0]

    def _parts_for_two(self, moments: Sequence[Moment]) -> tuple[tuple[Expansion, str], ...]:
        """With two tracers, each moment's terms and the ending that their parameters take."""
        between = self._expansion_between()
        if SIGMA2 in moments:
            raise InputError(
                "sigma2 has no meaning with tracers: 2, as it needs both velocities of a pair."
                " Name the statistics to use, without sigma2_0 and sigma2_2 or their"
                " correlation functions."
            )
        return tuple(
            (
                between
                if moment in (V, P_CROSS)
                else self._expansion(_length([moment]), real_space=False),
                VELOCITY_SAMPLE if moment is P11 else "",
            )
            for moment in moments
        )

    def templates(
        self,
        k: ArrayLike,
        mu: ArrayLike,
        f: float,
        moments: Sequence[Moment],
        space: str = "redshift",
        alpha_par: float = 1.0,
        alpha_perp: float = 1.0,
        weights: Array | None = None,
        tracers: int = 1,
        tapered: bool = False,
    ) -> Array:
        """The template of each monomial. Most users want `multipole_templates` instead.

        The shape is (moments, ..., monomials), where the middle axes are those of `k` and `mu`
        broadcast together. `weights`, the values of the `monomials`, sum the last axis to length 1.
        A `tapered` result, for the transform to correlation functions, has no stochastic terms, and
        where the taper has all but ended is held at the model's last wavenumber. The rest is as for
        `multipoles`.
        """
        f = checks.number("f", f)
        g = f if checks.choice("space", space, ("redshift", "real")) == "redshift" else 0.0
        alpha_par = checks.positive("alpha_par", alpha_par)
        alpha_perp = checks.positive("alpha_perp", alpha_perp)
        k, mu, shape = _points(k, mu)
        k, mu = _true_coordinates(k, mu, alpha_par, alpha_perp)
        held = np.clip(k, K_MIN, max(self._highest_k(g), TAPER_MIDDLE)) if tapered else k
        self._check_range(held, g)

        kept = _without_stochastic(self.monomials(moments, tracers)) if tapered else None
        if kept is not None and weights is not None:
            weights, kept = weights * kept, None

        if tracers == 1:
            expansion = self._expansion(_length(moments), real_space=g == 0)
            result = self._derivatives(expansion, moments, held, mu, g, weights)
        else:
            parts = self._parts_for_two(moments)
            monomials, places = _merged(parts)
            result = np.zeros((len(moments), len(k), len(monomials)))
            for part, moment, (terms, _), place in zip(result, moments, parts, places, strict=True):
                part[:, place] = self._derivatives(terms, [moment], held, mu, g, None)[0]
            if weights is not None:
                result = result @ weights[:, None]
        if kept is not None:
            result *= kept
        for part, moment in zip(result, moments, strict=True):
            n = moment.order
            factor = _DERIVATIVE[moment.name][1] * (f / k) ** n * mu ** (n % 2)
            part *= factor[:, None] / (alpha_par ** (n + 1) * alpha_perp**2)
        return result.reshape(len(moments), *shape, -1)

    def _derivatives(
        self,
        expansion: Expansion,
        moments: Sequence[Moment],
        k: Array,
        mu: Array,
        g: float,
        weights: Array | None,
    ) -> Array:
        """The part of the jet that each moment is made of: shape (moments, points, monomials)."""
        length = _length(moments)
        span = Span.around(k)
        index, stencil = span.stencil(k)
        mu2, angle = np.unique(mu**2, return_inverse=True)
        rows = len(expansion.monomials) if weights is None else 1
        result = np.empty((len(moments), len(k), rows))
        for start in range(0, len(mu2), _ANGLES_AT_ONCE):
            chunk = mu2[start : start + _ANGLES_AT_ONCE]
            jet = self._jet(Request(expansion, length, span, chunk, g, float(k.max()), weights))
            mine = np.flatnonzero(angle // _ANGLES_AT_ONCE == start // _ANGLES_AT_ONCE)
            columns = (angle[mine, None] - start) * len(span.k) + index[mine]
            interpolation = sparse.csr_array(
                (stencil[mine].ravel(), columns.ravel(), STENCIL * np.arange(len(mine) + 1)),
                shape=(len(mine), len(chunk) * len(span.k)),
            )
            for part, moment in zip(result, moments, strict=True):
                table = jet[_DERIVATIVE[moment.name][0]].swapaxes(1, 2)
                part[mine] = interpolation @ table.reshape(-1, rows)
        return result

    def _expansion_between(self) -> Expansion:
        """The terms of v between two tracers."""
        raise InputError(
            f"{type(self).__name__} has one tracer only. Use EPT (model: ept) with tracers: 2."
        )

    @abstractmethod
    def _expansion(self, length: int, real_space: bool) -> Expansion:
        """The terms that a jet of this length needs."""

    @abstractmethod
    def _jet(self, request: Request) -> list[Array]:
        """The jet of the generating function. Each part has shape (μ, monomials, nodes)."""

    def _highest_k(self, g: float) -> float:
        """The largest wavenumber at which the result holds."""
        return K_MAX

    def _check_range(self, k: Array, g: float) -> None:
        if k.min() < K_MIN * (1 - 1e-9) or k.max() > K_MAX * (1 + 1e-9):
            raise RangeError(
                f"k runs from {k.min():.3g} to {k.max():.3g}, but the model holds only from"
                f" {K_MIN:g} to {K_MAX:g} h/Mpc. Ask for wavenumbers in that range."
            )


@lru_cache(maxsize=16)
def _merged(
    parts: tuple[tuple[Expansion, str], ...],
) -> tuple[tuple[Monomial, ...], tuple[list[int], ...]]:
    """The monomials of all the parts, and where each part's own lie among them."""
    each = [
        [tuple(name + ending for name in monomial) for monomial in expansion.monomials]
        for expansion, ending in parts
    ]
    monomials = tuple(sorted(set().union(*each)))
    return monomials, tuple([monomials.index(monomial) for monomial in own] for own in each)


@lru_cache(maxsize=16)
def _without_stochastic(monomials: tuple[Monomial, ...]) -> Array:
    return np.array([float(STOCHASTIC.isdisjoint(monomial)) for monomial in monomials])


def _length(moments: Sequence[Moment]) -> int:
    return 1 + max(_DERIVATIVE[moment.name][0] for moment in moments)


def _points(k: ArrayLike, mu: ArrayLike) -> tuple[Array, Array, tuple[int, ...]]:
    """k and μ broadcast and flattened, and their common shape."""
    k, mu = checks.numbers("k", k), checks.numbers("mu", mu)
    try:
        k, mu = np.broadcast_arrays(k, mu)
    except ValueError:
        raise InputError(f"k {k.shape} and mu {mu.shape} do not broadcast together.") from None
    if not k.size:
        raise InputError("k is empty: give at least one wavenumber.")
    if np.abs(mu).max() > 1 + 1e-12:
        raise InputError("mu is a cosine: it must lie between −1 and 1.")
    return k.ravel(), mu.ravel(), k.shape


def _true_coordinates(
    k: Array, mu: Array, alpha_par: float, alpha_perp: float
) -> tuple[Array, Array]:
    """Undo the Alcock–Paczyński distortion."""
    ratio = alpha_par / alpha_perp
    r = np.sqrt(1 + mu**2 * (1 / ratio**2 - 1))
    return k * r / alpha_perp, mu / (ratio * r)
