"""FieldLikelihood in Cobaya's runs, and a survey's folder as users treat it."""

import json
import os
import shutil
from pathlib import Path

import getdist
import numpy as np
import pandas
import pytest
import yaml
from cobaya import get_model, run
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file

from velocisaurus_cobaya import Cells, InputError, InputWarning, Survey
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.io.inputs import measurements
from velocisaurus_cobaya.io.stored import survey_folder

from ... import sky
from ...cosmologies import MOCK_COSMOLOGY, QUICK
from ...helpers import (
    FIELD,
    FIXTURES,
    LIKELIHOOD,
    LOOPBACK,
    MOCK,
    THEORY,
    command,
    evaluate,
    likelihood_of,
    shortened,
    with_two_ranks,
)

pytestmark = pytest.mark.filterwarnings("ignore:z_range starts at")


def save(table=sky.DEMO, top=None, **sample):
    pandas.DataFrame(table).to_csv("galaxies.csv", index=False)
    np.savetxt("pk.txt", sky.LINEAR.T)
    top = {"linear_power": "pk.txt", "z_range": [0.005, 0.025]} | (top or {})
    Path("survey.yaml").write_text(yaml.safe_dump(sky.demo("galaxies.csv", top, **sample)))


@pytest.fixture
def out(work, coarse):
    save()
    Survey("survey.yaml").write("out")
    return Path("out")


@pytest.fixture
def stored(tmp_path, monkeypatch, coarse):
    """A folder of release 0.2."""
    monkeypatch.chdir(shutil.copytree(FIXTURES / "survey_1", tmp_path / "stored"))


def test_a_chain_runs_resumes_minimizes_is_post_processed_and_plots(out, capsys):
    assert not (out / "window.npz").exists()
    profile = likelihood_of(run(shortened("out/field.yaml", 1500))[1].model).profile
    samples = getdist.loadMCSamples("out/chains/field", settings={"ignore_rows": 0.1})
    low, median, high = profile.quantiles()
    assert samples.confidence("fz", 0.5) == pytest.approx(median, abs=0.1 * (high - low))
    assert {"fsigma8", "data_chi2", "damping", "b1"} < set(samples.getParamNames().list())
    rows = np.loadtxt("out/chains/field.1.txt")
    run(shortened("out/field.yaml", 1600), resume=True)
    assert np.loadtxt("out/chains/field.1.txt")[:1500].tolist() == rows.tolist()
    best = run("out/field.yaml", minimize=True)[1].products()["minimum"]
    assert best["fz"] == pytest.approx(profile.peak, abs=0.02)

    alone = {FIELD: {"path": "out", "density": False}}
    change = {"suffix": "u", "remove": {"likelihood": {FIELD: None}}, "add": {"likelihood": alone}}
    after = run({"output": "out/chains/field", "post": change})[1].samples(combined=True)
    expected = likelihood_of(get_model({"likelihood": alone})).profile(after["fz"].iloc[5])
    assert after["chi2"].iloc[5] == pytest.approx(-2 * expected, abs=1e-3)
    assert main(["plot", "out/chains/field", "out/chains/field.post.u", "--truth", "fz=0.54"]) == 0
    assert "zero point: " in capsys.readouterr().out
    assert {"field_posterior1.png", "field_flow2.png", "field_velocities1.png"} < set(
        os.listdir("out/chains")
    )

    Survey(sky.demo(top={"z_range": [0.005, 0.024]})).cells.write(out / "cells.npz")
    with pytest.raises(LoggedError, match="Changed since the chain was started: data"):
        run(shortened("out/field.yaml", 1700), resume=True)


@pytest.mark.long
def test_mpi_ranks_run_a_moved_folder(out):
    out.rename("moved")
    said = with_two_ranks("cobaya-run", shortened("moved/field.yaml", 100))
    assert said.count("degrees of freedom") == 1
    assert len(np.loadtxt("moved/chains/field.2.txt")) == 100
    assert not out.exists()


def test_a_copy_fits_its_own_files_and_leaves_the_original_alone(out, monkeypatch):
    own = likelihood_of(run(shortened("out/field.yaml", 20))[1].model).profile.peak
    shutil.copytree("out", "copy")
    Survey(sky.demo(top={"z_range": [0.005, 0.02]})).cells.write(out / "cells.npz")
    before = {path: path.read_bytes() for path in out.glob("chains/*.yaml")}
    assert likelihood_of(run("copy/field.yaml", force=True)[1].model).profile.peak == own
    assert {path: path.read_bytes() for path in out.glob("chains/*.yaml")} == before
    monkeypatch.chdir("copy")
    run(shortened("field.yaml", 30), resume=True)
    assert len(np.loadtxt("chains/field.1.txt")) == 30
    assert not Path("out").exists()


