"""Which row of a user's matrix belongs to which point of the data vector."""

import numpy as np

from ...core.domains import WAVENUMBERS, Domain
from ...core.errors import InputError, warn
from ...core.types import Array
from ...io.inputs.matrices import BIN_LABELS, Block, Matrix
from ...io.inputs.measurements import Measurements
from .cuts import FittedBins


def to_model_units(name: str, aH: float | None, domain: Domain = WAVENUMBERS) -> float:
    """What takes a file's column `name` to its statistic in Mpc/h."""
    statistic, weight = domain.aliases[name]
    return weight / (aH or 1.0) ** domain.velocity_power[statistic]


def _implied_blocks(
    where: str, key: str, size: int, data: Measurements, selection: FittedBins
) -> list[str]:
    """With no header, the rows are the data's statistics: all, the pairwise or the fitted ones."""
    own_name = {data.domain.aliases[name][0]: name for name in data.listed}
    pairwise = [name for name in data.statistics if name in data.domain.default]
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


def _check_labels(matrix: Matrix, data: Measurements) -> None:
    labels = np.array(matrix.origin.listed(BIN_LABELS) or (), dtype=float)
    if len(labels) != len(data.k) or len(labels) < 2:
        return
    if (np.diff(labels) <= 0).any():
        raise InputError(f"The labels of {matrix.source} are not in increasing order. Sort it.")
    counted = np.array_equal(labels, 1 + np.arange(len(labels)))
    if not counted and (np.abs(labels - data.k) > 0.4 * np.gradient(data.k)).any():
        warn(
            f"{matrix.source} labels its bins {labels[0]:g} to {labels[-1]:g}, and those of"
            f" {data.source} lie at {data.k[0]:g} to {data.k[-1]:g}. Check that the two belong"
            " together, and their units."
        )


def fitted_rows(
    matrix: Matrix, key: str, data: Measurements, selection: FittedBins, aH: float | None
) -> tuple[Array, Array]:
    """The row of each fitted point, and the factor that takes that row to the model's units."""
    where, size, bins = matrix.source, len(matrix.values), len(data.k)
    blocks, domain, aliases = matrix.blocks(key), data.domain, data.domain.aliases
    _check_labels(matrix, data)
    if data.reordered and blocks is None:
        raise InputError(
            f"The order of the bins in {where} is ambiguous, as {data.source} is not in increasing"
            f" {domain.axis}. Sort both, or add a header line `# {key} = …` to a matrix that is"
            " sorted."
        )
    if blocks is None:
        blocks = [Block(n, 1, domain) for n in _implied_blocks(where, key, size, data, selection)]
    if len(blocks) * bins != size:
        raise InputError(
            f"{where} has the wrong size: {size} rows, where {bins} bins of"
            f" {' '.join(block.name for block in blocks)} make {len(blocks) * bins}."
        )
    place = {block.statistic: i for i, block in enumerate(blocks)}
    if missing := [name for name in selection.bins if name not in place]:
        raise InputError(f"{where} has no rows for {', '.join(missing)}, which is fitted.")
    for name in sorted(data.flipped & aliases.keys()) if len(domain.statistics) > 1 else ():
        if aliases[name][0] in selection.bins and blocks[place[aliases[name][0]]].sign > 0:
            warn(
                f"`columns` flips the sign of {name}, and {where} is taken to have our sign. If it"
                f" has the file's, write -{name} in its `{key}`."
            )
    fitted = [place[name] for name in selection.statistic_of_point]
    factors = np.array(
        [blocks[i].sign * to_model_units(blocks[i].name, aH, domain) for i in fitted]
    )
    return np.array(fitted) * bins + selection.bin_of_point, factors
