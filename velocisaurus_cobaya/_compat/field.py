"""The functions, constants and members of the field's fit that terms and findings replaced."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from ..core.harmonics import VELOCITY
from ..core.types import Array
from ..inference.field.checks import fit_faults as own_faults
from ..inference.field.checks import verdict
from ..inference.field.checks.diagnosis import Evidence
from ..inference.field.likelihood import FieldFit
from ..inference.field.model.linear import GalaxyDensity, LinearFlow
from ..inference.field.model.noise import CellNoise
from ..inference.field.model.systematics import SYSTEMATIC_TERMS, UntracedFlow, ZeroPointPattern
from ..inference.field.model.term import Targets, Values
from ..inference.findings import Finding, of_severity
from ..io.stored.cells import Blobs

SUCCESSOR = (
    "a FieldFit's own findings, faults, summary, sky_patterns and parameters, or the terms in"
    " velocisaurus_cobaya.inference.field.model"
)
OF_VELOCITIES, OF_DENSITY = LinearFlow.parameters | CellNoise.parameters, GalaxyDensity.parameters
OF_SYSTEMATICS = {n: p for term in SYSTEMATIC_TERMS.values() for n, p in term.parameters.items()}
MEANINGS = {name: term.meaning for name, term in SYSTEMATIC_TERMS.items()}
FLOW_GROWTH, FLOW_DAMPING = UntracedFlow.RATE, UntracedFlow.DAMPING
LACKS_ZERO_POINTS = ZeroPointPattern.TOO_OLD
fit_faults = own_faults.findings


def summary(fit: FieldFit) -> list[str]:
    """The result in words."""
    return fit.summary()


def sky_patterns(fit: FieldFit, directions: Array) -> Array:
    """Each part's pattern given the data, in percent."""
    return fit.sky_patterns(directions)


def faults(fit: FieldFit) -> Iterator[Finding]:
    """Every reason not to trust a fit."""
    return iter(fit.faults)


def distance_faults(fit: FieldFit) -> Iterator[Finding]:
    """The faults of the distances that the fit does not allow for."""
    return iter(of_severity("fault", verdict.findings(fit, fit.diagnosis)))


def lines(fit: FieldFit) -> Iterator[Finding]:
    """The outcome of each test of the distances."""
    return iter(of_severity("note", fit.findings))


def in_numbers(evidence: Evidence) -> str:
    """The statistic of a test, and its chance."""
    return f"2Δln L = {evidence.statistic:.1f}, with a chance of {evidence.chance:.2g}"


def amplitudes(self: Any, values: Values) -> Array:
    """The density's response to each kind of end, at each filter."""
    return GalaxyDensity(self).amplitudes(values)


def with_data(self: Any, blobs: Blobs, kind: int, values: Values, smoothing: float = 0.0) -> Array:
    """The covariance (blobs, data) of one kind of end with the data, for a target with f = 1."""
    between = partial(self.signal.between, blobs)
    targets = Targets(lambda other, pairs, more: between(other, pairs, smoothing + more), kind=kind)
    traced = {name: value for name, value in values.items() if name != "flow"}
    return self.with_targets(targets, traced) / (values["fz"] if kind == VELOCITY else 1)


untraced = property(lambda self: UntracedFlow.RATE**2 * self.values.get("flow", 0.0))
