"""Padded WAV, FITS, UFF 58 and COMTRADE, and formats that are left to other libraries."""

import io
import struct
import zipfile

import numpy as np
import pytest

from sfftkit.io import read_recording

X = np.round(3 * np.sin(0.7 * np.arange(200) + 0.3), 3)


@pytest.mark.parametrize("padding", ["below", "zeros above", "sign above"])
def test_24_bits_in_slots_of_four_bytes(read, padding):
    counts = (X * 2**21).astype("<i4")
    stored = {"below": counts << 8, "zeros above": counts & 2**24 - 1, "sign above": counts}
    data = np.c_[0 * counts, stored[padding]].tobytes()
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 2, 8000, 64000, 8, 24)
    body = b"WAVE" + form + b"data" + struct.pack("<I", len(data)) + data
    recording = read(b"RIFF" + struct.pack("<I", len(body)) + body, "x.wav", channel=1)
    np.testing.assert_array_equal(recording.samples, counts / 2**23)


def test_a_fits_table(tmp_path):
    fits = pytest.importorskip("astropy.io.fits")
    counts = np.where(np.arange(200) == 5, -1, 5000 + 1000 * X).astype(int)
    columns = [
        fits.Column("TIME", "D", "d", array=59000 + np.arange(200) / 720),
        fits.Column("FLUX", "D", "e-/s", array=X),
        fits.Column("COUNTS", "J", null=-1, array=counts),
    ]
    fits.BinTableHDU.from_columns(columns, name="CURVE").writeto(path := tmp_path / "star.fits")
    recording = read_recording(path, column="flux")
    np.testing.assert_array_equal(recording.samples, X)
    assert recording.fs == pytest.approx(1 / 120)
    assert np.isnan(read_recording(path, column="COUNTS", dataset="curve").samples[5])
    with pytest.raises(ValueError, match="'CURVE'"):
        read_recording(path, dataset="other")


def uff_record(name, values, kind=17, unit="s"):
    axis = "{:10}    0    0    0 {:20} {:20}"
    lines = ["    -1", "    58", name, "NONE", "NONE", "NONE", "NONE"]
    lines.append("    1         0    0         0" + " NONE               0   0" * 2)
    lines.append(f"{2:10}{len(values):10}{1:10}{0:13.5E}{5e-4:13.5E}{0:13.5E}")
    lines += [axis.format(kind, "x", unit), *[axis.format(0, "NONE", "NONE")] * 3]
    lines += ["".join(f"{x:13.5E}" for x in values[i : i + 6]) for i in range(0, len(values), 6)]
    return "\n".join([*lines, "    -1", ""])


def test_uff_58(read):
    pytest.importorskip("pyuff")
    text = uff_record("Force", -X) + uff_record("Response", X)
    for recording in (read(text, "a.uff", dataset="Response"), read(text, "a.txt", channel=1)):
        np.testing.assert_allclose(recording.samples, X)
        assert recording.fs == pytest.approx(2000)
    assert "spectrum" in read(uff_record("FRF", X, 18, "Hz"), "b.uff").notes[0]


@pytest.mark.parametrize("name", ["fault.cff", "fault.cfg", "fault.dat"])
def test_comtrade(tmp_path, name):
    pytest.importorskip("comtrade")
    channels = [
        f"{i},I{phase},,,A,0.001,0,0,-32768,32767,1,1,s" for i, phase in ((1, "A"), (2, "B"))
    ]
    start = "01/03/2021,10:00:00.000000"
    lines = ["S,D,2013", "2,2A,0D", *channels, "60", "1", "1200,200", start, start, "ASCII", "1"]
    settings = "\n".join([*lines, "0,0", "B,3", ""])
    data = "".join(f"{i + 1},{round(i / 1.2e-3)},0,{round(1000 * x)}\n" for i, x in enumerate(X))
    whole = f"--- file type: CFG ---\n{settings}--- file type: DAT ASCII ---\n{data}"
    for suffix, text in {"cff": whole, "cfg": settings, "dat": data}.items():
        (tmp_path / f"fault.{suffix}").write_text(text)
    recording = read_recording(tmp_path / name, column="IB")
    np.testing.assert_allclose(recording.samples, X)
    assert recording.fs == pytest.approx(1200)


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (b"000001D ANMO 00BHZIU\x07\xe5", "miniSEED.*obspy"),
        (b"MS\x03", "miniSEED"),
        (b"MDF     4.10    ", "MDF4.*asammdf"),
        (b"#9000000346WAVEDESC\0", "LeCroy.*lecroyparser"),
    ],
)
def test_a_format_that_is_not_read_is_named(read, start, cause):
    with pytest.raises(ValueError, match=cause):
        read(start + bytes(range(256)), "trace.bin2")


def test_no_error_prints_binary_data(read):
    noise = np.random.default_rng(0).integers(127, 256, 3000, np.uint8).tobytes()
    with pytest.raises(ValueError, match="binary data") as caught:
        read(noise, "trace.xyz")
    assert str(caught.value).isascii() and "\\x" not in str(caught.value)


def test_an_archive_that_declares_too_much_is_named(read):
    header, archive = io.BytesIO(), io.BytesIO()
    declared = {"descr": "<f8", "fortran_order": False, "shape": (2**50,)}
    np.lib.format.write_array_header_1_0(header, declared)
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("x.npy", header.getvalue())
    with pytest.raises(ValueError, match=r"huge\.npz: it declares more than fits"):
        read(archive.getvalue(), "huge.npz")
