"""The `sfftkit` command."""

import argparse
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from .. import __version__

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2, after one line on stderr, for bad input."""
    parser = _Parser(prog="sfftkit", description="Fast, self-checking sparse Fourier transforms.")
    parser.add_argument("--version", action="version", version=f"sfftkit {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    # A command is a module here with `add_parser`. It imports nothing heavy until it runs, so that
    # --help returns at once.
    for found in pkgutil.iter_modules(__path__):
        module = import_module(f".{found.name}", __name__)
        if hasattr(module, "add_parser"):
            module.add_parser(commands)
    arguments = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the console cannot show
    try:
        arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain at its last flush.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return 130
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        print(f"sfftkit: error: {' '.join(_describe(error).split())}", file=sys.stderr)
        return 2
    return 0


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error) or type(error).__name__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")
