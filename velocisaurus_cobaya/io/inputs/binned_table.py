"""One table of binned measurements: spectra, correlation functions or a kSZ curve."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core import checks, shells
from ...core.domains import WAVENUMBERS, Domain
from ...core.errors import InputError, warn
from ...core.types import Array
from ..tables.origin import noted_number


@dataclass(frozen=True)
class Measurements:
    """Measured statistics in increasing bins of wavenumber or, by the `domain`, of separation."""

    source: str  # names the option and the file in messages
    k: Array  # each bin's mean wavenumber, or its separation
    columns: dict[str, Array]  # statistics, field spectra and any edges and n_modes
    listed: tuple[str, ...]  # the statistics, as the file names and orders them
    notes: Mapping[str, str]
    reordered: bool = False  # whether the file's rows were in another order
    boxes: int = 1  # how many measurements this is the mean of
    paths: tuple[Path, ...] = ()
    flipped: frozenset[str] = frozenset()  # the columns whose sign `columns` changed
    domain: Domain = WAVENUMBERS
    headings: tuple[str, ...] = ()  # the file's own names of its columns
    spectra: "Measurements | None" = None  # those of the same box, from the file's header

    @property
    def statistics(self) -> list[str]:
        """The statistics that it holds, in the standard order."""
        return [name for name in self.domain.statistics if name in self.columns]

    @property
    def edges(self) -> tuple[Array, Array] | None:
        """Each bin's lower and upper edge, if they are known."""
        low, high = self.domain.edges
        if low in self.columns and high in self.columns:
            return self.columns[low], self.columns[high]
        return None

    def note(self, *keys: str) -> float | None:
        """A number from the file's header, such as `measure` records."""
        return noted_number(self.notes, *keys)

    def _weights(self) -> Array:
        if self.domain.axis == "s":
            if self.edges is None:
                raise InputError(f"rebin needs the edges of {self.source}. Set s_edges.")
            return shells.volumes(*self.edges)
        if "n_modes" not in self.columns:
            raise InputError(
                f"rebin weights the bins by their modes, and {self.source} has no column n_modes."
                " Name it in `columns`."
            )
        return self.columns["n_modes"]

    def rebinned(self, size: int) -> "Measurements":
        """With each `size` bins merged, weighted by their modes or their shells' volumes."""
        if size == 1:
            return self
        weights = self._weights()
        groups, spare = divmod(len(self.k), size)
        if not groups:
            raise InputError(f"rebin is {size}, but {self.source} has only {len(self.k)} bins.")
        if spare:
            warn(f"rebin: {size} leaves out the last {spare} bins, which fill no merged bin.")

        def grouped(values: Array) -> Array:
            return values[: groups * size].reshape(groups, size)

        modes = grouped(weights)
        total = modes.sum(axis=1)

        def average(values: Array) -> Array:
            with np.errstate(invalid="ignore"):
                return np.where(modes == 0, 0, modes * grouped(values)).sum(axis=1) / total

        columns = {name: average(values) for name, values in self.columns.items()}
        if "n_modes" in columns:
            columns["n_modes"] = total
        for name, end in zip(self.domain.edges, (0, -1), strict=True):
            if name in columns:
                columns[name] = grouped(self.columns[name])[:, end]
        k = np.where(total == 0, grouped(self.k).mean(axis=1), average(self.k))
        if self.domain.axis == "s":
            k = (columns["s_lo"] + columns["s_hi"]) / 2
        return replace(self, k=k, columns=columns)

    def with_edges(self, edges: Array | None) -> "Measurements":
        """These measurements with the bin edges given as an option, all checked against k."""
        result, axis, (first, second) = self, self.domain.axis, self.domain.edges
        if edges is not None:
            if len(edges) != len(self.k) + 1:
                raise InputError(
                    f"{axis}_edges has {len(edges)} edges, but {self.source} has {len(self.k)}"
                    f" bins, which need {len(self.k) + 1}."
                )
            if self.edges and not np.allclose(self.edges, (edges[:-1], edges[1:]), rtol=1e-4):
                raise InputError(
                    f"{axis}_edges differs from {first} and {second} of {self.source}. Drop it."
                )
            result = replace(self, columns={first: edges[:-1], second: edges[1:]} | self.columns)
        listed = np.isfinite(self.k)
        if axis == "s" and not listed.any():  # the table has no column of separations
            if result.edges is None:
                raise InputError(
                    f"{self.source} has no column s, nor s_lo and s_hi. Set s_edges, or name them"
                    " in `columns`."
                )
            listed = ~listed
        if result.edges is None:
            checks.numbers(f"{axis} of {self.source}", self.k)
            return result
        low, high = (checks.numbers(f"An edge column of {self.source}", e) for e in result.edges)
        k = np.where(np.isfinite(self.k), self.k, (low + high) / 2)
        slack = 1e-3 * (high - low)
        if (bad := (k < low - slack) | (k > high + slack) | (low >= high) | (low < 0)).any():
            i = int(bad.argmax())
            raise InputError(
                f"Bin {i + 1} of {self.source} has mean {axis} = {k[i]:.5g}, outside its edges"
                f" {low[i]:.5g} to {high[i]:.5g}. Check {axis}_edges, and that both are in"
                f" {self.domain.unit}."
            )
        # A row with no k is placed at its bin's centre, and is an error only if it is then fitted.
        blanked = {
            name: np.where(listed, values, np.nan)
            for name, values in self.columns.items()
            if name in self.domain.velocity_power
        }
        return replace(result, k=k, columns=result.columns | blanked)

    def check_same_bins(self, other: "Measurements") -> None:
        """Refuse other bins. Their means may differ a little, as between mocks of a survey."""
        problem = f"{other.source} has different bins from {self.source}"
        if len(other.k) != len(self.k):
            raise InputError(f"{problem}: {len(other.k)} rows against {len(self.k)}.")
        spacing = np.gradient(self.k) if len(self.k) > 1 else self.k
        bad = np.abs(other.k - self.k) > 0.4 * spacing
        if self.edges and other.edges:
            bad |= ~np.isclose(self.edges, other.edges, rtol=1e-4).all(axis=0)
        if bad.any():
            i = int(bad.argmax())
            raise InputError(
                f"{problem}: bin {i + 1} is at {self.domain.axis} = {other.k[i]:.5g} against"
                f" {self.k[i]:.5g}, or has other edges. Measure all in the same bins."
            )
