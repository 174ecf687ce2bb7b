"""The Boltzmann surrogate against the code itself."""

import pickle
import re
import shutil
from pathlib import Path

import camb
import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError
from cobaya.yaml import yaml_dump_file

from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.components.surrogate import cache as stored
from velocisaurus_cobaya.components.surrogate import training
from velocisaurus_cobaya.models.emulator import Emulator

from ...cosmologies import BACKGROUND, BIAS, MOCK_COSMOLOGY, QUICK, SURROGATE, Asks
from ...helpers import FIXTURES, LIKELIHOOD, MOCK, THEORY, evaluate, model_of, with_two_ranks

SAMPLE = {LIKELIHOOD: MOCK | {"fiducial": MOCK_COSMOLOGY, "growth_rate": "cosmology"}}
FLAT = {name: {"prior": [-9, 9], "ref": BIAS[name], "proposal": 0.1} for name in ("b2", "bs")}
PARAMS = (
    MOCK_COSMOLOGY
    | FLAT
    | {
        "H0": {"prior": [60, 75], "ref": 67.7, "proposal": 0.3},
        "omch2": {"prior": [0.1, 0.14], "ref": 0.119, "proposal": 0.001},
        "logA": {"prior": [2.8, 3.3], "ref": 3.045, "proposal": 0.01, "drop": True},
        "As": {"value": "lambda logA: 1e-10 * np.exp(logA)"},
        "ns": {"prior": [0.9, 1.03], "ref": 0.966, "proposal": 0.003},
        "omegam": None,
        "sigma8": None,
    }
)
HERE = BIAS | {"H0": 69.0, "omch2": 0.115, "logA": 3.1, "ns": 0.98}


class Distances(Likelihood):
    """Asks what BAO and RSD likelihoods do."""

    NAMES = (
        "angular_diameter_distance",
        "comoving_radial_distance",
        "Hubble",
        "fsigma8",
        "sigma8_z",
    )

    def get_requirements(self):
        return {name: {"z": [0.38, 0.61]} for name in self.NAMES} | {"rdrag": None}

    def logp(self, **_):
        self.got = [getattr(self.provider, f"get_{name}")(0.61).item() for name in self.NAMES]
        self.got += [
            self.provider.get_param("rdrag"),
            *self.provider.get_Hubble([0.38], units="1/Mpc"),
        ]
        return 0


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return str(tmp_path_factory.mktemp("cache"))


def with_surrogate(cache, params=PARAMS, likelihoods=SAMPLE | {"bao": Distances}, **options):
    return model_of(likelihoods, QUICK, params, {SURROGATE: {"cache": cache, **options}})


@pytest.mark.long
def test_it_matches_camb_and_is_cached(cache, caplog, monkeypatch):
    ours = with_surrogate(cache)
    assert float(re.search(r"Worst error against fresh calls: (\S+)%", caplog.text)[1]) < 0.1
    exact = model_of(SAMPLE | {"bao": Distances}, QUICK, PARAMS, {"camb": None})
    for point in (HERE | {"H0": 60.5, "omch2": 0.139, "ns": 0.91}, HERE):
        found, expected = evaluate(ours, point), evaluate(exact, point)
        for name in ("fz", "omegam", "sigma8"):
            assert found[name] == pytest.approx(expected[name], rel=5e-4)
        assert ours.likelihood["bao"].got == pytest.approx(exact.likelihood["bao"].got, rel=5e-4)
        spectra = (
            m.provider.get_P_ell(1.5)(np.linspace(0.01, 0.3, 60), b1=2)[0] for m in (ours, exact)
        )
        assert next(spectra) == pytest.approx(next(spectra), rel=1e-3)
    assert found["loglike"] == pytest.approx(expected["loglike"], abs=0.1)

    monkeypatch.delattr(camb, "get_transfer_functions")
    assert evaluate(with_surrogate(cache), HERE) == found


def test_beyond_its_range_it_calls_the_code_and_says_so(cache, caplog):
    point = HERE | {"H0": 90.0}
    ours = evaluate(with_surrogate(cache), point)
    assert "Outside the fitted range" in caplog.text
    assert ours["omegam"] == pytest.approx((0.115 + 0.0224 + 0.06 / 93.14) / 0.81, rel=1e-4)


