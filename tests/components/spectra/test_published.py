"""Spectra as surveys publish them: km/s, windows, and covariances from mocks."""

import logging

import numpy as np
import pytest
from cobaya import get_model
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file

from velocisaurus_cobaya import EPT, measure
from velocisaurus_cobaya.core.statistics import VELOCITY_POWER
from velocisaurus_cobaya.io.tables.writer import write_matrix

from ...helpers import (
    EFT,
    K_LIN,
    LIKELIHOOD,
    P_LIN,
    POINT,
    ROOT,
    SHARED,
    evaluate,
    likelihood_of,
    mock_columns,
    mock_loglike,
    mock_model,
    model_of,
    write_columns,
)

COLUMNS, AH = mock_columns(), 93.0
NAMES = ["P0", "v1", "P11_0"]
CUTS = {"k_max": dict.fromkeys(NAMES, 0.1)}
WHOLE = likelihood_of(mock_model(k_min=0, k_max=dict.fromkeys(NAMES, 1))).dataset.covariance.dense()
UNITS = np.repeat(
    [1, AH / 2, AH**2], 30
)  # from (P0, v1, P11_0) in Mpc/h to (P0, P01_1, P11_0) in km/s


def survey_table(path, values=None):
    values = np.concatenate([COLUMNS[name] for name in NAMES]) if values is None else values
    parts = np.split(values * UNITS, 3)
    np.savetxt(path, np.column_stack([COLUMNS["k"], *parts]), header="k P0 P01_1 P11_0")
    return str(path)


@pytest.fixture
def survey(tmp_path):
    np.savetxt(tmp_path / "covariance.txt", WHOLE * np.outer(UNITS, UNITS))
    options = {
        "data": survey_table(tmp_path / "data.txt"),
        "covariance": str(tmp_path / "covariance.txt"),
    }
    return options | CUTS | {"aH": AH, "binning": "centres"}


def test_km_per_second_gives_the_same_chi2(survey, tmp_path):
    assert mock_loglike(**survey) == pytest.approx(mock_loglike(**CUTS, binning="centres"))
    scaled = {name: values * AH ** VELOCITY_POWER.get(name, 0) for name, values in COLUMNS.items()}
    in_km = write_columns(tmp_path / "all.txt", scaled)
    assert mock_loglike(data=in_km, field_spectra=in_km, aH=AH) == pytest.approx(mock_loglike())


def test_a_matrix_need_be_valid_only_after_the_cuts(survey):
    expected, broken = mock_loglike(**survey), WHOLE * np.outer(UNITS, UNITS)
    broken[0, 0], broken[29] = -1, np.nan
    np.savetxt(survey["covariance"], broken)
    assert mock_loglike(**survey) == expected


def test_the_order_of_a_matrix_is_never_guessed(survey, tmp_path):
    expected, table = mock_loglike(**survey), np.loadtxt(survey["data"])
    np.savetxt(survey["data"], table[:, [0, 3, 1, 2]], header="k P11_0 P0 P01_1")
    with pytest.raises(LoggedError, match=r"order of the statistics .* ambiguous"):
        mock_loglike(**survey)
    rolled = np.roll(np.loadtxt(survey["covariance"]), 30, axis=(0, 1))
    write_matrix(tmp_path / "covariance.txt", rolled, "", {"statistics": "P11_0 P0 P01_1"})
    assert mock_loglike(**survey) == pytest.approx(expected)


def window_file(path, matrix, k, columns):
    write_matrix(
        path, matrix, "A window", {"k": " ".join(map(str, k)), "columns": " ".join(columns)}
    )
    return {"binning": "window", "window": str(path)}


def test_a_shell_average_window_gives_the_shell_result(survey, tmp_path):
    x, weights = np.polynomial.legendre.leggauss(5)
    k = COLUMNS["k_lo"][:, None] + 0.005 * (x + 1)
    weights = weights * k**2 / (weights * k**2).sum(axis=1, keepdims=True)
    matrix = np.kron(np.eye(3), np.repeat(np.eye(30), 5, axis=1) * weights.ravel())
    window = window_file(tmp_path / "window.txt", matrix, k.ravel(), ["P0", "P01_1", "P11_0"])
    assert mock_loglike(**survey | window) == pytest.approx(
        mock_loglike(**CUTS, binning="shell"), abs=2e-3
    )


