"""The estimator against the direct Fourier sum, the mock against linear theory, and their files."""

import itertools

import h5py
import numpy as np
import pytest
from astropy.table import Table
from scipy.special import eval_legendre

from velocisaurus_cobaya import InputError, InputWarning, measure
from velocisaurus_cobaya.boxes.mock import mock
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.core.statistics import FIELD_SPECTRA, PAIRWISE, STATISTICS
from velocisaurus_cobaya.io.inputs.boxes import read_box

from ..helpers import K_LIN, P_LIN

BOX, MESH = 300.0, 32
EDGES = np.linspace(0.015, np.pi * MESH / BOX / 2, 7)
LINEAR = Spectrum(K_LIN, P_LIN)
X, V = mock(LINEAR, 0.9, BOX, density=1e-4, n_grid=32, seed=3)


def direct_sum(axis, w):
    n = np.array([n for n in itertools.product(range(-8, 9), repeat=3) if any(n)])
    k = 2 * np.pi / BOX * n
    length, u = np.linalg.norm(k, axis=1), V[:, axis]
    waves = np.exp(-1j * k @ (X + np.outer(u, np.eye(3)[axis])).T)
    rho = [BOX**3 / w.sum() * waves @ (w * u**power) for power in range(3)]
    bins = [
        (length >= low * (1 - 1e-9)) & (length < high * (1 - 1e-9))
        for low, high in itertools.pairwise(EDGES)
    ]
    columns = {"n_modes": [b.sum() for b in bins], "k": [length[b].mean() for b in bins]}
    for name, (a, b, ell) in FIELD_SPECTRA.items():
        power = rho[a] * rho[b].conj() / BOX**3
        terms = (power.imag if (a + b) % 2 else power.real) * eval_legendre(
            ell, k[:, axis] / length
        )
        columns[name] = [(2 * ell + 1) * terms[inside].mean() for inside in bins]
    return {name: np.array(values) for name, values in columns.items()}


@pytest.mark.parametrize("los", "xyz")
@pytest.mark.parametrize("weighted", [False, True])
def test_the_estimator_agrees_with_the_direct_sum(los, weighted):
    w = np.random.default_rng(0).uniform(0, 3, len(X)) if weighted else np.ones(len(X))
    ours = measure(X, V, BOX, EDGES, MESH, los, weights=w if weighted else None)
    direct = direct_sum("xyz".index(los), w)
    assert (ours["n_modes"] == direct["n_modes"]).all()
    assert ours["k"] == pytest.approx(direct["k"])
    for name, (n, m, _) in FIELD_SPECTRA.items():
        scale = np.sqrt(direct[f"P{n}{n}_0"] * direct[f"P{m}{m}_0"])
        assert np.abs((ours[name] - direct[name]) / scale).max() < 2e-5, name
    assert ours["v1"] == pytest.approx(2 * ours["P01_1"])
    assert ours["sigma2_2"] == pytest.approx(2 * ours["P02_2"] - 2 * ours["P11_2"])


def test_infall_gives_negative_v1():
    offsets = np.random.default_rng(1).normal(0, 12, (3000, 3))
    assert (measure(offsets % BOX, -0.2 * offsets, BOX, EDGES[:3], MESH)["v1"] < 0).all()


def test_a_constant_velocity_and_the_origin_change_nothing():
    plain, moved = measure(X, V, BOX, EDGES, MESH), measure(X - BOX / 2, V + 4.0, BOX, EDGES, MESH)
    for name in PAIRWISE:
        m = STATISTICS[name].moment.order
        scale = np.sqrt(plain["P00_0"] * plain[f"P{m}{m}_0"])
        assert np.abs((moved[name] - plain[name]) / scale).max() < 1e-4, name
    assert (moved["P11_0"] > 1.1 * plain["P11_0"])[-1]