def test_the_amplitude_and_the_tilt_need_no_calls_and_other_settings_a_new_fit(cache, caplog):
    for hubble in (67.0, 68.0):
        model = with_surrogate(cache, PARAMS | {"H0": hubble, "omch2": 0.12}, SAMPLE)
    assert caplog.text.count("with 3 calls of camb") == 2
    point = {name: HERE[name] for name in ("logA", "ns", *BIAS)}
    block = {SURROGATE: {"cache": cache}}
    plain = PARAMS | {"H0": 68.0, "omch2": 0.12, "As": 2.1e-9}
    model = model_of(SAMPLE, QUICK, {n: v for n, v in plain.items() if n != "logA"}, block)
    del point["logA"]
    assert evaluate(pickle.loads(pickle.dumps(model)), point) == evaluate(model, point)


@pytest.mark.long
def test_it_refuses_what_it_cannot_do(cache, monkeypatch):
    class Cmb(Likelihood):
        def get_requirements(self):
            return {"Cl": {"tt": 2000}}

    with pytest.raises(LoggedError, match=r"has no Cl.*use camb itself"):
        with_surrogate(cache, likelihoods=SAMPLE | {"cmb": Cmb})
    one = PARAMS | {"H0": 67.7, "omch2": 0.12}
    monkeypatch.setattr(training, "_NARROWINGS", 1)
    with pytest.raises(LoggedError, match=r"(?s)camb fails at .*ombh2 = .*Narrow them"):
        with_surrogate(cache, one | {"ombh2": {"prior": [-0.03, -0.01]}}, SAMPLE)
    monkeypatch.setattr(training, "_DEGREES", [0, 1])
    with pytest.raises(LoggedError, match=r"cannot reach 0.1% .* still off by"):
        with_surrogate(cache, one | {"omch2": {"prior": [0.05, 0.2]}}, SAMPLE)


def test_it_stands_for_class(cache):
    pytest.importorskip("classy", reason="classy compiles, so only `make floors` installs it")
    params = {"H0": {"prior": [62, 73]}, "omega_b": 0.0224, "omega_cdm": 0.119, "omegam": None}
    params |= {"A_s": {"prior": [1e-9, 3e-9]}, "n_s": 0.966, "sigma8": None}
    point = BIAS | {"H0": 68.5, "A_s": 2.05e-9}
    ours = evaluate(with_surrogate(cache, params, code="classy"), point)
    exact = evaluate(model_of(SAMPLE, QUICK, params, {"classy": None}), point)
    assert ours == pytest.approx(exact, rel=1e-3)


