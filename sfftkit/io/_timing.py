"""From samples, their time axis and what the file states, to a recording with a rate."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._types import Floats
from ._calendar import YEARS, Reading, on_calendar
from ._clock import Clock, UnevenError, fit_clock, is_on_grid, simplest_rate
from ._doubts import may_be_dates_in_digits
from ._recording import Options, Recording, noted
from ._statements import Stated
from ._units import (
    DAY,
    HOUR,
    YEAR,
    is_counter,
    is_frequency,
    is_named_utc,
    unit_of,
    units_in,
    words,
)

# Spreadsheets count days from 1900: these are the years 1968 to 2064.
_SERIAL_DATES = (25_000, 60_000)
# Seconds from 1970 to the years 2001 and 2096.
_UNIX_TIMES = (1e9, 4e9)
# Julian dates from the years 1858 to 2132.
_JULIAN_DATES = (2_400_000, 2_500_000)
_SMALL_UNITS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_AGREEMENT = 0.02
MOSTLY = 0.9
# The name of an axis that has been converted from dates, durations or cells with a unit.
IN_SECONDS = "converted to seconds"
_REVERSE = slice(None, None, -1)


class TimeAxis(NamedTuple):
    label: str
    name: str
    """With the unit, if it has one."""
    readings: list[Reading]
    """Two where dates may be day first or month first."""
    place: Callable[[int], str] = "sample {}".format
    is_binding: bool = True
    """Whether its faults stop the read."""
    is_guessed: bool = False
    """Whether only its numbers suggest that it holds times, and no name or option says so."""
    advice: str = "name other times with --time-column or --time-format"
    """For when it gives no rate."""


def timed(
    recording: Recording, axis: TimeAxis | None, stated: Stated, options: Options
) -> Recording:
    """The recording with its rate, in the order of time, and with NaN for rows that were lost."""
    if options.describes_times:
        axis = _as_described(axis, options)
        stated = stated._replace(unit="") if options.time_unit else stated
    if axis is not None and (stated.is_utc or is_named_utc(axis.label)):
        axis = axis._replace(readings=[each.in_utc() for each in axis.readings])
    if is_frequency(stated.unit) or (axis is not None and is_frequency(axis.name)):
        return noted(
            recording,
            "the file seems to hold a spectrum already, as its horizontal axis is a frequency; "
            "what follows takes it as a waveform, and is not the signal's spectrum",
        )
    if axis is not None and len(recording.samples) > 1:
        if axis.is_guessed and options.fs is not None:
            return _in_file_order(recording, axis, stated, options)
        packed = _doubt_of_digits(axis, options)
        try:
            return noted(_on_axis(recording, axis, stated, options), *packed)
        except UnevenError as error:
            fault = f"the time in {axis.label} {error}"
            if error.row is not None:
                fault = f"{axis.place(error.row)}: {fault}"
            has_other_rate = stated.fs is not None and error.row is None
            if options.fs is None and axis.is_binding and not has_other_rate:
                advice = packed or [axis.advice]
                raise ValueError(
                    f"{fault}; give --fs to take the rows as evenly spaced; or {advice[0]}"
                ) from error
            recording = noted(recording, f"{fault}; the rows are taken as evenly spaced")
            if _runs_backwards(axis.readings[0].times):
                recording = _reordered(recording, _REVERSE)
    return _at_stated_rate(recording, stated, options)


def _in_file_order(
    recording: Recording, axis: TimeAxis, stated: Stated, options: Options
) -> Recording:
    """Beside --fs, a clock that is only a guess may show lost rows, but moves none."""
    if np.any(np.diff(axis.readings[0].times) < 0):
        return noted(
            recording,
            f"{axis.label} may hold times that do not always rise, but the rows are kept in the "
            "file's order; to order them by it, give --time-column",
        )
    found = timed(recording, axis._replace(is_guessed=False), stated, options)
    if len(found.samples) > len(recording.samples):
        doubt = "is taken as the time, and its jumps as lost rows; if it is not, give --time-column"
        return noted(found, f"{axis.label} {doubt}")
    return found


def _as_described(axis: TimeAxis | None, options: Options) -> TimeAxis:
    if axis is None:
        raise ValueError("no times were found in it; name them with --time-column, or give --fs")
    if options.time_unit is not None and axis.name == IN_SECONDS:
        raise ValueError(f"--time-unit has no meaning for {axis.label}, whose times have a unit")
    return axis._replace(name=options.time_unit or axis.name, is_binding=True)


def _doubt_of_digits(axis: TimeAxis, options: Options) -> list[str]:
    is_settled = axis.name == IN_SECONDS or options.time_unit is not None
    if is_settled or not may_be_dates_in_digits(axis.readings[0].times[:10_000]):
        return []
    return [
        f"the numbers in {axis.label} jump as dates written in digits do; if they are such, give "
        "--time-format, as in %Y.%m for 1990.12, %G%V for week 201252 or %H%M for 2359"
    ]


def _at_stated_rate(recording: Recording, stated: Stated, options: Options) -> Recording:
    if options.fs is not None:
        return recording
    source = recording.source + (f", rate from {stated.key!r}" if stated.fs else "")
    return noted(replace(recording, fs=stated.fs, source=source), *stated.doubts)


def _on_axis(recording: Recording, axis: TimeAxis, stated: Stated, options: Options) -> Recording:
    if n_lost := np.count_nonzero(~np.isfinite(axis.readings[0].times)):
        axis = axis._replace(readings=[Reading(_filled(t), start) for t, start in axis.readings])
        recording = noted(
            recording, f"{n_lost:,} time(s) in {axis.label} are missing, and inferred"
        )
    steps = np.diff(axis.readings[0].times[:10_000])
    # Rows that were stamped as they arrived: most steps are short, and no one gap is the cause.
    if stated.fs and 0 <= np.median(steps) < steps.mean() / 2 and steps.max() < steps.sum() / 3:
        if (unit := unit_of(axis.name)) and abs(stated.fs * steps.mean() * unit - 1) > 0.1:
            mean = f"{1 / (steps.mean() * unit):.4g} rows a second"
            recording = noted(recording, f"{axis.label} has {mean}, so rows may be missing")
        return _at_stated_rate(recording, stated, options)
    clock, order, remark = _best_clock(axis, options)
    recording = noted(_reordered(recording, order), *filter(None, [remark]))
    times = clock.times
    if clock.slots is not None:
        present = np.asarray(recording.samples)
        samples = np.full(clock.slots[-1] + 1, np.nan, np.result_type(present, np.float32))
        samples[clock.slots] = present
        recording = replace(recording, samples=samples)
        times = None if times is None else np.interp(np.arange(len(samples)), clock.slots, times)
    if options.fs is not None:
        if times is None or is_on_grid(times, clock.step):
            return recording
        return noted(recording, f"the time in {axis.label} is uneven, but --fs overrides it")

    if clock.doubt and not (clock.is_coarse and stated.fs):
        recording = noted(recording, f"the time in {axis.label} {clock.doubt}")
    unit, doubt = _unit(axis, clock, stated)
    if unit is None:
        return _at_stated_rate(recording, stated, options)
    fs = simplest_rate(clock.step * unit, clock.tolerance)
    if times is not None:
        recording = replace(recording, times=(times - times[0]) * unit)
    if stated.fs is not None:
        mismatch = abs(stated.fs / fs - 1)
        if mismatch <= clock.tolerance or (clock.is_coarse and mismatch <= _AGREEMENT):
            return _at_stated_rate(recording, stated._replace(doubts=()), options)
        if mismatch > _AGREEMENT:
            doubt = (
                f"{stated.key!r} gives {stated.fs:g} Hz, but {axis.label} gives {fs:g} Hz, which "
                "is used; else give --fs"
            )
    source = f"{recording.source}, rate from {axis.label}"
    return noted(replace(recording, fs=fs, source=source), *filter(None, [doubt]))


def _filled(times: Floats) -> Floats:
    from scipy.interpolate import make_interp_spline

    known = np.flatnonzero(np.isfinite(times))
    if 2 * len(known) <= len(times) or len(known) < 2:
        raise UnevenError("is missing or unreadable in most rows")
    return make_interp_spline(known, times[known], k=1)(np.arange(len(times)))


def runs_one_way(steps: Floats) -> bool:
    """Whether values with these steps could be times. A few faults are allowed, to be reported."""
    return bool(steps.any() and max(np.mean(steps >= 0), np.mean(steps <= 0)) >= MOSTLY)


def _runs_backwards(times: Floats) -> bool:
    return bool(
        np.count_nonzero(times[1:] < times[:-1]) > 3 * np.count_nonzero(times[1:] > times[:-1])
    )


def _reordered(recording: Recording, order: Any) -> Recording:
    if order is None:
        return recording
    recording = replace(recording, samples=np.asarray(recording.samples)[order].copy())
    if order is _REVERSE:
        return noted(recording, "the newest row is first, so the rows are read in reverse")
    return noted(recording, "the rows are out of order, and are sorted by their times")


def _best_clock(axis: TimeAxis, options: Options) -> tuple[Clock, Any, str]:
    """Dates such as 01/02/2024 are read in the way that spaces them most evenly."""
    clocks, faults, readings = [], [], axis.readings
    if len(readings) > 1:
        readings = sorted(readings, key=lambda each: np.ptp(each.times))
    for reading in readings:
        try:
            clocks.append(_clock_of(reading, unit_of(axis.name), options.omits))
        except UnevenError as error:
            faults.append(error)
    if not clocks:
        raise faults[0]
    even = [each for each in clocks if each[0].slots is None and not each[0].doubt]
    if len(even) > 1 and not np.isclose(even[0][0].step, even[1][0].step):
        raise UnevenError("is ambiguous, as its dates may be day first or month first")
    clock, order, remark = (even or clocks)[0]
    if len(clocks) > 1 and not even:
        doubt = (
            f"the dates in {axis.label} may be day first or month first, and are read so that "
            "they span least; else give --time-format"
        )
        remark = "; ".join(filter(None, [remark, doubt]))
    return clock, order, remark


def _clock_of(reading: Reading, unit: float | None, omits: bool) -> tuple[Clock, Any, str]:
    """With the rows' order, and a remark. They are sorted only if that makes them even."""
    times, start = reading
    order: Any = _REVERSE if _runs_backwards(times) else None
    try:
        mended, remark = on_calendar(Reading(times[order or slice(None)], start), unit)
        return fit_clock(mended, omits), order, remark
    except UnevenError as error:
        error.row = len(times) - error.row if order and error.row else error.row
        order = np.argsort(times, kind="stable")
        mended, remark = on_calendar(Reading(times[order], start), unit)
        with suppress(UnevenError):
            if np.diff(mended).min() > 0 and not (clock := fit_clock(mended, omits)).doubt:
                return clock, order, remark
        raise


