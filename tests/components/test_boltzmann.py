"""Cosmology from CAMB, and from CLASS where it is installed."""

import json

import camb
import numpy as np
import pytest
from cobaya import run
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError

from velocisaurus_cobaya import EPT
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.components import boltzmann
from velocisaurus_cobaya.core.background import fiducial_geometry

from ..cosmologies import BIAS, BOLTZMANN, MOCK_COSMOLOGY, QUICK
from ..helpers import (
    LIKELIHOOD,
    MOCK,
    POINT,
    REFERENCE,
    THEORY,
    abacus_model,
    evaluate,
    likelihood_of,
    mock_model,
    model_of,
    needs_abacus,
)

ABACUS_COSMOLOGY = {
    "H0": 67.36,
    "ombh2": 0.02237,
    "omch2": 0.12,
    "ns": 0.9649,
    "As": 2.083e-9,
    "mnu": 0.06,
}
CAMB = {"camb": None}


def first_shell_point(z):
    cases = json.loads((REFERENCE / "likelihood.json").read_text())
    return next(case["params"] for case in cases if (case["z"], case["binning"]) == (z, "shell"))


@needs_abacus
@pytest.mark.parametrize("z", [0.1, 1.1])
def test_camb_at_the_abacus_cosmology(z):
    point = first_shell_point(z)
    model = abacus_model(z, BOLTZMANN, ABACUS_COSMOLOGY, CAMB, binning="shell")
    template = evaluate(abacus_model(z, binning="shell"), point)
    assert evaluate(model, point)["nonmarg_chi2"] == pytest.approx(template["nonmarg_chi2"], abs=2)
    assert model.provider.get_P_ell(z).cosmology.growth_rate == pytest.approx(point["fz"], rel=2e-3)
    assert likelihood_of(model).point(point).alphas == pytest.approx((1, 1), abs=1e-4)


def test_class_agrees_with_camb():
    pytest.importorskip(
        "classy", reason="classy compiles, so it is not among the test dependencies"
    )
    names = {"ombh2": "omega_b", "omch2": "omega_cdm", "ns": "n_s", "As": "A_s", "mnu": "m_ncdm"}
    params = {names.get(name, name): value for name, value in MOCK_COSMOLOGY.items()}
    classy = {"classy": {"extra_args": {"N_ncdm": 1, "N_ur": 2.0308}}}
    options = {"fiducial": MOCK_COSMOLOGY, "growth_rate": "cosmology"}
    ours = evaluate(mock_model(BOLTZMANN, params, classy, **options), BIAS)
    expected = evaluate(mock_model(BOLTZMANN, MOCK_COSMOLOGY, CAMB, **options), BIAS)
    assert ours["nonmarg_chi2"] == pytest.approx(expected["nonmarg_chi2"], abs=1)


@pytest.mark.parametrize("theory", ["ept", "lpt"])
def test_camb_at_the_mocks_cosmology_matches_its_template(theory, caplog):
    options = {"fiducial": MOCK_COSMOLOGY, "growth_rate": "cosmology"}
    ours = evaluate(
        mock_model(BOLTZMANN | {"model": theory}, MOCK_COSMOLOGY, CAMB, **options), BIAS
    )
    assert "f comes from the Boltzmann code" in caplog.text
    background = camb.get_background(camb.set_params(**MOCK_COSMOLOGY))
    before, after = background.get_redshift_evolution(0.2 * 0.677, [1.55, 1.45], "delta_nonu")[:, 0]
    assert ours["fz"] == pytest.approx(np.log(after / before) / np.log(2.55 / 2.45), rel=1e-3)
    template = evaluate(mock_model({"model": theory}), BIAS | {"fz": ours["fz"]})
    assert ours["loglike"] == pytest.approx(template["loglike"], abs=0.1)


@pytest.mark.parametrize(
    "changes", [{}, {"mnu": 0.0}, {"omk": 0.05}, {"omk": -0.05, "w": -0.9, "wa": 0.2}]
)
def test_the_fiducial_background_matches_camb(changes):
    cosmology = MOCK_COSMOLOGY | changes
    results = camb.get_background(camb.set_params(**cosmology, dark_energy_model="ppf"))
    expected = (
        results.hubble_parameter(1.5) / 67.7,
        results.angular_diameter_distance(1.5) * 2.5 * 0.677,
    )
    assert fiducial_geometry(cosmology, 1.5) == pytest.approx(expected, rel=2e-5)


