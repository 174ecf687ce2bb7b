"""The Cobaya likelihood: one sample, with its data and its parameters."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cobaya.likelihood import Likelihood

from . import sample_files, sample_parameters
from .core import checks, files
from .core.errors import InputError, warn
from .core.parameters import LINEAR, NONLINEAR
from .core.types import Array
from .inference import dataset, slips
from .inference.fit import Alphas, Fit
from .inference.marginalization import Solution
from .inference.priors import default_prior, read_priors
from .models.background import fiducial_geometry, typical_growth
from .models.base import Model
from .models.template import smoothing_shape
from .reporting import reported
from .resuming import Checksum, Resumable
from .sample_parameters import ALPHAS, DERIVED, INPUTS
from .theory import VelocityEFT


class Point(NamedTuple):
    """Everything about one point in parameter space."""

    model: Model
    alphas: Alphas
    f: float
    values: list[float]  # of the likelihood's `given` parameters
    solution: Solution


class PairwiseVelocityLikelihood(Resumable, Likelihood):
    """Gaussian likelihood of power and velocity spectra, with linear parameters integrated out."""

    file_base_name = "likelihood"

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
            self._prefix = sample_parameters.checked_prefix(self.prefix)
            checks.choice("marginalization", self.marginalization, ("marginalize", "profile"))
            checks.choice("growth_rate", self.growth_rate, ("free", "cosmology"))
            self._fiducial = (
                fiducial_geometry(self.fiducial, self.redshift) if self.fiducial else None
            )
            self.folder = self.data_folder().absolute()
            self._priors = read_priors(self.linear_priors, self.folder, self.redshift)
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
        self._warned = False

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
        sample_parameters.reporters[self._prefix] = self
        return [self._prefix + name for name in INPUTS]

    def get_can_provide_params(self) -> list[str]:
        if isinstance(self.output_params, list):
            # Once they are assigned, offer no more: CAMB and CLASS have an fsigma8 of their own.
            return self.output_params
        if sample_parameters.reporters.get(self._prefix) is not self:
            return []
        names = (*DERIVED, "fz") if self.growth_rate == "cosmology" else DERIVED
        return [self._prefix + name for name in names]

    def set_measured_speed(self, speed: float) -> None:
        """Keep the declared speed: Cobaya times only steps that also change the cosmology."""

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        moments = self.dataset.binning.moments
        self.theory = provider.requirement_providers[moments[0].requirement]
        self._multipoles = getattr(self.theory, f"get_{moments[0].requirement}")
        self._template = self.theory.cosmology == "template"
        listed = [name for name in INPUTS if self._prefix + name in self.input_params]
        self.given = [name for name in listed if name in NONLINEAR or name in LINEAR]
        self._given_names = [self._prefix + name for name in self.given]
        self._f_name, *self._alpha_names = (self._prefix + name for name in ("fz", *ALPHAS))
        self._derived_names = [self._prefix + name for name in DERIVED]
        self._wants_fsigma8 = self._derived_names[-1] in self.output_params

        model = provider.model
        constants = model.parameterization.constant_params()
        varying = {*self.input_params, *self.theory.input_params} - constants.keys()
        tabulate = self._template and varying & {
            "sigma8_ratio",
            self._f_name,
            *self._alpha_names,
        } == {self._f_name}
        with reported(self.log):
            self._check_setup(listed, varying, constants)
            self.fit = Fit(
                self.dataset,
                self.theory.prototype.monomials(moments),
                self.given,
                {name: default_prior(name, self.redshift) for name in LINEAR} | self._priors,
                n_sampled=sum(self in users for users in model.sampled_dependence.values()),
                space=self.theory.space,
                tabulate=tabulate,
            )
            self._describe()
            if self._template:
                self._try_template(constants)

    def _check_setup(
        self, listed: list[str], varying: set[str], constants: Mapping[str, float]
    ) -> None:
        """Object to options and parameters that do not go with the theory's."""
        if self._template and self.growth_rate == "cosmology":
            raise InputError(
                "growth_rate: cosmology needs a Boltzmann code, and VelocityEFT has cosmology:"
                " template. Set cosmology: boltzmann there, or growth_rate: free here."
            )
        if not self._template and self._fiducial is None:
            raise InputError(
                "cosmology: boltzmann needs fiducial, the cosmology in which the data were"
                " measured, such as {omegam: 0.31}."
            )
        if not self._template and set(ALPHAS) & set(listed):
            raise InputError("cosmology: boltzmann computes alpha_par and alpha_perp. Remove them.")
        # `post` passes on the derived parameters that it does not recompute, as NaN.
        placeholder = math.isnan(constants.get(self._f_name, 0))
        if self.growth_rate == "cosmology" and "fz" in listed and not placeholder:
            raise InputError("growth_rate: cosmology derives fz. Remove its prior or value.")
        has = self.theory.prototype.parameters
        if absent := [name for name in LINEAR if name in listed and name not in has]:
            raise InputError(f"The model has no {', '.join(absent)}. Remove it from params.")
        if idle := [n for n in NONLINEAR if n not in has and self._prefix + n in varying]:
            warn(f"The model has no {', '.join(idle)}: fix to 0 under params, to save time.")
        if idle := [name for name in self._priors if name not in has]:
            warn(f"The model has no {', '.join(idle)}, so linear_priors has no effect on it.")
        for other in self.provider.model.likelihood.values():
            if other is self:
                break
            if isinstance(other, PairwiseVelocityLikelihood) and other._prefix == self._prefix:
                warn(
                    f"{other.get_name()} and {self.get_name()} share their bias parameters and fz,"
                    " and nonmarg_chi2 and data_chi2 are those of the last alone. Unless they are"
                    " the same tracers, give each its own prefix."
                )

    def _describe(self) -> None:
        selection, free = self.dataset.selection, self.fit.marginalizer.free
        counts = ", ".join(f"{len(bins)} {name}" for name, bins in selection.bins.items())
        self.mpi_info(
            "Fitting %d points (%s) of %s.", len(selection), counts, self.dataset.data.source
        )
        self.mpi_info(
            "Linear parameters to %s: %s.", self.marginalization, ", ".join(free) or "none"
        )
        if self.growth_rate == "free":
            self.mpi_info("growth_rate: free. f is the parameter %s.", self._f_name)
        else:
            self.mpi_info("growth_rate: cosmology. f comes from the Boltzmann code.")
        if self.fit.covariance.n_mocks:
            self.mpi_info(
                "Hartlap and Percival multiply the covariance by %.4f.", self.fit.inflation
            )
        if "s00" in free and "s00" not in self._priors:
            self.note_default_shot_noise()

    def note_default_shot_noise(self) -> None:
        loc, scale = default_prior("s00", self.redshift)
        recorded = self.dataset.data.note("shot_noise")
        if recorded is None or abs(recorded - loc) > scale:
            known = "" if recorded is None else f", which is {recorded:.0f} for these data"
            warn(
                f"The prior on the shot noise s00 is that of the paper's halos, {loc:g} ± {scale:g}"
                f" (Mpc/h)³. Set it in linear_priors to about 1/n̄{known}, or 0 if it is subtracted."
            )

    def _try_template(self, constants: Mapping[str, float]) -> None:
        """Check, before any sampling, that the model reaches the data and can fit them."""
        model = self.theory.template_model(self.redshift, constants.get("sigma8_ratio", 1.0))
        par, perp = (constants.get(name, 1.0) for name in self._alpha_names)
        typical = typical_growth(self.redshift)[0]
        f = constants.get(self._f_name, typical)
        needed = f if self._f_name in constants else 1.2 * f
        limit = self.fit.f_limit(model, (par, perp))
        if needed > limit:
            raise InputError(
                f"Up to k = {self.dataset.binning.k.max():.3g} h/Mpc LPT's series holds only for"
                f" f < {limit:.2f}, which is too low. Lower k_max or k_ir, or use model: ept."
            )
        if limit < math.inf:
            self.mpi_info("The model holds for f < %.2f. Points beyond are rejected.", limit)
        slips.check_goodness(self.fit, model, (par, perp), typical)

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
        return Point(
            cosmology.model, alphas, f, values, self.fit.solve(cosmology.model, alphas, f, values)
        )

    def logp(self, _derived: dict[str, float] | None = None, **params: float) -> float:
        try:
            model, _, f, _, solution = self.point(params)
        except InputError as error:
            if not self._warned:
                self.log.warning("Rejecting this point and any like it: %s", error)
            self._warned = True
            if _derived is not None:
                _derived.update(dict.fromkeys(self.output_params, math.nan))
            return -math.inf
        chi2 = solution.chi2
        if _derived is not None and self.output_params:
            nonmarg_chi2, data_chi2, fsigma8 = self._derived_names
            _derived[nonmarg_chi2] = chi2
            _derived[data_chi2] = solution.data_chi2
            if self._wants_fsigma8:
                _derived[fsigma8] = f * model.sigma8
            if self.growth_rate == "cosmology":
                _derived[self._f_name] = f
        if self.marginalization == "profile":
            return -chi2 / 2
        return -(chi2 + solution.log_determinant) / 2
