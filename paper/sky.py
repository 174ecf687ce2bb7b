"""`make sky`: the survey pipeline against N-body surveys from an independent code."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.yaml import yaml_load_file

from velocisaurus_cobaya import Survey
from velocisaurus_cobaya.components.calibration import calibrate
from velocisaurus_cobaya.io import measurements

from .fits import growth

TRUE_F = 0.5513
FITTED = slice(8)  # the bins below k = 0.16


def description(folder: Path, number: int = 0, **options: Any) -> dict[str, Any]:
    sample = {
        "catalogue": str(folder / "nbody" / f"survey_{number:03}.npz"),
        "randoms": str(folder / "nbody" / "randoms.npz"),
    }
    return {
        "fiducial": {"omegam": 0.3152},
        "linear_power": str(folder / "linear_power.txt"),
        "z_range": [0.005, 0.054],
        "velocity": sample,
        **options,
    }


def measure_all(folder: Path, output: Path) -> None:
    """Every N-body survey, as the user's own mocks of the first."""
    described = description(folder)
    described["velocity"]["mocks"] = str(folder / "nbody" / "survey_*.npz")
    Survey(described).write(output)


def fit_of_the_mean(output: Path) -> tuple[float, float, float]:
    """f, its error and χ², with the errors of the mean of the tables in `output`."""
    info = yaml_load_file(str(output / "fit.yaml"))
    (options,) = info["likelihood"].values()
    options |= {"data": "mocks/*.txt", "n_boxes": len(list(output.glob("mocks/*.txt")))}
    info["sampler"]["mcmc"] |= {"seed": 1, "Rminus1_stop": 0.02}
    return growth(info | {"debug": 40})


def _scatter(output: Path, name: str) -> np.ndarray:
    tables = measurements.read_each("mocks", "mocks/*.txt", output, None)
    return np.std([table.columns[name][FITTED] for table in tables], axis=0, ddof=1)


def main(folder: Path, number: int) -> None:
    theirs, ours = Path("chains/sky_nbody"), Path(f"chains/sky_{number}")
    measure_all(folder, theirs)
    print(
        "The mean of the N-body surveys: f = {:.3f} ± {:.3f}, χ² = {:.1f}".format(
            *fit_of_the_mean(theirs)
        )
    )
    survey = Survey(description(folder, number), progress=True)
    survey.write(ours)
    for name in survey.description.statistics:
        ratio = np.mean(_scatter(ours, name) / _scatter(theirs, name))
        print(f"Scatter of {name}, our mocks over the N-body surveys: {ratio:.2f}")
    info = yaml_load_file(str(ours / "fit.yaml"))
    print("The N-body surveys, with the fit.yaml of our mocks:")
    print(calibrate(info, str(theirs / "mocks" / "*.txt"), TRUE_F).report())
    print("Our own mocks:")
    print(calibrate(info).report())


if __name__ == "__main__":
    if not Path(sys.argv[1], "nbody").is_dir():
        sys.exit(f"'{sys.argv[1]}' has no N-body surveys. Name their folder: make sky SKY=folder")
    main(Path(sys.argv[1]).resolve(), int(sys.argv[2]))
