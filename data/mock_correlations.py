"""Write the correlation functions of the mock box, and a noisy pairwise kSZ curve of it."""

import sys
from pathlib import Path

import numpy as np

from velocisaurus_cobaya.boxes.estimator import measure_correlations
from velocisaurus_cobaya.boxes.mock import mock
from velocisaurus_cobaya.core.background import LIGHT_SPEED, Background
from velocisaurus_cobaya.inference.spectra.ksz import T_CMB, TAU_UNIT
from velocisaurus_cobaya.io.inputs import measurements
from velocisaurus_cobaya.io.tables.writer import write_matrix
from velocisaurus_cobaya.models.template import Template

Z, F, MATTER, BOX = 1.5, 0.93, 0.31, 1000.0

folder = Path(sys.argv[1])
linear = Template.read("linear_power", folder / "mock_linear_power.txt").spectrum
positions, velocities = mock(linear, F, BOX)
found = measure_correlations(positions, velocities, BOX, np.arange(20, 151, 10))
found.write(folder / "mock_correlations.txt", {"box_size": BOX, "z": Z})

# The curve has tau = 1e-4. Its noise falls with separation, and neighbouring shells share it.
xi, s = found.columns, found.columns["s"]
v12 = Background(MATTER).aH(Z) * xi["xi_v1"] / (1 + xi["xi0"] + 0.4 * xi["xi2"])
errors = 0.005 * (s / 50) ** -0.7
covariance = np.outer(errors, errors) * 0.4 ** (np.abs(s - s[:, None]) / 10)
noise = np.linalg.cholesky(covariance) @ np.random.default_rng(0).standard_normal(len(s))
curve = {name: xi[name] for name in ("s", "s_lo", "s_hi")}
curve["p"] = TAU_UNIT * T_CMB * v12 / LIGHT_SPEED + noise
title = "A mock pairwise kSZ curve for tau = 1e-4. Separations in Mpc/h, p in microkelvin."
measurements.write(folder / "mock_ksz.txt", curve, {"z": Z}, title)
title = "The covariance of mock_ksz.txt, in microkelvin squared."
write_matrix(folder / "mock_ksz_covariance.txt", covariance.round(12), title)
