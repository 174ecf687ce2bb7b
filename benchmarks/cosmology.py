"""Steps with CAMB: our share of a new cosmology, a step in the bias alone, and the surrogate."""

import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .common import build, fastest, sample, show
from .steps import show_step

PARAMS = {
    "H0": {"prior": {"min": 60, "max": 75}},
    **{"ombh2": 0.02237, "omch2": 0.12, "As": 2.083e-9, "ns": 0.9649, "mnu": 0.06},
}


def timed(function: Callable[..., Any], record: list[float]) -> Callable[..., Any]:
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        start = time.perf_counter()
        result = function(*args, **kwargs)
        record.append(time.perf_counter() - start)
        return result

    return wrapper


def surrogate(cache: str) -> None:
    params = PARAMS | {"omch2": {"prior": {"min": 0.08, "max": 0.16}}}
    models, costs = [], []
    for theory in ({"camb": None}, {"velocisaurus_cobaya.Surrogate": {"cache": cache}}):
        start = time.perf_counter()
        block = sample(1.1, growth_rate="cosmology")
        models.append(build(block, {"cosmology": "boltzmann"}, theories=theory, params=params))
        costs.append(time.perf_counter() - start)
    rng = np.random.default_rng(1)
    point = {"omch2": 0.12, "b1": 2.05, "b2": 0, "bs": 0}
    camb, ours = fastest(
        *(lambda m=m: m.logposterior(point | {"H0": rng.normal(67, 1)}) for m in models)
    )
    show(
        "a new cosmology with Surrogate",
        f"{camb / ours:.0f} × faster ({ours * 1e3:.1f} ms against {camb * 1e3:.0f})",
        "40",
    )
    show("fitting it, in H0 and ω_c", f"{costs[1] / camb:.0f} steps with CAMB ({costs[1]:.0f} s)")


def main() -> None:
    for name in ("ept", "lpt"):
        model = build(
            sample(1.1, growth_rate="cosmology"),
            {"model": name, "cosmology": "boltzmann"},
            theories={"camb": None},
            params=PARAMS,
        )
        model.logposterior([67.0, 2.05, 0, 0])
        in_camb: list[float] = []
        in_all: list[float] = []
        for part in (model.theory["camb"], model.theory["camb.transfers"]):
            part.calculate = timed(part.calculate, in_camb)
        for hubble in np.linspace(65, 70, 6):
            timed(model.logposterior, in_all)([hubble, 2.05, 0, 0])
        camb, ours = 1e3 * np.array([sum(in_camb), sum(in_all) - sum(in_camb)]) / len(in_all)
        result = f"{ours / camb:.1%} of CAMB ({ours:.1f} ms against {camb:.0f})"
        show(f"{name.upper()} new cosmology, lattice and AP", result, "5%")

        points = np.random.default_rng(1).normal([67, 2.05, 0, 0], [0, 0.01, 0.1, 0.1], (2000, 4))
        show_step(f"{name.upper()} step in the bias alone", model, points, "5")
    with tempfile.TemporaryDirectory() as cache:
        surrogate(cache)
