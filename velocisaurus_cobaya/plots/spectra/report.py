"""What `plot` and `survey` draw of binned statistics."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ...components.spectra.likelihood import PairwiseVelocityLikelihood
from ...io.inputs import measurements
from ...io.stored import survey_folder
from ..rebuild import Rebuilt
from ..route import RoutePlots
from ..survey import spectra_figure
from .best_fit import BestFit
from .covariance import covariance_figure
from .figures import fit_figure, wiggle_figure


def _by_data(fits: Sequence[BestFit]) -> list[list[BestFit]]:
    groups: list[list[BestFit]] = []
    for fit in fits:
        group = next((group for group in groups if group[0].same_data(fit)), None)
        if group is None:
            groups.append(group := [])
        group.append(fit)
    return groups


class SpectraPlots(RoutePlots):
    """The best fit of each table. Fits to the same data share their figures."""

    likelihood = PairwiseVelocityLikelihood

    def __init__(self, rebuilt: Sequence[Rebuilt], truths: Mapping[str, float]) -> None:
        super().__init__(rebuilt, truths)
        self.fits = [BestFit.each(one) for one in rebuilt]

    @classmethod
    def survey_figures(cls, description: Any, folder: Path) -> Iterator[tuple[str, Figure]]:
        """The figure of a survey's spectra beside those of its mocks."""
        (data,) = measurements.read_each("spectra", survey_folder.SPECTRA, folder, None)
        paths = [survey_folder.mock_path(folder, "spectra", n) for n in range(description.mocks)]
        mocks = measurements.read_each("mocks", paths, Path(), None) if paths else []
        columns = [mock.columns for mock in mocks]
        yield "spectra", spectra_figure(data.columns, columns, data.k, description.statistics)

    def figures(self, wiggles: bool, covariance: bool) -> Iterator[tuple[str, Figure]]:
        """The best fits and, if asked for, the spectra's baryon oscillations and the errors."""
        groups = _by_data([fit for fits in self.fits for fit in fits])
        for number, group in enumerate(groups, 1):
            suffix = str(number) if len(groups) > 1 else ""
            yield f"fit{suffix}", fit_figure(group)
            if wiggles and group[0].fitted.data.domain.axis == "k":
                yield f"wiggles{suffix}", wiggle_figure(group)
            if covariance:
                yield f"covariance{suffix}", covariance_figure(group[0])
