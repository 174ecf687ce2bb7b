"""`make sky`: both routes against N-body surveys from an independent code."""

import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.yaml import yaml_load_file

from velocisaurus_cobaya import InputWarning, Survey
from velocisaurus_cobaya.components.calibration import calibrate
from velocisaurus_cobaya.inference.calibration.coverage import LEVELS
from velocisaurus_cobaya.inference.calibration.result import Calibration
from velocisaurus_cobaya.io.inputs import measurements
from velocisaurus_cobaya.survey.sky import Distances

from .fits import growth

TRUE_F = 0.5513
SCALES = (0.4, 1.0, 1.6)  # on the velocities
MOCKS = 150
VARIED = range(72, 88)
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
    described = description(folder, methods=["spectra"])
    described["velocity"]["mocks"] = str(folder / "nbody" / "survey_*.npz")
    Survey(described).write(output)


def fit_of_the_mean(output: Path) -> tuple[float, float, float]:
    """f, its error and χ², with the errors of the mean of the tables in `output`."""
    info = yaml_load_file(str(output / "fit.yaml"))
    (options,) = info["likelihood"].values()
    options |= {"data": "mocks/*.txt", "n_boxes": len(list(output.glob("mocks/*.txt")))}
    info["sampler"]["mcmc"] |= {"seed": 1, "Rminus1_stop": 0.02}
    return growth(info | {"debug": 40})


def scaled(path: Path, scale: float, distances: Distances) -> dict[str, np.ndarray]:
    """A survey with its velocities scaled, and the same errors in its distances."""
    with np.load(path) as file:
        table = {name: file[name].astype(float) for name in file.files}
    s = distances.distance(table["z"])
    r = s / 10 ** table["eta_true"]
    moved = np.maximum(r + scale * (s - r), 1e-3)
    eta = np.log10(moved / r) + table["eta"] - table["eta_true"]
    kept = {name: table[name] for name in ("ra", "dec", "eta_error")}
    return kept | {"z": distances.redshift(moved), "eta": eta}


def measure_scaled(survey: Survey, folder: Path, output: Path) -> None:
    distances = Distances(survey.description.background, (0, 0.1))
    for path in sorted(folder.glob("nbody/survey_*.npz")):
        for scale in SCALES:
            table, name = scaled(path, scale, distances), output / f"{path.stem}_{scale}"
            if not Path(f"{name}.npz").exists():
                notes = {measurements.TRUE_F: scale * TRUE_F}
                measurements.write(Path(f"{name}.txt"), survey.measure(table), notes)
                cells = replace(survey.measure_cells(table), true_fz=scale * TRUE_F)
                cells.write(Path(f"{name}.npz"))


def by_scale(result: Calibration) -> None:
    print("  true f  mean f scatter   error   bias   posterior 68, 95   calibrated 68, 95")
    for true in np.unique(result.mocks["true_fz"]):
        rows = result.mocks["true_fz"] == true
        one = replace(result, mocks={name: values[rows] for name, values in result.mocks.items()})
        own = "".join(f"{one.coverage(level).value:9.1%}" for level in LEVELS)
        calibrated = "".join(f"{one.calibrated_coverage(x):10.1%}" for x in LEVELS if one.band)
        print(
            f"{true:8.3f}{one.mocks['fz'].mean():8.3f}{one.offsets.std(ddof=1):8.3f}{one.error:8.3f}"
            f"{one.bias.value:+7.2f}{own}{calibrated}",
            flush=True,
        )


def _scatter(pattern: Path, name: str) -> np.ndarray:
    tables = measurements.read_each("mocks", str(pattern), Path(), None)
    return np.std([table.columns[name][FITTED] for table in tables], axis=0, ddof=1)


def as_planned(folder: Path) -> dict[str, Any]:
    """The N-body surveys, as they would be described before they exist."""
    given = description(folder)
    with np.load(given["velocity"]["randoms"]) as randoms:
        counts, _ = np.histogram(randoms["z"], 49, given["z_range"])
    return given | {
        "velocity": {
            "count": 7600,
            "redshifts": np.column_stack([np.linspace(*given["z_range"], len(counts)), counts]),
            "footprint": {"dec": [-90, 0]},
            "columns": {"eta_error": 0.11},
            "bias": 1.16,
        }
    }


def studies(folder: Path) -> None:
    """The forecast, and how often `vary` flags a survey that has no fault."""
    print(Survey(as_planned(folder)).forecast().report())
    warnings.simplefilter("ignore", InputWarning)
    tables = [Survey(description(folder, n, z_range=[0.005, 0.038])).vary() for n in VARIED]
    for name in [row.name for row in tables[0].rows[1:]]:
        shifts = [row.shift for table in tables for row in table.rows if row.name == name]
        print(f"{name:20}rms shift {np.sqrt(np.mean(np.square(shifts))):.2f}σ")
    print(f"{sum(bool(table.flagged) for table in tables)} of {len(tables)} tables have a flag.")


def main(folder: Path, number: int) -> None:
    ours = Path(f"chains/sky_{number}")
    survey, theirs = Survey(description(folder, number, mocks=MOCKS), progress=True), ours / "nbody"
    survey.write(ours)
    measure_scaled(survey, folder, theirs)
    for name in survey.description.statistics:
        ratio = _scatter(ours / "mocks/*.txt", name) / _scatter(theirs / "*_1.0.txt", name)
        print(f"Scatter of {name}, our mocks over the N-body surveys: {ratio.mean():.2f}")
    for run_file, pattern in (("fit.yaml", "*.txt"), ("field.yaml", "*.npz")):
        info = yaml_load_file(str(ours / run_file))
        result = calibrate(info, str(theirs / pattern), progress=True)
        print(f"\n{run_file}:", *result.at_each_f(), "The N-body surveys:", sep="\n")
        by_scale(result)

    print("\nThe field with the velocities alone:")
    (options,) = info["likelihood"].values()
    options |= {"density": False, "path": str(theirs), "data": f"survey_{number:03}_1.0.npz"}
    options["linear_power"] = "../linear_power.txt"
    by_scale(calibrate(info, str(theirs / "*.npz")))

    measure_all(folder, Path("chains/sky_nbody"))
    mean = fit_of_the_mean(Path("chains/sky_nbody"))
    print("The mean of the N-body surveys' spectra: f = {:.3f} ± {:.3f}, χ² = {:.1f}".format(*mean))


if __name__ == "__main__":
    if not Path(sys.argv[1], "nbody").is_dir():
        sys.exit(f"'{sys.argv[1]}' has no N-body surveys. Name their folder: make sky SKY=folder")
    if "studies" in sys.argv[3:]:
        studies(Path(sys.argv[1]).resolve())
    else:
        main(Path(sys.argv[1]).resolve(), int(sys.argv[2]))
