"""A survey as its user describes it, checked, with the defaults filled in."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core import checks
from ..core.background import Background
from ..core.digests import value_digest
from ..core.errors import InputError
from ..core.statistics import ALIASES
from ..core.types import Array
from ..io import files
from ..io.edges import read_edges
from ..io.spectrum_columns import Choice, signed
from .harmonics import MULTIPOLES

INDICATORS = ("eta", "mu", "velocity")
ROLES = (
    *("ra", "dec", "l", "b", "z", "cz"),
    *(name + ending for name in INDICATORS for ending in ("", "_error")),
    *("weight", "nbar"),
)
_SURVEY: dict[str, Any] = {
    "fiducial": None,
    "linear_power": None,
    "z_range": None,
    "k_edges": {"start": 0, "stop": 0.2, "step": 0.02},
    "statistics": ["P0", "P2", "P01_1", "P11_0"],
    "mocks": 300,
    "seed": 0,
    "velocity": None,
    "density": None,
}
_SAMPLE: dict[str, Any] = {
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
_MOST_MODES, _MOST_BINS, _MOST_MOCKS, _HIGHEST_K, _HIGHEST_Z = 12, 200, 10_000, 0.5, 10


def interval(option: str, value: Any, ordered: bool = True) -> tuple[float, float]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise InputError(f"{option} must be two numbers, [lowest, highest], not {value!r}.")
    low, high = (checks.number(option, end, infinite=True) for end in value)
    if ordered and low > high:
        raise InputError(f"{option} is {list(value)}. Give the lowest first.")
    return low, high


def _at_most(option: str, value: Any, least: int, limit: int) -> int:
    if (count := checks.count(option, value, least=least)) > limit:
        raise InputError(f"{option} is {count}, past the limit of {limit}. Lower it.")
    return count


def _with_defaults(option: str, given: Any, defaults: Mapping[str, Any]) -> dict[str, Any]:
    known = checks.mapping(option, given, defaults)
    return dict(defaults) | {key: value for key, value in known.items() if value is not None}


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
        options = _with_defaults(name, given, _SAMPLE)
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
        density, momentum = interval(f"{name}: fkp_power", powers, ordered=False)
        return cls(
            name,
            _source(f"{name}: catalogue", options["catalogue"], folder),
            _columns(f"{name}: columns", options["columns"]),
            checks.choice(f"{name}: frame", options["frame"], ("cmb", "heliocentric")),
            {str(c): interval(f"{name}: where: {c}", v) for c, v in options["where"].items()},
            options["footprint"],
            None if randoms is None else _source(f"{name}: randoms", randoms, folder),
            random_columns,
            _at_most(f"{name}: radial_modes", modes, 1, _MOST_MODES),
            checks.choice(f"{name}: selection", options["selection"], ("flux", "redshift")),
            checks.choice(f"{name}: zero_point", options["zero_point"], ("free", "fixed")),
            mocks or [],
            (
                checks.number(f"{name}: fkp_power", density, least=0),
                checks.number(f"{name}: fkp_power", momentum, least=0),
            ),
            checks.number(f"{name}: sigma_nl", options["sigma_nl"], least=0),
        )


def _statistics(value: Any) -> list[str]:
    own = {ALIASES[name][0]: name for name in MULTIPOLES}
    names = [
        own.get(ALIASES[name][0], name) if isinstance(name, str) and name in ALIASES else name
        for name in (value if isinstance(value, list | tuple) and value else [value])
    ]
    checks.choices("statistics", names, MULTIPOLES)
    return [name for name in MULTIPOLES if name in names]


def _content(value: Any, folder: Path, is_file: bool = False) -> Any:
    """An option with its files and tables replaced by their checksums."""
    named = ("catalogue", "randoms", "mocks", "mask", "file")
    if hasattr(value, "to_numpy") and value.ndim == 1:  # a column of pandas
        value = value.to_numpy()
    if isinstance(value, np.ndarray) and value.dtype != object:
        return hashlib.sha256(value.tobytes()).hexdigest()
    if hasattr(value, "keys"):
        return {key: _content(value[key], folder, key in named) for key in value.keys()}  # noqa: SIM118
    if isinstance(value, list | tuple):
        return [_content(item, folder, is_file) for item in value]
    if is_file and files.is_name(value):
        return files.digest(files.matching("A file", value, folder))
    return value


class Description:
    """`folder` is where the names of files start from."""

    def __init__(self, given: Any, folder: Path) -> None:
        self.folder, self._given = folder, _with_defaults("The description", given, _SURVEY)
        options = self._given
        for name, example in (("fiducial", "{omegam: 0.31}"), ("z_range", "[0.005, 0.05]")):
            if options[name] is None:
                raise InputError(f"The description needs {name}, such as {example}.")
        if options["linear_power"] is None:
            raise InputError(
                "The description needs linear_power: a file of k and P at the survey's redshift,"
                " or a cosmology."
            )
        self.linear_power = options["linear_power"]
        self.background = Background.of(options["fiducial"])
        self.z_range = low, high = interval("z_range", options["z_range"])
        if not 0 <= low < high <= _HIGHEST_Z:
            raise InputError(
                f"z_range is {low:g} to {high:g}, and must rise between 0 and {_HIGHEST_Z}."
                " Give redshifts, not cz."
            )
        self.edges: Array = read_edges(options["k_edges"], folder)
        if self.edges[-1] > _HIGHEST_K or len(self.edges) > _MOST_BINS + 1:
            raise InputError(
                f"k_edges has {len(self.edges) - 1} bins up to k = {self.edges[-1]:g}. The"
                f" limits for a survey are {_MOST_BINS} bins and {_HIGHEST_K} h/Mpc."
            )
        self.statistics = _statistics(options["statistics"])
        self.seed = checks.count("seed", options["seed"], least=0)
        self.samples = {
            name: SampleOptions.of(name, options[name], folder)
            for name in ("velocity", "density")
            if options[name] is not None
        }
        self.orders = sorted({a for name in self.statistics for a in MULTIPOLES[name].fields})
        if not self.samples or (1 in self.orders and "velocity" not in self.samples):
            raise InputError(
                "The description needs velocity, the sample with distances. For a density sample"
                " alone, set statistics: [P0, P2]."
            )
        counts = {len(sample.mocks) for sample in self.samples.values()}
        if len(counts) > 1:
            raise InputError(
                f"velocity and density name {' and '.join(map(str, sorted(counts)))} mocks. Give"
                " both samples of every mock, in names that sort alike."
            )
        self.own_mocks = counts.pop()
        self.mocks = self.own_mocks or _at_most("mocks", options["mocks"], 0, _MOST_MOCKS)

    @property
    def inputs(self) -> list[Path]:
        """The catalogues and the linear spectrum that are files."""
        named = [
            self.linear_power,
            *(s for o in self.samples.values() for s in (o.catalogue, o.randoms, *o.mocks)),
        ]
        if files.is_name(self.linear_power):
            named[0] = files.locate("linear_power", self.linear_power, self.folder)
        return [Path(source) for source in named if files.is_name(source)]

    def checksums(self) -> dict[str, str]:
        """Of each option that decides a result, with the content of the files that it names."""
        found: dict[str, str] = {}
        for name, value in self._given.items():
            if name in self.samples:
                content = _content(_with_defaults(name, value, _SAMPLE), self.folder)
                found |= {f"{name}: {key}": value_digest(item) for key, item in content.items()}
            else:
                found[name] = value_digest(
                    _content(value, self.folder, name in ("linear_power", "k_edges"))
                )
        del found["mocks"]  # each mock is the same however many are made
        return found
