"""Data as velocity surveys publish them: km/s, windows, and covariances from mocks."""

import numpy as np
import pytest
from cobaya.log import LoggedError

from velocisaurus_cobaya import EPT
from velocisaurus_cobaya.core.statistics import VELOCITY_POWER
from velocisaurus_cobaya.io.tables import write_table

from .helpers import (
    EFT,
    K_LIN,
    P_LIN,
    POINT,
    evaluate,
    likelihood_of,
    mock_columns,
    mock_loglike,
    mock_model,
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
    write_table(tmp_path / "covariance.txt", rolled, "", {"statistics": "P11_0 P0 P01_1"})
    assert mock_loglike(**survey) == pytest.approx(expected)


def window_file(path, matrix, k, columns):
    write_table(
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

    points, parameters = 24, 4 + 15
    a, b = np.array([2, n - points - 2]) / ((n - points - 1) * (n - points - 4))
    factor = (
        (n - 1)
        / (n - points - 2)
        * (1 + b * (points - parameters))
        / (1 + a + b * (parameters + 1))
    )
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
