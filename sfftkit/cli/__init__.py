"""The `sfftkit` command."""

import argparse
import atexit
import gc
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from .. import __version__
from ._errors import BAD_INPUT, FAILURE, report

__all__ = ["main"]

_OBJECTS_OF_THE_LIBRARIES = 10**6


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2, after one line on stderr, for bad input."""
    if argv is None:
        # The collector's passes over the libraries' objects take a quarter of a run.
        gc.set_threshold(_OBJECTS_OF_THE_LIBRARIES)
        atexit.register(gc.freeze)
    parser = _Parser(prog="sfftkit", description="Fast, self-checking sparse Fourier transforms.")
    parser.add_argument("--version", action="version", version=f"sfftkit {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    # A command is a module here with `add_parser`. It imports nothing heavy until it runs, so that
    # --help returns at once.
    for found in pkgutil.iter_modules(__path__):
        module = import_module(f".{found.name}", __name__)
        if hasattr(module, "add_parser"):
            module.add_parser(commands)
    arguments, others = parser.parse_known_args(argv)
    # argparse takes only one run of files, where a shell user may put options among them.
    if others and (not hasattr(arguments, "files") or any(map(_is_option, others))):
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    if others:
        arguments.files += others
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the console cannot show
    try:
        status = arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain at its last flush.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return 130
    except BAD_INPUT as error:
        report(error)
        return FAILURE
    return status or 0


def _is_option(word: str) -> bool:
    return word.startswith("-") and word != "-"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(FAILURE, f"{self.prog}: error: {message} (see --help)\n")
