"""FFTLog, interpolation and the mode-coupling integrals, against closed forms and quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import simpson

from velocisaurus_cobaya.core import nodes
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.models import fftlog
from velocisaurus_cobaya.models.correlators import Correlators

from ..helpers import K_LIN, P_LOW_Z


@pytest.mark.parametrize("ell", range(5))
def test_gaussians_transform_into_gaussians(ell):
    def exact(y):
        return np.sqrt(np.pi / 2) * y**ell * np.exp(-(y**2) / 2)

    on_k, on_q = (x ** (3 + ell) * np.exp(-(x**2) / 2) for x in (fftlog.K, fftlog.Q))
    middle = (fftlog.Q > 0.05) & (fftlog.Q < 6)
    assert fftlog.to_q(ell, on_k)[middle] == pytest.approx(exact(fftlog.Q[middle]), abs=1e-8)
    k = np.array([0.123, 1.0, 3.3])
    assert on_q @ fftlog.matrix_to_k(ell, k) == pytest.approx(exact(k), abs=1e-6)


@given(st.floats(1e-3, 0.2), st.floats(1.01, 3))
def test_nodes_follow_baryon_oscillations(low, ratio):
    def wiggly(k):
        return k**-1.5 * (1 + 0.05 * np.sin(105 * k))

    k = np.linspace(low, low * ratio, 200)
    k_nodes, matrix = nodes.spanning(k)
    assert matrix @ wiggly(k_nodes) == pytest.approx(wiggly(k), rel=1e-5)


KERNELS = {
    "Q1": lambda r, x, y: r**2 * (1 - x**2) ** 2 / y**2,
    "Q2": lambda r, x, y: (1 - x**2) * r * x * (1 - r * x) / y**2,
    "Q5": lambda r, x, y: r * x * (1 - x**2) / y,
    "Q8": lambda r, x, y: r**2 * (1 - x**2) / y,
    "Qs": lambda r, x, y: r**2 * (x**2 - 1) * (1 - 2 * r**2 + 4 * r * x - 3 * x**2) / y**2,
    "R1": lambda r, x, y: r**2 * (1 - x**2) ** 2 / y,
    "R2": lambda r, x, y: (1 - x**2) * r * x * (1 - r * x) / y,
}


@pytest.mark.parametrize("wavenumber", [0.03, 0.1, 0.3])
def test_q_and_r_match_their_defining_integrals(wavenumber):
    spectrum = Spectrum(K_LIN, P_LOW_Z)
    fast = Correlators(spectrum.cut(fftlog.K, 10)).mode_coupling
    index = np.searchsorted(fftlog.K, wavenumber)
    k = fftlog.K[index]
    r = np.geomspace(1e-4 / k, 50 / k, 3001)[:, None]
    x, weights = np.polynomial.legendre.leggauss(300)
    y = 1 + r**2 - 2 * r * x
    first, second = spectrum.cut(k * r, 10), spectrum.cut(k * np.sqrt(y), 10)
    for name, kernel in KERNELS.items():
        other = second if name.startswith("Q") else spectrum.cut(k, 10)
        inner = (r * first * other * kernel(r, x, y)) @ weights
        direct = k**3 / (4 * np.pi**2) * simpson(inner, x=np.log(r[:, 0]))
        assert fast[name][index] == pytest.approx(direct, abs=3e-4 * fast["Q8"][index]), name
