"""What a user can say about a table, and what the reader says of its own assumptions."""

import numpy as np
import pandas as pd
import pytest

from sfftkit.io import read_recording

N, HOUR, DAY = 240, 3600, 86400
MONTH = 365.25 * DAY / 12
X = np.round(3 * np.sin(0.3 * np.arange(N) + 0.3), 4)


def table(header, times, delimiter=","):
    rows = (f"{time}{delimiter}{x}\n" for time, x in zip(times, X, strict=True))
    return f"{header}\n{''.join(rows)}".lstrip("\n")


def dates(form, step, start="2021-03-05"):
    return pd.date_range(start, periods=N, freq=step).strftime(form)


def assert_reads(recording, step):
    np.testing.assert_array_equal(recording.samples, X)
    assert recording.fs * step == pytest.approx(1, abs=1e-4)
    assert recording.times is None and not recording.notes


def said(read, text, **options):
    try:
        return " ".join(read(text, nan_policy="omit", **options).notes)
    except ValueError as error:
        return str(error)


@pytest.mark.parametrize(
    ("form", "spacing", "step"),
    [
        ("%Y%m%d:%H%M", "h", HOUR),
        ("%Y.%m", "MS", MONTH),
        ("%G%V", "7D", 7 * DAY),
        ("%Y%j", "3D", 3 * DAY),
        ("%H%M", "10min", 600),
        ("%a %d %b %Y %H:%M", "min", 60),
        ("%d|%m|%Y", "D", DAY),
    ],
)
def test_unusual_dates_are_pointed_out_and_read_by_their_format(read, form, spacing, step):
    delimiter = "\t" if "|" in form else ","
    text = table(f"date{delimiter}v", dates(form, spacing), delimiter)
    assert "--time-format" in said(read, text)
    assert_reads(read(text, time_format=form), step)
    assert_reads(read(text, time_format=form, time_column="date"), step)


@pytest.mark.parametrize("time_column", [None, 0, "0,2,3,4,5"])
def test_a_date_across_columns(read, time_column):
    text = table("", dates("%Y %j %m %d %H %M", "min"), " ")
    assert "are taken as the date's" in said(read, text, column=6)
    form = "%Y %m %d %H %M" if time_column else "%Y %j %m %d %H %M"
    form = "%Y %j %m %d %H %M" if time_column == 0 else form
    assert_reads(read(text, column=6, time_column=time_column, time_format=form), 60)


def test_a_format_in_a_file_that_pandas_parses(read):
    stamps = pd.date_range("2021", periods=20_000, freq="s").strftime("%Y%m%d_%H%M%S")
    text = "t,v\n" + "".join(f"{stamp},{i % 7}\n" for i, stamp in enumerate(stamps))
    recording = read(text, time_format="%Y%m%d_%H%M%S")
    assert recording.fs == 1 and np.array_equal(recording.samples, np.arange(20_000) % 7)
    with pytest.raises(ValueError, match="line 62: 'later' does not match"):
        read(text.replace("20210101_000100", "later"), time_format="%Y%m%d_%H%M%S")


def test_a_clock_of_two_parts(read):
    text = table("t,v", dates("%M:%S", "s"))
    assert "taken as hours and minutes" in said(read, text)
    assert_reads(read(text, time_format="%M:%S"), 1)


def test_uneven_dates_that_may_be_day_or_month_first(read):
    days = np.cumsum(np.random.default_rng(0).uniform(0.001, 0.08, N))
    text = table(
        "t,v", (pd.Timestamp("2021-03") + pd.to_timedelta(days, "D")).strftime("%m/%d/%Y %T")
    )
    assert "day first or month first" in said(read, text)
    recording = read(text, time_format="%m/%d/%Y %H:%M:%S", nan_policy="omit")
    np.testing.assert_allclose(recording.times, DAY * (days - days[0]), atol=1)


def test_a_unit_that_is_not_stated(read):
    text = table("time,v", 2459000.5 + np.arange(N) / 4)
    assert "taken as seconds" in said(read, text) and "--time-unit d" in said(read, text)
    assert_reads(read(text, time_unit="d"), DAY / 4)


