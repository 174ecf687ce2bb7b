"""What mocks say of a field-level fit beside its interval: its tests, and the size of its error."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..field.likelihood import FieldFit
from ..findings import Finding, of_severity
from .coverage import MockStatistics
from .result import Calibration

_UNUSUAL = 0.01  # the share of mocks below which the data's error is unusual


def systematics(result: MockStatistics, fit: FieldFit) -> Iterator[Finding]:
    """The data's tests for systematics, and how often the mocks give as much."""
    yield from of_severity("note", fit.findings)
    found, tested = fit.diagnosis, np.isfinite(result.mocks["needed"])
    if not found.together or not tested.any():
        return
    each = found.terms | ({"together": found.together} if len(found.terms) > 1 else {})
    counts = {name: int(np.sum(result.mocks[name] >= one.statistic)) for name, one in each.items()}
    needed = float(result.mocks["needed"][tested].mean())
    yield Finding("mocks_tested", mocks=int(tested.sum()), counts=counts, needed=needed)


def widened(result: Calibration, uses_term: bool) -> Calibration:
    """Widen the confidence belt for data that are noisier than the mocks, and note that.

    A field's error follows its own cells and noise, and the belt only the mocks'. The data are
    noisier if they need a term for systematics that the fit has (`uses_term`), or if their error
    exceeds that of nearly all the mocks with a similar fitted f.
    """
    if not result.band:
        return result
    means = np.transpose([(one.mocks["fz"].mean(), one.error) for one in result.growth])
    usual = partial(np.interp, xp=np.maximum.accumulate(means[0]), fp=means[1])
    ratio = float(result.data["fz_error"] / usual(result.data["fz"]))
    like = result.growth[np.abs(means[0] - result.data["fz"]).argmin()].mocks
    unusual = np.mean(like["fz_error"] / usual(like["fz"]) >= ratio) < _UNUSUAL
    if ratio <= 1 or not (uses_term or unusual) or result.data["fz"] > means[0].max():
        return result
    note = Finding("widened_for_term" if uses_term else "widened_for_error", ratio=ratio)
    return replace(result, widening=ratio, notes=[note, *result.notes])
