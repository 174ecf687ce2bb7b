"""From a catalogue to a calibrated fit, with mocks that survive being interrupted."""

import json
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas
import pytest
import yaml
from cobaya import get_model, run
from cobaya.yaml import yaml_load_file

from paper import real
from velocisaurus_cobaya import Survey
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.io.inputs import measurements
from velocisaurus_cobaya.survey.mocks.maker import Tracer

from .. import sky
from ..helpers import ENVIRONMENT, FIXTURES, evaluate, likelihood_of, with_two_ranks

DRIVER = f"{sky.COARSE}\nimport sys, velocisaurus_cobaya.cli as c; sys.exit(c.main())"
ODD = "my survey: #1 [é]"


def save(top=None, **sample):
    pandas.DataFrame(sky.CATALOGUE).to_csv("galaxies.csv", index=False)
    np.savetxt("pk.txt", sky.LINEAR.T)
    description = sky.described("galaxies.csv", {"linear_power": "pk.txt"} | (top or {}), **sample)
    Path("survey.yaml").write_text(yaml.safe_dump(description))


def survey(output="out", *flags):
    return main(["survey", "survey.yaml", "-o", output, *flags])


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("mocks/*.txt")}


def tables(folder):
    return measurements.read_each("mocks", "mocks/*.txt", Path(folder), None)


