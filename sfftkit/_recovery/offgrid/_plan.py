"""The draws of a sparse search for tones."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..._types import Ints, Shape
from ...hashers import Hasher, LineHashing, Measurement, Request
from ...signals import Signal
from .._model import Model
from .._plan import Components, Draw, Plan, remembered

# Rows at random, beside the locator's: its short offsets do not tell near frequencies apart.
_FREE_ROWS, _FREE_RUNS = 4, 12
_CHECK_ROWS, _CHECK_RUNS = 6, 20
# Strong tones are taken out of the samples, so a hasher's window need not be sharper.
_LEAKAGE = 1e-4
# A bin's noise over its tone, as the locator is told.
_NOISE = 0.3
# Numbers of bins to choose from, and how many of them take turns.
_CHOICES, _TURNS = 12, 4


class Fold(NamedTuple):
    """A draw on the first `length` samples. Any past the signal's end are gaps."""

    length: int
    draw: Draw
    n_located: int
    """How many of the rows are the locator's."""


class Rows(NamedTuple):
    """The samples at ``starts[:, None] + stride * arange(length)``."""

    starts: Ints
    stride: int
    length: int


class TonePlan(Plan):
    """Each round hashes a slightly shorter signal, of a length that its number of bins divides.

    Aliasing then serves any length, and makes other collisions in each round.
    """

    def __init__(
        self, shape: Shape, k: int, components: Components, seed: int, run_hasher: Hasher
    ) -> None:
        super().__init__(shape, k, components, seed, eps=0.0)
        self._run_hasher = run_hasher

    @remembered
    def fold(self, index: int, n_bins: int, covers_all: bool = False) -> Fold:
        """An envelope needs a table that `covers_all` of the signal, and so is a little longer."""
        filter, hasher, locator, _ = self.components
        rng = np.random.default_rng([self.seed, 0, index])
        length, n_bins = self._length(n_bins, 2 * index, covers_all)
        # A hasher that aliases takes the first divisor from 0.9 of what is asked for.
        hashing = hasher.draw(
            Request((length,), int(n_bins / 0.9), 0, _LEAKAGE, index), filter, rng
        )
        offsets = locator.offsets(hashing, _NOISE, rng)
        free = rng.integers(length, size=_FREE_ROWS)
        return Fold(length, Draw(hashing, np.append(offsets, free)), len(offsets))

    @remembered
    def runs(self, n_bins: int) -> Fold | None:
        """A draw whose rows are adjacent samples, and touch few chunks, if the hasher has one."""
        filter, _, locator, _ = self.components
        n, rng = self.size, np.random.default_rng([self.seed, 2])
        for _ in range(_CHOICES * _TURNS):
            hashing = self._run_hasher.draw(
                Request((n,), n_bins, 0, _LEAKAGE, 1, span=1), filter, rng
            )
            if not isinstance(hashing, LineHashing) or hashing.candidates.spacing != 1:
                return None
            offsets = locator.offsets(hashing, _NOISE, rng)
            # A tone between the bins jumps in phase at the end, so the rows had best not pass it.
            phases = np.angle(hashing.footprint(np.ones(1, np.int64), offsets).characters[:, 0])
            if np.all(np.diff(phases % math.tau)[np.diff(offsets) > 0] > 0):
                break
        return Fold(n, Draw(hashing, np.append(offsets, _spread(n, _FREE_RUNS, rng))), len(offsets))

    @remembered
    def check_rows(self, index: int, n_bins: int) -> Rows:
        """Fresh rows at another stride. The user's components have no part in them."""
        length, n_bins = self._length(n_bins, 2 * index + 1)
        rng, stride = np.random.default_rng([self.seed, 1, index]), length // n_bins
        return Rows(rng.integers(stride, size=_CHECK_ROWS), stride, n_bins)

    @remembered
    def check_runs(self, count: int) -> Rows:
        rng = np.random.default_rng([self.seed, 3])
        return Rows(_spread(self.size - count, _CHECK_RUNS, rng), 1, count)

    def _length(self, wanted: int, turn: int, is_longer: bool = False) -> tuple[int, int]:
        """A length near n, and a quick number of bins that divides it; another for each turn.

        The stride has no small factor, which would fold round frequencies together.
        """
        sizes = [scipy.fft.next_fast_len(wanted)]
        while len(sizes) < _CHOICES:
            sizes.append(scipy.fft.next_fast_len(sizes[-1] + 1 + wanted // 32))
        lengths = []
        for n_bins in sizes:
            stride = -(-self.size // n_bins) if is_longer else max(self.size // n_bins, 1)
            while math.gcd(stride, 2 * 3 * 5 * 7) > 1:
                stride += 1 if is_longer else -1
            lengths.append((stride * n_bins, n_bins))
        misses = [abs(length - self.size) for length, _ in lengths]
        most = max(0.01 * self.size, sorted(misses)[_TURNS - 1])
        nearest = [each for each, miss in zip(lengths, misses, strict=True) if miss <= most]
        return nearest[(turn + self.seed) % _TURNS]

    def _fresh_residual(self, signal: Signal, model: Model, index: int, n_bins: int) -> Measurement:
        raise TypeError("a model on the DFT's bins cannot be checked by a plan for tones")


def _spread(limit: int, count: int, rng: np.random.Generator) -> Ints:
    """One position at random in each equal part."""
    return (np.arange(count) * limit + rng.integers(limit, size=count)) // count
