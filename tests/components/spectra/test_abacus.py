"""The paper's data: the reference numbers, and the fits."""

import json

import getdist
import numpy as np
import pytest
from cobaya import run

from paper.fits import run_file
from velocisaurus_cobaya.components.spectra.abacus_archive import patterns

from ...helpers import (
    ABACUS,
    REFERENCE,
    ROOT,
    abacus_model,
    best_point,
    evaluate,
    growth_posterior,
    likelihood_of,
    model_of,
    needs_abacus,
)

pytestmark = needs_abacus
START = {0.1: [0.584, 1.08, -0.4, 0.3], 1.1: [0.889, 2.055, -0.3, 0.1]}
TAGS = {0.1: "z01", 1.1: "z11"}


def from_run_file(z, name, **options):
    info = run_file(f"abacus_{TAGS[z]}_{name}", path=str(ABACUS), **options)
    return model_of(info["likelihood"], *info["theory"].values())


@pytest.mark.parametrize("z", START)
def test_reference_covariance(z):
    dataset = likelihood_of(abacus_model(z, k_min=0, k_max=0.4, binning="centres")).dataset
    expected = np.loadtxt(REFERENCE / f"covariance_z{z}.txt")
    error = np.abs(dataset.covariance.dense() - expected)
    error /= np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert error[dataset.selection.bin_of_point >= 5].max() < 1e-6


@pytest.mark.long
def test_reference_likelihoods():
    cases = json.loads((REFERENCE / "likelihood.json").read_text())
    assert len(cases) == 8
    for case in cases:
        for source in ("gaussian", str(REFERENCE / f"covariance_z{case['z']}.txt")):
            model = abacus_model(case["z"], binning=case["binning"], covariance=source)
            assert len(likelihood_of(model).dataset.vector) == case["n_points"]
            ours = evaluate(model, case["params"])
            for name in ("nonmarg_chi2", "data_chi2", "loglike"):
                assert ours[name] == pytest.approx(
                    case[name], abs=0.1 + 0.01 * case["nonmarg_chi2"]
                )


@pytest.mark.long
@pytest.mark.parametrize(("z", "mean", "error"), [(0.1, 0.5848, 0.0073), (1.1, 0.8926, 0.0074)])
def test_chains_recover_the_growth_rate_and_load_in_getdist(z, mean, error, tmp_path):
    run(run_file(f"abacus_{TAGS[z]}_pvs", path=str(ABACUS)), output=str(tmp_path / "chain"))
    samples = getdist.loadMCSamples(str(tmp_path / "chain"), settings={"ignore_rows": 0.3})
    assert samples.mean("fz") == pytest.approx(mean, abs=0.002)
    assert samples.std("fz") == pytest.approx(error, rel=0.15)


@pytest.mark.long
@pytest.mark.parametrize(
    ("z", "name", "mean", "error"),
    [
        (0.1, "pv", 0.5858, 0.0105),
        (1.1, "pv", 0.890, 0.011),
        (0.1, "pvs_lpt", 0.598, 0.008),
        (1.1, "pvs_lpt", 0.8910, 0.0078),
        (0.1, "pv_p11", 0.5846, 0.0052),
        (1.1, "pv_p11", 0.8879, 0.0066),
        (0.1, "pvs_p11", 0.5849, 0.0046),
        (1.1, "pvs_p11", 0.8920, 0.0049),
    ],
)
def test_growth_rates_of_the_other_run_files(z, name, mean, error):
    ours = growth_posterior(from_run_file(z, name), START[z], draws=15_000)
    assert ours[0] == pytest.approx(mean, abs=0.002)
    assert ours[1] == pytest.approx(error, rel=0.15)


@pytest.mark.long
@pytest.mark.parametrize("z", START)
def test_smoothing_and_our_split_barely_move_f(z):
    plain = growth_posterior(from_run_file(z, "pvs"), START[z])[0]
    for change in ({"smooth": True}, {"nowiggle_power": None}):
        assert (
            0
            < abs(growth_posterior(from_run_file(z, "pvs", **change), START[z])[0] - plain)
            < 0.002
        )


@pytest.mark.parametrize(("z", "shell", "lattice"), [(0.1, 425, 114), (1.1, 409, 73)])
def test_lattice_binning_removes_the_discreteness_errors(z, shell, lattice):
    for scheme, expected in (("shell", shell), ("lattice", lattice)):
        options = {"k_min": 0.02, "k_max": 0.1, "n_boxes": 25, "marginalization": "profile"}
        model = abacus_model(z, binning=scheme, **options)
        assert len(likelihood_of(model).dataset.vector) == 112
        chi2 = evaluate(model, best_point(model, START[z]))["nonmarg_chi2"]
        assert chi2 == pytest.approx(expected, rel=0.03)


@pytest.mark.long
@pytest.mark.parametrize("z", START)
@pytest.mark.parametrize("box", ["000", "013"])
def test_smoothing_brings_one_box_closer_to_all(z, box):
    def matrix(**options):
        return likelihood_of(abacus_model(z, **options)).dataset.covariance

    every, one = matrix(), patterns(z)["field_spectra"].replace("0??", box)
    raw, smooth = (
        every.whiten(every.whiten(matrix(field_spectra=one, smooth=s).dense()).T)
        - np.eye(len(every))
        for s in (False, True)
    )
    assert np.linalg.norm(smooth) < np.linalg.norm(raw)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(path.stem, marks=[pytest.mark.long] * ("surrogate" in path.stem))
        for path in sorted((ROOT / "yamls").glob("abacus*"))
    ],
)
@pytest.mark.long
def test_every_run_file_starts_without_a_warning(name, caplog):
    info = run_file(name, path=str(ABACUS))
    if "surrogate" in name:  # which is quick to fit in one dimension. `make surrogate` has both
        info["params"]["omch2"] = 0.12
    run(info, output=False, test=True)
    assert not [r.message for r in caplog.records if r.name.startswith(("veloci", "low", "high"))]
