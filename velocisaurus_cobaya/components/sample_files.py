"""The files that a likelihood's options name."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..io import files
from ..io.measurements import file_sets
from ..io.tables import MATRIX, TABLE, check_size
from .resuming import Checksum, file_digest

_SINGLE_FILES = ("k_edges", "window", "linear_power", "nowiggle_power", "linear_priors")


def data_folder(path: Any) -> Path:
    if path is None:
        return Path()
    if not files.is_name(path) or not os.path.isdir(os.path.expanduser(path)):
        raise InputError(f"path: the folder '{path}' does not exist, seen from '{Path.cwd()}'.")
    return Path(path).expanduser()


def pattern_of(option: str, options: Mapping[str, Any]) -> Any:
    """The name, glob or list of them that an option holds, or None if it names no file."""
    value = options[option]
    if option == "covariance":
        if isinstance(value, Mapping):
            return value.get("mocks")
        return value if files.is_name(value) and value != "gaussian" else None
    if option == "field_spectra" and options["covariance"] != "gaussian":
        return None
    if option in ("data", "field_spectra") or (option in _SINGLE_FILES and files.is_name(value)):
        return value
    return None


def checksum(option: str, pattern: Any, path: Any) -> Checksum:
    """Of the files' contents. Missing or oversized ones are reported by whatever reads them."""
    try:
        paths = [file for group in file_sets(option, pattern, data_folder(path)) for file in group]
        for file in paths:
            check_size(file, MATRIX if option in ("covariance", "window") else TABLE)
        name = paths[0] if len(paths) == 1 else pattern
        return Checksum(file_digest(paths), f"{option}, the content of '{name}'")
    except (InputError, OSError):
        return Checksum("missing", f"{option}, as '{pattern}' cannot be read")
