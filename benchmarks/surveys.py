"""A sky catalogue to spectra and a window, its mocks, and their calibration."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.yaml import yaml_load_file

from paper import sky
from velocisaurus_cobaya import Survey
from velocisaurus_cobaya.components.calibration import calibrate
from velocisaurus_cobaya.core.background import Background
from velocisaurus_cobaya.survey.sky import Distances

from .common import ROOT, SKY, fastest, in_fresh_process, show

LINEAR = np.loadtxt(ROOT / "surveys" / "demo_linear_power.txt")


def _points(count: int, z_max: float, seed: int) -> dict[str, np.ndarray]:
    """On a hemisphere, with no clustering, which does not change the cost of measuring."""
    rng, distances = np.random.default_rng(seed), Distances(Background(0.3152), (0.005, z_max))
    s = np.linspace(distances.low, distances.high, 1000)
    within = np.cumsum(s**2 * np.exp(-2.1 * s / distances.high))
    z = distances.redshift(np.interp(rng.uniform(within[0], within[-1], count), within, s))
    dec, eta = np.degrees(np.arcsin(-rng.random(count))), rng.normal(0, 0.11, count)
    return {
        "ra": 360 * rng.random(count),
        "dec": dec,
        "z": z,
        "eta": eta,
        "eta_error": 0.11 + 0 * z,
    }


def one_survey() -> dict[str, Any]:
    """One of the N-body surveys or, without them, the shipped one."""
    if SKY.is_dir():
        return sky.description(SKY)
    given = yaml_load_file(str(ROOT / "surveys" / "demo.yaml"))
    given["linear_power"] = str(ROOT / "surveys" / given["linear_power"])
    given["velocity"]["catalogue"] = str(ROOT / "surveys" / given["velocity"]["catalogue"])
    return dict(given)


def described(size: str) -> dict[str, Any]:
    if size == "one" and SKY.is_dir():
        return sky.description(SKY)
    common = {"fiducial": {"omegam": 0.3152}, "linear_power": LINEAR}
    if size == "desi":
        samples = {
            name: {"catalogue": _points(count, 0.1, count), "footprint": {"dec": [-90, 0]}}
            for name, count in (("velocity", 100_000), ("density", 400_000))
        }
        return common | samples | {"z_range": [0.005, 0.1]}
    times = 10 if size == "ten" else 1
    sample = {
        "catalogue": _points(8000 * times, 0.054, 1),
        "randoms": _points(250_000 * times, 0.054, 2),
    }
    return common | {"z_range": [0.005, 0.054], "velocity": sample}


def measured(size: str) -> tuple[float, float]:
    """Seconds for the spectra and the window, and for one more catalogue."""
    given = described(size) | {"methods": ["spectra"]}
    start = time.perf_counter()
    survey = Survey(given)
    _ = survey.spectra
    first = time.perf_counter() - start
    again = {name: given[name]["catalogue"] for name in survey.instrument.samples}
    return first, fastest(lambda: survey.measure(**again), rounds=3)[0]


def mocks(folder: str, copies: bool) -> float:
    """With `copies` the defaults, and otherwise the spectra at one f alone."""
    start, plain = time.perf_counter(), {"methods": ["spectra"], "mock_growth": [1]}
    Survey(one_survey() | ({} if copies else plain)).write(folder, force=True, jobs=2)
    return time.perf_counter() - start


def calibration(run_file: str) -> float:
    start = time.perf_counter()
    calibrate(yaml_load_file(run_file))
    return time.perf_counter() - start


def main() -> None:
    base = None
    for size, what, target in (
        ("one", "8,000 objects, 250,000 randoms", "60 s, 2000 MB; 0.3 s"),
        ("ten", "ten times both", "10 ×"),
        ("desi", "100,000 distances, 400,000 redshifts", ""),
    ):
        first, further, megabytes = in_fresh_process("surveys", f"*measured({size!r})")
        base = base or (first, further)
        show(
            f"{what}: spectra, window",
            f"{first:.0f} s ({first / base[0]:.1f} ×), {megabytes:.0f} MB",
            target,
        )
        show("  each further catalogue", f"{further:.2f} s ({further / base[1]:.1f} ×)")
    with tempfile.TemporaryDirectory() as scratch:
        plain, megabytes = in_fresh_process("surveys", f"mocks({scratch!r}, False)")
        what = (
            f"{len(list(Path(scratch).glob('mocks/*.txt')))} mocks' spectra at one f, two threads"
        )
        show(what, f"{plain:.0f} s, {megabytes:.0f} MB", "600 s, 8000 MB")
        seconds, megabytes = in_fresh_process("surveys", f"mocks({scratch!r}, True)")
        result = f"{seconds:.0f} s ({seconds / plain:.1f} ×), {megabytes:.0f} MB"
        show("  with their cells, at five values of f", result, "2 ×")
        for name, target in (("fit.yaml", "180 s"), ("field.yaml", "900 s")):
            seconds, megabytes = in_fresh_process(
                "surveys", f"calibration({f'{scratch}/{name}'!r})"
            )
            show(f"calibrate {name} on those", f"{seconds:.0f} s, {megabytes:.0f} MB", target)
