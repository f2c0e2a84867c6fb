"""The result of `find_tones`."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _drawing
from ._clock import time_since
from ._numeric import band_wave
from ._result import Result, as_frame
from ._types import Complexes, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Tones"]

# The arrays of a result, and what each holds if it was not given.
_ARRAYS = dict.fromkeys(("frequencies", "amplitudes", "phases", "decays", "widths"), 0.0)
_ARRAYS |= dict.fromkeys(("frequency_errors", "amplitude_errors"), math.nan)
# The e-folds after which a decay is under rounding.
_GONE = 40.0
# Times that are evaluated at once, which bounds the memory beside the result's.
_CHUNK = 2**20


class _Course(NamedTuple):
    """How an unsteady tone goes, in elapsed time. Inside the record it is the sum of some decaying
    lines and of a band of harmonics; outside, one steady tone."""

    frequencies: Floats
    decays: Floats
    amplitudes: Complexes
    """Each at the time of its line in `peaks`."""
    peaks: Floats
    low: int
    coefficients: Complexes
    """Of the harmonics `low`, `low` + 1 … of the `period`, with their phases at the `origin`."""
    period: float
    origin: float
    steady_frequency: float
    steady_amplitude: complex
    """At the `origin`."""

    def inside(self, elapsed: Floats) -> Complexes:
        since = elapsed - self.origin
        total = np.zeros(len(elapsed), complex)
        if len(self.coefficients):
            total = band_wave(self.coefficients, self.low, self.period, since)
        lines = zip(self.frequencies, self.decays, self.amplitudes, self.peaks, strict=True)
        for frequency, decay, amplitude, peak in lines:
            # Most of the decays are short, and are gone in most of the record.
            losses = decay * (elapsed - peak)
            (alive,) = (losses < _GONE).nonzero()
            total[alive] += amplitude * np.exp(_turned(frequency, since[alive]) - losses[alive])
        return total

    def outside(self, elapsed: Floats) -> NDArray[Any]:
        turned = _turned(self.steady_frequency, elapsed - self.origin)
        return self.steady_amplitude * np.exp(turned)


def _turned(frequency: float, times: Floats) -> NDArray[Any]:
    return 1j * math.tau * (frequency * times % 1)


@dataclass(frozen=True, eq=False, repr=False)
class Tones(Result):
    """The strongest tones of a signal, strongest first, and what the check made of them. Immutable.

    With t = sample / fs, a real signal is Σ a·cos(2πft + φ) and a complex one Σ a·exp(i(2πft + φ)).
    If decays were fitted, each term also has the factor exp(−d·(t − onset)). An unsteady tone,
    which has a width, is only summed up by such a term: `evaluate` follows it.

    Attributes
    ----------
    frequencies : ndarray
        In the units of `fs`: in [0, fs/2] for a real signal, in [−fs/2, fs/2) for a complex one.
        For an unsteady tone, the centroid of its power.
    amplitudes : ndarray
        Positive, in the units of the samples. For an unsteady tone, that of a steady one with the
        same power over the record.
    phases : ndarray
        In radians, at sample 0. A negative offset is a tone at 0 with phase π.
    n_reads : int
        Samples read, repeats and the check included.
    residual : float
        The estimate of ‖x − z‖₂ / ‖x‖₂, for the signal x and the sum z of these tones.
    converged : bool
        Whether the check passed.
    method : {"sparse", "dense"}
        The route that produced the result.
    fs : float
        The sampling rate.
    is_real : bool
        Whether the signal was real.
    decays : ndarray
        d, per unit of time; zeros unless ``damped=True``.
    frequency_errors, amplitude_errors : ndarray
        Standard errors, from what is left near each tone; NaN in a result stored without them.
    detection_limit : float
        No tone that was left out has a larger amplitude, in 99 runs of 100. It speaks of the band
        that was asked for, outside the `widths`, and above four cycles if there is a trend.
    start : number, datetime64 or timedelta64
        The time at which t is 0: the earliest of `times`, if they were given. It is a date or a
        duration if they were.
    widths : ndarray
        How far to each side an unsteady tone spreads, in the units of `fs`; 0 for a steady one.
    limit_frequency : float
        Where `detection_limit` is reached; NaN if the sparse route or a stored result cannot tell.
    onset : number, datetime64 or timedelta64
        With ``damped=True``, the time at which the ringing starts: `amplitudes` are those then, and
        `evaluate` is 0 before it. It is `start` if the record rings from its first sample.
    """

    frequencies: Floats
    amplitudes: Floats
    phases: Floats
    n_reads: int
    residual: float
    converged: bool
    method: str
    fs: float = 1.0
    is_real: bool = True
    decays: Floats = None  # type: ignore[assignment]
    frequency_errors: Floats = None  # type: ignore[assignment]
    amplitude_errors: Floats = None  # type: ignore[assignment]
    detection_limit: float = math.inf
    start: Any = 0.0
    # For the picture: rows of frequency, of the spectrum's height there, and of the noise's.
    _backdrop: Floats | None = None
    widths: Floats = None  # type: ignore[assignment]
    # The trend: a power series in a position that runs from −1 to 1 over a span of elapsed time.
    _trend: NDArray[Any] | None = None
    _span: tuple[float, float] = (-1.0, 1.0)
    _band: tuple[float, float] | None = None
    limit_frequency: float = math.nan
    onset: Any = None
    # For each tone None, or the fields of a `_Course`, as a plain tuple so that it stays readable.
    _courses: tuple[Any, ...] = ()
    # The mean of the samples before a late onset.
    _level_before: complex = 0.0

    def __post_init__(self) -> None:
        for name, missing in _ARRAYS.items():
            given = getattr(self, name)
            self._freeze(name, [missing] * len(self.frequencies) if given is None else given)
        if self.onset is None:
            object.__setattr__(self, "onset", self.start)

    def to_frame(self) -> Any:
        """A pandas table with a row for each tone."""
        errors = {
            "frequency_error": self.frequency_errors,
            "amplitude_error": self.amplitude_errors,
        }
        rest = {"period": self.periods, "width": self.widths, "decay": self.decays}
        return as_frame(self._columns() | errors | rest)

    def _columns(self) -> dict[str, Any]:
        return {"frequency": self.frequencies, "amplitude": self.amplitudes, "phase": self.phases}

    def _summary(self) -> dict[str, Any]:
        extras = {"width": self.widths, "decay": self.decays}
        return self._columns() | {name: each for name, each in extras.items() if each.any()}

    def _remarks(self) -> list[str]:
        remarks, weakest = [], self.amplitudes.min(initial=math.inf)
        if self.detection_limit > weakest and math.isfinite(self.limit_frequency):
            remarks.append(
                f"Up to {self.detection_limit:.3g} is left at frequency "
                f"{self.limit_frequency:.7g}, which is more than the weakest tone listed."
            )
        trend = np.polynomial.polynomial.polyval(np.linspace(-1, 1, 65), self._series)
        swing = float(np.abs(trend).max())
        if swing > self.amplitudes[self.frequencies != 0].max(initial=0) and self.residual > 0.5:
            remarks.append(f"A slow trend of up to {swing:.3g} is no tone: it is the baseline.")
        return remarks

    @property
    def _series(self) -> NDArray[Any]:
        if self._trend is None or not len(self._trend):
            return np.zeros(1, float if self.is_real else complex)
        return self._trend

    @property
    def snr(self) -> Floats:
        """Each amplitude over its standard error."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return self.amplitudes / self.amplitude_errors

    @property
    def periods(self) -> Floats:
        """1 / frequency; infinite at 0."""
        with np.errstate(divide="ignore"):
            return 1 / self.frequencies

    def baseline(self, t: ArrayLike) -> NDArray[Any]:
        """The slow trend about the tone at 0, which `evaluate` leaves out; zeros if there is none.

        It is a polynomial, so it says little of times outside the record. Before a late `onset` it
        is the mean of the samples there.
        """
        elapsed, (first, last) = time_since(self.start, t), self._span
        position = (2 * elapsed - first - last) / (last - first)
        trend = np.polynomial.polynomial.polyval(position, self._series)
        is_late = time_since(self.start, self.onset) > 0
        return np.where(elapsed < first, self._level_before, trend) if is_late else trend

    def evaluate(self, t: ArrayLike) -> NDArray[Any]:
        """The sum of the tones at times such as ``np.arange(n) / fs``, or those of `times`.

        Inside the record it follows an unsteady tone, so that subtracting removes it. Outside, that
        is the steady tone that fits it best.
        """
        given = time_since(self.start, t)
        elapsed, onset = given.reshape(-1), float(time_since(self.start, self.onset))
        total = np.zeros(len(elapsed), np.float64 if self.is_real else np.complex128)
        for start in range(0, len(elapsed), _CHUNK):
            some = slice(start, start + _CHUNK)
            for i in range(len(self.frequencies)):
                wave = self._wave(i, elapsed[some], onset)
                total[some] += wave.real if self.is_real else wave
        if onset > 0:
            total[elapsed < self._span[0]] = 0
        return total.reshape(given.shape)

    def _wave(self, i: int, elapsed: Floats, onset: float) -> NDArray[Any]:
        """One tone; for a real signal, at least its real part."""
        is_inside = (self._span[0] <= elapsed) & (elapsed <= self._span[1])
        course = _Course(*self._courses[i]) if self._courses and self._courses[i] else None
        if course and is_inside.all():
            return course.inside(elapsed)
        if course and not self.decays[i]:
            wave = course.outside(elapsed)
        else:
            angle = math.tau * (self.frequencies[i] * elapsed % 1) + self.phases[i]
            wave = np.cos(angle) if self.is_real and not course else np.exp(1j * angle)
            since = np.maximum(elapsed, self._span[0]) - onset if onset > 0 else elapsed
            wave *= self.amplitudes[i] * (np.exp(-self.decays[i] * since) if self.decays[i] else 1)
        if course:
            wave[is_inside] = course.inside(elapsed[is_inside])
        return wave

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the tones over the spectrum's floor, on `ax` or in a new figure; return the Axes."""
        ax = _drawing.axes_for(ax)
        is_first = not ax.has_data()
        _drawing.draw_stems(ax, self.frequencies, self.amplitudes)
        if self._band is None:
            _drawing.show_band(ax, self.frequencies, self.fs, self.is_real)
        else:
            _drawing.set_band(
                ax, *np.clip(self._band, -self.fs / 2 * (not self.is_real), self.fs / 2)
            )
        if (is_wide := self.widths > 0).any():
            middles, widths = self.frequencies[is_wide], self.widths[is_wide]
            ax.hlines(self.amplitudes[is_wide], middles - widths, middles + widths, linewidth=1)
        if self._backdrop is not None:
            places, peaks, floor = self._backdrop
            places = places if self.is_real else (places + self.fs / 2) % self.fs - self.fs / 2
            _drawing.draw_backdrop(ax, places, peaks, floor, self.amplitudes, is_first)
        _drawing.draw_limit(ax, self.detection_limit)
        unit = "cycles per sample" if self.fs == 1 else "cycles per unit of time"
        ax.set(xlabel=f"frequency ({unit})", ylabel="amplitude (units of the signal)")
        _drawing.label_tips(ax, self.frequencies, self.amplitudes)
        _drawing.caption(ax, len(self.frequencies), "tone", self.residual, self.converged)
        return ax
