"""CorrelationLikelihood, the growth index, and likelihoods that users write on VelocityEFT."""

from pathlib import Path

import numpy as np
import pytest
from cobaya import run
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file
from scipy import stats
from scipy.integrate import quad
from scipy.special import eval_legendre

from velocisaurus_cobaya import EPT, LPT, InputError, MarginalizedGaussian
from velocisaurus_cobaya.boxes.estimator import measure_correlations
from velocisaurus_cobaya.boxes.mock import mock
from velocisaurus_cobaya.boxes.pair_sums import exact_sums
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.components.calibration import calibrate
from velocisaurus_cobaya.core import shells
from velocisaurus_cobaya.core.parameters import LINEAR
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.core.statistics import CORRELATIONS, COVARIANCE_SPECTRA
from velocisaurus_cobaya.inference.spectra.cuts import FittedBins
from velocisaurus_cobaya.inference.spectra.fit import at_nodes
from velocisaurus_cobaya.inference.spectra.shell_binning import in_shells
from velocisaurus_cobaya.inference.spectra.shell_covariance import gaussian_in_shells
from velocisaurus_cobaya.io.inputs import measurements
from velocisaurus_cobaya.io.inputs.measurements import Measurements

from ...helpers import (
    DATA,
    EFT,
    FIXTURES,
    K_LIN,
    LIKELIHOOD,
    MOCK,
    P_LIN,
    POINT,
    evaluate,
    growth_posterior,
    likelihood_of,
    mock_model,
    model_of,
)

NAME = "velocisaurus_cobaya.CorrelationLikelihood"
COMMON = {"z": 1.5, "linear_power": str(DATA / "mock_linear_power.txt")}
BOX = COMMON | {"data": str(DATA / "mock_correlations.txt")}
MODEL, EDGES, THREE = EPT(K_LIN, P_LIN), np.arange(30.0, 91, 10), ["xi0", "xi2", "xi_v1"]
BIAS = {name: POINT[name] for name in ("b1", "b2", "bs")}
ERRORS = np.repeat([1e-3, 2e-3, 2e-2], 6)
COVARIANCE = np.outer(ERRORS, ERRORS) * 0.5 ** np.abs(np.arange(18) - np.arange(18)[:, None])
TRUTH = MODEL.correlations(EDGES, 0.93, statistics=THREE, **BIAS)


def noisy(seed):
    noise = np.random.default_rng(seed).multivariate_normal(np.zeros(18), COVARIANCE)
    return {name: TRUTH[name] + part for name, part in zip(THREE, np.split(noise, 3), strict=True)}


def write(path, columns):
    measurements.write(Path(path), {"s_lo": EDGES[:-1], "s_hi": EDGES[1:]} | columns, {})


@pytest.fixture
def own(work):
    """The options for a user's table and covariance."""
    write("xi.txt", noisy(0))
    np.savetxt("covariance.txt", COVARIANCE)
    return COMMON | {"data": "xi.txt", "covariance": "covariance.txt"}


def loglike(options, **more):
    return evaluate(model_of({NAME: options | more}))["loglike"]


@pytest.mark.parametrize(("name", "model"), [("ept", MODEL), ("lpt", LPT(K_LIN, P_LIN))])
def test_the_likelihood_is_the_gaussian_with_the_priors_in_its_covariance(name, model, own):
    def vector(**more):
        found = model.correlations(EDGES, 0.93, statistics=THREE, alpha_par=1.03, **BIAS, **more)
        return np.concatenate([*found.values()])

    linear = [n for n in model.parameters if n in LINEAR]
    slopes = np.array([vector(**{n: LINEAR[n].scale}) - vector() for n in linear])
    total = COVARIANCE + slopes.T @ slopes
    residual = np.concatenate([*noisy(0).values()]) - vector()
    expected = residual @ np.linalg.solve(total, residual)
    expected += np.linalg.slogdet(total)[1] - np.linalg.slogdet(COVARIANCE)[1]
    ours = evaluate(model_of({NAME: own}, {"model": name}, {"alpha_par": 1.03}))
    assert ours["loglike"] == pytest.approx(-expected / 2, abs=1e-3)


def test_other_layouts_of_one_table_give_one_likelihood(own):
    expected, columns = loglike(own), noisy(0)
    table = np.column_stack([EDGES[:-1] + 5, columns["xi0"], columns["xi2"], 90 * columns["xi_v1"]])
    np.savetxt("km.csv", table, delimiter=",", header="smid,corr0,corr2,xi_v1", comments="")
    units = np.repeat([1, 1, 90], 6)
    np.save("km.npy", COVARIANCE * np.outer(units, units))
    other = {"data": "km.csv", "covariance": "km.npy", "s_edges": EDGES.tolist()}
    assert loglike(own, aH=90, **other) == pytest.approx(expected)
    np.savetxt("bare.txt", np.column_stack([*columns.values()]))
    numbered = {"columns": {"xi0": 1, "xi2": 2, "xi_v1": 3}, "s_edges": EDGES.tolist()}
    assert loglike(own, data="bare.txt", **numbered) == pytest.approx(expected)


