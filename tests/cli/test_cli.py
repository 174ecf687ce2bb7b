"""The command line, from a catalogue to the figures."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from cobaya import run
from cobaya.yaml import yaml_load_file

from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.components.runs.chains import load_chain
from velocisaurus_cobaya.plots.report import Report

from ..helpers import DATA, LIKELIHOOD, POINT, ROOT, command, mock_loglike

MOCK = "mock data/mock_linear_power.txt --f 0.9 --box-size 500 --n-grid 48 --density 3e-4"
MEASURE = "measure halos.npz --box-size 500 --k-edges 0:0.2:0.01 --n-mesh 64"


@pytest.fixture
def cli(work, capsys):
    def call(line, status=0):
        assert main(shlex.split(line)) == status, capsys.readouterr()
        return "".join(capsys.readouterr())

    return call


def short_chain(name, params=None, **options):
    info = yaml_load_file("yamls/demo.yaml")
    info["likelihood"][LIKELIHOOD].update(options)
    info["sampler"]["mcmc"].update(max_samples=400, seed=1)
    run(info | ({"params": params} if params else {}), output=f"chains/{name}")


def test_the_demo_recovers_the_growth_rate(work):
    command("cobaya-run", "yamls/demo.yaml")
    output = command(
        "velocisaurus-cobaya", "plot", "chains/demo", "--truth", f"fz={POINT['fz']}"
    ).stdout
    mean, error, _, true = map(float, re.search(r"fz(.*)", output)[1].split())
    assert abs(mean - true) < 3 * error < 0.1 * true
    assert f"TRUE_F := {true}" in (ROOT / "Makefile").read_text()
    assert float(re.search(r"R − 1 = (\S+)", output)[1]) < 0.01
    assert sorted(p.name for p in Path("chains").glob("*.png")) == [
        "demo_fit.png",
        "demo_triangle.png",
    ]
    assert sum(path.stat().st_size for path in DATA.glob("*.txt")) < 300_000


@pytest.mark.long
def test_from_a_mock_to_every_figure(cli):
    cli(f"{MOCK} -o halos.npz")
    assert "100%" in cli(f"{MEASURE} -o data/box.txt")
    k_max = {"P0": 0.12, "v1": 0.12, "P11_0": 0.12}
    short_chain("a", data="box.txt", k_min=0, k_max=k_max, linear_priors={"s00": {"loc": 3300}})
    short_chain("b", params={"bs": 0, "fsigma8": None})
    output = cli(
        "plot chains/b.1.txt chains/a --wiggles --covariance --labels '_a $5^^' 'b & c' -o out/x"
    )
    assert "_a $5^^" in output
    kinds = ["covariance1", "covariance2", "fit1", "fit2", "triangle", "wiggles1", "wiggles2"]
    assert sorted(path.name for path in Path("out").iterdir()) == [
        f"x_{kind}.png" for kind in kinds
    ]


def test_the_plotted_curve_and_linear_draws_are_the_fits(work, monkeypatch):
    short_chain("a", params={"twice": {"derived": "lambda fz: 2 * fz"}})
    record = Path("chains/a.updated.yaml")
    record.write_text(record.read_text().replace("2 * fz", "open(1/0)"))  # never evaluated
    monkeypatch.chdir(work.parent)
    chain = load_chain(str(work / "chains" / "a"))
    report = Report([chain], {}, linear=True)
    ((fit,),), (posterior,) = report.fits, report.posteriors
    residual = fit.fitted.covariance.whiten(fit.fitted.vector - fit.prediction(fit.fitted))
    assert residual @ residual == pytest.approx(chain.best["data_chi2"], rel=1e-4)
    assert len(posterior.drawn) == 16
    mean, error = posterior.summary("s00")
    assert abs(mean - fit.parameters["s00"]) < error < 520
    assert len(report.triangle(["fz", "s00"]).axes) == 3


@pytest.mark.long
def test_nothing_is_replaced_without_force(cli):
    cli(f"{MOCK} -o halos.npz")
    for line in (
        f"{MOCK} -o kept.txt",
        f"{MEASURE} -o kept.txt",
        "covariance data/mock_spectra.txt -o kept.txt",
    ):
        Path("kept.txt").write_text("mine")
        assert "--force" in cli(line, status=1)
        assert Path("kept.txt").read_text() == "mine"
        cli(f"{line} --force")
        assert Path("kept.txt").read_text() != "mine"
    assert "is an input" in cli(
        "covariance data/mock_spectra.txt -o data/mock_spectra.txt --force", 1
    )

    Path("yamls/demo.yaml").write_text((ROOT / "yamls/demo.yaml").read_text() + "# mine\n")
    assert "demo.yaml' exists" in cli("init .", status=1)
    short_chain("a")
    Path("chains/a_fit.png").write_text("mine")
    assert "a_fit_2.png" in cli("plot chains/a")
    assert Path("chains/a_fit.png").read_text() == "mine"


@pytest.mark.parametrize("smooth", [False, True])
def test_the_written_covariance_is_the_likelihoods(smooth, cli, work):
    flags = "--smooth --linear-power data/mock_linear_power.txt" if smooth else ""
    cli(f"covariance data/mock_spectra.txt {flags} --n-boxes 2 -o matrix.txt")
    assert np.loadtxt("matrix.txt").shape == (210, 210)
    expected = mock_loglike(smooth=smooth, n_boxes=2)
    assert mock_loglike(covariance=str(work / "matrix.txt")) == pytest.approx(expected)


def test_plot_of_a_chain_that_has_barely_started(cli):
    short_chain("a")
    chain = Path("chains/a.1.txt")
    lines = chain.read_text().splitlines(keepends=True)
    Path("chains/a.checkpoint").write_text("")
    chain.write_text("".join(lines[:4]) + lines[4][:30])
    assert "R − 1 = not known" in cli("plot chains/a")
    chain.write_text(lines[0] + lines[1][:30])
    assert "no samples yet" in cli("plot chains/a", status=1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{MEASURE} -o out.txt", "does not exist"),
        (
            "measure data/mock_spectra.txt --box-size 500 --k-edges 0 0.1 -o out.txt",
            "has no column x",
        ),
        ("measure data/mock_spectra.txt --box-size 500 --k-edges 0 90 -o out.txt", "GB of memory"),
        (f"{MOCK} --n-grid 9000 -o out.npz", "GB of memory"),
        ("covariance data/mock_spectra.txt --statistics P3 -o out.txt", "unknown statistic"),
        ("plot chains/none", "There is no chain"),
        ("plot a b --labels x", "1 entries for 2 chains"),
    ],
)
def test_errors_are_messages(line, message, cli):
    assert message in cli(line, status=1)
