"""The result of `track_tones`."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _drawing
from ._clock import time_since
from ._result import Result, as_frame
from ._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Tracks"]


@dataclass(frozen=True, eq=False, repr=False)
class Tracks(Result):
    """Tones through time, frame by frame, and what the check made of them. Immutable.

    Attributes
    ----------
    times : ndarray of shape (n_frames,)
        The centre of each frame, in units of 1/fs from sample 0.
    frequencies, amplitudes, phases, frequency_errors : ndarray of shape (n_frames, n_tracks)
        At those times. A column is one tone, NaN while it is silent, and the strongest comes first.
        A real tone is a·cos(φ) there, and a complex one a·exp(iφ). The errors are standard errors.
    n_reads : int
        Samples read, repeats included.
    residual : float
        The estimate of ‖x − z‖₂ / ‖x‖₂, for the signal x and the sum z of these tones.
    converged : bool
        Whether every obvious peak that a search saw was followed, but for those that are weaker
        than the tones shown, or than a hundredth of the strongest.
    method : {"sparse", "dense"}
        Whether the noise set how much was read, or every sample was.
    fs : float
    is_real : bool
    frame : float
        The length of a frame, in units of 1/fs.
    """

    times: Floats
    frequencies: Floats
    amplitudes: Floats
    phases: Floats
    frequency_errors: Floats
    n_reads: int
    residual: float
    converged: bool
    method: str = "sparse"
    fs: float = 1.0
    is_real: bool = True
    frame: float = 0.0

    def __post_init__(self) -> None:
        for name in ("times", "frequencies", "amplitudes", "phases", "frequency_errors"):
            frozen = np.array(getattr(self, name), float)
            frozen.setflags(write=False)
            object.__setattr__(self, name, frozen)

    def to_frame(self) -> Any:
        """A pandas table with a row for each tone in each frame in which it sounds."""
        return as_frame(self._columns())

    def _columns(self) -> dict[str, Any]:
        at = np.isfinite(self.frequencies).nonzero()
        return {
            "time": self.times[at[0]],
            "track": at[1],
            "frequency": self.frequencies[at],
            "amplitude": self.amplitudes[at],
            "phase": self.phases[at],
            "frequency_error": self.frequency_errors[at],
        }

    def _summary(self) -> dict[str, Any]:
        times = np.where(np.isfinite(self.frequencies), self.times[:, None], np.nan)
        return {
            "track": np.arange(times.shape[1]),
            "first": np.nanmin(times, axis=0),
            "last": np.nanmax(times, axis=0),
            "frequency": np.nanmean(self.frequencies, axis=0),
            "lowest": np.nanmin(self.frequencies, axis=0),
            "highest": np.nanmax(self.frequencies, axis=0),
            "amplitude": np.nanmean(self.amplitudes, axis=0),
        }

    def evaluate(self, t: ArrayLike) -> NDArray[Any]:
        """The sum of the moving tones at times such as ``np.arange(n) / fs``.

        Each sounds from the start of its first frame to the end of its last.
        """
        given = time_since(0.0, t)
        order = np.argsort(given, axis=None, kind="stable")
        elapsed = given.ravel()[order]
        total = np.zeros(len(order), np.float64 if self.is_real else np.complex128)
        for column, is_sounding in enumerate(np.isfinite(self.frequencies).T):
            edges = np.flatnonzero(np.diff(is_sounding, prepend=False, append=False)).reshape(-1, 2)
            # Where the tone sounds again within a frame, the two stretches meet halfway.
            firsts, lasts = self.times[edges[:, 0]], self.times[edges[:, 1] - 1]
            between = (lasts[:-1] + firsts[1:]) / 2
            lows = np.maximum(firsts - self.frame / 2, np.append(-np.inf, between))
            ends = (
                lasts + self.frame / 2 + np.diff(self.times[:2]).sum() * (lasts == self.times[-1])
            )
            highs = np.minimum(ends, np.append(between, np.inf))
            spans = elapsed.searchsorted(np.column_stack([lows, highs]) - 1 / (2 * self.fs))
            for frames, (low, high) in zip(edges, spans, strict=True):
                total[order[low:high]] += self._stretch(slice(*frames), column, elapsed[low:high])
        return total.reshape(given.shape)

    def _stretch(self, frames: slice, column: int, t: Floats) -> NDArray[Any]:
        """Between two frames the phase is the cubic that has their phases and frequencies."""
        times, rates = self.times[frames], math.tau * self.frequencies[frames, column]
        phases, steps = self.phases[frames, column], np.diff(times)
        chirps = np.diff(rates) / steps
        misses = (
            np.diff(phases) - (rates[1:] + rates[:-1]) / 2 * steps + math.pi
        ) % math.tau - math.pi
        at = (times.searchsorted(t) - 1).clip(0, max(len(times) - 2, 0))
        ahead = t - times[at]
        angles = phases[at] + rates[at] * ahead
        if len(steps):
            share = (ahead / steps[at]).clip(0, 1)
            angles += chirps[at] * ahead**2 / 2 + misses[at] * share**2 * (3 - 2 * share)
        waves = np.cos(angles) if self.is_real else np.exp(1j * angles)
        return np.interp(t, times, self.amplitudes[frames, column]) * waves

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw frequency against time, with amplitude as colour; return the Axes."""
        ax = _drawing.axes_for(ax)
        _drawing.draw_tracks(ax, self.times, self.frequencies, self.amplitudes)
        ax.set_xlim(0, self.times[-1] + self.times[0])
        time, rate = ("samples", "cycles per sample") if self.fs == 1 else ("s", "Hz")
        ax.set(xlabel=f"time ({time})", ylabel=f"frequency ({rate})")
        _drawing.caption(ax, self.frequencies.shape[1], "track", self.residual, self.converged)
        return ax
