"""Warnings about the units that a file states for its own columns."""

import re

from ..core.errors import warn


def check_h_units(unit: str, what: str) -> None:
    """Lengths are in Mpc/h everywhere."""
    text = unit.casefold()
    if re.search("[kg]pc", text) or ("mpc" in text and "h" not in text):
        warn(f"The header gives {what} in {unit}, but lengths are taken as Mpc/h. Convert it.")


def check_velocity(unit: str, what: str, in_km_s: bool) -> None:
    """`in_km_s` is whether the user gave aH."""
    text = unit.casefold()
    if "km" in text and not in_km_s:
        warn(
            f"The header gives {what} in {unit}. Set aH, which is 100 E(z)/(1 + z) km/s per Mpc/h."
        )
    elif "pc" in text and "km" not in text and in_km_s:
        warn(f"The header gives {what} in {unit}, but with aH it is taken as km/s. Drop aH.")
