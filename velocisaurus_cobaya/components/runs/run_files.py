"""The one reader of run files: which components are ours, and what is said of a parameter.

Cobaya itself is asked what the parameters and the priors are, so all its forms are followed.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from cobaya.component import get_component_class
from cobaya.input import make_auto_params, merge_params_info
from cobaya.log import LoggedError
from cobaya.parameterization import Parameterization
from cobaya.prior import Prior
from cobaya.yaml import InputSyntaxError, yaml_load_file

from ...core.errors import InputError
from ...core.types import Array
from .internals import arguments_of
from .relocation import has_moved
from .resuming import is_ours

Kind = TypeVar("Kind")
Options = dict[str, Any]
_MODEL_BLOCKS = ("theory", "likelihood", "params", "prior", "packages_path", "auto_params")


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


def model_blocks(info: Mapping[str, Any]) -> dict[str, Any]:
    """What of a run file makes its model, without the sampler and the output."""
    return {key: info[key] for key in _MODEL_BLOCKS if info.get(key)}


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
    each.append({})
    make_auto_params(deepcopy(info.get("auto_params") or {}), each[-1])
    found = merge_params_info(
        [one for one in each if isinstance(one, Mapping)], default_derived=False
    )
    return {name: dict(entry) for name, entry in found.items() if entry.keys() & {"prior", "value"}}


class Setting(NamedTuple):
    """What a run does with one parameter."""

    value: float | None  # at which it is fixed
    log_prior: Callable[[Array], Array] | None  # with those of the `prior` block that take it alone
    unfollowed: list[str]  # the formulas and the priors that tie it to other sampled parameters
    dependents: set[str]  # itself, and the parameters that are functions of it


def setting_of(info: Mapping[str, Any], name: str, default: Options) -> Setting:
    """Ask Cobaya what a run does with a parameter, whose component's own entry is `default`."""
    params = merge_params_info([{name: default}, given_inputs(info)], default_derived=False)

    def behind(names: Iterable[str]) -> list[str]:
        found = list(names)
        for own in found:  # which grows, by the arguments of formulas
            takes = arguments_of(params.get(own, {}).get("value"), params)
            found += [other for other in takes if other not in found]
        return found

    def free(names: Iterable[str]) -> set[str]:
        return {own for own in behind(names) if "value" not in params.get(own, {})}

    dependents = {own for own in params if name in behind([own])}
    if free([name]) - {name}:
        return Setting(None, None, [f"the formula for {name}"], dependents)
    priors = dict(info.get("prior") or {})
    takes = {label: arguments_of(prior, params) for label, prior in priors.items()}
    priors = {label: priors[label] for label in takes if free(takes[label]) == {name}}
    needed = behind([name, *(own for label in priors for own in takes[label])])
    known = Parameterization({own: params[own] for own in needed}, ignore_unused_sampled=True)
    if not free([name]):
        return Setting(float(known.to_input([])[name]), None, [], dependents)
    prior, tied = Prior(known, priors), [k for k in takes if {name} < free(takes[k])]
    log_prior = np.vectorize(lambda x: prior.logp(np.array([x])), otypes=[float])
    return Setting(None, log_prior, [f"the prior {label}" for label in tied], dependents)
