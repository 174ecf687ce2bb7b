"""Which column of a catalogue has which role, and its values in our units."""

import re
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.types import Array, Table
from ...io import quantities, units
from ...io.tables import columns as tables
from ...io.tables.columns import ColumnView
from ...io.tables.origin import origin
from ...io.tables.reader import of_objects, read_table
from ..indicators import of_role
from ..options import where
from ..options.layout import ANGLES, NAMED_ROLES, ROLES, UNITS, Layout
from . import angles

_ANGLES = sum(ANGLES, ())
# VizieR's names, which serve where no column is named as the role.
_USUAL = {
    "ra": ("raj2000", "_raj2000", "ra_icrs", "radeg", "ra_deg", "r.a."),
    "dec": (
        "dej2000",
        "_dej2000",
        "de_icrs",
        "dedeg",
        "decj2000",
        "dec_deg",
        "decl",
        "decl.",
        "dec.",
    ),
    "l": ("glon", "_glon"),
    "b": ("glat", "_glat"),
}
_USUAL_FIELDS = {"ra": ["rah", "ram", "ras"], "dec": ["de_", "ded", "dem", "des"]}


def open_table(option: str, source: Any, *layouts: Layout, **how: bool) -> Table:
    """Open a file or a table, whose header is found by the names in these `layouts`."""
    named = [name for layout in layouts for name, _ in layout.columns.values()]
    named += [name for layout in layouts for names in layout.fields.values() for name in names]
    wanted = [*ROLES, *named, *sum(_USUAL.values(), ())]
    return read_table(source, wanted, of_objects(), option, identifiers=True, **how)


def unit_factor(role: str, unit: Any, h: float, source: str) -> float:
    """Return the factor from a stated unit, or None, to the role's own. A percentage gives 0.01.

    `h` turns Mpc/h into Mpc, and `source` names the table in messages.
    """
    target = UNITS.get(role)
    if unit is None or role in ("weight", "nbar"):
        return 1.0
    if str(unit) == "%" and (own := of_role(role)) and role == own.error and own.in_percent:
        return 0.01
    if target == "Mpc" and unit is quantities.PER_H:
        return 1 / h
    if (found := target and quantities.factor(unit, target)) is None:
        wanted = f"be in {target}" if target else "have no unit"
        raise InputError(
            f"{role} of {source} is stated to be in {unit}, and should {wanted}. Check its role in"
            f" `columns`{', which may be cz' * (role == 'z')}, or correct it by `units`."
        )
    return float(found)


