"""Tables and covariances as their makers write them read the same as a plain file."""

import gzip
import subprocess
import sys

import h5py
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table

from velocisaurus_cobaya import InputError
from velocisaurus_cobaya.io.inputs.distance_covariance import read_covariance
from velocisaurus_cobaya.io.quantities import sexagesimal
from velocisaurus_cobaya.io.tables.reader import read_table

from ...catalogue_rows import SUPERNOVAE, points, rows_of, text, without

pytestmark = pytest.mark.usefixtures("coarse")
TABLE = {name: values[:120].round(5) for name, values in SUPERNOVAE.items()}
NAMES, ROWS = list(TABLE), rows_of(TABLE)
RULE = "-" * 80


def assert_plain(source, **options):
    found, plain = points(source, **options), points(TABLE)
    assert found.positions == pytest.approx(plain.positions, abs=1e-3)
    assert found.u == pytest.approx(plain.u, abs=1e-3)
    assert found.error == pytest.approx(plain.error)


def saved(path, lines):
    content = ("\n".join(lines) + "\n").encode()
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return path


def keyed(key="SN:", joint=" "):
    return [f"{key} {i}ab {joint.join(row)}" for i, row in enumerate(ROWS)]


VARNAMES = "VARNAMES: CID RA DECL z MU mu_error"
SNANA = {
    "plain": ["# a comment", VARNAMES, *keyed()],
    "counted": ["NVAR: 6", VARNAMES, "", *keyed(), "END:"],
    "documented": [
        *("DOCUMENTATION:", "  PURPOSE: 3 tests of 2 things", "  - 1 2 3", "DOCUMENTATION_END:"),
        *(VARNAMES, *keyed("ROW:")),
    ],
    "wrapped": ["VARNAMES: CID RA DECL", "  z MU mu_error", *keyed("GAL:", "\n ")],
    "joined": [VARNAMES, *keyed()[:50], "NVAR: 6", VARNAMES, *keyed()[50:]],
    "commented": [f"#{VARNAMES}", *(f"{row} # fitted" for row in keyed())],
    "commas": [line.replace(" ", ",") for line in (VARNAMES, *keyed())],
}


@pytest.mark.parametrize("form", SNANA)
def test_snana_tables(form, tmp_path):
    assert_plain(saved(tmp_path / "a.FITRES.gz", SNANA[form]))


def test_snana_keys_count_as_a_column_and_short_rows_are_named(tmp_path):
    columns = dict(zip(NAMES, range(3, 8), strict=True))
    assert_plain(saved(tmp_path / "a.txt", SNANA["plain"]), columns=columns)
    with pytest.raises(InputError, match="line 123: the row has 2 values"):
        points(saved(tmp_path / "b.txt", [*SNANA["plain"], "SN: last 3.5"]))


def readme(folder, files, meaning="Redshift"):
    fields = [
        f"{8 + 12 * i:4d}-{18 + 12 * i:3d} F11.5 {'deg' if i < 2 else '---':6} {name:9} "
        + (meaning if name == "z" else "?=-9.9 A column")
        for i, name in enumerate(NAMES)
    ]

    def section(name, fields):
        head = "   Bytes Format Units  Label     Explanations"
        return [f"Byte-by-byte Description of file: {name}", RULE, head, RULE, *fields, RULE]

    other = section("refs.dat", ["   1-  3 I3    ---    Ref       A reference"])
    own = section(files, ["   1-  6 A6    ---    Name      The object", *fields])
    return saved(folder / "ReadMe", ["J/made/1", "File Summary:", RULE, *other, "", *own, "(End)"])


FIXED = [f"G {i:<4}" + "".join(f"{float(x):12.5f}" for x in row) for i, row in enumerate(ROWS)]


@pytest.mark.parametrize(
    ("name", "files"),
    [("table1.dat", "table1.dat"), ("table2.dat.gz", "table[12].dat"), ("b.dat", "a.dat, b.dat")],
)
def test_cds_tables_with_their_readme(name, files, tmp_path):
    described = readme(tmp_path, files)
    assert_plain(saved(tmp_path / name, FIXED))
    assert_plain(saved(tmp_path / "unlisted.dat", text(TABLE)))
    with pytest.raises(InputError, match="only describes"):
        points(described)


def test_a_readme_gives_the_frame_and_leaves_column_numbers_alone(tmp_path):
    readme(tmp_path, "table1.dat", "Heliocentric redshift")
    path = saved(tmp_path / "table1.dat", FIXED)
    assert_plain(path, columns=dict(zip(NAMES, range(3, 8), strict=True)))
    with pytest.raises(InputError, match="heliocentric"):
        points(path)


