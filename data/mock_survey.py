"""Write the demo's sky catalogue, cut from an N-body box, and the linear spectra."""

import sys
from pathlib import Path

import numpy as np

from velocisaurus_cobaya.boxes.mock import mock
from velocisaurus_cobaya.core.background import LIGHT_SPEED, Background
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.io.inputs import linear_power
from velocisaurus_cobaya.survey import sky

COSMOLOGY = {"H0": 67.7, "ombh2": 0.0224, "omch2": 0.119, "ns": 0.966, "As": 2.1e-9}
Z, BOX, DENSITY, DEPTH, ERROR = 0.026, 640.0, 0.004, 75.0, 0.06
FORECAST_Z = 0.046  # of the example forecasts

folder, rng = Path(sys.argv[1]), np.random.default_rng(0)
background = Background.of(COSMOLOGY)
table = linear_power.compute("The cosmology", COSMOLOGY, Z)
linear_power.write(folder / "demo_linear_power.txt", table.k, table.p, Z)

table_at = linear_power.compute("The cosmology", COSMOLOGY, FORECAST_Z)
linear_power.write(
    folder / "forecast_linear_power.txt", table_at.k[::3], table_at.p[::3], FORECAST_Z
)

f = background.growth_rate(Z)
x, v = mock(Spectrum(table.k, table.p), f, BOX, DENSITY, b1=1.2, sigma_v=1.5, n_grid=160, steps=12)
x -= BOX / 2
r = np.linalg.norm(x, axis=1)
s = r + (x * v).sum(axis=1) / r
distances = sky.Distances(background, (0.005, 0.041))
seen = (x[:, 2] < 0) & (s > distances.low) & (s < distances.high)
seen &= rng.random(len(r)) < np.exp(-r / DEPTH)
eta = np.log10(s[seen] / r[seen]) + ERROR * rng.standard_normal(seen.sum())
cz = LIGHT_SPEED * distances.redshift(s[seen])
np.savetxt(
    folder / "demo_catalogue.csv",
    np.column_stack([*sky.angles(x[seen]), cz, eta, np.full(len(eta), ERROR)]),
    fmt="%.4f,%.4f,%.0f,%.3f,%.2f",
    header=f"A made survey of the southern sky. Its true f is {f:.3f}.\nra,dec,cz,eta,eta_error",
)

# Supernovae in other galaxies of the same box, for the example of `velocities`.
wide = sky.Distances(background, (0.008, 0.05))
# Several tracers may sit on one particle. Each host has its own, which the survey does not have.
_, first, particle = np.unique(x, return_index=True, return_inverse=True, axis=0)
allowed = np.isin(np.arange(len(x)), first) & ~np.isin(particle, particle[seen])
allowed &= (x[:, 2] < 0) & (s > wide.low) & (s < wide.high)
hosts = rng.choice(np.flatnonzero(allowed), 300, False, r[allowed] ** -2 / np.sum(r[allowed] ** -2))
z = wide.redshift(s[hosts])
mu = 5 * np.log10((1 + z) * r[hosts] / wide.h) + 25 + 0.12 * rng.standard_normal(len(z))
rows = zip(*sky.angles(x[hosts]), z, mu, background.aH(z) * (s - r)[hosts], strict=True)
(folder / "demo_supernovae.csv").write_text(
    "name,ra,dec,z,mu,mu_error,velocity_true\n"
    + "".join(
        "mock{:03},{:.4f},{:.4f},{:.6f},{:.3f},0.12,{:.0f}\n".format(i, *row)
        for i, row in enumerate(rows, 1)
    )
)
