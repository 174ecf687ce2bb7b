"""Everything that `velocisaurus-cobaya plot` prints and draws."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ..components.runs.chains import Chain
from ..core import checks
from ..core.errors import InputError, warn
from .gravity import GravityPlots
from .posterior import Posterior, triangle_figure
from .rebuild import Rebuilt
from .routes import ROUTES
from .spectra.best_fit import BestFit
from .style import save as save
from .table import table, write_as_latex


class Report:
    """The tables and figures of some chains.

    `truths` are values to mark, by name. `linear` adds the parameters that were marginalized over.
    """

    def __init__(
        self, chains: Sequence[Chain], truths: Mapping[str, float], linear: bool = False
    ) -> None:
        rebuilt = [Rebuilt(chain) for chain in chains]
        self.fits = [BestFit.each(one) for one in rebuilt]
        self.posteriors = [Posterior.of(one, linear) for one in rebuilt]
        self._known = list(dict.fromkeys(name for p in self.posteriors for name in p.labels))
        checks.choices("--truth", truths, self._known)
        self._truths, self._has_map = truths, any(one.fields for one in rebuilt)
        self._routes = [plots(rebuilt, truths) for plots in ROUTES.values()]
        self._routes.append(GravityPlots(rebuilt, truths))

    def tables(self) -> str:
        """All that `plot` prints."""
        pairs = zip(self.posteriors, self.fits, strict=True)
        tables = [table(posterior, fits, self._truths) for posterior, fits in pairs]
        tables += [text for route in self._routes for text in route.tables()]
        return "\n\n".join(tables)

    def write_latex(self, path: Path) -> None:
        """Write the chains' parameters as one LaTeX table, replacing any file of that name."""
        write_as_latex(path, self.posteriors, self.fits, self._truths)

    def triangle(self, names: Sequence[str] | None = None) -> Figure | None:
        """The triangle plot of these parameters, or None if no chain has enough rows."""
        posteriors = [p for p in self.posteriors if p.chain.has_posterior]
        if not posteriors:
            return None
        names = names or list(dict.fromkeys(name for p in posteriors for name in p.drawn))
        checks.choices("--params", names, self._known)
        names = [name for name in names if any(p.varies(name) for p in posteriors)]
        for posterior in posteriors:
            if not any(map(posterior.varies, names)):
                raise InputError(f"--params: none varies in the chain '{posterior.chain.root}'.")
        if narrow := [name for name in names if any(name in p.profiled for p in posteriors)]:
            warn(
                f"The contours of {', '.join(narrow)} are too narrow: a profiled parameter's column"
                " holds only its best value at each f. Take the errors from the table."
            )
        return triangle_figure(posteriors, names, self._truths)

    def figures(
        self,
        names: Sequence[str] | None = None,
        wiggles: bool = False,
        covariance: bool = False,
        supergalactic: bool = False,
    ) -> Iterator[tuple[str, Figure]]:
        """Draw each figure in turn.

        Each comes after the end of its file's name, such as ``triangle``. `names` are the
        triangle's parameters, by default the sampled ones. The flags are those of the command
        `plot`.
        """
        if supergalactic and not self._has_map:
            warn("--supergalactic has no effect: only a field-level chain has a map of the flow.")
        if (triangle := self.triangle(names)) is not None:
            yield "triangle", triangle
        for route in self._routes:
            route.supergalactic = supergalactic
            yield from route.figures(wiggles, covariance)
