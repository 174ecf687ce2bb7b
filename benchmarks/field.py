"""The field likelihood: its profile, a whole fit, calibration, a forecast, and a large survey."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from cobaya import get_model, run
from cobaya.yaml import yaml_load_file
from scipy import linalg

from velocisaurus_cobaya import Survey
from velocisaurus_cobaya.components.calibration import calibrate

from .common import ROOT, SKY, fastest, in_fresh_process, show
from .surveys import described, one_survey

ALONE = {"methods": ["field"], "mocks": 0}


def _seconds(job: Callable[[], Any]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def large(folder: str) -> tuple[float, int]:
    """Seconds from the catalogues to a converged chain, and the size of the data."""
    survey = Survey(described("desi") | ALONE)
    seconds = _seconds(lambda: (survey.write(folder), run(f"{folder}/field.yaml", debug=40)))
    return seconds, len(survey.cells)


def planned(count: int) -> float:
    given = yaml.safe_load((ROOT / "surveys" / "forecast_supernovae.yaml").read_text())
    given["velocity"]["count"] = count
    given["density"] = None
    given["z_range"][1] = 0.054 if count < 10**5 else 0.1
    return _seconds(Survey(given, ROOT / "surveys").forecast)


def _commands(folder: Path) -> None:
    (folder / "survey.yaml").write_text(yaml.safe_dump(one_survey() | ALONE))
    for words in ("velocisaurus-cobaya survey survey.yaml -o out", "cobaya-run out/field.yaml"):
        program, *rest = words.split()
        command = [str(Path(sys.executable).with_name(program)), *rest]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        show(
            "description to converged chain", f"{_seconds(lambda: _commands(folder)):.0f} s", "30 s"
        )
        matrix = np.eye(1500) + 1e-4
        info = {"likelihood": {"velocisaurus_cobaya.FieldLikelihood": {"path": f"{folder}/out"}}}
        profile, factor = fastest(
            lambda: get_model(info, debug=40), lambda: linalg.cholesky(matrix, check_finite=False)
        )
        ratio = f"{profile:.2f} s, or {profile / factor:.0f} Cholesky factors of 1,500"
        show("start-up and the whole profile", ratio, "130")
        if SKY.is_dir():
            given = one_survey() | ALONE
            given["velocity"]["mocks"] = str(SKY / "nbody" / "survey_*.npz")
            Survey(given).write(folder / "own")
            info = yaml_load_file(str(folder / "own" / "field.yaml"))
            show(
                "calibrate on 108 mocks",
                f"{_seconds(lambda: calibrate(info, truth=0.55)):.0f} s",
                "300 s",
            )
        seconds, size, megabytes = in_fresh_process("field", f"*large({scratch + '/large'!r})")
        result = f"{seconds:.0f} s, {megabytes:.0f} MB, {size:.0f} entries"
        show("100,000 distances, 400,000 redshifts: to a chain", result, "300 s, 4000 MB")
    for count, target in ((7600, "30 s"), (10**6, "4000 MB")):
        seconds, megabytes = in_fresh_process("field", f"planned({count})")
        show(f"a forecast for {count:,} distances", f"{seconds:.0f} s, {megabytes:.0f} MB", target)
