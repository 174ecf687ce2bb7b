"""What every route from a survey's samples to the growth rate provides.

The writer, the pipeline and the commands loop over routes, and never ask which one they have.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Protocol

from ..io.inputs.linear_power import Tabulated
from .samples.population import Population
from .samples.sample_set import Catalogues, SampleSet

Record = dict[str, Any]  # the content of a folder's record.json


class Source(Protocol):
    """What a route takes from the survey that it serves."""

    description: Any
    progress: bool

    @property
    def samples(self) -> dict[str, Population]:
        """The samples as they were read, by name."""

    @property
    def sample_set(self) -> SampleSet:
        """The samples, checked, with their weights."""

    @property
    def z_eff(self) -> float:
        """The effective redshift."""

    @property
    def growth_rate(self) -> float:
        """The fiducial growth rate at that redshift."""

    @property
    def linear_power(self) -> Tabulated:
        """The linear spectrum at that redshift."""

    def require_catalogues(self) -> None:
        """Refuse a survey that is only planned."""


class Route(ABC):
    """One way of fitting a survey: what it measures, the files that it writes, and its run file."""

    name: ClassVar[str]  # as the description's `methods` has it
    contents: ClassVar[str]  # what it puts in a folder, in words
    run_file_key: ClassVar[str]  # under which the record notes that its run file was offered
    # Whether its fit needs mocks and every sample's selection, as a covariance and a window do.
    needs_selection: ClassVar[bool]
    # Whether it measures the description's `statistics`. If not, it takes all that the samples
    # have: the distances, and any density.
    has_statistics: ClassVar[bool]

    def __init__(self, survey: Source) -> None:
        self.survey = survey

    @abstractmethod
    def density_sample(self) -> Population | None:
        """The sample whose clustering it fits, if any."""

    @abstractmethod
    def check(self, record: Record, folder: Path) -> None:
        """Refuse what it cannot measure, before anything is written."""

    @abstractmethod
    def settle(self, record: Record, folder: Path) -> None:
        """Add to a folder's record what the data and all the mocks must share."""

    @abstractmethod
    def files(self, record: Record) -> dict[str, Callable[[Path], object]]:
        """The name of each of the data's files, and what writes it."""

    @abstractmethod
    def run_file(self, folder: Path) -> str:
        """The text of its Cobaya run file."""

    def prepare_for_mocks(self) -> None:  # noqa: B027
        """Compute what the threads that measure mocks will share."""

    @abstractmethod
    def write_mock(
        self,
        path: Path,
        catalogues: Catalogues,
        record: Record,
        true_fz: float,
        notes: Mapping[str, Any],
    ) -> None:
        """Measure one mock as the data. `true_fz` is NaN for a mock of the user's."""
