"""The Cobaya likelihood of a survey's velocity and density fields themselves."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from cobaya import mpi

from ...core import checks, growth
from ...core.errors import InputError, warn
from ...core.spectrum import Spectrum
from ...core.types import Array
from ...inference.field.cosmology.likelihood import CosmologyProfile
from ...inference.field.likelihood import FieldFit
from ...io import files
from ...io.inputs import linear_power
from ...io.stored.cells import Cells
from ...models.blobs import BlobCovariance
from ...models.sibling_blobs import SiblingBlobs
from .. import sample_files
from ..runs import context, internals
from ..runs.reporting import reported
from ..runs.resuming import Checksum
from ..sample_likelihood import SampleLikelihood
from .cosmology import RATIO, SLOPE, CosmologyReader, spectrum_source
from .parameters import absent_terms, default_parameters, named_file
from .saved_calibration import calibrated_summary, load_calibration

_REMINDERS = (1, 30, 300, 3000)  # the exact fits at which the log says that they are slow


def _fit(cells: Cells, options: Mapping[str, Any], signal: BlobCovariance) -> FieldFit:
    return FieldFit(
        cells, signal, options["density"], options["priors"], systematics=options["systematics"]
    )


def _refit(fit: Any, options: Mapping[str, Any], k: Array, p: Array) -> FieldFit:
    return _fit(fit.cells, options, SiblingBlobs(k, p, fit.signal))


class FieldLikelihood(SampleLikelihood):
    """The field-level likelihood of gridded peculiar velocities and, optionally, galaxy densities.

    It is Gaussian, with a covariance from linear theory. All parameters but the growth rate and the
    cosmology are profiled, and ln L is tabulated at start-up, so that a step is a look-up. The
    growth rate can be free, a Boltzmann code's, or that of a growth index γ.

    Attributes
    ----------
    fit : FieldFit
        The fit with ``linear_power`` as it is, whatever the run does to the cosmology.
    profile : ProfileLikelihood
        That fit's ln L as a function of f, uncalibrated.
    template : tuple of ndarray
        The k in h/Mpc and the P in (Mpc/h)³ of ``linear_power``.
    cosmology_profile : CosmologyProfile
        The ln L that the run samples, as a function of f and of the linear spectrum.
    """

    file_base_name = "field"

    data: str
    linear_power: Any
    density: bool | None
    priors: Any
    systematics: Any
    cosmology: str | None
    use_sigma8_ratio: bool
    shape_tolerance: float | None
    calibration: str | None

    @classmethod
    def route(cls) -> str:
        """Return the name of its route to the growth rate."""
        return "field"

    @classmethod
    def takes_whole_survey(cls) -> bool:
        """Say that it uses all of a survey's data, so that no other likelihood may use any."""
        return True

    @classmethod
    def needs_theory(cls) -> bool:
        """Say that `plot` can set it up again without the run's theory block."""
        return False

    @classmethod
    def standing_alone(cls, prefix: str) -> dict[str, Any]:
        """Return the options that cut it loose from the rest of a run."""
        return {"growth_rate": "free", "cosmology": "template", "prefix": prefix}

    def peak(self) -> dict[str, float]:
        """Return the best growth rate for the template, under its name in the run."""
        return {self.name_prefix + "fz": self.profile.peak}

    @classmethod
    def get_modified_defaults(cls, defaults: dict[str, Any], input_options: Any = None) -> Any:
        """Give Cobaya the defaults, with the parameters that the user's options call for."""
        implied = cls.implied_options(chain.recorded) if (chain := context.continuation()) else {}
        options = defaults | implied | dict(input_options or {})
        params = default_parameters(defaults["params"], options, cls.route())
        return super().get_modified_defaults(defaults | {"params": params}, input_options)

    @classmethod
    def implied_options(cls, recorded: Mapping[str, Any]) -> dict[str, Any]:
        """Return the options with which an older chain keeps the likelihood that it had.

        Up to release 0.3, the field ignored a Boltzmann code's spectrum, and ``sigma8_ratio``.
        """
        implied: dict[str, Any] = {}
        shape = recorded.get("cosmology") if "use_sigma8_ratio" in recorded else "template"
        if shape == "template" and recorded.get("growth_rate") == "cosmology":
            implied["cosmology"] = shape
        ratio = (chain.info["params"].get(RATIO) or {}) if (chain := context.continuation()) else {}
        if not recorded.get("use_sigma8_ratio", not ratio or ratio.get("value") == 1):
            implied["use_sigma8_ratio"] = False
        return implied

    @classmethod
    def _checksums(cls, options: Mapping[str, Any]) -> dict[str, Checksum]:
        """Spelling out the default of ``cosmology`` changes nothing."""
        usual = {**options, "cosmology": None}
        same = spectrum_source(options) == spectrum_source(usual)
        return super()._checksums(usual if same else options)

    @classmethod
    def file_checksum(cls, option: str, options: Mapping[str, Any]) -> Checksum | None:
        """Return the checksum of the file that an option names, if it names one."""
        if option == "linear_power":
            return sample_files.checksum(option, options)
        if option not in ("data", "calibration") or options[option] is None:
            return None
        try:
            path = named_file(option, options)
            return Checksum(files.digest([path]), f"{option}, the content of '{path}'")
        except (InputError, OSError):
            return Checksum.unreadable(option, options[option])

    def initialize(self) -> None:
        """Check the options, and read the cells and the linear spectrum."""
        with reported(self.log):
            self.check_shared_options()
            self.data_file = named_file("data", self.options).absolute()
            self.folder, cells = self.data_file.parent, Cells.read(self.data_file)
            self.redshift, folder = cells.z, sample_files.data_folder(self.path)
            table = linear_power.load("linear_power", self.linear_power, cells.z, folder)
            table.check_redshift(cells.z)
            name, self.template = f"linear_power '{table.origin}'", (table.k, table.p)
            spectrum = Spectrum(*self.template, name)
            spectrum.check_amplitude(cells.z)
            self._reader = CosmologyReader(
                self.options, self.name_prefix, cells.z, self.template, spectrum.sigma8
            )
            given = self.shape_tolerance
            self._tolerance = (
                None if given is None else checks.number("shape_tolerance", given, least=0)
            )
            self._calibration_file = (
                None if self.calibration is None else named_file("calibration", self.options)
            )
            self.fit = _fit(cells, self.options, BlobCovariance(*self.template, name))
            self.check_version()
        self._profiled = [name for name, p in self.fit.parameters.items() if p.scale]
        self._absent = dict.fromkeys(absent_terms(cells, self.fit.parameters), 0.0)
        super().initialize()

    @property
    def is_template(self) -> bool:
        """Whether the run leaves ``linear_power`` as it is, so that `fit` is what it samples."""
        return self._reader.keeps_template

    def taken(self) -> list[str]:
        """Return the names of the input parameters that set its growth rate."""
        names = {"free": self._prefixed(["fz"]), "index": [growth.GROWTH_INDEX]}
        return names.get(self.growth_rate, [])

    def offered(self) -> list[str]:
        """Return the names of the parameters that it can derive."""
        derived = ["fz"] * (self.growth_rate != "free")
        derived += [SLOPE] * (self._reader.source == "boltzmann")
        return self._prefixed(["fsigma8", "data_chi2", *self._profiled, *self._absent, *derived])

    def get_requirements(self) -> dict[str, Any]:
        """Tell Cobaya what it needs of the theory block and of the run's shared parameters."""
        if model := context.enclosing_model():
            with reported(self.log):
                self._reader.find_inputs(model)
        return self._reader.requirements()

    def initialize_with_params(self) -> None:
        """Check that the run's parameters and theories suit the options."""
        super().initialize_with_params()
        if (model := context.enclosing_model()) is None:
            return
        with reported(self.log):
            for name in set(self._prefixed(self.fit.parameters)) & internals.unused_inputs(model):
                raise InputError(
                    f"{name} is profiled, so it cannot stand under params. Give its prior, or fix"
                    " it, in the likelihood's `priors`."
                )
            self._reader.check(model)

    def initialize_with_provider(self, provider: Any) -> None:
        """Tabulate the likelihood, and log the result and any reason to distrust it."""
        super().initialize_with_provider(provider)
        with reported(self.log):
            self.profile, path = self.fit.profile, self._calibration_file
            self.cosmology_profile = CosmologyProfile(
                self.fit,
                self.template,
                partial(_refit, self.fit, self.options),
                load_calibration(path, self.fit, self.template) if path else None,
                self._tolerance,
            )
            drift = self.cosmology_profile.table.drift if self._reader.varies_shape else None
            if mpi.is_main_process():
                self._report(drift)

    def summary(self) -> list[str]:
        """Return the result for the template in words, with any calibrated interval."""
        lines = self.fit.summary()
        if calibration := self.cosmology_profile.calibration:
            lines.append(calibrated_summary(calibration, self.fit.sigma8))
        return lines

    def _report(self, drift: float | None) -> None:
        lines = self.summary()
        if drift is not None:
            lines.append(
                "Those figures are for the shape of linear_power. In this run the shape varies, and"
                f" a slope of +0.1 changes the best fσ8 by {math.expm1(0.1 * drift):+.1%}."
            )
        for line in lines:
            self.log.info("%s", line)
        for fault in self.fit.faults:
            warn(f"This fit may not be trustworthy. {fault}")

    def _note_exact_fit(self, why: str) -> None:
        if (count := self.cosmology_profile.exact_fits) in _REMINDERS:
            self.log.warning(
                "The table cannot stand for this linear spectrum: %s. Such points are fitted"
                " exactly, which is right but takes seconds each (%d so far). If they are many,"
                " narrow the priors, or give a linear_power nearer to the best fit.",
                why,
                count,
            )

    def logp(self, _derived: dict[str, float] | None = None, **params: float) -> float:
        """Return ln L at the current point, with the priors of the profiled parameters."""
        f, sigma8, shape, spectrum = self._reader(self.provider, params)
        before = self.cosmology_profile.exact_fits
        try:
            lnl, values, why_exact = self.cosmology_profile(f, shape, spectrum)
        except InputError as error:
            self._rejections.note(error)
            lnl, values, why_exact = -math.inf, {}, ""
        if why_exact and self.cosmology_profile.exact_fits > before:
            self._note_exact_fit(why_exact)
        if _derived is not None:
            values |= self._absent | {"fz": f, "fsigma8": f * sigma8, SLOPE: shape.slope}
            for name in self.output_params:
                _derived[name] = values.get(name.removeprefix(self.name_prefix), math.nan)
        return lnl
