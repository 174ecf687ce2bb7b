"""Binning, covariances, marginalization and the interpolation in f."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad
from scipy.special import eval_legendre

from velocisaurus_cobaya import EPT
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.core.statistics import FIELD_SPECTRA, PAIRWISE, STATISTICS, from_fields
from velocisaurus_cobaya.inference.spectra import binning, covariance, gaussian, smoothing
from velocisaurus_cobaya.inference.spectra.cuts import select
from velocisaurus_cobaya.inference.spectra.fit import at_nodes
from velocisaurus_cobaya.inference.spectra.marginalization import Marginalizer
from velocisaurus_cobaya.inference.spectra.priors import Prior
from velocisaurus_cobaya.io.inputs import measurements
from velocisaurus_cobaya.io.inputs.measurements import Measurements

from ...helpers import DATA, EFT, K_LIN, P_LIN, command, likelihood_of, mock_model

MODEL = EPT(K_LIN, P_LIN)
(MOCK,) = measurements.read_each("data", "mock_spectra.txt", DATA, None)
ALL = select(MOCK, 0, dict.fromkeys(STATISTICS, 0.16))
ALPHAS = {"alpha_par": 1.03, "alpha_perp": 0.98}


def binned(scheme):
    weights = np.array(
        [np.prod([EFT.get(p, 0) for p in m]) for m in MODEL.monomials(scheme.moments)]
    )
    nodes = at_nodes(MODEL, scheme, 0.7, tuple(ALPHAS.values()), weights=weights)
    return scheme.matrix @ nodes[:, 0]


def natural_size(name, k):
    return Spectrum(K_LIN, P_LIN)(k) / k ** STATISTICS[name].moment.order


@pytest.mark.parametrize("index", [0, 3, 12])
def test_lattice_binning_matches_a_loop_over_modes(index):
    low, high = (edge[index] for edge in MOCK.edges)
    modes = []
    for n in itertools.product(range(-21, 22), repeat=3):
        length = (n[0] ** 2 + n[1] ** 2 + n[2] ** 2) ** 0.5
        if length and low <= 2 * np.pi / 1000 * length < high:
            modes.append((2 * np.pi / 1000 * length, n[2] / length))
    k, mu = np.transpose(modes)
    assert len(k) == MOCK.columns["n_modes"][index]
    moments = MODEL.moments(k, mu, 0.7, moments=["P", "v", "sigma2", "P11"], **ALPHAS, **EFT)
    ours = binned(binning.periodic_box(MOCK, ALL, 1000))
    for name, s in STATISTICS.items():
        direct = (2 * s.ell + 1) * np.mean(moments[s.moment.name] * eval_legendre(s.ell, mu))
        assert ours[ALL.rows[name]][index] == pytest.approx(
            direct, abs=3e-5 * natural_size(name, k.mean())
        )


@pytest.mark.parametrize("name", ["P2", "v1", "sigma2_0", "P11_2"])
def test_shell_and_centres_binning(name):
    def multipole(k):
        return MODEL.multipoles(k, 0.7, statistics=[name], **ALPHAS, **EFT)[name]

    index = 9
    low, high = (edge[index] for edge in MOCK.edges)
    mean = 3 * quad(lambda k: k**2 * multipole(k), low, high, epsrel=1e-6)[0] / (high**3 - low**3)
    for scheme, expected in ((binning.shell, mean), (binning.centres, multipole(MOCK.k[index]))):
        ours = binned(scheme(MOCK, ALL))[ALL.rows[name]][index]
        assert ours == pytest.approx(expected, abs=2e-5 * natural_size(name, high))


def field_spectra_of_gaussian_modes(rng, boxes, modes):
    """Measurements of fields that mix two Gaussian modes, and their true spectra."""
    mu = (np.arange(modes) + 0.5) / modes
    mixing = np.array([[1 + mu**2, 0 * mu + 0.5, 0 * mu], [0.8j * mu, 0 * mu, 0.3j + 0 * mu]])
    mixing = np.array([*mixing, [0 * mu + 0.7, 0 * mu + 0.2, 0 * mu]])
    mixing = np.concatenate(
        [mixing, np.array([0, 0, 0.6])[:, None, None] + 0 * mixing[:, :1]], axis=1
    )
    shape = (boxes, 4, modes)
    white = (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)
    fields = np.einsum("ijm,bjm->bim", mixing, white)

    def multipoles(products):
        return {
            name: (2 * ell + 1)
            * np.mean((products(n, m) / 1j ** ((n + m) % 2)).real * eval_legendre(ell, mu), axis=-1)
            for name, (n, m, ell) in FIELD_SPECTRA.items()
        }

    true = multipoles(lambda n, m: np.sum(mixing[n] * mixing[m].conj(), axis=0)[None])
    return multipoles(lambda n, m: fields[:, n] * fields[:, m].conj()), true


def test_gaussian_covariance_matches_the_scatter_of_gaussian_fields():
    boxes, modes = 8000, 100
    measured, true = field_spectra_of_gaussian_modes(np.random.default_rng(1), boxes, modes)
    scatter = np.cov(list(from_fields(measured).values()))
    (ours,) = gaussian.bin_blocks(true, np.array([2 * modes]), list(STATISTICS))
    scale = np.sqrt(np.outer(ours.diagonal(), ours.diagonal()))
    assert np.abs((ours - scatter) / scale).max() < 4 * np.sqrt(2 / boxes)


def test_gaussian_covariance_is_positive_definite_in_every_bin():
    spectra = gaussian.usable_fields(MOCK, PAIRWISE)
    for floor, definite in ((1e-4, True), (-np.inf, False)):
        blocks = gaussian.bin_blocks(spectra, MOCK.columns["n_modes"], list(STATISTICS), floor)
        scale = np.sqrt(np.abs(np.einsum("kii->ki", blocks)))
        assert (
            np.linalg.eigvalsh(blocks / scale[:, None] / scale[..., None]) > 0
        ).all() == definite


def test_smoothing_brings_noisy_spectra_closer_to_the_truth():
    linear, k, modes = Spectrum(K_LIN, P_LIN), MOCK.k, MOCK.columns["n_modes"]
    true = {"P00_0": 4 * linear(k) + 1000, "P00_2": 2 * linear(k), "P00_4": 0.1 * linear(k)}
    rng = np.random.default_rng(1)
    noisy = {
        n: v + true["P00_0"] * np.sqrt(2 / modes) * rng.standard_normal(len(k))
        for n, v in true.items()
    }
    smooth = smoothing.smooth(k, noisy, modes, linear)
    before, after = (
        sum(np.sum(modes / 2 * ((s[n] - true[n]) / true["P00_0"]) ** 2) for n in true)
        for s in (noisy, smooth)
    )
    assert after < 0.4 * before


def test_mock_corrections_give_intervals_that_cover():
    rng, (points, n_mocks, fitted, trials) = np.random.default_rng(1), (20, 40, 3, 3000)
    k, design = np.linspace(0.01, 0.2, points), rng.standard_normal((points, fitted))
    root = np.linalg.cholesky(0.6 ** np.abs(np.subtract.outer(range(points), range(points))))
    pulls = []
    for _ in range(trials):
        data, *mocks = (
            Measurements("mock", k, {"P0": values}, ("P0",), {})
            for values in rng.standard_normal((n_mocks + 1, points)) @ root.T
        )
        estimate = covariance.from_mocks(mocks, data, select(data, 0, 1))
        inverse = np.linalg.pinv(estimate.whiten(design))
        pulls.append(
            (inverse @ estimate.whiten(data.columns["P0"]))[0] / np.linalg.norm(inverse[0])
        )
    error = np.sqrt(0.6827 * 0.3173 / trials)
    corrected = np.abs(pulls) < np.sqrt(estimate.mock_correction(fitted))
    assert corrected.mean() == pytest.approx(0.6827, abs=3 * error)
    assert np.mean(np.abs(pulls) < 1) < 0.5


MONOMIALS = [(), ("b1",), ("b1", "b1"), ("b3",), ("b1", "b3"), ("s00",), ("s20",)]


@given(st.integers(0, 10**6), st.floats(-3, 3))
def test_marginalization_matches_a_brute_force_gaussian(seed, b1):
    rng = np.random.default_rng(seed)
    t = rng.standard_normal((len(MONOMIALS) + 1, 15))
    priors = {"b3": Prior(0.5, 2.0), "s00": Prior(-1.0, 30.0), "s20": Prior(0.7, 0.0)}
    marginalizer = Marginalizer(MONOMIALS, ["b1"], priors)
    solution = marginalizer.solve(t, [b1])

    linear, loc, scale = (
        np.array([t[3] + b1 * t[4], t[5]]).T,
        np.array([0.5, -1]),
        np.array([2, 30]),
    )
    residual = t[-1] - t[0] - b1 * t[1] - b1**2 * t[2] - 0.7 * t[6]
    total = np.eye(15) + (linear * scale**2) @ linear.T
    direct = stats.multivariate_normal(linear @ loc, total).logpdf(residual) + 7.5 * np.log(
        2 * np.pi
    )
    assert -(solution.chi2 + solution.log_determinant) / 2 == pytest.approx(direct, rel=1e-9)

    spread = np.linalg.inv(linear.T @ linear + np.diag(1.0 / scale**2))
    best = spread @ (linear.T @ residual + loc / scale**2)
    assert marginalizer.best(solution) == pytest.approx({"b3": best[0], "s00": best[1], "s20": 0.7})
    assert solution.data_chi2 == pytest.approx(np.sum((residual - linear @ best) ** 2))
    draws = np.linalg.solve(
        np.linalg.cholesky(spread), (marginalizer.draw(solution, rng, 20_000) - best).T
    )
    assert draws @ draws.T / 20_000 == pytest.approx(np.eye(2), abs=0.06)


@pytest.mark.parametrize("theory", ["ept", "lpt"])
def test_interpolation_in_f_matches_direct_evaluation(theory):
    model = mock_model({"model": theory}, k_max=0.2)
    fit, spectra = likelihood_of(model).fit, likelihood_of(model).theory.template_model(1.5)
    limit = min(5, fit.f_limit(spectra, (1, 1)))
    for f in [*np.linspace(0.86, 1.0, 5), *np.linspace(0.01, 0.999 * limit, 23)]:
        values = [1.6, -0.5, 0.4]
        direct = fit.marginalizer.solve(fit._whitened(spectra, (1.0, 1.0), f), values).chi2
        tolerance = 1e-3 if 0.85 < f < 1.01 else 1e-4 * direct
        assert fit.solve(spectra, (1.0, 1.0), f, values).chi2 == pytest.approx(
            direct, abs=tolerance
        )


def test_only_the_public_names_are_at_the_top_and_old_ones_still_import():
    package = Path(binning.__file__).parents[2]
    assert [path.name for path in package.glob("*.py")] == ["__init__.py"]
    code = (
        "import sys, velocisaurus_cobaya as v\n"
        "from velocisaurus_cobaya.inference.measurements import read_each\n"
        "v.Survey; assert 'cobaya' not in sys.modules\n"
        "from velocisaurus_cobaya.likelihood import PairwiseVelocityLikelihood as old\n"
        "assert old is v.PairwiseVelocityLikelihood\n"
        "print(*(getattr(v, name).__name__ for name in v.__all__))"
    )
    assert "Surrogate Survey VelocityEFT measure" in command("python", "-c", code).stdout
