"""Correlation functions from the models and from boxes, against quadrature and direct sums."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import eval_legendre, spherical_jn

from velocisaurus_cobaya import EPT, LPT, SPT, InputError, InputWarning, measure
from velocisaurus_cobaya.boxes.estimator import measure_correlations
from velocisaurus_cobaya.boxes.mock import mock
from velocisaurus_cobaya.boxes.pair_sums import exact_sums
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.core.statistics import CORRELATIONS

from ..helpers import EFT, K_LIN, P_LIN, P_LOW_Z

EDGES, F, B1 = np.arange(30.0, 101, 10), 0.8, 1.7
LINEAR = EPT(K_LIN, P_LIN, order="linear", resummation="none")
ONE_LOOP = EPT(K_LIN, P_LOW_Z)


def kaiser_by_quadrature(name, par=1.0, perp=1.0):
    """With no taper, and the Alcock–Paczyński distortion applied to the separations."""
    k = np.arange(2e-4, 6, 1e-3) + 3e-4
    power = Spectrum(K_LIN, P_LIN)(k) * np.exp(-((k / 3) ** 4)) * k**2 * 1e-3 / (2 * np.pi**2)
    mu, weights = np.polynomial.legendre.leggauss(12)
    statistic = CORRELATIONS[name]
    n, ell = statistic.moment.order, statistic.ell
    angular = {
        "P": (B1 + F * mu**2) ** 2,
        "v": -2 * F * mu * (B1 + F * mu**2),
        "sigma2": -2 * F**2 * mu**2,
        "P11": F**2 * mu**2,
    }[statistic.moment.name]
    radii = np.arange(24.0, 112, 1)
    x, radial = np.polynomial.legendre.leggauss(4)
    s = (EDGES[:-1, None] + 5 * (x + 1))[..., None]
    true = s * np.hypot(par * mu, perp * np.sqrt(1 - mu**2))
    xi = 0
    for order in range(n % 2, 5, 2):
        share = (2 * order + 1) / 2 * weights @ (angular * eval_legendre(order, mu))
        table = (-1) ** (order // 2) * spherical_jn(order, np.outer(radii, k)) @ (power / k**n)
        xi += share * np.interp(true, radii, table) * eval_legendre(order, par * s * mu / true)
    multipole = (2 * ell + 1) / 2 * (xi * eval_legendre(ell, mu)) @ weights / par**n
    return np.average(multipole, axis=1, weights=radial * s[..., 0] ** 2)


@pytest.mark.parametrize("name", CORRELATIONS)
def test_linear_theory_is_within_two_per_cent_of_quadrature(name):
    (ours,) = LINEAR.correlations(EDGES, F, b1=B1, statistics=name).values()
    assert ours == pytest.approx(kaiser_by_quadrature(name), rel=0.02)


@pytest.mark.parametrize("name", ["xi2", "xi_v1", "psi0"])
def test_the_alcock_paczynski_factors_stretch_the_separations(name):
    ours = LINEAR.correlations(EDGES, F, b1=B1, statistics=name, alpha_par=1.08, alpha_perp=0.94)
    expected = kaiser_by_quadrature(name, 1.08, 0.94)
    assert ours[name] == pytest.approx(expected, rel=0.02)
    assert np.abs(expected / kaiser_by_quadrature(name) - 1).max() > 0.06  # three times that


@pytest.mark.parametrize("kind", [EPT, LPT, SPT])
def test_every_model_tends_to_linear_theory(kind):
    faint = kind(K_LIN, 1e-4 * P_LIN).correlations(EDGES, F, b1=B1)
    for name, values in LINEAR.correlations(EDGES, F, b1=B1).items():
        assert faint[name] / 1e-4 == pytest.approx(values, rel=0.01), name


def test_lpt_serves_today_and_at_the_ends_of_the_usual_prior_on_alpha():
    """Its series ends below the taper's end there."""
    lpt, ept = (kind(K_LIN, 4.2 * P_LIN) for kind in (LPT, EPT))
    assert lpt.f_limit(0.5) < 0.53
    for alpha in (0.8, 1.2):
        point = {"f": 0.53, "b1": 1.2, "alpha_par": alpha, "alpha_perp": alpha}
        far = [model.pairwise_velocity([70, 80, 90], **point) for model in (lpt, ept)]
        assert far[0] == pytest.approx(far[1], rel=0.05)


def test_the_pairwise_velocity_is_the_ratio_and_has_no_stochastic_terms():
    xi = ONE_LOOP.correlations(EDGES, F, **{n: v for n, v in EFT.items() if n[0] != "s"})
    expected = xi["xi_v1"] / (1 + xi["xi0"] + 0.4 * xi["xi2"])
    assert ONE_LOOP.pairwise_velocity(EDGES, F, **EFT) == pytest.approx(expected, rel=1e-9)
    assert (expected < 0).all()


def test_with_two_tracers_the_pairs_are_counted_by_their_cross_correlation():
    two = {"f": F, "tracers": 2, "b1": 2.5, "b1_v": 1.0}
    # In linear theory the cross-spectrum follows from three auto-spectra.
    each = [LINEAR.correlations(EDGES, F, b1=b1) for b1 in (2.5, 1.0, 1.75)]
    first, second, mean = (xi["xi0"] + 0.4 * xi["xi2"] for xi in each)
    xi = LINEAR.correlations(EDGES, **two)
    assert list(xi) == ["xi0", "xi2", "xi4", "xi_v1", "xi_v3"]
    assert xi["xi_v1"] == pytest.approx(each[0]["xi_v1"])
    expected = xi["xi_v1"] / (1 + 2 * mean - (first + second) / 2)
    assert LINEAR.pairwise_velocity(EDGES, **two) == pytest.approx(expected)


