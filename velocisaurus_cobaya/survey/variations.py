"""The field's fit, repeated with one choice changed at a time.

A subsample shares its data with the whole, so their difference has the variance σ²_sub − σ²_whole.
Both come from Fisher matrices at the baseline's best fit, as a fit's own error follows its f.
Cells of another size keep other modes, so they scatter more than that.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..core.errors import InputError, InputWarning
from ..core.progress import progress
from ..core.types import Array
from ..inference.field.checks import fit_faults
from ..inference.field.checks.diagnosis import Diagnosis
from ..inference.field.cosmology.shape import tilted
from ..inference.field.likelihood import FieldFit
from ..inference.field.model.linear import LinearFlow
from ..inference.field.model.matrices import require_memory
from ..inference.field.model.parameters import part_name
from ..inference.field.model.systematics import SYSTEMATICS
from ..inference.findings import Finding, of_severity
from ..io.stored.cells import Cells
from ..models.blobs import BlobCovariance
from .cells.density import Lattice
from .cells.velocity import cell_count, velocity_cells
from .options.sample import MOST_MODES
from .pipeline import Pipeline
from .samples.compilation import load
from .samples.sample import FEWEST

COLUMNS = ("variation", "fsigma8", "fsigma8_low", "fsigma8_high", "objects")
_CHANCE = 0.05  # that any of a table's shifts is flagged by chance
# In the baseline's errors: how far any change moves a fit of N-body surveys, and new cells do.
_SCATTER, _REGRIDDED = 0.35, 0.65
_TILT = 0.15  # of `shape_slope`
_SHAPES = {f"shape_slope_{slope:+g}": slope for slope in (-_TILT, _TILT)}
_SIZES = {"smaller_cells": 0.8, "larger_cells": 1.4}


class NotApplicable(Exception):
    """A variation means nothing for this survey. The message says why."""


class Variation(NamedTuple):
    """One fit: the median of fσ8 with its 16% and 84% points, and how far it has moved."""

    name: str
    fsigma8: float
    low: float
    high: float
    objects: int
    shift: float  # from the baseline, over what chance would give
    faults: list[Finding]
    judged: bool = True  # false where a shift is expected, or a faulty part explains it


@dataclass(frozen=True)
class Variations:
    """The rows of `vary`, with the tests of the baseline's distances."""

    rows: list[Variation]  # the baseline first
    left_out: dict[str, str]  # why each has no row
    z: float
    tests: Sequence[Finding] = ()  # for faults of the distances
    faulty: Sequence[str] = ()  # the parts that those tests name. "" is a sample with no parts.

    @property
    def limit(self) -> float:
        """The shift beyond which one is flagged."""
        return float(stats.norm.isf(_CHANCE / 2 / max(len(self.rows) - 1, 1)))

    @property
    def flagged(self) -> list[str]:
        """The rows that move by more than chance allows, and those of faulty parts alone."""
        named = {part_name("only", part) for part in self.faulty}
        return [
            row.name
            for row in self.rows
            if row.name in named or (row.judged and abs(row.shift) > self.limit)
        ]

    def _conclusion(self) -> Iterator[str]:
        shapes = [row.fsigma8 for row in self.rows if row.name in _SHAPES]
        if len(shapes) == len(_SHAPES):
            yield (
                f"The shape of the linear spectrum is an assumption: tilting it by ±{_TILT} moves"
                f" fσ8 by ±{abs(shapes[1] - shapes[0]) / 2:.3f}."
            )
        if parts := [part for part in self.faulty if part]:
            yield f"FAULTY: the tests above find a fault in the distances of {' and '.join(parts)}."
        elif self.faulty:
            yield "FAULTY: the tests above find a fault in the distances."
        large = [row.name for row in self.rows if row.judged and abs(row.shift) > self.limit]
        yield (
            (
                f"Larger than chance allows: {', '.join(large)}."
                if large
                else f"No {'other ' * bool(parts)}shift is larger than chance allows."
            )
            + f" The limit is {self.limit:.1f}σ, where σ allows for the data that a variation"
            f" shares with the baseline. fσ8 is at z = {self.z:.4f}."
        )

    def table_for_a_paper(self) -> tuple[list[str], list[list[Any]], str]:
        """The header, the rows and the caption of the table, as `write_latex` takes them."""
        rows = [
            [
                row.name.replace("_", " ") + " (flagged)" * (row.name in self.flagged),
                *(f"{x:.3f}" for x in (row.fsigma8, row.low, row.high)),
                row.objects,
                None if row is self.rows[0] else f"{row.shift:+.1f}".replace("-", "−"),
            ]
            for row in self.rows
        ]
        caption = f"The median of fσ8 at z = {self.z:.3f}, with one choice changed at a time."
        return ["variation", "fσ8", "16%", "84%", "distances", "shift / σ"], rows, caption

    def report(self) -> str:
        """All that `vary` prints."""
        width = max(len(row.name) for row in self.rows) + 2
        lines = [f"{'variation':<{width}}{'fσ8':>7}{'16%':>8}{'84%':>8}{'objects':>9}{'shift':>8}"]
        for row in self.rows:
            shift = f"{row.shift:+7.1f}σ" * (row is not self.rows[0])
            lines.append(
                f"{row.name:<{width}}{row.fsigma8:7.3f}{row.low:8.3f}{row.high:8.3f}{row.objects:9d}"
                + shift
                + "  FLAGGED" * (row.name in self.flagged)
            )
        lines += [f"{name} {why}" for name, why in self.left_out.items()]
        lines += [f"{row.name}: {fault}" for row in self.rows for fault in row.faults]
        return "\n".join([*lines, *self.tests, *self._conclusion()])


