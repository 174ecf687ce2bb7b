"""The Fourier modes k = 2πn/L of a periodic box."""

import numpy as np

from .errors import InputError
from .types import Array

MAX_MODE = 600  # the largest |n|: about 1e9 modes


def first_shell(k: Array, box_size: float) -> Array:
    """The smallest n² > 0 at or above each k. A mode on an edge belongs to the bin above it."""
    squared = (k * box_size / (2 * np.pi)) ** 2
    return np.maximum(np.ceil(squared * (1 - 1e-9)), 1).astype(np.int64)


def angular_sums(box_size: float, k_max: float, powers: int) -> Array:
    """Σ μ^(2i) over the modes below k_max, by n²: shape (powers, shells). Row 0 counts them."""
    if (reach := k_max * box_size / (2 * np.pi)) > MAX_MODE:
        raise InputError(
            f"box_size = {box_size:g} Mpc/h has {4.19 * reach**3:.1e} lattice modes below"
            f" k = {k_max:g}, past the limit of {4.19 * MAX_MODE**3:.0e}. If it is in kpc/h, divide"
            " it by 1000. For a box that large, binning: shell is as good."
        )
    shells = int(first_shell(np.array(k_max), box_size))
    squares = np.arange(-int(reach) - 1, int(reach) + 2) ** 2
    plane = np.bincount(np.add.outer(squares, squares).ravel())[:shells].astype(float)
    sums = np.zeros((powers, shells))
    exponents = np.arange(powers)[:, None]
    for square in np.unique(squares[squares < shells]):
        weight = (2 if square else 1) * float(square) ** exponents
        sums[:, square:] += weight * plane[: shells - square]
    sums[:, 0] = 0
    sums[:, 1:] /= np.arange(1.0, shells) ** exponents
    return sums
