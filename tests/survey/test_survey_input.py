"""Every way of describing a survey, and the mistakes that people make in one."""

import numpy as np
import pandas
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy_healpix import HEALPix

from velocisaurus_cobaya import InputError, InputWarning, Survey
from velocisaurus_cobaya.core.background import Background
from velocisaurus_cobaya.io import files
from velocisaurus_cobaya.survey.reading.reader import Reader
from velocisaurus_cobaya.survey.sky import Distances, unit_vectors

from .. import sky
from ..helpers import ROOT, SHARED, needs_catalogues
from ..sky import CATALOGUE, COUNT, raw_spectra, survey

pytestmark = pytest.mark.usefixtures("coarse")
RANDOMS = sky.randoms(8 * COUNT)
C, Z = 299_792.458, CATALOGUE["z"]
S, AH = sky.DISTANCES.distance(Z), sky.BACKGROUND.aH(Z)
PLACES = SkyCoord(CATALOGUE["ra"], CATALOGUE["dec"], unit="deg")


def without(*names):
    return {name: values for name, values in CATALOGUE.items() if name not in names}


def galaxies(*arguments, **options):
    return survey(*arguments, **options).instrument.samples["velocity"].galaxies


def test_galactic_angles_heliocentric_cz_and_velocities():
    apex = SkyCoord(264.021, 48.253, unit="deg", frame="galactic")
    heliocentric = (1 + Z) * (1 - 369.82 / C * np.cos(PLACES.separation(apex).rad)) - 1
    scale = np.log(10) * S * AH
    table = {
        "L": PLACES.galactic.l.deg,
        "lat[deg]": PLACES.galactic.b.deg,
        "V (km/s)": C * heliocentric,
    }
    table |= {"toward": -CATALOGUE["eta"] * scale, "velocity_error": CATALOGUE["eta_error"] * scale}
    columns = {"b": "lat", "cz": 3, "velocity": "-toward"}
    ours, plain = galaxies(table, columns=columns, frame="heliocentric"), galaxies()
    assert ours.positions == pytest.approx(plain.positions, abs=1e-4)
    assert ours.u == pytest.approx(np.log(10) * CATALOGUE["eta"] * S, rel=1e-5)


def test_distance_moduli_give_the_velocities_and_a_free_zero_point_forgets_h():
    velocity = np.random.default_rng(0).normal(0, 1000, COUNT) * Z  # small, for first order
    cosmic, background = (1 + Z) / (1 + velocity / C) - 1, Background.of({"omegam": 0.31, "H0": 75})
    mu = 5 * np.log10((1 + Z) ** 2 * background.distance(cosmic) / (1 + cosmic) / 0.75) + 25
    table = without("eta", "eta_error") | {"mu": mu, "mu_error": np.full(COUNT, 0.3)}
    top, exact = {"fiducial": {"omegam": 0.31, "H0": 75}}, velocity / AH
    found = galaxies(table, top, zero_point="fixed").u
    assert found == pytest.approx(exact + exact**2 / S / 2, rel=5e-4, abs=1e-5)
    free = [survey(table | {"mu": mu + shift}, top) for shift in (0, 0.4)]
    assert raw_spectra(free[0]) == pytest.approx(raw_spectra(free[1]), rel=1e-6)
    with pytest.raises(InputError, match="zero_point: fixed needs H0"):
        galaxies(table, zero_point="fixed")


def test_files_and_tables_read_the_same(tmp_path):
    table = Table(CATALOGUE | {"name": ["NGC 1"] * COUNT})
    radians = Table(
        CATALOGUE | {"ra": PLACES.ra.rad * units.rad, "dec": PLACES.dec.rad * units.rad}
    )
    radians.write(tmp_path / "radians.fits")
    table.write(tmp_path / "table.vot", format="votable")
    table.to_pandas().to_parquet(tmp_path / "table.parquet")
    table.to_pandas().to_csv(tmp_path / "table.csv.gz", sep=";", decimal=",")
    plain = np.column_stack(list(CATALOGUE.values()))
    expected, distances = galaxies(), Distances(sky.BACKGROUND, sky.Z_RANGE)
    for source in (
        *tmp_path.iterdir(),
        table,
        pandas.DataFrame(CATALOGUE),
        table.as_array(),
        plain,
    ):
        columns = dict(zip(CATALOGUE, range(1, 6), strict=True)) if source is plain else {}
        options = survey(source, columns=columns).description.samples["velocity"]
        found = Reader(options.catalogue, options).read(distances, "eta")
        assert found.positions == pytest.approx(expected.positions)
        assert found.u == pytest.approx(expected.u)


