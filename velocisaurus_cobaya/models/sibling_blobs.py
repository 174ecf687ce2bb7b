"""The covariance of blobs for a second linear spectrum, which is quicker to make than the first."""

from numpy.typing import ArrayLike

from ..core.types import Array
from .blobs import BlobCovariance


class SiblingBlobs(BlobCovariance):
    """A `BlobCovariance` that shares another's Bessel functions, which no spectrum changes."""

    def __init__(self, k: ArrayLike, p: ArrayLike, like: BlobCovariance) -> None:
        super().__init__(k, p)
        self._like = like

    def _make_waves(self, rows: int) -> tuple[Array, Array, list[Array]]:
        k, _, bessel = self._like._waves(rows)
        reach = 1.5 / (k[1] - k[0])  # for which `_measure` has these same wavenumbers
        return k, self._measure(reach)[1], bessel
