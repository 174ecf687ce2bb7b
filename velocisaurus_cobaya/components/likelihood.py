"""The Cobaya likelihood: one sample, with its data and its parameters."""

import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cobaya.likelihood import Likelihood

from ..core import checks
from ..core.background import fiducial_geometry
from ..core.errors import InputError
from ..core.parameters import LINEAR, PARAMETERS
from ..core.types import Array
from ..inference import dataset, slips
from ..inference.fit import Alphas, Fit
from ..inference.marginalization import Solution
from ..inference.priors import default_prior, read_priors
from ..io import files
from ..models.base import Model
from ..models.template import smoothing_shape
from . import sample_checks, sample_files, sample_parameters
from .reporting import Rejections, reported
from .resuming import Checksum, Resumable
from .sample_parameters import ALPHAS, DERIVED, INPUTS
from .theory import VelocityEFT


class Point(NamedTuple):
    """Everything about one point in parameter space."""

    model: Model
    alphas: Alphas
    f: float
    values: list[float]  # of the marginalizer's `given` parameters
    solution: Solution


class PairwiseVelocityLikelihood(Resumable, Likelihood):
    """Gaussian likelihood of power and velocity spectra, with linear parameters integrated out."""

    file_base_name = "likelihood"
    _papers_halos = False

    path: str | None
    z: float
    aH: float | None
    linear_power: str | None
    growth_factor: float
    linear_priors: Any
    marginalization: str
    growth_rate: str
    fiducial: Any
    prefix: str

    @classmethod
    def get_modified_defaults(cls, defaults: dict[str, Any], input_options: Any = None) -> Any:
        options = defaults | dict(input_options or {})
        params = sample_parameters.default_parameters(defaults["params"], options)
        return super().get_modified_defaults(defaults | {"params": params}, input_options)

    @classmethod
    def file_checksum(cls, option: str, options: Mapping[str, Any]) -> Checksum | None:
        pattern = sample_files.pattern_of(option, options)
        return None if pattern is None else sample_files.checksum(option, pattern, options["path"])

    @classmethod
    def get_bibtex(cls) -> str:
        """The paper, which is cited once for all components, and then this one's own sources."""
        return "\n".join([VelocityEFT.get_bibtex(), super().get_bibtex()])

    def data_folder(self) -> Path:
        return sample_files.data_folder(self.path)

    def smoothing_shape(self) -> Callable[[Array], Array]:
        return smoothing_shape(self.linear_power, self.folder)

    def initialize(self) -> None:
        with reported(self.log):
            self.redshift = checks.number("z, the sample's redshift,", self.z, least=0)
            self.name_prefix = sample_parameters.checked_prefix(self.prefix)
            checks.choice("marginalization", self.marginalization, ("marginalize", "profile"))
            checks.choice("growth_rate", self.growth_rate, ("free", "cosmology"))
            self._fiducial = (
                fiducial_geometry(self.fiducial, self.redshift) if self.fiducial else None
            )
            self.folder = self.data_folder().absolute()
            self.priors = read_priors(self.linear_priors, self.folder, self.redshift)
            self.dataset = dataset.load(self.options, self.folder, self.smoothing_shape)
            self.check_version()
            slips.check_sign(self.dataset)
            slips.check_velocity_units(self.dataset, self.aH)
        # Derived parameters are claimed in get_can_provide_params, not here.
        self.params: dict[str, Any] = {
            name: info
            for name, info in self.params.items()
            if not (isinstance(info, Mapping) and info.get("derived"))
        }
        self._rejections = Rejections(self.log)

    def _prefixed(self, names: Iterable[str]) -> list[str]:
        return [self.name_prefix + name for name in names]

    def get_requirements(self) -> dict[str, Any]:
        request: dict[str, Any] = {
            "z": self.redshift,
            "k_max": float(self.dataset.binning.k.max()),
            "growth_factor": self.growth_factor,
        }
        for option in ("linear_power", "nowiggle_power"):
            name = getattr(self, option)
            request[option] = (
                str(self.folder / Path(name).expanduser()) if files.is_name(name) else name
            )
        return {moment.requirement: dict(request) for moment in self.dataset.binning.moments}

    def get_can_support_params(self) -> list[str]:
        sample_parameters.reporters[self.name_prefix] = self
        return self._prefixed(INPUTS)

    def get_can_provide_params(self) -> list[str]:
        if isinstance(self.output_params, list):
            # Once they are assigned, offer no more: CAMB and CLASS have an fsigma8 of their own.
            return self.output_params
        if sample_parameters.reporters.get(self.name_prefix) is not self:
            return []
        names = (*DERIVED, "fz") if self.growth_rate == "cosmology" else DERIVED
        return self._prefixed(names)

    def set_measured_speed(self, speed: float) -> None:
        """Keep the declared speed: Cobaya times only steps that also change the cosmology."""

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        moments = self.dataset.binning.moments
        self.theory = provider.requirement_providers[moments[0].requirement]
        self._multipoles = getattr(self.theory, f"get_{moments[0].requirement}")
        self._template = self.theory.cosmology == "template"
        self._f_name, *self._alpha_names = self._prefixed(("fz", *ALPHAS))
        self._derived_names = self._prefixed(DERIVED)

        constants = provider.model.parameterization.constant_params()
        inputs = {
            name: constants.get(self.name_prefix + name)
            for name in INPUTS
            if self.name_prefix + name in self.input_params
        }
        given = [name for name in inputs if name in PARAMETERS]
        self._given_names = self._prefixed(given)
        n_sampled = sum(self in users for users in provider.model.sampled_dependence.values())
        fixed_shape = "sigma8_ratio" in constants and all(inputs.get(a, 1) for a in ALPHAS)
        with reported(self.log):
            sample_checks.check_cosmology(self, inputs)
            sample_checks.check_parameters(self, inputs)
            self.fit = Fit(
                self.dataset,
                self.theory.prototype.monomials(moments),
                given,
                {name: default_prior(name, self.redshift) for name in LINEAR} | self.priors,
                n_sampled=n_sampled,
                space=self.theory.space,
                tabulate=self._template and fixed_shape and inputs.get("fz") is None,
            )
            sample_checks.describe(self)
            if not self._papers_halos:
                sample_checks.check_shot_noise(self)
            if self._template:
                sample_checks.try_template(self, inputs, constants.get("sigma8_ratio", 1.0))

    def point(self, params: Mapping[str, float]) -> Point:
        """Solve for the linear parameters, in the cosmology that the theory last computed."""
        cosmology = self._multipoles(self.redshift).cosmology
        if self._template:
            par, perp = self._alpha_names
            alphas = (params.get(par, 1.0), params.get(perp, 1.0))
        else:
            alphas = cosmology.geometry.alphas(self._fiducial)
        f = params[self._f_name] if self.growth_rate == "free" else cosmology.growth_rate
        values = [params[name] for name in self._given_names]
        solution = self.fit.solve(cosmology.model, alphas, f, values)
        return Point(cosmology.model, alphas, f, values, solution)

    def logp(self, _derived: dict[str, float] | None = None, **params: float) -> float:
        try:
            model, _, f, _, solution = self.point(params)
        except InputError as error:
            self._rejections.note(error)
            if _derived is not None:
                _derived.update(dict.fromkeys(self.output_params, math.nan))
            return -math.inf
        chi2 = solution.chi2
        if _derived is not None and self.output_params:
            nonmarg_chi2, data_chi2, fsigma8 = self._derived_names
            _derived[nonmarg_chi2] = chi2
            _derived[data_chi2] = solution.data_chi2
            if fsigma8 in self.output_params:
                _derived[fsigma8] = f * model.sigma8
            if self.growth_rate == "cosmology":
                _derived[self._f_name] = f
        if self.marginalization == "profile":
            return -chi2 / 2
        return -(chi2 + solution.log_determinant) / 2
