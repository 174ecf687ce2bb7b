"""Warnings and refusals, each on both sides of its condition."""

import json
import logging
import re
import shutil
import warnings
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from cobaya import get_model
from cobaya.log import LoggedError

from velocisaurus_cobaya import InputError, Survey
from velocisaurus_cobaya.components.runs.reporting import Rejections
from velocisaurus_cobaya.components.surrogate import cache
from velocisaurus_cobaya.inference.spectra import slips, trial
from velocisaurus_cobaya.io.stored import survey_folder
from velocisaurus_cobaya.survey.samples import selection_checks

from .. import sky
from ..helpers import FIXTURES, likelihood_of, mock_model

PRIORS = {"linear_priors": {"s00": {"loc": 1000}}}


def says(words, action, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action(*arguments)
    return any(re.search(words, str(warning.message)) for warning in caught)


def refused(words, expected, kind=InputError):
    return pytest.raises(kind, match=words) if expected else nullcontext()


@pytest.fixture(scope="module")
def sample():
    return likelihood_of(mock_model(smooth=True, **PRIORS))


@pytest.mark.parametrize(("pull", "fires"), [(-3, False), (0.5, False), (2, True)])
def test_a_sign_is_doubted_only_beyond_the_noise(pull, fires):
    bins = np.arange(9)
    dataset = SimpleNamespace(
        selection=SimpleNamespace(bins={"v1": bins}, rows={"v1": bins}),
        data=SimpleNamespace(k=0.01 * (bins + 1), source="a table"),
        vector=np.full(9, 2.0 * pull),
        covariance=SimpleNamespace(variances=np.full(9, 4.0)),
    )
    assert says("opposite sign", slips.check_sign, dataset) == fires


@pytest.mark.parametrize(
    ("notes", "aH", "words"),
    [
        ({"z": 0.505, "aH": 88}, 88.01, None),
        ({"z": 0}, None, None),
        ({"z": 0.53}, None, "redshift 0.53"),
        ({"aH": 88}, 89, "aH = 88"),
    ],
)
def test_a_header_is_doubted_only_where_it_differs(notes, aH, words):
    data = SimpleNamespace(source="a table", note=lambda name, *_: notes.get(name))
    assert says(words or ".", slips.check_header, data, 0.5, aH) == bool(words)


@pytest.mark.parametrize(("usual", "fires"), [(0.93, False), (0.8, False), (0.55, True)])
def test_a_good_trial_fit_is_doubted_if_f_is_unusual(usual, fires, sample):
    model = sample.theory.template_model(1.5)
    assert says("trial fit", slips.check_goodness, sample.fit, model, (1, 1), usual) == fires


def test_a_trial_fit_with_the_usual_f_is_doubted_if_it_is_poor(caplog):
    for boxes, fires in ((1, False), (20, True)):
        mock_model(n_boxes=boxes, smooth=True, marginalization="profile", **PRIORS)
        assert ("trial fit" in caplog.text) == fires
    assert float(re.search(r"and f = ([\d.]+) where", caplog.text)[1]) == pytest.approx(0.93, 0.1)


@pytest.mark.parametrize(("shift", "fires"), [(0.1, False), (0.35, False), (0.8, True)])
def test_marginalizing_is_doubted_once_it_moves_f_by_half_an_error(shift, fires):
    """f is 1 ± 0.1 when profiled, and a determinant linear in f shifts it by a known amount."""

    def solve(f, _):
        return SimpleNamespace(chi2=((f - 1) / 0.1) ** 2, log_determinant=20 * shift * f)

    residuals = lambda f, _: np.array([(f - 1) / 0.1])  # noqa: E731
    fit = SimpleNamespace(
        templates=lambda model, alphas, f: f,
        marginalizer=SimpleNamespace(free=["s00"], given=[], solve=solve, residuals=residuals),
    )
    free = trial.Free(start=1, low=0, high=2, mean=1, width=1, gaussian=False)
    quick = trial.Trial(fit, SimpleNamespace(rescaled=lambda _: None), {}, {"fz": free})
    assert says("moves f by 0.[789] errors" if fires else ".", quick.check_marginalization) == fires


@pytest.fixture(scope="module")
def own_angles():
    randoms = sky.randoms(20_000) | {n: np.resize(sky.CATALOGUE[n], 20_000) for n in ("ra", "dec")}
    with warnings.catch_warnings(action="ignore"):
        return sky.survey(randoms=randoms).samples["velocity"]


@pytest.mark.parametrize("for_density", [True, False])
def test_randoms_with_the_galaxies_angles_matter_only_to_a_density(for_density, own_angles):
    words = "own angles" if for_density else "n\\(z\\)|depth varies|own angles"
    assert says(words, selection_checks.check_selection, own_angles, for_density) == for_density


@pytest.mark.parametrize(
    ("what", "low", "high", "words"),
    [
        ("catalogue", 0.007, 0.0135, None),
        ("catalogue", 0.0095, 1, "catalogue does not fill z_range"),
        ("randoms", 0, 0.0115, "randoms does not fill z_range"),
    ],
)
def test_either_end_of_z_range_must_be_filled(what, low, high, words, own_angles):
    key = "galaxies" if what == "catalogue" else "randoms"
    points, ends = getattr(own_angles, key), sky.DISTANCES.distance(np.clip([low, high], 0, 0.02))
    names = ("name", "span", "distances", "options", "footprint", "galaxies", "randoms")
    cut = SimpleNamespace(**{name: getattr(own_angles, name) for name in names})
    setattr(cut, key, points[(points.s > ends[0]) & (points.s < ends[1])])
    with refused(words, words), warnings.catch_warnings(action="ignore"):
        selection_checks.check_selection(cut, False)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "field_1", tmp_path / "stored"))
    return Path("out")


