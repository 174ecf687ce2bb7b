"""A survey as its user describes it, checked, with the defaults filled in."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from ..core import checks
from ..core.background import Background
from ..core.digests import value_digest
from ..core.errors import InputError
from ..core.harmonics import MULTIPOLES
from ..core.moved import forwarding
from ..core.statistics import ALIASES
from ..core.types import Array
from ..io import files
from ..io.edges import read_edges
from .samples.options import DEFAULTS, SampleOptions

__getattr__ = forwarding("survey.samples.options core.checks")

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
_MOST_BINS, _MOST_MOCKS, _HIGHEST_K, _HIGHEST_Z = 200, 10_000, 0.5, 10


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
        self.folder, self._given = folder, checks.with_defaults("The description", given, _SURVEY)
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
        self.z_range = low, high = checks.interval("z_range", options["z_range"])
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
        self.mocks = self.own_mocks or checks.at_most("mocks", options["mocks"], 0, _MOST_MOCKS)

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
                content = _content(checks.with_defaults(name, value, DEFAULTS), self.folder)
                found |= {f"{name}: {key}": value_digest(item) for key, item in content.items()}
            else:
                found[name] = value_digest(
                    _content(value, self.folder, name in ("linear_power", "k_edges"))
                )
        del found["mocks"]  # each mock is the same however many are made
        return found
