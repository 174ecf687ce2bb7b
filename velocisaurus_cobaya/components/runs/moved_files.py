"""Finding the files that a chain was fitted to, after their folder was moved, renamed or copied.

The record has a checksum of each file's content, so a wrong guess is never taken.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import chdir, suppress
from pathlib import Path, PurePath
from typing import Any

from ...core.errors import InputError
from ...io.stored import survey_folder
from .chains import Chain
from .resuming import MISSING

_NEAR = 3  # folders above a chain, among whose own folders a renamed survey is looked for


def home(chain: Chain, classes: Mapping[str, Any]) -> Path:
    """The folder that the run was started in, if it is this one or holds the chain."""
    for folder in (Path.cwd(), *chain.root.resolve().parents):
        with suppress(OSError), chdir(folder):
            if os.path.isdir(chain.info.get("packages_path") or ".") and all(
                found.matches(chain.samples[name]) for name, found in classes.items()
            ):
                return folder
    return Path.cwd()


def _renamed(value: Any, old: PurePath, new: Path) -> Any:
    if isinstance(value, Mapping):
        return {key: _renamed(item, old, new) for key, item in value.items()}
    if isinstance(value, list):
        return [_renamed(item, old, new) for item in value]
    if isinstance(value, str) and old.parts and PurePath(value).is_relative_to(old):
        return str(new / PurePath(value).relative_to(old))
    return value


def _places(root: Path) -> Iterator[Path]:
    yield from (*root.parents, Path.cwd())
    for parent in root.parents[:_NEAR]:
        with suppress(OSError):
            yield from filter(survey_folder.read_record, sorted(parent.iterdir()))


def _guesses(recorded: Mapping[str, Any], root: Path) -> Iterator[Mapping[str, Any]]:
    yield recorded
    path, data = recorded.get("path"), recorded.get("data")
    named = PurePath(path or "", data if isinstance(data, str) else "data")
    for place in _places(root):
        yield {**recorded, "path": str(place)}
        yield from (_renamed(recorded, old, place) for old in named.parents)


def as_it_is_now(found: Any, recorded: Mapping[str, Any], root: Path) -> Mapping[str, Any]:
    """A likelihood's recorded options, with its files' names as they are today.

    `found` is its class. The files are looked for around `root`, the chain's absolute prefix.
    """
    if options := next(filter(found.matches, _guesses(recorded, root)), None):
        return options
    # Name the file that has changed, rather than all those that have only moved.
    each = (
        found.differences(guess, found.as_recorded(guess)) for guess in _guesses(recorded, root)
    )
    nearest = min(each, key=lambda own: (len(own), sum(one.digest == MISSING for one in own)))
    changes = [checksum.subject for checksum in nearest]
    raise InputError(
        f"Changed since the chain '{root}' was started: {'; '.join(changes)}. Restore what it"
        " used, and run this in the folder that it was started in."
    )
