"""`sfftkit track`: the tones in a file, through time."""

import argparse
from functools import partial
from typing import TYPE_CHECKING, Any

from ._files import add_band, add_options, analyse
from ._output import Findings

if TYPE_CHECKING:
    from ..io import Recording


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "track",
        help="follow the tones in a file through time",
        description="Follow a file's strongest tones as they move, start and stop. The table has "
        "a row for each track; CSV and JSON have one for each tone in each frame.",
    )
    add_options(parser, "tones in a frame")
    add_band(parser)
    add = parser.add_argument
    add("--frame", type=float, help="its length in seconds, or in samples if no rate is known")
    add("--hop", type=float, help="from one frame to the next (default: a quarter of a frame)")
    parser.set_defaults(run=partial(analyse, _follow, "tracks"), nan_policy="raise")


def _follow(recording: "Recording", arguments: argparse.Namespace) -> Findings:
    from ..functional import track_tones

    options = {name: getattr(arguments, name) for name in ("k", "frame", "hop", "band", "dense")}
    fs = recording.fs or 1.0
    tracks = track_tones(recording.samples, fs=fs, random_state=arguments.seed, **options)
    columns = tracks._columns() if arguments.json or arguments.csv else tracks._summary()
    return Findings(recording, tracks, columns, tracks.plot)
