"""The command `velocisaurus-cobaya`."""

from .arguments import build_parser, main

__all__ = ["build_parser", "main"]
