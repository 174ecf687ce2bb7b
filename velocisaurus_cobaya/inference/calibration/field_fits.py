"""The field's fit of many mocks. Each has its own covariance, so processes share them."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import delayed
from scipy.special import softmax
from threadpoolctl import threadpool_limits

from ...core import memory, workers
from ...core.errors import InputError
from ...core.types import Array
from ...io.stored.cells import Cells
from ..field.checks.diagnosis import Diagnosis, diagnose
from ..field.likelihood import FieldFit
from ..field.model.linear import GalaxyDensity
from ..field.model.matrices import bytes_needed
from ..field.model.systematics import SYSTEMATICS
from ..field.profile import SKETCH, ProfileLikelihood
from .coverage import summarize
from .priors import GRID as GRID
from .priors import on_grid

_TOLERANCE = 0.25  # in ln L, of a mock's tests for systematics
_AT_ONCE = 30  # mocks, which share the matrices of their filters


def posterior_row(
    profile: ProfileLikelihood, freedom: int, log_prior: Array, truth: float
) -> dict[str, float]:
    """As `summarize` gives it, with `data_chi2`, its degrees of `freedom`, and `converged`.

    `log_prior` is the logarithm of the prior on f, on `GRID`.
    """
    f, logs = profile.with_tails()
    weights = softmax(logs + on_grid(f, log_prior))
    found = summarize(f, weights[:, None], np.array([truth]))
    extras = {"data_chi2": profile.best["data_chi2"], "freedom": freedom}
    extras["converged"] = float(profile.converged)
    return {name: float(values[0]) for name, values in found.items()} | extras


def statistics_row(found: Diagnosis | None) -> dict[str, float]:
    """2 Δln L of each term for systematics and of all together, and whether any is `needed`."""
    row = dict.fromkeys((*SYSTEMATICS, "together", "needed"), np.nan)
    if found and found.together:
        row |= {term: evidence.statistic for term, evidence in found.terms.items()}
        row |= {"together": found.together.statistic, "needed": float(bool(found.needed))}
    return row


class _Task(NamedTuple):
    path: Path
    truth: float
    tested: bool  # for systematics


def _fit_some(
    tasks: Sequence[_Task], options: dict[str, Any], start: dict[str, float], log_prior: Array
) -> list[dict[str, float]]:
    """A mock needs only its median and its error, so its profile is sketched."""
    rows, fit = [], None
    with threadpool_limits(1):
        for path, truth, tested in tasks:
            try:
                fit = FieldFit(Cells.read(path, "A mock"), like=fit, **options)
                profile = ProfileLikelihood(fit, SKETCH, start | {"fz": truth})
                found = diagnose(fit, profile.maximum, _TOLERANCE, parts=False) if tested else None
            except InputError as error:
                raise InputError(f"The mock '{path}' cannot be fitted: {error}") from None
            rows.append(
                posterior_row(profile, fit.freedom, log_prior, truth) | statistics_row(found)
            )
    return rows


def fit_each(
    like: FieldFit,
    priors: Any,
    log_prior: Array,
    paths: Sequence[Path],
    truths: Array,
    jobs: int | None,
    advance: Callable[[int], object],
    tested: int = 0,
) -> dict[str, Array]:
    """Fit the cells at each of `paths` with the options of `like`, and return their rows.

    `jobs` is by default one a core, as far as the memory allows. The first `tested` of the mocks
    are also tested for systematics.
    """
    size = bytes_needed(like.covariance.dense.stop, len(like.cells.velocity.u))
    room = int(0.8 * memory.available_bytes() / (1.5 * size + 6e8))
    # A process takes time to start.
    worthwhile = 1 + int(len(paths) * like.covariance.size**2 / 3e7)
    jobs = max(min(jobs or memory.cores(), room, worthwhile), 1)
    step = min(_AT_ONCE, -(-len(paths) // jobs))
    options = {"signal": like.signal, "density": like.has_density, "priors": priors}
    options["systematics"] = like.systematics
    # Mocks are tuned to the data's clustering, so the search starts at its parameters.
    start = {
        name: value for name, value in like.profile.best.items() if name in GalaxyDensity.parameters
    }
    tasks = [_Task(*each, i < tested) for i, each in enumerate(zip(paths, truths, strict=True))]
    work = (
        delayed(_fit_some)(tasks[i : i + step], options, start, log_prior)
        for i in range(0, len(paths), step)
    )
    rows = []
    for some in workers.results(work, jobs):
        rows += some
        advance(len(some))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
