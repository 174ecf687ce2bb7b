"""What a catalogue says of itself is checked, nothing is guessed, and a measurement counts once."""

import re
import warnings

import numpy as np
import pytest
import yaml

from velocisaurus_cobaya import InputError, InputWarning, Survey
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.inference.field.checks import fit_faults
from velocisaurus_cobaya.io.inputs.linear_power import Tabulated
from velocisaurus_cobaya.models.nowiggle import remove_wiggles
from velocisaurus_cobaya.survey.samples import selection_checks, zero_points

from ... import sky
from ...catalogue_rows import (
    COSMOLOGY,
    COUNT,
    DISTANCES,
    SUPERNOVAE,
    C,
    heard,
    heliocentric,
    points,
    renamed,
    sample,
    text,
    without,
)
from ...helpers import ROOT
from ...sky import demo, rows

pytestmark = pytest.mark.usefixtures("coarse")
SN, SUN = SUPERNOVAE, heliocentric(SUPERNOVAE)
PLACES = without(SN, "mu", "mu_error")
ETA = PLACES | {"eta": (COSMOLOGY.distmod(SN["z"]).value - SN["mu"]) / 5}
ETA["eta_error"] = SN["mu_error"] / 5
LUMINOSITY = PLACES | {"distance": 10 ** (SN["mu"] / 5 - 5), "distance_error": np.full(COUNT, 9.0)}
HALF = np.arange(COUNT) < COUNT // 2


def assert_same(found, table=SN, tolerance=1e-3):
    plain = points(table)
    assert found.positions == pytest.approx(plain.positions, abs=tolerance)
    assert found.u == pytest.approx(plain.u, abs=tolerance)


@pytest.mark.parametrize("name", ["zHEL", "z_helio", "zhel_group", "z(helio)", "z_sun", "zh"])
def test_a_heliocentric_name_needs_its_frame(name):
    table = without(SN, "z") | {name: SUN}
    with pytest.raises(InputError, match="Set frame: heliocentric"):
        points(table, columns={"z": name})
    assert_same(points(table, columns={"z": name}, frame="heliocentric"))
    assert "frame is cmb" in heard(table, columns={"z": name}, frame="cmb")[1]


@pytest.mark.parametrize(
    ("table", "role", "name", "options", "cause"),
    [
        (SN, "z", "zCMB", {"frame": "heliocentric"}, "CMB frame"),
        (SN, "z", "zHD", {}, "corrected for peculiar"),
        (SN, "z", "z_cosmo", {}, "corrected for peculiar"),
        (SN, "z", "z_LG", {}, "Local Group"),
        (SN, "ra", "GLON", {}, "named as l"),
        (SN, "dec", "SGB", {}, "supergalactic"),
        (SN, "ra", "RAB1950", {}, "B1950"),
        (SN, "mu_error", "mu_var", {}, "variance"),
        (ETA, "eta", "ln_ratio", {}, "natural"),
        (LUMINOSITY, "distance", "D_comoving", {}, "no luminosity distance"),
        (LUMINOSITY, "distance", "D_L", {}, ""),
        (SN, "z", "zCMB", {}, ""),
        (SN, "z", "z_shell", {}, ""),
        (SN, "ra", "HOST_RA", {}, ""),
        (ETA, "eta", "logdist", {}, ""),
    ],
)
def test_a_name_that_contradicts_its_role(table, role, name, options, cause):
    said = heard(renamed(table, **{role: name}), columns={role: name}, **options)[1]
    assert cause in said if cause else not said


