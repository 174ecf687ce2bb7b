"""The table of a chain's parameters, for the terminal and for a paper."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..io.tables.latex_output import Latex, escaped, write_latex
from .posterior import Posterior
from .spectra.best_fit import BestFit


class Row(NamedTuple):
    """One parameter's mean, error and best fit. What the chain cannot tell is NaN."""

    mean: float
    error: float
    best: float


def rows(posterior: Posterior, fits: Sequence[BestFit]) -> dict[str, Row]:
    """The row of each parameter of a chain."""
    chain, found = posterior.chain, {}
    best = dict(chain.best)
    for fit in fits:
        best = {fit.likelihood.name_prefix + n: v for n, v in fit.parameters.items()} | best
    for name in posterior.labels:
        mean, error = posterior.summary(name) if chain.has_posterior else (math.nan, math.nan)
        error = posterior.profiled.get(name, error) if chain.has_posterior else error
        found[name] = Row(mean, error, best.get(name, math.nan))
    return found


def _notes(posteriors: Sequence[Posterior]) -> list[str]:
    errors = [item for p in posteriors if p.chain.has_posterior for item in p.profiled.items()]
    known = dict.fromkeys(name for name, error in errors if not math.isnan(error))
    unknown = dict.fromkeys(name for name, error in errors if math.isnan(error))
    notes = []
    if known:
        notes.append(f"Profiled, with marginal errors from the Hessian: {', '.join(known)}.")
    if unknown:
        notes.append(
            f"The chain gives no error for {', '.join(unknown)}, as profiled parameters enter."
        )
    return notes


def table(posterior: Posterior, fits: Sequence[BestFit], truths: Mapping[str, float]) -> str:
    """One chain's table as `plot` prints it, with the χ² of its best `fits` and any true values."""

    def cell(value: float, digits: int) -> str:
        return f"{'–':>12}" if math.isnan(value) else f"{value:>12.{digits}g}"

    chain = posterior.chain
    converged = "not known" if chain.r_minus_1 is None else f"{chain.r_minus_1:.3g}"
    status = f"{len(chain.weights)} rows after burn-in, R − 1 = {converged}"
    width = max([16, *(len(name) + 1 for name in posterior.labels)])
    lines = [f"{chain.label}: {status if len(chain.weights) > 1 else 'one point'}"]
    lines.append(
        f"  {'parameter':<{width}}{'mean':>12}{'error':>12}{'best fit':>12}"
        + bool(truths) * f"{'true':>12}"
    )
    for name, (mean, error, best) in rows(posterior, fits).items():
        true = cell(truths[name], 5) if name in truths else ""
        lines.append(f"  {name:<{width}}{cell(mean, 5)}{cell(error, 2)}{cell(best, 5)}{true}")
    lines += [f"  {note}" for note in _notes([posterior])]
    for fit in fits:
        solution = fit.point.solution
        lines.append(
            f"  χ² = {solution.data_chi2:.1f} for {len(fit.fitted.vector)} points at the best fit,"
            f" and {solution.chi2:.1f} with the linear priors ({fit.likelihood.get_name()})"
        )
    return "\n".join(line.rstrip() for line in lines)


def _measured(row: Row | None) -> list[Latex | float | None]:
    """The mean with its error, and the best fit, to the second digit of the error."""
    if row is None or not (math.isfinite(row.mean) and 1e-7 * abs(row.mean) < row.error < math.inf):
        return [row.mean, row.best] if row else [None, None]
    power = math.floor(math.log10(max(abs(row.mean), row.error)))
    power = 0 if -4 < power < 5 else power
    last = math.floor(math.log10(float(f"{row.error:.2g}"))) - 1 - power
    mean, error, best = (f"{round(x / 10**power, -last) + 0:.{max(-last, 0)}f}" for x in row)
    scaled = rf"({mean} \pm {error})" if power else rf"{mean} \pm {error}"
    unit = rf"\times10^{{{power}}}" if power else ""
    return [Latex(f"${scaled}{unit}$"), None if math.isnan(row.best) else Latex(f"${best}{unit}$")]


def _title(name: str, label: str) -> str:
    """A label may hold signs that Matplotlib draws and LaTeX takes for commands."""
    plain = re.search(r"(?<!\\)[%#&$]", label) or not label.isascii()
    return escaped(name) if plain else Latex(f"${label}$")


def write_as_latex(
    path: Path,
    posteriors: Sequence[Posterior],
    fits: Sequence[Sequence[BestFit]],
    truths: Mapping[str, float],
) -> None:
    """Write one LaTeX table, with a row for each parameter and two columns for each chain."""
    each = [rows(posterior, own) for posterior, own in zip(posteriors, fits, strict=True)]
    labels = {name: label for p in posteriors for name, label in p.labels.items()}
    header = ["Parameter", *(title for p in posteriors for title in (p.chain.label, "Best fit"))]
    body = [
        [_title(name, label), *(cell for found in each for cell in _measured(found.get(name)))]
        + [truths.get(name)] * bool(truths)
        for name, label in labels.items()
    ]
    if any(fits):
        body.append(["χ² / points"])
        for own in fits:
            chi2 = (f"{f.point.solution.data_chi2:.1f} / {len(f.fitted.vector)}" for f in own)
            body[-1] += ["", ", ".join(chi2)]
    caption = "Posterior means and standard deviations, and the best fit."
    write_latex(
        path, header + ["True"] * bool(truths), body, " ".join([caption, *_notes(posteriors)])
    )
