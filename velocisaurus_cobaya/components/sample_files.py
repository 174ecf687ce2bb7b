"""The files that a likelihood's options name."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..core.digests import value_digest
from ..core.domains import WAVENUMBERS, Domain
from ..core.errors import InputError
from ..io import files
from ..io.inputs.measurements import entries, file_sets
from ..io.tables.reader import MATRIX, TABLE, check_size
from .runs.resuming import Checksum

_SINGLE_FILES = ("k_edges", "s_edges", "window", "linear_power", "nowiggle_power", "linear_priors")


def data_folder(path: Any) -> Path:
    """The folder that the option `path` names, which must exist."""
    if path is None:
        return Path()
    if not files.is_name(path) or not os.path.isdir(os.path.expanduser(path)):
        raise InputError(f"path: the folder '{path}' does not exist, seen from '{Path.cwd()}'.")
    return Path(path).expanduser()


def pattern_of(option: str, options: Mapping[str, Any]) -> Any:
    """The name, glob or list of them that an option holds, or None if it names no file."""
    value = options[option]
    if option in ("covariance", "window") and isinstance(value, Mapping):
        return value.get("mocks", value.get("file"))
    if option == "covariance":
        return value if files.is_name(value) and value != "gaussian" else None
    if option == "field_spectra" and options["covariance"] != "gaussian":
        return None
    if option in ("data", "field_spectra") or (option in _SINGLE_FILES and files.is_name(value)):
        return value
    return None


def _layout(value: Any, content: Callable[[Any], Any]) -> Any:
    """What an option says of its files beside their names, or None if it says nothing."""
    if isinstance(value, list | tuple):
        each = [_layout(entry, content) for entry in value]
        return each if any(each) else None
    if not isinstance(value, Mapping):
        return None
    if "mocks" in value:
        return _layout(value["mocks"], content)
    rest = {key: item for key, item in value.items() if key != "file"}
    if files.is_name(rest.get("k")):
        rest["k"] = content(rest["k"])
    return rest or None


def has_layout(option: str, options: Mapping[str, Any]) -> bool:
    """Whether an option says anything of its files beside their names."""
    return _layout(options[option], lambda name: name) is not None


def checksum(
    option: str, options: Mapping[str, Any], domain: Domain = WAVENUMBERS
) -> Checksum | None:
    """The checksum of the files that an option names, and of how they are read.

    Missing or oversized files are reported by whatever reads them.
    """
    if (pattern := pattern_of(option, options)) is None:
        return None
    try:
        folder = data_folder(options["path"])
        names = [name for name, _ in entries(option, pattern, None, domain)]
        paths = [file for group in file_sets(option, names, folder) for file in group]
        for file in paths:
            check_size(file, MATRIX if option in ("covariance", "window") else TABLE)
        subject = f"{option}, the content of '{paths[0] if len(paths) == 1 else pattern}'"
        layout = _layout(
            options[option], lambda name: files.digest([files.locate("window: k", name, folder)])
        )
        if layout is None:
            return Checksum(files.digest(paths), subject)
        contents = [files.digest(files.matching(option, name, folder)) for name in names]
        return Checksum(value_digest([contents, layout]), f"{subject} or how it is read")
    except (InputError, OSError):
        return Checksum.unreadable(option, pattern)
