"""Named arrays, tables, radio captures and compressed files, each as its own library writes it."""

import bz2
import gc
import gzip
import io
import json
import lzma
import os
import struct
import sys
import tarfile
import tempfile
import threading
import zipfile

import edfio
import h5py
import nptdms
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import soundfile

from sfftkit import _limits
from sfftkit.io import _unpack, read_recording

N = 400
T = np.arange(N) / 250
X = np.round(np.cos(0.7 * np.arange(N)), 4)
Y = X[::-1].copy()
CSV = pd.DataFrame({"time": T, "x": X}).to_csv(index=False).encode()


def check(recording, samples=X, fs=250, atol=0):
    np.testing.assert_allclose(np.asarray(recording.samples), samples, rtol=0, atol=atol)
    assert recording.fs == fs


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


SAVERS = {
    "x.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "x.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "x.h5": save_hdf5,
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize(
    "beside",
    [{"Fs": 250}, {"dt": 0.004}, {"sampling_rate": [[250.0]]}, {"t": T}, {"time_ms": 1e3 * T}],
)
def test_a_rate_beside_the_array(tmp_path, name, beside):
    SAVERS[name](path := tmp_path / name, {"x": X, "gain": 3, **beside})
    check(read_recording(path))


@pytest.mark.parametrize("name", SAVERS)
def test_several_arrays(tmp_path, name):
    SAVERS[name](path := tmp_path / name, {"a": X, "b": Y, "fs": 250})
    with pytest.raises(ValueError, match=r"--dataset with one of 'a', 'b'$"):
        read_recording(path)
    check(read_recording(path, dataset="b"), Y)
    check(read_recording(path, iq=True), X + 1j * Y)
    check(read_recording(path, column="b,a"), Y + 1j * X)
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(ValueError, match="truncated"):
        read_recording(path, dataset="b")


def test_matlab_structs(tmp_path):
    scipy.io.savemat(path := tmp_path / "x.mat", {"run": {"y": X + 1j, "fs": 250, "who": "me"}})
    check(read_recording(path), X + 1j)
    check(read_recording(path, dataset="run.y"), X + 1j)


def test_matlab_hdf5(tmp_path):
    with h5py.File(path := tmp_path / "x.mat", "w", userblock_size=512) as file:
        file.update({"x": X[None], "Fs": [[250.0]], "name": np.ones((9, 1), "u2")})
        file["name"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    check(read_recording(path))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


def test_nothing_is_unpickled(tmp_path):
    np.savez(path := tmp_path / "x.npz", x=X, meta=np.array([Trap()]))
    check(read_recording(path), fs=None)
    with pytest.raises(ValueError, match="pickled"):
        read_recording(path, dataset="meta")


def test_a_field_of_times(tmp_path):
    np.save(tmp_path / "x.npy", np.rec.fromarrays([T, X], names="time,volts"))
    check(read_recording(tmp_path / "x.npy"))


@pytest.mark.parametrize(
    "attributes",
    [
        {"Xspacing": 0.004, "Xunits": "second"},
        {"dt": 4, "time_units": "ms"},
        {"SampleRate": "0.25 kHz"},
        {"sample_rate": 0.25, "sample_rate_units": "kHz"},
        {"XInc": 0.004, "XOrg": -1.0},
    ],
)
def test_hdf5_attributes(tmp_path, attributes):
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        file.create_dataset("a/x", data=X).attrs.update(attributes)
    check(read_recording(path))


@pytest.mark.parametrize("version", [3, 4])
def test_netcdf(tmp_path, version):
    stored = np.rint(1000 * X).astype("i2")
    stored[[3, 7, 9]] = -9999, -8888, 5000
    packing = {"scale_factor": 0.001, "add_offset": 5.0, "valid_max": np.int16(2000)}
    packing |= {"_FillValue": np.int16(-9999), "missing_value": np.int16(-8888)}
    path, hours, unit = tmp_path / "x.nc", np.arange(N) / 2, "hours since 2000-01-01 00:00:00"
    if version == 3:
        with scipy.io.netcdf_file(path, "w") as file:
            file.createDimension("step", N)
            step, level = (file.createVariable(*v, ("step",)) for v in (("step", "d"), ("h", "h")))
            step[:], step.units, level[:] = hours, unit, stored
            for name, value in packing.items():
                setattr(level, name, value)
    else:
        with h5py.File(path, "w") as file:
            file.update({"step": hours, "h": stored})
            file["step"].make_scale()
            file["step"].attrs["units"] = unit
            file["h"].dims[0].attach_scale(file["step"])
            file["h"].attrs.update(packing)
    expected = np.where(np.isin(np.arange(N), [3, 7, 9]), np.nan, X + 5)
    check(read_recording(path), expected, 1 / 1800, atol=1e-3)


def test_parquet(tmp_path):
    path, holed = tmp_path / "x.parquet", np.where(np.arange(N) == 5, np.nan, X)
    stamps = pd.date_range("2024-03-01", periods=N, freq="4ms", tz="Europe/Paris")
    for index in (stamps, stamps - stamps[0], stamps.astype(str), pd.Index(T, name="t")):
        pd.DataFrame({"label": "a", "x": holed, "y": Y}, index).to_parquet(path)
        check(read_recording(path, column="y"), Y)
        check(read_recording(path, column="x", nan_policy="omit"), holed)
    with pytest.raises(ValueError, match=r"row 6: .* gap"):
        read_recording(path, column="x")
    frame = pd.DataFrame({"x": X})
    frame.attrs["fs"] = 250
    frame.to_parquet(path)
    check(read_recording(path))


def test_workbook(tmp_path):
    book, holed = openpyxl.Workbook(), np.where(np.arange(N) == 5, np.nan, X)
    book.active.append(["Operator", "me", 3])
    timed, lone = book.create_sheet("timed"), book.create_sheet("lone")
    timed.append(["A title"])
    timed.append(["When", "Level"])
    lone.append(["Sample rate: 250 Hz"])
    for when, x in zip(pd.date_range("2024-03-01", periods=N, freq="10min"), holed, strict=True):
        timed.append([when, None if np.isnan(x) else x])
        lone.append([None if np.isnan(x) else x])
    book.save(path := tmp_path / "x.xlsx")
    recording = read_recording(path, nan_policy="omit")
    check(recording, holed, 1 / 600)
    assert "'lone'" in recording.notes[0]
    check(read_recording(path, dataset="lone", nan_policy="omit"), holed)
    with pytest.raises(ValueError, match=r"line 8: .* gap"):
        read_recording(path)


def test_tdms(tmp_path):
    with nptdms.TdmsWriter(path := tmp_path / "x.tdms") as writer:
        for half in (slice(0, 100), slice(100, N)):
            first = nptdms.ChannelObject("g", "Dev1/ai0", X[half], {"wf_increment": 0.004})
            writer.write_segment([first, nptdms.ChannelObject("g", "b", Y[half])])
    check(read_recording(path, column="Dev1/ai0"))
    check(read_recording(path, channel=1), Y, None)


def test_edf(tmp_path):
    signals = [edfio.EdfSignal(X, 200, label="C3"), edfio.EdfSignal(Y[:100], 50, label="Resp")]
    edfio.Edf(signals).write(path := tmp_path / "x.rec")
    check(read_recording(path, column="c3"), X, 200, atol=1e-4)
    check(read_recording(path, channel=1), Y[:100], 50, atol=1e-4)


@pytest.mark.parametrize(
    ("module", "name", "extra"),
    [
        ("pyarrow.parquet", "a.parquet", "parquet"),
        ("openpyxl", "a.xlsx", "xlsx"),
        ("nptdms", "a.tdms", "tdms"),
        ("edfio", "a.edf", "edf"),
    ],
)
def test_a_missing_extra_names_itself(read, monkeypatch, module, name, extra):
    with pytest.raises(ValueError, match="not a valid"):
        read(bytes(300), name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"\[{extra}\]"):
        read(bytes(300), name)


def chunk(name, data):
    return name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)


def test_iq_in_a_wav_file_of_many_chunks_with_no_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "soundfile", None)
    stored = np.rint(2**14 * np.c_[X, Y]).astype("<i2")
    body = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 250, 1000, 4, 16)) + chunk(b"odd ", b"1")
    for part in np.split(stored, 4):
        body += chunk(b"kiwi", bytes(10)) + chunk(b"data", part.tobytes())
    wav = chunk(b"RIFF", b"WAVE" + body)
    check(read(wav, iq=True), (X + 1j * Y) / 2, atol=1e-4)
    assert "--iq" in read(wav).notes[0]


