"""The draws of a recovery on one axis."""

import math
from typing import Any, cast

import numpy as np

from ..._compiler import compilable, kernel
from ...filters import KaiserFilter
from ...hashers import Measurement, PermutationHasher, PermutationHashing, Request
from ...signals import Signal
from .._model import Model
from .._plan import Draw, Plan, remembered

# Rows in a check of a noisy signal: enough for a bin's power to be known to within a half.
CHECK_ROWS = 4


@compilable
class LinePlan(Plan):
    """A plan whose checks run along a random stride."""

    _domain = "line"
    fallback: Any
    """For an exact plan, the `LinePlan` for a signal that turns out to be noisy."""

    def within(self, span: int) -> "LinePlan":
        """A plan that keeps each row's samples within so many positions; see `Request`."""
        plan = LinePlan(self.shape, self.k, self.components, self.seed, self.eps)
        plan._span = span
        return plan

    @remembered
    def check(
        self, index: int, n_bins: int, leakage: float, n_rows: int, reach: float | None = None
    ) -> Draw:
        """The draw for a check, whose rows each span at least 2k steps of a fresh random stride.

        A residual of r terms cannot vanish on r such steps. The user's components have no part in
        it, so a faulty one cannot vouch for itself.
        """
        filter = KaiserFilter(half_width=reach)
        taps_a_bin = len(filter.taps(256, leakage)) / 256
        n_bins = max(n_bins, math.ceil(2 * self.k / taps_a_bin))
        rng = np.random.default_rng([self.seed, 1, index])
        request = Request(self.shape, n_bins, 0, leakage, 0, self._span)
        hashing = cast(PermutationHashing, PermutationHasher().draw(request, filter, rng))
        offsets = rng.integers(self.size, size=n_rows)
        if self._span:
            # A short run sees one moment, so take one from each equal part of the signal.
            moments = (np.arange(n_rows) * self.size + offsets) // n_rows
            inverse = pow(hashing.stride, -1, self.size)
            offsets = np.array([moment * inverse % self.size for moment in moments.tolist()])
        return Draw(hashing, offsets)

    def _fresh_residual(self, signal: Signal, model: Model, index: int, n_bins: int) -> Measurement:
        return self.check(index, n_bins, 1e-13, CHECK_ROWS).measure(signal).without(*model)


@kernel
def half_decade_below(leakage: float) -> float:
    """Leakages come in half decades, so that windows are reused."""
    return 10 ** (math.floor(2 * math.log10(leakage) + 1e-6) / 2)
