"""What a user meets besides the speed of a planned recovery."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from sfftkit import sfft

from ..suite.cases import Case, size_label
from ..suite.measures import allocated_bytes, forget_plans, race, times_in_turns
from .page import Run, expect, figure, ms, snr_label, table

_K = 50
_FIRST_CALL = """
import time
start = time.perf_counter()
from sfftkit import sfft
imported = time.perf_counter()
import numpy
x = numpy.load({path!r})
loaded = time.perf_counter()
sfft(x, {k}, random_state=0)
called = time.perf_counter()
sfft(x, {k}, random_state=0)
print(imported - start, called - loaded, time.perf_counter() - called)
"""


def memory(run: Run) -> str:
    points = [(run.n, _K), (4 * run.n, _K), (run.n, 1000)]
    noisy = [(name, 20) for name in ("GeneralSFFT", "SimpleSFFT 1.0", "SampleOptimalSFFT")]
    clean = [(name, None) for name in ("NoiselessSFFT", "SimpleSFFT 1.0", "SimpleSFFT 2.0")]
    rows = {(name, snr_db): [name, snr_label(snr_db)] for name, snr_db in clean + noisy}
    for n, k in points:
        for group in (clean, noisy):
            (x,), _ = Case("GeneralSFFT", (n,), k, group[0][1]).planted(1)
            for name, snr_db in group:
                call = partial(Case(name, (n,), k, snr_db).transform().recover, x)
                call(), call()
                forget_plans()
                first, _, later = (figure(allocated_bytes(call) / 1e6) for _ in range(3))
                rows[name, snr_db].append(f"{later} ({first})")
    header = [f"n = {size_label((n,))}, k = {k:,}" for n, k in points]
    return table(["transform", "SNR", *header], rows.values())


def first_calls(run: Run) -> str:
    columns = []
    for snr_db in (None, 20):
        (x,), _ = Case("GeneralSFFT", (run.n,), _K, snr_db).planted(1)
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := os.path.join(folder, "signal.npy"), x)
            # An empty cache folder makes the first process compile. The usual one is warm.
            cache = {} if run.quick else {"NUMBA_CACHE_DIR": folder}
            _, *ever = _in_new_process(path, cache)
            later = [_in_new_process(path, {}) for _ in range(3)]
        importing, *firsts = map(statistics.median, zip(*later, strict=True))
        new_shapes = _on_new_shapes(run, snr_db)
        columns.append([statistics.median(new_shapes), *firsts, *ever, importing])
        for what, seconds, goal in (
            ("a new shape", max(new_shapes), 0.02),
            ("a new process", firsts[0], 1),
            ("the first call ever", ever[0], 15),
        ):
            expect(seconds < goal, f"{what} takes {ms(seconds)} ms, {snr_label(snr_db)}")
    labels = (
        "a new shape, planning included",
        "the first call in a process",
        "the second, which loads the loop, after `sfftkit warm`",
        "the first call ever",
        "the second ever, whose rounds Python runs",
        "`from sfftkit import sfft`",
    )
    rows = [[label, *map(ms, row)] for label, *row in zip(labels, *columns, strict=True)]
    return table(
        [f"`sfft(x, {_K})`, n near {size_label((run.n,))}", "no noise, ms", "20 dB, ms"], rows
    )


def _in_new_process(path: str, environment: dict[str, str]) -> tuple[float, ...]:
    command = [sys.executable, "-c", _FIRST_CALL.format(path=path, k=_K)]
    output = subprocess.check_output(command, env=os.environ | environment, text=True)
    return tuple(map(float, output.split()))


def _on_new_shapes(run: Run, snr_db: float | None) -> list[float]:
    """Lengths with and without small divisors, each planned from nothing."""
    times = []
    for n in (run.n, run.n - 1, run.n // 2, 3 * run.n // 4, run.n // 4 + 7, run.n // 1000 * 1000):
        (x,), _ = Case("GeneralSFFT", (n,), _K, snr_db).planted(1)
        sfft(x, _K - 10, random_state=1)  # loads the kernels that this kind of length needs
        forget_plans()
        start = time.perf_counter()
        sfft(x, _K, random_state=0)
        times.append(time.perf_counter() - start)
    return times


def jobs(run: Run) -> str:
    rows = []
    for case, n_rows in (
        (Case("NoiselessSFFT", (run.n // 64,), _K), 64),
        (Case("NoiselessSFFT", (run.n // 64,), _K), 1024),
        (Case("GeneralSFFT", (run.n // 16,), _K, 20), 64),
        (Case("GeneralSFFT", (run.n,), 4096, 20), 4),
        (Case("GeneralSFFT", (run.n,), 4096, 20), 48),
    ):
        n, n_rows = case.shape[0], 4 if run.quick else n_rows
        batch = np.tile(case.planted(4)[0], (n_rows // 4, 1))
        alone, paired = (case.transform(n_jobs=n_jobs).fit(batch).transform for n_jobs in (1, 2))
        turns = [(race(paired, alone, [batch], run.seconds), _cores_gain()) for _ in range(9)]
        del batch
        seconds, ratio, most = np.median([(t.theirs, t.ratio, gain) for t, gain in turns], axis=0)
        expect(ratio >= 1.7, f"{case}: n_jobs=2 is {ratio:.2f} times as fast")
        labels = case.algorithm, f"{n_rows:,} × {size_label((n,))}", f"{case.k:,}"
        rows.append([*labels, ms(seconds), f"{ratio:.2f}", f"{most:.2f}"])
    return table(["transform", "batch", "k", "one job, ms", "speed-up", "control"], rows)


def _cores_gain() -> float:
    """What a second thread gives now to plain arithmetic: virtual cores may share a real one."""
    work = partial(np.sin, np.ones(2**19))
    with ThreadPoolExecutor(1) as pool:
        return race(
            lambda _: (pool.submit(work), work())[0].result(), lambda _: (work(), work()), [0], 0.05
        ).ratio


def not_sparse(run: Run) -> str:
    rng, n, rows = np.random.default_rng(0), run.n // 4, []
    for kind, signals in (
        ("complex white noise", rng.standard_normal((4, 2 * n)).view(np.complex128)),
        ("real white noise", rng.standard_normal((4, n))),
        ("a random walk", rng.standard_normal((4, n)).cumsum(axis=1)),
    ):
        routes = partial(sfft, k=_K, random_state=0), _top_of_numpy
        ours, theirs = times_in_turns(routes, list(signals), 10 * run.seconds)
        expect(ours / theirs <= 1.5, f"{kind} takes {ours / theirs:.2f} times numpy's time")
        method = sfft(signals[0], _K, random_state=0).method
        rows.append([kind, method, ms(ours), ms(theirs), figure(theirs / ours)])
    header = [
        f"signal, n = {size_label((n,))}",
        "route",
        f"`sfft(x, {_K})` ms",
        "numpy ms",
        "speed-up",
    ]
    return table(header, rows)


def _top_of_numpy(x: Any) -> tuple[Any, Any]:
    spectrum = np.fft.fft(x)
    indices = np.argpartition(np.abs(spectrum), -_K)[-_K:]
    return indices, spectrum[indices]
