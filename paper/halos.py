"""`make halos`: the terms for systematics, on N-body surveys with halos, groups and faults."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from velocisaurus_cobaya import FieldFit, InputWarning, Survey
from velocisaurus_cobaya.core.background import Background
from velocisaurus_cobaya.survey import sky

TRUE_F, SURVEYS = 0.5513, 16
PARTS = ("precise", "tully_fisher", "fundamental_plane")
Table = dict[str, np.ndarray]


def table(folder: Path, kind: str, number: int) -> Table:
    """The `density` or the `distances` of one survey."""
    with np.load(folder / "halos" / f"{kind}_{number:02}.npz") as file:
        return {
            name: file[name]
            for name in ("ra", "dec", "z", "z_group", "mu", "mu_error", "method")
            if name in file
        }


def description(
    folder: Path, number: int = 0, z: str = "z_group", **options: Any
) -> dict[str, Any]:
    """`z` names the column of redshifts: the groups', or each galaxy's own `z`."""
    return {
        "fiducial": {"omegam": 0.3152},
        "linear_power": str(folder / "linear_power.txt"),
        "z_range": [0.0067, 0.0534],
        "methods": ["field"],
        "mocks": 0,
        "velocity": {
            "catalogue": table(folder, "distances", number),
            "columns": {"z": z},
            "footprint": {"from_objects": True, "galactic_cut": 10},
            "parts": {name: {"where": {"method": [i, i]}} for i, name in enumerate(PARTS)},
        },
        "density": {
            "catalogue": table(folder, "density", number),
            "columns": {"z": z},
            "footprint": {"galactic_cut": 10},
        },
        **options,
    }


def _random_directions(rng: np.random.Generator, count: int) -> np.ndarray:
    vectors = rng.standard_normal((count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def patches(direction: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Offsets of 3% rms in 60 patches of sky."""
    return rng.normal(0, 0.03, 60)[(direction @ _random_directions(rng, 60).T).argmax(axis=1)]


def step(direction: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A step of 3.7% between two hemispheres."""
    return 0.037 * (direction @ _random_directions(rng, 1)[0] > 0)


def dipole(direction: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A dipole of 4%."""
    return 0.04 * direction @ _random_directions(rng, 1)[0]


# Each fault in ln distance, and the methods that have it.
FAULTS: dict[str, tuple[Callable[..., np.ndarray], tuple[int, ...]]] = {
    "none": (dipole, ()),
    "patches": (patches, (1, 2)),
    "step": (step, (1, 2)),
    "dipole": (dipole, (1,)),
}


FACTORS = {"sign": -1.0, "scale": np.log(10)}  # on the velocities of one method, and their errors


def spoiled(distances: Table, fault: str, seed: int) -> Table:
    """The table with a fault, drawn anew for each method that has it."""
    if fault in FACTORS:
        factor = np.where(distances["method"] == seed % len(PARTS), FACTORS[fault], 1)
        z = distances["z_group"].astype(float)
        at_rest = 5 * np.log10((1 + z) * Background(0.3152).distance(z) / 0.75) + 25
        mu = at_rest + factor * (distances["mu"] - at_rest)
        return distances | {"mu": mu, "mu_error": np.abs(factor) * distances["mu_error"]}
    rng, (offsets, methods) = np.random.default_rng(seed), FAULTS[fault]
    direction, mu = sky.unit_vectors(distances["ra"], distances["dec"]), distances["mu"].copy()
    for method in methods:
        mu += 5 / np.log(10) * offsets(direction, rng) * (distances["method"] == method)
    return distances | {"mu": mu}


def fits(survey: Survey, folder: Path, number: int, fault: str, like: Any = None) -> FieldFit:
    """One halo survey with a fault, measured as a mock of `survey`, with both terms."""
    distances = spoiled(table(folder, "distances", number), fault, number)
    cells = survey.measure_cells(distances, table(folder, "density", number))
    return FieldFit(cells, survey.signal, like=like, systematics=["sky", "flow"])


def row(folder: Path, fault: str) -> str:
    """One line of the table: the means over the surveys, and how many the tests pick out."""
    warnings.simplefilter("ignore", InputWarning)
    survey, fit, rows = Survey(description(folder)), None, []
    for number in range(SURVEYS):
        fit = fits(survey, folder, number, fault, fit).changed(start={})
        (low, median, high), found = fit.profile.quantiles(), fit.diagnosis
        spoilt = FAULTS[fault][1] if fault in FAULTS else [number % len(PARTS)]
        blamed = [PARTS.index(part) in spoilt for part in found.faulty_parts]
        plain, statistic = found.together.without, found.together.statistic
        verdicts = found.fires, any(blamed), not all(blamed)
        rows.append([plain.f, plain.width, median, (high - low) / 2, statistic, *verdicts])
    plain, width, f, errors, statistics, *counts = np.transpose(rows)
    return (
        f"{fault:9}{plain.mean():8.3f}{width.mean():7.3f}{f.mean():8.3f}{f.std(ddof=1):9.3f}"
        f"{errors.mean():7.3f}{(f.mean() - TRUE_F) / errors.mean():+7.2f}"
        f"{np.median(statistics):8.1f}" + "".join(f"{sum(count):7.0f}" for count in counts)
    )


def main(folder: Path, *faults: str) -> None:
    print("fault     plain f  error  both f  scatter  error   bias  2Δln L  fires  right  wrong")
    work = (delayed(row)(folder, fault) for fault in faults or (*FAULTS, *FACTORS))
    for line in Parallel(-1, return_as="generator")(work):
        print(line, flush=True)


if __name__ == "__main__":
    if not Path(sys.argv[1], "halos").is_dir():
        sys.exit(f"'{sys.argv[1]}' has no halo surveys. Name their folder: make halos SKY=folder")
    main(Path(sys.argv[1]).resolve(), *sys.argv[2:])
