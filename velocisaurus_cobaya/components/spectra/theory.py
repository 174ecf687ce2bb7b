"""The Cobaya theory: everything that depends on the linear spectrum."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from cobaya.theory import Theory

from ...core import checks, shells
from ...core.digests import value_digest
from ...core.errors import InputError, warn
from ...core.memo import Memo
from ...core.nodes import K_MAX
from ...core.statistics import MOMENTS, P11, SIGMA2, Moment, P, V
from ...core.types import Array
from ...io.inputs import linear_power
from ...models import fftlog
from ...models.base import Model
from ...models.ept import EPT, SPT
from ...models.lpt import LPT
from ...models.nowiggle import featureless
from ...models.template import Template
from .. import boltzmann, citation
from ..runs import context
from ..runs.reporting import Rejections, reported
from ..runs.resuming import Resumable
from .multipoles import Correlations, Cosmology, Multipoles, PairwiseVelocity

MODELS: dict[str, type[Model]] = {"ept": EPT, "lpt": LPT, "spt": SPT}
_MODEL_OPTIONS = ("resummation", "order", "dynamics", "bias_basis", "k_ir", "k_cut")
_ALREADY_SO = {
    ("lpt", "order", "one_loop"),
    ("spt", "order", "one_loop"),
    ("spt", "resummation", "none"),
}
_FILES = ("linear_power", "nowiggle_power")
_REQUEST_KEYS = ("z", "k_max", "growth_factor", *_FILES)
_BY_REQUIREMENT = {moment.requirement: moment for moment in MOMENTS.values()}
_IN_SHELLS = {"xi_ell": Correlations, "pairwise_velocity": PairwiseVelocity}


def _redshift(z: Any) -> float:
    return round(checks.number("z", z, least=0), 8)


class VelocityEFT(Resumable, Theory):
    """The Cobaya theory of galaxies' densities and velocities in redshift space, at one loop.

    It implements the effective field theory of Chen, Howlett, Lai and Qin. The linear spectrum is
    a fixed template, or comes from CAMB or CLASS. A likelihood can require any of ``P_ell``,
    ``v_ell``, ``sigma2_ell``, ``P11_ell``, ``xi_ell`` and ``pairwise_velocity``, each as a mapping
    with these keys:

    ``z``
        The redshift, or a list of them.
    ``linear_power``, ``nowiggle_power``, ``growth_factor``
        For ``cosmology: template``, as the options of `PairwiseVelocityLikelihood`. Only the first
        is needed.
    ``k_max``, ``s_min``, ``s_max``
        Optionally, the range that will be asked for, in h/Mpc or Mpc/h, to have it checked at once.

    The matching ``get_`` method returns an object that is called with the bins, the growth rate
    and the bias parameters. Those belong to the likelihood, so a step in them alone does not
    repeat the loop integrals.
    """

    file_base_name = "theory"

    model: str
    cosmology: str
    space: str
    boltzmann_k_max: float

    @classmethod
    def get_bibtex(cls) -> str:
        """The paper that this theory implements, for cobaya-bib."""
        return citation.paper()

    def initialize(self) -> None:
        """For Cobaya, check the options."""
        with reported(self.log):
            self.check_version()
            checks.choice("cosmology", self.cosmology, ("template", "boltzmann"))
            checks.choice("space", self.space, ("redshift", "real"))
            checks.number("boltzmann_k_max", self.boltzmann_k_max, least=1.5)
            self._class = MODELS[checks.choice("model", self.model, MODELS)]
            self._model_options = self._chosen_options()
            # A model of a stand-in spectrum: it checks the options, and knows the parameters.
            self.prototype = self.build(fftlog.K, featureless(fftlog.K))
        self._requests: dict[float, dict[str, Template]] = {}
        self._loaded: dict[str, Template] = {}  # each requirement names the same files
        self._template_models: dict[float, Model] = {}
        self._rescaled = Memo(Model.rescaled, 16)
        self._rejections = Rejections(self)

    def _chosen_options(self) -> dict[str, Any]:
        chosen = {}
        for name in _MODEL_OPTIONS:
            value = getattr(self, name)
            if value is None or (self.model, name, str(value)) in _ALREADY_SO:
                continue
            if name not in inspect.signature(self._class).parameters:
                raise InputError(
                    f"{name}: {value} means nothing for model: {self.model}. Remove it."
                )
            chosen[name] = value
        return chosen

    def build(self, k: Array, p: Array, p_nowiggle: Array | None = None) -> Model:
        """The chosen model for any linear spectrum. Only EPT has a use for the no-wiggle one."""
        spectra = (k, p, p_nowiggle) if self._class is EPT else (k, p)
        return self._class(*spectra, **self._model_options)  # type: ignore[arg-type]

    def get_can_support_params(self) -> list[str]:
        """For Cobaya: it takes no parameter but sigma8_ratio, which it declares itself."""
        context.free_product_names()
        return []

    def must_provide(self, **requirements: Any) -> dict[str, Any] | None:
        """For Cobaya, note what a likelihood requires, and say what that needs of CAMB or CLASS."""
        super().must_provide(**requirements)
        with reported(self.log):
            for name, request in requirements.items():
                self.prototype.monomials([_BY_REQUIREMENT.get(name, P)])
                self._register(name, request)
        if self.cosmology == "template":
            return None
        return boltzmann.requirements(self._requests, float(self.boltzmann_k_max))

    def _register(self, name: str, request: Any) -> None:
        if not isinstance(request, Mapping) or "z" not in request:
            raise InputError(
                f"The requirement {name} needs a redshift: {{'z': 0.1, 'k_max': 0.2}}."
            )
        ends = ("s_min", "s_max") if name in _IN_SHELLS else ()
        checks.choices(f"The requirement {name}", request, (*_REQUEST_KEYS, *ends))
        if radii := [checks.number(f"{name}: {n}", request[n]) for n in ends if n in request]:
            shells.check_range(np.array(radii), np.array(radii) + shells.CLOSEST, "Raise s_min.")
        if checks.positive("k_max", request.get("k_max", K_MAX)) > K_MAX:
            raise InputError(
                f"{name} is asked up to k_max = {request['k_max']}; the limit is {K_MAX}."
            )
        growth = checks.positive("growth_factor", request.get("growth_factor", 1))
        listed = request["z"] if hasattr(request["z"], "__len__") else [request["z"]]
        for z in map(_redshift, listed):
            given = {
                option: self._template(option, request[option], z, growth)
                for option in _FILES
                if self.cosmology == "template" and request.get(option) is not None
            }
            known = self._requests.setdefault(z, {})
            if known and given and known.keys() != given.keys():
                warn(f"Only some likelihoods at z = {z:g} give nowiggle_power. All will use it.")
            for option, template in given.items():
                if not known.setdefault(option, template).same_as(template):
                    raise InputError(
                        f"Two templates were given for z = {z:g}: {option}"
                        f" '{known[option].table.origin}' and '{template.table.origin}' differ, or"
                        " their growth_factor does. Samples at one redshift share one linear"
                        " spectrum: give them the same."
                    )

    def _template(self, option: str, source: Any, z: float, growth: float) -> Template:
        if (key := value_digest([option, source, z, growth])) not in self._loaded:
            self._loaded[key] = Template.of(option, linear_power.load(option, source, z), growth)
        return self._loaded[key]

    def templates(self, z: float) -> Mapping[str, Template]:
        """The linear spectrum at z, and the no-wiggle one if it was given."""
        templates = self._requests[_redshift(z)]
        if "linear_power" not in templates:
            raise InputError(
                f"cosmology: template needs linear_power, a file or a cosmology, at z = {z:g}."
                " Give it to the likelihood, or set cosmology: boltzmann."
            )
        return templates

    def template_model(self, z: float, sigma8_ratio: float = 1.0) -> Model:
        """The model of the template at z. Its loop integrals are done once."""
        z = _redshift(z)
        if z not in self._template_models:
            templates = self.templates(z)
            linear, nowiggle = templates["linear_power"], templates.get("nowiggle_power")
            linear.check_units(z)
            if nowiggle:
                nowiggle.table.check_redshift(z, nowiggle.growth_factor)
            smooth = linear.nowiggle_on_grid(nowiggle) if nowiggle else None
            self._template_models[z] = self.build(linear.k, linear.p, smooth)
        return self._rescaled(self._template_models[z], sigma8_ratio)

    def initialize_with_provider(self, provider: Any) -> None:
        """For Cobaya, do the loop integrals of each template, and check its units."""
        super().initialize_with_provider(provider)
        if self.cosmology == "template":
            with reported(self.log):
                for z in self._requests:
                    self.template_model(z)

    def _cosmology_at(self, z: float, sigma8_ratio: float) -> Cosmology:
        if self.cosmology == "template":
            return Cosmology(z, self.template_model(z, sigma8_ratio))
        linear = boltzmann.linear_theory(self.provider, z)
        model = self.build(linear.k, linear.p).rescaled(sigma8_ratio)
        return Cosmology(z, model, linear.growth_rate, linear.geometry)

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **params: float) -> bool:
        """For Cobaya, build the model of the present cosmology at each redshift."""
        try:
            cosmologies = [self._cosmology_at(z, params["sigma8_ratio"]) for z in self._requests]
        except ValueError as error:
            self._rejections.note(error)
            return False
        state["multipoles"] = {
            (moment, cosmology.z): Multipoles(moment, cosmology, self.space, self._rejections)
            for cosmology in cosmologies
            for moment in self.prototype.available
        }
        state["cosmologies"] = {cosmology.z: cosmology for cosmology in cosmologies}
        return True

    def _multipoles(self, moment: Moment, z: float) -> Multipoles:
        found = self.current_state["multipoles"]
        if (moment, z) in found:
            return found[moment, z]
        with reported(self.log):
            if (moment, _redshift(z)) not in found:
                raise InputError(f"Ask for {moment.requirement} at z = {z:g} in get_requirements.")
        return found[moment, _redshift(z)]

    def _in_shells(self, name: str, z: float) -> Any:
        found = self.current_state["cosmologies"]
        if z not in found:
            with reported(self.log):
                if (z := _redshift(z)) not in found:
                    raise InputError(f"Ask for {name} at z = {z:g} in get_requirements.")
        return _IN_SHELLS[name](found[z], self.space, self._rejections)

    def get_xi_ell(self, z: float) -> Correlations:
        """The multipoles of the density and velocity correlation functions at the redshift z."""
        return self._in_shells("xi_ell", z)

    def get_pairwise_velocity(self, z: float) -> PairwiseVelocity:
        """The mean pairwise velocity against separation at the redshift z, as kSZ measures it."""
        return self._in_shells("pairwise_velocity", z)

    def get_P_ell(self, z: float) -> Multipoles:
        """The power spectrum at the redshift z, with ℓ = 0, 2, 4."""
        return self._multipoles(P, z)

    def get_v_ell(self, z: float) -> Multipoles:
        """The spectrum of the mean pairwise velocity at the redshift z, with ℓ = 1, 3."""
        return self._multipoles(V, z)

    def get_sigma2_ell(self, z: float) -> Multipoles:
        """The spectrum of the pairwise velocity's second moment at z, with ℓ = 0, 2."""
        return self._multipoles(SIGMA2, z)

    def get_P11_ell(self, z: float) -> Multipoles:
        """The momentum auto-spectrum at the redshift z, with ℓ = 0, 2."""
        return self._multipoles(P11, z)
