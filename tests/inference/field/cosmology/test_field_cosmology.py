"""The field-level likelihood beside a cosmology: the shape, σ8, the growth index, and `post`."""

import logging
import shutil
from functools import cache, partial
from pathlib import Path

import camb
import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.log import LoggedError
from cobaya.theory import Theory
from cobaya.yaml import yaml_load_file
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from velocisaurus_cobaya import Cells, Survey
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.components.boltzmann import MatterHistory
from velocisaurus_cobaya.components.runs.chains import load_chain
from velocisaurus_cobaya.core import growth, memory
from velocisaurus_cobaya.core.background import Background
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.inference.field.cosmology.response import power_response
from velocisaurus_cobaya.inference.field.cosmology.shape import LOG_K, ShapeMatch, tilted
from velocisaurus_cobaya.inference.field.likelihood import FieldFit
from velocisaurus_cobaya.io.inputs import linear_power
from velocisaurus_cobaya.models.blobs import BlobCovariance
from velocisaurus_cobaya.plots.growth_history import GrowthHistories

from .... import sky
from ....cosmologies import MOCK_COSMOLOGY
from ....helpers import FIELD, FIXTURES, evaluate, likelihood_of

K, P = sky.LINEAR
SIGMA8 = Spectrum(K, P).sigma8
WIDE = {"prior": [-10, 10]}
SHORT = {"mcmc": {"max_samples": 60, "measure_speeds": False, "seed": 1}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The nearer part of the project's own mock."""
    path = tmp_path_factory.mktemp("field")
    Survey(sky.demo(top={"z_range": [0.005, 0.03]})).write(path)
    return path


def field_model(folder, params=None, theory=None, **options):
    info = {"likelihood": {FIELD: {"path": str(folder), **options}}}
    info |= {name: block for name, block in (("params", params), ("theory", theory)) if block}
    return get_model(info, debug=logging.INFO, stop_at_error=True)


def fit_of(folder, k, p, **options):
    return FieldFit(Cells.read(folder / "cells.npz"), BlobCovariance(k, p), **options)


def assert_same_profile(lnl, exact):
    """To 0.3 in ln L within 2σ, and to 0.1σ in the peak."""
    error = exact.maximum.width
    f = exact.peak + error * np.linspace(-2, 2, 161)
    found = np.array([lnl(one) for one in f])
    assert found == pytest.approx([exact(one) for one in f], abs=0.3)
    assert f[found.argmax()] == pytest.approx(exact.peak, abs=0.1 * error)


class Toy(Theory):
    """A quick Boltzmann code: flat, with the mock's spectrum times `bump` at k = 0.05 h/Mpc."""

    params = {"omegam": None, "amplitude": None, "bump": None}  # noqa: RUF012

    def calculate(self, state, want_derived=True, **params):
        state["derived"] = {"sigma8": SIGMA8 * self._size(params, 0.0)}

    def get_can_provide_params(self):
        return ["sigma8"]

    @staticmethod
    @cache
    def _history(omegam):
        a = np.linspace(0.3, 1, 701)
        return a, Background(omegam).growth(a)[0]

    def _size(self, params, z):
        # The growing mode of a flat universe depends on Ω_m only through a rescaling of a.
        stretch = ((1 / params["omegam"] - 1) / 9) ** (1 / 3)
        size = partial(np.interp, xp=self._history(0.1)[0], fp=self._history(0.1)[1])
        return params["amplitude"] * size(stretch / (1 + z)) / size(stretch / 1.026)

    def must_provide(self, **requirements):
        if "Pk_grid" in requirements:
            self.z = np.array(requirements["Pk_grid"]["z"])

    def get_Hubble(self, z):
        return 70 * Background(self.current_state["params"]["omegam"]).hubble(np.atleast_1d(z))

    def get_Pk_grid(self, *_, **__):
        params = self.current_state["params"]
        shape = P * np.exp(params["bump"] * np.exp(-(np.log(K / 0.05) ** 2) / 0.1))
        sizes = self._size(params, self.z)
        return 0.7 * K, self.z, np.outer(sizes**2, shape) / 0.7**3


TOY = {"toy": Toy}
TOY_PARAMS = {"omegam": 0.31, "amplitude": 1.0, "bump": 0.0}


@given(st.floats(0.1, 0.9), st.floats(0, 1.5), st.floats(0, 2), st.floats(-1.3, -0.7))
def test_the_growth_factors_are_the_integral_that_defines_them(omegam, gamma, z, w):
    def matter(a):
        return 1 / (1 + (1 / omegam - 1) * a ** (-3 * w))

    integral = quad(lambda a: (matter(a) ** gamma - matter(a) ** 0.55) / a, 0, 1 / (1 + z))[0]
    history = growth.matter_history(Background(omegam, w=w), z)
    expected = matter(1 / (1 + z)) ** (gamma - 0.55), np.exp(integral)
    assert growth.growth_factors(gamma, history) == pytest.approx(expected, rel=1e-3)
    assert growth.growth_factors(0.55, history) == (1, 1)


@pytest.mark.parametrize(
    "change", [{}, {"mnu": 0, "nnu": 4}, {"mnu": 0.4}, {"omk": 0.03}, {"w": -0.8, "wa": -0.1}]
)
def test_the_codes_own_expansion_gives_the_matter_history(change):
    parameters = camb.set_params(**MOCK_COSMOLOGY | change)
    code = camb.get_background(parameters, no_thermo=True)
    cold = Background(
        parameters.omegam, 0, parameters.omk, change.get("w", -1), change.get("wa", 0)
    )
    for z in (0.03, 1.5):
        history = MatterHistory(z)
        found = history.of(code.hubble_parameter(history.redshifts), parameters.omegam)
        expected = growth.growth_factors(1, growth.matter_history(cold, z))
        assert growth.growth_factors(1, found) == pytest.approx(expected, rel=2e-3)


@given(st.floats(-1.4, 1.4), st.floats(0.3, 3))
def test_a_tilt_keeps_sigma8_and_is_found_again(slope, amplitude):
    spectrum, match = Spectrum(K, amplitude**2 * tilted(K, P, slope)), ShapeMatch(K, P)
    assert spectrum.sigma8 == pytest.approx(amplitude * SIGMA8)
    log_power = np.log(spectrum(np.exp(LOG_K)))
    assert match(log_power)[:3] == pytest.approx((slope, amplitude, 0), rel=1e-3, abs=1e-5)
    assert match.sigma8(log_power) == pytest.approx(spectrum.sigma8, rel=1e-3)


@pytest.mark.parametrize("density", [True, False])
def test_the_response_to_the_spectrum_is_a_derivative(folder, density):
    options = {"density": density, "systematics": ["flow"]}
    fit, change = fit_of(folder, K, P, **options), np.sin(5 * LOG_K) + 0.5
    values = fit.values(
        0.9, **({"flow": 0.8, "c0": 20, "c2": -15, "b1_slope": 1} if density else {})
    )
    ends = [
        fit_of(folder, K, P * np.exp(step * (np.sin(5 * np.log(K)) + 0.5)), **options).solve(values)
        for step in (-0.02, 0.02)
    ]
    expected = (ends[1].lnl - ends[0].lnl) / 0.04
    assert power_response(fit, values, LOG_K) @ change == pytest.approx(expected, rel=0.02)


def test_a_template_is_tilted_and_scaled_as_its_own_fit_is(folder, caplog):
    options = {"systematics": ["sky", "flow"], "priors": {"b1_slope": {"loc": 1}}}
    model = field_model(folder, {"shape_slope": WIDE, "sigma8_ratio": WIDE}, **options)
    field = likelihood_of(model)
    usual = evaluate(model, {"fz": 0.5, "shape_slope": 0, "sigma8_ratio": 1})
    assert usual["loglike"] == field.profile(0.5)
    # Within the table, beyond its first nodes, and beyond all of them.
    for slope, ratio, exactly in ((-0.37, 0.7, False), (0.62, 1.3, False), (-1.6, 1.0, True)):
        point = {"shape_slope": slope, "sigma8_ratio": ratio}
        exact = fit_of(folder, K, ratio**2 * tilted(*field.template, slope), **options).profile
        assert_same_profile(lambda f, at=point: evaluate(model, at | {"fz": f})["loglike"], exact)
        found = evaluate(model, point | {"fz": exact.peak})
        assert found["fsigma8"] == pytest.approx(exact.peak * ratio * field.fit.sigma8)
        for name in ("b1", "b1_slope", "damping"):
            assert found[name] == pytest.approx(exact.best[name], abs=0.2 * exact.errors[name])
        assert ("fitted exactly" in caplog.text) == exactly
    with pytest.raises(LoggedError, match="σ8 > 0"):
        evaluate(model, {"fz": 0.5, "shape_slope": 0, "sigma8_ratio": -1})


@pytest.mark.parametrize("b1", [1.2, {"loc": 1.2, "scale": 0.02}])
def test_a_known_bias_lets_the_data_measure_sigma8(folder, b1, caplog):
    model = field_model(folder, {"sigma8_ratio": 1.6}, priors={"b1": b1})
    exact = fit_of(folder, K, 1.6**2 * P, priors={"b1": b1}).profile
    assert_same_profile(lambda f: evaluate(model, {"fz": f})["loglike"], exact)
    assert caplog.text.count("fitted exactly") == 1


@pytest.mark.long
def test_the_table_does_not_depend_on_its_history_or_on_the_memory(monkeypatch):
    points = [(4.5, -0.1), (0.6, 0.7)]

    def values(order):
        model = field_model(FIXTURES / "field_1" / "out", {"shape_slope": WIDE})
        return {p: model.loglike({"fz": p[0], "shape_slope": p[1]})[0] for p in order}

    usual = values(points)
    monkeypatch.setattr(
        "velocisaurus_cobaya.inference.field.cosmology.shape_table._ROOM", memory.available_bytes()
    )
    assert values(points[::-1]) == usual


def test_a_spectrum_that_no_tilt_describes_is_fitted_exactly(folder, caplog):
    params = TOY_PARAMS | {"bump": WIDE}
    model = field_model(folder, params, TOY, cosmology="boltzmann")
    for bump, exactly in ((0.1, False), (1.0, True)):
        model.loglike({"fz": 0.5, "bump": bump})
        k, _, power = model.provider.get_Pk_grid()
        exact = fit_of(folder, k / 0.7, power[1] * 0.7**3).profile
        assert_same_profile(lambda f, b=bump: model.loglike({"fz": f, "bump": b})[0], exact)
        assert ("differs from a tilted linear_power" in caplog.text) == exactly


def test_the_index_at_055_is_the_cosmologys_growth_rate(folder):
    params = TOY_PARAMS | {"omegam": {"prior": [0.2, 0.5]}}
    index, plain = (
        field_model(folder, params, TOY, growth_rate=name, density=False)
        for name in ("index", "cosmology")
    )
    usual = evaluate(plain, {"omegam": 0.3152})
    assert evaluate(index, {"omegam": 0.3152, "growth_index": 0.55}) == usual
    assert index.prior.bounds()[index.prior.params.index("growth_index")].tolist() == [0, 1.5]
    found, z = (
        evaluate(index, {"omegam": 0.3152, "growth_index": 0.68}),
        likelihood_of(plain).redshift,
    )
    rate, amplitude = growth.growth_factors(0.68, growth.matter_history(Background(0.3152), z))
    assert found["fz"] == pytest.approx(rate * Background(0.3152).growth_rate(z), rel=5e-3)
    assert found["fsigma8"] == pytest.approx(rate * amplitude * usual["fsigma8"], rel=3e-3)
    field = likelihood_of(plain)
    assert found["loglike"] == pytest.approx(
        field.profile(found["fsigma8"] / field.fit.sigma8), abs=0.02
    )


@pytest.mark.long
def test_an_index_that_the_field_would_ignore_gets_a_warning(folder, caplog):
    params = TOY_PARAMS | {"growth_index": 0.7}
    block = {"class": FIELD, "path": str(folder), "density": False}
    for rate, warned in (("free", False), ("cosmology", True)):
        blocks = {"a": block | {"growth_rate": "index"}, "b": block | {"growth_rate": rate}}
        blocks["b"]["prefix"] = "b_"
        get_model({"likelihood": blocks, "params": params, "theory": TOY})
        assert ("Set growth_rate: index" in caplog.text) == warned


@pytest.mark.parametrize(
    ("options", "params", "theory", "message"),
    [
        ({"growth_rate": "index"}, {}, None, "index needs a Boltzmann code"),
        ({"cosmology": "boltzmann"}, {}, None, "boltzmann needs a Boltzmann code"),
        ({"cosmology": "camb"}, {}, None, "cosmology.*template"),
        ({"cosmology": "boltzmann"}, TOY_PARAMS | {"shape_slope": WIDE}, TOY, "cannot be set"),
        ({"shape_tolerance": -1}, {}, None, "shape_tolerance"),
        ({"calibration": "none.json"}, {}, None, "calibration: the file .* does not exist"),
    ],
)
def test_options_that_cannot_work_are_refused(folder, options, params, theory, message):
    with pytest.raises(LoggedError, match=message):
        field_model(folder, params, theory, **options)


CORNER = {"H0": 76, "omch2": 0.09, "ns": 0.9, "mnu": 0.4}


@pytest.mark.long
@pytest.mark.parametrize("code", ["camb", "classy"])
def test_a_boltzmann_codes_spectrum_is_fitted_as_its_own_file_is(folder, code, caplog):
    params, theory = MOCK_COSMOLOGY | CORNER, {"camb": None}
    if code == "classy":
        pytest.importorskip("classy", reason="classy compiles, so only `make floors` installs it")
        names = {
            "ombh2": "omega_b",
            "omch2": "omega_cdm",
            "ns": "n_s",
            "As": "A_s",
            "mnu": "m_ncdm",
        }
        params = {names.get(name, name): value for name, value in params.items()}
        theory = {"classy": {"extra_args": {"N_ncdm": 1, "N_ur": 2.0308}}}
    blocks = {
        "free": {"cosmology": "boltzmann", "prefix": "a_"},
        "index": {"growth_rate": "index", "density": False},
    }
    blocks = {name: {"class": FIELD, "path": str(folder), **own} for name, own in blocks.items()}
    model = get_model({"likelihood": blocks, "params": params, "theory": theory})
    z = likelihood_of(model).redshift
    table = linear_power.compute("the test", MOCK_COSMOLOGY | CORNER, z)
    exact = fit_of(folder, table.k, table.p)
    assert_same_profile(
        lambda f: model.loglikes({"a_fz": f, "growth_index": 0.7})[0][0], exact.profile
    )
    assert "fitted exactly" not in caplog.text
    found, background = evaluate(model, {"a_fz": 1, "growth_index": 0.7}), Background.of(params)
    rate, amplitude = growth.growth_factors(0.7, growth.matter_history(background, z))
    assert found["a_fsigma8"] == pytest.approx(exact.sigma8, rel=3e-3)
    assert found["fsigma8"] / found["fz"] == pytest.approx(amplitude * exact.sigma8, rel=3e-3)
    # Massive neutrinos slow the growth by 3/5 of their share.
    slowed = background.growth_rate(z) * (1 - 0.6 * 0.4 / 93.14 / 0.117)
    assert found["fz"] == pytest.approx(rate * slowed, rel=0.01)


@pytest.mark.long
def test_an_old_chain_resumes_with_the_likelihood_that_it_had(tmp_path, monkeypatch, caplog):
    shutil.copytree(FIXTURES / "field_1" / "out", tmp_path / "out")
    shutil.copytree(FIXTURES / "field_1_cosmology", tmp_path / "old")
    monkeypatch.chdir(tmp_path)
    row = np.loadtxt("old/chain.1.txt")[0]
    for source, samples in (("old/run.yaml", 3), ("old/chain", 3)):
        more = {"sampler": {"mcmc": {"max_samples": samples}}}
        model = run(source, resume=True, override=more)[1].model
        assert -model.logpost(row[2:4]) == pytest.approx(row[1], abs=0.005)
    assert "keeps the shape of linear_power" in caplog.text
    assert "ignores sigma8_ratio" in caplog.text
    info = yaml_load_file("old/run.yaml")
    caplog.clear()
    assert abs(get_model(info).logpost(row[2:4]) + row[1]) > 0.05
    assert "release 0.3" not in caplog.text
    info["likelihood"][FIELD]["cosmology"] = "boltzmann"
    with pytest.raises(LoggedError, match=r"Changed since .* the option cosmology"):
        run(info, resume=True)


def test_post_recomputes_what_a_replaced_field_derived(folder, tmp_path):
    output, block = str(tmp_path / "chain"), {"path": str(folder), "density": False}
    params = {"twice": {"derived": "lambda fsigma8: 2 * fsigma8"}}
    first = block | {"systematics": ["sky"], "priors": {"sky": {"loc": 5, "scale": 1}}}
    info = {"likelihood": {FIELD: first}, "params": params, "sampler": SHORT, "output": output}
    before = run(info)[1].samples()
    linear_power.write(tmp_path / "higher.txt", K, 1.2**2 * P, 0.022)
    change = {
        "suffix": "higher",
        "remove": {"likelihood": {FIELD: None}},
        "add": {"likelihood": {FIELD: block | {"linear_power": str(tmp_path / "higher.txt")}}},
    }
    after = run({"output": output, "post": change})[1].samples(combined=True)
    assert after["fsigma8"].tolist() == pytest.approx(1.2 * before["fsigma8"], rel=1e-5)
    assert after["twice"].tolist() == pytest.approx(2 * after["fsigma8"])
    assert after["data_chi2"].tolist() != pytest.approx(before["data_chi2"], abs=1e-3)
    assert before["sky"].min() > 0 == after["sky"].max()
    # A likelihood that stays keeps its columns.
    change = {"suffix": "both", "add": {"likelihood": {"b": change["add"]["likelihood"][FIELD]}}}
    change["add"]["likelihood"]["b"]["class"] = FIELD
    both = run({"output": output, "post": change})[1].samples(combined=True)
    assert both["fsigma8"].tolist() == pytest.approx(before["fsigma8"])


@pytest.mark.long
def test_a_chain_in_the_index_resumes_and_is_drawn(folder, tmp_path, capsys):
    params = TOY_PARAMS | {"sigma8": None}
    params["omegam"] = {"prior": {"dist": "norm", "loc": 0.31, "scale": 0.01}}
    params["amplitude"] = {"prior": {"dist": "norm", "loc": 1, "scale": 0.02}}
    block = {"path": str(folder), "growth_rate": "index", "density": False, "prefix": "near_"}
    info = {"likelihood": {FIELD: block}, "theory": {f"{__name__}.Toy": None}, "params": params}
    info |= {"sampler": SHORT, "output": str(tmp_path / "chain")}
    run(info)
    more = {"mcmc": SHORT["mcmc"] | {"max_samples": 400}}
    assert likelihood_of(run(info | {"sampler": more}, resume=True)[1].model).cosmology is None
    assert main(["plot", info["output"]]) == 0
    assert "under the growth index, σ8 today is" in capsys.readouterr().out
    assert {"chain_growth_index.png", "chain_growth_history.png"} < {
        path.name for path in Path(tmp_path).iterdir()
    }
    # Today's σ8 comes out the same from the code's own, and from the sample's fσ8 and f.
    chain, z = load_chain(info["output"]), Cells.read(folder / "cells.npz").z
    today = GrowthHistories(chain, "near_", z).sigma8
    assert np.ptp(today / GrowthHistories(chain, "near_", z).column("sigma8")) > 0.1
    del chain.columns["sigma8"]
    assert GrowthHistories(chain, "near_", z).sigma8 == pytest.approx(today, rel=0.005)


@pytest.mark.long
def test_the_demo_mocks_index_is_recovered():
    demo = FIXTURES / "calibration_1"
    model = field_model(demo, TOY_PARAMS, TOY, growth_rate="index")
    logs = {gamma: model.loglike([gamma])[0] for gamma in np.arange(31) / 20}
    falls = {gamma: max(logs.values()) - lnl for gamma, lnl in logs.items()}
    assert falls[0.55] < 0.5
    assert min(falls[0], falls[1.2]) > 3


@pytest.mark.long
@pytest.mark.parametrize("name", ["field_growth_index", "field_bbn_bao", "two_redshifts"])
def test_the_starting_run_files_give_a_posterior(name, work):
    """With CAMB for the surrogate, a small field, and no BAO, whose data need a download."""
    shutil.copytree(FIXTURES / "field_1" / "out", "demo")
    info = yaml_load_file(f"yamls/{name}.yaml")
    info["theory"]["camb"] = info["theory"].pop("velocisaurus_cobaya.Surrogate")
    info["likelihood"].pop("bao.desi_dr2", None)
    model = get_model(info, stop_at_error=True)
    found = evaluate(model, model.prior.reference(random_state=np.random.default_rng(0)))
    assert np.isfinite(found["loglike"])
    assert found.get("fsigma8", found.get("near_fsigma8")) == pytest.approx(0.43, abs=0.1)
