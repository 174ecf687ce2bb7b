"""Runs that are killed, moved, changed, run in parallel and post-processed."""

import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from cobaya import run
from cobaya.log import LoggedError
from cobaya.yaml import yaml_dump_file, yaml_load_file

from velocisaurus_cobaya import PairwiseVelocityLikelihood, VelocityEFT
from velocisaurus_cobaya.cli import main

from .helpers import ENVIRONMENT, LIKELIHOOD, THEORY, command

FIXTURES = Path(__file__).parent / "fixtures" / "format_1"
CHAIN = Path("chains/demo.1.txt")


def demo(max_samples, theory=None, **options):
    info = yaml_load_file("yamls/demo.yaml")
    info["likelihood"][LIKELIHOOD].update(options)
    info["theory"][THEORY].update(theory or {})
    info["sampler"]["mcmc"].update(max_samples=max_samples, Rminus1_stop=0, output_every=20, seed=1)
    return info


def complete_rows(path=CHAIN):
    return path.read_text().rpartition("\n")[0].splitlines() if path.exists() else []


def assert_continues(before, path=CHAIN):
    after = complete_rows(path)
    assert len(after) > len(before)
    assert after[: len(before)] == before


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_killed_run_resumes_with_every_row(how, work):
    yaml_dump_file("long.yaml", demo(10**6))
    process = subprocess.Popen(
        ["cobaya-run", "long.yaml"],
        env=ENVIRONMENT,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        deadline = time.monotonic() + 120
        while len(complete_rows()) < 250 and time.monotonic() < deadline:
            time.sleep(0.02)
        assert process.poll() is None
        process.send_signal(how)
        process.wait(60)
    finally:
        process.kill()
    before = complete_rows()
    assert len(before) >= 250
    apply_cures()  # the signal can land in the middle of a write
    yaml_dump_file("more.yaml", demo(len(before) + 100))
    command("cobaya-run", "-r", "more.yaml")
    assert_continues(before)


def apply_cures():
    """Those of docs/chains.md."""
    if not CHAIN.read_text().endswith("\n"):
        CHAIN.write_text("\n".join(complete_rows()) + "\n")
    for path in Path("chains").glob("demo.covmat"):
        if not path.stat().st_size:
            path.unlink()


def test_the_documented_cures_work(work):
    run(demo(400))
    CHAIN.write_text(CHAIN.read_text()[:-70])
    Path("chains/demo.covmat").write_text("")
    before = complete_rows()
    assert main(["plot", "chains/demo"]) == 0
    apply_cures()
    run(demo(500), resume=True)
    assert_continues(before)


@pytest.mark.parametrize("name", ["mock_spectra.txt", "mock_linear_power.txt", "covariance.txt"])
@pytest.mark.parametrize("from_record", [False, True])
def test_a_changed_file_is_refused_by_name(name, from_record, work):
    assert main(["covariance", "data/mock_spectra.txt", "-o", "data/covariance.txt"]) == 0
    options = {"covariance": "covariance.txt", "smooth": False}
    run(demo(50, **options))
    path, before = Path("data", name), complete_rows()
    original = path.read_text()
    path.write_text(original[:-2] + ("2\n" if original[-2] == "1" else "1\n"))
    for _ in range(2):  # a refusal must not overwrite the record
        with pytest.raises(LoggedError, match=f"Changed since the chain was started: .*{name}"):
            run("chains/demo.updated.yaml" if from_record else demo(90, **options), resume=True)
    assert complete_rows() == before
    path.write_text(original)
    run(demo(90, **options), resume=True)
    assert_continues(before)


@pytest.mark.parametrize(
    ("change", "option"),
    [
        ({"k_max": 0.09}, "k_max"),
        ({"smooth": False}, "smooth"),
        ({"theory": {"model": "lpt"}}, "model"),
    ],
)
def test_a_changed_option_is_refused_by_name(change, option, work):
    run(demo(50))
    with pytest.raises(LoggedError, match=f"the option {option}"):
        run(demo(90, **change), resume=True)


def test_a_moved_folder_resumes(work, monkeypatch):
    run(demo(50, path=str(work / "data")))
    moved = shutil.move(work, work.with_name("elsewhere"))
    monkeypatch.chdir(moved)
    before = complete_rows()
    run(demo(90, path=str(moved / "data")), resume=True)
    assert_continues(before)


def test_a_release_with_more_options_resumes_todays_chain(work, monkeypatch):
    run(demo(50))
    before = complete_rows()
    for component in (PairwiseVelocityLikelihood, VelocityEFT):
        monkeypatch.setattr(component, "new_option", 3, raising=False)
    monkeypatch.setattr("velocisaurus_cobaya.components.resuming.__version__", "9.0")
    with pytest.raises(LoggedError, match="the option new_option"):
        run(demo(90, new_option=4), resume=True)
    run(demo(90), resume=True)
    assert_continues(before)


def test_stored_files_of_format_1_still_open(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES, tmp_path / "stored"))
    path = Path("tiny.1.txt")
    before, rows = complete_rows(path), np.loadtxt(path)
    info = yaml_load_file("run.yaml")
    info["sampler"]["mcmc"]["max_samples"] = 60
    _, sampler = run(info, resume=True)
    assert_continues(before, path)
    assert [-sampler.model.logpost(row[2:6]) for row in rows] == pytest.approx(rows[:, 1], rel=1e-4)
    assert main(["plot", "tiny"]) == 0