class Rsd(Likelihood):
    def get_requirements(self):
        return {"fsigma8": {"z": [0.38]}}

    def logp(self, **_):
        return -self.provider.get_fsigma8(0.38).item()


@pytest.mark.parametrize("code", ["camb", "velocisaurus_cobaya.Surrogate"])
def test_the_growth_rate_can_be_a_boltzmann_codes(code, out):
    block = {FIELD: {"path": "out", "growth_rate": "cosmology", "cosmology": "template"}}
    options = {} if code == "camb" else {"cache": "cache"}
    params = MOCK_COSMOLOGY | {"As": {"prior": [1e-9, 3e-9], "ref": 2.1e-9, "proposal": 1e-10}}
    info = {"theory": {code: options}, "likelihood": block, "params": params, "output": "chain"}
    model = run(info | {"sampler": {"mcmc": {"max_samples": 3, "measure_speeds": False}}})[1].model
    found, field = evaluate(model, {"As": 2.1e-9}), likelihood_of(model)
    assert found["fz"] == pytest.approx(sky.DEMO_F, rel=0.02)
    assert found["fsigma8"] == pytest.approx(model.provider.get_fsigma8(field.redshift).item())
    assert found["loglike"] == field.profile(found["fz"])
    with pytest.raises(LoggedError, match="needs a Boltzmann code"):
        get_model({"likelihood": block})


def test_post_adds_a_likelihood_of_fsigma8_to_a_chain_that_has_that_column(work):
    sample = MOCK | {"fiducial": MOCK_COSMOLOGY, "growth_rate": "cosmology"}
    params = MOCK_COSMOLOGY | {"b2": 0, "bs": 0, "fsigma8": None}
    info = {"theory": {"camb": None, THEORY: QUICK}, "likelihood": {LIKELIHOOD: sample}}
    sampler = {"mcmc": {"max_samples": 3, "measure_speeds": False}}
    before = run(info | {"params": params, "sampler": sampler, "output": "a"})[1].samples()
    after = run({"output": "a", "post": {"suffix": "b", "add": {"likelihood": {"rsd": Rsd}}}})[
        1
    ].samples()
    after = after[0]
    assert after["chi2__rsd"].tolist() == pytest.approx([2 * 0.475] * 3, rel=0.02)
    assert after["fsigma8"].tolist() == pytest.approx(before["fsigma8"].tolist())


def test_an_old_folder_gains_the_field_and_both_in_one_run_get_a_warning(stored, caplog):
    before = {
        path: path.read_bytes() for path in Path("out").rglob("*.*") if path.name != "record.json"
    }
    Survey("survey.yaml").write("out")
    assert all(path.read_bytes() == content for path, content in before.items())
    assert len(list(Path("out").glob("cells/*.npz"))) == 20
    assert len(list(Path("out").glob("growth/*/mocks/*.txt"))) == 80
    info, field = (yaml_load_file(f"out/{name}.yaml") for name in ("fit", "field"))
    for likelihoods in (
        info["likelihood"] | field["likelihood"],
        field["likelihood"] | info["likelihood"],
    ):
        caplog.clear()
        model = get_model(info | {"likelihood": likelihoods})
        assert "counts its data twice" in caplog.text
        assert np.isfinite(model.logposterior(model.prior.reference()).derived).all()
    with pytest.raises(LoggedError, match="damping is profiled"):
        get_model({"likelihood": field["likelihood"], "params": {"damping": 50}})


def test_a_stored_field_and_its_chain_open_and_resume(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "field_1", tmp_path / "stored"))
    rows = np.loadtxt("out/chains/field.1.txt")
    more = {"sampler": {"mcmc": {"max_samples": len(rows) + 5}}}
    model = run("out/field.yaml", resume=True, override=more)[1].model
    assert [-model.logpost(row[2:3]) for row in rows] == pytest.approx(rows[:, 1], abs=0.02)
    assert np.loadtxt("out/chains/field.1.txt")[:-5].tolist() == rows.tolist()
    Survey("survey.yaml").write("out")
    slow, usual = (Cells.read(f"out/{name}cells/0000.npz") for name in ("growth/0.5/", ""))
    assert slow.true_fz == usual.true_fz / 2


