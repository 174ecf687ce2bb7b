"""Predicted velocities and bulk flows, against a dense solution and against known truths."""

import itertools
import warnings
from dataclasses import replace

import numpy as np
import pytest
import yaml
from astropy import units
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg

from paper import velocities as study
from velocisaurus_cobaya import FieldFit, InputError, InputWarning, Survey
from velocisaurus_cobaya.core import frames, memory
from velocisaurus_cobaya.core.background import LIGHT_SPEED
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.inference.field.predictions import maps
from velocisaurus_cobaya.inference.field.predictions.small_scales import elongation
from velocisaurus_cobaya.io.stored.cells import Blobs

from .... import sky
from ....helpers import ROOT, SHARED, needs_catalogues, needs_sky
from ....sky import DEMO, demo

pytestmark = pytest.mark.filterwarnings("error::velocisaurus_cobaya.InputWarning")
HOSTS = np.genfromtxt(ROOT / "surveys" / "demo_supernovae.csv", delimiter=",", names=True)
PLACES = HOSTS["ra"], HOSTS["dec"], HOSTS["z"]
FEW = [values[:25] for values in PLACES]
PRIORS = {"flow": 0.4, "sky": 3.0}  # fixed, as the demo would leave both near 0
UU = [(1, 1, 0)]


@pytest.fixture(scope="module")
def survey():
    return Survey(demo())


@pytest.fixture(scope="module")
def fit(survey):
    return survey.field(systematics=["sky", "flow"])


def variant(survey, density=True, bulk_flow="modelled"):
    velocity, _ = survey.gridder.measure(survey.sample_set.data, bulk_flow=bulk_flow)
    cells = replace(survey.cells, velocity=velocity)
    priors = PRIORS if density else {"sky": 3.0}
    return FieldFit(cells, survey.signal, density, priors, systematics=["sky", "flow"])


def with_profile_of(fit, cells):
    """Other data, at the parameters of this fit."""
    other = fit.changed(cells=cells)
    vars(other)["profile"] = fit.profile
    return other


def dense(fit, values, blobs, damped, using="all", average=None):
    """The mean and K C⁻¹ Kᵀ, by one inversion in which wide priors stand for the flat ones."""
    cells, filters, f = fit.cells.velocity, fit.covariance.filters, values["fz"]
    between, own = fit.signal.between, 2 * values["damping"] * damped
    cross = f * f * between(blobs, cells.blobs, UU, own + 2 * values["damping"])[0]
    if filters:
        ends = {(0, 0): values["b1"] + values["b1_slope"] * filters.tilt, (0, 2): -values["c0"]}
        ends |= {(2, 0): f, (2, 2): -values["c2"], (1, 0): -f * filters.gamma}
        each = (a * between(blobs, filters.blobs, [(1, *end)], own)[0] for end, a in ends.items())
        cross = np.hstack([f * sum(each), cross])
    untraced = fit.signal.between(blobs, cells.blobs, UU, 120 * (1 + damped))[0]
    cross[:, -len(cells.u) :] += 0.55**2 * values.get("flow", 0) * untraced
    modes = linalg.block_diag(*([filters.fitted_out] if filters else []), cells.fitted_out)
    shared = np.zeros((len(cross), modes.shape[1]))
    if cells.modes[-1].order < 0 and using == "all":
        shared[:, -3:] = blobs.direction @ frames.galactic_axes().T
    wide = 1e6 / np.mean(modes**2, axis=0) * np.where(shared.any(axis=0), 1, 0.1)
    average = np.eye(len(cross)) if average is None else average
    cross, shared = average @ (cross + shared * wide @ modes.T), average @ shared
    matrix = fit.covariance(values)[0] + modes * wide @ modes.T
    rows = slice(None) if using == "all" else fit.covariance.dense
    weights = np.linalg.solve(matrix[rows, rows], cross[:, rows].T)
    return weights.T @ fit.data[rows], cross[:, rows] @ weights - shared * wide @ shared.T


