"""Distances and growth in a fiducial cosmology."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from . import checks
from .errors import InputError
from .types import Array

LIGHT_SPEED = 299_792.458  # km/s
HUBBLE_DISTANCE = 2997.92458  # c/H0 in Mpc/h
_PHOTONS = 2.4729e-5  # Ω h² at 2.7255 K
_ONE_NEUTRINO = 0.22711 * 3.044 / 3 * _PHOTONS  # Ω h² of one massless species
_NEUTRINO_EV = 93.14  # mass in eV for Ω h² = 1

# CAMB's names, and what CLASS and others call the same thing.
_NAMES = ("H0", "h", "ombh2", "omch2", "mnu", "omegam", "omk", "w", "wa")
_SYNONYMS = {
    "omega_b": "ombh2",
    "omega_cdm": "omch2",
    "m_ncdm": "mnu",
    "Omega_m": "omegam",
    "Omega_k": "omk",
    "w0": "w",
    "w0_fld": "w",
    "wa_fld": "wa",
    "A_s": "As",
    "n_s": "ns",
    "tau_reio": "tau",
}
_IRRELEVANT = ("As", "ns", "tau", "sigma8", "logA", "ln_A_s_1e10", "ln10^{10}A_s")
# Settings that a Boltzmann code's block carries, and the values at which they change nothing here.
_STANDARD = {
    "N_ncdm": (0, 1),
    "N_ur": (2.03, 3.045),
    "num_massive_neutrinos": (0, 1),
    "nnu": (3.045,),
    "Omega_Lambda": (0,),  # which tells CLASS to use w0_fld
}


class Geometry(NamedTuple):
    """The background at one redshift, in h-units."""

    hubble: float  # H/H0
    distance: float  # the comoving angular-diameter distance in Mpc/h

    def alphas(self, fiducial: "Geometry") -> tuple[float, float]:
        """(α∥, α⊥) of data measured in the fiducial cosmology, if this one is true."""
        across = self.distance / fiducial.distance if fiducial.distance else 1.0
        return fiducial.hubble / self.hubble, across


def _densities(given: Mapping[str, float]) -> tuple[float, float]:
    """Ω of matter, massive neutrinos included, and of radiation."""
    h = given.get("h", given.get("H0", 0.0) / 100)
    physical = {"ombh2", "omch2"} & given.keys()
    if (h or physical) and (not 0.2 < h < 2 or {"h", "H0"} <= given.keys()):
        raise InputError("fiducial needs one of H0, from 20 to 200 km/s/Mpc, and h = H0/100.")
    mass = given.get("mnu", 0.06)
    radiation = (_PHOTONS + (2 if mass else 3) * _ONE_NEUTRINO) / h**2 if h else 0.0
    if "omegam" in given and not physical:
        return given["omegam"], radiation
    if "omegam" in given or len(physical) < 2:
        raise InputError("fiducial needs either omegam, or H0, ombh2 and omch2.")
    return (given["ombh2"] + given["omch2"] + mass / _NEUTRINO_EV) / h**2, radiation


def in_camb_names(option: str, cosmology: Any) -> dict[str, Any]:
    """Return a cosmology with CLASS's names replaced by CAMB's. Messages call it `option`."""
    if not isinstance(cosmology, Mapping):
        raise InputError(f"{option} must be a mapping such as {{omegam: 0.31}}, not {cosmology!r}.")
    renamed = {_SYNONYMS.get(str(name), str(name)): value for name, value in cosmology.items()}
    if len(renamed) < len(cosmology):
        raise InputError(f"{option} gives one parameter under two names. Keep one.")
    return renamed


@dataclass(frozen=True)
class Background:
    """An expansion history, with its distances in Mpc/h and its linear growth."""

    matter: float  # today's density parameter, massive neutrinos included
    radiation: float = 0.0
    curvature: float = 0.0
    w: float = -1.0  # the rest is dark energy, with the equation of state w + wa (1 − a)
    wa: float = 0.0
    h: float | None = None  # H0 over 100 km/s/Mpc, if it is known

    @classmethod
    def of(cls, fiducial: Any) -> "Background":
        """Make it from ``{omegam}`` or ``{H0, ombh2, omch2, mnu}``, with optional omk, w and wa."""
        given = {}
        for name, value in in_camb_names("fiducial", fiducial).items():
            if name in _IRRELEVANT:
                continue
            checks.choice("fiducial", name, (*_NAMES, *_STANDARD))
            given[name] = checks.number(f"fiducial: {name}", value)
            if name in _STANDARD and min(abs(given[name] - x) for x in _STANDARD[name]) > 0.02:
                raise InputError(
                    f"fiducial: {name} is {value}, and only the standard value is understood."
                    " Give the background as omegam, with w, wa and omk if it needs them."
                )
        if given.get("N_ncdm", given.get("num_massive_neutrinos")) == 0:
            given.setdefault("mnu", 0.0)
        h = given.get("h", given.get("H0", 0.0) / 100) or None
        others = (given.get("omk", 0.0), given.get("w", -1.0), given.get("wa", 0.0))
        return cls(*_densities(given), *others, h)

    def hubble(self, z: ArrayLike) -> Array:
        """Return E(z) = H(z)/H0."""
        stretch = 1 + np.asarray(z, dtype=float)
        dark = stretch ** (3 * (1 + self.w + self.wa)) * np.exp(-3 * self.wa * (1 - 1 / stretch))
        squared = self.matter * stretch**3 + self.radiation * stretch**4
        squared += self.curvature * stretch**2
        squared += (1 - self.matter - self.radiation - self.curvature) * dark
        if not 0 < self.matter < 2 or np.any(squared <= 0):
            raise InputError(
                f"fiducial gives Ω_m = {self.matter:.3g} and no expanding universe. Check it."
            )
        return np.sqrt(squared)

    def aH(self, z: ArrayLike) -> Array:
        """Return H/(1 + z), which turns a displacement into a velocity, in km/s per Mpc/h."""
        return 100 * self.hubble(z) / (1 + np.asarray(z))

    def distance(self, z: ArrayLike) -> Array:
        """Return the comoving distance along the line of sight. For many z, interpolate it."""
        nodes, weights = np.polynomial.legendre.leggauss(32)
        along = np.multiply.outer(z, (nodes + 1) / 2)
        return HUBBLE_DISTANCE * np.asarray(z) / 2 * (weights / self.hubble(along)).sum(axis=-1)

    def transverse(self, distance: Array) -> Array:
        """Return the comoving angular-diameter distance for one along the line of sight."""
        angle = np.sqrt(complex(-self.curvature)) * distance / HUBBLE_DISTANCE
        return distance * np.sinc(angle / np.pi).real

    def growth(self, a: Array) -> tuple[Array, Array]:
        """The growing mode D, with D = a early on, and f = dln D/dln a. Radiation is left out."""
        cold = Background(self.matter, 0.0, self.curvature, self.w, self.wa)

        def slopes(time: float, state: Array) -> list[float]:
            """Of D and of G = a³E dD/da, in ln a."""
            scale = math.exp(time)
            rate = float(cold.hubble(1 / scale - 1))
            return [state[1] / (scale**2 * rate), 1.5 * self.matter * state[0] / (scale * rate)]

        first = 1e-3
        start = [first, first**3 * float(cold.hubble(1 / first - 1))]
        solution = solve_ivp(
            slopes, (math.log(first), 0), start, rtol=1e-9, atol=0, dense_output=True
        )
        size, momentum = solution.sol(np.log(a))
        return size, momentum / (a**2 * cold.hubble(1 / a - 1) * size)

    def growth_rate(self, z: float) -> float:
        """Return the linear growth rate f = dln D/dln a in general relativity."""
        return float(self.growth(np.array([1 / (1 + z)]))[1][0])


def fiducial_geometry(fiducial: Any, z: float) -> Geometry:
    """Return H/H0 and the transverse distance at z, for a cosmology as `Background.of` takes it."""
    background = Background.of(fiducial)
    distance = background.transverse(background.distance(z))
    return Geometry(float(background.hubble(z)), float(distance))


def typical_growth(z: float) -> tuple[float, float]:
    """Rough (f, σ8) of a Planck-like universe, for starting points and checks of units."""

    def matter(z: float) -> float:
        return 1 / (1 + 0.685 / 0.315 / (1 + z) ** 3)

    suppression = (matter(z) / matter(0)) ** 0.22
    return matter(z) ** 0.55, 0.81 * suppression / (1 + z)
