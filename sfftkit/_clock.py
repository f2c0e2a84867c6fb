"""Times as numbers, dates or durations."""

import sys
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._types import Floats


def as_times(times: Any, name: str) -> NDArray[Any]:
    """An array of real numbers, datetime64 or timedelta64. Dates with a time zone become UTC."""
    given = np.asarray(times)
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(getattr(times, "dtype", None), pandas.PeriodDtype):
        given = pandas.PeriodIndex(times).to_timestamp().to_numpy()
    elif given.dtype.kind == "O" and given.size and hasattr(given.flat[0], "isoformat"):
        dates = import_module("pandas").to_datetime(given.ravel(), utc=True).tz_localize(None)
        given = dates.to_numpy().reshape(given.shape)
    if given.dtype.kind not in "iufmM":
        raise TypeError(f"{name} must be real numbers, dates or durations; got dtype {given.dtype}")
    if given.dtype.kind in "mM" and np.datetime_data(given.dtype)[0] in ("Y", "M"):
        return given.astype(f"{given.dtype.kind}8[s]")
    return given


def time_since(start: Any, t: Any) -> Floats:
    """In seconds, for dates and durations. Integers are subtracted before they are rounded."""
    given, second = as_times(t, "t"), np.timedelta64(1, "s")
    kind, start_kind = given.dtype.kind, np.asarray(start).dtype.kind
    if kind in "mM" or start_kind == "M":
        if kind != start_kind:
            wanted = {"M": "dates", "m": "durations or seconds"}.get(start_kind, "real numbers")
            raise TypeError(f"t must be {wanted}, as the times were; got dtype {given.dtype}")
        return np.asarray((given - start) / second)
    if kind in "iu" and isinstance(start, int):
        # Differences wrap round in 64 bits, to the right value.
        return (
            (given.astype(np.uint64) - np.array(start % 2**64, np.uint64))
            .view(np.int64)
            .astype(float)
        )
    return given.astype(np.float64) - (start / second if start_kind == "m" else start)
