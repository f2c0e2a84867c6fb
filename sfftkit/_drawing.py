"""The parts that pictures of results are made of. matplotlib is imported on first use."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._extras import require
from ._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Heights that span more than this get a logarithmic scale, or the small ones would not show.
_LINEAR_RANGE = 30
_MOST_LABELS, _MOST_FRAMES = 8, 4000
_MOST_NAMED_TERMS = 32
_MOST_NAMED_BITS = 5
_MOST_PIXELS = 512
# Everything in this share of the band, from 0, is shown without the rest of it.
_LOW_BAND = 0.25


def axes_for(ax: "Axes | None") -> "Axes":
    if ax is None:
        return require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    if not isinstance(ax, require("matplotlib.axes", "plot").Axes):
        raise TypeError(f"ax must be a matplotlib Axes, got {ax!r}")
    return ax


def literal(text: str) -> str:
    """A user's text as matplotlib must have it: dollars begin no formula, and the bytes of a file
    name that are not UTF-8, which no font can draw, become question marks."""
    return text.encode(errors="replace").decode().replace("$", r"\$")


def _needs_log_scale(heights: Floats) -> bool:
    return len(heights) > 0 and 0 < _LINEAR_RANGE * heights.min() < heights.max()


def draw_stems(ax: "Axes", places: NDArray[Any], heights: Floats) -> None:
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


def draw_backdrop(
    ax: "Axes", places: Floats, peaks: Floats, floor: Floats, heights: Floats, is_first: bool
) -> None:
    """The spectrum and its noise floor in grey, on a scale that reaches down to them."""
    order = np.argsort(places)
    places, peaks, floor = places[order], peaks[order], floor[order]
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    is_shown = (left <= places) & (places <= right)
    low = float(np.min(floor[is_shown] if is_shown.any() else floor))
    high = float(max(heights.max(initial=0), peaks.max(), floor.max()))
    if not high > 0:
        return
    # Rounding noise is too far down to be worth the room.
    low = min(max(low, 1e-7 * high), float(heights.min(initial=high))) / 2
    high *= (high / low) ** 0.1
    ax.set_yscale("log")
    if peaks.any():
        ax.plot(places, peaks, color="0.75", linewidth=0.6, zorder=1, label="spectrum")
    ax.plot(places, floor, color="0.4", linewidth=0.9, zorder=1.5, label="noise floor")
    if not is_first:
        low, high = min(low, bottom) if bottom > 0 else low, max(high, top)
    ax.set(xlim=(left, right), ylim=(low, high))
    _legend(ax)


def draw_limit(ax: "Axes", limit: float) -> None:
    """The detection limit as a dashed line, where it is known."""
    if 0 < limit < math.inf:
        bottom, top = ax.get_ylim()
        ax.axhline(limit, color="tab:red", linewidth=0.8, linestyle="--", label="detection limit")
        if ax.get_yscale() == "log" and limit > 1e-4 * bottom:
            bottom = min(bottom, limit / 2)
        ax.set_ylim(bottom, max(top, 1.1 * limit))
        _legend(ax)


def mark_limit_on_map(ax: "Axes", limit: float) -> None:
    """A map has magnitudes as colours, so the line goes on its colour bar."""
    if 0 < limit < math.inf:
        if ax.collections and (bar := ax.collections[-1].colorbar) is not None:
            bar.ax.axhline(limit, color="tab:red", linestyle="--")
        ax.plot([], [], color="tab:red", linestyle="--", label=f"detection limit {limit:.3g}")
        _legend(ax)


def _legend(ax: "Axes") -> None:
    """Each label once, however many results share the Axes, and beneath it, clear of the data."""
    handles, labels = ax.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    below = require("matplotlib.transforms", "plot").offset_copy(
        ax.transAxes, ax.figure, y=-30, units="points"
    )
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    ax.legend(once.values(), once.keys(), ncols=len(once), fontsize="small", frameon=False, **place)


def show_band(ax: "Axes", frequencies: Floats, fs: float, is_one_sided: bool) -> None:
    highest = np.abs(frequencies).max(initial=0)
    top = 1.15 * highest if 0 < highest < _LOW_BAND * fs / 2 else fs / 2
    set_band(ax, 0 if is_one_sided else -top, top)


def set_band(ax: "Axes", low: float, high: float) -> None:
    """With a margin, so that a stem at either end is not hidden by the frame."""
    margin = 0.02 * (high - low) or 0.5
    low, high = low - margin, high + margin
    if not ax.get_autoscalex_on():
        low, high = min(low, ax.get_xlim()[0]), max(high, ax.get_xlim()[1])
    ax.set_xlim(low, high)


def draw_map(
    ax: "Axes", places: NDArray[Any], magnitudes: Floats, shape: tuple[int, ...], fs: Any
) -> None:
    """With 0 in the middle, and as an image would be: axis 0 runs down, axis 1 across."""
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
        spans = np.array([(-side / 2, side / 2) for side in shape])
        ax.locator_params(integer=True)
    else:
        spans = np.broadcast_to(fs, 2)[:, None] * np.array([-0.5, 0.5])
    spans += 0.02 * np.diff(spans) * (-1, 1)
    what = "index" if fs is None else "frequency"
    ax.set(xlim=spans[1], ylim=spans[0, ::-1], xlabel=f"{what}, axis 1", ylabel=f"{what}, axis 0")


def draw_spots(
    ax: "Axes",
    frequencies: Floats,
    amplitudes: Floats,
    is_real: bool,
    spacing: tuple[float, ...],
) -> None:
    """A ring round each spot, the first few with their ranks, and a fainter one at its mirror."""
    sizes = 30 + 120 * amplitudes / amplitudes.max(initial=0)
    ring: dict[str, Any] = {"s": sizes, "facecolors": "none", "edgecolors": "tab:red"}
    ax.scatter(frequencies[:, 1], frequencies[:, 0], **ring)
    if is_real:
        ax.scatter(-frequencies[:, 1], -frequencies[:, 0], alpha=0.4, **ring)
    place: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": "small"}
    for rank, (down, across) in enumerate(frequencies[:_MOST_LABELS], 1):
        ax.annotate(str(rank), (across, down), (0, 8), color="tab:red", **place)
    edges = 0.5 / np.array(spacing)
    # Spots that all lie near 0 are shown without the rest of the band.
    share = np.abs(frequencies / edges).max(initial=0)
    down, across = edges * (1.5 * share if 0 < share < _LOW_BAND else 1.02)
    unit = "cycles per sample" if set(spacing) == {1} else "cycles per unit"
    ax.set(xlim=(-across, across), ylim=(down, -down), aspect=1)
    ax.set(xlabel=f"frequency, axis 1 ({unit})", ylabel=f"frequency, axis 0 ({unit})")


def _block(side: int) -> int:
    return math.ceil(side / _MOST_PIXELS)


def shrink_spectrum(amplitudes: Floats) -> Floats:
    """A spectrum in the FFT's order, centred, and cut down to the highest of each block of bins."""
    shrunk = np.fft.fftshift(amplitudes)
    for axis, side in enumerate(amplitudes.shape):
        shrunk = np.maximum.reduceat(shrunk, np.arange(0, side, _block(side)), axis)
    return shrunk


