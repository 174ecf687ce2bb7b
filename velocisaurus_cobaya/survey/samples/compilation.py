"""Several surveys as one sample. Each part has its own zero point, selection and errors."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.types import Array
from ...io import files
from ...io.tables.origin import origin
from .. import sky
from ..options import where
from ..options.sample import SampleOptions, check_part_names
from ..points import Points
from ..reading import groups
from ..reading.columns import open_table
from ..reading.covariances import DistanceCovariance
from ..reading.reader import Reader
from . import cleaning
from .footprint import Cuts
from .planned import Planned
from .population import Population
from .sample import FEWEST, Sample


def _key(source: Any) -> Any:
    return Path(source).resolve() if files.is_name(source) else id(source)


def _opened(each: Sequence[SampleOptions], sources: Sequence[Any]) -> list[Any]:
    """Each file is read once, however many parts it holds."""
    tables: dict[Any, Any] = {_key(None): None}
    for options, source in zip(each, sources, strict=True):
        if _key(source) not in tables:
            layouts = (one.layout for one in each)
            tables[_key(source)] = open_table(f"{options.name}: catalogue", source, *layouts)
    return [tables[_key(source)] for source in sources]


def _by_column(
    options: SampleOptions, distances: sky.Distances, folder: Path, moving: bool
) -> list[SampleOptions]:
    """One part for each value that the column has among the rows that are kept."""
    name = str(options.parts)
    if options.catalogue is None:
        raise InputError(f"{options.name}: parts names a column, so it needs a catalogue.")
    reader = Reader(options.catalogue, options, h=distances.h)
    column = reader.columns.named(name, "which `parts` names")
    cuts = Cuts(f"{options.name}: footprint", options.footprint, folder)
    indicator = reader.indicator() if moving and options.covariance is None else None
    reader.read(distances, indicator, cuts.completeness)
    labels = where.labels(*reader.columns.cells(column))
    values = [value for value in np.unique(labels[reader.kept]).tolist() if value]
    check_part_names(f"{options.name}: parts: {name}", values)
    return [
        replace(
            options,
            name=f"{options.name}: parts: {value}",
            part=value,
            parts=None,
            where=options.where | {name: where.Words((value,))},
        )
        for value in values
    ]


class Compilation(Population[Sample]):
    """Several surveys as one sample. Its arguments are those of `Sample`."""

    def __init__(
        self,
        options: SampleOptions,
        distances: sky.Distances,
        folder: Path,
        seed: int,
        moving: bool,
    ) -> None:
        self.options, self.name, self.distances = options, options.name, distances
        self.span = distances.low, distances.high
        named = isinstance(options.parts, dict)
        each = options.each if named else _by_column(options, distances, folder, moving)
        matrices: dict[Any, DistanceCovariance | None] = {_key(None): None}
        self._parts = []
        tables = _opened(each, [one.catalogue for one in each])
        for number, (one, table) in enumerate(zip(each, tables, strict=True)):
            if moving and _key(one.covariance) not in matrices:
                option, held = f"{one.name}: covariance", one.covariance_kind
                matrices[_key(one.covariance)] = DistanceCovariance.read(
                    option, one.covariance, held
                )
            one = replace(one, catalogue=table, covariance=matrices.get(_key(one.covariance)))
            kind = Planned if table is None else Sample
            self._parts.append(kind(one, distances, folder, seed, moving, (number, len(each))))
        self._check_claims()
        self.galaxies = self.joined([part.galaxies for part in self._parts])
        if len(self.galaxies) < FEWEST:
            raise InputError(
                f"{self.name} has too few objects: {len(self.galaxies)} in all its parts. It needs"
                f" {FEWEST}. Check z_range, the footprints and `where`."
            )
        cleaning.check_covariance(f"{self.name}, with its parts together", self.galaxies)
        self.randoms = self.joined([part.randoms for part in self._parts])

    @property
    def parts(self) -> Sequence[Sample]:
        """Its surveys, in the order of the description."""
        return self._parts

    def _by_file(self) -> list[list[Sample]]:
        found: dict[int, list[Sample]] = {}
        for part in self._parts:
            if part.options.catalogue is not None:
                found.setdefault(id(part.options.catalogue), []).append(part)
        return list(found.values())

    def _check_claims(self) -> None:
        """Two columns of one row are two measurements, but one cell is not."""
        for one, other in (
            p for group in self._by_file() for p in itertools.combinations(group, 2)
        ):
            columns = {
                p.indicator and p.reader.columns.taken[p.indicator].key for p in (one, other)
            }
            if len(columns) == 1 and (both := one.reader.kept & other.reader.kept).any():
                raise InputError(
                    f"{self.name}: the parts {one.options.part} and {other.options.part} both claim"
                    f" {both.sum()} rows, the first of them row {both.argmax() + 1}. Make their"
                    " `where` exclusive: a range includes both of its ends."
                )

    def joined(self, parts: Sequence[Points]) -> Points:
        """Return the parts' points as one set, with a mean density that is the sum of theirs."""
        points = Points.joined(parts)
        nbar, plain = np.array(points.nbar), Points(points.direction, points.s, points.weight)
        for number, part in enumerate(self._parts):
            if (others := np.asarray(points.part) != number).any():
                nbar[others] += part.density_at(plain[others])
        return replace(points, nbar=nbar)

    def read_mock(self, source: Any) -> Points:
        """One catalogue that is cut as the data are, or a mapping of the parts' names to theirs."""
        names = [part.options.part for part in self._parts]
        each = isinstance(source, Mapping) and set(source) == set(names)
        if not each and len(self._by_file()) > 1:
            raise InputError(f"A mock needs a catalogue for each part: {', '.join(names)}.")
        options = [part.options for part in self._parts]
        tables = _opened(options, [source[name] if each else source for name in names])
        return self.joined([p.read_mock(t) for p, t in zip(self._parts, tables, strict=True)])

    def gamma(self, s: Array) -> Array:
        """The mean over the parts, by their numbers at each distance."""
        numbers = [
            part.profile(s) * part.footprint.area * np.where(np.clip(s, *part.span) == s, 1, 1e-6)
            for part in self._parts
        ]
        return np.average([part.gamma(s) for part in self._parts], 0, np.add(numbers, 1e-300))

    def report(self) -> list[str]:
        """Return lines for the log: each part's, and the rows that no part takes."""
        lines = [line for part in self._parts for line in part.report()]
        for group in self._by_file():
            wanted = np.any([part.reader.wanted for part in group], axis=0)
            path = origin(group[0].options.catalogue).path
            lines.append(f"{self.name}: no part takes {np.sum(~wanted)} rows of '{path}'.")
        return [*lines, f"{self.name}: {len(self.galaxies)} objects in {len(self._parts)} parts."]


def load(
    options: SampleOptions, distances: sky.Distances, folder: Path, seed: int, moving: bool
) -> Population:
    """Read and check a sample. The arguments are those of `Sample`.

    It is a compilation if it has parts, and a planned survey if it has no catalogue.
    """
    kind = Compilation if options.parts else Planned if options.catalogue is None else Sample
    sample = kind(options, distances, folder, seed, moving)
    if (points := sample.galaxies).stated is not None:
        relative = sample.errors(points) / sample.zero_point(points)
        implied = sample.by_indicator(points, lambda kind, own: kind.log_distance(own.s, own.u))
        groups.check_independent(sample.name, points, implied, relative)
    return sample
