"""Fitting a Boltzmann code over a run's priors, and checking the fit."""

import itertools
import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import mpi

from ...core.digests import value_digest
from ...core.errors import InputError, warn
from ...core.types import Array
from ...models.emulator import Emulator, Region, term_count
from . import cache as stored
from .code import Code
from .domain import Inputs, PriorRegion

TOLERANCE = 1e-3
_DEGREES, _MOST_CALLS, _SURPLUS = range(3, 8), 700, 1.6
_MOST_FOR_TAILS = 150  # calls, for a fit that is only wider than the priors need
_NARROWINGS, _BEST_GAIN = 3, 0.3  # and the least that one more degree leaves of an error
Values = dict[str, Array]


class _Failure(Exception):
    """A fit that did not succeed, and the inputs that are most to blame."""

    def __init__(self, problem: str, blame: dict[str, float], share: float) -> None:
        super().__init__(problem)
        self.inputs = [name for name in blame if blame[name] >= share * max(blame.values())]


def _coordinates(code: Code, points: Sequence[Inputs]) -> Array:
    return np.array([[point[name] for name in code.axes] for point in points])


def _reached(code: Code, domain: PriorRegion) -> Array:
    points = [*domain.corners(0), *domain.spread(0)]
    if not points:
        raise InputError("The priors allow almost none of their own ranges. Narrow the ranges.")
    return _coordinates(code, points)


