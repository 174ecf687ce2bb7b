"""A survey as its user describes it, checked, with the defaults filled in."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core import checks
from ..core.background import Background
from ..core.digests import plain, value_digest
from ..core.errors import InputError
from ..core.harmonics import MULTIPOLES
from ..core.statistics import ALIASES
from ..core.types import Array
from ..inference.field.model.systematics import checked_systematics
from ..io import files
from ..io.inputs.edges import read_edges
from .mocks.maker import HIGHEST_GROWTH
from .options.defaults import DESCRIPTION, defaults
from .options.sample import DEFAULTS, FIRST_DEFAULTS, FORECAST_DEFAULTS, SampleOptions, filled
from .routes import ROUTES

# A folder's record has the checksum of each of these, and of a later one only where it is set. The
# rest have none, so that a folder can gain mocks, their copies and a method.
_SURVEY = defaults(
    DESCRIPTION, "fiducial linear_power z_range k_edges statistics seed velocity density"
)
_LATER = ("mock_sky",)
METHODS = tuple(ROUTES)
_MOST_FACTORS = 12
_MOST_BINS, _MOST_MOCKS, _HIGHEST_K, _HIGHEST_Z = 200, 10_000, 0.5, 10


def _statistics(value: Any) -> list[str]:
    own = {ALIASES[name][0]: name for name in MULTIPOLES}
    names = [
        own.get(ALIASES[name][0], name) if isinstance(name, str) and name in ALIASES else name
        for name in (value if isinstance(value, list | tuple) and value else [value])
    ]
    checks.choices("statistics", names, MULTIPOLES)
    return [name for name in MULTIPOLES if name in names]


def _growth_factors(value: Any) -> list[float]:
    listed = value if isinstance(value, list | tuple | np.ndarray) else [value]
    factors = sorted({1.0, *(round(checks.positive("mock_growth", x), 4) for x in listed)})
    if factors[0] < 0.01 or factors[-1] > HIGHEST_GROWTH or len(factors) > _MOST_FACTORS:
        raise InputError(
            f"mock_growth is {value}. It takes up to {_MOST_FACTORS} factors on the mocks'"
            f" velocities, from 0.01 to {HIGHEST_GROWTH:g}."
        )
    return factors


def _content(value: Any, folder: Path, is_file: bool = False) -> Any:
    """An option with its files and tables replaced by their checksums."""
    named = ("catalogue", "randoms", "mocks", "mask", "file", "covariance")
    if hasattr(value, "to_numpy") and value.ndim == 1:  # a column of pandas
        value = value.to_numpy()
    if isinstance(value, np.ndarray) and value.dtype != object:
        return hashlib.sha256(value.tobytes()).hexdigest()
    if hasattr(value, "keys"):
        keys = value.keys()
        return {
            k: value[k] if k == "where" else _content(value[k], folder, k in named) for k in keys
        }
    if isinstance(value, list | tuple):
        return [_content(item, folder, is_file) for item in value]
    if is_file and files.is_name(value):
        return files.digest(files.matching("A file", value, folder))
    return value


class Description:
    """A survey's description, checked, with the defaults filled in."""

    def __init__(self, given: Any, folder: Path) -> None:
        self.folder, self._given = (
            folder,
            checks.with_defaults("The description", given, defaults(DESCRIPTION)),
        )
        options, self.given = self._given, dict(given)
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
        self._choose_methods(given)
        self.systematics = checked_systematics(options["systematics"])
        size = options["cell_size"]
        self.cell_size = None if size is None else checks.number("cell_size", size, least=1)
        counts = {len(one.mocks) for sample in self.samples.values() for one in sample.each}
        if len(counts) > 1:
            raise InputError(
                f"velocity and density name {' and '.join(map(str, sorted(counts)))} mocks. Give"
                " both samples, and every part, of every mock, in names that sort alike."
            )
        self.own_mocks = counts.pop()
        self.mocks = self.own_mocks or checks.at_most("mocks", options["mocks"], 0, _MOST_MOCKS)
        self.mock_growth = _growth_factors(options["mock_growth"])
        self.mock_sky = options["mock_sky"]
        if self.own_mocks:
            self.mock_growth = [1.0]

    def _choose_methods(self, given: Mapping[str, Any]) -> None:
        """By default, the methods and the statistics are those that the samples allow."""
        chosen = given.get("methods")
        listed = chosen if isinstance(chosen, list | tuple) and chosen else [chosen]
        self.methods = list(
            METHODS if chosen is None else checks.choices("methods", listed, METHODS)
        )
        dense = self.samples.get("density") or self.samples.get("velocity")
        if dense and dense.from_objects:
            wanted = [name for name in self.statistics if 0 in MULTIPOLES[name].fields]
            measured = any(ROUTES[name].has_statistics for name in self.methods)
            asked = wanted and given.get("statistics") is not None and measured
            if asked or dense.name == "density":
                raise InputError(
                    f"{dense.name}: a footprint from_objects absorbs the sample's clustering, so it"
                    " gives no density. Give the density a mask or randoms, or leave it out, with"
                    " statistics: [P11_0]."
                )
            self.statistics = [name for name in self.statistics if name not in wanted] or ["P11_0"]
        self.orders = sorted({a for name in self.statistics for a in MULTIPOLES[name].fields})
        if chosen is None and 1 not in self.orders:
            self.methods = [name for name in METHODS if ROUTES[name].has_statistics]
        if not dense or ("velocity" not in self.samples and self.needs_distances):
            raise InputError(
                "The description needs velocity, the sample with distances. For a density sample"
                " alone, set statistics: [P0, P2], and leave `field` out of methods."
            )

    @property
    def takes_everything(self) -> bool:
        """Whether some route uses the distances and any density, whatever `statistics` says."""
        return not all(ROUTES[name].has_statistics for name in self.methods)

    @property
    def needs_distances(self) -> bool:
        """Whether any method or statistic uses the distances."""
        return 1 in self.orders or self.takes_everything

    @property
    def planned(self) -> list[str]:
        """The samples and parts that have no catalogue."""
        each = (one for sample in self.samples.values() for one in sample.each)
        return [one.name for one in each if one.catalogue is None]

    def changed(self, **options: Any) -> "Description":
        """Return the description with some of its top-level options replaced."""
        return Description(self.given | options, self.folder)

    @property
    def inputs(self) -> list[Path]:
        """The catalogues, the covariances and the linear spectrum that are files."""
        each = [one for sample in self.samples.values() for one in sample.each]
        named = [
            self.linear_power,
            *(
                s
                for o in each
                for s in (o.catalogue, o.randoms, o.covariance, o.redshifts, *o.mocks)
            ),
        ]
        if files.is_name(self.linear_power):
            named[0] = files.locate("linear_power", self.linear_power, self.folder)
        return [Path(source) for source in named if files.is_name(source)]

    def checksums(self) -> dict[str, str]:
        """Of each option that decides a result, with the content of the files that it names."""
        found = {n: value_digest(self._given[n]) for n in _LATER if self._given[n] is not None}
        for name in _SURVEY:
            value = self._given[name]
            if name not in self.samples:
                is_file = name in ("linear_power", "k_edges")
                found[name] = value_digest(_content(value, self.folder, is_file))
                continue
            for key, item in _content(filled(name, value), self.folder).items():
                later = key not in FORECAST_DEFAULTS and plain(item) != plain(DEFAULTS[key])
                if key in FIRST_DEFAULTS or later:
                    found[f"{name}: {key}"] = value_digest(item)
        return found
