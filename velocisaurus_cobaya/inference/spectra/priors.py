"""Gaussian priors on the linear parameters."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ...core import checks
from ...core.errors import InputError
from ...core.parameters import EVERY_LINEAR, MARGINALIZABLE, default_mean, original
from ...core.priors import Prior as Prior
from ...core.priors import read_prior
from ...io import files


def default_prior(name: str, z: float) -> Prior:
    """The prior that a linear parameter has, for a sample at z, unless the user sets another."""
    return Prior(default_mean(name, z), MARGINALIZABLE[name].scale)


def read_priors(
    value: Any,
    folder: Path,
    z: float | None,
    option: str = "linear_priors",
    known: Collection[str] | None = EVERY_LINEAR,
) -> dict[str, Prior]:
    """The priors that an option sets, as a mapping or as a YAML file in `folder`.

    A key left out of one keeps its default, which for the shot noise needs the redshift `z`. The
    parameters must be among `known`, unless that is None.
    """
    if files.is_name(value):
        path = files.locate(option, value, folder)
        option, value = f"{option} '{path}'", files.read_yaml(path)
    if not isinstance(value or {}, Mapping):
        raise InputError(f"{option} must be a mapping or the name of a YAML file, not {value!r}.")
    priors = {}
    for name, entry in (value or {}).items():
        if known is not None:
            checks.choice(f"{option} has an unknown linear parameter", name, known)
        where = f"{option}: {name}"
        has_default = name in MARGINALIZABLE and (z is not None or original(name) != "s00")
        priors[name] = read_prior(
            where, entry, default_prior(name, z or 0) if has_default else None
        )
        if isinstance(entry, Mapping) and not priors[name].scale:
            raise InputError(f"{where} needs a positive scale. To fix it, give a plain number.")
    return priors
