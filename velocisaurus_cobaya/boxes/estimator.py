"""Measuring a catalogue in a periodic box.

Its velocity spectra are made of::

    ρ_n(k) = (V/Σw) Σ w uⁿ exp(−i k·s),    P_nm = ρ_n ρ_m* / V,    s = x + u n̂

where u is the line-of-sight velocity in Mpc/h and w a weight. Multipoles are sums over the box's
modes, without k = 0. Shot noise stays in.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import eval_legendre

from ..core import checks, memory
from ..core.errors import InputError, warn
from ..core.lattice import first_shell
from ..core.progress import progress as shown
from ..core.statistics import FIELD_SPECTRA, N_FIELDS, PAIRWISE, from_fields
from ..core.types import Array
from ..io.inputs.edges import read_edges
from . import correlations, fourier

AXES = ("x", "y", "z")
_BYTES_PER_OBJECT, _BYTES_PER_MODE = 110, 150
_TOLERANCE = 1e-5
_STRIPS, _CHUNK = 64, 2**15
_PLAUSIBLE_SPEED = (0.1, 50.0)  # rms, in Mpc/h


def _no_modes(box_size: float) -> InputError:
    return InputError(f"No mode of a box of {box_size:g} Mpc/h is in the bins. Check k_edges.")


def check_setup(
    box_size: Any, k_edges: Any, n_mesh: Any = 256, objects: int = 0
) -> tuple[float, Array, int]:
    """Check the arguments of `measure` for spectra, and return the first three cleaned."""
    box_size, edges = checks.positive("box_size", box_size), read_edges(k_edges)
    reach = edges[-1] * box_size / (2 * np.pi)
    memory.require(
        fourier.bytes_needed([reach] * 3, objects)
        + _BYTES_PER_MODE * 2.1 * reach**3
        + _BYTES_PER_OBJECT * objects,
        f"Measuring {objects or 'the'} objects up to k = {edges[-1]:.4g} in a box of {box_size:g}",
        "Lower the last edge, or check that box_size is in Mpc/h.",
    )
    if np.ptp(first_shell(edges, box_size)) == 0:
        raise _no_modes(box_size)
    return box_size, edges, checks.count("n_mesh", n_mesh)


def _checked_weights(weights: ArrayLike | None, objects: int) -> Array:
    if weights is None:
        return np.ones(objects)
    w = checks.numbers("weights", weights)
    if w.shape != (objects,) or w.min() < 0 or not w.any():
        raise InputError(
            f"weights {w.shape} must hold one value for each of the {objects} objects, none"
            " negative and not all zero."
        )
    return w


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
    span = np.array([np.ptp(x[:, i]) for i in range(3)])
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


def _in_redshift_space(
    x: Array, u: Array, w: Array, axis: int, box_size: float
) -> tuple[Array, Array, Array]:
    """The phases 2π s/L (3, objects), with the line of sight last, and u and w in their order.

    Neighbours in space become neighbours in memory, which makes the transforms much faster.
    """
    x, axes = np.ascontiguousarray(x), [(axis + 1) % 3, (axis + 2) % 3, axis]
    rows, columns = ((x[:, i] * (_STRIPS / box_size)).astype(np.int32) % _STRIPS for i in axes[:2])
    order = np.argsort((rows * _STRIPS + columns).astype(np.uint16), kind="stable")
    u, w, phases = u.take(order), w.take(order) if np.ptp(w) else w, np.empty((3, len(u)))
    for start in range(0, len(u), _CHUNK):
        part = slice(start, start + _CHUNK)
        turns = x.take(order[part], axis=0).T[axes]
        turns[2] += u[part]
        turns /= box_size
        phases[:, part] = 2 * np.pi * (turns - np.rint(turns))
    return phases, u, w


def measure_correlations(
    positions: ArrayLike,
    velocities: ArrayLike,
    box_size: float,
    s_edges: Any,
    los: str = "z",
    aH: float | None = None,
    progress: bool = False,
    weights: ArrayLike | None = None,
    method: str = "auto",
    cell_size: float = correlations.CELL_SIZE,
) -> correlations.BoxCorrelations:
    """What `measure` gives for `s_edges`, with the spectra that a Gaussian covariance needs."""
    axis = AXES.index(checks.choice("los", los, AXES))
    box_size = checks.positive("box_size", box_size)
    x, u = _checked_catalogue(positions, velocities, box_size, axis, aH)
    setup = correlations.check_setup(box_size, s_edges, method, cell_size, len(u))
    phases, u, w = _in_redshift_space(x, u, _checked_weights(weights, len(u)), axis, box_size)
    phases *= box_size / (2 * np.pi)
    return correlations.correlate(phases, u, w, setup, progress)


def measure(
    positions: ArrayLike,
    velocities: ArrayLike,
    box_size: float,
    k_edges: Any = None,
    n_mesh: int = 256,
    los: str = "z",
    aH: float | None = None,
    progress: bool = False,
    weights: ArrayLike | None = None,
    *,
    s_edges: Any = None,
    method: str = "auto",
    cell_size: float = correlations.CELL_SIZE,
) -> dict[str, Array]:
    """Measure the spectra, or the correlation functions, of a catalogue in a periodic box.

    Parameters
    ----------
    positions : array_like, shape (objects, 3)
        The true positions in Mpc/h. The origin may be anywhere. The objects are moved to redshift
        space here.
    velocities : array_like, shape (objects, 3) or (objects,)
        The velocities, or just their components along the line of sight. They are in Mpc/h, as
        u = v/(aH), unless `aH` is given.
    box_size : float
        The side of the box in Mpc/h.
    k_edges : list, file name or {start, stop, step}
        The edges of the spectra's bins, in h/Mpc. Give either this or `s_edges`.
    n_mesh : int
        Has no effect, as the spectra need no mesh.
    los : {"x", "y", "z"}
        The line of sight.
    aH : float, optional
        100 E(z)/(1 + z), in km/s per Mpc/h, if the velocities are in km/s.
    progress : bool
        Whether to show a progress bar.
    weights : array_like, shape (objects,), optional
        By default all objects have the same weight.
    s_edges : list, file name or {start, stop, step}
        The edges of the correlation functions' shells, in Mpc/h, up to half of `box_size`.
    method : {"auto", "pairs", "mesh"}
        For `s_edges`. ``pairs`` counts pair by pair, which is exact. ``mesh`` uses Fourier
        transforms, and shares a pair that lies within a cell of an edge between the two shells.
        ``auto`` counts up to five million pairs one by one.
    cell_size : float
        The largest cell of that mesh, in Mpc/h.

    Returns
    -------
    dict of str to ndarray, shape (bins,)
        For `k_edges`, the columns ``k k_lo k_hi n_modes``, the seven pairwise statistics and the
        field spectra, with their shot noise. A bin with no modes has its centre as ``k``, and NaN
        as its spectra. For `s_edges`, the columns ``s s_lo s_hi`` and the nine statistics of
        `EPT.correlations`. Lengths and velocities are in Mpc/h.
    """
    if (k_edges is None) == (s_edges is None):
        raise InputError("Give either k_edges, for spectra, or s_edges, for correlation functions.")
    if s_edges is not None:
        return measure_correlations(
            positions, velocities, box_size, s_edges, los, aH, progress, weights, method, cell_size
        ).columns
    axis = AXES.index(checks.choice("los", los, AXES))
    x, u = _checked_catalogue(
        positions, velocities, checks.positive("box_size", box_size), axis, aH
    )
    box_size, edges, _ = check_setup(box_size, k_edges, n_mesh, len(u))
    w = _checked_weights(weights, len(u))

    phases, u, w = _in_redshift_space(x, u, w, axis, box_size)
    shells = first_shell(edges, box_size)
    reach = [int(np.sqrt(shells[-1] - 1))] * 3
    squared = fourier.squared_lengths(reach)
    modes = fourier.half_space(reach, (squared >= shells[0]) & (squared < shells[-1]))
    if not modes.size:
        raise _no_modes(box_size)
    charges = (w * u**n for n in range(N_FIELDS))
    each = fourier.sums(phases, charges, modes, _TOLERANCE, memory.threads())
    sums = []
    with shown("Measuring", N_FIELDS, progress, "fields") as advance:
        for one in each:
            sums.append(one)
            advance()

    squared = (modes**2).sum(axis=0)
    bins = np.searchsorted(shells, squared, side="right") - 1
    multiplicity = np.where(modes[2] > 0, 2.0, 1.0)  # the other half of space mirrors this one
    counts = np.bincount(bins, multiplicity, len(edges) - 1)
    mu = modes[2] / np.sqrt(squared)

    def average(values: Array) -> Array:
        total = np.bincount(bins, multiplicity * values, len(counts))
        return np.divide(total, counts, out=np.full(len(counts), np.nan), where=counts > 0)

    fields, total_weight = {}, w.sum()
    for name, (n, m, ell) in FIELD_SPECTRA.items():
        product = sums[n] * sums[m].conj()
        part = product.imag if (n + m) % 2 else product.real
        norm = (2 * ell + 1) * box_size**3 / total_weight**2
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
