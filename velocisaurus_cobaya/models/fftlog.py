"""Spherical Hankel transforms G(y) = ∫ dln x F(x) j_ℓ(xy) on one fixed logarithmic grid.

F x^(−ν) is expanded in powers x^(iω), each of which has a closed-form transform (FFTLog).
The grid never changes, so every coefficient is computed once. That, the zero padding and the
taper are why this is not `scipy.fft.fht`.
"""

from functools import cache

import numpy as np
from scipy import fft
from scipy.special import loggamma

from ..core.nodes import LOG_GRID, LOG_GRID_STEP
from ..core.types import Array

K, STEP, SIZE = LOG_GRID, LOG_GRID_STEP, len(LOG_GRID)
Q = 1 / K[::-1]  # Mpc/h

_NU = 1.25
_PADDED = 2 * SIZE
_OMEGA = 2 * np.pi * fft.rfftfreq(_PADDED, STEP)
_K_TILT, _Q_TILT = K**-_NU, Q**-_NU


@cache
def _mellin(ell: int) -> Array:
    """∫ dln x x^(ν + iω) j_ℓ(x), with the top quarter of the modes tapered to zero."""
    s = _NU + 1j * _OMEGA
    value = np.sqrt(np.pi) * np.exp(
        (s - 2) * np.log(2) + loggamma((ell + s) / 2) - loggamma((3 + ell - s) / 2)
    )
    edge = np.clip(4 * (1 - _OMEGA / _OMEGA[-1]), 0, 1)
    return value * (edge - np.sin(2 * np.pi * edge) / (2 * np.pi))


@cache
def _grid_modes(ell: int) -> Array:
    return _mellin(ell) * np.exp(-1j * _OMEGA * np.log(K[0] * Q[0]))


def _transform(ell: int, tilted: Array) -> Array:
    modes = fft.rfft(tilted, _PADDED) * _grid_modes(ell)
    return fft.irfft(modes.conj(), _PADDED)[..., :SIZE]


def to_q(ell: int, values: Array) -> Array:
    """∫ dln k F(k) j_ℓ(kq) on `Q`, for F (..., SIZE) on `K`."""
    return _transform(ell, values * _K_TILT) * _Q_TILT


def to_k(ell: int, values: Array) -> Array:
    """∫ dln q F(q) j_ℓ(kq) on `K`, for F (..., SIZE) on `Q`."""
    return _transform(ell, values * _Q_TILT) * _K_TILT


def matrix_to_k(ell: int, k: Array) -> Array:
    """The matrix (SIZE, len(k)) of `to_k` at any k: its Fourier series, summed exactly."""
    modes = _mellin(ell) * np.exp(-1j * np.outer(np.log(k * Q[0]), _OMEGA))
    return (fft.irfft(modes.conj(), _PADDED)[:, :SIZE] * _Q_TILT * k[:, None] ** -_NU).T