def draw_spectrum_image(
    ax: "Axes", shrunk: Floats, shape: tuple[int, ...], spacing: tuple[float, ...]
) -> None:
    """What `shrink_spectrum` gave, in grey, from the noise up."""
    high = shrunk.max()
    if not high > 0:
        return
    low = min(max(float(np.median(shrunk)), 1e-6 * high), high / 10)
    (top, bottom), (left, right) = (
        (np.array([0, count * _block(side)]) - side // 2 - 0.5) / (side * step)
        for count, side, step in zip(shrunk.shape, shape, spacing, strict=True)
    )
    scale: dict[str, Any] = {"cmap": "gray_r", "norm": "log", "vmin": low, "vmax": high}
    image = ax.imshow(
        shrunk.clip(low), extent=(left, right, bottom, top), origin="upper", zorder=0, **scale
    )
    ax.figure.colorbar(image, ax=ax, label="amplitude")


def draw_tracks(ax: "Axes", times: Floats, frequencies: Floats, amplitudes: Floats) -> None:
    """A dot for each tone in each frame, or in every so many of a long record."""
    step = len(times) // _MOST_FRAMES + 1
    frames, columns = np.isfinite(frequencies[::step]).nonzero()
    if len(frames):
        at, sizes = (frames * step, columns), amplitudes[frames * step, columns]
        # From 0, or a steady amplitude's noise would fill the scale.
        scale = {"norm": "log"} if _needs_log_scale(sizes) else {"vmin": 0}
        dots = ax.scatter(
            times[at[0]], frequencies[at], c=sizes, s=5, linewidths=0, cmap="plasma_r", **scale
        )
        ax.figure.colorbar(dots, ax=ax, label="amplitude (units of the signal)")
        ax.ticklabel_format(axis="y", useOffset=False)


def draw_walsh(ax: "Axes", bits: NDArray[Any], values: NDArray[Any], labels: list[Any]) -> None:
    names = []
    for row in bits:
        involved = [labels[place] for place in np.flatnonzero(row)]
        is_short = len(involved) <= _MOST_NAMED_BITS
        shown = ", ".join(map(str, involved if is_short else involved[:2]))
        names.append("{" + shown + ("}" if is_short else f", … {len(involved)} bits}}"))
    is_signed = not np.any(np.imag(values))
    draw_ranked(ax, names, np.real(values) if is_signed else np.abs(values), "bits involved")
    ax.set_ylabel("coefficient" if is_signed else "magnitude")
    if ax.get_ylim()[0] < 0:
        ax.axhline(0, color="0.5", linewidth=0.8)


def draw_ranked(ax: "Axes", names: list[str], heights: Floats, what: str) -> None:
    """For places that have no order of their own: largest first, by name if there is room."""
    order = np.argsort(-np.abs(heights), kind="stable")
    ranks = np.arange(1, len(order) + 1)
    draw_stems(ax, ranks, heights[order])
    if len(order) <= _MOST_NAMED_TERMS:
        ax.set_xticks(ranks, [literal(names[i]) for i in order], rotation=90, fontsize="small")
        ax.set_xlabel(f"{what}, largest first")
    else:
        ax.set_xlabel("rank")


def label_tips(ax: "Axes", places: Floats, heights: Floats) -> None:
    """Write the first few places above their stems, leaving out labels that would collide."""
    tips = np.column_stack([places, heights])[:_MOST_LABELS]
    on_axes = (ax.transScale + ax.transLimits).transform(tips)
    for i, (across, _) in enumerate(on_axes):
        if not np.any(np.all(np.abs(on_axes[:i] - on_axes[i]) < (0.11, 0.06), axis=1)):
            side = "left" if across < 0.06 else "right" if across > 0.94 else "center"
            label, tip = f"{tips[i, 0]:.6g}", tuple(tips[i])
            ax.annotate(label, tip, (0, 5), textcoords="offset points", ha=side, fontsize="small")


def caption(ax: "Axes", count: int, noun: str, residual: float, converged: bool) -> None:
    if not ax.get_title():
        verdict = "" if converged else ", not converged"
        ax.set_title(f"{count:,} {noun}{'s' * (count != 1)}, residual {residual:.2g}{verdict}")
