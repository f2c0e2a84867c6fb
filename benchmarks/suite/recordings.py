"""What users bring, beside what they would do without us: recordings, and many short rows."""

import os
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft
import scipy.io.wavfile
import scipy.signal

import sfftkit

from .cases import warm
from .measures import race

# The kind of record, its length and k.
RECORDS = {
    "steady, 300": ("steady", 300, 10),
    "steady, 30,000": ("steady", 30_000, 10),
    "decaying, 30,000": ("decaying", 30_000, 10),
    "drifting, 300,000": ("drifting", 300_000, 10),
    "red noise, 300,000": ("red", 300_000, 10),
    "decaying, 2^20": ("decaying", 2**20, 10),
    "drifting, 1,100,003": ("drifting", 1_100_003, 10),
    "red noise, 2^21": ("red", 2**21, 10),
    "steady, 2^22": ("steady", 2**22, 10),
    "steady, 2^22, k = 50": ("steady", 2**22, 50),
}
BATCHES = {
    "2,000 × 1,024": (2000, 1024),
    "1,000 × 4,096": (1000, 4096),
    "500 × 16,384": (500, 16_384),
    "100 × 2^17": (100, 2**17),
}
# The stems of WAV or .npy files in the folder SFFTKIT_DATA; docs/performance.md has their sources.
RECORDINGS = {
    "a turntable's test tone": "turntable_3150",
    "a bell": "bell",
    "whale song": "whale",
    "a BPSK modem": "modem_bpsk",
    "a piano phrase": "piano",
    "an organ note": "organ-C3",
    "mains hum": "038_ref",
    "a car's run-up": "accel_with_rpm",
}
RECORDING_KS = (10, 100, 1000)


@cache
def recording(name: str, is_fast: bool = True) -> Any:
    """Its first channel in float32, less its mean; None if absent.

    It is cut to a fast length, or to one sample fewer, which is as awkward as most are.
    """
    stem = Path(os.environ.get("SFFTKIT_DATA", ""), RECORDINGS[name])
    if stem.with_suffix(".npy").exists():
        x = np.load(stem.with_suffix(".npy"))
    elif stem.with_suffix(".wav").exists():
        with warnings.catch_warnings(action="ignore", category=scipy.io.wavfile.WavFileWarning):
            x = scipy.io.wavfile.read(stem.with_suffix(".wav"))[1]
    else:
        return None
    length = scipy.fft.prev_fast_len(len(x), real=True) - (not is_fast)
    x = x.reshape(len(x), -1)[:length, 0].astype(float)
    return (x - x.mean()).astype(np.float32)


def error_over_best(found: Any, x: Any, k: int) -> float:
    """The ℓ2 error of a half spectrum over that of the k largest: the promise is 1 + eps."""
    true = scipy.fft.rfft(x.astype(float))
    return float(np.linalg.norm(true - found.to_dense()) / np.linalg.norm(np.sort(abs(true))[:-k]))


@cache
def record(kind: str, n: int, k: int, seed: int) -> tuple[Any, Any]:
    """k tones over 20 dB in float32, with noise of half the weakest; and their frequencies."""
    rng, t = np.random.default_rng(seed), np.arange(n)
    x = rng.normal(0, 0.05, n)
    if kind == "red":
        x += scipy.signal.lfilter([0.01], [1, -0.999], rng.standard_normal(n))
    frequencies = 0.01 + 0.48 * (rng.permutation(k) + rng.uniform(0.2, 0.8, k)) / k
    for frequency, amplitude in zip(frequencies, np.geomspace(1, 0.1, k), strict=True):
        phase = 2 * np.pi * (frequency * t + rng.random())
        if kind == "drifting":
            phase += rng.uniform(1, 5) * np.sin(rng.uniform(3, 9) * t / n)
        envelope = np.exp(-rng.uniform(1, 5) * t / n) if kind == "decaying" else 1
        x += amplitude * envelope * np.cos(phase)
    return x.astype(np.float32), frequencies


def recipe(like: Any, k: int) -> Callable[[Any], Any]:
    """A Hann window made in advance, an FFT, the k highest maxima, and a parabola through each."""
    window = np.hanning(len(like)).astype("f4" if like.dtype == "f4" else "f8")

    def frequencies(x: Any) -> Any:
        heights = np.abs(scipy.fft.rfft(x * window))
        inner = heights[1:-1]
        peaks = np.flatnonzero((inner > heights[:-2]) & (inner >= heights[2:])) + 1
        peaks = peaks[np.argpartition(heights[peaks], -k)[-k:]]
        left, top, right = np.log(heights[peaks + np.array([[-1], [0], [1]])], dtype=float)
        return (peaks + 0.5 * (left - right) / (left - 2 * top + right)) / len(x)

    return frequencies


