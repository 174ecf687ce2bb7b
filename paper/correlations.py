"""`make correlations`: how low s_min can go on N-body boxes, and the optical depths from ACT.

Each box takes about 20 s. Its table is kept in chains/correlations/, so a run can be resumed.
"""

import logging
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import get_model
from scipy import fft
from scipy.special import eval_legendre

from velocisaurus_cobaya import EPT, InputWarning
from velocisaurus_cobaya.boxes.estimator import measure_correlations
from velocisaurus_cobaya.boxes.initial import SMOOTHING, LinearField, wavevectors
from velocisaurus_cobaya.boxes.mock import mock
from velocisaurus_cobaya.components.calibration import calibrate
from velocisaurus_cobaya.components.runs.reporting import quiet
from velocisaurus_cobaya.core.domains import SEPARATIONS
from velocisaurus_cobaya.core.shells import kernel
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.core.statistics import CORRELATIONS
from velocisaurus_cobaya.io.inputs import linear_power, measurements
from velocisaurus_cobaya.models import fftlog

from .fits import ROOT

FOLDER, CURVES = ROOT / "chains" / "correlations", ROOT.parent / "shared" / "ksz"
SIZE, GRID, EDGES = 1000, 192, np.arange(10.0, 151, 5)
THEORY = "velocisaurus_cobaya.VelocityEFT"
# At each redshift: the factor on the mock's linear spectrum, the growth rate, and the seeds.
BOXES = {0.5: (2.4, 0.76, range(1, 13)), 1.5: (1.0, 0.93, range(101, 109))}
FITS: dict[str, dict[str, Any]] = {
    "from 20": {"s_min": 20},
    "from 25, shells of 5": {"s_min": 25, "rebin": 1},
    "from 30": {},
    "from 30, profiled": {"marginalization": "profile"},
}
COSMOLOGY = {"H0": 67.36, "ombh2": 0.02237, "omch2": 0.12, "ns": 0.9649, "As": 2.083e-9}
COSMOLOGY["mnu"] = 0.06
# Each curve's file, its covariance's, its redshift, f there, and its edges beyond 150 Mpc.
PUBLISHED = [
    ("act_dr6_sdss.hdf", "act_dr6_sdss.hdf", 0.55, 0.7748, [200, 250, 300]),
    ("act_dr6_wide_curve.csv", "act_dr6_wide_cov.csv", 0.5, 0.7589, [200, 250, 315, 395]),
]


def sample_variance(linear: Spectrum, f: float, seed: int) -> dict[str, np.ndarray]:
    """How a box's statistics differ from their means in linear theory, by its initial conditions.

    This averages to zero, so subtracting it leaves the boxes' mean unbiased and much less noisy.
    """
    field = LinearField(linear, SIZE, GRID, np.random.default_rng(seed))
    x, y, along = np.broadcast_arrays(*wavevectors(SIZE, GRID))
    k = np.sqrt(x**2 + y**2 + along**2)
    inside = (k > 0) & (k < 0.3)
    k, mu = k[inside], along[inside] / k[inside]
    modes = fft.rfftn(field.smoothed().reshape((GRID,) * 3))[inside]
    excess = np.abs(modes) ** 2 * np.exp((k * SMOOTHING) ** 2) * (SIZE / GRID**2) ** 3 - linear(k)
    damping = EPT(fftlog.K, linear(fftlog.K)).damping_variance / 2 * (1 + f * (2 + f) * mu**2)
    excess *= np.exp(-(k**2) * damping) * np.where(mu > 0, 2, 1) / SIZE**3
    density, velocity = 1 + 0.6 * np.exp(-((k * SMOOTHING) ** 2) / 2) + f * mu**2, f * mu / k
    moments = {"P": density**2, "v": -2 * density * velocity, "P11": velocity**2}
    moments["sigma2"] = -2 * moments["P11"]
    shell, found = np.rint(k / 2e-4).astype(int), {}
    for name, one in CORRELATIONS.items():
        terms = (2 * one.ell + 1) * eval_legendre(one.ell, mu) * moments[one.moment.name] * excess
        sums = np.bincount(shell, terms)
        found[name] = kernel(one.ell, EDGES[:-1], EDGES[1:], 2e-4 * np.arange(len(sums))) @ sums
    return found


def quietened(tables: list[str], z: float) -> list[str]:
    """Copies of the boxes' tables, without their `sample_variance`."""
    factor, f, seeds = BOXES[z]
    k, p = np.loadtxt(ROOT / "data" / "mock_linear_power.txt").T
    copies = [FOLDER / f"quiet_{seed}.txt" for seed in seeds]
    for seed, table, copy in zip(seeds, tables, copies, strict=True):
        if not copy.exists():
            (box,) = measurements.read_each("box", table, Path(), None, None, SEPARATIONS)
            noise = sample_variance(Spectrum(k, factor * p), f, seed)
            measurements.write(copy, {n: v - noise.get(n, 0) for n, v in box.columns.items()}, {})
    return list(map(str, copies))


