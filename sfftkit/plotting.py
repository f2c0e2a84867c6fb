"""Pictures of results and of filters. They need matplotlib, which is imported on first use.

Each function draws on `ax`, or in a new figure, and returns the Axes.
"""

import math
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from ._drawing import axes_for, literal
from ._validation import check_between
from .filters import Filter
from .registry import get_component
from .spectrum import SparseSpectrum
from .tones import Tones

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_filter", "plot_spectrum", "plot_tones"]


def plot_spectrum(
    spectrum: SparseSpectrum,
    ax: "Axes | None" = None,
    fs: float | tuple[float, ...] | None = None,
    *,
    names: Iterable[Hashable] | None = None,
) -> "Axes":
    """Draw the coefficients of a `SparseSpectrum`.

    One dimension gives stems of magnitude, two a map coloured by magnitude, and more give stems
    named by their coordinates. Walsh-Hadamard coefficients are named by the bits they involve,
    and keep their sign if they are real.

    Parameters
    ----------
    spectrum : SparseSpectrum
    ax : matplotlib Axes, optional
    fs : float or tuple of float, optional
        The sampling rate, or one for each axis. With it, places are frequencies and not indices.
    names : sequence, optional
        For a Walsh-Hadamard spectrum, one for each input.
    """
    return spectrum.plot(ax, fs=fs, names=names)


def plot_tones(tones: Tones, ax: "Axes | None" = None) -> "Axes":
    """Draw each tone over the spectrum and its noise floor, and label the strongest."""
    return tones.plot(ax)


def plot_filter(
    filter: Filter | str, ax: "Axes | None" = None, *, n_bins: int = 64, leakage: float = 1e-8
) -> "Axes":
    """Draw a filter's gain in decibels against the offset from a bin's centre.

    Call it again with the same `ax` to compare filters. The shaded strip is one bin, and the dotted
    line the leakage that the filter promises beyond its reach.

    Parameters
    ----------
    filter : Filter or str
        An instance or a registered name.
    ax : matplotlib Axes, optional
    n_bins : int
    leakage : float
        Unless the filter has its own.
    """
    component = get_component("filter", filter)
    window = component.design(n_bins, check_between("leakage", leakage, 0, 1))
    ax = axes_for(ax)
    is_first = not ax.lines
    extent = min(2 * window.reach + 1, n_bins / 2)
    offsets = np.linspace(-extent, extent, 2001)
    level = 20 * math.log10(window.leakage)
    gains = 20 * np.log10(np.maximum(np.abs(window.response(offsets)), 1e-20))
    name = literal(filter if isinstance(filter, str) else repr(component))
    (line,) = ax.plot(offsets, gains, linewidth=1.2, label=f"{name}, {len(window.taps):,} taps")
    ax.hlines(
        [level, level],
        [-extent, min(window.reach, extent)],
        [-min(window.reach, extent), extent],
        colors=line.get_color(),
        linestyles="dotted",
    )
    if is_first:
        ax.axvspan(-0.5, 0.5, color="0.5", alpha=0.15, linewidth=0)
    bottom = level - 40 if is_first else min(level - 40, ax.get_ylim()[0])
    ax.set(xlabel="offset (bins)", ylabel="gain (dB)", ylim=(bottom, -0.25 * bottom))
    ax.set_yticks([tick for tick in ax.get_yticks() if bottom <= tick <= 0])
    ax.legend(loc="upper right", fontsize="small", ncols=2)
    return ax
