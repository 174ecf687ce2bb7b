"""What each route to the growth rate adds to the figures and tables."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from matplotlib.figure import Figure

from ..components.runs.chains import Chain
from ..components.sample_likelihood import SampleLikelihood
from .rebuild import Rebuilt


class RoutePlots(ABC):
    """One route's share of what `plot` prints and draws for some chains.

    `truths` are the true values to mark, by the parameters' names. Maps are drawn in the
    supergalactic plane if `supergalactic` is set.
    """

    likelihood: ClassVar[type[SampleLikelihood]]
    supergalactic = False

    def __init__(self, rebuilt: Sequence[Rebuilt], truths: Mapping[str, float]) -> None:
        self.chains: list[Chain] = [one.chain for one in rebuilt]
        self.truths = truths

    @classmethod
    def survey_figures(cls, description: Any, folder: Path) -> Iterator[tuple[str, Figure]]:
        """The kind and the figure of each that `survey` draws once a folder has its mocks."""
        yield from ()

    def tables(self) -> Iterator[str]:
        """The paragraphs that follow the chains' tables."""
        yield from ()

    @abstractmethod
    def figures(self, wiggles: bool, covariance: bool) -> Iterator[tuple[str, Figure]]:
        """Each figure and its kind. The two flags ask for figures that some routes have."""
