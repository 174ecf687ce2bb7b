"""How time and memory grow with the number of objects and of bins."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from velocisaurus_cobaya import measure
from velocisaurus_cobaya.io.inputs import measurements

from .common import ROOT, build, fastest, in_fresh_process, show


def catalogue(objects: int) -> float:
    rng = np.random.default_rng(1)
    positions, velocities = rng.uniform(0, 1000, (objects, 3)), rng.normal(0, 3, (objects, 3))
    start = time.perf_counter()
    measure(positions, velocities, 1000, np.linspace(0, 0.4, 41))
    return time.perf_counter() - start


def plain_fft() -> float:
    """A yardstick for this machine: one real FFT of 256³."""
    values = np.random.default_rng(1).random((256,) * 3)
    return fastest(lambda: np.fft.rfftn(values))[0]


def _fit_with_bins(bins: int, folder: Path) -> tuple[float, float]:
    """Seconds and MB to set up and evaluate a fit to the mock, resampled to this many bins."""
    (mock,) = measurements.read_each("data", "mock_spectra.txt", ROOT / "data", None)
    edges = np.linspace(0.02, 0.15, bins + 1)
    k = (edges[:-1] + edges[1:]) / 2
    columns = {name: np.interp(k, mock.k, values) for name, values in mock.columns.items()}
    measurements.write(
        folder / "table.txt", columns | {"k": k, "k_lo": edges[:-1], "k_hi": edges[1:]}, {}
    )
    options = {
        "z": 1.5,
        "data": str(folder / "table.txt"),
        "linear_power": str(ROOT / "data" / "mock_linear_power.txt"),
        "box_size": 10_000,
        "k_max": 0.15,
        "smooth": True,
    }

    def fit() -> None:
        model = build({"velocisaurus_cobaya.PairwiseVelocityLikelihood": options}, {})
        model.logposterior([0.93, 1.6, 0, 0])

    tracemalloc.start()
    fit()
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    start = time.perf_counter()
    fit()
    return time.perf_counter() - start, megabytes


def main() -> None:
    yardstick = plain_fft()
    for objects, target in ((10**6, ""), (10**7, "10 s, 1900 MB")):
        seconds, megabytes = in_fresh_process("sizes", f"catalogue({objects})")
        show(
            f"measure {objects // 10**6} million objects to k = 0.4",
            f"{seconds:.1f} s ({seconds / yardstick:.0f} FFTs of 256³), {megabytes:.0f} MB",
            target,
        )
    with tempfile.TemporaryDirectory() as scratch:
        for bins in (80, 800):
            seconds, megabytes = _fit_with_bins(bins, Path(scratch))
            show(
                f"start-up, {bins} bins of 7 statistics",
                f"{seconds:.2f} s, {megabytes:.0f} MB",
                "linear",
            )
