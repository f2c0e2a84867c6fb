"""The lines in a spectrum of which every coefficient is known."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._numeric import abs2, kernel, zeros
from ..._types import Complexes, Floats, Ints
from ._fit import MARGIN
from ._groups import WHOLE_BINS, Patches, Residual, explain
from ._lines import NO_LINES, Lines, Record, ascending, heights, new_lines, subtract_lines
from ._peaks import BLOCK, Relief, propose, survey_spectrum

# Lines past the k-th are fitted too, or they would bias the others and blur the ranking.
_SPARE_LINES = 4


class Analysis(NamedTuple):
    lines: Lines
    record: Record
    left: float
    """The largest amplitude that no line accounts for, in the lines' units."""
    backdrop: Floats
    """Rows of frequency, of the highest amplitude near it, and of the noise's."""


def analyse(
    values: NDArray[Any], record: Record, k: int, energy: float, room: Any = None
) -> Analysis:
    """The k strongest lines and a few more, from the DFT over n of a signal of this energy.

    For a real signal `values` is the half spectrum. `room` is memory that may be overwritten.
    """

    # Time may grow with the number of tones asked for.
    record = record._replace(patience=max(k // 5, 2))

    def residual(lines: Lines, patches: Patches) -> Complexes:
        near = values.take(patches.bins).astype(np.complex128, copy=False)
        subtract_lines(near, patches.firsts, patches.edges, patches.needs, lines, record)
        return near

    if len(values) <= WHOLE_BINS:
        return _analyse_short(values, record, residual)
    relief = survey_spectrum(values, record, energy, room)
    backdrop = _backdrop(relief, record, len(values))
    # In a long spectrum the highest blocks usually hold all k, and the rest need no search.
    n_searched = 64 * k + 256
    heights_at = relief.highest.max(axis=0) if len(relief.floor) > 4 * n_searched else None
    least = (
        0.0 if heights_at is None else np.partition(heights_at, -n_searched)[-n_searched] * energy
    )
    guesses = propose(values, relief, record, least=least)
    # An offset needs no low ground beside it.
    is_offset = abs(values[0]) ** 2 > 8 * relief.floor[0] * energy
    if is_offset and (not len(guesses) or guesses["frequency"][0] * record.n_bins > 0.7):
        offset = values[0] / (2 if record.is_real else 1)
        guesses = ascending(new_lines(np.zeros(1), offset, relief.floor[0] * energy), guesses)
    lines = _take_strongest(NO_LINES, guesses, residual, record, k)
    if _kth_height(lines, record, k) ** 2 < least * (12 if record.is_real else 3):
        lower = propose(values, relief, record)
        is_new = ~np.isin(lower["frequency"], guesses["frequency"])
        lines = _take_strongest(lines, lower[is_new], residual, record, k)
    hidden = _under_skirts(values, lines, relief, record, k)
    lines = _take_strongest(lines, hidden, residual, record, k)
    return Analysis(lines, record, _largest_left(relief, lines, record, len(values)), backdrop)


def _under_skirts(
    values: NDArray[Any], lines: Lines, relief: Relief, record: Record, k: int
) -> Lines:
    """Guesses near steady lines so far above the noise that even their tapered skirts hide some."""
    bar = max(
        float(relief.floor.min()) * relief.unit,
        record.rounding,
        0.01 * _kth_height(lines, record, k) ** 2,
    )
    ratios = np.abs(lines["amplitude"]) * (lines["is_unsteady"] == 0) / math.sqrt(bar)
    # Under the taper a skirt falls with the cube of the distance, but for what padding adds.
    padding = 1 - record.n / record.n_bins
    reaches = np.maximum(np.cbrt(ratios / 5), ratios * padding**2)
    guesses, stop = [NO_LINES], -math.inf
    for i in np.flatnonzero(reaches > MARGIN):
        centre, reach = int(lines["frequency"][i] * record.n_bins), 2 * int(reaches[i]) + 128
        if centre + reach // 2 > stop:
            first, stop = centre - reach, centre + reach
            if record.is_real or 2 * reach >= len(values):
                first, stop = (
                    (max(first, 0), min(stop, len(values))) if record.is_real else (0, len(values))
                )
            rest = without_lines(
                values.take(np.arange(first, stop), mode="wrap"), lines, record, first
            )
            near = survey_spectrum(rest, record, relief.unit)
            new = propose(rest, near, record, first)
            guesses.append(apart_from(new, ascending(*guesses), record, 1.5))
            relief.powers[0].put(np.arange(first, stop) % len(values), near.powers[0, : len(rest)])
            blocks = np.arange(first // BLOCK, -(-stop // BLOCK)) % len(relief.floor)
            relief.highest[0, blocks] = relief.powers[0].reshape(-1, BLOCK)[blocks].max(axis=1)
    return ascending(*guesses)


def _take_strongest(
    lines: Lines, guesses: Lines, residual: Residual, record: Record, k: int
) -> Lines:
    """Try guesses, the highest first, until those that are left could not be among the k."""
    sizes = np.abs(heights(guesses, record))
    order, start = np.argsort(-sizes), 0
    while start < len(order) and 1.3 * sizes[order[start]] > _kth_height(lines, record, k):
        count = max(k - len(lines), start // 2) + _SPARE_LINES
        batch, start = guesses.take(order[start : start + count]), start + count
        lines = explain(ascending(lines, apart_from(batch, lines, record, 1.5)), residual, record)
    return lines


def apart_from(guesses: Lines, lines: Lines, record: Record, gap: float) -> Lines:
    """The guesses that are this many bins from every line, and off the hills of unsteady ones."""
    if not len(lines) or not len(guesses):
        return guesses
    turns = guesses["frequency"][:, None] - lines["frequency"]
    gaps = np.abs(turns - np.rint(turns)) * record.n_bins
    return guesses[
        (gaps > gap + lines["is_unsteady"] * (2 + np.minimum(lines["reach"], 32))).all(axis=1)
    ]


def _kth_height(lines: Lines, record: Record, k: int) -> float:
    return float(np.sort(np.abs(heights(lines, record)))[-k]) if len(lines) >= k else 0.0


def _analyse_short(values: NDArray[Any], record: Record, residual: Residual) -> Analysis:
    sizes, places = np.abs(values), np.arange(len(values)) / record.n_bins
    halves = np.where(record.is_real & (places % 0.5 == 0), 0.5, 1.0)
    if record.n <= 2:
        # Too few samples to tell a frequency, or noise.
        lines = new_lines(places, values * halves, 0.0)[sizes**2 > record.rounding]
    else:
        top = int(sizes.argmax())
        lines = explain(new_lines(places[top : top + 1], values[top], 0.0), residual, record)
    left = float(np.abs(without_lines(values, lines, record)).max())
    sizes *= halves * (2 if record.is_real else 1)
    return Analysis(lines, record, left, np.array([places, sizes, np.full(len(sizes), left)]))


def without_lines(values: NDArray[Any], lines: Lines, record: Record, first: int = 0) -> Complexes:
    rest, edges = (
        values.astype(np.complex128),
        np.append(np.arange(0, len(values), 256), len(values)),
    )
    subtract_lines(rest, edges[:-1] + first, edges, np.zeros(len(edges)), lines, record)
    return rest


def _largest_left(relief: Relief, lines: Lines, record: Record, size: int) -> float:
    """The highest tapered peak that is neither in a line's patch nor on its hill."""
    power = _highest_elsewhere(
        relief.powers[0],
        relief.highest[0],
        30 * relief.floor.min(),
        relief.unit,
        lines,
        record,
        size,
    )
    # Midway between bins the taper loses 15%.
    elsewhere = math.sqrt(1.5 * power * relief.unit) / 0.85
    return max(elsewhere, 1.3 * float(lines["left"].max(initial=0)))


@kernel
def _highest_elsewhere(
    powers: NDArray[np.float32],
    highest: Floats,
    noise: float,
    unit: float,
    lines: Lines,
    record: Record,
    size: int,
) -> float:
    is_covered, largest = zeros(len(highest), np.bool_), 0.0
    for line in lines:
        place, reach = int(line.frequency * record.n_bins), int(line.reach) + MARGIN - 2
        for j in range(place - reach, place + reach + 1):
            at = min(max(j, 0), size - 1) if record.is_real else j % size
            powers[at], is_covered[at // BLOCK] = 0, True
        for sign in range(-1, 2 if line.is_unsteady else -1, 2):
            # Its sidebands go on for as long as they fall, down to 60 dB below it.
            least = max(noise, 1e-6 * abs2(line.amplitude) / unit)
            b, lowest = (place + sign * reach) % size // BLOCK, np.inf
            while 0 <= b < len(highest) and least < highest[b] < 6 * lowest:
                is_covered[b], lowest = True, min(lowest, highest[b])
                for j in range(b * BLOCK, (b + 1) * BLOCK):
                    powers[j] = 0
                b += sign
    for b in range(len(highest)):
        if not is_covered[b]:
            largest = max(largest, highest[b])
        for j in range(b * BLOCK, min((b + 1) * BLOCK, size) if is_covered[b] else 0):
            largest = max(largest, powers[j])
    return largest


def _backdrop(relief: Relief, record: Record, size: int) -> Floats:
    """Few enough points to keep with a result: evenly spaced, and closer towards 0."""
    if size <= 4096:
        places = np.arange(size)
        powers = np.array([relief.powers[0, :size], relief.floor[places // BLOCK]], np.float64)
    else:
        starts = _backdrop_blocks(len(relief.floor), record.is_real)
        places = np.minimum(
            (starts + np.append(starts[1:], len(relief.floor))) * (BLOCK // 2), size - 1
        )
        powers = np.array([np.maximum.reduceat(relief.highest[0], starts), relief.floor[starts]])
    amplitudes = np.sqrt(powers * (1.5 * relief.unit)) * (2 if record.is_real else 1)
    return np.vstack([places / record.n_bins, amplitudes])


@lru_cache(maxsize=16)
def _backdrop_blocks(n_blocks: int, is_real: bool) -> Ints:
    spread = np.linspace(0, 1, 2048, endpoint=False) ** 2
    if not is_real:
        spread = np.append(spread / 2, 1 - spread[1:] / 2)
    return np.unique(np.minimum(spread * n_blocks, n_blocks - 1).astype(np.int64))
