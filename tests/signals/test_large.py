"""Signals that stay in files or in a Dask graph."""

import collections
import ctypes
import mmap
import os
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sfftkit
from sfftkit.datasets import make_sparse_signal
from sfftkit.signals import _store, as_signal
from sfftkit.signals._mapped import MappedStore

h5py = pytest.importorskip("h5py")
zarr = pytest.importorskip("zarr")
da = pytest.importorskip("dask.array")

KINDS = ["memmap", "fortran", "hdf5", "hdf5-open", "hdf5-gzip", "zarr", "zarr-shards", "dask"]


def stored(x, kind, folder, chunks):
    if kind in ("memmap", "fortran"):
        np.save(folder / "x.npy", np.asfortranarray(x) if kind == "fortran" else x)
        return np.load(folder / "x.npy", mmap_mode="r")
    if kind == "dask":
        return da.from_array(x, chunks=chunks)
    if kind.startswith("zarr"):
        shards = tuple(2 * side for side in chunks) if kind == "zarr-shards" else None
        return zarr.create_array(folder / "x.zarr", data=x, chunks=chunks, shards=shards)
    file = h5py.File(folder / "x.h5", "w", userblock_size=512)
    options = {"chunks": chunks, "compression": "gzip"} if kind == "hdf5-gzip" else {}
    dataset = file.create_dataset("x", data=x, **options)
    if kind == "hdf5-open":
        return dataset
    file.close()
    return h5py.File(folder / "x.h5")["x"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("shape", "chunks", "dtype"),
    [((1001,), (300,), "c16"), ((30, 17), (16, 9), ">i2"), ((5, 6, 7), (3, 6, 4), "f4")],
)
def test_reads_match_the_array(tmp_path, kind, shape, chunks, dtype):
    rng = np.random.default_rng(0)
    x = (1000 * rng.normal(size=shape) * (1 + 2j if dtype == "c16" else 1)).astype(dtype)
    signal, plain = as_signal(stored(x, kind, tmp_path, chunks)), as_signal(x)
    positions = rng.integers(x.size, size=(3, 200))
    np.testing.assert_array_equal(signal.read(positions), x.ravel()[positions])
    assert signal.n_reads == 600
    assert signal.read(np.empty(0, np.int64)).shape == (0,)
    np.testing.assert_array_equal(signal.load(), x)
    for name in ("shape", "is_real", "precision", "quantum"):
        assert getattr(signal, name) == getattr(plain, name)


@given(st.lists(st.integers(1, 5), min_size=2, max_size=4), st.data())
def test_views_match_numpy(shape, data):
    x = np.arange(np.prod(shape)).reshape(shape)
    view = MappedStore(x)
    axis = data.draw(st.integers(0, x.ndim - 1))
    index = data.draw(st.integers(0, shape[axis] - 1))
    x, view = x.take(index, axis), view.along(axis, index)
    sides = data.draw(st.permutations(x.shape))
    x, view = x.reshape(sides), view.reshape(sides)
    start = data.draw(st.integers(0, len(x) - 1))
    rows = slice(start, data.draw(st.integers(start + 1, len(x))))
    x, view = x[rows], view[rows]
    np.testing.assert_array_equal(np.asarray(view), x)
    np.testing.assert_array_equal(view.take(np.arange(x.size)), x.ravel())
    np.testing.assert_array_equal(np.asarray(view[-1]), x[-1])


@pytest.mark.parametrize("kind", ["memmap", "hdf5", "hdf5-gzip", "zarr", "dask"])
@pytest.mark.parametrize("snr_db", [None, 20.0])
def test_sparse_recovery(tmp_path, kind, snr_db):
    x, _ = make_sparse_signal(2**18, 5, snr_db=snr_db, random_state=1)
    found = sfftkit.sfft(stored(x, kind, tmp_path, (2**15,)), 5, dense="never", random_state=0)
    truth = np.fft.fft(x)
    np.testing.assert_array_equal(found.indices, np.sort(np.argsort(-abs(truth))[:5]))
    np.testing.assert_allclose(found.values, truth[found.indices], rtol=0.03 if snr_db else 1e-8)
    assert found.converged and found.n_reads < len(x) / 8


