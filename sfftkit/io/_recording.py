"""What a reader is asked for, and what it returns."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from .._types import Floats

_FOR_SOME_FORMATS = (
    *("column", "dataset", "dtype", "decimal"),
    *("skip_rows", "time_column", "time_unit", "time_format"),
)


@dataclass(frozen=True, eq=False)
class Recording:
    """One channel of a file.

    Attributes
    ----------
    samples : array-like
        One-dimensional, and accepted by every function and by `recover`. It may still be in the
        file: it has `shape`, `dtype`, `len` and slices, and `np.asarray` loads it.
    fs : float or None
        The sampling rate, if it was given or the file states one.
    source : str
        The format, and the part of the file that was read.
    center_frequency : float or None
        The frequency that a radio capture was tuned to.
    notes : tuple of str
        What the reader assumed or left out.
    times : ndarray or None
        With ``nan_policy="omit"``, each sample's seconds from the first, where the file's times
        are not evenly spaced. `fs` is then the usual rate.
    """

    samples: Any
    fs: float | None
    source: str
    center_frequency: float | None = None
    notes: tuple[str, ...] = ()
    times: Floats | None = None


def noted(recording: Recording, *notes: str) -> Recording:
    return replace(recording, notes=(*recording.notes, *notes))


@dataclass(frozen=True)
class Options:
    fs: float | None
    channel: int | None
    column: str | None
    dataset: str | None
    dtype: str | None
    decimal: str | None
    iq: bool
    omits: bool
    """Whether missing samples are gaps, and not faults."""
    skip_rows: int | None
    time_column: str | None
    time_unit: str | None
    time_format: str | None

    @property
    def describes_times(self) -> bool:
        return (self.time_column, self.time_unit, self.time_format) != (None, None, None)

    def allow_only(self, what: str, *names: str) -> None:
        """An option that would be ignored is a misunderstanding, so it is refused."""
        if "column" in names:  # then another column or array may hold the times
            names += ("time_column", "time_unit")
        for name in _FOR_SOME_FORMATS:
            if name not in names and getattr(self, name) is not None:
                raise ValueError(f"--{name.replace('_', '-')} has no meaning for {what}")

    def pick_channels(self, n_channels: int, is_complex: bool = False) -> list[int]:
        """One channel, or those of I and Q."""
        first = self.pick_channel(n_channels)
        if not self.iq or is_complex:
            return [first]
        if first + 2 > n_channels or (n_channels > 2 and self.channel is None):
            raise ValueError(
                f"--iq joins two channels, and the file has {n_channels}"
                + ("; give --channel, for I, with Q after it" if n_channels > 2 else "")
            )
        return [first, first + 1]

    def pick_channel(self, n_channels: int) -> int:
        if self.channel is not None and self.channel >= n_channels:
            have = "only channel 0" if n_channels == 1 else f"channels 0 to {n_channels - 1}"
            raise ValueError(f"there is no channel {self.channel}: the file has {have}")
        return self.channel or 0


def describe(what: str, channels: list[int], n_channels: int) -> str:
    if len(channels) == 2:
        return f"{what}, channels {channels[0]} and {channels[1]} as I and Q"
    return what if n_channels == 1 else f"{what}, channel {channels[0]} of {n_channels}"


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Around a library's parser, which may fail on a damaged file in any way."""
    try:
        yield
    except (MemoryError, ImportError):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        raise ValueError(f"it is truncated, or not a valid {what} ({cause})") from error


def listing(names: list[str], most: int = 20) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more
