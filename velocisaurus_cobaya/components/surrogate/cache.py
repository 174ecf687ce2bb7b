"""The surrogate's fits on disk."""

import os
import zipfile
import zlib
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.errors import warn
from ...core.types import Array
from ...io.tables.writer import write_arrays
from ...models.emulator import Emulator

FORMAT = 1


class TrainedEmulator(NamedTuple):
    """A fit, with its worst fractional error and the range over which it holds."""

    emulator: Emulator
    error: float  # the worst against fresh calls
    bounds: Array | None  # of the sampled parameters, or None for their whole priors


def default_cache() -> Path:
    """The folder of stored fits, where the option ``cache`` names none."""
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "velocisaurus-cobaya")


def load(path: Path) -> TrainedEmulator | None:
    """A stored fit, or None if the file is missing, damaged or of another format."""
    with (
        suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error),
        np.load(path) as stored,
    ):
        if stored["format_version"] == FORMAT:
            arrays = (stored[item.name] for item in fields(Emulator))
            return TrainedEmulator(Emulator(*arrays), float(stored["error"]), stored.get("bounds"))
    return None


def read(path: Path) -> tuple[Emulator, float] | None:
    """A stored fit and its worst error."""
    return fit[:2] if (fit := load(path)) else None


def save(path: Path, fit: TrainedEmulator) -> None:
    """Store a fit. If that fails, as on a full disk, the run goes on with a warning."""
    arrays = asdict(fit.emulator) | {"error": fit.error, "format_version": FORMAT}
    try:
        write_arrays(path, arrays | ({} if fit.bounds is None else {"bounds": fit.bounds}))
    except OSError as failure:
        warn(f"cache: cannot write '{path}' ({failure.strerror}). Each run will fit anew.")
