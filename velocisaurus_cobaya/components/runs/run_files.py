"""The one reader of run files: which components are ours, and what is said of a parameter.

Cobaya itself is asked what the parameters and the priors are, so all its forms are followed.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from cobaya.component import get_component_class
from cobaya.input import merge_params_info
from cobaya.log import LoggedError
from cobaya.parameterization import Parameterization
from cobaya.prior import Prior
from cobaya.yaml import InputSyntaxError, yaml_load_file

from ...core.errors import InputError
from ...core.types import Array
from .internals import joint_priors_of
from .relocation import has_moved
from .resuming import is_ours

Kind = TypeVar("Kind")
Options = dict[str, Any]


@contextmanager
def setting_up(path: Path) -> Iterator[None]:
    """Turn what Cobaya refuses in a run file into an error of ours."""
    try:
        yield
    except (LoggedError, InputSyntaxError, UnicodeDecodeError) as error:
        raise InputError(f"The fit of '{path}' cannot be set up: {error}") from None


def read_run_file(path: Path) -> dict[str, Any]:
    """Read a Cobaya run file. Its likelihoods' `path` follows a folder that has moved."""
    with setting_up(path):
        info = yaml_load_file(str(path))
    if not isinstance(info, dict):
        raise InputError(f"'{path}' is not a run file.")
    likelihoods = info.get("likelihood")
    for options in likelihoods.values() if isinstance(likelihoods, dict) else ():
        if isinstance(options, dict) and has_moved(path, options.get("path")):
            options["path"] = str(path.parent)
    return info


def blocks_of(info: Mapping[str, Any], kind: str = "likelihood") -> dict[str, Options]:
    """The options of each likelihood, or theory, of a run file or a record, by its name there."""
    blocks = info.get(kind) or {}
    blocks = {blocks: None} if isinstance(blocks, str) else blocks
    return {
        name: dict(block or {}) if isinstance(block or {}, Mapping) else {"external": block}
        for name, block in (blocks.items() if isinstance(blocks, Mapping) else ())
    }


def class_of(name: str, options: Mapping[str, Any], kind: str = "likelihood") -> Any:
    """A component's class, found as Cobaya finds it, or None if none can be imported."""
    if isinstance(named := options.get("external") or options.get("class"), type):
        return named
    named = options.get("class") or named
    with suppress(Exception):  # someone else's module may fail in any way
        found = get_component_class(name, kind, options.get("python_path"), named)
        return found if isinstance(found, type) else None
    return None


def of_class(
    info: Mapping[str, Any], base: type[Kind], kind: str = "likelihood"
) -> dict[str, tuple[type[Kind], Options]]:
    """The class and the options of each component that derives from `base`, by its name."""
    each = {name: (class_of(name, own, kind), own) for name, own in blocks_of(info, kind).items()}
    return {name: both for name, both in each.items() if both[0] and issubclass(both[0], base)}


def recorded_as_ours(info: Mapping[str, Any]) -> dict[str, Options]:
    """The likelihoods of a chain's record that bear our checksums. Nothing is imported."""
    return {name: options for name, options in blocks_of(info).items() if is_ours(options)}


def given_inputs(info: Mapping[str, Any]) -> dict[str, Options]:
    """Each parameter that the user gave a value or a prior, under ``params`` or in a component."""
    within = (*blocks_of(info, "theory").values(), *blocks_of(info).values())
    each: list[Any] = [{}, *(options.get("params") for options in within), info.get("params")]
    found = merge_params_info(
        [one for one in each if isinstance(one, Mapping)], default_derived=False
    )
    return {name: dict(entry) for name, entry in found.items() if entry.keys() & {"prior", "value"}}


class Setting(NamedTuple):
    """What a run does with one parameter."""

    value: float | None  # at which it is fixed
    # If it is sampled: its own prior, with those of the `prior` block that take it alone.
    log_prior: Callable[[Array], Array] | None
    unfollowed: list[str]  # the formulas and priors that tie it to other sampled parameters


def setting_of(info: Mapping[str, Any], name: str, default: Options) -> Setting:
    """Ask Cobaya what a run does with a parameter, whose component's own entry is `default`."""
    params = merge_params_info([{name: default}, given_inputs(info)], default_derived=False)
    inputs = _needed(params, name)
    known = Parameterization(inputs, ignore_unused_sampled=True)
    if name in (fixed := known.constant_params()):
        return Setting(float(fixed[name]), None, [])
    if name not in known.sampled_params():
        if name in inputs and not known.sampled_params() and name in known.to_input([]):
            return Setting(float(known.to_input([])[name]), None, [])
        return Setting(None, None, [f"the formula for {name}"] * (name in inputs))
    own, joint, unfollowed = Prior(known).pdf[0], [], []
    for label, (logp, takes) in joint_priors_of(info.get("prior") or {}).items():
        others = {n: params.get(n, {}).get("value") for n in takes if n != name}
        if name in takes and all(isinstance(value, int | float) for value in others.values()):
            joint.append(np.vectorize(lambda x, logp=logp, rest=others: logp(**{name: x}, **rest)))
        elif name in takes:
            unfollowed.append(f"the prior {label}")
    return Setting(None, lambda x: own.logpdf(x) + sum(one(x) for one in joint), unfollowed)


def _needed(inputs: dict[str, Options], name: str) -> dict[str, Options]:
    """A parameter, and those that its formula takes."""
    names = [name] * (name in inputs)
    for own in names:  # which grows
        formula = inputs[own].get("value")
        takes = (
            joint_priors_of({own: formula})[own][1]
            if callable(formula) or isinstance(formula, str)
            else []
        )
        names += [other for other in takes if other in inputs and other not in names]
    return {own: inputs[own] for own in names}
