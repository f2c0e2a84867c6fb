"""What a user meets besides the speed of a planned recovery."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from typing import Any

import numpy as np

from sfftkit import sfft

from ..suite.cases import Case, size_label
from ..suite.measures import allocated_bytes, forget_plans, times_in_turns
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
print(imported - start, time.perf_counter() - loaded)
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
                call()
                forget_plans()
                first, later = (figure(allocated_bytes(call) / 1e6) for _ in range(2))
                rows[name, snr_db].append(f"{later} ({first})")
    header = [f"n = {size_label((n,))}, k = {k:,}" for n, k in points]
    return table(["transform", "SNR", *header], rows.values())


def first_calls(run: Run) -> str:
    columns = []
    for snr_db in (None, 20):
        (x,), _ = Case("GeneralSFFT", (run.n,), _K, snr_db).planted(1)
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := os.path.join(folder, "signal.npy"), x)
            # An empty cache folder makes the first process compile, and the others load.
            cache = {} if run.quick else {"NUMBA_CACHE_DIR": folder}
            (_, first_ever), *later = (_in_new_process(path, cache) for _ in range(4))
        importing, first = map(statistics.median, zip(*later, strict=True))
        new_shapes = _on_new_shapes(run, snr_db)
        columns.append(
            [statistics.median(new_shapes), max(new_shapes), first, first_ever, importing]
        )
        for what, seconds, goal in (
            ("a new shape", max(new_shapes), 0.02),
            ("a new process", first, 1),
            ("the first call ever", first_ever, 15),
        ):
            expect(seconds < goal, f"{what} takes {ms(seconds)} ms, {snr_label(snr_db)}")
    labels = (
        "a new shape, planning included: the median of six lengths",
        "the slowest of those",
        "the first call in a new process",
        "the first call ever, compilation included",
        "`from sfftkit import sfft`, before either",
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
        (Case("GeneralSFFT", (run.n,), 4096, 20), 48),
    ):
        n, n_rows = case.shape[0], 8 if run.quick else n_rows
        batch = np.tile(case.planted(8)[0], (n_rows // 8, 1))
        transforms = [case.transform(n_jobs=n_jobs).fit(batch).transform for n_jobs in (1, 2)]
        alone, paired = times_in_turns(transforms, [batch], 10 * run.seconds)
        del batch
        goal = 1.7 if alone / n_rows > 0.01 else 0.9  # short rows stay in one thread
        expect(alone / paired >= goal, f"{case}: n_jobs=2 is {alone / paired:.2f} times as fast")
        labels = case.algorithm, f"{n_rows} × {size_label((n,))}", f"{case.k:,}"
        times = ms(alone), ms(paired), f"{alone / paired:.2f}"
        rows.append([*labels, snr_label(case.snr_db), *times])
    return table(
        ["transform", "batch", "k", "SNR", "one job, ms", "two jobs, ms", "speed-up"], rows
    )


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
        rows.append([kind, method, ms(ours), ms(theirs), f"{ours / theirs:.2f}"])
    header = [
        f"signal, n = {size_label((n,))}",
        "route",
        f"`sfft(x, {_K})` ms",
        "numpy ms",
        "ratio",
    ]
    return table(header, rows)


def _top_of_numpy(x: Any) -> tuple[Any, Any]:
    spectrum = np.fft.fft(x)
    indices = np.argpartition(np.abs(spectrum), -_K)[-_K:]
    return indices, spectrum[indices]
