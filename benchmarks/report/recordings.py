"""Recordings and short rows beside an FFT, and how well `detection_limit` holds."""

import os
import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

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
    """`rsfft` on real recordings. The route depends on the seed, so each is timed with several."""
    rows, seeds = [], range(1 if run.quick else 5)
    speed_ups: dict[int, list[float]] = {k: [] for k in cases.RECORDING_KS}
    for name in cases.RECORDINGS:
        if (x := cases.recording(name)) is None:
            note(f"{name} is left out: SFFTKIT_DATA names no folder that holds it")
            continue
        cells, worst = [], 1.0
        for k, column in speed_ups.items():
            calls = [partial(sfftkit.rsfft, k=k, random_state=seed) for seed in seeds]
            found, theirs = [call(x) for call in calls], partial(cases.top_of_rfft, k=k)
            ratios = [race(call, theirs, [x], run.seconds / 4).ratio for call in calls]
            column.append(statistics.harmonic_mean(ratios))
            cells.append(f"{column[-1]:.1f} ({sum(each.method == 'sparse' for each in found)})")
            worst = max(worst, *(cases.error_over_best(each, x, k) for each in found))
            expect(column[-1] >= 0.8, f"{name}, k = {k}: a speed-up of {column[-1]:.2f}")
        expect(worst <= 1.1, f"{name}: an error of {worst:.2f} times the best")
        rows.append([name, f"{len(x):,}", *cells, f"{worst:.3f}"])
    if rows:
        means = {k: statistics.geometric_mean(column) for k, column in speed_ups.items()}
        for k, mean in means.items():
            expect(mean >= _SPECTRUM_GOALS[k], f"k = {k}: a mean speed-up of {mean:.1f}")
        rows.append(["geometric mean", "", *(f"**{mean:.1f}**" for mean in means.values()), ""])
    counts = [f"speed-up, k = {k:,}" for k in speed_ups]
    return table(["recording", "samples", *counts, "worst error over the best"], rows)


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
