"""A covariance while its terms are being added, with its derivative in each parameter."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ....core.types import Array


class Block(NamedTuple):
    """A block of a derivative: `matrix`, which may be a diagonal, with factors on both sides."""

    rows: Any
    columns: slice
    matrix: Array
    left: Any = 1.0  # down the rows
    mirrored: bool = False  # whether its transpose is added
    right: Array | None = None  # along the columns of a matrix that is no diagonal

    def add_product(self, total: Array, z: Array) -> None:
        """Add the product of this block and z, which is a vector or a matrix, to `total`."""
        shape = (-1,) + (1,) * (z.ndim - 1)
        left = np.reshape(self.left, shape).astype(z.dtype)
        if self.matrix.ndim == 1:
            total[self.rows] += left * (self.matrix * z[self.columns].T).T
            return
        right = 1 if self.right is None else self.right.reshape(shape)
        total[self.rows] += left * (self.matrix @ (right * z[self.columns]))
        if self.mirrored:
            total[self.columns] += right * (self.matrix.T @ (left * z[self.rows]))

    def trace_with(self, symmetric: Array) -> float:
        """The trace of the product of this block and a symmetric matrix."""
        block = symmetric[self.rows, self.columns]
        if self.matrix.ndim == 1:
            sums = block.diagonal() * self.matrix
        elif self.right is None:
            sums = np.vecdot(block, self.matrix)
        else:
            sums = np.einsum("ij,ij,j->i", block, self.matrix, self.right)
        return float(np.sum(sums * self.left, dtype=float)) * (1 + self.mirrored)


class Assembly:
    """The `matrix`, in single precision, and for each parameter the `blocks` of its derivative."""

    def __init__(self, size: int) -> None:
        self.matrix = np.zeros((size, size), dtype=np.float32)
        self.blocks: dict[str, list[Block]] = defaultdict(list)
