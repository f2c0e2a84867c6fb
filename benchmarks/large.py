"""The heap that a 16 GiB signal takes, in each kind of store. Linux only.

Run `python benchmarks/large.py`. The files are sparse: a rehearsal with the same
seed shows which samples will be read, and only those are written. A read anywhere else would give
0 and spoil the error. Each store is then read in a new process, with none of it in the page cache.
The case "noise" writes 3 GB in scattered pages, which some disks take many minutes to delete, and
is not run by default.
"""

import argparse
import multiprocessing
import os
import tempfile
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import sfftkit
from sfftkit.signals._store import Store

N, K, CHUNK = 2**30, 10, 2**16
CHUNK_SIZES = {"memmap": 0, "hdf5": 0, "hdf5-chunks": CHUNK, "zarr": CHUNK, "dask": 16 * CHUNK}
STORES = tuple(CHUNK_SIZES)
# The amplitude of each tone, of the noise, and how far the tones lie off the grid, in bins.
CASES = {"exact": (1, 0, 0), "noisy": (1, 0.3, 0), "tones": (1, 0.3, 0.5), "noise": (0, 1, 0)}
BINS = np.sort(np.random.default_rng(0).choice(N // 2, K, replace=False))


def samples_at(case: str, positions: NDArray[Any]) -> NDArray[Any]:
    amplitude, noise, offset = CASES[case]
    turns = (np.outer(positions, BINS) % N + offset * positions[:, None]) / N
    # Noise as a function of position: a hash gives its phase.
    mixed = positions.astype(np.uint64) + np.uint64(1)
    for _ in range(3):
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    tones = np.exp(2j * np.pi * turns).sum(axis=1)
    return amplitude * tones + noise * np.exp(2j * np.pi * (mixed / 2.0**64))


def analyse(case: str, x: Any) -> tuple[Any, float]:
    """The result, and the largest error of an amplitude."""
    with warnings.catch_warnings(action="ignore", category=sfftkit.ConvergenceWarning):
        if case == "tones":
            result = sfftkit.find_tones(x, K, random_state=0)
            bins, amplitudes = np.floor(result.frequencies * N), result.amplitudes
        else:
            result = sfftkit.sfft(x, K, norm="forward", random_state=0)
            bins, amplitudes = result.indices, result.values
    found = dict(zip(bins.tolist(), amplitudes, strict=True))
    errors = [abs(found.pop(index, 0) - CASES[case][0]) for index in BINS.tolist()]
    return result, max([*errors, *map(abs, found.values())])


class Rehearsal(Store):
    """Computes the samples, and notes each batch. A store's chunks decide what is read."""

    def __init__(self, case: str, store: str) -> None:
        super().__init__((N,), np.complex128)
        self.case = case
        self.chunk_size = CHUNK_SIZES[store]
        self.batches: list[NDArray[Any]] = []

    def take(self, positions: NDArray[Any]) -> NDArray[Any]:
        self.batches.append(positions)
        return samples_at(self.case, positions)

    def read_box(self, box: tuple[slice, ...]) -> NDArray[Any]:
        return self.take(np.arange(box[0].start, box[0].stop))


def write(store: str, path: Path, positions: NDArray[Any], values: NDArray[Any]) -> None:
    if store == "zarr":
        import zarr

        array = zarr.create_array(path, shape=(N,), chunks=(CHUNK,), dtype=values.dtype)
        array.vindex[positions] = values
        return
    offsets = 16 * positions
    if store.startswith("hdf5"):
        import h5py

        layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        with h5py.File(path, "w") as file:
            chunks = (CHUNK,) if store == "hdf5-chunks" else None
            dataset = file.create_dataset(
                "x", (N,), values.dtype, chunks=chunks, dcpl=layout, fill_time="never"
            )
            if chunks:
                starts: list[int] = []
                dataset.id.chunk_iter(lambda chunk: starts.append(chunk.byte_offset))
                offsets = np.array(starts)[positions // CHUNK] + 16 * (positions % CHUNK)
            else:
                offsets += dataset.id.get_offset()
    else:
        path.touch()
        os.truncate(path, 16 * N)
    with path.open("r+b", buffering=0) as file:
        for offset, value in zip(offsets.tolist(), values, strict=True):
            os.pwrite(file.fileno(), value.tobytes(), offset)


def drop_from_page_cache(folder: Path) -> None:
    for path in filter(Path.is_file, folder.rglob("*")):
        with path.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def open_store(store: str, path: Path) -> Any:
    if store == "zarr":
        import zarr

        return zarr.open_array(path, mode="r")
    if store.startswith("hdf5"):
        import h5py

        return h5py.File(path)["x"]
    if store == "dask":
        import dask.array as da

        def block(block_id: tuple[int]) -> NDArray[Any]:
            return np.fromfile(path, complex, 16 * CHUNK, offset=256 * CHUNK * block_id[0])

        return da.map_blocks(
            block, chunks=((16 * CHUNK,) * (N // 16 // CHUNK),), meta=np.empty(0, complex)
        )
    return np.memmap(path, np.complex128, "r")


def megabytes(field: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6


def measure(case: str, store: str, path: Path) -> str:
    """The heap is all anonymous memory of the process, libraries included, sampled every 2 ms."""
    heap, done = [megabytes("RssAnon")], threading.Event()

    def watch() -> None:
        while not done.wait(0.002):
            heap[0] = max(heap[0], megabytes("RssAnon"))

    threading.Thread(target=watch, daemon=True).start()
    x = open_store(store, path)
    import_module("sfftkit.functional")  # before the clock starts
    start = time.perf_counter()
    result, error = analyse(case, x)
    seconds = time.perf_counter() - start
    done.set()
    return (
        f"{heap[0]:>9.0f}{megabytes('VmHWM'):>13.0f}{result.n_reads:>11,}{error:>9.1e}"
        f"{seconds:>9.1f}  {result.method}, {'' if result.converged else 'not '}converged"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES)[:3])
    parser.add_argument("--stores", nargs="+", choices=STORES, default=STORES[:3])
    parser.add_argument("--folder", help="for the files, which are deleted afterwards")
    arguments = parser.parse_args()
    for case in arguments.cases:
        print(f"\n{case}")
        print("store       chunk reads  heap MB  resident MB      reads    error  seconds")
        for store in arguments.stores:
            rehearsal = Rehearsal(case, store)
            analyse(case, rehearsal)
            positions = np.unique(np.concatenate(rehearsal.batches))
            values = samples_at(case, positions)
            size = rehearsal.chunk_size
            n_chunks = sum(len(np.unique(each // size)) for each in rehearsal.batches if size)
            with (
                tempfile.TemporaryDirectory(dir=arguments.folder) as folder,
                ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process,
            ):
                path = Path(folder) / "signal"
                write(store, path, positions, values)
                drop_from_page_cache(Path(folder))
                row = process.submit(measure, case, store, path).result()
                print(f"{store:<12}{n_chunks:>11,}{row}", flush=True)


if __name__ == "__main__":
    main()