@pytest.mark.parametrize(
    "name", ["Time [ms] (Day 1)", "Time since start (ms)", "time_ms_day2", "Time of day in ms"]
)
def test_a_unit_among_other_words(read, name):
    assert_reads(read(table(f"{name},v", range(N))), 1e-3)


def test_uneven_times_with_no_name(read):
    times = np.cumsum(np.random.default_rng(0).uniform(0.1, 5, N)).round(3)
    text = table("", [f"{time},{i % 2}" for i, time in enumerate(times)])
    assert "--time-column 0" in said(read, text, column=2)
    recording = read(text, column=2, time_column=0, time_unit="min", nan_policy="omit")
    np.testing.assert_allclose(recording.times, 60 * (times - times[0]))


def test_the_second_of_two_clocks(read):
    text = table("time (s),gps time (ms),v", [f"{i},{5 * i}" for i in range(N)])
    assert "--time-column 'gps time (ms)'" in said(read, text)
    assert_reads(read(text, time_column="gps time"), 5e-3)


def test_skipped_rows_may_outnumber_the_table_and_state_its_rate(read):
    text = "Sample rate: 50 Hz\n" + "1,2,3\n" * 1500 + "v\n" + "\n".join(map(str, X))
    assert_reads(read(text, skip_rows=1501), 0.02)
    with pytest.raises(ValueError, match="line 1504: "):
        read(text.replace(f"\n{X[1]}\n", "\nword\n"), skip_rows=1501)


@pytest.mark.parametrize("width", [2, 5, 8])
def test_wrapped_samples(read, width):
    text = "\n".join(" ".join(map(str, row)) for row in X.reshape(-1, width))
    assert f"wrapped {width} samples to a line" in said(read, text)
    assert f"wrapped {width} samples to a line" in said(read, text, column=0)


@pytest.mark.parametrize("delimiter", [" ", ","])
@pytest.mark.parametrize("width", [5, 7])
def test_wrapped_samples_are_read_along_the_lines(read, width, delimiter):
    lines = (delimiter.join(map(str, X[i : i + width])) for i in range(0, N, width))
    text = "Sampling rate: 100 Hz\n" + "\n".join(lines) + "\n"
    assert_reads(read(text, column=",".join(map(str, range(width)))), 0.01)


def test_channels_are_not_called_wrapped(read):
    rows = np.random.default_rng(0).normal(size=(N, 3))
    text = "a,b,c\n" + "\n".join(",".join(map(str, row)) for row in rows)
    assert not said(read, text, column=0)
    assert "look like separate ones" in said(read, text, column="a,b,c")


@pytest.mark.parametrize("turn", [0.1, 1.0, -2.0])
def test_interleaved_i_and_q(read, turn):
    z = np.exp(1j * turn * np.arange(N))
    text = "t (ms),v\n" + "".join(f"{i},{x}\n" for i, x in enumerate(z.view(float)))
    assert "interleaved" in said(read, text) and "--iq" in said(read, text)
    recording = read(text, iq=True)
    np.testing.assert_allclose(recording.samples, z)
    assert recording.fs == 500


@pytest.mark.parametrize(
    ("heading", "fs", "note"),
    [
        ("Sample rate: 44,100", 44100, "is taken as 44100"),
        ("Sample rate,250,100", 250, "is taken as 250"),
        ("Epoch Period (hh:mm:ss) 00:00:15", None, "is not understood; give --fs"),
    ],
)
def test_a_doubtful_rate(read, heading, fs, note):
    recording = read(table(f"{heading}\na,b", -X[::-1]), column="b")
    assert recording.fs == fs and note in recording.notes[0]


