"""The file that `calibrate --save` writes: calibrated intervals, and the fit they belong to."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

from ...core import checks
from ...core.errors import InputError
from .. import files

FORMAT, _KIND = 1, "velocisaurus-cobaya calibration of a field"
_ENDS = ("low95", "low68", "centre", "high68", "high95")
_LARGEST = 1e6  # bytes


class CalibratedFit(NamedTuple):
    """All that decides a field-level likelihood, and so whether a calibration is its own."""

    data: str  # a checksum of the cells' numbers
    linear_power: list[float]  # P in (Mpc/h)³ at fixed wavenumbers
    density: bool
    systematics: list[str]
    priors: dict[str, list[float]]  # the centre and the width of each parameter's
    median: float  # of f, for a flat prior


class SavedCalibration(NamedTuple):
    """The content of a calibration file."""

    fz: list[float]  # the 95% and 68% intervals' ends about their centre, rising; NaN if unknown
    sigma8: float  # of the linear spectrum, for the reader's convenience
    mocks: int  # at each true f
    faults: list[str]  # what `calibrate` said against publishing the result
    fit: CalibratedFit

    def write(self, path: Path) -> None:
        """Write it as JSON. Of the files that exist, only an earlier calibration is replaced."""
        check_target(path)
        ends = {name: None if math.isnan(f) else f for name, f in zip(_ENDS, self.fz, strict=True)}
        content = {"kind": _KIND, "format_version": FORMAT, **self._asdict()}
        content |= {"fz": ends, "fit": self.fit._asdict()}
        with files.writing(path) as scratch:
            scratch.write_text(json.dumps(content, indent=1) + "\n", encoding="ascii")

    @classmethod
    def read(cls, path: Path) -> "SavedCalibration":
        """Read a file, or raise `InputError` to say why it cannot be used."""
        content = _content(path)
        try:
            if content["format_version"] > FORMAT:
                raise InputError(
                    f"calibration: '{path}' was written by a newer velocisaurus-cobaya. Upgrade it."
                )
            ends, fit = content["fz"], content["fit"]
            option = f"calibration: fz in '{path}'"
            return cls(
                [math.nan if ends[n] is None else checks.positive(option, ends[n]) for n in _ENDS],
                float(content["sigma8"]),
                int(content["mocks"]),
                list(map(str, content["faults"])),
                CalibratedFit(
                    str(fit["data"]),
                    list(map(float, fit["linear_power"])),
                    bool(fit["density"]),
                    list(map(str, fit["systematics"])),
                    {name: list(map(float, prior)) for name, prior in fit["priors"].items()},
                    float(fit["median"]),
                ),
            )
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(
                f"calibration: '{path}' is damaged, or is not a calibration file."
                " `velocisaurus-cobaya calibrate RUN.yaml --save FILE` writes one."
            ) from None


def _content(path: Path) -> dict[str, Any]:
    """What a calibration file holds, or nothing if it is any other file."""
    try:
        with files.open_text(path, _LARGEST) as file:
            content = json.load(file)
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) and content.get("kind") == _KIND else {}


def check_target(path: Path) -> None:
    """Raise `InputError` unless a calibration can be written here without losing another file."""
    if path.is_file() and not _content(path):
        raise InputError(f"'{path}' exists, and is not a calibration file. Choose another name.")
    files.check_writable(path, force=True)
