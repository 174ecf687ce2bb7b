"""What `calibrate` returns."""

from collections.abc import Iterator

from ..findings import Finding
from . import prose, verdict
from .coverage import MockStatistics


class Calibration(MockStatistics):
    """The statistics of a fit's results on mocks, with the verdict on them and its report."""

    def interval_faults(self) -> Iterator[Finding]:
        """The ways in which the posterior's own intervals fail on these mocks."""
        return verdict.interval_faults(self)

    def faults(self) -> Iterator[Finding]:
        """The reasons not to publish the result. A sound fit has none."""
        return verdict.faults(self)

    def at_each_f(self) -> Iterator[str]:
        """The lines of the table of bias, scatter and coverage against the true growth rate."""
        return prose.at_each_f(self)

    def report(self) -> str:
        """All that `calibrate` prints."""
        return prose.report(self)