def test_rows_are_left_out_and_merged_with_a_count(caplog):
    caplog.set_level("INFO")
    extra = {name: values[:6].copy() for name, values in CATALOGUE.items()}
    extra["dec"][0], extra["z"][1], extra["eta"][2], extra["ra"][3] = 20, 0.2, np.nan, np.nan
    extra["eta"][5] += 0.1
    extra["eta_error"][5] *= 2
    table = {name: np.append(values, extra[name]) for name, values in CATALOGUE.items()}
    table["quality"] = np.where(np.arange(COUNT + 6) == COUNT + 4, 0.2, 0.3).astype("float32")
    made = survey(table, where={"quality": [0.3, 0.3]})
    found, plain = made.instrument.samples["velocity"].galaxies, galaxies()
    assert (
        f"{COUNT} kept of {COUNT + 6} rows; 1 cut by `where`; 1 with a blank position or redshift;"
        " 1 outside z_range; 1 with a blank distance or error; 1 outside the footprint; 1 repeated"
    ) in caplog.text
    assert found.u[5] == pytest.approx(plain.u[5] + 0.02 * np.log(10) * S[5], rel=1e-5)
    assert found.error[5] == pytest.approx(plain.error[5] / np.sqrt(1.25))
    assert f"effective redshift is {made.z_eff:.4f}" in caplog.text
    assert sky.Z_RANGE[0] < made.z_eff < sky.Z_RANGE[1]


@pytest.mark.parametrize(("order", "frame"), [("ring", "icrs"), ("nested", "galactic")])
def test_a_mask_sets_the_randoms_and_the_density(order, frame, tmp_path):
    grid = HEALPix(32, order, frame)
    centres = grid.healpix_to_skycoord(np.arange(grid.npix)).icrs
    values = np.where(centres.dec.deg < 3, np.where(centres.ra.deg < 180, 1, 0.5), -1.6375e30)
    unit = fits.BinTableHDU(Table({"T": values.reshape(-1, 1024)}))
    unit.header.update(ORDERING=order.upper(), COORDSYS="G" if frame == "galactic" else "C")
    unit.writeto(tmp_path / "mask.fits")
    sample = survey(footprint=sky.SOUTH | {"mask": tmp_path / "mask.fits"}).instrument.samples[
        "velocity"
    ]
    east, density = (
        sample.randoms.direction[:, 1],
        sample.randoms.nbar / sample.profile(sample.randoms.s),
    )
    assert sample.footprint.area == pytest.approx(1.5 * np.pi, rel=0.02)
    assert np.mean(east > 0) == pytest.approx(2 / 3, abs=0.01)
    assert set(density[east > 0.1].round(6)) | set(2 * density[east < -0.1].round(6)) == {1}


def test_ranges_wrap_and_the_galactic_cut_is_applied():
    ra, height = CATALOGUE["ra"], np.abs(PLACES.galactic.b.deg)
    found = galaxies(footprint=sky.SOUTH | {"ra": [300, 100], "galactic_cut": 15})
    assert len(found) == np.sum(((ra >= 300) | (ra <= 100)) & (height >= 15))


@pytest.mark.parametrize("options", [{}, {"randoms": sky.randoms(200_000, 3)}])
def test_the_fitted_density_is_the_true_one(options):
    table = sky.randoms(30_000, 7) | {"eta": np.zeros(30_000), "eta_error": np.full(30_000, 0.1)}
    sample = survey(table, **options).instrument.samples["velocity"]
    s, fine = np.array([18.0, 28, 38]), np.linspace(*sky.SPAN, 999)
    scale = 30_000 / (2 * np.pi * np.trapezoid(sky.nbar(fine) * fine**2, fine))
    assert sample.profile(s) == pytest.approx(scale * sky.nbar(s), rel=0.05)
    assert sample.gamma(s) == pytest.approx(2 / s - 1 / sky.DEPTH, abs=0.006)


def test_randoms_take_the_errors_of_their_part_of_the_sky():
    randoms = survey().instrument.samples["velocity"].randoms_with_errors
    clear = np.abs(randoms.direction[:, 0]) > 0.4
    assert np.mean(np.abs(np.log(randoms.error / sky.error(randoms.direction))[clear]) < 0.5) > 0.97


def test_a_mock_is_measured_as_the_data_are_and_scaled_to_their_density():
    made = survey(top={"density": {"catalogue": without("eta"), "randoms": RANDOMS}})
    same = made.measure(CATALOGUE, CATALOGUE)
    assert all((same[name] == values).all() for name, values in made.spectra.items())
    heavy = made.measure(*[CATALOGUE | {"weight": np.full(COUNT, 3.0)}] * 2)
    assert heavy["P01_1"] == pytest.approx(same["P01_1"], rel=1e-3)
    assert same["P01_1"][1:4].max() < 0


HALF = {name: values[CATALOGUE["ra"] < 200] for name, values in CATALOGUE.items()}


