"""Two likelihoods of one run that fit the same objects."""

import logging
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cobaya import get_model
from hypothesis import given
from hypothesis import strategies as st

from velocisaurus_cobaya import Cells, Survey
from velocisaurus_cobaya.components import overlap
from velocisaurus_cobaya.io.stored import survey_folder
from velocisaurus_cobaya.survey.sky import angles

from .. import sky
from ..helpers import FIELD, FIXTURES, LIKELIHOOD, MOCK, THEORY

pytestmark = pytest.mark.filterwarnings("ignore::velocisaurus_cobaya.InputWarning")
NEAR = {"z_range": [0.005, 0.016], "cell_size": 15}
HALF = np.random.default_rng(0).random(len(sky.DEMO["ra"])) < 0.5
ROUNDED = sky.DEMO | {name: sky.DEMO[name].round(3) for name in ("ra", "dec")}
DENSE = {"density": {"catalogue": sky.DEMO, "footprint": sky.SOUTH}}
SURVEYS = {
    "near": sky.demo(top=NEAR),
    "far": sky.demo(top=NEAR | {"z_range": [0.016, 0.021]}),
    "nested": sky.demo(top={"z_range": [0.005, 0.0155], "cell_size": 16}),
    "copy": sky.demo(ROUNDED, NEAR | {"fiducial": {"omegam": 0.25}}, frame="heliocentric"),
    "half": sky.demo(sky.rows(sky.DEMO, HALF), NEAR | DENSE),
    "rest": sky.demo(sky.rows(sky.DEMO, ~HALF), NEAR | DENSE),
    "cut": sky.demo(top=NEAR, where={"ra": [0, 250]}),
}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    folder = tmp_path_factory.mktemp("overlap")
    for name, description in SURVEYS.items():
        Survey(description | {"systematics": []}).write(folder / name)
    return folder


def source(folder, density=True):
    cells = Cells.read(folder / "cells.npz")
    return overlap.Provenance(cells.z, folder, cells, density)


def old(folder):
    """As release 0.3 wrote it, with no positions."""
    found = source(folder)
    found.cells, found.objects = replace(found.cells, positions=None), {}
    return found


@pytest.mark.long
@pytest.mark.parametrize(
    ("other", "words"),
    [("near", "same survey"), ("far", None), *((n, "share") for n in ("nested", "copy", "half"))],
)
def test_shared_objects_are_found_by_their_positions(other, words, folders):
    one, two = source(folders / "near"), source(folders / other)
    for pair in ((one, two), (two, one), (one, replace(two, cells=None))):
        found = overlap.shared_data(*pair)
        assert (words in found) if words else found is None


@pytest.mark.long
def test_a_shared_density_counts_only_if_both_fit_it(folders):
    half, rest = source(folders / "half"), source(folders / "rest")
    assert "galaxies of the density" in overlap.shared_data(half, rest)
    assert overlap.shared_data(half, replace(rest, density=False)) is None


@pytest.mark.long
@pytest.mark.parametrize(
    ("other", "shared"), [("near", True), ("far", False), ("nested", True), ("cut", True)]
)
def test_old_folders_are_judged_by_their_cells(other, shared, folders):
    assert bool(overlap.shared_data(old(folders / "near"), old(folders / other))) == shared


@pytest.mark.long
def test_old_folders_of_spectra_with_other_cuts_are_undecided(folders):
    near, far, copy = (old(folders / name) for name in ("near", "far", "copy"))
    near.cells = None
    assert overlap.shared_data(near, far) is None
    assert [overlap.undecided(near, other) for other in (far, copy)] == [True, False]


@pytest.mark.long
@pytest.mark.parametrize(("other", "warned"), [("far", False), ("cut", True)])
def test_a_run_warns_by_name(other, warned, folders, caplog):
    block = {
        name: {"class": FIELD, "path": str(folders / name), "prefix": f"{name}_"}
        for name in ("near", other)
    }
    get_model({"likelihood": block}, debug=logging.INFO)
    assert (f"near and {other} share" in caplog.text) == ("twice" in caplog.text) == warned


@pytest.mark.parametrize("same", [True, False])
def test_one_table_of_spectra_in_two_likelihoods_is_noticed(same, tmp_path, caplog):
    text = (Path(MOCK["path"]) / MOCK["data"]).read_text()
    (tmp_path / "b.txt").write_text(text if same else "# another sample\n" + text)
    block = {name: MOCK | {"class": LIKELIHOOD, "prefix": name} for name in "ab"}
    block["b"]["data"] = str(tmp_path / "b.txt")
    get_model({"theory": {THEORY: None}, "likelihood": block}, debug=logging.INFO)
    assert ("counts its data twice" in caplog.text) == same


@given(st.integers(0, 500), st.integers(0, 2**32 - 1))
def test_the_count_survives_a_change_of_frame_and_order(count, seed):
    rng = np.random.default_rng(seed)
    one, other = rng.normal(0, 60, (2, 500, 3))
    moved = one * (1 + rng.uniform(-4, 4, (500, 1)) / np.linalg.norm(one, axis=1)[:, None]).clip(
        0.1
    )
    other[:count] = moved[:count]
    assert overlap.common_objects(one, rng.permutation(other)) == count
    assert overlap.common_objects(one + 20 * np.sign(one), 3 * (one + 20 * np.sign(one))) == 0


def test_stored_positions_open(tmp_path):
    shutil.copytree(FIXTURES / "positions_1", tmp_path / "a")
    ra, dec = angles(survey_folder.read_positions(tmp_path / "a")["velocity"][:1] / 50)
    assert [ra[0], dec[0]] == pytest.approx([90, 0])
    (tmp_path / "a" / survey_folder.POSITIONS).write_text("damaged")
    assert survey_folder.read_positions(tmp_path / "a") == {}
