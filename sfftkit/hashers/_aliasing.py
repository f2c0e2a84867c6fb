"""Hashing by subsampling: frequency f lands in bin f mod B, and nowhere else."""

import numpy as np

from .._compiler import compilable
from .._component import register
from .._numeric import (
    WIDTH,
    affine,
    character,
    characters,
    divisor_near,
    divisors_of,
    empty,
    kernel,
    load,
    store,
)
from .._types import Complexes, Floats, Ints, Table
from ..filters import Filter
from ..signals import Signal
from ._base import Candidates, Footprint, Hasher, LineHashing, Request
from ._bin_fft import BinFFT, bin_fft

_MAX_EXCESS = 16


@register("aliasing")
class AliasingHasher(Hasher):
    """Reads every (n/B)-th sample: one read a bin, and no leakage. It uses no filter.

    The number of bins B must divide n, and frequencies that are equal modulo B collide in every
    draw.
    """

    def draw(self, request: Request, filter: Filter, rng: np.random.Generator) -> LineHashing:
        (n,) = request.shape
        wanted = max(request.n_bins, request.n_tones)
        n_bins = divisor_near(n, wanted, _MAX_EXCESS)
        if n_bins is None:
            if request.round == 0:
                raise ValueError(
                    f"AliasingHasher cannot hash a signal of length {n}, which has no divisor near "
                    f"{wanted}; the 'permutation' and 'alias-first' hashers fit any length"
                )
            n_bins = int(divisors_of(n)[divisors_of(n) < wanted][-1])
        return AliasingHashing(n, n_bins, int(rng.integers(n)))


@compilable
class AliasingHashing(LineHashing):
    n: int
    shift: int
    _fft: BinFFT

    def __init__(self, n: int, n_bins: int, shift: int) -> None:
        self.n = n
        self.n_bins = n_bins
        self.shift = shift
        self.noise_share = 1 / n_bins
        self.is_complete = n_bins == n
        self.candidates = Candidates(n, 1.0, n_bins, n / 2)
        self._fft = bin_fft(n_bins)

    def measure(self, signal: Signal, offsets: Ints) -> Table:
        shifts, stride = self._shifts(offsets), self.n // self.n_bins % self.n
        return self._fft.of_rows(signal.read_strided(shifts, stride, self.n_bins, self.noise_share))

    def footprint(self, frequencies: Ints, offsets: Ints) -> Footprint:
        bins, gains = _place(frequencies, self.n_bins)
        return Footprint(bins, gains, characters(frequencies, self._shifts(offsets), self.n))

    def identify(self, bins: Ints, tones: Ints, readings: Complexes) -> tuple[Ints, Complexes]:
        return tones, _unshift(tones, readings, self.shift, self.n)

    def _shifts(self, offsets: Ints) -> Ints:
        return affine(offsets, 1, self.shift, self.n)


@kernel
def _place(frequencies: Ints, n_bins: int) -> tuple[Ints, Floats]:
    bins, gains = empty((len(frequencies), 1), np.int64), empty((len(frequencies), 1), np.float64)
    for i in range(len(frequencies)):
        bins[i, 0] = np.uint64(frequencies[i]) % np.uint64(n_bins)
        gains[i, 0] = 1.0
    return bins, gains


@kernel
def _unshift(spins: Ints, readings: Complexes, shift: int, n: int) -> Complexes:
    values = empty(len(spins), np.complex128)
    for start in range(0, len(spins), WIDTH):
        phasor = character(load(spins, start), float(-shift), float(n))
        store(values, start, load(readings, start) * phasor)
    return values
