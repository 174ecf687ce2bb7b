"""Fits of many mocks at once, against fits of one at a time."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cobaya.yaml import yaml_dump_file, yaml_load_file
from scipy import stats

from velocisaurus_cobaya import EPT, InputError, Survey
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.components.calibration import calibrate
from velocisaurus_cobaya.components.spectra.calibration import _read_mocks
from velocisaurus_cobaya.core.parameters import LINEAR
from velocisaurus_cobaya.inference.calibration import field_notes
from velocisaurus_cobaya.inference.calibration.result import Calibration
from velocisaurus_cobaya.inference.spectra.importance import Peak, Sampler

from ..helpers import (
    K_LIN,
    LIKELIHOOD,
    MOCK,
    P_LIN,
    POINT,
    THEORY,
    evaluate,
    likelihood_of,
    mock_columns,
    mock_model,
    write_columns,
)
from ..sky import demo

NAMES, K = ["P0", "P2", "v1"], mock_columns()["k"]
OPTIONS = {"statistics": NAMES, "binning": "centres", "linear_priors": {"s00": {"loc": 1000}}}


@pytest.fixture(scope="module")
def boxes(tmp_path_factory):
    """Gaussian draws about the model, and the options that fit the first with the rest."""
    folder, rng = tmp_path_factory.mktemp("boxes"), np.random.default_rng(1)
    root = np.linalg.cholesky(
        likelihood_of(mock_model(k_min=0, k_max=1, **OPTIONS)).dataset.covariance.dense()
    )
    bias = {name: POINT[name] for name in ("b1", "b2", "bs")}
    mean = np.concatenate(
        list(EPT(K_LIN, P_LIN).multipoles(K, 0.93, statistics=NAMES, s00=1000, **bias).values())
    )
    for name in ("data", *(f"mock_{i:03}" for i in range(120))):
        values = np.split(mean + root @ rng.standard_normal(90), 3)
        write_columns(
            folder / f"{name}.txt", {"k": K} | dict(zip(NAMES, values, strict=True)), true_fz=0.93
        )
    return OPTIONS | {
        "data": str(folder / "data.txt"),
        "covariance": {"mocks": str(folder / "mock_*.txt")},
    }


def info(options, **more):
    return {"theory": {THEORY: None}, "likelihood": {LIKELIHOOD: MOCK | options}, **more}


def left_out(options, number):
    paths = sorted(map(str, Path(options["data"]).parent.glob("mock_*.txt")))
    return mock_model(**options | {"data": paths.pop(number), "covariance": {"mocks": paths}})


def by_quadrature(model):
    """The 16%, 50% and 84% quantiles of f and its error, where no linear parameter is free.

    The posterior has a long, curved tail, which a sampled reference misses. At each f its
    logarithm is a quartic in b1, b2 and bs, so a few points give it on a whole grid.
    """
    f = np.linspace(0.82, 1.03, 71)
    low, high = np.array([[1.1, -2.5, -5], [1.72, 4, 7.5]])
    powers = np.array([p for p in itertools.product(range(5), repeat=3) if sum(p) <= 4])
    nodes = np.random.default_rng(0).random((45, 3))
    values = [[model.logpost([one, *x]) for one in f] for x in low + nodes * (high - low)]
    fitted, misfit, *_ = np.linalg.lstsq(np.prod(nodes[:, None] ** powers, axis=2), values)
    assert misfit.max() < 1e-6
    quartic = np.zeros((5, 5, 5, len(f)))
    quartic[tuple(powers.T)] = fitted
    grid = [np.vander(np.linspace(0, 1, size), 5, increasing=True) for size in (100, 70, 50)]
    log_density = np.einsum("abcf,ia,jb,kc->fijk", quartic, *grid, optimize=True)
    density = np.exp(log_density - log_density.max())
    assert 1 - density[1:-1, 1:-1, 1:-1, 1:-1].sum() / density.sum() < 1e-3
    share = density.sum(axis=(1, 2, 3)) / density.sum()
    quantiles = np.interp([0.16, 0.5, 0.84], np.cumsum(share) - share / 2, f)
    return *quantiles, np.sqrt(np.cov(f, aweights=share, bias=True))


@pytest.mark.parametrize("diagonal", [False, True])
def test_each_mock_is_left_out_of_its_own_covariance(diagonal, boxes):
    options = boxes | {"diagonal_covariance": diagonal}
    model = mock_model(**options)
    sample, (_, ensemble) = likelihood_of(model), _read_mocks(likelihood_of(model), None)
    offsets = []
    for point in (POINT, POINT | {"fz": 0.85, "b1": 1.65}):
        own, found = evaluate(model, point), sample.point(point)
        ours = ensemble.solve(
            sample.fit.templates(found.model, found.alphas, found.f), found.values
        )
        chi2, data_chi2, determinant = np.array(ours)[:, 7]
        expected = evaluate(left_out(options, 7), point)
        # The count of constrained parameters, in the correction, is that of all the mocks.
        assert [chi2, data_chi2] == pytest.approx(
            [expected["nonmarg_chi2"], expected["data_chi2"]], rel=1e-3
        )
        assert ours[0][-1] == pytest.approx(own["nonmarg_chi2"])
        offsets.append(determinant + 2 * expected["loglike"] + expected["nonmarg_chi2"])
    assert offsets[0] == pytest.approx(offsets[1], abs=1e-3)


@pytest.mark.long
def test_an_honest_fit_passes_and_each_row_is_that_mocks_posterior(boxes):
    # The draws have one value of each linear parameter, so a prior on it would be too wide.
    boxes = boxes | {"linear_priors": dict.fromkeys(LINEAR, 0) | {"s00": 1000}}
    found = calibrate(info(boxes))
    assert "no fault" in found.report()
    assert "Only one f was tested" in found.report()
    assert "informative" not in found.report()
    assert found.scatter.value == pytest.approx(1, abs=0.25)
    assert found.mocks["effective_points"].min() > 1500
    for number in (found.mocks["fz"].argmin(), 3):
        *quantiles, error = by_quadrature(left_out(boxes, number))
        row = [found.mocks[name][number] for name in ("fz_low", "fz", "fz_high", "fz_error")]
        assert row == pytest.approx([*quantiles, error], abs=0.15 * error)


@pytest.mark.long
def test_errors_that_are_too_small_and_a_bias_are_called_out(boxes, few_points, work, capsys):
    params = {"b2": -0.5, "bs": 0.4, "fz": {"prior": {"dist": "norm", "loc": 0.93, "scale": 0.01}}}
    yaml_dump_file("narrow.yaml", info(boxes, params=params))
    assert main(["calibrate", "narrow.yaml"]) == 0
    assert "prior on fz is informative" in capsys.readouterr().out
    yaml_dump_file("fit.yaml", info(boxes | {"n_boxes": 4}, params={"b2": -0.5, "bs": 0.4}))
    assert main(["calibrate", "fit.yaml", "--truth", "fz=0.97", "-o", "table.txt"]) == 0
    said = capsys.readouterr().out
    for words in (
        "cannot be trusted",
        "f is low by",
        "times its quoted error",
        "95% interval holds",
    ):
        assert words in said
    assert "# fz fz_error fz_low fz_high data_chi2" in Path("table.txt").read_text()
    assert main(["calibrate", "fit.yaml", "-o", "table.txt"]) == 1
    assert "--force" in capsys.readouterr().err


def test_other_mocks_a_gaussian_covariance_and_data_that_fit_badly(boxes, few_points):
    options = {"k_max": {"P0": 0.1, "P2": 0.1}, "covariance": "gaussian", "binning": "centres"}
    columns = mock_columns()
    spoiled = columns | {"P0": columns["P0"] * (1 + 0.2 * (-1) ** np.arange(30))}
    options["data"] = write_columns(Path(boxes["data"]).with_name("spoiled.txt"), spoiled)
    params = {
        "b2": -0.5,
        "bs": 0.4,
        "alpha_par": {"prior": {"dist": "norm", "loc": 1, "scale": 0.01}},
    }
    found = calibrate(
        info(options, params=params), boxes["covariance"]["mocks"].replace("*", "00*")
    )
    assert (len(found), found.worse) == (10, 0)
    assert re.search("cannot be trusted.*worse than nearly every mock", found.report(), re.S)


@pytest.mark.parametrize(
    ("options", "flags", "message"),
    [
        ({"covariance": "gaussian", "data": "mock_spectra.txt"}, [], "Name some with --mocks"),
        ({}, ["--mocks", "data/mock_spectra.txt"], "names 1 tables"),
        ({}, ["--mocks", "copy_*.txt"], "does not record its true growth rate"),
        ({}, ["--truth", "b1=2"], "takes the growth rate"),
        ({"k_max": None}, [], "Set k_max"),
        ({}, ["--save", "calibration.json"], "calibrated likelihood of a field"),
    ],
)
def test_mistakes_are_explained(options, flags, message, boxes, work, capsys):
    for number in range(3):
        write_columns(Path(f"copy_{number}.txt"), mock_columns())
    yaml_dump_file("fit.yaml", info(boxes | options))
    assert main(["calibrate", "fit.yaml", *flags]) == 1
    assert message in capsys.readouterr().err


def fitted(f, count=200, bias=0.0):
    """Rows of mocks whose errors are honest, but for a bias in f."""
    draws, ones = stats.norm.ppf(np.arange(0.5, count) / count), np.ones(count)
    errors = 0.1 + 0.003 * np.random.default_rng(0).permutation(draws)
    rows = {"fz": f + bias + 0.1 * draws, "fz_error": errors, "true_fz": f * ones}
    rows |= {"data_chi2": 1200 + 8 * draws, "freedom": 1200 * ones}
    rows["below"] = stats.norm.cdf(-draws - bias / 0.1)
    return rows | {"fz_low": rows["fz"] - 0.1, "fz_high": rows["fz"] + 0.1}


def of_a_field(count=200, highest_bias=0.0, **data):
    data = {"fz": 0.6, "fz_error": 0.1, "data_chi2": 1000, "freedom": 1000} | data
    each = fitted(0.2, count), fitted(0.55, count), fitted(1, count, highest_bias)
    growth = [Calibration(rows, data, 1000) for rows in each]
    return Calibration(each[1], data, 1000, method="field", growth=growth)


def test_a_field_is_compared_with_mocks_that_have_more_cells():
    assert [of_a_field(data_chi2=chi2).worse for chi2 in (1000, 1030)] == [100, 0]


@pytest.mark.parametrize(
    ("error", "uses_term", "factor"),
    [(0.104, False, 1), (0.104, True, 1.04), (0.12, False, 1.2), (0.09, True, 1)],
)
def test_the_interval_of_noisier_data_is_widened(error, uses_term, factor):
    found = field_notes.widened(of_a_field(fz_error=error), uses_term)
    ends = found.band.intervals(0.6)
    assert [
        ends["calibrated_low"],
        ends["calibrated_fz"],
        ends["calibrated_high"],
    ] == pytest.approx(0.6 + 0.1 * factor * np.array([-1, 0, 1]), abs=0.001)
    assert ("has been widened" in found.report()) == (factor > 1)
    assert np.array_equal(found.table["calibrated_low"], of_a_field().table["calibrated_low"])


def test_the_verdict_agrees_with_the_rows_and_no_interval_outruns_its_mocks():
    assert "no fault in the fit" in of_a_field(12).report()
    said = of_a_field(12, -0.2).report()
    assert "fails at a true f of 1.00" in said and "no fault" not in said
    for f, limited in ((0.6, False), (0.85, True)):
        assert ("95% form is only a limit" in of_a_field(fz=f).report()) == limited
    for count, supported in ((38, False), (39, True)):
        found = of_a_field(count)
        assert ("95%: needs 39 mocks" not in found.report()) == supported
        assert np.isnan(found.table["calibrated_low95"]).all() != supported
        assert "Publish the calibrated interval" in found.report()


def test_other_mocks_test_the_calibrated_interval():
    for bias, trusted in ((0.0, True), (0.2, False)):
        found = replace(of_a_field(), mocks=fitted(0.5, 100, bias))
        assert found.calibrated_bias.value == pytest.approx(bias / 0.1, abs=0.05)
        assert ("calibrated 68% interval holds the truth only" not in found.report()) == trusted
    assert "given mocks" not in of_a_field().report()


def test_a_fields_calibration_names_an_informative_prior_and_writes_its_files(work, coarse, capsys):
    top = {"z_range": [0.005, 0.022], "mocks": 20, "mock_growth": [0.3, 3], "cell_size": 20}
    Survey(demo(top=top)).write("out", jobs=1)
    assert main(["calibrate", "out/field.yaml", "--latex", "table.tex", "--jobs", "1"]) == 0
    flat = capsys.readouterr().out
    assert "informative" not in flat and "2Δln L as large as the data's" in flat
    assert Path("table.tex").read_text().count(r"\\") == 4
    narrow = yaml_load_file("out/field.yaml")
    narrow["params"]["fz"] = {"prior": {"dist": "norm", "loc": 0.53, "scale": 0.02}}
    found = calibrate(narrow, jobs=1)
    assert found.report().count("prior on fz is informative") == 1
    assert all(line in flat for line in found.band.in_words(found.data["fz"], found.sigma8))
    with pytest.raises(InputError, match="linear_power as it is"):
        calibrate(narrow | {"params": narrow["params"] | {"shape_slope": 0.1}})
    assert main(["calibrate", "out/field.yaml", "--save", "out/field.yaml", "--force"]) == 1
    assert "is an input" in capsys.readouterr().err


def test_the_sampler_finds_curved_posteriors_far_from_its_start():
    centres = np.linspace(-6, 6, 7)

    def bananas(x):
        return -(((x[0] - centres) ** 2 + (x[1] - (x[0] - centres) ** 2 / 2) ** 2) / 2)[None]

    sampler = Sampler(bananas, Peak(np.zeros(2), np.eye(2), 0.0), spread=1.5)
    for _ in range(6):
        sampler.add(3000)
    assert sampler.points.T @ sampler.weights() == pytest.approx(
        np.array([centres, [0.5] * 7]), abs=0.08
    )