def test_cuts_choose_shells_and_statistics():
    def fitted(**options):
        selection = likelihood_of(model_of({NAME: BOX | options})).dataset.selection
        return {name: len(bins) for name, bins in selection.bins.items()}

    assert fitted(s_max=100) == dict.fromkeys(list(CORRELATIONS)[:7], 7)
    assert fitted(s_min={"xi0": 50, "psi0": 100}) == {"xi0": 10, "psi0": 5}
    assert fitted(statistics=["xi2"], rebin=2, s_min=40) == {"xi2": 5}


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {}, None),
        ({"xi_v1": -1}, {}, "opposite sign"),
        ({"xi_v1": 90}, {}, "looks like km/s"),
        ({"xi0": (EDGES[1:] - 5) ** 2}, {}, "s² times"),
        ({}, {"linear_priors": {"s00": 1000}}, "no effect here"),
    ],
)
def test_slips_are_warned_of(change, options, message, own, caplog):
    write("xi.txt", {name: change.get(name, 1) * values for name, values in noisy(0).items()})
    loglike(own, marginalization="profile", **options)
    assert message in caplog.text if message else "WARNING" not in caplog.text


def test_close_shells_are_warned_of(caplog):
    loglike(BOX, s_min=20, statistics=["xi0"])
    assert "holds only for separations from 30" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariance": "gaussian", "box_size": 1000}, "Set field_spectra"),
        ({"s_min": 200}, "s_min and s_max leave no data"),
        ({"statistics": ["psi0"]}, "has only xi0, xi2, xi_v1"),
        ({"statistics": ["P0"]}, "unknown statistic"),
        ({"s_edges": [30, 40]}, "s_edges has 2 edges"),
        ({"data": "data/mock_spectra.txt"}, "a table for PairwiseVelocityLikelihood"),
        ({"binning": "lattice"}, "needs box_size"),
        ({"growth_rate": "index"}, "index needs a Boltzmann code"),
    ],
)
def test_bad_input_is_explained(options, message, own):
    with pytest.raises(LoggedError, match=message):
        model_of({NAME: own | options})


def test_the_lattice_binning_is_the_sum_over_a_boxs_modes():
    size, low, high = 250, np.array([30.0, 60]), np.array([40.0, 80])
    n = np.mgrid[-20:21, -20:21, -20:21].reshape(3, -1)
    (n2, along), count = np.unique([(n**2).sum(axis=0), abs(n[2])], axis=1, return_counts=True)
    kept = (n2 > 0) & (n2 < 396)
    k, mu = 2 * np.pi / size * np.sqrt(n2[kept]), along[kept] / np.sqrt(n2[kept])
    model = EPT(K_LIN, P_LIN, order="linear", resummation="none")
    for name in ("xi4", "xi_v3", "psi0"):
        one = CORRELATIONS[name]
        (moment,) = model.moments(k, mu, 0.9, moments=one.moment.name, b1=1.0).values()
        terms = (2 * one.ell + 1) * eval_legendre(one.ell, mu) * moment * count[kept]
        expected = shells.kernel(one.ell, low, high, k) @ (terms * shells.taper(k)) / size**3
        binning = in_shells(low, high, FittedBins({name: np.arange(2)}, {}), size)
        monomials = model.monomials(binning.moments)
        weights = np.array([float(set(monomial) <= {"b1"}) for monomial in monomials])
        nodes = at_nodes(model, binning, 0.9, (1, 1), weights=weights)[:, 0]
        assert binning.matrix @ nodes == pytest.approx(expected, rel=2e-3), name


