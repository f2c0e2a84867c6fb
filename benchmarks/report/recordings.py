"""Recordings and short rows beside an FFT, and how well `detection_limit` holds."""

import os
import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io.wavfile

import sfftkit

from ..suite import recordings as cases
from ..suite import tracks
from ..suite.measures import race
from .page import Run, expect, figure, ms, note, table

_FILES = {"organ-C3.wav": "an organ note", "038_ref.wav": "mains hum"}
_GOALS = {"steady, 2^22": 20, "steady, 2^22, k = 50": 8}
_SPECTRUM_GOALS = {10: 12, 100: 4, 1000: 1.2}


def real_recordings() -> Iterator[tuple[str, Any]]:
    for name, what in _FILES.items():
        if (path := Path(os.environ.get("SFFTKIT_DATA", ""), name)).exists():
            yield what, scipy.io.wavfile.read(path)[1]
        else:
            note(f"{name} is left out: SFFTKIT_DATA names no folder that holds it")


def spectra(run: Run) -> str:
    """`rsfft` on real recordings, each at a fast length and at an awkward one."""
    present = [name for name in cases.RECORDINGS if cases.recording(name) is not None]
    for name in cases.RECORDINGS.keys() - present:
        note(f"{name} is left out: SFFTKIT_DATA names no folder that holds it")
    fast, awkward = (
        [
            [_time_rsfft(cases.recording(name, is_fast), k, run) for k in cases.RECORDING_KS]
            for name in present
        ]
        for is_fast in (True, False)
    )
    rows = []
    for name, timings in zip(present, fast, strict=True):
        cells = [f"{each.speed_up:.1f} {each.routes}" for each in timings]
        rows.append([name, f"{len(cases.recording(name)):,}", *cells, _worst_error([timings])])
        least = min(each.speed_up for each in timings)
        expect(least >= 0.8, f"{name}: a speed-up of {least:.2f}")
    if present:
        for k, mean in zip(cases.RECORDING_KS, _means(fast), strict=True):
            expect(mean >= _SPECTRUM_GOALS[k], f"k = {k}: a mean speed-up of {mean:.1f}")
        for label, timings in (("geometric mean", fast), ("the same, a sample shorter", awkward)):
            means = (f"**{mean:.1f}**" for mean in _means(timings))
            rows.append([label, "", *means, _worst_error(timings)])
    counts = [f"speed-up, k = {k:,}" for k in cases.RECORDING_KS]
    return table(["recording", "samples", *counts, "worst error over the best"], rows)


class _Timing(NamedTuple):
    speed_up: float
    routes: str
    """The initials of those taken: hashing, bands or dense."""
    error_over_best: float


def _time_rsfft(x: Any, k: int, run: Run) -> _Timing:
    """The route depends on the seed, so it is timed with several."""
    seeds, theirs = range(1 if run.quick else 5), partial(cases.top_of_rfft, k=k)
    calls = [partial(sfftkit.rsfft, k=k, random_state=seed) for seed in seeds]
    found = [call(x) for call in calls]
    ratios = [race(call, theirs, [x], run.seconds / 4).ratio for call in calls]
    routes = {"d" if one.method == "dense" else "hb"[one.n_reads > len(x)] for one in found}
    error = max(cases.error_over_best(one, x, k) for one in found)
    expect(error <= 1.1, f"k = {k}: an error of {error:.2f} times the best")
    return _Timing(statistics.harmonic_mean(ratios), "".join(sorted(routes)), error)


def _means(timings: list[list[_Timing]]) -> list[float]:
    """Over the recordings, for each k."""
    columns = zip(*timings, strict=True)
    return [statistics.geometric_mean(each.speed_up for each in column) for column in columns]


def _worst_error(timings: list[list[_Timing]]) -> str:
    return f"{max(each.error_over_best for row in timings for each in row):.3f}"


