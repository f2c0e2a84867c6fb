"""Random records of the kinds that people bring to `find_tones`, with the tones in each."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.signal
from numpy.typing import NDArray

from .scenes import pick

TAU = math.tau


class Record(NamedTuple):
    x: NDArray[Any]
    k: int
    frequencies: Any
    """Those that must be found."""
    tolerance: Any
    """In the same units."""
    options: dict[str, Any] = {}  # noqa: RUF012
    is_all: bool = False
    """Whether any other tone, but one at 0, is false."""


def _waves(rng: np.random.Generator, t: Any, frequencies: Any, amplitudes: Any) -> NDArray[Any]:
    turns = np.outer(frequencies, t) + rng.random((len(frequencies), 1))
    return np.broadcast_to(amplitudes, len(frequencies)) @ np.cos(TAU * turns)


def _apart(rng: np.random.Generator, count: int, low: float = 0.05, high: float = 0.45) -> Any:
    return low + (high - low) * (rng.permutation(count) + rng.uniform(0.2, 0.8, count)) / count


def _wander(rng: np.random.Generator, n: int, n_turns: float) -> NDArray[Any]:
    """Of unit variance, and changing about so many times in the record."""
    slow = scipy.signal.lfilter([1], [1, -math.exp(-n_turns / n)], rng.normal(size=2 * n))[n:]
    return (slow - slow.mean()) / slow.std()


def coloured(rng: np.random.Generator, n: int, colour: str) -> NDArray[Any]:
    """Noise of unit variance."""
    white = rng.normal(size=2 * n)
    slopes = {"white": 0, "pink": -1, "walk": -2, "smooth": -4, "blue": 1, "violet": 2}
    if colour in slopes:
        gains = np.arange(1.0, n + 2) ** (slopes[colour] / 2)
        noise = np.fft.irfft(np.fft.rfft(white) * gains)
    elif colour == "low-pass":
        noise = scipy.signal.sosfilt(scipy.signal.butter(6, 0.3, output="sos"), white)
    else:
        noise = scipy.signal.lfilter([1], [1, -0.9], white)
    return noise[n:] / noise[n:].std()


COLOURS = "white", "pink", "red", "walk", "smooth", "blue", "violet", "low-pass"


def noise(rng: np.random.Generator, n: int) -> Record:
    x = coloured(rng, n, pick(rng, COLOURS)) + pick(rng, (0, 0, 5)) * np.linspace(1, 3, n)
    return Record(x, 5, [], 0, is_all=True)


def steady(rng: np.random.Generator, n: int) -> Record:
    count, t = pick(rng, (1, 2, 4)), np.arange(n)
    frequencies, amplitudes = _apart(rng, count), np.geomspace(1, pick(rng, (1, 0.2)), count)
    x = _waves(rng, t, frequencies, amplitudes) + pick(rng, (0, 3))
    x += pick(rng, (0, 0.003, 0.05)) * coloured(rng, n, pick(rng, COLOURS))
    return Record(x, count + pick(rng, (1, 3)), frequencies, 0.1 / n, is_all=True)


def season_on_a_trend(rng: np.random.Generator, n: int) -> Record:
    t, u = np.arange(n), np.linspace(0, 1, n)
    cycles = rng.uniform(6, min(n / 8, 60))
    trend = pick(rng, (u, (u - 0.3) ** 2, np.exp(2 * u) / 7, np.sqrt(u), np.tanh(6 * u - 3)))
    frequencies = cycles / n * np.arange(1, 3)
    season = _waves(rng, t, frequencies, [1, 0.4]) * (1 + pick(rng, (0, 1)) * u)
    x = rng.uniform(3, 20) * trend + rng.uniform(0, 30) + season + 0.1 * rng.normal(size=n)
    return Record(x, 6, frequencies, 0.3 / n)


def comb(rng: np.random.Generator, n: int) -> Record:
    spacing = pick(rng, (2.5, 3, 4, 5.3, 10))
    count = min(pick(rng, (6, 15, 31, 60)), int(0.3 * n / spacing))
    frequencies = 0.1 + (rng.random() + spacing * np.arange(count)) / n
    x = _waves(rng, np.arange(n), frequencies, 1.0) + 0.01 * rng.normal(size=n)
    return Record(x, count, frequencies, 0.25 / n, is_all=True)


def few_cycles(rng: np.random.Generator, n: int) -> Record:
    """A distorted waveform on an oscilloscope."""
    cycles, orders = rng.uniform(2, 5), np.arange(1, 40, pick(rng, (1, 2, 2)))
    orders = orders[orders * cycles < 0.45 * n]
    amplitudes = pick(rng, (1 / orders, 1 / orders**2, np.exp((1 - orders**2) / 60)))
    angle = TAU * (cycles * np.arange(n) / n + rng.random())
    x = amplitudes @ np.sin(np.outer(orders, angle)) + pick(rng, (0, 2)) + 1e-3 * rng.normal(size=n)
    return Record(x, 5, [cycles / n], 0.25 / n)


def part_of_a_cycle(rng: np.random.Generator, n: int) -> Record:
    cycles = rng.uniform(0.4, 2.5)
    x = 500 + _waves(rng, np.arange(n), [cycles / n], 300.0) + rng.normal(size=n)
    return Record(x, 2, [0, cycles / n], 0.05 / n)


def close_tones(rng: np.random.Generator, n: int) -> Record:
    count = pick(rng, (2, 2, 3))
    frequencies = rng.uniform(0.1, 0.3) + rng.uniform(0.35 * count, 3) * np.arange(count) / n
    x = _waves(rng, np.arange(n), frequencies, rng.uniform(0.3, 1, count))
    return Record(x + 0.003 * rng.normal(size=n), 5, frequencies, 0.1 / n, is_all=True)


def unsteady(rng: np.random.Generator, n: int) -> Record:
    """Tones that drift, wobble, swell or stop. Each is one result."""
    n = max(n, 2048)
    count, t, u = pick(rng, (1, 3)), np.arange(n), np.linspace(-0.5, 0.5, n)
    frequencies, swing = _apart(rng, count, 0.15), rng.uniform(3, 12)
    x = 0.01 * rng.normal(size=n)
    for frequency, amplitude in zip(frequencies, np.geomspace(1, 0.2, count), strict=True):
        envelope = pick(
            rng,
            (
                np.exp(1j * TAU * swing * u**2),
                np.exp(1j * swing * np.sin(TAU * u * rng.uniform(0.5, 1.2) + rng.random())),
                1 + 0.1 * _wander(rng, n, 4 * swing),
                np.exp(-((swing * u) ** 2)),
                u < rng.uniform(-0.3, 0.3),
            ),
        )
        x += amplitude * (envelope * np.exp(1j * TAU * (frequency * t + rng.random()))).real
    return Record(x, count, frequencies, (1.5 * swing + 1) / n)


def varying_cycles(rng: np.random.Generator, n: int) -> Record:
    """Like sunspots or heartbeats: each cycle has a length and a height of its own."""
    period = rng.uniform(8, max(9, min(n / 25, 200)))
    lengths = period * (1 + 0.08 * rng.normal(size=int(1.5 * n / period)))
    turns = np.interp(np.arange(n), np.cumsum(lengths) - period, np.arange(len(lengths)))
    x = rng.uniform(0.7, 1.3, len(lengths) + 1)[turns.astype(int)] * (1 - np.cos(TAU * turns))
    return Record(x + 0.1 * rng.normal(size=n), 3, [1 / period], 0.08 / period)


def driven_mode(rng: np.random.Generator, n: int) -> Record:
    """A resonance of low Q that noise keeps going."""
    frequency, quality = rng.uniform(0.05, 0.3), pick(rng, (8, 15, 50))
    radius = math.exp(-math.pi * frequency / quality)
    feedback = [1, -2 * radius * math.cos(TAU * frequency), radius**2]
    x = scipy.signal.lfilter([1], feedback, rng.normal(size=2 * n))[n:]
    return Record(x, 3, [frequency], frequency / quality + 1 / n)


def ring_down(rng: np.random.Generator, n: int) -> Record:
    """Modes that are struck at the start, or grow until the end."""
    count, damped, t = pick(rng, (1, 2, 3)), rng.random() < 0.6, np.arange(n)
    frequencies = _apart(rng, count)
    quality = pick(rng, (6 * count, 40, 300, n / 10))
    decays = np.maximum(math.pi * frequencies / quality, 2 / n)
    modes = [
        np.exp(-d * t) * _waves(rng, t, [f], 1.0) for f, d in zip(frequencies, decays, strict=True)
    ]
    x = np.sum(modes, axis=0) + 0.1 / math.sqrt(n) / 4 * rng.normal(size=n)
    x = x[::-1] if rng.random() < 0.2 and quality > 100 and n < 10**4 else x
    return Record(x, count, frequencies, decays / TAU / 2 + 0.1 / n, {"damped": damped})


def gaps(rng: np.random.Generator, n: int) -> Record:
    record, t = steady(rng, n), np.arange(n)
    is_lost = pick(rng, (rng.random(n) < 0.3, t % 24 > 11, np.abs(t / n - 0.45) < 0.2, t % 97 == 0))
    x = np.where(is_lost, np.nan, record.x + pick(rng, (0, 2)) * t / n)
    return record._replace(x=x, options={"nan_policy": "omit"}, is_all=False)


def uneven_times(rng: np.random.Generator, n: int) -> Record:
    """At random, on some nights, or in two runs far apart; perhaps with weights."""
    count, nights = min(n, 1500), rng.choice(3 * min(n, 1500), min(n, 1500), replace=False)
    run = np.arange(count // 2) + rng.uniform(0, 0.01, count // 2)
    times, top = pick(
        rng,
        (
            (rng.uniform(0, count, count), 0.5),
            (nights + rng.uniform(0, 0.25, count), 4),
            (np.append(run, run + rng.uniform(3, 20) * count), 0.45),
        ),
    )
    frequencies = _apart(rng, pick(rng, (1, 2, 3)), 0.1 * top, 0.9 * top)
    errors = pick(rng, (np.full(len(times), 0.05), rng.choice([0.03, 3], len(times))))
    x = 12 + _waves(rng, times, frequencies, np.geomspace(1, 0.4, len(frequencies)))
    x += errors * rng.normal(size=len(times))
    options = {"times": times, "weights": errors**-2, "band": (0, top)}
    return Record(x, 5, frequencies, 0.2 / np.ptp(times), options, is_all=True)


KINDS: dict[str, Callable[[np.random.Generator, int], Record]] = {
    each.__name__: each
    for each in (
        noise,
        steady,
        season_on_a_trend,
        comb,
        few_cycles,
        part_of_a_cycle,
        close_tones,
        unsteady,
        varying_cycles,
        driven_mode,
        ring_down,
        gaps,
        uneven_times,
    )
}
SHORT, LONG = (300, 731, 2048, 5003, 20_000), (2**17, 150_001)


def make(kind: str, seed: int, dense: str) -> Record:
    """Long enough for the sparse route to read a small part of it, if that is asked for."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    record = KINDS[kind](rng, pick(rng, LONG if dense == "never" else SHORT))
    return record._replace(options={**record.options, "dense": dense, "random_state": seed})
