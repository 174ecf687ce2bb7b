"""`make gravity`: the field-level likelihood beside a cosmology, checked against known answers.

On the demo survey, it compares the table of shapes with exact fits, recovers the slope and the
growth index of the built-in mocks, and compares the calibrated likelihood with the confidence belt.
Name the parts to run, and with ``--folder`` another survey's folder, which must have mocks.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from cobaya import get_model
from cobaya.model import Model

from velocisaurus_cobaya import Cells, Survey
from velocisaurus_cobaya.components.calibration import calibrate
from velocisaurus_cobaya.core import growth
from velocisaurus_cobaya.core.background import Background
from velocisaurus_cobaya.core.types import Array
from velocisaurus_cobaya.inference.field.calibrated import ROOTS
from velocisaurus_cobaya.inference.field.cosmology.shape import tilted
from velocisaurus_cobaya.io.inputs import linear_power
from velocisaurus_cobaya.io.stored.calibration import SavedCalibration

from .fits import ROOT

FIELD = "velocisaurus_cobaya.FieldLikelihood"
COSMOLOGIES = [
    dict(zip(("omch2", "H0", "ns", "mnu"), values, strict=True))
    for values in (
        (0.09, 67.0, 0.965, 0.06),
        (0.16, 67.0, 0.965, 0.06),
        (0.12, 76.0, 0.965, 0.06),
        (0.09, 76.0, 0.9, 0.4),
        (0.09, 60.0, 1.0, 0.4),
        (0.16, 60.0, 1.0, 0.0),
        (0.16, 76.0, 0.9, 0.2),
    )
]
FIXED = {"ombh2": 0.0224, "As": 2.1e-9}
MOCKS, TILTED, TRUE_SLOPE = 40, 12, -0.25


def _block(folder: Path, **options: Any) -> dict[str, Any]:
    return {"likelihood": {FIELD: {"path": str(folder), "systematics": ["sky", "flow"], **options}}}


def _model(folder: Path, more: dict[str, Any] | None = None, **options: Any) -> Model:
    return get_model(_block(folder, **options) | (more or {}), debug=40, stop_at_error=True)


def table(folder: Path) -> None:
    """Beside CAMB, against a fit whose linear_power is the same cosmology's."""
    params = FIXED | {name: {"prior": [0, 100]} for name in COSMOLOGIES[0]}
    model = _model(folder, {"theory": {"camb": None}, "params": params}, cosmology="boltzmann")
    print("omch2, H0, ns, mnu: slope; shift of the peak in σ; worst error in ln L within 2σ")
    for cosmology in COSMOLOGIES:
        exact = _model(folder, linear_power=FIXED | cosmology).likelihood[FIELD].profile
        error = exact.errors["fz"]
        f = np.linspace(max(exact.peak - 2 * error, 0), exact.peak + 2 * error, 801)
        found = np.array([model.loglike(cosmology | {"fz": x})[0] for x in f])
        slope = model.loglikes(cosmology | {"fz": f[0]}, as_dict=True)[1]["shape_slope"]
        print(
            f"{', '.join(map(str, cosmology.values()))}: {slope:+.2f};"
            f" {(f[found.argmax()] - exact.peak) / error:+.3f};"
            f" {np.abs(found - [exact(x) for x in f]).max():.3f}",
            flush=True,
        )
    print(f"{model.likelihood[FIELD].cosmology_profile.exact_fits} were beyond the table.")


def _peak(x: Array, logs: Array) -> float:
    return float(x[np.argmax(logs)])


def _jointly(what: str, x: Array, logs: Array, truth: float) -> None:
    """From each mock's ln L on a grid. The joint error is by resampling the mocks."""
    draws = np.random.default_rng(0).integers(len(logs), size=(300, len(logs)))
    error = np.std([_peak(x, logs[rows].sum(axis=0)) for rows in draws])
    falls = np.array([one.max() - np.interp(truth, x, one) for one in logs])
    print(
        f"{what}: {_peak(x, logs.sum(axis=0)):.3f} ± {error:.3f} from {len(logs)} mocks together,"
        f" where the truth is {truth:.3f}. One mock's error is {error * len(logs) ** 0.5:.2f}, and"
        f" {np.mean(falls < 0.5):.0%} and {np.mean(falls < 1.92):.0%} hold the truth at"
        " 68% and 95%."
    )


def _mocks(folder: Path) -> list[str]:
    return [str(path.resolve()) for path in sorted((folder / "cells").glob("*.npz"))]


def shape(folder: Path) -> None:
    """With a template of the wrong shape, so that the true slope is not 0."""
    true = linear_power.read("linear_power", folder / "linear_power.txt")
    wrong, z = folder / "tilted_power.txt", Cells.read(folder / "cells.npz").z
    linear_power.write(wrong, true.k, tilted(true.k, true.p, -TRUE_SLOPE), z)
    slopes, rates, logs = np.linspace(-0.75, 0.5, 126), np.linspace(0.1, 1.3, 61), []
    for name in _mocks(folder)[:TILTED]:
        more = {"params": {"shape_slope": TRUE_SLOPE}}
        field = _model(folder, more, data=name, linear_power=wrong.name).likelihood[FIELD]
        logs.append([max(field.cosmology_profile.table(f, m)[0] for f in rates) for m in slopes])
    _jointly("shape_slope", slopes, np.array(logs), TRUE_SLOPE)


def index(folder: Path) -> None:
    """In the mocks' own cosmology, with the uncalibrated likelihood."""
    cells, gammas, logs = Cells.read(folder / "cells.npz"), np.linspace(-1, 3, 801), []
    history = growth.matter_history(cells.fiducial or Background(0.31), cells.z)
    factors = np.array([np.prod(growth.growth_factors(gamma, history)) for gamma in gammas])
    for name in _mocks(folder):
        fit = _model(folder, data=name).likelihood[FIELD].fit
        logs.append([fit.profile(fit.cells.true_fz * factor) for factor in factors])
    _jointly("growth_index", gammas, np.array(logs), growth.GENERAL_RELATIVITY)


def calibration(folder: Path) -> None:
    """The calibrated likelihood's intervals, against those that `calibrate` prints."""
    path = folder / "calibration.json"
    calibrate(_block(folder), save=path)
    model, belt = _model(folder, calibration=path.name), np.array(SavedCalibration.read(path).fz)
    f = np.linspace(0, 3, 6001)
    logs = np.array([model.loglike([x])[0] for x in f])
    roots = np.sign(f - _peak(f, logs)) * np.sqrt(2 * (logs.max() - logs))
    mass = np.cumsum(np.exp(logs - logs.max()))
    error = (belt[3] - belt[1]) / 2
    print("The belt's ends and centre:", belt.round(3))
    for what, ends in (
        ("likelihood ratio", np.interp(ROOTS, roots, f)),
        (
            "posterior for a flat prior",
            np.interp([0.025, 0.16, 0.5, 0.84, 0.975], mass / mass[-1], f),
        ),
    ):
        print(f"Those of the {what} differ by", ((ends - belt) / error).round(2), "σ")


def main() -> None:
    parts = {part.__name__: part for part in (table, shape, index, calibration)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}")
    parser.add_argument("--folder", type=Path)
    given = parser.parse_args()
    if (folder := given.folder) is None:
        folder, described = ROOT / "build" / "gravity", ROOT / "surveys" / "demo.yaml"
        changes = {"methods": ["field"], "mocks": MOCKS}
        Survey(yaml.safe_load(described.read_text()) | changes, described.parent).write(folder)
    warnings.simplefilter("ignore")
    for name in given.parts or parts:
        parts[name](folder)


if __name__ == "__main__":
    main()
