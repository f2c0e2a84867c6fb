"""`sfftkit track`: the tones in a file, through time."""

import argparse
from functools import partial
from typing import TYPE_CHECKING, Any

from ._files import add_band, add_options, analyse
from ._output import Findings

if TYPE_CHECKING:
    from ..io import Recording
    from ..tracks import Tracks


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
    columns = _frames(tracks) if arguments.json or arguments.csv else _summary(tracks)
    return Findings(recording, tracks, columns, tracks.plot)


def _frames(tracks: "Tracks") -> dict[str, list[Any]]:
    import numpy as np

    at = np.isfinite(tracks.frequencies).nonzero()
    columns = {
        "time": tracks.times[at[0]],
        "track": at[1],
        "frequency": tracks.frequencies[at],
        "amplitude": tracks.amplitudes[at],
        "phase": tracks.phases[at],
        "frequency_error": tracks.frequency_errors[at],
    }
    return {name: values.tolist() for name, values in columns.items()}


def _summary(tracks: "Tracks") -> dict[str, list[Any]]:
    import numpy as np

    frequencies = tracks.frequencies
    times = np.where(np.isfinite(frequencies), tracks.times[:, None], np.nan)
    columns = {
        "track": np.arange(times.shape[1]),
        "first": np.nanmin(times, axis=0),
        "last": np.nanmax(times, axis=0),
        "frequency": np.nanmean(frequencies, axis=0),
        "lowest": np.nanmin(frequencies, axis=0),
        "highest": np.nanmax(frequencies, axis=0),
        "amplitude": np.nanmean(tracks.amplitudes, axis=0),
    }
    return {name: values.tolist() for name, values in columns.items()}
