"""A sample's options, checked, with the defaults filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...core import checks
from ...core.errors import InputError
from ...core.moved import OldMember
from ...inference.field.model.parameters import scale_name
from ...io import files
from ...io.inputs.spectrum_columns import Choice, signed
from .defaults import SAMPLE, defaults
from .layout import ANGLES, DISTANCES, REDSHIFTS, Layout, Loan
from .where import Condition, conditions

# A folder's record has the checksum of each of these, and of a later one only where it is set.
FIRST_DEFAULTS = defaults(
    SAMPLE,
    "catalogue columns frame where footprint randoms radial_modes selection zero_point mocks"
    " fkp_power sigma_nl",
)
FORECAST_DEFAULTS = defaults(SAMPLE, "count redshifts bias")
DEFAULTS = FIRST_DEFAULTS | defaults(SAMPLE)
_OF_DISTANCES = ("parts", "zero_point_terms", "bulk_flow", "covariance", "covariance_kind")
_FKP_POWER = {"density": 5000.0, "velocity": 5e5}
SMOOTH_TERMS = 5  # of a polynomial that follows any smooth n̄(s)
MOST_MODES, MOST_PARTS, _MOST_PLANNED = 12, 40, 10**10


def filled(option: str, given: Any) -> dict[str, Any]:
    """Null is the default of every option but `outliers`, which it turns off."""
    options = checks.with_defaults(option, given, DEFAULTS)
    return options | {"outliers": given.get("outliers", options["outliers"])}


def _source(option: str, value: Any, folder: Path) -> Any:
    """A file that exists, a table in memory, or None."""
    return files.locate(option, value, folder) if files.is_name(value) else value


def _is_same_source(one: Any, other: Any, folder: Path) -> bool:
    if files.is_name(one) and files.is_name(other):
        return files.locate("catalogue", one, folder).samefile(
            files.locate("catalogue", other, folder)
        )
    return one is other


def _loan(name: str, whole: Mapping[str, Any], own: Mapping[str, Any], folder: Path) -> Loan | None:
    if whole.get("catalogue") is None:  # then the options were written for the parts' tables
        return None
    source = own.get("catalogue")
    return Loan(
        Layout.of(name, whole.get("columns"), whole.get("units")),
        frozenset(whole.get("units") or ()) - frozenset(own.get("units") or ()),
        own.get("frame") is None and whole.get("frame") is not None,
        source is not None and not _is_same_source(source, whole["catalogue"], folder),
    )


def check_part_names(option: str, names: list[str]) -> None:
    """Refuse too many parts, or names that would give two parameters one name."""
    if not 0 < len(names) <= MOST_PARTS:
        raise InputError(
            f"{option} gives {len(names)} parts, and there may be 1 to {MOST_PARTS}. Give a mapping"
            " of names to options, or a column that names each row's survey."
        )
    labels = list(map(scale_name, names))
    if alike := [name for name in names if labels.count(scale_name(name)) > 1]:
        raise InputError(
            f"{option}: {' and '.join(alike)} differ only in signs that a parameter's name"
            " cannot have. Rename one."
        )


def _laid_over(option: str, whole: Mapping[str, Any], part: Any) -> dict[str, Any]:
    """A part's options. Its `where`, `columns` and `units` add to the sample's, entry by entry."""
    own = checks.mapping(option, part or {}, [name for name in DEFAULTS if name != "parts"])
    common = {name: value for name, value in whole.items() if name != "parts"}
    dropped = ["footprint", "randoms"] if own.keys() & {"footprint", "randoms"} else []
    if own.keys() & {"catalogue", "count"}:
        dropped += ["catalogue", "covariance", "mocks", "count"]
    if own.keys() & {"catalogue", "count", "covariance"}:
        dropped.append("covariance_kind")
    merged = {name: value for name, value in common.items() if name not in dropped} | own
    for name in ("where", "columns", "units"):
        if isinstance(own.get(name), Mapping) and isinstance(common.get(name), Mapping):
            rivals = {
                role
                for ways in (ANGLES, REDSHIFTS, DISTANCES)
                if name == "columns" and own[name].keys() & set(sum(ways, ()))
                for way in ways
                if not own[name].keys() & set(way)
                for role in way
            }
            merged[name] = {k: v for k, v in common[name].items() if k not in rivals} | own[name]
    return merged


def _mocks(option: str, value: Any, folder: Path) -> list[Any]:
    if value is None or (isinstance(value, list) and not all(map(files.is_name, value))):
        return value or []
    return files.matching(option, value, folder)


def _reading(name: str, options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    return dict(
        layout=Layout.of(name, options["columns"], options["units"]),
        catalogue=_source(f"{name}: catalogue", options["catalogue"], folder),
        frame=checks.choice(f"{name}: frame", options["frame"], ("cmb", "heliocentric")),
        where=(cuts := conditions(f"{name}: where", options["where"])),
        shared_where=cuts,
        mocks=_mocks(f"{name}: mocks", options["mocks"], folder),
    )


def _selecting(name: str, options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    randoms, random_layout = options["randoms"], None
    if randoms is not None and options["footprint"] is not None:
        raise InputError(f"{name} has both footprint and randoms. Keep one.")
    if isinstance(randoms, Mapping) and "file" in randoms:
        own = checks.mapping(f"{name}: randoms", randoms, ("file", "columns", "units"))
        random_layout = Layout.of(f"{name}: randoms", own.get("columns"), own.get("units"))
        randoms = own["file"]
    powers, kind = options["fkp_power"], name.partition(":")[0]
    if not isinstance(powers, list | tuple):
        powers = list((_FKP_POWER | ({} if powers is None else {kind: powers})).values())
    density, momentum = (
        checks.number(f"{name}: fkp_power", power, least=0)
        for power in checks.interval(f"{name}: fkp_power", powers, ordered=False)
    )
    if (modes := options["radial_modes"]) is None:
        modes = SMOOTH_TERMS if randoms is None else 1
    return dict(
        footprint=options["footprint"],
        randoms=_source(f"{name}: randoms", randoms, folder),
        random_layout=random_layout,
        radial_modes=checks.at_most(f"{name}: radial_modes", modes, 1, MOST_MODES),
        selection=checks.choice(f"{name}: selection", options["selection"], ("flux", "redshift")),
        fkp_power=(density, momentum),
    )


def _calibrating(name: str, options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    terms, limit = options["zero_point_terms"], options["outliers"]
    return dict(
        zero_point=checks.choice(f"{name}: zero_point", options["zero_point"], ("free", "fixed")),
        zero_point_terms=checks.at_most(f"{name}: zero_point_terms", terms, 1, MOST_MODES),
        bulk_flow=checks.choice(f"{name}: bulk_flow", options["bulk_flow"], ("modelled", "free")),
        sigma_nl=checks.number(f"{name}: sigma_nl", options["sigma_nl"], least=0),
        covariance=_source(f"{name}: covariance", options["covariance"], folder),
        covariance_kind=checks.choice(
            f"{name}: covariance_kind",
            options["covariance_kind"],
            ("total", "systematics", "inverse"),
        ),
        outliers=None if limit is None else checks.number(f"{name}: outliers", limit, least=2),
    )


def _planning(name: str, options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    count = options["count"]
    return dict(
        count=None if count is None else checks.at_most(f"{name}: count", count, 1, _MOST_PLANNED),
        redshifts=_source(f"{name}: redshifts", options["redshifts"], folder),
        bias=checks.positive(f"{name}: bias", options["bias"]),
    )


@dataclass(frozen=True)
class SampleOptions:
    """All the options of a sample, or of one survey within a compilation. Make it with `of`."""

    name: str  # velocity or density, or for a part its place in the description
    catalogue: Any
    layout: Layout
    frame: str
    where: dict[str, Condition]
    footprint: Any
    randoms: Any
    random_layout: Layout | None  # if it is not the catalogue's
    radial_modes: int
    selection: str
    zero_point: str
    mocks: list[Any]
    fkp_power: tuple[float, float]  # of the density and of the momentum
    sigma_nl: float
    zero_point_terms: int
    bulk_flow: str
    covariance: Any
    outliers: float | None
    count: int | None
    redshifts: Any
    bias: float
    parts: "dict[str, SampleOptions] | str | None"
    part: str = ""  # its own name, if it is one
    inherited: frozenset[str] = frozenset()  # roles that were named for another file than its own
    shared_where: dict[str, Condition] = field(default_factory=dict)  # the whole sample's
    loan: Loan | None = None
    frame_stated: bool = False
    covariance_kind: str = "total"

    @property
    def columns(self) -> Choice:
        """The name or number, and the sign, of each role's column."""
        return self.layout.columns

    random_columns = OldMember("SampleOptions.random_columns")

    @property
    def each(self) -> "list[SampleOptions]":
        """Its named parts, or itself."""
        return list(self.parts.values()) if isinstance(self.parts, dict) else [self]

    @property
    def from_objects(self) -> bool:
        """Whether the selection of any part is smoothed from its objects."""
        footprints = (one.footprint for one in self.each)
        return any(isinstance(f, Mapping) and f.get("from_objects") for f in footprints)

    @classmethod
    def _parts(cls, name: str, given: Mapping[str, Any], folder: Path) -> Any:
        parts = given.get("parts")
        if not isinstance(parts, Mapping):
            return None if parts is None else signed(f"{name}: parts", parts)[0]
        check_part_names(f"{name}: parts", list(map(str, parts)))
        found = {}
        for part, own in parts.items():
            label = f"{name}: parts: {part}"
            merged = _laid_over(label, given, own)
            inherited = set()
            if (own or {}).get("catalogue") is not None and given.get("catalogue") is not None:
                inherited = set(given.get("columns") or ()) - set(own.get("columns") or ())
            one = cls.of(label, merged, folder, str(part), frozenset(inherited))
            shared = conditions(f"{name}: where", given.get("where") or {})
            found[str(part)] = replace(
                one, shared_where=shared, loan=_loan(name, given, own or {}, folder)
            )
        return found

    @classmethod
    def of(
        cls,
        name: str,
        given: Any,
        folder: Path,
        part: str = "",
        inherited: frozenset[str] = frozenset(),
    ) -> "SampleOptions":
        """Check a sample's options, and fill in the defaults.

        Names of files start from `folder`. A part has its own name as `part`, and `inherited` are
        the roles whose columns were named for another file than its own.
        """
        options, kind = filled(name, given), name.partition(":")[0]
        for option in _OF_DISTANCES if kind == "density" else ():
            if given.get(option) is not None:
                raise InputError(f"density: {option} is for distances. Move it to velocity.")
        parts, count = cls._parts(name, given, folder), options["count"]
        if options["catalogue"] is None and count is None and not isinstance(parts, dict):
            raise InputError(
                f"Set {name}: catalogue: the file that lists the objects. For `forecast`, a count"
                " may take its place."
            )
        if options["catalogue"] is not None and not (count is options["redshifts"] is None):
            raise InputError(f"{name} has a catalogue, and also count or redshifts. Keep one kind.")
        checked: dict[str, Any] = {}
        for group in (_reading, _selecting, _calibrating, _planning):
            checked |= group(name, options, folder)
        checked |= {"inherited": inherited, "frame_stated": given.get("frame") is not None}
        return cls(name=name, parts=parts, part=part, **checked)
