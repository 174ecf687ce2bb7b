"""The estimator against the pair sum, and the window against quadrature and N-body surveys."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import eval_legendre, spherical_jn
from scipy.stats import qmc

from paper import sky as nbody
from velocisaurus_cobaya import Survey
from velocisaurus_cobaya.core.harmonics import MULTIPOLES, real_harmonics
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.survey.mocks.maker import Tracer
from velocisaurus_cobaya.survey.sky import unit_vectors

from ... import sky
from ...helpers import SHARED, needs_sky

ALL = {"statistics": list(MULTIPOLES)}
B, F = 1.2, 0.55
directions = st.tuples(st.floats(0, 360), st.floats(-90, 90)).map(lambda a: unit_vectors(*a))


def kaiser(k, p, b=B, f=F):
    even = {
        "P0": b * b + 2 / 3 * b * f + f * f / 5,
        "P2": 4 / 3 * b * f + 4 / 7 * f * f,
        "P4": 8 / 35 * f * f,
    }
    odd = {"P01_1": -f * (b + 0.6 * f) / k, "P01_3": -0.4 * f * f / k}
    momentum = {"P11_0": f * f / k**2 / 3, "P11_2": 2 * f * f / k**2 / 3}
    return {name: factor * p for name, factor in (even | odd | momentum).items()}


def correlations(m1, m2, c, integral):
    """{fields: ξ}, with integral(name, n) = ∫ dk k² P j_n(kr) / 2π²."""
    found = {}
    for name, multipole in MULTIPOLES.items():
        for n, h in multipole.harmonics(m1, m2, c).items():
            found[multipole.fields] = found.get(multipole.fields, 0) + (-1) ** (
                n // 2
            ) * h * integral(name, n)
    return found


@given(directions, directions, st.integers(0, 4))
def test_the_spherical_harmonics_add_up(a, b, ell):
    total = sum(y[0] * y[1] for y in real_harmonics(ell, np.array([a, b])))
    assert total == pytest.approx(eval_legendre(ell, a @ b), abs=1e-12)


@given(directions, directions)
def test_the_harmonics_are_linear_theory_at_any_angle(a, b):
    (x, w), phi = np.polynomial.legendre.leggauss(24), np.arange(32) * 360 / 32
    waves = unit_vectors(*np.meshgrid(phi, np.degrees(np.arcsin(x))))
    separation = 3 * b - 1.7 * a
    r, mu1, mu2 = np.linalg.norm(separation), waves @ a, waves @ b
    density, momentum = (B + F * mu1**2, B + F * mu2**2), (1j * F * mu1, 1j * F * mu2)
    multipoles = kaiser(1.0, 1.0)
    ours = correlations(
        separation @ a / r,
        separation @ b / r,
        a @ b,
        lambda name, n: multipoles[name] * spherical_jn(n, r),
    )
    for (i, j), xi in ours.items():
        product = (density, momentum)[i][0] * np.conj((density, momentum)[j][1])
        direct = w @ (product * np.exp(-1j * waves @ separation)).mean(axis=1) / 2
        assert xi == pytest.approx(direct.real, abs=1e-10)


def geometry(x1, x2):
    s1, s2, dot = np.linalg.norm(x1, axis=1)[:, None], np.linalg.norm(x2, axis=1), x1 @ x2.T
    r = np.sqrt(np.maximum(s1**2 + s2**2 - 2 * dot, 1e-8))
    return r, (dot / s1 - s1) / r, (s2 - dot / s2) / r, dot / (s1 * s2)


def kernels(ell, edges, r, m2):
    """The estimator's weight of each pair, bin after bin."""
    grid, angular = np.linspace(0, r.max(), 1500), (-1) ** (ell // 2) * eval_legendre(ell, m2)
    for low, high in itertools.pairwise(edges):
        k = low + (high - low) * (np.arange(200) + 0.5) / 200
        mean = np.average(spherical_jn(ell, np.outer(grid, k)), 1, k**2)
        yield (2 * ell + 1) * np.interp(r, grid, mean) * angular


@pytest.mark.filterwarnings("ignore:.*points for each object")
def test_the_estimator_is_the_pair_sum():
    rng = np.random.default_rng(0)
    table = {name: values[::4] for name, values in sky.CATALOGUE.items()}
    table["weight"] = rng.uniform(0.5, 2, len(table["z"]))
    made = sky.survey(
        table, ALL | {"k_edges": [0, 0.04, 0.1, 0.2]}, randoms=sky.randoms(1500), radial_modes=3
    )
    ours, sample = (
        made.instrument.measure(made.instrument.data, ALL["statistics"]),
        made.instrument.samples["velocity"],
    )

    galaxies, randoms = sample.galaxies, sample.randoms
    moving = sample.randoms_with_errors
    w0, r0 = (p.weight / (1 + 5000 * p.nbar) for p in (galaxies, randoms))
    w1, r1 = (
        p.weight / ((np.log(10) * p.error * p.s) ** 2 + 9 + 5e5 * p.nbar)
        for p in (galaxies, moving)
    )
    tau, own = np.vander(randoms.s, 3), np.vander(galaxies.s, 3)
    on_randoms = -r0 * (tau @ np.linalg.solve(tau.T @ (r0[:, None] * tau), w0 @ own))
    u = galaxies.u - galaxies.s * np.sum(w1 * galaxies.u * galaxies.s) / np.sum(w1 * galaxies.s**2)
    charges = [np.append(w0, on_randoms), np.append(w1 * u, 0 * r0)]
    norms = [w.sum() / r.sum() * np.sum(randoms.nbar * r**2) for w, r in ((w0, r0), (w1, r1))]
    x = np.vstack([galaxies.positions, randoms.positions])
    r, _, m2, _ = geometry(x, x)
    for name, ((a, b), ell, _) in MULTIPOLES.items():
        pairs = (
            np.outer(charges[a], charges[b]) * (1 - np.eye(len(x))) / np.sqrt(norms[a] * norms[b])
        )
        terms = [pairs * kernel for kernel in kernels(ell, made.description.edges, r, m2)]
        noise = np.array([np.linalg.norm(term) for term in terms])  # less than the error
        assert (np.abs(ours[name] - np.sum(terms, axis=(1, 2))) < 0.05 * noise).all(), name


@pytest.mark.parametrize(
    "options",
    [
        {"radial_modes": 1, "zero_point": "free", "selection": "flux"},
        pytest.param(
            {"radial_modes": 3, "zero_point": "fixed", "selection": "redshift"},
            marks=pytest.mark.long,
        ),
    ],
)
@pytest.mark.long
def test_the_window_and_the_offset_are_the_mean_of_the_estimator(options):
    """By quadrature over the true selection and errors, with the modes removed by matrices."""
    table = sky.randoms(8000, seed=5)
    table |= {
        "eta": np.zeros(8000),
        "eta_error": sky.error(unit_vectors(table["ra"], table["dec"])),
    }
    table["nbar"] = sky.nbar(sky.DISTANCES.distance(table["z"])) * 4
    made = sky.survey(
        table, ALL | {"k_edges": [0, 0.05, 0.12, 0.2]}, fkp_power=[100, 300], **options
    )
    window, edges = made.window, made.description.edges
    multipoles = kaiser(
        window.k, Spectrum(*sky.LINEAR)(window.k) * np.exp(-((window.k / 0.12) ** 2))
    )
    ours = window.apply(multipoles)
    assert window.apply({"v1": 2 + 0 * window.k})["P0"] == pytest.approx(
        window.apply({"P01_1": 1 + 0 * window.k})["P0"]
    )

    draws = qmc.Sobol(3, seed=1).random(1024)
    s = np.interp(draws[:, 0], (0, 1), sky.SPAN**3) ** (1 / 3)
    direction = unit_vectors(360 * draws[:, 1], np.degrees(np.arcsin(-draws[:, 2])))
    nbar, variance = 4 * sky.nbar(s), (np.log(10) * sky.error(direction) * s) ** 2 + 9
    weights = [1 / (1 + 100 * nbar), 1 / (variance + 300 * nbar)]
    counts = 8000 * nbar / nbar.sum()
    mean, norms = [counts * w for w in weights], [np.sum(counts * nbar * w**2) for w in weights]
    modes = [
        np.vander(s, options["radial_modes"]),
        s[:, None][:, : options["zero_point"] == "free"],
    ]
    keep = [
        np.eye(len(s)) - tau @ np.linalg.solve(tau.T @ (w[:, None] * tau), tau.T * w)
        for tau, w in zip(modes, mean, strict=True)
    ]
    r, m1, m2, c = geometry(*[direction * s[:, None]] * 2)
    grid = np.linspace(0, r.max(), 500)

    def integral(name, n):
        values = spherical_jn(n, np.outer(grid, window.k)) @ (window.k**2 * multipoles[name])
        return np.interp(r, grid, values * 0.0025 / (2 * np.pi**2))

    xi = correlations(m1, m2, c, integral)
    gamma = (2 / s - (options["selection"] == "flux") / sky.DEPTH)[:, None]
    xi[0, 0] += gamma * xi[1, 1] * gamma.T - xi[0, 1] * gamma.T - gamma * xi[0, 1].T
    xi[0, 1] -= gamma * xi[1, 1]
    left = {(a, b): keep[a] @ values @ keep[b].T for (a, b), values in xi.items()}
    white = [np.diag(1 / counts), np.diag(variance / counts)]
    noise = [k @ n @ k.T - n for k, n in zip(keep, white, strict=True)]
    expected, offsets = {}, {}
    for name, ((a, b), ell, _) in MULTIPOLES.items():
        each = [
            k * np.outer(mean[a], mean[b]) / np.sqrt(norms[a] * norms[b])
            for k in kernels(ell, edges, r, m2)
        ]
        expected[name] = np.array([np.sum(k * left[a, b]) for k in each])
        offsets[name] = np.array([np.sum(k * noise[a]) * (a == b) for k in each])
    for found, true in ((ours, expected), (window.offset, offsets)):
        for name, multipole in MULTIPOLES.items():
            kin = [n for n, m in MULTIPOLES.items() if m.fields == multipole.fields]
            assert found[name] == pytest.approx(
                true[name], abs=0.04 * np.abs([true[n] for n in kin]).max()
            ), name


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:σ8 of")
def test_mocks_of_a_weak_field_have_the_mean_that_the_window_predicts(coarse, monkeypatch):
    monkeypatch.setattr("velocisaurus_cobaya.survey.spectra.window.RAYS", 2**16)
    monkeypatch.setattr("velocisaurus_cobaya.survey.mocks.universe.SMALLEST_BOX", 400)
    monkeypatch.setattr("velocisaurus_cobaya.survey.mocks.universe.STEPS", 3)
    table = sky.randoms(6000, 4) | {"eta": np.zeros(6000), "eta_error": np.full(6000, 1e-3)}
    weak = sky.LINEAR * [[1], [0.1]]
    made = sky.survey(table, {"linear_power": weak}, sigma_nl=0)
    maker, window = made.mock_maker, made.window
    mocks = maker.catalogues(list(range(100)), {"velocity": Tracer(1.0, 0.0)}, lambda: None)
    found = [made.instrument.measure(mock, window.rows, window.offset) for mock in mocks]
    expected = window.apply(kaiser(window.k, Spectrum(*weak)(window.k), 1.0, maker.universe.f))
    for name in window.rows:
        values = np.array([one[name] for one in found])
        allowed = 0.3 * values.std(axis=0) + 0.03 * np.abs(expected[name])  # 3σ, and the loops
        assert (np.abs(values.mean(axis=0) - expected[name]) < allowed).all(), name


@needs_sky
@pytest.mark.parametrize("number", [0, pytest.param(1, marks=pytest.mark.long)])
@pytest.mark.long
def test_reference_numbers(number):
    reference = json.loads((SHARED / "sky" / "reference.json").read_text())
    case, described = reference["cases"][number], nbody.description(SHARED / "sky", **ALL)
    described["velocity"] |= {key: case[key] for key in ("radial_modes", "zero_point", "selection")}
    made = Survey(described)
    assert (reference["b1"], reference["f"]) == (B, F)
    k = made.window.k
    predicted = made.window.apply(kaiser(k, Spectrum(made.linear_power.k, made.linear_power.p)(k)))
    for key, ours in (("spectra", made.spectra), ("predicted", predicted)):
        for name, expected in case[key].items():
            tolerance = 0.02 * np.abs(expected) + 0.1 * np.array(case["sigma"][name])
            assert (np.abs(ours[name] - expected) < tolerance).all(), (key, name)


@needs_sky
@pytest.mark.long
def test_the_mean_of_the_nbody_surveys_has_the_true_growth_rate(tmp_path):
    nbody.measure_all(SHARED / "sky", tmp_path)
    f, error, chi2 = nbody.fit_of_the_mean(tmp_path)
    assert abs(f - nbody.TRUE_F) < 2 * error < 0.04
    assert chi2 < 50
