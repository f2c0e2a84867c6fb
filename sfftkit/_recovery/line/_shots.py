"""The sizes and draws of a shot: a set of hashings that are measured together."""

import math
from typing import NamedTuple, cast

import numpy as np

from ..._compiler import compilable
from ..._limits import require_memory
from ..._numeric import divisor_near, fast_size
from ..._types import Shape
from ...hashers import AliasingHasher, AliasingHashing, LineHashing, Request
from ...locators import is_aliased
from .._plan import Components, Draw, remembered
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


@compilable
class ShotPlan(LinePlan):
    """A plan whose draws come a shot at a time."""

    n_hashings: int
    """In each shot."""
    search_bins: int
    """The bins with which a search takes least time."""
    first_bins: int
    has_prefilter: bool
    """Whether the first shot has one."""

    def __init__(
        self, shape: Shape, k: int, components: Components, seed: int, eps: float, prefilter: bool
    ) -> None:
        super().__init__(shape, k, components, seed, eps)
        n, n_voters = self.size, components.locator.n_hashings
        # A median of five outvotes two collisions.
        self.n_hashings = n_voters if n_voters > 1 else 5
        fewest_bins = max(_BINS_A_COEFFICIENT * k, 64)
        # A vote tries about k·n/B candidates, so the time is least where B is near √(k·n).
        self.search_bins = max(
            fewest_bins, math.isqrt(k * n // _CANDIDATES_A_BIN) if n_voters > 1 else 0
        )
        aliasing = components._replace(hasher=AliasingHasher())
        self._aliasing = LinePlan(shape, k, aliasing, seed + 1, eps)
        # The prefilter takes over the search, and leaves the windows only the collisions.
        self.has_prefilter = prefilter and self._prefilter_bins(0) is not None
        self.first_bins = fast_size(fewest_bins if self.has_prefilter else self.search_bins)
        self.cost = math.inf
        if not self.is_crowded(self.first_bins):
            self.cost = 8_000 + 9 * self.first_bins + 2 * self.search_bins + 40 * k
            shot = self.first_shot()
            self._require_distinct_hashings([self.draw(shot, i) for i in range(self.n_hashings)])

    def first_shot(self) -> Shot:
        return Shot(self.first_bins, prefilter=self.has_prefilter)

    def is_crowded(self, n_bins: float) -> bool:
        """Whether so many bins would cost more reads than the whole signal."""
        return n_bins > self.size / 8

    def complete(self) -> Draw:
        """The hashing that gives each frequency a bin of its own."""
        n = self.size
        require_memory(_BYTES_A_BIN * n, f"SimpleSFFT with k={self.k}, at this eps and length")
        return Draw(AliasingHashing(n, n, 0), np.zeros(1, np.int64))

    def draw(self, shot: Shot, place: int) -> Draw:
        """One of a shot's `n_hashings` draws. The prefilter, if there is one, has place 0."""
        if shot.prefilter and place == 0:
            return self._prefilter(shot.n_bins, shot.noise)
        index = shot.number * self.n_hashings + place
        return self._voter(index, shot.n_bins, shot.leakage, shot.noise)

    @remembered
    def _prefilter(self, shot_bins: int, noise: float) -> Draw:
        self._require_room(shot_bins)
        return self._aliasing.round(0, cast(int, self._prefilter_bins(shot_bins)), 0, 0.0, noise)

    @remembered
    def _voter(self, index: int, n_bins: int, leakage: float, noise: float) -> Draw:
        self._require_room(n_bins)
        return self._draw(Request(self.shape, n_bins, 0, leakage, index), noise)

    def _require_room(self, n_bins: int) -> None:
        require_memory(
            _BYTES_A_BIN * self.n_hashings * max(n_bins, self.search_bins),
            f"SimpleSFFT with k={self.k}, at this eps and length",
        )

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
