"""Running fits, and reading f off them."""

import logging
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from cobaya import run
from cobaya.yaml import yaml_load_file

ROOT = Path(__file__).parents[1]
logging.getLogger("mcmc").setLevel(logging.ERROR)  # it warns of every seeded run


class Growth(NamedTuple):
    mean: float
    error: float
    chi2: float  # with the linear priors, at the chain's best point

    def __str__(self) -> str:
        return f"{self.mean:.4f} ± {self.error:.4f}"


def run_file(name: str, **options: Any) -> dict[str, Any]:
    """One of yamls/, with these options laid over its likelihood's."""
    info = yaml_load_file(str(ROOT / "yamls" / f"{name}.yaml"))
    for likelihood in info["likelihood"].values():
        likelihood.update(options)
    for sampler in info["sampler"].values():
        sampler["seed"] = 1
    return info | {"debug": logging.WARNING}


def growth(info: dict[str, Any], keep: bool = False) -> Growth:
    """Run a chain, on disk if it is to be kept, and drop its first 30%."""
    _, sampler = run(info, output=None if keep else False, force=keep)
    chain = sampler.samples(skip_samples=0.3)
    f, weights = chain["fz"].to_numpy(), chain["weight"].to_numpy()
    mean = np.average(f, weights=weights)
    error = np.sqrt(np.average((f - mean) ** 2, weights=weights))
    return Growth(float(mean), float(error), float(chain["nonmarg_chi2"].min()))


def ensemble(fits: list[Growth]) -> str:
    means, errors, chi2 = np.array(fits).T
    scatter = means.std(ddof=1)
    return (
        f"mean f = {means.mean():.4f} ± {scatter / len(fits) ** 0.5:.4f}, scatter {scatter:.4f},"
        f" one fit's error {errors.mean():.4f}, mean χ² {chi2.mean():.0f}"
    )