def test_alphas_follow_from_the_fiducial_cosmology():
    model = mock_model(QUICK, MOCK_COSMOLOGY, CAMB, fiducial={"omegam": 1.0})
    evaluate(model)
    results = camb.get_background(camb.set_params(**MOCK_COSMOLOGY))
    par = 2.5**1.5 * 67.7 / results.hubble_parameter(1.5)
    perp = results.comoving_radial_distance(1.5) * 0.677 / (2 * 2997.92458 * (1 - 2.5**-0.5))
    assert likelihood_of(model).point(POINT).alphas == pytest.approx((par, perp), rel=1e-6)
    v_ell = model.provider.get_v_ell(1.5)
    expected = v_ell([0.1], v_ell.cosmology.growth_rate, b1=2, alpha_par=par, alpha_perp=perp)
    assert v_ell([0.1], b1=2, fiducial={"omegam": 1.0})[1] == pytest.approx(expected[1], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "width"), [("H0", 1.5), pytest.param("omch2", 0.004, marks=pytest.mark.long)]
)
@pytest.mark.long
def test_the_likelihood_is_smooth_in_the_cosmology(name, width):
    params = MOCK_COSMOLOGY | {name: {"prior": [0, 100]}}
    model = mock_model(QUICK, params, CAMB, fiducial=MOCK_COSMOLOGY, k_max=0.2)
    x = np.linspace(-1, 1, 11)
    values = [
        evaluate(model, POINT | {name: MOCK_COSMOLOGY[name] + width * t})["loglike"] for t in x
    ]
    assert np.ptp(values) > 1
    assert np.polyval(np.polyfit(x, values, 4), x) == pytest.approx(values, abs=0.03)


class WantsGrowth(Likelihood):
    """Like a BAO + RSD likelihood, it takes CAMB's own fsigma8."""

    def get_requirements(self):
        return {"fsigma8": {"z": [0.3]}}

    def logp(self, **_):
        return 0 * self.provider.get_fsigma8(0.3).item()


def test_samples_share_one_boltzmann_call_and_bias_steps_need_none(monkeypatch):
    samples = {
        prefix: {"class": LIKELIHOOD, **MOCK, "z": z, "prefix": prefix, "fiducial": MOCK_COSMOLOGY}
        for prefix, z in (("a_", 1.5), ("b_", 1.5), ("c_", 0.0))
    }
    params = MOCK_COSMOLOGY | {"H0": {"prior": [60, 80]}}
    model = model_of(samples | {"other": WantsGrowth}, QUICK, params, CAMB)
    calls = []
    for owner, name in (
        (camb, "get_transfer_functions"),
        (EPT, "_transform"),
        (boltzmann, "linear_theory"),
    ):
        original = getattr(owner, name)
        monkeypatch.setattr(
            owner, name, lambda *a, f=original, n=name, **k: calls.append(n) or f(*a, **k)
        )
    point = {"H0": 67.7} | {p + name: value for p in samples for name, value in POINT.items()}
    first = evaluate(model, point)
    assert sorted(calls) == ["_transform"] * 2 + ["get_transfer_functions"] + ["linear_theory"] * 2
    assert model.provider.get_P_ell(0).cosmology.growth_rate == pytest.approx(0.522, abs=0.004)
    calls.clear()
    assert evaluate(model, point | {"a_b1": 1.7})["loglike"] != first["loglike"]
    assert not calls
    blocks, factors = model.get_param_blocking_for_sampler(oversample_power=0.4)
    assert blocks[0] == ["H0"]
    assert min(factors[1:]) > 5


def test_a_cosmology_that_camb_cannot_compute_rejects_that_point_only():
    params = MOCK_COSMOLOGY | {"ombh2": {"prior": [-1, 1]}}
    block = {LIKELIHOOD: MOCK | {"fiducial": MOCK_COSMOLOGY}}
    model = model_of(block, QUICK, params, CAMB, stop_at_error=False)
    assert evaluate(model, POINT | {"ombh2": 1e-5})["loglike"] == -np.inf
    assert np.isfinite(evaluate(model, POINT | {"ombh2": 0.0224})["loglike"])


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        ({}, {"fiducial": None}, "needs fiducial"),
        ({"alpha_par": 1.0}, {}, "computes alpha_par"),
        ({"fz": 0.9}, {"growth_rate": "cosmology"}, "derives fz"),
    ],
)
def test_bad_combinations(params, options, message):
    with pytest.raises(LoggedError, match=message):
        mock_model(
            BOLTZMANN, MOCK_COSMOLOGY | params, CAMB, **{"fiducial": MOCK_COSMOLOGY} | options
        )


