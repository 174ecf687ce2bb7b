"""N-body boxes, cut into as many surveys as they hold without overlap."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...boxes import nbody
from ...boxes.initial import LinearField
from ...core import memory
from ...core.background import Background
from ...core.spectrum import Spectrum
from ...core.types import Array

CELL, STEPS = 4.0, 12  # Mpc/h, with one particle a cell
SMALLEST_BOX = 600.0
_MARGIN = 25.0  # Mpc/h: how far outside a survey objects can be, and still move into it


class View(NamedTuple):
    """The N-body particles around one observer."""

    direction: Array  # equatorial unit vectors, (particles, 3)
    distance: Array  # the true one, in Mpc/h
    u: Array  # along the line of sight, over aH, in Mpc/h
    delta: Array  # the smoothed linear density δ_R where each started
    variance: float  # of δ_R in the box


class Universe:
    """N-body boxes of a size that suits one survey. Its length is the surveys in one box.

    The survey lies between the corners `low` and `high`, and within `depth`, in Mpc/h from us.
    """

    def __init__(
        self,
        linear: Spectrum,
        background: Background,
        z: float,
        low: Array,
        high: Array,
        depth: float,
    ) -> None:
        self._linear, self._background, self._z = linear, background, z
        self._low, self._high, self._depth = low, high, depth
        self.f = background.growth_rate(z)
        sides = np.maximum(high - low, 4 * CELL)
        widest = float(sides.max())
        # Two surveys a side waste less of a box, but a deep survey gets one. Memory has no say,
        # as a seed must give the same mocks on every machine.
        across = max(math.ceil(SMALLEST_BOX / widest), 2 if widest < 650 else 1)
        self._n = fft.next_fast_len(math.ceil(max(across, 1.3) * widest / CELL), real=True)
        self.box_size = CELL * self._n
        counts = (self.box_size // sides).astype(int)
        steps = [self.box_size * np.arange(count) / count for count in counts]
        self._corners = np.array(list(itertools.product(*steps)))
        self.bytes = nbody.BYTES_PER_PARTICLE * self._n**3
        memory.require(
            self.bytes,
            f"The N-body box of {self.box_size:g} Mpc/h for the mocks",
            "Set mocks: 0, or name mock catalogues of your own, or narrow z_range.",
        )

    def __len__(self) -> int:
        """The surveys in one box."""
        return len(self._corners)

    def _missing_flow(self) -> float:
        """The rms, along each axis, of the flows on scales longer than the box has."""
        unit, axis = 2 * np.pi / self.box_size, np.arange(-2, 3) ** 2
        k = unit * np.sqrt(np.add.outer(np.add.outer(axis, axis), axis).ravel())
        present = np.sum(self._linear(k[k > 0]) / k[k > 0] ** 2) / self.box_size**3
        k = np.linspace(1e-6, unit * (3 * len(k) / (4 * np.pi)) ** (1 / 3), 500)
        return self.f * math.sqrt(
            max(np.trapezoid(self._linear(k), k) / (2 * np.pi**2) - present, 0) / 3
        )

    def views(
        self, seed: list[int], places: list[int], advance: Callable[[], object]
    ) -> Iterator[View]:
        """Run the box that `seed` decides, and yield the views of the observers numbered `places`.

        `advance` is called after each step of the run.
        """
        rng = np.random.default_rng(seed)
        field = LinearField(self._linear, self.box_size, self._n, rng)
        flows = self._missing_flow() * rng.standard_normal((len(self), 3))
        delta = field.smoothed().astype(np.float32)
        x, motion = nbody.evolve(field, self._background, self._z, STEPS, advance)
        variance = float(delta.var(dtype=float))
        del field
        for place in places:
            rows = np.arange(x.shape[1])
            start, width = self._corners[place] - _MARGIN, self._high - self._low + 2 * _MARGIN
            for axis in range(3):
                rows = rows[(x[axis, rows] - start[axis]) % self.box_size < width[axis]]
            position = (x[:, rows].T - start) % self.box_size + self._low - _MARGIN
            distance = np.linalg.norm(position, axis=1)
            near = (distance < self._depth + _MARGIN) & (distance > 0)
            rows, direction = rows[near], position[near] / distance[near, None]
            u = ((self.f * motion[:, rows].T + flows[place]) * direction).sum(axis=1)
            yield View(direction, distance[near], u, delta[rows], variance)
