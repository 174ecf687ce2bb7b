"""The Cobaya components, on the mock."""

import pickle
import re

import numpy as np
import pytest
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError
from scipy import stats

from velocisaurus_cobaya import EPT, LPT, SPT
from velocisaurus_cobaya.core.parameters import LINEAR
from velocisaurus_cobaya.core.statistics import PAIRWISE, STATISTICS, VELOCITY_POWER
from velocisaurus_cobaya.inference.spectra.fit import at_nodes
from velocisaurus_cobaya.inference.spectra.trial import Trial
from velocisaurus_cobaya.models import correlators, series

from ...helpers import (
    DATA,
    EFT,
    K_LIN,
    LIKELIHOOD,
    MOCK,
    P_LIN,
    POINT,
    evaluate,
    growth_posterior,
    likelihood_of,
    mock_columns,
    mock_loglike,
    mock_model,
    model_of,
    write_columns,
)

FIXED = {name: value for name, value in EFT.items() if name in LINEAR}
NUISANCE = {name: POINT[name] for name in ("b1", "b2", "bs")}
WIDE = {"prior": {"min": 0.5, "max": 1.5}}


def library_chi2(model, spectra, **arguments):
    """χ² of the library's multipoles at the bins' centres."""
    dataset = likelihood_of(model).dataset
    k = dataset.data.k[dataset.selection.bins["P0"]]
    values = spectra.multipoles(k, POINT["fz"], statistics=dataset.selection.bins, **arguments)
    residual = dataset.vector - np.concatenate(list(values.values()))
    return residual @ np.linalg.solve(dataset.covariance.dense(), residual)


@pytest.mark.parametrize(
    ("theory", "spectra"),
    [
        ({}, EPT(K_LIN, P_LIN)),
        (
            {"resummation": "c21", "dynamics": "zeldovich"},
            EPT(K_LIN, P_LIN, resummation="c21", dynamics="zeldovich"),
        ),
        ({"resummation": "none", "space": "real"}, EPT(K_LIN, P_LIN, resummation="none")),
        (
            {"model": "lpt", "k_ir": 0.1, "bias_basis": "lagrangian"},
            LPT(K_LIN, P_LIN, 0.1, bias_basis="lagrangian"),
        ),
        ({"model": "lpt", "resummation": "c21"}, LPT(K_LIN, P_LIN, resummation="c21")),
        ({"model": "spt"}, SPT(K_LIN, P_LIN)),
        ({"order": "linear"}, EPT(K_LIN, P_LIN, order="linear")),
    ],
)
def test_the_components_agree_with_the_library(theory, spectra):
    values = {name: (EFT | NUISANCE).get(name, 10.0) for name in spectra.parameters}
    fixed = {name: value for name, value in values.items() if name in LINEAR}
    model = mock_model(theory, binning="centres", linear_priors=fixed)
    expected = library_chi2(model, spectra, space=theory.get("space", "redshift"), **values)
    ours = evaluate(model)
    assert [ours["data_chi2"], -2 * ours["loglike"]] == pytest.approx([expected] * 2, rel=1e-4)


def test_the_momentum_auto_spectrum_is_fitted_only_when_named():
    plain = likelihood_of(mock_model())
    assert tuple(plain.dataset.selection.bins) == PAIRWISE
    assert len(plain.fit.marginalizer.free) == 12
    nine = {"k_max": dict.fromkeys(STATISTICS, 0.1), "binning": "centres"}
    assert likelihood_of(mock_model(**nine)).fit.marginalizer.free[12:] == [
        "s11",
        "beta_bulk",
        "beta_fog11",
    ]
    fixed = FIXED | {"s11": 4000, "beta_bulk": 2, "beta_fog11": -100}
    model = mock_model(linear_priors=fixed, **nine)
    expected = library_chi2(model, EPT(K_LIN, P_LIN), **NUISANCE, **fixed)
    assert evaluate(model)["data_chi2"] == pytest.approx(expected, rel=1e-4)


