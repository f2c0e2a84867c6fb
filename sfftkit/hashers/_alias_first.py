"""The default hasher: aliasing where it is possible, windows for what it leaves."""

import numpy as np

from .._component import register
from .._numeric import divisor_near
from ..filters import Filter
from ._aliasing import AliasingHashing
from ._base import Hasher, LineHashing, Request
from ._permutation import PermutationHasher

# With more bins than this share of n, the rows of one hashing would read the whole signal anyway.
_COMPLETE_SHARE = 1 / 8
_MAX_EXCESS = 4


@register("alias-first")
class AliasFirstHasher(Hasher):
    """Aliasing in the first round if n has a suitable divisor, then permutations.

    Aliasing finds most coefficients at the lowest cost, and permutations separate those that
    collided. Asked for more than n/8 bins, it gives every frequency a bin of its own.
    """

    def draw(self, request: Request, filter: Filter, rng: np.random.Generator) -> LineHashing:
        (n,) = request.shape
        wanted = max(request.n_bins, request.n_tones)
        if wanted > _COMPLETE_SHARE * n:
            return AliasingHashing(n, n, 0)
        # Aliasing spreads every row over the whole signal.
        if (
            request.round == 0
            and not request.span
            and (n_bins := divisor_near(n, wanted, _MAX_EXCESS))
        ):
            return AliasingHashing(n, n_bins, int(rng.integers(n)))
        return PermutationHasher().draw(request, filter, rng)
