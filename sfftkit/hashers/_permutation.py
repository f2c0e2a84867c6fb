"""Hashing by a random stride and a window, for any length."""

import numpy as np

from .._compiler import compilable
from .._component import register
from .._numeric import (
    WIDTH,
    Lanes,
    affine,
    centred_product,
    character,
    characters,
    empty,
    fast_size,
    fma,
    helper,
    kernel,
    load,
    product_mod,
    random_unit,
    store,
    where,
)
from .._types import Complexes, Floats, FloatTable, Ints, IntTable, Table
from ..filters import Filter, Window, to_gains
from ..signals import Signal
from ._base import Candidates, Footprint, Hasher, LineHashing, Request
from ._bin_fft import BinFFT, bin_fft
from ._table_kernels import divide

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


@compilable
class PermutationHashing(LineHashing):
    n: int
    stride: int
    shift: int
    _inverse_stride: int
    _taps: Floats
    _series: Floats
    _reach: float
    _fft: BinFFT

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
        self._taps, self._series, self._reach = window._taps, window._series, window.reach
        self._fft = bin_fft(self.n_bins)

    def measure(self, signal: Signal, offsets: Ints) -> Table:
        starts, length, rows = _runs(offsets, len(self._taps), self.stride, self.shift, self.n)
        samples = signal.read_strided(starts, self.stride, length)
        return self._fft.of_rows(_fold(samples, rows, self._taps, self.n_bins))

    def footprint(self, frequencies: Ints, offsets: Ints) -> Footprint:
        n, stride = self.n, self.stride
        bins, gains = _place(frequencies, stride, n, self.n_bins, self._reach)
        to_gains(self._series, self._reach, gains.ravel())
        shifts = affine(offsets, stride, self.shift, n)
        return Footprint(bins, gains, characters(frequencies, shifts, n))

    def identify(self, bins: Ints, tones: Ints, readings: Complexes) -> tuple[Ints, Complexes]:
        found = _unpermute(
            bins, tones, readings, self._inverse_stride, self.shift, self.n, self.n_bins
        )
        frequencies, values, gains = found
        to_gains(self._series, self._reach, gains)
        divide(values, gains)
        return frequencies, values


@kernel
def _runs(offsets: Ints, n_taps: int, stride: int, shift: int, n: int) -> tuple[Ints, int, Ints]:
    """Where each run of samples starts, their length, and where among them each row's taps do."""
    lowest = highest = offsets[0]
    for offset in offsets:
        lowest, highest = min(lowest, offset), max(highest, offset)
    # Rows that overlap share one longer run.
    is_shared = highest - lowest < (len(offsets) - 1) * n_taps
    starts, rows = empty(1 if is_shared else len(offsets), np.int64), empty(len(offsets), np.int64)
    for row in range(len(offsets)):
        rows[row] = offsets[row] - lowest if is_shared else row * n_taps
    for run in range(len(starts)):
        first = (lowest if is_shared else offsets[run]) - n_taps // 2
        starts[run] = (shift + product_mod(first % n, stride, n)) % n
    return starts, n_taps + is_shared * (highest - lowest), rows


@kernel
def _fold(samples: Table, rows: Ints, taps: Floats, n_bins: int) -> Table:
    """Add each windowed sample to the column of its time modulo the number of bins."""
    table = empty((len(rows), n_bins), np.complex128)
    for row in range(len(rows)):
        run, first = divmod(rows[row], samples.shape[1])
        source, target = samples[run, first:], table[row]
        for j in range(n_bins):
            target[j] = 0
        tap, column = 0, -(len(taps) // 2) % n_bins
        while tap < len(taps):
            length = min(n_bins - column, len(taps) - tap)
            sums, weights = target[column : column + length], taps[tap : tap + length]
            for i in range(0, length, WIDTH):
                store(sums, i, load(sums, i) + load(source, tap + i) * load(weights, i))
            tap, column = tap + length, 0
    return table


@kernel
def _place(
    frequencies: Ints, stride: int, n: int, n_bins: int, reach: float
) -> tuple[IntTable, FloatTable]:
    """The bins that each frequency touches, and its offset from each."""
    count, width = len(frequencies), int(np.ceil(2 * reach))
    firsts, distances = empty(count, np.int64), empty(count, np.float64)
    for start in range(0, count, WIDTH):
        first, distance = _first_bin(load(frequencies, start), stride, n, n_bins, reach)
        store(firsts, start, first)
        store(distances, start, distance)
    bins, offsets = empty((count, width), np.int64), empty((count, width), np.float64)
    if width == 2:
        _list_touched(firsts, distances, n_bins, 2, bins, offsets)
    elif width == 3:
        _list_touched(firsts, distances, n_bins, 3, bins, offsets)
    else:
        _list_touched(firsts, distances, n_bins, width, bins, offsets)
    return bins, offsets


@helper
def _list_touched(
    firsts: Ints, distances: Floats, n_bins: int, width: int, bins: IntTable, offsets: FloatTable
) -> None:
    for i in range(len(firsts)):
        first, distance = firsts[i], distances[i]
        for touched in range(width):
            j = first + touched
            bins[i, touched], offsets[i, touched] = (
                j - n_bins if j >= n_bins else j,
                distance - touched,
            )


@kernel
def _unpermute(
    bins: Ints,
    spins: Ints,
    readings: Complexes,
    inverse_stride: int,
    shift: int,
    n: int,
    n_bins: int,
) -> tuple[Ints, Complexes, Floats]:
    """Of the spins in their nearest bins: the frequency, its reading at time 0, and the offset."""
    frequencies, values = empty(len(bins), np.int64), empty(len(bins), np.complex128)
    offsets = empty(len(bins), np.float64)
    for start in range(0, len(bins), WIDTH):
        spin, j = load(spins, start), load(bins, start)
        spin -= n * np.rint(spin * (1.0 / n) - j * (1.0 / n_bins))
        frequency = centred_product(spin, float(inverse_stride), float(n))
        store(frequencies, start, where(frequency < 0, frequency + n, frequency))
        store(values, start, load(readings, start) * character(frequency, float(-shift), float(n)))
        store(offsets, start, _bin_offset(spin, j, n, n_bins))
    count = 0
    for i in range(len(bins)):
        frequencies[count], values[count], offsets[count] = frequencies[i], values[i], offsets[i]
        # Just under a half either way, so that a spin on the border has exactly one home.
        count += abs(offsets[i] + 1e-14) < 0.5
    return frequencies[:count], values[:count], offsets[:count]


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
