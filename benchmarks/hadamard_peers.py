"""The Walsh-Hadamard transform beside the packages sparse-transform and fht-cpu, as Markdown.

    pip install sparse-transform fht-cpu
    OMP_NUM_THREADS=1 python benchmarks/hadamard_peers.py

Both sides get the same functions in the same run. Times are the process's CPU time.
"""

import argparse
import platform
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import fht_cpu
import numba
import numpy as np
from sparse_transform.qsft.qsft import transform
from sparse_transform.qsft.signals.input_signal_subsampled import SubsampledSignal

from sfftkit import BooleanOracle, swht

K = 1000
# The peer's settings: three hashings of 2^9 bins are the fewest that peel 1,000 coefficients.
PEER_BIN_BITS, PEER_HASHINGS = 9, 3
# It documents "identity" as its decoder without noise. "nso" is the robust one, and votes among
# repeats, of which three are the fewest that have a majority.
PEER_REPEATS = 3

Coefficients = dict[bytes, float]


def pack(bits: np.ndarray) -> np.ndarray:
    """Rows of up to 128 bits as two words."""
    padded = np.zeros((len(bits), 128), np.uint8)
    padded[:, : bits.shape[1]] = bits
    return np.packbits(padded, axis=1).view(np.uint64)


@numba.njit(fastmath=True)
def evaluate(
    points: np.ndarray, low: np.ndarray, high: np.ndarray, values: np.ndarray
) -> np.ndarray:
    samples = np.empty(len(points))
    for i in range(len(points)):
        total = 0.0
        for j in range(len(values)):
            both = (points[i, 0] & low[j]) ^ (points[i, 1] & high[j])
            for shift in (32, 16, 8, 4, 2, 1):
                both ^= both >> np.uint64(shift)
            total += -values[j] if both & np.uint64(1) else values[j]
        samples[i] = total
    return samples


