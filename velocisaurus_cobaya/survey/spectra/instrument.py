"""Measuring the data, and any mock in the same way."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ...core.harmonics import MULTIPOLES
from ...core.moved import OldMember
from ...core.types import Array
from ..samples.population import Population
from ..samples.sample_set import Catalogues, SampleSet
from ..samples.weights import Weighting
from .estimator import Estimator
from .window import norm


class Instrument:
    """A survey's fields, and the estimator for its volume."""

    def __init__(
        self, samples: Mapping[str, Population], orders: Sequence[int], edges: Array
    ) -> None:
        self._set = samples if isinstance(samples, SampleSet) else SampleSet(samples, orders)
        self.samples, self.edges, self.fields = samples, edges, self._set.fields
        self.low, self.high, self.reach = self._set.low, self._set.high, self._set.reach

    @cached_property
    def estimator(self) -> Estimator:
        """The estimator for this survey's volume and bins."""
        return Estimator(self.edges, self.high - self.low, self.reach)

    @property
    def data(self) -> Catalogues:
        """The galaxies of each sample, by its name."""
        return self._set.data

    def measure(
        self,
        catalogues: Catalogues,
        statistics: Sequence[str],
        offset: Mapping[str, Array] | None = None,
        fields: Mapping[int, Weighting] | None = None,
    ) -> dict[str, Array]:
        """Measure multipoles, scaled to the data's mean density so that one window serves all.

        Lengths and velocities are in Mpc/h. Any `offset` is subtracted, and `fields` may take the
        place of the survey's own.
        """
        fields = fields or self.fields
        weighted = {a: field.weighted(catalogues[field.sample.name]) for a, field in fields.items()}
        ratio = {a: field.alpha / weighted[a].alpha for a, field in fields.items()}
        spectra = self.estimator.sums(fields, weighted, statistics)
        for name, values in spectra.items():
            a, b = MULTIPOLES[name].fields
            values *= ratio[a] * ratio[b] / norm(fields, name)
            if offset:
                values -= ratio[a] * np.asarray(offset[name])
        return spectra

    check_velocities = OldMember("Instrument.check_velocities")
