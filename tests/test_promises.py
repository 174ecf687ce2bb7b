"""What earlier releases named and stored still imports, opens and resumes."""

import ast
import shutil
import subprocess
import sys
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from cobaya import run
from cobaya.yaml import yaml_load_file

from velocisaurus_cobaya import Survey
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.survey.options.sample import SampleOptions

from .helpers import FIXTURES, ROOT

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
STORED = FIXTURES / "release_0_2"


def has(owner, name):
    try:
        attrgetter(name)(owner)
    except AttributeError:
        return False
    return True


@pytest.mark.parametrize("release", ["release_0_2", "release_0_3", "release_0_4"])
def test_every_module_and_public_name_still_imports(release):
    for line in (FIXTURES / release / "names.txt").read_text().splitlines()[1:]:
        path, *names = line.split()
        module = import_module(path)
        assert [name for name in names if not has(module, name)] == [], path
        exec(f"from {path} import *", starred := {})
        if "__all__" not in vars(module):
            assert {name for name in names if "." not in name} <= starred.keys(), path
    with pytest.raises(ImportError):
        from velocisaurus_cobaya.survey.fields import nothing  # noqa: F401


def test_a_samples_options_are_still_taken_in_their_old_order():
    options = SampleOptions(*range(24))
    assert (options.name, options.frame, options.bias, options.inherited) == (0, 3, 20, 23)


def test_a_setting_made_under_an_old_name_takes_effect(monkeypatch):
    monkeypatch.setattr("velocisaurus_cobaya.survey.sample.FEWEST_RANDOMS", 7)
    assert import_module("velocisaurus_cobaya.survey.samples.sample").FEWEST_RANDOMS == 7


def test_a_patch_of_an_old_name_is_undone():
    home = import_module("velocisaurus_cobaya.inference.field.model.matrices")
    real = home.require_memory
    with mock.patch("velocisaurus_cobaya.inference.field.covariance.require_memory") as patched:
        assert home.require_memory is patched
    assert home.require_memory is real


def test_a_surrogates_chain_resumes_from_its_cache(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))
    rows, info = np.loadtxt("chain.1.txt"), yaml_load_file("run.yaml")
    info["sampler"]["mcmc"]["max_samples"] = 20
    model = run(info, resume=True)[1].model
    assert np.loadtxt("chain.1.txt")[:-8].tolist() == rows.tolist()
    assert model.logposterior(rows[0, 2:3]).derived == pytest.approx(rows[0, 3:5], rel=1e-4)
    if import_module("camb").__version__ == "2.0.5":  # a fit belongs to one version of the code
        assert "Read from the cache" in caplog.text
    assert all((Path("cache") / path.name).is_file() for path in (STORED / "cache").iterdir())


@pytest.mark.parametrize(
    ("line", "successor"),
    [
        ("import v.io.cells", "v.io.stored.cells"),
        ("from v.catalogues import mock", "v.boxes.mock"),
        ("from v.survey.variations import Row", "v.survey.variations.Variation"),
        ("from v.io.tables import read_table", "v.io.tables.reader"),
        ("from v.inference.field.verdict import lines", "findings"),
        ("from v.survey.sky import Distances; Distances.scale", "Indicator.scale"),
        ("from v import Survey, FieldFit, FieldLikelihood; from v.plots.spectra import scales", ""),
    ],
)
def test_an_old_name_shows_a_warning_with_its_successor(line, successor):
    """Python shows one by default only if it is attributed to the user's own script."""
    line, successor = (x.replace("v.", "velocisaurus_cobaya.") for x in (line, successor))
    words = [sys.executable, "-c", line.replace("from v ", "from velocisaurus_cobaya ")]
    said = subprocess.run(words, capture_output=True, text=True, check=True).stderr
    assert (
        ("<string>:1: DeprecationWarning" in said and successor in said) if successor else not said
    )


def test_the_tables_of_release_0_4_still_work(tmp_path):
    from velocisaurus_cobaya.io.catalogues import Catalogue
    from velocisaurus_cobaya.io.own_columns import OwnColumns

    from velocisaurus_cobaya.io import results
    from velocisaurus_cobaya.io.tables import read_table, write_table

    write_table(path := tmp_path / "a.txt", np.eye(2), "A title", {"z": 1}, ["k[h/Mpc]", "P0"])
    table = read_table(path, ["k"])
    assert (table.find("p0"), table.unit(0), table.notes["z"]) == (1, "[h/Mpc]", "1")
    assert table.matrix().tolist() == [[1, 0], [0, 1]]
    (path := tmp_path / "b.csv").write_text("name,ra\n007,1.5\n,\nx,2.5\n")
    own = OwnColumns(catalogue := Catalogue.open(path, ["ra"]), 2)
    doubled = {"twice": own.with_blank_rows(2 * catalogue.find("ra").values())}
    results.write_results(path, doubled, {}, ["A title."], own.beside(doubled)[0])
    assert path.read_text() == "name,ra,twice\n007,1.5,3.0\n,,nan\nx,2.5,5.0\n"


def test_the_folder_chain_and_calibration_of_release_0_4(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "release_0_4", tmp_path / "stored"))
    rows, stored = np.loadtxt("out/chains/field.1.txt"), Path("out/cells.npz").read_bytes()
    more = {"sampler": {"mcmc": {"max_samples": len(rows) + 5}}}
    model = run("out/field.yaml", resume=True, override=more)[1].model
    assert [-model.logpost(row[2:3]) for row in rows] == pytest.approx(rows[:, 1], abs=0.02)
    assert np.loadtxt("out/chains/field.1.txt")[:-5].tolist() == rows.tolist()
    assert main(["plot", "out/chains/field"]) == 0
    Survey("survey.yaml").write("out")
    assert Path("out/cells.npz").read_bytes() == stored
    # Its predictions passed over the calibration.
    Path("run.yaml").write_text(Path("out/field.yaml").read_text().replace("calibration:", "#"))
    assert main(["velocities", "run.yaml", "--at", "targets.csv", "-o", "v.txt"]) == 0
    assert np.loadtxt("v.txt") == pytest.approx(np.loadtxt("velocities.txt"), rel=2e-3)


def test_a_fits_profile_can_still_be_given_until_it_is_computed():
    fit = Survey(FIXTURES / "release_0_4" / "survey.yaml").field()
    other = fit.changed()
    with pytest.warns(DeprecationWarning, match="start"):
        other.profile = fit.profile
    assert other.profile is fit.profile
    with pytest.raises(AttributeError, match="immutable"):
        fit.profile = None


def test_no_test_module_imports_another():
    for path in (ROOT / "tests").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                names = [*(node.module or "").split("."), *(alias.name for alias in node.names)]
                assert not any(name.startswith("test_") for name in names), path