class Columns:
    """The columns of one table, by their roles.

    `source` names it in messages. The `optional` roles were named for another table, and may have
    other names here. `h` turns Mpc/h into Mpc. For each role that was read, `taken` has its column,
    and `used` a phrase for the log.
    """

    def __init__(
        self, source: str, table: Table, layout: Layout, optional: frozenset[str], h: float
    ) -> None:
        self.source, self.table, self.layout = source, table, layout
        self.optional, self._h = optional, h
        self.taken: dict[str, ColumnView] = {}  # by the role of each column that was read
        self._cells: dict[str, tuple[Array, Array]] = {}
        self._roles: dict[str, str] = {}  # by the key of each column that was read
        self.used: dict[str, str] = {}
        self.sexagesimal: set[str] = set()  # the angles that were read as such text
        self._called: dict[str, ColumnView | None] = {}
        self.rows = 0

    def called(self, name: str) -> ColumnView | None:
        """Return the column that has a name or a number, or None."""
        if name not in self._called:
            self._called[name] = tables.find(self.table, name)
        return self._called[name]

    def named(self, name: str, why: str) -> ColumnView:
        """Return a column, or raise an error that says `why` it is needed."""
        if column := self.called(name):
            return column
        hint = f" For a constant, write {name}.0." * (name.isdigit() and why.endswith("_error"))
        raise InputError(
            f"{self.source} has no column {name}, {why}. {tables.listing(self.table)}.{hint}"
        )

    def find(self, role: str) -> ColumnView | None:
        """Return the column that has a role, or None."""
        if role in NAMED_ROLES and role not in self.layout.columns:
            return None
        if role not in self.layout.columns:
            return self._by_role(role)
        name = self.layout.columns[role][0]
        if role in self.optional:
            numbered = (
                origin(self.table).named and name.isdigit()
            )  # the numbers were another table's
            return (None if numbered else self.called(name)) or self._by_role(role)
        return self.named(name, f"which `columns` gives for {role}")

    def _by_role(self, role: str) -> ColumnView | None:
        if found := next(filter(None, map(self.called, (role, *_USUAL.get(role, ())))), None):
            return found
        if role not in _ANGLES or self._has_other_angles(role):
            return None
        of_skycoord = [c for c in tables.every(self.table) if c.key.endswith(f".{role}")]
        return of_skycoord[0] if len(of_skycoord) == 1 else None

    def _has_other_angles(self, role: str) -> bool:
        others = ("l", "b") if role in ("ra", "dec") else ("ra", "dec")
        return all(map(self.called, others))

    def _is_constant(self, role: str) -> bool:
        """One that was given for another file yields to this file's own column."""
        return role in self.layout.constants and not (role in self.optional and self.find(role))

    def usual_unit(self, role: str) -> str:
        """Return the unit that a role has where none is stated."""
        return UNITS.get(role, "")

    def labels(self, column: ColumnView) -> Array:
        """Return each cell as text, with every digit of an identifier."""
        values, words = self.cells(column)
        if not (np.abs(values[np.isfinite(values)]) >= 1e15).any():
            return where.labels(values, words)
        if column.data.dtype.kind == "f":
            raise InputError(
                f"{column.label} has real numbers of over 15 digits, which are not told apart. Save"
                " them as integers, or as text."
            )
        return np.array(column.text().tolist())

    def _fields(self, role: str) -> list[ColumnView]:
        """Of an angle that is written as [sign,] whole units, minutes and seconds."""
        if role in self.layout.fields and role not in self.optional:
            why = f"which `columns` gives for {role}"
            return [self.named(name, why) for name in self.layout.fields[role]]
        names = [] if self.find(role) else self.layout.fields.get(role, _USUAL_FIELDS.get(role, []))
        found = [column for name in names if (column := self.called(name))]
        return found if len(found) == len(names) else []

    def has(self, role: str) -> bool:
        """Return whether a column, several columns or a constant has this role."""
        return self._is_constant(role) or bool(self._fields(role) or self.find(role))

    def one_of(self, ways: tuple[tuple[str, ...], ...], rival: bool = False) -> tuple[str, ...]:
        """The roles in which something is given. Those that `columns` names come first."""
        present = [way for way in ways if all(map(self.has, way))]
        chosen = [way for way in ways if self.layout.roles & set(way)]
        found = [way for way in present if way in chosen]
        if not found and not (self.layout.roles - self.optional) & set(sum(chosen, ())):
            found = [w for w in present if not ((own := of_role(w[0])) and own.yields)] or present
        names = ", or ".join(" and ".join(way) for way in ways)
        if not found:
            raise InputError(
                f"{self.source} needs the columns {names}. {tables.listing(self.table)}: say"
                " which they are in `columns`, by name or by number from 1."
            )
        if len(found) > 1 and (rival or len(chosen) > 1):
            raise InputError(f"{self.source} has more than one of {names}. Name one in `columns`.")
        return found[0]

    def cells(self, column: ColumnView) -> tuple[Array, Array]:
        """Return a column's numbers, with NaN for text, and that text."""
        if column.doubt or column.key not in self._cells:
            self._cells[column.key] = values, _ = column.cells()
            if values.ndim != 1 or len(values) != (self.rows or len(values)):
                raise InputError(f"{column.label} does not hold one value for each object.")
            self.rows = len(values)
        return self._cells[column.key]

    def numbers(self, column: ColumnView, rows: Array, cure: str = "") -> Array:
        """Return a column's numbers. Text is an error only in `rows`."""
        values, words = self.cells(column)
        self._refuse_text(column, rows & (words != ""), "number", cure)
        return values

    def _refuse_text(self, column: ColumnView, bad: Array, kind: str, cure: str = "") -> None:
        if bad.any():
            raise InputError(
                f"{column.label} holds text: row {bad.argmax() + 1} has"
                f" {str(self.cells(column)[1][bad.argmax()])[:40]!r}, which is not a {kind}. "
                + (cure or "Leave a missing value blank, and use no thousands separators or units.")
            )

    def _claim(self, role: str, column: ColumnView) -> None:
        self.taken[role] = column
        if role != "z_helio" and (other := self._roles.setdefault(column.key, role)) != role:
            hint = " For a constant error, write a number with a decimal point." * (
                "_error" in role + other
            )
            raise InputError(
                f"{column.label} has two roles, both {other} and {role}. Check `columns`.{hint}"
            )

    def unit(self, role: str) -> Any:
        """What `units` or the file states. An error that has none has its value's."""
        column = None if self._is_constant(role) else self.find(role)
        if role in self.layout.units:
            return self.layout.units[role]
        base = role.removesuffix("_error")
        if column and role == base and role in UNITS and re.match(r"dex\(.+\)", column.unit):
            raise InputError(f"{column.label} is a logarithm, {column.unit}. Convert it.")
        stated = quantities.parse_unit(column.unit) if column else None
        if stated is not None or base == role:
            return stated
        return self.unit(base) if self.find(base) else self.layout.units.get(base)

    def factor(self, role: str, unit: Any = None) -> float:
        """From the column as written to our unit, sign included."""
        sign = self.layout.columns.get(role, ("", 1.0))[1]
        return sign * unit_factor(role, unit or self.unit(role), self._h, self.source)

    def written(self, role: str, rows: Array) -> Array | None:
        """A role's numbers as the file has them."""
        unit = self.unit(role) or self.usual_unit(role)
        if self._is_constant(role):
            self.used[role] = f"the constant {self.layout.constants[role]:g} {unit}".strip()
            return np.full(self.rows, self.layout.constants[role])
        if (column := self.find(role)) is None:
            return None
        self._claim(role, column)
        if role == "nbar":
            units.check_h_units(column.unit, f"nbar of {self.source}")
        self.used[role] = f"column {column.key}" + f" in {unit}" * (unit != "")
        return self.numbers(column, rows)

    def angle(self, role: str, rows: Array, unit: Any = None) -> tuple[Array, bool]:
        """Degrees, and whether the unit was only assumed. `unit` serves if none is stated."""
        if parts := self._fields(role):
            return self._joined_angle(role, parts, rows), False
        column = self.find(role)
        assert column is not None
        self._claim(role, column)
        (values, words), unit = self.cells(column), self.unit(role) or unit
        degrees = values * self.factor(role, unit)
        if (text := rows & (words != "")).any():
            sign = np.sign(self.factor(role, unit))
            degrees[text] = sign * quantities.sexagesimal(words[text], unit, hours=role == "ra")
            self._refuse_text(column, text & np.isnan(degrees), "number or an angle")
        self._check_no_sign_is_left([column])
        self.sexagesimal |= {role} if text.any() else set()
        how = "sexagesimal" if text.any() else f"in {unit or 'deg'}"
        self.used[role] = f"column {column.key} {how}"
        return degrees, unit is None and not text.any()

    def _joined_angle(self, role: str, parts: list[ColumnView], rows: Array) -> Array:
        self.used[role] = f"columns {' '.join(part.key for part in parts)}"
        sign, first = None, parts[0].signs()
        if len(parts) == 4 or (role in ("dec", "b") and angles.is_sign(first)):
            sign = angles.signs(parts.pop(0).label, first, rows)
        else:
            self._check_no_sign_is_left(parts)
        size = angles.joined(parts[0].label, [self.numbers(p, rows) for p in parts], sign, rows)
        unit = self.layout.units.get(role) or quantities.parse_unit("h" if role == "ra" else "d")
        return size * self.factor(role, unit)

    def _check_no_sign_is_left(self, parts: list[ColumnView]) -> None:
        """CDS keeps the sign of DEd in the column DE-."""
        if parts[0].bare == "ded" and (sign := self.called("de_")):
            raise InputError(
                f"{self.source} has the sign of {parts[0].name} in the column {sign.name}. Give"
                f" them all in `columns`, as dec: [{sign.name}, {parts[0].name}, DEm, DEs]."
            )
