"""The command `plot`. Cobaya and Matplotlib are imported only when it runs."""

import argparse
import os
from argparse import Namespace
from pathlib import Path

from ..core import checks
from ..core.errors import InputError
from ..io import files


def _plot(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("roots", nargs="+", metavar="ROOT", help="the `output` of each run, such as chains/demo")
    add(
        "--linear",
        action="store_true",
        help="add the linear bias and EFT parameters, which the likelihood marginalized over",
    )
    add("--wiggles", action="store_true", help="also draw the spectra's baryon oscillations")
    add("--covariance", action="store_true", help="also draw the data's errors and correlations")
    add(
        "--supergalactic",
        action="store_true",
        help="draw the map of the flow in the supergalactic plane",
    )
    add(
        "--params",
        nargs="+",
        metavar="NAME",
        help="the parameters of the triangle plot (default: the sampled ones)",
    )
    add("--labels", nargs="+", metavar="TEXT", help="a name for each chain, in legends and tables")
    add(
        "--truth",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="true values of parameters, to list and to mark",
    )
    add(
        "--burn-in",
        type=float,
        default=0.3,
        help="the fraction dropped from the start of each Markov chain (default: 0.3)",
    )
    add("--latex", type=Path, metavar="FILE", help="also write the table to this file, as LaTeX")
    add(
        "--format",
        choices=("png", "pdf", "svg"),
        default="png",
        help="the figures' file format (default: png)",
    )
    add(
        "-o",
        "--output",
        metavar="PREFIX",
        help="the start of the figures' names, or their folder (default: the first ROOT)",
    )


def _as_typed(text: str) -> str:
    """Decode what a UTF-8 terminal sent, where the locale could not."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def plot(arguments: Namespace) -> None:
    """Print a table of chains' results, and draw their posteriors and best fits."""
    import matplotlib
    from cobaya.log import LoggedError

    from ..components.runs.chains import load_chain
    from ..plots.report import Report, save

    matplotlib.use("agg")
    labels = arguments.labels or [None] * len(arguments.roots)
    if len(labels) != len(arguments.roots):
        raise InputError(f"--labels has {len(labels)} entries for {len(arguments.roots)} chains.")
    if not 0 <= arguments.burn_in < 1:
        raise InputError("--burn-in is a fraction: it must be at least 0 and below 1.")
    latex = getattr(arguments, "latex", None)
    if latex:
        files.check_writable(latex, arguments.force)
    pairs = (word.partition("=") for word in arguments.truth)
    truths = {name: checks.number(f"--truth {name}=VALUE", value) for name, _, value in pairs}
    chains = [
        load_chain(root, arguments.burn_in, _as_typed(label) if label else None)
        for root, label in zip(arguments.roots, labels, strict=True)
    ]
    try:
        report = Report(chains, truths, arguments.linear)
    except LoggedError:
        raise InputError(
            "The chain's likelihood cannot be set up again, for the reason above. Run this in the"
            " folder in which the chain was started."
        ) from None
    print(report.tables(), end="\n\n")
    if latex:
        report.write_latex(latex)
        print("Wrote", latex)
    prefix = arguments.output or chains[0].root
    if os.path.isdir(prefix) or str(prefix).endswith(os.sep):
        prefix = Path(prefix, chains[0].root.name)
    flags = arguments.wiggles, arguments.covariance, getattr(arguments, "supergalactic", False)
    for kind, figure in report.figures(arguments.params, *flags):
        print("Wrote", save(figure, Path(f"{prefix}_{kind}.{arguments.format}"), arguments.force))


COMMANDS = [(plot, _plot)]
