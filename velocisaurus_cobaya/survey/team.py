"""Sharing work among the ranks of `mpiexec`, and among a rank's threads."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, TypeVar

from ..core import checks, memory
from ..core.errors import InputError

Job = TypeVar("Job")
Result = TypeVar("Result")
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


class _Stopped(Exception):
    """Ends a thread's job early."""


class Team:
    """`jobs` is the number of threads: by default one a core, or one a rank under MPI."""

    def __init__(self, jobs: int | None = None) -> None:
        self._world: Any = None
        if any(os.environ.get(name, "1") != "1" for name in _SIZES):
            try:
                from mpi4py import MPI
            except ImportError:
                raise InputError(
                    "This is one of several MPI ranks, which need mpi4py to share the work."
                    " Install the extra `mpi`, or start one process."
                ) from None
            self._world = MPI.COMM_WORLD
        self.rank: int = self._world.rank if self._world else 0
        self.size: int = self._world.size if self._world else 1
        usual = 1 if self._world else memory.cores()
        self._threads = usual if jobs is None else checks.count("--jobs", jobs)

    def _gathered(self, task: Callable[[], Result | None]) -> list[Result | None]:
        """Every rank's result. A failure of one is raised on all, so that none waits for ever."""
        if not self._world:
            return [task()]
        try:
            outcome: tuple[Any, Exception | None] = task(), None
        except Exception as error:
            outcome = None, error
        results, errors = zip(*self._world.allgather(outcome), strict=True)
        if failure := outcome[1] or next(filter(None, errors), None):
            raise failure
        return list(results)

    def first(self, task: Callable[[], Result]) -> Result:
        """Done by the first rank, for all."""
        return self._gathered(lambda: None if self.rank else task())[0]  # type: ignore[return-value]

    def each(
        self, task: Callable[[Job, Callable[[], None]], None], jobs: Sequence[Job], size: float
    ) -> None:
        """Do each job once. A task gets a function to call often, which ends it after Ctrl-C.

        `size` is the memory that one takes.
        """
        stop = threading.Event()
        room = int(0.8 * memory.available_bytes() / max(size, 1))

        def pause() -> None:
            if stop.is_set():
                raise _Stopped

        def mine() -> None:
            pool = ThreadPoolExecutor(max(min(self._threads, room), 1))
            try:
                own = [pool.submit(task, job, pause) for job in jobs[self.rank :: self.size]]
                for done in as_completed(own):
                    done.result()
            finally:
                stop.set()
                pool.shutdown(cancel_futures=True)

        self._gathered(mine)
