"""The simplest records, one sine or two, judged against the accuracy that their noise allows."""

import math
import sys
import warnings
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sfftkit import ConvergenceWarning, Tones, find_tones

from .scenes import pick

KINDS = "exact", "integers", "rounded floats", "noisy"
LENGTHS = 64, 67, 100, 127, 255, 256, 509, 1000, 1009, 2048, 3001, 4095
FEWEST_CYCLES = 1.5
# An estimate may be this many standard errors off, and a sine this many strong must be found.
ALLOWED_ERRORS, CLEAR_ERRORS = 6, 15
# What even an exact record's answer may be off by: of the strongest amplitude, or of a bin.
PRECISION = 1e-6
# The share of noisy records that may have a false tone: twice the default `false_alarm`.
MOST_FALSE_ALARMS = 0.002
# And that may be wrong otherwise. A floor that is estimated from few bins is at times far too high.
MOST_WRONG = 0.003


class Sines(NamedTuple):
    x: NDArray[Any]
    k: int
    cycles: NDArray[Any]
    """In the record; negative for some complex sines."""
    amplitudes: NDArray[Any]
    phases: NDArray[Any]
    offset: float
    step: float
    """What the samples were rounded to, or 0."""
    deviation: float
    """Of the noise or the rounding, in each real number."""

    def __str__(self) -> str:
        return (
            f"k={self.k} of {len(self.x)} {self.x.dtype} samples with cycles {self.cycles}, "
            f"amplitudes {self.amplitudes}, offset {self.offset:.4g}, noise {self.deviation:.2g}"
        )


def _draw_cycles(rng: np.random.Generator, n: int) -> float:
    """Most often near an end of the range, where a sine meets the trend or its own image."""
    cycles = pick(
        rng,
        (
            rng.uniform(FEWEST_CYCLES, 4),
            FEWEST_CYCLES * 10 ** rng.random(),
            rng.uniform(FEWEST_CYCLES, n / 2),
            n / 2 - 0.1 * 100 ** rng.random(),
        ),
    )
    return min(round(2 * cycles), n) / 2 if rng.random() < 0.1 else cycles


def _waves(n: int, cycles: NDArray[Any], phases: NDArray[Any]) -> NDArray[Any]:
    """Complex, of amplitude 1, a column each."""
    return np.exp(1j * (math.tau * (np.outer(np.arange(n), cycles) % n) / n + phases))


def make(kind: str, seed: int) -> Sines:
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    n = pick(rng, (pick(rng, LENGTHS), int(64 * 80 ** rng.random())))
    is_real, count = kind == "integers" or rng.random() < 0.8, pick(rng, (1, 2))
    cycles = np.array([_draw_cycles(rng, n) for _ in range(count)])
    while count == 2 and np.ptp(cycles) < 1:
        cycles[1] = _draw_cycles(rng, n)
    # At Nyquist a real sine's phase cannot be told from its amplitude.
    phases = rng.uniform(0, math.tau, count) * ~(is_real & (cycles == n / 2))
    cycles *= 1 if is_real else rng.choice([-1, 1], count)

    bits = pick(rng, (8, 12, 16))
    full_scale = 2.0 ** (bits - 1) if kind == "integers" else pick(rng, (1.0, 1.0, 1e-3, 500.0))
    amplitudes = full_scale * rng.uniform(0.2, 0.33) * np.array([1, 30 ** -rng.random()])[:count]
    offset = full_scale * rng.uniform(0.03, 0.33) * pick(rng, (0, 0, 1, -1))
    x = _waves(n, cycles, phases) @ amplitudes + offset
    x, step, deviation = x.real if is_real else x, 0.0, 0.0
    if kind == "noisy":
        deviation = amplitudes[0] / math.sqrt(2) * 10 ** -(rng.uniform(0, 100) / 20)
        x = x + rng.normal(0, deviation, n) + (0 if is_real else 1j * rng.normal(0, deviation, n))
    elif kind != "exact":
        step = full_scale / 2 ** (bits - 1)
        x, deviation = step * np.round(x / step), step / math.sqrt(12)
        x = x.astype(np.int8 if bits == 8 else np.int16) if kind == "integers" else x
    k = count + bool(offset) + pick(rng, (0, 3))
    return Sines(x, k, cycles, amplitudes, phases, offset, step, deviation)


