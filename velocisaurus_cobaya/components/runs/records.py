"""A spare copy of the record of each chain in a survey's folder.

The run file in a copy of the folder still names the original's chain as its ``output``. With
``--force``, Cobaya deletes that chain's record before it has imported any component, so the record
cannot be protected: it can only be put back.
"""

import filecmp
import shutil
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any

from cobaya import mpi

from ...io.stored import survey_folder

_SPARES = ".records"
_OF_OUTPUT = ("check_and_dump_info", "file_input", "file_updated", "dump_file_updated")


def _files(output: Any) -> list[Path]:
    return list(map(Path, (output.file_input, output.file_updated, output.dump_file_updated)))


def _spare(record: Path) -> Path:
    return record.parent / _SPARES / record.name


def _copy(source: Path, target: Path) -> None:
    with suppress(OSError):
        target.unlink(missing_ok=True)
        if source.is_file():
            target.parent.mkdir(exist_ok=True)
            shutil.copy2(source, target)


def keep_spares(output: Any) -> None:
    """From now on, copy this run's record each time that Cobaya writes it."""
    known = output and all(hasattr(output, name) for name in _OF_OUTPUT)
    if not known or "check_and_dump_info" in vars(output) or not mpi.is_main_process():
        return
    if not any(map(survey_folder.read_record, Path(output.file_updated).absolute().parents)):
        return

    @wraps(dump := output.check_and_dump_info)
    def dump_and_copy(*arguments: Any, **options: Any) -> None:
        dump(*arguments, **options)
        for record in _files(output):
            _copy(record, _spare(record))

    output.check_and_dump_info = dump_and_copy


def put_back(output: Any, copy: Path) -> bool:
    """Restore a record that ``--force`` has just deleted, and return whether all is as it was.

    A chain of an earlier release has no spare. Its record is then taken from `copy`, the copy of
    its folder, provided that this holds the same samples.
    """
    if not (output.force and getattr(output, "_has_old_updated_info", True)):
        return True
    records, chains = _files(output), list(map(Path, output.find_collections()))
    sources = list(map(_spare, records))
    if not _spare(Path(output.file_updated)).is_file() and all(
        (copy / chain.name).is_file() and filecmp.cmp(chain, copy / chain.name, shallow=False)
        for chain in chains
    ):
        sources = [copy / record.name for record in records]
    for source, record in zip(sources, records, strict=True):
        _copy(source, record)
    return Path(output.file_updated).is_file()
