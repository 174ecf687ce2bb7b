"""Which entries, of one list or of two, are the same object on the sky."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .types import Array


class Match(NamedTuple):
    """How near two entries must be to be one object. Positions have shape (n, 3), in Mpc/h.

    They match within the ellipse whose half-axes are `arcseconds` on the sky and `depth` in Mpc/h.
    The depth grows by `stretch` times the distance, for lists that assume different cosmologies.
    """

    arcseconds: float
    depth: float
    stretch: float = 0.0

    def _tree(self, positions: Array) -> KDTree:
        x = np.asarray(positions, dtype=float)
        s = np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-9)
        along = s / self.depth
        if self.stretch:
            along = np.log1p(self.stretch * along) / self.stretch
        places = np.hstack([x / s / np.radians(self.arcseconds / 3600), along])
        return KDTree(places, balanced_tree=False, compact_nodes=False)

    def pairs(self, positions: Array) -> Array:
        """The two rows of each pair that matches within one list: shape (pairs, 2)."""
        return self._tree(positions).query_pairs(1, output_type="ndarray")

    def among(self, positions: Array, others: Array) -> Array:
        """Whether each of `positions` matches any of `others`."""
        gaps = self._tree(others).query(self._tree(positions).data, distance_upper_bound=1)[0]
        return np.isfinite(gaps)

    def labels(self, positions: Array) -> Array:
        """A number for each entry, which is the same for all the entries of one object."""
        pairs, count = self.pairs(positions), len(positions)
        links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
        return sparse.csgraph.connected_components(links, directed=False)[1]
