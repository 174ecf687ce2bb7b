"""Fitting the cells of mocks as a run file fits those of its data."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from cobaya.model import Model

from ...core.errors import InputError, warn
from ...core.progress import progress as shown
from ...core.types import Array
from ...inference.calibration import field_fits, field_notes, priors
from ...inference.calibration.result import Calibration
from ...inference.findings import Finding
from ...io import files
from ...io.inputs.measurements import TRUE_F
from ...io.stored import survey_folder
from ...io.stored.cells import Cells
from ..mock_sets import ALONE, FEWEST_MOCKS, check_count, true_growth_rates, with_growth


def _prior(model: Model, sample: Any, truths: Array) -> tuple[Array, list[Finding]]:
    """The logarithm of the prior on f. An informative one gives way to a flat one, with a note."""
    given = np.array([model.logprior([f]) for f in priors.GRID])
    if not math.isfinite(given.max()):
        raise InputError("The prior on fz excludes all of 0 to 5. Widen it.")
    f, log_likelihood = sample.profile.with_tails()
    if priors.is_informative(given, f, log_likelihood, truths):
        return np.zeros_like(given), [Finding("prior_set_aside")]
    return given, []


def calibrate(
    model: Model, pattern: Any, truth: float | None, progress: bool, jobs: int | None
) -> Calibration:
    """Fit each mock's cells with the options of the one likelihood in `model`."""
    sample = next(iter(model.likelihood.values()))
    if len(model.likelihood) > 1 or model.prior.params != [sample.name_prefix + "fz"]:
        raise InputError(ALONE)
    if not sample.is_template:
        raise InputError(
            "calibrate fits mocks with linear_power as it is. Take shape_slope, sigma8_ratio and"
            " cosmology: boltzmann out of this run file. The calibration then serves with them too."
        )
    count = survey_folder.mock_count(sample.folder, survey_folder.read_record(sample.folder) or {})
    own = [survey_folder.mock_path(sample.folder, "field", number) for number in range(count)]
    own = [path for path in own if path.is_file()]
    if not pattern and len(own) < FEWEST_MOCKS:
        raise InputError(
            f"'{sample.folder}' has {len(own)} mocks' cells. Set `mocks` in the description and run"
            " `survey` again, or name some with --mocks."
        )
    given = survey_folder.without_strays(files.matching("--mocks", pattern)) if pattern else own
    check_count("--mocks", len(given))
    whole, copies = survey_folder.copies_of(own, "field") if own else ([], {})
    groups = [given, *([own] if (pattern or truth) and copies else []), *copies.values()]
    truths = [
        true_growth_rates(
            [Cells.read(p, "--mocks").true_fz for p in paths], paths, None if i else truth
        )
        for i, paths in enumerate(groups)
    ]
    log_prior, notes = _prior(model, sample, np.concatenate(truths))
    paths = [path for group in groups for path in group]
    with shown("Fitting the mocks", len(paths), progress, "fits") as advance:
        options = sample.fit, sample.priors, log_prior
        found = field_fits.fit_each(
            *options, paths, np.concatenate(truths), jobs, advance, len(given)
        )
    if failed := int(np.sum(found["converged"] == 0)):
        warn(f"The profile of {failed} of the {len(paths)} fits did not converge: they are rough.")
    ends = np.cumsum(list(map(len, groups)))
    each = [
        {name: values[end - len(true) : end] for name, values in found.items()} | {TRUE_F: true}
        for end, true in zip(ends, truths, strict=True)
    ]
    data = field_fits.posterior_row(sample.profile, sample.fit.freedom, log_prior, 0)
    result = Calibration(each[0], data, len(sample.fit.data), sample.fit.sigma8, "field")
    result = replace(result, warnings=sample.fit.faults)
    if copies:
        result = with_growth(result, each[-len(copies) - 1], whole, each[-len(copies) :])
    result = replace(result, notes=[*notes, *field_notes.systematics(result, sample.fit)])
    uses_term = set(sample.fit.diagnosis.needed) & set(sample.fit.systematics)
    return field_notes.widened(result, bool(uses_term))
