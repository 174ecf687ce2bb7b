"""Distances and growth in a fiducial cosmology, for the Alcock–Paczyński factors."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from . import checks
from .errors import InputError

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
}
_IRRELEVANT = ("As", "A_s", "ns", "n_s", "tau", "tau_reio", "sigma8")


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


def fiducial_geometry(fiducial: Any, z: float) -> Geometry:
    """The background of {omegam} or {H0, ombh2, omch2, mnu}, with optional omk, w and wa."""
    if not isinstance(fiducial, Mapping):
        raise InputError(f"fiducial must be a mapping such as {{omegam: 0.31}}, not {fiducial!r}.")
    given = {
        checks.choice("fiducial", _SYNONYMS.get(name, name), _NAMES): checks.number(
            f"fiducial: {name}", value
        )
        for name, value in fiducial.items()
        if name not in _IRRELEVANT
    }
    matter, radiation = _densities(given)
    curvature, w, wa = given.get("omk", 0.0), given.get("w", -1.0), given.get("wa", 0.0)
    nodes, weights = np.polynomial.legendre.leggauss(32)
    stretch = 1 + z * np.append((nodes + 1) / 2, 1)  # 1 + z along the way, and at the end
    dark = stretch ** (3 * (1 + w + wa)) * np.exp(-3 * wa * (1 - 1 / stretch))
    squared = matter * stretch**3 + radiation * stretch**4 + curvature * stretch**2
    squared += (1 - matter - radiation - curvature) * dark
    if not 0 < matter < 2 or (squared <= 0).any():
        raise InputError(f"fiducial gives Ω_m = {matter:.3g} and no expanding universe. Check it.")
    radial = z / 2 * np.sum(weights / np.sqrt(squared[:-1]))
    transverse = radial * np.sinc(np.sqrt(complex(-curvature)) * radial / np.pi).real
    return Geometry(math.sqrt(squared[-1]), float(HUBBLE_DISTANCE * transverse))


def typical_growth(z: float) -> tuple[float, float]:
    """Rough (f, σ8) of a Planck-like universe, for starting points and checks of units."""

    def matter(z: float) -> float:
        return 1 / (1 + 0.685 / 0.315 / (1 + z) ** 3)

    suppression = (matter(z) / matter(0)) ** 0.22
    return matter(z) ** 0.55, 0.81 * suppression / (1 + z)
