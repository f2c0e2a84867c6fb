"""`sfftkit warm`: compile ahead of time."""

import argparse
import time
from typing import Any


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "warm",
        help="compile the default routes ahead of time",
        description="Compile the default routes and keep them on disk, so that no later process "
        "waits: for an image, a cluster or a benchmark.",
    )
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from ..kernels import warm

    start = time.monotonic()
    warm()
    print(f"The default routes are compiled ({time.monotonic() - start:.0f} s).")
