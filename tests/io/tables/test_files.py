"""Files as people save them."""

import re

import numpy as np
import pytest
from cobaya.log import LoggedError
from hypothesis import given
from hypothesis import strategies as st

from velocisaurus_cobaya import InputError
from velocisaurus_cobaya.core.statistics import PAIRWISE, VELOCITY_POWER
from velocisaurus_cobaya.inference.spectra.priors import Prior, read_priors
from velocisaurus_cobaya.io.inputs.edges import read_edges
from velocisaurus_cobaya.io.tables.columns import as_matrix, only
from velocisaurus_cobaya.io.tables.origin import origin
from velocisaurus_cobaya.io.tables.reader import MATRIX, read_table
from velocisaurus_cobaya.io.tables.writer import write_table

from ...helpers import K_LIN, P_LIN, mock_columns, mock_loglike, write_columns

COLUMNS = mock_columns()
EDGES = {"start": 0, "stop": 0.3, "step": 0.01}
CLEAN = mock_loglike()


def text_of(columns, separator=" ", header="# ", number="{:.17e}".format):
    rows = [separator.join(map(number, row)) for row in zip(*columns.values(), strict=True)]
    return "\n".join([header + separator.join(columns), *rows]) + "\n"


def fortran(value):
    return f"{value:.17E}".replace("E", "D")


SAVED = {
    "byte-order mark": lambda c: text_of(c, header="").encode("utf-8-sig"),
    "utf-16": lambda c: text_of(c, "\t").encode("utf-16"),
    "utf-16 with no mark": lambda c: text_of(c).encode("utf-16-le"),
    "latin-1 comment": lambda c: ("# mesuré à 5°\n" + text_of(c)).encode("latin-1"),
    "crlf": lambda c: text_of(c).replace("\n", "\r\n"),
    "cr": lambda c: text_of(c).replace("\n", "\r"),
    "commas": lambda c: text_of(c, ", ", ""),
    "trailing commas": lambda c: text_of(c, ",", "").replace("\n", ",\n"),
    "quoted": lambda c: re.sub(r"[^,\n]+", r'"\g<0>"', text_of(c, ",", "")),
    "decimal commas": lambda c: text_of(c, ";", "").replace(".", ","),
    "decimal commas and tabs": lambda c: text_of(c, "\t").replace(".", ","),
    "title": lambda c: "Run 7 of 2026, z = 1.5\n\n" + text_of(c, header=""),
    "upper case": lambda c: text_of(c).upper(),
    "units in the header": lambda c: text_of(c).replace("# k ", "# k [h/Mpc] ", 1),
    "column order": lambda c: text_of(dict(reversed(c.items()))),
    "extra columns": lambda c: text_of({"id": range(len(c["k"]))} | c | {"flag": 0 * c["k"]}),
    "text column": lambda c: text_of(c, ",", "").replace("\n", ",a note\n"),
    "blank lines": lambda c: "\n" + text_of(c).replace("\n", "\n \n"),
    "fortran": lambda c: text_of(c, number=fortran),
    "descending": lambda c: text_of({name: values[::-1] for name, values in c.items()}),
}


