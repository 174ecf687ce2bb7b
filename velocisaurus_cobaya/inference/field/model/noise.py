"""The noise of the velocity cells: the distances' errors, and the motions that are not linear."""

from math import inf, sqrt
from typing import ClassVar

import numpy as np
from scipy import sparse

from ....core.types import Array
from .blocks import Assembly, Block
from .parameters import Parameter, scale_name
from .term import Term, Values

_ERRORS = "Check the distances' errors and their unit, `outliers`, and whether `parts` are needed"


class CellNoise(Term):
    """A variance for each object and for each cell, and each part's errors times its own scale."""

    parameters: ClassVar = {
        "variance_object": Parameter(4, 3, 0, inf, r"\sigma^2_\mathrm{object}", _ERRORS),
        "variance_cell": Parameter(0.5, 1, 0.01, inf, r"\sigma^2_\mathrm{cell}", _ERRORS),
        "variance_scale": Parameter(1, 0.3, 0.1, inf, r"A_\sigma", _ERRORS),
    }
    of_each_part = ("variance_scale",)

    def _errors(self, total: Assembly, values: Values) -> Array:
        """Between two parts, they have the geometric mean of the two scales."""
        cells, u = self.matrices.cells, self.matrices.moving
        names = list(map(scale_name, self.matrices.parts))
        scales = np.array([values[name] for name in names])
        if cells.piece_noise.ndim == 1:
            each = np.zeros((len(scales), len(cells.u)), dtype=np.float32)
            each[cells.piece_part, cells.piece_cell] = cells.piece_noise
            for name, own in zip(names, each, strict=True):
                total.blocks[name].append(Block(u, u, own))
            return scales @ each
        roots = np.sqrt(scales)[cells.piece_part]
        gather = sparse.csr_array((roots, (cells.piece_cell, np.arange(len(roots)))))
        half = (gather @ cells.piece_noise).T.astype(np.float32)
        for part, name in enumerate(names):
            own, slope = cells.piece_part == part, 0.5 / sqrt(max(scales[part], 1e-9))
            rows = u.start + cells.piece_cell[own]
            total.blocks[name].append(Block(rows, u, half[own], slope, True))
        return gather @ half

    def add_to(self, total: Assembly, values: Values) -> None:
        """Add it to the cells' diagonal or, if the distances have a covariance, to their block."""
        u, squares = self.matrices.moving, self.matrices.cells.squares.astype(np.float32)
        errors, diagonal = self._errors(total, values), np.einsum("ii->i", total.matrix[u, u])
        diagonal += values["variance_object"] * squares + values["variance_cell"]
        (diagonal if errors.ndim == 1 else total.matrix[u, u])[...] += errors
        total.blocks["variance_object"].append(Block(u, u, squares))
        total.blocks["variance_cell"].append(Block(u, u, np.ones_like(squares)))
