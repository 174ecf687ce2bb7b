"""Runs that are killed, moved, changed, run in parallel and post-processed."""

import logging
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.log import LoggedError
from cobaya.yaml import yaml_dump_file, yaml_load_file

from velocisaurus_cobaya import PairwiseVelocityLikelihood, VelocityEFT
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.components.runs import resuming
from velocisaurus_cobaya.components.runs.chains import load_chain
from velocisaurus_cobaya.plots.report import Report

from ...helpers import ENVIRONMENT, FIXTURES, LIKELIHOOD, THEORY, command, with_two_ranks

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
@pytest.mark.long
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
    """Those of docs/howto/chains.md."""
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
    monkeypatch.setattr(resuming, "__version__", "9.0")
    monkeypatch.setattr(resuming, "_defaults", resuming._defaults.__wrapped__)
    with pytest.raises(LoggedError, match="the option new_option"):
        run(demo(90, new_option=4), resume=True)
    run(demo(90), resume=True)
    assert_continues(before)


def test_stored_files_of_format_1_still_open(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "format_1", tmp_path / "stored"))
    path = Path("tiny.1.txt")
    before, rows = complete_rows(path), np.loadtxt(path)
    info = yaml_load_file("run.yaml")
    info["sampler"]["mcmc"]["max_samples"] = 60
    _, sampler = run(info, resume=True)
    assert_continues(before, path)
    assert [-sampler.model.logpost(row[2:6]) for row in rows] == pytest.approx(rows[:, 1], rel=1e-4)
    assert main(["plot", "tiny"]) == 0


@pytest.mark.long
def test_two_mpi_ranks_converge_and_resume(work):
    def mpi_run(*words):
        return with_two_ranks("cobaya-run", *words)

    paths, info = [CHAIN, CHAIN.with_name("demo.2.txt")], demo(200)
    # Cobaya hangs if one rank reaches max_samples as another starts a check of convergence.
    info["sampler"]["mcmc"]["learn_every"] = 10**6
    yaml_dump_file("short.yaml", info)
    mpi_run("short.yaml")
    before = [complete_rows(path) for path in paths]
    info["sampler"]["mcmc"].update(max_samples=10**6, Rminus1_stop=0.03, learn_every="40d")
    yaml_dump_file("long.yaml", info)
    assert "The run has converged" in mpi_run("-r", "long.yaml")
    for rows, path in zip(before, paths, strict=True):
        assert_continues(rows, path)
    assert main(["plot", "chains/demo"]) == 0


@pytest.mark.long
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


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # its record has an old module's name
@pytest.mark.parametrize("root", ["mocks", "external"])
def test_a_chain_with_the_old_mock_correction_resumes_on_its_posterior(
    root, tmp_path, monkeypatch, caplog
):
    monkeypatch.chdir(shutil.copytree(FIXTURES, tmp_path / "stored") / "format_1_mocks")
    path, info = Path(f"{root}.1.txt"), yaml_load_file("run.yaml") | {"output": root}
    if root == "external":
        options = info["likelihood"][LIKELIHOOD] | {"external": PairwiseVelocityLikelihood}
        info["likelihood"] = {"pv": options}
    for size in (60, 80):
        chain = load_chain(root)
        ((fit,),) = Report([chain], {}).fits
        assert fit.point.solution.chi2 == pytest.approx(chain.best["nonmarg_chi2"], rel=1e-5)
        caplog.clear()
        before, info["sampler"]["mcmc"]["max_samples"] = complete_rows(path), size
        _, sampler = run(info, resume=True)
        assert_continues(before, path)
        assert "keeps the old factor" in caplog.text
        rows = np.loadtxt(path)
        assert [-sampler.model.logpost(x[2:6]) for x in rows] == pytest.approx(rows[:, 1], rel=1e-5)
    _, fresh = run(info, force=True)
    old, new = (next(iter(s.model.likelihood.values())).fit.inflation for s in (sampler, fresh))
    assert new > 1.2 * old