@pytest.mark.long
def test_a_chain_under_mpi_builds_once_resumes_without_its_cache_and_plots(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    info = {
        "theory": {SURROGATE: {"cache": "cache"}, THEORY: QUICK},
        "likelihood": SAMPLE,
        "params": PARAMS | {"omch2": 0.119, "ns": 0.966},
        "sampler": {"mcmc": {"max_samples": 50, "learn_every": 10**6, "seed": 1}},
        "output": "chain",
    }
    yaml_dump_file("run.yaml", info)
    assert with_two_ranks("cobaya-run", "run.yaml").count("Fitted and cached") == 1
    shutil.rmtree("cache")
    _, single = run(info | {"sampler": {"evaluate": None}}, output=False)
    rows = np.loadtxt("chain.2.txt")[::10]
    size = single.model.prior.d()
    assert [-single.model.logpost(x[2 : 2 + size]) for x in rows] == pytest.approx(
        rows[:, 1], rel=1e-4
    )
    info["theory"][SURROGATE]["cache"] = str(Path("cache").rename("moved"))
    info["sampler"]["mcmc"]["max_samples"] = 60
    yaml_dump_file("more.yaml", info)
    assert "Read from the cache" in with_two_ranks("cobaya-run", "-r", "more.yaml")
    assert main(["plot", "chain"]) == 0


def test_a_polynomial_is_reproduced_exactly():
    def function(x):
        return {
            "positive": np.exp([np.log(x[0]) ** 3 * x[1]]),
            "signed": np.array([x[1] ** 2 - 1, 0]),
        }

    box = np.array([[1.0, -2], [3, 2]])
    points = np.random.default_rng(0).uniform(*box, (31, 2))
    emulator = Emulator.fit(points[1:], [function(x) for x in points[1:]], box, 4)
    assert max(e.max() for e in emulator.errors(points[0], function(points[0])).values()) < 1e-10
    assert [emulator.covers(x) for x in (points[0], box[1] + 0.01)] == [True, False]


def test_a_stored_fit_opens_and_a_damaged_one_is_passed_over(tmp_path):
    emulator, error = stored.read(FIXTURES / "surrogate_1.npz")
    assert error < 1e-3
    assert emulator(np.array([70.0]))["omegam"] == pytest.approx(0.14204 / 0.49, rel=1e-3)
    (tmp_path / "cut.npz").write_bytes((FIXTURES / "surrogate_1.npz").read_bytes()[:500])
    assert stored.read(tmp_path / "cut.npz") is None


GROWTH = {"fsigma8": {"z": [0.5]}}
BAND = "lambda H0, omch2: 0 if abs((omch2 + 0.0224) / (H0 / 100) ** 2 - 0.31) < 0.005 else -np.inf"


@pytest.mark.parametrize(
    ("params", "asks", "more", "points"),
    [
        (
            {"ombh2": {"prior": [0.02, 0.0245]}, "mnu": "lambda: 0.1"},
            BACKGROUND | {"thetastar": None, "age": None},
            {"likelihood": {"bbn": "lambda ombh2: -ombh2"}},
            [{"ombh2": 0.0205}, {"ombh2": 0.024}],
        ),
        (
            {"omch2": {"prior": [0.11, 0.13]}, "b1": {"prior": [0, 5]}},
            BACKGROUND,
            {
                "likelihood": {"bias": "lambda b1: -b1"},
                "prior": {"low": "lambda b1: np.log(b1 < 2)"},
            },
            [{"omch2": 0.115, "b1": 1}],
        ),
        (
            {"H0": {"prior": [55, 85]}, "omch2": {"prior": [0.07, 0.2]}},
            BACKGROUND,
            {"prior": {"band": BAND}},
            [{"H0": 67.7, "omch2": 0.1197}, {"H0": 82, "omch2": 0.075}],
        ),
        (
            {"w": {"prior": [-3, 1]}, "wa": {"prior": [-3, 2]}},
            BACKGROUND,
            {"prior": {"matter": "lambda w, wa: 0 if w + wa < 0 else -np.inf"}},
            [{"w": -0.9, "wa": -0.4}, {"w": -2.5, "wa": 1.5}],
        ),
        ({"pivot_scalar": 0.002, "ns": {"prior": [0.92, 1]}}, GROWTH, {}, [{"ns": 0.93}]),
        ({"As": None, "sigma8": {"prior": [0.7, 0.9]}}, GROWTH, {}, [{"sigma8": 0.72}]),
    ],
)
def test_any_run_file_that_works_with_camb(params, asks, more, points, cache):
    found = []
    for code, options in (("camb", {}), (SURROGATE, {"cache": cache})):
        model = get_model(
            more
            | {
                "theory": {code: options | {"extra_args": {"dark_energy_model": "ppf"}}},
                "likelihood": {
                    "asks": {"external": Asks, "asks": asks},
                    **more.get("likelihood", {}),
                },
                "params": {n: v for n, v in (MOCK_COSMOLOGY | params).items() if v is not None},
            },
            stop_at_error=True,
        )
        found.append([(model.loglike(x), model.likelihood["asks"].got)[1] for x in points])
    assert np.array(found[1]) == pytest.approx(np.array(found[0]), rel=1e-3)


def test_a_changed_code_gets_a_fit_of_its_own(tmp_path, monkeypatch):
    info = {"theory": {SURROGATE: {"cache": str(tmp_path)}}, "likelihood": {"one": None}}
    info["params"] = MOCK_COSMOLOGY | {"H0": {"prior": [60, 70]}, "rdrag": None}
    get_model(info)
    get_model(info)
    assert len(list(tmp_path.iterdir())) == 1
    copy = shutil.copytree(Path(camb.__file__).parent, tmp_path / "code" / "camb")
    with (copy / "constants.py").open("a") as file:
        file.write("# changed")
    monkeypatch.setattr(camb, "__file__", str(copy / "__init__.py"))
    get_model(info)
    assert len(list(tmp_path.glob("*.npz"))) == 2
