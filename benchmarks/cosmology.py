"""Steps with CAMB: our share of a new cosmology, and a step in the bias alone."""

import time

import numpy as np

from .common import build, sample, show
from .steps import show_step

PARAMS = {
    "H0": {"prior": {"min": 60, "max": 75}},
    **{"ombh2": 0.02237, "omch2": 0.12, "As": 2.083e-9, "ns": 0.9649, "mnu": 0.06},
}


def main() -> None:
    for name in ("ept", "lpt"):
        model = build(
            sample(1.1, growth_rate="cosmology"),
            {"model": name, "cosmology": "boltzmann"},
            theories={"camb": None},
            params=PARAMS,
            timing=True,
        )
        model.logposterior([67.0, 2.05, 0, 0])  # Cobaya's timers leave the first call out
        start = time.perf_counter()
        values = np.linspace(65, 70, 6)
        for hubble in values:
            model.logposterior([hubble, 2.05, 0, 0])
        total = (time.perf_counter() - start) / len(values)
        camb = sum(model.theory[part].timer.get_time_avg() for part in ("camb", "camb.transfers"))
        result = f"{total / camb - 1:.1%} of CAMB ({(total - camb) * 1e3:.1f} ms against {camb * 1e3:.0f})"
        show(f"{name.upper()} new cosmology, lattice and AP", result, "5%")

        model.set_timing_on(False)
        points = np.random.default_rng(1).normal([67, 2.05, 0, 0], [0, 0.01, 0.1, 0.1], (2000, 4))
        show_step(f"{name.upper()} step in the bias alone", model, points, "5")
