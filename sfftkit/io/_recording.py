"""What a reader is asked for, and what it returns."""

from dataclasses import dataclass, fields
from typing import Any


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
        The frequency that a SigMF capture was tuned to.
    notes : tuple of str
        What the reader assumed or left out.
    """

    samples: Any
    fs: float | None
    source: str
    center_frequency: float | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Options:
    fs: float | None
    channel: int | None
    column: str | None
    dataset: str | None
    dtype: str | None
    decimal: str | None

    def allow_only(self, what: str, *names: str) -> None:
        """An option that would be ignored is a misunderstanding, so it is refused."""
        for field in fields(self):
            if (
                field.name not in ("fs", "channel", *names)
                and getattr(self, field.name) is not None
            ):
                raise ValueError(f"--{field.name} has no meaning for {what}")

    def pick_channel(self, n_channels: int) -> int:
        if self.channel is not None and self.channel >= n_channels:
            have = "only channel 0" if n_channels == 1 else f"channels 0 to {n_channels - 1}"
            raise ValueError(f"there is no channel {self.channel}: the file has {have}")
        return self.channel or 0

    def describe(self, what: str, n_channels: int) -> str:
        return what if n_channels == 1 else f"{what}, channel {self.channel or 0} of {n_channels}"


def listing(names: list[str], most: int = 20) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more