def tones(run: Run) -> str:
    rows = []

    def add(name: str, signals: list[Any], k: int, misses: str) -> None:
        ours, theirs = cases.tones(k), cases.recipe(signals[0], k)
        warm, cold = (race(ours, theirs, signals, 5 * run.seconds, each) for each in (False, True))
        bare = race(ours, cases.bare_fft(signals[0]), signals, 2 * run.seconds)
        expect(bare.ours <= 4 * bare.theirs + 0.004, f"{name} takes {ms(bare.ours)} ms")
        expect(warm.ratio >= _GOALS.get(name, 0), f"{name}: {warm.ratio:.2f} times")
        route = sfftkit.find_tones(signals[0], k, random_state=0).method
        ratios = f"{warm.ratio:.2g} / {cold.ratio:.2g}"
        rows.append([name, route, ms(warm.ours), ms(bare.theirs), ms(warm.theirs), ratios, misses])

    for what, x in real_recordings():
        add(f"{what}, {len(x):,}", [x, x[::-1].copy()], 10, "")
    for name, (kind, n, k) in cases.RECORDS.items():
        records = [cases.record(kind, n, k, seed) for seed in range(1 if run.quick else 3)]
        finders = cases.tones(k), cases.recipe(records[0][0], k)
        misses = [max(cases.worst_miss(find, *each) for each in records) for find in finders]
        add(name, [x for x, _ in records], k, " / ".join(f"{miss:.2g}" for miss in misses))
    hums = [tracks.samples("mains hum", seed) for seed in range(1 if run.quick else 3)]
    add(f"wandering hum, {len(hums[0]):,}, k = 3", hums, 3, "")
    header = ["record, samples", "route", "ms", "FFT ms", "recipe ms"]
    return table(
        [*header, "speed-up, repeated / single", "worst miss in bins, ours / recipe"], rows
    )


def short_rows(run: Run) -> str:
    rows = []
    for name, shape in cases.BATCHES.items():
        X = cases.batch(*shape)
        whole = race(cases.features(X), cases.top_of_rfft, [X], 10 * run.seconds)
        one = race(partial(sfftkit.rsfft, k=10), cases.top_of_rfft, list(X[:8]), run.seconds)
        expect(one.ours <= 1.2 * one.theirs + 4e-5, f"one row of {name} takes {ms(one.ours)} ms")
        exact = np.abs(np.fft.fft(X[:8].astype(float)))
        found = cases.features(X)(X[:8]).toarray()
        error = np.abs(found - exact)[found > 0].max() / exact.max()
        singles = figure(1e6 * one.ours), figure(1e6 * one.theirs)
        rows.append([name, ms(whole.ours), f"{whole.ratio:.2f}", f"{error:.0e}", *singles])
    header = ["rows × length", "`transform` ms", "speed-up", "worst error"]
    return table([*header, "one `rsfft`, µs", "one `rfft`, µs"], rows)


def limits(run: Run) -> str:
    n_seeds, n, rows = 10 if run.quick else 200, 2**18, []
    white = np.random.default_rng(0).standard_normal(n)
    signals = [
        *real_recordings(),
        ("ten tones in red noise", cases.record("red", n, 10, 0)[0]),
        ("ten decaying tones", cases.record("decaying", n, 10, 0)[0]),
        ("one coefficient in white noise", np.cos(np.pi * np.arange(n) / 8) + 0.1 * white),
    ]
    for name, x in signals:
        magnitudes, ratios = np.abs(np.fft.rfft(x)), []
        for seed in range(n_seeds):
            found = sfftkit.rsfft(x, 10, dense="never", random_state=seed)
            ratios.append(found.detection_limit / np.delete(magnitudes, found.indices).max())
        n_held = np.count_nonzero(np.array(ratios) >= 1 - 1e-6)
        expect(n_held >= 0.99 * n_seeds, f"the limit holds in {n_held} runs on {name}")
        rows.append([name, f"{n_held} of {n_seeds}", figure(float(np.median(ratios)))])
    return table(["signal", "runs in which it holds", "median over the largest left out"], rows)
