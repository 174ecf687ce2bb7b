"""The files that several commands read and write."""

from argparse import Namespace
from pathlib import Path

from ..core.errors import InputError
from ..io import files


def check_outputs(arguments: Namespace, inputs: list[Path], *others: Path | None) -> None:
    """Refuse, before the work, an output that would replace an input or another output."""
    outputs = [path for path in (arguments.output, *others) if path]
    for path in outputs:
        if path.exists() and any(map(path.samefile, inputs)):
            raise InputError(f"'{path}' is an input. Choose another name for the output.")
        if [other.resolve() for other in outputs].count(path.resolve()) > 1:
            raise InputError(f"'{path}' is named for two outputs. Give each its own name.")
        files.check_writable(path, arguments.force)
