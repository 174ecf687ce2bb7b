"""A term of the covariance is one class, and a fit is immutable."""

import pickle
from math import inf

import numpy as np
import pytest

from velocisaurus_cobaya import Survey
from velocisaurus_cobaya.inference.field.cosmology.response import power_response
from velocisaurus_cobaya.inference.field.cosmology.shape import LOG_K
from velocisaurus_cobaya.inference.field.model import covariance, systematics
from velocisaurus_cobaya.inference.field.model.blocks import Block
from velocisaurus_cobaya.inference.field.model.parameters import Parameter
from velocisaurus_cobaya.inference.field.model.term import Systematic, VelocityField
from velocisaurus_cobaya.inference.findings import Finding

from ....sky import demo


@pytest.fixture(scope="module")
def survey():
    return Survey(demo(top={"z_range": [0.005, 0.028]}))


class Twin(Systematic, VelocityField):
    """The term `flow` once more, in another unit."""

    name, meaning = "twin", "a twin of flow"
    parameters = {"twin": Parameter(0, 1, 0, inf, "T", "")}  # noqa: RUF012

    def power(self, values):
        return values["twin"]

    def damping(self, values):
        return 60.0

    def add_to(self, total, values):
        u, unit = self.matrices.moving, self.matrices.among_cells(60.0)[0]
        total.matrix[u, u] += values["twin"] * unit
        total.blocks["twin"].append(Block(u, u, unit))


def test_a_new_term_reaches_the_fit_its_tests_its_predictions_and_its_response(survey, monkeypatch):
    flow = survey.field(systematics=["flow"], priors={"flow": 0.5})
    monkeypatch.setitem(systematics.SYSTEMATIC_TERMS, "twin", Twin)
    monkeypatch.setattr(systematics, "SYSTEMATICS", (*systematics.SYSTEMATICS, "twin"))
    monkeypatch.setattr(covariance, "TERMS", [*covariance.TERMS, Twin])
    twin = survey.field(systematics=["twin"], priors={"twin": 0.5 * 0.55**2})
    assert twin.profile.quantiles() == pytest.approx(flow.profile.quantiles(), abs=1e-3)
    ours, theirs = (fit.velocities([10, 200], [-20, -45], [0.01, 0.02]) for fit in (twin, flow))
    assert ours.mean == pytest.approx(theirs.mean, abs=0.5)
    assert ours.covariance == pytest.approx(theirs.covariance, abs=100)
    assert twin.bulk_flow(50).covariance == pytest.approx(flow.bulk_flow(50).covariance, abs=20)
    responses = (power_response(fit, fit.profile.best, LOG_K) for fit in (twin, flow))
    assert np.abs(np.subtract(*responses)).max() < 2e-3
    assert "twin" in twin.diagnosis.terms and "a twin of flow" in "".join(twin.findings)


def test_a_fit_is_immutable_and_a_changed_one_leaves_it_alone(survey):
    priors = {"damping": {"loc": 50}}
    fit = survey.field(priors=priors)
    before = dict(fit.parameters), fit.profile.peak
    with pytest.raises(AttributeError, match="changed"):
        fit.systematics = ("sky",)
    with pytest.raises(TypeError):
        fit.parameters["damping"] = None
    priors["damping"]["loc"] = 10
    other = fit.changed(systematics=["sky"])
    assert other.parameters["damping"].loc == 50 and "sky" in other.parameters
    assert other.covariance is fit.covariance and other.profile is not fit.profile
    assert not fit.changed(density=False).has_density
    assert fit.diagnosis.terms and (dict(fit.parameters), fit.profile.peak) == before
    assert pickle.loads(pickle.dumps(fit)).loglike(0.5) == fit.loglike(0.5)


def test_findings_are_records(survey):
    assert survey.field().faults == []
    faults = survey.field(priors={"damping": {"loc": 0, "scale": 0.1}, "variance_scale": 9}).faults
    (low,) = (fault for fault in faults if fault.code == "chi2_low")
    assert low.severity == "fault" and low.numbers["chi2"] < low.numbers["freedom"]
    assert f"χ² is {low.numbers['chi2']:.0f}" in low
    copy = pickle.loads(pickle.dumps(low))
    assert (copy, copy.code, copy.numbers) == (low, low.code, low.numbers)
    assert Finding("amplitudes_agree").severity == "note"
