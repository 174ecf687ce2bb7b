"""Linear spectra from files."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.background import typical_growth
from ..core.errors import InputError, warn
from ..core.spectrum import Spectrum
from ..core.types import Array
from ..io import files
from ..io.tables import read_table
from .nowiggle import acoustic_scale, check_pair, featureless

_K_NAMES = ("k", "k/h", "kh", "k_h", "k_lin")
_P_NAMES = ("P", "Pk", "P_k", "P_lin", "Plin", "P_L", "P_cb", "Pcb", "P_nw", "Pnw", "power")


@dataclass(frozen=True, eq=False)
class Template:
    """A tabulated spectrum, and the file that it came from."""

    path: Path
    k: Array
    p: Array
    spectrum: Spectrum

    @classmethod
    def read(cls, option: str, path: Path, growth_factor: float = 1.0) -> "Template":
        table = read_table(path, _K_NAMES + _P_NAMES)
        k_column, p_column = table.find(*_K_NAMES), table.find(*_P_NAMES)
        if table.width == 2:
            k_column = int(k_column == 1 or p_column == 0)
            p_column = 1 - k_column
        if k_column is None or p_column is None:
            raise InputError(
                f"{option}: '{path}' has {table.width} columns. Give two, k and P, or a header"
                " that names those."
            )
        k, p = table.column(k_column), growth_factor**2 * table.column(p_column)
        if k[0] > k[-1]:
            k, p = k[::-1], p[::-1]
        return cls(path, k, p, Spectrum(k, p, f"the linear spectrum in '{path}' ({option})"))

    def same_as(self, other: "Template") -> bool:
        return self.k.shape == other.k.shape and np.allclose(
            (self.k, self.p), (other.k, other.p), rtol=1e-9, atol=0
        )

    def nowiggle_on_grid(self, nowiggle: "Template") -> Array:
        check_pair(self.spectrum, nowiggle.spectrum)
        return nowiggle.spectrum(self.k)

    def check_units(self, z: float) -> None:
        """Warn if the spectrum is far from any plausible universe in h-units."""
        name = self.spectrum.name
        scale = acoustic_scale(self.spectrum)
        if scale is not None and not 80 < scale < 125:
            warn(
                f"The baryon oscillations of {name} have a scale of {scale:.0f}, where about"
                " 100 Mpc/h is usual. Check the units: k must be in h/Mpc, not 1/Mpc."
            )
        expected = typical_growth(z)[1]
        if not 0.72 < self.spectrum.sigma8 / expected < 1.35:
            warn(
                f"σ8 of {name} is {self.spectrum.sigma8:.2f}, where about {expected:.2f} is usual"
                f" at z = {z:g}. Check the units, as P must be in (Mpc/h)³ and not Mpc³, and that"
                " the spectrum times growth_factor² is the one at this redshift."
            )


def smoothing_shape(linear_power: Any, folder: Path) -> Callable[[Array], Array]:
    """The linear spectrum that field spectra are divided by. Without one, a featureless shape."""
    if linear_power is None:
        return featureless
    return Template.read(
        "linear_power", files.locate("linear_power", linear_power, folder)
    ).spectrum
