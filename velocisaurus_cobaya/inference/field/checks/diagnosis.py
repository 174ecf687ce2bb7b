"""Likelihood-ratio tests for faults of the distances that would pass for a high growth rate.

The statistic is 2 Δln L between the best fits with and without a term, priors included. The terms'
variances cannot be negative, so for n of them it is distributed as a binomial mixture of χ² with 0
to n degrees of freedom. The priors only lower it, so the mixture's chance errs on the high side.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from ....core.background import typical_growth
from ..gaussian import FieldGaussian
from ..maximum import Maximizer, Node
from ..model.parameters import ANY, Parameter, part_name
from ..model.systematics import SYSTEMATIC_TERMS, ZeroPointPattern

# The chances below which a test fires. Together they fire on fewer than 5% of sound surveys.
NEEDED, OF_PARTS = 0.015, 0.005
SKY = ZeroPointPattern.name  # the term that is also tested part by part
_AMPLITUDE = Parameter(1, 2, *ANY, "A", "")
_TOLERANCE, _ROUGH = 0.05, 0.3  # in ln L: of the terms' tests, and of the parts'
_SLIGHT = 0.25  # a loss in ln L that the Hessian gives well enough
_SUSPECT = 2.0  # the gain in ln L, promised by the Hessian, from which a part's amplitude is fitted
_MOST_SUSPECTS = 4


def chance_of(statistic: float, variances: int) -> float:
    """How often a sound survey gains this much in 2 ln L from so many non-negative parameters."""
    if statistic <= 0:
        return 1.0
    free = np.arange(1, variances + 1)
    return float(stats.binom.pmf(free, variances, 0.5) @ stats.chi2.sf(statistic, free))


class Evidence(NamedTuple):
    """What the fit loses without some terms: 2 Δln L, its chance, and the maximum without them."""

    statistic: float
    chance: float
    without: Node

    @property
    def needed(self) -> bool:
        """Whether a sound survey would seldom give as much."""
        return self.chance < NEEDED


class Pattern(NamedTuple):
    """One part's zero point across the sky: its rms in percent, and whether it is at fault."""

    part: str
    percent: float
    named: bool
    chance: float  # that a sound part would need its term as much


class Amplitude(NamedTuple):
    """A part whose velocities are some factor times those that the rest of the data imply.

    `rival` names the other part, where the data cannot tell which of two is wrong.
    """

    part: str
    factor: float
    error: float
    chance: float
    rival: str = ""


@dataclass(frozen=True)
class Diagnosis:
    """The outcome of the tests for faults of the distances. `FieldFit.findings` has it in words."""

    terms: dict[str, Evidence]  # of each term that can be tested, with the other one kept
    together: Evidence | None  # of all of them; None if there is none to test
    best: Node  # the maximum with all of them
    patterns: list[Pattern]
    amplitude: Amplitude | None  # None if every part agrees with the rest
    # The fit that gave those two, with each part in its own cells if it can be, and its maximum.
    of_parts: tuple[FieldGaussian, Node] | None = None

    @property
    def needed(self) -> list[str]:
        """The terms that the data need. Where only both together are, either would serve."""
        seen = {SKY: any(pattern.named for pattern in self.patterns)}
        each = [name for name, evidence in self.terms.items() if evidence.needed or seen.get(name)]
        return each or (list(self.terms) if self.together and self.together.needed else [])

    @property
    def fires(self) -> bool:
        """Whether any test finds a fault."""
        return bool(self.needed or self.faulty_parts)

    @property
    def faulty_parts(self) -> list[str]:
        """The parts that have a pattern on the sky, or the wrong sign or scale."""
        named = [pattern.part for pattern in self.patterns if pattern.named]
        return list(dict.fromkeys(named + ([self.amplitude.part] if self.amplitude else [])))


def with_every_term(fit: FieldGaussian) -> FieldGaussian:
    """The fit with all the terms that it can have. Each is free, whatever `priors` says."""
    cells = fit.cells.velocity
    full = fit.with_systematics([n for n, t in SYSTEMATIC_TERMS.items() if not t.why_not(cells)])
    freed = {
        name: {"loc": term.parameters[kind].loc, "scale": term.parameters[kind].scale}
        for term in map(SYSTEMATIC_TERMS.__getitem__, full.systematics)
        for name, kind, _ in term.copies(fit.covariance.parts)
        if full.parameters[name].loc or not full.parameters[name].scale
    }
    return full.changed(priors=full.priors | freed) if freed else full


class _TermTests:
    """Fits with some of the terms' variances held at 0. No fit is made twice."""

    def __init__(
        self, full: FieldGaussian, fit: FieldGaussian, peak: Node, tolerance: float
    ) -> None:
        self._search = search = Maximizer(full)
        self._tolerance, self.best = tolerance, peak
        self._known: dict[frozenset[str], Node] = {}
        if full.parameters != fit.parameters:
            self.best = search.maximum(search.point(peak.values), search.all_but(), tolerance)
            if fit.parameters.items() <= full.parameters.items():
                self._known[self._active(full.parameters.keys() - fit.parameters.keys())] = peak

    def _active(self, names: Iterable[str]) -> frozenset[str]:
        return frozenset(name for name in names if self.best.values[name] > 0)

    def evidence(self, names: Sequence[str]) -> Evidence:
        if (active := self._active(names)) and active not in self._known:
            self._known[active] = self._without(names)
        without = self._known[active] if active else self.best
        statistic = max(2 * (self.best.lnl - without.lnl), 0.0)
        return Evidence(statistic, chance_of(statistic, len(names)), without)

    def _without(self, names: Sequence[str]) -> Node:
        search, best = self._search, self.best
        free = search.all_but(*names)
        x = best.x * free
        guess = search.maximum(x, free, np.inf, search.moved(best.slopes, x - best.x))
        if best.lnl - guess.lnl < _SLIGHT:
            return guess
        return search.maximum(guess.x, free, self._tolerance)


