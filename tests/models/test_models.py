"""The models against limits, closed forms, finite differences and the reference numbers."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import eval_legendre

from paper.zeldovich import Universe
from velocisaurus_cobaya import EPT, LPT, SPT, InputError, InputWarning, RangeError
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.core.statistics import STATISTICS
from velocisaurus_cobaya.models import lpt, series
from velocisaurus_cobaya.models.nowiggle import remove_wiggles

from ..helpers import ABACUS, BIAS, EFT, K_LIN, P_LOW_Z, REFERENCE, needs_abacus

LINEAR = Spectrum(K_LIN, P_LOW_Z)
P_NW = remove_wiggles(LINEAR)(K_LIN)
K = np.array([0.02, 0.07, 0.13, 0.21])
MU = np.array([[0.2], [0.6], [1.0]])
F = 0.7
MODELS = {
    "ept": EPT(K_LIN, P_LOW_Z),
    "ept c21": EPT(K_LIN, P_LOW_Z, resummation="c21"),
    "ept none": EPT(K_LIN, P_LOW_Z, resummation="none"),
    "lpt": LPT(K_LIN, P_LOW_Z),
    "lpt c21": LPT(K_LIN, P_LOW_Z, resummation="c21"),
}


def assert_moments_close(ours, expected, tolerance, k=K):
    """Relative to P_L/kⁿ, since σ² crosses zero."""
    for name, values in expected.items():
        scale = LINEAR(k) / k ** {"P": 0, "v": 1}.get(name, 2)
        assert np.abs((ours[name] - values) / scale).max() < tolerance, name


def kaiser(k, mu, f, b1, power):
    return {
        "P": (b1 + f * mu**2) ** 2 * power,
        "v": -2 * f * mu * (b1 + f * mu**2) * power / k,
        "sigma2": -2 * f**2 * mu**2 * power / k**2,
    }


@needs_abacus
@pytest.mark.parametrize("name", ["multipoles", "momentum"])
def test_reference_multipoles(name):
    reference = json.loads((REFERENCE / f"{name}.json").read_text())
    assert len(reference["cases"]) >= 6
    for case in reference["cases"]:
        k, p = np.loadtxt(ABACUS / f"plins/abacus_pcb_z_{case['z']}.txt").T
        smooth = np.loadtxt(ABACUS / f"plins/abacus_pnw_z_{case['z']}.txt")[:, 1]
        model = EPT(k, p, smooth) if case["model"] == "ept" else LPT(k, p, k_ir=case["k_ir"])
        expected = case["multipoles"]
        ours = model.multipoles(reference["k"], f=case["f"], statistics=expected, **case["params"])
        for statistic, values in expected.items():
            assert (np.abs(ours[statistic] - values) < case["tolerance"][statistic]).all()


@needs_abacus
def test_zeldovich_universe_table():
    universe = Universe(ABACUS)
    table = {
        "none": [0.56, 1.17, 0.41, 0.77],
        "c21": [0.29, 0.99, 0.016, 0.19],
        "recursive": [0.046, 0.076, 0.004, 0.007],
    }
    for scheme, expected in table.items():
        assert universe.errors(scheme) == pytest.approx(expected, rel=0.03, abs=5e-4)


def test_recursive_resummation_is_closest_to_the_exact_zeldovich_universe():
    universe = {"dynamics": "zeldovich", "bias_basis": "lagrangian", "k_cut": 10}
    k = np.linspace(0.02, 0.25, 100)

    def wiggles(build):
        full, smooth = (build(p).moments(k, 1, F, b1=0.5)["sigma2"] for p in (P_LOW_Z, P_NW))
        return full - smooth

    exact = wiggles(lambda p: LPT(K_LIN, p, np.inf, **universe))
    none, c21, recursive = (
        np.linalg.norm(
            wiggles(lambda p, s=s: EPT(K_LIN, p, P_NW, resummation=s, **universe)) - exact
        )
        for s in ("none", "c21", "recursive")
    )
    assert recursive < 0.02 * np.linalg.norm(exact) < c21 < none


@pytest.mark.parametrize("name", MODELS)
def test_linear_limit(name):
    k = np.append(5e-4, K)
    weak = MODELS[name].rescaled(1e-4)
    ours = {key: value / 1e-8 for key, value in weak.moments(k, MU, F, **BIAS).items()}
    power = LINEAR.cut(k, weak.k_cut)
    assert_moments_close(ours, kaiser(k, MU, F, BIAS["b1"], power), 2e-4, k)


@pytest.mark.parametrize("name", ["ept", "ept none", "lpt", "spt"])
@pytest.mark.parametrize("space", ["redshift", "real"])
def test_derivatives_match_finite_differences(name, space):
    model, params = MODELS.get(name), EFT
    if name == "spt":
        model, params = SPT(K_LIN, P_LOW_Z), BIAS | {"A_fog": 20, "B_fog": 900, "s00": 500}
    g, step = (F if space == "redshift" else 0), 1e-3
    below, at, above = (model.moments(K, MU, g + d, **params)["P"] for d in (-step, 0, step))
    expected = {
        "P": at,
        "v": -F * (above - below) / (2 * step * K * MU),
        "sigma2": -(F**2) * (above - 2 * at + below) / (step * K * MU) ** 2,
    }
    assert_moments_close(model.moments(K, MU, F, space=space, **params), expected, 1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_moments_are_finite_and_continuous_at_mu_zero(name):
    at, near = (MODELS[name].moments(K, mu, F, **EFT) for mu in (0.0, 5e-3))
    assert (at["v"] == 0).all()
    assert_moments_close(at, {key: near[key] for key in ("P", "sigma2")}, 1e-3)


@pytest.mark.parametrize("scheme", ["recursive", "c21"])
@pytest.mark.parametrize("space", ["redshift", "real"])
def test_lpt_tends_to_unresummed_ept(scheme, space):
    ept = EPT(K_LIN, P_LOW_Z, resummation="none", k_cut=10).moments(K, MU, F, space=space, **EFT)
    errors = []
    for k_ir in (1e-1, 1e-2, 1e-5):
        ours = LPT(K_LIN, P_LOW_Z, k_ir, resummation=scheme).moments(K, MU, F, space=space, **EFT)
        errors.append(np.abs(ours["v"] / ept["v"] - 1).max())
    assert errors[0] > errors[1] > errors[2]
    assert_moments_close(ours, ept, 1e-4)


def test_c21_lpt_in_real_space_is_its_limit_at_small_f():
    model, small = MODELS["lpt c21"], 1e-4
    limit = model.moments(K, MU, small, **EFT)
    expected = {name: limit[name] * (F / small) ** n for n, name in enumerate(limit)}
    assert_moments_close(model.moments(K, MU, F, space="real", **EFT), expected, 2e-3)


def test_real_space_wiggles_match_the_papers_appendix():
    model, b1 = EPT(K_LIN, P_LOW_Z, P_NW, order="linear"), 1.6
    smooth = Spectrum(K_LIN, P_NW).cut(K, 20)
    wiggle, variance = LINEAR.cut(K, 20) - smooth, model.damping_variance
    p, v, s = b1**2, -2 * F * MU * b1 / K, -2 * F**2 * MU**2 / K**2
    boost, damped = K * MU * F * variance, np.exp(-(K**2) * variance / 2) * wiggle
    expected = {
        "P": p * (smooth + damped),
        "v": v * smooth + (v + boost * p) * damped,
        "sigma2": s * smooth + (s - 2 * boost * v + (F**2 * variance - boost**2) * p) * damped,
    }
    assert_moments_close(model.moments(K, MU, F, space="real", b1=b1), expected, 1e-5)


def test_c21_ept_damps_each_moment_after_differentiating():
    def unresummed(p, order="one_loop", params=EFT):
        return EPT(K_LIN, p, resummation="none", order=order).moments(K, MU, F, **params)

    model = EPT(K_LIN, P_LOW_Z, P_NW, resummation="c21")
    x = K**2 * (1 + F * (2 + F) * MU**2) * model.damping_variance / 2
    full, smooth = unresummed(P_LOW_Z), unresummed(P_NW)
    wiggle = kaiser(K, MU, F, 1.6, LINEAR.cut(K, 20) - Spectrum(K_LIN, P_NW).cut(K, 20))
    expected = {n: smooth[n] + np.exp(-x) * (full[n] - smooth[n] + x * wiggle[n]) for n in full}
    assert_moments_close(model.moments(K, MU, F, **EFT), expected, 1e-4)


def test_spt_is_unresummed_ept_with_fingers_of_god():
    ours = SPT(K_LIN, P_LOW_Z).moments(K, MU, F, A_fog=20, B_fog=900, s00=500, **BIAS)
    fog = -20 * (F * K * MU) ** 2 / 2 + 900 * (F * K * MU) ** 4 / 24
    extra = fog * kaiser(K, MU, F, 1.6, LINEAR.cut(K, 20))["P"] + 500
    assert_moments_close(
        ours, {"P": MODELS["ept none"].moments(K, MU, F, **BIAS)["P"] + extra}, 1e-5
    )


@pytest.mark.parametrize("kind", [EPT, LPT])
def test_bias_bases_are_related_as_documented(kind):
    c1 = EFT["b1"] - 1
    rotated = {"b1": c1, "b2": EFT["b2"] - 8 / 21 * c1, "bs": EFT["bs"] + 2 / 7 * c1}
    rotated["b3"] = (EFT["b3"] - c1) / 3
    ours = kind(K_LIN, P_LOW_Z, bias_basis="lagrangian").moments(K, MU, F, **EFT | rotated)
    assert_moments_close(ours, kind(K_LIN, P_LOW_Z).moments(K, MU, F, **EFT), 1e-9)


@given(st.floats(0.85, 1.15), st.floats(0.85, 1.15))
def test_alcock_paczynski_in_linear_theory(par, perp):
    model = EPT(K_LIN, P_LOW_Z, order="linear", resummation="none")
    along, across = K * MU / par, K * np.sqrt(1 - MU**2) / perp
    k = np.hypot(along, across)
    true = kaiser(k, along / k, F, 1.6, LINEAR.cut(k, 20))
    true["P11"] = -true["sigma2"] / 2
    powers = {"P": 1, "v": 2, "sigma2": 3, "P11": 3}
    expected = {name: true[name] / (par**n * perp**2) for name, n in powers.items()}
    ours = model.moments(K, MU, F, moments=powers, alpha_par=par, alpha_perp=perp, b1=1.6)
    assert_moments_close(ours, expected, 1e-4)


def test_multipoles_are_legendre_integrals_of_the_moments():
    mu, weights = np.polynomial.legendre.leggauss(80)
    options = EFT | {"alpha_par": 1.04, "s11": 3000}
    moments = MODELS["ept"].moments(
        K[:, None], mu, F, moments=["P", "v", "sigma2", "P11"], **options
    )
    ours = MODELS["ept"].multipoles(K, F, statistics=STATISTICS, **options)
    for name, s in STATISTICS.items():
        direct = (s.ell + 0.5) * moments[s.moment.name] @ (weights * eval_legendre(s.ell, mu))
        assert_moments_close({s.moment.name: ours[name]}, {s.moment.name: direct}, 1e-4)


@pytest.mark.parametrize("kind", [EPT, LPT])
def test_rescaling_equals_a_new_spectrum(kind):
    names = list(STATISTICS if kind is EPT else STATISTICS.keys() - {"P11_0", "P11_2"})
    scaled, fresh = kind(K_LIN, P_LOW_Z).rescaled(1.1), kind(K_LIN, 1.21 * P_LOW_Z)
    ours, expected = (m.multipoles(K, F, statistics=names, **EFT) for m in (scaled, fresh))
    for name in names:
        assert ours[name] == pytest.approx(expected[name], rel=1e-7)
    assert scaled.sigma8 == pytest.approx(fresh.sigma8)


@pytest.mark.parametrize("length", series.LENGTHS)
def test_each_series_length_holds_to_its_limit(length, monkeypatch):
    model = MODELS["lpt"]
    k = np.sqrt(length.y_max / model._y(1, 1.5)) * np.array([0.9, 0.999])
    ours = model.moments(k, MU, 1.5, **BIAS)
    monkeypatch.setattr(lpt, "length_for", lambda y: series.Length(0, 48, 28))
    assert_moments_close(ours, model.moments(k, MU, 1.5, **BIAS), 1e-3, k)


def test_results_do_not_depend_on_earlier_calls():
    used = LPT(K_LIN, P_LOW_Z)
    used.multipoles(np.linspace(0.01, 0.3, 9), 1.4, b1=2)
    ours, fresh = (m.multipoles(K, F, **BIAS) for m in (used, LPT(K_LIN, P_LOW_Z)))
    assert all((ours[name] == fresh[name]).all() for name in fresh)
    with pytest.raises(AttributeError, match="immutable"):
        used.k_ir = 0.1


def test_the_split_removes_known_wiggles():
    envelope = np.exp(-((K_LIN / 0.25) ** 2)) / (1 + (0.05 / K_LIN) ** 3)
    wiggles = 0.05 * np.sin(105 * K_LIN) * envelope
    k = np.linspace(0.06, 0.4, 100)
    recovered = remove_wiggles(Spectrum(K_LIN, P_NW * (1 + wiggles)))(k)
    assert recovered == pytest.approx(Spectrum(K_LIN, P_NW)(k), rel=5e-3)


EPT_MODEL = MODELS["ept"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: EPT(K_LIN[::-1], P_LOW_Z[::-1]), "not sorted"),
        (lambda: EPT(K_LIN, -P_LOW_Z), "negative"),
        (lambda: LPT(K_LIN[:300], P_LOW_Z[:300]), "too short"),
        (lambda: EPT(K_LIN[::50], P_LOW_Z[::50]), "too short"),
        (lambda: EPT(K_LIN, P_LOW_Z[1:]), "one value for each k"),
        (lambda: EPT(K_LIN, P_LOW_Z * np.nan), "NaN"),
        (lambda: EPT(K_LIN, P_LOW_Z * K_LIN**3), "not k³P"),
        (lambda: EPT(K_LIN, P_LOW_Z, 2 * P_NW), "does not belong"),
        (lambda: LPT(K_LIN, P_LOW_Z, resummation="none"), "recursive, c21"),
        (lambda: LPT(K_LIN, P_LOW_Z, k_ir=-1), "k_ir"),
        (lambda: EPT(K_LIN, P_LOW_Z, order="two_loop"), "order"),
        (lambda: SPT(K_LIN, P_LOW_Z, P_NW), "no-wiggle"),
        (lambda: EPT_MODEL.multipoles([0.1, 2], F), "holds only"),
        (lambda: EPT_MODEL.multipoles([0.0, 0.1], F), "holds only"),
        (lambda: EPT_MODEL.multipoles([], F), "empty"),
        (lambda: EPT_MODEL.multipoles(K, F, beta0=1), "Did you mean 'beta00'"),
        (lambda: EPT_MODEL.multipoles(K, F, A_fog=1), "not a parameter"),
        (lambda: EPT_MODEL.multipoles(K, F, statistics=["P6"]), "P6"),
        (lambda: EPT_MODEL.multipoles(K, np.nan), "f must be"),
        (lambda: EPT_MODEL.multipoles(K, F, space="fourier"), "space"),
        (lambda: EPT_MODEL.moments(K, 1.5, F), "cosine"),
        (lambda: SPT(K_LIN, P_LOW_Z).multipoles(K, F, beta00=1), "not a parameter"),
        (lambda: MODELS["lpt"].multipoles(K, F, statistics=["P11_0"]), "does not predict P11"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_lpt_refuses_to_go_past_its_series():
    limit = MODELS["lpt"].f_limit(0.3)
    assert np.isfinite(MODELS["lpt"].multipoles(0.3, 0.999 * limit, b1=1)["P0"])
    with pytest.raises(RangeError, match="holds only up to k"):
        MODELS["lpt"].multipoles(0.3, 1.001 * limit, b1=1)


def test_a_no_wiggle_spectrum_of_a_nearby_redshift_gets_a_warning():
    with pytest.warns(InputWarning, match="does not belong"):
        EPT(K_LIN, P_LOW_Z, 1.06 * P_NW)
