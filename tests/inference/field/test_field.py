"""The field likelihood against quadrature, brute force, reference numbers and mocks."""

import itertools
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize

from paper import sky as nbody
from velocisaurus_cobaya import BlobCovariance, Cells, FieldFit, InputError, InputWarning, Survey
from velocisaurus_cobaya.core.spectrum import Spectrum
from velocisaurus_cobaya.inference.field import profile
from velocisaurus_cobaya.inference.field.checks import summary
from velocisaurus_cobaya.inference.field.predictions import maps
from velocisaurus_cobaya.io.stored.cells import Blobs
from velocisaurus_cobaya.survey.cells import gridder
from velocisaurus_cobaya.survey.sky import unit_vectors

from ... import sky
from ...helpers import FIXTURES, SHARED, needs_sky
from ...sky import DEMO, demo

pytestmark = pytest.mark.usefixtures("coarse")
SIGNAL = BlobCovariance(*sky.LINEAR)
POINT = {
    "fz": 0.7,
    "damping": 47,
    "variance_object": 3,
    "variance_cell": 0.8,
    "variance_scale": 1.1,
}
POINT |= {"b1": 1.3, "b1_slope": 0.6, "c0": 12, "c2": -15, "shot_scale": 1.2, "s00": 300}
NEAR = {"z_range": [0.005, 0.028]}


@pytest.fixture(scope="module")
def near():
    return Survey(demo(top=NEAR, radial_modes=2))


def test_the_covariance_is_the_integral_over_wavevectors(near):
    velocity, filters, v = near.cells.velocity, near.cells.density, POINT
    i, j = [0, 1, 7, len(filters.delta) - 1], [0, 1, 30, len(velocity.u) - 1]
    (x, w), phi = np.polynomial.legendre.leggauss(72), np.arange(144) * 2.5
    waves = unit_vectors(*np.meshgrid(phi, np.degrees(np.arcsin(x)))).reshape(-1, 3)
    angular, expected = np.repeat(w, len(phi)) / (2 * len(phi)), 0
    blobs = Blobs(
        *map(np.concatenate, zip(filters.blobs.rows(i), velocity.blobs.rows(j), strict=True))
    )
    mu, along = blobs.direction @ waves.T, blobs.centre @ waves.T
    for k in np.arange(0.001, 0.35, 0.002):
        radial = 1j * mu / k  # v = i f k δ/k²
        bias = v["b1"] + v["b1_slope"] * filters.tilt[i, None] - v["c0"] * k**2
        density = bias + (v["fz"] - v["c2"] * k**2) * mu[:4] ** 2
        density = density - v["fz"] * filters.gamma[i, None] * radial[:4]
        response = np.vstack([density, v["fz"] * np.exp(-v["damping"] * k**2) * radial[4:]])
        response *= np.exp(1j * k * along - k**2 * blobs.variance[:, None] / 2)
        power = Spectrum(*sky.LINEAR)(np.array(k)) * k**2 * 0.002 / (2 * np.pi**2)
        expected += power * ((response * angular) @ response.conj().T).real
    quiet = dict.fromkeys(
        ("variance_object", "variance_cell", "variance_scale", "shot_scale", "s00"), 0
    )
    rows = [*i, *(len(filters.delta) + n for n in j)]
    ours = FieldFit(near.cells, SIGNAL).covariance(v | quiet)[0][np.ix_(rows, rows)]
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert np.abs((ours - expected) / scale).max() < 2e-3


def test_cells_and_filters_are_their_definitions(near):
    sample, velocity, filters = near.samples["velocity"], near.cells.velocity, near.cells.density
    x, randoms = sample.galaxies.positions, sample.randoms
    variance = (np.log(10) * sample.galaxies.error * sample.galaxies.s) ** 2
    b = (np.floor(x / 25) == np.floor(velocity.blobs.centre[9] / 25)).all(axis=1) / (variance + 9)
    b /= b.sum()
    assert [velocity.u[9], velocity.piece_noise[9]] == pytest.approx(
        [b @ sample.galaxies.u, b**2 @ variance]
    )
    centre = (np.floor(filters.blobs.centre[20] / 30) + 0.5) * 30
    w, w_r = (1 / (1 + 5000 * points.nbar) for points in (sample.galaxies, randoms))
    squares = (np.sum((p - centre) ** 2, axis=1) / 12**2 for p in (x, randoms.positions))
    g, g_r = (np.exp(-q / 2) * (q < 16) for q in squares)
    alpha = w.sum() / w_r.sum()
    b = w_r * g_r / (w_r @ g_r)
    assert filters.delta[20] == pytest.approx(w @ g / (alpha * w_r @ g_r) - 1)
    assert filters.shot_noise[20, 20] == pytest.approx(b @ b * (1 + 1 / alpha), rel=1e-4)


