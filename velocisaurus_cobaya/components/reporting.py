"""Passing our errors and warnings to Cobaya's log."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from cobaya.log import LoggedError

from ..core.errors import InputError, InputWarning


class StopRun(LoggedError, InputError):
    """Bad input. Only a LoggedError stops Cobaya: any other exception becomes a silent −inf."""


class Rejections:
    """Says, once, why points are being given zero likelihood."""

    def __init__(self, log: logging.Logger) -> None:
        self.log, self._said = log, False

    def note(self, error: Exception) -> None:
        if not self._said:
            self.log.warning("Rejecting this point and any like it: %s", error)
        self._said = True


@contextmanager
def reported(log: logging.Logger) -> Iterator[None]:
    """Log warnings about input, and stop the run on bad input."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            yield
    except StopRun:
        raise
    except InputError as error:
        raise StopRun(log, "%s", error) from None
    finally:
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            log.warning("%s", message)
