"""Dates as people write them, values with marks, and names away from the header."""

import numpy as np
import pandas as pd
import pytest

N, HOUR, DAY = 120, 3600, 86400
MONTH = 365.25 * DAY / 12
X = np.round(3 * np.sin(0.7 * np.arange(N) + 0.3), 3)


def dated(header, form, start, step, zone=None, order=slice(None)):
    dates = pd.date_range(start, periods=N, freq=step, tz=zone)
    write = form if callable(form) else lambda date: date.strftime(form)
    rows = np.array([f"{write(date)},{x}" for date, x in zip(dates, X, strict=True)])
    return "\n".join([header, *rows[order]]).lstrip() + "\n"


def valued(cells, header="t (s),v"):
    return header + "\n" + "".join(f"{i / 10},{cell}\n" for i, cell in enumerate(cells))


def replaced(cell):
    return [*X[:7], cell, *X[8:]]


MONTHLY = [
    "%Y-%m",
    "%Y/%m",
    "%m/%Y",
    "%m-%Y",
    "%d%b%Y",
    "%b %Y",
    "%B %Y",
    "%b-%y",
    "%Y-%b",
    "%YM%m",
    "%Y%m",
    "%d/%m/%Y",
]
DAYS_BACKWARDS = np.arange(N).reshape(-1, 24)[::-1].ravel()
CALENDARS = {
    **{form: (dated("date,v", form, "1995", "MS"), MONTH) for form in MONTHLY},
    "ends of months": (dated("date,v", "%F", "1995", "ME"), MONTH),
    "quarters": (dated("q,v", lambda d: f"{d.year}Q{d.quarter}", "1980", "QS"), 3 * MONTH),
    "quarter first": (dated("q,v", lambda d: f"Q{d.quarter} {d.year}", "1980", "QS"), 3 * MONTH),
    "years": (dated("date,v", "%F", "1880", "YS"), 12 * MONTH),
    "every 30 days": (dated("date,v", "%F", "1995", "30D"), 30 * DAY),
    "decimal years": (
        dated("time,v", lambda d: round(d.year + (d.month - 1) / 12, 3), "1959", "MS"),
        MONTH,
    ),
    "digits": (dated("DATE,v", "%Y%m%d", "2020-01-15", "D"), DAY),
    "two-digit years": (dated("date,v", "%m/%d/%y", "1999-11-01", "D"), DAY),
    "year, month": (dated("Year,Month,v", "%Y,%m", "1995", "MS"), MONTH),
    "month by name": (dated("Year,Month,v", "%Y,%B", "1995-06", "MS"), MONTH),
    "month by name in a date": (dated("Day,Month,Year,v", "%d,%b,%Y", "2019-12", "D"), DAY),
    "year, quarter": (
        dated("Year,Quarter,v", lambda d: f"{d.year},{d.quarter}", "1980-07", "QS"),
        3 * MONTH,
    ),
    "quarter by name": (
        dated("Qtr,Year,v", lambda d: f"Q{d.quarter},{d.year}", "1980", "QS"),
        3 * MONTH,
    ),
    "weeks": (dated("week,v", "%G-W%V", "2019-06-03", "7D"), 7 * DAY),
    "durations": (dated("t,v", lambda d: d - pd.Timestamp("2020"), "2020", "50min"), 3000),
    "day first": (dated("day,month,year,min", "%d,%m,%Y", "2020", "D"), DAY),
    "day of year": (dated("YEAR,DOY,HR,v", "%Y,%j,%H", "2020-12-29", "h"), HOUR),
    "five columns": (dated("YY,MM,DD,hh,mm,v", "%y,%m,%d,%H,%M", "2021-02-28", "30min"), HOUR / 2),
    "unnamed parts": (dated("", "%Y,%m,%d,%H", "2021-02-26", "h"), HOUR),
    "date and hour": (dated("Date,Hour,v", "%F,%H", "2021-02-26", "h"), HOUR),
    "out of order": (dated("t,v", "%F %R", "2021", "h", order=DAYS_BACKWARDS), HOUR),
    "spring": (dated("t,v", "%F %R", "2021-03-12", "h", "US/Eastern"), HOUR),
    "autumn": (dated("t,v", "%F %R", "2021-11-05", "h", "US/Eastern"), HOUR),
    "autumn, often": (dated("date,time,v", "%d.%m.%Y,%R", "2021-10-30 20:00", "10min", "CET"), 600),
    "named zone": (dated("t,v", "%F %T %Z", "2021-03-27", "30min", "CET"), 1800),
    "offsets": (dated("t,v", "%FT%T%z", "2021-10-30", "30min", "CET"), 1800),
}


@pytest.mark.parametrize("nan_policy", ["raise", "omit"])
@pytest.mark.parametrize("name", CALENDARS)
def test_a_calendar_gives_even_steps(read, name, nan_policy):
    text, step = CALENDARS[name]
    recording = read(text, nan_policy=nan_policy)
    np.testing.assert_array_equal(recording.samples, X)
    assert recording.fs * step == pytest.approx(1, abs=1e-4) and recording.times is None


