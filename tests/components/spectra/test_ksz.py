"""PairwiseKSZLikelihood, on curves of the model and on ACT's published ones."""

from itertools import pairwise
from pathlib import Path

import h5py
import numpy as np
import pandas
import pytest
from cobaya import run
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file
from scipy import stats
from scipy.special import logsumexp

from velocisaurus_cobaya import EPT
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.io.inputs import linear_power

from ...helpers import DATA, K_LIN, P_LIN, SHARED, evaluate, likelihood_of, model_of

NAME = "velocisaurus_cobaya.PairwiseKSZLikelihood"
POINT, H = {"fz": 0.93, "b1": 2.0, "b2": -0.3, "bs": -0.5}, 0.7
EDGES = np.array([*range(30, 151, 10), 200, 250.0])  # Mpc
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2
ERRORS = 0.006 * (CENTRES / 50) ** -0.7
COVARIANCE = np.outer(ERRORS, ERRORS) * 0.4 ** np.abs(np.arange(14) - np.arange(14)[:, None])
MODEL = EPT(K_LIN, P_LIN)
OPTIONS = {
    "z": 1.5,
    "data": "curve.csv",
    "covariance": "covariance.csv",
    "s_edges": EDGES.tolist(),
    "length_unit": "Mpc",
    "fiducial": {"omegam": 0.3, "H0": 100 * H},
    "linear_power": str(DATA / "mock_linear_power.txt"),
}


def curve(tau, **more):
    """In µK. With H0, the background has radiation, which adds 0.03% to aH."""
    aH = 100 * np.sqrt(0.3 * 2.5**3 + 0.7 + 8.6e-5 * (2.5**4 - 1)) / 2.5
    v12 = MODEL.pairwise_velocity(H * EDGES, 0.93, b1=2.0, b2=-0.3, bs=-0.5, **more)
    return tau * 1e-4 * 2.7255e6 * aH * v12 / 299792.458


def save(values, covariance=COVARIANCE, labels=None):
    pandas.DataFrame({"ksz_curve": values, "rsep": CENTRES}).to_csv("curve.csv")
    labels = [f"{a:g} - {b:g}" for a, b in pairwise(EDGES)] if labels is None else labels
    pandas.DataFrame(covariance, labels, labels).to_csv("covariance.csv")


@pytest.fixture(autouse=True)
def saved(work):
    save(curve(0.8))


def fit(params=POINT, **options):
    model = model_of({NAME: OPTIONS | options}, params=params)
    return evaluate(model, {name: POINT.get(name, 1) for name in model.prior.params})


def test_the_optical_depth_of_the_models_own_curve_comes_back(caplog):
    found, unit = fit(), curve(1)
    assert found["tau_ksz_mean"] == pytest.approx(0.8, rel=3e-4)
    error = (unit @ np.linalg.solve(COVARIANCE, unit)) ** -0.5
    assert found["tau_ksz_error"] == pytest.approx(error, rel=3e-4)
    assert "separations in Mpc (length_unit), fitted from 30 to 250" in caplog.text
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize("priors", [{}, {"beta00": {"scale": 30}, "beta12": {"loc": 5}}])
def test_marginalizing_tau_is_integrating_over_its_prior(priors):
    save(curve(0.8) + ERRORS * np.random.default_rng(0).standard_normal(14))
    sampled = POINT | {"tau_ksz": {"prior": [-20, 20]}}
    model = model_of({NAME: OPTIONS | {"linear_priors": priors}}, params=sampled)
    tau = np.linspace(-2, 4, 601)
    logs = [model.loglike([x], return_derived=False) for x in tau] + stats.norm(0, 10).logpdf(tau)
    found = fit(linear_priors=priors)
    assert found["loglike"] == pytest.approx(logsumexp(logs) + np.log(0.01), abs=2e-3)
    assert found["tau_ksz_mean"] == pytest.approx(np.average(tau, weights=np.exp(logs)), abs=1e-3)


def test_a_counterterm_is_linearized_through_the_ratio():
    save(curve(0.8, beta00=4))
    priors = {"tau_ksz": 0.8, "beta00": {"scale": 1e4}}
    model = model_of({NAME: OPTIONS | {"linear_priors": priors}}, params=POINT)
    model.loglike({})
    like = likelihood_of(model)
    solution, marginalizer = like.point(POINT).solution, like.fit.marginalizer
    assert marginalizer.best(solution)["beta00"] == pytest.approx(4, rel=0.01)
    slope = curve(0.8, beta00=0.5) - curve(0.8, beta00=-0.5)
    draws = marginalizer.draw(solution, np.random.default_rng(0), 1000)
    error = (slope @ np.linalg.solve(COVARIANCE, slope)) ** -0.5
    assert draws.std() == pytest.approx(error, rel=0.1)


def to_hdf(path, **frames):
    """As pandas' fixed format lays frames out, without needing PyTables."""
    with h5py.File(path, "w") as file:
        for key, frame in frames.items():
            group = file.create_group(key)
            group.attrs.update(pandas_type=np.bytes_("frame"), nblocks=1)
            group["axis0"] = group["block0_items"] = np.array(frame.columns, dtype="S")
            group["axis1"], group["block0_values"] = frame.index.to_numpy(), frame.to_numpy()