@pytest.mark.parametrize("settings", ["coarse", pytest.param("usual", marks=pytest.mark.long)])
@pytest.mark.long
def test_a_shallow_survey_from_its_catalogue_to_a_calibrated_posterior(
    settings, work, capsys, request
):
    for fixture in ("coarse", "few_points") if settings == "coarse" else ():
        request.getfixturevalue(fixture)
    save({"mocks": 120})
    assert survey(ODD) == 0
    said = capsys.readouterr()
    assert f"{sky.COUNT} kept" in said.out
    assert "Window" in said.err and "Mocks: 100%" in said.err
    assert {"survey.png", "spectra.png", "window.npz"} < {path.name for path in Path(ODD).iterdir()}

    fit = f"{ODD}/fit.yaml"
    info = yaml_load_file(fit)
    info["sampler"]["mcmc"] |= {"seed": 1, "Rminus1_stop": 0.03}
    chain = run(info)[1].samples(skip_samples=0.3)
    assert main(["plot", f"{ODD}/chains/fit", "--params", "fsigma8", "b1"]) == 0
    capsys.readouterr()
    assert main(["calibrate", fit, "-o", "table.txt"]) == 0
    said = capsys.readouterr().out
    ours = map(float, re.search(r"The data: f = (\S+) ± (\S+),", said).groups())
    mean, spread = chain.mean()[0], np.sqrt(chain.cov()[0, 0])
    assert list(ours) == pytest.approx([mean, spread], abs=0.25 * spread)
    # P11 is level at f = 0, so a prior that is not would put a maximum there.
    best = run(info, output=False, minimize=True)[1]
    prior = best.model.prior.pdf[0]
    assert prior.logpdf(1e-3) == pytest.approx(prior.logpdf(0), abs=1e-5)
    assert best.products()["minimum"]["fz"] == pytest.approx(mean, abs=spread)
    assert np.loadtxt("table.txt").shape == (120, 6)
    assert Path("table.png").is_file()

    mocks = tables(ODD)
    assert mocks[0].note("velocity_bias") != Tracer().bias
    if settings == "usual":  # the coarse box is too small to be a fair sample
        (data,) = measurements.read_each("data", "spectra.txt", Path(ODD), None)
        tuned = np.mean([mock.columns["P0"][2:] for mock in mocks], axis=0) / data.columns["P0"][2:]
        assert tuned.mean() == pytest.approx(1, abs=0.25)
        f, error = np.loadtxt("table.txt")[:, :2].mean(axis=0)
        assert abs(f - mocks[0].note("true_fz")) < 0.5 * error


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """Three boxes of mocks, made in one go by one thread."""
    folder = tmp_path_factory.mktemp("whole")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        save({"mocks": 90, "statistics": ["P01_1", "P11_0"]})
    words = ["python", "-c", DRIVER, "survey", "survey.yaml", "-o"]
    subprocess.run([*words, "out", "--jobs", "1"], cwd=folder, env=ENVIRONMENT, check=True)
    return folder, words


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.long
def test_an_interrupted_run_goes_on_to_the_same_mocks(how, whole, coarse, monkeypatch, capsys):
    folder, words = whole
    monkeypatch.chdir(folder)
    output = f"out{how}"
    process = subprocess.Popen(
        [*words, output, "--quiet"],
        env=ENVIRONMENT,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        deadline = time.monotonic() + 120
        while len(contents(output)) < 3 and time.monotonic() < deadline:
            time.sleep(0.01)
        process.send_signal(how)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    finally:
        process.kill()
    finished = {path: path.stat().st_mtime_ns for path in Path(output).glob("mocks/*.txt")}
    assert 3 <= len(finished) < 90
    assert survey(output, "--jobs", "3") == 0
    assert f"{len(finished)} of 90 mocks are finished" in capsys.readouterr().out
    assert all(path.stat().st_mtime_ns == before for path, before in finished.items())
    assert contents(output) == contents("out")


@pytest.mark.long
def test_mpi_ranks_make_the_same_mocks(whole, monkeypatch):
    folder, words = whole
    monkeypatch.chdir(folder)
    assert with_two_ranks(*words, "ranks").count("The effective redshift") == 1
    assert contents("ranks") == contents("out")
    assert tables("out")[0].note("velocity_bias") == Tracer().bias  # with no density to tune to


@pytest.mark.long
def test_a_folder_is_never_mixed_or_overwritten(work, coarse, capsys):
    top = {"statistics": ["P11_0"], "mocks": 2}
    save(top)
    assert survey() == 0
    first = contents("out")
    Path("out/fit.yaml").write_text("mine")
    for change, name in (({"seed": 1}, "seed"), ({"z_range": [0.003, 0.0149]}, "z_range")):
        save(top | change)
        assert survey() == 1
        assert f"was started: {name}." in capsys.readouterr().err
    save(top | {"mocks": 3})
    assert survey() == 0
    assert first.items() < contents("out").items()
    with Path("galaxies.csv").open("a") as file:
        file.write("10,-10,0.01,0,0.1\n")
    assert survey() == 1
    assert "velocity: catalogue" in capsys.readouterr().err
    save(top | {"seed": 1})
    assert survey("out", "--force") == 0
    assert len(contents("out")) == 2 and contents("out")["0000.txt"] != first["0000.txt"]
    assert Path("out/fit.yaml").read_text() == "mine"
    Path("out/record.json").unlink()
    assert survey() == 1
    assert "no record says" in capsys.readouterr().err
    save(top | {"linear_power": "out/linear_power.txt"})
    assert survey("out", "--force") == 1
    assert "is an input" in capsys.readouterr().err


@pytest.mark.long
def test_two_samples_get_two_tracers_and_two_biases(work, coarse):
    smooth = sky.randoms(sky.COUNT, 9)
    thinned = {name: np.append(sky.CATALOGUE[name][::2], smooth[name][::3]) for name in smooth}
    made = sky.survey(top={"mocks": 30, "density": {"catalogue": thinned, "footprint": sky.SOUTH}})
    made.write("out")
    tracers = json.loads(Path("out/record.json").read_text())["tracers"]
    assert tracers["density"][0] < tracers["velocity"][0] - 0.2
    model = get_model("out/fit.yaml")
    assert likelihood_of(model).tracers == 2
    assert np.isfinite(model.logpost(model.prior.reference()))
    assert {"b1", "b1_v", "bs_v"} < set(model.prior.params)


@pytest.mark.parametrize("options", [{"selection": "redshift"}, {"randoms": sky.randoms(60_000)}])
def test_mocks_have_the_datas_numbers_depth_weights_and_errors(options, coarse):
    east = sky.CATALOGUE["ra"] < 180
    seen = east | (np.arange(sky.COUNT) % 2 == 0)
    table = {n: v[seen] for n, v in (sky.CATALOGUE | {"weight": np.where(east, 1.0, 2.0)}).items()}
    made = sky.survey(table, **options)
    maker, sample = made.mock_maker, made.instrument.samples["velocity"]
    numbers = list(range(len(maker.universe)))
    mocks = [c["velocity"] for c in maker.catalogues(numbers, {"velocity": Tracer()}, lambda: None)]
    direction, s, weight, error = (
        np.concatenate([getattr(mock, name) for mock in mocks])
        for name in ("direction", "s", "weight", "error")
    )
    assert weight.sum() / len(mocks) == pytest.approx(table["weight"].sum(), rel=0.1)
    assert np.average(direction[:, 1] > 0, weights=weight) == pytest.approx(0.5, abs=0.06)
    assert weight[direction[:, 1] < -0.5].mean() == pytest.approx(2, abs=0.05)
    assert np.average(s, weights=weight) == pytest.approx(sample.randoms.s.mean(), rel=0.03)
    assert direction[:, 2].max() < 0.03
    assert np.median(error / sky.error(direction)) == pytest.approx(1, abs=0.05)


def test_the_users_own_mocks_are_measured_in_place_of_made_ones(work, coarse):
    for number, step in enumerate((1, 2)):
        pandas.DataFrame(sky.CATALOGUE)[::step].to_csv(f"mine_{number}.csv")
    save({"mocks": 300}, mocks="mine_*.csv")
    assert survey() == 0
    (data,) = measurements.read_each("data", "spectra.txt", Path("out"), None)
    same, thinned = tables("out")
    assert (same.columns["P11_0"] == data.columns["P11_0"]).all()
    assert thinned.columns["P0"][1:4] == pytest.approx(data.columns["P0"][1:4], rel=0.2)
    assert same.note("true_fz") is None


def test_a_stored_survey_still_fits_and_goes_on(tmp_path, monkeypatch, coarse):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "survey_1", tmp_path / "stored"))
    rows = np.loadtxt("out/chains/fit.1.txt")
    model = get_model("out/fit.yaml")
    assert [-model.logpost(row[2:6]) for row in rows] == pytest.approx(rows[:, 1], rel=1e-5)
    assert evaluate(model, rows[0, 2:6])["fsigma8"] > 0
    before = contents("out")
    Path("out/mocks/0003.txt").unlink()
    Survey("survey.yaml").write("out")
    assert contents("out").keys() == before.keys()
    assert np.loadtxt("out/mocks/0003.txt") == pytest.approx(
        np.loadtxt(before["0003.txt"].splitlines()), rel=0.05
    )
    info = yaml_load_file("out/fit.yaml")
    Path("out/mocks/0003.txt").write_bytes(before["0003.txt"])
    info["sampler"]["mcmc"]["max_samples"] = 30
    run(info, resume=True)
    assert np.loadtxt("out/chains/fit.1.txt")[: len(rows)].tolist() == rows.tolist()


def test_the_real_catalogues_are_fetched_only_if_intact(server, tmp_path, monkeypatch):
    monkeypatch.setattr(real, "CHECKSUMS", {"a.dat": real.checksum(b"right")})
    monkeypatch.setenv(real.URL_VARIABLE, f"http://127.0.0.1:{server.server_port}")
    server.body = b"wrong"
    with pytest.raises(SystemExit, match="does not match its checksum"):
        real.fetch(tmp_path / "a")
    assert not (tmp_path / "a").exists()
    server.body = b"right"
    real.fetch(tmp_path / "a")
    real.fetch(tmp_path / "b", str(tmp_path / "a"))
    assert (tmp_path / "b" / "a.dat").read_bytes() == b"right"
