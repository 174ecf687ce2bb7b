"""The table of terms against direct integration, with the formulas written out afresh."""

import math

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from velocisaurus_cobaya import LPT
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.models import fftlog, grid, terms
from velocisaurus_cobaya.models.correlators import Correlators
from velocisaurus_cobaya.models.expansion import Expansion, average_azimuth, integral_of

from ..helpers import K_LIN, P_LOW_Z

LINEAR = Spectrum(K_LIN, P_LOW_Z)
C1, C2, CS, C3 = 0.6, -0.7, 0.5, 0.3


def directions(n_polar, n_azimuth, mu):
    """k̂·q̂, n̂·q̂ and the weights of an average over q̂."""
    x, weights = np.polynomial.legendre.leggauss(n_polar)
    phi = np.pi * (np.arange(n_azimuth)[:, None] + 0.5) / n_azimuth
    along_n = mu * x + np.sqrt((1 - mu**2) * (1 - x**2)) * np.cos(phi)
    return np.tile(x, n_azimuth), along_n.ravel(), np.tile(weights, n_azimuth) / (2 * n_azimuth)


def lpt_integrand(c, k, mu, g, x, along_n):
    """The exponent, and the terms of order 0, 1 and 2 in the linear spectrum."""
    u1, u2, u3 = u = [k * (x + n * g * mu * along_n) for n in (1, 2, 3)]

    def dot(m, n):
        return k**2 * (1 + (m + n + m * n * g) * g * mu**2)

    def a(pair, m, n):
        return c[f"X{pair}"] * dot(m, n) + c[f"Y{pair}"] * u[m - 1] * u[n - 1]

    short, U, xi = a(">", 1, 1), c["U"], c["xi"]
    first = -short / 2 + 2j * C1 * u1 * U + C1**2 * xi
    second = short**2 / 8 - a("22", 2, 2) / 2 - a("13", 1, 3)
    second = second - 0.5j * (
        2 * c["V1"] * dot(1, 2) * u1 + c["V3"] * dot(1, 1) * u2 + c["T"] * u1**2 * u2
    )
    second += C1 * (-1j * u1 * U * short + 2j * u3 * c["U3"] - a("10", 1, 2))
    second += C1**2 * (-xi * short / 2 - (u1 * U) ** 2 + 1j * u2 * c["U11"])
    second += C2 * (-((u1 * U) ** 2) + 1j * u2 * c["U20"]) + 2j * C1 * C2 * u1 * U * xi
    second += C2**2 * xi**2 / 2 + CS * (-a("s", 1, 1) + 2j * u2 * c["Us"])
    second += 2j * C1 * CS * u1 * c["V"] + C2 * CS * c["chi"] + CS**2 * c["zeta"]
    second += 2j * C3 * u1 * c["Ub"] + 2 * C1 * C3 * c["theta"]
    return a("<", 1, 1) / 2, 1, first, second


class Lookup(dict):
    def __init__(self, function):
        self.function = function

    def __missing__(self, name):
        return self.setdefault(name, self.function(name))


@pytest.mark.parametrize(("k", "mu"), [(0.08, 0.9), (0.15, 0.5), (0.22, 1.0)])
def test_lpt_matches_three_dimensional_quadrature(k, mu):
    f, step = 0.7, 2e-3
    correlators = Correlators(LINEAR.cut(fftlog.K, 10), k_ir=0.2)
    t = np.arange(-20.0, 110 / k, 0.8)
    q, dq = 2 * np.logaddexp(0, t / 2), 0.8 / (1 + np.exp(-t / 2))
    keep = q > fftlog.Q[0]
    q, dq = q[keep, None], dq[keep, None]
    near = Lookup(lambda name: CubicSpline(np.log(fftlog.Q), correlators[name])(np.log(q)))
    far = Lookup(correlators.far)
    x, along_n, weights = directions(100, 8 if mu < 1 else 1, mu)
    measure = (
        4 * np.pi * q**2 * dq * np.exp(-((k * q / 75) ** 8)) * np.exp(1j * k * q * x) * weights
    )

    def values(c, g):
        fixed = lpt_integrand(c, k, mu, f, x, along_n)[0]
        exponent, zeroth, first, second = lpt_integrand(c, k, mu, g, x, along_n)
        d = exponent - fixed
        recursive = np.exp(-exponent) * (zeroth + first + second)
        return recursive, np.exp(-fixed) * (zeroth * (1 - d + d**2 / 2) + first * (1 - d) + second)

    power = [
        [
            np.sum(measure * (a - b)).real
            for a, b in zip(values(near, g), values(far, g), strict=True)
        ]
        for g in (f - step, f, f + step)
    ]
    for scheme, (below, at, above) in zip(("recursive", "c21"), np.transpose(power), strict=True):
        model = LPT(K_LIN, P_LOW_Z, resummation=scheme, bias_basis="lagrangian")
        ours = model.moments(k, mu, f, b1=C1, b2=C2, bs=CS, b3=C3)
        direct = [
            at,
            -f * (above - below) / (2 * step * mu),
            -(f**2) * (above - 2 * at + below) / (step * mu) ** 2,
        ]
        scaled = [ours["P"], k * ours["v"], k**2 * ours["sigma2"]]
        assert scaled == pytest.approx(direct, abs=1e-3 * LINEAR(k)), scheme


