"""The command's parser. Each module of commands lists its own, with their arguments."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

from ..core import ranks, streams, threads
from ..core.errors import InputError, InputWarning
from ..core.version import __version__
from ..io import files
from . import boxes, commands, plotting, predictions, surveys


def build_parser() -> argparse.ArgumentParser:
    """The parser of ``velocisaurus-cobaya`` and all its commands."""
    parser = argparse.ArgumentParser(
        prog="velocisaurus-cobaya", description="From peculiar velocities to the growth rate."
    )
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (commands, surveys, predictions, boxes, plotting):
        for run, add_arguments in module.COMMANDS:
            name = run.__name__.replace("_", "-")
            command = subparsers.add_parser(
                name, help=run.__doc__, description=run.__doc__, allow_abbrev=False
            )
            add_arguments(command)
            command.add_argument("--force", action="store_true", help="replace files that exist")
            command.set_defaults(run=run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command.

    It returns 0, or 1 after an error whose message was printed, or 130 after Ctrl-C.
    """
    streams.spell_out_signs()
    arguments = build_parser().parse_args(argv)
    threads.keep_within_quota()
    if argv is None and not ranks.is_one_of_several():
        # Cobaya would start MPI, which may have no library, or abort on a cluster's login node.
        os.environ["COBAYA_NOMPI"] = "1"
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"warning: {message}", file=sys.stderr
        )
        try:
            arguments.run(arguments)
            sys.stdout.flush()
        except (InputError, OSError) as error:
            problem = files.explained(error) if isinstance(error, OSError) else error
            print(f"error: {problem}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            return 130
    return 0
