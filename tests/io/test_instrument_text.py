"""Text as instruments write it: stated rates, units of time, imperfect clocks and long files."""

import numpy as np
import pytest

N = 300
ROW = np.arange(N)
X = np.round(2 * np.sin(0.9 * ROW + 0.3), 4)


def rows(form, t=ROW / 500, x=X):
    return "".join(form.format(i=i, t=t[i], x=x[i], ms=1000 * t[i]) + "\n" for i in range(len(x)))


def beside(settings, form):
    cells = settings + [",,"] * (N - len(settings))
    return "".join(f"{a},{b}\n" for a, b in zip(cells, rows(form).splitlines(), strict=True))


def labview(x_columns, header):
    return (
        f"LabVIEW Measurement\t\nWriter_Version\t2\nX_Columns\t{x_columns}\n***End_of_Header***\t\n"
        f"\t\nChannels\t1\t\nSamples\t{N}\t\nX_Dimension\tTime\t\nX0\t0.0E+0\t\n"
        f"Delta_X\t0.002000\t\n***End_of_Header***\t\t\n{header}\n"
    )


AT_500_HZ = {
    "rigol": "X,CH1,Start,Increment,\nSequence,Volt,-1e-2,2.000000e-03,\n" + rows("{i},{x},"),
    "rigol, in one line": "CH1(V),t0 = -6.0e-03s, tInc = 2.0e-03,\n" + rows("{x},,,"),
    "siglent": "Record Length,Analog:300\nSample Interval,CH1:0.002\nVolt\n" + rows("{x},"),
    "tektronix": beside(
        ["Record Length,300,Points", "Sample Interval,2.0e-03,s", "Horizontal Units,s,"],
        "{t:.2e},{x},",
    ),
    "yokogawa": '"BlockSize",300\n"HResolution",2.0E-03\n"HUnit","s"\n"Date",2020/01/02\n'
    + rows(",{x}"),
    "settings above": "Points,300\nSample rate,500\n,Volts\n" + rows(",{x}"),
    "labview": labview("No", "X_Value\tVolts\tComment") + rows("\t{x}"),
    "labview, with commas": (labview("One", "X_Value\tV\tComment") + rows("{t:.6f}\t{x:.6f}"))
    .replace(".", ",")
    .replace("0,000000\t0,591000", "0,000000\t0,591000\tfirst"),
    "audacity": "Sample Rate: 500 Hz. Sample values on linear scale.\n"
    "Length processed: 300 samples 0.60000 seconds.\n\n\n" + rows("{x}"),
    "counter": "# fs=500\nsample,volts\n" + rows("{i},{x}"),
    "rate column": "volts,sample_rate\n" + rows("{x},500"),
    "unit by the rate": "# Sample rate: 500 Hz\ntime,volts\n" + rows("{ms:g},{x}"),
    "stated unit": "Time unit: ms\ntime,volts\n" + rows("{ms:g},{x}"),
    "keysight": "x-axis,1\nsecond,Volt\n" + rows("{t:+.6E},{x}"),
    "types below units": "Time,Accel\nms,g\nfloat,float\n" + rows("{ms:g},{x}"),
    "campbell": '"TOA5","site","CR1000"\n"TIMESTAMP","Volts"\n"TS","mV"\n"","Smp"\n'
    + rows('"2024-03-01 10:00:{t:06.3f}",{x}'),
    "physionet": "'Elapsed time','V5'\n'hh:mm:ss.mmm','mV'\n" + rows("'0:{t:06.3f}',{x}"),
    "physionet, dated": "'Time and date','V5'\n" + rows("'[10:00:{t:06.3f} 01/02/2000]',{x}"),
    "cyrillic": ("Время, мс;U\n" + rows("{ms:g};{x}")).encode("cp1251"),
    "chinese": "时间(毫秒),电压\n" + rows("{ms:g},{x}"),
    "scaled unit": "Time (1e-3 s),volts\n" + rows("{ms:g},{x}"),
    "clock, then date": "clock,day,volts\n" + rows("10:00:{t:06.3f},2024-03-01,{x}"),
}


@pytest.mark.parametrize("name", AT_500_HZ)
def test_instruments(read, name):
    recording = read(AT_500_HZ[name])
    np.testing.assert_array_equal(recording.samples, X)
    assert recording.fs == 500 and not recording.notes
    assert read(AT_500_HZ[name], fs=7).fs == 7


@pytest.mark.parametrize(
    ("line", "fs"),
    [
        ("# sample_rate: 48000", 48000),
        ("# Sampling frequency = 44.1 kHz", 44100),
        ("% Fs = 250;", 250),
        ("; Sample Rate 8000", 8000),
        ("Sample rate: 48,000 Hz", 48000),
        ("Sample rate (MSa/s): 2.5", 2.5e6),
        ("# sampleRateHz: 100", 100),
        ("# sampling_rate_khz=2", 2000),
        ('# {"gain": 3, "sampling rate": 1000, "bits": 16}', 1000),
        ("# Sampling Rate (Hz):= 125.00", 125),
        ("# sampled at 20 S/s", 20),
        ("# Recorded with fs = 300 Hz", 300),
        ("# gain=3 fs=300", 300),
        ("# dt = 5 ms", 200),
        ("# Sample interval (µs): 10", 1e5),
        ("Logging interval: 10 minutes", 1 / 600),
        ("Sample rate: 2 s", 0.5),
        ("Interval=\t0.001 s", 1000),
        ("# Heart rate: 72", None),
        ("# Baud rate 9600", None),
        ("# intervals: 10", None),
        ("# Sampling period: 2020-01-01 to 2020-02-01", None),
        ("# Sample rate: 0", None),
    ],
)
def test_a_stated_rate(read, line, fs):
    recording = read(f"{line}\n" + rows("{x}"))
    assert recording.fs == pytest.approx(fs) and len(recording.samples) == N


