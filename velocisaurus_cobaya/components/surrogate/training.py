"""Fitting a Boltzmann code over a run's priors, checking the fit, and keeping it on disk."""

import itertools
import logging
import math
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import mpi
from scipy.stats import qmc

from ...core.digests import value_digest
from ...core.errors import InputError, warn
from ...core.types import Array
from ...io.tables import write_arrays
from ...models.emulator import Emulator, term_count
from ..reporting import quiet
from .code import Code

FORMAT = 1
TOLERANCE = 1e-3
_DEGREES, _MOST_CALLS, _SURPLUS = range(3, 8), 700, 1.6
_GAUSSIAN_RANGE = 1 - 5.7e-7  # five standard deviations
_CANDIDATES = 4096

Inputs = Mapping[str, float]


def default_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "velocisaurus-cobaya")


class Domain:
    """The values that the priors of a model allow a component's input parameters."""

    def __init__(self, model: Any, names: list[str]) -> None:
        self._model, self._names = model, names
        parameterization = model.parameterization
        feeds = parameterization.sampled_input_dependence()
        with quiet(logging.WARNING):  # Cobaya warns of every unbounded prior
            self._bounds = model.prior.bounds(confidence_for_unbounded=_GAUSSIAN_RANGE)
        # In the order of their names, so that neither their order nor other parameters matter.
        self._axes = [
            model.prior.params.index(name)
            for name in sorted(feeds)
            if {name, *feeds[name]} & set(names)
        ]

    def _inputs(self, fractions: Array) -> Iterator[Inputs]:
        for fraction in fractions:
            x = self._bounds.mean(axis=1)
            low, high = self._bounds[self._axes].T
            x[self._axes] = low + fraction * (high - low)
            inputs = dict(self._model.parameterization.to_input(x))
            prior = self._model.prior
            if not prior.external or np.isfinite(prior.logps_external(inputs)).all():
                yield {name: inputs[name] for name in self._names}

    def spread(self, seed: int) -> Iterator[Inputs]:
        """Evenly, but for more of them near the edges, where a polynomial needs them."""
        uniform = qmc.Sobol(max(len(self._axes), 1), seed=seed).random(_CANDIDATES)
        return self._inputs((1 - np.cos(np.pi * uniform[:, : len(self._axes)])) / 2)

    def corners(self, seed: int) -> Iterator[Inputs]:
        size, rng = len(self._axes), np.random.default_rng(seed)
        chosen = rng.choice(2**size, min(2**size, 1024), replace=False)
        return self._inputs(chosen[:, None] >> np.arange(size) & 1)


def _calls(code: Code, points: list[Inputs]) -> list[dict[str, Array]]:
    """Shared among the MPI ranks, so that each is made once."""

    def call(point: Inputs) -> dict[str, Array] | InputError:
        try:
            return code(point)
        except InputError as error:
            return error

    mine = [call(point) for point in points[mpi.rank() :: mpi.size()]]
    shares = mpi.allgather(mine) if mpi.more_than_one_process() else [mine]
    results = [shares[i % mpi.size()][i // mpi.size()] for i in range(len(points))]
    for result in results:
        if isinstance(result, InputError):
            raise InputError(
                f"{result}. Surrogate needs all of the priors, and five sigma of a Gaussian one, to"
                f" be valid. Narrow them, or use {code.name} itself."
            )
    return results


def _train(code: Code, domain: Domain, box: Array, log: logging.Logger) -> tuple[Emulator, float]:
    def coordinates(points: list[Inputs]) -> Array:
        return np.array([[point[name] for name in code.axes] for point in points])

    axes, fresh = len(code.axes), domain.spread(0)
    points: list[Inputs] = []
    values: list[dict[str, Array]] = []
    problem = "too many are sampled"
    for degree in _DEGREES:
        if (size := math.ceil(_SURPLUS * term_count(axes, degree)) if axes else 1) > _MOST_CALLS:
            break
        new = list(itertools.islice(fresh, max(size - len(points), 0)))
        # Corners are where a fit is worst. Each round is checked on points that it has not seen.
        checks = [p for p in domain.corners(degree) if p not in points][: axes + 1]
        checks += itertools.islice(domain.spread(degree), axes + 1)
        if mpi.is_main_process():
            log.info(
                "Fitting degree %d, with %d calls of %s.", degree, len(new + checks), code.name
            )
        results = _calls(code, new + checks)
        points, values = points + new, values + results[: len(new)]
        emulator = Emulator.fit(coordinates(points), values, box, degree)
        tested = zip(coordinates(checks), results[len(new) :], strict=True)
        error, name = max(code.worst(emulator.errors(x, true)) for x, true in tested)
        points, values = points + checks, values + results[len(new) :]
        if error <= TOLERANCE:
            return emulator, error
        problem = f"{name} is still off by {error:.2%} after {len(points)} calls"
        if not axes:
            break
    raise InputError(
        f"Surrogate cannot reach {TOLERANCE:.1%} over the priors of"
        f" {', '.join(code.varying)}: {problem}. Narrow them, or use {code.name} itself."
    )


def read(path: Path) -> tuple[Emulator, float] | None:
    """A stored fit and its worst error, or None if there is none that can be used."""
    with (
        suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
        np.load(path) as stored,
    ):
        if stored["format_version"] == FORMAT:
            arrays = (stored[item.name] for item in fields(Emulator))
            return Emulator(*arrays), float(stored["error"])
    return None


def emulator_for(
    code: Code, domain: Domain, key: Any, cache: Path, log: logging.Logger
) -> Emulator:
    """`key` holds the code's settings. With the domain, it names the result's file."""
    reached = [*domain.corners(0), *domain.spread(0)]
    if not reached:
        raise InputError("The priors allow almost none of their own ranges. Narrow the ranges.")
    table = np.array([[point[name] for name in code.axes] for point in reached])
    box = np.array([table.min(axis=0), table.max(axis=0)])
    # The last digits of a parameter's formula may differ between machines.
    outline = [f"{value:.10g}" for value in (*box.ravel(), *table.mean(axis=0))]
    digest = value_digest([FORMAT, key, code.version, asdict(code.wanted), code.axes, outline])
    path = cache / f"surrogate_{digest[:24]}.npz"

    found = mpi.share(read(path) if mpi.is_main_process() else None)
    emulator, error = found or mpi.share(_train(code, domain, box, log))
    if mpi.is_main_process():
        if not found:
            try:
                write_arrays(path, asdict(emulator) | {"error": error, "format_version": FORMAT})
            except OSError as failure:
                warn(f"cache: cannot write '{path}' ({failure.strerror}). Each run will fit anew.")
        origin = "Read from the cache" if found else "Fitted and cached as"
        log.info("%s '%s'. Worst error against fresh calls: %.3f%%.", origin, path, 100 * error)
    return emulator