class Bounds(NamedTuple):
    """Standard errors that no estimate can beat (Cramér–Rao)."""

    cycles: NDArray[Any]
    amplitudes: NDArray[Any]
    offset: float


def _bounds(sines: Sines) -> Bounds:
    n, count = len(sines.x), len(sines.cycles)
    waves, position = _waves(n, sines.cycles, sines.phases), np.arange(n)[:, None] / n
    by_phase, ones = 1j * waves * sines.amplitudes, np.ones((n, 1))
    slopes = np.hstack([math.tau * position * by_phase, waves, ones, 1j * ones, by_phase])
    slopes /= (norms := np.linalg.norm(slopes, axis=0))
    slopes = slopes.real if np.isrealobj(sines.x) else np.vstack([slopes.real, slopes.imag])
    # The pseudo-inverse passes over what a real record cannot show, such as a phase at Nyquist.
    errors = sines.deviation * np.linalg.norm(np.linalg.pinv(slopes, 1e-9), axis=1) / norms
    return Bounds(errors[:count], errors[count : 2 * count], errors[2 * count])


def faults(sines: Sines, tones: Tones) -> list[str]:
    """The names of what is wrong with the answer."""
    if not tones.converged:
        return ["not converged"]
    n, bounds, found = len(sines.x), _bounds(sines), set[str]()
    # Rounding is no noise: it has lines of its own, under a step, and one may lie on a sine.
    slack = sines.step + PRECISION * sines.amplitudes[0]
    is_spoken_for = tones.frequencies == 0
    mean = tones.amplitudes[is_spoken_for] @ np.cos(tones.phases[is_spoken_for])
    is_clear = sines.amplitudes > CLEAR_ERRORS * bounds.amplitudes
    for i, (cycles, amplitude) in enumerate(zip(sines.cycles, sines.amplitudes, strict=True)):
        distances = np.abs((n * tones.frequencies - cycles + n / 2) % n - n / 2)
        if distances.min(initial=n) > max(0.5, min(ALLOWED_ERRORS * bounds.cycles[i], 1)):
            found |= {"sine missed"} if is_clear[i] else set()
            continue
        nearest = distances.argmin()
        is_spoken_for[nearest] = True
        # A sine that may be left out pulls the other one.
        if not is_clear.all():
            continue
        if distances[nearest] > ALLOWED_ERRORS * bounds.cycles[i] + slack / amplitude:
            found.add("wrong frequency")
        error = abs(tones.amplitudes[nearest] - amplitude)
        if error > ALLOWED_ERRORS * bounds.amplitudes[i] + slack:
            found.add("wrong amplitude")
        if tones.widths[nearest]:
            found.add("called unsteady")
    # An offset that is not clear of the noise may be left out too.
    allowed = (ALLOWED_ERRORS if mean else CLEAR_ERRORS) * bounds.offset + slack
    if is_clear.all() and abs(mean - sines.offset) > allowed:
        found.add("wrong offset")
    if tones.amplitudes[~is_spoken_for].max(initial=0) > slack:
        found.add("false tone")
    return sorted(found)


def sweep(kind: str, seeds: Iterable[int]) -> Counter[str]:
    """Counts of the trials, the false alarms and the wrong answers, which stderr describes."""
    counts = Counter[str]()
    for seed in seeds:
        sines = make(kind, seed)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            found = faults(sines, find_tones(sines.x, sines.k, random_state=seed))
        counts["trials"] += 1
        if found:
            counts["false alarms" if (kind, found) == ("noisy", ["false tone"]) else "wrong"] += 1
            print(f"{kind}, seed {seed}: {', '.join(found)}, for {sines}", file=sys.stderr)
    return counts


def has_failed(counts: Counter[str]) -> bool:
    is_wrong = counts["wrong"] > MOST_WRONG * counts["trials"]
    return is_wrong or counts["false alarms"] > MOST_FALSE_ALARMS * counts["trials"] + 1