def test_an_edited_record_starts_a_fresh_run(work):
    run(demo(40))
    edited = yaml_load_file("chains/demo.updated.yaml")
    edited["likelihood"][LIKELIHOOD]["k_max"] = 0.12
    assert len(get_model(edited).likelihood[LIKELIHOOD].dataset.vector) == 70
    run(edited | {"output": "chains/second"})
    before = complete_rows(Path("chains/second.1.txt"))
    run(demo(80, k_max=0.12) | {"output": "chains/second"}, resume=True)
    assert_continues(before, Path("chains/second.1.txt"))
    with pytest.raises(LoggedError, match="the option k_max"):
        run(edited | {"output": "chains/demo"}, resume=True)
    run(edited | {"output": "chains/demo"}, force=True)


def test_a_run_that_never_began_can_be_mended_and_resubmitted(work):
    with pytest.raises(LoggedError, match="leave no data"):
        run(demo(40, k_max=0.001), resume=True)
    run(demo(40), resume=True)
    assert len(complete_rows()) == 41


class Mine(PairwiseVelocityLikelihood):
    pass


def test_components_given_as_classes_resume_and_plot(work):
    def info(size, **options):
        given = demo(size, **options)
        block = {"pv": given["likelihood"][LIKELIHOOD] | {"external": Mine}}
        return given | {"likelihood": block, "theory": {"eft": VelocityEFT}}

    run(info(40))
    before = complete_rows()
    with pytest.raises(LoggedError, match="the option k_max"):
        run(info(80, k_max=0.09), resume=True)
    run(info(80), resume=True)
    assert_continues(before)
    assert main(["plot", "chains/demo"]) == 0


def test_a_refusal_names_the_file_of_the_sample_that_changed(work):
    shutil.copy("data/mock_spectra.txt", "data/other.txt")
    info = demo(20)
    options = info["likelihood"][LIKELIHOOD] | {"class": LIKELIHOOD}
    info["likelihood"] = {
        "a": options | {"prefix": "a_"},
        "b": options | {"prefix": "b_", "data": "other.txt"},
    }
    run(info)
    with Path("data/mock_spectra.txt").open("a") as file:
        file.write("# edited\n")
    with pytest.raises(LoggedError, match=r"mock_spectra\.txt") as refusal:
        run(info, resume=True)
    assert "other.txt" not in str(refusal.value)


def test_plot_drops_the_burn_in_of_a_post_chain(work):
    info = demo(300)
    run(info)
    again = {
        "remove": {"likelihood": {LIKELIHOOD: None}},
        "add": {"likelihood": info["likelihood"]},
    }
    for root in ("chains/demo", "chains/demo.post.a"):
        run({"output": root, "post": {"suffix": "a", **again}})
        ours, original = (
            load_chain(name).columns["fz"] for name in (f"{root}.post.a", "chains/demo")
        )
        assert ours == pytest.approx(original)
    assert len(ours) == 210


def test_plot_takes_a_minimum_only_of_the_same_posterior(work, capsys):
    run(demo(200, k_max=0.06))
    _, found = run(demo(200, k_max=0.06), minimize=True)
    assert load_chain("chains/demo").best["fz"] == pytest.approx(found.products()["minimum"]["fz"])
    Path("chains/demo.1.txt").unlink()
    assert main(["plot", "chains/demo", "--linear"]) == 0
    assert {"s00", "beta_fog", "b3"} <= set(capsys.readouterr().out.split())
    run(demo(200), force=True)
    with pytest.warns(UserWarning, match="belongs to an earlier fit"):
        chain = load_chain("chains/demo")
    assert chain.best["minuslogpost"] == chain.columns["minuslogpost"].min()


def test_plots_leave_the_callers_logging_alone(work):
    run(demo(100))
    root = logging.getLogger()
    root.setLevel(logging.DEBUG)
    logging.disable(logging.DEBUG)
    try:
        before = list(root.handlers)
        Report([load_chain("chains/demo")], {}).triangle()
        assert (root.level, root.manager.disable, root.handlers) == (10, 10, before)
    finally:
        root.setLevel(logging.INFO)
        logging.disable(logging.NOTSET)
