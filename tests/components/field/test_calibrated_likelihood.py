"""The calibrated likelihood: its intervals, its file, and the fits that the file is refused for."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.log import LoggedError
from scipy import stats

from velocisaurus_cobaya import Cells, InputError, InputWarning
from velocisaurus_cobaya.components.field.saved_calibration import save_calibration
from velocisaurus_cobaya.inference.calibration.belt import ConfidenceBelt

from ...helpers import FIELD, FIXTURES, likelihood_of

OPTIONS = {"systematics": ["sky", "flow"], "calibration": "calibration.json"}
ROOTS = np.array([-1.96, -1, 0, 1, 1.96])


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    """The demo survey's cells, and what `calibrate --save` wrote for them."""
    monkeypatch.chdir(shutil.copytree(FIXTURES / "calibration_1", tmp_path / "moved"))


def model_with(params=None, **options):
    info = {"likelihood": {FIELD: OPTIONS | options}}
    return get_model(info | ({"params": params} if params else {}))


def ends_of(lnl):
    """The centre and the ends of the likelihood-ratio intervals, and the 68% one's half-width."""
    f = np.linspace(0, 2.5, 1251)
    logs = np.array([lnl(x) for x in f])
    roots = np.sign(f - f[logs.argmax()]) * np.sqrt(2 * (logs.max() - logs))
    ends = np.interp(ROOTS, roots, f)
    return ends, (ends[3] - ends[1]) / 2


def calibration(median, mocks=400, true_f=(0.1, 0.5, 1.0, 2.0)):
    """That of a fit which is 20% low and scatters by 0.12, whatever its own error is."""
    noise = 0.12 * stats.norm.ppf((np.arange(mocks) + 1) / (mocks + 1))
    band = ConfidenceBelt(np.array(true_f), np.add.outer(0.8 * np.array(true_f), noise))
    return SimpleNamespace(method="field", band=band, data={"fz": median}, faults=lambda: [])


def test_a_stored_calibration_gives_the_belts_intervals_at_any_amplitude_and_shape(caplog):
    belt = np.array(list(json.loads(Path("calibration.json").read_text())["fz"].values()), float)
    wide = {"prior": [-5, 5]}
    model = model_with({"sigma8_ratio": wide, "shape_slope": wide}, systematics=["flow", "sky"])
    assert "This run samples the calibrated likelihood" in caplog.text

    def ends(ratio, slope):
        point = {"sigma8_ratio": ratio, "shape_slope": slope}
        return ends_of(lambda f: model.loglike(point | {"fz": f})[0])

    (found, error), field = ends(1, 0), likelihood_of(model)
    assert np.isnan(belt[4])  # the mocks did not reach that far
    assert found[:4] == pytest.approx(belt[:4], abs=0.03 * error)
    assert np.nanmax(np.abs(ends_of(field.profile)[0] - belt)) > 0.1 * error
    assert 1.2 * ends(1.2, 0)[0] == pytest.approx(found, abs=0.1 * error)
    moved = field.cosmology_profile.tilted_fit(0.3).profile.peak / field.profile.peak
    assert ends(1, 0.3)[0][2] == pytest.approx(moved * belt[2], abs=0.1 * error)


def test_saving_takes_out_a_known_bias_and_says_what_the_mocks_cannot_give(caplog):
    field = likelihood_of(model_with(calibration=None))
    median = field.profile.quantiles([0.5])[0]
    save_calibration(calibration(median), field, "calibration.json")
    model = model_with()
    expected = (median + 0.12 * ROOTS) / 0.8
    assert ends_of(lambda f: model.loglike([f])[0])[0] == pytest.approx(expected, abs=0.005)
    assert "95% interval has no" not in caplog.text

    with pytest.warns(InputWarning, match="no calibrated lower or upper end"):
        save_calibration(calibration(median, mocks=25), field, "calibration.json")
    model = model_with()
    assert "95% interval has no" in caplog.text
    found = ends_of(lambda f: model.loglike([f])[0])[0]
    assert found[1:4] == pytest.approx(expected[1:4], abs=0.005)

    with pytest.raises(InputError, match=r"both ends of the 68%.*higher factor"):
        save_calibration(calibration(median, true_f=(0.1, 0.5, 0.8)), field, "new.json")
    with pytest.raises(InputError, match="no confidence belt"):
        save_calibration(SimpleNamespace(method="field", band=None), field, "new.json")
    before = Path("linear_power.txt").read_bytes()
    with pytest.raises(InputError, match="is not a calibration file"):
        save_calibration(calibration(median), field, "linear_power.txt")
    assert Path("linear_power.txt").read_bytes() == before
    assert not Path("new.json").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"systematics": ["sky"]}, r"made with systematics: \[sky, flow\]"),
        ({"density": False}, "made with density: true"),
        ({"priors": {"damping": {"loc": 50}}}, "other priors on damping"),
        ({"linear_power": "higher.txt"}, "another linear_power"),
        ({"data": "other.npz"}, "other data"),
        ({"calibration": "newer.json"}, "newer velocisaurus-cobaya"),
        ({"calibration": "cut.json"}, "damaged"),
        ({"calibration": "cells.npz"}, "not a calibration file"),
    ],
)
def test_it_is_refused_beside_another_fit(options, message):
    np.savetxt("higher.txt", np.loadtxt("linear_power.txt") * [1, 1.01])
    cells, text = Cells.read("cells.npz"), Path("calibration.json").read_text()
    replace(cells, velocity=replace(cells.velocity, u=1.001 * cells.velocity.u)).write("other.npz")
    Path("newer.json").write_text(json.dumps(json.loads(text) | {"format_version": 2}))
    Path("cut.json").write_text(text[:200])
    with pytest.raises(LoggedError, match=message):
        model_with(**options)


def test_a_chain_does_not_resume_with_another_calibration():
    info = {"likelihood": {FIELD: OPTIONS}, "output": "chain"}
    info["sampler"] = {"mcmc": {"max_samples": 5, "measure_speeds": False}}
    field = likelihood_of(run(info)[1].model)
    save_calibration(calibration(0.6), field, "calibration.json")
    with pytest.raises(LoggedError, match="Changed since the chain was started: calibration"):
        run(info, resume=True)