def test_two_ended_terms_reduce_to_the_pairwise_ones():
    """With equal growth rates, against the one-ended formulas above at random correlators."""
    rng = np.random.default_rng(1)
    c = Lookup(lambda name: rng.normal())
    k, mu, g, x, along_n = 0.7, 0.6, 0.8, 0.3, -0.4
    c |= {"k": k, "mu2": mu**2, "x": x, "w": mu * along_n, "ga": g, "gb": g}
    c |= {"b1": C1, "b2": C2, "bs": CS, "b3": C3}
    table = terms.one_loop("lagrangian").terms.items()
    ours = sum(value * math.prod(c[name] ** n for name, n in powers) for powers, value in table)
    assert ours == pytest.approx(sum(lpt_integrand(c, k, mu, g, x, along_n)[1:]), rel=1e-12)


@pytest.mark.parametrize(("ga", "gb"), [(0.7, 0.7), (0.3, 1.1), (0.9, 0.0)])
def test_two_ended_terms_match_the_second_order_kernel(ga, gb):
    """Where a narrow spectrum vanishes, one loop is 2 ∫ Z2 Z2 P P alone."""
    bias, mu, centre = {"b1": 1.6, "b2": -0.5, "bs": 0.4}, 0.7, 0.1

    def bump(k):
        return 1e4 * np.exp(-np.minimum(np.log(k / centre) ** 2 / (2 * 0.11**2), 200))

    node = np.searchsorted(grid.NODES, 1.95 * centre)
    k, correlators = grid.NODES[node], Correlators(bump(fftlog.K))
    loop = terms.one_loop("eulerian").select(lambda term: integral_of(term).order == 2)
    expansion = Expansion([average_azimuth(loop.substitute("ga", ga).substitute("gb", gb))])
    integrals = []
    for factors, _, x_power, k_power in expansion.integrals:
        radial = math.prod(correlators[n] for n in factors) - math.prod(
            map(correlators.far, factors)
        )
        kernel = grid.kernel(0, x_power, grid.EVERY_NODE)[:, node]
        integrals.append(k**k_power * (radial + 0 * fftlog.Q)[grid.SEPARATIONS] @ kernel)
    monomials = [math.prod(bias.get(name, 0) for name in m) for m in expansion.monomials]
    ours = monomials @ expansion.coefficients(0.0, np.array([mu**2]))[0, 0] @ integrals

    x, mu1, weights = directions(300, 6, mu)
    p, dp = np.linspace(0.04, 0.25, 400, retstep=True)
    p = p[:, None]
    r = np.sqrt(k**2 + p**2 - 2 * k * p * x)
    mu2, cosine = (k * mu - p * mu1) / r, (k * x - p) / r
    advection = cosine / 2 * (p / r + r / p)

    def z2(g):
        density = bias["b1"] * (5 / 7 + advection + 2 / 7 * cosine**2)
        density += bias["b2"] / 2 + bias["bs"] * (cosine**2 - 1 / 3)
        mapping = mu1 / p * (bias["b1"] + g * mu2**2) + mu2 / r * (bias["b1"] + g * mu1**2)
        return (
            density + g * mu**2 * (3 / 7 + advection + 4 / 7 * cosine**2) + g * k * mu / 2 * mapping
        )

    direct = np.sum(p**2 * dp * weights * z2(ga) * z2(gb) * bump(p) * bump(r)) / np.pi**2
    assert ours == pytest.approx(direct, rel=1e-5)
