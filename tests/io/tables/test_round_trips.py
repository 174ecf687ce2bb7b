"""What a user's table holds comes back as it was, from any format and to any other."""

import csv

import h5py
import numpy as np
import pandas
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.io import fits, votable
from astropy.table import MaskedColumn, Table
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st

from velocisaurus_cobaya import InputError, InputWarning
from velocisaurus_cobaya.io.inputs import linear_power
from velocisaurus_cobaya.io.inputs.matrices import read_matrix
from velocisaurus_cobaya.io.tables.columns import beside, find, listing
from velocisaurus_cobaya.io.tables.origin import origin
from velocisaurus_cobaya.io.tables.reader import of_objects, read_table
from velocisaurus_cobaya.io.tables.writer import write_table

pytestmark = pytest.mark.filterwarnings("error::velocisaurus_cobaya.InputWarning")
PLACES = {"ra": [45.1, 146.125, 250.3], "dec": [-10.2, -31.2, -50.8], "z": [0.012, 0.015, 0.018]}
TYPED = ["ecsv", "fits", "h5", "parquet", "vot"]
HOSTS = """\
name,ra,dec,cz (km/s),E(B-V),code,Gaia,count,note
SN2020abc,,,,,,,,
"SN 1994D, in Virgo",10.5,-20.25,4500.5,0.02,002557,6917528997577384321,7,host #2
"#3",200.0,-45.0,6000.5,0.03,,6917528997577384322,,"two
lines"
,,,,,,,,
NA,80.125,-10.0,3000.5,0.04,000143,3,-12,None
"""


def through(source, target, **results):
    table = read_table(source, PLACES, of_objects(), identifiers=True, every_row=True)
    write_table(target, beside(table, results), ["A title."])
    return target


