"""The commands `velocities` and `bulk-flow`, run as a user would."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from astropy.table import Table

from velocisaurus_cobaya import Survey
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.core import frames, memory
from velocisaurus_cobaya.io.tables.columns import beside, find
from velocisaurus_cobaya.io.tables.reader import read_table
from velocisaurus_cobaya.io.tables.writer import write_table
from velocisaurus_cobaya.survey.sky import to_cmb_frame

from ..helpers import FIELD, FIXTURES
from ..sky import DEMO, demo

ADDED = [
    "velocity",
    "velocity_error",
    "velocity_error_coherent",
    "z_cosmological",
    "z_cosmological_error",
]
HOSTS = """\
SN,Gaia id,RA,Dec,zHel,velocity,weight
2011fe,6917528997577384320,10.5,-20.25,0.015,1,-1
007,6917528997577384321,200.0,-45.0,0.02,2,
"SN 1994D, in Virgo",3,,-10,0.02,3,1
1e5,4,80.0,-10.0,-0.001,4,1
2020ε,5,33.0,60.0,0.7,5,1
"""
AT = ["--at", "hosts.csv", "--columns", "z=zHel", "--frame", "heliocentric"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    survey = Survey(demo(top={"z_range": [0.005, 0.028]}, radial_modes=2))
    folder = tmp_path_factory.mktemp("predictions") / "out"
    survey.write(folder)
    return folder, survey.field(systematics=["sky", "flow"])


@pytest.fixture
def run(made, tmp_path, monkeypatch, capsys):
    """Runs a command beside a copy of the survey's folder, and returns all that it printed."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(made[0], "out")
    (tmp_path / "hosts.csv").write_text(HOSTS, "utf-8")

    def run(command, *words, status=0, file="out/field.yaml"):
        found = main([command, file, *words]), "".join(capsys.readouterr())
        assert found[0] == status, found[1]
        return found[1]

    return run


def edit(path, likelihood=(), **blocks):
    info = yaml.safe_load(path.read_text())
    info["likelihood"][FIELD] |= dict(likelihood)
    path.write_text(yaml.safe_dump(info | blocks))


def test_every_row_comes_back_in_order_with_the_users_columns(run, made):
    said = run("velocities", *AT, "-o", "v.csv", "--covariance", "v.npy")
    table = Table.read("v.csv", converters={"SN": str}, encoding="utf-8")
    assert table.colnames == [
        "SN",
        "Gaia id",
        "RA",
        "Dec",
        "zHel",
        "velocity_input",
        "weight",
        *ADDED,
    ]
    assert list(table["SN"]) == ["2011fe", "007", "SN 1994D, in Virgo", "1e5", "2020ε"]
    assert list(table["Gaia id"][:2]) == [6917528997577384320, 6917528997577384321]
    ra, dec = np.array([10.5, 200, np.nan, 80, 33]), np.array([-20.25, -45, -10, -10, 60])
    z = to_cmb_frame(np.array(table["zHel"]), frames.unit_vectors(ra, dec))
    expected = made[1].velocities(ra, dec, z)
    assert np.isnan(expected.mean).tolist() == [False, False, True, True, False]
    for name, values in zip(ADDED, ("mean", "error", "coherent_error", *ADDED[3:]), strict=True):
        wanted = pytest.approx(
            getattr(expected, values), rel=1e-3, abs=1e-3 * (name in ADDED[:3]), nan_ok=True
        )
        assert np.array(table[name]) == wanted
    assert np.load("v.npy") == pytest.approx(expected.covariance, abs=30, nan_ok=True)
    assert "1 row is outside the survey" in said and "2 rows are nan" in said
    assert "--using density" not in said and "fingers of God" not in said


@pytest.mark.parametrize(
    "ending", ["txt", "txt.gz", "tsv", "ecsv", "fits", "h5", "parquet", "vot", "npz"]
)
def test_each_format_reads_back(tmp_path, ending):
    pytest.importorskip({"h5": "h5py", "parquet": "pyarrow"}.get(ending, "numpy"))
    (source := tmp_path / "hosts.csv").write_text(HOSTS, "utf-8")
    added = {"result": np.array([1.5, np.nan, 3, 4, 5]), "other": np.arange(5.0)}
    own = read_table(source, ["ra"], identifiers=True)
    write_table(path := tmp_path / f"out.{ending}", beside(own, added), ["A title."])
    table = read_table(path, ["ra", "result"])
    assert find(table, "result").numbers() == pytest.approx(added["result"], nan_ok=True)
    assert find(table, "ra").numbers() == pytest.approx([10.5, 200, np.nan, 80, 33], nan_ok=True)
    assert find(table, "sn").text()[2] == "SN 1994D, in Virgo"


