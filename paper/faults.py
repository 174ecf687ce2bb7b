"""`make faults`: both routes on the 108 N-body surveys, sound and with faults on the sky."""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from cobaya.yaml import yaml_load_file

from velocisaurus_cobaya import InputWarning, Survey
from velocisaurus_cobaya.components.calibration import calibrate
from velocisaurus_cobaya.inference.calibration.result import Calibration
from velocisaurus_cobaya.io.inputs import measurements
from velocisaurus_cobaya.survey.sky import unit_vectors

from .halos import FAULTS
from .sky import TRUE_F, description

OUTPUT = Path("chains/faults")


def measure(survey: Survey, folder: Path, fault: str) -> None:
    """The spectra and the cells of every survey, each with its own draw of the fault."""
    (OUTPUT / fault).mkdir(exist_ok=True)
    for number, path in enumerate(sorted(folder.glob("nbody/survey_*.npz"))):
        if (name := OUTPUT / fault / path.name).exists():
            continue
        with np.load(path) as file:
            table = {key: file[key] for key in ("ra", "dec", "z", "eta", "eta_error", "nbar")}
        offsets, methods = FAULTS[fault]
        error = offsets(unit_vectors(table["ra"], table["dec"]), np.random.default_rng(number))
        table["eta"] = table["eta"] - bool(methods) * error / np.log(10)
        notes = {measurements.TRUE_F: TRUE_F}
        measurements.write(name.with_suffix(".txt"), survey.measure(table), notes)
        replace(survey.measure_cells(table), true_fz=TRUE_F).write(name)


def show(fault: str, fit: str, result: Calibration) -> None:
    needed = result.mocks.get("needed")
    print(
        f"{fault:9}{fit:18}{result.mocks['fz'].mean():7.3f}{result.offsets.std(ddof=1):9.3f}"
        f"{result.error:7.3f}{result.bias.value:+7.2f}{result.coverage(0.68).value:6.0%}"
        f"{result.coverage(0.95).value:6.0%}{np.median(result.chi2):8.1f}"
        + ("" if needed is None else f"{needed.mean():8.1%}"),
        flush=True,
    )


def main(folder: Path, *faults: str) -> None:
    warnings.simplefilter("ignore", InputWarning)
    described = description(folder)
    described["velocity"]["mocks"] = str(folder / "nbody" / "survey_*.npz")
    survey = Survey(described)
    survey.write(OUTPUT)
    print("fault    fit                mean f scatter  error   bias   68%   95%      χ²   fires")
    for fault in faults or FAULTS:
        measure(survey, folder, fault)
        for fit, name, ending in (("spectra", "fit", "txt"), ("field, both terms", "field", "npz")):
            info = yaml_load_file(str(OUTPUT / f"{name}.yaml"))
            show(fault, fit, calibrate(info, str(OUTPUT / fault / f"*.{ending}")))


if __name__ == "__main__":
    if not Path(sys.argv[1], "nbody").is_dir():
        sys.exit(
            f"'{sys.argv[1]}' has no N-body surveys. Name their folder: make faults SKY=folder"
        )
    main(Path(sys.argv[1]).resolve(), *sys.argv[2:])
