"""Deciding whether a chain may be resumed.

Cobaya compares options as they are written. That misses a changed file, and refuses a moved
folder or an option that a later release has added. So the components exempt their options from
it, and record a checksum of each one that is not at its default, or of the files that it names,
in the local part of their PEP 440 version:

    0.1.0+r1.data.3f2a9c1b0d4e.kmax.77aa01c2ee10

They are compared when a run would add to results that exist, before its record is overwritten.

Chains on disk depend on all of this: the marker, the spelling and the checksums may not change,
and neither may the default of an existing option.
"""

import sys
from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import cache
from typing import Any, NamedTuple

from cobaya.component import CobayaComponent
from cobaya.likelihood import Likelihood
from cobaya.log import get_logger

from ...core.digests import plain, value_digest
from ...core.version import __version__
from . import context
from .reporting import StopRun

_MARKER = "r1"
_DIGITS = 12
MISSING = "missing"  # in place of the digest of a file that cannot be read
_UNCOMPARED = {"path", "cache", "params", *Likelihood.get_defaults()}

_BOOKKEEPING = {"version", "speed", "stop_at_error", "input_params", "output_params", "path"}


class Checksum(NamedTuple):
    """A digest of an option or its files, and the words for it in a message."""

    digest: str
    subject: str  # what it is the checksum of, in words

    @classmethod
    def unreadable(cls, option: str, name: Any) -> "Checksum":
        """For an option whose file cannot be read."""
        return cls(MISSING, f"{option}, as '{name}' cannot be read")


def _key(option: str) -> str:
    return option.replace("_", "").lower()


def _record(version: Any) -> dict[str, str] | None:
    marker, *parts = str(version).partition("+")[2].split(".")
    return dict(zip(parts[::2], parts[1::2], strict=False)) if marker == _MARKER else None


def is_ours(recorded: Mapping[str, Any]) -> bool:
    """Whether these are the recorded options of one of our components."""
    return _record(recorded.get("version")) is not None


