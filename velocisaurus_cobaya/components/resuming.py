"""Deciding whether a chain may be resumed.

Cobaya compares options as they are written. That misses a changed file, and refuses a moved
folder or an option that a later release has added. So the components exempt their options from
it, and record a checksum of each one that is not at its default, or of the files that it names,
in the local part of their PEP 440 version:

    0.1.0+r1.data.3f2a9c1b0d4e.kmax.77aa01c2ee10

`compare_versions` is the one hook that sees the old run before its record is overwritten.

Chains on disk depend on all of this: the marker, the spelling and the checksums may not change,
and neither may the default of an existing option.
"""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from cobaya.component import CobayaComponent
from cobaya.likelihood import Likelihood
from cobaya.log import get_logger

from ..core.errors import InputError
from ..core.version import __version__
from .reporting import reported

_MARKER = "r1"
_DIGITS = 12
_UNCOMPARED = {"path", "params", *Likelihood.get_defaults()}


class Checksum(NamedTuple):
    digest: str
    subject: str  # what it is the checksum of, in words


# What the options of the latest versions stood for, since a version has no room for file names.
_subjects: dict[str, str] = {}


def file_digest(paths: Sequence[Path]) -> str:
    """SHA-256 of the files' contents, whatever their names."""
    each = []
    for path in paths:
        with path.open("rb") as file:
            each.append(hashlib.file_digest(file, "sha256").digest())
    return hashlib.sha256(b"".join(sorted(each))).hexdigest()


def value_digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(_plain(value), sort_keys=True).encode()).hexdigest()


def _plain(value: Any) -> Any:
    """A value as it would be after a round trip through YAML, with all numbers as floats."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()} or None
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, bool):
        return value
    try:
        return float(value)
    except (TypeError, ValueError):
        return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def _key(option: str) -> str:
    return option.replace("_", "").lower()


def _record(version: Any) -> dict[str, str] | None:
    marker, *parts = str(version).partition("+")[2].split(".")
    return dict(zip(parts[::2], parts[1::2], strict=False)) if marker == _MARKER else None


class _OwnOptions:
    def __get__(self, instance: Any, owner: type["Resumable"]) -> list[str]:
        return ["version", "path", "params", "speed", *owner.compared_defaults()]


class Resumable(CobayaComponent):
    """A component whose chains resume if and only if they would sample the same posterior."""

    _at_resume_prefer_new = _OwnOptions()

    @classmethod
    def compared_defaults(cls) -> dict[str, Any]:
        return {k: v for k, v in cls.get_defaults().items() if k not in _UNCOMPARED}

    @classmethod
    def file_checksum(cls, option: str, options: Mapping[str, Any]) -> Checksum | None:
        """The checksum of the files that an option names, if it names any."""
        return None

    @classmethod
    def fingerprint(cls, options: Mapping[str, Any]) -> str:
        parts = [_MARKER]
        for option, default in sorted(cls.compared_defaults().items()):
            checksum = cls.file_checksum(option, options)
            if checksum is None and _plain(options[option]) != _plain(default):
                checksum = Checksum(value_digest(options[option]), f"the option {option}")
            _subjects[_key(option)] = checksum.subject if checksum else f"the option {option}"
            if checksum:
                parts += [_key(option), checksum.digest[:_DIGITS]]
        return f"{__version__}+{'.'.join(parts)}"

    @classmethod
    def get_modified_defaults(cls, defaults: dict[str, Any], input_options: Any = None) -> Any:
        return defaults | {"version": cls.fingerprint(defaults | dict(input_options or {}))}

    @classmethod
    def compare_versions(cls, version_a: str, version_b: str, equal: bool = True) -> bool:
        with reported(get_logger(cls.__name__)):
            _check_unchanged(version_a, version_b)
        releases = (str(version).partition("+")[0] for version in (version_a, version_b))
        return super().compare_versions(*releases, equal=equal)

    @classmethod
    def matches(cls, recorded: Mapping[str, Any]) -> bool:
        """Whether a run's recorded options, read from here, name the files that it used."""
        current = cls.fingerprint(cls.get_defaults() | dict(recorded))
        return _record(current) == _record(recorded.get("version"))

    @property
    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name, None) for name in ("path", *self.compared_defaults())}

    def check_version(self) -> None:
        """A run started from a chain's own updated.yaml brings the old version with it."""
        current = self.fingerprint(self.options)
        _check_unchanged(self.version, current)
        self.version: str = current

    def get_version(self) -> str:
        return self.version


def _check_unchanged(old_version: Any, new_version: Any) -> None:
    old, new = _record(old_version), _record(new_version)
    if old is None or new is None or old == new:
        return
    changed = sorted(key for key in old.keys() | new.keys() if old.get(key) != new.get(key))
    raise InputError(
        f"Changed since the chain was started: {'; '.join(_subjects.get(k, k) for k in changed)}."
        " Its samples belong to another posterior. Restore what it used, or start a new chain"
        " under another output name."
    )
