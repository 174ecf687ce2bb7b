"""The abundance, bias and internal motions of the halos that hold groups and clusters.

The mass function and the bias are those of Sheth & Tormen (1999, arXiv:astro-ph/9901122). With
σ the rms of the linear density in a halo's Lagrangian sphere, and x = 0.707 (1.686/σ)²::

    the share of all mass, per ln σ ∝ (1 + x^−0.3) √x exp(−x/2)
    b − 1 = [x − 1 + 0.6/(1 + x^0.3)] / 1.686
"""

from typing import NamedTuple

import numpy as np

from ..core.background import Background
from ..core.nodes import LOG_GRID, LOG_GRID_STEP
from ..core.spectrum import Spectrum, top_hat_rms
from ..core.types import Array

# Of the Lagrangian spheres, in Mpc/h: masses from about 6e12 to 2e15 solar masses over h.
_EDGES = np.geomspace(2.5, 18.0, 13)
_COLLAPSE, _AMPLITUDE, _A, _P = 1.686, 0.3222, 0.707, 0.3
_DISPERSION = 0.6  # along one axis, over the circular velocity
_OVERDENSITY = 200.0


class HaloClasses(NamedTuple):
    """Halos in bins of mass. Each attribute has one entry for each bin."""

    density: Array  # their number density, in (h/Mpc)³
    share: Array  # of all the halos' mass, and so of their galaxies
    bias: Array  # linear
    radius: Array  # comoving, in Mpc/h
    dispersion: Array  # the rms velocity of their galaxies along one axis, over aH, in Mpc/h

    @classmethod
    def of(cls, k: Array, p: Array, background: Background, z: float) -> "HaloClasses":
        """The halos of a cosmology at the redshift `z`, where its linear spectrum is `p` at `k`."""
        power = Spectrum(k, p)(LOG_GRID)
        sigma = np.array([top_hat_rms(LOG_GRID, power, LOG_GRID_STEP, r) for r in _EDGES])
        radius = np.sqrt(_EDGES[1:] * _EDGES[:-1])
        # The limit keeps the shares defined where the spectrum is too weak to form any halo.
        x = np.minimum(_A * _COLLAPSE**2 / (sigma[1:] * sigma[:-1]), 100)
        per_log = _AMPLITUDE * (1 + x**-_P) * np.sqrt(2 * x / np.pi) * np.exp(-x / 2)
        mass = per_log * np.abs(np.diff(np.log(sigma)))
        # At 200 times the critical density the circular velocity is (10 G M H)^(1/3).
        hubble = 100 * float(background.hubble(z))
        circular = radius * (5 * background.matter * 100**2 * hubble) ** (1 / 3)
        return cls(
            mass / (4 * np.pi / 3 * radius**3),
            mass / mass.sum(),
            1 + (x - 1 + 2 * _P / (1 + x**_P)) / _COLLAPSE,
            radius / _OVERDENSITY ** (1 / 3),
            _DISPERSION * circular / float(background.aH(z)),
        )

    @property
    def volume(self) -> Array:
        """The galaxies in one halo over the number density of those in all halos, in (Mpc/h)³."""
        return self.share / self.density

    @property
    def mean_bias(self) -> float:
        """The linear bias of the halos' galaxies."""
        return float(self.share @ self.bias)

    @property
    def mean_square_motion(self) -> float:
        """The variance of those galaxies' motions about their halos, in (Mpc/h)²."""
        return float(self.share @ self.dispersion**2)
