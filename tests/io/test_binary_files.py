"""Each binary format against the package that writes it."""

import json
import shutil
import struct
import tarfile
import tracemalloc

import numpy as np
import pytest

from sfftkit.io import _audio, read_recording
from sfftkit.signals import as_signal

soundfile = pytest.importorskip("soundfile")
h5py = pytest.importorskip("h5py")
sigmf = pytest.importorskip("sigmf")

STEREO = np.random.default_rng(0).uniform(-0.9, 0.9, (20_000, 2))


def assert_samples(recording, expected, atol=0):
    """Both whole and as a transform reads them."""
    np.testing.assert_allclose(np.asarray(recording.samples), expected, rtol=0, atol=atol)
    positions = np.random.default_rng(1).integers(len(expected), size=20)
    read = as_signal(recording.samples).read(positions)
    np.testing.assert_allclose(read, expected[positions], rtol=0, atol=atol)


def cut(path, n_bytes=1000):
    path.write_bytes(path.read_bytes()[:-n_bytes])
    return path


PLAIN = [
    *(
        ("WAV", kind, "FILE")
        for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")
    ),
    *((form, "PCM_24", "FILE") for form in ("WAVEX", "RF64", "W64", "AIFF", "AU")),
    ("WAV", "PCM_16", "BIG"),
]


@pytest.mark.parametrize("style", [*PLAIN, ("FLAC", "PCM_16", "FILE"), ("WAV", "ULAW", "FILE")])
def test_audio(tmp_path, style):
    path = tmp_path / f"sound.{style[0].lower().replace('wavex', 'wav')}"
    soundfile.write(path, STEREO, 8000, format=style[0], subtype=style[1], endian=style[2])
    recording = read_recording(path, channel=1)
    assert_samples(recording, soundfile.read(path)[0][:, 1])
    assert recording.fs == 8000 and "channel 1 of 2" in recording.source
    assert isinstance(recording.samples, np.ndarray) == (style not in PLAIN)
    del recording
    with pytest.raises(ValueError, match="truncated"):
        read_recording(cut(path, 1200))


def test_a_long_flac_file_is_decoded_in_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(_audio, "_DECODED_AT_ONCE", 100)
    path = tmp_path / "long.flac"
    soundfile.write(path, STEREO, 8000)
    recording = read_recording(path)
    assert not isinstance(recording.samples, np.ndarray)
    assert_samples(recording, soundfile.read(path)[0][:, 0])
    with pytest.raises(ValueError, match="truncated"):
        read_recording(cut(path))


def test_a_wav_file_written_to_a_pipe(tmp_path):
    path = tmp_path / "piped.wav"
    soundfile.write(path, STEREO, 8000)
    expected, data = soundfile.read(path)[0][:, 0], bytearray(path.read_bytes())
    data[4:8] = data[40:44] = struct.pack("<I", 2**32 - 1)
    path.write_bytes(data)
    assert_samples(read_recording(path), expected)