def test_sampling_a_linear_parameter_integrates_to_marginalizing_it():
    prior = {"loc": 900, "scale": 300}
    marginal = mock_loglike(linear_priors={"s00": prior})
    model = mock_model(params={"s00": {"prior": {"dist": "norm", **prior}}})
    grid = np.linspace(-1000, 3000, 201)
    values = [evaluate(model, POINT | {"s00": s})["loglike"] for s in grid]
    integral = np.trapezoid(np.exp(values) * stats.norm(**prior).pdf(grid), grid)
    assert np.log(integral) == pytest.approx(marginal, abs=1e-5)
    fixed = mock_loglike(linear_priors={"s00": 700})
    assert mock_loglike(params={"s00": 700}) == pytest.approx(fixed)


def test_profiling_drops_the_determinant():
    profiled, marginal = evaluate(mock_model(marginalization="profile")), evaluate(mock_model())
    assert profiled["loglike"] == pytest.approx(-marginal["nonmarg_chi2"] / 2)
    assert marginal["loglike"] < profiled["loglike"] - 5


def test_very_wide_priors_on_degenerate_terms_are_harmless():
    def chi2(scale):
        priors = {name: {"scale": scale} for name in ("s12", "s22", "beta12", "beta22")}
        return evaluate(mock_model(k_max={"P0": 0.1, "P2": 0.1}, linear_priors=priors))[
            "nonmarg_chi2"
        ]

    assert chi2(1e12) == pytest.approx(chi2(1e9), abs=1e-3)


def test_covariance_options():
    plain = likelihood_of(mock_model()).fit.covariance.dense()
    ours = likelihood_of(mock_model(n_boxes=4, diagonal_covariance=True)).fit.covariance.dense()
    assert ours == pytest.approx(np.diag(plain.diagonal()) / 4)


def test_cuts_per_statistic():
    model = mock_model(k_min={"v1": 0.05}, k_max={"P0": 0.06, "P2": 0, "v1": 0.1})
    bins = likelihood_of(model).dataset.selection.bins
    assert {name: list(kept) for name, kept in bins.items()} == {
        "P0": [*range(6)],
        "v1": [*range(5, 10)],
    }
    assert mock_loglike(statistics=["v1", "P0"]) == mock_loglike(k_max={"P0": 0.1, "v1": 0.1})


@pytest.mark.parametrize("theory", ["ept", "lpt"])
@pytest.mark.parametrize("extra", [{}, {"alpha_par": WIDE, "sigma8_ratio": WIDE}])
@pytest.mark.long
def test_the_same_point_gives_the_same_answer_whatever_came_before(theory, extra, monkeypatch):
    # Start-up's look at the posterior would fill both models' caches alike.
    monkeypatch.setattr(Trial, "check_marginalization", lambda _: None)
    point = POINT | dict.fromkeys(extra, 1.02)
    used = mock_model({"model": theory}, extra)
    for x in used.prior.sample(5 if extra else 12, random_state=1):
        used.logposterior(x)
    assert evaluate(used, point) == evaluate(mock_model({"model": theory}, extra), point)


def test_lpt_rejects_growth_rates_past_its_series_and_says_so(caplog):
    model = model_of({LIKELIHOOD: MOCK | {"k_max": 0.28}}, {"model": "lpt"}, stop_at_error=False)
    assert evaluate(model, POINT | {"fz": 4.9})["loglike"] == -np.inf
    assert "Rejecting this point" in caplog.text
    assert np.isfinite(evaluate(model)["loglike"])


