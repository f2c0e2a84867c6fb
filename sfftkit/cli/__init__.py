"""The `sfftkit` command."""

import argparse
import sys
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from . import _demo

__all__ = ["main"]

# Each adds its parser and imports nothing heavy until it runs, so that --help returns at once.
_COMMANDS = (_demo,)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2, after one line on stderr, for bad input."""
    parser = _Parser(prog="sfftkit", description="Fast, self-checking sparse Fourier transforms.")
    parser.add_argument("--version", action="version", version=f"sfftkit {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for command in _COMMANDS:
        command.add_parser(commands)
    arguments = parser.parse_args(argv)
    try:
        arguments.run(arguments)
    except (ValueError, TypeError, OSError, ImportError) as error:
        print(f"sfftkit: error: {' '.join(str(error).split())}", file=sys.stderr)
        return 2
    return 0


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")
