"""Hashing by a random stride and a window, for any length."""

from typing import NamedTuple

import numpy as np

from .._component import register
from .._numeric import (
    WIDTH,
    Lanes,
    centred_product,
    character,
    characters,
    fast_size,
    fma,
    helper,
    kernel,
    load,
    random_unit,
    store,
    where,
)
from .._types import Complexes, Floats, Ints
from ..fft import fft_rows
from ..filters import Filter, Window, gain_at, gains_at
from ..signals import Signal
from ._base import Candidates, Footprint, Hasher, LineHashing, Request

_MIN_BINS = 16


@register("permutation")
class PermutationHasher(Hasher):
    """Reads at a random stride σ coprime to n, applies the filter and folds the taps into bins.

    The stride moves frequency f to the spin σ·f mod n, and bin j holds the spins near j·n/B. Any
    two frequencies are apart in most draws, and B need not divide n.
    """

    def draw(self, request: Request, filter: Filter, rng: np.random.Generator) -> LineHashing:
        (n,) = request.shape
        spread = 2 * filter.reach(filter.choose_leakage(request.leakage))
        # Bins much finer than the frequency grid separate nothing more.
        wanted = min(max(request.n_bins, spread * request.n_tones), spread * n)
        window = filter.design(fast_size(max(wanted, _MIN_BINS, 2 * spread)), request.leakage)
        below = min(request.span // len(window.taps) + 2, n) if request.span else None
        return PermutationHashing(n, window, random_unit(n, rng, below), int(rng.integers(n)))


class _Layout(NamedTuple):
    """Where the rows' samples are."""

    shifts: Ints
    starts: Ints
    """The first position of each run to read."""
    run_length: int
    rows: Ints
    """Where each row's taps begin among the samples read."""


class PermutationHashing(LineHashing):
    def __init__(self, n: int, window: Window, stride: int, shift: int) -> None:
        self.n = n
        self.window = window
        self.stride = stride
        self.shift = shift
        self.n_bins = window.n_bins
        self.noise_share = window.noise_share
        self.leakage = window.leakage
        self.spread = 2 * window.reach
        pitch = n / self.n_bins
        self.candidates = Candidates(n, pitch, 1, window.reach * pitch)
        self._inverse_stride = pow(stride, -1, n)
        self._last_layout: tuple[bytes, _Layout] | None = None

    def measure(self, signal: Signal, offsets: Ints) -> Complexes:
        _, starts, run_length, rows = self._layout(offsets)
        samples = signal.read_strided(starts, self.stride, run_length)
        table = np.zeros((len(offsets), self.n_bins), np.complex128)
        _fold(samples, rows, self.window.taps, table)
        return fft_rows(table)

    def footprint(self, frequencies: Ints, offsets: Ints) -> Footprint:
        window, n = self.window, self.n
        bins, gains = _place(frequencies, self.stride, n, self.n_bins, window._series, window.reach)
        return Footprint(bins, gains, characters(frequencies, self._layout(offsets).shifts, n))

    def identify(self, bins: Ints, tones: Ints, readings: Complexes) -> tuple[Ints, Complexes]:
        permutation = self._inverse_stride, self.shift, self.n
        response = self.n_bins, self.window._series, self.window.reach
        return _identify(bins, tones, readings, *permutation, *response)

    def _layout(self, offsets: Ints) -> _Layout:
        """Remembered, as a plan asks for the same rows of every signal."""
        key, last = offsets.tobytes(), self._last_layout
        if last is not None and last[0] == key:
            return last[1]
        n_taps, steps = len(self.window.taps), offsets.tolist()
        lowest, span = min(steps), max(steps) - min(steps)
        if span < (len(steps) - 1) * n_taps:
            # The rows overlap, and share one longer run.
            runs, run_length, rows = [lowest], n_taps + span, offsets - lowest
        else:
            runs, run_length, rows = steps, n_taps, n_taps * np.arange(len(steps))
        shifts = np.array([(self.shift + self.stride * step) % self.n for step in steps])
        starts = np.array(
            [(self.shift + self.stride * (run - n_taps // 2)) % self.n for run in runs]
        )
        layout = _Layout(shifts, starts, run_length, rows)
        self._last_layout = key, layout
        return layout


@kernel
def _fold(samples: Complexes, rows: Ints, taps: Floats, table: Complexes) -> None:
    """Add each windowed sample to the column of its time modulo the number of bins."""
    n_bins = table.shape[1]
    flat = samples.reshape(samples.size)
    for row in range(len(rows)):
        tap, column = 0, -(len(taps) // 2) % n_bins
        while tap < len(taps):
            length = min(n_bins - column, len(taps) - tap)
            source, weights, target = flat[rows[row] + tap :], taps[tap:], table[row, column:]
            for i in range(length):
                target[i] += complex(source[i].real * weights[i], source[i].imag * weights[i])
            tap, column = tap + length, 0


@kernel
def _place(
    frequencies: Ints, stride: int, n: int, n_bins: int, series: Floats, reach: float
) -> tuple[Ints, Floats]:
    width = int(np.ceil(2 * reach))
    bins = np.empty((len(frequencies), width), np.int64)
    gains = np.empty((len(frequencies), width))
    some_firsts, some_gains = np.empty(2 * WIDTH, np.int64), np.empty(2 * WIDTH)
    for start in range(0, len(frequencies), 2 * WIDTH):
        middle = min(start + WIDTH, len(frequencies) - 1)
        first, one = _first_bin(load(frequencies, start), stride, n, n_bins, reach)
        store(some_firsts, 0, first)
        first, two = _first_bin(load(frequencies, middle), stride, n, n_bins, reach)
        store(some_firsts, WIDTH, first)
        for touched in range(width):
            pair = gains_at(series, reach, one - touched, two - touched)
            store(some_gains, 0, pair[0])
            store(some_gains, WIDTH, pair[1])
            for lane in range(min(2 * WIDTH, len(frequencies) - start)):
                i, j = np.uint64(start + lane), some_firsts[lane] + touched
                bins[i, touched] = j - n_bins if j >= n_bins else j
                gains[i, touched] = some_gains[lane]
    return bins, gains


@kernel
def _identify(
    bins: Ints,
    spins: Ints,
    readings: Complexes,
    inverse_stride: int,
    shift: int,
    n: int,
    n_bins: int,
    series: Floats,
    reach: float,
) -> tuple[Ints, Complexes]:
    frequencies, values = np.empty(len(bins), np.int64), np.empty(len(bins), np.complex128)
    some_frequencies, some_values = np.empty(WIDTH, np.int64), np.empty(WIDTH, np.complex128)
    some_offsets = np.empty(WIDTH)
    count = 0
    for start in range(0, len(bins), WIDTH):
        spin, j = load(spins, start), load(bins, start)
        spin -= n * np.rint(spin * (1.0 / n) - j * (1.0 / n_bins))
        offset = _bin_offset(spin, j, n, n_bins)
        frequency = centred_product(spin, float(inverse_stride), float(n))
        unshifted = load(readings, start) * character(frequency, float(-shift), float(n))
        store(some_frequencies, 0, where(frequency < 0, frequency + n, frequency))
        store(some_values, 0, unshifted * (1.0 / gain_at(series, reach, offset)))
        store(some_offsets, 0, offset)
        for lane in range(min(WIDTH, len(bins) - start)):
            frequencies[count], values[count] = some_frequencies[lane], some_values[lane]
            # Just under a half either way, so that a spin on the border has exactly one home.
            count += abs(some_offsets[lane] + 1e-14) < 0.5
    return frequencies[:count], values[:count]


@helper
def _first_bin(
    frequency: Lanes, stride: int, n: int, n_bins: int, reach: float
) -> tuple[Lanes, Lanes]:
    """The lowest bin within reach of a frequency's spin, and the spin's offset from it."""
    spin = centred_product(frequency, float(stride), float(n))
    first = np.floor(spin * (n_bins / n) - reach) + 1
    return where(first < 0, first + n_bins, first), _bin_offset(spin, first, n, n_bins)


@helper
def _bin_offset(spin: Lanes, j: Lanes, n: int, n_bins: int) -> Lanes:
    """spin·n_bins/n − j, without the cancellation that would cost the gain its last digits."""
    centre = j * float(n)
    return (fma(spin, float(n_bins), -centre) - fma(j, float(n), -centre)) * (1.0 / n)
