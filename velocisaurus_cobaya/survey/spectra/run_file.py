"""The run file that fits a survey's spectra, with the reasons for its choices."""

import json
from collections.abc import Sequence
from pathlib import Path

from ...core.parameters import VELOCITY_SAMPLE
from ...io.stored.survey_folder import CHAINS, LINEAR_POWER, MOCKS, SPECTRA, WINDOW
from ..run_text import PREAMBLE, parameter, quoted

K_MAX = 0.16  # h/Mpc
_USUAL_BIAS = 1.2  # where a chain starts
_BIAS_WIDTH = 2  # of b2 and bs
_LINEAR_WIDTHS = {
    "b3": 2,
    **dict.fromkeys(("beta00", "beta12", "beta22", "beta24", "beta34", "beta_bulk"), 30),
    **dict.fromkeys(("beta_fog", "beta_fog11", "s00"), 1000),
    **dict.fromkeys(("s20", "s12", "s22"), 30_000),
    "s44": 300_000,
    "s11": 100_000,
}
_B1, _B1_WIDTH = 1.5, 0.5  # its prior, where the statistics do not measure it

_TEMPLATE = """\
# The fit of this survey's spectra.
{preamble}
theory:
  velocisaurus_cobaya.VelocityEFT:
    model: ept

likelihood:
  velocisaurus_cobaya.PairwiseVelocityLikelihood:
    path: {folder}
    z: {z}  # the effective redshift
    data: {spectra}
    linear_power: {linear_power}
{tracers}
    # The window holds the wide angles, the selection term, and the integral constraints.
    binning: window
    window: {window}

    # No formula gives a survey's covariance at this redshift, so it comes from N-body mocks.
{no_mocks}    covariance: {{mocks: {mocks}}}

    # One loop follows N-body surveys to here. Lower it to see whether the result holds.
    k_max: {{{cuts}}}

    # A survey constrains few of the linear parameters. Integrating them out would favour a low f,
    # so they are maximized over, within priors narrower than the paper's.
    # The estimator has no shot noise, so all are centred on 0.
    marginalization: profile
    linear_priors:
{priors}

params:
{params}
  # f times the sigma8 of the linear spectrum.
  fsigma8:
    latex: f\\sigma_8

sampler:
  mcmc:
    Rminus1_stop: 0.005
    output_every: 5s

output: {output}
"""


def _normal(loc: float, scale: float) -> str:
    return f"{{dist: norm, loc: {loc:.3g}, scale: {scale}}}"


def run_file(
    folder: Path, z: float, f: float, statistics: Sequence[str], tracers: int, mocks: int
) -> str:
    """Return the text of fit.yaml.

    `f` is the fiducial growth rate at the effective redshift, and `tracers` counts the samples.
    """
    endings = ("", VELOCITY_SAMPLE)[:tracers]
    note = "In proportion to 1/(1 + f²). A flat one leaves mocks half an error high."
    params = [parameter("fz", "{dist: halfcauchy, loc: 0, scale: 1}", f, 0.05, note)]
    for ending in endings:
        if ending or not {"P0", "P01_1"} & set(statistics):
            note = "These statistics hardly measure this bias. Centre it on what you know of yours."
            params.append(parameter(f"b1{ending}", _normal(_B1, _B1_WIDTH), _B1, 0.1, note))
        else:
            params.append(parameter("b1", "{min: 0, max: 5}", _USUAL_BIAS, 0.05))
        params += [
            parameter(name + ending, _normal(0, _BIAS_WIDTH), 0, 0.3) for name in ("b2", "bs")
        ]
    return _TEMPLATE.format(
        preamble=PREAMBLE,
        folder=quoted(folder),
        z=f"{z:.5f}",
        spectra=SPECTRA,
        linear_power=LINEAR_POWER,
        tracers="    tracers: 2  # the velocity sample's parameters end in _v\n" * (tracers == 2),
        window=WINDOW,
        no_mocks="    # There are none yet: set `mocks` and run `survey` again.\n" * (not mocks),
        mocks=json.dumps(MOCKS),
        cuts=", ".join(f"{name}: {K_MAX}" for name in statistics),
        priors="\n".join(
            f"      {name}{ending}: {{loc: 0, scale: {width}}}"
            for ending in endings
            for name, width in _LINEAR_WIDTHS.items()
        ),
        params="\n".join(params),
        output=quoted(folder / CHAINS / "fit"),
    )
