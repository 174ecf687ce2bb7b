"""Building models of the mock and of the Abacus data, and summarizing their posteriors."""

import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cobaya import get_model
from cobaya.yaml import yaml_dump_file, yaml_load_file
from scipy import optimize, stats

from velocisaurus_cobaya.io.inputs import measurements

ROOT = Path(__file__).parents[1]
DATA = ROOT / "data"
SHARED = ROOT.parent / "shared"
ABACUS, REFERENCE = SHARED / "abacus", SHARED / "reference"
FIXTURES = ROOT / "tests" / "fixtures"
THEORY = "velocisaurus_cobaya.VelocityEFT"
LIKELIHOOD = "velocisaurus_cobaya.PairwiseVelocityLikelihood"
FIELD = "velocisaurus_cobaya.FieldLikelihood"
ABACUS_LIKELIHOOD = "velocisaurus_cobaya.AbacusSummit"
ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "OMP_NUM_THREADS": "1",
    "PYTHONDONTWRITEBYTECODE": "",  # a hundred commands need not each compile the package
}

LOOPBACK = {"UCX_TLS": "self,sm", "FI_PROVIDER": "shm"}

needs_abacus = pytest.mark.skipif(
    not (ABACUS.is_dir() and REFERENCE.is_dir()),
    reason="needs the AbacusSummit measurements and reference numbers in ../shared",
)

needs_sky = pytest.mark.skipif(
    not (SHARED / "sky").is_dir(), reason="needs the N-body surveys in ../shared"
)
needs_catalogues = pytest.mark.skipif(
    not (SHARED / "surveys").is_dir(), reason="needs the published catalogues in ../shared"
)

K_LIN, P_LIN = np.loadtxt(DATA / "mock_linear_power.txt").T
P_LOW_Z = 2.4 * P_LIN  # about z = 0.5, where the loops matter more
MOCK = {
    "path": str(DATA),
    "z": 1.5,
    "data": "mock_spectra.txt",
    "linear_power": "mock_linear_power.txt",
    "k_min": 0.02,
    "k_max": 0.1,
}
POINT = {"fz": 0.93, "b1": 1.6, "b2": -0.5, "bs": 0.4}
BIAS = {"b1": 1.6, "b2": -0.5, "bs": 0.4, "b3": 0.3}
EFT = BIAS | {
    **{"beta00": 3, "beta12": -4, "beta22": 5, "beta24": 2, "beta34": -3, "beta_fog": 40},
    **{"s00": 1200, "s20": -2000, "s12": 3000, "s22": -9000, "s44": 6e4},
}


def model_of(likelihoods, theory=None, params=None, theories=None, stop_at_error=True):
    info = {"likelihood": likelihoods, "theory": {THEORY: theory, **(theories or {})}}
    info |= {"params": params} if params else {}
    return get_model(info, debug=logging.INFO, stop_at_error=stop_at_error)


def mock_model(theory=None, params=None, theories=None, **options):
    return model_of({LIKELIHOOD: MOCK | options}, theory, params, theories)


def abacus_model(z, theory=None, params=None, theories=None, **options):
    block = {ABACUS_LIKELIHOOD: {"path": str(ABACUS), "z": z, **options}}
    return model_of(block, theory, params, theories)


def likelihood_of(model):
    return next(iter(model.likelihood.values()))


def evaluate(model, point=POINT):
    """ln L and the derived parameters."""
    loglike, derived = model.loglikes(point, as_dict=True)
    return {"loglike": sum(loglike.values()), **derived}


def mock_loglike(**options):
    return evaluate(mock_model(**options))["loglike"]


def mock_columns():
    """The shipped table, read without our reader."""
    lines = (DATA / "mock_spectra.txt").read_text().splitlines()
    names = [line for line in lines if line.startswith("#")][-1][1:].split()
    return dict(zip(names, np.loadtxt(lines).T, strict=True))


def write_columns(path, columns, **notes):
    measurements.write(path, columns, {"box_size": 1000} | notes)
    return str(path)


def best_point(model, start):
    """The maximum of the posterior."""
    cost = lambda x: -model.logpost(x)  # noqa: E731
    return optimize.minimize(cost, start, method="Nelder-Mead", options={"fatol": 1e-3}).x


def growth_posterior(model, start, draws=5000):
    """The mean and the error of f, by seeded importance sampling."""
    mean, covariance = best_point(model, start), np.diag([0.01, 0.02, 0.5, 0.5]) ** 2
    for size in (1500, 1500, draws):
        proposal = stats.multivariate_t(mean, 1.3 * covariance, df=5, seed=1)
        points = proposal.rvs(size)
        log_weights = np.array([model.logpost(x) for x in points]) - proposal.logpdf(points)
        weights = np.exp(log_weights - log_weights.max())
        mean, covariance = np.average(points, 0, weights), np.cov(points.T, aweights=weights)
    return mean[0], np.sqrt(covariance[0, 0])


def command(*words, cwd=None, check=True, env=None):
    """Run one of the installed commands. Its two streams come back together, as `stdout`."""
    result = subprocess.run(
        [str(word) for word in words],
        cwd=cwd,
        env=ENVIRONMENT | (env or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=300,
    )
    assert not check or result.returncode == 0, result.stdout
    return result


def with_two_ranks(*words, check=True):
    """The output of a command under mpiexec, on the loopback interface alone."""
    pytest.importorskip("mpi4py")
    if not shutil.which("mpiexec", path=ENVIRONMENT["PATH"]):
        pytest.skip("needs mpiexec")
    loopback = "-launcher fork -hosts 127.0.0.1 -localhost 127.0.0.1 -iface lo"
    return command("mpiexec", *loopback.split(), "-n", 2, *words, env=LOOPBACK, check=check).stdout


def shortened(path, samples):
    info = yaml_load_file(path)
    info["sampler"]["mcmc"] |= {"max_samples": samples, "Rminus1_stop": 0, "seed": 1}
    yaml_dump_file(path, info, error_if_exists=False)
    return path