def as_blobs(ra, dec, z):
    direction = frames.unit_vectors(ra, dec)
    return Blobs(direction * sky.BACKGROUND.distance(z)[:, None], np.zeros(len(z)), direction)


@pytest.mark.parametrize(
    ("options", "using"),
    [({}, "all"), ({}, "density"), ({"density": False}, "all"), ({"bulk_flow": "free"}, "all")],
)
def test_velocities_are_the_dense_solution(survey, options, using):
    fit, blobs, aH = variant(survey, **options), as_blobs(*FEW), sky.BACKGROUND.aH(FEW[2])
    found, best = fit.velocities(*FEW, using, dispersion=150), fit.profile.best
    mean, reduction = dense(fit, best, blobs, True, using)
    low, high = (
        dense(fit, fit.profile.at(f) | {"damping": best["damping"]}, blobs, True, using)[0]
        for f in fit.profile.quantiles([0.16, 0.84])
    )
    prior = (best["fz"] ** 2 + 0.55**2 * best.get("flow", 0)) * fit.signal.between(blobs, blobs, UU)
    coherent = (prior[0] - reduction + np.outer(high - low, high - low) / 4) * np.outer(aH, aH)
    assert found.mean == pytest.approx(aH * mean, abs=0.1)
    assert found.coherent_error == pytest.approx(np.sqrt(coherent.diagonal()), abs=0.1)
    assert found.covariance == pytest.approx(coherent + (100**2 + 150**2) * np.eye(25), abs=30)
    assert found.covariance.diagonal() == pytest.approx(found.error**2)


@pytest.mark.parametrize("options", [{}, {"density": False, "bulk_flow": "free"}])
def test_the_bulk_flow_is_the_mean_over_a_grid(survey, options):
    fit, radius = variant(survey, **options), 60
    step, values = radius / 7, fit.profile.at(0.55)
    grid = step * np.array(list(itertools.product(np.arange(-7, 7) + 0.5, repeat=3)))
    grid = grid[np.linalg.norm(grid, axis=1) < radius]
    grid *= radius * np.sqrt(0.6 / np.mean(np.sum(grid**2, axis=1)))  # a sphere's second moment
    axes = np.repeat(frames.galactic_axes(), len(grid), axis=0)
    blobs = Blobs(np.tile(grid, (3, 1)), np.zeros(len(axes)), axes)
    average = np.kron(np.eye(3), np.full(len(grid), 1 / len(grid)))
    mean, reduction = dense(fit, values, blobs, False, average=average)
    k = np.geomspace(1e-4, 1, 3000)
    window = 3 * (np.sin(k * radius) - k * radius * np.cos(k * radius)) / (k * radius) ** 3
    prior = integrate.simpson(Spectrum(*sky.LINEAR)(k) * window**2, x=k) / (6 * np.pi**2)
    prior *= 0.55**2 * (1 + values.get("flow", 0))
    flow, aH = fit.bulk_flow(radius, fz=0.55), fit.cells.aH
    assert flow.vector == pytest.approx(aH * mean, abs=1)
    assert flow.covariance == pytest.approx(aH**2 * (prior * np.eye(3) - reduction), abs=150)
    if not options:
        assert flow.chi2 == pytest.approx(mean @ np.linalg.solve(reduction, mean), rel=0.02)


def test_only_a_free_bulk_flow_follows_a_dipole_in_full(survey):
    dipole, shifts = np.array([300.0, -200, 100]), {}
    for kind in ("free", "modelled"):
        fit = variant(survey, bulk_flow=kind)
        cells = fit.cells.velocity
        more = cells.blobs.direction @ (dipole @ frames.galactic_axes()) / fit.cells.aH
        moved = replace(fit.cells, velocity=replace(cells, u=cells.u + more))
        other = with_profile_of(fit, moved)
        shifts[kind] = other.bulk_flow(100).vector - fit.bulk_flow(100).vector
    assert shifts["free"] == pytest.approx(dipole, abs=0.5)
    assert np.linalg.norm(shifts["modelled"]) < 0.9 * np.linalg.norm(dipole)


