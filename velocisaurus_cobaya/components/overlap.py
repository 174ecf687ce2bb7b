"""Noticing that two likelihoods of one run fit the same objects.

Cobaya multiplies likelihoods as if they were independent, so shared objects make errors too small.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from ..core.matching import Match
from ..core.types import Array
from ..io.stored import survey_folder
from ..io.stored.cells import Cells

# Two catalogues' distances to one galaxy differ with the frame, its group and the cosmology.
_ONE_GALAXY = Match(arcseconds=10, depth=10, stretch=0.03)
_FEWEST, _SHARE, _CERTAIN = 3, 0.01, 0.25  # objects, and fractions of the smaller sample
_KINDS = {"velocity": "objects with distances", "density": "galaxies of the density"}
SAME = "fit the same survey"


def common_objects(one: Array, other: Array) -> int:
    """How many objects are in both of two lists of positions, of shape (n, 3) and in Mpc/h."""
    return int(_ONE_GALAXY.among(*sorted((one, other), key=len)).sum())


def _beyond_chance(count: int, one: Array, other: Array) -> bool:
    """Distinct galaxies may be close pairs too, as often between two lists as within each."""
    smaller = min(len(one), len(other))
    if count < max(_FEWEST, _SHARE * smaller):
        return False
    within = sum(2 * len(_ONE_GALAXY.pairs(x)) for x in (one, other))
    expected = within * len(one) * len(other) / (len(one) ** 2 + len(other) ** 2)
    return count >= min(2 * expected + 3 * expected**0.5, _CERTAIN * smaller)


@dataclass
class Provenance:
    """What is known of where one likelihood's data come from."""

    redshift: float  # the effective one
    folder: Path | None  # the survey's, if the data are that folder's own measurements
    cells: Cells | None = None  # those that a field-level likelihood fits
    density: bool = True  # whether it uses the survey's density

    @cached_property
    def objects(self) -> dict[str, Array]:
        """The positions of each sample that is used. Release 0.3 stored none."""
        found = survey_folder.read_positions(self.folder) if self.folder else {}
        if self.cells is not None and (own := self.cells.positions) is not None:
            listed = found.get("velocity")
            found = found if listed is not None and np.array_equal(listed, own) else {}
            found["velocity"] = own
        return {name: x for name, x in found.items() if self.density or name == "velocity"}


def _by_objects(one: Provenance, other: Provenance) -> str | None:
    for kind, words in _KINDS.items():
        # Without a sample of its own, the density is that of the objects with distances.
        a, b = (s.objects.get(kind, s.objects.get("velocity")) for s in (one, other))
        if a is None or b is None or (kind == "density" and not (one.density and other.density)):
            continue
        count, smaller = common_objects(a, b), min(len(a), len(b))
        if _beyond_chance(count, a, b):
            whole = count == len(a) == len(b) and kind == "velocity"
            return SAME if whole else f"share {count} {words}, of the smaller sample's {smaller}"
    return None


def _by_cells(one: Cells, other: Cells, same_catalogue: bool) -> str | None:
    """Cells with the same objects have the same centre. Those of two redshift bins lie apart."""
    few, many = sorted((cells.velocity.blobs.centre for cells in (one, other)), key=len)
    gaps = KDTree(many).query(few)[0]
    if np.sum(gaps < 1e-3) >= max(_FEWEST, _SHARE * len(few)):
        return "have cells that hold the same objects"
    depths = [np.linalg.norm(centres, axis=1) for centres in (few, many)]
    within = (depths[0] > depths[1].min()) & (depths[0] < depths[1].max())
    near = gaps < max(one.velocity.size, other.velocity.size) / 2
    overlapping = same_catalogue and np.mean(within & near) > 0.5
    return "fit one catalogue in one volume" if overlapping else None


def shared_data(one: Provenance, other: Provenance) -> str | None:
    """What two likelihoods share, as words to follow their names, or None if nothing is found."""
    if one.objects and other.objects:
        return _by_objects(one, other)
    # An effective redshift has five decimals, so it marks a survey wherever its files are.
    surveys = all(source.folder or source.cells is not None for source in (one, other))
    has_cells = one.cells is not None or other.cells is not None
    if (surveys or has_cells) and abs(one.redshift - other.redshift) < 1e-9:
        return SAME
    if same_rows(one, other, "z_range", "velocity: footprint"):
        return SAME
    if one.cells is not None and other.cells is not None:
        return _by_cells(one.cells, other.cells, same_rows(one, other))
    return None


def same_rows(one: Provenance, other: Provenance, *also: str) -> bool:
    """Whether both folders were made from one table of distances, and `also` agree in these."""
    if one.folder is None or other.folder is None:
        return False
    return survey_folder.same_catalogue(one.folder, other.folder, also)


def undecided(one: Provenance, other: Provenance) -> bool:
    """Whether they use one catalogue, and too little is stored to tell if their cuts overlap."""
    listed = bool(one.objects and other.objects)
    return not listed and (one.cells is None or other.cells is None) and same_rows(one, other)
