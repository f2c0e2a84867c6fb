"""The sizes and draws of a shot: a set of hashings that are measured together."""

import math
from typing import NamedTuple, cast

import numpy as np

from ..._limits import require_memory
from ..._numeric import divisor_near, fast_size
from ..._types import Shape
from ...hashers import AliasingHasher, AliasingHashing, LineHashing
from ...locators import is_aliased
from .._plan import Components, Draw
from ._plan import LinePlan

# Side lobes a tenth of what counts as rounding.
EXACT_LEAKAGE = 1e-10
# With this many bins for each coefficient, most hashings see it without a collision.
_BINS_A_COEFFICIENT = 12
# A bin costs about as much to measure, in all hashings, as this many candidates cost to try.
_CANDIDATES_A_BIN = 16
# Samples, the window, the table and its residual.
_BYTES_A_BIN = 48


class Shot(NamedTuple):
    n_bins: int
    leakage: float = EXACT_LEAKAGE
    noise: float = 0.0
    """See `Locator.offsets`."""
    prefilter: bool = False
    number: int = 0
    """How many shots at this signal came before."""


class ShotPlan(LinePlan):
    """A plan whose draws come a shot at a time."""

    def __init__(
        self, shape: Shape, k: int, components: Components, seed: int, eps: float, prefilter: bool
    ) -> None:
        super().__init__(shape, k, components, seed, eps)
        n, n_voters = self.size, components.locator.n_hashings
        # A median of five outvotes two collisions.
        self.n_hashings = n_voters if n_voters > 1 else 5
        self.fewest_bins = max(_BINS_A_COEFFICIENT * k, 64)
        # A vote tries about k·n/B candidates, so the time is least where B is near √(k·n).
        self.search_bins = max(
            self.fewest_bins, math.isqrt(k * n // _CANDIDATES_A_BIN) if n_voters > 1 else 0
        )
        aliasing = components._replace(hasher=AliasingHasher())
        self._aliasing = LinePlan(shape, k, aliasing, seed + 1, eps)
        # The prefilter takes over the search, and leaves the windows only the collisions.
        prefilter = prefilter and self._prefilter_bins(0) is not None
        n_bins = fast_size(self.fewest_bins if prefilter else self.search_bins)
        self.first = Shot(n_bins, prefilter=prefilter)
        self.cost = math.inf
        if not self.is_crowded(n_bins):
            self.cost = 25_000 + 9 * n_bins + 2 * self.search_bins + 40 * k
            self._require_distinct_hashings(self.draws(self.first))

    def is_crowded(self, n_bins: float) -> bool:
        """Whether so many bins would cost more reads than the whole signal."""
        return n_bins > self.size / 8

    def complete(self) -> Draw:
        """The hashing that gives each frequency a bin of its own."""
        n = self.size
        require_memory(_BYTES_A_BIN * n, f"SimpleSFFT with k={self.k}, at this eps and length")
        return Draw(AliasingHashing(n, n, 0), np.zeros(1, np.int64))

    def draws(self, shot: Shot) -> list[Draw]:
        """The prefilter, if there is one, comes first."""
        require_memory(
            _BYTES_A_BIN * self.n_hashings * max(shot.n_bins, self.search_bins),
            f"SimpleSFFT with k={self.k}, at this eps and length",
        )
        draws = []
        if shot.prefilter and (n_bins := self._prefilter_bins(shot.n_bins)):
            draws.append(self._aliasing.round(0, n_bins, 0, 0.0, shot.noise))
        first = shot.number * self.n_hashings
        for index in range(first + len(draws), first + self.n_hashings):
            draws.append(self.round(index, shot.n_bins, 0, shot.leakage, shot.noise))
        return draws

    def _prefilter_bins(self, at_least: int) -> int | None:
        n = self.size
        for wanted in (max(self.search_bins, at_least), self.search_bins):
            n_bins = divisor_near(n, wanted, 4)
            if n_bins is not None and n_bins < n:
                return n_bins
        return None

    def _require_distinct_hashings(self, draws: list[Draw]) -> None:
        _, hasher, locator, _ = self.components
        if locator.n_hashings > 1 and all(is_aliased(draw.hashing) for draw in draws):
            spacings = (cast(LineHashing, draw.hashing).candidates.spacing for draw in draws)
            if math.lcm(*spacings) < self.size:
                raise ValueError(
                    f"the hashings of {type(hasher).__name__} all put the same frequencies "
                    f"together, so {type(locator).__name__} cannot tell them apart; the "
                    "'permutation' and 'alias-first' hashers fit, as does the 'ladder' locator"
                )