@pytest.mark.parametrize(
    ("table", "top", "sample", "message"),
    [
        (CATALOGUE | {"ra": PLACES.ra.rad, "dec": PLACES.dec.rad}, {}, {}, "looks like radians"),
        (CATALOGUE, {}, {"columns": {"ra": "dec", "dec": "ra"}}, "has not swapped them"),
        (CATALOGUE | {"z": C * Z}, {}, {}, "looks like cz"),
        (without("z") | {"cz": Z}, {}, {}, "looks like z"),
        (CATALOGUE | {"eta_error": -CATALOGUE["eta_error"]}, {}, {}, "eta_error .* is negative"),
        (
            CATALOGUE | {"eta": -sky.TRUE_ETA, "eta_error": 0 * Z},
            {},
            {},
            "opposite sign.*minus before its name",
        ),
        (CATALOGUE | {"eta": S + 3}, {}, {}, "eta .* is outside -3 to 3"),
        (CATALOGUE | {"weight": -Z}, {}, {}, "weight .* is negative"),
        (CATALOGUE | {"mu": S, "mu_error": Z}, {}, {}, "more than one of eta"),
        (without("eta_error"), {}, {}, "needs the columns eta and eta_error"),
        (CATALOGUE, {}, {"columns": {"z": "zcmb"}}, "has no column zcmb"),
        (CATALOGUE, {}, {"where": {"flag": [0, 1]}}, "has no column flag"),
        (CATALOGUE, {}, {"where": {"z": [1, 2]}}, "too few objects: 0 kept"),
        (HALF, {}, {}, "do not fill the footprint"),
        (HALF, {}, {"randoms": RANDOMS}, "do not fill the footprint"),
        (CATALOGUE, {}, {"footprint": None}, "do not fill the footprint"),
        (CATALOGUE, {"z_range": [0.002, 0.05]}, {}, "does not fill z_range"),
        (CATALOGUE, {"z_range": [600, 4500]}, {}, "Give redshifts, not cz"),
        (
            CATALOGUE | {"z": 200 * Z},
            {"z_range": [0.4, 2.98], "k_edges": [0, 0.5]},
            {},
            "GB of memory",
        ),
        (CATALOGUE, {}, {"footprint": {"mask": np.ones(100)}}, "12 × nside²"),
        (CATALOGUE, {}, {"footprint": {}, "randoms": RANDOMS}, "both footprint and randoms"),
        (CATALOGUE, {}, {"frame": "helio"}, "frame: 'helio' is not one of"),
        (CATALOGUE, {"statistics": ["sigma2_0"]}, {}, "statistics: 'sigma2_0'"),
        (CATALOGUE, {"mock": 3}, {}, "Did you mean 'mocks'"),
        (CATALOGUE, {"mocks": 10**6}, {}, "past the limit"),
        (CATALOGUE, {"linear_power": None}, {}, "needs linear_power"),
        ("nowhere.txt", {}, {}, "does not exist"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(table, top, sample, message, tmp_path):
    with pytest.raises(InputError, match=message):
        survey(table, top, **sample).write(tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_slips_get_a_warning():
    with pytest.warns(InputWarning, match="opposite sign"):  # too noisy to be sure
        galaxies(columns={"eta": "-eta"})
    with pytest.warns(InputWarning, match="nbar column implies"):
        galaxies(CATALOGUE | {"nbar": 100 * sky.nbar(S)})
    with pytest.warns(InputWarning, match="mean velocity"):
        galaxies(CATALOGUE | {"eta": CATALOGUE["eta"] + 0.2}, zero_point="fixed")


@needs_catalogues
@pytest.mark.long
def test_published_catalogues_are_read_as_they_are():
    folder = SHARED / "surveys"
    real = Survey(files.read_yaml(ROOT / "surveys" / "2mrs_6dfgsv.yaml"), folder).instrument.samples
    found = [len(s.galaxies) + s.counts["repeated measurements merged"] for s in real.values()]
    assert found == pytest.approx([8705, 35_980], rel=1e-3)
    for name, columns, rows in (
        (
            "cosmicflows4.csv",
            {"ra": "RAJ2000", "dec": "DEJ2000", "cz": "Vcmb", "mu": "DMtf", "mu_error": "e_DMtf"},
            9999,
        ),
        (
            "example_surveymock.dat",
            {"ra": 1, "dec": 2, "z": 3, "eta": 4, "eta_error": 5, "nbar": 6},
            None,
        ),
    ):
        options = survey(folder / name, columns=columns).description.samples["velocity"]
        reader = Reader(options.catalogue, options)
        points = reader.read(Distances(sky.BACKGROUND, (0, 0.2)), reader.indicator())
        if rows:
            frame = pandas.read_csv(folder / name, skipinitialspace=True)
            assert len(points) == np.sum(frame["DMtf"].notna() & (frame["Vcmb"] > 0))
        else:
            assert points.direction == pytest.approx(
                unit_vectors(*np.loadtxt(folder / name)[:, :2].T)
            )
