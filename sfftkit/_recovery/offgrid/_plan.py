"""The draws of a search for tones."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..._types import Ints
from ...hashers import AliasingHashing, Measurement, Request
from ...signals import Signal
from .._model import Model
from .._plan import Draw, Plan, remembered

# Rows at random, beside the locator's: its short offsets do not tell near frequencies apart.
_FREE_ROWS = 4
_CHECK_ROWS = 6
# Strong tones are taken out of the samples, so a hasher's window need not be sharper.
_LEAKAGE = 1e-4
# They tell the residual to about 2%.
_N_PROBES = 2048


class Fold(NamedTuple):
    """A draw on the first `length` samples."""

    length: int
    draw: Draw
    n_located: int
    """How many of the rows are the locator's."""


class TonePlan(Plan):
    """Each round hashes a slightly shorter signal, of a length that its number of bins divides.

    Aliasing then serves any length, and makes other collisions in each round.
    """

    @remembered
    def fold(self, index: int, n_bins: int) -> Fold:
        filter, hasher, locator, _ = self.components
        rng = np.random.default_rng([self.seed, 0, index])
        length, n_bins = self._length(n_bins, 2 * index)
        # A hasher that aliases takes the first divisor from 0.9 of what is asked for.
        request = Request((length,), int(n_bins / 0.9), 0, _LEAKAGE, index)
        hashing = hasher.draw(request, filter, rng)
        offsets = locator.offsets(hashing, 0.3, rng)
        free = rng.integers(length, size=_FREE_ROWS)
        return Fold(length, Draw(hashing, np.append(offsets, free)), len(offsets))

    @remembered
    def check(self, index: int, n_bins: int) -> Fold:
        """Fresh rows at another stride. The user's components have no part in them."""
        rng = np.random.default_rng([self.seed, 1, index])
        length, n_bins = self._length(n_bins, 2 * index + 1)
        offsets = rng.integers(length // n_bins, size=_CHECK_ROWS)
        return Fold(length, Draw(AliasingHashing(length, n_bins, 0), offsets), 0)

    @remembered
    def probes(self, n_places: int = _N_PROBES) -> Ints:
        """Runs of positions, one at random in each equal part of the signal."""
        rng, count = np.random.default_rng([self.seed, 2]), _N_PROBES // n_places
        edges = np.arange(n_places + 1) * self.size // n_places
        starts = rng.integers(edges[:-1], np.maximum(edges[1:] - count, edges[:-1]) + 1)
        return np.minimum((starts[:, None] + np.arange(count)).ravel(), self.size - 1)

    def _length(self, wanted: int, turn: int) -> tuple[int, int]:
        """A length near n, and a quick number of bins that divides it; another for each turn.

        The stride has no small factor, which would fold round frequencies together.
        """
        sizes = [scipy.fft.next_fast_len(wanted)]
        while len(sizes) < 12:
            sizes.append(scipy.fft.next_fast_len(sizes[-1] + 1 + wanted // 32))
        lengths = []
        for n_bins in sizes:
            stride = max(self.size // n_bins, 1)
            while math.gcd(stride, 2 * 3 * 5 * 7) > 1:
                stride -= 1
            lengths.append((stride * n_bins, n_bins))
        least = min(0.99 * self.size, sorted(lengths)[-4][0])
        longest = [each for each in lengths if each[0] >= least]
        return longest[(turn + self.seed) % 4]

    def _fresh_residual(self, signal: Signal, model: Model, index: int, n_bins: int) -> Measurement:
        raise TypeError("a model on the DFT's bins cannot be checked by a plan for tones")
