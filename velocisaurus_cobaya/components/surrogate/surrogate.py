"""A Cobaya theory that stands in for CAMB or CLASS: a polynomial, fitted over the priors."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.component import get_component_class
from cobaya.theory import Theory

from ...core import checks
from ...core.errors import InputError
from ...core.types import Array
from ...io import files
from ..runs import context, internals
from ..runs.reporting import Rejections, StopRun, reported
from ..runs.resuming import Resumable
from . import training
from .cache import default_cache
from .code import OF_REDSHIFT, Code, Installed, Wanted, power_name
from .domain import PriorRegion

_CODES = ("camb", "classy")
_TOTAL_MATTER = ("delta_tot", "delta_tot")
_DERIVED = ("rdrag", "rs_drag", "omegam", "Omega_m", "sigma8", "H0")
# What only the codes themselves give. Claiming these lets us say so.
_LACKING = (
    *("Cl", "unlensed_Cl", "lensed_scal_Cl", "source_Cl", "Pk_interpolator", "sigma_R"),
    *("Omega_b", "Omega_cdm", "Omega_nu_massive", "angular_diameter_distance_2", "CAMBdata"),
    *("CLASS_background", "CLASS_thermodynamics", "CLASS_primordial", "CLASS_perturbations"),
)


class Surrogate(Resumable, Theory):
    """A stand-in for CAMB or CLASS, which takes the same parameters and is far quicker.

    At start-up it fits polynomials to the code's linear spectra, distances and derived parameters
    over the run's priors, and checks them to 0.1% against fresh calls. Outside the fitted range it
    calls the code itself. Fits are cached on disk.
    """

    file_base_name = "surrogate"

    code: str
    extra_args: Any
    cache: Any
    path: str | None
    ignore_obsolete: bool

    @classmethod
    def get_bibtex(cls) -> str:
        """The references of the codes that it can stand for, as Cobaya gives them."""
        each = (get_component_class(name, "theory").get_bibtex() for name in _CODES)
        return "% Cite the one that `code` names.\n" + "\n".join(each)

    def initialize(self) -> None:
        """Check the options, and ask the code which parameters it takes and derives."""
        with reported(self.log):
            self.check_version()
            checks.choice("code", self.code, _CODES)
            if not isinstance(self.extra_args or {}, Mapping):
                raise InputError(f"extra_args must be a mapping, not {self.extra_args!r}.")
            if self.cache is not None and not files.is_name(self.cache):
                raise InputError(f"cache must be the name of a folder, not {self.cache!r}.")
            self._options: dict[str, Any] = {
                "extra_args": dict(self.extra_args or {}),
                "path": self.path,
            }
            self._options["ignore_obsolete"] = checks.flag("ignore_obsolete", self.ignore_obsolete)
            self._installed = Installed.of(self.code, self._options, self.packages_path)
        self._wanted, self._rejections, self._left_domain = Wanted(), Rejections(self), False

    def get_allow_agnostic(self) -> bool:
        """Whether it takes all unclaimed parameters, as CLASS does and CAMB does not."""
        return self.code == "classy"

    def get_can_provide(self) -> list[str]:
        """What only the code itself gives, so that a request for it gets an explanation."""
        return list(_LACKING)

    def get_can_provide_params(self) -> list[str]:
        """The code's derived parameters."""
        return sorted({*_DERIVED, *self._installed.derives})

    def get_can_support_params(self) -> list[str]:
        """The code's input parameters."""
        context.free_product_names()
        return self._installed.takes  # even if a likelihood takes them too

    def must_provide(self, **requirements: Any) -> None:
        """Note what another component asks for, or refuse it if it cannot be fitted."""
        super().must_provide(**requirements)
        with reported(self.log):
            for name, request in requirements.items():
                self._want(str.__str__(name), request)

    def _want(self, name: str, request: Any) -> None:
        if name in OF_REDSHIFT:
            self._wanted.at(name, request["z"])
        elif name == "Pk_grid" and not np.any(request.get("nonlinear", True)):
            pairs = request.get("vars_pairs") or [_TOTAL_MATTER]
            for pair in [pairs] if isinstance(pairs[0], str) else pairs:
                self._wanted.power(tuple(sorted(pair)), request["z"], float(request["k_max"]))
        elif request is None and (name in self.output_params or name not in _LACKING):
            self._wanted.derived = sorted({*self._wanted.derived, name})
        else:
            raise InputError(
                f"Surrogate has no {'non-linear ' * (name == 'Pk_grid')}{name}: it gives linear"
                " spectra, distances, H, fσ8 and derived parameters. For this run, use"
                f" {self.code} itself in its place."
            )

    def initialize_with_provider(self, provider: Any) -> None:
        """Make the fit, or read it from the cache, now that all requests are known."""
        super().initialize_with_provider(provider)
        self._wanted.complete(self.input_params)
        with reported(self.log):
            if computed := internals.inputs_from_theories(self):
                raise InputError(
                    f"Surrogate cannot take {', '.join(sorted(computed))} from another theory, as"
                    " the priors do not then give its range. Write it as a lambda under params,"
                    f" or use {self.code} itself."
                )
            domain = PriorRegion(internals.model_of(provider), self.input_params)
            inputs = domain.fixed, domain.varying
            self._code = Code({self.code: self._options}, self.packages_path, *inputs, self._wanted)
            self._emulator, self._region = training.fit_for(
                self._code,
                domain,
                [self.code, self._options["extra_args"], *inputs],
                self._installed.digest,
                Path(self.cache or default_cache()).expanduser(),
                self.log,
            )

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **params: float) -> bool:
        """Evaluate the fit or, outside its range, the code. Returns False if that fails."""
        x = np.array([params[name] for name in self._code.axes])
        if x in self._region:
            smooth = self._emulator(x)
        else:
            if not self._left_domain:
                point = ", ".join(f"{name} = {params[name]:.5g}" for name in self._code.axes)
                self.log.warning(
                    "Outside the fitted range at %s. Such points call %s, which is right but slow.",
                    *(point, self.code),
                )
            self._left_domain = True
            try:
                smooth = self._code(params)
            except InputError as error:
                self._rejections.note(error)
                return False
        state["values"] = values = self._code.restored(smooth, params)
        if want_derived:
            state["derived"] = {name: values[name].item() for name in self.output_params}
        return True

    def get_param(self, p: str) -> float:
        """A derived parameter, such as ``rdrag``, in the code's own units."""
        return self.current_state["values"][p].item()

    def _at(self, name: str, z: Any) -> Array:
        known = np.array(self._wanted.redshifts.get(name, ()))
        found = np.abs(np.atleast_1d(z)[:, None] - known) < 1e-7
        if not found.any(axis=1).all():
            raise StopRun(self.log, "%s was not asked for at z = %s in get_requirements.", name, z)
        return self.current_state["values"][name][found.argmax(axis=1)]

    def get_Hubble(self, z: Any, units: str = "km/s/Mpc") -> Array:
        """H in `units`, at redshifts that were requested."""
        return self._at("Hubble", z) * internals.hubble_unit(units)

    def get_angular_diameter_distance(self, z: Any) -> Array:
        """The angular-diameter distance in Mpc, at redshifts that were requested."""
        return self._at("angular_diameter_distance", z)

    def get_comoving_radial_distance(self, z: Any) -> Array:
        """The comoving distance in Mpc, at redshifts that were requested."""
        return self._at("comoving_radial_distance", z)

    def get_fsigma8(self, z: Any) -> Array:
        """fσ8, at redshifts that were requested."""
        return self._at("fsigma8", z)

    def get_sigma8_z(self, z: Any) -> Array:
        """σ8, at redshifts that were requested."""
        return self._at("sigma8_z", z)

    def get_Pk_grid(
        self, var_pair: Any = _TOTAL_MATTER, nonlinear: bool = True
    ) -> tuple[Array, Array, Array]:
        """The linear spectrum of a pair of variables. `nonlinear` must be False.

        Returns
        -------
        k, z : array
            The wavenumbers in 1/Mpc, and the redshifts that were requested.
        P : array, shape (len(z), len(k))
            In Mpc³.
        """
        values, name = self.current_state["values"], power_name(tuple(sorted(var_pair)))
        if nonlinear or name not in values:
            raise StopRun(self.log, "Only the linear spectra in get_requirements are there.")
        return values["k"], np.array(self._wanted.redshifts["Pk_grid"]), values[name]