@pytest.mark.parametrize(("theory", "kind"), [("ept", EPT), ("lpt", LPT)])
def test_sampled_alphas_and_amplitude_repeat_no_loop_integral(theory, kind, monkeypatch):
    extra = {"alpha_par": 1.01, "alpha_perp": 0.99, "sigma8_ratio": 1.05}
    params = dict.fromkeys(extra, WIDE) | {"fsigma8": None}
    model = mock_model({"model": theory}, params, binning="centres", linear_priors=FIXED)
    spectra = kind(K_LIN, 1.05**2 * P_LIN)
    expected = library_chi2(model, spectra, alpha_par=1.01, alpha_perp=0.99, **NUISANCE, **FIXED)
    evaluate(model, POINT | dict.fromkeys(extra, 1.0))
    monkeypatch.delattr(correlators, "to_q")
    monkeypatch.delattr(series, "kernel")
    monkeypatch.delattr(EPT, "_transform")
    ours = evaluate(model, POINT | extra)
    assert ours["data_chi2"] == pytest.approx(expected, rel=1e-4)
    assert ours["fsigma8"] == pytest.approx(POINT["fz"] * spectra.sigma8)


def test_growth_factor_scales_the_template(tmp_path):
    np.savetxt(tmp_path / "today.txt", np.column_stack([K_LIN, P_LIN / 0.77**2]))
    ours = mock_loglike(linear_power=str(tmp_path / "today.txt"), growth_factor=0.77)
    assert ours == pytest.approx(mock_loglike(), abs=1e-7)


class Outside(Likelihood):
    params = {"fz": 0.7, "b1": {"prior": [0, 3]}}  # noqa: RUF012

    def get_requirements(self):
        request = {"z": 1.5, "k_max": 0.2, "linear_power": str(DATA / "mock_linear_power.txt")}
        return dict.fromkeys(("P_ell", "v_ell", "sigma2_ell", "P11_ell"), request)

    def logp(self, fz, b1, **_):
        names = ("P", "v", "sigma2", "P11")
        self.got = {
            n: getattr(self.provider, f"get_{n}_ell")(z=1.5)([0.1], f=fz, b1=b1) for n in names
        }
        return 0


def test_an_outside_likelihood_gets_every_requirement():
    model = model_of({"outside": Outside})
    model.logposterior([1.5])
    expected = EPT(K_LIN, P_LIN).multipoles([0.1], 0.7, statistics=STATISTICS, b1=1.5)
    for name, s in STATISTICS.items():
        assert likelihood_of(model).got[s.moment.name][s.ell] == pytest.approx(expected[name])
    with pytest.raises(LoggedError, match="Did you mean 'b1'"):
        model.provider.get_v_ell(z=1.5)([0.1], f=1, b_1=1)
    with pytest.raises(LoggedError, match="Give f"):
        model.provider.get_v_ell(z=1.5)([0.1], b1=1)
    with pytest.raises(LoggedError, match=r"z = 0\.3"):
        model.provider.get_v_ell(z=0.3)


def samples(**each):
    return {name: {"class": LIKELIHOOD, **MOCK, **options} for name, options in each.items()}


def test_a_joint_likelihood_is_the_sum_of_the_single_ones():
    others = {"a_": {}, "b_": {"k_max": 0.08}, "c_": {"z": 1.6, "growth_factor": 0.95}}
    model = model_of(samples(**{p: o | {"prefix": p} for p, o in others.items()}))
    points = {p: POINT | {"b1": 1.6 + 0.02 * i} for i, p in enumerate(others)}
    joint = evaluate(model, {p + n: v for p, point in points.items() for n, v in point.items()})
    singles = {p: evaluate(mock_model(**o), points[p]) for p, o in others.items()}
    assert joint["loglike"] == pytest.approx(sum(s["loglike"] for s in singles.values()))
    assert joint["b_data_chi2"] == pytest.approx(singles["b_"]["data_chi2"])
    assert len(likelihood_of(model).theory._template_models) == 2


def test_samples_that_share_parameters_get_a_warning(caplog):
    model = model_of(samples(a={}, b={"k_max": 0.08}))
    assert "share their bias parameters" in caplog.text
    assert evaluate(model)["loglike"] == pytest.approx(mock_loglike() + mock_loglike(k_max=0.08))