@pytest.mark.long
def test_post_and_plot_of_a_chain_with_a_derived_growth_rate(tmp_path):
    options = MOCK | {"fiducial": MOCK_COSMOLOGY, "growth_rate": "cosmology"}
    amplitude = {"prior": [2e-9, 2.2e-9], "proposal": 1e-11}
    info = {
        "likelihood": {LIKELIHOOD: options},
        "theory": CAMB | {THEORY: QUICK},
        "params": MOCK_COSMOLOGY | {"As": amplitude},
        "sampler": {"mcmc": {"max_samples": 60, "seed": 1}},
        "output": str(tmp_path / "chain"),
    }
    _, sampler = run(info)
    again = {
        "remove": {"likelihood": {LIKELIHOOD: None}},
        "add": {"likelihood": {LIKELIHOOD: options}},
    }
    _, result = run({"output": info["output"], "post": {"suffix": "again", **again}})
    expected = sampler.samples()["chi2"].to_numpy()
    assert result.samples(combined=True)["chi2"].to_numpy() == pytest.approx(expected, rel=1e-4)
    assert main(["plot", info["output"], "--linear", "--params", "As", "fz", "s00"]) == 0


@pytest.mark.parametrize("code", ["camb", "classy"])
@pytest.mark.long
def test_curved_universes_have_a_smooth_likelihood(code):
    pytest.importorskip(code)
    name, params = "omk", MOCK_COSMOLOGY
    if code == "classy":
        name, params = "Omega_k", {"H0": 67.7, "omega_b": 0.0224, "omega_cdm": 0.119, "A_s": 2.1e-9}
    model = mock_model(
        QUICK, params | {name: {"prior": [-1, 1]}}, {code: None}, fiducial=MOCK_COSMOLOGY
    )
    near = [-0.02, -0.001, 0, 0.001, 0.02, 0.035, 0.05]
    values = [evaluate(model, POINT | {name: x})["loglike"] for x in (*near, -0.3, 0.3)]
    assert np.isfinite(values).all()
    assert np.polyval(np.polyfit(near, values[:-2], 3), near) == pytest.approx(values[:-2], abs=0.1)


def test_our_fsigma8_stands_beside_cambs():
    block = {LIKELIHOOD: MOCK | {"fiducial": MOCK_COSMOLOGY}, "rsd": WantsGrowth}
    model = model_of(block, QUICK, MOCK_COSMOLOGY | {"fsigma8": None}, CAMB)
    model.add_requirements({"Hubble": {"z": [0.5]}})
    expected = evaluate(mock_model(params={"fsigma8": None}))["fsigma8"]
    assert evaluate(model)["fsigma8"] == pytest.approx(expected, rel=1e-3)
    assert model.provider.get_fsigma8(0.3).item() == pytest.approx(0.47, abs=0.01)


def test_fiducial_takes_the_names_of_class():
    ours = {"h": 0.677, "omega_b": 0.0224, "omega_cdm": 0.119, "m_ncdm": 0.06, "N_ncdm": 1}
    ours |= {"N_ur": 2.0328, "Omega_Lambda": 0, "w0_fld": -0.9, "wa_fld": 0.2}
    expected = fiducial_geometry(MOCK_COSMOLOGY | {"w": -0.9, "wa": 0.2}, 1.0)
    assert fiducial_geometry(ours, 1.0) == pytest.approx(expected)
    with pytest.raises(ValueError, match="N_ur is 4"):
        fiducial_geometry(ours | {"N_ur": 4}, 1.0)


def test_the_mock_correction_is_about_that_of_a_template(tmp_path):
    matrix = str(tmp_path / "matrix.txt")
    assert main(["covariance", f"{MOCK['path']}/mock_spectra.txt", "-o", matrix]) == 0
    options = {"covariance": matrix, "n_mocks": 200, "fiducial": MOCK_COSMOLOGY}
    ours = mock_model(QUICK, MOCK_COSMOLOGY, CAMB, **options, growth_rate="cosmology")
    expected = likelihood_of(mock_model(params={"fz": 0.93}, **options)).fit.inflation
    assert likelihood_of(ours).fit.inflation == pytest.approx(expected, rel=0.01)
