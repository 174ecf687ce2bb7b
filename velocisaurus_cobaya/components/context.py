"""What Cobaya knows and tells no component: the model being built, and the run being started.

There is no hook for either, so they are looked up among the callers. This is the only module
that relies on the names inside Cobaya's functions.
"""

import inspect
import os
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from cobaya.model import Model


def _callers() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame is not None:
        yield frame
        frame = frame.f_back


def _is(frame: FrameType | None, module: str, function: str) -> bool:
    if frame is None:
        return False
    return (frame.f_globals.get("__name__"), frame.f_code.co_name) == (module, function)


def enclosing_model() -> Model | None:
    """The model that is setting up the calling component."""
    for frame in _callers():
        if frame.f_globals.get("__name__") == Model.__module__:
            owner = frame.f_locals.get("self")
            if isinstance(owner, Model):
                return owner
    return None


def inside_run() -> bool:
    return any(_is(frame, "cobaya.run", "run") for frame in _callers())


class Continuation(NamedTuple):
    """A run whose output already holds results, and one component's place in its record."""

    output: Any
    info: dict[str, Any]
    kind: str
    name: str
    allow_changes: bool

    @property
    def recorded(self) -> dict[str, Any]:
        return self.info[self.kind][self.name]

    def record_instead(self, options: dict[str, Any]) -> None:
        self.info[self.kind][self.name] = options
        self.output.check_and_dump_info(None, self.info, check_compatible=False)


def _has_results(output: Any) -> bool:
    root = os.path.join(output.folder, output.prefix)
    if output.file_updated.endswith("minimize.updated.yaml"):
        return any(os.path.isfile(f"{root}.{kind}.txt") for kind in ("minimum", "bestfit"))
    for name in output.find_collections():
        with Path(name).open("rb") as file:
            if file.readline() and file.readline():
                return True
    return os.path.isdir(f"{root}_polychord_raw")


def continuation() -> Continuation | None:
    """For a component whose defaults `cobaya.run` is filling in, the chain that it would join."""
    frame = next((f for f in _callers() if _is(f, "cobaya.input", "update_info")), None)
    if frame is None or frame.f_back is None or not _is(frame.f_back, "cobaya.run", "run"):
        return None
    run, kind, name = frame.f_back.f_locals, frame.f_locals["block"], frame.f_locals["name"]
    output = run["out"]
    info = output.get_updated_info() if output else None
    if not info or name not in (info.get(kind) or {}) or not _has_results(output):
        return None
    return Continuation(output, info, kind, name, bool(run["allow_changes"]))
