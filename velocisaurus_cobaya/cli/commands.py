"""The command `init`."""

import argparse
import shlex
from argparse import Namespace
from pathlib import Path

from . import starter_files


def init(arguments: Namespace) -> None:
    """Copy the example catalogues, spectra and run files into a working folder."""
    count = starter_files.copy_to(arguments.folder, arguments.force)
    print(f"{count} files are in {arguments.folder}. To fit the spectra of a mock box:")
    print(f"  cd {shlex.quote(str(arguments.folder))}")
    print("  cobaya-run yamls/demo.yaml\n  velocisaurus-cobaya plot chains/demo")
    print("For a sky catalogue, start from surveys/demo.yaml or surveys/tutorial.ipynb.")


def _init(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, metavar="DIR", help="the folder, which is created if need be"
    )


COMMANDS = [(init, _init)]
