"""Scale cuts: which bins of which statistics are fitted."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...core import checks
from ...core.domains import WAVENUMBERS, Domain
from ...core.errors import InputError, warn
from ...core.types import Array
from ...io.inputs.measurements import Measurements

MAX_POINTS = 10_000
_ROUNDING = 2e-7  # a k that was once a float32 may lie this far, relatively, past its cut


@dataclass(frozen=True)
class FittedBins:
    """The data vector: these bins of the first statistic, then those of the next."""

    bins: dict[str, Array]
    cuts: dict[str, tuple[float, float]]  # each statistic's (k_min, k_max)

    def __len__(self) -> int:
        return sum(len(bins) for bins in self.bins.values())

    @cached_property
    def rows(self) -> dict[str, slice]:
        """Where each statistic sits in the vector."""
        ends = np.cumsum([len(bins) for bins in self.bins.values()]).tolist()
        return dict(zip(self.bins, map(slice, [0, *ends], ends), strict=False))

    @cached_property
    def bin_of_point(self) -> Array:
        """For each point of the vector, the index of its bin in the table."""
        return np.concatenate(list(self.bins.values()))

    @cached_property
    def used(self) -> Array:
        """The bins in which any statistic is fitted, in increasing order."""
        return np.unique(self.bin_of_point)

    @cached_property
    def statistic_of_point(self) -> list[str]:
        """For each point of the vector, the name of its statistic."""
        return [name for name, bins in self.bins.items() for _ in bins]

    def vector(self, measurements: Measurements) -> Array:
        """The selected values, which must all be finite."""
        axis = measurements.domain.axis
        for name, bins in self.bins.items():
            if name not in measurements.columns:
                raise InputError(f"{measurements.source} has no column for {name}.")
            if (bad := ~np.isfinite(measurements.columns[name][bins])).any():
                raise InputError(
                    f"{measurements.source} has NaN or infinite {name}, or no mean {axis}, at"
                    f" {axis} = {measurements.k[bins][bad][0]:.4g}, which is fitted. Mend the file,"
                    f" or cut that bin with {measurements.domain.cuts}."
                )
        return np.concatenate([measurements.columns[n][bins] for n, bins in self.bins.items()])


def statistic_name(option: str, name: Any, domain: Domain = WAVENUMBERS) -> str:
    """The statistic that a name in an option stands for."""
    if isinstance(name, str) and name in domain.aliases:
        return domain.aliases[name][0]
    return checks.choice(f"{option} has an unknown statistic", name, domain.statistics)


def _per_statistic(option: str, value: Any, names: list[str], domain: Domain) -> dict[str, float]:
    if not isinstance(value, Mapping):
        return dict.fromkeys(names, checks.number(option, value, least=0, infinite=True))
    return {
        statistic_name(option, name, domain): checks.number(
            f"{option}: {name}", cut, least=0, infinite=True
        )
        for name, cut in value.items()
    }


def select(data: Measurements, k_min: Any, k_max: Any, statistics: Any = None) -> FittedBins:
    """Choose the bins whose mean wavenumber, or separation, lies within the cuts.

    A cut may be a mapping by statistic, which for `k_max` also chooses the statistics. Bins that
    are known to have no modes are left out.
    """
    domain = data.domain
    lower, upper = f"{domain.axis}_min", f"{domain.axis}_max"
    if k_max is None:
        raise InputError("Set k_max, in h/Mpc: one number, or one for each statistic to fit.")
    if statistics is None:
        candidates = [name for name in data.statistics if name in domain.default]
    else:
        listed = statistics if isinstance(statistics, list | tuple) else [statistics]
        candidates = [statistic_name("statistics", name, domain) for name in listed]
    lowest = _per_statistic(lower, k_min or 0, list(domain.statistics), domain)
    highest = _per_statistic(upper, k_max, candidates, domain)
    if statistics is not None:
        if missing := [name for name in candidates if not highest.get(name)]:
            raise InputError(
                f"statistics names {', '.join(missing)}, for which {upper} has no cut."
            )
        highest = {name: highest[name] for name in candidates}

    occupied, held = data.columns.get("n_modes", 1) != 0, ", ".join(data.statistics)
    bins = {}
    for name in (name for name in domain.statistics if highest.get(name)):
        if name not in data.columns:
            asker = upper if domain.axis == "k" else "The fit"
            raise InputError(f"{asker} asks for {name}, but {data.source} has only {held}.")
        low, high = lowest.get(name, 0) * (1 - _ROUNDING), highest[name] * (1 + _ROUNDING)
        inside = (data.k >= low) & (data.k <= high) & (data.k > 0)
        bins[name] = np.flatnonzero(inside & occupied)
    cuts = {name: (lowest.get(name, 0.0), highest[name]) for name in bins}
    selection = FittedBins({name: kept for name, kept in bins.items() if len(kept)}, cuts)
    if not len(selection):
        hint = " (P11 is fitted only where k_max names it.)" * (domain.axis == "k")
        raise InputError(
            f"The cuts {lower} and {upper} leave no data: {data.source} has"
            f" {held or 'no statistic'} at {domain.axis} = {data.k[0]:.3g} to {data.k[-1]:.3g}"
            f" {domain.unit}.{hint}"
        )
    if len(selection) > MAX_POINTS:
        raise InputError(
            f"The cuts leave {len(selection)} points, past the limit of {MAX_POINTS}."
            " Use wider bins."
        )
    if emptied := [name for name in bins if name not in selection.bins]:
        warn(f"{lower} and {upper} leave no bin of {', '.join(emptied)}, which will not be fitted.")
    return selection