def bare_fft(like: Any) -> Callable[[Any], Any]:
    return partial(scipy.fft.rfft, n=scipy.fft.next_fast_len(len(like), real=True))


def tones(k: int) -> Callable[[Any], Any]:
    return lambda x: sfftkit.find_tones(x, k, random_state=0).frequencies


def worst_miss(find: Callable[[Any], Any], x: Any, truth: Any) -> float:
    """In bins, from a true frequency to the nearest that was found."""
    return float(np.abs(find(x)[:, None] - truth).min(axis=0, initial=1).max() * len(x))


def batch(n_rows: int, n: int) -> Any:
    """Five cosines on the grid in each row, at 20 dB, in float32."""
    rng = np.random.default_rng(0)
    half = np.zeros((n_rows, n // 2 + 1), np.complex64)
    for row in half:
        row[1 + rng.choice(n // 2 - 1, 5, replace=False)] = np.exp(2j * np.pi * rng.random(5))
    rows = scipy.fft.irfft(half, norm="forward")
    return rows + rng.standard_normal(rows.shape, np.float32) * np.float32(0.1**0.5)


def top_of_rfft(x: Any, k: int = 10) -> Any:
    return np.argpartition(np.abs(scipy.fft.rfft(x)), -k)[..., -k:]


def features(rows: Any) -> Callable[[Any], Any]:
    return sfftkit.GeneralSFFT(10, output="magnitude", random_state=0).fit(rows).transform


class Tones:
    """`find_tones` with its default arguments."""

    params, param_names, timeout = (list(RECORDS),), ("record",), 1200
    rounds, repeat, warmup_time = 1, (5, 20, 1.0), 0

    def setup(self, name: str) -> None:
        kind, n, k = RECORDS[name]
        self.x, self.truth = record(kind, n, k, 0)
        self.ours, self.theirs = tones(k), recipe(self.x, k)
        self.ours(self.x)

    def time_find_tones(self, name: str) -> None:
        self.ours(self.x)

    def track_share_of_recipe(self, name: str) -> float:
        return 1 / race(self.ours, self.theirs, [self.x], 1.0).ratio

    def track_worst_miss_in_bins(self, name: str) -> float:
        return worst_miss(self.ours, self.x, self.truth)


class RealRecordings:
    """`rsfft` with its default arguments. A recording that is absent is skipped."""

    params, param_names, timeout = (list(RECORDINGS), list(RECORDING_KS)), ("recording", "k"), 1200
    rounds, repeat, warmup_time = 1, (5, 20, 1.0), 0

    def setup(self, name: str, k: int) -> None:
        self.x = recording(name)
        if self.x is None:
            raise NotImplementedError  # asv's way to skip
        warm()
        self.ours = partial(sfftkit.rsfft, k=k, random_state=0)
        for _ in range(2):
            self.ours(self.x)

    def time_rsfft(self, name: str, k: int) -> None:
        self.ours(self.x)

    def track_share_of_rfft(self, name: str, k: int) -> float:
        return 1 / race(self.ours, partial(top_of_rfft, k=k), [self.x], 0.5).ratio

    def track_error_over_best(self, name: str, k: int) -> float:
        return error_over_best(self.ours(self.x), self.x, k)


class ShortRows:
    """`GeneralSFFT.transform` with its default route."""

    params, param_names, timeout = (list(BATCHES),), ("batch",), 1200
    rounds, repeat, warmup_time = 1, (5, 10, 1.0), 0

    def setup(self, name: str) -> None:
        warm()
        self.rows = batch(*BATCHES[name])
        self.transform = features(self.rows)
        self.transform(self.rows[:2])

    def time_transform(self, name: str) -> None:
        self.transform(self.rows)

    def track_share_of_rfft(self, name: str) -> float:
        return 1 / race(self.transform, top_of_rfft, [self.rows], 1.0).ratio

    def track_share_of_rfft_for_one_row(self, name: str) -> float:
        return 1 / race(partial(sfftkit.rsfft, k=10), top_of_rfft, list(self.rows[:8]), 0.5).ratio
