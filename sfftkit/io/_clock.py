"""The even clock behind a column of times that may be rounded, jittered or short of some rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints

_BLOCK = 2**16
# In steps. Stamps that stray further from every even clock are not jittered, but uneven.
MOST_JITTER = 3.0
_LEAST_JITTER = 0.02
# A grid with more places than this for each row is mostly gaps.
_MOST_SLOTS_A_ROW = 4
_WINDOW = 15


class Clock(NamedTuple):
    step: float
    tolerance: float
    """How far the step may be off, relatively."""
    slots: Ints | None = None
    """The place of each row on the even grid, where rows are missing."""
    times: Floats | None = None
    """Where they stray from the grid by more than their rounding."""
    is_coarse: bool = False
    doubt: str = ""


class UnevenError(ValueError):
    def __init__(self, what: str, row: int | None = None) -> None:
        super().__init__(what)
        self.row = row


class _Line(NamedTuple):
    step: float
    scatter: float
    """The largest distance of a time from the line."""
    spread: float
    """Their root mean square."""


def fit_clock(times: Floats, allows_gaps: bool) -> Clock:
    """For two or more times, most of them ascending. Raises UnevenError."""
    steps = np.diff(times)
    if np.count_nonzero(steps == 0) > 0.1 * len(steps):
        return _fit_coarse(times, steps)
    some = steps[:: len(steps) // _BLOCK | 1]
    usual = float(np.median(some))
    if usual <= 0:
        raise _fault(steps, steps <= 0, usual)
    # Rounded times step unevenly, by less than half of the mean step. A gap is a whole one.
    near = some[np.abs(some - usual) <= usual]
    usual = float(np.mean(near)) if len(near) else usual
    span = float(times[-1] - times[0])
    line = _fit_line(times)
    if 0.5 * usual < steps.min() and steps.max() < 1.5 * usual and line.scatter <= line.step:
        strays = allows_gaps and _strays(times, line)
        return Clock(line.step, line.scatter / span, times=times if strays else None)

    slots = None
    for guess in (_slots_by_steps, _slots_by_level):
        guessed = guess(times, steps, usual)
        if len(times) <= guessed[-1] < _MOST_SLOTS_A_ROW * len(times):
            other = _fit_line(times, guessed)
            if other.spread < 0.8 * line.spread and other.scatter < other.step:
                slots, line = guessed, other
    is_ascending = bool(steps.min() > 0)
    is_on_grid = 0 < line.scatter <= MOST_JITTER * line.step or slots is not None
    if is_on_grid and (allows_gaps or (slots is None and is_ascending)):
        strays = _strays(times, line)
        error = 3 * line.spread * np.sqrt(12 / len(times)) if strays else line.scatter
        doubt = f"strays from an even clock by up to {line.scatter / line.step:.2g} samples"
        kept = times if strays and allows_gaps and is_ascending else None
        return Clock(line.step, error / span, slots, kept, doubt=doubt if strays else "")
    if not allows_gaps:
        faults = np.abs(steps - usual) >= 0.5 * usual
        if faults.any():
            raise _fault(steps, faults, usual)
        raise UnevenError(f"is not evenly spaced: it drifts by {line.scatter / usual:.3g} samples")
    if steps.min() < 0:
        raise _fault(steps, steps < 0, usual)
    doubt = "is not evenly spaced, so each sample is taken at its own time"
    return Clock(float(np.median(steps)), 0.0, times=times, doubt=doubt)


def is_on_grid(times: Floats, step: float) -> bool:
    """Whether uneven times may be mere jitter about a clock of this step."""
    return bool(np.ptp(times / step - np.arange(len(times))) <= 2 * MOST_JITTER)


def _fault(steps: Floats, faults: np.ndarray, usual: float) -> UnevenError:
    at = int(np.argmax(faults))
    what = "has a gap" if steps[at] > max(usual, 0) else "is not evenly spaced"
    return UnevenError(f"{what}, with a step of {steps[at]:.6g} among steps of {usual:.6g}", at + 1)


def _fit_line(times: Floats, places: np.ndarray | None = None) -> _Line:
    """Least squares against the row numbers or `places`; in blocks, which stay in the cache."""
    n = len(times)
    middle = (n - 1) / 2 if places is None else float(places.mean())
    ramp = np.arange(min(n, _BLOCK), dtype=np.float64)

    def over_blocks(measure: Callable[[Floats, Floats], tuple[float, ...]]) -> Floats:
        results = []
        for start in range(0, n, _BLOCK):
            y = times[start : start + _BLOCK] - times[0]
            x = ramp[: len(y)] + start if places is None else places[start : start + _BLOCK]
            results.append(measure(x - middle, y))
        return np.transpose(results)

    # A dot product would round more than these sums.
    xy, xx, total = over_blocks(lambda x, y: (np.sum(x * y), np.sum(x * x), y.sum())).sum(axis=1)
    step = float(xy / xx)

    def distances(x: Floats, y: Floats) -> tuple[float, float]:
        y -= total / n + step * x
        return max(y.max(), -y.min()), float(y @ y)

    largest, squares = over_blocks(distances)
    return _Line(step, float(largest.max()), float(np.sqrt(squares.sum() / n)))


def _strays(times: Floats, line: _Line) -> bool:
    if line.scatter <= _LEAST_JITTER * line.step:
        return False
    # Rounding to the last digit that is printed explains half of that digit.
    digit = 10.0 ** np.ceil(np.log10(1.8 * line.scatter))
    end = times[-50:] if abs(times[-1]) >= abs(times[0]) else times[:50]
    counts = end / digit
    return bool(np.abs(counts - np.rint(counts)).max() > 1e-3)


def _slots_by_steps(times: Floats, steps: Floats, usual: float) -> Ints:
    """A step of about m times the usual one skips m − 1 rows."""
    single = steps[np.abs(steps - np.median(steps)) < 0.5 * usual]
    counts = np.clip(np.rint(steps / (single.mean() if len(single) else usual)), 1, 2**31)
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def _slots_by_level(times: Floats, steps: Floats, usual: float) -> Ints:
    """Under jitter a long step may be a late stamp. After a lost row, all stamps stay late."""
    from scipy.ndimage import maximum_filter1d

    if len(times) <= 4 * _WINDOW:
        return np.arange(len(times))
    step = float(np.median(times[_WINDOW:] - times[:-_WINDOW])) / _WINDOW or usual
    lateness = np.pad((times - times[0]) / step - np.arange(len(times)), _WINDOW - 1, "edge")
    means = np.convolve(lateness, np.full(_WINDOW, 1 / _WINDOW), "valid")
    rises = means[_WINDOW:] - means[:-_WINDOW]
    is_peak = (rises == maximum_filter1d(rises, 2 * _WINDOW)) & (steps > 1.2 * step)
    lost = np.clip(np.rint(rises), 0, 2**31) * is_peak
    return np.concatenate([[0], np.cumsum(1 + lost, dtype=np.int64)])


def _fit_coarse(times: Floats, steps: Floats) -> Clock:
    """Too few digits to tell the rows apart: each change of the last one still marks a time."""
    changes = np.flatnonzero(steps)
    if len(changes) < 2 or (len(changes) < 10 and changes[-1] - changes[0] < 100):
        raise UnevenError("repeats its times, so it gives no rate")
    ticks = steps[changes]
    crossings = times[changes] + ticks / 2
    line = _fit_line(crossings, changes)
    if ticks.min() < 0:
        raise _fault(steps, steps < 0, line.step)
    tick = float(np.quantile(ticks, 0.9))
    if line.scatter > max(tick, MOST_JITTER * line.step):
        if ticks.max() > 1.5 * tick:
            raise _fault(steps, steps == ticks.max(), line.step)
        raise UnevenError("repeats its times and is not evenly spaced, so it gives no rate")
    doubt = "repeats its times, so the rate is that of an even clock fitted to it"
    if line.scatter > 0.9 * line.step:
        doubt += f"; it strays by {line.scatter / line.step:.2g} samples, so rows may be missing"
    tolerance = max(line.scatter, line.step / 2) / float(crossings[-1] - crossings[0])
    return Clock(line.step, tolerance, is_coarse=True, doubt=doubt)


def simplest_rate(step: float, tolerance: float) -> float:
    """The rate or step with the fewest digits that the times allow: 44100, not 44100.0003."""
    for digits in range(15):
        for fs in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            if abs(fs * step - 1) <= max(tolerance, 1e-12):
                return fs
    return 1 / step
