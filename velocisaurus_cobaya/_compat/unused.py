"""Functions and members that the package itself no longer uses."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core.domains import WAVENUMBERS
from ..core.types import Array
from ..io.inputs.boxes import POSITIONS, VELOCITIES, read_box
from ..io.inputs.spectrum_columns import known_names
from ..survey.spectra.signs import check_signs

SUCCESSOR = "fit_for, read_box or known_names, which stand where it stood"
KNOWN = known_names(WAVENUMBERS)


def emulator_for(code: Any, domain: Any, key: Any, cache: Path, log: logging.Logger) -> Any:
    """The emulator alone of `fit_for`, with no checksum of the code's files."""
    from ..components.surrogate.training import fit_for

    return fit_for(code, domain, key, "", cache, log)[0]


def read_catalogue(
    path: Path,
    axis: int,
    positions: Sequence[str] = POSITIONS,
    velocities: Sequence[str] = VELOCITIES,
) -> tuple[Array, Array]:
    """Positions (objects, 3) and the velocities along one axis (objects,)."""
    return read_box(path, axis, positions, velocities, "none")[:2]


def check_velocities(self: Any) -> None:
    """Check the zero points that are fixed, and the sign of the velocities."""
    self._set.check_zero_points()
    check_signs(self._set)


def charges(self: Any, galaxies: Any) -> Any:
    """Another name for `weighted`."""
    return self.weighted(galaxies)


random_columns = property(lambda self: self.random_layout and self.random_layout.columns)