def test_moduli_carry_the_heliocentric_factor():
    """Objects at rest have D_L = (1 + z_helio) times the comoving distance, and so u = 0."""
    mu = 5 * np.log10((1 + SUN) * COSMOLOGY.comoving_distance(SN["z"]).value) + 25
    release = renamed(SN, z="zCMB") | {"zHEL": SUN, "mu": mu}
    found, said = heard(release, columns={"z": "zCMB"})
    assert "z_helio: zHEL" in said
    assert np.abs(found.u).max() > 0.1
    for z, frame in (("zCMB", "cmb"), ("zHEL", "heliocentric")):
        found = points(release, columns={"z": z, "z_helio": "zHEL"}, frame=frame)
        assert np.abs(found.u).max() < 0.003
    with pytest.raises(InputError, match="z_helio"):
        points(release | {"zHEL": C * SUN}, columns={"z": "zCMB", "z_helio": "zHEL"})


MODES = np.random.default_rng(0).normal(0, 0.01, (COUNT, 3))
SYSTEMATICS = MODES @ MODES.T
TOTAL = SYSTEMATICS + np.diag(SN["mu_error"] ** 2)


def covariance_of_u(found):
    ((sigma, jacobian),) = found.links
    return jacobian @ (jacobian @ sigma).T


@pytest.mark.parametrize("parts", [None, "half"])
def test_each_kind_of_covariance_gives_the_total(parts):
    table = SN | {"half": 1 - HALF}
    total = covariance_of_u(points(SN, covariance=TOTAL))
    for kind, matrix in (("systematics", SYSTEMATICS), ("inverse", np.linalg.inv(TOTAL))):
        given = matrix.copy()
        found = points(table, covariance=given, covariance_kind=kind, parts=parts)
        assert np.allclose(covariance_of_u(found), total)
        assert np.array_equal(given, matrix)


def test_a_covariance_must_agree_with_the_errors():
    with pytest.raises(InputError, match="covariance_kind: systematics"):
        points(SN, covariance=SYSTEMATICS)
    swapped = np.append(np.arange(80)[::-1], np.arange(80, COUNT))
    floor, unnamed = SYSTEMATICS + 1e-4 * np.eye(COUNT), renamed(SN, mu_error="MUERR")
    for table, matrix, options, cause in (
        (rows(SN, np.argsort(SN["z"])), TOTAL, {}, "order"),
        (rows(SN, swapped), TOTAL, {}, "order"),
        (rows(unnamed, np.argsort(SN["z"])), TOTAL, {}, "order"),
        (unnamed, floor, {}, "times MUERR"),
        (without(SN, "mu_error"), floor, {}, "statistical errors"),
        (SN, np.linalg.inv(TOTAL), {}, "covariance_kind: inverse"),
        (SN, TOTAL, {"covariance_kind": "systematics"}, "twice"),
    ):
        assert cause in heard(table, covariance=matrix, **options)[1]
    for table, matrix in ((unnamed, 0.6 * TOTAL), (without(SN, "mu_error"), TOTAL)):
        assert len(points(table, covariance=matrix)) == COUNT


def test_a_part_inherits_nothing_of_another_files_columns():
    def read(first, second, **options):
        parts = {"a": {}, "b": {"catalogue": rows(second, ~HALF)}}
        found, said = heard(rows(first, HALF), parts=parts, **options)
        assert_same(found, ETA)
        return said

    flipped = ETA | {"eta": -ETA["eta"]}
    ratio, sun = renamed(flipped, eta="ratio"), ETA | {"z": SUN}
    assert not read(ratio, ETA, columns={"eta": "-ratio"})
    assert not read(ratio, ratio, columns={"eta": "-ratio"})
    assert "minus sign of eta" in read(flipped, ETA, columns={"eta": "-eta"})
    assert "inherit frame" in read(sun, ETA, frame="heliocentric")
    named = {"columns": {"z": "zobs"}, "frame": "heliocentric"}
    assert not read(renamed(sun, z="zobs"), renamed(sun, z="zobs"), **named)
    velocities = without(ETA, "z") | {"cz": C * ETA["z"]}
    assert "inherit frame" in read(renamed(sun, z="zobs"), velocities, **named)
    hours = ETA | {"ra": ETA["ra"] / 15}
    assert "unit hourangle of ra" in read(hours, ETA, units={"ra": "hours"})
    assert not read(hours, renamed(ETA, ra="ra[deg]"), units={"ra": "hours"})
    parts = {"a": {}, "b": {"catalogue": rows(ETA, ~HALF)}}
    found = points(rows(ETA, HALF), columns={"eta_error": 0.05}, parts=parts)
    assert found.error == pytest.approx(np.where(HALF, 0.05, ETA["eta_error"]))