class Counted:
    """A chunked array that can only be sliced."""

    def __init__(self, x, chunks):
        self.x, self.shape, self.dtype, self.chunks = x, x.shape, x.dtype, chunks
        self.log = []

    def __getitem__(self, box):
        box = box if isinstance(box, tuple) else (box,)
        first = tuple(s.start // side for s, side in zip(box, self.chunks, strict=True))
        last = tuple((s.stop - 1) // side for s, side in zip(box, self.chunks, strict=True))
        assert first == last
        self.log.append(first)
        return self.x[box]


@pytest.mark.parametrize("through_dask", [False, True])
def test_a_batch_reads_each_touched_chunk_once_and_no_other(through_dask):
    x = np.arange(100.0 * 90).reshape(100, 90)
    source = Counted(x, (10, 9))
    lazy = da.from_array(source, (10, 9), meta=x[:0, :0], name=False) if through_dask else source
    positions = np.random.default_rng(0).integers(x.size, size=80)
    np.testing.assert_array_equal(as_signal(lazy).read(positions), positions)
    touched = {(p // 900, p % 90 // 9) for p in positions.tolist()}
    assert collections.Counter(source.log) == dict.fromkeys(touched, 1)
    assert through_dask or source.log == sorted(touched)


@pytest.mark.parametrize("snr_db", [None, 20, 0])
@pytest.mark.parametrize("n", [2**22, 4_000_037])
def test_separate_tones_come_from_few_chunks(n, snr_db):
    x, _ = make_sparse_signal(n, 10, snr_db=snr_db, random_state=0)
    strongest = np.sort(np.argsort(np.abs(np.fft.fft(x)))[-10:])
    for seed in range(5):
        source = Counted(x, (2**12,))
        found = sfftkit.sfft(source, 10, dense="never", random_state=seed)
        assert found.converged and found.indices.tolist() == strongest.tolist()
        assert len(source.log) < 1024 / 5


@pytest.mark.parametrize("support", ["block", "comb", "edges"])
@pytest.mark.parametrize("snr_db", [None, 10])
def test_pulses_and_clusters_in_chunks_are_not_missed(support, snr_db):
    options = {"support": support, "equal_phases": True, "snr_db": snr_db, "random_state": 0}
    x, truth = make_sparse_signal(2**20, 32, **options)
    x += 2 * np.exp(2j * np.pi * (12345 * np.arange(2**20) % 2**20) / 2**20) / 2**20
    for seed in range(4):
        found = sfftkit.sfft(Counted(x, (2**12,)), 33, dense="never", random_state=seed)
        assert found.indices.tolist() == sorted([*truth.indices, 12345])


def test_uneven_and_empty_dask_blocks():
    x = np.arange(50.0)
    signal = as_signal(da.from_array(x, chunks=((0, 7, 0, 1, 42, 0),)))
    np.testing.assert_array_equal(signal.read(np.arange(50)[::-1].copy()), x[::-1])


def test_dense_fallback_only_where_it_fits(tmp_path, monkeypatch):
    x = np.random.default_rng(0).normal(size=2**12)
    mapped = stored(x, "memmap", tmp_path, None)
    assert sfftkit.sfft(mapped, 4).method == "dense"
    monkeypatch.setattr(_store, "memory_allowance", lambda: x.nbytes)
    monkeypatch.setattr(_store.Store, "load", None)
    assert sfftkit.sfft(mapped, 4).method == "sparse"


@pytest.mark.skipif(sys.platform != "linux", reason="needs sparse files and /proc")
@pytest.mark.parametrize(("mode", "pages_a_sample"), [("r+", 2), ("c", 2), ("r", 0)])
def test_a_cold_16_gb_file_is_barely_touched(tmp_path, mode, pages_a_sample):
    n, spacing = 2**30, 2**24
    path = tmp_path / "large.cf64"
    path.touch()
    os.truncate(path, 16 * n)
    x = np.memmap(path, np.complex128, mode)
    if mode != "r":
        x.base.madvise(mmap.MADV_RANDOM)
        x[spacing] = 1
        x.base.madvise(mmap.MADV_NORMAL)

    def resident_bytes():
        lines = Path("/proc/self/smaps").read_text().partition(str(path))[2].splitlines()
        flags = next(line for line in lines if line.startswith("VmFlags")).split()
        assert "rr" not in flags  # the caller's mapping has its read-ahead back
        return 1024 * int(next(line for line in lines if line.startswith("Rss")).split()[1])

    def cached_pages():
        flags = np.zeros(x.nbytes // mmap.PAGESIZE, np.uint8)
        start, into = ctypes.c_void_p(x.ctypes.data), ctypes.c_void_p(flags.ctypes.data)
        assert ctypes.CDLL(None).mincore(start, ctypes.c_size_t(x.nbytes), into) == 0
        return np.count_nonzero(flags & 1)

    try:
        signal = as_signal(x)
        tracemalloc.start()
        samples = signal.read(np.arange(0, n, spacing))
        heap = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        resident = resident_bytes()
        assert cached_pages() <= 2 * len(samples)
        assert heap < 2**25
        assert samples.sum() == x[spacing] == (mode != "r")
        assert resident <= pages_a_sample * (n // spacing) * mmap.PAGESIZE
    finally:
        path.unlink()


def test_bad_stores(tmp_path):
    x = np.ones(64)
    x[5] = np.nan
    with pytest.raises(ValueError, match="NaN at position 5"):
        sfftkit.sfft(da.from_array(x, 16), 2)
    with pytest.raises(ValueError, match="masked"):
        as_signal(da.ma.masked_invalid(da.from_array(x, 16))).read(np.arange(8))
    lazy = da.from_array(x, 16)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        sfftkit.sfft(lazy[lazy > 0], 2)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        with pytest.raises(TypeError, match="numeric"):
            sfftkit.sfft(file.create_dataset("text", data=[b"a", b"b"]), 1)
        with pytest.raises(ValueError, match="empty"):
            sfftkit.sfft(file.create_dataset("none", (0,), "f8"), 1)
        dataset = file.create_dataset("x", data=x)
    with pytest.raises(ValueError, match="closed"):
        sfftkit.sfft(dataset, 1)


@pytest.mark.parametrize("kind", ["memmap", "hdf5-gzip", "zarr"])
@pytest.mark.parametrize("dense", ["auto", "never"])
def test_stored_rows(tmp_path, kind, dense):
    X = np.stack([make_sparse_signal(2**10, 3, random_state=seed)[0] for seed in range(3)])
    rows = stored(X, kind, tmp_path, (2, 2**9))
    found = sfftkit.NoiselessSFFT(3, dense=dense, n_jobs=2, random_state=0).fit_transform(rows)
    np.testing.assert_allclose(found.toarray(), np.fft.fft(X), atol=1e-6)
