"""The terms for systematics: what they add to a profile, to its tests and to `calibrate`."""

import numpy as np

from velocisaurus_cobaya import FieldFit, Survey
from velocisaurus_cobaya.inference.field.checks.diagnosis import diagnose
from velocisaurus_cobaya.inference.field.profile import QUICK, SKETCH, ProfileLikelihood

from .common import fastest, show
from .surveys import one_survey

BOTH = ["sky", "flow"]


def main() -> None:
    given = one_survey() | {"methods": ["field"], "mocks": 0}
    edges = np.linspace(0, 360, 4).tolist()
    given["velocity"]["parts"] = {
        name: {"where": {"ra": [low, high - 1e-4]}}
        for name, low, high in zip("abc", edges, edges[1:], strict=False)
    }
    survey = Survey(given)
    first = survey.field()

    def fit(terms: list[str]) -> FieldFit:
        return FieldFit(survey.cells, survey.signal, like=first, systematics=terms)

    def as_a_mock() -> None:
        own = fit(BOTH)
        diagnose(own, ProfileLikelihood(own, SKETCH).maximum, 0.25, parts=False)

    plain, both, tested, whole, sketched = fastest(
        lambda: fit([]).profile,
        lambda: fit(BOTH).profile,
        lambda: fit(BOTH).diagnosis,
        lambda: ProfileLikelihood(fit([]), QUICK),
        as_a_mock,
        rounds=3,
    )
    show(
        "the profile with both terms and three parts", f"{both / plain:.2f} times that without", "2"
    )
    show("the same with every test of the distances", f"{tested / plain:.2f} times")
    ratio = f"{sketched / whole:.2f} of a rough profile without"
    show("a mock in calibrate, with both terms and their tests", ratio, "1")