def test_a_mixing_window_matches_a_direct_product(survey, tmp_path):
    k, columns = np.linspace(0.005, 0.25, 50), ["P0", "P2", "P4", "v1", "v3", "P11_0", "P11_2"]
    mixing = np.array(
        [[1, 0.2, -0.1, 0, 0, 0, 0], [0, 0, 0, 1, 0.3, 0, 0], [5, 0, 0, 0, 0, 1, -0.2]]
    )
    smear = np.exp(-(((COLUMNS["k"][:, None] - k) / 0.01) ** 2)) / np.sqrt(np.pi) / 2
    matrix = np.kron(mixing, smear)
    per_column = np.repeat([AH ** VELOCITY_POWER[name] for name in columns], len(k))
    np.savez(
        tmp_path / "window.npz", matrix=matrix * UNITS[:, None] / per_column, k=k, columns=columns
    )
    params = EFT | {name: POINT[name] for name in ("b1", "b2", "bs")} | {"s11": 9e3}
    fixed = {n: v for n, v in params.items() if n not in POINT} | {"beta_bulk": 0, "beta_fog11": 0}
    window = {"binning": "window", "window": str(tmp_path / "window.npz"), "linear_priors": fixed}

    multipoles = EPT(K_LIN, P_LIN).multipoles(k, POINT["fz"], statistics=columns, **params)
    residual = np.concatenate([COLUMNS[n] for n in NAMES]) - matrix @ np.concatenate(
        list(multipoles.values())
    )
    kept = np.tile((COLUMNS["k"] > 0.02) & (COLUMNS["k"] < 0.1), 3)
    expected = residual[kept] @ np.linalg.solve(WHOLE[kept][:, kept], residual[kept])
    assert evaluate(mock_model(**survey | window))["data_chi2"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("shape", "k", "message"),
    [
        ((90, 61), np.linspace(0.01, 0.2, 20), "61 columns, where 20 values of k .* make 60"),
        ((80, 60), np.linspace(0.01, 0.2, 20), "80 rows, where 30 bins"),
        ((90, 60), np.linspace(0.01, 0.06, 20), "0.01 to 0.06, does not cover"),
        ((90, 60), np.linspace(0.01, 2, 20), "0.01 to 2, goes past the model's"),
    ],
)
def test_a_window_that_does_not_fit_is_refused(shape, k, message, survey, tmp_path):
    with pytest.raises(LoggedError, match=message):
        mock_model(**survey | window_file(tmp_path / "window.txt", np.ones(shape), k, NAMES))


def test_covariances_from_mocks(survey, tmp_path):
    n, mean = 60, np.concatenate([COLUMNS[name] for name in NAMES])
    draws = mean + np.random.default_rng(1).standard_normal((n, 90)) @ np.linalg.cholesky(WHOLE).T
    for i, values in enumerate(draws):
        survey_table(tmp_path / f"mock_{i:02}.txt", values)
    mocks = {"covariance": {"mocks": str(tmp_path / "mock_*.txt")}}
    model = mock_model(**survey | mocks)

    factor = likelihood_of(model).fit.inflation
    estimate = np.cov((draws * UNITS).T)
    np.savetxt(survey["covariance"], estimate)
    assert mock_loglike(**survey, n_mocks=n) == pytest.approx(evaluate(model)["loglike"])
    np.savetxt(survey["covariance"], factor * estimate)
    assert mock_loglike(**survey) == pytest.approx(evaluate(model)["loglike"])

    with pytest.raises(LoggedError, match="10 mocks for 24 points, which need at least 29"):
        mock_model(**survey | {"covariance": {"mocks": str(tmp_path / "mock_0*.txt")}})
    np.savetxt(tmp_path / "mock_07.txt", np.loadtxt(survey["data"])[:-1], header="k P0 P01_1 P11_0")
    with pytest.raises(LoggedError, match=r"mock_07.txt' has different bins .* 29 rows against 30"):
        mock_model(**survey | mocks)