def test_names_beside_settings_and_below_a_padded_title(read):
    rows = table("", [f",,,{i},0" for i in range(N)])
    head = "Record Length,240,,Source,CH1,CH2\nVertical Units,V,,Second,Volt,Volt\n"
    assert_reads(read(head + rows, column="CH2"), 1)
    assert "date" not in read(table("Made with date format M/d,", range(N))).source


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Time (s)\n" + "\n".join(map(str, range(N))), {}, "only a time column"),
        ("when\n" + "\n".join(dates("%F", "D")), {}, "only a time column"),
        ("\n".join(map(str, X)), {"time_unit": "ms"}, "no times were found"),
        (table("t,v", dates("%F", "D")), {"time_unit": "ms"}, "whose times have a unit"),
        (table("t,v", dates("%F", "D")), {"time_format": "%H:%M"}, "does not match"),
        (table("t,v", dates("%F", "D")), {"time_format": "%Q"}, "is not valid"),
        (table("t,v", range(N)), {"time_unit": "m"}, "--time-unit must be"),
        (table("t,v", range(N)), {"time_column": "u"}, "no column 'u'"),
        (table("t,v", range(N)), {"time_column": "v", "column": "v"}, "both the signal and"),
        (table("t,v", range(N)), {"skip_rows": 999}, "past its end"),
        (b"\0" * 64, {"dtype": "cu8", "skip_rows": 1}, "--skip-rows has no meaning"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_refusals(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_times_among_arrays_and_fields(tmp_path):
    np.savez(tmp_path / "a.npz", ticks=2 * np.arange(N), v=X)
    np.save(tmp_path / "a.npy", np.rec.fromarrays([2 * np.arange(N), X], names="ticks,v"))
    for name in ("a.npz", "a.npy"):
        assert_reads(read_recording(tmp_path / name, time_column="ticks", time_unit="us"), 2e-6)


def test_stamps_in_nanoseconds(read):
    stamps = pd.date_range("2020-01-01 00:00:59.99997", periods=N, freq="250ns")
    assert_reads(read(table("t,v", stamps.astype(str))), 250e-9)


def save(path, stamps):
    frame = pd.DataFrame({"time": stamps, "v": X[: len(stamps)]})
    if path.suffix == ".parquet":
        pytest.importorskip("pyarrow")
        frame.to_parquet(path)
    elif path.suffix == ".npz":
        np.savez(path, **frame)
    else:
        frame.to_csv(path, index=False)
    return path


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".npz"])
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Helsinki", "2023-10-25"),
        ("America/Santiago", "2023-03-28"),  # on a Saturday night
        ("Asia/Jerusalem", "2023-03-20"),  # on a Friday
    ],
)
def test_daylight_saving_at_any_hour_in_any_format(tmp_path, suffix, zone, start):
    stamps = pd.date_range(start, periods=N, freq="h", tz=zone).tz_localize(None)
    recording = read_recording(save(tmp_path / f"a{suffix}", stamps), nan_policy="omit")
    np.testing.assert_array_equal(recording.samples, X)
    assert recording.fs == pytest.approx(1 / HOUR) and "daylight-saving" in recording.notes[0]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("t,v", "%F %T UTC"),
        ("t,v", "%d.%m.%Y %R GMT"),
        ("time (UTC),v", "%F %T"),
        ("date,time_utc,v", "%F,%T"),
        ("# Time zone: UTC\nt,v", "%F %T"),
        ("t,v", "%F %T+0000 [Etc/UTC]"),
    ],
)
def test_utc_has_no_daylight_saving(read, header, form):
    lines = table(header, dates(form, "h", "2023-03-26")).splitlines()
    del lines[2 - N]  # the very hour that clocks in Berlin skipped
    samples = read("\n".join(lines), nan_policy="omit").samples
    np.testing.assert_array_equal(samples, np.where(np.arange(N) == 2, np.nan, X))


def test_daylight_saving_among_lost_rows(tmp_path):
    stamps = pd.date_range("2019", "2023", freq="h", tz="US/Eastern").tz_localize(None)
    repeats = np.flatnonzero(stamps.duplicated())
    lost = [100, repeats[0] - 2, repeats[1]]  # anywhere; just before a change; the hour repeated
    np.savez(
        tmp_path / "a.npz", time=stamps.delete(lost), v=np.delete(np.arange(len(stamps)), lost)
    )
    samples = read_recording(tmp_path / "a.npz", nan_policy="omit").samples
    assert len(samples) == len(stamps) and np.isnan(samples).sum() == 3
    assert np.count_nonzero(np.abs(samples - np.arange(len(stamps))) > 0) <= 1


def test_zoned_stamps_in_parquet_have_none_either(tmp_path):
    stamps = pd.date_range("2023-03-26", periods=N, freq="h", tz="UTC").delete(2)
    recording = read_recording(save(tmp_path / "a.parquet", stamps), nan_policy="omit")
    assert np.flatnonzero(np.isnan(recording.samples)).tolist() == [2]
