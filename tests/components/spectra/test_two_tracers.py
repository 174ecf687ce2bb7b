"""A density sample and a velocity sample."""

import json

import numpy as np
import pytest
from cobaya import run
from cobaya.log import LoggedError

from velocisaurus_cobaya import EPT, LPT, SPT, InputError
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.core.parameters import NONLINEAR
from velocisaurus_cobaya.core.spectrum import Spectrum

from ...helpers import (
    ABACUS,
    EFT,
    K_LIN,
    LIKELIHOOD,
    MOCK,
    P_LIN,
    POINT,
    REFERENCE,
    THEORY,
    evaluate,
    likelihood_of,
    mock_model,
    needs_abacus,
)

K = np.array([0.03, 0.08, 0.15])
NAMES = ["P0", "P2", "v1", "v3", "P11_0"]
OTHER = {name: 0.5 - 0.7 * value for name, value in EFT.items()} | {"b1": 0.9, "s11": 3e3}
TWO = {"tracers": 2, "k_max": dict.fromkeys(NAMES, 0.1)}


def second(parameters):
    return {f"{name}_v": value for name, value in parameters.items()}


def test_each_spectrum_belongs_to_its_sample_and_equal_samples_are_one():
    model = EPT(K_LIN, P_LIN)
    density, velocity = (model.multipoles(K, 0.8, statistics=NAMES, **p) for p in (EFT, OTHER))
    both = model.multipoles(K, 0.8, statistics=NAMES, tracers=2, **EFT, **second(OTHER))
    assert both["P2"] == pytest.approx(density["P2"])
    assert both["P11_0"] == pytest.approx(velocity["P11_0"])
    same = model.multipoles(K, 0.8, tracers=2, **EFT, **second(EFT))
    assert list(same) == ["P0", "P2", "P4", "v1", "v3"]
    for name in ("v1", "v3"):
        assert same[name] == pytest.approx(density[name])


def one_loop_by_quadrature(k, mu, linear, ends):
    """P¹ − P_linear between two ends (g, c1, c2, cs, c3), from the kernels Z1, Z2 and Z3."""
    n_hat, k_vector = np.array([np.sqrt(1 - mu**2), 0, mu]), np.array([0, 0, k])
    (x, wx), (t, wt) = (np.polynomial.legendre.leggauss(n) for n in (160, 400))
    size, phi = 0.02 + 0.14 * (t + 1), np.pi * (np.arange(4) + 0.5) / 4
    sine = np.sqrt(1 - x**2)[:, None]
    unit = np.stack(np.broadcast_arrays(sine * np.cos(phi), sine * np.sin(phi), x[:, None]), -1)
    p = size[:, None, None, None] * unit
    volume = (0.14 * wt * size**2)[:, None, None] * wx[:, None] / 4 / (4 * np.pi**2)
    q = k_vector - p

    def dot(a, b):
        return (a * b).sum(axis=-1)

    def kernels(g, c1, c2, cs, c3):
        def L1(a):
            return dot(k_vector + g * k * mu * n_hat, a) / dot(a, a)

        def L2(a, b):
            across = 1 - dot(a, b) ** 2 / (dot(a, a) * dot(b, b))
            return (
                3 / 7 * across * dot(k_vector + 2 * g * k * mu * n_hat, a + b) / dot(a + b, a + b)
            )

        z1, cos2 = 1 + c1 + g * mu**2, dot(p, q) ** 2 / (dot(p, p) * dot(q, q))
        z2 = (L2(p, q) + L1(p) * L1(q) + c1 * (L1(p) + L1(q)) + c2 + 2 * cs * (cos2 - 1 / 3)) / 2
        r = (1 - x[:, None] ** 2) ** 2 * k**2 / dot(q, q)
        z3 = (5 / 21 * (1 + 3 * g * mu**2) + 4 / 7 * c3) * r + L2(k_vector, -p) * (L1(p) + c1)
        return z1, z2, np.sum(volume * power * (z3 - z1 * L1(p) ** 2 / 2))

    power = linear(np.sqrt(dot(p, p)))
    (a1, a2, a3), (b1, b2, b3) = (kernels(*end) for end in ends)
    return linear(k) * (a1 * b3 + a3 * b1) + 2 * np.sum(
        volume * power * linear(np.sqrt(dot(q, q))) * a2 * b2
    )


