"""Fitting mocks as a run file fits its data."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.model import Model, get_model

from ..core.errors import InputError
from ..inference.calibration import priors
from ..inference.calibration.result import Calibration
from ..inference.findings import Finding
from ..io.stored.calibration import check_target
from .routes import CALIBRATIONS, SAVERS
from .runs import run_files
from .runs.internals import prior_of
from .runs.reporting import quiet
from .sample_likelihood import SampleLikelihood


def _model(info: Mapping[str, Any]) -> tuple[Model, list[Any]]:
    if slow := {"camb", "classy"} & set(info.get("theory") or ()):
        raise InputError(
            f"calibrate takes tens of thousands of steps, which is too many for {slow.pop()}. Put"
            " velocisaurus_cobaya.Surrogate in its place."
        )
    if not info.get("likelihood"):
        raise InputError("The run file has no likelihood. Give one such as a survey's fit.yaml.")
    blocks = run_files.blocks_of(info)
    for options in blocks.values():
        options.pop("calibration", None)  # which is what this makes
    info = {**info, "likelihood": blocks}
    with quiet():
        model = get_model(run_files.model_blocks(info))
    for name, likelihood in model.likelihood.items():
        if not isinstance(likelihood, SampleLikelihood):
            raise InputError(f"calibrate has no mocks for the likelihood {name}. Leave it out.")
    samples = list(model.likelihood.values())
    if samples[0].name_prefix + "fz" in model.parameterization.constant_params():
        raise InputError("The run file fixes fz, so there is nothing to calibrate. Sample it.")
    return model, samples


def _prior_note(model: Model, name: str, result: Calibration) -> list[Finding]:
    """What an informative prior on the growth rate has done to the result, if there is one."""
    if name not in model.prior.params or any(n.code == "prior_set_aside" for n in result.notes):
        return []
    # The data's posterior, as a Gaussian, stands for their likelihood.
    steps = np.linspace(-4, 4, 801)
    f = result.data["fz"] + result.data["fz_error"] * steps
    truths = np.array([result.true_f, *(one.true_f for one in result.growth)])
    log_prior = prior_of(model, name).logpdf(priors.GRID)
    informative = priors.is_informative(log_prior, f[f > 0], -(steps[f > 0] ** 2) / 2, truths)
    return [Finding("prior_pulls_mocks", name=name)] * informative


def calibrate(
    info: Mapping[str, Any],
    mocks: Any = None,
    truth: float | None = None,
    progress: bool = False,
    jobs: int | None = None,
    save: str | os.PathLike | None = None,
) -> Calibration:
    """Fit mocks as a run file fits its data, to test its errors and calibrate its interval.

    Parameters
    ----------
    info : mapping
        The content of a Cobaya run file. The growth rate is that of its first likelihood.
    mocks : str or list of str, optional
        Globs of the mocks' tables or cells. By default they are the survey's own.
    truth : float, optional
        The mocks' true growth rate. By default it is the one that each records.
    progress : bool
        Whether to show progress.
    jobs : int, optional
        The number of processes that share a field's fits. By default there is one a core.
    save : path, optional
        Where to write the file for the option `calibration` of `FieldLikelihood`.

    Returns
    -------
    Calibration
        The mocks' and the data's fits. Its `report` is what the command prints.
    """
    if save:
        check_target(Path(save))
    model, samples = _model(info)
    route = samples[0].route()
    if save and route not in SAVERS:
        raise InputError(
            "--save writes the calibrated likelihood of a field. Give it a run file such as a"
            " survey's field.yaml, or leave it out."
        )
    result = CALIBRATIONS[route](model, mocks, truth, progress, jobs)
    note = _prior_note(model, samples[0].name_prefix + "fz", result)
    result = replace(result, notes=[*note, *result.notes])
    if save:
        try:
            SAVERS[route](result, samples[0], Path(save))
        except InputError as error:
            raise InputError(f"Nothing was saved. {error}\n\n{result.report()}") from None
    return result