def save(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return str(path)


@pytest.mark.parametrize("form", SAVED)
def test_data_and_spectrum_read_the_same_however_they_were_saved(form, tmp_path):
    data = save(tmp_path / "data [1].txt", SAVED[form](COLUMNS))
    linear = save(tmp_path / "linear.txt", SAVED[form]({"k": K_LIN, "P": P_LIN}))
    assert mock_loglike(data=data, linear_power=linear, box_size=1000) == CLEAN


@pytest.mark.parametrize("form", SAVED)
def test_edges_read_the_same_however_they_were_saved(form, tmp_path):
    edges = np.linspace(0, 0.3, 31)
    assert (read_edges(save(tmp_path / "edges.txt", SAVED[form]({"k": edges}))) == edges).all()


@given(st.lists(st.lists(st.floats(), min_size=3, max_size=3), min_size=1, max_size=40))
def test_written_tables_read_back_exactly(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("table") / "table.txt"
    write_table(
        path,
        dict(zip(["k", "P0", "v1"], np.transpose(rows), strict=True)),
        ["A title"],
        {"box_size": 5},
    )
    table = read_table(path, ["k", "P0"])
    assert np.array_equal(as_matrix(table), rows, equal_nan=True)
    assert (only(table, "V1").number, origin(table).notes["box_size"]) == (3, "5")


def test_nan_is_harmless_in_bins_that_are_cut(tmp_path):
    holes = {
        n: np.where(COLUMNS["k"] > 0.2, np.nan, v)
        for n, v in COLUMNS.items()
        if n in VELOCITY_POWER
    }
    holes["k"] = np.append(np.nan, COLUMNS["k"][1:])
    assert mock_loglike(data=write_columns(tmp_path / "data.txt", COLUMNS | holes)) == CLEAN


def test_the_papers_layouts(tmp_path):
    np.savetxt(tmp_path / "eight.txt", np.column_stack([COLUMNS[n] for n in ("k", *PAIRWISE)]))
    parts = {"v0": ["00"], "v1": ["01"], "v2": ["02", "11"], "higher": ["12", "22"]}
    for box, factor in (("a", 0.9), ("b", 1.1)):
        for part, pairs in parts.items():
            values = [
                factor * COLUMNS.get(f"P{nm}_{ell}", 0 * COLUMNS["k"])
                for nm in pairs
                for ell in range(5)
            ]
            np.savetxt(
                tmp_path / f"{box}_pnms_{part}_rsd.txt", np.column_stack([COLUMNS["k"], *values])
            )
    common = {"k_edges": EDGES, "box_size": 1000}
    sets = str(tmp_path / "*_pnms_*_rsd.txt")
    assert mock_loglike(
        data=str(tmp_path / "eight.txt"), field_spectra=sets, **common
    ) == pytest.approx(CLEAN)
    assert mock_loglike(data=str(tmp_path / "*_v0_rsd.txt"), **common) == pytest.approx(CLEAN)
    (tmp_path / "b_pnms_v2_rsd.txt").unlink()
    with pytest.raises(LoggedError, match=r"b_pnms_v2_rsd\.txt' does not exist"):
        mock_loglike(data=sets, **common)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("k P0\n", "is empty"),
        ("k P0\n0.1 5\n0.2\n0.3 7\n0.4 8\n", "line 3: 1 columns"),
        ("k P0 P2\n0.1 5\n0.2 6\n", "header names 3 columns"),
        ("k P0\n0.1 5\n0.2 six\n0.3 7\n", "line 3, column 2: 'six' is not a number"),
        ("k\tP0\n0.1\t1,234\n0.2\t6.5\n", "'1,234' is not a number"),
        ("k;P0\n0,1;1.234\n0,2;6,5\n0,3;6,1\n", "'1.234' is not a number"),
        ("k,k_lo,k_hi,P0\n#VALUE!,0.04,0.05,5\n0.055,0.05,0.06,4\n", "no mean k, at k = 0.045"),
        ("k P0 p0\n0.1 5 5\n", "2 columns for P0"),
        (b"PK\x03\x04\x00\x00 a spreadsheet", "not a text file"),
    ],
)
def test_ambiguous_files_get_a_message(content, message, tmp_path):
    with pytest.raises(LoggedError, match=message):
        mock_loglike(data=save(tmp_path / "data.txt", content))


def test_files_past_the_limits_are_refused(tmp_path):
    with pytest.raises(LoggedError, match="limit of 10000 rows"):
        mock_loglike(data=save(tmp_path / "long.txt", "k P0\n" + "0.1 5\n" * 300_000))
    save(tmp_path / "wide.txt", ("1 " * 12_000 + "\n") * 20)
    with pytest.raises(InputError, match="limit of 10000 columns"):
        read_table(tmp_path / "wide.txt", limits=MATRIX)


def test_priors_files(tmp_path):
    text = "# priors é\r\ns20: {mean: 1e3, std: 1e5}\r\nb3: 0.5\r\ns00:\r\n\tloc: 2e3\r\n"
    expected = {"s20": Prior(1e3, 1e5), "b3": Prior(0.5, 0), "s00": Prior(2e3, 500)}
    for encoding in ("utf-8-sig", "utf-16", "latin-1"):
        assert (
            read_priors(save(tmp_path / "priors.yaml", text.encode(encoding)), tmp_path, 1)
            == expected
        )
    for text, message in (
        ("b3: 1\nb3: 2\n", "twice"),
        ("b3: !!python/name:math.pi ''\n", "plain, valid YAML"),
    ):
        with pytest.raises(InputError, match=message):
            read_priors(save(tmp_path / "priors.yaml", text), tmp_path, 1)


def test_the_widest_matrix_reads_whole(tmp_path):
    values = np.random.default_rng(1).standard_normal((6, MATRIX.columns))
    np.savetxt(tmp_path / "wide.txt", values, header="statistics = P0 v1")
    assert (as_matrix(read_table(tmp_path / "wide.txt", limits=MATRIX)) == values).all()
