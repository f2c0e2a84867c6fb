"""`sfftkit tones`: the frequencies in a file, and how strong they are."""

import argparse
from functools import partial
from typing import Any

from ._files import Findings, add_options, analyse


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "tones",
        help="the frequency, amplitude and phase of the tones in a file",
        description="List a file's strongest tones, each once, wherever it lies between DFT bins.",
    )
    add_options(parser, "tones")
    parser.set_defaults(run=partial(analyse, _find_tones, "tones"))


def _find_tones(samples: Any, fs: float, arguments: argparse.Namespace) -> Findings:
    from ..functional import find_tones

    tones = find_tones(
        samples, arguments.k, fs=fs, dense=arguments.dense, random_state=arguments.seed
    )
    columns = {"frequency": tones.frequencies, "amplitude": tones.amplitudes, "phase": tones.phases}
    return Findings(tones, {name: values.tolist() for name, values in columns.items()}, tones.plot)
