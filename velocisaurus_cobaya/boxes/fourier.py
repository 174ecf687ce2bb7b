"""Fourier sums of points, Σ q exp(−i k·x), by non-uniform FFTs."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..core.types import Array


def half_space(reach: Sequence[int], inside: Array) -> Array:
    """The integer modes (3, count) that are `inside`, a mask of the modes with n_z ≥ 0."""
    modes = np.array(np.nonzero(inside), dtype=np.int32)
    modes[:2] -= np.array(reach[:2], dtype=np.int32)[:, None]
    return modes


def squared_lengths(reach: Sequence[int], unit: Sequence[float] = (1, 1, 1)) -> Array:
    """k² of the modes that are within `reach` along each axis and have n_z ≥ 0."""
    x, y, z = ((np.arange(-n, n + 1) * step) ** 2 for n, step in zip(reach, unit, strict=True))
    return x[:, None, None] + y[:, None] + z[reach[2] :]


def _oversampling(modes: float, points: int) -> float:
    """A finer grid allows a narrower kernel, which pays if the points are many."""
    return 2.0 if points > 2 * modes else 1.25


def bytes_needed(reach: Sequence[float], points: int) -> float:
    """The memory that the transform alone needs."""
    modes = math.prod(2 * n + 1 for n in reach)
    return 16 * modes * (1 + 1.2 * _oversampling(modes, points) ** 3) + 48 * points


def sums(
    phases: Array, charges: Iterable[Array], modes: Array, tolerance: float, threads: int = 1
) -> Iterator[Array]:
    """Σ q exp(−i n·phase) at the integer modes (3, count), for each array of real charges q.

    `phases` (3, points) are 2π x / L. Two charges share each transform, as its two parts.
    """
    import finufft

    reach = np.maximum(np.abs(modes).max(axis=1), 1)
    shape = tuple((2 * reach + 1).tolist())
    plan = finufft.Plan(
        1,
        shape,
        eps=tolerance,
        isign=-1,
        nthreads=threads,
        upsampfac=_oversampling(math.prod(shape), phases.shape[1]),
    )
    plan.setpts(*np.ascontiguousarray(phases))
    places = np.ravel_multi_index(tuple(modes + reach[:, None]), shape)
    packed = np.empty(phases.shape[1], dtype=complex)
    stream = iter(charges)
    while pair := list(itertools.islice(stream, 2)):
        # The error is relative to the larger of the two, so they are made alike.
        norms = [math.sqrt(np.einsum("i,i", q, q)) or 1.0 for q in pair]
        packed.real, packed.imag = pair[0] / norms[0], pair[1] / norms[1] if pair[1:] else 0
        del pair
        grid = plan.execute(packed).ravel()
        direct, mirrored = grid[places], grid[::-1][places].conj()
        del grid
        yield (direct + mirrored) * (norms[0] / 2)
        if norms[1:]:
            yield (direct - mirrored) * (norms[1] / 2j)
