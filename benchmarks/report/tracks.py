"""Tones that move: beside a spectrogram, and in files of up to 10^9 samples."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import sfftkit

from ..suite import tracks as cases
from ..suite.measures import allocated_bytes, race
from .page import Run, expect, figure, ms, table

_FS, _PIECE = 48_000, 10**7


def scenes(run: Run) -> str:
    races = [(name, name, cases.recipe) for name in cases.SCENES]
    races.insert(1, ("mains hum, beside the expert", "mains hum", cases.expert))
    rows = []
    for label, name, rival in races:
        scene = cases.SCENES[name]
        signals = [cases.samples(name, seed) for seed in range(1 if run.quick else 3)]
        finders = cases.ours(scene), rival(scene)
        warm, cold = (race(*finders, signals, 10 * run.seconds, each) for each in (False, True))
        expect(warm.ratio >= 20 or rival is cases.expert, f"{label}: {warm.ratio:.1f} times")
        ours, theirs = (
            np.concatenate([cases.misses(scene, find(x)) for x in signals]) for find in finders
        )
        ratios = f"{warm.ratio:.3g} / {cold.ratio:.3g}"
        medians = f"{np.median(ours):.2g} / {np.median(theirs):.2g}"
        shares = f"{np.mean(ours < 0.5):.1%} / {np.mean(theirs < 0.5):.1%}"
        rows.append([label, ms(warm.ours), ms(warm.theirs), ratios, medians, shares])
    header = ["scene", "ms", "recipe ms", "speed-up, repeated / single"]
    return table([*header, "median miss in bins, ours / recipe", "within half a bin"], rows)


def long_files(run: Run) -> str:
    lengths, rows = [10**7] if run.quick else [10**7, 10**8, 10**9], []
    with tempfile.TemporaryDirectory() as folder:
        x = np.memmap(Path(folder, "hum"), np.int16, "w+", shape=lengths[-1])
        noise = np.random.default_rng(0).normal(0, 0.1, _PIECE)
        for start in range(0, len(x), _PIECE):
            t = np.arange(start, start + _PIECE) / _FS
            x[start : start + _PIECE] = 1e4 * (
                noise + np.cos(2 * np.pi * (50 * t + np.sin(t / 50)))
            )
        for n in lengths:
            follow = partial(sfftkit.track_tones, x[:n], 1, fs=_FS, frame=4)
            peak, start = allocated_bytes(lambda: (follow(), follow())), time.perf_counter()  # noqa: B023
            tracks = follow()
            seconds = time.perf_counter() - start
            miss = 4 * np.abs(tracks.frequencies[:, 0] - 50 - np.cos(tracks.times / 50) / 50).max()
            expect(tracks.converged and miss < 0.1, f"{n:,} samples: a miss of {miss:.2g} bins")
            rows.append(
                [f"{n:,}", ms(seconds), figure(peak / 1e6), f"{tracks.n_reads:,}", f"{miss:.2g}"]
            )
    return table(["samples", "ms", "peak MB", "reads", "worst miss in bins"], rows)
