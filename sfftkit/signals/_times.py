"""The times of samples that need not be evenly spaced."""

from typing import Any

import numpy as np

from .._types import Floats
from ._masks import keeping_mask


def as_steps(times: Any, n: int) -> tuple[Floats, float, float]:
    """Times as counts of the median step from the earliest; that step; and the earliest.

    Times that lie on a grid, but for rounding, come back as whole numbers.
    """
    if np.ma.is_masked(times := keeping_mask(times)):
        raise ValueError("times has masked entries; drop those samples")
    given = np.asarray(times)
    if given.dtype.kind not in "iuf":
        raise TypeError(
            f"times must be real numbers, got dtype {given.dtype}; for dates, divide their "
            "differences by a unit, as in (t - t[0]) / np.timedelta64(1, 's')"
        )
    if given.shape != (n,):
        raise ValueError(
            f"times must have one entry for each of the {n:,} samples, got shape {given.shape}"
        )
    if not np.isfinite(given).all():
        raise ValueError(f"times must be finite, and entry {np.argmin(np.isfinite(given))} is not")
    start = given.min()
    elapsed = (given.astype(np.float64 if given.dtype.kind == "f" else np.int64) - start).astype(
        np.float64
    )
    gaps = np.diff(np.unique(elapsed))
    if not len(gaps):
        raise ValueError("times are all equal, so they tell no frequency")
    step = float(np.median(gaps))
    # One step is off by the rounding of two times; the whole span is off by no more.
    even_step = float(elapsed.max() / np.rint(gaps / step).sum())
    counts = elapsed / even_step
    rounding = 2 * float(np.spacing(np.abs(given).max().astype(np.result_type(given, np.float32))))
    if np.abs(counts - np.rint(counts)).max() <= min(max(rounding / step, 1e-9), 0.01):
        return np.rint(counts), even_step, float(start)
    return elapsed / step, step, float(start)
