"""Times as numbers, dates or durations."""

import sys
import warnings
from datetime import timedelta
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._types import Floats

_SECOND = np.timedelta64(1, "s")
# In seconds. A difference in nanoseconds wraps round at 292 years, about four times this.
_SAFE_SPAN = 2**31


class TimeInUnit(float):
    """A time that came as a Quantity. It keeps the unit's name, to convert later times to it."""

    unit: str


def unit_name(times: Any) -> str:
    """Of an astropy or pint Quantity, or of an astropy Column; else empty."""
    if not hasattr(times, "to"):
        return ""
    return str(getattr(times, "unit", None) or getattr(times, "units", ""))


def out_of_xarray(times: Any) -> Any:
    """pandas' own array, where xarray wraps one that numpy cannot take, as with a time zone."""
    is_wrapped = hasattr(times, "to_pandas") and hasattr(times, "coords")
    return times.to_pandas() if is_wrapped and not isinstance(times.dtype, np.dtype) else times


def as_times(times: Any, name: str) -> NDArray[Any]:
    """An array of real numbers, datetime64 or timedelta64. Dates with a time zone become UTC."""
    times = out_of_xarray(times)
    given = np.asarray(getattr(times, "magnitude", times))
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(getattr(times, "dtype", None), pandas.PeriodDtype):
        given = pandas.PeriodIndex(times).to_timestamp().to_numpy()
    elif given.dtype.kind == "O" and given.size:
        try:
            given = _from_objects(given.ravel()).reshape(given.shape)
        except (TypeError, ValueError, AttributeError) as error:
            raise TypeError(f"{name} must be all dates or all durations ({error})") from error
    if given.dtype.kind not in "iufmM":
        raise TypeError(f"{name} must be real numbers, dates or durations; got dtype {given.dtype}")
    if given.dtype.kind in "mM" and np.datetime_data(given.dtype)[0] in ("Y", "M"):
        return given.astype(f"{given.dtype.kind}8[s]")
    return given


def _from_objects(items: NDArray[Any]) -> NDArray[Any]:
    """Other objects than dates and durations stay as they are."""
    first = items[0]
    if hasattr(first, "calendar"):  # cftime, whose dates only its own calendar can subtract
        epoch = first.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
        return np.array([item - epoch for item in items], "m8[us]")
    if isinstance(first, timedelta):
        return import_module("pandas").to_timedelta(items).to_numpy()
    if hasattr(first, "isoformat"):
        return import_module("pandas").to_datetime(items, utc=True).tz_localize(None).to_numpy()
    return items


def earliest(times: NDArray[Any], unit: str) -> Any:
    """The least of what `as_times` gave, in the form that `time_since` takes as a start."""
    if times.dtype.kind in "mM":
        return times.min()
    if not unit:
        return times.min().item()
    start = TimeInUnit(times.min())
    start.unit = unit
    return start


def seconds_between(start: Any, times: NDArray[Any]) -> Floats:
    """For dates or durations of any resolution, however far apart."""
    in_seconds = f"{times.dtype.kind}8[s]"
    whole_start, whole = start.astype(in_seconds), times.astype(in_seconds)
    seconds = (whole - whole_start) / _SECOND
    if not np.any(np.abs(seconds) > _SAFE_SPAN):
        return np.asarray((times - start) / _SECOND)
    return np.asarray(seconds + (times - whole) / _SECOND - (start - whole_start) / _SECOND)


def _in_unit_of(start: Any, t: Any) -> Any:
    unit = unit_name(t)
    wanted = "s" if isinstance(start, np.timedelta64) else getattr(start, "unit", "")
    if unit and wanted:
        return t if unit == wanted else t.to(wanted)
    if unit not in ("", "s", "second"):
        warnings.warn(
            f"t is in {unit}, but the result has no unit, so its numbers are taken as they are",
            stacklevel=4,
        )
    return t


def time_since(start: Any, t: Any) -> Floats:
    """In seconds, for dates and durations. Integers are subtracted before they are rounded."""
    given = as_times(_in_unit_of(start, t), "t")
    kind, start_kind = given.dtype.kind, np.asarray(start).dtype.kind
    if kind in "mM" or start_kind == "M":
        if kind != start_kind:
            wanted = {"M": "dates", "m": "durations or seconds"}.get(start_kind, "real numbers")
            raise TypeError(f"t must be {wanted}, as the times were; got dtype {given.dtype}")
        return seconds_between(start, given)
    if kind in "iu" and isinstance(start, int):
        # Differences wrap round in 64 bits, to the right value.
        return (
            (given.astype(np.uint64) - np.array(start % 2**64, np.uint64))
            .view(np.int64)
            .astype(float)
        )
    return given.astype(np.float64) - (start / _SECOND if start_kind == "m" else start)
