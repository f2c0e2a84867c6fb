"""The times and the weights of samples that need not be evenly spaced, or equally good."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._clock import as_times, earliest, out_of_xarray, time_since, unit_name
from .._types import Floats
from ._masks import has_masked, keeping_mask

# Months differ by a tenth, and count as even steps.
_EVEN_ENOUGH = 1.15
# The step is at least the mean one over so many samples in a row, divided by the second.
_A_FEW, _FINEST = 8, 16


def as_steps(times: Any, n: int, band: tuple[float, float]) -> tuple[Floats, float, Any]:
    """Times as counts of a step from the earliest; that step; and the earliest.

    Times that lie on a grid, but for rounding, come back as whole numbers. For others the step is
    the median one, or as much shorter as the band needs. Close pairs or bursts shorten it only so
    far.
    """
    times = out_of_xarray(times)
    if has_masked(times):
        raise ValueError("times has masked entries; drop those samples")
    # pandas' own arrays know their time zone or their periods.
    has_dates = isinstance(times, list | tuple) or hasattr(times, "dt") or hasattr(times, "freq")
    given = as_times(times if has_dates else keeping_mask(times), "times")
    _require_each(given, n, "times")
    start = earliest(given, unit_name(times))
    elapsed = time_since(start, given)
    gaps = np.diff(distinct := np.unique(elapsed))
    if not len(gaps):
        raise ValueError("times are all equal, so they tell no frequency")
    step = float(np.median(gaps))
    # Samples that come a few at a time would call for a spectrum as fine as their gaps are short.
    few = min(_A_FEW, len(gaps))
    least_step = float(np.median(distinct[few:] - distinct[:-few])) / (few * _FINEST)
    # One step is off by the rounding of two times; the whole span is off by no more.
    even_step = float(elapsed.max() / np.rint(gaps / step).sum())
    counts = elapsed / even_step
    largest = np.abs(given).max() if given.dtype.kind == "f" else elapsed.max()
    rounding = 2 * float(np.spacing(largest.astype(np.result_type(largest, np.float32))))
    is_on_grid = np.abs(counts - np.rint(counts)).max() <= min(max(rounding / step, 1e-9), 0.01)
    if is_on_grid and step >= least_step:
        return np.rint(counts), even_step, start
    step = max(step, least_step)
    if highest := max((abs(edge) for edge in band if math.isfinite(edge)), default=0):
        step = min(step, 0.5 / highest)
    return elapsed / step, step, start


def as_weights(weights: Any, n: int) -> Floats:
    given = np.ma.filled(keeping_mask(weights), 0)
    if given.dtype.kind not in "biuf":
        raise TypeError(f"weights must be real numbers, got dtype {given.dtype}")
    _require_each(given, n, "weights")
    if np.any(given < 0):
        raise ValueError(f"weights must not be negative, and entry {np.argmax(given < 0)} is")
    if not given.any():
        raise ValueError("weights are all 0, so the signal is all gaps")
    return given.astype(np.float64)


def _require_each(given: NDArray[Any], n: int, name: str) -> None:
    if given.shape != (n,):
        raise ValueError(
            f"{name} must have one entry for each of the {n:,} samples, got shape {given.shape}"
        )
    if not np.isfinite(given).all():
        raise ValueError(f"{name} must be finite, and entry {np.argmin(np.isfinite(given))} is not")


def warn_of_uneven_index(x: Any) -> None:
    """A pandas Series is read by position, which misleads if its index of times has holes."""
    index = getattr(x, "index", None)
    if not hasattr(index, "freq") or len(index) < 3:  # type: ignore[arg-type]
        return
    stamps = as_times(index, "the index")
    steps = np.abs(np.diff(time_since(stamps[0], stamps)))
    if not steps.max() <= _EVEN_ENOUGH * steps.min():
        warnings.warn(
            "the Series has an uneven time index, but its samples are taken as evenly spaced; pass "
            "times=x.index to use their times",
            stacklevel=4,
        )
