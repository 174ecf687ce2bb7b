"""The surrogate with parameters that are functions of others, and runs that share a cache."""

import logging

import numpy as np
import pytest
from cobaya import get_model
from cobaya.log import LoggedError
from cobaya.theory import Theory

from velocisaurus_cobaya.components.surrogate import cache, training

from ...cosmologies import BACKGROUND, MOCK_COSMOLOGY, SURROGATE, Asks

UNIT = {"prior": [0, 1]}


def model(code, params, folder=None, theories=None, **options):
    options |= {"cache": str(folder)} if folder else {}
    info = {
        "theory": {code: options, **(theories or {})},
        "likelihood": {"asks": {"external": Asks, "asks": BACKGROUND}},
        "params": {name: v for name, v in (MOCK_COSMOLOGY | params).items() if v is not None},
    }
    return get_model(info, debug=logging.INFO, stop_at_error=True)


def assert_is_camb(params, point, folder):
    found = []
    for one in (model("camb", params), model(SURROGATE, params, folder)):
        derived = one.loglike(point)[1]
        found.append([*one.likelihood["asks"].got, *derived])
    assert found[1] == pytest.approx(found[0], rel=1e-3)


@pytest.mark.parametrize(
    "params",
    [
        {"x": UNIT, "As": "lambda x: 1e-9 * np.exp(x)"},
        {"x": UNIT, "h": "lambda x: 0.6 + 0.1 * x", "H0": "lambda h: 100 * h", "omegam": {}},
        {"x": UNIT, "total": 0.14, "ombh2": "lambda x: 0.02 + x / 200"}
        | {"omch2": {"value": "lambda total, ombh2: total - ombh2", "derived": False}},
        {"x": UNIT, "H0": "lambda x: 60 + 10 * x", "mnu": "lambda x: 0.06 + 0 * x"},
    ],
)
def test_parameters_may_be_functions_of_others_without_drop(params, tmp_path):
    assert_is_camb(params, {"x": 0.3}, tmp_path)


def test_an_input_from_another_theory_is_refused(tmp_path):
    class Hubble(Theory):
        params = {"x": None, "H0": {"derived": True}}  # noqa: RUF012

        def calculate(self, state, want_derived=True, **params):
            state["derived"] = {"H0": 60 + params["x"]}

    with pytest.raises(LoggedError, match="cannot take H0 from another theory"):
        model(SURROGATE, {"x": UNIT, "H0": None}, tmp_path, {"own": Hubble}, requires=["H0"])


def test_inputs_with_the_same_ranges_and_means_get_fits_of_their_own(tmp_path):
    rising = {"x": UNIT, "H0": "lambda x: 55 + 30 * x", "omch2": "lambda x: 0.08 + 0.08 * x"}
    model(SURROGATE, rising, tmp_path)
    assert_is_camb(rising | {"omch2": "lambda x: 0.16 - 0.08 * x"}, {"x": 0.1}, tmp_path)
    assert_is_camb(
        rising | {"y": UNIT, "omch2": "lambda y: 0.08 + 0.08 * y"}, {"x": 0.1, "y": 0.9}, tmp_path
    )
    assert len(list(tmp_path.iterdir())) == 3


def test_a_fit_serves_the_same_inputs_under_other_names(tmp_path, caplog):
    model(SURROGATE, {"H0": {"prior": [60, 70]}}, tmp_path)
    assert_is_camb({"h": {"prior": [0.6, 0.7]}, "H0": "lambda h: 100 * h"}, {"h": 0.61}, tmp_path)
    assert "Read from the cache" in caplog.text
    assert "WARNING" not in caplog.text


def test_a_narrowed_fit_follows_ref(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(training, "_DEGREES", [1])
    for reference in (0.11, 0.13, 0.11):
        caplog.clear()
        wide = model(SURROGATE, {"omch2": {"prior": [0.09, 0.15], "ref": reference}}, tmp_path)
        wide.loglike({"omch2": reference})
        assert "too wide for one fit" in caplog.text
        assert "Outside the fitted range" not in caplog.text
    assert "Read from the cache" in caplog.text


@pytest.mark.parametrize("right", [True, False])
def test_a_fit_of_release_0_3_is_used_if_fresh_calls_agree(right, tmp_path, monkeypatch, caplog):
    names, usual = [], training._names
    monkeypatch.setattr(training, "_names", lambda *a: names.append(usual(*a)) or names[-1])
    params = {"H0": {"prior": [60, 70]}}
    model(SURROGATE, params, tmp_path)
    fit = cache.load(tmp_path / names[0][0])
    (tmp_path / names[0][0]).unlink()
    fit.emulator.coefficients[0] += 0 if right else 0.01
    cache.save(tmp_path / names[0][2], fit._replace(bounds=np.array([[60.0, 70.0]])))
    caplog.clear()
    model(SURROGATE, params, tmp_path)
    assert ("Read from the cache" in caplog.text) == right


@pytest.mark.parametrize("wide", [True, False])
def test_the_tails_of_a_tight_gaussian_prior_are_fitted_if_that_is_easy(
    wide, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(training, "_DEGREES", [3 if wide else 1])
    params = {"omch2": {"prior": {"dist": "norm", "loc": 0.12, "scale": 0.0012}}}
    for _ in range(2):
        assert_is_camb(params, {"omch2": 0.12 + 15 * 0.0012}, tmp_path)
    assert ("Outside the fitted range" in caplog.text) != wide
    assert caplog.text.count("Read from the cache") == 1
    assert "too wide" not in caplog.text
