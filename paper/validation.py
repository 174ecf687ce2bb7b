"""What each choice of method changes: the tables of docs/methods/validation-boxes.md."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import get_model, run

from velocisaurus_cobaya.components.spectra.abacus_archive import patterns
from velocisaurus_cobaya.core.statistics import PAIRWISE
from velocisaurus_cobaya.inference.spectra import gaussian
from velocisaurus_cobaya.io.inputs import measurements

from .fits import ensemble, growth, run_file

BOXES = 25


def best_chi2(name: str, **options: Any) -> str:
    """At the best fit, with the covariance of the mean of all boxes."""
    info = run_file(name, n_boxes=BOXES, marginalization="profile", **options)
    info["sampler"] = {"minimize": {"method": "scipy", "seed": 1}}
    _, sampler = run(info | {"debug": 40}, output=False)
    (likelihood,) = sampler.model.likelihood.values()
    best = sampler.products()["minimum"]
    return f"χ² = {best['nonmarg_chi2']:.0f} for {len(likelihood.dataset.vector)} points"


def _single_boxes(name: str, z: float, **options: Any) -> str:
    pattern = patterns(z)["field_spectra"]
    runs = [
        run_file(name, data=pattern.replace("0??", f"{box:03}"), **options) for box in range(BOXES)
    ]
    for info in runs:
        info["sampler"]["mcmc"]["Rminus1_stop"] = 0.03
    return ensemble([growth(info) for info in runs])


def _covariance_checks(tag: str, z: float, path: Path) -> Iterator[tuple[str, str]]:
    def matrix(**options: Any) -> Any:
        info = run_file(f"abacus_{tag}_pvs", path=str(path), **options)
        model = get_model({key: info[key] for key in ("theory", "likelihood", "debug")})
        return next(iter(model.likelihood.values())).dataset

    boxes = measurements.read_each("data", patterns(z)["field_spectra"], path, None)
    fields = measurements.mean(boxes)
    spectra = gaussian.usable_fields(fields, PAIRWISE)
    blocks = gaussian.bin_blocks(spectra, np.ones(len(fields.k)), PAIRWISE, floor=-np.inf)
    scale = np.sqrt(np.abs(np.einsum("kii->ki", blocks)))
    negative = np.linalg.eigvalsh(blocks / scale[:, :, None] / scale[:, None])[:, 0] < 0
    yield (
        "bins indefinite without the floor",
        f"{negative.sum()}, up to k = {fields.k[negative].max():.3f}",
    )

    floored = gaussian.bin_blocks(spectra, np.ones(len(fields.k)), PAIRWISE)
    change = np.abs((floored - blocks) / scale[:, :, None] / scale[:, None]).max(axis=(1, 2))
    yield (
        "bins that the floor changes by 1e-6",
        f"{(change > 1e-6).sum()}, up to k = {fields.k[change > 1e-6].max():.3f}",
    )

    wide = matrix(k_min=0.005, k_max=0.15, binning="lattice")
    vectors = np.array([wide.selection.vector(box) for box in boxes])
    whitened = wide.covariance.whiten((vectors - vectors.mean(axis=0)).T)
    per_point = (whitened**2).sum(axis=1) / (BOXES - 1)
    low = wide.data.k[wide.selection.bin_of_point] < 0.04
    yield (
        "χ²/dof of the boxes, k < 0.04 and above",
        f"{per_point[low].mean():.2f}, {per_point[~low].mean():.2f}",
    )

    reference = matrix().covariance
    one_box = patterns(z)["field_spectra"].replace("0??", "000")
    for smooth in (False, True):
        estimate = matrix(field_spectra=one_box, smooth=smooth).covariance.dense()
        ratios = np.linalg.eigvalsh(reference.whiten(reference.whiten(estimate).T))
        yield (
            f"one box against 25, smooth: {smooth}",
            f"rms ln(eigenvalue) {np.sqrt(np.mean(np.log(ratios) ** 2)):.3f}",
        )


def rows(tag: str, z: float, path: Path) -> Iterator[tuple[str, str]]:
    """(what, result) at one redshift."""
    base, here = f"abacus_{tag}_pvs", {"path": str(path)}
    variations: dict[str, dict[str, Any]] = {
        "lattice binning": {"binning": "lattice"},
        "smoothed field spectra": {"smooth": True},
        "our own no-wiggle split": {"nowiggle_power": None},
        "the pnms mean, lattice": {"binning": "lattice", "data": patterns(z)["field_spectra"]},
    }
    for k_min in (0.02, 0.01, 0.005):
        for binning in ("shell", "lattice"):
            variations[f"k_min = {k_min}, {binning}"] = {"k_min": k_min, "binning": binning}
    for what, options in variations.items():
        yield what, str(growth(run_file(base, **here, **options)))
    for binning in ("shell", "lattice"):
        yield (
            f"0.02 < k < 0.1, {binning}",
            best_chi2(base, **here, binning=binning, k_min=0.02, k_max=0.1),
        )
    yield from _covariance_checks(tag, z, path)
    yield (
        "single boxes, k_min = 0.005",
        _single_boxes(base, z, **here, binning="lattice", k_min=0.005),
    )
    yield "single boxes, with P11", _single_boxes(f"{base}_p11", z, **here)
    yield (
        "single boxes, all four from k = 0.005",
        _single_boxes(f"abacus_{tag}_tightest", z, **here),
    )
    fitted = ("P0", "P2", "v1", "sigma2_0", "sigma2_2", "P11_0", "P11_2")
    for what, cuts in (("0.1", {"k_max": dict.fromkeys(fitted, 0.1)}), ("the paper's cuts", {})):
        yield (
            f"with P11, k from 0.025 to {what}",
            best_chi2(f"{base}_p11", **here, k_min=0.025, **cuts),
        )
