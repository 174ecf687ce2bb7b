"""Progress: a bar on a terminal, and a few lines in a log file."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

Advance = Callable[..., object]  # takes how much more is done, by default 1
_LINES = 4


@contextmanager
def progress(title: str, total: float | None, shown: bool, unit: str = "") -> Iterator[Advance]:
    """Report the progress of a task on the standard error.

    It yields a function to call with how much more is done, by default 1. A `total` of None is
    unknown. Without a `unit` of what is counted, only the share that is done is shown.
    """
    if not shown or sys.stderr.isatty():
        layout = None if unit else "{l_bar}{bar}| {elapsed}<{remaining}"
        options = {"unit": f" {unit}", "smoothing": 0, "bar_format": layout}
        with tqdm(desc=title, total=total, disable=not shown, **options) as bar:
            yield bar.update
        return
    start, done, said = time.monotonic(), 0.0, 0

    def say(share: str) -> None:
        print(
            f"{title}: {share} after {time.monotonic() - start:.0f} s", file=sys.stderr, flush=True
        )

    def advance(amount: float = 1) -> None:
        nonlocal done, said
        done += amount
        quick = time.monotonic() - start < 10
        if total and not quick and said < (step := int(_LINES * done / total)) < _LINES:
            said = step
            say(f"{done / total:.0%}")

    yield advance
    say("100%")