def same_posterior(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether two runs' records have the same components, files, parameters and priors."""

    def essence(info: Mapping[str, Any]) -> Any:
        components = {
            name: _record(options["version"])
            if is_ours(options or {})
            else {k: v for k, v in (options or {}).items() if k not in _BOOKKEEPING}
            for kind in ("theory", "likelihood")
            for name, options in (info.get(kind) or {}).items()
        }
        parameters = {
            name: [entry.get("prior"), entry.get("value")]
            for name, entry in (info.get("params") or {}).items()
            if entry and entry.keys() & {"prior", "value"}
        }
        return plain([components, parameters, info.get("prior")])

    return bool(essence(one) == essence(other))


@cache
def _defaults(component: type[CobayaComponent]) -> dict[str, Any]:
    """Cobaya parses a class's YAML anew at each call."""
    return dict(component.get_defaults())


class _OwnOptions:
    def __get__(self, instance: Any, owner: type["Resumable"]) -> list[str]:
        return ["version", "path", "cache", "params", "speed", *owner.compared_defaults()]


class Resumable(CobayaComponent):
    """A component whose chains resume if and only if they would sample the same posterior."""

    _at_resume_prefer_new = _OwnOptions()

    @classmethod
    def _copy_of_defaults(cls) -> dict[str, Any]:
        found = _defaults(cls)  # type: ignore[arg-type]  # mypy takes a class for unhashable
        return deepcopy(found)

    @classmethod
    def compared_defaults(cls) -> dict[str, Any]:
        """The defaults of the options that decide the posterior."""
        return {k: v for k, v in cls._copy_of_defaults().items() if k not in _UNCOMPARED}

    @classmethod
    def file_checksum(cls, option: str, options: Mapping[str, Any]) -> Checksum | None:
        """The checksum of the files that an option names, if it names any."""
        return None

    @classmethod
    def implied_options(cls, recorded: Mapping[str, Any]) -> dict[str, Any]:
        """Options, newer than a record, that reproduce what its release did."""
        return {}

    @classmethod
    def _checksums(cls, options: Mapping[str, Any]) -> dict[str, Checksum]:
        found = {}
        for option, default in sorted(cls.compared_defaults().items()):
            checksum = cls.file_checksum(option, options)
            if checksum is None and plain(options[option]) != plain(default):
                checksum = Checksum(value_digest(options[option]), f"the option {option}")
            if checksum:
                found[_key(option)] = checksum._replace(digest=checksum.digest[:_DIGITS])
        return found

    @classmethod
    def fingerprint(cls, options: Mapping[str, Any]) -> str:
        """The version to record: the release's, with the checksums of these options."""
        parts = (f".{key}.{found.digest}" for key, found in cls._checksums(options).items())
        return f"{__version__}+{_MARKER}{''.join(parts)}"

    @classmethod
    def differences(cls, recorded: Mapping[str, Any], options: Mapping[str, Any]) -> list[Checksum]:
        """The checksums of these options, with their files, that are not those of a record."""
        if (old := _record(recorded.get("version"))) is None:
            return []
        for option, value in cls.implied_options(recorded).items():
            old[_key(option)] = value_digest(value)[:_DIGITS]
        new = cls._checksums(options)
        names = {_key(option): option for option in options}
        return [
            new.get(key) or Checksum("", f"the option {names.get(key, key)}")
            for key in sorted(old.keys() | new.keys())
            if key not in new or new[key].digest != old.get(key)
        ]

    @classmethod
    def changes(cls, recorded: Mapping[str, Any], options: Mapping[str, Any]) -> list[str]:
        """The same, in words."""
        return [checksum.subject for checksum in cls.differences(recorded, options)]

    @classmethod
    def importable_name(cls) -> str:
        """This class's name or, if it was defined in a script or a function, its parent's."""
        found = next(
            parent
            for parent in cls.__mro__
            if parent.__module__ != "__main__"
            and getattr(sys.modules.get(parent.__module__), parent.__name__, None) is parent
        )
        return f"{found.__module__}.{found.__name__}"

    @classmethod
    def get_modified_defaults(cls, defaults: dict[str, Any], input_options: Any = None) -> Any:
        """The defaults with this run's version. A chain of another posterior is refused here."""
        given = dict(input_options or {})
        if "external" in given:  # Cobaya looks a component's class up by name when it resumes
            defaults = defaults | {"class": cls.importable_name()}
        if chain := context.continuation():
            defaults = defaults | cls.implied_options(chain.recorded)
        defaults = defaults | {"version": cls.fingerprint(defaults | given)}
        if chain and not chain.allow_changes:
            _refuse(cls, cls.changes(chain.recorded, defaults | given))
            if "external" in given and "external" in chain.recorded:
                # Cobaya compares such a component as written, with no exemption.
                chain.record_instead(defaults | given)
        return defaults

    @classmethod
    def compare_versions(cls, version_a: str, version_b: str, equal: bool = True) -> bool:
        """Compare two releases as Cobaya does, and refuse versions whose checksums differ."""
        old, new = _record(version_a), _record(version_b)
        if old is not None and new is not None and old != new and not context.inside_run():
            _refuse(cls, ["an option, or a file that one names"])
        releases = (str(version).partition("+")[0] for version in (version_a, version_b))
        return super().compare_versions(*releases, equal=equal)

    @classmethod
    def matches(cls, recorded: Mapping[str, Any]) -> bool:
        """Whether a run's recorded options, read from here, name the files that it used."""
        return not cls.changes(recorded, cls.as_recorded(recorded))

    @classmethod
    def as_recorded(cls, recorded: Mapping[str, Any]) -> dict[str, Any]:
        """The options that set a recorded component up again."""
        defaults = cls._copy_of_defaults() | cls.implied_options(recorded)
        return {name: recorded.get(name, default) for name, default in defaults.items()}

    @property
    def options(self) -> dict[str, Any]:
        """Its ``path``, and the options that decide the posterior."""
        return {name: getattr(self, name, None) for name in ("path", *self.compared_defaults())}

    def check_version(self) -> None:
        """A run file made from a record brings that run's version with it. Take our own."""
        self.version: str = self.fingerprint(self.options)

    def get_version(self) -> str:
        """The release, with the checksums of the options."""
        return self.version


def _refuse(component: type, changes: Sequence[str]) -> None:
    if changes:
        raise StopRun(
            get_logger(component.__name__),
            "Changed since the chain was started: %s. Its samples belong to another posterior."
            " Restore what it used, or start a new chain under another output name.",
            "; ".join(changes),
        )