def test_good_values_are_no_placeholders():
    third, rng = np.arange(COUNT) % 3 == 0, np.random.default_rng(1)
    distances = PLACES | {"distance": COSMOLOGY.luminosity_distance(SN["z"]).value}
    for common, kept in ((9, COUNT), (9.9, COUNT), (99, np.sum(~third))):
        errors = np.where(third, common, rng.uniform(12, 25, COUNT).round(1))
        found = points(distances | {"distance_error": errors}, units={"distance_error": "%"})
        assert len(found) == kept
    errors, v = np.where(third, 99, rng.integers(150, 900, COUNT)), rng.normal(0, 200, COUNT)
    rounded = np.where(third, v.round(-2), v.round())
    assert len(points(PLACES | {"velocity": rounded, "velocity_error": errors})) == COUNT


@pytest.mark.parametrize("frame", ["cmb", "heliocentric"])
def test_a_cluster_at_one_redshift(frame):
    rng, count = np.random.default_rng(2), 30
    cluster = {"ra": rng.normal(200, 0.5, count), "dec": rng.normal(-30, 0.5, count)}
    cluster |= {"cz": np.full(count, 9999), "eta": rng.normal(0, 0.1, count)}
    own = {"catalogue": cluster, "columns": {"eta_error": 0.1}, "frame": frame}
    found = points(ETA, parts={"field": {}, "cluster": own})
    assert len(found) == COUNT + count
    assert np.isfinite(found.nbar).all()
    field = without(ETA, "z") | {"cz": C * ETA["z"]}
    both = {name: np.append(field[name], cluster.get(name, [0.1] * count)) for name in field}
    assert len(points(both)) == COUNT + count


def test_two_numbers_in_quotes_are_words():
    table = SN | {"survey": np.resize([1, 5, 10, 15], COUNT)}
    assert len(points(table, where={"survey": ["5", "15"]})) == 200
    assert len(points(table, where={"survey": [5, 15]})) == 300
    assert len(points(table, where={"survey": [5, "1e3"]})) == 300
    with pytest.raises(InputError, match="a range or two words"):
        points(table, where={"survey": [5, "15"]})
    with pytest.raises(InputError, match="without quotes"):
        points(table, where={"z": ["0.01", "0.03"]})


def with_members(own_redshifts):
    """Every fourth object becomes three galaxies, about its place and its redshift."""
    source = np.repeat(np.arange(COUNT), np.where(np.arange(COUNT) % 4, 1, 3))
    table, size = rows(SN, source), np.bincount(source)[source]
    offset = np.where(size > 1, np.arange(len(source)) - np.searchsorted(source, source) - 1, 0)
    table["ra"] = table["ra"] + 0.1 * offset
    table["z"] = table["z"] + 8e-4 * offset * own_redshifts
    table["nest"] = np.where(size > 1, source + 2**60, -(source % 2))
    return table, size


@pytest.mark.parametrize("own_redshifts", [False, True])
@pytest.mark.parametrize("indicator", ["mu", "eta"])
def test_a_groups_distance_counts_once(own_redshifts, indicator):
    table, plain = with_members(own_redshifts)[0], SN
    if indicator == "eta":

        def as_eta(table):
            cosmic = np.interp(table["mu"], COSMOLOGY.distmod(grid).value, grid)
            eta = np.log10(DISTANCES.distance(table["z"]) / DISTANCES.background.distance(cosmic))
            return without(table, "mu", "mu_error") | {
                "eta": eta,
                "eta_error": table["mu_error"] / 5,
            }

        grid = np.linspace(0.002, 0.1, 500)
        table, plain = as_eta(table), as_eta(SN)
    assert "same distance as a neighbour" in heard(table)[1]
    assert_same(points(table, columns={"group": "nest"}), plain)


