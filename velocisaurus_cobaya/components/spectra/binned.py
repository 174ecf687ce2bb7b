"""What the likelihoods of spectra, correlation functions and kSZ curves share."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ...core import checks
from ...core.background import fiducial_geometry, typical_growth
from ...core.domains import Domain
from ...core.errors import InputError
from ...core.growth import GROWTH_INDEX, growth_factors
from ...core.memo import Memo
from ...core.parameters import EVERY_LINEAR, EVERY_PARAMETER, TAU
from ...core.types import Array
from ...inference.spectra.covariance import Covariance
from ...inference.spectra.dataset import Dataset
from ...inference.spectra.fit import SHAPE, Alphas, SpectraFit
from ...inference.spectra.marginalization import LinearSolution
from ...inference.spectra.priors import Prior, default_prior, read_priors
from ...inference.spectra.trial import Trial
from ...io import files
from ...models.base import Model
from ...models.template import smoothing_shape
from .. import sample_files
from ..boltzmann import MatterHistory
from ..runs import internals
from ..runs.reporting import reported
from ..runs.resuming import Checksum
from ..sample_likelihood import SampleLikelihood
from . import sample_checks, sample_parameters
from .sample_parameters import ALPHAS, DERIVED, Parameters


class Point(NamedTuple):
    """Everything about one point in parameter space."""

    model: Model
    alphas: Alphas
    f: float
    values: list[float]  # of the marginalizer's `given` parameters
    solution: LinearSolution


class BinnedLikelihood(SampleLikelihood):
    """The base of the Gaussian likelihoods of binned statistics, which `VelocityEFT` predicts.

    A subclass says what its bins are bins of, and reads its data. Whatever the statistic, the
    prediction is then one matrix applied to the model's moments, and the parameters that enter
    it linearly are marginalized over analytically.

    Attributes
    ----------
    dataset : Dataset
        The table, the fitted points (``dataset.vector``), their binning and their covariance.
    fit : SpectraFit
        The whitened templates, and χ² from them.
    """

    _fit_class: type[SpectraFit] = SpectraFit
    _derived: tuple[str, ...] = DERIVED
    _linear: Collection[str] = EVERY_LINEAR

    z: float
    aH: float | None
    linear_power: Any
    growth_factor: float
    linear_priors: Any
    marginalization: str
    fiducial: Any

    @classmethod
    def route(cls) -> str:
        """The name of the route to the growth rate that all binned statistics take."""
        return "spectra"

    @classmethod
    def domain(cls) -> Domain:
        """The kind of measurement that it fits."""
        raise NotImplementedError

    @classmethod
    def get_modified_defaults(cls, defaults: dict[str, Any], input_options: Any = None) -> Any:
        """For Cobaya, the defaults with the parameters that the user's options imply."""
        options = defaults | dict(input_options or {})
        params = sample_parameters.default_parameters(defaults["params"], options)
        return super().get_modified_defaults(defaults | {"params": params}, input_options)

    @classmethod
    def file_checksum(cls, option: str, options: Mapping[str, Any]) -> Checksum | None:
        """The checksum of the files that an option names, if it names any."""
        return sample_files.checksum(option, options, cls.domain())

    def data_folder(self) -> Path:
        """The folder that its files' names are relative to."""
        return sample_files.data_folder(self.path)

    def smoothing_shape(self) -> Callable[[Array], Array]:
        """The linear spectrum that measured spectra are divided by while they are smoothed."""
        return smoothing_shape(self.linear_power, self.folder, self.redshift)

    def load(self, options: Mapping[str, Any]) -> Dataset:
        """Read and cut the data as `options` say. `plot` uses it to look beyond the cuts."""
        raise NotImplementedError

    def _check_data(self) -> None:
        """Warn of the slips that the data alone reveal."""

    def initialize(self) -> None:
        """For Cobaya, check the options and read the data."""
        with reported(self.log):
            z = self.redshift = checks.number("z, the sample's redshift,", self.z, least=0)
            checks.choice("marginalization", self.marginalization, ("marginalize", "profile"))
            self.check_shared_options()
            self._tracers = checks.tracers(getattr(self, "tracers", 1))
            own = sample_parameters.inputs(self._tracers)
            self._inputs = (*own, TAU) if TAU in self._linear else own
            self._fiducial = fiducial_geometry(self.fiducial, z) if self.fiducial else None
            self._history = MatterHistory(z) if self.growth_rate == "index" else None
            self._rescaled = Memo(Model.rescaled, 4)
            self.folder = self.data_folder().absolute()
            self.priors = read_priors(self.linear_priors, self.folder, z, known=self._linear)
            self.dataset = self.load(self.options)
            self.check_version()
            self._check_data()
        super().initialize()

    def get_requirements(self) -> dict[str, Any]:
        """For Cobaya, the moments that it needs of `VelocityEFT`, and what γ needs of CAMB."""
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
        needs = {moment.requirement: dict(request) for moment in self.dataset.binning.moments}
        if self._history is None:
            return needs
        with reported(self.log):  # before Cobaya finds that nothing provides H(z)
            sample_checks.check_growth_index()
        return needs | self._history.requirements()

    def taken(self) -> list[str]:
        """The parameters that it can take."""
        return self._prefixed(self._inputs) + [GROWTH_INDEX] * (self.growth_rate == "index")

    def offered(self) -> list[str]:
        """The parameters that it can derive."""
        derived = self._derived
        return self._prefixed(derived if self.growth_rate == "free" else (*derived, "fz"))

    def initialize_with_provider(self, provider: Any) -> None:
        """For Cobaya, build the fit and check it, now that the theory and parameters are known."""
        super().initialize_with_provider(provider)
        requirement = self.dataset.binning.moments[0].requirement
        self.theory = internals.supplier(provider, requirement)
        self._multipoles = getattr(self.theory, f"get_{requirement}")
        self._template = self.theory.cosmology == "template"
        self._f_name, *self._alpha_names = self._prefixed(("fz", *ALPHAS))
        self._derived_names = self._prefixed(self._derived)
        with reported(self.log):
            self._set_up(internals.model_of(provider))

    def _default_priors(self) -> dict[str, Prior]:
        return {name: default_prior(name, self.redshift) for name in self._linear}

    def _set_up(self, model: Any) -> None:
        found = Parameters.of(model, self, self._inputs)
        derived_f, index = self.growth_rate != "free", self.growth_rate == "index"
        sample_checks.check_cosmology(
            found.inputs, self._template, derived_f, bool(self.fiducial), index
        )
        priors = {name: prior for name, prior in self.priors.items() if name != TAU}
        has = self.theory.prototype.parameters
        sample_checks.check_parameters(found.inputs, priors, has, self._tracers)
        sample_checks.check_namesakes(self, self._namesakes(model))

        given = [name for name in found.inputs if name in (*EVERY_PARAMETER, TAU)]
        self._given_names = self._prefixed(given)
        make_fit = partial(
            self._fit_class,
            self.dataset,
            self.theory.prototype.monomials(self.dataset.binning.moments, self._tracers),
            given,
            self._default_priors() | self._own_priors(),
            space=self.theory.space,
            tracers=self._tracers,
        )
        self.inflation = self._mock_correction(model, make_fit, found)
        self.fit = make_fit(
            inflation=self.inflation(self.dataset.covariance),
            tabulated=found.free.keys() & SHAPE.keys() if self._template else (),
        )
        for line in self._description():
            self.mpi_info("%s", line)
        self._check_fit(model, found)

    def _own_priors(self) -> dict[str, Prior]:
        return self.priors

    def _description(self) -> Iterator[str]:
        f_name = self._f_name if self.growth_rate == "free" else None
        yield from sample_checks.description(
            self.fit, self.marginalization, f_name, self._template, self.growth_rate == "index"
        )

    def _check_fit(self, model: Any, found: Parameters) -> None:
        """With a template, try the fit before any chain is run."""
        if not self._template:
            return
        z = self.redshift
        scaled = self.theory.template_model(z, found.fixed.get("sigma8_ratio", 1.0))
        if (limit := sample_checks.try_template(self.fit, scaled, found.inputs, z)) < math.inf:
            self.mpi_info("The model holds for f < %.2f. Points beyond are rejected.", limit)
        if self.marginalization == "marginalize":
            Trial(self.fit, scaled.scaling[0], found.fixed, found.free).check_marginalization()

    def _stand_in(self) -> Model:
        """The template's model or, before a Boltzmann code has run, one of a typical amplitude."""
        if self._template:
            return self.theory.template_model(self.redshift)
        prototype = self.theory.prototype
        return prototype.rescaled(typical_growth(self.redshift)[1] / prototype.sigma8)

    def _mock_correction(
        self, model: Any, make_fit: Callable[..., SpectraFit], found: Parameters
    ) -> Callable[[Covariance], float]:
        """What gives the factor on a covariance from mocks, for this fit's parameters."""
        covariance, fixed, free = self.dataset.covariance, found.fixed, found.free
        if covariance.n_mocks is None:
            return partial(Covariance.mock_correction, n_parameters=0)
        others = 0
        if not self._template:  # a cosmology acts through the amplitude, the scale and the shape
            cosmological = internals.sampled_for(model, self.theory)
            others = min(len(cosmological) - ("sigma8_ratio" in free), 3)
            others += found.index_varies
        if self.growth_rate != "free":
            fixed = fixed | {"fz": typical_growth(self.redshift)[0]}
        trial = Trial(make_fit(inflation=covariance.hartlap), self._stand_in(), fixed, free)
        constrained = trial.constrained_parameters() + others
        return partial(Covariance.mock_correction, n_parameters=constrained)

    def point(self, params: Mapping[str, float]) -> Point:
        """Solve for the linear parameters, in the cosmology that the theory last computed."""
        cosmology = self._multipoles(self.redshift).cosmology
        model = cosmology.model
        if self._template:
            par, perp = self._alpha_names
            alphas = (params.get(par, 1.0), params.get(perp, 1.0))
        else:
            alphas = cosmology.geometry.alphas(self._fiducial)
        f = params[self._f_name] if self.growth_rate == "free" else cosmology.growth_rate
        if self._history is not None:
            rate, amplitude = growth_factors(params[GROWTH_INDEX], self._history(self.provider))
            f, model = f * rate, self._rescaled(model, amplitude)
        values = [params[name] for name in self._given_names]
        return Point(model, alphas, f, values, self.fit.solve(model, alphas, f, values))

    def _derive(self, point: Point, derived: dict[str, float]) -> None:
        nonmarg_chi2, data_chi2, fsigma8, *_ = self._derived_names
        derived[nonmarg_chi2] = point.solution.chi2
        derived[data_chi2] = point.solution.data_chi2
        if fsigma8 in self.output_params:
            derived[fsigma8] = point.f * point.model.sigma8
        if self.growth_rate != "free":
            derived[self._f_name] = point.f

    def logp(self, _derived: dict[str, float] | None = None, **params: float) -> float:
        """For Cobaya, ln L at one point, marginalized or maximized over the linear parameters."""
        try:
            point = self.point(params)
        except InputError as error:
            self._rejections.note(error)
            if _derived is not None:
                _derived.update(dict.fromkeys(self.output_params, math.nan))
            return -math.inf
        if _derived is not None and self.output_params:
            self._derive(point, _derived)
        solution = point.solution
        if self.marginalization == "profile":
            return -solution.chi2 / 2
        return -(solution.chi2 + solution.log_determinant) / 2
