"""What the built-in mocks copy from a sample, beyond its selection and its two-point clustering."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...boxes.halos import HaloClasses
from ...core.errors import InputError
from ...inference.field.likelihood import FieldFit
from ...inference.field.maximum import Maximizer
from ...inference.field.model.matrices import Signal
from ...inference.field.model.noise import CellNoise, scale_name
from ...io.stored.cells import Cells
from ..cells.gridder import Gridder
from ..samples.population import Population
from ..samples.satellites import group_members

log = logging.getLogger(__name__)
_MOST_ENTRIES = 2500  # cells and filters, in the fit that measures the noise
_TOLERANCE = 0.01  # in its ln L


class PartTraits(NamedTuple):
    """The groups and the noise of one survey in a sample."""

    own: float = 0.0  # the share of its galaxies that are in groups, and have their own redshifts
    grouped: float = 0.0  # and that have their group's
    variance_scale: float = 1.0  # the true variance of its distances' errors over the quoted one


class Traits(NamedTuple):
    """What the mocks of one sample copy from it."""

    parts: tuple[PartTraits, ...]
    bias_slope: float  # the linear bias's rise from the observer to the end of z_range
    # The variance, in (Mpc/h)², of the random motions that the field's fit finds and the groups do
    # not explain. The tuning starts from it.
    motions: float

    def lines(self, sample: Population) -> Iterator[str]:
        """Sentences for the log, on the mocks of the sample whose traits these are."""
        if self.bias_slope:
            yield f"Its bias changes by {self.bias_slope:+.1f} from the observer to the far end."
        for part, (own, grouped, scale) in zip(sample.parts, self.parts, strict=True):
            kinds = (own, "their own redshifts"), (grouped, "their group's redshift")
            said = [f"{share:.0%} are in groups and have {what}" for share, what in kinds if share]
            if scale != 1:
                said.append(f"the errors are {scale**0.5:.2f} times the quoted ones")
            if said:
                where = f" of {part.options.part}" if part.options.part else ""
                yield f"As in the data{where}, {', and '.join(said)}."

    def as_record(self) -> dict[str, Any]:
        """The traits as plain values, for a folder's record."""
        return self._asdict() | {"parts": [part._asdict() for part in self.parts]}

    @classmethod
    def from_record(cls, stored: Mapping[str, Any]) -> "Traits":
        """The traits that `as_record` stored."""
        parts = tuple(PartTraits(**part) for part in stored["parts"])
        return cls(parts, stored["bias_slope"], stored["motions"])


def _fitted(
    samples: Mapping[str, Population], signal: Signal, z: float
) -> tuple[dict[str, float], Population | None]:
    """The field-level likelihood's best fit, if there is one, and the sample of its density.

    Its settings are fixed here, so that nothing which a folder may gain can change the mocks.
    """
    moving = samples.get("velocity")
    if moving is not None and moving.galaxies.u is not None:
        try:
            gridder = Gridder(samples, None, _MOST_ENTRIES)
            measured = gridder.measure({name: one.galaxies for name, one in samples.items()})
            cells = Cells(*measured, z, float(moving.distances.background.aH(z)))
            search = Maximizer(FieldFit(cells, signal))
            peak = search.maximum(search.point({}), search.all_but(), _TOLERANCE)
            return dict(zip(search.names, peak.x.tolist(), strict=True)), gridder.dense
        except InputError as error:  # such as too few cells, which the spectra can do without
            log.info("The mocks have the quoted errors, as the field cannot be fitted. %s", error)
    return {}, None


def measure_traits(
    samples: Mapping[str, Population], halos: HaloClasses, signal: Signal, z: float
) -> dict[str, Traits]:
    """Measure each sample's groups, its noise, and the rise of its bias with distance.

    The results are rounded, so that machines agree on them.
    """
    best, dense = _fitted(samples, signal, z)
    found = {}
    for name, sample in samples.items():
        own = best if name == "velocity" else {}
        parts = tuple(
            PartTraits(*members[:2], round(own.get(scale_name(part.options.part), 1.0), 2))
            for part, members in zip(sample.parts, group_members(sample, halos), strict=True)
        )
        counts = [len(part.galaxies) for part in sample.parts]
        members = np.average([part.own + part.grouped for part in parts], weights=counts)
        motions = own.get("variance_object", CellNoise.parameters["variance_object"].loc)
        motions = max(motions - members * halos.mean_square_motion, 0.0)
        slope = best["b1_slope"] if sample is dense else 0.0
        found[name] = Traits(parts, round(slope, 1), round(float(motions), 1))
    return found
