"""Tones that move, beside the ridges of a spectrogram."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
import scipy.signal

import sfftkit

from .measures import race


class Scene(NamedTuple):
    """Lengths are in seconds. Each tone is an amplitude and a course, NaN while it is silent."""

    fs: int
    duration: float
    frame: float
    noise: float
    tones: list[tuple[float, Callable[[Any], Any]]]
    is_complex: bool = False


def _mains(order: int) -> Callable[[Any], Any]:
    return lambda t: order * (50 + 0.015 * np.sin(t / 11) + 0.02 * np.cos(t / 37))


def _between(frequency: float, start: float, stop: float) -> Callable[[Any], Any]:
    return lambda t: np.where((start <= t) & (t < stop), frequency, np.nan)


SCENES = {
    "mains hum": Scene(48_000, 300, 4, 0.1, [(1, _mains(1)), (0.4, _mains(3)), (0.2, _mains(5))]),
    "a shaft runs up": Scene(
        25_600,
        240,
        1,
        0.1,
        [
            (1, lambda t: 20 + t / 6),
            (0.5, lambda t: 140 + 7 * t / 6),
            (0.3, _between(300.3, -9, 999)),
        ],
    ),
    "a satellite passes": Scene(
        250_000, 60, 0.1, 1.5, [(1, lambda t: 41e3 + 3e3 * np.tanh(1.5 - t / 20))], True
    ),
    "machines start and stop": Scene(
        44_100,
        240,
        1,
        0.1,
        [
            (1, _between(440.2, -9, 144)),
            (0.3, _between(1234.5, 72, 999)),
            (0.6, _between(5012.7, 168, 216)),
        ],
    ),
}
# The expert's rate for the hum, which keeps its fifth harmonic.
_LOW_RATE = 800


@cache
def samples(name: str, seed: int) -> Any:
    scene, rng = SCENES[name], np.random.default_rng(seed)
    t = np.arange(round(scene.fs * scene.duration)) / scene.fs
    x = rng.normal(0, scene.noise, (len(t), 2)).view(complex)[:, 0]
    for amplitude, course in scene.tones:
        rates = course(t)
        turns = np.nancumsum(rates) / scene.fs + rng.random()
        x += np.where(np.isnan(rates), 0, amplitude) * np.exp(2j * np.pi * turns)
    return x.astype("c8") if scene.is_complex else x.real.astype("f4")


def ours(scene: Scene) -> Callable[[Any], Any]:
    k = len(scene.tones)
    return lambda x: sfftkit.track_tones(x, k, fs=scene.fs, frame=scene.frame).frequencies


def recipe(scene: Scene) -> Callable[[Any], Any]:
    """Hann frames a quarter apart, an FFT of each, its k highest maxima, and interpolation."""
    length, k = round(scene.frame * scene.fs), len(scene.tones)
    window = scipy.signal.get_window("hann", length).astype("f4")
    fft = scipy.fft.fft if scene.is_complex else scipy.fft.rfft

    def ridges(x: Any) -> Any:
        frames = np.lib.stride_tricks.sliding_window_view(x, length)[:: length // 4]
        found = np.full((len(frames), k), np.nan)
        # A few frames at once share the FFT's vector instructions and stay in the cache.
        for first in range(0, len(frames), 8):
            for row, heights in zip(
                found[first:], np.abs(fft(frames[first : first + 8] * window)), strict=False
            ):
                bins = (heights[1:-1] > heights.max() / 30).nonzero()[0] + 1
                bins = bins[heights[bins] >= np.maximum(heights[bins - 1], heights[bins + 1])]
                bins = bins[heights[bins].argsort()[-k:]]
                left, top, right = heights[bins - 1], heights[bins], heights[bins + 1]
                row[: len(bins)] = bins + 2 * (right - left) / (left + 2 * top + right)
        return found / scene.frame

    return ridges


def expert(scene: Scene) -> Callable[[Any], Any]:
    """The recipe after decimation, by means over runs of samples: the cheapest filter there is."""
    ridges, factor = recipe(scene._replace(fs=_LOW_RATE)), scene.fs // _LOW_RATE
    weights = np.full(factor, 1 / factor, "f4")
    return lambda x: ridges(x.reshape(-1, factor) @ weights)


def misses(scene: Scene, found: Any) -> Any:
    """In bins, for each tone and each frame that is a frame away from its start and its stop."""
    times = scene.frame * (1 / 2 + np.arange(len(found)) / 4)
    gaps = []
    for _, course in scene.tones:
        is_on = np.isfinite(course(times - scene.frame) + course(times + scene.frame))
        gaps.append(
            np.fmin.reduce(np.abs(found - course(times)[:, None]), 1, initial=np.inf)[is_on]
        )
    return np.concatenate(gaps) * scene.frame


class Tracks:
    """`track_tones` with its default arguments."""

    params, param_names, timeout = (list(SCENES),), ("scene",), 1200
    rounds, repeat, warmup_time = 1, (5, 20, 1.0), 0

    def setup(self, name: str) -> None:
        self.x, self.ours = samples(name, 0), ours(SCENES[name])
        self.ours(self.x)

    def time_track_tones(self, name: str) -> None:
        self.ours(self.x)

    def track_share_of_recipe(self, name: str) -> float:
        return 1 / race(self.ours, recipe(SCENES[name]), [self.x], 2.0).ratio

    def track_median_miss_in_bins(self, name: str) -> float:
        return float(np.median(misses(SCENES[name], self.ours(self.x))))