@pytest.mark.parametrize(
    ("head", "fs", "note"),
    [
        ("Time (fortnights),x\n", 500, "taken as seconds"),
        ("time_ticks,x\n", 500, "taken as seconds"),
        ("Time,x\nticks,V\n", 500, "taken as seconds"),
        ("# Sample rate: 2000\nTime (s),x\n", 500, "gives 2000 Hz"),
        ("Frequency (Hz),Level (dB)\n", None, "spectrum"),
        ("Horizontal Units,Hz\nX,MATH\n", None, "spectrum"),
    ],
)
def test_doubts_are_noted(read, head, fs, note):
    recording = read(head + rows("{t},{x}"))
    assert recording.fs == fs and note in recording.notes[0]


def test_milliseconds_since_1970(read):
    assert read("timestamp,x\n" + rows("{t},{x}", t=1_700_000_000_000 + 20 * ROW)).fs == 50


def test_a_column_named_as_a_number(read):
    text = "x-axis,2,4\nsecond,Volt,Volt\n" + rows("{t},{x},0.5")
    by_position = read(text, column=2)
    assert set(by_position.samples) == {0.5} and "'2 (Volt)'" in by_position.notes[0]
    np.testing.assert_array_equal(read(text, column="2 (Volt)").samples, X)
    assert set(read(text, column=4).samples) == {0.5}


@pytest.mark.parametrize("head", ["time,x\n", ""])
@pytest.mark.parametrize(("fs", "start"), [(40_000, -0.025), (1000, 0), (2.5e6, -1e-3)])
def test_times_of_three_digits(read, head, fs, start):
    recording = read(head + rows("{t:.2E},{x}", t=start + np.arange(10 * N) / fs, x=np.tile(X, 10)))
    assert recording.fs == fs and len(recording.samples) == 10 * N


@pytest.mark.parametrize("fs", [None, 500])
@pytest.mark.parametrize("jitter", [0, 0.3, 0.7])
@pytest.mark.parametrize("lost", [[], [100], [20, 21, 22, 200]])
@pytest.mark.parametrize("order", [1, -1])
def test_jitter_and_lost_rows(read, fs, jitter, lost, order):
    t = (ROW + np.random.default_rng(0).uniform(0, jitter, N)) / 500
    text = "time,x\n" + rows("{t:.6f},{x}", *(np.delete(each, lost)[::order] for each in (t, X)))
    recording = read(text, fs=fs, nan_policy="omit")
    np.testing.assert_array_equal(recording.samples, np.where(np.isin(ROW, lost), np.nan, X))
    assert recording.fs == 500


def test_a_given_rate_overrides_any_times(read):
    text = "time,x\n" + rows("{t},{x}", t=np.random.default_rng(0).random(N).cumsum())
    for policy in ("raise", "omit"):
        recording = read(text + "?,1\n", fs=3, nan_policy=policy)
        assert (recording.fs, recording.times, len(recording.samples)) == (3, None, N + 1)
        assert any("even" in note for note in recording.notes)


def test_uneven_times_are_passed_on(read):
    t = np.random.default_rng(0).exponential(size=N).cumsum()
    text = "Time (min),x\n" + rows("{t},{x}", t=t)
    np.testing.assert_allclose(read(text, nan_policy="omit").times, 60 * (t - t[0]))
    with pytest.raises(ValueError, match=r"line \d+: the time"):
        read(text)
    with pytest.raises(ValueError, match=f"line {N + 2}: the time"):
        read(text + "0,1\n", nan_policy="omit")


def test_dates_with_a_lost_row_take_the_order_that_is_dense(read):
    hours = np.delete(np.datetime64("2024-02-01T00") + np.arange(101), 50).tolist()
    text = "".join(f"{hour:%d/%m/%Y %H:%M},{x}\n" for hour, x in zip(hours, X, strict=False))
    recording = read(text, nan_policy="omit")
    assert recording.fs == 1 / 3600 and np.flatnonzero(np.isnan(recording.samples)) == [50]


@pytest.fixture(scope="module")
def long_lines():
    x = np.tile(X, 200)
    x[:5000] = 0
    return x, ["time;x;remark", *rows("{t:.3f};{x:g};", np.arange(len(x)) / 500, x).split()]


def test_a_long_file(read, long_lines):
    x, lines = long_lines
    lines = [line.replace(".", ",") for line in lines]
    lines[30_001] = lines[30_001].partition(";")[0] + ";;lost"
    lines[20_000:20_000] = ["", "# 1;2;3"]
    recording = read("\r\n".join([*lines, "Total;5"]), nan_policy="omit")
    np.testing.assert_array_equal(
        recording.samples, np.where(np.arange(len(x)) == 30_000, np.nan, x)
    )
    assert recording.fs == 500


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("80;oops;", "'oops'"),
        ("80;;", "gap"),
        ("80", "1 cell"),
        ("80;1;;4", "4 cell"),
        ("9;1;", "even"),
    ],
)
def test_faults_in_a_long_file_name_their_line(read, long_lines, line, message):
    lines = list(long_lines[1])
    lines[40_001] = line
    lines.insert(9, "")
    with pytest.raises(ValueError, match=f"line 40003.*{message}"):
        read("\n".join(lines))


def test_long_stamps_across_minutes_and_midnight(read):
    stamps = np.datetime64("2024-02-28T23:50") + np.arange(100 * N) * np.timedelta64(40, "ms")
    for form in ("{t}", "{t:%d.%m.%Y %H:%M:%S.%f}", "{t:%I:%M:%S.%f %p}"):
        assert read("".join(f"{form.format(t=t)},0.5\n" for t in stamps.tolist())).fs == 25
