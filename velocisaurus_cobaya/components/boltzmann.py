"""The linear spectrum, the growth rate and the background, from CAMB or CLASS through Cobaya."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline

from ..core import growth
from ..core.background import Geometry
from ..core.memo import Memo
from ..core.spectrum import tamed
from ..core.types import Array

COLD_MATTER = ("delta_nonu", "delta_nonu")  # galaxies trace the CDM and baryons
_GROWTH_K = 0.2  # h/Mpc: where f = −½ dlnP/dln(1+z) is taken
_STEP = 0.02  # in z, for that derivative


class _Explained(str):
    """The name of a requirement, which explains itself when Cobaya reports it as unmet."""

    def __str__(self) -> str:
        cure = "cosmology: boltzmann needs a Boltzmann code: add camb or classy to the theory block"
        return f"{str.__str__(self)} ({cure})"


class Linear(NamedTuple):
    """The linear spectrum of CDM and baryons, f and the background, at one redshift."""

    k: Array  # h/Mpc
    p: Array  # (Mpc/h)³
    growth_rate: float
    geometry: Geometry


def _around(z: float) -> Array:
    return (z - _STEP if z >= _STEP else z) + _STEP * np.arange(3)


def _grid_requirement(redshifts: Collection[float], k_max: float) -> dict[str, Any]:
    grid = {
        "z": np.concatenate([_around(z) for z in redshifts]),
        "k_max": k_max,
        "nonlinear": False,
        "vars_pairs": [COLD_MATTER],
    }
    return {_Explained("Pk_grid"): grid}


def requirements(redshifts: Collection[float], k_max: float) -> dict[str, Any]:
    """Return what `linear_theory` needs at these redshifts, with the spectrum to k_max in 1/Mpc."""
    return {
        **_grid_requirement(redshifts, k_max),
        "Hubble": {"z": [0.0, *redshifts]},
        "angular_diameter_distance": {"z": list(redshifts)},
    }


def log_power_near(grid: tuple[Array, Array, Array], z: float) -> tuple[Array, Any]:
    """From Cobaya's Pk_grid: k, and ln P as a spline in ln(1 + z) that holds around z.

    CAMB returns the redshifts that were asked for, and CLASS a grid of its own.
    """
    k, redshifts, power = grid
    usable = (power > 0).all(axis=0)  # not so at the curvature radius
    nearest = np.argsort(np.abs(redshifts - z))[:8]
    nearest = nearest[np.argsort(redshifts[nearest])]
    logs, degree = np.log(power[nearest][:, usable]), min(3, len(nearest) - 1)
    return k[usable], make_interp_spline(np.log1p(redshifts[nearest]), logs, k=degree)


def linear_theory(provider: Any, z: float) -> Linear:
    """Return the Boltzmann code's current cosmology at z, in h-units."""
    hubble_today, hubble = (provider.get_Hubble(x).item() for x in (0.0, z))
    h = hubble_today / 100
    distance = provider.get_angular_diameter_distance(z).item() * (1 + z) * h

    k, log_power = log_power_near(provider.get_Pk_grid(COLD_MATTER, nonlinear=False), z)
    times = np.log1p(_around(z))
    history = CubicSpline(np.log(k / h), log_power(times), axis=1)(np.log(_GROWTH_K))
    growth_rate = -float(CubicSpline(times, history)(np.log1p(z), 1)) / 2
    spectrum = np.exp(log_power(np.log1p(z))) * h**3
    return Linear(*tamed(k / h, spectrum), growth_rate, Geometry(hubble / hubble_today, distance))


class QuickLinear:
    """The spectrum and the growth rate of `linear_theory`, in a few array operations.

    The spectrum at the rising `log_k`, with k in h/Mpc, is interpolated linearly, which suffices
    for averages over the baryon oscillations.
    """

    _K_MAX = 2.0  # 1/Mpc

    def __init__(self, z: float, log_k: Array) -> None:
        self._z, self._log_k = z, log_k
        self._weights = Memo(self._make_weights, 2)

    def requirements(self) -> dict[str, Any]:
        """Return what a likelihood must add to its ``get_requirements``."""
        return _grid_requirement([self._z], self._K_MAX) | {"Hubble": {"z": [0.0]}}

    def _make_weights(self, packed: bytes) -> tuple[slice, Array]:
        """The rows of the code's ln P that matter, and their weights in ln P(z) and in f."""
        redshifts, times = np.frombuffer(packed), np.log1p(_around(self._z))
        each = np.exp(np.eye(len(redshifts)))
        spline = log_power_near((redshifts, redshifts, each), self._z)[1]
        rate = -CubicSpline(times, spline(times))(np.log1p(self._z), 1) / 2
        weights = np.array([spline(np.log1p(self._z)), rate])
        used = np.flatnonzero(np.abs(weights).max(axis=0) > 1e-9)
        rows = slice(used[0], used[-1] + 1)
        return rows, weights[:, rows]

    def __call__(self, provider: Any, h: float) -> tuple[Array, float]:
        """Return ln P in (Mpc/h)³ at `log_k`, and f, in the current cosmology, whose h is given."""
        k, redshifts, power = provider.get_Pk_grid(COLD_MATTER, nonlinear=False)
        rows, weights = self._weights(np.asarray(redshifts, dtype=float).tobytes())
        first = max(int(k.searchsorted(h * math.exp(self._log_k[0]))) - 1, 0)
        log_k, (log_power, rate) = np.log(k[first:] / h), weights @ np.log(power[rows, first:])
        f = float(np.interp(math.log(_GROWTH_K), log_k, rate))
        return np.interp(self._log_k, log_k, log_power) + 3 * math.log(h), f

    def spectrum(self, provider: Any, h: float) -> tuple[Array, Array]:
        """Return the whole spectrum, as k in h/Mpc and P in (Mpc/h)³."""
        k, log_power = log_power_near(provider.get_Pk_grid(COLD_MATTER, nonlinear=False), self._z)
        return tamed(k / h, np.exp(log_power(np.log1p(self._z))) * h**3)


class MatterHistory:
    """Ω_m up to one redshift, from the Boltzmann code's own H(z), as the growth index needs it.

    It therefore holds for any curvature, dark energy and radiation that the code has.
    """

    _EARLY = 100.0  # the 1 + z at which all that is not matter is taken for radiation

    def __init__(self, z: float) -> None:
        self.redshifts = np.array([0.0, *growth.history_redshifts(z), self._EARLY - 1])
        self._cubes, self._fourths = ((1 + self.redshifts[1:-1]) ** n for n in (3, 4))

    def requirements(self) -> dict[str, Any]:
        """Return what a likelihood must add to its ``get_requirements``."""
        return {"Hubble": {"z": self.redshifts.tolist()}, "omegam": None}

    def __call__(self, provider: Any) -> Array:
        """Return Ω_m in the current cosmology, as `core.growth.growth_factors` takes it."""
        return self.of(provider.get_Hubble(self.redshifts), provider.get_param("omegam"))

    def of(self, hubble: Array, omegam: float) -> Array:
        """Return the same from H in km/s/Mpc at `redshifts`, and from today's Ω_m."""
        squares = (hubble[1:] / hubble[0]) ** 2
        radiation = (squares[-1] / self._EARLY**3 - omegam) / self._EARLY
        return omegam * self._cubes / (squares[:-1] - radiation * self._fourths)
