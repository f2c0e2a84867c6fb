"""`--channels`: several channels of one file, to be analysed together."""

import argparse
import io
import itertools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..io import Recording

Reader = Callable[..., "Recording"]
ALL = "all"


def add_channels(parser: argparse.ArgumentParser, what_they_share: str) -> None:
    parser.add_argument(
        "--channels",
        type=_names,
        metavar="A,B,C",
        help=f"several channels, by name or number, or 'all'; they share {what_they_share}",
    )


def _names(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    if not all(names) or len(set(names)) < len(names):
        raise argparse.ArgumentTypeError(f"must be 'all' or distinct names, as A,B,C; got {text!r}")
    return names


def read_channels(source: Any, names: list[str], options: dict[str, Any]) -> dict[str, "Recording"]:
    """Each channel by the name that the output gives it. `options` are for `read_recording`."""
    from ..io import read_recording

    for option in "channel", "column", "iq":
        if options[option] is not None and options[option] is not False:
            raise ValueError(f"--channels names the channels, so --{option} cannot be given too")
    piped = source.read() if hasattr(source, "read") else None

    def read(**choice: Any) -> "Recording":
        again: Any = io.StringIO if isinstance(piped, str) else io.BytesIO
        return read_recording(source if piped is None else again(piped), **options | choice)

    recordings = _every(read) if names == [ALL] else {name: _one(read, name) for name in names}
    (first, model), *others = recordings.items()
    for name, other in others:
        if (len(other.samples), other.fs) != (len(model.samples), model.fs):
            raise ValueError(
                f"the channels must be of equal length and rate, but {first} has "
                f"{_extent(model)} and {name} has {_extent(other)}"
            )
    return recordings


def _every(read: Reader) -> dict[str, "Recording"]:
    recordings = {}
    for number in itertools.count():
        try:
            recordings[str(number)] = read(channel=number)
        except ValueError as error:
            if not number or f"no channel {number}" not in str(error):
                raise
            break
    return recordings


def _one(read: Reader, name: str) -> "Recording":
    if name.isdecimal():
        return read(channel=int(name))
    try:
        return read(column=name)
    except ValueError as as_column:
        # In a file of arrays or signals, the names are those of its datasets.
        try:
            return read(dataset=name)
        except ValueError as as_dataset:
            raise (as_column if "has no meaning" in str(as_dataset) else as_dataset) from None


def _extent(recording: "Recording") -> str:
    rate = "" if recording.fs is None else f" at {recording.fs:g} Hz"
    return f"{len(recording.samples):,} samples{rate}"


def as_table(recordings: Sequence["Recording"]) -> tuple[Any, dict[str, Any]]:
    """The samples, and the `axis` that goes with them. One channel stays in its file."""
    import numpy as np

    if len(recordings) == 1:
        return recordings[0].samples, {}
    return np.array([np.asarray(each.samples) for each in recordings]), {"axis": 1}