class Function:
    """K random interactions of size 1 to 2. It counts its queries and its own time."""

    def __init__(self, n_bits: int, snr_db: float | None, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.n_bits = n_bits
        self.support = pack(self.rng.integers(2, size=(K, n_bits)))
        self.values = self.rng.choice([-1, 1], K) * self.rng.uniform(1, 2, K)
        self.noise = 0.0 if snr_db is None else np.linalg.norm(self.values) * 10 ** (-snr_db / 20)
        self.n_queries, self.seconds = 0, 0.0

    def __call__(self, bits: np.ndarray) -> np.ndarray:
        start = time.process_time()
        samples = evaluate(pack(np.asarray(bits)), *self.support.T.copy(), self.values)
        samples += self.noise * self.rng.standard_normal(len(samples))
        self.n_queries += len(samples)
        self.seconds += time.process_time() - start
        return samples


def keyed(support: np.ndarray, values: np.ndarray) -> Coefficients:
    return dict(zip((row.tobytes() for row in support), np.real(values), strict=True))


def with_sfftkit(function: Function, seed: int) -> tuple[np.ndarray, np.ndarray]:
    found = swht(BooleanOracle(function, function.n_bits), K, dense="never", random_state=seed)
    return found.bits, found.values


def with_sparse_transform(
    function: Function, seed: int, is_robust: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    np.random.seed(seed)  # noqa: NPY002 (the peer draws from the global generator)
    sizes = {
        "b": PEER_BIN_BITS,
        "num_subsample": PEER_HASHINGS,
        "num_repeat": PEER_REPEATS if is_robust else 1,
    }
    queries = {
        "query_method": "complex",
        "subsampling_method": "qsft",
        "delays_method_source": "identity",
        "delays_method_channel": "nso" if is_robust else "identity",
    }
    signal = SubsampledSignal(func=function, n=function.n_bits, q=2, query_args=queries | sizes)
    decoder = "nso-soft" if is_robust else "identity"
    found = transform(signal, "identity", decoder, noise_sd=function.noise, **sizes)
    return np.reshape(list(found), (-1, function.n_bits)), np.array(list(found.values()))


class Run(NamedTuple):
    n_queries: float
    seconds: float
    n_found: float
    error: float


def run(method: Callable, n_bits: int, snr_db: float | None, seed: int) -> Run:
    function = Function(n_bits, snr_db, seed)
    start = time.process_time()
    bits, values = method(function, seed)
    seconds = time.process_time() - start - function.seconds
    found, truth = keyed(pack(bits), values), keyed(function.support, function.values)
    errors = [found.get(key, 0) - truth.get(key, 0) for key in found | truth]
    error = np.linalg.norm(errors) / np.linalg.norm(function.values)
    return Run(function.n_queries, seconds, len(found.keys() & truth), float(error))


def compare_oracles(n_signals: int) -> None:
    print(f"### Beside sparse-transform {version('sparse-transform')}, k = {K:,}\n")
    print(
        f"{n_signals} functions a row: the most queries, the median time outside the oracle with "
        "planning included, the fewest coefficients found and the largest relative error. sfftkit "
        f"gets only k; the peer gets {PEER_HASHINGS} hashings of 2^{PEER_BIN_BITS} bins and the "
        f"noise level, and {PEER_REPEATS} repeats for its NSO decoder.\n"
    )
    print("| bits | noise | package | queries | time | found | error | time over ours |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    plain = {"sparse-transform": with_sparse_transform, "sfftkit": with_sfftkit}
    robust = {"sparse-transform, NSO": partial(with_sparse_transform, is_robust=True)}
    for method in plain.values():
        run(method, 30, 20, n_signals)  # compiles
    for n_bits, snr_db in ((30, None), (100, None), (30, 20), (100, 20)):
        methods = plain if snr_db is None else robust | plain
        runs = np.array(
            [
                [run(method, n_bits, snr_db, seed) for method in methods.values()]
                for seed in range(n_signals)
            ]
        )
        times = np.median(runs[:, :, 1], axis=0)
        for name, own, seconds in zip(methods, runs.swapaxes(0, 1), times, strict=True):
            worst = Run(*own.max(axis=0))._replace(n_found=own[:, 2].min())
            print(
                f"| {n_bits} | {'none' if snr_db is None else f'{snr_db} dB'} | {name} "
                f"| {worst.n_queries:,.0f} | {1e3 * seconds:,.1f} ms | {worst.n_found:,.0f} "
                f"| {worst.error:.1e} | {seconds / times[-1]:.0f}× |",
                flush=True,
            )


def compare_arrays(n_signals: int, n_bits: int = 24, k: int = 100) -> None:
    print(f"\n### Beside fht-cpu {version('fht-cpu')}, 2^{n_bits} points, k = {k}\n")
    print(
        f"Medians over {n_signals} signals in rotation, on one thread. fht-cpu works in place, and "
        "neither its copy of the input nor a search for the largest is timed.\n"
    )
    print("| dtype | fht-cpu | sfftkit | reads | error | time ratio |")
    print("| --- | --- | --- | --- | --- | --- |")
    for dtype in (np.float64, np.float32):
        rng, signals, truths = np.random.default_rng(0), [], []
        for _ in range(n_signals):
            indices, values = rng.choice(2**n_bits, k, replace=False), rng.normal(size=k)
            x = np.zeros(2**n_bits)
            x[indices] = values
            signals.append(fht_cpu.fht(x, num_threads=1).astype(dtype))
            truths.append((indices, values))
        dense_times, sparse_times, reads, errors = [], [], [], []
        scratch = np.empty_like(signals[0])
        for seed in range(7):
            scratch[:] = signals[seed % n_signals]
            start = time.process_time()
            fht_cpu.fht(scratch, num_threads=1)
            dense_times.append(time.process_time() - start)
            for x, (indices, values) in zip(signals, truths, strict=True):
                found = swht(x, k, dense="never", random_state=seed)  # plans
                difference = found.to_dense()
                difference[indices] -= values
                errors.append(np.linalg.norm(difference) / np.linalg.norm(values))
                reads.append(found.n_reads)
            for x in 10 * signals:
                start = time.process_time()
                swht(x, k, dense="never", random_state=seed)
                sparse_times.append(time.process_time() - start)
        dense, sparse = np.median(dense_times), np.median(sparse_times)
        print(
            f"| {dtype.__name__} | {1e3 * dense:.1f} ms | {1e3 * sparse:.2f} ms "
            f"| {np.median(reads):,.0f} | {max(errors):.1e} | {dense / sparse:.0f}× |",
            flush=True,
        )


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--signals", type=int, default=3, help="signals for each row")
    parser.add_argument("--only", choices=("oracles", "arrays"))
    arguments = parser.parse_args()
    print(f"One core of {processor()}.\n")
    if arguments.only != "arrays":
        compare_oracles(arguments.signals)
    if arguments.only != "oracles":
        compare_arrays(arguments.signals)