def test_members_keep_their_own_distances_and_share_a_redshift_across_parts():
    table, size = with_members(True)
    table["mu"] = table["mu"] + np.random.default_rng(0).normal(0, 0.1, len(size))
    table["method"] = np.arange(len(size)) % 2
    found = points(table, columns={"group": "nest"}, parts="method")
    order = np.argsort(table["method"], kind="stable")
    assert_same(found, rows(table | {"z": with_members(False)[0]["z"]}, order))
    assert np.array_equal(found.group_size, size[order])
    assert points(renamed(table, nest="group")).group is None
    with pytest.raises(InputError, match="too large to be bound"):
        points(table, columns={"group": "method"})


def test_one_measurement_in_two_parts_is_noticed():
    parts = {"a": {}, "b": {"catalogue": rows(SN, HALF)}}
    assert "two parts list" in heard(SN, parts=parts)[1]
    again = SN | {"mu": SN["mu"] + np.random.default_rng(0).normal(0, 0.1, COUNT)}
    assert len(points(SN, parts={"a": {}, "b": {"catalogue": rows(again, HALF)}})) == 600


@pytest.mark.parametrize(("hubble", "warned"), [(70, False), (74, True), (66, True)])
def test_a_fixed_zero_point_must_be_near_the_fitted_one(hubble, warned):
    part = sample(SN | {"mu": SN["mu"] - 5 * np.log10(hubble / 70)}, zero_point="fixed")
    offset, error = zero_points.fitted_zero_point(part)
    assert offset == pytest.approx(np.log(hubble / 70), abs=2 * error)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        zero_points.check_fixed(part)
    assert ["H0" in str(one.message) for one in caught] == [True] * warned


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wiggles", [True, False])
def test_a_linear_spectrum_shows_its_units(wiggles):
    k, p = sky.LINEAR
    p = p if wiggles else remove_wiggles(Spectrum(k, p))(k)
    Spectrum(k, p).check_amplitude(0.02)
    for h in (0.67, 0.73):
        with pytest.warns(InputWarning, match="not 1/Mpc"):
            Spectrum(k * h, p / h**3).check_amplitude(0.02)


def test_growth_factor_is_advised_only_where_it_is_an_option():
    table = Tabulated("early.txt", *sky.LINEAR, 0.5)
    with pytest.warns(InputWarning, match="growth_factor of about 1.28"):
        table.check_redshift(0.02, 1.0)
    with pytest.warns(InputWarning, match="Multiplying its P by about 1.6") as caught:
        table.check_redshift(0.02)
    assert "growth_factor" not in str(caught[0].message)


@pytest.mark.parametrize(("factor", "warned"), [(1, False), (np.log(10), True)])
def test_a_growth_rate_far_above_any_cosmologys_points_to_a_unit(factor, warned):
    table = sky.DEMO | {name: factor * sky.DEMO[name] for name in ("eta", "eta_error")}
    said = " ".join(fit_faults.findings(Survey(demo(table)).field()))
    assert ("base 10" in said) == warned


def planned(columns, **options):
    return heard(None, count=200, columns=columns, **options)


def test_forecasts_convert_and_check_their_errors():
    for role, usual, given, unit in (
        ("mu_error", 0.13, 130.0, "mmag"),
        ("distance_error", 6.0, 6000.0, "kpc"),
        ("distance_error", 10.0, 7.0, "Mpc/h"),
        ("velocity_error", 300.0, 3e5, "m/s"),
    ):
        found, said = planned({role: given}, units={role: unit})
        assert found.error == pytest.approx(planned({role: usual})[0].error)
        assert not said
    for role, value in (("eta_error", 20.0), ("eta_error", 0.2), ("distance_error", 0.06)):
        assert "Check its unit" in planned({role: value})[1]
    with pytest.raises(InputError, match="should be in mag"):
        planned({"mu_error": 6.0}, units={"mu_error": "%"})


