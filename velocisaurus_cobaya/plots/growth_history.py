"""The growth of structure that a chain's cosmologies imply, from its columns alone."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ..components.runs.chains import Chain
from ..core import growth
from ..core.background import Background, in_camb_names
from ..core.errors import InputError
from ..core.types import Array

_ROWS, _CURVES = 3000, 400  # equally weighted, for contours and for a band


def column(chain: Chain, name: str) -> Array | None:
    """Return a parameter at each row of a chain, even if it is fixed, or None if there is none."""
    if name in chain.columns:
        return chain.columns[name]
    value = (chain.info["params"].get(name) or {}).get("value")
    return np.full(len(chain.weights), float(value)) if isinstance(value, int | float) else None


class GrowthHistories:
    """Equally weighted draws of γ, Ω_m, σ8 and fσ8(z) from a chain.

    The sample with this `prefix` and redshift must take its growth rate from a Boltzmann code.
    `gamma` is 0.55 if the run has no index, and `backgrounds` is empty if the chain does not give
    them.
    """

    def __init__(self, chain: Chain, prefix: str, z: float) -> None:
        self.chain, self._prefix, self._z = chain, prefix, z
        total = np.cumsum(chain.weights)
        self._rows = np.searchsorted(total, (np.arange(_ROWS) + 0.5) / _ROWS * total[-1])
        self.has_index = any(s.get("growth_rate") == "index" for s in chain.samples.values())
        gamma = self.column(growth.GROWTH_INDEX) if self.has_index else None
        self.gamma = np.full(_ROWS, growth.GENERAL_RELATIVITY) if gamma is None else gamma
        self.backgrounds: list[Background] = []
        with suppress(InputError):
            self.backgrounds = self._backgrounds()

    def column(self, name: str) -> Array | None:
        """Return the draws of a parameter, which may be fixed, or None if the chain lacks it."""
        return None if (values := column(self.chain, name)) is None else values[self._rows]

    def _backgrounds(self) -> list[Background]:
        given: dict[str, Any] = {}
        for name in self.chain.info["params"]:
            if (values := self.column(name)) is not None:
                given |= in_camb_names("params", {name: values})
        matter = ["omegam"]
        if "omegam" not in given:
            matter = ["H0" if "H0" in given else "h", "ombh2", "omch2", "mnu"]
        names = [name for name in (*matter, "omk", "w", "wa") if name in given]
        return [Background.of({name: given[name][i] for name in names}) for i in range(_ROWS)]

    @property
    def omegam(self) -> Array:
        """Today's Ω_m."""
        return np.array([background.matter for background in self.backgrounds])

    def _growth(self, row: int, z: float, gamma: float | None = None) -> tuple[float, float]:
        """f and D, for f = Ω_m^γ with the dependence on w of Linder (2005)."""
        background = self.backgrounds[row]
        gamma = float(self.gamma[row] if gamma is None else gamma)
        gamma += 0.05 * (1 + background.w + background.wa / 2)
        matter = growth.matter_history(background, z)
        own, unhindered = (growth.growth_factors(x, matter).amplitude for x in (gamma, 0.0))
        return float(matter[0] ** gamma), own / unhindered / (1 + z)

    @cached_property
    def sigma8(self) -> Array | None:
        """Today's σ8 under the growth index, or None if the chain does not give it.

        A Boltzmann code's own ``sigma8`` is what general relativity would make of the same start.
        """
        if (code := self.column("sigma8")) is not None:
            ratio = self.column("sigma8_ratio")
            factors = [
                growth.growth_factors(gamma, growth.matter_history(background, 0.0)).amplitude
                for gamma, background in zip(self.gamma, self.backgrounds, strict=True)
            ]
            return code * factors * (1 if ratio is None else ratio)
        product, f = (self.column(self._prefix + name) for name in ("fsigma8", "fz"))
        if product is None or f is None:
            return None
        since = [self._growth(i, 0.0)[1] / self._growth(i, self._z)[1] for i in range(_ROWS)]
        return product / f * since

    def fsigma8(self, redshifts: Array, gamma: float | None = None) -> Array | None:
        """Return fσ8 as (draws, redshifts), or None if the chain does not give its amplitude.

        The curves pass through the chain's own values at the sample's redshift. With `gamma`, they
        are what that index would make of the same early universes.
        """
        rows = np.linspace(0, _ROWS - 1, _CURVES).astype(int)
        curves = np.array([[np.prod(self._growth(i, z, gamma)) for z in redshifts] for i in rows])
        if (own := self.column(self._prefix + "fsigma8")) is not None:
            scales = [own[i] / np.prod(self._growth(i, self._z)) for i in rows]
        elif self.sigma8 is not None:
            scales = [self.sigma8[i] / self._growth(i, 0.0)[1] for i in rows]
        else:
            return None
        return curves * np.array(scales)[:, None]
