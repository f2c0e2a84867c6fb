"""A hasher draws hashings. A hashing reads the signal, and says where each frequency lands."""

import math

import numpy as np
from numpy.typing import NDArray

from sfftkit.filters import Filter
from sfftkit.hashers import Candidates, Footprint, Hasher, LineHashing, Request
from sfftkit.kernels import phasors
from sfftkit.signals import Signal

Ints = NDArray[np.int64]
Complexes = NDArray[np.complex128]

_MAX_EXCESS = 16


class CoprimeHasher(Hasher):
    """Aliasing that favours another prime factor of n each round. It uses no filter.

    Frequencies that are equal modulo one round's number of bins differ modulo a coprime one, by
    the Chinese remainder theorem. It suits lengths such as 63·64·65; where n is a power of one
    prime, it is plain aliasing.
    """

    def draw(self, request: Request, filter: Filter, rng: np.random.Generator) -> LineHashing:
        (n,) = request.shape
        wanted = min(max(request.n_bins, request.n_tones), n)
        trials = np.arange(1, math.isqrt(n) + 1)
        small = trials[n % trials == 0]
        divisors = np.union1d(small, n // small)
        divisors = divisors[divisors <= _MAX_EXCESS * wanted]
        if divisors[-1] < wanted and request.round == 0:
            raise ValueError(
                f"CoprimeHasher cannot hash a signal of length {n}, which has no divisor near "
                f"{wanted}; the 'permutation' hasher fits any length"
            )
        primes = [d for d in divisors[1:] if np.count_nonzero(d % divisors == 0) == 2] or [1]
        prime = int(primes[request.round % len(primes)])
        enough = divisors[divisors >= min(wanted, divisors[-1])]
        # The fewest bins that hold the prime as often as n does, or as `wanted` has room for.
        shares = np.minimum(np.gcd(enough, math.gcd(n, prime**40)), wanted)
        return CoprimeHashing(n, int(enough[shares.argmax()]), int(rng.integers(n)))


class CoprimeHashing(LineHashing):
    """Every (n/B)-th sample from `shift` on, which puts frequency f in bin f mod B."""

    def __init__(self, n: int, n_bins: int, shift: int) -> None:
        self.n = n
        self.n_bins = n_bins
        self.shift = shift
        self.noise_share = 1 / n_bins
        self.is_complete = n_bins == n
        self.candidates = Candidates(n, pitch=1.0, spacing=n_bins, reach=n / 2)

    def measure(self, signal: Signal, offsets: Ints) -> Complexes:
        steps = np.arange(self.n_bins) * (self.n // self.n_bins)
        samples = signal.read((self.shift + offsets[:, None] + steps) % self.n)
        return np.fft.fft(samples, norm="forward")

    def footprint(self, frequencies: Ints, offsets: Ints) -> Footprint:
        bins = frequencies[:, None] % self.n_bins
        shifts = (self.shift + offsets[:, None]) % self.n
        return Footprint(bins, np.ones(bins.shape), phasors(frequencies, shifts, self.n))

    def identify(self, bins: Ints, tones: Ints, readings: Complexes) -> tuple[Ints, Complexes]:
        return tones, readings / phasors(tones, self.shift, self.n)