def test_missing_copies_of_mocks_are_counted(folder):
    paths = [survey_folder.mock_path(folder, "field", 0)]
    copy = survey_folder.mock_path(folder, "field", 0, 0.5)
    copy.parent.mkdir(parents=True, exist_ok=True)
    copy.touch()
    assert not says(".", survey_folder.copies_of, paths, "field")
    assert not says(".", survey_folder.without_strays, paths)
    copy.unlink()
    assert says("1 of the mocks lack", survey_folder.copies_of, paths, "field")
    assert says(
        "Left out.*0001", survey_folder.without_strays, [*paths, paths[0].with_stem("0001")]
    )


@pytest.mark.parametrize(
    ("version", "given", "words"),
    [(1, "pk.txt", None), (99, "pk.txt", "newer"), (1, "out/linear_power.txt", "is an input")],
)
def test_a_newer_folder_and_one_that_holds_an_input_are_refused(version, given, words, folder):
    record = survey_folder.read_record(folder) | {"format_version": version}
    (folder / "record.json").write_text(json.dumps(record))
    with refused(words, words):
        opened = survey_folder.SurveyFolder(folder, record["checksums"], [Path(given)], False)
        assert opened.record == record


@pytest.mark.parametrize("theirs", [True, False])
def test_a_run_file_of_the_users_is_kept_with_a_warning(theirs, tmp_path):
    if theirs:
        (tmp_path / "field.yaml").write_text("mine")
    survey = Survey(sky.demo(top={"z_range": [0.005, 0.015]}))
    assert says("field.yaml' is yours", survey.write, tmp_path) == theirs
    assert ((tmp_path / "field.yaml").read_text() == "mine") == theirs


@pytest.mark.parametrize("moved", [True, False])
def test_a_run_says_when_it_follows_its_folder(moved, folder, caplog):
    get_model(str((folder.rename("new") if moved else folder) / "field.yaml"), debug=logging.INFO)
    assert ("calls 'out' is now 'new'" in caplog.text) == ("is now" in caplog.text) == moved


@pytest.mark.parametrize("blocked", [True, False])
def test_a_cache_that_cannot_be_written_is_a_warning(blocked, tmp_path):
    if blocked:
        (tmp_path / "cache").touch()
    fit, path = cache.load(FIXTURES / "surrogate_1.npz"), tmp_path / "cache" / "fit.npz"
    assert says("cannot write", cache.save, path, fit) == blocked
    assert (cache.load(path) is None) == blocked


@pytest.mark.parametrize("stop", [True, False])
def test_rejections_are_reported_once_or_stop_the_run(stop, caplog):
    rejections = Rejections(SimpleNamespace(log=logging.getLogger("a"), stop_at_error=stop))
    with refused("too far.*stop_at_error", stop, LoggedError):
        for _ in range(2):
            rejections.note(InputError("too far"))
    assert caplog.text.count("Rejecting") == (not stop)