class _Change(NamedTuple):
    """One variation, before it is fitted."""

    name: str
    cells: Callable[[], Cells] | None = None  # makes them, unless they are the baseline's
    arguments: Mapping[str, Any] = {}  # the others of `FieldFit` that it changes
    judged: bool = True
    scatter: float = _SCATTER


class _Varied:
    """Each method gives one variation's cells."""

    def __init__(self, survey: Pipeline) -> None:
        self._survey, self._size = survey, survey.gridder.size
        self._cells = replace(survey.cells, by_part=None)
        self._sample = survey.gridder.moving
        self._points = self._sample.galaxies

    def only(self, rows: Array) -> Cells:
        """The density stays whole."""
        if rows.all() or rows.sum() < FEWEST:
            raise NotApplicable(f"it would have {rows.sum()} of the {len(rows)} distances")
        return replace(
            self._cells, velocity=velocity_cells(self._sample, self._points[rows], self._size)
        )

    def fitted_out(self, **changes: Any) -> Cells:
        velocity = velocity_cells(self._sample, self._points, self._size, **changes)
        return replace(self._cells, velocity=velocity)

    def resized(self, factor: float) -> Cells:
        size, dense = factor * self._size, self._survey.gridder.dense
        require_memory(
            int((len(self._cells) - len(self._cells.velocity.u)) / factor**3),
            cell_count(self._points, size),
            size,
        )
        lattice = Lattice(dense, size) if dense else None
        density = lattice.measure(dense.galaxies) if lattice and dense else None
        return replace(
            self._cells, velocity=velocity_cells(self._sample, self._points, size), density=density
        )

    def without_density(self) -> Cells:
        if not self._cells.density:
            raise NotApplicable("the baseline has no density")
        return replace(self._cells, density=None)

    def with_outliers(self) -> Cells:
        if all(part.options.outliers is None for part in self._sample.parts):
            raise NotApplicable("the baseline cuts none")
        described = self._survey.description
        given = dict(described.given["velocity"]) | {"outliers": None}
        if isinstance(parts := given.get("parts"), Mapping):
            given["parts"] = {
                name: dict(own or {}) | {"outliers": None} for name, own in parts.items()
            }
        options, whole = described.changed(velocity=given).samples["velocity"], self._sample
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # the baseline has given them
            sample = load(options, whole.distances, described.folder, described.seed, moving=True)
        return replace(self._cells, velocity=velocity_cells(sample, sample.galaxies, self._size))

    def one_part(self) -> Cells:
        raise NotApplicable("the sample has one part")

    def each(self, found: Diagnosis) -> Iterator[_Change]:
        """A fault that was `found` in the baseline explains why some of these differ from it."""
        points, parts, faulty = self._points, self._sample.parts, found.faulty_parts
        if self._survey.description.systematics:
            yield _Change("no_systematics", None, {"systematics": ()}, not found.needed)
        else:
            yield _Change("with_systematics", None, {"systematics": SYSTEMATICS}, not found.needed)
        yield _Change("no_density", self.without_density, judged=not found.needed)
        if len(parts) == 1:
            yield _Change("each_part_alone", self.one_part)
        for number, part in enumerate([p.options.part for p in parts] if len(parts) > 1 else ()):
            own = np.asarray(points.part) == number
            yield _Change(part_name("only", part), partial(self.only, own), judged=not faulty)
            if part in faulty and len(parts) > 2:
                yield _Change(part_name("without", part), partial(self.only, ~own), judged=False)
        near, north = points.s <= np.median(points.s), points.direction[:, 2] > 0
        for name, rows in {"near": near, "far": ~near, "north": north, "south": ~north}.items():
            yield _Change(name, partial(self.only, rows))
        flow = "modelled" if all(p.options.bulk_flow == "free" for p in parts) else "free"
        yield _Change(f"{flow}_bulk_flow", partial(self.fitted_out, bulk_flow=flow))
        terms = min(max(part.options.zero_point_terms for part in parts) + 2, MOST_MODES)
        yield _Change(f"zero_point_terms_{terms}", partial(self.fitted_out, zero_point_terms=terms))
        for name, factor in _SIZES.items():
            yield _Change(name, partial(self.resized, factor), scatter=_REGRIDDED)
        prior = LinearFlow.parameters["damping"]
        for loc in (prior.loc - prior.scale, prior.loc + prior.scale):
            yield _Change(f"damping_prior_{loc:g}", None, {"priors": {"damping": {"loc": loc}}})
        k, p = self._survey.linear_power.k, self._survey.linear_power.p
        for name, slope in _SHAPES.items():
            yield _Change(name, None, {"signal": BlobCovariance(k, tilted(k, p, slope))}, False)
        yield _Change("no_outlier_cut", self.with_outliers)


