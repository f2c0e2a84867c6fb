"""Hashing by a random stride and a window, for any length."""

import math

import numpy as np

from .._jit import fma, helper, kernel
from .._modular import affine_mod, character, characters, product_mod, random_unit
from .._types import Complexes, Floats, Ints
from ..fft import fft_rows
from ..filters import Filter, Window
from ..filters._window import gain_at
from ..registry import register
from ..signals import Signal
from ._base import Candidates, Footprint, Hasher, LineHashing, Request

_MIN_BINS = 16


@register("permutation")
class PermutationHasher(Hasher):
    """Reads at a random stride σ coprime to n, applies the filter and folds the taps into bins.

    The stride moves frequency f to the tone σ·f mod n, and bin j holds the tones near j·n/B. Any
    two frequencies are apart in most draws, and B need not divide n.
    """

    def draw(self, request: Request, filter: Filter, rng: np.random.Generator) -> LineHashing:
        (n,) = request.shape
        spread = 2 * filter.reach(filter.choose_leakage(request.leakage))
        # Bins much finer than the frequency grid separate nothing more.
        wanted = min(max(request.n_bins, spread * request.n_tones), spread * n)
        window = filter.design(fast_size(max(wanted, _MIN_BINS, 2 * spread)), request.leakage)
        return PermutationHashing(n, window, random_unit(n, rng), int(rng.integers(n)))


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
        self._first_tap = (shift - stride * (len(window.taps) // 2)) % n

    def measure(self, signal: Signal, offsets: Ints) -> Complexes:
        n_taps = len(self.window.taps)
        starts, run_length, rows = _plan_runs(offsets, n_taps, self.stride, self._first_tap, self.n)
        samples = signal.read_strided(starts, self.stride, run_length)
        table = np.zeros((len(offsets), self.n_bins), np.complex128)
        _fold(samples, rows, self.window.taps, table)
        return fft_rows(table)

    def footprint(self, frequencies: Ints, offsets: Ints) -> Footprint:
        window, n = self.window, self.n
        bins, gains = _place(frequencies, self.stride, n, self.n_bins, window._pieces, window.reach)
        shifts = affine_mod(offsets, self.stride, self.shift, n)
        return Footprint(bins, gains, characters(frequencies, shifts, n))

    def identify(self, bins: Ints, tones: Ints, readings: Complexes) -> tuple[Ints, Complexes]:
        permutation = self._inverse_stride, self.shift, self.n
        response = self.n_bins, self.window._pieces, self.window.reach
        return _identify(bins, tones, readings, *permutation, *response)


def fast_size(at_least: float) -> int:
    """The next of 2^a and 3·2^a: fast FFT lengths, and few enough for plans to be reused."""
    power = 1 << max(0, math.ceil(math.log2(max(at_least, 1))))
    return 3 * power // 4 if 3 * power // 4 >= at_least else power


@kernel
def _plan_runs(
    offsets: Ints, n_taps: int, stride: int, first_tap: int, n: int
) -> tuple[Ints, int, Ints]:
    """Starts and length of the runs to read, and where each row's taps begin among the samples.

    Rows at close offsets overlap, and share one longer run.
    """
    lowest = highest = offsets[0]
    for offset in offsets:
        lowest, highest = min(lowest, offset), max(highest, offset)
    shared = highest - lowest < (len(offsets) - 1) * n_taps
    starts = np.empty(1 if shared else len(offsets), np.int64)
    rows = np.empty(len(offsets), np.int64)
    for row in range(len(offsets)):
        rows[row] = offsets[row] - lowest if shared else row * n_taps
    for run in range(len(starts)):
        starts[run] = (product_mod(lowest if shared else offsets[run], stride, n) + first_tap) % n
    return starts, n_taps + highest - lowest if shared else n_taps, rows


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
    frequencies: Ints, stride: int, n: int, n_bins: int, pieces: Floats, reach: float
) -> tuple[Ints, Floats]:
    width = int(np.ceil(2 * reach))
    bins = np.empty((len(frequencies), width), np.int64)
    gains = np.empty((len(frequencies), width))
    for i in range(len(frequencies)):
        tone = float(product_mod(frequencies[i], stride, n))
        first = np.floor(tone * (n_bins / n) - reach) + 1
        offset = _bin_offset(tone, first, n, n_bins)
        for touched in range(width):
            j = int(first) + touched
            bins[i, touched] = j + n_bins if j < 0 else j - n_bins if j >= n_bins else j
            gains[i, touched] = gain_at(pieces, reach, offset - touched)
    return bins, gains


@kernel
def _identify(
    bins: Ints,
    tones: Ints,
    readings: Complexes,
    inverse_stride: int,
    shift: int,
    n: int,
    n_bins: int,
    pieces: Floats,
    reach: float,
) -> tuple[Ints, Complexes]:
    frequencies, values = np.empty(len(bins), np.int64), np.empty(len(bins), np.complex128)
    count = 0
    for i in range(len(bins)):
        offset = _bin_offset(float(tones[i]), float(bins[i]), n, n_bins)
        if abs(offset) > n_bins / 2:
            offset = _bin_offset(tones[i] - math.copysign(n, offset), float(bins[i]), n, n_bins)
        if -0.5 <= offset < 0.5:
            frequency = product_mod(tones[i], inverse_stride, n)
            unshifted = readings[i] * character(float(frequency), float(-shift), float(n))
            frequencies[count] = frequency
            values[count] = unshifted * (1.0 / gain_at(pieces, reach, offset))
            count += 1
    return frequencies[:count], values[:count]


@helper
def _bin_offset(tone: float, j: float, n: int, n_bins: int) -> float:
    """tone·n_bins/n − j, without the cancellation that would cost the gain its last digits."""
    centre = j * n
    return (fma(tone, float(n_bins), -centre) - fma(j, float(n), -centre)) / n