def test_two_templates_for_one_redshift_are_refused():
    with pytest.raises(LoggedError, match=r"Two templates were given for z = 1\.5"):
        model_of(samples(a={"prefix": "a_"}, b={"prefix": "b_", "growth_factor": 0.9}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": "nowhere.txt"}, "data: the file .*nowhere.txt' does not exist"),
        ({"data": "nowhere*.txt"}, "no file matches"),
        ({"data": None}, "Set data"),
        ({"data": "mock_linear_power.txt"}, "needs k, and some of"),
        ({"path": "nowhere"}, "path: the folder"),
        ({"z": None}, "redshift"),
        ({"kmax": 0.1}, "does not recognize.*kmax"),
        ({"k_max": {"P6": 0.1}}, "unknown statistic: 'P6'"),
        ({"k_max": None}, "Set k_max"),
        ({"k_max": "high"}, "k_max must be a number"),
        ({"k_min": 0.2}, "leave no data"),
        ({"k_edges": [0, 0.1, 0.2]}, "3 edges.*30 bins"),
        ({"k_edges": {"start": 0, "stop": 0.3, "step": 0.007}}, "whole number of bins"),
        ({"k_edges": {"start": 0, "stop": 0.6, "step": 0.02}}, "differs from k_lo"),
        ({"box_size": 2000}, "measured in a box of 1000"),
        ({"binning": "centers"}, "Did you mean 'centres'"),
        ({"binning": "window"}, "go together"),
        ({"covariance": "gausian"}, "gaussian, a file or"),
        ({"covariance": {"mock": "*"}}, "covariance must be"),
        ({"n_mocks": 100}, "n_mocks applies only"),
        ({"n_boxes": 0}, "n_boxes must be positive"),
        ({"smooth": "yes"}, "true or false"),
        ({"linear_power": None}, "needs linear_power"),
        ({"linear_power": "mock_spectra.txt"}, "Give two, k and P"),
        ({"linear_priors": {"betafog": 1}}, "Did you mean 'beta_fog'"),
        ({"linear_priors": {"s00": {"scale": -1}}}, "positive scale"),
        ({"linear_priors": {"s00": {"min": 1}}}, "not one of loc"),
        ({"marginalization": "optimize"}, "marginalization"),
        ({"growth_rate": "cosmology"}, "needs a Boltzmann code"),
        ({"prefix": "a b"}, "cannot start a parameter name"),
        ({"fiducial": {"H0": 67}}, "either omegam"),
        ({"theory": {"model": "tns"}}, "model: 'tns'"),
        ({"theory": {"k_ir": 0.1}}, "k_ir: 0.1 means nothing for model: ept"),
        ({"theory": {"model": "lpt", "order": "linear"}}, "means nothing"),
        ({"theory": {"model": "spt", "resummation": "c21"}}, "means nothing"),
        ({"theory": {"model": "lpt"}, "k_max": {"P11_0": 0.1}}, "does not predict P11"),
        ({"theory": {"model": "lpt"}, "k_max": 0.3, "growth_factor": 3.3}, "series holds only"),
        ({"theory": {"model": "spt"}, "params": {"beta00": 1}}, "has no beta00"),
        ({"theory": {"cosmology": "boltzmann"}}, "add camb or classy"),
    ],
)
def test_bad_options_stop_the_run_with_the_cause(options, message):
    with pytest.raises(LoggedError, match=message):
        mock_model(**options)