def authors_row(i, ra, dec, z, mu, error, style):
    modulus = {
        "pm": rf"${mu} \pm {error}$",
        "brackets": f"{mu} ({error})",
        "digits": f"{float(mu):.5f}({round(float(error) * 1e5)})",
    }[style]
    note = r"\tablenotemark{a}" if i % 2 else "$^{b}$"
    return rf"SN\,{i}a & \phn{ra} & {dec.replace('-', '$-$')} & {z}{note} & {modulus} & \nodata \\"


HEADS = "Name", "R.A.", "Decl.", r"$z_{\rm CMB}$", r"$\mu$", r"Notes \& refs"
UNITS = "", "(deg)", "(deg)", "", "(mag)", ""


@pytest.mark.parametrize("style", ["pm", "brackets", "digits"])
def test_latex_tables_as_authors_write_them(style, tmp_path):
    rows = [authors_row(i, *row, style) for i, row in enumerate(ROWS)]
    head = " & ".join(HEADS) + r" \\"
    colheads = (" & ".join(rf"\colhead{{{x}}}" for x in line) for line in (HEADS, UNITS))
    forms = {
        "pm": [
            r"\begin{deluxetable*}{lccccc} \tablecaption{Made, 2 samples} % a & b \\",
            r"\tablehead{" + "\\\\\n".join(colheads) + "}",
            *(r"\startdata", *rows[:9], r"\cutinhead{Later ones}", *rows[9:], r"\enddata"),
            r"\tablenotetext{a}{From 1 & 2.} \end{deluxetable*}",
        ],
        "brackets": [
            r"\begin{table}\caption{Made}\begin{tabular}{l@{\,}c|cccc}\toprule",
            r"& \multicolumn{2}{c}{Position} & & & \\ \cmidrule(lr){2-3}",
            *(head, " & ".join(f"({n})" for n in range(1, 7)) + r"\\[2pt] \midrule", *rows[:9]),
            *(r"\multicolumn{6}{c}{Later ones} \\", *rows[9:], r"\bottomrule\end{tabular}"),
        ],
        "digits": [
            *(r"\begin{longtable}{lccccc}", r"\caption{Made}\\", head, r"\hline\endfirsthead"),
            *(head, r"\endhead \hline \endfoot", *rows, r"\end{longtable}"),
        ],
    }
    assert_plain(saved(tmp_path / "a.txt", forms[style]), columns={"z": "z_CMB"})


@pytest.mark.parametrize("form", ["ascii.latex", "ascii.aastex"])
def test_latex_tables_as_astropy_writes_them(form, tmp_path):
    Table(TABLE, units={"ra": "deg", "mu": "mag"}).write(tmp_path / "a.tex", format=form)
    assert_plain(tmp_path / "a.tex")


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_names_that_start_with_a_digit_or_have_a_dot(separator, tmp_path):
    table = {"2MASX": np.full(120, "J0001-02"), "3K.z": TABLE["z"]} | without(TABLE, "z")
    assert_plain(saved(tmp_path / "a.txt", text(table, separator)), columns={"z": "3K.z"})


@pytest.mark.parametrize("name", ["a.csv", "a.npz", "a.ecsv", None])
def test_names_that_differ_only_in_case(name, tmp_path):
    source = table = {"Z": np.linspace(-40, 40, 120), "Vx": TABLE["z"], "VX": -TABLE["z"]} | TABLE
    if name == "a.csv":
        source = saved(tmp_path / name, text({"Z[Mpc]": table["Z"]} | without(table, "Z")))
    elif name == "a.npz":
        np.savez(source := tmp_path / name, **table)
    elif name:
        Table(table, units={"Z": "Mpc"}).write(source := tmp_path / name)
    for columns in ({}, {"z": "Vx"}, {"z": 6, "mu": 7}):
        assert_plain(source, columns=columns)
    with pytest.raises(InputError, match=r"2 columns for vx: Vx \(number 2\) and VX"):
        points(source, columns={"z": "vx"})


@pytest.mark.parametrize(
    ("frame", "name"), [("icrs", "a.fits"), ("fk4", "a.ecsv"), ("galactic", "")]
)
def test_a_skycoord_column(frame, name, tmp_path):
    source = table = Table(without(TABLE, "ra", "dec"))
    table["coord"] = SkyCoord(TABLE["ra"], TABLE["dec"], unit="deg").transform_to(frame)
    if name:
        table.write(source := tmp_path / name)
        assert_plain(source, columns={"ra": "coord.ra", "dec": "coord.dec"})
    assert_plain(source)