def test_the_gaussian_covariance_is_the_scatter_of_poisson_boxes():
    size, objects, boxes, edges = 200, 300, 400, np.array([20.0, 35, 50])
    rng, names = np.random.default_rng(0), ["xi0", "xi2", "xi_v1", "xi_sigma2_2", "psi0"]
    random = objects * (objects - 1) * shells.volumes(edges[:-1], edges[1:]) / size**3
    vectors = []
    for _ in range(boxes):
        box = rng.uniform(0, size, (3, objects)), rng.normal(0, 2, objects), np.ones(objects)
        sums = exact_sums(*box, size, edges, lambda: None)
        vectors.append(np.ravel([(2 * CORRELATIONS[n].ell + 1) * sums[n] / random for n in names]))
    k, moments = np.linspace(0.02, 0.4, 20), {"P00_0": 1, "P02_0": 4, "P11_0": 4, "P22_0": 48}
    spectra = {n: np.full(20, moments.get(n, 0) * size**3 / objects) for n in COVARIANCE_SPECTRA}
    selection = FittedBins(dict.fromkeys(names, np.arange(2)), {})
    fields = Measurements("noise", k, spectra, (), {})
    ours = gaussian_in_shells(fields, spectra, (edges[:-1], edges[1:]), selection, size)
    white = ours.whiten((vectors - np.mean(vectors, axis=0)).T)
    assert np.cov(white) == pytest.approx(np.eye(10), abs=0.25)
    assert white.var() == pytest.approx(1, abs=0.08)


def test_the_first_stored_table_gives_its_likelihood_and_agrees_with_field_spectra():
    stored = BOX | {"data": str(FIXTURES / "correlations_1" / "correlations.txt")}
    first, second = (
        model_of({NAME: stored | more})
        for more in ({}, {"field_spectra": str(DATA / "mock_spectra.txt")})
    )
    assert 60 < evaluate(first)["data_chi2"] < 110  # for 84 points
    ours, theirs = (likelihood_of(one).dataset.covariance.variances for one in (first, second))
    assert np.sqrt(ours / theirs) == pytest.approx(1, abs=0.2)


def test_a_chain_resumes_on_its_own_data_alone_and_is_plotted(own, capsys):
    info = yaml_load_file("yamls/correlations.yaml")
    info["likelihood"][NAME] = own | {"prefix": "lrg_"}
    for samples in (30, 60):
        info["sampler"]["mcmc"] = {"max_samples": samples, "seed": 1, "measure_speeds": False}
        run(info, resume=True)
    assert len(np.loadtxt("chains/correlations.1.txt")) >= 60
    assert main(["plot", "chains/correlations", "--covariance", "--params", "lrg_fz"]) == 0
    assert "for 18 points" in capsys.readouterr().out
    assert Path("chains/correlations_fit.png").is_file()
    write("xi.txt", noisy(1))
    with pytest.raises(LoggedError, match="the content of"):
        run(info, resume=True)


def test_calibrate_finds_the_truth_in_mocks_of_the_model(own, few_points):
    for seed in range(1, 81):
        write(f"mock_{seed}.txt", noisy(seed))
    fixed = dict.fromkeys(["b3", *(n for n in LINEAR if n.startswith("beta"))], 0)
    block = own | {"covariance": {"mocks": "mock_*.txt"}, "linear_priors": fixed}
    info = yaml_load_file("yamls/correlations.yaml") | {"likelihood": {NAME: block}}
    rows = calibrate(info | {"params": {"b2": BIAS["b2"], "bs": BIAS["bs"]}}, truth=0.93).mocks
    pulls = (rows["fz"] - 0.93) / rows["fz_error"]
    assert abs(pulls.mean()) < 0.35
    assert pulls.std() == pytest.approx(1, abs=0.25)


@pytest.mark.long
def test_a_fit_to_an_nbody_box_returns_its_growth_rate(tmp_path):
    catalogue = mock(Spectrum(K_LIN, P_LIN), 0.93, 800, n_grid=144, seed=0, steps=10)
    found = measure_correlations(*catalogue, 800, np.arange(30, 131, 10))
    found.write(tmp_path / "xi.txt", {"box_size": 800})
    model = model_of({NAME: BOX | {"data": str(tmp_path / "xi.txt")}})
    mean, error = growth_posterior(model, list(POINT.values()), 2000)
    assert abs(mean - 0.93) < 2 * error < 0.06


def test_the_growth_index_changes_f_and_sigma8_and_nothing_at_0_55():
    """The two likelihoods share one call of CAMB."""
    block = MOCK | {"class": LIKELIHOOD, "fiducial": {"omegam": 0.31}}
    blocks = {
        "plain": block | {"growth_rate": "cosmology", "prefix": "a_"},
        "index": block | {"growth_rate": "index", "prefix": "b_"},
    }
    params = {"H0": 67.7, "ombh2": 0.0224, "omch2": 0.119, "ns": 0.966, "As": 2.1e-9}
    params |= {"omegam": None, "a_fsigma8": None}
    params |= {prefix + name: value for prefix in ("a_", "b_") for name, value in BIAS.items()}
    theory = {"cosmology": "boltzmann", "boltzmann_k_max": 2}
    model = model_of(blocks, theory, params, {"camb": None})
    loglikes, derived = model.loglikes({"growth_index": 0.55}, as_dict=True)
    assert (loglikes["index"], derived["b_fz"]) == (loglikes["plain"], derived["a_fz"])

    def matter(a):
        return 1 / (1 + (1 / derived["omegam"] - 1) * a**3)

    loglikes, derived = model.loglikes({"growth_index": 1.0}, as_dict=True)
    rate = matter(0.4) ** 0.45
    size = np.exp(quad(lambda a: (matter(a) - matter(a) ** 0.55) / a, 0, 0.4)[0])
    assert derived["b_fz"] / derived["a_fz"] == pytest.approx(rate, rel=1e-3)
    # This quadrature leaves out that the neutrinos were once relativistic, which adds 0.1%.
    assert derived["b_fsigma8"] / derived["a_fsigma8"] == pytest.approx(rate * size, rel=2e-3)
    assert size < 0.99
    assert loglikes["index"] != loglikes["plain"]