def test_every_way_of_saving_a_curve_gives_one_result(caplog):
    expected = fit()
    for labels in (CENTRES, range(14)):
        save(curve(0.8), labels=labels)
        assert fit() == pytest.approx(expected)
    table = pandas.DataFrame({"r_mp": CENTRES, "ksz_curve": curve(0.8)})
    matrices = {"cov": COVARIANCE, "corr": COVARIANCE / np.outer(ERRORS, ERRORS)}
    frames = {key: pandas.DataFrame(matrix) for key, matrix in matrices.items()}
    to_hdf("all.hdf", first=table, again=table.assign(pairs=1.0), **frames)
    assert fit(data="all.hdf", covariance="all.hdf") == pytest.approx(expected)
    to_hdf("two.hdf", null=table.assign(ksz_curve=0.0), signal=table)
    assert fit(data={"file": "two.hdf", "key": "signal"}) == pytest.approx(expected)
    np.savetxt("flipped.txt", -curve(0.8))
    in_h = {"length_unit": None, "s_edges": (H * EDGES).tolist()}
    assert fit(data="flipped.txt", columns={"p": -1}, **in_h) == pytest.approx(expected)
    assert "WARNING" not in caplog.text
    with pytest.raises(LoggedError, match="has the tables null, signal"):
        fit(data="two.hdf")
    with pytest.raises(LoggedError, match="correlation matrix"):
        fit(covariance={"file": "all.hdf", "key": "corr"})


@pytest.mark.parametrize(
    ("factors", "options", "message"),
    [
        ((1e-6, 1e-12), {}, "looks like K or mK"),
        ((1e-6, 1), {}, "Check that the curve is in µK"),
        ((-1, 1), {}, "opposite sign"),
        ((1, 1), {"length_unit": None}, "ACT's published curves, which are in Mpc"),
        ((1, 0.02), {"length_unit": "Mpc/h"}, "with separations in Mpc than in Mpc/h"),
        ((1, 1), {"length_unit": "Mpc/h", "fiducial": None}, "There is no fiducial"),
    ],
)
def test_slips_are_warned_of(factors, options, message, caplog):
    save(factors[0] * curve(0.8), factors[1] * COVARIANCE)
    fit(**options)
    assert message in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fiducial": {"omegam": 0.3}}, "needs fiducial with H0"),
        ({"covariance": None}, "Set covariance"),
        ({"s_edges": None}, "Set s_edges"),
        ({"s_edges": (H * EDGES).tolist()}, "outside its edges"),
        ({"length_unit": "kpc"}, "not one of Mpc/h, Mpc"),
        ({"columns": {"p": "dT"}}, "Give a name from the header"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(LoggedError, match=message):
        fit(**options)


def test_tau_cannot_be_a_derived_parameter():
    with pytest.raises(LoggedError, match="the derived tau_ksz_mean"):
        fit(POINT | {"tau_ksz": None})


@pytest.mark.parametrize(
    ("params", "priors", "degenerate"),
    [
        ({"b1": 2}, {}, True),
        ({"b1": 2, "tau_ksz": {"prior": [0, 5]}}, {}, True),
        ({"b1": 2}, {"tau_ksz": {"loc": 0.8, "scale": 0.1}}, False),
        ({"b1": 2, "fz": {"prior": {"dist": "norm", "loc": 0.9, "scale": 0.05}}}, {}, False),
    ],
)
def test_it_says_when_f_and_tau_are_degenerate(params, priors, degenerate, caplog):
    fit(params, linear_priors=priors)
    assert ("f and tau_ksz are degenerate" in caplog.text) == degenerate


def test_the_example_runs_beside_the_clustering_and_is_plotted(caplog, capsys):
    info = yaml_load_file("yamls/ksz.yaml")
    info["sampler"]["mcmc"] = {"max_samples": 60, "seed": 1, "measure_speeds": False}
    run(info)
    warned = {r.name for r in caplog.records if r.levelname == "WARNING"}
    assert warned <= {"mcmc"} and "Fitting 13 points" in caplog.text  # that one warns of its seed
    assert main(["plot", "chains/ksz", "--params", "tau_ksz"]) == 0
    assert "for 13 points" in capsys.readouterr().out
    assert Path("chains/ksz_fit2.png").is_file()
    assert main(["calibrate", "yamls/ksz.yaml"]) != 0
    assert "does not fit kSZ curves" in capsys.readouterr().err


@pytest.mark.long
@pytest.mark.skipif(not (SHARED / "ksz").is_dir(), reason="needs ACT's curves in ../shared")
@pytest.mark.parametrize(
    ("files", "z", "f", "outer", "expected", "error"),
    [
        (["sdss.hdf"] * 2, 0.55, 0.7748, [300], [0.602, 0.543, 0.560], 0.092),
        (["wide_curve.csv", "wide_cov.csv"], 0.5, 0.7589, [315, 395], [0.499, 0.462, 0.479], 0.074),
    ],
)
def test_the_optical_depths_of_the_published_curves(files, z, f, outer, expected, error):
    cosmology = {"H0": 67.36, "ombh2": 0.02237, "omch2": 0.12, "ns": 0.9649, "As": 2.083e-9}
    table = linear_power.compute("cosmology", cosmology | {"mnu": 0.06}, z)
    linear_power.write(Path("linear.txt"), table.k, table.p, z)
    data, covariance = (str(SHARED / "ksz" / f"act_dr6_{name}") for name in files)
    block = {"z": z, "data": data, "covariance": covariance, "linear_power": "linear.txt"}
    block |= {"fiducial": cosmology, "s_edges": [*range(0, 151, 10), 200, 250, *outer]}
    theories = {"order": "linear", "space": "real"}, {"model": "ept"}, {"model": "lpt"}
    for theory, tau in zip(theories, expected, strict=True):
        params = {"fz": f, "b1": 2, "b2": -0.3, "bs": -0.57}
        found = evaluate(model_of({NAME: OPTIONS | block}, theory, params), {})
        assert found["tau_ksz_mean"] == pytest.approx(tau, abs=0.1 * error)
