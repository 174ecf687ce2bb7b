"""The built-in mocks: what they copy from the data, and that a folder holds only one kind."""

import json
import logging
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import eval_legendre

from paper import halos as halo_surveys
from velocisaurus_cobaya import InputError, InputWarning, Survey
from velocisaurus_cobaya.boxes.halos import HaloClasses
from velocisaurus_cobaya.io.stored.cells import Cells
from velocisaurus_cobaya.survey.cells.fingers import fingers_of_god
from velocisaurus_cobaya.survey.mocks import universe
from velocisaurus_cobaya.survey.mocks.galaxies import Halos
from velocisaurus_cobaya.survey.mocks.maker import RECIPE, Tracer
from velocisaurus_cobaya.survey.mocks.sky_pattern import SkyPattern, pattern_sizes
from velocisaurus_cobaya.survey.mocks.traits import PartTraits, Traits
from velocisaurus_cobaya.survey.mocks.universe import CELL, View
from velocisaurus_cobaya.survey.samples.satellites import group_members
from velocisaurus_cobaya.survey.sky import Distances, angles

from ... import sky
from ...helpers import FIXTURES, SHARED

HALOS = HaloClasses.of(*sky.LINEAR, sky.BACKGROUND, 0.026)
FIELD_ONLY = {"methods": ["field"], "statistics": ["P11_0"], "mocks": 1}


def record(folder="out"):
    return json.loads(Path(folder, "record.json").read_text())


