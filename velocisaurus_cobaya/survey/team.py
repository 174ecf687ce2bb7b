"""Sharing work among the ranks of `mpiexec`, and among a rank's threads."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from ..core import checks, memory, ranks
from ..core.errors import InputError

Job = TypeVar("Job")
Result = TypeVar("Result")
_POLL = 0.5  # seconds


class _Stopped(Exception):
    """Ends a thread's job early."""


class Team:
    """The MPI ranks of this run, if there are several, and this process's threads.

    `jobs` is the number of threads: by default one a core, or one a rank under MPI.
    """

    def __init__(self, jobs: int | None = None) -> None:
        self._world: Any = ranks.world()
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
        sent = outcome
        if sent[1] is not None:  # as text, since not every exception survives pickling
            kind = InputError if isinstance(sent[1], InputError | OSError) else RuntimeError
            sent = None, kind(f"On MPI rank {self.rank}: {str(sent[1]) or repr(sent[1])}")
        results, errors = zip(*self._world.allgather(sent), strict=True)
        if failure := outcome[1] or next(filter(None, errors), None):
            raise failure
        return list(results)

    def first(self, task: Callable[[], Result]) -> Result:
        """Run a task on the first rank alone, and return its result on every rank."""
        return self._gathered(lambda: None if self.rank else task())[0]  # type: ignore[return-value]

    def every(self, task: Callable[[], object]) -> None:
        """Run a task on every rank. If it fails on one, it fails on all."""
        self._gathered(lambda: (task(), None)[1])

    def each(
        self, task: Callable[[Job, Callable[[], None]], None], jobs: Sequence[Job], size: float
    ) -> None:
        """Do each job once, sharing them among the ranks and their threads.

        `task` takes a job, and a function to call often, which ends it after Ctrl-C or a failure.
        Every rank gives the same `jobs`. `size`, the bytes that one takes, limits how many run at
        once.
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
                failures: list[Any] = []
                busy = True
                while busy:  # the ranks compare notes often, so that one's failure stops all
                    done, rest = wait(own, _POLL if self._world else None, FIRST_EXCEPTION)
                    failures = [error for future in done if (error := future.exception())]
                    state = [(bool(rest), bool(failures))]
                    states = self._world.allgather(state[0]) if self._world else state
                    busy = any(s[0] for s in states) and not any(s[1] for s in states)
                if failures:
                    raise failures[0]
            finally:
                stop.set()
                pool.shutdown(cancel_futures=True)

        self._gathered(mine)
