"""Pictures of results and of filters. They need matplotlib, which is imported on first use.

Each function draws on `ax`, or in a new figure, and returns the Axes.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._extras import require
from ._types import Floats
from ._validation import check_between

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .filters import Filter
    from .spectrum import SparseSpectrum
    from .tones import Tones

__all__ = ["plot_filter", "plot_spectrum", "plot_tones"]

# Heights that span more than this get a logarithmic scale, or the small ones would not show.
_LINEAR_RANGE = 30
_MOST_LABELS = 8
_MOST_NAMED_TERMS = 32
_MOST_NAMED_BITS = 5
# Everything in this share of the band, from 0, is shown without the rest of it.
_LOW_BAND = 0.25


def plot_spectrum(
    spectrum: "SparseSpectrum",
    ax: "Axes | None" = None,
    fs: float | tuple[float, ...] | None = None,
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
    """
    bits = getattr(spectrum, "bits", None)
    if bits is not None and fs is not None:
        raise ValueError("fs has no meaning for a Walsh-Hadamard spectrum")
    frequencies = None if fs is None else spectrum.frequencies(fs)
    ax = _axes(ax)
    magnitudes = np.abs(spectrum.values).astype(np.float64)
    if bits is not None:
        _draw_walsh(ax, bits, spectrum.values)
    elif len(spectrum.shape) == 1:
        _stems(ax, spectrum.indices if frequencies is None else frequencies, magnitudes)
        if frequencies is None:
            _set_band(ax, 0, spectrum.shape[0] - 1)
            ax.locator_params(axis="x", integer=True)
        else:
            _show_band(ax, frequencies, float(np.ravel(fs or 1)[0]), bool(spectrum.real_length))
        ax.set(xlabel="index" if fs is None else "frequency", ylabel="magnitude")
    else:
        places = np.stack(spectrum.coords, axis=-1) if frequencies is None else frequencies
        if len(spectrum.shape) == 2:
            _draw_map(ax, places, magnitudes, spectrum.shape, fs)
        else:
            style = "d" if fs is None else ".4g"
            names = ["(" + ", ".join(format(p, style) for p in place) + ")" for place in places]
            _draw_ranked(ax, names, magnitudes, "index" if fs is None else "frequency")
            ax.set_ylabel("magnitude")
    _caption(ax, len(magnitudes), "coefficient", spectrum)
    return ax


def plot_tones(tones: "Tones", ax: "Axes | None" = None) -> "Axes":
    """Draw the amplitude of each tone against its frequency, and label the strongest."""
    ax = _axes(ax)
    _stems(ax, tones.frequencies, tones.amplitudes)
    _show_band(ax, tones.frequencies, tones.fs, tones.is_real)
    unit = " (cycles per sample)" if tones.fs == 1 else ""
    ax.set(xlabel=f"frequency{unit}", ylabel="amplitude")
    tips = np.column_stack([tones.frequencies, tones.amplitudes])[:_MOST_LABELS]
    on_axes = (ax.transScale + ax.transLimits).transform(tips)
    for i, (frequency, amplitude) in enumerate(tips):
        # A label is left out where it would run into that of a stronger tone.
        if not np.any(np.all(np.abs(on_axes[:i] - on_axes[i]) < (0.11, 0.06), axis=1)):
            ax.annotate(
                f"{frequency:.6g}",
                (frequency, amplitude),
                xytext=(0, 5),
                textcoords="offset points",
                ha="left"
                if on_axes[i, 0] < 0.06
                else "right"
                if on_axes[i, 0] > 0.94
                else "center",
                fontsize="small",
            )
    _caption(ax, len(tones.frequencies), "tone", tones)
    return ax


