"""Making Cobaya's `post` recompute what a replaced likelihood derived.

Left alone, `post` copies every derived column that it is not told to remove and add again. A chain
that is given another linear spectrum would so keep its old fσ8.
"""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

from cobaya.tools import get_external_function, str_to_list

from . import context


def _arguments(info: Mapping[str, Any]) -> set[str]:
    """Those of a parameter that is a function of derived ones."""
    formula = info.get("derived")
    if "value" in info or not (isinstance(formula, str) or callable(formula)):
        return set()
    return set(inspect.getfullargspec(get_external_function(formula)).args)


def recomputed(names: Iterable[str]) -> dict[str, Any]:
    """Have `post` recompute a chain's columns, from a likelihood that it is adding.

    Call it from ``get_modified_defaults``, with the `names` of all that the likelihood can derive,
    and add the result to the default ``params``: it is the chain's entries for those and for its
    functions of them. Columns that another component derives are kept. Outside `post` it does
    nothing.
    """
    if (run := context.post_processing()) is None:
        return {}
    params, removed = run.record["params"], str_to_list(run.remove.get("likelihood") or [])
    staying = [
        options or {}
        for kind in ("theory", "likelihood")
        for name, options in (run.record.get(kind) or {}).items()
        if name not in removed
    ]
    theirs = {name for options in staying for name in options.get("output_params") or ()}
    listed = list(str_to_list(run.remove.get("params") or []))
    plain = {n for n, info in params.items() if info.get("derived") is True and "value" not in info}
    stale = (plain & set(names)) - theirs
    while more := {n for n, info in params.items() if _arguments(info) & stale} - stale:
        stale |= more
    new = [name for name in params if name in stale and name not in listed]
    run.remove["params"] = [*listed, *new]
    run.added.update(new)
    return {name: dict(params[name]) for name in new}
