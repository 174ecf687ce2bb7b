"""What a part, or the randoms, take from options that were written for another table's columns.

A sign, a unit or a frame describes one column. It passes to another file only with that column's
name in `columns`, as then the two files have one layout.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ...core.errors import InputError
from ...io.quantities import parse_unit
from ...io.tables.columns import ColumnView
from ...io.tables.dialect import normalized
from .. import headings
from ..options.layout import REDSHIFTS, Layout, Loan
from .columns import Columns


class Settled(NamedTuple):
    """The layout and the frame in which a table is read, and what to warn the user of."""

    layout: Layout
    frame: str
    doubts: list[str]


def _found(columns: Columns, role: str) -> ColumnView | None:
    with suppress(InputError):  # which is raised again if the role is used
        return columns.find(role)
    return None


def _is_lenders(columns: Columns, loan: Loan, role: str) -> bool:
    """Whether the role's column is the one for which the sample's options were written."""
    if role in loan.layout.fields or role in loan.layout.constants:
        return columns.has(role) and not _found(columns, role)
    name = loan.layout.columns.get(role, (role,))[0]
    column, named = _found(columns, role), columns.called(name)
    if not loan.other_file and role not in loan.layout.columns:
        return role not in columns.layout.columns
    same = column is not None and named is not None and column.key == named.key
    return same and not (loan.other_file and normalized(name) == role)


def _units(columns: Columns, loan: Loan, layout: Layout) -> Iterator[str]:
    for role in loan.units:
        if not columns.has(role) or _is_lenders(columns, loan, role):
            continue
        column = _found(columns, role)
        if column and parse_unit(column.unit) is not None:
            del layout.units[role]
        elif loan.other_file:
            unit = layout.units.pop(role)
            if unit is not None and str(unit) != columns.usual_unit(role):
                yield f"the unit {unit} of {role}. State its own, as units: {{{role}: …}}"


def settle(columns: Columns, loan: Loan | None, frame: str) -> Settled:
    """Take out of a table's options what belongs to the columns of the sample's own table.

    `columns` and `frame` have all that was inherited, and `loan` says what that is.
    """
    if loan is None:
        return Settled(columns.layout, frame, [])
    old, lost = columns.layout, []
    layout = replace(old, columns=dict(old.columns), units=dict(old.units))
    for role, (name, sign) in old.columns.items():
        if sign < 0 and role in columns.optional and not _is_lenders(columns, loan, role):
            layout.columns[role] = name, 1.0
            if normalized(name) == role and _found(columns, role):
                lost.append(f"the minus sign of {role}. State its own, as columns: {{{role}: …}}")
    lost += _units(columns, loan, layout)
    role, column = "", None
    with suppress(InputError):
        (role,) = columns.one_of(REDSHIFTS)
        column = columns.find(role)
    if loan.frame and column and not _is_lenders(columns, loan, role):
        if (said := headings.frame(column)) in ("cmb", "heliocentric"):
            frame = str(said)
        elif loan.other_file and frame != "cmb":
            frame = "cmb"
            lost.append("frame: heliocentric, and is read in the CMB frame. State its own `frame`")
    start = f"{columns.source} is another file than the sample's, so it does not inherit"
    return Settled(layout, frame, [f"{start} {what}, in the part." for what in lost])
