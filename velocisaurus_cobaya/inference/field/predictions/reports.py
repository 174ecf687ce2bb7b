"""What the commands that predict velocities print, and the columns that they write."""

from collections.abc import Iterator, Sequence

import numpy as np

from ....core.errors import warn
from ....core.types import Array
from ....io.stored.cells import BULK_FLOW
from .bulk_flow import BulkFlow
from .conditioning import Conditioned
from .small_scales import HALO_DISPERSION, elongation
from .velocities import HIGHEST_REDSHIFT, PredictedVelocities

SPEEDS = ("velocity", "velocity_error", "velocity_error_coherent", "amplitude")
UNITS = {
    **dict.fromkeys(SPEEDS, "km/s"),
    **{f"{kind}_{axis}": "km/s" for kind in ("bulk", "error") for axis in "xyz"},
    **dict.fromkeys("lb", "deg"),
}
WINDOW = "the mean velocity by volume within a sphere around us (a top-hat window)"
_NEAREST = 10.0  # Mpc/h: nearer than this, a redshift is a poor measure of distance
_MISMATCH = 0.15  # the share by which a wrong dispersion may change the errors, with no warning
_LITTLE = 0.5  # the share of a flow's variance below which the data hardly constrain it


def fit_lines(given: Conditioned) -> Iterator[str]:
    """Which data and which parameters the predictions come from."""
    fit, f = given.fit, given.values["fz"]
    data = [f"{fit.covariance.dense.stop} density filters"] * fit.has_density
    data += [f"{len(fit.cells.velocity.u)} velocity cells"] * given.with_distances
    yield (
        f"From {' and '.join(data)}, at f = {f:.3f} (fσ8 = {f * fit.sigma8:.3f}), with"
        f" systematics: [{', '.join(fit.systematics)}]."
    )
    if given.free_flow:
        yield "The survey's bulk flow is free, so every prediction includes the fitted one."
    elif BULK_FLOW[0] in fit.cells.velocity.modes:
        why = "only some parts have it" if given.with_distances else "only distances can measure it"
        yield f"The survey's free bulk flow is not in the predictions or their errors, as {why}."


def velocity_columns(found: PredictedVelocities) -> dict[str, Array]:
    """The columns that the command `velocities` adds."""
    return {
        "velocity": found.mean.round(3),
        "velocity_error": found.error.round(3),
        "velocity_error_coherent": found.coherent_error.round(3),
        "z_cosmological": found.z_cosmological.round(11),
        "z_cosmological_error": found.z_cosmological_error.round(11),
    }


def _rows_are(count: int) -> str:
    return "1 row is" if count == 1 else f"{count} rows are"


def velocity_lines(found: PredictedVelocities) -> Iterator[str]:
    """How many rows were predicted, how many lie at the edges, and what their errors hold."""
    known = np.isfinite(found.mean)
    yield (
        f"Predicted {known.sum()} of {len(known)} rows: the velocities have an rms of"
        f" {np.mean(found.mean[known] ** 2) ** 0.5:.0f} km/s, and a median error of"
        f" {np.median(found.error[known]):.0f} km/s."
    )
    yield (
        f"Each error is a coherent part, with a median of"
        f" {np.median(found.coherent_error[known]):.0f} km/s, in quadrature with"
        f" {HALO_DISPERSION:.0f} km/s for a halo's own motion and {found.dispersion:.0f} km/s for"
        " motions within groups (--dispersion)."
    )
    if found.outside.any():
        yield (
            f"{_rows_are(found.outside.sum())} outside the survey. With no data nearby, the"
            " predictions fall towards 0, or a free bulk flow, and the errors rise to"
            " the prior's."
        )
    if near := int(np.sum(np.linalg.norm(found.positions, axis=1) < _NEAREST)):
        yield (
            f"{_rows_are(near)} nearer than {_NEAREST:g} Mpc/h, where a redshift is a poor measure"
            " of distance, so a prediction is rough."
        )
    if not known.all():
        yield (
            f"{_rows_are(np.sum(~known))} nan, starting with row {known.argmin() + 1}, for"
            f" a blank position, or no redshift between 0 and {HIGHEST_REDSHIFT:g}."
        )


def check_kind_of_redshift(found: PredictedVelocities) -> None:
    """Warn if the targets' own fingers of God call for other errors than the survey's do."""
    known = np.isfinite(found.mean)
    own = elongation(found.positions[known])
    change = (own.dispersion**2 - found.dispersion**2) / np.median(found.error[known]) ** 2
    if own.measured and abs(np.sqrt(1 + change) - 1) > _MISMATCH:
        warn(
            f"The errors allow {found.dispersion:.0f} km/s for motions within groups, as the"
            f" survey's redshifts have, but the targets' fingers of God show {own.dispersion:.0f}."
            " If one set has the redshifts of groups and the other those of single galaxies, give"
            f" --dispersion {own.dispersion:.0f}."
        )


def flow_columns(flows: Sequence[BulkFlow]) -> dict[str, Array]:
    """The columns that the command `bulk-flow` writes."""
    vectors = (f"{kind}_{axis}" for kind in ("bulk", "error") for axis in "xyz")
    names = ["radius", *vectors, "amplitude", "l", "b", "chi2"]
    rows = [[f.radius, *f.vector, *f.error, f.amplitude, *f.direction, f.chi2] for f in flows]
    return dict(zip(names, np.array(rows).round(4).T, strict=True))


def flow_notes(flows: Sequence[BulkFlow]) -> Iterator[str]:
    """What the table's columns leave out, as lines for its header."""
    for flow in flows:
        label = f"{flow.radius:g}".replace(".", "_")
        yield f"covariance_{label} = {' '.join(f'{c:.6g}' for c in flow.covariance.ravel())}"
    yield f"constrained = {' '.join(f'{flow.constrained:.3f}' for flow in flows)}"
    yield f"covered = {' '.join(f'{flow.covered:.3f}' for flow in flows)}"


def flow_lines(flows: Sequence[BulkFlow]) -> Iterator[str]:
    """The bulk flows as a table to print, with what its columns mean."""
    yield f"The bulk flow is {WINDOW},"
    yield "in km/s, in the CMB frame and along the Galactic axes. Radii are in Mpc/h."
    yield (
        f"{'radius':>6}{'x':>12}{'y':>12}{'z':>12}{'amplitude':>12}{'l':>6}{'b':>5}{'χ²':>6}"
        f"{'p':>7}{'constrained':>13}{'covered':>9}"
    )
    for flow in flows:
        pairs = [*zip(flow.vector, flow.error, strict=True), (flow.amplitude, flow.amplitude_error)]
        yield (
            f"{flow.radius:6g}{''.join(f'{v:.0f} ± {e:.0f}'.rjust(12) for v, e in pairs)}"
            f"{flow.direction[0]:5.0f}°{flow.direction[1]:4.0f}°{flow.chi2:6.1f}"
            f"{flow.probability:7.2g}{flow.constrained:13.0%}{flow.covered:9.0%}"
        )
    yield "χ² tests the vector against the model, with 3 degrees of freedom, and p is its chance."
    yield "`constrained` is the share of the flow's variance that the data remove."
    yield "`covered` is the share of the sphere's volume that has data within a cell's size."
    if weak := [f"{flow.radius:g}" for flow in flows if flow.constrained < _LITTLE]:
        yield (
            f"At {', '.join(weak)} Mpc/h the data constrain less than half of the flow: the"
            " estimate there says more about the model, or the nearer volume, than about"
            " the sphere."
        )
