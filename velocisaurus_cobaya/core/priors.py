"""Gaussian priors on the parameters that a likelihood fits or integrates out by itself."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from . import checks
from .errors import InputError

_KEYS = {"loc": "loc", "mean": "loc", "scale": "scale", "std": "scale"}


class Prior(NamedTuple):
    """The mean and the width of a Gaussian prior."""

    loc: float
    scale: float  # 0 fixes the parameter


def read_prior(option: str, entry: Any, default: Prior | None) -> Prior:
    """A plain number fixes a parameter. What {loc, scale} leaves out is the `default`'s."""
    if not isinstance(entry, Mapping):
        return Prior(checks.number(option, entry), 0.0)
    checks.choice(f"{option}: dist", entry.get("dist", "norm"), ("norm",))
    given = {}
    for key in entry.keys() - {"dist"}:
        name = _KEYS[checks.choice(option, key, _KEYS)]
        if name in given:
            raise InputError(f"{option} gives a value twice. Use {{loc, scale}} or {{mean, std}}.")
        given[name] = checks.number(f"{option}: {key}", entry[key])
    if len(given := (default._asdict() if default else {}) | given) < 2:
        raise InputError(f"{option} has no default prior, so it needs both loc and scale.")
    if given["scale"] < 0:
        raise InputError(f"{option}: scale is a width, so at least 0. Give a positive scale.")
    return Prior(**given)