@pytest.mark.parametrize(("start", "step"), [("2021-03-10", "h"), ("1995", "MS")])
def test_a_lost_row_stays_a_gap(read, start, step):
    text = dated("t,v", "%F %R", start, step, order=np.arange(N) != 26)
    samples = read(text, nan_policy="omit").samples
    np.testing.assert_array_equal(samples, np.where(np.arange(N) == 26, np.nan, X))


def test_a_stated_rate_wins_over_stamps_in_bursts(read):
    arrivals = np.repeat(np.arange(8) * 0.06 + [0, 0.01, 0, 0.03, 0, 0, 0.02, 0], 15)
    rows = "".join(f"{x},10:00:{t:06.3f}\n" for x, t in zip(X, arrivals, strict=True))
    assert read("%Sample Rate = 250 Hz\n" + rows).fs == 250


@pytest.mark.parametrize(
    "cells",
    [
        [f"${x}" for x in X],
        [f"{'-' * int(x < 0)}£{abs(x)}" for x in X],
        [f"{x} €" for x in X],
        [f"({-x})" if x < 0 else x for x in X],
        [f"(${-x})" if x < 0 else f"${x}" for x in X],
        [f"{x} mV" for x in X],
        [f"{x}%" for x in X],
        [f"{x}{'MT*'[i % 3] if i % 10 == 0 else ''}" for i, x in enumerate(X)],
        [f"{x}{[' (p)', '[e]', '†'][i % 3] if i % 10 == 0 else ''}" for i, x in enumerate(X)],
    ],
)
def test_marks_beside_numbers(read, cells):
    np.testing.assert_array_equal(read(valued(cells)).samples, X)


def test_units_in_time_cells_may_change(read):
    times = [f"{50 * i} ms" if i < 20 else f"{i / 20} s" for i in range(N)]
    text = "Time,v\n" + "".join(f"{t},{x}\n" for t, x in zip(times, X, strict=True))
    assert read(text).fs == pytest.approx(20)


def test_names_that_look_like_marked_numbers_stay_names(read):
    recording = read("10m,20m\n" + "".join(f"{x},{-x}\n" for x in X), column="20m")
    np.testing.assert_array_equal(recording.samples, -X)


@pytest.mark.parametrize(
    ("cell", "heading", "note"),
    [
        ("MM", "", ""),
        ("***", "", ""),
        (":", "", ""),
        ("x", "", ""),
        ("-5.5", "# missing_value = -5.5\n", ""),
        ("-1", "# Missing data are denoted by -1.\n", ""),
        ("-7", "# -7 indicates missing data\n", ""),
        ("99.00", "", "99, likely"),
        ("-9999", "", "-9999, likely"),
    ],
)
def test_missing_values_are_gaps(read, cell, heading, note):
    text = heading + valued(replaced(cell))
    recording = read(text, nan_policy="omit")
    np.testing.assert_array_equal(recording.samples, replaced(np.nan))
    if note:
        assert note in recording.notes[0] and note in read(text).notes[0]
    else:
        with pytest.raises(ValueError, match="has a gap"):
            read(text)


def test_99_among_its_like_is_data(read):
    values = np.round(89 + 10 * X / X.max())
    recording = read(valued(values), nan_policy="omit")
    assert not recording.notes and recording.samples.max() == 99


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (valued([f"{abs(x)}{'KM'[i % 2]}" for i, x in enumerate(X)]), "mixes the units 'K', 'M'"),
        (valued([f"{x} {'mV' if i % 2 else 'V'}" for i, x in enumerate(X)]), "mixes the units"),
        (valued([f"${x},{i % 7}" for i, x in enumerate(X)], "t,Close,Volume"), "'Close', 'Volume'"),
        (dated("date,v\n11:34,0.1", "%Y/%m/%d", "2020", "D"), "line 2: '11:34'"),
    ],
)
def test_doubt_is_named(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


ROWS = [f"{i / 1000},{-x},{x}" for i, x in enumerate(X)]
SETTINGS = ["Record Length,120", "Sample Interval,1e-3", "Source,CH2"] + [","] * N


@pytest.mark.parametrize(
    "lines",
    [
        ["#t,CH1,CH2", "#s,m/s,ft", *ROWS],
        [
            "TraceName,CH1,CH2",
            "HResolution,1e-3,1e-3",
            "HUnit,s,s",
            "Time,10:00:00,10:00:00",
            *ROWS,
        ],
        [f"{setting},,{i / 1000},{X[i]}," for i, setting in enumerate(SETTINGS[:N])],
    ],
)
def test_channel_names_away_from_the_header(read, lines):
    recording = read("\n".join(lines) + "\n", column="CH2")
    np.testing.assert_array_equal(recording.samples, X)
    assert recording.fs == pytest.approx(1000) and not recording.notes


def test_one_long_row(read):
    values = np.tile(X, 400)
    np.testing.assert_array_equal(read(",".join(map(str, values)) + "\n").samples, values)