def test_the_chi2_of_a_free_flow_is_right_for_draws_from_the_model(survey):
    fit, rng = variant(survey, density=False, bulk_flow="free"), np.random.default_rng(0)
    root, chi2 = np.linalg.cholesky(fit.covariance(fit.profile.at(0.55))[0]), []
    for _ in range(80):
        drawn = replace(fit.cells.velocity, u=root @ rng.standard_normal(len(root)))
        other = with_profile_of(fit, replace(fit.cells, velocity=drawn))
        chi2.append(other.bulk_flow(80, fz=0.55).chi2)
    assert np.mean(chi2) == pytest.approx(3, abs=3 * np.sqrt(6 / 80))


def test_the_truth_of_the_demo(fit):
    found, truth = fit.velocities(*PLACES), HOSTS["velocity_true"]
    residual = truth - found.mean
    assert truth @ found.mean / (found.mean @ found.mean) == pytest.approx(1, abs=0.25)
    assert np.std(residual) < 0.92 * np.std(truth)
    assert residual @ np.linalg.solve(found.covariance, residual) / 300 == pytest.approx(
        1, abs=0.25
    )
    stretch = (1 + found.z_cosmological) * (1 + found.mean / LIGHT_SPEED)
    assert stretch == pytest.approx(1 + HOSTS["z"], abs=1e-12)
    assert found.z_cosmological_error == pytest.approx(found.error / LIGHT_SPEED, rel=0.06)


def test_outside_the_survey_the_prior_returns(fit):
    z, best = np.array([0.02, 0.03, 0.05, 0.3, 2.0]), fit.profile.best
    found = fit.velocities(40, [-50, 80, -50, -50, -50], z)
    k = np.geomspace(1e-4, 1, 2000)
    variance = integrate.simpson(Spectrum(*sky.LINEAR)(k), x=k) / (6 * np.pi**2)
    prior = sky.BACKGROUND.aH(z) * np.sqrt((best["fz"] ** 2 + 0.55**2 * best["flow"]) * variance)
    assert found.outside.tolist() == [False, True, True, True, True]
    assert np.abs(found.mean / found.error)[3:].max() < 0.01
    assert found.coherent_error[3:] == pytest.approx(prior[3:], rel=0.003)
    assert found.coherent_error[0] < 0.8 * prior[0]
    near, far = fit.bulk_flow(60), fit.bulk_flow(900)
    assert near.constrained > 0.6 > 0.1 > far.constrained
    assert 0.5 < near.covered < 0.75 and far.covered < 0.01


@given(st.lists(st.integers(0, 24), min_size=1, max_size=8, unique=True), st.booleans())
def test_a_row_does_not_depend_on_the_others(fit, rows, spoiled):
    whole = fit.velocities(*FEW, dispersion=0)
    extra = (
        [[np.nan, 10, 10, 10], [0, 0, 0, 0], [0.02, -0.001, np.nan, 99]] if spoiled else [[]] * 3
    )
    some = fit.velocities(*map(np.append, [v[rows] for v in FEW], extra), dispersion=0)
    count = len(rows)
    assert some.mean[:count] == pytest.approx(whole.mean[rows], abs=0.01)
    expected = whole.covariance[np.ix_(rows, rows)]
    assert some.covariance[:count, :count] == pytest.approx(expected, abs=1)
    assert np.isnan(some.mean[count:]).all() and np.isnan(some.covariance[count:]).all()


def test_two_rows_of_one_galaxy_share_their_whole_velocity(fit):
    found = fit.velocities([50, 50.001, 50.5], -30, 0.02)
    correlation = found.covariance[0] / found.error**2
    assert correlation[1] > 0.99 and correlation[2] < 0.7
    assert np.linalg.eigvalsh(found.covariance)[0] > 0


