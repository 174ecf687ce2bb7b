"""Worker processes that never outlive the process that started them."""

import os
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from joblib import Parallel

from .errors import InputError

_POLL = 0.5  # seconds


def _end_with(parent: int) -> None:
    """A killed parent cannot stop its workers, so each one watches for itself."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL)
        os._exit(1)

    if os.getpid() != parent:
        threading.Thread(target=watch, daemon=True).start()


def results(work: Iterable[Any], jobs: int) -> Iterator[Any]:
    """Run tasks in worker processes, which end with this process however that ends.

    The tasks are `joblib.delayed` calls, and their results come in order. One job runs them here.
    """
    # With no `max_nbytes`, arrays need no temporary files, for which there may be no room.
    options = {"initializer": _end_with, "initargs": (os.getpid(),), "max_nbytes": None}
    with warnings.catch_warnings():
        # joblib replaces a worker that has grown by 300 MB, between tasks, and loses nothing.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        try:
            yield from Parallel(jobs, return_as="generator", **options)(work)
        except BrokenProcessPool:
            raise InputError(
                "A worker process ended without its result, most often because the system had no"
                " memory left. Run again with fewer --jobs."
            ) from None
