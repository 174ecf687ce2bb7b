"""What a likelihood checks and reports at start-up, once it knows the theory and parameters."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..core.background import typical_growth
from ..core.errors import InputError, warn
from ..core.parameters import LINEAR, NONLINEAR
from ..inference import slips
from ..inference.priors import default_prior
from .sample_parameters import ALPHAS

if TYPE_CHECKING:
    from .likelihood import PairwiseVelocityLikelihood as Sample

# A sample's input parameters, without the prefix: the value if it is fixed, and otherwise None.
Inputs = Mapping[str, float | None]


def check_cosmology(sample: "Sample", inputs: Inputs) -> None:
    template, derived_f = sample.theory.cosmology == "template", sample.growth_rate == "cosmology"
    if template and derived_f:
        raise InputError(
            "growth_rate: cosmology needs a Boltzmann code, and VelocityEFT has cosmology:"
            " template. Set cosmology: boltzmann there, or growth_rate: free here."
        )
    if not template and not sample.fiducial:
        raise InputError(
            "cosmology: boltzmann needs fiducial, the cosmology in which the data were measured,"
            " such as {omegam: 0.31}."
        )
    if not template and inputs.keys() & set(ALPHAS):
        raise InputError("cosmology: boltzmann computes alpha_par and alpha_perp. Remove them.")
    # `post` passes on the derived parameters that it does not recompute, as NaN.
    if derived_f and not math.isnan(inputs.get("fz", math.nan) or 0):
        raise InputError("growth_rate: cosmology derives fz. Remove its prior or value.")


def check_parameters(sample: "Sample", inputs: Inputs) -> None:
    has = sample.theory.prototype.parameters
    if absent := [name for name in LINEAR if name in inputs and name not in has]:
        raise InputError(f"The model has no {', '.join(absent)}. Remove it from params.")
    if idle := [name for name in NONLINEAR if name not in has and inputs.get(name, 0) != 0]:
        warn(f"The model has no {', '.join(idle)}. Fix to 0 under params.")
    if idle := [name for name in sample.priors if name not in has]:
        warn(f"The model has no {', '.join(idle)}, so linear_priors has no effect on it.")
    for other in sample.provider.model.likelihood.values():
        if other is sample:
            break
        if getattr(other, "name_prefix", None) == sample.name_prefix:
            warn(
                f"{other.get_name()} and {sample.get_name()} share their bias parameters and fz,"
                " and nonmarg_chi2 and data_chi2 are those of the last alone. Unless they are the"
                " same tracers, give each its own prefix."
            )


def check_shot_noise(sample: "Sample") -> None:
    """The default prior was made for the paper's halos."""
    if "s00" not in sample.fit.marginalizer.free or "s00" in sample.priors:
        return
    loc, scale = default_prior("s00", sample.redshift)
    recorded = sample.dataset.data.note("shot_noise")
    if recorded is None or abs(recorded - loc) > scale:
        known = "" if recorded is None else f", which is {recorded:.0f} for these data"
        warn(
            f"The prior on the shot noise s00 is that of the paper's halos, {loc:g} ± {scale:g}"
            f" (Mpc/h)³. Set it in linear_priors to about 1/n̄{known}, or 0 if it is subtracted."
        )


def try_template(sample: "Sample", inputs: Inputs, sigma8_ratio: float) -> None:
    """Check, before any sampling, that the model reaches the data and can fit them."""
    model = sample.theory.template_model(sample.redshift, sigma8_ratio)
    par, perp = (inputs.get(name) or 1.0 for name in ALPHAS)
    typical = typical_growth(sample.redshift)[0]
    limit = sample.fit.f_limit(model, (par, perp))
    if (inputs.get("fz") or 1.2 * typical) > limit:
        raise InputError(
            f"Up to k = {sample.dataset.binning.k.max():.3g} h/Mpc LPT's series holds only for"
            f" f < {limit:.2f}, which is too low. Lower k_max or k_ir, or use model: ept."
        )
    if limit < math.inf:
        sample.mpi_info("The model holds for f < %.2f. Points beyond are rejected.", limit)
    slips.check_goodness(sample.fit, model, (par, perp), typical)


def describe(sample: "Sample") -> None:
    say, fit, selection = sample.mpi_info, sample.fit, sample.dataset.selection
    counts = ", ".join(f"{len(bins)} {name}" for name, bins in selection.bins.items())
    say("Fitting %d points (%s) of %s.", len(selection), counts, sample.dataset.data.source)
    free = ", ".join(fit.marginalizer.free) or "none"
    say("Linear parameters to %s: %s.", sample.marginalization, free)
    if sample.growth_rate == "free":
        say("growth_rate: free. f is the parameter %sfz.", sample.name_prefix)
    else:
        say("growth_rate: cosmology. f comes from the Boltzmann code.")
    if sample.theory.cosmology == "boltzmann":
        say("cosmology: boltzmann. The linear spectrum is the Boltzmann code's, not linear_power.")
    if fit.covariance.n_mocks:
        say("The Hartlap and Percival corrections multiply the covariance by %.4f.", fit.inflation)
