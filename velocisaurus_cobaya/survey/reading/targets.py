"""A table of objects whose velocities are wanted, read as a catalogue is, with no row lost."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import frames
from ...core.background import Background
from ...core.types import Array
from ...inference.field.predictions.velocities import HIGHEST_REDSHIFT
from .. import sky
from ..options.sample import SampleOptions
from . import statements
from .columns import open_table
from .reader import Reader

_ANY_COSMOLOGY = Background(0.3)  # the reader's distances are turned back into redshifts


class Targets(NamedTuple):
    """Each row's position in degrees, and its redshift in the CMB frame, or else NaN."""

    ra: Array
    dec: Array
    z: Array
    table: Any  # as `read_table` gives it
    used: dict[str, str]  # for the log: which column took each role


class _TargetReader(Reader):
    def _positive(self, role: str, kept: Array) -> None:
        """A target needs no weight and no number density, so faults in those do not matter."""


def read_targets(option: str, source: Any, **reading: Any) -> Targets:
    """Read the positions and redshifts of a table.

    `reading` are a sample's options ``columns``, ``units`` and ``frame``.
    """
    options = SampleOptions.of(option, {"catalogue": source, **reading}, Path())
    table = open_table(f"{option}: catalogue", options.catalogue, options.layout, every_row=True)
    reader = _TargetReader(table, options)
    distances = sky.Distances(_ANY_COSMOLOGY, (0.0, HIGHEST_REDSHIFT))
    points = reader.read(distances, None)
    statements.check_names(reader)
    found = np.full((3, len(reader.kept)), np.nan)
    found[:, reader.kept] = *frames.angles(points.direction), distances.redshift(points.s)
    return Targets(found[0], found[1], found[2], table, reader.columns.used)
