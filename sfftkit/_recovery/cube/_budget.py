"""How a budget of reads is shared between hashing and regression."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ...signals import BooleanSignal, RecordedSignal, Signal
from .._model import Outcome
from .._rounding import is_only_rounding
from .._unknown_k import find_significant
from ._paid_rows import regress_paid_rows

# Unasked, a regression tops its rows up to no more than this: more cost time and add little.
_AMPLE_ROWS = 2**15


class Budget(NamedTuple):
    """So many reads, and the parameters of `HadamardRecover` that say how to spend them."""

    reads: float
    k: int | None
    route: str
    deterministic: bool
    max_degree: int | None
    eps: float

    def hash(
        self,
        signal: Signal,
        first_k: int,
        find: Callable[[int], tuple[Outcome, str]],
        price: Callable[[int], int],
    ) -> tuple[Outcome, str]:
        """`find` hashes for a given k, and `price` gives the reads that this should take."""
        if self.k is not None:
            return find(self.k)
        tried: list[tuple[Outcome, str]] = []

        def find_if_affordable(k: int) -> tuple[Outcome, str]:
            """When the budget is spent, the last trial stands."""
            if tried and signal.n_reads + price(k) > self.reads:
                last, method = tried[-1]
                return replace(
                    last, converged=last.converged and is_only_rounding(last.residual, signal)
                ), method
            tried.append(find(k))
            return tried[-1]

        return find_significant(find_if_affordable, signal, True, first_k)

    def finish(
        self, signal: BooleanSignal | RecordedSignal, hashed: Outcome | None, seed: int
    ) -> Outcome:
        """What hashing found if it stands, or else a regression on all the rows there can be."""
        if hashed is not None and (self.route == "hashing" or self._stands(hashed, signal)):
            return hashed
        n_rows = self.reads if self.route == "regression" else min(self.reads, _AMPLE_ROWS)
        n_more = 0 if self.deterministic else int(n_rows) - signal.n_reads
        return regress_paid_rows(signal, n_more, hashed, self.k, self.max_degree, self.eps, seed)

    def _stands(self, hashed: Outcome, signal: Signal) -> bool:
        """With k=None, what passed for noise may be many small terms that a regression finds."""
        is_ample = signal.n_reads >= _AMPLE_ROWS
        return hashed.converged and (
            self.k is not None or is_only_rounding(hashed.residual, signal) or is_ample
        )