def test_a_table_of_dn_dz_is_checked(tmp_path):
    z = np.linspace(0, 0.05, 21)
    counts = z**2 * np.exp(-((z / 0.02) ** 2))

    def read(header, *columns):
        np.savetxt(tmp_path / "n.txt", np.column_stack(columns), header=header)
        return planned({"eta_error": 0.1}, redshifts=tmp_path / "n.txt")

    plain, said = read("z dN/dz", z, counts)
    assert not said
    assert read("N z", counts, z)[0].s == pytest.approx(plain.s)
    assert read("cz N", C * z, counts)[0].s == pytest.approx(plain.s)
    assert "N(<z)" in read("z N", z, np.cumsum(counts))[1]
    assert "does not fill z_range" in read("z N", z / 2, counts)[1]
    for header, first, cause in (
        ("z nbar", z, "density"),
        ("", C * z, "not cz"),
        ("r N", z, "distance"),
    ):
        with pytest.raises(InputError, match=cause):
            read(header, first, counts)


@pytest.mark.filterwarnings("error::velocisaurus_cobaya.InputWarning")
def test_a_slip_that_costs_the_density_is_a_warning():
    assert Survey(demo()).cells.density is not None
    with pytest.warns(InputWarning, match="does not fill z_range"):
        assert Survey(demo(top={"z_range": [0.005, 0.4]})).z_eff
    sparse = rows(sky.DEMO, slice(None, None, 30))
    assert Survey(demo(sparse)).cells.density is None
    with pytest.warns(InputWarning, match="leaves the density out: density has only"):
        assert Survey(demo(top={"density": {"catalogue": sparse, "footprint": sky.SOUTH}})).gridder
    whole_sky = Survey(demo(footprint={})).samples["velocity"]
    with pytest.warns(InputWarning, match="leaves the density out.*do not fill the footprint"):
        selection_checks.warn_of_lost_density(whole_sky, "it is sparse")


@pytest.mark.filterwarnings("error::velocisaurus_cobaya.InputWarning")
def test_the_manuals_recipe_reads_a_supernova_release(tmp_path):
    """Sixty supernovae have two rows, which share an intrinsic scatter of 0.1 mag."""
    page = (ROOT / "docs/howto/supernovae.md").read_text(encoding="utf-8")
    described = yaml.safe_load(re.search(r"(?s)```yaml\n(.*?)```", page)[1])
    source, rng = np.append(np.arange(COUNT), np.arange(60)), np.random.default_rng(4)
    table, count = rows(SN | {"z": 1.2 * SN["z"]}, source), len(source)
    matrix = 0.01 * np.equal.outer(source, source) + 0.01 * np.eye(count)
    mu = COSMOLOGY.distmod(table["z"]).value + np.linalg.cholesky(matrix) @ rng.normal(size=count)
    release = {
        "CID": np.char.add("2011a", source.astype(str)),
        "IDSURVEY": rng.choice([5, 50, 150], count),
        "zHD": table["z"] + 1e-4,
        "zCMB": table["z"],
        "zHEL": heliocentric(table),
        "MU_SH0ES": mu,
        "MU_SH0ES_ERR_DIAG": np.hypot(0.2, 0.0018 / table["z"]),
        "RA": table["ra"],
        "DEC": table["dec"],
        "HOST_RA": np.full(count, -999),
    }
    names = described["velocity"]
    (tmp_path / names["catalogue"]).write_text("\n".join(text(release, " ")))
    np.savetxt(
        tmp_path / names["covariance"], matrix.ravel(), "%.3f", header=str(count), comments=""
    )
    made = Survey(described | {"linear_power": sky.LINEAR}, tmp_path)
    errors = made.samples["velocity"].galaxies.error
    assert errors == pytest.approx(np.sqrt(np.where(np.arange(COUNT) < 60, 0.015, 0.02)), rel=1e-3)
    assert len(made.cells.velocity.u) > 100