def test_bad_files_stop_the_run_with_the_cause(tmp_path):
    def refused(message, columns=None, **options):
        if columns is not None:
            options["data"] = write_columns(tmp_path / "data.txt", columns)
        with pytest.raises(LoggedError, match=message):
            mock_model(**options)

    good = mock_columns()
    seven = {name: good[name] for name in ("k", *PAIRWISE)}
    refused(
        "NaN or infinite v1.* at k = 0.05",
        good | {"v1": np.where(np.arange(30) == 5, np.nan, good["v1"])},
    )
    refused("outside its edges", good | {"k": good["k"] * 0.68})
    refused("needs the bin edges", seven)
    refused(
        "needs the field spectra P01_3|needs the field spectra P02_0",
        seven,
        k_edges=np.arange(31) / 100,
    )
    refused("has only P0", {"k": good["k"], "P0": good["P0"]}, k_max={"v1": 0.1})
    np.savetxt(tmp_path / "bare.txt", np.column_stack(list(seven.values()))[:, :7])
    refused("7 columns and no header", data=str(tmp_path / "bare.txt"))
    np.savetxt(tmp_path / "short.txt", np.column_stack([K_LIN, P_LIN])[K_LIN < 0.08])
    refused("short.txt.*too short", linear_power=str(tmp_path / "short.txt"))
    for message, matrix in (
        ("wrong size: 200 rows", np.eye(200)),
        ("not square", np.ones((210, 3))),
        ("not positive definite", np.ones((210, 210))),
        ("not symmetric", np.tril(np.ones((210, 210)))),
    ):
        np.savetxt(tmp_path / "matrix.txt", matrix)
        refused(message, covariance=str(tmp_path / "matrix.txt"))


def test_limits_are_refused(tmp_path):
    columns = mock_columns()
    np.savetxt(
        tmp_path / "data.txt", np.column_stack(list(columns.values())), header=" ".join(columns)
    )
    for box_size, message in ((1e6, "kpc/h"), (45_000, "lattice modes"), (50, "has no modes")):
        with pytest.raises(LoggedError, match=message):
            mock_model(data=str(tmp_path / "data.txt"), box_size=box_size)


def rescaled(factors):
    """The mock with each power of velocity multiplied by its factor."""
    return {
        n: v * factors(VELOCITY_POWER[n]) if n in VELOCITY_POWER else v
        for n, v in mock_columns().items()
    }


@pytest.mark.parametrize(
    ("factors", "options", "message"),
    [
        (lambda n: (-1) ** n, {}, "opposite sign"),
        (lambda n: 88.0**n, {}, "looks like km/s"),
        (
            lambda n: 88.0**n if n == 2 else 1,
            {"diagonal_covariance": True},
            "sigma2_0.* looks like km/s",
        ),
        (lambda n: 1, {"aH": 88}, "drop aH"),
        (lambda n: 0.677**-3, {}, "trial fit .* looks wrong"),
    ],
)
def test_slips_in_the_data_get_a_warning(factors, options, message, tmp_path, caplog):
    mock_model(data=write_columns(tmp_path / "data.txt", rescaled(factors)), **options)
    assert any(re.search(message, r.message) for r in caplog.records if r.levelname == "WARNING")


@pytest.mark.parametrize(
    ("k_factor", "p_factor", "message"),
    [
        (0.677, 0.677**-3, "k must be in h/Mpc"),
        (0.677, 1, "k must be in h/Mpc"),
        (1, 0.677**-3, "not Mpc³"),
    ],
)
def test_a_template_without_h_gets_a_warning(k_factor, p_factor, message, tmp_path, caplog):
    np.savetxt(tmp_path / "p.txt", np.column_stack([K_LIN * k_factor, P_LIN * p_factor]))
    mock_model(linear_power=str(tmp_path / "p.txt"))
    assert message in caplog.text


def test_good_input_gets_no_warning(caplog):
    priors = {"linear_priors": {"s00": {"loc": 1000}}}
    mock_model(smooth=True, **priors)
    mock_model(k_max=dict.fromkeys(STATISTICS, 0.1), marginalization="profile", **priors)
    assert "growth_rate: free" in caplog.text
    assert not [record.message for record in caplog.records if record.levelname == "WARNING"]


def test_the_default_shot_noise_prior_gets_a_warning_where_it_may_not_fit(tmp_path, caplog):
    mock_model(data=write_columns(tmp_path / "data.txt", mock_columns(), shot_noise=8000))
    assert "which is 8000 for these data" in caplog.text


