"""Velocity spectra of a periodic box.

    ρ_n(k) = (V/N) Σ uⁿ exp(−i k·s),    P_nm = ρ_n ρ_m* / V,    s = x + u n̂

where u is the line-of-sight velocity in Mpc/h. Multipoles are sums over the box's modes, without
k = 0. Shot noise stays in.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import eval_legendre
from tqdm import tqdm

from ..core import checks, memory
from ..core.errors import InputError, warn
from ..core.lattice import first_shell
from ..core.statistics import FIELD_SPECTRA, N_FIELDS, PAIRWISE, from_fields
from ..core.types import Array
from ..io.edges import read_edges
from . import mesh

AXES = ("x", "y", "z")
_BYTES_PER_OBJECT = 130
_PLAUSIBLE_SPEED = (0.1, 50.0)  # rms, in Mpc/h


def check_setup(
    box_size: Any, k_edges: Any, n_mesh: Any, objects: int = 0
) -> tuple[float, Array, int]:
    """The checks that need no catalogue. Returns the three, cleaned."""
    box_size, edges = checks.positive("box_size", box_size), read_edges(k_edges)
    n_mesh = checks.count("n_mesh", n_mesh, least=4)
    size = mesh.BYTES_PER_CELL * n_mesh**3 + _BYTES_PER_OBJECT * objects
    memory.require(size, f"A mesh of n_mesh = {n_mesh}", "Use a smaller n_mesh.")
    nyquist = np.pi * n_mesh / box_size
    if edges[-1] > nyquist * (1 + 1e-10):
        raise InputError(
            f"The bins reach k = {edges[-1]:.4g}, past the mesh's Nyquist frequency of"
            f" {nyquist:.4g} h/Mpc. Lower the last edge, raise n_mesh, or check that box_size is in"
            " Mpc/h. Aliasing is negligible below half that frequency."
        )
    if np.ptp(first_shell(edges, box_size)) == 0:
        raise InputError(f"No mode of a box of {box_size:g} Mpc/h is in the bins. Check k_edges.")
    return box_size, edges, n_mesh


def _checked_catalogue(
    positions: ArrayLike, velocities: ArrayLike, box_size: float, axis: int, aH: float | None
) -> tuple[Array, Array]:
    """Positions (objects, 3), and line-of-sight velocities in Mpc/h."""
    x, v = checks.numbers("positions", positions), checks.numbers("velocities", velocities)
    if not x.size:
        raise InputError("The catalogue is empty.")
    if x.ndim != 2 or x.shape[1] != 3 or v.shape not in (x.shape, x.shape[:1]):
        raise InputError(
            f"positions {x.shape} must have the shape (objects, 3), and velocities {v.shape} either"
            " that or (objects,) for the line of sight alone."
        )
    span = np.ptp(x, axis=0)
    if span.max() > box_size * (1 + 1e-5):
        raise InputError(
            f"The positions span {span.max():.6g}, more than box_size = {box_size:g}. Check that"
            " both are in Mpc/h."
        )
    if len(x) > 1000 and span.min() < 0.9 * box_size:
        warn(f"The positions span only {span.min():.4g} of a box of {box_size:g}. Check the units.")
    u = (v if v.ndim == 1 else v[:, axis]) / (1.0 if aH is None else checks.positive("aH", aH))
    speed = u.std()
    if speed > _PLAUSIBLE_SPEED[1]:
        cure = "Give aH" if aH is None else "Check aH"
        warn(
            f"The velocities have an rms of {speed:.0f} Mpc/h, which looks like km/s. {cure}, which"
            " is 100 E(z)/(1 + z) km/s per Mpc/h."
        )
    elif aH is not None and 0 < speed < _PLAUSIBLE_SPEED[0]:
        warn(f"With aH the velocities have an rms of only {speed:.2g} Mpc/h. Are they in km/s?")
    return x, u


def measure(
    positions: ArrayLike,
    velocities: ArrayLike,
    box_size: float,
    k_edges: Any,
    n_mesh: int = 256,
    los: str = "z",
    aH: float | None = None,
    progress: bool = False,
) -> dict[str, Array]:
    """The columns k, k_lo, k_hi and n_modes, the seven statistics and the field spectra.

    positions: (objects, 3), the true positions in Mpc/h. The origin may be anywhere.
    velocities: (objects, 3), or (objects,) along the line of sight. In Mpc/h, or km/s with aH.
    k_edges: a list, a file or {start, stop, step}, in h/Mpc.

    A bin with no modes has n_modes = 0, its centre as k, and NaN elsewhere.
    """
    axis = AXES.index(checks.choice("los", los, AXES))
    x, u = _checked_catalogue(
        positions, velocities, checks.positive("box_size", box_size), axis, aH
    )
    box_size, edges, n_mesh = check_setup(box_size, k_edges, n_mesh, len(u))

    cells = x.T[[(axis + 1) % 3, (axis + 2) % 3, axis]]  # the line of sight comes last
    cells[2] += u
    cells *= n_mesh / box_size
    cells %= n_mesh
    shells = first_shell(edges, box_size)
    modes = mesh.half_space(int(shells[-1]))
    modes = modes[:, (modes**2).sum(axis=0) >= shells[0]]
    with tqdm(
        total=mesh.PASSES * len(u), desc="Measuring", unit_scale=True, disable=not progress
    ) as bar:
        sums = mesh.fourier_sums(cells, u, n_mesh, modes, N_FIELDS, bar.update)

    squared = (modes**2).sum(axis=0)
    bins = np.searchsorted(shells, squared, side="right") - 1
    multiplicity = np.where(modes[2] > 0, 2.0, 1.0)  # the other half of space mirrors this one
    counts = np.bincount(bins, multiplicity, len(edges) - 1)
    mu = modes[2] / np.sqrt(squared)

    def average(values: Array) -> Array:
        total = np.bincount(bins, multiplicity * values, len(counts))
        return np.divide(total, counts, out=np.full(len(counts), np.nan), where=counts > 0)

    fields = {}
    for name, (n, m, ell) in FIELD_SPECTRA.items():
        product = sums[n] * sums[m].conj()
        part = product.imag if (n + m) % 2 else product.real
        norm = (2 * ell + 1) * box_size**3 / len(u) ** 2
        fields[name] = norm * average(part * eval_legendre(ell, mu))
    k = 2 * np.pi / box_size * average(np.sqrt(squared))
    statistics = from_fields(fields)
    return {
        "k": np.where(counts > 0, k, (edges[:-1] + edges[1:]) / 2),
        "k_lo": edges[:-1],
        "k_hi": edges[1:],
        "n_modes": counts,
        **{name: statistics[name] for name in PAIRWISE},
        **fields,
    }