def test_close_shells_are_warned_of_or_refused():
    with warnings.catch_warnings(action="error"):
        ONE_LOOP.correlations([20, 30], F)
    with pytest.warns(InputWarning, match="holds only for separations from 20"):
        ONE_LOOP.pairwise_velocity([10, 20], F)
    for edges, message in (
        ([0, 30], "means nothing"),
        ([6, 9], "means nothing"),
        ([40, 30], "increasing"),
        ([30], "from 2 to"),
        ([30, 5e4], "kpc/h"),
    ):
        with pytest.raises(InputError, match=message):
            ONE_LOOP.correlations(edges, F)
    with pytest.raises(InputError, match="psi0"):
        SPT(K_LIN, P_LIN).correlations(EDGES, F, statistics="psi0")


def direct_sums(x, u, w, size, edges, axis):
    s = x + u[:, None] * np.eye(3)[axis]
    apart = (s - s[:, None] + size / 2) % size - size / 2
    distance = np.linalg.norm(apart, axis=-1) + 1e9 * np.eye(len(u))
    mu, closing, both = apart[..., axis] / distance, u - u[:, None], np.outer(w, w)
    weights = {"P": 1, "v": closing, "sigma2": closing**2, "P11": np.outer(u, u)}
    random = (both.sum() - both.trace()) * 4 * np.pi / 3 * np.diff(edges**3) / size**3
    found = {}
    for name, one in CORRELATIONS.items():
        terms = both * weights[one.moment.name] * (2 * one.ell + 1) * eval_legendre(one.ell, mu)
        found[name] = np.histogram(distance, edges, weights=terms)[0] / random
    found["xi0"] -= 1
    found["xi_sigma2_0"] -= 2 * np.average(u**2, weights=w)
    return found


def test_a_small_box_gives_the_direct_sums(monkeypatch):
    monkeypatch.setattr("velocisaurus_cobaya.boxes.pair_sums._PAIRS_AT_ONCE", 2e4)
    rng, edges = np.random.default_rng(1), np.array([0, 7, 20, 33, 50.0])
    x, v, w = rng.uniform(-50, 50, (500, 3)), rng.normal(50, 300, (500, 3)), rng.random(500)
    ours = measure(x, v, 100, s_edges=edges, los="x", aH=80, weights=w)
    for name, expected in direct_sums(x, v[:, 0] / 80, w, 100, edges, 0).items():
        assert ours[name] == pytest.approx(expected, abs=1e-9), name


def test_the_mesh_agrees_with_the_pairs_and_its_spectra_with_measure():
    box = (*mock(Spectrum(K_LIN, P_LOW_Z), 0.76, 400, 2e-4, n_grid=48, seed=1), 400)
    weights = np.random.default_rng(0).uniform(0.5, 1.5, len(box[0]))
    pairs, mesh = (
        measure_correlations(*box, np.arange(20, 71, 10), weights=weights, method=method)
        for method in ("pairs", "mesh")
    )
    # The Poisson error of the first shell's xi0 is 0.004, and the velocities' rms is 4 Mpc/h.
    for name, one in CORRELATIONS.items():
        noise = 0.004 * (2 * one.ell + 1) ** 0.5 * 6**one.moment.order
        assert mesh.columns[name] == pytest.approx(pairs.columns[name], abs=0.4 * noise), name
    exact = measure(*box, (np.arange(7) + 0.5) * 2 * np.pi / 400, weights=weights)
    for name, values in mesh.spectra.items():
        assert values[:6] == pytest.approx(exact[name], abs=5e-3 * np.abs(exact[name]).max()), name


@given(st.floats(-300, 300), st.floats(-5, 5))
def test_no_pairwise_statistic_depends_on_the_origin_or_a_common_velocity(shift, drift):
    rng, edges = np.random.default_rng(2), np.array([5, 20, 45.0])
    s, u, w = rng.uniform(0, 100, (3, 150)), rng.normal(0, 3, 150), np.ones(150)
    still, moved = (
        exact_sums(s + a, u + b, w, 100, edges, lambda: None) for a, b in ((0, 0), (shift, drift))
    )
    for name in list(CORRELATIONS)[:7]:
        assert moved[name] == pytest.approx(still[name], abs=1e-6)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--s-edges", "0:80:10"], "more than half of the box"),
        (["--s-edges", "10", "30", "20"], "s_edges must be sorted"),
        (["--s-edges", "10:40:10", "--cell-size", "0.001"], "Raise the cell size"),
    ],
)
def test_the_command_explains_bad_shells(flags, message, tmp_path, capsys):
    np.savetxt(path := tmp_path / "box.txt", np.ones((5, 6)), header="x y z vx vy vz")
    words = ["measure", str(path), "--box-size", "100", "-o", str(tmp_path / "xi.txt")]
    assert main([*words, *flags]) != 0
    assert message in capsys.readouterr().err
    assert not (tmp_path / "xi.txt").exists()
