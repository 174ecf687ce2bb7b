"""Several surveys as one sample, with correlated errors, and the intervals from their mocks."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from cobaya import run
from cobaya.yaml import yaml_load_file

from velocisaurus_cobaya import Cells, InputError, Survey
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.components.calibration import calibrate
from velocisaurus_cobaya.inference.calibration.belt import ConfidenceBelt
from velocisaurus_cobaya.inference.field.checks import summary
from velocisaurus_cobaya.io.tables.reader import read_table
from velocisaurus_cobaya.plots.survey import parts_figure
from velocisaurus_cobaya.survey.sky import Distances

from ... import sky
from ...sky import DEMO, demo, raw_spectra, rows

pytestmark = pytest.mark.usefixtures("coarse")
NEAR, C = {"z_range": [0.005, 0.03]}, 299_792.458
DISTANCES = Distances(sky.BACKGROUND, (0, 0.05))
# One row an object, so that a split cannot part two measurements of one.
TABLE = rows(DEMO, np.unique(np.round(DEMO["ra"] + 1e3 * DEMO["dec"], 4), return_index=True)[1])
COUNT, Z = len(TABLE["cz"]), TABLE["cz"] / C
S, EAST = DISTANCES.distance(Z), (TABLE["ra"] < 200) & (np.arange(COUNT) % 3 > 0)
TABLE |= {"survey": np.where(EAST, "SN Ia", "TF")}
OBJECTS = {"dec": [-90, 0], "from_objects": True}
BY_COLUMN = {"parts": "survey", "footprint": OBJECTS}


def median(table=TABLE, top=NEAR, **sample):
    return Survey(demo(table, top, **sample)).field().profile.quantiles()[1]


def test_parts_from_a_column_from_cuts_and_from_files_with_other_indicators_agree(caplog):
    caplog.set_level("INFO")
    cuts = {"SN Ia": {"where": {"survey": "SN Ia"}}, "TF": {"where": {"survey": ["TF"]}}}
    scale = np.log(10) * S * sky.BACKGROUND.aH(Z)
    moving = {
        "RA": TABLE["ra"],
        "DE": TABLE["dec"],
        "z": Z,
        "v": TABLE["eta"] * scale,
        "e": 0.06 * scale,
    }
    columns = {"dec": "DE", "z": "z", "velocity": "v", "velocity_error": "e"}
    own = {
        "SN Ia": {"where": {"survey": "SN Ia"}},
        "TF": {"catalogue": rows(moving, ~EAST), "columns": columns},
    }
    expected = median(**BY_COLUMN)
    assert median(parts=cuts, footprint=OBJECTS) == pytest.approx(expected, abs=1e-4)
    assert median(parts=own, footprint=OBJECTS, columns={"cz": "cz", "eta": 4}) == pytest.approx(
        expected, abs=1e-3
    )
    assert f"no part takes {np.sum(~EAST)} rows" in caplog.text


def test_one_catalogue_split_in_two_gives_the_f_of_the_whole():
    halves = {name: {"catalogue": rows(TABLE, slice(i, None, 2))} for i, name in enumerate("ab")}
    split = Survey(demo(top=NEAR, parts=halves)).field()
    assert split.has_density
    assert {"variance_scale_a", "variance_scale_b"} < split.parameters.keys()
    assert split.profile.quantiles()[1] == pytest.approx(median(), abs=0.02)


def test_zero_points_drifts_and_a_bulk_flow_are_found_and_change_nothing():
    axis = SkyCoord(290, 20, unit="deg", frame="galactic")
    flow = 400 * np.cos(SkyCoord(TABLE["ra"], TABLE["dec"], unit="deg").separation(axis).rad)
    options = BY_COLUMN | {"bulk_flow": "free", "zero_point_terms": 2, "outliers": None}
    plain = Survey(demo(TABLE, NEAR, **options))
    eta = TABLE["eta"] + EAST * (0.05 + 1e-4 * S) + flow / plain.cells.aH / (np.log(10) * S)
    moved = Survey(demo(TABLE | {"eta": eta}, NEAR, **options))
    assert raw_spectra(moved) == pytest.approx(raw_spectra(plain), rel=1e-4)
    assert moved.field().profile.quantiles() == pytest.approx(
        plain.field().profile.quantiles(), abs=1e-3
    )
    middle = np.mean(plain.samples["velocity"].span)
    for offsets in (lambda made: made.offsets, lambda made: summary.Offsets.of(made.field())):
        before, after = offsets(plain), offsets(moved)
        change = after._replace(values=after.values - before.values)
        assert change.values[[0, 2]] == pytest.approx(
            [np.log(10) * (0.05 + 1e-4 * middle), 0], abs=1e-4
        )
        assert re.search(
            r"400 ± \d+ km/s towards l = 290° ± \d+°, b = 20°", list(change.lines())[-1]
        )
    assert len(parts_figure(moved).axes) == 6


def test_a_selection_from_the_objects_follows_them():
    part = Survey(demo(TABLE, NEAR, **BY_COLUMN)).samples["velocity"].parts[0]
    ra = np.degrees(np.arctan2(*part.randoms.direction.T[1::-1])) % 360
    assert np.mean((ra > 230) & (ra < 330)) < 0.12  # it would be 0.28 for an even sky
    assert part.randoms.direction[:, 2].max() <= 0
    assert part.randoms.s.mean() == pytest.approx(part.galaxies.s.mean(), rel=0.01)
    volume = np.mean(1 / np.maximum(part.randoms.nbar, 1e-5)) * len(part.galaxies)
    assert volume == pytest.approx(2 * np.pi / 3 * np.diff(np.power(part.span, 3))[0], rel=0.15)


def supernovae(count=500):
    """Luminosity distances, with some objects measured twice."""
    chosen = np.append(
        np.arange(0, COUNT, COUNT // count)[:count], np.arange(0, 200, COUNT // count)
    )
    table = rows(TABLE, chosen)
    eta = table.pop("eta") + np.random.default_rng(0).normal(0, 0.01, len(chosen))
    distance = (1 + Z[chosen]) * S[chosen] / 0.73 * 10**-eta
    return table | {
        "distance": distance,
        "distance_error": np.log(10) * table.pop("eta_error") * distance,
    }


def test_distances_are_moduli_and_a_diagonal_covariance_is_a_column_of_errors(tmp_path):
    table = supernovae()
    distance, error = table.pop("distance"), table.pop("distance_error")
    moduli = table | {"mu": 5 * np.log10(distance) + 25}
    expected = median(moduli, columns={"mu_error": 0.3}, **BY_COLUMN)
    matrix = np.diag(error**2)
    np.savetxt(tmp_path / "release.cov", matrix.ravel(), header=str(len(error)), comments="")
    np.savetxt(tmp_path / "matrix.csv", matrix, delimiter=",")
    for own in (
        {"columns": {"distance_error": 13.8155}, "units": {"distance_error": "%"}},
        *({"covariance": source} for source in (matrix, *tmp_path.iterdir())),
    ):
        assert median(table | {"distance": distance}, **BY_COLUMN, **own) == pytest.approx(
            expected, abs=2e-3
        )
    in_h = table | {"distance": 0.73 * distance, "distance_error": 0.73 * error}
    made = Survey(demo(in_h, NEAR, units={"distance": "Mpc/h"}, footprint=OBJECTS))
    in_mpc = Survey(
        demo(table | {"distance": distance, "distance_error": error}, NEAR, footprint=OBJECTS)
    )
    assert in_mpc.offsets.values - made.offsets.values == pytest.approx(np.log(0.73 / 0.7))


def test_a_dense_covariance_describes_mocks_drawn_with_it():
    table, rng = supernovae(), np.random.default_rng(1)
    table = {name: table[name] for name in ("ra", "dec", "cz", "survey")}
    shared = np.column_stack([table["ra"] // 30 == n for n in range(12)]) * 0.06
    matrix = shared @ shared.T + np.diag(rng.uniform(0.02, 0.04, len(shared)) ** 2)
    options = BY_COLUMN | {"outliers": None, "where": {"dec": [-80, 0]}}
    draws = rng.multivariate_normal(np.zeros(len(matrix)), matrix, 40, method="cholesky")
    made = Survey(demo(table | {"eta": draws[0]}, NEAR, covariance=matrix, **options))
    noise = {"fz": 0, "variance_object": 0, "variance_cell": 0}
    fits = [made.field(cells=made.measure_cells(table | {"eta": eta})) for eta in draws]
    chi2, freedom = np.array([fit.chi2(**noise) for fit in fits]), fits[0].freedom
    assert chi2.mean() == pytest.approx(freedom, abs=3 * np.sqrt(2 * freedom / 40))
    assert chi2.std() == pytest.approx(np.sqrt(2 * freedom), rel=0.35)
    values = fits[0].values(0.5, variance_scale_TF=1.7)
    ends = [fits[0].solve(values | {"variance_scale_TF": scale}).lnl for scale in (1.69, 1.71)]
    assert fits[0].slopes(values, ["variance_scale_TF"]).gradient[0] == pytest.approx(
        np.diff(ends)[0] / 0.02, rel=0.01
    )


SINGULAR = np.ones((COUNT, COUNT))


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (
            {"parts": {"a": {"where": {"ra": [0, 99]}}, "b": {"where": {"ra": [400, 500]}}}},
            "parts: b: .* is empty",
        ),
        (
            {"parts": {"a": {"where": {"ra": [0, 200]}}, "b": {"where": {"ra": [180, 360]}}}},
            "a and b both claim",
        ),
        (
            {"parts": {"a": {"covariance": np.eye(5)}}},
            f"parts: a: covariance has the size 5.* {COUNT} rows",
        ),
        (
            {"parts": {"a": {"covariance": SINGULAR}}},
            "parts: a: covariance is not positive definite",
        ),
        ({"parts": {"a": {"frame": "sun"}}}, "parts: a: frame"),
        ({"parts": "ra"}, "there may be 1 to 40"),
        ({"parts": "method"}, "no column method, which `parts` names"),
        ({"parts": {"a b": {}, "a_b": {}}}, "Rename one"),
    ],
)
def test_bad_parts_are_named(sample, message):
    with pytest.raises(InputError, match=message):
        median(**sample)


def test_a_selection_from_the_objects_gives_no_density():
    with pytest.raises(InputError, match="gives no density"):
        Survey(demo(top={"methods": None, "statistics": ["P0"]}, footprint=OBJECTS))
    assert Survey(demo(top={"methods": None}, footprint=OBJECTS)).description.statistics == [
        "P11_0"
    ]


def test_neymans_interval_has_its_coverage_despite_a_bias_and_never_extrapolates():
    rng, true = np.random.default_rng(0), np.array([0.1, 0.4, 0.7, 1.2, 2.0])

    def fitted(f, deviates):
        return 0.1 + 0.8 * f + (0.03 + 0.1 * f) * deviates

    band = ConfidenceBelt(true, fitted(true[:, None], rng.standard_normal(4000)))
    for f in (0.3, 0.9):
        found = band.intervals(fitted(f, rng.standard_normal(4000)))
        for ending, level in (("", 0.68), ("95", 0.95)):
            inside = (found[f"calibrated_low{ending}"] <= f) & (
                f <= found[f"calibrated_high{ending}"]
            )
            assert inside.mean() == pytest.approx(level, abs=0.025)
    assert np.array(list(band.intervals([0, 3]).values()))[:3].T.tolist() == [
        pytest.approx([np.nan, 0, 0.1], nan_ok=True),
        pytest.approx([np.nan, 2, np.inf], nan_ok=True),
    ]
    assert "68%: fσ8 > 1.600" in "".join(band.in_words(3, 0.8))
    assert "add a higher factor to mock_growth" in band.advice(3)
    few = ConfidenceBelt(true, band.medians[:, :100])
    assert few.noise(0.7)["calibrated_fz"] == pytest.approx(1.25 * 0.105 / 0.8 / 10, rel=0.4)


def coverage_of_other_mocks(result, shift=0.0):
    """Each half of the mocks takes the other's belt. `shift` spoils its fits."""

    def half(one, rows):
        return replace(one, mocks={name: values[rows] for name, values in one.mocks.items()})

    found = []
    for tested, kept in itertools.permutations([slice(24), slice(24, None)]):
        own = replace(half(result, tested), growth=[half(one, kept) for one in result.growth])
        own.mocks["fz"] = own.mocks["fz"] + shift
        assert own.independent
        found.append(own.calibrated_coverage(0.68))
    return np.mean(found)