def scatter_over_error(likelihood, factor, n):
    """Of f, by Monte Carlo over the mocks, in the fit made linear. Truths follow the priors."""
    fit, model = likelihood.fit, likelihood.theory.template_model(1.5)

    def rows(x):
        return fit.marginalizer.rows(fit.templates(model, (1, 1), x[0]), list(x[1:]))

    x = np.array(list(POINT.values()))
    slopes = [(rows(x - step)[-1] - rows(x + step)[-1]) / 2e-4 for step in 1e-4 * np.eye(4)]
    design = np.vstack([np.array(slopes) * [[1], [1], [10], [5]], rows(x)[:-1]]).T
    prior, rng = np.diag([0, 0] + [1.0] * (design.shape[1] - 2)), np.random.default_rng(0)
    true, quoted = [], []
    for _ in range(2000):
        estimate = factor * np.cov(rng.standard_normal((len(design), n)))
        if fit.covariance.is_diagonal:
            estimate = np.diag(estimate.diagonal())
        weights = np.linalg.solve(estimate, design).T
        posterior = np.linalg.inv(weights @ design + prior)
        true.append(np.sum((posterior[0] @ weights) ** 2) + posterior[0] @ prior @ posterior[0])
        quoted.append(posterior[0, 0])
    return np.sqrt(np.mean(true) / np.mean(quoted))


@pytest.mark.parametrize(("n", "diagonal"), [(60, False), (200, False), (25, True)])
def test_errors_from_mock_covariances_are_honest(n, diagonal, survey):
    options = survey | {"diagonal_covariance": diagonal, "marginalization": "profile"}
    exact = likelihood_of(mock_model(**options))
    factor = likelihood_of(mock_model(**options, n_mocks=n)).fit.inflation
    assert scatter_over_error(exact, factor, n) == pytest.approx(1, abs=0.04)


def test_with_very_few_mocks_the_errors_are_on_the_safe_side(survey):
    """The correction is a series in 1/(n − N)."""
    exact, few = (likelihood_of(mock_model(**survey, n_mocks=n)) for n in (None, 45))
    assert 0.9 < scatter_over_error(exact, few.fit.inflation, 45) < 1


def test_three_files_with_one_header_a_flipped_dipole_and_a_block_too_many(
    survey, tmp_path, caplog
):
    """CosmPSPy's layout."""
    k, junk = COLUMNS["k"], np.ones(30)
    table = np.loadtxt(survey["data"])
    for name, monopole, dipole in (("dd", 1, None), ("dm", None, 2), ("mm", 3, None)):
        parts = (
            junk if monopole is None else table[:, monopole],
            junk if dipole is None else -table[:, dipole],
        )
        np.savetxt(
            tmp_path / f"{name}.txt", np.column_stack([k, *parts, junk]), header="k P0 dipole P2"
        )
    signs = np.repeat([1, -1, 1, 1], 30)
    covariance = np.eye(120)
    covariance[:90, :90] = np.loadtxt(survey["covariance"])
    np.savetxt(tmp_path / "theirs.txt", covariance * np.outer(signs, signs))
    window = np.eye(120)
    window[60:90, 90:] = 5
    np.savetxt(tmp_path / "window.txt", window)
    blocks = ["P0", "-P01_1", "P11_0", "P11_4"]
    options = survey | {
        "data": [
            {"file": str(tmp_path / "dd.txt"), "columns": {"P0": "P0"}},
            {"file": str(tmp_path / "dm.txt"), "columns": {"P01_1": "-dipole"}},
            {"file": str(tmp_path / "mm.txt"), "columns": {"P11_0": 2}},
        ],
        "covariance": {"file": str(tmp_path / "theirs.txt"), "statistics": blocks},
        "binning": "window",
        "window": {
            "file": str(tmp_path / "window.txt"),
            "k": list(k),
            "columns": blocks,
            "rows": blocks,
        },
    }
    assert mock_loglike(**options) == pytest.approx(mock_loglike(**survey), abs=1e-3)
    assert "The model has no P11_4" in caplog.text
    assert "flips the sign" not in caplog.text
    options["covariance"]["statistics"] = [name.lstrip("-") for name in blocks]
    mock_model(**options)
    assert "flips the sign of P01_1" in caplog.text