def test_opening_loads_nothing(tmp_path):
    x = np.zeros(2**20)
    soundfile.write(tmp_path / "x.wav", x, 8000, "PCM_24")
    np.save(tmp_path / "x.npy", x)
    x.tofile(tmp_path / "x.cu8")
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["x"] = x
    for path in tmp_path.iterdir():
        tracemalloc.start()
        read_recording(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2**19, path.name


@pytest.mark.parametrize(
    ("name", "stored", "expected"),
    [
        ("cu8", np.array([0, 255, 127, 128], "u1"), np.array([-127.5 + 127.5j, -0.5 + 0.5j]) / 128),
        ("ci8", np.array([-128, 64, 0, 32], "i1"), [-1 + 0.5j, 0.25j]),
        ("ci16", np.array([-32768, 16384, 0, 8192], "<i2"), [-1 + 0.5j, 0.25j]),
        ("ci16_be", np.array([-32768, 16384, 0, 8192], ">i2"), [-1 + 0.5j, 0.25j]),
        ("cf32", np.array([3, -4, 0, 0.5], "<f4"), [3 - 4j, 0.5j]),
        ("rf64", np.array([3, -4], "<f8"), [3, -4]),
    ],
)
def test_raw(tmp_path, name, stored, expected):
    path = tmp_path / "capture.bin"
    stored.tofile(path)
    assert_samples(read_recording(path, dtype=name), np.array(expected))
    with pytest.raises(ValueError, match="truncated"):
        read_recording(cut(path, 1), dtype=name)


def write_sigmf(folder, datatype, stored, n_channels=1, header=b"", **more):
    (folder / "x.sigmf-data").write_bytes(header + stored.tobytes())
    capture = {"core:sample_start": 0, "core:frequency": 1e8}
    metadata = {
        "global": {
            "core:datatype": datatype,
            "core:sample_rate": 2e6,
            "core:num_channels": n_channels,
            "core:version": "1.2.0",
        },
        "captures": [capture | ({"core:header_bytes": len(header)} if header else {})],
        "annotations": [],
    }
    (folder / "x.sigmf-meta").write_text(json.dumps(metadata | more))
    return folder / "x.sigmf-meta"


@pytest.mark.parametrize(
    ("datatype", "dtype"),
    [("cf32_le", "<f4"), ("cf32_be", ">f4"), ("ci16_le", "<i2"), ("cu8", "u1"), ("ri16_be", ">i2")],
)
def test_sigmf(tmp_path, datatype, dtype):
    meta = write_sigmf(tmp_path, datatype, (100 * STEREO + 100).astype(dtype), n_channels=2)
    expected = np.array(sigmf.sigmffile.fromfile(meta)[:][:, 1])
    (tmp_path / "packed").mkdir()
    for name, mode in (("a.sigmf", "w"), ("b.sigmf.gz", "w:gz")):
        with tarfile.open(tmp_path / "packed" / name, mode) as archive:
            for part in ("x.sigmf-meta", "x.sigmf-data"):
                archive.add(tmp_path / part, f"x/{part}")
    for name in ("x.sigmf-meta", "x.sigmf-data", "x", "packed/a.sigmf", "packed/b.sigmf.gz"):
        recording = read_recording(tmp_path / name, channel=1)
        assert_samples(recording, expected)
        assert (recording.fs, recording.center_frequency) == (2e6, 1e8)
    with pytest.raises(ValueError, match="truncated"):
        read_recording(cut(shutil.copy(tmp_path / "packed/a.sigmf", tmp_path / "c.sigmf"), 20_000))


def test_sigmf_headers_and_faults(tmp_path):
    x = np.arange(100, dtype="<c8")
    assert_samples(read_recording(write_sigmf(tmp_path, "cf32_le", x, header=bytes(16))), x)
    annotations = [{"core:sample_start": 50, "core:sample_count": 100}]
    meta = write_sigmf(tmp_path, "cf32_le", x, annotations=annotations)
    with pytest.raises(ValueError, match=r"truncated: it has 100 .* 150"):
        read_recording(meta)
    (tmp_path / "x.sigmf-data").unlink()
    with pytest.raises(ValueError, match="missing"):
        read_recording(meta)
    with pytest.raises(ValueError, match="not a valid SigMF"):
        read_recording(cut(meta, 5))


@pytest.mark.parametrize(
    "array", [STEREO, STEREO.T, STEREO.T.copy(), STEREO[:, None].astype(">f8")]
)
def test_npy_channels(tmp_path, array):
    np.save(path := tmp_path / "x.npy", array)
    assert_samples(read_recording(path, channel=1), STEREO[:, 1])
    with pytest.raises(ValueError, match="--channel, from 0 to 1"):
        read_recording(path)
    with pytest.raises(ValueError, match="no channel 2"):
        read_recording(path, channel=2)
    with pytest.raises(ValueError, match="truncated"):
        read_recording(cut(path))


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([1, None]), "pickled"),
        (np.array(["a", "b"]), "numeric"),
        (np.zeros(0), "empty"),
        (np.float64(1), "scalar"),
        (np.zeros((2, 3, 4)), "shape"),
        (np.zeros(3, [("a", "f8"), ("b", "f8")]), "--column with one of 'a', 'b'"),
    ],
)
def test_npy_faults(tmp_path, array, message):
    np.save(tmp_path / "x.npy", array)
    with pytest.raises(ValueError, match=message):
        read_recording(tmp_path / "x.npy")


def test_hdf5(tmp_path):
    path = tmp_path / "x.h5"
    with h5py.File(path, "w") as file:
        file.create_dataset("run/x", data=STEREO, chunks=(999, 1), compression="gzip")
        file["run"].attrs["sample_rate"] = 250
        file["comment"], file["gain"] = "text", 3.0
    recording = read_recording(path, channel=1)
    assert_samples(recording, STEREO[:, 1])
    assert recording.fs == 250
    del recording
    with h5py.File(path, "a") as file:
        file["iq"] = STEREO.view([("I", "f8"), ("Q", "f8")])[:, 0]
    with pytest.raises(ValueError, match="--dataset with one of 'iq', 'run/x'"):
        read_recording(path)
    with pytest.raises(ValueError, match="no array 'y'"):
        read_recording(path, dataset="y")
    assert_samples(read_recording(path, dataset="iq"), STEREO @ [1, 1j])
    assert_samples(read_recording(path, dataset="iq", column="Q"), STEREO[:, 1])
    assert_samples(read_recording(path, column="/run/x", channel=0), STEREO[:, 0])
    with pytest.raises(ValueError, match="truncated"):
        read_recording(cut(shutil.copy(path, tmp_path / "short.h5")))