@pytest.mark.parametrize("k", [0.08, 0.12, 0.18])
def test_the_cross_spectrum_matches_a_direct_integration_of_the_kernels(k):
    """A narrow spectrum keeps the integrals simple. Its faint wings satisfy the checks."""

    def bump(k):
        return 1e4 * np.exp(-(np.log(k / 0.1) ** 2) / (2 * 0.2**2)) + 1e-9 * Spectrum(K_LIN, P_LIN)(
            k
        )

    grid, f, mu, step = np.geomspace(1e-4, 10, 2500), 0.7, 0.6, 1e-3
    a, b = (0.6, 0.5, -0.7, 1.1), (-0.1, -0.8, 0.6, -0.5)
    below, above = (
        one_loop_by_quadrature(k, mu, bump, [(f, *a), (g, *b)]) for g in (f - step, f + step)
    )
    names = (*NONLINEAR, "b3")
    bias = dict(zip(names, a, strict=True)) | second(dict(zip(names, b, strict=True)))
    full, linear = (
        EPT(
            grid, bump(grid), resummation="none", bias_basis="lagrangian", order=order, k_cut=100
        ).moments(
            k, mu, f, tracers=2, **(bias if order == "one_loop" else {"b1": a[0], "b1_v": b[0]})
        )["v"]
        for order in ("one_loop", "linear")
    )
    assert full - linear == pytest.approx(-f * (above - below) / (step * k * mu), rel=1e-3)


@needs_abacus
def test_reference_numbers():
    reference = json.loads((REFERENCE / "two_tracers.json").read_text())
    for case in reference["cases"]:
        (k, p), (_, smooth) = (
            np.loadtxt(ABACUS / "plins" / f"abacus_{kind}_z_{case['z']}.txt").T
            for kind in ("pcb", "pnw")
        )
        bias = case["params"] | second(case["velocity_params"])
        ours = EPT(k, p, smooth).multipoles(reference["k"], case["f"], tracers=2, **bias)
        for name, expected in case["multipoles"].items():
            assert (np.abs(ours[name] - expected) < case["tolerance"]).all()


def test_the_likelihood_and_the_provider_agree_with_the_library():
    values = EFT | POINT | second(OTHER | {"beta_bulk": 2, "beta_fog11": 30})
    sampled = {n: values.pop(n) for n in ("fz", *NONLINEAR, *second(dict.fromkeys(NONLINEAR)))}
    model = mock_model(**TWO, binning="centres", linear_priors=values)
    ours, dataset = evaluate(model, sampled), likelihood_of(model).dataset
    k, f = dataset.data.k[dataset.selection.bins["P0"]], sampled.pop("fz")
    expected = EPT(K_LIN, P_LIN).multipoles(k, f, statistics=NAMES, tracers=2, **sampled, **values)
    residual = dataset.covariance.whiten(dataset.vector - np.concatenate(list(expected.values())))
    assert ours["data_chi2"] == pytest.approx(residual @ residual, rel=1e-4)
    provided = model.provider.get_v_ell(1.5)(k, f, tracers=2, **sampled, **values)
    assert provided[3] == pytest.approx(expected["v3"])


@pytest.mark.long
def test_a_chain_is_plotted(tmp_path, capsys):
    root = str(tmp_path / "two")
    info = {"theory": {THEORY: None}, "likelihood": {LIKELIHOOD: MOCK | TWO | {"prefix": "a_"}}}
    run(info | {"sampler": {"mcmc": {"max_samples": 150, "seed": 1}}, "output": root})
    assert main(["plot", root, "--linear", "--wiggles", "--params", "a_b1_v", "a_s11_v"]) == 0
    assert {"a_b2_v", "a_beta00", "a_beta00_v"} <= set(capsys.readouterr().out.split())


def test_what_has_no_meaning_is_refused():
    with pytest.raises(InputError, match="sigma2 has no meaning"):
        EPT(K_LIN, P_LIN).multipoles(K, 0.8, statistics=["sigma2_0"], tracers=2)
    with pytest.raises(InputError, match="b1_v belongs to a second tracer"):
        EPT(K_LIN, P_LIN).multipoles(K, 0.8, b1_v=1)
    for kind in (LPT, SPT):
        with pytest.raises(InputError, match="one tracer only"):
            kind(K_LIN, P_LIN).multipoles(K, 0.8, tracers=2)
    for options, message in (
        ({"tracers": 2}, "sigma2 has no meaning"),
        ({"tracers": 3}, "tracers must be 1 or 2"),
        ({"linear_priors": {"s11_v": 0}}, "needs tracers: 2"),
    ):
        with pytest.raises(LoggedError, match=message):
            mock_model(**options)
