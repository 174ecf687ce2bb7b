"""What the tests for faults of the distances mean for one fit."""

from collections.abc import Iterator

import numpy as np

from ....core.errors import InputError
from ....core.types import Array
from ....io.stored.cells import Blobs
from ...findings import Finding
from ..gaussian import FieldGaussian
from ..maximum import Node
from ..model.parameters import part_name
from ..model.systematics import PERCENT, SYSTEMATIC_TERMS, ZeroPointPattern, sky_modes
from .diagnosis import SKY, Diagnosis


def _growth(fit: FieldGaussian, node: Node) -> tuple[float, float, float]:
    return node.f, node.width, fit.sigma8


def _sizes(found: Diagnosis) -> dict[str, float]:
    return {pattern.part: pattern.percent for pattern in found.patterns if pattern.named}


def _notes(fit: FieldGaussian, found: Diagnosis) -> Iterator[Finding]:
    """Whether each term is needed, where the pattern is, and f with and without the terms."""
    sizes = _sizes(found)
    for name, term in SYSTEMATIC_TERMS.items():
        if reason := term.why_not(fit.cells.velocity):
            yield Finding("term_untested", term=name, meaning=term.meaning, reason=reason)
    for name, evidence in found.terms.items():
        code = "term_needed" if evidence.needed else "term_not_needed"
        if name in found.needed and not evidence.needed:
            code = "term_needed_by_part" if name == SKY and sizes else "term_or_other_needed"
        meaning, has = SYSTEMATIC_TERMS[name].meaning, name in fit.systematics
        yield Finding(code, term=name, meaning=meaning, test=evidence[:2], has=has)
    if sizes:
        yield Finding(
            "pattern", sizes=sizes, chance=min(p.chance for p in found.patterns if p.named)
        )
    if found.together:
        yield Finding(
            "terms_together",
            terms=list(found.terms),
            growth=_growth(fit, found.best),
            without=_growth(fit, found.together.without),
            test=found.together[:2],
        )
    if len(found.patterns) > 1 and not found.amplitude:
        yield Finding("amplitudes_agree")


def _too_large(fit: FieldGaussian, found: Diagnosis) -> Iterator[Finding]:
    """A pattern that is far out in its prior, or that moves f by an error with the parts apart."""
    if (sizes := _sizes(found)) and found.of_parts:
        split, best = found.of_parts
        far = any(x**2 > 3 * split.parameters[part_name(SKY, p)].scale for p, x in sizes.items())
        if far or found.best.f - best.f > found.best.width:
            yield Finding("pattern_too_large", sizes=sizes, growth=_growth(fit, best))


def findings(fit: FieldGaussian, found: Diagnosis) -> Iterator[Finding]:
    """The outcome of each test, and then the faults that the fit does not allow for."""
    yield from _notes(fit, found)
    lacking, sizes = [term for term in found.needed if term not in fit.systematics], _sizes(found)
    # Where either term would serve, one of them is enough.
    served = set(fit.systematics) & set(found.needed) and not sizes
    if lacking and (not served or any(found.terms[term].needed for term in lacking)):
        yield Finding(
            "terms_lacking",
            lacking=lacking,
            shown={SYSTEMATIC_TERMS[t].meaning: sizes if t == SKY else {} for t in lacking},
            terms=list(found.terms),
            growth=_growth(fit, found.best),
        )
    else:
        yield from _too_large(fit, found)
    if wrong := found.amplitude:
        code = "wrong_sign" if wrong.factor + wrong.error < 0 else "wrong_scale"
        yield Finding(code, **wrong._asdict())


def sky_patterns(fit: FieldGaussian, found: Diagnosis, directions: Array) -> Array:
    """Each part's pattern given the data, in percent: shape (parts, directions)."""
    if found.of_parts is None:
        reason = ZeroPointPattern.why_not(fit.cells.velocity)
        raise InputError(f"There is no pattern to give, as {reason}")
    split, best = found.of_parts
    cells, z = split.cells.velocity, split.solve(best.values).z[split.covariance.moving]
    coefficients = (PERCENT * np.asarray(cells.zero_points).T * z) @ sky_modes(cells.blobs)
    modes = sky_modes(Blobs(directions, np.zeros(len(directions)), directions))
    variances = np.array([pattern.percent**2 for pattern in found.patterns])
    # A distance that is too large makes its object seem to approach.
    return -variances[:, None] * coefficients @ modes.T