def _calls(code: Code, domain: PriorRegion, points: list[Inputs]) -> list[Values]:
    """Shared among the MPI ranks, so that each is made once."""

    def call(point: Inputs) -> Values | InputError:
        try:
            return code(point)
        except InputError as error:
            return error

    mine = [call(point) for point in points[mpi.rank() :: mpi.size()]]
    shares = mpi.allgather(mine) if mpi.more_than_one_process() else [mine]
    results = [shares[i % mpi.size()][i // mpi.size()] for i in range(len(points))]
    if not (failed := [i for i, result in enumerate(results) if isinstance(result, InputError)]):
        return results
    problem, centre = str(results[failed[0]]), domain.centre
    if len(failed) == len(points) or isinstance(call(centre), InputError):
        raise InputError(
            f"{problem}. Surrogate needs the middle of the priors, or their `ref`, to be valid."
            f" Narrow them, or use {code.name} itself."
        )
    offsets = {n: np.abs([point[n] - centre[n] for point in points]) for n in code.varying}
    blame = {name: x[failed].mean() / (x.mean() + 1e-300) for name, x in offsets.items()}
    raise _Failure(problem, blame, 0.8)


def _checks(
    code: Code, domain: PriorRegion, seed: int, seen: Sequence[Inputs] = ()
) -> list[Inputs]:
    """Corners are where a fit is worst."""
    count = len(code.axes) + 1
    corners = [point for point in domain.corners(seed) if point not in seen][:count]
    return corners + list(itertools.islice(domain.spread(seed), count))


def _worst(
    code: Code, emulator: Emulator, points: list[Inputs], true: list[Values]
) -> tuple[float, str]:
    tested = zip(_coordinates(code, points), true, strict=True)
    return max(code.worst(emulator.errors(x, values)) for x, values in tested)


def _fit(
    code: Code,
    domain: PriorRegion,
    log: logging.Logger,
    patient: bool,
    most_calls: int = _MOST_CALLS,
) -> tuple[Emulator, float]:
    """Unless `patient`, it gives up once no degree could reach the tolerance."""
    table, axes, fresh = _reached(code, domain), len(code.axes), domain.spread(0)
    box = np.array([table.min(axis=0), table.max(axis=0)])
    sizes = {d: math.ceil(_SURPLUS * term_count(axes, d)) if axes else 1 for d in _DEGREES}
    degrees = [degree for degree, size in sizes.items() if size <= _MOST_CALLS]
    if not degrees:
        raise InputError(
            f"Surrogate cannot fit in {', '.join(code.axes)}: too many are sampled. Fix some, or"
            f" use {code.name} itself."
        )
    degrees = degrees[:1] + [degree for degree in degrees[1:] if sizes[degree] <= most_calls]
    points: list[Inputs] = []
    values: list[Values] = []
    for degree in degrees:
        new = list(itertools.islice(fresh, max(sizes[degree] - len(points), 0)))
        checks = _checks(code, domain, degree, points)  # each round's are points it has not seen
        if mpi.is_main_process():
            log.info(
                "Fitting degree %d, with %d calls of %s.", degree, len(new + checks), code.name
            )
        results = _calls(code, domain, new + checks)
        points, values = points + new, values + results[: len(new)]
        emulator = Emulator.fit(_coordinates(code, points), values, box, degree)
        error, name = _worst(code, emulator, checks, results[len(new) :])
        points, values = points + checks, values + results[len(new) :]
        if error <= TOLERANCE:
            return emulator, error
        if not axes or (error * _BEST_GAIN ** (degrees[-1] - degree) > TOLERANCE and not patient):
            break
    problem = f"{name} is still off by {error:.2%} after {len(points)} calls"
    raise _Failure(problem, dict(zip(code.axes, emulator.roughness(), strict=True)), 0.3)


def _train(code: Code, domain: PriorRegion, log: logging.Logger) -> stored.TrainedEmulator:
    """Over the whole domain and its tails or, if that cannot be done, over less and less of it."""
    if wide := domain.widened(code.axes):
        with suppress(_Failure, InputError):
            return stored.TrainedEmulator(
                *_fit(code, wide, log, False, _MOST_FOR_TAILS), wide.bounds
            )
    for left in reversed(range(_NARROWINGS + 1)):
        try:
            return stored.TrainedEmulator(*_fit(code, domain, log, patient=not left), domain.bounds)
        except _Failure as failure:
            problem, blamed = str(failure), failure.inputs
        if not blamed:
            break
        domain = domain.narrowed(blamed)
    raise InputError(
        f"Surrogate cannot reach {TOLERANCE:.1%} over the priors of {', '.join(code.varying)}, or"
        f" over their middle: {problem}. Narrow them, or use {code.name} itself."
    )


def _shared(path: Path) -> stored.TrainedEmulator | None:
    return mpi.share(stored.load(path) if mpi.is_main_process() else None)


def _adopted(code: Code, domain: PriorRegion, path: Path) -> stored.TrainedEmulator | None:
    """Earlier releases named a fit by too little of its run, so fresh calls decide if it serves."""
    if (found := _shared(path)) is None:
        return None
    if found.bounds is not None:
        if not domain.narrows_to(found.bounds):
            return None
        domain = domain.within(found.bounds)
    checks = _checks(code, domain, _DEGREES[0])
    try:
        error = _worst(code, found.emulator, checks, _calls(code, domain, checks))[0]
    except _Failure:
        return None
    return found if error <= 1.5 * TOLERANCE else None


def _names(code: Code, domain: PriorRegion, key: Any, digest: str, table: Array) -> list[str]:
    """The files of a fit over just the priors, over another range, and of earlier releases."""

    def rounded(values: Any, digits: int = 7) -> list[str]:
        """The last digits of a parameter's formula may differ between machines."""
        return [f"{x:.{digits}g}" for x in np.ravel(values)]

    outline = rounded([table.min(axis=0), table.max(axis=0), table.mean(axis=0)], 10)
    first = [stored.FORMAT, key, code.version, asdict(code.wanted), code.axes, outline]
    # Two runs may agree on each input's range and mean, and tie the inputs together differently.
    whole = [*first, digest, rounded(table)]
    other = [*whole, domain.sampled, rounded(domain.bounds), rounded([*domain.centre.values()])]
    if wide := domain.widened(code.axes):
        other.append(rounded(wide.bounds))
    each = (whole, other, [*first, digest], first)
    return [f"surrogate_{value_digest(parts)[:24]}.npz" for parts in each]


def fit_for(
    code: Code, domain: PriorRegion, key: Any, digest: str, cache: Path, log: logging.Logger
) -> tuple[Emulator, Region]:
    """Read the fit of a Boltzmann code from the cache, or make it and store it there.

    `key` is the code's settings and fixed inputs as plain data, and `digest` a checksum of its
    files. It returns the fit, as a function of ``code.axes``, and the points at which it holds.
    """
    table = _reached(code, domain)
    whole, other, *earlier = (cache / n for n in _names(code, domain, key, digest, table))
    cached = _shared(whole) or _shared(other)
    found = cached or next(filter(None, (_adopted(code, domain, p) for p in earlier)), None)
    fit = found or mpi.share(_train(code, domain, log))
    if fit.bounds is None or np.allclose(fit.bounds, domain.bounds, rtol=1e-9, atol=0):
        fit = fit._replace(bounds=None)  # it also serves runs that sample other parameters
    path = whole if fit.bounds is None else other
    held = domain if fit.bounds is None else domain.within(fit.bounds)
    if mpi.is_main_process():
        if not cached:
            stored.save(path, fit)
        origin = "Read from the cache" if found else "Fitted and cached as"
        log.info("%s '%s'. Worst error against fresh calls: %.3f%%.", origin, path, 100 * fit.error)
        if str(held):
            warn(
                f"The priors are too wide for one fit, which holds for {held}. Other points call"
                f" {code.name}, which is right but slow. Centre `ref` on the posterior."
            )
    return fit.emulator, Region(fit.emulator, table if held is domain else _reached(code, held))
