"""What Cobaya knows and tells no component: the model being built, and the run being started.

There is no hook for either, so they are looked up among the callers. This is the only module
that relies on the names of variables inside Cobaya's functions.
"""

import inspect
import math
import os
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from cobaya.log import get_logger
from cobaya.model import Model

from .internals import theory_products

# Each function of Cobaya's, and the variables that are read from its frame.
FRAMES = {
    "input.update_info": "input_info block name",
    "run.run": "info_or_yaml_or_file info out infix allow_changes",
    "model.get_model": "info_or_yaml_or_file",
    "post.post": "info_in remove orig_params",
}


@cache
def is_as_known() -> bool:
    """Whether this Cobaya has those. If not, the log says once what the likelihoods do without."""
    for place, variables in FRAMES.items():
        module, function = place.split(".")
        try:
            code = inspect.unwrap(getattr(import_module(f"cobaya.{module}"), function)).__code__
            lacking = set(variables.split()) - {*code.co_varnames, *code.co_cellvars}
        except (ImportError, AttributeError):
            lacking = {function}
        if lacking:
            get_logger("velocisaurus_cobaya").warning(
                "This release of Cobaya has changed cobaya.%s. The likelihoods are right, but a"
                " moved folder is not followed, `post` recomputes only the parameters that you"
                " name, and a chain of release 0.3 may not resume. Upgrade velocisaurus-cobaya.",
                place,
            )
            return False
    return True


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


def free_product_names() -> None:
    """`post` makes a chain's derived fsigma8 an input of NaN, which hides CAMB's function of z."""
    if (model := enclosing_model()) is None:
        return
    products = theory_products(model)
    constants = model.parameterization.constant_params()
    stale = {name for name in products & constants.keys() if math.isnan(constants[name])}
    model.input_params = [name for name in model.input_params if name not in stale]


def _filling_in() -> FrameType | None:
    callers = _callers() if is_as_known() else ()
    return next((f for f in callers if _is(f, "cobaya.input", "update_info")), None)


def run_input() -> dict[str, Any]:
    """For a component whose defaults are being filled in, all that the user wrote."""
    return frame.f_locals["input_info"] if (frame := _filling_in()) else {}


def _source() -> Path | None:
    caller = frame.f_back if (frame := _filling_in()) else None
    source = caller.f_locals.get("info_or_yaml_or_file") if caller else None
    return Path(source) if isinstance(source, str | os.PathLike) else None


def run_file() -> Path | None:
    """The same component's run file, if Cobaya was given one."""
    return source if (source := _source()) and os.path.isfile(source) else None


def own_record() -> Path | None:
    """The chain that was named in place of a run file, by its prefix or its record."""
    if (source := _source()) is None:
        return None
    named = source.name.endswith(".updated.yaml") or os.path.isfile(f"{source}.updated.yaml")
    return source if named else None


def current_output() -> Any:
    """Cobaya's output driver for the run whose defaults are being filled in, or None."""
    caller = frame.f_back if (frame := _filling_in()) else None
    return caller.f_locals["out"] if caller and _is(caller, "cobaya.run", "run") else None


def redirect_output(prefix: str) -> None:
    """Open that run's output again, at another place."""
    frame = _filling_in()
    assert frame is not None and frame.f_back is not None
    run = frame.f_back.f_locals
    run["info"]["output"] = frame.f_locals["input_info"]["output"] = prefix
    run["out"].__init__(prefix, run["info"].get("resume"), run["info"].get("force"), run["infix"])
    run["out"].set_lock()


def inside_run() -> bool:
    """Whether `cobaya.run` is among the callers, and so has had a chain's options compared."""
    return is_as_known() and any(_is(frame, "cobaya.run", "run") for frame in _callers())


class Continuation(NamedTuple):
    """A run whose output already holds results, and one component's place in its record."""

    output: Any
    info: dict[str, Any]
    kind: str
    name: str
    allow_changes: bool

    @property
    def recorded(self) -> dict[str, Any]:
        """The component's options in that record."""
        return self.info[self.kind][self.name]

    def record_instead(self, options: dict[str, Any]) -> None:
        """Replace those options, in the record on disk too."""
        self.info[self.kind][self.name] = options
        self.output.check_and_dump_info(None, self.info, check_compatible=False)


def _has_results(output: Any, minimizing: bool) -> bool:
    if minimizing:
        names = (output.add_suffix(f"{kind}.txt", separator=".") for kind in ("minimum", "bestfit"))
        return any(map(os.path.isfile, names))
    for name in output.find_collections():
        with Path(name).open("rb") as file:
            if file.readline() and file.readline():
                return True
    return os.path.isdir(output.add_suffix("polychord_raw"))


def continuation() -> Continuation | None:
    """For a component whose defaults `cobaya.run` is filling in, the chain that it would join."""
    frame = _filling_in()
    if frame is None or frame.f_back is None or not _is(frame.f_back, "cobaya.run", "run"):
        return None
    run, kind, name = frame.f_back.f_locals, frame.f_locals["block"], frame.f_locals["name"]
    output = run["out"]
    info = output.get_updated_info() if output else None
    if not info or name not in (info.get(kind) or {}):
        return None
    if not _has_results(output, minimizing=run["infix"] == "minimize"):
        return None
    return Continuation(output, info, kind, name, bool(run["allow_changes"]))


class PostProcessing(NamedTuple):
    """The plan of a `post` run, while the defaults of the components that it adds are filled in."""

    record: dict[str, Any]  # of the chain that it starts from
    remove: dict[str, Any]  # its `remove` block, which may still be added to
    added: set[str]  # the parameters that its `add` block names, which may be too


def post_processing() -> PostProcessing | None:
    """For a component that `post` is adding, the plan of that run."""
    caller = frame.f_back if (frame := _filling_in()) else None
    if not (caller and _is(caller, "cobaya.post", "post") and "orig_params" in caller.f_locals):
        return None
    return PostProcessing(*(caller.f_locals[name] for name in ("info_in", "remove", "orig_params")))