def _patterns(tests: _TermTests, parts: Sequence[str], needed: bool) -> list[Pattern]:
    """Name each part that needs its own term. Where the fit needs `sky`, at least one is named."""
    chances = {part: tests.evidence([part_name(SKY, part)]).chance for part in parts}
    limit = max(NEEDED, min(chances.values())) if needed else OF_PARTS / len(parts)
    sizes = {part: math.sqrt(tests.best.values[part_name(SKY, part)]) for part in parts}
    return [Pattern(part, sizes[part], chances[part] <= limit < 1, chances[part]) for part in parts]


def _amplitude(full: FieldGaussian, best: Node, patterns: Sequence[Pattern]) -> Amplitude | None:
    """Free each suspect part's amplitude in turn, and keep the one that explains the most."""
    parts, patterned = [p.part for p in patterns], [p.part for p in patterns if p.named]
    usual = typical_growth(full.cells.z)[0]
    weak = full.has_density and best.f < 2.5 * best.width  # as where the sign is wrong
    if len(parts) == 1 and not weak:
        return None
    names = {part_name("amplitude", part): part for part in parts}
    search = Maximizer(full, dict.fromkeys(names, _AMPLITUDE))
    x, found = search.point(best.values), {}
    here = search.at(x)
    free = {name: search.all_but(*(other for other in names if other != name)) for name in names}
    gains = {name: search.step(x, here, free[name])[1] for name in names}
    suspects = [n for n in names if weak or gains[n] > _SUSPECT or names[n] in patterned]
    if not suspects:
        return None
    if len(parts) == 2:  # whose ratio is what the data measure best
        suspects = list(names)
    for name in sorted(suspects, key=lambda name: -gains[name])[:_MOST_SUSPECTS]:
        # The terms for systematics may have taken up the fault, so a second search is without them.
        falls = weak or here.gradient[search.names.index(name)] < 0
        afresh = {name: -1.0 if falls else 2.5, "fz": usual}
        afresh |= {own: 0.0 for t in SYSTEMATIC_TERMS.values() for own in t.names([names[name]])}
        both = (
            search.maximum(x, free[name], _ROUGH, here),
            search.maximum(search.point(best.values | afresh), free[name], _ROUGH),
        )
        found[name] = max(both, key=lambda node: node.lnl)
    ranked = sorted(found, key=lambda name: -found[name].lnl)
    rivals = [name for name in ranked[:2] if found[name].lnl > found[ranked[0]].lnl - 2]
    # Of two that explain the data alike, the likelier fault is the one that leaves an ordinary f.
    name, *rival = sorted(rivals, key=lambda name: abs(math.log(found[name].f / usual)))
    node = found[name]
    chance = min(len(parts) * float(stats.chi2.sf(2 * (found[ranked[0]].lnl - best.lnl), 1)), 1)
    if chance >= OF_PARTS or (len(parts) == 1 and node.values[name] > 0):
        return None
    own = np.ix_(free[name], free[name])
    error = np.linalg.pinv(node.slopes.hessian[own], 1e-14, hermitian=True)[-1, -1] ** 0.5
    return Amplitude(
        names[name], node.values[name], float(error), chance, *map(names.__getitem__, rival)
    )


def diagnose(
    fit: FieldGaussian, peak: Node, tolerance: float = _TOLERANCE, parts: bool = True
) -> Diagnosis:
    """Test a fit, whose maximum is `peak`, for each term and each part's amplitude.

    `tolerance` is that of ln L. Without `parts`, only the terms are tested, and no part is named.
    """
    full, each = with_every_term(fit), fit.covariance.parts
    tests = _TermTests(full, fit, peak, tolerance)
    names = {term: SYSTEMATIC_TERMS[term].names(each) for term in full.systematics}
    together = tests.evidence([name for own in names.values() for name in own]) if names else None
    terms = {term: tests.evidence(own) for term, own in names.items()}
    found = Diagnosis(terms, together, tests.best, [], None)
    if not parts or SKY not in terms:
        return found
    if (split := full.by_part()) is not full:
        search = Maximizer(split)
        best = search.maximum(search.point(tests.best.values), search.all_but(), _ROUGH)
        tests = _TermTests(split, split, best, _ROUGH)
    patterns = _patterns(tests, each, SKY in found.needed)
    amplitude = _amplitude(split, tests.best, patterns)
    if amplitude:  # which spoils the tests for patterns, in the other parts too
        patterns = [pattern._replace(named=False) for pattern in patterns]
    return replace(found, patterns=patterns, amplitude=amplitude, of_parts=(split, tests.best))