def vary(survey: Pipeline) -> Variations:
    """Fit a survey's field with its description's terms for systematics, and each variation."""
    baseline = survey.field(systematics=survey.description.systematics)
    best, found = baseline.profile.best, baseline.diagnosis

    def expected_variance(fit: FieldFit) -> float:
        shared = {name: best[name] for name in fit.parameters if name in best}
        return fit.fisher(max(best["fz"], 0.1), **shared).error() ** 2

    whole, (lowest, centre, highest) = expected_variance(baseline), baseline.profile.quantiles()

    def row(change: _Change, fit: FieldFit) -> Variation:
        low, median, high = fit.profile.quantiles()
        same = change.cells is None and fit.systematics == baseline.systematics
        lost = 0.0 if same else abs(expected_variance(fit) / whole - 1)
        shift = (median - centre) / (np.sqrt(lost + change.scatter**2) * (highest - lowest) / 2)
        median, low, high = (float(f * fit.sigma8) for f in (median, low, high))
        objects = int(fit.cells.velocity.objects.sum())
        faults = fit.faults if fit is baseline else list(fit_faults.findings(fit))
        return Variation(
            change.name, median, low, high, objects, float(shift), faults, change.judged
        )

    rows, left_out = [row(_Change("baseline"), baseline)], {}
    changes = list(_Varied(survey).each(found))
    with progress("Variations", len(changes), survey.progress, "fits") as advance:
        for change in changes:
            try:
                cells = change.cells() if change.cells else baseline.cells
                rows.append(
                    row(change, baseline.changed(cells=cells, start=best, **change.arguments))
                )
            except NotApplicable as reason:
                left_out[change.name] = f"does not apply: {reason}."
            except (InputError, np.linalg.LinAlgError, MemoryError) as error:
                left_out[change.name] = f"failed: {error}"
            advance()
    tests = of_severity("note", baseline.findings)
    return Variations(rows, left_out, survey.z_eff, tests, found.faulty_parts)
