"""A Gaussian linear field in a periodic box, and its Lagrangian displacements."""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np
from scipy import fft

from ..core.types import Array

SMOOTHING = 5.0  # Mpc/h: of the density δ_R on which tracers depend


def wavevectors(box_size: float, n: int) -> list[Array]:
    """The three components, which broadcast to the shape of a real FFT."""
    axis = 2 * np.pi * fft.fftfreq(n, box_size / n)
    return list(np.meshgrid(axis, axis, np.abs(axis[: n // 2 + 1]), indexing="ij", sparse=True))


class LinearField:
    """One realization on n³ grid points. Fields on the grid are flat arrays."""

    def __init__(
        self, linear: Callable[[Array], Array], box_size: float, n: int, rng: np.random.Generator
    ) -> None:
        self.box_size, self.n = box_size, n
        self._k = k = wavevectors(box_size, n)
        self._k2 = k2 = k[0] ** 2 + k[1] ** 2 + k[2] ** 2
        inside = (k2 > 0) & (k2 < (np.pi * n / box_size) ** 2 * (1 - 1e-9))
        self._inverse = np.divide(1, k2, out=np.zeros_like(k2), where=inside)
        self._delta = fft.rfftn(rng.standard_normal((n, n, n))) * inside
        self._delta[inside] *= np.sqrt(linear(np.sqrt(k2[inside])) * (n / box_size) ** 3)

    def _on_grid(self, modes: Array) -> Array:
        return fft.irfftn(modes, (self.n,) * 3).ravel()

    def smoothed(self) -> Array:
        """The linear density δ_R, smoothed on the scale `SMOOTHING`."""
        return self._on_grid(self._delta * np.exp(-self._k2 * SMOOTHING**2 / 2))

    def sites(self, indices: Array) -> Array:
        """Where these grid points are: shape (points, 3)."""
        return np.column_stack(np.unravel_index(indices, (self.n,) * 3)) * (self.box_size / self.n)

    def displacements(self) -> Iterator[tuple[Array, Array]]:
        """Ψ1 and Ψ2, along one axis after another."""
        k, potential = self._k, self._delta * self._inverse
        stretch = [self._on_grid(k[i] ** 2 * potential) for i in range(3)]
        source = np.zeros(self.n**3)
        for i, j in combinations(range(3), 2):
            source += stretch[i] * stretch[j] - self._on_grid(k[i] * k[j] * potential) ** 2
        second = 3 / 7 * fft.rfftn(source.reshape((self.n,) * 3)) * self._inverse
        del stretch, source
        for i in range(3):
            yield self._on_grid(1j * k[i] * potential), self._on_grid(1j * k[i] * second)
