"""The roles that a catalogue's columns can have, and what a description says of them."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...core import checks
from ...core.errors import InputError
from ...io.inputs.spectrum_columns import Choice, signed
from ...io.quantities import parse_unit
from ..indicators import INDICATORS as INDICATORS

ANGLES, REDSHIFTS = (("ra", "dec"), ("l", "b")), (("z",), ("cz",))
DISTANCES = tuple(indicator.roles for indicator in INDICATORS)
ROLES = (*(role for way in (*ANGLES, *REDSHIFTS, *DISTANCES) for role in way), "weight", "nbar")
NAMED_ROLES = ("group", "z_helio")  # which a column has only if `columns` says so
# The unit of each role that has one.
UNITS = dict.fromkeys(sum(ANGLES, ()), "deg") | {"cz": "km/s"}
UNITS |= {role: one.unit for one in INDICATORS for role in one.roles if one.unit}


@dataclass(frozen=True)
class Layout:
    """What the options `columns` and `units` say of one table."""

    columns: Choice = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    fields: dict[str, list[str]] = field(default_factory=dict)  # of an angle in several columns
    units: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, option: str, columns: Any, units: Any) -> "Layout":
        """Check the options `columns` and `units` of the sample that `option` names."""
        found = cls()
        for role, value in checks.mapping(
            f"{option}: columns", columns or {}, ROLES + NAMED_ROLES
        ).items():
            label = f"{option}: columns: {role}"
            number = isinstance(value, str) and re.fullmatch(r"\d*\.?\d+[eE][-+]?\d+", value)
            if (isinstance(value, float) or number) and role.endswith("_error"):
                found.constants[role] = checks.number(label, value, least=0)
            elif isinstance(value, list) and 1 < len(value) < 5 and role in sum(ANGLES, ()):
                found.fields[role], signs = map(
                    list, zip(*(signed(label, p) for p in value), strict=True)
                )
                if min(map(float, signs)) < 0:
                    raise InputError(f"{label}: a list of columns takes no minus sign. Drop it.")
            else:
                found.columns[role] = signed(label, value)
        for role, text in checks.mapping(
            f"{option}: units", units or {}, (*ROLES, "z_helio")
        ).items():
            plain = role not in UNITS
            found.units[role] = parse_unit(str(text))
            if found.units[role] is None and not (plain and str(text) in ("", "dex", "1")):
                raise InputError(
                    f"{option}: units: {role}: {text!r} is not understood. Angles take deg, rad or"
                    " hours, velocities km/s or m/s, and distances Mpc, Mpc/h or, for an error, %."
                    " z, eta, weight and nbar have their own units: convert them in the file."
                )
        return found

    @property
    def roles(self) -> set[str]:
        """The roles that `columns` gives."""
        return {*self.columns, *self.constants, *self.fields}


class Loan(NamedTuple):
    """What a part takes from the options of its sample, which were written for that one's table."""

    layout: Layout  # the sample's own
    units: frozenset[str]  # the roles whose unit the part does not state itself
    frame: bool  # whether the frame is the sample's
    other_file: bool