def unit_vectors(rng, count):
    vectors = rng.standard_normal((count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def test_the_halos_have_the_known_abundance_and_motions():
    mass = 2.775e11 * 0.31 * 4 * np.pi / 3 * 200 * HALOS.radius**3
    # Simulations have about 3e-5 clusters above 1e14 in each (Mpc/h)³, and 1080 km/s at 1e15.
    assert HALOS.density[mass > 1e14].sum() == pytest.approx(3e-5, rel=0.4)
    assert 100 * np.interp(1e15, mass, HALOS.dispersion) == pytest.approx(1080, rel=0.15)
    assert np.interp(1e14, mass, HALOS.bias) == pytest.approx(2.2, rel=0.15)


def test_halos_and_the_other_galaxies_together_have_the_density_and_the_bias_asked_for():
    rng, count, rms = np.random.default_rng(0), 1_000_000, 0.65
    delta = rms * rng.standard_normal(count)
    # Each particle's velocity is its δ_R, by which the halos' can be read.
    view = View(np.zeros((count, 3)), np.ones(count), delta, delta, rms**2)
    halos = Halos(view, HALOS, [1])
    sites = halos.sites(PartTraits(0.2, 0.15), 1.4, 0.0, 0 * halos.distance)
    volume, u = (np.concatenate([getattr(s, name) for s in sites]) for name in ("volume", "u"))
    shares = [one.volume.sum() / (count * CELL**3) for one in sites]
    assert shares == pytest.approx([0.65, 0.2, 0.15], rel=0.03)
    assert 1 + np.average(u, weights=volume) / rms**2 == pytest.approx(1.4, abs=0.02)


def with_groups(share, shared_redshifts, count=12_000):
    """Unclustered galaxies, and unclustered halos that hold a share of them."""
    rng, distances = np.random.default_rng(2), Distances(sky.BACKGROUND, (0, 0.06))
    kind = np.repeat(np.arange(len(HALOS.density)), rng.poisson(HALOS.density * 200.0**3))
    host = np.repeat(np.arange(len(kind)), rng.poisson(share * count / 200**3 * HALOS.volume[kind]))
    centre = rng.uniform(-100, 100, (len(kind), 3))[host]
    x = centre + 0.35 * HALOS.radius[kind[host], None] * rng.standard_normal(centre.shape)
    s = np.linalg.norm(centre, axis=1)
    s += (not shared_redshifts) * HALOS.dispersion[kind[host]] * rng.standard_normal(len(s))
    x = np.vstack([x, rng.uniform(-100, 100, (round((1 - share) * count), 3))])
    s = np.append(s, np.linalg.norm(x[len(s) :], axis=1))
    table = dict(zip(("ra", "dec"), angles(x), strict=True)) | {"z": distances.redshift(s)}
    table |= {"eta": rng.normal(0, 0.1, len(s)), "eta_error": np.full(len(s), 0.1)}
    top = {"z_range": [0.005, 0.033], "methods": ["field"]}
    return Survey(sky.described(table, top, footprint={"dec": [-90, 90]}))


@pytest.mark.parametrize(
    ("share", "shared", "expected"),
    [(0.3, False, (0.3, 0)), (0.3, True, (0, 0.3)), (0, False, (0, 0))],
)
def test_groups_are_measured_and_only_fingers_of_god_are_reported(share, shared, expected, coarse):
    sample = with_groups(share, shared).samples["velocity"]
    (members,) = group_members(sample, HALOS)
    assert members[:2] == pytest.approx(expected, abs=0.06) and members.measured
    assert ("ingers of God" in fingers_of_god(sample, HALOS)) == bool(expected[0])


def test_a_sparse_sample_is_said_to_show_no_groups_either_way(coarse, tmp_path, caplog):
    with caplog.at_level(logging.INFO):
        with_groups(0.3, False, count=400).routes[0].check({}, tmp_path)
    assert "too sparse to show" in caplog.text


@pytest.mark.long
@pytest.mark.skipif(not (SHARED / "sky/halos").is_dir(), reason="needs the halo surveys")
def test_the_fingers_that_are_measured_have_the_true_motions_of_an_independent_survey(coarse):
    survey = Survey(halo_surveys.description(SHARED / "sky", 3, "z"))
    table = halo_surveys.table(SHARED / "sky", "density", 3)
    (members,) = group_members(survey.samples["density"], survey.halos)
    true = np.std(table["z"] - table["z_group"]) * 2998
    assert (members.own * survey.halos.mean_square_motion) ** 0.5 == pytest.approx(true, rel=0.2)


@pytest.fixture(scope="module")
def views():
    """One N-body run serves all the tests of the galaxies that are put in it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(universe, "SMALLEST_BOX", 180)
        return list(sky.survey().mock_maker.universe.views([0], list(range(16)), lambda: None))


@pytest.fixture
def made(coarse, views):
    """Makes a box of mocks with given traits: the galaxies of each, at two growth rates."""

    def make(part, slope=0.0, sky_percent=(), **options):
        survey = sky.survey(**options)
        survey.mock_maker.universe.views = lambda *_: views
        traits = {"velocity": Traits((part,), slope, 0.0)}
        maker = survey.mock_maker.resembling(traits, HALOS, sky_percent)
        copies = maker.copies(range(16), {"velocity": Tracer(1.2, 0.0)}, lambda: None, [0.01, 1])
        return survey, [{f: one["velocity"] for f, one in each.items()} for each in copies]

    return make


EXACT = sky.CATALOGUE | {"eta": sky.TRUE_ETA, "eta_error": np.full(sky.COUNT, 1e-6)}


@pytest.mark.parametrize("selection", ["flux", "redshift"])
def test_members_have_fingers_or_one_redshift_at_every_growth_rate(selection, made):
    options = {"catalogue": EXACT, "selection": selection, "outliers": None}
    spread = {}
    for name in ("own", "grouped"):
        _, mocks = made(PartTraits(**{name: 0.3}), **options)
        assert np.mean([len(mock[1]) for mock in mocks]) == pytest.approx(sky.COUNT, rel=0.2)
        squares = []
        for points in (mock[0.01] for mock in mocks):  # where only the orbits are left
            place = np.unique(points.direction[:, 0], return_inverse=True)[1]
            squares.append(
                (points.s - (np.bincount(place, points.s) / np.bincount(place))[place]) ** 2
            )
        spread[name] = np.concatenate(squares).mean()
    assert spread["own"] == pytest.approx(0.3 * HALOS.mean_square_motion, rel=0.5)
    assert spread["grouped"] < 0.02 * spread["own"]  # a halo's particle may hold other galaxies


def test_the_mocks_have_the_fitted_errors_and_the_pattern_and_quote_the_datas(made):
    (survey, plain), (_, quiet) = made(PartTraits()), made(PartTraits(variance_scale=0.25))
    sample, points = survey.samples["velocity"], quiet[0][0.01]
    assert np.std(points.u / sample.errors(points)) == pytest.approx(0.5, rel=0.1)
    assert np.median(points.error / sky.error(points.direction)) == pytest.approx(1, abs=0.05)
    _, spoiled = made(PartTraits(), sky_percent=[3.0])
    pairs = [(a[1], b[1]) for a, b in zip(plain, spoiled, strict=True) if len(a[1]) == len(b[1])]
    offsets = np.concatenate([(b.u - a.u) / a.s for a, b in pairs])
    assert offsets.std() == pytest.approx(0.03, rel=0.15)


def test_a_bias_that_rises_makes_the_far_counts_vary_more_and_the_near_ones_less(made):
    def scatter(slope):
        counts = [np.histogram(m[0.01].s, [6, 16, 34, 45])[0] for m in made(PartTraits(), slope)[1]]
        return np.std(counts, axis=0) / np.mean(counts, axis=0)

    near, _, far = scatter(2.0) / scatter(-2.0)
    assert near < 0.9 and far > 1.5


def test_a_pattern_has_the_correlation_of_the_sky_term():
    direction, ell = unit_vectors(np.random.default_rng(0), 300), np.arange(1, 17)
    maps = np.array([SkyPattern(2.0, [seed])(direction) for seed in range(400)]) / 0.02
    cosine = np.clip(direction @ direction.T, -1, 1)
    expected = np.average(eval_legendre(ell, cosine[..., None]), -1, 1 / ell)
    found = maps.T @ maps / len(maps)
    assert np.polyfit(expected.ravel(), found.ravel(), 1)[0] == pytest.approx(1, abs=0.07)
    assert np.std(found - expected) < 0.06


@pytest.mark.parametrize(
    ("value", "parts", "message"),
    [
        (-1, [""], "mock_sky"),
        ("3%", [""], "mock_sky"),
        (300, [""], "in per cent"),
        ({"a": 1}, [""], "velocity has none"),
        ({"c": 1}, ["a", "b"], "mock_sky: a part"),
    ],
)
def test_a_bad_mock_sky_is_refused(value, parts, message):
    with pytest.raises(InputError, match=message):
        pattern_sizes(value, parts)


def test_mock_sky_goes_to_the_parts_that_it_names():
    assert pattern_sizes({2: 3}, ["1", "2"]) == [0, 3]
    assert pattern_sizes(2, ["1", "2"]) == [2, 2]


@given(st.lists(st.tuples(*[st.floats(0, 0.35)] * 3), min_size=1, max_size=4), st.floats(-2, 2))
def test_traits_come_back_from_a_record(parts, slope):
    traits = Traits(tuple(PartTraits(*part) for part in parts), slope, 1.5)
    assert Traits.from_record(json.loads(json.dumps(traits.as_record()))) == traits


@pytest.mark.parametrize("true", [0.6, 1.0, 1.4])
def test_the_true_errors_are_found_from_the_data(true, coarse):
    noise = 0.06 * np.random.default_rng(3).standard_normal(len(sky.DEMO["eta"]))
    # Noise is added to the catalogue's own, so that it outweighs what the fit cannot separate.
    table = sky.DEMO | {"eta": sky.DEMO["eta"] + noise, "eta_error": 0 * noise + 0.085 / true}
    (part,) = Survey(sky.demo(table, {"z_range": [0.005, 0.035]})).mock_traits()["velocity"].parts
    assert part.variance_scale**0.5 == pytest.approx(true, rel=0.12)


@pytest.mark.parametrize(
    ("name", "recipe"), [pytest.param("field_1", 1, marks=pytest.mark.long), ("mocks_2", 2)]
)
def test_a_stored_folder_goes_on_with_its_own_recipe(name, recipe, request, tmp_path, monkeypatch):
    if name == "mocks_2":
        request.getfixturevalue("coarse")
    monkeypatch.chdir(shutil.copytree(FIXTURES / name, tmp_path / "stored"))
    paths = sorted(Path("out").glob("**/cells/0000.npz"))
    for path in paths:
        path.unlink()
    Survey("survey.yaml").write("out")
    assert record()["mock_recipe"] == recipe and len(paths) == 2
    for path in paths:
        new, old = Cells.read(path), Cells.read(FIXTURES / name / path)
        assert new.velocity.objects.tolist() == old.velocity.objects.tolist()
        # Another machine may round the N-body run differently, and any other mock is far off.
        assert new.velocity.u == pytest.approx(old.velocity.u, abs=1e-3)


def test_a_folder_never_mixes_two_kinds_of_mock(coarse, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sky.survey(top=FIELD_ONLY).write("out")
    assert record()["mock_recipe"] == RECIPE
    with pytest.raises(InputError, match="was started: mock_sky"):
        sky.survey(top=FIELD_ONLY | {"mocks": 2, "mock_sky": 3}).write("out")
    Path("out/record.json").write_text(json.dumps(record() | {"mock_recipe": RECIPE + 1}))
    with pytest.raises(InputError, match="made by a newer"):
        sky.survey(top=FIELD_ONLY | {"mocks": 2}).write("out")


def test_the_mocks_do_not_depend_on_the_methods_or_the_cells(coarse):
    each = [{"methods": ["field"], "cell_size": 15}, {"methods": ["spectra"], "mocks": 9}]
    field, spectra = (sky.survey(top=top) for top in each)
    traits = field.mock_traits()
    assert traits == spectra.mock_traits()
    assert field.tracers(traits) == spectra.tracers(traits)


def test_old_mocks_that_were_never_tuned_get_a_warning_with_the_spectra(
    coarse, tmp_path, monkeypatch, recwarn
):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "field_1", tmp_path / "stored"))
    described = yaml.safe_load(Path("survey.yaml").read_text())
    Survey(described | {"mocks": 2}).write("out")
    assert not any("tuned" in str(warning.message) for warning in recwarn)
    with pytest.warns(InputWarning, match="not tuned to the data's clustering"):
        Survey(described | {"methods": ["spectra", "field"]}).write("out")
