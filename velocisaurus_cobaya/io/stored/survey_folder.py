"""The folder that `survey` fills, and the record that lets it go on after an interruption.

The record says which files are ours. No other is counted as a mock, and none is deleted.
"""

import json
import os
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import portalocker

from ...core.errors import InputError, warn
from ...core.types import Array
from .. import files
from ..tables.writer import write_arrays

FORMAT = 1
SPECTRA, WINDOW, LINEAR_POWER, CELLS = "spectra.txt", "window.npz", "linear_power.txt", "cells.npz"
RUN_FILE, FIELD_RUN_FILE, MOCKS = "fit.yaml", "field.yaml", "mocks/*.txt"
FIGURES = {"survey": "survey.png", "spectra": "spectra.png", "parts": "parts.png"}
RUN_FILES = {"spectra": RUN_FILE, "field": FIELD_RUN_FILE}
CHAINS, POSITIONS = "chains", "object_positions.npz"
_MOCKS = {"spectra": MOCKS, "field": "cells/*.npz"}
_DATA = (SPECTRA, WINDOW, LINEAR_POWER, CELLS, POSITIONS)
_RESULTS = (CHAINS, "*_calibration*.png")  # which other commands make from ours
_RECORD, _LOCK, _COPIES, _ASIDE = "record.json", ".lock", "growth", "set_aside"
_GAP = 200  # in the numbers of the mocks, that an interrupted run can leave


def read_record(folder: Path) -> dict[str, Any] | None:
    """The content of a folder's record.json, or None if this is not a survey's folder."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((folder / _RECORD).read_text(encoding="utf-8"))
        if record["format_version"] > 0 and dict(record["checksums"]):
            return dict(record)
    return None


def home_of(data: Path) -> Path | None:
    """The survey's folder whose own measurements this file is, or None for any other file."""
    return data.parent if data.name in (SPECTRA, CELLS) and read_record(data.parent) else None


def mock_path(folder: Path, method: str, number: int, factor: float = 1) -> Path:
    """The file of one mock for one method. `factor` is that on the mock's growth rate."""
    within = folder if factor == 1 else folder / _COPIES / f"{factor:g}"
    return within / _MOCKS[method].replace("*", f"{number:04}")


def mock_number(path: Path) -> int | None:
    """The number in the name of a mock's file, or None for any other name."""
    return int(path.stem) if re.fullmatch(r"[0-9]{4}", path.stem) else None


def mock_count(folder: Path, record: Mapping[str, Any]) -> int:
    """Our mocks are numbered below this. Release 0.2 recorded no count."""
    if "mocks" in record:
        return int(record["mocks"])
    count = 0
    for number in sorted(n for n in map(mock_number, folder.glob(MOCKS)) if n is not None):
        count = number + 1 if number < count + _GAP else count
    return count


def without_strays(paths: Sequence[Path]) -> list[Path]:
    """What a glob matched, less any files among a survey's mocks that `survey` did not write."""
    strays: set[Path] = set()
    for parent in {path.parent for path in paths}:
        method = next((m for m in _MOCKS if Path(_MOCKS[m]).parent.name == parent.name), None)
        if method is None or (record := read_record(parent.parent)) is None:
            continue
        count = mock_count(parent.parent, record)
        ours = {mock_path(parent.parent, method, number) for number in range(count)}
        if ours.intersection(paths):
            strays |= {path for path in paths if path.parent == parent} - ours
    if strays:
        warn(
            f"Left out, as `survey` did not write them: {', '.join(map(str, sorted(strays)[:5]))}"
            f"{' and more' * (len(strays) > 5)}. To use them as mocks, keep them in another folder."
        )
    return [path for path in paths if path not in strays]


