"""Everything that `velocisaurus-cobaya plot` prints and draws."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np
from matplotlib.figure import Figure

from ..core import checks
from ..core.errors import InputError
from ..inference.field import findings
from . import field
from .best_fit import BestFit
from .chains import Chain, load_chain
from .covariance import covariance_figure
from .posterior import Posterior, table, triangle_figure
from .rebuild import Rebuilt
from .spectra import fit_figure, wiggle_figure
from .style import save as save

_PROFILED = "What the field profiles is a function of f: its spread in the table is not its error."


def _by_data(fits: Sequence[BestFit]) -> list[list[BestFit]]:
    groups: list[list[BestFit]] = []
    for fit in fits:
        group = next((group for group in groups if group[0].same_data(fit)), None)
        if group is None:
            groups.append(group := [])
        group.append(fit)
    return groups


class Report:
    def __init__(
        self, chains: Sequence[Chain], truths: Mapping[str, float], linear: bool = False
    ) -> None:
        rebuilt = [Rebuilt(chain) for chain in chains]
        self.fits = [BestFit.each(one) for one in rebuilt]
        self.posteriors = [Posterior.of(one, linear) for one in rebuilt]
        self._known = list(dict.fromkeys(name for p in self.posteriors for name in p.labels))
        checks.choices("--truth", truths, self._known)
        self._truths = truths
        self._fields = [(one.chain, sample.fit) for one in rebuilt for sample in one.fields]

    def tables(self) -> str:
        pairs = zip(self.posteriors, self.fits, strict=True)
        tables = [table(posterior, fits, self._truths) for posterior, fits in pairs]
        tables += [
            "\n".join([*findings.summary(fit), *findings.faults(fit), _PROFILED])
            for _, fit in self._fields
        ]
        return "\n\n".join(tables)

    def _draws(self, chain: Chain) -> list[field.Draws]:
        """Those of every chain that was named, and of the spectra's beside a survey's field."""
        chains = [posterior.chain for posterior in self.posteriors]
        if len(chains) == 1 and chain.root.name != "fit":
            with suppress(InputError):
                chains.append(load_chain(str(chain.root.with_name("fit")), label="the spectra"))
        return [
            field.Draws(one.label, one.columns["fsigma8"], one.weights)
            for one in chains
            if one.has_posterior and np.ptp(one.columns.get("fsigma8", 0)) > 0
        ]

    def triangle(self, names: Sequence[str] | None = None) -> Figure | None:
        """None if no chain has enough rows."""
        posteriors = [p for p in self.posteriors if p.chain.has_posterior]
        if not posteriors:
            return None
        names = names or list(dict.fromkeys(name for p in posteriors for name in p.drawn))
        checks.choices("--params", names, self._known)
        names = [name for name in names if any(p.varies(name) for p in posteriors)]
        for posterior in posteriors:
            if not any(map(posterior.varies, names)):
                raise InputError(f"--params: none varies in the chain '{posterior.chain.root}'.")
        return triangle_figure(posteriors, names, self._truths)

    def figures(
        self, names: Sequence[str] | None = None, wiggles: bool = False, covariance: bool = False
    ) -> Iterator[tuple[str, Figure]]:
        """Each figure and its kind. Fits to the same data share their figures."""
        if (triangle := self.triangle(names)) is not None:
            yield "triangle", triangle
        for number, (chain, fit) in enumerate(self._fields, 1):
            suffix, truth = str(number) if len(self._fields) > 1 else "", self._truths.get("fz")
            yield f"posterior{suffix}", field.posterior_figure(fit, self._draws(chain), truth)
            yield f"flow{suffix}", field.flow_figure(fit)
            if compared := field.velocity_figure(fit):
                yield f"velocities{suffix}", compared
        groups = _by_data([fit for fits in self.fits for fit in fits])
        for number, group in enumerate(groups, 1):
            suffix = str(number) if len(groups) > 1 else ""
            yield f"fit{suffix}", fit_figure(group)
            if wiggles:
                yield f"wiggles{suffix}", wiggle_figure(group)
            if covariance:
                yield f"covariance{suffix}", covariance_figure(group[0])