def make_boxes(z: float) -> tuple[list[str], Path]:
    factor, f, seeds = BOXES[z]
    k, p = np.loadtxt(ROOT / "data" / "mock_linear_power.txt").T
    FOLDER.mkdir(parents=True, exist_ok=True)
    linear_power.write(spectrum := FOLDER / f"linear_{z}.txt", k, factor * p, z)
    tables = {seed: FOLDER / f"box_{seed}.txt" for seed in seeds}
    for seed, table in tables.items():
        if not table.exists():
            catalogue = mock(Spectrum(k, factor * p), f, SIZE, n_grid=GRID, seed=seed, steps=10)
            with warnings.catch_warnings(action="ignore", category=InputWarning):  # of s < 16
                found = measure_correlations(*catalogue, SIZE, EDGES)
            found.write(table, {"box_size": SIZE})
    return list(map(str, tables.values())), spectrum


def fit_boxes(z: float) -> None:
    """Fit each box with the Gaussian covariance of one box, from the mean of their spectra."""
    (tables, spectrum), f = make_boxes(z), BOXES[z][1]
    both = [*tables, *quietened(tables, z)]
    common = {"z": z, "data": tables, "rebin": 2, "linear_power": str(spectrum)}
    for name, options in FITS.items():
        block = {"velocisaurus_cobaya.CorrelationLikelihood": common | options}
        with quiet(logging.WARNING):
            found = calibrate({"theory": {THEORY: None}, "likelihood": block}, both, f)
        rows = {name: np.split(values, 2)[0] for name, values in found.mocks.items()}
        error = rows["fz_error"].mean()
        plain, quieter = (
            f"{np.mean(fits - f) / error:+.2f} ± {fits.std(ddof=1) / error / len(fits) ** 0.5:.2f}"
            for fits in np.split(found.mocks["fz"], 2)
        )
        print(
            f"z = {z}, {name}: bias {quieter} errors of {error:.4f} ({plain} with the sample"
            f" variance), scatter {rows['fz'].std(ddof=1):.4f}, χ² ="
            f" {rows['data_chi2'].mean():.0f} for {found.points}",
            flush=True,
        )


def compare_velocities(z: float) -> None:
    """The boxes' mean pairwise velocity over the model's, with no counterterms."""
    tables, spectrum = make_boxes(z)
    boxes = measurements.read_each("boxes", quietened(tables, z), Path(), None, None, SEPARATIONS)
    xi = measurements.mean(boxes).columns
    measured = xi["xi_v1"] / (1 + xi["xi0"] + 0.4 * xi["xi2"])
    model = EPT(*np.loadtxt(spectrum).T)
    predicted = model.pairwise_velocity(EDGES[2:], BOXES[z][1], b1=1.6)
    print(f"z = {z}, v12 over EPT's from 20 Mpc/h:", (measured[2:] / predicted)[:12].round(3))


def fit_curves() -> None:
    for data, covariance, z, f, outer in PUBLISHED:
        block = {"path": str(CURVES), "z": z, "data": data, "covariance": covariance, "s_min": 30}
        block |= {"s_edges": [*range(0, 151, 10), *outer], "length_unit": "Mpc"}
        block |= {"fiducial": COSMOLOGY, "linear_power": COSMOLOGY}
        varied = {"linear_priors": {name: {"scale": 20} for name in ("beta00", "beta12", "beta22")}}
        for name, theory, options in (
            ("linear, real space", {"order": "linear", "space": "real"}, {}),
            ("EPT", {"model": "ept"}, {}),
            ("LPT", {"model": "lpt"}, {}),
            ("EPT, three counterterms of ±20", {"model": "ept"}, varied),
        ):
            info = {
                "theory": {THEORY: theory},
                "likelihood": {"velocisaurus_cobaya.PairwiseKSZLikelihood": block | options},
                "params": {"fz": f, "b1": 2, "b2": -0.3, "bs": -0.57},
            }
            with quiet(logging.WARNING):
                found = get_model(info).loglikes({}, as_dict=True)[1]
            print(
                f"{data}, {name}: tau_ksz = {found['tau_ksz_mean']:.3f} ±"
                f" {found['tau_ksz_error']:.3f}, χ² = {found['data_chi2']:.1f}"
            )


if __name__ == "__main__":
    parts = sys.argv[1:] or ["curves", *map(str, BOXES)]
    if "curves" in parts:
        fit_curves() if CURVES.is_dir() else print(f"No kSZ curves in {CURVES}, so none is fitted.")
    for redshift in (z for z in BOXES if str(z) in parts):
        compare_velocities(redshift)
        fit_boxes(redshift)