def test_a_list_of_like_files_is_still_their_mean(tmp_path):
    names = [
        write_columns(
            tmp_path / f"{i}.txt",
            {n: v * factor if n in VELOCITY_POWER else v for n, v in COLUMNS.items()},
        )
        for i, factor in enumerate((0.9, 1.1))
    ]
    assert mock_loglike(data=names) == pytest.approx(mock_loglike())


def test_rebin_gives_what_wider_bins_would_measure(tmp_path):
    rng = np.random.default_rng(0)
    x, v = rng.uniform(0, 1000, (3000, 3)), rng.normal(0, 3, 3000)
    fine, coarse = (
        write_columns(tmp_path / f"{n}.txt", measure(x, v, 1000, np.linspace(0, 0.12, n + 1)))
        for n in (60, 12)
    )
    assert mock_loglike(data=fine, rebin=5) == pytest.approx(mock_loglike(data=coarse))


def test_a_cosmology_stands_for_the_template():
    cosmology = {"H0": 67.7, "ombh2": 0.0224, "omch2": 0.119, "ns": 0.966, "As": "2.1e-9"}
    assert mock_loglike(linear_power=cosmology) == pytest.approx(mock_loglike(), abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"P0": "monopole"}}, "P0 is column monopole, but"),
        ({"columns": {"P0": 40}}, "P0 is column 40, but"),
        ({"columns": {"P6": 2}}, "unknown key: 'P6'"),
        ({"rebin": 2}, "no column n_modes"),
        ({"rebin": 0}, "rebin must be at least 1"),
        ({"linear_power": {"H0": 67}}, "lacks ombh2, omch2, ns, As"),
        ({"covariance": {"file": "mock_spectra.txt", "order": []}}, "unknown key: 'order'"),
    ],
)
def test_bad_layouts(options, message, survey):
    with pytest.raises(LoggedError, match=message):
        mock_model(**survey | options)


def test_a_run_file_cannot_contradict_a_header(survey, tmp_path):
    write_matrix(tmp_path / "named.txt", WHOLE, "", {"statistics": "P0 v1 P11_0"})
    covariance = {"file": str(tmp_path / "named.txt"), "statistics": ["v1", "P0", "P11_0"]}
    with pytest.raises(LoggedError, match="says `statistics = P0 v1 P11_0`"):
        mock_model(**survey | {"covariance": covariance})


@pytest.mark.skipif(not (SHARED / "surveys").is_dir(), reason="needs BOSS's files in ../shared")
def test_boss_fits_from_its_run_file():
    info = yaml_load_file(str(ROOT / "yamls" / "boss_z061.yaml"))
    for cap in info["likelihood"].values():
        cap["path"] = str(SHARED / "surveys" / "boss")
    both = get_model({key: info[key] for key in ("theory", "likelihood", "params")}, logging.INFO)
    point = {
        f"{cap}_{n}": v for cap in info["likelihood"] for n, v in (("b1", 2), ("b2", 0), ("bs", 0))
    }
    found = evaluate(both, point | {"north_fz": 0.75, "north_alpha_par": 1, "north_alpha_perp": 1})
    assert found["south_data_chi2"] < 60
    north = model_of({LIKELIHOOD: info["likelihood"]["north"] | {"n_mocks": None, "prefix": ""}})
    found = evaluate(north, {"fz": 0.75, "b1": 2, "b2": 0, "bs": 0})
    assert found["nonmarg_chi2"] == pytest.approx(23.3, abs=0.1)
