"""Passing our errors and warnings to Cobaya's log."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from cobaya.log import LoggedError

from .core.errors import InputError, InputWarning


@contextmanager
def reported(log: logging.Logger) -> Iterator[None]:
    """Log warnings about input, and stop the run on bad input.

    Only a LoggedError stops Cobaya: it turns any other exception into a silent −inf.
    """
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            yield
    except InputError as error:
        raise LoggedError(log, "%s", error) from None
    finally:
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            log.warning("%s", message)
