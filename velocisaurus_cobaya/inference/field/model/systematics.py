"""The terms that stand for faults of a distance catalogue, and the list of them."""

from collections.abc import Iterable
from functools import cached_property
from math import inf
from typing import Any, ClassVar

import numpy as np

from ....core import checks
from ....core.errors import InputError
from ....core.harmonics import real_harmonics
from ....core.types import Array
from ....io.stored.cells import Blobs, Velocities
from .blocks import Assembly, Block
from .parameters import Parameter
from .term import Systematic, Targets, Values, VelocityField

PERCENT = 0.01  # the unit of a pattern, in ln distance
_PATTERN = "Look at the pattern that `plot` draws, and check those distances' calibration"
_UNTRACED = "Check the distances' sign and unit, and that the density covers the same volume"
_DEGREES = np.arange(1, 17)


def sky_modes(blobs: Blobs) -> Array:
    """The modes of a pattern of unit variance on the sky, averaged over each blob.

    Their shape is (blobs, 288). Times their transpose, they are the pattern's correlation.
    """
    s = np.maximum(np.linalg.norm(blobs.centre, axis=1), 1e-6)
    modes = [y for ell in _DEGREES.tolist() for y in real_harmonics(ell, blobs.centre / s[:, None])]
    ell = np.repeat(_DEGREES, 2 * _DEGREES + 1)
    blurring = np.exp(-np.outer(blobs.variance / (2 * s**2), ell * (ell + 1)))
    return np.transpose(modes) * blurring * np.sqrt(1 / ell / np.sum(1 / _DEGREES))


class ZeroPointPattern(Systematic):
    """A random pattern in each part's zero point, with a variance in (1%)² of ln distance.

    For two cells at an angle θ, at distances s and with variances V along each axis::

        C_ij += 10⁻⁴ sky t_i t_j Σ_ℓ w_ℓ b_ℓi b_ℓj L_ℓ(cos θ)
        b_ℓi = exp[−ℓ(ℓ+1) V_i / 2s_i²]

    where t is the response of a cell's velocity to the zero point, and w_ℓ ∝ 1/ℓ sums to 1 over
    ℓ = 1 to 16.
    """

    name, meaning = "sky", "a zero point that varies over the sky"
    parameters: ClassVar = {"sky": Parameter(0, 9, 0, inf, r"A_\mathrm{sky}", _PATTERN)}
    of_each_part = ("sky",)
    TOO_OLD = (
        "these cells were written by release 0.3 with zero_point: fixed, and so lack their response"
        " to a zero point. Run `velocisaurus-cobaya survey` again, into a new folder or with"
        " --force."
    )

    @classmethod
    def why_not(cls, cells: Velocities) -> str:
        """It needs each cell's response to the zero points."""
        return cls.TOO_OLD if cells.zero_points is None else ""

    @cached_property
    def _correlation(self) -> Array:
        modes = sky_modes(self.matrices.cells.blobs).astype(np.float32)
        return modes @ modes.T

    def add_to(self, total: Assembly, values: Values) -> None:
        """Add each part's pattern to the cells' covariance."""
        u, names = self.matrices.moving, self.names(self.matrices.parts)
        t = PERCENT * np.array(self.matrices.cells.zero_points, np.float32).T.copy()
        if (variances := np.array([values[name] for name in names], np.float32)).any():
            total.matrix[u, u] += (t.T * variances) @ t * self._correlation
        for name, own in zip(names, t, strict=True):
            total.blocks[name].append(Block(u, u, self._correlation, own, right=own))


class UntracedFlow(Systematic, VelocityField):
    """Velocities that the density does not trace, in units of the variance of those of `RATE`."""

    name, meaning = "flow", "motions that the density does not trace"
    parameters: ClassVar = {"flow": Parameter(0, 1, 0, inf, r"A_\mathrm{flow}", _UNTRACED)}
    absorbing: ClassVar = {"flow": 2}
    needs_density = True
    RATE, DAMPING = 0.55, 60.0

    def power(self, values: Values) -> float:
        """The parameter, in its unit."""
        return self.RATE**2 * values["flow"]

    def damping(self, values: Values) -> float:
        """A constant."""
        return self.DAMPING

    def with_cells(self, targets: Targets, values: Values) -> Array | float:
        """Most fits have none of it, and need not pay for it."""
        return super().with_cells(targets, values) if values["flow"] else 0.0

    @cached_property
    def _unit(self) -> Array:
        return self.RATE**2 * self.matrices.among_cells(self.DAMPING)[0]

    def add_to(self, total: Assembly, values: Values) -> None:
        """Add it to the cells' covariance."""
        u = self.matrices.moving
        total.matrix[u, u] += float(values["flow"]) * self._unit
        total.blocks["flow"].append(Block(u, u, self._unit))


SYSTEMATIC_TERMS: dict[str, type[Systematic]] = {
    term.name: term for term in (ZeroPointPattern, UntracedFlow)
}
SYSTEMATICS = tuple(SYSTEMATIC_TERMS)


def checked_systematics(value: Any, density: bool = True) -> tuple[str, ...]:
    """The option `systematics` in the order of `SYSTEMATICS`, less any that lack a `density`."""
    listed = [] if value is None else [value] if isinstance(value, str) else value
    if not isinstance(listed, Iterable) or hasattr(listed, "keys"):
        raise InputError(
            f"systematics must be a list such as [sky, flow], or [] for neither, not {value!r}."
        )
    chosen = checks.choices("systematics", listed, SYSTEMATICS)
    possible = (
        name for name, term in SYSTEMATIC_TERMS.items() if density or not term.needs_density
    )
    return tuple(name for name in possible if name in chosen)


def is_term(parameter: str) -> bool:
    """Whether a parameter is the variance of one of these terms."""
    return parameter.partition("_")[0] in SYSTEMATICS