def test_objects_of_the_fit_are_noticed(fit):
    ra, dec, z = DEMO["ra"], DEMO["dec"], DEMO["cz"] / LIGHT_SPEED
    ra, dec, z = (values[(z > 0.006) & (z < 0.039)][:40] for values in (ra, dec, z))
    with pytest.warns(InputWarning, match="1 of the 26 targets .* --using density"):
        fit.velocities(*map(np.append, FEW, (ra[0], dec[0], z[0])))
    with pytest.warns(InputWarning, match="40 of the 40"):  # supernovae, off their hosts' centres
        fit.velocities(ra, dec + 20 / 3600, z + 0.001)
    assert not fit.velocities(ra, dec, z, "density").in_fit.any()
    assert not fit.velocities(*PLACES).in_fit.any()


def test_old_cells_predict_the_same_and_say_what_they_lack(fit):
    cells = replace(fit.cells, fiducial=None, positions=None)
    old = fit.changed(cells=cells)
    with pytest.warns(InputWarning, match="survey` again"):
        assert old.velocities(*FEW).mean == pytest.approx(fit.velocities(*FEW).mean, abs=0.01)


def test_a_growth_rate_that_is_hardly_measured_asks_to_be_fixed():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        few = Survey(demo(sky.rows(DEMO, slice(None, None, 80)))).field(density=False)
    with pytest.warns(InputWarning, match="hardly measure the growth rate"):
        few.bulk_flow(50)
    narrow = few.bulk_flow(50, fz=lambda f: -(((f - 0.54) / 0.005) ** 2) / 2)
    assert narrow.vector == pytest.approx(few.bulk_flow(50, fz=0.54).vector, abs=1)


def test_only_fingers_of_god_raise_the_dispersion():
    rng = np.random.default_rng(0)
    x = rng.uniform(-100, 100, (12_000, 3))
    x[8000:] = np.repeat(x[:800], 5, axis=0) + rng.normal(0, 0.5, (4000, 3))
    stretch = (np.arange(len(x)) >= 8000) * rng.standard_normal(len(x)) / np.linalg.norm(x, axis=1)
    still, slow, fast = (elongation(x * (1 + size * stretch[:, None])) for size in (0, 1.5, 4))
    assert still.measured and still.ratio == pytest.approx(1, abs=0.15)
    assert still.dispersion < 100 < slow.dispersion < fast.dispersion
    assert not elongation(x[:300]).measured


@needs_sky
def test_the_dispersion_within_halos_is_measured():
    table = study.galaxies(SHARED / "sky", study.Case(), 3)
    direction = frames.unit_vectors(table["ra"], table["dec"])
    own, groups = (elongation(direction * 2998 * table[z][:, None]) for z in ("z", "z_group"))
    assert own.dispersion == pytest.approx(np.std(table["velocity_true"] - table["truth"]), rel=0.2)
    assert groups.dispersion < 50


def test_arguments_as_users_have_them(fit):
    usual = fit.velocities(*FEW).mean
    found = fit.velocities(
        (FEW[0] * units.deg).to("rad"), list(FEW[1]), np.ma.masked_less(FEW[2], 0.02)
    )
    assert found.mean == pytest.approx(
        np.where(FEW[2] < 0.02, np.nan, usual), nan_ok=True, abs=0.01
    )
    assert fit.velocities(*(values[0] for values in FEW)).mean == pytest.approx(usual[:1], abs=0.01)
    assert fit.velocities([], [], []).covariance.shape == (0, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.velocities([1, 2], [1, 2, 3], 0.02), "equally long"),
        (lambda fit: fit.velocities(10, 200, 0.02), "swapped"),
        (lambda fit: fit.velocities(10, -20, 6000), "divide it by c"),
        (lambda fit: fit.velocities("10h", -20, 0.02), "ra must be numbers"),
        (lambda fit: fit.velocities(*FEW, using="distances"), "not one of all, density"),
        (lambda fit: fit.velocities(*FEW, dispersion=-1), "dispersion must be at least 0"),
        (lambda fit: FieldFit(fit.cells, fit.signal, False).bulk_flow(50, "density"), "has none"),
        (lambda fit: fit.bulk_flow(5000), "Mpc/h"),
        (lambda fit: fit.bulk_flow(50, fz=lambda f: np.where(f > 4, 0, -np.inf)), "excludes"),
    ],
)
def test_bad_arguments(fit, call, message):
    with pytest.raises(InputError, match=message):
        call(fit)