def test_fitting_out_is_the_limit_of_a_wide_prior_and_the_slopes_are_derivatives(near):
    fit, other = near.field(), POINT | {"fz": 0.4, "damping": 130, "b1": 1.0}
    modes = linalg.block_diag(near.cells.density.fitted_out, near.cells.velocity.fitted_out / 50)

    def direct(values):
        matrix = fit.covariance(values)[0] + 1e6 * modes @ modes.T
        return -(fit.data @ np.linalg.solve(matrix, fit.data) + np.linalg.slogdet(matrix)[1]) / 2

    ours = fit.loglike(**POINT) - fit.loglike(**other)
    assert ours == pytest.approx(direct(POINT) - direct(other), abs=1e-3)
    gradient, fisher = fit.slopes(POINT, list(POINT)).gradient, fit.fisher(**POINT)
    inverse = np.linalg.inv(fit.covariance(POINT)[0] + 1e6 * modes @ modes.T)
    products = {}
    for (name, value), slope in zip(POINT.items(), gradient, strict=True):
        up, down = (POINT | {name: value * factor} for factor in (1.01, 0.99))
        assert slope * value == pytest.approx(
            (direct(up) - direct(down)) / 0.02, rel=0.01, abs=0.01
        )
        products[name] = (
            inverse @ (fit.covariance(up)[0] - fit.covariance(down)[0]) / (0.02 * value)
        )
    expected = np.array(
        [[np.sum(products[a] * products[b].T) / 2 for a in fisher.names] for b in fisher.names]
    )
    expected += np.diag([0, *(p.scale**-2 for p in fit.parameters.values())])
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert np.abs((fisher.matrix - expected) / scale).max() < 5e-3


def test_the_profile_is_the_maximum_whatever_was_asked_before(near):
    fit = near.field(priors={"c2": 0, "c0": {"loc": 5}})
    free = {name: p for name, p in fit.parameters.items() if p.scale}
    loc, scale, low, high = np.array([p[:4] for p in free.values()]).T
    for f in (0.33, 0.9):

        def cost(t, f=f):
            return t @ t / 2 - fit.loglike(f, **dict(zip(free, loc + scale * t, strict=True)))

        bounds = np.column_stack([low - loc, high - loc]) / scale[:, None] * (1 - 1e-9)
        best = optimize.minimize(
            cost, 0 * loc, bounds=bounds, method="SLSQP", options={"eps": 1e-4}
        )
        assert fit.profile(f) == pytest.approx(-best.fun, abs=0.03)
        values = dict(zip(free, loc + scale * best.x, strict=True))
        assert fit.profile.at(f)["data_chi2"] == pytest.approx(fit.chi2(f, **values), abs=1)
    again = profile.ProfileLikelihood(fit)
    assert [again(f) for f in (4.5, 0, 3)][::-1] == [fit.profile(f) for f in (3, 0, 4.5)]


@given(st.integers(0, 999), st.sampled_from([0, 0.5, 3, 9]), st.sampled_from([0, 200]))
def test_the_profile_keeps_within_its_bounds_whatever_the_data(near, seed, f, damping):
    model = FieldFit(near.cells, SIGNAL, density=False)
    matrix = model.covariance(model.values(f, damping=damping))[0].astype(float)
    u = np.linalg.cholesky(matrix) @ np.random.default_rng(seed).standard_normal(len(matrix))
    cells = replace(near.cells, velocity=replace(near.cells.velocity, u=u))

    class Checked(FieldFit):
        def slopes(self, values, names):
            assert all(p.low <= values[name] <= p.high for name, p in self.parameters.items())
            return super().slopes(values, names)

    fit = Checked(cells, SIGNAL, density=False, priors={"damping": {"loc": damping}})
    assert np.isfinite(fit.profile.table()).all()


@given(st.floats(-0.3, 0.3))
def test_the_zero_point_is_found_and_changes_nothing(near, shift):
    moved = near.measure_cells(DEMO | {"eta": DEMO["eta"] + shift})
    fits = [FieldFit(cells, SIGNAL, density=False) for cells in (near.cells, moved)]
    assert fits[1].loglike(0.5) == pytest.approx(fits[0].loglike(0.5), abs=1e-6)
    before, after = (summary.Offsets.of(fit).values[0] for fit in fits)
    assert after - before == pytest.approx(np.log(10) * shift, abs=1e-5)


