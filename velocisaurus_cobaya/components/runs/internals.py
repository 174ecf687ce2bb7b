"""What the components need to know of a model, and Cobaya's documented interface does not give."""

from collections.abc import Collection, Mapping
from copy import deepcopy
from inspect import signature
from pathlib import Path
from typing import Any

from cobaya.component import get_component_class
from cobaya.input import update_info
from cobaya.log import logger_setup
from cobaya.model import Model
from cobaya.theories.cosmo.boltzmannbase import H_units_conv_factor
from cobaya.tools import get_external_function


def lenient_model(info: Mapping[str, Any], packages_path: str | None) -> Model:
    """As `cobaya.get_model`, but a theory that no likelihood needs is passed over."""
    logger_setup()
    full = update_info(dict(info))
    blocks = full["params"], full["likelihood"], None, full.get("theory")
    return Model(*blocks, packages_path=packages_path, skip_unused_theories=True)


def model_of(provider: Any) -> Model:
    """The model that a provider serves."""
    return provider.model


def supplier(provider: Any, requirement: str) -> Any:
    """The component that meets a requirement, such as ``P_ell``."""
    return provider.requirement_providers[requirement]


def theory_products(model: Model | None) -> set[str]:
    """The names of all that the model's theories can give through a ``get_`` method."""
    theories = model.theory.values() if model else ()
    return {name for theory in theories for name in theory.get_can_provide_methods()}


def unused_inputs(model: Model) -> set[str]:
    """The input parameters that no component takes."""
    return set(model.input_params).difference(*(one.input_params for one in model.components))


def sampled_for(model: Model, component: Any) -> list[str]:
    """The sampled parameters whose change makes Cobaya evaluate a component again."""
    return [name for name, users in model.sampled_dependence.items() if component in users]


def inputs_from_theories(component: Any) -> set[str]:
    """The parameters that a component gets from other theories, as its ``requires`` asks."""
    return set(component.input_params_extra)


def dependent_inputs(model: Model) -> dict[str, list[str]]:
    """For each sampled parameter, the input parameters that are functions of it."""
    return model.parameterization.sampled_input_dependence()


def inputs_at(model: Model, sampled: Any) -> dict[str, Any]:
    """Every input parameter's value, given the sampled ones in the prior's order."""
    return dict(model.parameterization.to_input(sampled))


def prior_of(model: Model, name: str) -> Any:
    """A sampled parameter's prior, as a frozen SciPy distribution."""
    return model.prior.pdf[model.prior.params.index(name)]


def reference_of(model: Model, name: str) -> float:
    """A sampled parameter's ``ref``, or its median if it is a distribution, or NaN."""
    reference = model.prior.ref_pdf[model.prior.params.index(name)]
    reference = reference.median() if hasattr(reference, "median") else reference
    return float("nan" if reference is None else reference)


def joint_priors(model: Model) -> list[tuple[Any, list[str]]]:
    """Each function of the ``prior`` block, and the parameters that it takes."""
    return [(one.logp, list(one.params)) for one in model.prior.external.values()]


def arguments_of(formula: Any, known: Collection[str]) -> list[str]:
    """The parameters that a formula takes. An argument with a default must be a `known` one."""
    if not (callable(formula) or isinstance(formula, str)):
        return []
    each = signature(get_external_function(formula)).parameters
    return [name for name, one in each.items() if one.default is one.empty or name in known]


def hubble_unit(units: str) -> float:
    """1 km/s/Mpc in other units that Cobaya knows."""
    return H_units_conv_factor[units] / H_units_conv_factor["km/s/Mpc"]


def boltzmann_code(
    name: str, options: Mapping[str, Any], packages_path: str | None
) -> tuple[set[str], set[str], Path]:
    """Ask Cobaya's wrapper of CAMB or CLASS about the code, outside any model.

    It returns the inputs that the wrapper claims, the derived parameters that it offers, and the
    file of the code's own module.
    """
    kind = get_component_class(name, "theory")
    code = kind(deepcopy(dict(options)), name=name, packages_path=packages_path)
    helpers = (code.get_helper_theories() or {}).values()
    takes = {p for part in (code, *helpers) for p in part.get_can_support_params()}
    module = code.camb if name == "camb" else code.classy_module
    return takes, set(code.get_can_provide_params()), Path(module.__file__)
