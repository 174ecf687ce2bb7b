"""Density and velocity correlation functions of a periodic box.

Each is the sum of a weight over the pairs in a shell, times (2ℓ + 1) L_ℓ(μ), over the number of
pairs that unclustered objects would have there. With u the line-of-sight velocity in Mpc/h::

    xi0 xi2 xi4                  1              less 1, from xi0
    xi_v1 xi_v3                  u₂ − u₁
    xi_sigma2_0 xi_sigma2_2      (u₂ − u₁)²     less 2⟨u²⟩, from xi_sigma2_0
    psi0 psi2                    u₁ u₂
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from scipy import fft

from ..core import checks, memory, shells
from ..core.errors import InputError, warn
from ..core.progress import progress as shown
from ..core.statistics import CORRELATIONS, N_FIELDS
from ..core.types import Array
from ..io.inputs import measurements
from ..io.inputs.edges import read_edges
from . import pair_sums
from .pair_mesh import BYTES_PER_CELL, PairMesh

METHODS = ("auto", "pairs", "mesh")
CELL_SIZE = 4.0  # Mpc/h
FEW_PAIRS = 5e6  # up to this many, `auto` takes them one by one
_MOST_PAIRS = 1e10  # about an hour's work
_FEWEST_CELLS = 128
_BYTES_PER_OBJECT = 200
_CLOSEST_CELLS = 4  # a shell that starts nearer than this many cells is blurred by the mesh


class Setup(NamedTuple):
    """The checked options of a measurement of correlation functions."""

    box_size: float
    edges: Array
    cells: int  # along a side of the mesh
    method: str


class BoxCorrelations(NamedTuple):
    """The correlation functions of a box, and the spectra that give their Gaussian covariance."""

    columns: dict[str, Array]
    spectra: dict[str, Array]
    method: str  # pairs or mesh

    def write(self, path: Path, notes: Mapping[str, Any]) -> None:
        """Write the table that `CorrelationLikelihood` reads. Its `notes` should have box_size."""
        header = {**notes, "method": self.method, **measurements.spectra_as_notes(self.spectra)}
        measurements.write(path, self.columns, header, measurements.CORRELATIONS_TITLE)


def check_setup(
    box_size: Any, s_edges: Any, method: Any = "auto", cell_size: Any = CELL_SIZE, objects: int = 0
) -> Setup:
    """Check the arguments of `measure` for correlation functions, and the memory they need."""
    box_size, edges = checks.positive("box_size", box_size), read_edges(s_edges, option="s_edges")
    if edges[-1] > box_size / 2:
        raise InputError(
            f"s_edges reach {edges[-1]:g}, more than half of the box of {box_size:g} Mpc/h, beyond"
            " which a shell overlaps itself. Lower the last edge, or check that both are in Mpc/h."
        )
    if edges[-1] < 1:
        warn(f"s_edges end at {edges[-1]:g} Mpc/h. Check that they are not wavenumbers.")
    if len(edges) > shells.MAX_SHELLS + 1:
        raise InputError(f"s_edges make more shells than the limit of {shells.MAX_SHELLS}.")
    wanted = max(box_size / checks.positive("cell_size", cell_size), _FEWEST_CELLS)
    memory.require(
        BYTES_PER_CELL * wanted**3 + _BYTES_PER_OBJECT * objects,
        f"Measuring correlation functions in a box of {box_size:g} with cells of {cell_size:g}",
        "Raise the cell size, or check that box_size is in Mpc/h.",
    )
    pairs = pair_sums.expected_pairs(objects, edges[-1], box_size)
    if checks.choice("method", method, METHODS) == "auto":
        method = "pairs" if pairs <= FEW_PAIRS else "mesh"
    if method == "pairs" and pairs > _MOST_PAIRS:
        raise InputError(
            f"There are {pairs:.1e} pairs within {edges[-1]:g} Mpc/h, past the limit of"
            f" {_MOST_PAIRS:.0e} for the method pairs. Use the mesh, or lower the last edge."
        )
    return Setup(box_size, edges, 2 * fft.next_fast_len(math.ceil(wanted / 2), True), method)


def _check_resolution(edges: Array, cell: float) -> None:
    cure = "Lower the cell size, or count the pairs one by one with the method pairs."
    if edges[0] < _CLOSEST_CELLS * cell:
        warn(
            f"The mesh's cells of {cell:.2g} Mpc/h blur the shells that start below"
            f" {_CLOSEST_CELLS * cell:.0f} Mpc/h, so those are only approximate. {cure}"
        )
    if (width := (edges[1:] - edges[:-1]).min()) < cell * (1 - 1e-9):
        warn(
            f"Shells of {width:.2g} Mpc/h are narrower than the mesh's cells of {cell:.2g}, so"
            f" neighbouring ones share their pairs and are strongly correlated. {cure}"
        )


def correlate(s: Array, u: Array, w: Array, setup: Setup, progress: bool) -> BoxCorrelations:
    """Measure all nine statistics.

    The positions `s`, (3, objects) with the line of sight last, and the velocities `u` along it are
    in Mpc/h, and `w` are weights.
    """
    box_size, edges, cells, method = setup
    if (ordered_pairs := w.sum() ** 2 - w @ w) <= 0:
        raise InputError("A correlation function needs at least two objects with a weight.")
    volumes = shells.volumes(edges[:-1], edges[1:])
    steps = len(pair_sums.blocks(len(u), edges[-1], box_size)) if method == "pairs" else 0
    if method == "mesh":
        _check_resolution(edges, box_size / cells)
    with shown("Measuring", N_FIELDS + steps, progress, "steps") as advance:
        mesh = PairMesh(s, u, w, box_size, cells, advance)
        if method == "pairs":
            sums = pair_sums.exact_sums(s, u, w, box_size, edges, advance)
        else:
            sums = mesh.sums(edges, volumes)
    unclustered = ordered_pairs * volumes / box_size**3
    found = {name: (2 * s.ell + 1) * sums[name] / unclustered for name, s in CORRELATIONS.items()}
    found["xi0"] -= 1
    found["xi_sigma2_0"] -= 2 * (w @ u**2) / w.sum()
    bins = {"s": (edges[:-1] + edges[1:]) / 2, "s_lo": edges[:-1], "s_hi": edges[1:]}
    return BoxCorrelations(bins | found, mesh.spectra(), method)
