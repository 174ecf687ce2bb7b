"""Refusing work that would not fit in memory."""

import math
import os
from contextlib import suppress
from pathlib import Path

from .errors import InputError


def available_bytes() -> float:
    """The machine's memory, or less if a container or batch job limits it."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ValueError, OSError):
        group = Path(Path("/proc/self/cgroup").read_text().split("::/")[-1].strip())
        for folder in (group, *group.parents):
            with suppress(ValueError, OSError):
                limits.append(int(("/sys/fs/cgroup" / folder / "memory.max").read_text()))
    return min(limits)


def require(size: float, what: str, cure: str) -> None:
    if size > (available := available_bytes()):
        raise InputError(
            f"{what} would need about {size / 1e9:.0f} GB of memory, and there are"
            f" {available / 1e9:.0f} GB. {cure}"
        )