def test_two_mpi_ranks_converge_and_resume(work):
    pytest.importorskip("mpi4py")
    if not shutil.which("mpiexec", path=ENVIRONMENT["PATH"]):
        pytest.skip("needs mpiexec")
    loopback = [
        "-launcher",
        "fork",
        "-hosts",
        "127.0.0.1",
        "-localhost",
        "127.0.0.1",
        "-iface",
        "lo",
    ]

    def mpi_run(*words):
        env = {"UCX_TLS": "self,sm", "FI_PROVIDER": "shm"}
        return command("mpiexec", *loopback, "-n", 2, "cobaya-run", *words, env=env).stdout

    paths, info = [CHAIN, CHAIN.with_name("demo.2.txt")], demo(200)
    yaml_dump_file("short.yaml", info)
    mpi_run("short.yaml")
    before = [complete_rows(path) for path in paths]
    info["sampler"]["mcmc"].update(max_samples=10**6, Rminus1_stop=0.03)
    yaml_dump_file("long.yaml", info)
    assert "The run has converged" in mpi_run("-r", "long.yaml")
    for rows, path in zip(before, paths, strict=True):
        assert_continues(rows, path)
    assert main(["plot", "chains/demo"]) == 0


def test_evaluate_minimize_and_post(work):
    _, chain = run(demo(600))
    lowest = chain.samples()["minuslogpost"].min()
    _, minimizer = run(demo(600), minimize=True)
    best = minimizer.products()["minimum"]
    assert lowest - 1 < best["minuslogpost"] <= lowest + 0.05

    point = {name: best[name] for name in ("fz", "b1", "b2", "bs")}
    _, single = run(demo(1) | {"sampler": {"evaluate": {"override": point}}}, output=False)
    assert single.products()["sample"]["minuslogpost"].item() == pytest.approx(best["minuslogpost"])

    narrower = demo(1, k_max=0.07)["likelihood"]
    derived = {"params": {"nonmarg_chi2": None, "data_chi2": None}}
    changes = {
        "remove": {"likelihood": {LIKELIHOOD: None}, **derived},
        "add": {"likelihood": narrower, **derived},
    }
    _, result = run({"output": "chains/demo", "post": {"suffix": "cut", **changes}})
    row = result.samples(combined=True).data.iloc[-1]
    override = {name: row[name] for name in point}
    _, single = run(
        demo(1, k_max=0.07) | {"sampler": {"evaluate": {"override": override}}}, output=False
    )
    for name in ("chi2", "data_chi2"):
        assert row[name] == pytest.approx(single.products()["sample"][name].item(), rel=1e-5)
    assert main(["plot", "chains/demo.post.cut"]) == 0