def test_iq_needs_two_channels(tmp_path):
    soundfile.write(path := tmp_path / "x.flac", np.c_[X, Y] / 2, 250)
    check(read_recording(path, iq=True), (X + 1j * Y) / 2, atol=1e-4)
    soundfile.write(path, X / 2, 250)
    with pytest.raises(ValueError, match="--iq joins two channels, and the file has 1"):
        read_recording(path, iq=True)


@pytest.mark.parametrize(
    ("suffix", "dtype", "top"),
    [("complex16s", "i1", 2**7), ("complex32s", "<i2", 2**15), ("complex", "<f4", 1)],
)
def test_raw_suffixes(read, suffix, dtype, top):
    stored = (0.5 * top * np.c_[X, Y]).astype(dtype)
    check(read(stored.tobytes(), f"x.{suffix}"), stored @ [1, 1j] / top, None)


def test_a_flac_file_written_to_a_pipe(read):
    soundfile.write(buffer := io.BytesIO(), np.tile(X, 200) / 2, 250, format="FLAC")
    data = bytearray(buffer.getvalue())
    data[21] &= 0xF0  # the length and the checksum are not known in advance
    data[22:42] = bytes(20)
    check(read(bytes(data)), np.tile(X, 200) / 2, atol=1e-4)
    with pytest.raises(ValueError, match="truncated"):
        read(bytes(data[:-500]))


