"""The terms for faults of the distances, and the tests that say whether they are needed."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cobaya import get_model
from hypothesis import given, strategies
from scipy.special import eval_legendre

from paper import halos
from paper import sky as nbody
from velocisaurus_cobaya import BlobCovariance, Cells, FieldFit, InputError, Survey
from velocisaurus_cobaya.core.harmonics import VELOCITY
from velocisaurus_cobaya.inference.calibration import field_fits
from velocisaurus_cobaya.inference.field.checks.diagnosis import chance_of, diagnose
from velocisaurus_cobaya.inference.field.profile import SKETCH, ProfileLikelihood
from velocisaurus_cobaya.io import files
from velocisaurus_cobaya.plots.field.patterns import pattern_figure
from velocisaurus_cobaya.survey.sky import unit_vectors

from .... import sky
from ....helpers import FIXTURES, ROOT, SHARED, needs_catalogues, needs_sky
from ....sky import DEMO, demo

pytestmark = pytest.mark.usefixtures("coarse")
BOTH = ["sky", "flow"]
KIND = np.array(["a", "b", "c"])[np.round(DEMO["ra"] * 1e3).astype(int) % 3]
TABLE, DIRECTION = DEMO | {"kind": KIND}, unit_vectors(DEMO["ra"], DEMO["dec"])
# By how much the distances are too large, in ln distance.
PATTERN = 0.075 * np.sin(np.radians(3 * DEMO["ra"])) * np.cos(np.radians(DEMO["dec"]))


@pytest.fixture(scope="module")
def made():
    return Survey(demo(TABLE, {"cell_size": 28}, parts="kind", outliers=None))


def fit_of(made, eta, **options):
    return made.field(cells=made.measure_cells(TABLE | {"eta": eta}), **options)


def test_the_terms_are_those_of_their_formulas(made):
    fit = made.field(systematics=BOTH)
    cells, u = fit.cells.velocity, fit.covariance.moving
    plain = fit.covariance(fit.with_systematics([]).values(0.5))[0]
    s = np.linalg.norm(cells.blobs.centre, axis=1)
    cosine, ells = cells.blobs.centre @ cells.blobs.centre.T / np.outer(s, s), np.arange(1, 17)
    blur = np.exp(-np.outer(ells * (ells + 1), cells.blobs.variance / (2 * s**2)))
    each = (np.outer(b, b) * eval_legendre(n, cosine) / n for n, b in zip(ells, blur, strict=True))
    t = cells.fitted_out[:, 1]
    flow = made.signal.between(cells.blobs, cells.blobs, [(VELOCITY, VELOCITY, 0)], 4 * 60)[0]
    for values, expected in (
        ({"sky_b": 9}, 9e-4 * np.outer(t, t) * sum(each) / np.sum(1 / ells)),
        ({"flow": 2}, 2 * 0.55**2 * flow),
    ):
        change = fit.covariance(fit.values(0.5, **values))[0] - plain
        assert np.abs(change[u, u] - expected).max() < 2e-3 * expected.max()
        assert not change[fit.covariance.dense].any()


@pytest.mark.parametrize("name", ["sky_b", "flow", "amplitude_a", "fz", "b1", "damping"])
def test_the_gradient_is_the_slope(name, made):
    fit = made.field(systematics=BOTH)
    values = fit.values(0.5, sky_a=2, sky_b=4, flow=0.3) | {"amplitude_a": -0.6}
    step = 0.01 * abs(values[name])
    low, high = (fit.solve(values | {name: values[name] + x}).lnl for x in (-step, step))
    assert fit.slopes(values, [name]).gradient[0] == pytest.approx(
        (high - low) / (2 * step), rel=0.02
    )


@given(strategies.integers(1, 6), strategies.floats(0.5, 8))
def test_the_chance_is_that_of_variances_at_a_bound(count, statistic):
    draws = np.maximum(np.random.default_rng(0).standard_normal((40_000, count)), 0)
    share = np.mean(np.sum(draws**2, axis=1) > statistic)
    assert chance_of(statistic, count) == pytest.approx(share, abs=0.01)


def test_a_sound_survey_needs_no_term(made):
    for fit in (made.field(), made.field(systematics=BOTH), made.field(False, systematics=BOTH)):
        assert not fit.diagnosis.fires
        assert fit.faults == []
        assert "is not needed" in "".join(fit.summary())
    assert fit.systematics == ("sky",)


def test_a_pattern_is_found_named_measured_and_drawn(made):
    plain = fit_of(made, DEMO["eta"] - PATTERN / np.log(10) * (KIND == "b"))
    found, protected = plain.diagnosis, plain.with_systematics(BOTH)
    assert (found.needed, found.faulty_parts) == (["sky"], ["b"])
    assert found.patterns[1].percent == pytest.approx(100 * PATTERN.std(), rel=0.35)
    (warning,) = plain.faults
    assert re.search(r"% rms in the part b.*Set systematics: \[sky, flow\]", warning)
    assert protected.faults == []
    assert protected.diagnosis.together.statistic == pytest.approx(
        found.together.statistic, abs=0.3
    )
    sound = made.field(systematics=BOTH).profile.peak
    assert sound < protected.profile.peak < plain.profile.peak - 0.05
    assert found.of_parts[1].f == pytest.approx(sound, abs=0.05)
    maps = plain.sky_patterns(DIRECTION)
    # A mean given the data lies between the truth and the prior's 0.
    assert np.corrcoef(maps[1], PATTERN)[0, 1] > 0.8
    assert 0.5 < maps[1].std() / (100 * PATTERN.std()) < 1
    assert np.abs(maps[[0, 2]]).mean() < 0.3 * np.abs(maps[1]).mean()
    titles = [panel.get_title() for panel in pattern_figure(plain).axes[:3]]
    assert ["not significant" in title for title in titles] == [True, False, True]


def test_a_pattern_that_the_term_cannot_take_up_is_still_a_fault(made):
    fit = fit_of(made, DEMO["eta"] - 2 * PATTERN / np.log(10) * (KIND == "b"), systematics=BOTH)
    assert "part b, which is more than the term sky can take up" in fit.faults[0]


def test_motions_that_the_density_does_not_trace_need_flow(made):
    fit, rng = made.field(systematics=BOTH), np.random.default_rng(0)
    matrix = fit.covariance(fit.values(0.5, flow=4, b1=1.2))[0].astype(float)
    y = np.linalg.cholesky(matrix) @ rng.standard_normal(len(matrix))
    cells = replace(
        fit.cells,
        velocity=replace(fit.cells.velocity, u=y[fit.covariance.moving]),
        density=replace(fit.cells.density, delta=y[fit.covariance.dense]),
    )
    plain = made.field(cells=cells, systematics=["sky"])
    assert plain.diagnosis.needed == ["flow"]
    assert "motions that the density does not trace" in plain.faults[0]
    assert plain.diagnosis.best.values["flow"] == pytest.approx(4, rel=0.6)


@pytest.mark.parametrize(("factor", "word"), [(-1, "sign"), (0.2, "scale")])
def test_a_part_with_the_wrong_sign_or_scale_is_named(factor, word, made):
    own = np.where(KIND == "c", factor, 1)
    table = TABLE | {"eta": own * DEMO["eta"], "eta_error": np.abs(own) * DEMO["eta_error"]}
    fit = made.field(cells=made.measure_cells(table), systematics=BOTH)
    found = fit.diagnosis.amplitude
    assert (found.part, found.rival) == ("c", "")
    assert found.factor == pytest.approx(factor, abs=2.5 * found.error)
    assert any(f"part c seem to have the wrong {word}" in x for x in fit.faults)


def test_the_cells_of_release_0_3_take_the_terms_or_say_what_to_rerun(tmp_path, caplog):
    folder = shutil.copytree(FIXTURES / "field_1" / "out", tmp_path / "out")
    options = {"path": str(folder), "systematics": ["sky"], "priors": {"sky": {"scale": 4}}}
    model = get_model({"likelihood": {"velocisaurus_cobaya.FieldLikelihood": options}})
    assert any(name.startswith("sky") for name in model.parameterization.derived_params())
    assert "The term sky" in caplog.text
    cells, signal = Cells.read(folder / "cells.npz"), BlobCovariance(*sky.LINEAR)
    fixed = replace(cells.velocity, modes=[], fitted_out=cells.velocity.fitted_out[:, :0])
    fit = FieldFit(replace(cells, velocity=fixed), signal)
    assert "was not made" in fit.findings[0]
    with pytest.raises(InputError, match="survey` again"):
        fit.with_systematics(["sky"])
    with pytest.raises(InputError, match="Did you mean 'flow'"):
        fit.with_systematics(["flows"])


def test_a_fixed_zero_point_has_its_response_in_a_new_file(tmp_path):
    top = {"z_range": [0.005, 0.025]}
    Survey(demo(top=top, zero_point="fixed")).cells.write(tmp_path / "cells.npz")
    free = Survey(demo(top=top)).cells.velocity
    assert Cells.read(tmp_path / "cells.npz").velocity.zero_points == pytest.approx(free.fitted_out)


@pytest.mark.parametrize("density", [True, False])
@pytest.mark.parametrize("scale", [0.0, 1.0])
def test_a_sketch_has_the_quantiles_of_the_whole_profile(scale, density, made):
    noise = DEMO["eta_error"] * np.random.default_rng(3).standard_normal(len(KIND))
    fit = fit_of(made, DEMO["eta"] if scale else noise, density=density, systematics=BOTH)
    flat = np.zeros(len(field_fits.GRID))
    row = field_fits.posterior_row(ProfileLikelihood(fit, SKETCH), 0, flat, 0)
    assert [row["fz_low"], row["fz"], row["fz_high"]] == pytest.approx(
        fit.profile.quantiles(), abs=0.06 * row["fz_error"]
    )


@needs_catalogues
@pytest.mark.long
def test_cosmicflows_3_with_2mrs():
    described = files.read_yaml(ROOT / "surveys" / "2mrs_cf3.yaml")
    described |= {"methods": ["field"], "mocks": 0, "linear_power": SHARED / "sky/linear_power.txt"}
    made = Survey(described, SHARED / "surveys")
    assert len(made.cells.velocity.u) == 769
    both, alone = made.field(), made.field(False)
    for fit, expected in ((alone, [0.47, 0.55, 0.64]), (both, [0.437, 0.502, 0.573])):
        assert fit.sigma8 * fit.profile.quantiles() == pytest.approx(expected, abs=0.01)
    found = both.diagnosis
    peaks = found.together.without, found.terms["flow"].without, found.terms["sky"].without
    assert [both.sigma8 * node.f for node in (*peaks, found.best)] == pytest.approx(
        [0.495, 0.482, 0.374, 0.362], abs=0.02
    )
    gains = [2 * (node.lnl - peaks[0].lnl) for node in (*peaks[1:], found.best)]
    assert gains == pytest.approx([8.6, 7.9, 15.1], abs=1)
    assert both.sigma8 * alone.diagnosis.best.f == pytest.approx(0.468, abs=0.02)


def sketched(fit, truth):
    """The posterior's row, and whether a term is needed."""
    profile = ProfileLikelihood(fit, SKETCH)
    row = field_fits.posterior_row(profile, 0, np.zeros(len(field_fits.GRID)), truth)
    needed = diagnose(fit, profile.maximum, 0.25, parts=False).needed
    return row["fz"], row["fz_error"], row["below"], bool(needed)


@needs_sky
@pytest.mark.long
def test_patches_on_the_halo_surveys_are_found_and_leave_f_right():
    folder, fit, rows = SHARED / "sky", None, []
    made = Survey(halos.description(folder))
    for number in range(halos.SURVEYS):
        fit = halos.fits(made, folder, number, "patches", fit)
        rows.append(sketched(fit, halos.TRUE_F))
    f, error, _, fired = np.mean(rows, axis=0)
    assert abs(f - halos.TRUE_F) < 0.5 * error < 0.5 * 0.085
    assert fired >= 0.8


@needs_sky
@pytest.mark.long
def test_the_nbody_surveys_are_covered_and_seldom_need_a_term():
    made, fit, rows = (
        Survey(nbody.description(SHARED / "sky", methods=["field"], mocks=0)),
        None,
        [],
    )
    for path in sorted(Path(SHARED, "sky", "nbody").glob("survey_*.npz")):
        fit = FieldFit(made.measure_cells(path), made.signal, like=fit, systematics=BOTH)
        rows.append(sketched(fit, nbody.TRUE_F))
    _, _, below, fired = np.transpose(rows)
    assert 0.6 <= np.mean(np.abs(below - 0.5) < 0.34) <= 0.8
    assert fired.mean() <= 0.05