def copies_of(paths: Sequence[Path], method: str) -> tuple[list[int], dict[float, list[Path]]]:
    """Which of these mocks have all their copies at other growth rates, and those by factor."""
    folder, numbers = paths[0].parent.parent, list(map(mock_number, paths))
    factors = [f for f in (read_record(folder) or {}).get("mock_growth", ()) if f != 1]
    whole = [
        i
        for i, n in enumerate(numbers)
        if n is not None and paths[i] == mock_path(folder, method, n)
        if factors and all(mock_path(folder, method, n, f).is_file() for f in factors)
    ]
    if factors and len(whole) < len(paths):
        warn(
            f"{len(paths) - len(whole)} of the mocks lack some of their copies at other"
            " growth rates."
            " Run `survey` again to finish them."
        )
    found = {f: [mock_path(folder, method, numbers[i] or 0, f) for i in whole] for f in factors}
    return whole, found if whole else {}


def write_positions(path: Path, positions: Mapping[str, Array]) -> None:
    """Store each sample's comoving equatorial positions, of shape (objects, 3) and in Mpc/h."""
    arrays = {name: x.astype(np.float32) for name, x in positions.items()}
    write_arrays(path, arrays | {"format_version": FORMAT})


def read_positions(folder: Path) -> dict[str, Array]:
    """What `write_positions` stored in a survey's folder. Folders of release 0.3 have nothing."""
    if POSITIONS not in (read_record(folder) or {}).get("written", ()):
        return {}
    with (
        suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
        np.load(folder / POSITIONS) as stored,
    ):
        if stored["format_version"] == FORMAT:
            return {name: stored[name] for name in stored if name != "format_version"}
    return {}


def same_catalogue(one: Path, other: Path, also: Iterable[str] = ()) -> bool:
    """Whether two folders were made from the same distances, and `also` agree in these options."""
    records = [(read_record(folder) or {}).get("checksums") for folder in (one, other)]
    keys = [*(f"velocity: {key}" for key in ("catalogue", "where", "parts")), *also]
    marks = [[checksums.get(key) for key in keys] for checksums in records if checksums]
    return len(marks) == 2 and marks[0] == marks[1]


def was_written_for(run_file: Path, path: Any) -> bool:
    """Whether a run file is in a survey's folder, and its `path` is a name that folder had."""
    if (record := read_record(run_file.parent)) is None or not isinstance(path, str):
        return False
    unrecorded = RUN_FILE not in record.get("written", ())
    return path in record.get("paths", ()) or (unrecorded and run_file.name == RUN_FILE)