@pytest.mark.long
def test_both_routes_return_the_true_f_of_a_compilations_mocks_at_each_growth_rate(
    work, few_points, capsys
):
    top = NEAR | {"methods": None, "mocks": 48, "mock_growth": [0.4, 1.8]}
    top |= {"statistics": ["P01_1", "P11_0"], "k_edges": [0.02, 0.06, 0.1, 0.16]}
    top |= {"density": {"catalogue": TABLE, "footprint": sky.SOUTH}}
    Survey(demo(TABLE, top, **BY_COLUMN)).write("out", jobs=1)
    slow, usual = (Cells.read(f"out/{name}cells/0003.npz") for name in ("growth/0.4/", ""))
    assert slow.true_fz == pytest.approx(0.4 * usual.true_fz)
    assert np.corrcoef(slow.density.delta, usual.density.delta)[0, 1] > 0.95

    info = yaml_load_file("out/fit.yaml")
    info["params"] |= dict.fromkeys(("b2", "bs", "b2_v", "bs_v"), 0) | {"b1": 1.2, "b1_v": 1.2}
    for result, allowed in (
        (calibrate(info), 0.8),
        (calibrate(yaml_load_file("out/field.yaml")), 0.55),
    ):
        assert [one.true_f / usual.true_fz for one in result.growth] == pytest.approx([0.4, 1, 1.8])
        assert abs(result.bias.value) < allowed
        assert np.diff([one.mocks["fz"].mean() for one in result.growth]).min() > 0.15
        assert 0.5 < coverage_of_other_mocks(result) < 0.86
        assert coverage_of_other_mocks(result, 2 * result.error) < 0.5
        assert re.search(r"Neyman.*fσ8 = .*With 48 mocks.*Publish", result.report(), re.S)

    # Each mock fills its own number of cells, and its χ² is ranked at that of the data.
    assert np.ptp(result.mocks["freedom"]) > 5
    assert result.chi2.mean() == pytest.approx(result.data["freedom"], abs=5)

    # A row is that mock's own chain, and given mocks take the survey's band.
    info = yaml_load_file("out/field.yaml")
    next(iter(info["likelihood"].values()))["data"] = "cells/0003.npz"
    (sample,) = run(info | {"sampler": {"evaluate": None}}, output=False)[
        1
    ].model.likelihood.values()
    row = [result.mocks[name][3] for name in ("fz_low", "fz", "fz_high")]
    assert row == pytest.approx(sample.profile.quantiles(), abs=0.05 * result.error)
    for path in Path("out").glob("**/cells/00[34]?.npz"):
        path.unlink()
    given = ["--mocks", "out/growth/1.8/cells/000?.npz", "-o", "table.txt", "--jobs", "1"]
    assert main(["calibrate", "out/field.yaml", *given]) == 0
    table = read_table(Path("table.txt"))
    assert table.colnames[5:9] == ["true_fz", "calibrated_fz", "calibrated_low", "calibrated_high"]
    assert table["true_fz"].data == pytest.approx([1.8 * usual.true_fz] * 10)
    assert "given mocks' truth" in capsys.readouterr().out