def with_fields(plus, minus):
    minutes, seconds = np.divmod(np.abs(TABLE["dec"]) * 3600, 60)
    fields = {"DE-": np.where(TABLE["dec"] > 0, plus, minus), "DEd": minutes // 60}
    return without(TABLE, "dec") | fields | {"DEm": minutes % 60, "DEs": seconds}


@pytest.mark.parametrize("signs", [("+", "-"), ("N", "S"), ("", "-"), (1, -1), ("north", "−")])
def test_every_spelling_of_a_declinations_sign(signs, tmp_path):
    assert_plain(with_fields(*signs))
    assert_plain(saved(tmp_path / "a.csv", text(with_fields(*signs))))


@pytest.mark.parametrize(
    ("signs", "columns"),
    [
        ((0, 1), {}),
        (("+", ""), {}),
        (("+", "-"), {"dec": ["DEd", "DEm"]}),
        (("+", "-"), {"dec": "DEd"}),
    ],
)
def test_a_doubtful_or_forgotten_sign_is_refused(signs, columns):
    with pytest.raises(InputError, match="sign"):
        points(with_fields(*signs), columns=columns)


def test_the_lost_sign_of_minus_zero_is_refused():
    degrees = np.resize([-1, 0, 0, 5], 120)
    table = without(TABLE, "dec") | {"d": degrees, "m": np.arange(120) % 59 + 1}
    with pytest.raises(InputError, match="sign of -00"):
        points(table, columns={"dec": ["d", "m"]})
    table["m"] = np.where(np.arange(120) % 4 == 1, -table["m"], table["m"])
    assert np.sum(points(table, columns={"dec": ["d", "m"]}).direction[:, 2] < 0) == 60


def test_signs_within_an_angles_text():
    south = [
        "-00:30:00",
        "−0 30",
        "–00 30 00",
        "- 0 30 0",
        "00:30:00S",
        "S 0 30",
        "0.5 S",
        "-0d30m0s",
    ]
    assert sexagesimal(south, None, False) == pytest.approx(-0.5)
    assert sexagesimal(["0d30m00s", "N0:30", "0 30 north"], None, False) == pytest.approx(0.5)
    assert np.isnan(sexagesimal(["-00:30S", "00:30:00s"], None, False)).all()


MATRIX = np.diag([0.02, 0.03, 0.04, 0.05]) + 0.001 * np.add.outer(np.arange(4), np.arange(4))
FLAT, SQUARE = list(map(str, MATRIX.ravel())), [" ".join(map(str, row)) for row in MATRIX]


@pytest.mark.parametrize(
    "lines",
    [
        ["4", *FLAT],
        ["4 4", *SQUARE],
        ["Covariance of 4 moduli, 2024", "4", *FLAT],
        ["Total covariance (mag^2)", "", *SQUARE],
        ["N = 4", *FLAT],
        ["4,,,", *(row.replace(" ", ",") for row in SQUARE)],
        ["Moduli,,,", ",,,", *(row.replace(" ", ",") for row in SQUARE)],
        ["4,4", *(row.replace(" ", ",") for row in SQUARE)],
        ["4;;;", *(row.replace(" ", ";").replace(".", ",") for row in SQUARE)],
        ["4.000e+00", *FLAT],
        ["0", *FLAT],
    ],
)
def test_covariances_with_a_size_or_a_title_on_top(lines, tmp_path):
    assert read_covariance("covariance", saved(tmp_path / "a.cov", lines)) == pytest.approx(MATRIX)
    with pytest.raises(InputError, match=r"cut short|must be square"):
        read_covariance("covariance", saved(tmp_path / "b.cov", lines[:-1]))


def test_a_packed_triangle(tmp_path):
    np.savez(tmp_path / "a.npz", nsn=[4], cov=MATRIX[np.triu_indices(4)])
    assert read_covariance("covariance", tmp_path / "a.npz") == pytest.approx(MATRIX)


def test_hdf5_that_is_held_open_or_cannot_be_locked(tmp_path, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.update(TABLE)
    hold = "import h5py, sys; f = h5py.File(sys.argv[1], 'r+'); print(flush=True); sys.stdin.read()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="Another program"):
            read_table(path, NAMES)
    opening = h5py.File

    def without_locks(*arguments, locking=None):
        if locking is not False:
            raise OSError("unable to lock file, errno = 38, 'Function not implemented'")
        return opening(*arguments, locking=locking)

    monkeypatch.setattr(h5py, "File", without_locks)
    assert_plain(path)
