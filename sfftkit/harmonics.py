"""The result of `find_harmonics`."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _drawing
from ._result import Frozen, as_frame
from ._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Harmonics"]

_ARRAYS = "frequencies", "amplitudes", "phases", "amplitude_errors"
# Nothing that was measured lies further under the fundamental, in dB.
_DEEPEST = -320.0


@dataclass(frozen=True, eq=False, repr=False)
class Harmonics(Frozen):
    """The harmonics of a signal by order, from the fundamental, and its distortion. Immutable.

    P is the fundamental's power, D that of the other harmonics, and N that of all else but the
    mean, as in IEEE 1241.

    Attributes
    ----------
    fundamental : float
        In the units of `fs`; if it wobbles, the centroid of its power.
    frequencies : ndarray
        Its multiples, folded into the band as sampling folds them.
    amplitudes : ndarray
        In the units of the samples; if the fundamental wobbles, those of steady tones with the same
        power. A harmonic that lands on a lower one, or on 0, has 0.
    phases : ndarray
        In radians, at sample 0, of the tones at `frequencies`.
    amplitude_errors : ndarray
        Standard errors; infinite for a harmonic that lands on another.
    thd, snr, sinad : float
        D/P, P/N and P/(N + D), in dB.
    sfdr : float
        P over the power of the strongest other line, harmonic or not, in dB.
    enob : float
        The effective number of bits: log2(full scale / (√12 · √(N + D))), where a complex signal
        has half of N + D in each part. NaN without `full_scale`.
    spur_frequency : float
        Where the strongest line is that is no harmonic.
    fs : float
        The sampling rate.
    is_real : bool
        Whether the signal was real.
    """

    fundamental: float
    frequencies: Floats
    amplitudes: Floats
    phases: Floats
    amplitude_errors: Floats
    thd: float
    snr: float
    sinad: float
    sfdr: float
    enob: float = math.nan
    spur_frequency: float = math.nan
    fs: float = 1.0
    is_real: bool = True
    # For the picture: rows of frequency, of the spectrum's height there, and of the noise's.
    _backdrop: Floats | None = None
    _spur_amplitude: float = 0.0

    def __post_init__(self) -> None:
        for name in _ARRAYS:
            self._freeze(name, getattr(self, name))

    def _in_dbc(self, amplitudes: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.maximum(20 * np.log10(amplitudes / self.amplitudes[0]), _DEEPEST)

    def _columns(self) -> dict[str, Any]:
        return {
            "order": np.arange(1, len(self.frequencies) + 1),
            "frequency": self.frequencies,
            "amplitude": self.amplitudes,
            "dbc": self._in_dbc(self.amplitudes),
            "phase": self.phases,
        }

    def _figures(self) -> str:
        named = {"THD": self.thd, "SNR": self.snr, "SINAD": self.sinad, "SFDR": self.sfdr}
        text = ", ".join(f"{name} {value:.2f} dB" for name, value in named.items())
        return text if math.isnan(self.enob) else f"{text}, ENOB {self.enob:.2f}"

    def to_frame(self) -> Any:
        """A pandas table with a row for each order; `dbc` is in dB under the fundamental."""
        return as_frame(self._columns() | {"amplitude_error": self.amplitude_errors})

    def __repr__(self) -> str:
        table = as_frame(self._columns()).to_string(index=False, float_format="{:.7g}".format)
        return f"Harmonics of {self.fundamental:.7g}: {self._figures()}\n{table}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the harmonics in dBc over the spectrum, on `ax` or in a new figure; return it."""
        ax, is_shown = _drawing.axes_for(ax), np.isfinite(self.amplitude_errors)
        places, levels = self.frequencies[is_shown], self._in_dbc(self.amplitudes[is_shown])
        bottom = max(levels.min(), -self.sfdr - 40)
        if self._backdrop is not None:
            at, peaks, floor = self._backdrop[:, np.argsort(self._backdrop[0])]
            ax.plot(at, self._in_dbc(peaks), color="0.75", linewidth=0.6, label="spectrum")
            bottom = min(bottom, float(np.median(self._in_dbc(floor))))
        ax.vlines(places, _DEEPEST, levels, linewidth=1)
        ax.plot(places, levels, "o", markersize=4, label="harmonics")
        for order, place, level in zip(
            is_shown.nonzero()[0][:20] + 1, places, levels, strict=False
        ):
            offset: dict[str, Any] = {"xytext": (0, 5), "textcoords": "offset points"}
            ax.annotate(str(order), (place, level), ha="center", fontsize="small", **offset)
        spur = self._in_dbc(self._spur_amplitude)
        ax.plot(self.spur_frequency, spur, "x", color="tab:red", label="strongest other line")
        _drawing.show_band(
            ax, np.append(places, np.nan_to_num(self.spur_frequency)), self.fs, self.is_real
        )
        unit = "cycles per sample" if self.fs == 1 else "cycles per unit of time"
        ax.set(xlabel=f"frequency ({unit})", ylabel="level (dBc)")
        ax.set_ylim(bottom - 10, max(levels.max(), spur) + 10)
        ax.set_title(ax.get_title() or self._figures(), fontsize="medium")
        _drawing._legend(ax)
        return ax
