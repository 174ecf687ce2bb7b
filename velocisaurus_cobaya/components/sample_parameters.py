"""A sample's parameters as Cobaya sees them: their names, labels and defaults."""

import copy
import re
from collections.abc import Mapping
from typing import Any

from ..core import checks
from ..core.background import typical_growth
from ..core.errors import InputError
from ..core.parameters import LINEAR, NONLINEAR

ALPHAS = ("alpha_par", "alpha_perp")
INPUTS = ("fz", *NONLINEAR, *ALPHAS, *LINEAR)
DERIVED = ("nonmarg_chi2", "data_chi2", "fsigma8")


def checked_prefix(prefix: Any) -> str:
    if prefix and not (isinstance(prefix, str) and re.fullmatch(r"[A-Za-z]\w*", prefix, re.ASCII)):
        raise InputError(
            f"prefix {prefix!r} cannot start a parameter name. Use a letter, and then letters,"
            " digits or underscores, such as low_."
        )
    return prefix or ""


def label(latex: str, prefix: str) -> str:
    name = prefix.strip("_").replace("_", r"\_")
    return rf"{latex}\,(\mathrm{{{name}}})" if name else latex


def default_parameters(params: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """The class's `params`, as the options `prefix`, `growth_rate` and `z` change them."""
    result = copy.deepcopy(dict(params))
    if options["growth_rate"] == "cosmology":
        result["fz"] = {"derived": True, "latex": result["fz"]["latex"]}
    elif options["z"] is not None:
        z = checks.number("z", options["z"], least=0)
        result["fz"]["ref"]["loc"] = round(typical_growth(z)[0], 3)
    prefix = checked_prefix(options["prefix"])
    return {
        prefix + name: info | {"latex": label(info["latex"], prefix)}
        for name, info in result.items()
    }
