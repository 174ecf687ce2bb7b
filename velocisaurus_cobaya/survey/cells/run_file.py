"""The run file that fits a survey's field, with the reasons for its choices."""

from collections.abc import Sequence
from pathlib import Path

from ...inference.field.model.systematics import checked_systematics
from ...inference.field.profile import HIGHEST
from ...io.stored.cells import Cells
from ...io.stored.survey_folder import CELLS, CHAINS, LINEAR_POWER
from ..run_text import PREAMBLE, parameter, quoted

_FIELD_TEMPLATE = """\
# The fit of this survey's field: its velocity cells and density filters.
{preamble}
likelihood:
  velocisaurus_cobaya.FieldLikelihood:
    path: {folder}
    data: {cells}
    linear_power: {linear_power}
    density: {density}

    # Terms for faults of the distances that would pass for a high growth rate. sky is a zero point
    # that varies over the sky, and flow is motions that the density does not trace. [] has neither.
    systematics: [{systematics}]

    # All but f are maximized over, within Gaussian priors. Lay your own over them, as in
    # {{damping: {{loc: 60, scale: 25}}, c2: 0}}, where a plain number fixes one.
    priors:

params:
{params}

# ln L is tabulated at start-up, so a step costs nothing.
sampler:
  mcmc:
    Rminus1_stop: 0.001
    learn_every: 2000
    output_every: 5s

output: {output}
"""


def field_run_file(folder: Path, f: float, cells: Cells, systematics: Sequence[str] = ()) -> str:
    """The text of field.yaml, whose chain starts near the growth rate `f`."""
    terms = checked_systematics(systematics, bool(cells.density))
    return _FIELD_TEMPLATE.format(
        preamble=PREAMBLE,
        folder=quoted(folder),
        cells=CELLS,
        linear_power=LINEAR_POWER,
        density="true  # false fits the velocities alone" if cells.density else "false",
        systematics=", ".join(terms),
        params=parameter("fz", f"{{min: 0, max: {HIGHEST:g}}}", f, 0.05),
        output=quoted(folder / CHAINS / "field"),
    )
