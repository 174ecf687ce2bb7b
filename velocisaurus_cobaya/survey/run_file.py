"""The run files that fit a survey, with the reasons for their choices."""

import json
from collections.abc import Sequence
from pathlib import Path

from ..core.parameters import VELOCITY_SAMPLE
from ..inference.field.profile import HIGHEST
from ..io.cells import Cells
from ..io.survey_folder import CELLS, CHAINS, LINEAR_POWER, MOCKS, SPECTRA, WINDOW
from .mocks.maker import Tracer

K_MAX = 0.16  # h/Mpc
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

_PREAMBLE = """\
# It is yours to edit: `survey` never replaces an edited one. Check any change with `calibrate`.
# If this folder is copied or moved, `path` and `output` follow it."""
_FIELD_TEMPLATE = """\
# The fit of this survey's field: its velocity cells and density filters.
{preamble}
likelihood:
  velocisaurus_cobaya.FieldLikelihood:
    path: {folder}
    data: {cells}
    linear_power: {linear_power}
    density: {density}

    # All but f are maximized over, within Gaussian priors. Lay your own over them, as in
    # {{damping: {{loc: 60, scale: 25}}, c2: 0}}, where a plain number fixes one.
    priors:

params:
{params}

# ln L is tabulated at start-up, so a step costs nothing.
sampler:
  mcmc:
    Rminus1_stop: 0.001
    learn_every: 2000
    output_every: 5s

output: {output}
"""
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
    # The window holds the wide angles, the selection term, and what was fitted out.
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


def _quoted(path: Path) -> str:
    return json.dumps(path.as_posix(), ensure_ascii=False)


def _parameter(name: str, prior: str, start: float, step: float, note: str = "") -> str:
    comment = f"  # {note}\n" if note else ""
    reference = f"{{dist: norm, loc: {start:.3g}, scale: {step}}}"
    return f"{comment}  {name}:\n    prior: {prior}\n    ref: {reference}\n    proposal: {step}"


def _normal(loc: float, scale: float) -> str:
    return f"{{dist: norm, loc: {loc:.3g}, scale: {scale}}}"


def run_file(
    folder: Path, z: float, f: float, statistics: Sequence[str], tracers: int, mocks: int
) -> str:
    endings = ("", VELOCITY_SAMPLE)[:tracers]
    note = "In proportion to 1/(1 + f²). A flat one leaves mocks half an error high."
    params = [_parameter("fz", "{dist: halfcauchy, loc: 0, scale: 1}", f, 0.05, note)]
    for ending in endings:
        if ending or not {"P0", "P01_1"} & set(statistics):
            note = "These statistics hardly measure this bias. Centre it on what you know of yours."
            params.append(_parameter(f"b1{ending}", _normal(_B1, _B1_WIDTH), _B1, 0.1, note))
        else:
            params.append(_parameter("b1", "{min: 0, max: 5}", Tracer().bias, 0.05))
        params += [
            _parameter(name + ending, _normal(0, _BIAS_WIDTH), 0, 0.3) for name in ("b2", "bs")
        ]
    return _TEMPLATE.format(
        preamble=_PREAMBLE,
        folder=_quoted(folder),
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
        output=_quoted(folder / CHAINS / "fit"),
    )


def field_run_file(folder: Path, f: float, cells: Cells) -> str:
    return _FIELD_TEMPLATE.format(
        preamble=_PREAMBLE,
        folder=_quoted(folder),
        cells=CELLS,
        linear_power=LINEAR_POWER,
        density="true  # false fits the velocities alone" if cells.density else "false",
        params=_parameter("fz", f"{{min: 0, max: {HIGHEST:g}}}", f, 0.05),
        output=_quoted(folder / CHAINS / "field"),
    )
