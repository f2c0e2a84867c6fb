"""A guess about a table moves no rows in silence, and its note names what settles it."""

import numpy as np
import pandas as pd
import pytest

N = 150
X = np.round(3 * np.sin(0.3 * np.arange(N) + 0.3), 4)
MINUTES = pd.date_range("2020-01-01", periods=N, freq="min")
FALLING = 500 - np.arange(N) / 2


def table(header, *columns, delimiter=","):
    rows = (delimiter.join(map(str, row)) for row in zip(*columns, strict=False))
    return "\n".join([header, *rows]).lstrip("\n") + "\n"


def said(recording):
    return " ".join(recording.notes)


def intervals(between="/"):
    return [
        f"{t:%Y-%m-%dT%H:%M}{between}{t + pd.Timedelta('1min'):%Y-%m-%dT%H:%M}" for t in MINUTES
    ]


@pytest.mark.parametrize("n", [4, N])
def test_numbers_after_text_like_times_are_no_clock(read, n):
    recording = read(table("period,a,v", intervals(), FALLING, X[:n]), column="v")
    assert recording.fs is None and "--time-column 'period'" in said(recording)
    np.testing.assert_array_equal(recording.samples, X[:n])


@pytest.mark.parametrize("name", ["a", "T"])
def test_a_guessed_clock_moves_no_rows_beside_a_given_rate(read, name):
    text = table(f"{name},v", FALLING, X)
    recording = read(text, column="v", fs=2)
    np.testing.assert_array_equal(recording.samples, X)
    assert f"column '{name}'" in said(recording) and "--time-column" in said(recording)
    np.testing.assert_array_equal(read(text, column="v", fs=2, time_column=name).samples, X[::-1])
    np.testing.assert_array_equal(read(table("time,v", FALLING, X), fs=2).samples, X[::-1])


def test_gaps_from_a_guessed_clock_name_it(read):
    text = table("a,v", np.delete(np.arange(N + 1), 70), X)
    recording = read(text, fs=2, nan_policy="omit")
    assert np.isnan(recording.samples[70]) and "'a' is taken as the time" in said(recording)


@pytest.mark.parametrize("between", ["/", " to "])
@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M", "ISO8601"])
@pytest.mark.parametrize("column", [None, "period"])
def test_a_format_may_match_the_start_of_a_cell(read, between, form, column):
    text = table("period;v", intervals(between), X, delimiter=";")
    recording = read(text, time_format=form, time_column=column)
    assert recording.fs == pytest.approx(1 / 60)
    assert "is read as '2020-01-01T00:00'" in said(recording)


def test_a_time_that_has_lost_its_leading_zeros(read):
    text = table(
        "y,d,hm,v", MINUTES.year, MINUTES.day_of_year, 100 * MINUTES.hour + MINUTES.minute, X
    )
    for columns, form in (("y,d,hm", "%Y %j %H%M"), ("hm", "%H%M")):
        recording = read(text, column="v", time_column=columns, time_format=form)
        assert recording.fs == pytest.approx(1 / 60) and not recording.notes
        np.testing.assert_array_equal(recording.samples, X)


def test_a_header_of_numbers(read):
    text = "# a station\n" + table("9425,2018,7008,0", [1] * N, [12] * N, X, X)
    for column in (2, 3):
        assert "--skip-rows 2" in said(read(text, column=column, fs=1))
    assert not read(text, column=2, fs=1, skip_rows=2).notes
    assert "--skip-rows 1" in said(read(table(str(N), X)))


def test_a_date_told_by_place_is_spelled_out_as_options(read):
    text = table("", MINUTES.strftime("%Y %j %m %d %H %M"), X, delimiter=" ")
    assert "--time-column 0,1,2,3,4,5 --time-format '%Y %m %d %H %M %S'" in said(read(text))
    text = table("", ["2019 56 2 25 0"] * 4, range(4), X, delimiter=" ")
    with pytest.raises(ValueError, match=r"--time-column 0,1,2,3,4 --time-format '%Y %j "):
        read(text, column=6)


def test_dates_in_digits_that_do_not_change(read):
    text = table("", ["53131 20190101"] * 4, range(1610, 1630, 5), X, delimiter=" ")
    assert "--time-column 1, with --time-format" in said(read(text, column=3))


@pytest.mark.parametrize("heading", ["BHZ, 40 sps", "DELTA: 5e-02", "at 2 MS/s", "10 samples/s"])
def test_a_rate_that_is_not_understood(read, heading):
    recording = read(table(f"# {heading}\nv", X))
    assert recording.fs is None and "give --fs" in said(recording)


def test_a_sparse_signal_is_listed(read):
    sparse = [x if i % 6 == 3 else "MM" for i, x in enumerate(X)]
    text = table("site,time,a,b", ["north"] * N, range(N), X, sparse)
    with pytest.raises(ValueError, match="one of 'a', 'b'"):
        read(text)
    np.testing.assert_array_equal(read(text, column="a").samples, X)


@pytest.mark.parametrize(("step", "is_noted"), [(60, False), (30, True)])
def test_only_times_that_differ_from_the_dates_are_pointed_out(read, step, is_noted):
    text = table("Epoch#,Elapsed (s),Date,v", range(N), step * np.arange(N), MINUTES, X)
    notes = said(read(text, column="v"))
    assert "Epoch#" not in notes and ("Elapsed" in notes) == is_noted


def test_columns_that_were_given_are_not_asked_for(read):
    with pytest.raises(ValueError, match=r"line 3 .* only the last line .* --skip-rows") as error:
        read("1 2 3\n4 5 6\n7 8\n" + table("", X, X, X, delimiter=" "), column="0,1,2")
    assert "--column" not in str(error.value)
