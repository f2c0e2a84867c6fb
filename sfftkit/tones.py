"""The result of `find_tones`."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _drawing
from ._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Tones"]


@dataclass(frozen=True, eq=False)
class Tones:
    """The strongest tones of a signal, strongest first, and what the check made of them. Immutable.

    With t = sample / fs, a real signal is Σ a·cos(2πft + φ) and a complex one Σ a·exp(i(2πft + φ)).

    Attributes
    ----------
    frequencies : ndarray
        In the units of `fs`: in [0, fs/2] for a real signal, in [−fs/2, fs/2) for a complex one.
    amplitudes : ndarray
        Positive, in the units of the samples.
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

    def __post_init__(self) -> None:
        for name in ("frequencies", "amplitudes", "phases"):
            frozen = np.array(getattr(self, name), np.float64)
            frozen.setflags(write=False)
            object.__setattr__(self, name, frozen)

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, so that a copy is read-only too.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw amplitude against frequency, on `ax` or in a new figure, and return the Axes."""
        ax = _drawing.axes_for(ax)
        _drawing.draw_stems(ax, self.frequencies, self.amplitudes)
        _drawing.show_band(ax, self.frequencies, self.fs, self.is_real)
        unit = " (cycles per sample)" if self.fs == 1 else ""
        ax.set(xlabel=f"frequency{unit}", ylabel="amplitude")
        _drawing.label_tips(ax, self.frequencies, self.amplitudes)
        _drawing.caption(ax, len(self.frequencies), "tone", self.residual, self.converged)
        return ax
