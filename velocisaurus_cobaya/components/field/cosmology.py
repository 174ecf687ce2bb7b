"""Where a field-level likelihood gets its growth rate and its linear spectrum at each step."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from ...core import checks, growth
from ...core.errors import InputError, warn
from ...inference.field.cosmology.likelihood import Table
from ...inference.field.cosmology.shape import LOG_K, Shape, ShapeMatch
from ..boltzmann import MatterHistory, QuickLinear
from ..runs import internals

SLOPE, RATIO = "shape_slope", "sigma8_ratio"


def spectrum_source(options: Mapping[str, Any]) -> str:
    """Return the option ``cosmology``, or its default for this ``growth_rate``."""
    if options["cosmology"] is None:
        return "template" if options["growth_rate"] == "free" else "boltzmann"
    return str(options["cosmology"])


class Cosmology(NamedTuple):
    """What the likelihood needs to know of one point in parameter space."""

    f: float
    sigma8: float  # of the linear spectrum, at the survey's redshift
    shape: Shape
    spectrum: Callable[[], Table] | None  # gives it, unless it is a tilted template


class CosmologyReader:
    """Reads the growth rate and the linear spectrum from a run's parameters and theory block.

    `template` is the k and P of the likelihood's ``linear_power``, and `sigma8` is its amplitude.
    """

    def __init__(
        self, options: Mapping[str, Any], prefix: str, z: float, template: Table, sigma8: float
    ) -> None:
        self.source = checks.choice(
            "cosmology", spectrum_source(options), ("template", "boltzmann")
        )
        self._growth_rate, self._prefix = options["growth_rate"], prefix
        self._scales = checks.flag("use_sigma8_ratio", options["use_sigma8_ratio"])
        self._z, self._sigma8 = z, sigma8
        self._history = MatterHistory(z) if self._growth_rate == "index" else None
        self._linear = QuickLinear(z, LOG_K) if self.source == "boltzmann" else None
        self._match = ShapeMatch(*template) if self._linear else None
        self.inputs: dict[str, str] = {}  # the run's names for SLOPE and RATIO, if it has them
        self.keeps_template = self.source == "template" and not self._history

    @property
    def varies_shape(self) -> bool:
        """Whether the spectrum's shape can differ from the template's."""
        return self.source == "boltzmann" or SLOPE in self.inputs

    def find_inputs(self, model: Any) -> None:
        """Note which of the optional parameters a run has, and refuse any that it cannot have."""
        known = model.parameterization
        # `post` turns a chain's derived columns into constants of NaN.
        columns = {name for name, value in known.constant_params().items() if value != value}
        given = set(known.input_params()) - known.dropped_param_set() - columns
        slopes = [name for name in (self._prefix + SLOPE, SLOPE) if name in given]
        self.inputs = {SLOPE: slopes[0]} if slopes else {}
        if SLOPE in self.inputs and self.source == "boltzmann":
            raise InputError(
                f"{self.inputs[SLOPE]} cannot be set under params, as with cosmology: boltzmann the"
                " theory block gives the spectrum's shape. Remove it, or set cosmology: template."
            )
        if RATIO in given and self._scales:
            self.inputs[RATIO] = RATIO
        fixed, neutral = known.constant_params(), {SLOPE: 0, RATIO: 1}
        self.keeps_template &= all(fixed.get(n) == neutral[role] for role, n in self.inputs.items())

    def check(self, model: Any) -> None:
        """Refuse a run that lacks the theory for these options, and warn of unused parameters."""
        needed = "Pk_grid" if self._linear else "fsigma8" if self._growth_rate != "free" else None
        if needed and needed not in internals.theory_products(model):
            free = self._growth_rate == "free"
            raise InputError(
                f"{'cosmology: boltzmann' if free else f'growth_rate: {self._growth_rate}'} needs a"
                " Boltzmann code. Add camb, classy or velocisaurus_cobaya.Surrogate to the theory"
                " block."
            )
        known = model.parameterization
        if self._growth_rate != "free" and self._prefix + "fz" in known.sampled_params():
            warn(
                f"fz is sampled, but with growth_rate: {self._growth_rate} the field-level"
                " likelihood does not use it."
            )
        rates = [getattr(other, "growth_rate", None) for other in model.likelihood.values()]
        meant = self._history or (self._growth_rate == "free" and "index" in rates)
        if growth.GROWTH_INDEX in known.input_params() and not meant:
            warn(
                f"{growth.GROWTH_INDEX} is under params, but with growth_rate: {self._growth_rate}"
                " the field-level likelihood does not use it. Set growth_rate: index."
            )
        if not self._scales and RATIO in known.input_params():
            warn(
                f"With use_sigma8_ratio: false, the field-level likelihood ignores {RATIO}, as it"
                " did up to release 0.3. A chain from then resumes so. Start a new one to have it"
                " count."
            )
        if self.source == "template" and self._growth_rate != "free" and not self.varies_shape:
            warn(
                "With cosmology: template, the field-level likelihood takes fσ8 from the Boltzmann"
                " code but keeps the shape of linear_power. If the shape varies in this run, the"
                " result can be off by its whole error. A chain from release 0.3 or before resumes"
                " so. Start a new one with cosmology: boltzmann."
            )

    def requirements(self) -> dict[str, Any]:
        """Return the likelihood's requirements, for Cobaya."""
        needs: dict[str, Any] = dict.fromkeys(self.inputs.values())
        if self._linear:
            needs |= self._linear.requirements()
        elif self._growth_rate != "free":
            needs["fsigma8"] = {"z": [self._z]}
        return needs | (self._history.requirements() if self._history else {})

    def __call__(self, provider: Any, params: Mapping[str, float]) -> Cosmology:
        """Return the current universe, given the likelihood's own input parameters."""
        given = {role: provider.get_param(name) for role, name in self.inputs.items()}
        rate, scale = 1.0, given.get(RATIO, 1.0)
        if self._history:
            hubble = provider.get_Hubble(self._history.redshifts)
            matter = self._history.of(hubble, provider.get_param("omegam"))
            rate, amplitude = growth.growth_factors(params[growth.GROWTH_INDEX], matter)
            scale *= amplitude
        elif self._linear:
            hubble = provider.get_Hubble(0.0)
        spectrum = None
        if self._linear and self._match:
            h = hubble.item(0) / 100
            log_power, f = self._linear(provider, h)
            shape, sigma8 = self._match(log_power), self._match.sigma8(log_power)
            spectrum = partial(_scaled, self._linear, provider, h, scale)
        else:
            shape, sigma8, f = Shape(given.get(SLOPE, 0.0)), self._sigma8, math.nan
            if self._growth_rate != "free":
                f = provider.get_fsigma8(self._z).item() / sigma8
        f = params[self._prefix + "fz"] if self._growth_rate == "free" else f * rate
        shape = shape._replace(amplitude=shape.amplitude * scale)
        return Cosmology(f, sigma8 * scale, shape, spectrum)


def _scaled(linear: QuickLinear, provider: Any, h: float, scale: float) -> Table:
    k, p = linear.spectrum(provider, h)
    return k, scale**2 * p
