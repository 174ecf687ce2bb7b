"""The blocks of a run file that set up our share of a chain's model, made from its record."""

import ast
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from cobaya.likelihood import Likelihood

from ...core.errors import InputError, warn
from .chains import Chain
from .resuming import Resumable, is_ours
from .run_files import blocks_of, class_of

_ASSIGNED = ("input_params", "output_params", "params", "version")
Options = Mapping[str, Any]


def _our_class(name: str, options: Options, base: type[Resumable]) -> Any:
    """The class of a recorded component, if it is `base` or derives from it."""
    if not is_ours(options):
        return None
    class_name = options.get("class") or options.get("external")
    if class_name and not (isinstance(class_name, str) and not class_name.startswith("__main__")):
        return base  # release 0.1 recorded no class that can be imported
    found = class_of(name, options, "likelihood" if issubclass(base, Likelihood) else "theory")
    return found if found and issubclass(found, base) else None


def _kind(recorded: Options, kinds: Sequence[type[Resumable]]) -> type[Resumable]:
    """The likelihood whose options are most like those of a record."""
    return min(kinds, key=lambda kind: len(kind.compared_defaults().keys() ^ recorded.keys()))


def classes_in(chain: Chain, ours: Sequence[type[Resumable]]) -> dict[str, Any]:
    """The class of each of our likelihoods in a chain, by its name. `ours` lists the kinds."""
    classes = {}
    for name, options in chain.samples.items():
        # A newer kind may have options that an older record of it lacks.
        kinds = dict.fromkeys([_kind(options, ours), *ours])
        if found := next(filter(None, (_our_class(name, options, kind) for kind in kinds)), None):
            classes[name] = found
        else:
            warn(
                f"The likelihood {name} of the chain '{chain.root}' cannot be imported, so its fit"
                " is not drawn. Put its module on PYTHONPATH."
            )
    return classes


def block(found: type[Resumable], recorded: Options) -> dict[str, Any]:
    """The options that set up one of our components as it was recorded."""
    options = found.as_recorded(recorded) | {"external": found}
    return {name: value for name, value in options.items() if name not in _ASSIGNED}


def theories_for(
    chain: Chain, likelihoods: Iterable[Options], ours: type[Resumable]
) -> tuple[dict[str, Any], set[str]]:
    """The theories that our `likelihoods` may need, `ours` among them, and their inputs."""
    recorded = blocks_of(chain.info, "theory")
    blocks, used = {}, []
    for name, options in recorded.items():
        if found := _our_class(name, options, ours):
            blocks[name] = block(found, options)
            used.append(options)
    boltzmann = any(
        options.get("cosmology") == "boltzmann" or options.get("growth_rate", "free") != "free"
        for options in (*blocks.values(), *likelihoods)
    )
    others = {name: recorded[name] for name in recorded if boltzmann and name not in blocks}
    fed = any(o.get("requires") or o.get("external_primordial_pk") for o in others.values())
    for name, options in others.items():
        if (options.get("class") or name).rpartition(".")[2] == "Surrogate":
            # It would be fitted anew for these priors. The code itself is quicker for a few points.
            keys = ("extra_args", "path", "ignore_obsolete")
            blocks[options["code"]] = {key: options[key] for key in keys if options.get(key)}
        elif "external" in options or not (found := class_of(name, options, "theory")):
            continue
        elif fed or hasattr(found, "get_Pk_grid"):
            blocks[name] = {key: value for key, value in options.items() if key not in _ASSIGNED}
        else:
            continue
        used.append(options)
    return blocks, {name for options in used for name in options.get("input_params") or ()}


def arguments(formula: Any) -> list[str] | None:
    """The arguments of a lambda that is given as text, without running it, or else None."""
    with suppress(SyntaxError, ValueError):
        if isinstance(found := ast.parse(str(formula).strip(), mode="eval").body, ast.Lambda):
            return [argument.arg for argument in found.args.args]
    return None


def parameter_block(chain: Chain, inputs: Iterable[str]) -> dict[str, Any]:
    """Each input as a sampled parameter if the chain has its column, or else as it was given."""
    params: dict[str, Any] = {}
    waiting: list[tuple[str, dict[str, bool]]] = [(name, {}) for name in sorted(inputs)]
    for name, dropped in waiting:  # which grows, by the arguments of lambdas
        if name in params:
            continue
        info = chain.info["params"].get(name) or {}
        value = info.get("value")
        if name in chain.columns:
            params[name] = {"prior": info.get("prior") or {"min": -1e30, "max": 1e30}} | dropped
        elif isinstance(value, int | float) and not isinstance(value, bool):
            params[name] = {"value": value} | dropped
        elif (needed := arguments(value)) is not None:
            params[name] = {"value": value, "derived": False} | dropped
            waiting += [(argument, {"drop": True}) for argument in needed]
        else:
            raise InputError(
                f"The chain '{chain.root}' has no column for {name}, which the model needs."
                " Add it with cobaya's `post`, as a parameter with `derived: true`."
            )
    return params