@pytest.mark.parametrize(
    ("theory", "point", "message"),
    [
        ("ept", {"sigma8_ratio": -0.5}, "sigma8_ratio must be positive"),
        ("ept", {"alpha_par": -0.5}, "alpha_par must be positive"),
        ("lpt", {"fz": 4.9}, "series holds only"),
    ],
)
def test_stop_at_error_stops(theory, point, message):
    params = {name: {"prior": [-1, 2]} for name in point if name != "fz"}
    block = {LIKELIHOOD: MOCK | {"k_max": 0.28, "marginalization": "profile"}}
    with pytest.raises(LoggedError, match=message):
        evaluate(model_of(block, {"model": theory}, params), POINT | point)
    lenient = model_of(block, {"model": theory}, params, stop_at_error=False)
    assert evaluate(lenient, POINT | point)["loglike"] == -np.inf


@pytest.mark.parametrize("theory", ["ept", "lpt"])
@pytest.mark.parametrize("extra", [{}, {"alpha_par": WIDE}])
def test_models_pickle_before_and_after_use(theory, extra):
    flat = {name: {"prior": [-9, 9]} for name in ("b2", "bs")}  # Cobaya cannot pickle a Gaussian
    model, point = mock_model({"model": theory}, flat | extra), POINT | dict.fromkeys(extra, 1.01)
    fresh, expected = pickle.dumps(model), evaluate(model, point)
    for stored in (fresh, pickle.dumps(model)):
        assert evaluate(pickle.loads(stored), point) == expected
    spectra = likelihood_of(model).theory.template_model(1.5)
    copy = pickle.loads(pickle.dumps(spectra))
    assert copy.multipoles(0.1, 0.9, b1=2)["v1"] == spectra.multipoles(0.1, 0.9, b1=2)["v1"]


def test_the_last_namesake_reports_whatever_other_models_exist():
    first = model_of(samples(a={}, b={"k_max": 0.08}))
    second = model_of(samples(b={"k_max": 0.08}, a={}))
    for model, options in ((first, {"k_max": 0.08}), (second, {})):
        expected = evaluate(mock_model(**options))["data_chi2"]
        assert evaluate(model)["data_chi2"] == pytest.approx(expected)


def exact_chi2(likelihood, point):
    fit, found = likelihood.fit, likelihood.point(point)
    binning = fit.dataset.binning
    nodes = at_nodes(found.model, binning, found.f, found.alphas, tracers=fit.tracers)
    whitened = fit.covariance.whiten(np.column_stack([binning.matrix @ nodes, fit.dataset.vector]))
    return fit.marginalizer.solve(whitened.T, found.values).chi2


@pytest.mark.parametrize(
    ("theory", "binning"),
    [("ept", "lattice"), ("ept", "shell"), ("ept", "centres"), ("lpt", "shell")],
)
@pytest.mark.long
def test_tables_in_the_alphas_and_amplitude_match_the_exact_model(theory, binning):
    names = ("alpha_par", "alpha_perp", "sigma8_ratio")
    options = {"binning": binning, "k_max": 0.15, "marginalization": "profile"}
    model = mock_model({"model": theory}, dict.fromkeys(names, WIDE), **options)
    rng = np.random.default_rng(0)
    for _ in range(8):
        point = POINT | dict(zip(names, rng.normal(1, [0.015, 0.015, 0.05]), strict=True))
        point |= {"fz": 0.93 / point["sigma8_ratio"], "b1": 1.6 / point["sigma8_ratio"]}
        ours = evaluate(model, point)["nonmarg_chi2"]
        assert ours == pytest.approx(exact_chi2(likelihood_of(model), point), abs=0.02)


def test_the_warning_about_marginalizing_gives_both_posteriors(caplog):
    options = {"k_max": dict.fromkeys(STATISTICS, 0.1), "linear_priors": {"s00": {"loc": 1000}}}
    models = [mock_model(**options, marginalization=kind) for kind in ("marginalize", "profile")]
    (message,) = [r.message for r in caplog.records if r.levelname == "WARNING"]
    assert "Set marginalization: profile" in message
    quoted = np.array(re.findall(r"([\d.]+) ± ([\d.]+)", message), dtype=float)
    found = [growth_posterior(model, list(POINT.values()), 2000) for model in models]
    assert quoted == pytest.approx(np.array(found), abs=0.002)
