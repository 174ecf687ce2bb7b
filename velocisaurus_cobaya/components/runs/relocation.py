"""A survey's run file follows its folder, when that is copied, moved or entered.

Cobaya resolves `path` and `output` against the working directory, so they would name the folder
that the survey was first written to: nothing, or another survey.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from cobaya import mpi
from cobaya.log import get_logger

from ...io.stored import survey_folder
from . import context, records


def has_moved(run_file: Path | None, path: Any) -> bool:
    """Whether `path` is a former name of the survey's folder that holds this run file."""
    if run_file is None or not survey_folder.was_written_for(run_file, path):
        return False
    return not (os.path.isdir(path) and run_file.parent.samefile(path))


def _tidy(output: Any, old: Path, new: Path) -> None:
    """Undo what Cobaya did at the old place before any component could speak."""
    if not records.put_back(output, new / Path(output.folder).relative_to(old)):
        get_logger("survey").warning(
            "Cobaya's --force has deleted '%s', the record of the original folder's chain, and the"
            " release that ran that chain kept no spare. GetDist still reads its samples, but to"
            " plot or resume it you must run it again.",
            output.file_updated,
        )
    for folder in (output.folder, old):
        with suppress(OSError):
            os.rmdir(folder)


def _follow_run_file(options: Any, run_file: Path) -> None:
    old, new = Path(options["path"]), run_file.parent
    options["path"], moved = new.as_posix(), "path"
    output, prefix = context.current_output(), context.run_input().get("output")
    if output and isinstance(prefix, str) and Path(output.folder).is_relative_to(old):
        output.clear_lock()
        mpi.root_only(_tidy)(output, old, new)
        context.redirect_output((new / Path(prefix).relative_to(old)).as_posix())
        moved = "path and output"
    if mpi.is_main_process():
        get_logger("survey").warning(
            "The folder that '%s' calls '%s' is now '%s', which is taken for its %s.",
            *(run_file, old, new, moved),
        )


def _follow_chain(options: Any, chain: Path) -> None:
    """A `path` that is gone is taken for the folder around the chain. The checksums then judge."""
    around, path = (*chain.parents, *chain.absolute().parents), options.get("path")
    folder = next(filter(survey_folder.read_record, around), None)
    if folder and isinstance(path, str) and not os.path.isdir(os.path.expanduser(path)):
        options["path"] = folder.as_posix()


def follow(options: Any) -> None:
    """Correct a likelihood's ``path`` in place, and the run's ``output`` if it lies within that."""
    run_file = context.run_file()
    if options and run_file and has_moved(run_file, options.get("path")):
        _follow_run_file(options, run_file)
    elif options and (chain := context.own_record()):
        _follow_chain(options, chain)
    records.keep_spares(context.current_output())
