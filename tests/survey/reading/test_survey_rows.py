"""Catalogues as the field has them: blanks, placeholders, units, layouts, masks and randoms."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas
import pytest
import yaml
from astropy import units
from astropy.coordinates import Angle
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from astropy_healpix import healpix_to_lonlat

from velocisaurus_cobaya import InputError, InputWarning, Survey
from velocisaurus_cobaya.core.progress import progress
from velocisaurus_cobaya.io.inputs.healpix import read_mask
from velocisaurus_cobaya.io.tables.reader import read_table

from ... import sky
from ...sky import demo, raw_spectra, rows

pytestmark = pytest.mark.usefixtures("coarse")
_ETA = rows(sky.DEMO, np.unique(sky.DEMO["ra"], return_index=True)[1][::6])
COUNT, _SCALE = len(_ETA["cz"]), np.log(10) * _ETA["cz"]
TABLE = {name: _ETA[name] for name in ("ra", "dec", "cz")}
TABLE |= {"velocity": np.round(_ETA["eta"] * _SCALE), "velocity_error": np.round(0.06 * _SCALE)}
TABLE["velocity"][TABLE["velocity"] == 0] = 1
TABLE["dec"][0], SOME = -0.4, np.arange(COUNT) % 20 == 3
DISTANCE = ("velocity", "velocity_error")


def read(source=TABLE, **options):
    galaxies = Survey(demo(source, **options)).samples["velocity"].galaxies
    return np.column_stack([galaxies.positions, galaxies.u, galaxies.error])


def same(found, table=TABLE):
    return found == pytest.approx(read(table), abs=2e-3)


def marked(**marks):
    return TABLE | {
        name: np.where(SOME, mark, TABLE.get(name, 1.0)) for name, mark in marks.items()
    }


@pytest.mark.parametrize(
    "marks",
    [
        {"velocity": -9999},
        {"velocity": 99.99, "velocity_error": 99.99},
        {"velocity": 0, "velocity_error": 0},
        {"velocity": 0},
        {"velocity": 1e20},
        {"velocity": 60_000},
        {"velocity_error": -1},
        {"velocity_error": 0},
        {"velocity_error": np.inf},
        {"cz": 9999},
        {"cz": -99},
        {"ra": -999, "dec": -99},
        {"ra": 0, "dec": 0},
        {"weight": np.nan},
        {"dec": 40, "velocity_error": -3.5, "weight": -2},
    ],
)
def test_what_is_no_measurement_is_left_out(marks):
    assert same(read(marked(**marks)), rows(TABLE, ~SOME))


def test_copies_and_outliers_are_counted_and_the_roles_are_logged(caplog):
    caplog.set_level("INFO")
    wild = marked(velocity=60_000)
    twice = {name: np.tile(values, 2) for name, values in wild.items()}
    assert same(read(twice), rows(TABLE, ~SOME))
    assert re.search(r"\d+ copies of other rows; \d+ outliers", caplog.text)
    assert "velocity_error: column velocity_error in km/s" in caplog.text
    assert re.search(r"median error is 1\.\d+e\+03 km/s", caplog.text)
    assert len(read(wild, outliers=None)) == len(read())


def test_text_stops_the_run_only_in_a_row_that_is_used(tmp_path):
    cells = np.where(SOME, "unknown", TABLE["velocity"].astype(str))
    pandas.DataFrame(TABLE | {"velocity": cells, "ok": ~SOME}).to_csv(tmp_path / "a.csv")
    assert same(read(tmp_path / "a.csv", where={"ok": True}), rows(TABLE, ~SOME))
    with pytest.raises(InputError, match="row 4 has 'unknown'"):
        read(tmp_path / "a.csv")


FORMATS = (
    "parquet hdf5 fits votable ascii.ecsv ascii.csv ascii.tab ascii.basic ascii.rdb ascii.ipac"
)


@pytest.mark.parametrize("kind", [*FORMATS.split(), "ascii.fixed_width", "ascii.mrt"])
def test_masked_cells_and_names_with_spaces_as_astropy_saves_them(kind, tmp_path):
    masked = {name: MaskedColumn(TABLE[name], mask=SOME, unit="km/s") for name in DISTANCE}
    table = Table({"name": [f"NGC {n}" for n in range(COUNT)]} | TABLE | masked)
    more = {"path": "data", "serialize_meta": True} if kind == "hdf5" else {}
    with warnings.catch_warnings(action="ignore"):
        table.write(tmp_path / "a", format=kind, **more)
    assert same(read(tmp_path / "a"), rows(TABLE, ~SOME))


def test_masked_tables_in_memory_and_the_nulls_of_a_fits_text_table(tmp_path):
    masked = {name: MaskedColumn(TABLE[name], mask=SOME, unit="km/s") for name in DISTANCE}
    columns = [fits.Column(name, "F14.6", array=TABLE[name]) for name in ("ra", "dec", "cz")]
    columns += [
        fits.Column(n, "I8", null="-7777777", array=marked(**{n: -7777777})[n]) for n in DISTANCE
    ]
    fits.TableHDU.from_columns(columns).writeto(tmp_path / "a.fits")
    (tmp_path / "b.fits").write_bytes(
        (tmp_path / "a.fits").read_bytes().replace(b"-7777777", b" " * 8)
    )
    frame = pandas.DataFrame(marked(velocity=np.nan)).convert_dtypes()
    for source in (
        QTable(TABLE | masked),
        Table(TABLE | masked).as_array(),
        frame,
        *tmp_path.iterdir(),
    ):
        assert same(read(source), rows(TABLE, ~SOME))


@pytest.mark.parametrize("separator", ["\t", ";", "|"])
def test_viziers_text_and_xml(separator, tmp_path):
    names, stated = (
        ["RAJ2000", "DEJ2000", "cz", "V", "e_V", "RA1950", "flag"],
        ["deg", "deg", "m/s"],
    )
    table = marked(velocity=np.nan) | {"cz": 1000 * TABLE["cz"]}
    body = [
        [f"{x:14.5f}".replace("nan", "   ") for x in row] + ["12 30 49.4", " "]
        for row in zip(*table.values(), strict=True)
    ]
    head = [names, stated + [" "] * 4, ["-" * 9] * 7]
    text = "".join(separator.join(line) + "\n" for line in (*head, *body))
    (tmp_path / "a.tsv").write_text(f"#RESOURCE=made\n#Column\tcz\t(F14.5)\tMade\n{text}")
    fields = "".join(f'<FIELD name="{n}" unit="{u}"/>' for n, u in zip(*head[:2], strict=True))
    (tmp_path / "a.xml").write_text(
        f'<?xml version="1.0"?><VOTABLE><RESOURCE><TABLE>{fields}<DATA><CSV colsep="{separator}"'
        f' headlines="3"><![CDATA[\n{text}]]></CSV></DATA></TABLE></RESOURCE></VOTABLE>'.replace(
            '="\t"', r'="\t"'
        )
    )
    for path in tmp_path.iterdir():
        assert same(
            read(path, columns={"velocity": "V", "velocity_error": "e_V"}), rows(TABLE, ~SOME)
        )


def test_topcats_framed_text_and_a_hash_in_a_cell_of_its_own(tmp_path):
    lines = [list(TABLE), *np.column_stack(list(TABLE.values())).astype(str).tolist()]
    framed, ruler = ["| " + " | ".join(line) + " |" for line in lines], "+-----" * 5 + "+"
    (tmp_path / "a.txt").write_text("\n".join([ruler, framed[0], ruler, *framed[1:], ruler]))
    for name, head, start, end in (
        ("b", "#,", "", ","),
        ("c", "#,", "", ""),
        ("d", "#,", "7,", ""),
    ):
        body = (start + ",".join(line) + end for line in lines[1:])
        (tmp_path / f"{name}.csv").write_text("\n".join([head + ",".join(lines[0]), *body]))
    assert all(same(read(path)) for path in tmp_path.iterdir())
    (tmp_path / "e.csv").write_text("#,x,y\n1,5,\n2,6,\n3,7,\n")
    with pytest.raises(InputError, match="header starts with a #"):
        read_table(tmp_path / "e.csv", ["x", "y"])


RA, DEC = Angle(TABLE["ra"], "deg"), Angle(TABLE["dec"], "deg")
_PARTS = dict(
    zip(("RAh", "RAm", "RAs", "DEd", "DEm", "DEs"), (*RA.hms, *np.abs(DEC.dms)), strict=True)
)
REST = {name: TABLE[name] for name in ("cz", *DISTANCE)}


@pytest.mark.parametrize(
    ("table", "options"),
    [
        *(
            (TABLE | {"ra": RA.to_string("hour", **way), "dec": DEC.to_string(**way)}, {})
            for way in ({"sep": ":", "pad": True}, {"sep": " "}, {})
        ),
        (TABLE | {"ra": RA.to_string(sep=":")}, {}),
        (REST | _PARTS | {"DE-": ["-"] * COUNT}, {}),
        (REST | _PARTS | {"DEd": -_PARTS["DEd"]}, {"columns": {"dec": ["DEd", "DEm", "DEs"]}}),
        (TABLE | {"ra": RA.hour}, {"units": {"ra": "hours"}}),
        (TABLE | {"ra": RA.rad, "dec": DEC.rad}, {"units": {"ra": "rad"}}),
        (TABLE | {"ra": RA.deg * units.rad}, {"units": {"ra": "deg"}}),
        (TABLE | {name: 1000 * TABLE[name] for name in DISTANCE}, {"units": {"velocity": "m/s"}}),
        (TABLE | {"velocity_error": 1000 * TABLE["velocity_error"] * units.m / units.s}, {}),
        ({f"{n} (J2000)" if n == "ra" else n: v for n, v in TABLE.items()}, {}),
    ],
)
def test_angles_and_units(table, options):
    assert same(read(table, **options))


def test_a_constant_error_and_words_in_where():
    assert same(
        read(columns={"velocity_error": 300.0}), TABLE | {"velocity_error": np.full(COUNT, 300)}
    )
    method = np.resize(["FP", "TF ", "SNIa"], COUNT)
    for words in ("FP", ["FP", "TF"]):
        expected = rows(TABLE, np.isin(np.char.strip(method), words))
        assert same(read(TABLE | {"method": method.astype("S")}, where={"method": words}), expected)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"columns": {"velocity_error": 1}}, "two roles, both ra and velocity_error"),
        (TABLE, {"columns": {"velocity_error": 300}}, "For a constant, write 300.0"),
        (TABLE, {"units": {"velocity": "deg"}}, "should be in km/s"),
        (TABLE, {"units": {"ra": "furlongs a week"}}, "is not understood"),
        (TABLE | {"ra": RA.hour}, {}, "looks like hours"),
        (TABLE | {"cz": 1000 * TABLE["cz"]}, {}, "looks like m/s"),
        (TABLE | {"kind": ["FP"] * COUNT}, {"where": {"kind": "fp"}}, "has 'fp'. It has 'FP'"),
        (rows(TABLE, RA.hour < 12), {"footprint": {"ra": [0, 12]}}, "meant in hours"),
        (TABLE, {"footprint": {"ra": [120, 600]}}, "base 60"),
    ],
)
def test_slips_are_named(table, options, message):
    with pytest.raises(InputError, match=message):
        read(table, **options)


def test_a_word_spelled_another_way_is_named():
    table = TABLE | {"kind": np.where(SOME, "fp.", "FP")}
    with pytest.warns(InputWarning, match=f"leaves out {SOME.sum()} rows .* spelled 'fp.'"):
        assert same(read(table, where={"kind": "FP"}), rows(TABLE, ~SOME))
    assert same(read(table, where={"kind": ["FP", "fp."]}))


def test_a_footprint_in_hours(work):
    pandas.DataFrame(TABLE).to_csv("a.csv")
    text = yaml.safe_dump(demo("a.csv", {"linear_power": "a.csv"}, footprint={"ra": "RANGE"}))
    for written in ("[8:00, 16:30]", "[8h, 16.5h]"):
        Path("a.yaml").write_text(text.replace("RANGE", written))
        found = Survey("a.yaml").samples["velocity"].galaxies
        assert len(found) == len(read(rows(TABLE, (RA.hour > 8) & (RA.hour < 16.5))))


def test_every_layout_of_a_mask(tmp_path):
    pixel = np.arange(12 * 8**2)
    seen = healpix_to_lonlat(pixel, 8, order="ring")[1].deg < -3

    def saved(columns, **cards):
        Table(columns, meta={"ORDERING": "RING", "NSIDE": 8} | cards).write(
            tmp_path / "a.fits", overwrite=True
        )
        return read_mask("mask", "a.fits", tmp_path).values

    for found in (
        saved({"PIXEL": pixel[seen]}),
        saved({"IPIX": pixel[::-1], "EBV": pixel / 9, "COMPLETENESS": seen[::-1] * 1.0}),
        saved({"T": np.where(seen, 1, -999.0)}, BAD_DATA=-999.0),
        saved({"T": seen}),
        read_mask("mask", np.ma.array(np.ones(len(seen)), mask=~seen), tmp_path).values,
    ):
        assert found.tolist() == seen.tolist()
    with pytest.raises(InputError, match="columns a, b, and which"):
        saved({"A": seen, "B": ~seen})
    assert (
        read_mask("mask", {"file": "a.fits", "column": "B"}, tmp_path).values.tolist()
        == (~seen).tolist()
    )


def demo_randoms(count=40_000):
    rng = np.random.default_rng(0)
    cz = rng.choice(sky.DEMO["cz"], count) + rng.normal(0, 100, count)
    return {
        "ra": 360 * rng.random(count),
        "dec": np.degrees(np.arcsin(-rng.random(count))),
        "cz": cz,
    }


def spectra(table=sky.DEMO, top=None, **sample):
    top = {"methods": ["spectra"], "statistics": ["P0"]} | (top or {})
    return raw_spectra(Survey(demo(table, top, **sample)))


@pytest.mark.filterwarnings("error::velocisaurus_cobaya.InputWarning")
def test_randoms_share_the_cuts_and_their_weights_scale_means_nothing():
    randoms = demo_randoms()
    heavy = randoms | {"weight": np.full(40_000, 1000.0)}
    assert spectra(randoms=heavy) == pytest.approx(spectra(randoms=randoms))
    by_hand = [rows(t, (t["dec"] > -60) & (t["cz"] < 9000)) for t in (sky.DEMO, randoms)]
    expected = spectra(by_hand[0], {"z_range": [0.005, 9000 / 299_792.458]}, randoms=by_hand[1])
    other = {"ra": randoms["ra"], "dec": randoms["dec"], "z": randoms["cz"] / 299_792.458}
    found = spectra(randoms=other, where={"dec": [-60, 0], "cz": [0, 9000]})
    assert found == pytest.approx(expected, rel=0.02)
    shuffled = randoms | {name: np.tile(randoms[name][:4000], 10) for name in ("ra", "dec")}
    assert spectra(randoms=shuffled)[1:] == pytest.approx(spectra(randoms=randoms)[1:], rel=0.2)


def test_a_selection_that_is_not_the_galaxies_gets_a_warning():
    randoms, rng = demo_randoms(), np.random.default_rng(1)
    with pytest.warns(InputWarning, match=r"randoms' n\(z\) is not the galaxies'"):
        spectra(randoms=randoms | {"cz": rng.uniform(1500, 12_000, 40_000)})
    with pytest.warns(InputWarning, match="depth varies over the sky.*from_objects"):
        spectra(rows(sky.DEMO, (sky.DEMO["ra"] < 180) | (sky.DEMO["cz"] < 7000)))
    with pytest.warns(InputWarning, match="galaxies' own angles"):
        spectra(randoms=randoms | {n: np.resize(sky.DEMO[n], 40_000) for n in ("ra", "dec")})


def test_without_a_terminal_progress_is_a_few_lines(capsys, monkeypatch):
    clock = iter(range(10**6))
    monkeypatch.setattr("velocisaurus_cobaya.core.progress.time.monotonic", lambda: next(clock))
    with progress("Mocks", 1000, True, "mocks") as advance:
        for _ in range(1000):
            advance()
    assert [line.split()[1] for line in capsys.readouterr().err.splitlines()] == [
        "25%",
        "50%",
        "75%",
        "100%",
    ]
