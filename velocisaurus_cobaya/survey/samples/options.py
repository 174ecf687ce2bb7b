"""A sample's options, checked, with the defaults filled in."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core import checks
from ...core.errors import InputError
from ...io import files
from ...io.spectrum_columns import Choice, signed

INDICATORS = ("eta", "mu", "velocity")
ROLES = (
    *("ra", "dec", "l", "b", "z", "cz"),
    *(name + ending for name in INDICATORS for ending in ("", "_error")),
    *("weight", "nbar"),
)
DEFAULTS: dict[str, Any] = {
    "catalogue": None,
    "columns": {},
    "frame": "cmb",
    "where": {},
    "footprint": None,
    "randoms": None,
    "radial_modes": None,  # 1 with randoms, and otherwise SMOOTH_TERMS
    "selection": "flux",
    "zero_point": "free",
    "mocks": None,
    "fkp_power": None,
    "sigma_nl": 3.0,
}
_FKP_POWER = {"density": 5000.0, "velocity": 5e5}
SMOOTH_TERMS = 5  # of a polynomial that follows any smooth n̄(s)
_MOST_MODES = 12


def _source(option: str, value: Any, folder: Path) -> Any:
    """A file that exists, or a table in memory."""
    if value is None:
        raise InputError(f"Set {option}: the file that lists the objects.")
    return files.locate(option, value, folder) if files.is_name(value) else value


def _columns(option: str, value: Any) -> Choice:
    given = checks.mapping(option, value, ROLES)
    return {role: signed(f"{option}: {role}", column) for role, column in given.items()}


@dataclass(frozen=True)
class SampleOptions:
    name: str  # velocity or density
    catalogue: Any
    columns: Choice
    frame: str
    where: dict[str, tuple[float, float]]
    footprint: Any
    randoms: Any
    random_columns: Choice | None  # if they are not the catalogue's
    radial_modes: int
    selection: str
    zero_point: str
    mocks: list[Any]
    fkp_power: tuple[float, float]  # of the density and of the momentum
    sigma_nl: float

    @classmethod
    def of(cls, name: str, given: Any, folder: Path) -> "SampleOptions":
        options = checks.with_defaults(name, given, DEFAULTS)
        randoms, random_columns = options["randoms"], None
        if randoms is not None and options["footprint"] is not None:
            raise InputError(f"{name} has both footprint and randoms. Keep one.")
        if isinstance(randoms, Mapping) and "file" in randoms:
            randoms = checks.mapping(f"{name}: randoms", randoms, ("file", "columns"))
            random_columns = _columns(f"{name}: randoms: columns", randoms.get("columns") or {})
            randoms = randoms["file"]
        if not isinstance(options["where"], Mapping):
            raise InputError(f"{name}: where must be a mapping such as {{quality: [3, 4]}}.")
        powers = options["fkp_power"]
        if not isinstance(powers, list | tuple):
            powers = list((_FKP_POWER | ({} if powers is None else {name: powers})).values())
        mocks = options["mocks"]
        if mocks is not None and not (
            isinstance(mocks, list) and not all(map(files.is_name, mocks))
        ):
            mocks = files.matching(f"{name}: mocks", mocks, folder)
        modes = options["radial_modes"]
        if modes is None:
            modes = SMOOTH_TERMS if randoms is None else 1
        density, momentum = checks.interval(f"{name}: fkp_power", powers, ordered=False)
        return cls(
            name,
            _source(f"{name}: catalogue", options["catalogue"], folder),
            _columns(f"{name}: columns", options["columns"]),
            checks.choice(f"{name}: frame", options["frame"], ("cmb", "heliocentric")),
            {
                str(c): checks.interval(f"{name}: where: {c}", v)
                for c, v in options["where"].items()
            },
            options["footprint"],
            None if randoms is None else _source(f"{name}: randoms", randoms, folder),
            random_columns,
            checks.at_most(f"{name}: radial_modes", modes, 1, _MOST_MODES),
            checks.choice(f"{name}: selection", options["selection"], ("flux", "redshift")),
            checks.choice(f"{name}: zero_point", options["zero_point"], ("free", "fixed")),
            mocks or [],
            (
                checks.number(f"{name}: fkp_power", density, least=0),
                checks.number(f"{name}: fkp_power", momentum, least=0),
            ),
            checks.number(f"{name}: sigma_nl", options["sigma_nl"], least=0),
        )
