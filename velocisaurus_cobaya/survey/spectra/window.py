"""The matrix that takes the model's multipoles to a survey's measured ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import spherical_jn

from ...core import memory
from ...core.harmonics import MULTIPOLES, bin_kernel, phase
from ...core.nodes import K_MAX, K_MIN
from ...core.progress import progress as shown
from ...core.statistics import ALIASES
from ...core.types import Array
from ..samples.weights import Weighting
from .marginalized import Blocks, fitted_out
from .pairs import pair_sums

RAYS, CELLS = 2**19, 3500
_K_STEP, _K_LAST = 0.0025, 0.5  # h/Mpc. The step is finer for a survey over _WIDE across.
_WIDE = 600.0
_BYTES = 4e8


@dataclass(frozen=True)
class Window:
    """`matrix` has all bins of each of `rows`, and all k of each of `columns`."""

    matrix: Array
    k: Array
    rows: Sequence[str]
    columns: Sequence[str]
    offset: Mapping[str, Array]  # the noise of the marginalized modes, which is subtracted

    def apply(self, multipoles: Mapping[str, Array]) -> dict[str, Array]:
        """The expected spectra, for the model's multipoles at `k`. Those left out are zero.

        They may be named as the columns are, or as the models name them: v1 is 2 P01_1.
        """
        parts = []
        for name in self.columns:
            statistic, weight = ALIASES[name]
            parts.append(multipoles.get(name, multipoles.get(statistic, 0 * self.k) / weight))
        model = np.concatenate(parts)
        return dict(zip(self.rows, (self.matrix @ model).reshape(len(self.rows), -1), strict=True))


def norm(fields: Mapping[int, Weighting], statistic: str) -> float:
    """Return a statistic's normalization: the geometric mean of those of its two fields."""
    a, b = MULTIPOLES[statistic].fields
    return float(np.sqrt(fields[a].norm * fields[b].norm))


def _integrals(n: int, r: Array, k: Array) -> Array:
    """Shape (r, k): the matrix of (−1)^⌊n/2⌋ ∫ dk k² P(k) j_n(kr) / 2π²."""
    return phase(n) * spherical_jn(n, np.outer(r, k)) * (k**2 * (k[1] - k[0]) / (2 * np.pi**2))


def make_window(
    fields: Mapping[int, Weighting],
    statistics: Sequence[str],
    edges: Array,
    reach: float,
    progress: bool = False,
) -> Window:
    """Compute a survey's window.

    `fields` are the density (0) and the momentum (1), and `reach` bounds the separations in Mpc/h.
    """
    memory.require(_BYTES, "The window", "Give it more.")
    step = _K_STEP * min(1, _WIDE / reach)
    k = np.arange(step / 2, min(max(_K_LAST, edges[-1] + 0.1), K_MAX), step)
    k = k[k >= K_MIN]
    r_step = min(0.5, reach / 500)
    r = np.arange(r_step / 2, reach, r_step)
    columns = list(MULTIPOLES)
    blocks = np.zeros((len(statistics), len(edges) - 1, len(columns), len(k)))
    offset = {}
    cells = {order: Blocks.of(field, CELLS) for order, field in fields.items()}
    pairs = sorted({MULTIPOLES[name].fields for name in statistics})
    with shown("Window", 2.001 * len(pairs), progress) as advance:
        for a, b in pairs:
            rows = [i for i, name in enumerate(statistics) if MULTIPOLES[name].fields == (a, b)]
            ells = [MULTIPOLES[statistics[row]].ell for row in rows]
            kernels = np.array([bin_kernel(ell, edges, r) for ell in ells]) * r_step
            direct = pair_sums((a, b), fields[a], fields[b], ells, r, RAYS, advance)
            removed = fitted_out((a, b), (cells[a], cells[b]), ells, edges, reach, advance)
            for (name, n), sums in direct.items():
                part = (kernels * sums[:, None]) @ _integrals(n, r, k)
                if (name, n) in removed.terms:
                    part += (
                        removed.terms[name, n] @ _integrals(n, removed.r, k) * (k < removed.k_max)
                    )
                blocks[rows, :, columns.index(name)] += part
            for row, ell, constant in zip(rows, ells, removed.offset, strict=True):
                factor = phase(ell) / norm(fields, statistics[row])
                blocks[row] *= factor
                offset[statistics[row]] = factor * constant
    return Window(blocks.reshape(-1, len(columns) * len(k)), k, statistics, columns, offset)