def test_a_covariance_too_large_for_the_memory_is_refused(fit, monkeypatch):
    found = fit.velocities(*PLACES)
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e6)
    with pytest.raises(InputError, match="covariance of 300 targets"):
        _ = found.covariance


@pytest.mark.long
@needs_sky
@pytest.mark.filterwarnings("ignore::velocisaurus_cobaya.InputWarning")
def test_galaxies_left_out_of_the_halo_surveys():
    scores, misses, numbers = study.Scores(), [], range(0, 16, 2)  # `make velocities` has all 16
    fits = study.fits(SHARED / "sky", study.Case(), numbers)
    for number, (fit, left) in zip(numbers, fits, strict=True):
        scores.add(fit.velocities(left["ra"], left["dec"], left["z_group"]), left["truth"])
        misses.append(study.bulk_misses(fit, SHARED / "sky", number)[:, 0])
    slope, scatter = scores.by_depth()
    assert slope == pytest.approx(1, abs=0.1)
    assert scatter == pytest.approx(1, abs=0.12)
    assert np.mean(misses) == pytest.approx(1, abs=0.4)


@pytest.mark.long
@needs_sky
@needs_catalogues
@pytest.mark.filterwarnings("ignore::velocisaurus_cobaya.InputWarning")
def test_the_bulk_flow_of_2mrs_and_cosmicflows():
    described = yaml.safe_load((ROOT / "surveys" / "2mrs_cf3.yaml").read_text())
    described |= {"linear_power": SHARED / "sky" / "linear_power.txt"}
    real = Survey(described | {"methods": ["field"], "mocks": 0}, SHARED / "surveys")
    expected = {
        (): ([[26, -267, 96], [68, -250, 92], [114, -227, 61]], [45, 33, 34], 6.2),
        ("sky", "flow"): ([[119, -254, 69], [81, -215, 82], [98, -173, 56]], [50, 41, 46], 4.7),
    }
    for terms, (vectors, errors, chi2) in expected.items():
        flows = list(map(real.field(systematics=terms).bulk_flow, (50, 100, 150)))
        for flow, vector, error in zip(flows, vectors, errors, strict=True):
            assert flow.vector == pytest.approx(vector, abs=error / 4)
            assert flow.error.mean() == pytest.approx(error, rel=0.1)
        assert flows[-1].chi2 == pytest.approx(chi2, abs=0.3)


@pytest.mark.parametrize("kind", ["modelled", "free"])
def test_the_map_agrees_with_the_velocities(survey, kind):
    """A dipole of 600 km/s is in the data, and only a free bulk flow takes all of it."""
    plain = variant(survey, bulk_flow=kind)
    cells = plain.cells.velocity
    moved = replace(cells, u=cells.u + 6 * cells.blobs.direction[:, 0])
    fit = plain.changed(cells=replace(plain.cells, velocity=moved))
    blobs = as_blobs(*FEW)
    mapped = np.sum(maps.implied(fit, blobs.centre, np.eye(3))[1].T * blobs.direction, axis=1)
    smoothed = blobs._replace(variance=np.full(len(mapped), maps.SMOOTHING**2))
    expected = fit.cells.aH * dense(fit, fit.profile.best, smoothed, damped=False)[0]
    assert mapped == pytest.approx(expected, abs=2)
    # They are smoothed in different ways, over about the same scale.
    assert np.std(mapped - fit.velocities(*FEW).mean) < 0.1 * np.std(mapped)
