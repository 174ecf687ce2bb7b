"""The parameters that a field-level likelihood declares to Cobaya, as its options decide them."""

import copy
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...core import growth
from ...core.errors import InputError
from ...inference.field.model.covariance import parameters
from ...inference.field.model.systematics import SYSTEMATICS, checked_systematics
from ...io import files
from ...io.stored.cells import Cells
from .. import prefixes, sample_files
from ..runs import context, post, run_files
from ..sample_likelihood import SampleLikelihood
from .cosmology import SLOPE, spectrum_source


def named_file(option: str, options: Mapping[str, Any]) -> Path:
    """Return the file that an option names, or raise `InputError` if there is none."""
    return files.locate(option, options[option], sample_files.data_folder(options["path"]))


def absent_terms(cells: Cells, present: Collection[str]) -> list[str]:
    """Return the parameters of the terms for systematics that a fit lacks, which so are 0."""
    parts = cells.velocity.part_names.tolist()
    every, plain = (parameters(parts, True, None, terms) for terms in (SYSTEMATICS, ()))
    return [name for name in every if name not in plain and name not in present]


def _profiled(options: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """As derived parameters, and `absent_terms`. A fault in the options is reported at start-up."""
    with suppress(InputError):
        cells = Cells.read(named_file("data", options))
        density = bool(cells.density) and options["density"] is not False
        found = parameters(
            cells.velocity.part_names.tolist(),
            density,
            options["priors"],
            checked_systematics(options["systematics"]),
        )
        free = {name: {"derived": True, "latex": p.label} for name, p in found.items() if p.scale}
        return free, absent_terms(cells, found)
    return {}, []


def _beside_another_route(route: str, prefix: str) -> bool:
    """Whether the run has another kind of our likelihoods whose parameters have the same names."""
    others = run_files.of_class(context.run_input(), SampleLikelihood).values()
    return any(
        kind.route() != route and (own.get("prefix") or "") == prefix for kind, own in others
    )


def default_parameters(
    params: Mapping[str, Any], options: Mapping[str, Any], route: str
) -> dict[str, Any]:
    """Return the class's ``params``, as the options and the rest of the run change them."""
    own, (derived, absent) = copy.deepcopy(dict(params)), _profiled(options)
    if options["growth_rate"] != "free":
        own["fz"] = {"derived": True, "latex": own["fz"]["latex"]}
    # A run's record, used as a run file, has its derived parameters settled.
    if spectrum_source(options) == "boltzmann" and "output_params" not in options:
        derived[SLOPE] = {"derived": True, "latex": "m"}
    prefix = prefixes.checked_prefix(options["prefix"])
    # Cobaya refuses two defaults for one name, and would keep `derived` beside a user's prior.
    theirs = {"fz", "b1", "data_chi2"} if _beside_another_route(route, prefix) else set()
    given = run_files.given_inputs(context.run_input())
    theirs |= {name for name in derived if prefix + name in given}
    found = prefixes.with_prefix(
        {name: info for name, info in (own | derived).items() if name not in theirs}, prefix
    )
    names = [name for name, info in found.items() if info.get("derived")]
    found = post.recomputed([*names, *(prefix + name for name in absent)]) | found
    if options["growth_rate"] == "index":
        found[growth.GROWTH_INDEX] = growth.default_parameter()
    return found
