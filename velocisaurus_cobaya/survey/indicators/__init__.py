"""One class for each way in which a catalogue can give a distance, and the list of them."""

from .base import Indicator
from .distances import Distance, Modulus
from .motions import LogDistanceRatio, Velocity

INDICATORS: tuple[Indicator, ...] = (
    LogDistanceRatio("eta"),
    Modulus("mu"),
    Velocity("velocity"),
    Distance("distance"),
)


def of_role(role: str) -> Indicator | None:
    """The indicator whose value or error has this role, if there is one."""
    return next((indicator for indicator in INDICATORS if role in indicator.roles), None)
