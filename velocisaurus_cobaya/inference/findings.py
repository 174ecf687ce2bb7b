"""What a fit's checks find, as records. `wording` has the words for each kind."""

from collections.abc import Iterable
from functools import partial
from typing import Any, Self

from .wording import FAULTS, in_words


class Finding(str):
    """One outcome of a check. It is its own sentence, so it prints and joins as text does.

    Attributes
    ----------
    code : str
        Which kind it is, such as ``"at_bound"``. Programs should test this, and not the words.
    severity : {"fault", "note"}
        A fault is a reason not to trust the fit.
    numbers : dict
        What was measured, and of which parameter, term or part.
    """

    code: str
    severity: str
    numbers: dict[str, Any]

    def __new__(cls, code: str, /, **numbers: Any) -> Self:
        self = super().__new__(cls, in_words(code, numbers))
        self.code, self.numbers = code, numbers
        self.severity = "fault" if code in FAULTS else "note"
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Finding, **self.numbers), (self.code,)


def of_severity(severity: str, findings: Iterable[Finding]) -> list[Finding]:
    """The faults, or the notes, among some findings."""
    return [finding for finding in findings if finding.severity == severity]
