"""The fit of the field that a run file describes, set up without the rest of its run."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from cobaya.model import get_model

from ...core.errors import InputError, warn
from ...core.types import Array
from ...inference.field.predictions.conditioning import Growth
from ..runs import run_files
from ..runs.reporting import quiet
from ..sample_likelihood import SampleLikelihood
from .cosmology import RATIO, SLOPE
from .likelihood import FieldLikelihood

_OF_THE_RUN = ("class", "external", "python_path", "input_params", "output_params", "params")


class Standalone(NamedTuple):
    """A run's field-level likelihood, and the value or the log prior that the run gives to f."""

    likelihood: FieldLikelihood
    fz: Growth


def _chosen(info: Mapping[str, Any], name: str | None) -> tuple[str, Any]:
    if not (fields := run_files.of_class(info, FieldLikelihood)):
        raise InputError(
            "The run file has no velocisaurus_cobaya.FieldLikelihood. Give the field.yaml that"
            " `velocisaurus-cobaya survey` writes when `field` is among a survey's methods."
        )
    if name not in fields and (name or len(fields) > 1):
        raise InputError(f"Choose one of the run file's fields with --field: {', '.join(fields)}.")
    return (name := name or next(iter(fields))), fields[name]


def _calibrated(likelihood: FieldLikelihood, log_prior: Callable[[Array], Array] | None) -> Growth:
    """The prior, times what a saved calibration does to the likelihood."""
    profile, moved = likelihood.profile, likelihood.cosmology_profile.calibration
    if moved is None:
        return log_prior
    change = np.vectorize(lambda f: profile(moved(f)) - profile(f), otypes=[float])
    return lambda f: change(f) + (log_prior(f) if log_prior else 0)


def standalone(info: Mapping[str, Any], name: str | None = None) -> Standalone:
    """Set up one field-level likelihood of a run, with no theory block and no sampler.

    `name` is the likelihood's key in the run file `info`, which is needed if it has several fields.
    """
    name, (kind, options) = _chosen(info, name)
    prefix, inputs = str(options.get("prefix") or ""), run_files.given_inputs(info).keys()
    others = {key: block for key, block in run_files.blocks_of(info).items() if key != name}
    tied = (
        options.get("growth_rate") not in (None, "free")
        or options.get("cosmology") not in (None, "template")
        or inputs & {RATIO, SLOPE, prefix + SLOPE}
    )
    # Where the field is the whole run, Cobaya judges all the parameters.
    own = run_files.model_blocks(info)
    if tied or others or "theory" in own:
        block = {key: value for key, value in options.items() if key not in _OF_THE_RUN}
        own = {"likelihood": {"field": block | kind.standing_alone("") | {"external": kind}}}
    with quiet():
        (likelihood,) = get_model(own).likelihood.values()
    if tied:
        warn(
            "The run file ties the field to a cosmology. The predictions do not follow it: they"
            " take the spectrum of linear_power, and the growth rate that the survey measures."
        )
        return Standalone(likelihood, _calibrated(likelihood, None))
    setting = run_files.setting_of(info, prefix + "fz", kind.get_defaults()["params"]["fz"])
    if setting.value is not None:
        return Standalone(likelihood, setting.value)
    ours, unfollowed = run_files.of_class(info, SampleLikelihood), list(setting.unfollowed)
    for key, block in others.items():
        if key not in ours or f"{block.get('prefix') or ''}fz" in setting.dependents:
            unfollowed.append(f"the likelihood {key}")
    if unfollowed:
        warn(
            f"The predictions do not follow {' or '.join(unfollowed)}, which may bear on the growth"
            f" rate. To allow for that, give {prefix}fz a value, or a prior of its own."
        )
    elif prefix and "fz" in inputs and prefix + "fz" not in inputs:
        warn(f"The predictions do not follow fz, as this field's growth rate is {prefix}fz.")
    return Standalone(likelihood, _calibrated(likelihood, setting.log_prior))