class SurveyFolder:
    """A survey's folder, checked for whether it may be written to.

    One that was begun with other `checksums` of the description's options is refused, unless
    `force` starts it again. The user's `inputs` are never replaced. `record` is its record.json.
    """

    def __init__(
        self, path: Path, checksums: Mapping[str, str], inputs: Iterable[Path], force: bool
    ) -> None:
        self.path, self._force = path, force
        self.record: dict[str, Any] = {"format_version": FORMAT, "checksums": dict(checksums)}
        self.record |= {"mocks": 0, "written": {}}
        if path.exists() and not path.is_dir():
            raise InputError(f"'{path}' is a file. Name a folder for the output.")
        files.check_writable(path / _RECORD, force=True)
        self._inputs = set(map(Path.resolve, inputs))
        self._old = read_record(path)
        products = self._products(self._old)
        if clash := self._inputs & set(map(Path.resolve, products)):
            raise InputError(
                f"'{min(clash)}' is an input, and would be replaced. Use another folder."
            )
        if force:
            return
        if (path / _RECORD).exists():
            self.record = self._stored(checksums)
        elif products:
            raise InputError(
                f"'{products[0]}' exists, and no record says what it was made from. Choose another"
                " folder, or replace it with --force."
            )

    def _stored(self, checksums: Mapping[str, str]) -> dict[str, Any]:
        path = self.path / _RECORD
        if self._old is None:
            raise InputError(
                f"'{path}' is damaged, or is not ours. Choose another folder, or use --force."
            )
        if self._old["format_version"] > FORMAT:
            raise InputError(f"'{path}' was written by a newer velocisaurus-cobaya. Upgrade it.")
        old = self._old["checksums"]
        changed = [name for name in {**old, **checksums} if old.get(name) != checksums.get(name)]
        if changed:
            raise InputError(
                f"Changed since '{self.path}' was started: {', '.join(changed)}. It holds another"
                " survey. Restore that, choose another folder, or start again with --force."
            )
        return dict(self._old)

    def mock(self, number: int, method: str = "spectra", factor: float = 1) -> Path:
        """The file of one of this folder's mocks, as `mock_path` gives it."""
        return mock_path(self.path, method, number, factor)

    def _numbered(self) -> Iterator[tuple[int, Path]]:
        for pattern in _MOCKS.values():
            for path in (*self.path.glob(pattern), *self.path.glob(f"{_COPIES}/*/{pattern}")):
                if (number := mock_number(path)) is not None:
                    yield number, path

    def _products(self, record: Mapping[str, Any] | None) -> list[Path]:
        """With no record, all that might be."""
        count = 10**4 if record is None else mock_count(self.path, record)
        named = (self.path / name for name in (*_DATA, *FIGURES.values()))
        mocks = sorted(path for number, path in self._numbered() if number < count)
        return [path for path in (*named, *mocks) if path.exists()]

    def _is_as_written(self, path: Path) -> bool:
        if self._old is None:
            return False
        if mock_number(path) is not None or path.name in FIGURES.values():
            return True
        written = self._old.get("written", {}).get(path.name)
        return path.is_file() and written == files.digest([path])

    def _set_aside(self, paths: Sequence[Path], why: str) -> None:
        if not paths:
            return
        target = files.unused_name(self.path / _ASIDE)
        for path in paths:
            (target / path.relative_to(self.path)).parent.mkdir(parents=True, exist_ok=True)
            path.rename(target / path.relative_to(self.path))
        names = ", ".join(str(path.relative_to(self.path)) for path in paths[:5])
        warn(f"Moved to '{target}', {why}: {names}{' and more' * (len(paths) > 5)}.")

    def _clear(self) -> None:
        """An edited run file is the user's, and stays."""
        products = self._products(self._old)
        ours = [*products, *(self.path / name for name in RUN_FILES.values())]
        for path in filter(self._is_as_written, ours):
            path.unlink()
        for pattern in (f"{_COPIES}/*/*", f"{_COPIES}/*", _COPIES, "mocks", "cells", CHAINS):
            for folder in self.path.glob(pattern):
                with suppress(OSError):
                    folder.rmdir()
        results = [path for pattern in _RESULTS for path in sorted(self.path.glob(pattern))]
        holding = {folder for path in self._inputs for folder in (path, *path.parents)}
        results = [path for path in results if products and path.resolve() not in holding]
        foreign = [self.path / _RECORD] * (self._old is None)
        left = [path for path in (*products, *results, *foreign) if path.exists()]
        self._set_aside(left, "as they belong to what the folder held before")

    def begin(self, mocks: int = 0) -> None:
        """Start writing, with room for so many `mocks`. Only now does `force` remove old work."""
        if self._force:
            self._clear()
        self._force, count = False, mock_count(self.path, self.record)
        if "mocks" in self.record:
            in_the_way = [path for number, path in self._numbered() if count <= number < mocks]
            self._set_aside(sorted(in_the_way), "as `survey` did not write them")
        self.note(mocks=max(count, mocks))

    def note(self, **entries: Any) -> None:
        """Add entries to the record, on disk too."""
        self.record |= entries
        with files.writing(self.path / _RECORD) as scratch:
            scratch.write_text(json.dumps(self.record, indent=1) + "\n", encoding="utf-8")

    def note_written(self, name: str) -> None:
        """Record a file's checksum, by which it is later known to be ours and unedited."""
        self.note(written=self.record.get("written", {}) | {name: files.digest([self.path / name])})


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The lock ends with its process, however that ends."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / _LOCK).open("a") as file:
        try:
            portalocker.lock(file, portalocker.LOCK_EX | portalocker.LOCK_NB)
        except portalocker.AlreadyLocked:
            raise InputError(
                f"Another run of `survey` is writing to '{os.fspath(folder)}'. Wait for it, or"
                " choose another folder."
            ) from None
        except (portalocker.LockException, OSError):
            warn(f"The file system of '{folder}' has no locks. Start no second run in this folder.")
        yield