def test_a_users_likelihood_marginalizes_as_ours_do(own):
    spectra = likelihood_of(mock_model(binning="centres")).dataset
    k = spectra.data.k[spectra.selection.used]
    shot_noise = {"s00": {"loc": 1500, "scale": 500}}
    of_spectra = MarginalizedGaussian(spectra.vector, spectra.covariance.dense(), shot_noise)
    of_shells = MarginalizedGaussian(np.concatenate([*noisy(0).values()]), COVARIANCE)

    class Mine(Likelihood):
        params = dict.fromkeys(POINT)

        def get_requirements(self):
            return dict.fromkeys(("P_ell", "xi_ell", "pairwise_velocity"), COMMON)

        def logp(self, fz, b1, b2, bs, **_):
            point, provider = {"f": fz, "b1": b1, "b2": b2, "bs": bs}, self.provider
            xi, velocity = provider.get_xi_ell(1.5), provider.get_pairwise_velocity(1.5)
            assert xi(EDGES, **point)[2] == pytest.approx(TRUTH["xi2"])
            assert velocity(EDGES, **point) == pytest.approx(
                MODEL.pairwise_velocity(EDGES, **point)
            )
            names = list(spectra.selection.bins)
            first = of_spectra(provider.get_P_ell(1.5).templates(k, statistics=names, **point))
            return first.loglike + of_shells(xi.templates(EDGES, statistics=THREE, **point)).loglike

    expected = evaluate(mock_model(binning="centres"))["loglike"] + loglike(own)
    mine = model_of({"mine": Mine}, params=POINT)
    assert mine.loglike({}, return_derived=False) == pytest.approx(expected, abs=0.01)


def test_a_users_mistake_stops_the_run_and_is_no_silent_rejection():
    class Mine(Likelihood):
        def get_requirements(self):
            return {"xi_ell": COMMON}

        def logp(self, **_):
            linear = self.provider.get_xi_ell(1.5).templates(EDGES, f=0.9, b1=1.6)
            return MarginalizedGaussian(ERRORS, COVARIANCE)(linear).loglike

    with pytest.raises(InputError, match="has 42 points and the data 18"):
        model_of({"mine": Mine}, stop_at_error=False).loglike({})


def test_templates_rebuild_the_model_and_take_windows_and_terms_of_ones_own():
    k, names = np.linspace(0.02, 0.2, 8), ["v1", "P0"]
    linear = MODEL.multipole_templates(k, 0.9, statistics=names, beta00=3, **BIAS)
    rest = {name: EFT[name] for name in linear.templates}
    expected = MODEL.multipoles(k, 0.9, statistics=names, **EFT)
    assert "beta00" not in rest
    assert linear(**rest) == pytest.approx(np.concatenate([*expected.values()]))

    window = np.random.default_rng(0).random((5, 8))
    seen = (window @ linear[8:]).with_templates(offset=np.ones(5))
    data, variances = window @ expected["P0"] + 300, np.full(5, 100.0**2)
    with pytest.raises(InputError, match="s00 has no default prior"):
        MarginalizedGaussian(data, variances)(seen)
    found = MarginalizedGaussian(data, variances, rest | {"offset": {"loc": 0, "scale": 200}})(seen)
    precision = 5 / 100**2 + 1 / 200**2
    assert found.best["offset"] == pytest.approx(5 * 300 / 100**2 / precision)
    assert found.covariance.item() == pytest.approx(1 / precision)
    assert found.prediction == pytest.approx(data - 300 + found.best["offset"])
    marginal = stats.multivariate_normal(np.zeros(5), np.diag(variances) + 200**2)
    at_zero = stats.multivariate_normal(np.zeros(5), variances).logpdf(np.zeros(5))
    assert found.loglike == pytest.approx(marginal.logpdf(np.full(5, 300)) - at_zero)
