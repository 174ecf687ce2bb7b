"""What a catalogue says of itself, checked against what its description says of it."""

import numpy as np

from ...core.errors import InputError, warn
from ...core.types import Array
from ...io.tables.columns import ColumnView, every
from .. import headings
from ..indicators import Indicator
from ..options.layout import ANGLES, REDSHIFTS
from .reader import Reader


def _check_frame(reader: Reader, column: ColumnView) -> None:
    said, what = headings.frame(column), f"{reader.option}: the column {column.name}"
    if headings.is_corrected(column):
        warn(
            f"{what} seems to be corrected for peculiar velocities, which takes out the signal that"
            " is to be measured. Name the observed redshift in `columns`, such as zCMB. If it is"
            " not corrected, rename it."
        )
    elif said == "heliocentric" and not reader.options.frame_stated:
        raise InputError(
            f"{what} seems to be heliocentric, and the default frame is the CMB's. The Sun's motion"
            " would be taken for a flow of 370 km/s. Set frame: heliocentric, or frame: cmb if that"
            " is right."
        )
    elif said in ("cmb", "heliocentric") and said != reader.frame:
        warn(
            f"{what} seems to be in the {'CMB' if said == 'cmb' else said} frame, but frame is"
            f" {reader.frame}. The Sun's motion would be taken for a flow of 370 km/s. Set frame:"
            f" {said}, or rename the column if its name is wrong."
        )
    elif said not in (None, "cmb", "heliocentric"):
        warn(
            f"{what} seems to be in the {said} frame, whose motion would be taken for a flow. Name"
            " a redshift in the CMB frame in `columns`, or a heliocentric one with that `frame`."
        )


def _check_luminosity_factor(reader: Reader) -> None:
    """A table with a redshift z in both frames is a supernova release."""
    frames = {headings.frame(c): c for c in every(reader.columns.table) if headings.is_redshift(c)}
    if {"cmb", "heliocentric"} <= frames.keys() and "z_helio" not in reader.columns.taken:
        helio = frames["heliocentric"].name
        warn(
            f"{reader.option} has {helio}. The factor 1 + z of an observed luminosity distance is"
            " heliocentric, and taking the CMB's adds a dipole of 0.12% in distance. Add z_helio:"
            f" {helio} to `columns`, or z_helio: {frames['cmb'].name} if the distances were"
            " converted to that frame."
        )


def _check_indicator(reader: Reader, indicator: Indicator) -> None:
    value, error = map(reader.columns.taken.get, indicator.roles)
    start = f"{reader.option}: the column"
    if value and (slip := indicator.slip_in_name(value)):
        warn(f"{start} {value.name} {slip}")
    if error and headings.is_variance(error):
        warn(
            f"{start} {error.name} seems to be a variance or its inverse, and {indicator}_error is"
            " a standard deviation. Convert it in the file."
        )
    if indicator.implies_hubble:
        _check_luminosity_factor(reader)


def check_names(reader: Reader, indicator: Indicator | None = None) -> None:
    """Warn of, or refuse, columns whose names contradict the roles that they were read in."""
    taken = reader.columns.taken
    for doubt in reader.doubts:
        warn(doubt)
    for role in taken.keys() & set(sum(REDSHIFTS, ())):
        _check_frame(reader, taken[role])
    for role in (role for role in sum(ANGLES, ()) if role in taken):
        if (said := headings.angle(taken[role])) not in (None, role):
            warn(
                f"{reader.option}: the column {taken[role].name} has the role {role}, but is named"
                f" as {said}. Positions must be ra and dec in ICRS (J2000), or Galactic l and b:"
                " correct `columns`, or convert them in the file."
            )
    if indicator:
        _check_indicator(reader, indicator)


def check_error_size(name: str, indicator: Indicator, relative: Array) -> None:
    """Warn if the distances' errors are unlike any indicator's, which points to their unit.

    `relative` is each object's error in ln distance.
    """
    typical, (lowest, highest) = float(np.median(relative)), indicator.error_range
    if typical > highest or 0 < typical < lowest:  # a simulation's distances are exact
        warn(
            f"{name}: {indicator}_error amounts to {100 * typical:.3g}% in distance, which is"
            f" {'more' if typical > highest else 'less'} than any distance indicator has. Check its"
            f" unit. {indicator.error_hint}."
        )