def test_blank_rows_keep_their_places_and_a_names_frame_is_heeded(run, tmp_path):
    (tmp_path / "gaps.csv").write_text("ra [rad],dec,zHEL\n,,\n1,-0.5,0.02\n,,\n\n2,-1,0.01\n")
    words = "--at", "gaps.csv", "--columns", "{z: zHEL}", "-o", "v.csv"
    assert "heliocentric" in run("velocities", *words, status=1)
    run("velocities", *words, "--frame", "heliocentric")
    table = Table.read("v.csv")
    assert table.colnames[0].endswith("[rad]")
    assert np.isfinite(np.array(table["velocity"])).tolist() == [False, True, False, True]


def test_objects_of_the_fit_and_the_cure(run):
    rows = (DEMO["cz"] > 2000) & (DEMO["cz"] < 8000)
    np.savez("own.npz", **{name: values[rows] for name, values in DEMO.items()})
    said = run("velocities", "--at", "own.npz", "-o", "all.npy")
    assert f"{rows.sum()} of the {rows.sum()} targets" in said and "--using density" in said
    assert "warning" not in run(
        "velocities", "--at", "own.npz", "-o", "d.npy", "--using", "density"
    )
    assert np.mean(np.load("d.npy")[:, 1]) > np.mean(np.load("all.npy")[:, 1])


def test_targets_with_another_kind_of_redshift_are_noticed(run):
    rng = np.random.default_rng(0)
    ra, dec = np.repeat(rng.uniform((0, -60), (360, 0), (100, 2)), 20, axis=0).T
    dec, z = dec + rng.normal(0, 0.3, 2000), rng.normal(0.02, 0.002, 2000)
    np.savez("clusters.npz", ra=ra, dec=dec, z=z)
    assert "fingers of God" in run("velocities", "--at", "clusters.npz", "-o", "a.npy")
    said = run("velocities", "--at", "clusters.npz", "-o", "b.npy", "--dispersion", "600")
    assert "fingers of God" not in said and np.load("b.npy")[:, 1].min() > 600


def test_the_bulk_flows_table_and_figure(run, made, tmp_path):
    said = run("bulk-flow", "--radii", "40", "300", "-o", "flow.txt")
    rows, flow = np.loadtxt("flow.txt"), made[1].bulk_flow(40)
    header = "radius bulk_x bulk_y bulk_z error_x error_y error_z amplitude l b chi2"
    assert f"# {header}\n" in (tmp_path / "flow.txt").read_text()
    assert rows[0, :7] == pytest.approx([40, *flow.vector, *flow.error], abs=0.1)
    assert rows[0, 7] * frames.unit_vectors(*rows[0, 8:10]) == pytest.approx(flow.vector, abs=0.1)
    assert rows[0, 10] == pytest.approx(flow.chi2, abs=0.01)
    assert "top-hat" in said and "At 300 Mpc/h the data constrain less" in said
    assert (tmp_path / "flow.png").stat().st_size > 10_000


def test_the_run_files_growth_rate_is_honoured(run, made, tmp_path):
    path, expected = tmp_path / "out" / "field.yaml", made[1].velocities(50, -30, 0.02, fz=0.4)
    (tmp_path / "one.txt").write_text("ra dec z\n50 -30 0.02\n")
    for fz in (0.4, {"prior": {"dist": "norm", "loc": 0.4, "scale": 0.003}}):
        edit(path, params={"fz": fz})
        run("velocities", "--at", "one.txt", "-o", "v.npy", "--force")
        assert np.load("v.npy")[0, :2] == pytest.approx([*expected.mean, *expected.error], abs=0.5)
    edit(path, {"growth_rate": "cosmology"}, theory={"camb": None})
    assert "ties the field" in run("velocities", "--at", "one.txt", "-o", "v.npy", "--force")


