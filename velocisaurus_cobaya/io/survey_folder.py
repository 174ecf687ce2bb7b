"""The folder that `survey` fills, and the record that lets it go on after an interruption."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from . import files

FORMAT = 1
SPECTRA, WINDOW, LINEAR_POWER = "spectra.txt", "window.npz", "linear_power.txt"
RUN_FILE, MOCKS = "fit.yaml", "mocks/*.txt"
FIGURES = {"survey": "survey.png", "spectra": "spectra.png"}
_RECORD = "record.json"


class SurveyFolder:
    """`record` has the checksums of the description, the offsets, and the mocks' tracers."""

    def __init__(
        self, path: Path, checksums: Mapping[str, str], inputs: Iterable[Path], force: bool
    ) -> None:
        self.path, self._force = path, force
        self.record: dict[str, Any] = {"format_version": FORMAT, "checksums": dict(checksums)}
        if path.exists() and not path.is_dir():
            raise InputError(f"'{path}' is a file. Name a folder for the output.")
        files.check_writable(path / _RECORD, force=True)
        if clash := set(map(Path.resolve, inputs)) & set(map(Path.resolve, self._products())):
            raise InputError(
                f"'{min(clash)}' is an input, and would be replaced. Use another folder."
            )
        if force:
            return
        if (path / _RECORD).exists():
            self.record = self._stored(checksums)
        elif products := self._products():
            raise InputError(
                f"'{products[0]}' exists, and no record says what it was made from. Choose another"
                " folder, or replace it with --force."
            )

    def _stored(self, checksums: Mapping[str, str]) -> dict[str, Any]:
        path = self.path / _RECORD
        try:
            record = json.loads(path.read_text(encoding="utf-8"))
            newer, old = record["format_version"] > FORMAT, dict(record["checksums"])
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"'{path}' is damaged, or is not ours. Choose another folder, or use --force."
            ) from None
        if newer:
            raise InputError(f"'{path}' was written by a newer velocisaurus-cobaya. Upgrade it.")
        changed = [name for name in {**old, **checksums} if old.get(name) != checksums.get(name)]
        if changed:
            raise InputError(
                f"Changed since '{self.path}' was started: {', '.join(changed)}. It holds another"
                " survey. Restore that, choose another folder, or start again with --force."
            )
        return dict(record)

    def mock(self, number: int) -> Path:
        return self.path / MOCKS.replace("*", f"{number:04}")

    def _products(self) -> list[Path]:
        named = (self.path / name for name in (SPECTRA, WINDOW, LINEAR_POWER, *FIGURES.values()))
        mocks = self.path.glob(MOCKS.replace("*", "[0-9]" * 4))
        return [path for path in (*named, *sorted(mocks)) if path.exists()]

    def begin(self) -> None:
        """With `force`, only now is the old work removed. The run file is the user's, and stays."""
        for path in self._products() if self._force else ():
            path.unlink()
        self._force = False
        self.note()

    def note(self, **entries: Any) -> None:
        self.record |= entries
        with files.writing(self.path / _RECORD) as scratch:
            scratch.write_text(json.dumps(self.record, indent=1) + "\n", encoding="utf-8")