def test_the_made_survey_has_its_growth_rate_and_flows_towards_its_density():
    fit = Survey(demo()).field()
    low, median, high = fit.profile.quantiles()
    assert abs(median - sky.DEMO_F) < high - low < 0.25
    assert fit.faults == []
    predicted, measured, error = maps.comparison(fit)
    assert np.polyfit(predicted, measured, 1, w=1 / error)[0] == pytest.approx(1, abs=0.35)
    # The implied fields obey the continuity equation.
    centres = fit.cells.density.blobs.centre[::9]
    density = maps.implied(fit, centres, np.eye(3))[0]
    ends = [
        (maps.implied(fit, centres + s * 2 * e, e[None])[1][0], s)
        for e, s in itertools.product(np.eye(3), (1, -1))
    ]
    divergence = sum(flow * sign for flow, sign in ends) / 4
    assert -divergence / (fit.profile.peak * fit.cells.aH) == pytest.approx(density, abs=0.02)


@pytest.mark.parametrize(
    ("table", "priors", "words"),
    [
        (
            DEMO | {"eta_error": 8 * DEMO["eta_error"]},
            None,
            "variance_scale is at its bound.*errors",
        ),
        (
            DEMO | {"eta_error": 0.55 * DEMO["eta_error"]},
            None,
            "variance_scale is .* out in its prior",
        ),
        (DEMO, {"variance_scale": 6}, "improbably low.*Check"),
        (DEMO | {"eta": 0 * DEMO["eta"]}, {"variance_scale": 1}, "f peaks at 0.00"),
    ],
)
def test_it_says_when_it_cannot_be_trusted(table, priors, words):
    fit = Survey(demo(table, NEAR)).field(density=False, priors=priors)
    assert any(re.search(words, fault) for fault in fit.faults)


def test_a_profile_that_does_not_converge_says_so(near, monkeypatch):
    monkeypatch.setattr("velocisaurus_cobaya.inference.field.maximum._MOST_STEPS", 1)
    assert any("did not converge" in fault for fault in near.field().faults)


def test_the_size_of_the_cells_and_a_sparse_density(monkeypatch, caplog):
    caplog.set_level("INFO")
    sparse = Survey(demo(sky.rows(DEMO, slice(None, None, 15)), footprint=None))
    assert sparse.cells.density is None
    assert "too few to be Gaussian" in caplog.text
    with pytest.raises(InputError, match=r"density is true.*too few"):
        sparse.field(density=True)
    with pytest.warns(InputWarning, match="nearer than 10 Mpc/h"):
        _ = Survey(demo(sky.CATALOGUE, {"z_range": list(sky.Z_RANGE)})).cells
    monkeypatch.setattr(gridder, "MOST_ENTRIES", 200)
    assert 120 < len(Survey(demo()).cells) < 220
    assert "cell_size is raised to" in caplog.text
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "200")
    with pytest.raises(InputError, match=r"GB of memory.*Raise cell_size, now 3"):
        _ = Survey(demo(top={"cell_size": 3})).cells


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"dampnig": 3}, "Did you mean 'damping'"),
        ({"damping": 500}, "outside its range"),
        ({"s00": {"scale": -1}}, "at least 0"),
        ({"fz": 0.5}, "fz is sampled"),
    ],
)
def test_bad_priors_are_explained(priors, message, near):
    with pytest.raises(InputError, match=message):
        near.field(priors=priors)


def test_cells_survive_their_file_and_a_stored_one_still_opens(near, tmp_path):
    replace(near.cells, true_fz=0.5).write(tmp_path / "a.npz")
    again = Cells.read(tmp_path / "a.npz")
    assert (again.true_fz, FieldFit(again, SIGNAL).loglike(**POINT)) == (
        0.5,
        FieldFit(near.cells, SIGNAL).loglike(**POINT),
    )
    (tmp_path / "cut.npz").write_bytes((tmp_path / "a.npz").read_bytes()[:3000])
    np.savez(tmp_path / "new.npz", format_version=2)
    for path, message in (
        (tmp_path / "cut.npz", "is damaged"),
        (tmp_path / "new.npz", "newer"),
        (FIXTURES / "survey_1/out/window.npz", "not a file of cells"),
    ):
        with pytest.raises(InputError, match=message):
            Cells.read(path)


@needs_sky
def test_reference_numbers():
    reference = json.loads((SHARED / "sky" / "field.json").read_text())
    made = Survey(nbody.description(SHARED / "sky", methods=["field"], mocks=0))
    assert (len(made.cells.velocity.u), len(made.cells.density.delta)) == (
        reference["cells"],
        reference["filters"],
    )
    for key in ("velocity", "both"):
        fit, expected = made.field(density=key == "both"), reference[key]
        points = [{n: p[n] for n in ("fz", *fit.parameters)} for p in reference["points"]]
        lnl = np.array([fit.loglike(**point) for point in points])
        assert lnl - lnl[0] == pytest.approx(expected["delta_lnl"], abs=0.1)
        assert [fit.chi2(**point) for point in points] == pytest.approx(expected["chi2"], abs=0.5)
        assert fit.profile.quantiles() == pytest.approx(expected["fz_16_50_84"], abs=0.015)