def test_a_stray_file_is_no_mock_and_force_loses_nothing(stored, caplog):
    def chi2():
        return evaluate(get_model("out/fit.yaml"), [0.5, 1, 0, 0])["data_chi2"]

    right, strays = chi2(), [Path("out/mocks", name) for name in ("mean.txt", "1001.txt")]
    for path in strays:
        shutil.copy("out/spectra.txt", path)
    assert chi2() == right
    assert "out/mocks/1001.txt" in caplog.text

    chain, edited = Path("out/chains/fit.1.txt").read_bytes(), Path("out/fit.yaml").read_bytes()
    described = yaml.safe_load(Path("survey.yaml").read_text()) | {"mocks": 0, "seed": 1}
    with pytest.warns(InputWarning) as said:
        Survey(described).write("out", force=True)
    assert "fit_new.yaml" in str(said[-1].message)
    assert sorted(Path("out/mocks").iterdir()) == sorted(strays)
    assert not Path("out/chains").exists()
    assert Path("out/set_aside/chains/fit.1.txt").read_bytes() == chain
    assert Path("out/fit.yaml").read_bytes() == edited
    Survey(described | {"methods": ["spectra"]}).write("out", force=True)
    assert not {"cells.npz", "field.yaml"} & set(os.listdir("out"))

    folder = survey_folder.SurveyFolder(
        Path("out"), Survey(described).description.checksums(), [], False
    )
    with pytest.warns(InputWarning, match=r"Moved to .*1001.txt"):
        folder.begin(2000)


def test_an_old_folder_whose_randoms_had_weights_keeps_its_norm(work, coarse):
    made = {
        "catalogue": sky.CATALOGUE,
        "randoms": sky.randoms(20_000) | {"weight": np.full(20_000, 4.0)},
    }
    described = sky.described(top={"statistics": ["P11_0"]}, mocks=[sky.CATALOGUE], **made)
    Survey(described).write("out")
    (table,) = measurements.read_each("data", "out/spectra.txt", Path(), None)
    record = json.loads(Path("out/record.json").read_text())
    # Release 0.2 divided by the randoms' mean weight.
    old = {"k": table.k, "P11_0": table.columns["P11_0"] / 4}
    measurements.write(Path("out/spectra.txt"), old, {})
    record = {key: record[key] for key in ("format_version", "checksums", "offset", "run_file")}
    record["offset"]["P11_0"] = [value / 4 for value in record["offset"]["P11_0"]]
    Path("out/record.json").write_text(json.dumps(record))
    Path("out/mocks/0000.txt").unlink()
    Survey(described).write("out")
    assert np.loadtxt("out/mocks/0000.txt")[:, -1] == pytest.approx(old["P11_0"])


def test_two_runs_cannot_share_a_folder_and_cells_keep_their_size(out):
    with survey_folder.locked(out), pytest.raises(InputError, match=r"Another run .* 'out'"):
        Survey("survey.yaml").write("out")
    save(top={"cell_size": 30})
    with pytest.raises(InputError, match="was started: cell_size"):
        Survey("survey.yaml").write("out")


@pytest.mark.long
def test_a_job_ends_with_the_cause_of_any_ranks_failure(out):
    pytest.importorskip("mpi4py")
    words = ["velocisaurus-cobaya", "survey", "survey.yaml", "-o", "job"]
    said = command(*words, env={"SLURM_STEP_NUM_TASKS": "4", **LOOPBACK}, check=False).stdout
    assert "tasks that MPI does not join" in said
    for number in range(4):
        shutil.copy("galaxies.csv" if number != 1 else "pk.txt", f"mine_{number}.csv")
    save(mocks="mine_*.csv")
    result = with_two_ranks(*words, check=False)
    assert "On MPI rank 1" in result and "mine_1.csv" in result and "Traceback" not in result


def test_any_name_of_output_is_guarded(out):
    info = yaml_load_file(shortened("out/field.yaml", 5)) | {"output": "chains/before_minimize"}
    run(info)
    info["likelihood"][FIELD]["priors"] = {"c2": {"loc": 1}}
    with pytest.raises(LoggedError, match="Changed since the chain was started: the option priors"):
        run(info, resume=True)
