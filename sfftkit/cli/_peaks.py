"""`sfftkit peaks`: the largest DFT coefficients of a file."""

import argparse
from functools import partial
from typing import TYPE_CHECKING, Any

from ._files import add_options, analyse
from ._output import Findings

if TYPE_CHECKING:
    from ..io import Recording


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "peaks",
        help="the largest DFT coefficients of a file",
        description="List the largest coefficients of a file's DFT, on numpy's scale. For real "
        "samples, only non-negative frequencies count.",
    )
    add_options(parser, "peaks")
    parser.add_argument(
        "--eps",
        type=float,
        default=0.1,
        help="the error is within 1 + EPS of the best for k peaks (default 0.1)",
    )
    parser.set_defaults(run=partial(analyse, _find_peaks, "peaks"), nan_policy="raise")


def _find_peaks(recording: "Recording", arguments: argparse.Namespace) -> Findings:
    from ..functional import rsfft, sfft

    samples, fs = recording.samples, recording.fs or 1.0
    spectrum = (sfft if samples.dtype.kind == "c" else rsfft)(
        samples, arguments.k, eps=arguments.eps, dense=arguments.dense, random_state=arguments.seed
    )
    return Findings(recording, spectrum, spectrum._summary(fs), partial(spectrum.plot, fs=fs))
