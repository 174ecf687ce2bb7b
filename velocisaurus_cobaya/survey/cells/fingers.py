"""What the log says of fingers of God among the distances.

A galaxy is placed at its redshift. One that falls through a cluster is therefore put on the far
side if it recedes, and on the near side if it approaches. That looks like an outflow around each
cluster, cancels some of the true infall, and lowers the fitted growth rate.
"""

import numpy as np

from ...boxes.halos import HaloClasses
from ..samples.population import Population
from ..samples.satellites import group_members

_NOTABLE = 0.05  # the share of galaxies in fingers from which the log speaks of them
_MEASURED = "f came out 8% low in simulated surveys where a fifth of the galaxies were in them"
_CURE = "name the catalogue's column of groups, as in `columns: {group: NAME}`"


def fingers_of_god(sample: Population, halos: HaloClasses) -> str:
    """A paragraph on the fingers of God in a sample of distances, or "" if it has none.

    `halos` are those of the fiducial cosmology.
    """
    members = group_members(sample, halos)
    counts = [len(part.galaxies) for part in sample.parts]
    if (share := np.average([part.own for part in members], weights=counts)) >= _NOTABLE:
        return (
            f"About {share:.0%} of the galaxies with distances are in groups and keep their own"
            f" redshifts. Such fingers of God bias the growth rate: {_MEASURED}. The built-in mocks"
            " have them too, so `calibrate` corrects for that, and the uncalibrated f stays low."
            f" To remove the cause, {_CURE}."
        )
    if sample.galaxies.group is None and not any(part.measured for part in members):
        return (
            "The distances are too sparse to show whether their galaxies have their groups'"
            " redshifts. If each has its own, fingers of God bias the growth rate, and the built-in"
            f" mocks do not show it: {_MEASURED}. If you can, {_CURE}."
        )
    return ""