def test_a_folder_of_an_earlier_release(run):
    shutil.copytree(FIXTURES / "field_1" / "out", "old")
    said = run("velocities", *AT, "-o", "v.npy", file="old/field.yaml")
    assert "survey` again" in said and np.isfinite(np.load("v.npy")[:2]).all()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "hosts.csv", "--force"], "is an input"),
        (["-o", "out/cells.npz", "--force"], "is an input"),
        (["-o", "out/field.yaml"], "Cannot write a table"),
        (["-o", "v.npy", "--covariance", "v.npy"], "two outputs"),
        (["-o", "v.txt", "--covariance", "c.fits"], "Cannot write a matrix"),
        (["-o", "v.txt", "--columns", "zHel"], "Give each role once"),
        (["-o", "v.txt", "--columns", "ra=alpha"], "no column alpha"),
        (["-o", "v.txt", "--dispersion", "nan"], "--dispersion must be"),
        (["-o", "v.txt", "--field", "other"], "Choose one"),
    ],
)
def test_bad_arguments_leave_nothing_behind(run, tmp_path, words, message):
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*") if path.is_file()}
    assert message in run("velocities", *AT, *words, status=1)
    assert before == {p: p.stat().st_mtime_ns for p in tmp_path.rglob("*") if p.is_file()}


def test_what_cannot_be_done_is_refused_before_the_fit(run, tmp_path, monkeypatch):
    assert "divide a velocity" in run("bulk-flow", "--radii", "5000", status=1, file="none.yaml")
    (tmp_path / "other.yaml").write_text("likelihood: {one: null}\n")
    assert "field.yaml" in run("bulk-flow", status=1, file="other.yaml")
    np.savez(
        "many.npz", ra=np.linspace(0, 360, 9000), dec=np.full(9000, -9.5), z=np.full(9000, 0.02)
    )
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e9)
    words = "--at", "many.npz", "-o", "v.txt", "--covariance", "c.npy"
    assert "covariance of 9,000" in run("velocities", *words, status=1, file="none.yaml")


NARROW = "lambda {0}: stats.norm.logpdf({0}, 0.3, 0.002)"


@pytest.mark.parametrize(
    ("options", "blocks"),
    [
        ({}, {"params": {"fz": [0.298, 0.302]}}),
        ({}, {"params": {"fz": {"value": 0.3}}}),
        ({}, {"params": {"half": {"value": 0.15, "drop": True}, "fz": "lambda half: 2 * half"}}),
        ({}, {"prior": {"cmb": NARROW.format("fz")}}),
        (
            {},
            {
                "params": {"fz": [0.1, 1]},
                "prior": {"a": "lambda fz, m=0.3: -1e4 * np.log(fz / m)**2"},
            },
        ),
        ({}, {"prior": {"whole": "lambda fz: 0 if fz < 0.3 else -np.inf"}}),
        ({}, {"params": {"s": "lambda fz: fz"}, "prior": {"cmb": NARROW.format("s")}}),
        ({"params": {"fz": 0.3}}, {"params": None}),
        ({"prefix": "a_"}, {"params": None, "prior": {"cmb": NARROW.format("a_fz")}}),
    ],
)
def test_every_form_of_cobayas_priors_is_followed(run, options, blocks):
    edit(Path("out/field.yaml"), options, **blocks)
    said = run("bulk-flow", "--radii", "50")
    assert float(re.search(r"at f = ([\d.]+)", said)[1]) == pytest.approx(0.3, abs=0.003)
    assert "do not follow" not in said


@pytest.mark.parametrize(
    ("options", "blocks", "status", "words"),
    [
        ({}, {"params": {"f": 0.3}}, 1, "{'f'}"),
        ({"prefix": "a_"}, {"params": {"fz": 0.3}}, 1, "fz"),
        (
            {},
            {"params": {"x": [0, 1]}, "prior": {"tie": "lambda fz, x: -(fz - x)**2"}},
            0,
            "prior tie",
        ),
        ({}, {"params": {"x": {"prior": [0, 1], "drop": True}, "fz": "lambda x: x"}}, 0, "formula"),
    ],
)
def test_what_cannot_be_followed_is_named(run, options, blocks, status, words):
    edit(Path("out/field.yaml"), options, **blocks)
    assert words in run("bulk-flow", "--radii", "50", status=status)


@pytest.mark.parametrize("shared", [False, True])
def test_another_likelihood_is_named_only_if_it_may_bear_on_the_growth_rate(run, shared):
    info = yaml.safe_load((path := Path("out/field.yaml")).read_text())
    info["likelihood"]["far"] = {"class": FIELD, **info["likelihood"][FIELD], "prefix": "far_"}
    info["params"] |= {"far_fz": "lambda fz: fz"} if shared else {}
    path.write_text(yaml.safe_dump(info))
    said = run("bulk-flow", "--radii", "50", "--field", FIELD)
    assert ("do not follow the likelihood far" in said) == shared