def cells(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("ending", ["csv", "tsv.gz", "ecsv", "fits", "h5", "parquet", "vot"])
def test_every_cell_of_a_csv_file_survives_any_format(tmp_path, ending):
    (source := tmp_path / "hosts.csv").write_text(HOSTS)
    back = through(through(source, tmp_path / f"middle.{ending}"), tmp_path / "back.csv")
    assert cells(back) == cells(source)


@given(st.lists(st.text('ab 01.,;#"-é', max_size=8).map(str.strip), min_size=3, max_size=3))
def test_any_names_survive(tmp_path_factory, names):
    folder = tmp_path_factory.mktemp("names")
    rows = [
        ["name", *PLACES],
        *zip([*names, "x"], *([*v, 1.5] for v in PLACES.values()), strict=True),
    ]
    with open(source := folder / "a.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    assert cells(through(through(source, folder / "b.csv"), folder / "c.csv")) == cells(source)


@pytest.mark.parametrize("ending", TYPED)
def test_types_blanks_and_units_are_kept(tmp_path, ending):
    table = Table(PLACES, units={"ra": "deg"}, meta={"H0": 70 * units.km / units.s / units.Mpc})
    table["count"] = MaskedColumn([999999, 0, 2**60 + 1], mask=[False, True, False])
    table["flag"], table["code"] = [True, False, True], ["007", "1e5", "x y"]
    table.write(source := tmp_path / "a.ecsv")
    found = Table.read(through(source, tmp_path / f"b.{ending}", v=np.arange(3.0)))
    assert found.colnames == [*table.colnames, "v"] and found["ra"].unit == "deg"
    for name in table.colnames:
        assert found[name].astype(table[name].dtype).tolist() == table[name].tolist()
        assert found[name].dtype.kind.replace("S", "U") == table[name].dtype.kind


@pytest.mark.parametrize("ending", ["ecsv", "fits", "h5", "parquet"])
def test_times_coordinates_and_logarithmic_units_are_kept(tmp_path, ending):
    table = Table({"z": PLACES["z"], "width": [2.3, 2.4, 2.5]}, units={"width": "dex(km / s)"})
    table["peak"] = Time([59000.5, 59010.5, 59020.25], format="mjd")
    table["place"] = SkyCoord(PLACES["ra"], PLACES["dec"], unit="deg")
    table.write(source := tmp_path / "a.ecsv")
    found = Table.read(through(through(source, tmp_path / f"b.{ending}"), tmp_path / "c.ecsv"))
    assert found["width"].unit == table["width"].unit
    assert found["peak"].mjd == pytest.approx(table["peak"].mjd, abs=1e-9)
    assert found["place"].separation(table["place"]).arcsec.max() < 1e-6
    assert cells(through(source, tmp_path / "d.csv"))[1][2:] == ["59000.5", "45.1", "-10.2"]


def test_a_frames_index_dates_and_blank_integers_are_kept(tmp_path):
    frame = pandas.DataFrame(PLACES, pandas.Index(["21aaa", "21aab", "22xyz"], name="supernova"))
    frame["seen"] = pandas.to_datetime(["2021-01-02", "2021-03-04", "2022-05-06"])
    frame["host"] = pandas.array([2**60 + 1, None, 5], dtype="Int64")
    frame.to_parquet(source := tmp_path / "a.parquet")
    for given_as in (source, frame):
        rows = cells(through(given_as, tmp_path / "b.csv"))
        assert [row[0] for row in rows] == ["supernova", *frame.index]
        assert [row[-1] for row in rows] == ["host", str(2**60 + 1), "", "5"]
        assert rows[1][-2].startswith("2021-01-02")
    assert find(read_table(source), "1").name == "ra"  # an index has no number
    assert Table.read(through(source, tmp_path / "c.parquet"))["seen"].dtype.kind == "M"


def test_only_a_unit_in_brackets_is_a_unit(tmp_path):
    (source := tmp_path / "hosts.csv").write_text(HOSTS)
    found = Table.read(through(source, tmp_path / "b.ecsv"))
    assert (found["cz (km/s)"].unit, found["E(B-V)"].unit) == ("km/s", None)


def test_snanas_identifiers_and_a_long_preamble(tmp_path):
    preamble = "DOCUMENTATION:\n" + "  a line of notes\n" * 3000 + "DOCUMENTATION_END:\n"
    rows = "".join(f"GAL: 3960000000000000{i} 1.5 2.5 0.01\n" for i in (1, 3))
    (source := tmp_path / "a.txt").write_text(f"{preamble}VARNAMES: GALID RA DEC z\n{rows}")
    found = [row[1] for row in cells(through(source, tmp_path / "b.csv"))]
    assert found == ["GALID", "39600000000000001", "39600000000000003"]


def test_what_cannot_be_kept_is_said(tmp_path):
    (source := tmp_path / "a.csv").write_text("ra,dec,z,Δm15\n1.5,2.5,0.01,1.1\n", "utf-8")
    with pytest.warns(InputWarning, match="cannot hold all of .Δm15"):
        assert len(Table.read(through(source, tmp_path / "b.fits"))) == 1
    source.write_text("name,ra,dec,z\na,1.5,2.5,0.01\n#3,1.5,2.5,0.01\n# a remark\n")
    with pytest.warns(InputWarning, match="line 3, is taken for a comment") as said:
        through(source, tmp_path / "b.csv")
    assert len(said) == 1


def test_a_long_latex_table_keeps_its_digits_and_breaks_across_pages(tmp_path):
    columns = {"ra": np.linspace(1, 359, 130).round(5), "id": np.arange(130) + 1234567}
    write_table(path := tmp_path / "a.tex", columns, ["A caption."])
    assert path.read_text().count(r"\begin{table}") == 4
    found = read_table(path)
    assert all(found[name].tolist() == values.tolist() for name, values in columns.items())


@pytest.mark.parametrize("ending", ["txt", "csv", "npz", *TYPED])
def test_notes_are_found_again_in_any_format(tmp_path, ending):
    notes = {"box_size": 1000.0, "los": "z", "spectrum_n_modes": " ".join(["1.234567"] * 90)}
    write_table(path := tmp_path / f"a.{ending}", {"k": np.arange(4.0)}, ["A title."], notes)
    found = origin(read_table(path, ["k"]))
    assert (found.number("box_size"), found.notes["los"]) == (1000, "z")
    assert len(found.listed("spectrum_n_modes")) == 90


def test_a_fits_card_that_breaks_the_standard_is_passed_over(tmp_path):
    primary = fits.PrimaryHDU(header=fits.Header({"SEEING": 1234.5}))
    fits.HDUList([primary, fits.table_to_hdu(Table(PLACES))]).writeto(path := tmp_path / "a.fits")
    path.write_bytes(path.read_bytes().replace(b"1234.5", b"   NAN", 1))
    assert read_table(path)["z"].tolist() == PLACES["z"]


def test_a_frame_that_pytables_wrote(tmp_path):
    names = np.array(list(PLACES), "S")
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        frame = file.create_group("galaxies")
        frame.attrs.update(pandas_type=np.bytes_("frame"), nblocks=1)
        frame.update(axis0=names, axis1=np.array([b"a", b"b", b"c"]), block0_items=names)
        frame["block0_values"] = np.transpose(list(PLACES.values()))
        for node in (file, frame, *frame.values()):
            node.attrs["TITLE"] = h5py.Empty("S1")
    assert cells(through(path, tmp_path / "b.csv"))[:2] == [
        ["index", *PLACES],
        ["a", "45.1", "-10.2", "0.012"],
    ]


@pytest.mark.parametrize("name", ["host", "host.name"])
def test_a_column_that_cannot_be_read_is_left_out_with_a_warning(tmp_path, name):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        frame = file.create_group("galaxies")
        frame.attrs.update(pandas_type=np.bytes_("frame"), nblocks=2)
        frame.update(axis0=np.array([*PLACES, name], "S"), axis1=np.arange(3))
        frame["block0_items"] = np.array(list(PLACES), "S")
        frame["block0_values"] = np.transpose(list(PLACES.values()))
        frame.update(block1_items=np.array([name], "S"), block1_values=np.array([b"pickled"]))
    with pytest.warns(InputWarning, match=f"Column {name} of .* is left out of the output"):
        assert cells(through(path, tmp_path / "b.csv"))[0] == list(PLACES)


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_two_tables_are_paired_by_row_only_if_their_names_agree(tmp_path, order):
    names = np.array(["a", "b", "c"])
    file = votable.from_table(Table({"Name": names} | PLACES), "places")
    other = votable.from_table(Table({"Name": names[order], "mu": [31.0, 32, 33]}), "distances")
    file.resources[0].tables.append(other.get_first_table())
    for table in file.iter_tables():
        table.name = table.ID
    file.to_xml(str(path := tmp_path / "a.vot"))
    table = read_table(path, PLACES)
    assert "distances can be named as TABLE/COLUMN" in listing(table)
    if order == sorted(order):
        assert find(table, "distances/mu").numbers().tolist() == [31, 32, 33]
    else:
        with pytest.raises(InputError, match="columns Name differ"):
            find(table, "distances/mu")


@pytest.mark.parametrize(
    "heading", ["Byte-per-byte Description of file:", "Byte-by-byte Description of file (#):"]
)
def test_cds_dashes_and_older_headings(tmp_path, heading):
    rule = "-" * 80
    columns = ["   1-  5  F5.1  deg  ra  One", "   7- 11  F5.2  mag  width  ? Two"]
    lines = [
        f"{heading} a.dat",
        rule,
        " Bytes Format Units Label Explanations",
        rule,
        *columns,
        rule,
    ]
    (tmp_path / "ReadMe").write_text("\n".join([*lines, "(End)", ""]))
    (tmp_path / "a.dat").write_text(" 10.5  1.10\n 20.5   ---\n")
    assert read_table(tmp_path / "a.dat", ["ra"])["width"].tolist() == [1.1, None]


@pytest.mark.parametrize("source", ["ecsv", "h5", "vot"])
@pytest.mark.parametrize("ending", ["csv", "npz", "tex", *TYPED])
def test_awkward_types_are_written_and_keep_their_values(tmp_path, source, ending):
    blank, table = [False, True, False], Table(PLACES)
    for name, values in {"flag": [True, False, False], "name": ["a", "b", "c"]}.items():
        table[name] = MaskedColumn(values, mask=blank)
    table["byte"] = MaskedColumn([63, 1, 255], mask=blank, dtype="u1")
    table["short"] = MaskedColumn([-32768, 1, 7], mask=blank, dtype="i2")
    if source != "vot":
        table["tiny"], table["large"] = np.int8([-5, 0, 7]), np.uint32([1, 2, 2**32 - 1])
    options = {"path": "table", "serialize_meta": True} if source == "h5" else {}
    table.write(path := tmp_path / f"a.{source}", format={"vot": "votable"}.get(source), **options)
    found = read_table(through(path, tmp_path / f"b.{ending}"), PLACES, identifiers=True)
    for name in table.colnames[3:]:
        expected = ["" if cell is None else str(cell) for cell in table[name].tolist()]
        assert [cell.strip("-") and cell for cell in find(found, name).text().tolist()] == expected


def test_lists_durations_and_blank_dates_of_a_frame(tmp_path):
    frame = pandas.DataFrame(PLACES).set_index("ra", drop=False)
    frame["lists"] = [[1, 2], [3], [[4], 5]]
    frame["long"] = pandas.to_timedelta([1, 2, 3], "D")
    frame["seen"] = pandas.to_datetime(["2021-01-02", None, "2022-05-06"])
    for ending in ("csv", *TYPED):
        rows = cells(through(through(frame, tmp_path / f"a.{ending}"), tmp_path / "b.csv"))
        assert rows[0] == [*frame] and rows[2][3:] == ["3", "172800.0", ""]


@pytest.mark.parametrize(
    "last",
    [["#1", "5#2", "3"], ["1D5", "2d3", "12E3"], ["6917528997577384321", "12.0", ""]],
)
def test_codes_that_look_like_comments_or_numbers(tmp_path, last):
    rows = [[*PLACES, "code"], *zip(*PLACES.values(), last, strict=True)]
    (source := tmp_path / "a.csv").write_text("".join(",".join(map(str, r)) + "\n" for r in rows))
    assert cells(through(source, tmp_path / "b.csv")) == cells(source)


@pytest.mark.parametrize(
    "text",
    [
        'ra,dec,note\n1.5,2.5,a\n1.5,2.5,"\n1.5,2.5,b\n1.5,2.5,"\n',
        "name ra dec\nA -- --\nB 1.5 2.5\nC 1.5 2.5\nD 1.5 2.5\n",
        "ra,dec,z\n1.5,2.5,0.1\n---,---,---\n1.5,2.5,0.1\n1.5,2.5,0.1\n",
    ],
)
def test_no_row_is_swallowed(tmp_path, text):
    (source := tmp_path / "a.txt").write_text(text)
    assert len(cells(through(source, tmp_path / "b.csv"))) == 5


def test_arrays_of_the_wrong_shape_are_refused(tmp_path):
    np.savez(tmp_path / "flags.npz", cov=np.eye(4), mask=np.eye(4) > 0)
    assert read_matrix("covariance", "flags.npz", ["statistics"], tmp_path).values.shape == (4, 4)
    np.savez(tmp_path / "two.npz", cov=np.eye(4), corr=np.eye(4))
    np.save(tmp_path / "cube.npy", np.ones((3, 3, 3)))
    np.save(tmp_path / "none.npy", np.ones((0, 2)))
    for name in ("two.npz", "cube.npy", "none.npy"):
        with pytest.raises(InputError, match=r"one matrix of numbers|is empty"):
            read_matrix("covariance", name, ["statistics"], tmp_path)
    with pytest.raises(InputError, match="is empty"):
        linear_power.read("linear_power", tmp_path / "none.npy")
