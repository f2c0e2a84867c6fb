"""The main cases: speed beside FFTW, warm and cold."""

import statistics
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sfftkit import rsfft
from sfftkit._profiling import typical_time
from sfftkit.signals._array import ArraySignal, gather_at

from ..suite.baselines import measured_fftw, plan_real_fftw
from ..suite.cases import IMAGE, LONG, Case, size_label
from ..suite.measures import Accuracy, accuracy, times_in_turns
from .page import Run, expect, figure, ms, note, snr_label, table

# Each with its goals: times FFTW, and the mean error.
GOALS = {
    Case("NoiselessSFFT", LONG, 50): (1400, 1e-7),
    Case("NoiselessSFFT", LONG, 1000): (240, 1e-7),
    Case("NoiselessSFFT", LONG, 2**14): (16, 1e-7),
    Case("NoiselessSFFT", LONG, 2**17): (2.2, 1e-7),
    Case("GeneralSFFT", LONG, 50, 20): (200, 0.012),
    Case("GeneralSFFT", LONG, 50, 0): (120, 0.068),
    Case("GeneralSFFT", LONG, 1000, 20): (25, 0.03),
    Case("GeneralSFFT", LONG, 4096, 20): (5, 0.03),
    Case("GeneralSFFT", (4_000_037,), 50, 20): (600, 0.012),
    Case("SimpleSFFT 1.0", LONG, 50): (5, 1e-7),
    Case("SimpleSFFT 1.0", LONG, 50, 0): (5, 0.068),
    Case("SimpleSFFT 2.0", LONG, 50): (15, 1e-7),
    Case("SimpleSFFT 2.0", LONG, 2000): (1, 1e-7),
}
_CASES = [
    *GOALS,
    Case("SampleOptimalSFFT", LONG, 50, 20),
    Case("sfftn", IMAGE, 50),
    Case("sfftn", IMAGE, 50, 20),
]
_REAL_CASES = [
    ("float32", 25, None),
    ("float32", 25, 20),
    ("float32", 500, 20),
    ("int16", 25, None),
    ("int16", 25, 20),
]
_QUICK_SHAPES = {LONG: (2**18,), IMAGE: (512, 512), (4_000_037,): (262_147,)}
_LABELS = ("transform", "n", "k", "SNR")


class _Row(NamedTuple):
    seconds: float
    warm_ratio: float
    cold_ratio: float
    accuracy: Accuracy
    times_the_reads: float


class _Watched(ArraySignal):
    def __init__(self, array: Any) -> None:
        super().__init__(array)
        self._compiled, self.positions = False, []

    def _fetch(self, positions: Any) -> Any:
        self.positions.append(positions)
        return super()._fetch(positions)


def speed(run: Run) -> str:
    rows = []
    for case, row in _measure(run).items():
        ratio, (error, _, failure_rate, reads) = row.warm_ratio, row.accuracy
        times = ms(row.seconds), f"**{figure(ratio)}**", figure(row.cold_ratio)
        failures = f" ({failure_rate:.0%} failed the check)" if failure_rate else ""
        limit = f"{reads:,.0f}", f"{row.times_the_reads:.1f}"
        rows.append([*_labels(case), *times, f"{error:.2g}{failures}", *limit])
        least_ratio, most_error = GOALS.get(case, (0, 1))
        expect(ratio >= least_ratio, f"{case}: {figure(ratio)} times FFTW, not {least_ratio}")
        expect(error <= most_error and not failures, f"{case}: error {error:.2g}{failures}")
    header = [
        "ms",
        "speed-up, repeated",
        "speed-up, single",
        "mean error",
        "reads",
        "overhead on the reads",
    ]
    return table([*_LABELS, *header], rows)


def real_samples(run: Run) -> str:
    shape, rows = (run.n,), []
    if run.quick:
        fftw = plan_real_fftw(shape, "FFTW_ESTIMATE")
    else:
        fftw = measured_fftw(shape, plan_real_fftw)
    for dtype, k, snr_db in _REAL_CASES:
        note(f"{dtype}, k = {k}, {snr_label(snr_db)}")
        planted, _ = Case("GeneralSFFT", shape, k, snr_db).planted(2 if run.quick else 8)
        signals = [(x.real * (30_000 / np.abs(x.real).max())).astype(dtype) for x in planted]
        recover = partial(rsfft, k=k, dense="never", random_state=0)
        found = [recover(x) for x in signals]
        truths = (
            np.fft.rfft(x.astype(float))[each.indices]
            for x, each in zip(signals, found, strict=True)
        )
        error = np.mean(
            [
                np.abs(each.values / truth - 1).mean()
                for each, truth in zip(found, truths, strict=True)
            ]
        )
        seconds, ratio, cold = _in_turns(fftw, recover, signals)
        times = ms(seconds), f"**{figure(ratio)}**", figure(cold)
        limit = f"{found[0].n_reads:,}", f"{_times_the_reads(recover, signals, run):.1f}"
        rows.append([dtype, str(k), snr_label(snr_db), *times, f"{error:.2g}", *limit])
        expect(all(each.converged and len(each.values) == k for each in found), "all k are found")
    header = [
        "ms",
        "speed-up, repeated",
        "speed-up, single",
        "relative error",
        "reads",
        "overhead on the reads",
    ]
    return table(["samples", "k", "SNR", *header], rows)


def _times_the_reads(recover: Callable[[Any], Any], signals: Sequence[Any], run: Run) -> float:
    """A recovery's time over that of gathering the same samples, prefetched, in one call."""
    places = {}
    for x in signals:
        recover(watched := _Watched(x))
        places[id(x)] = np.concatenate(watched.positions)
    samples = np.empty(max(map(len, places.values())), complex)

    def gather(x: Any) -> None:
        gather_at(x.reshape(-1), places[id(x)], samples)

    whole, reads = times_in_turns((recover, gather), signals, run.seconds)
    return whole / reads


def _labels(case: Case) -> list[str]:
    return [case.algorithm, size_label(case.shape), f"{case.k:,}", snr_label(case.snr_db)]


def _measure(run: Run) -> dict[Case, _Row]:
    rows = {}
    for case in _CASES:
        if run.quick:
            case = case._replace(shape=_QUICK_SHAPES[case.shape], k=max(case.k // 16, 10))
        note(repr(case))
        recover, fftw = case.transform().recover, run.dense("FFTW", case.shape)
        signals, truths = case.planted(2 if run.quick else 8)
        quality = accuracy(recover, signals, truths)
        distance = _times_the_reads(recover, signals, run)
        rows[case] = _Row(*_in_turns(fftw, recover, signals), quality, distance)
    return rows


def _in_turns(
    fftw: Callable[[Any], Any], recover: Callable[[Any], Any], signals: Sequence[Any]
) -> tuple[float, float, float]:
    """Medians: the warm time, and FFTW's over the warm and the cold one, which follows it."""
    fftw(signals[-1])
    turns = []
    for index, x in enumerate(signals):
        start = time.perf_counter()
        fftw(x)
        middle = time.perf_counter()
        recover(signals[index - len(signals) // 2])
        theirs, cold = middle - start, time.perf_counter() - middle
        warm = typical_time(recover, signals, 0.02)
        turns.append((warm, theirs / warm, theirs / cold))
    seconds, warm_ratio, cold_ratio = map(statistics.median, zip(*turns, strict=True))
    return seconds, warm_ratio, cold_ratio
