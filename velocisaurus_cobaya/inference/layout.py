"""Which row of a user's matrix belongs to which point of the data vector."""

from collections.abc import Sequence

import numpy as np

from ..core import checks
from ..core.errors import InputError
from ..core.statistics import ALIASES, PAIRWISE, STATISTICS
from ..core.types import Array
from ..io.dialect import normalized
from ..io.measurements import Measurements
from ..io.tables import Table
from .cuts import Selection


def named_blocks(option: str, table: Table, key: str) -> list[str] | None:
    """The statistics that a header line of the matrix lists."""
    if (words := table.listed(key)) is None:
        return None
    spelling = {normalized(name): name for name in ALIASES}
    where = f"{option} '{table.path}', header line `{key}`"
    names = checks.choices(where, (spelling.get(normalized(w), w) for w in words), ALIASES)
    if len({ALIASES[name][0] for name in names}) < len(names):
        raise InputError(f"{where} names a statistic twice.")
    return names


def to_model_units(name: str, aH: float | None) -> float:
    """What takes a file's column `name` to its statistic in Mpc/h."""
    statistic, weight = ALIASES[name]
    return weight / (aH or 1.0) ** STATISTICS[statistic].moment.order


def _implied_blocks(
    where: str, key: str, size: int, data: Measurements, selection: Selection
) -> list[str]:
    """With no header, the rows are the data's statistics: all, the pairwise or the fitted ones."""
    own_name = {ALIASES[name][0]: name for name in data.listed}
    pairwise = [name for name in data.statistics if name in PAIRWISE]
    options = {
        tuple(names)
        for names in (data.statistics, pairwise, list(selection.bins))
        if selection.bins.keys() <= set(names)
    }
    fitting = [names for names in options if len(names) * len(data.k) == size]
    if not fitting:
        raise InputError(
            f"{where} has the wrong size: {size} rows, where {len(data.k)} bins of"
            f" {len(data.statistics)} statistics ({' '.join(data.statistics)}) make"
            f" {len(data.k) * len(data.statistics)}. Give all bins, before the cuts. If it holds"
            f" other statistics, list them in a header line `# {key} = …`."
        )
    names = [own_name.get(name, name) for name in fitting[0]]
    if [n for n in data.listed if n in names] != [n for n in names if n in data.listed]:
        raise InputError(
            f"The order of the statistics in {where} is ambiguous, as {data.source} lists them in"
            f" an unusual one. Give the matrix a header line: `# {key} = {' '.join(names)}`."
        )
    return names


def fitted_rows(
    option: str, table: Table, key: str, data: Measurements, selection: Selection, aH: float | None
) -> tuple[Array, Array]:
    """The row of each fitted point, and the factor that takes that row to the model's units."""
    where, size, bins = f"{option} '{table.path}'", len(table.values), len(data.k)
    names: Sequence[str] | None = named_blocks(option, table, key)
    if data.reordered and names is None:
        raise InputError(
            f"The order of the bins in {where} is ambiguous, as {data.source} is not in increasing"
            f" k. Sort both, or add a header line `# {key} = …` to a matrix that is sorted."
        )
    if names is None:
        names = _implied_blocks(where, key, size, data, selection)
    if len(names) * bins != size:
        raise InputError(
            f"{where} has the wrong size: {size} rows, where {bins} bins of {' '.join(names)}"
            f" make {len(names) * bins}."
        )
    block = {ALIASES[name][0]: i for i, name in enumerate(names)}
    if missing := [name for name in selection.bins if name not in block]:
        raise InputError(f"{where} has no rows for {', '.join(missing)}, which is fitted.")
    blocks = np.array([block[name] for name in selection.statistic_of_point])
    factors = np.array([to_model_units(name, aH) for name in names])
    return blocks * bins + selection.bin_of_point, factors[blocks]
