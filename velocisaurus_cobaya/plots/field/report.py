"""What `plot` prints and draws for the field-level likelihood."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np
from matplotlib.figure import Figure

from ...components.field.cosmology import SLOPE
from ...components.field.likelihood import FieldLikelihood
from ...components.runs.chains import Chain, load_chain
from ...core.errors import InputError
from ..rebuild import Rebuilt
from ..route import RoutePlots
from . import figures
from .patterns import pattern_figure

_OTHER_SHAPE = (
    "Those figures, and the maps, are for the shape of linear_power. In this chain the shape"
    " differs from that: take fσ8 from the chain's table."
)


class FieldPlots(RoutePlots):
    """The posterior, the flow and the velocities of each field-level likelihood in the chains."""

    likelihood = FieldLikelihood

    def __init__(self, rebuilt: Sequence[Rebuilt], truths: Mapping[str, float]) -> None:
        super().__init__(rebuilt, truths)
        self._fields = [
            (one.chain, one.prefix_of(field), field)
            for one in rebuilt
            for field in one.of(FieldLikelihood)
        ]

    def tables(self) -> Iterator[str]:
        """Give each field's result in words, and any reasons to distrust it."""
        for chain, prefix, field in self._fields:
            lines = field.summary()
            if chain.info["params"].keys() & {SLOPE, prefix + SLOPE}:
                lines.append(_OTHER_SHAPE)
            yield "\n".join([*lines, *field.fit.faults])

    def _draws(self, chain: Chain) -> list[figures.Draws]:
        """Those of every chain that was named, and of the spectra's beside a survey's field."""
        chains = list(self.chains)
        if len(chains) == 1 and chain.root.name != "fit":
            with suppress(InputError):
                chains.append(load_chain(str(chain.root.with_name("fit")), label="the spectra"))
        return [
            figures.Draws(label, column, one.weights)
            for one in chains
            for label, column in one.of_samples("fsigma8").items()
            if one.has_posterior and np.ptp(column) > 0
        ]

    def figures(self, wiggles: bool, covariance: bool) -> Iterator[tuple[str, Figure]]:
        """Draw the figures of each field, which are numbered if there are several."""
        for number, (chain, prefix, field) in enumerate(self._fields, 1):
            suffix, fit = str(number) if len(self._fields) > 1 else "", field.fit
            truth = self.truths.get(prefix + "fz")
            yield f"posterior{suffix}", figures.posterior_figure(fit, self._draws(chain), truth)
            yield f"flow{suffix}", figures.flow_figure(fit, self.supergalactic)
            if compared := figures.velocity_figure(fit):
                yield f"velocities{suffix}", compared
            if patterns := pattern_figure(fit):
                yield f"zero_points{suffix}", patterns
