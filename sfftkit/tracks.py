"""The result of `track_tones` and `track_orders`."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _drawing
from ._clock import time_since
from ._numeric import helper, kernel, unit_phasor, zeros
from ._result import Result, as_frame
from ._types import Complexes, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Tracks"]

# The backdrop's greys span this ratio of amplitudes at most.
_GREY_RANGE = 1e3
# The picture takes in a cell of this share of the strongest track, if it is so many medians high.
_WORTH_SHOWING, _OVER_NOISE = 0.1, 5.0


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
        than the tones shown, or than a hundredth of the strongest. From `track_orders`, whether
        every frame told the orders apart.
    method : {"sparse", "dense"}
        Whether loops followed the tones through a few samples, or every frame was read whole.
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
    # The edges of a coarse spectrogram's columns and of its rows, and its amplitudes.
    _backdrop: tuple[Floats, Floats, Floats] | None = None

    def __post_init__(self) -> None:
        for name in ("times", "frequencies", "amplitudes", "phases", "frequency_errors"):
            values = np.asarray(getattr(self, name), float)
            # Real sound may have hundreds of columns, so what nobody can change is not copied.
            if values.flags.writeable or not values.flags.owndata:
                values = values.copy()
                values.setflags(write=False)
            object.__setattr__(self, name, values)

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
        table = self.times, self.frequencies, self.amplitudes, self.phases
        waves = _synthesize(*table, float(self.frame), 0.5 / self.fs, given.ravel()[order])
        total = np.empty(len(order), np.float64 if self.is_real else np.complex128)
        total[order] = waves.real if self.is_real else waves
        return total.reshape(given.shape)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw frequency against time, with amplitude as colour; return the Axes.

        A coarse spectrogram lies behind in grey, so that what was missed can be seen.
        """
        ax = _drawing.axes_for(ax)
        _drawing.draw_tracks(ax, self.times, self.frequencies, self.amplitudes)
        if self._backdrop is not None:
            _draw_spectrogram(ax, *self._backdrop, self.frequencies, self.amplitudes)
        ax.set_xlim(0, self.times[-1] + self.times[0])
        time, rate = ("samples", "cycles per sample") if self.fs == 1 else ("s", "Hz")
        ax.set(xlabel=f"time ({time})", ylabel=f"frequency ({rate})")
        _drawing.caption(ax, self.frequencies.shape[1], "track", self.residual, self.converged)
        return ax


def _draw_spectrogram(
    ax: "Axes", times: Floats, edges: Floats, cells: Floats, frequencies: Floats, sizes: Floats
) -> None:
    """In grey, over the range of the tracks and of whatever else is strong."""
    top, median = cells.max(initial=0), np.median(cells) if cells.size else 0.0
    if not top > median:
        return
    least = max(median, top / _GREY_RANGE)
    levels = np.log(np.maximum(cells.T, least) / least)
    # The darkest grey stays light enough for the tracks to show on it.
    shades = {"cmap": "Greys", "vmin": 0, "vmax": 1.8 * max(levels.max(), math.log(_OVER_NOISE))}
    # An image, and no mesh, leaves the tracks as the Axes' first collection.
    ax.pcolorfast(times, edges, levels, zorder=0, **shades)
    worth = max(_WORTH_SHOWING * np.fmax.reduce(sizes, axis=None, initial=0), _OVER_NOISE * median)
    middles = (edges[:-1] + edges[1:]) / 2
    shown = np.append(frequencies[np.isfinite(frequencies)], middles[cells.max(axis=0) > worth])
    if len(shown):
        low, high = shown.min(), shown.max()
        row = np.clip(edges.searchsorted(high), 1, len(edges) - 1)
        margin = max(0.08 * (high - low), 3 * (edges[row] - edges[row - 1]))
        ax.set_ylim(max(low - margin, min(edges[0], low)), min(high + margin, max(edges[-1], high)))


@kernel
def _synthesize(
    times: Floats,
    frequencies: Floats,
    amplitudes: Floats,
    phases: Floats,
    frame: float,
    half_sample: float,
    t: Floats,
) -> Complexes:
    """The sum of all columns as complex tones, at ascending times t."""
    total, n_frames = zeros(len(t), np.complex128), len(times)
    hop = times[1] - times[0] if n_frames > 1 else 0.0
    # For each column: the first frame of its stretch, or −1; and where the stretch before it ended.
    firsts, ends = zeros(frequencies.shape[1], np.int64), zeros(frequencies.shape[1], np.float64)
    firsts[:], ends[:] = -1, -np.inf
    for row in range(n_frames + 1):
        for column in range(len(firsts)):
            is_sounding = row < n_frames and not np.isnan(frequencies[row, column])
            first = firsts[column]
            if is_sounding and first < 0:
                firsts[column] = row
            elif first >= 0 and not is_sounding:
                low = max(times[first] - frame / 2, ends[column])
                high = times[row - 1] + frame / 2 + (hop if row == n_frames else 0.0)
                # Where the tone sounds again within a frame, the two stretches meet halfway.
                for later in range(row + 1, n_frames):
                    between = (times[row - 1] + times[later]) / 2
                    if between >= high or not np.isnan(frequencies[later, column]):
                        high = min(high, between)
                        break
                firsts[column], ends[column] = -1, high
                start, stop = (
                    _count_below(t, low - half_sample),
                    _count_below(t, high - half_sample),
                )
                _add_stretch(
                    times[first:row],
                    frequencies[first:row, column],
                    amplitudes[first:row, column],
                    phases[first:row, column],
                    t[start:stop],
                    total[start:stop],
                )
    return total


@helper
def _count_below(ascending: Floats, value: float) -> int:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return low


@helper
def _add_stretch(
    times: Floats, frequencies: Floats, sizes: Floats, phases: Floats, t: Floats, total: Complexes
) -> None:
    """Between two frames the phase is the cubic that has their phases and frequencies."""
    at = 0
    for i in range(len(t)):
        while at + 2 < len(times) and times[at + 1] < t[i]:
            at += 1
        ahead, size = t[i] - times[at], sizes[at]
        turns = phases[at] / math.tau + frequencies[at] * ahead
        if len(times) > 1:
            step, change = times[at + 1] - times[at], frequencies[at + 1] - frequencies[at]
            miss = (phases[at + 1] - phases[at]) / math.tau - (frequencies[at] + change / 2) * step
            share = min(max(ahead / step, 0.0), 1.0)
            turns += change / step * ahead**2 / 2 + (miss - np.rint(miss)) * share**2 * (
                3 - 2 * share
            )
            size += share * (sizes[at + 1] - size)
        total[i] += size * unit_phasor(turns - np.rint(turns))