def _unit(axis: TimeAxis, clock: Clock, stated: Stated) -> tuple[float | None, str]:
    """The seconds in the axis's unit, or None if it only counts rows; and what was assumed."""

    def assumed(what: str) -> str:
        return f"{axis.label} is taken as {what}; if it is not, give --time-unit or --fs"

    if units := units_in(axis.name):
        return units[0], assumed(f"units of {units[0]:g} s") if len(units) > 1 else ""
    times = axis.readings[0].times[:10_000]
    is_whole = not np.any(times % 1)
    counts_rows = is_whole and abs(clock.step - 1) < 1e-9
    if counts_rows and (is_counter(axis.name) or stated.fs):
        return None, ""
    if unit := unit_of(stated.unit):
        return unit, ""
    if stated.fs:
        if is_whole and words(axis.name) and is_counter(axis.name):
            return 1 / stated.fs, ""
        for unit in (1.0, *_SMALL_UNITS.values(), 60.0, HOUR, DAY):
            if abs(stated.fs * clock.step * unit - 1) <= _AGREEMENT:
                return unit, ""

    may_be_serial = _SERIAL_DATES[0] < times[0] < _SERIAL_DATES[1]
    if may_be_serial and not {"date", "datetime", "timestamp"}.isdisjoint(words(axis.name)):
        return DAY, assumed("a spreadsheet's days")
    is_dated = not {"date", "decimal"}.isdisjoint(words(axis.name))
    if times[0] // 1 in YEARS and (is_dated or abs(12 * clock.step - 1) < _AGREEMENT):
        return YEAR, "" if "decimal" in words(axis.name) else assumed("years")
    for name, unit in _SMALL_UNITS.items():
        if _UNIX_TIMES[0] < times[0] * unit < _UNIX_TIMES[1]:
            return unit, assumed(f"{name} since 1970")
    if _JULIAN_DATES[0] < times[0] < _JULIAN_DATES[1]:
        return 1.0, f"{assumed('seconds')}. Its values look like Julian dates: --time-unit d"
    return 1.0, assumed("seconds")
