"""The linear spectrum of a fit with a template."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.spectrum import Spectrum
from ..core.types import Array
from ..io.inputs import linear_power
from ..io.inputs.linear_power import Tabulated
from .nowiggle import check_pair, featureless


@dataclass(frozen=True, eq=False)
class Template:
    """A tabulated spectrum, and where it came from."""

    table: Tabulated
    growth_factor: float
    k: Array
    p: Array
    spectrum: Spectrum

    @classmethod
    def of(cls, option: str, table: Tabulated, growth_factor: float = 1.0) -> "Template":
        """The template of a table, multiplied by `growth_factor` squared. `option` named it."""
        p = growth_factor**2 * table.p
        name = f"the linear spectrum in '{table.origin}' ({option})"
        return cls(table, growth_factor, table.k, p, Spectrum(table.k, p, name))

    @classmethod
    def read(cls, option: str, path: Path, growth_factor: float = 1.0) -> "Template":
        """The template in a file, multiplied by `growth_factor` squared. `option` named it."""
        return cls.of(option, linear_power.read(option, path), growth_factor)

    def same_as(self, other: "Template") -> bool:
        """Whether both have the same wavenumbers and values, up to rounding."""
        return self.k.shape == other.k.shape and np.allclose(
            (self.k, self.p), (other.k, other.p), rtol=1e-9, atol=0
        )

    def nowiggle_on_grid(self, nowiggle: "Template") -> Array:
        """A no-wiggle spectrum at this one's wavenumbers, if the two belong together."""
        check_pair(self.spectrum, nowiggle.spectrum)
        return nowiggle.spectrum(self.k)

    def check_units(self, z: float) -> None:
        """Warn if the spectrum is far from any plausible universe in h-units."""
        self.table.check_redshift(z, self.growth_factor)
        self.spectrum.check_amplitude(z)


def smoothing_shape(option: Any, folder: Path, z: float = 0.0) -> Callable[[Array], Array]:
    """The linear spectrum that field spectra are divided by. Without one, a featureless shape."""
    if option is None:
        return featureless
    return Template.of(
        "linear_power", linear_power.load("linear_power", option, z, folder)
    ).spectrum
