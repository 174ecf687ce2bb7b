"""The particle-mesh code."""

import numpy as np
import pytest
from scipy import fft
from scipy.special import hyp2f1

from velocisaurus_cobaya.boxes import nbody
from velocisaurus_cobaya.boxes.initial import LinearField, wavevectors
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.core.background import Background
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.io.inputs import measurements
from velocisaurus_cobaya.io.tables.origin import origin
from velocisaurus_cobaya.io.tables.reader import read_table

from ..helpers import DATA, K_LIN, P_LIN, POINT, growth_posterior, mock_model


def test_the_growth_factor_has_its_closed_form():
    def exact(a):
        return a * hyp2f1(1 / 3, 1, 11 / 6, -(a**3) * 0.7 / 0.3)

    a = np.array([0.1, 0.5, 1])
    size, rate = Background(0.3).growth(a)
    assert size == pytest.approx(exact(a), rel=1e-6)
    assert rate == pytest.approx(np.log(exact(a * 1.0001) / exact(a / 1.0001)) / 2e-4, rel=2e-4)


@pytest.mark.parametrize("steps", [2, 12])
def test_long_waves_grow_linearly(steps):
    n, box = 64, 256.0
    field = LinearField(
        lambda k: 1e-3 * Spectrum(K_LIN, P_LIN)(k), box, n, np.random.default_rng(0)
    )
    x, motion = nbody.evolve(field, Background(0.3), 0.1, steps)
    moved = (x[0] - field.sites(np.arange(n**3))[:, 0] + box / 2) % box - box / 2
    long = sum(k**2 for k in wavevectors(box, n)) < 0.06**2
    linear, *found = (
        fft.rfftn(values.reshape(n, n, n))[long]
        for values in (next(field.displacements())[0], moved, motion[0])
    )
    for modes in found:
        assert np.linalg.norm(modes - linear) < 0.01 * np.linalg.norm(linear)


def test_the_command_takes_steps_and_records_the_growth_rate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small = [
        str(DATA / "mock_linear_power.txt"),
        "--f",
        "0.93",
        "--box-size",
        "200",
        "--n-grid",
        "32",
    ]
    spectra = []
    for name, flags in (("lpt", []), ("nbody", ["--steps", "4"])):
        assert main(["mock", *small, *flags, "-o", f"{name}.npz"]) == 0
        bins = ["--box-size", "200", "--k-edges", "0:0.2:0.1"]
        assert main(["measure", f"{name}.npz", *bins, "-o", f"{name}.txt"]) == 0
        (table,) = measurements.read_each("data", f"{name}.txt", tmp_path, None)
        spectra.append(table.columns["P0"][0])
    assert table.note("true_fz") == 0.93
    assert 0 < abs(spectra[1] / spectra[0] - 1) < 0.3  # the long waves are the same


@pytest.mark.long
def test_a_fit_to_a_box_returns_its_growth_rate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    linear = str(DATA / "mock_linear_power.txt")
    assert (
        main(
            ["mock", linear, *["--f", "0.93", "--steps", "10", "--n-grid", "192", "-o", "box.npz"]]
        )
        == 0
    )
    assert (
        main(
            ["measure", "box.npz", "--box-size", "1000", "--k-edges", "0:0.2:0.01", "-o", "box.txt"]
        )
        == 0
    )
    assert origin(read_table(tmp_path / "box.txt")).notes["true_fz"] == "0.93"
    options = {"smooth": True, "k_max": 0.12, "linear_priors": {"s00": {"loc": 1000}}}
    model = mock_model(data=str(tmp_path / "box.txt"), marginalization="profile", **options)
    mean, error = growth_posterior(model, list(POINT.values()), 2000)
    assert abs(mean - 0.93) < 2 * error < 0.05
