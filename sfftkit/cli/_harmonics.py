"""`sfftkit harmonics`: the distortion of the tone in a file."""

import argparse
import math
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from ._channels import add_channels, as_table
from ._files import add_files, analyse_channels
from ._output import Findings

if TYPE_CHECKING:
    from ..harmonics import Harmonics
    from ..io import Recording

_FIGURES = "fundamental", "thd", "snr", "sinad", "sfdr", "enob"


class _Verdict(NamedTuple):
    """What the output says of any result."""

    residual: float
    n_reads: int
    method: str = "dense"
    converged: bool = True


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "harmonics",
        help="the harmonics of the tone in a file, and its THD, SNR, SINAD, SFDR and ENOB",
        description="Measure the harmonics of a file's tone, however faint, and its distortion.",
    )
    add_files(parser)
    add_channels(parser, "the fundamental")
    add = parser.add_argument
    add("--fundamental", type=float, metavar="F", help="a guess (default: the strongest tone)")
    add(
        "--n-harmonics",
        "-k",
        type=int,
        default=10,
        metavar="N",
        help="how many orders, the fundamental included (default 10)",
    )
    add("--full-scale", type=float, metavar="SPAN", help="from lowest to highest, for ENOB")
    parser.set_defaults(run=partial(analyse_channels, _measure, "harmonics"), nan_policy="raise")


def _measure(recordings: list["Recording"], arguments: argparse.Namespace) -> list[Findings]:
    from ..functional import find_harmonics

    samples, axis = as_table(recordings)
    options = {key: getattr(arguments, key) for key in ("fundamental", "n_harmonics", "full_scale")}
    found: Any = find_harmonics(samples, fs=recordings[0].fs or 1.0, **options, **axis)
    pairs = zip(recordings, found if axis else [found], strict=True)
    return [_findings(*each) for each in pairs]


def _findings(recording: "Recording", harmonics: "Harmonics") -> Findings:
    values = {name: getattr(harmonics, name) for name in _FIGURES}
    fields = {name: value if math.isfinite(value) else None for name, value in values.items()}
    residual = (1 + 10 ** (harmonics.snr / 10) * (1 + 10 ** (harmonics.thd / 10))) ** -0.5
    verdict = _Verdict(residual, len(recording.samples))
    footnotes, columns = (
        [f"fundamental {harmonics.fundamental:.7g}, {harmonics._figures()}"],
        harmonics._columns(),
    )
    return Findings(recording, verdict, columns, harmonics.plot, {}, footnotes, fields, fields)
