"""Text files as people save them: the clean file's samples, or a message that names the cause."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sfftkit.io import _bulk, _text, read_recording

N = 60
T = np.arange(N) / 200
X = np.round(3 * np.sin(0.7 * np.arange(N) + 0.3), 4)


def table(row, head="", x=X, t=T, end="\n"):
    return head + "".join(row.format(t=t[i], x=x[i], i=i, ms=5 * i) + end for i in range(len(x)))


def german(text):
    return text.replace(".", ",")


def with_line(text, number, line):
    lines = text.split("\n")
    lines[number - 1 : number] = [] if line is None else [line]
    return "\n".join(lines)


CLEAN = table("{t},{x}", "time,volts\n")


@pytest.fixture(autouse=True, params=["by lines", "in blocks"])
def parser(request, monkeypatch):
    """Each test also goes the way of a long file."""
    if request.param == "in blocks":
        monkeypatch.setattr(_text, "_BLOCK", 200)
        monkeypatch.setattr(_text, "_END_LINES", 3)
        monkeypatch.setattr(_bulk, "_LEAST_FOR_PANDAS", 0)


TIMED = {
    "clean": CLEAN,
    **{
        name: CLEAN.replace("volts", "µV").encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank lines": "\n" + CLEAN.replace("\n", "\n\n"),
    "empty rows": CLEAN.replace("\n", "\n,\n"),
    "no header": table("{t},{x}"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": german(table("{t};{x}", "Zeit [s];Spannung\n")),
    "quoted decimal commas": german(table('"{t}","{x}"', "time,volts\n")),
    "spaced decimal commas": german(table("{t} {x}")),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": table("{t:8.3f} {x:12.4f}", "Time (s)   Voltage (V)\n"),
    "padded": table(" {t} , {x} ", "time , volts\n"),
    "trailing delimiter": table("{t},{x},", "time,volts,\n"),
    "empty first column": table(",{t},{x}", ",time,volts\n"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": "Run 7, bench 2; day 3\nSample rate,200\n2024\n\n" + CLEAN,
    "units row": table("{ms},{x}", "Time,Channel A\n(ms),(V)\n\n"),
    "comments": table("{t} {x}", "# by savetxt\n# time volts\n") + "# end\n",
    "total": CLEAN + "Total,12.5\n",
    "minus sign": CLEAN.replace("-", "−"),
    "fortran": table("{t:.6E},{x:+.6E}").replace("E", "D"),
    "milliseconds": table("{ms:g},{x}", "time_ms,volts\n"),
    "time last": table("{x},{t}", "volts,t\n"),
    "index and time": table("{i},{t},{x}", ",time,volts\n"),
    "labels": table("run a,{t},{x}", "name,time,volts\n"),
    "epoch": table("{t},{x}", "timestamp,volts\n", t=T + 1.7e9),
    "iso": table("2024-03-01T10:00:{t:06.3f}Z,{x}", "when,volts\n"),
    "local dates": table("01/02/2024 1:00:{t:06.3f} PM,{x}"),
    "date and clock": table("2024-03-01 10:00:{t:06.3f} {x}"),
    "clock": german(table("10:00:{t:06.3f};{x}")),
    "month names": table("1 Feb 2024 10:00:{t:06.3f},{x},checked", "when,volts,state\n"),
    "month first": table('"February 1, 2024 10:00:{t:06.3f}",{x}'),
    "stamp and label": table("2024-03-01T10:00:{t:06.3f}+01:00,{x},checked"),
    "dashes for units": table("{t},{x}", "time,volts\n-,-\n"),
    "line break in a cell": table('{t},"two\nlines",{x}', "time,remark,volts\n"),
    "padded with NUL": table("{t},label\0,{x}", "time,remark,volts\n"),
    "full width": CLEAN.replace("0.0,", "０．０,"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "newest first": table("{t},{x}", "time,volts\n", X[::-1], T[::-1]),
}
UNTIMED = {
    "one column": table("{x}"),
    "no last newline": table("{x}").rstrip(),
    "title": table("{x}", "My signal, take 2\n\nvolts\n"),
    "decimal commas": german(table("{x}")),
    "trailing comma": table("{x},"),
    "empty cell in the title": table("{x}", 'Report\n""\nvolts\n'),
    "one row": table("{x}", end=","),
    "counter": table("{i},{x}"),
    "pandas": table("{i},{x}", ",0\n"),
    "quoted": table('"{x}"', '"volts"\n'),
}


@pytest.mark.parametrize("name", TIMED)
def test_with_a_time_column(read, name):
    recording = read(TIMED[name])
    np.testing.assert_array_equal(recording.samples, X)
    assert recording.fs == 200


@pytest.mark.parametrize("name", UNTIMED)
def test_without_a_time_column(read, name):
    recording = read(UNTIMED[name])
    np.testing.assert_array_equal(recording.samples, X)
    assert recording.fs is None


@pytest.mark.parametrize("cell", ["", "NaN", "nan", "NA", "#N/A", "#DIV/0!", "-", "inf", "null"])
@pytest.mark.parametrize("row", [0, 30, N - 1])
def test_gaps_are_named(read, cell, row):
    with pytest.raises(ValueError, match=f"line {row + 2}: .* gap"):
        read(with_line(CLEAN, row + 2, f"{T[row]},{cell}"))
    with pytest.raises(ValueError, match=f"line {row + 1}: .* gap"):
        read(with_line(table("{x}"), row + 1, cell or '""'))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_line(CLEAN, 30, None), "line 30: the time .* has a gap"),
        (with_line(table("{i},{x}"), 30, None), "line 30: .* has a gap"),
        (with_line(TIMED["iso"], 30, None), "line 30: .* has a gap"),
        (with_line(CLEAN, 30, "0.135,1"), "line 30: .* not evenly spaced"),
        (with_line(CLEAN, 2, "0.0,ERR"), "line 2: .*'ERR'"),
        (with_line(CLEAN, 2, "about 0.0,1"), "line 2: .*'about 0.0'"),
        (with_line(CLEAN, 9, "0.035,\0\0"), "line 9"),
        (table("{t}", "time\n"), "no column of numbers beside it"),
        (with_line(CLEAN, 9, "0.035,1,5"), "line 9 has 3"),
        (with_line(table("{x}"), 9, "1_0"), "line 9"),
        (CLEAN + "0.3", "line 62 .* truncated"),
        (CLEAN + CLEAN, "line 62: .*'volts'"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
        (table("{t:.1f},{x}", "time,volts\n"), "repeats its times.*--fs"),
        (table("{x},{x}", "left,right\n"), "--column with one of 'left', 'right'"),
        ("12,5\n3,25\n7,75\n1,5\n", "ambiguous.*--decimal"),
        ("t;x\n0;1,234\n1;2,500\n2;987\n", "line 2: '1,234' is ambiguous"),
        ("t;x\n0;1.234\n1;2.500\n2;987\n", "line 2: '1.234' is ambiguous"),
        ("time,volts\n", "no column of numbers"),
        ("Dear reader,\nthis is a letter.\n", "unknown format"),
        (bytes(range(256)), "unknown format.*--dtype"),
        ("", "empty"),
        ("\n \n", "empty"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "samples"),
    [
        ("12,5\n3,25\n7,75\n", {"decimal": ","}, [12.5, 3.25, 7.75]),
        ("12,5\n3,25\n7,75\n", {"decimal": ".", "column": 1}, [5, 25, 75]),
        ("t;x\n0;1.234\n1;2.500\n2;987\n", {"decimal": ","}, [1234, 2500, 987]),
        ('t,x\n0,"1,234.5"\n1,-2\n2,"1,000"\n', {}, [1234.5, -2, 1000]),
        ("t;x\n0;1.234,5\n1;-2\n2;1\xa0000,25\n", {}, [1234.5, -2, 1000.25]),
        ("t;x\n0;1,234\n1;-2,500\n2;1,000\n", {}, [1.234, -2.5, 1]),
        ("t;x\n0;1.234\n1;-2.500\n2;1.000\n", {}, [1.234, -2.5, 1]),
        ("I,Q\n1,2\n3,-4\n-1,0\n", {}, [1 + 2j, 3 - 4j, -1]),
        ("a,b\n1,2\n3,-4\n-1,0\n", {"column": "b,a"}, [2 + 1j, -4 + 3j, -1j]),
        (" (1.0e+00+2.0e+00j)\n (3.0e+00-4.0e-01j)\n", {}, [1 + 2j, 3 - 0.4j]),
        ("1+2i\n-3i\n4\n", {}, [1 + 2j, -3j, 4]),
        ("t,A (V),B (V)\n0,5,2\n1,NaN,4\n2,1,3\n", {"column": "b"}, [2, 4, 3]),
        ("t,A,B\n0,5,2\n1,7,4\n2,1,3\n", {"channel": 1}, [2, 4, 3]),
        ("0,1\n0.5,2.5\n-1.5,0.25\n0.5,1.5\n", {"column": "1"}, [2.5, 0.25, 1.5]),
        ("1\n2\n3\n4\n", {}, [1, 2, 3, 4]),
        ("7", {}, [7]),
    ],
)
def test_numbers_and_columns(read, content, options, samples):
    np.testing.assert_array_equal(read(content, **options).samples, samples)


@pytest.mark.parametrize(
    ("fs", "style"), [(44100, ".6f"), (44100, ".5f"), (48000, "g"), (3, ".2f")]
)
def test_rounded_times_give_the_true_rate(read, fs, style):
    text = table(f"{{t:{style}}},{{x}}", x=np.tile(X, 50), t=np.arange(50 * N) / fs)
    assert read(text).fs == fs
    assert read(text, fs=7).fs == 7


def test_dates_take_the_order_that_is_even(read):
    days = np.datetime64("2024-01-25") + np.arange(N)
    for style in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%Y"):
        assert read(table(f"{{t:{style}}},{{x}}", t=days.tolist())).fs == 1 / 86400


def test_spreadsheet_dates(read):
    recording = read(table("{t},{x}", "timestamp,x\n", t=45292.5 + np.arange(N) / 288))
    assert recording.fs == 1 / 300 and "days" in recording.notes[0]


def test_a_heading_that_may_be_a_sample_is_noted(read):
    assert "line 2" in read(table("{x}", "volts\nabout 0.5\n")).notes[0]


def test_a_zero_that_may_be_the_header_of_a_series_is_noted(read):
    recording = read(table("{x}", "0\n"))
    assert len(recording.samples) == N + 1 and "header" in recording.notes[0]


def test_a_blank_line_that_may_be_a_gap_is_noted(read):
    recording = read(with_line(table("{x}"), 9, ""))
    assert len(recording.samples) == N - 1 and "line 9" in recording.notes[0]


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("text") / "any.csv"


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.sampled_from([*',;\t ."#-e\n\n\n', "1", "23", "0.5", "t", "nan", "1:05", "\n2,"]))
)
def test_any_text_gives_finite_samples_or_a_value_error(scratch, pieces):
    scratch.write_text("".join(pieces))
    try:
        samples = read_recording(scratch).samples
    except ValueError as error:
        assert str(error).startswith(str(scratch))
    else:
        assert len(samples) and np.isfinite(samples).all()
