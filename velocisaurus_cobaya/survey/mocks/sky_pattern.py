"""Random patterns on the sky in the mocks' zero points, as the likelihood's ``sky`` term has."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from ...core import checks
from ...core.errors import InputError
from ...core.types import Array
from ...inference.field.model.systematics import PERCENT, sky_modes
from ...io.stored.cells import Blobs
from .. import sky

_NSIDE, _LARGEST = 32, 30.0  # of the maps, and the rms in percent that is still a small change


@cache
def _harmonics() -> Array:
    """The modes of a pattern of unit variance: shape (pixels, modes)."""
    from astropy_healpix import healpix_to_xyz

    centres = np.column_stack(healpix_to_xyz(np.arange(12 * _NSIDE**2), _NSIDE, order="nested"))
    return sky_modes(Blobs(centres, np.zeros(len(centres)), centres)).astype(np.float32)


class SkyPattern:
    """One Gaussian pattern in ln distance, with an rms of `percent` per cent.

    Its variance is shared among the multipoles from ℓ = 1 to 16 in proportion to 1/ℓ.
    """

    def __init__(self, percent: float, seed: Sequence[int]) -> None:
        amplitudes = np.random.default_rng(seed).standard_normal(_harmonics().shape[1])
        self._map: Array = percent * PERCENT * (_harmonics() @ np.float32(amplitudes))

    def __call__(self, direction: Array) -> Array:
        """The offset in ln distance along each equatorial unit vector, of shape (points, 3)."""
        return self._map[sky.pixels(direction, _NSIDE)]


def pattern_sizes(given: Any, parts: Sequence[str]) -> list[float]:
    """The rms of each part's pattern in per cent, from the description's ``mock_sky``.

    That is None, one number, or a mapping by part. A sample with no parts has the one part "".
    """
    if not isinstance(given, Mapping):
        return [_size("mock_sky", 0 if given is None else given)] * len(parts)
    if not any(parts):
        raise InputError("mock_sky names parts, and velocity has none. Give it one number.")
    named = {str(name): value for name, value in given.items()}
    checks.choices("mock_sky: a part", named, parts)
    return [_size(f"mock_sky: {name}", named.get(name, 0)) for name in parts]


def _size(option: str, value: Any) -> float:
    if (size := checks.number(option, value, least=0)) > _LARGEST:
        raise InputError(
            f"{option} is {size:g}. It is the rms of a pattern in the distances, in per cent, and"
            f" can be at most {_LARGEST:g}."
        )
    return size