@pytest.mark.parametrize("name", ["two.sigmf", "two.sigmf.xz", "two.sigmf.zip"])
def test_each_recording_in_a_sigmf_archive_has_its_own_metadata(read, name):
    def meta(datatype, fs):
        stated = {"core:datatype": datatype, "core:sample_rate": fs, "core:version": "1.2.0"}
        return json.dumps({"global": stated, "captures": [], "annotations": []}).encode()

    members = {
        "b/b.sigmf-data": Y.tobytes(),
        "a/a.sigmf-meta": meta("cf64_le", 250),
        "a/a.sigmf-data": (X + 1j).tobytes(),
        "b/b.sigmf-meta": meta("rf64_le", 8),
    }
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for member, data in members.items():
            (info := tarfile.TarInfo(member)).size = len(data)
            archive.addfile(info, io.BytesIO(data))
    data = lzma.compress(buffer.getvalue()) if name.endswith("xz") else buffer.getvalue()
    data = zipped(members) if name.endswith("zip") else data
    check(first := read(data, name), X + 1j)
    assert "'b/b'" in first.notes[0]
    check(read(data, name, dataset="b"), Y, 8)


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"../x.csv": data})]
)
def test_compressed_text(read, pack):
    check(read(pack(CSV)))
    with pytest.raises(ValueError, match="truncated"):
        read(pack(CSV)[:-30])


def test_what_expands_past_the_limit_is_refused(read, tmp_path, monkeypatch):
    zeros = np.zeros(2**19)
    for name in ("x.npz", "x.mat"):
        SAVERS[name](tmp_path / name, {"x": zeros})
    pd.DataFrame({"x": zeros}).to_parquet(tmp_path / "x.parquet")
    text = b"0\n" * 2**21
    (tmp_path / "x.gz").write_bytes(gzip.compress(text))
    (tmp_path / "x.zip").write_bytes(zipped({"x.csv": text}))
    (tmp_path / "x.sigmf.zip").write_bytes(zipped({"x.sigmf-data": text}))
    (tmp_path / "x.xlsx").write_bytes(zipped({"xl/workbook.xml": "", "xl/sheet.xml": text}))
    monkeypatch.setattr(_limits, "memory_allowance", lambda: 2**21)
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="too large"):
            read_recording(path)
    # It is refused by its ratio, long before its damaged second quarter is reached.
    monkeypatch.setattr(_limits, "memory_allowance", lambda: 2**30)
    monkeypatch.setattr(_unpack, "_ENOUGH_TO_PROJECT", 2**22)
    member = gzip.compress(text)
    with pytest.raises(ValueError, match="too large"):
        read(member * 100 + b"damage" + member * 300)


def test_streams_and_their_temporary_files(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    np.save(buffer := io.BytesIO(), X)
    mapped = read_recording(io.BytesIO(gzip.compress(buffer.getvalue())))
    check(mapped, fs=None)
    check(read_recording(io.StringIO(CSV.decode())))
    with pytest.raises(ValueError, match="empty"):
        read_recording(io.BytesIO())
    del mapped
    gc.collect()
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_a_named_pipe(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    threading.Thread(target=path.write_bytes, args=(CSV,), daemon=True).start()
    check(read_recording(path))
