"""Chains in folders that are moved and copied, and beside other people's likelihoods."""

import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from cobaya import run
from hypothesis import given
from hypothesis import strategies as st

from velocisaurus_cobaya import InputError, InputWarning, Survey
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.components.runs.chains import load_chain
from velocisaurus_cobaya.io.tables.latex_output import escaped
from velocisaurus_cobaya.plots import table
from velocisaurus_cobaya.plots.report import Report

from ... import sky
from ...cosmologies import MOCK_COSMOLOGY, QUICK
from ...helpers import FIELD, FIXTURES, LIKELIHOOD, MOCK, THEORY, likelihood_of, shortened

pytestmark = pytest.mark.filterwarnings("ignore:z_range starts at")
SHORT = {"mcmc": {"max_samples": 60, "seed": 1, "measure_speeds": False}}
OTHERS = """
from cobaya.likelihood import Likelihood
from cobaya.theory import Theory

class Rate(Theory):
    params = {"rate": None}
    def calculate(self, state, want_derived=True, **params):
        state["speed"] = params["rate"]
    def get_speed_of_it(self):
        return self.current_state["speed"]

class Theirs(Likelihood):
    params = {"nothing": {"derived": True, "latex": r"\\unknown{x}"}}
    def get_requirements(self):
        return {"speed_of_it": None}
    def logp(self, _derived=None, **_):
        if _derived is not None:
            _derived["nothing"] = float("nan")
        return -self.provider.get_speed_of_it() ** 2
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A folder that holds the survey A, whose chain has not been run."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("made"))
        Survey(sky.demo(top={"z_range": [0.005, 0.018], "systematics": []})).write("A")
        shortened("A/field.yaml", 60)
    return folder


@pytest.fixture
def here(made, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(made, tmp_path / "here"))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def printed(*roots):
    return Report([load_chain(root) for root in roots], {}).tables()


def row(text, name):
    return next(line.split()[1:] for line in text.splitlines() if line.split()[:1] == [name])


@pytest.mark.parametrize("minimize", [None, True])
def test_force_in_a_copy_leaves_a_chain_that_was_run_since(minimize, here, caplog):
    shutil.copytree("A", "B")
    run("A/field.yaml", minimize=minimize)
    before = contents("A")
    run("B/field.yaml", force=True, minimize=minimize)
    assert contents("A") == before
    assert "deleted" not in caplog.text
    assert list(Path("B/chains").glob("field*.txt"))


def test_a_chain_with_no_spare_record_is_restored_from_the_copy_or_reported(here, caplog):
    run("A/field.yaml")
    shutil.rmtree("A/chains/.records")
    shutil.copytree("A", "B")
    before = contents("A")
    run(shortened("B/field.yaml", 20), force=True)
    assert contents("A") == before
    assert "has deleted" not in caplog.text
    run("B/field.yaml", force=True)  # B's chain is no longer A's
    assert "--force has deleted 'A/chains/field.updated.yaml'" in caplog.text


def test_a_moved_folder_plots_and_resumes_by_its_prefix(here):
    run("A/field.yaml")
    before = printed("A/chains/field")
    Path("elsewhere").mkdir()
    Path("A").rename("elsewhere/B")
    assert printed("elsewhere/B/chains/field") == before
    run("elsewhere/B/chains/field", override={"sampler": {"mcmc": {"max_samples": 70}}})
    assert len(np.loadtxt("elsewhere/B/chains/field.1.txt")) == 70
    Path("elsewhere/B").rename("C")
    with Path("C/linear_power.txt").open("a") as file:
        file.write("# changed\n")
    with pytest.raises(InputError, match=r"started: linear_power, the content of [^;]*Restore"):
        printed("C/chains/field")


@pytest.mark.parametrize("by", ["path", "names"])
def test_a_moved_project_with_absolute_names_and_a_renamed_survey_plots(by, here, monkeypatch):
    old = Path.cwd()
    names = {"data": str(old / "A/cells.npz"), "linear_power": str(old / "A/linear_power.txt")}
    options = {"path": str(old / "A")} if by == "path" else names
    run({"likelihood": {FIELD: options}, "sampler": SHORT, "output": "chains/a"})
    before = printed("chains/a")
    Path("A").rename("B")
    monkeypatch.chdir(old.parent)
    old.rename("moved")
    assert printed("moved/chains/a") == before


def test_a_moved_chain_of_release_0_3_plots(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FIXTURES / "field_1" / "out", "new name")
    assert "fsigma8" in printed("new name/chains/field")


@pytest.mark.long
def test_profiled_parameters_have_the_hessians_errors_under_any_prefix(here, capsys):
    params = {"beta": {"derived": "lambda s_fz, s_b1: s_fz / s_b1"}}
    params["twice"] = {"derived": "lambda s_fz: 2 * s_fz"}
    block = {FIELD: {"path": "A", "prefix": "s_"}}
    model = run({"likelihood": block, "params": params, "sampler": SHORT, "output": "s"})[1].model
    fit = likelihood_of(model).fit
    fisher = fit.fisher(fit.profile.peak, **{n: fit.profile.best[n] for n in fit.parameters})
    text, chain = printed("s"), load_chain("s")
    for name in ("b1", "damping", "shot_scale"):
        assert float(row(text, f"s_{name}")[1]) == pytest.approx(fisher.error(name), rel=0.35)
        assert np.std(chain.columns[f"s_{name}"]) < 0.5 * fisher.error(name)
    assert row(text, "beta")[1] == "–"
    assert float(row(text, "twice")[1]) == pytest.approx(2 * float(row(text, "s_fz")[1]), rel=0.06)
    with pytest.warns(InputWarning, match="contours of s_b1 are too narrow"):
        Report([chain], {}).triangle(["s_fz", "s_b1"])

    run("A/field.yaml")
    words = "plot A/chains/field s --labels 50%_one Two --format svg -o f --latex t.tex"
    assert main([*words.split(), "--supergalactic"]) == 0
    assert "narrow" not in capsys.readouterr().err
    assert all(label in Path("f_posterior1.svg").read_text() for label in ("50%_one", "Two"))
    assert "SGX" in Path("f_flow1.svg").read_text()
    latex = Path("t.tex").read_text()
    assert r"Parameter & 50\%\_one & Best fit & Two & Best fit \\" in latex
    mean, error = re.search(
        r"\$f\\,\(\\mathrm\{s\}\)\$ & -- & -- & \$(\S+) \\pm (\S+)\$", latex
    ).groups()
    assert [float(mean), float(error)] == pytest.approx(
        list(map(float, row(text, "s_fz")[:2])), abs=0.006
    )
    assert main(words.split()) == 1
    assert "'t.tex' exists" in capsys.readouterr().err


@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e3), st.integers(-12, 12))
def test_a_latex_cell_keeps_two_digits_of_the_error(mean, error, power):
    cell = table._measured(table.Row(mean * 10.0**power, error * 10.0**power, 0))[0]
    a, b, shift = re.fullmatch(r"\$\(?(\S+) \\pm ([\d.]+)\)?(?:.*\{(\S+)\})?\$", cell).groups()
    found = np.array([float(a), float(b)]) * 10.0 ** (int(shift or 0) - power)
    assert found == pytest.approx([mean, error], abs=0.051 * error)


@given(st.text("ab_%&#$ {}\\^~\n"))
def test_no_sign_in_a_name_is_left_for_latex_to_obey(name):
    commands = r"\\text(backslash|asciitilde|asciicircum)\{\}|\\[_%&#${}]"
    assert re.fullmatch("[ab ]*", re.sub(commands, "", escaped(name)))


def test_other_peoples_components_are_tabulated_and_never_needed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("their_code.py").write_text(OTHERS)
    theirs = {
        "theory": {"their_code.Rate": None},
        "likelihood": {"their_code.Theirs": {"type": "BAO"}, "my own": "lambda rate: -rate**2"},
        "params": {"rate": {"prior": {"dist": "uniform", "loc": -1, "scale": 2}, "proposal": 0.3}},
        "prior": {"a wide one": "lambda rate: 0"},
        "sampler": SHORT,
    }
    run(theirs | {"output": "theirs"})
    both = {
        "theory": {THEORY: None},
        "likelihood": {LIKELIHOOD: MOCK},
        "params": {"b2": 0, "bs": 0, "b1": 1.6},
    }
    run(theirs | {key: theirs[key] | both[key] for key in both} | {"output": "both"})
    Path("their_code.py").unlink()
    monkeypatch.setitem(sys.modules, "their_code", None)
    report = Report([load_chain("both"), load_chain("theirs")], {})
    ours, alone = report.tables().split("\n\n")
    assert "χ² = " in ours
    assert all(0 < float(row(text, "rate")[1]) < 1 for text in (ours, alone))
    assert row(alone, "nothing") == ["–"] * 3
    with pytest.warns(InputWarning, match="--supergalactic has no effect"):
        assert next(report.figures(supergalactic=True))[0] == "triangle"


@pytest.mark.long
def test_an_input_with_no_column_is_computed_from_its_lambda(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    params = MOCK_COSMOLOGY | {"b2": 0, "bs": 0, "h": {"prior": [0.67, 0.68], "drop": True}}
    params |= {"unit": {"value": 100, "drop": True}}
    params["H0"] = {"value": "lambda h, unit: unit * h", "derived": False}
    sample = MOCK | {"fiducial": MOCK_COSMOLOGY, "growth_rate": "cosmology"}
    info = {"theory": {"camb": None, THEORY: QUICK}, "likelihood": {LIKELIHOOD: sample}}
    run(info | {"params": params, "sampler": {"evaluate": {"seed": 1}}, "output": "a"})
    chain = load_chain("a")
    ((fit,),) = Report([chain], {}).fits
    assert fit.point.solution.data_chi2 == pytest.approx(chain.best["data_chi2"], rel=1e-4)