def plot_filter(
    filter: "Filter | str", ax: "Axes | None" = None, *, n_bins: int = 64, leakage: float = 1e-8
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
    from .registry import get_component

    component = get_component("filter", filter)
    window = component.design(n_bins, check_between("leakage", leakage, 0, 1))
    ax = _axes(ax)
    is_first = not ax.lines
    extent = min(2 * window.reach + 1, n_bins / 2)
    offsets = np.linspace(-extent, extent, 2001)
    level = 20 * math.log10(window.leakage)
    gains = 20 * np.log10(np.maximum(np.abs(window.response(offsets)), 1e-20))
    name = filter if isinstance(filter, str) else repr(component)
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


def _axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        return require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    if not isinstance(ax, require("matplotlib.axes", "plot").Axes):
        raise TypeError(f"ax must be a matplotlib Axes, got {ax!r}")
    return ax


def _needs_log_scale(heights: Floats) -> bool:
    return len(heights) > 0 and 0 < _LINEAR_RANGE * heights.min() < heights.max()


def _stems(ax: "Axes", places: NDArray[Any], heights: Floats) -> None:
    had_data = ax.has_data()
    (tips,) = ax.plot(places, heights, "o", markersize=4 if len(places) <= 200 else 2)
    if not had_data and _needs_log_scale(heights):
        ax.set_yscale("log")
    ax.vlines(places, 0, heights, colors=tips.get_color(), linewidth=1)
    if not len(heights):
        if not had_data:
            ax.set_ylim(0, 1)
        return
    low, high = heights.min(), heights.max()
    if ax.get_yscale() == "log":
        low = heights[heights > 0].min(initial=high)
        low, high = low / 4, high * (4 * high / low) ** 0.1
    else:
        margin = 0.1 * (max(high, 0) - min(low, 0)) or 1.0
        low, high = (low - margin if low < 0 else 0), max(high, 0) + margin
    if had_data:
        low, high = min(low, ax.get_ylim()[0]), max(high, ax.get_ylim()[1])
    ax.set_ylim(low, high)


def _show_band(ax: "Axes", frequencies: Floats, fs: float, is_one_sided: bool) -> None:
    highest = np.abs(frequencies).max(initial=0)
    top = 1.15 * highest if 0 < highest < _LOW_BAND * fs / 2 else fs / 2
    _set_band(ax, 0 if is_one_sided else -top, top)


def _set_band(ax: "Axes", low: float, high: float) -> None:
    """With a margin, so that a stem at either end is not hidden by the frame."""
    margin = 0.02 * (high - low) or 0.5
    low, high = low - margin, high + margin
    if not ax.get_autoscalex_on():
        low, high = min(low, ax.get_xlim()[0]), max(high, ax.get_xlim()[1])
    ax.set_xlim(low, high)


def _draw_map(
    ax: "Axes", places: NDArray[Any], magnitudes: Floats, shape: tuple[int, ...], fs: Any
) -> None:
    """As an image would be: axis 0 runs down, axis 1 across."""
    order = np.argsort(magnitudes)
    dots = ax.scatter(
        places[order, 1],
        places[order, 0],
        c=magnitudes[order],
        s=30 if len(order) <= 200 else 8,
        norm="log" if _needs_log_scale(magnitudes) else None,
        edgecolors="0.3",
        linewidths=0.4,
    )
    if len(order):
        ax.figure.colorbar(dots, ax=ax, label="magnitude")
    if fs is None:
        spans = np.array([(-0.5, side - 0.5) for side in shape])
        ax.locator_params(integer=True)
    else:
        spans = np.broadcast_to(fs, 2)[:, None] * np.array([-0.5, 0.5])
    spans += 0.02 * np.diff(spans) * (-1, 1)
    what = "index" if fs is None else "frequency"
    ax.set(xlim=spans[1], ylim=spans[0, ::-1], xlabel=f"{what}, axis 1", ylabel=f"{what}, axis 0")


def _draw_walsh(ax: "Axes", bits: NDArray[Any], values: NDArray[Any]) -> None:
    names = []
    for row in bits:
        involved = np.flatnonzero(row)
        is_short = len(involved) <= _MOST_NAMED_BITS
        shown = ", ".join(map(str, involved if is_short else involved[:2]))
        names.append("{" + shown + ("}" if is_short else f", … {len(involved)} bits}}"))
    is_signed = not np.any(np.imag(values))
    _draw_ranked(ax, names, np.real(values) if is_signed else np.abs(values), "bits involved")
    ax.set_ylabel("coefficient" if is_signed else "magnitude")
    if ax.get_ylim()[0] < 0:
        ax.axhline(0, color="0.5", linewidth=0.8)


def _draw_ranked(ax: "Axes", names: list[str], heights: Floats, what: str) -> None:
    """For places that have no order of their own: largest first, by name if there is room."""
    order = np.argsort(-np.abs(heights), kind="stable")
    ranks = np.arange(1, len(order) + 1)
    _stems(ax, ranks, heights[order])
    if len(order) <= _MOST_NAMED_TERMS:
        ax.set_xticks(ranks, [names[i] for i in order], rotation=90, fontsize="small")
        ax.set_xlabel(f"{what}, largest first")
    else:
        ax.set_xlabel("rank")


def _caption(ax: "Axes", count: int, noun: str, result: "SparseSpectrum | Tones") -> None:
    if not ax.get_title():
        verdict = "" if result.converged else ", not converged"
        plural = "" if count == 1 else "s"
        ax.set_title(f"{count:,} {noun}{plural}, residual {result.residual:.2g}{verdict}")