def test_km_per_second():
    ours = measure(X, 90 * V[:, 2], BOX, EDGES, MESH, aH=90)
    assert ours["v1"] == pytest.approx(measure(X, V, BOX, EDGES, MESH)["v1"])
    with pytest.warns(InputWarning, match="looks like km/s"):
        measure(X, 90 * V, BOX, EDGES, MESH)


def test_a_bin_with_no_modes_is_marked():
    ours = measure(X, V, BOX, [0, 0.01, 0.03], MESH)
    assert (ours["n_modes"].tolist(), ours["k"][0]) == ([0, 18], 0.005)
    assert np.isnan(ours["P0"][0])


def test_the_mock_is_seeded_and_follows_linear_theory():
    assert (mock(LINEAR, 0.9, BOX, density=1e-4, n_grid=32, seed=3)[1] == V).all()
    weak = lambda k: 0.3 * LINEAR(k)  # noqa: E731
    x, v = mock(weak, 0.8, 1500, density=3e-4, b1=2.0, sigma_v=0, n_grid=96)
    ours = measure(x, v, 1500, np.linspace(0.02, 0.05, 7), 64)
    power, k, weights = weak(ours["k"]), ours["k"], ours["n_modes"]
    b1 = 1 + np.exp(-((5 * k) ** 2) / 2)
    density = (ours["P0"] - 1500**3 / len(x)) / (power * (b1**2 + 2 / 3 * b1 * 0.8 + 0.8**2 / 5))
    velocity = ours["v1"] / (-2 * 0.8 * (b1 + 0.6 * 0.8) * power / k)
    assert [np.average(r, weights=weights) for r in (density, velocity)] == pytest.approx(
        [1, 1], abs=0.07
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"positions": X[:0], "velocities": V[:0]}, "empty"),
        ({"positions": X * np.nan}, "NaN"),
        ({"velocities": V[1:]}, "shape"),
        ({"positions": X * 1.5}, "more than box_size"),
        ({"weights": -np.ones(len(X))}, "none negative"),
        ({"weights": np.ones(3)}, "one value for each"),
        ({"k_edges": [0.1, 0.05, 0.2]}, "sorted"),
        ({"k_edges": [0.1, 200]}, "GB of memory"),
        ({"los": "r"}, "los"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"positions": X, "velocities": V, "box_size": BOX, "k_edges": EDGES, "n_mesh": MESH}
    with pytest.raises(InputError, match=message):
        measure(**arguments | changes)


def test_every_format_reads_the_same(tmp_path):
    values = np.hstack([X, V])[:200]
    columns = dict(zip(["X", "Y", "Z", "VX", "VY", "VZ"], values.T, strict=True))
    np.save(tmp_path / "plain.npy", values)
    np.save(tmp_path / "fields.npy", Table(columns).as_array())
    np.savez(tmp_path / "columns.npz", **columns)
    np.savez(tmp_path / "vectors.npz", positions=values[:, :3], velocities=values[:, 3:])
    np.savetxt(tmp_path / "plain.txt", values)
    Table({"name": ["halo"] * 200} | columns).write(tmp_path / "named.csv")
    Table(columns).write(tmp_path / "table.fits")
    Table(columns).write(tmp_path / "table.hdf5", path="halos")
    with h5py.File(tmp_path / "sets.h5", "w") as file:
        file.update(columns)
    for path in tmp_path.iterdir():
        positions, velocity, *_ = read_box(path, 1)
        assert (np.column_stack([positions, velocity]) == values[:, [0, 1, 2, 4]]).all(), path
        with pytest.raises(InputError, match="has no column peculiar"):
            read_box(path, 1, velocities=["peculiar"])
    assert (read_box(tmp_path / "plain.txt", 2, ["3", "2", "1"], ["4"])[1] == values[:, 3]).all()


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{"x": 1}]))
    with pytest.raises(InputError, match="pickled"):
        read_box(tmp_path / "objects.npy", 2)
