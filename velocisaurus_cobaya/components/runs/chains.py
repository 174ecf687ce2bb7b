"""What a run left on disk. It may still be running, or have been killed in mid-row."""

import glob
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, warn
from ...core.types import Array
from ...io import files
from ...io.tables.columns import as_matrix
from ...io.tables.origin import Limits
from ...io.tables.reader import read_table
from .resuming import same_posterior
from .run_files import recorded_as_ours

_LIMITS = Limits(rows=math.inf, columns=2000, megabytes=10_000)
_ENDINGS = r"(\.\d+\.txt|(\.minimize)?\.(updated|input)\.yaml|\.(minimum|bestfit)(\.txt)?|\.)$"
FEWEST_ROWS = 30  # for a posterior to be worth drawing


@dataclass(frozen=True)
class Chain:
    """The samples of one run, and its record."""

    root: Path  # the run's `output`
    label: str  # its name in tables and legends
    info: dict[str, Any]  # the run's record, ROOT.updated.yaml
    columns: dict[str, Array]  # after the burn-in
    best: dict[str, float]  # the row of highest posterior, or any minimizer's result
    r_minus_1: float | None  # the Gelman–Rubin R − 1, as the sampler last computed it

    @property
    def weights(self) -> Array:
        """The weight of each row."""
        return self.columns["weight"]

    @property
    def has_posterior(self) -> bool:
        """Whether it has enough rows for means, errors and contours."""
        return len(self.weights) >= FEWEST_ROWS

    @property
    def sampled(self) -> list[str]:
        """The names of the sampled parameters."""
        return [name for name, info in self.info["params"].items() if "prior" in (info or {})]

    @property
    def samples(self) -> dict[str, dict[str, Any]]:
        """The recorded options of each of our likelihoods, by its name."""
        return recorded_as_ours(self.info)

    def of_samples(self, name: str) -> dict[str, Array]:
        """A parameter's column under each of our likelihoods' prefixes, by a legend's label."""
        prefixes = dict.fromkeys(block.get("prefix") or "" for block in self.samples.values())
        found = [prefix for prefix in prefixes or [""] if prefix + name in self.columns]
        titles = (f"{self.label}: {p.strip('_')}" if p and found[1:] else self.label for p in found)
        return {title: self.columns[p + name] for title, p in zip(titles, found, strict=True)}

    def latex(self, name: str) -> str | None:
        """A parameter's label in the run file, if it has one."""
        return (self.info["params"].get(name) or {}).get("latex")


def _read_rows(path: Path) -> dict[str, Array]:
    """The complete rows of one of Cobaya's tables. Empty if it has none yet."""
    with files.open_text(path, _LIMITS.megabytes * 1e6) as file:
        header, first = file.readline(), file.readline()
    if not first.endswith("\n"):
        return {}
    # The name of a likelihood or a prior may have spaces. Their columns come last.
    parameters, mark, rest = header.lstrip("#").partition(" minuslogprior")
    names = parameters.split() + re.split(r"\s+(?=minuslogprior|chi2)", (mark + rest).strip())
    values = as_matrix(read_table(path, limits=_LIMITS, growing=True))
    names = names if len(names) == values.shape[1] else header.lstrip("#").split()
    if len(names) != values.shape[1] or names[:2] != ["weight", "minuslogpost"]:
        raise InputError(f"'{path}' is not a Cobaya chain: its header does not name its columns.")
    return dict(zip(names, values.T, strict=True))


def _r_minus_1(checkpoint: Path) -> float | None:
    """As the sampler last computed it. The file is missing or empty early on."""
    try:
        return float(files.read_yaml(checkpoint)["sampler"]["mcmc"]["Rminus1_last"])
    except (InputError, KeyError, TypeError, ValueError):
        return None


def _before_post(root: str, info: dict[str, Any]) -> dict[str, Any]:
    """The record of the sampler's run behind a `post` chain, whose own names no sampler."""
    while not info.get("sampler"):
        if (record := Path(f"{root}.input.yaml")).is_file():
            info = files.read_yaml(record, record=True)
        if info.get("sampler") or ".post." not in Path(root).name:
            break
        root = root.rpartition(".post.")[0]
    return info


def _is_its_minimum(record: Path, info: dict[str, Any]) -> bool:
    """`cobaya-run --force` leaves the minimum of the run that it replaces."""
    return record.is_file() and same_posterior(files.read_yaml(record, record=True), info)


def load_chain(root: str, burn_in: float = 0.3, label: str | None = None) -> Chain:
    """Read what a run of Cobaya has written so far.

    `root` is the run's ``output``, or one of its files, and by default its `label` in tables and
    legends. The share `burn_in` is dropped from the start of each Markov chain.
    """
    if not Path(f"{root}.updated.yaml").exists():
        root = re.sub(_ENDINGS, "", root)
    records = [Path(f"{root}{infix}.updated.yaml") for infix in ("", ".minimize")]
    record = next((path for path in records if path.is_file()), None)
    if record is None:
        raise InputError(
            f"There is no chain at '{root}': '{records[0]}' does not exist. Give the run's"
            " `output`, such as chains/demo."
        )
    info = files.read_yaml(record, record=True)
    if not all(isinstance(info.get(block), dict) for block in ("params", "likelihood")):
        raise InputError(f"'{record}' is not a run's record: it lacks params or likelihood.")
    source = _before_post(root, info)
    samplers = info.get("sampler") or source.get("sampler") or {}

    names = sorted(glob.glob(glob.escape(root) + ".*.txt"))
    parts = [_read_rows(Path(n)) for n in names if n[len(root) + 1 : -len(".txt")].isdigit()]
    minima = [Path(f"{root}.{kind}.txt") for kind in ("minimum", "bestfit")]
    minimum = next((_read_rows(path) for path in minima if path.is_file()), {})
    parts = [part for part in parts if part]
    if minimum and parts and not _is_its_minimum(records[1], info):
        warn(
            f"The minimum at '{root}' belongs to an earlier fit under that name. The best fit is"
            " the chain's own best row. Run `cobaya-run --minimize --force` to replace it."
        )
        minimum = {}
    parts = parts or [minimum]
    if not parts[0]:
        raise InputError(f"The chain '{root}' has no samples yet. Try again when it has.")
    # A chain whose source is gone is taken as Markov's: nearly all are.
    markov = "mcmc" in samplers or (not samplers and ".post." in Path(root).name)
    skip = burn_in if markov and parts[0] is not minimum else 0
    columns = {
        name: np.concatenate([part[name][int(skip * len(part[name])) :] for part in parts])
        for name in parts[0]
    }
    # `post` takes the temperature out.
    heat = float(((info.get("sampler") or {}).get("mcmc") or {}).get("temperature") or 1) - 1
    columns["weight"] *= np.exp(-heat * (columns["minuslogpost"] - columns["minuslogpost"].min()))
    candidates = minimum or columns
    row = candidates["minuslogpost"].argmin()
    best = {name: float(values[row]) for name, values in candidates.items()}
    r_minus_1 = _r_minus_1(Path(f"{root}.checkpoint"))
    return Chain(Path(root), label or Path(root).name, info, columns, best, r_minus_1)
