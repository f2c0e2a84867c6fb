"""The sparse Walsh-Hadamard transform."""

import math
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, ClassVar

import numpy as np

from .._recovery import (
    Components,
    CubePlan,
    CubeRecovery,
    Outcome,
    find_significant,
    unless_vacuous,
)
from .._types import Ints, Shape
from .._validation import check_count, draw_seed
from ..estimators import DirectEstimator
from ..locators import BCHLocator, BitTestLocator
from ..registry import names_where
from ..signals import BooleanSignal, Signal, answered_oracle, check_bits, list_queries
from ..spectrum import SparseSpectrum
from ._base import SparseTransform


@dataclass(kw_only=True, eq=False, repr=False)
class HadamardRecover(SparseTransform):
    """The k largest Walsh-Hadamard coefficients of a function of on/off inputs.

    The result is exact if there are at most k, and otherwise within an ℓ1/ℓ1 bound. It takes
    arrays of length 2^n, and `BooleanOracle`.

    Parameters
    ----------
    k : int or None
        How many coefficients to return at most. None finds as many as stand above the noise.
    deterministic : bool
        Use no randomness: the queries are fixed in advance and `random_state` has no effect. It
        takes many more queries.
    max_degree : int, optional
        A known bound on the number of inputs in an interaction, which saves queries.
    max_reads : int, optional
        A hard budget, the check included. The result is the best within it, flagged if it has not
        converged. A budget too small to start is refused.
    hasher, locator, estimator : component, str or None
        By default "leftover-hash", or "guv" if `deterministic`; "bit-test", or "bch" where
        `max_degree` makes that cheaper; and "direct" without noise, "least-squares" with it.
    norm : {"forward", "ortho", "backward"}
        "backward" is ``scipy.linalg.hadamard(n) @ x``, and "forward" divides that by n.
    output, dense, n_jobs, random_state
        As in `GeneralSFFT`. Real input gives real coefficients.

    References
    ----------
    Cheraghchi and Indyk, "Nearly Optimal Deterministic Algorithm for Sparse Walsh-Hadamard
    Transform", for the hashings and bit tests. The loop is our own, and peels across hashings:
    `sfftkit_papers.CheraghchiIndyk` has theirs.

    Examples
    --------
    >>> from sfftkit import BooleanOracle
    >>> oracle = BooleanOracle(lambda x: x[:, 0] * x[:, 30], 40)
    >>> found = HadamardRecover(4, random_state=0).recover(oracle)
    >>> [row.nonzero()[0].tolist() for row in found.bits], found.values
    ([[], [0], [30], [0, 30]], array([ 0.25, -0.25, -0.25,  0.25]))
    """

    domain = "cube"
    default_filter, default_hasher, default_locator = None, "leftover-hash", "bit-test"

    filter: ClassVar[None] = None  # type: ignore[misc]  # a subspace leaks nothing
    deterministic: bool = False
    max_degree: int | None = None
    max_reads: int | None = None
    norm: str = "forward"

    def queries(self, n_bits: int) -> Ints:
        """The inputs to measure for `recover_from_answers`: distinct 0/1 rows of `n_bits` columns.

        They depend only on the parameters; ``random_state=None`` counts as 0. No more can be asked
        later, so for noisy measurements set `max_reads`: the list then spends that budget.
        """
        plan = self._listed_plan(check_bits(n_bits))
        return list_queries(
            n_bits, lambda oracle: CubeRecovery(BooleanSignal(oracle), plan).run_design(False)
        )

    def recover_from_answers(self, queries: Any, answers: Any) -> SparseSpectrum:
        """The k largest coefficients, from the measured value at each row of `queries`.

        Parameters
        ----------
        queries : array-like of shape (m, n_bits)
            The rows that `queries` listed, in any order. Other rows are ignored.
        answers : array-like of shape (m,)
            Those of a repeated row are averaged.
        """
        oracle = answered_oracle(queries, answers)
        signal, plan = BooleanSignal(oracle), self._listed_plan(oracle.n_bits)
        outcome = CubeRecovery(signal, plan).run_design(self.deterministic)
        return self._warn_if_failed(self._spectrum(signal, outcome, "sparse"))

    def _listed_plan(self, n_bits: int) -> CubePlan:
        if self.k is None:
            raise ValueError("queries that are fixed in advance need a number for k, not None")
        state = None if self.deterministic else self.random_state
        if state is not None and not isinstance(state, Integral):
            raise TypeError(
                f"listed queries must be repeatable: random_state must be an integer, got {state!r}"
            )
        return self._plan((2**n_bits,), draw_seed(state or 0))

    def _seed(self) -> int:
        return 0 if self.deterministic else super()._seed()

    def make_plan(self, shape: Shape, k: int, seed: int) -> CubePlan:
        n_bits, components = shape[0].bit_length() - 1, self._components()
        if self.locator is None and self.max_degree is not None:
            coded_rows = self.max_degree * n_bits.bit_length()
            if coded_rows >= n_bits - k.bit_length():
                components = components._replace(locator=BitTestLocator())
        plan = CubePlan(shape, k, components, seed, self.eps)
        plan.budget = self._budget()
        if self.estimator is None:
            plan.exact_estimator = DirectEstimator()
        if self.max_degree is None:
            plan.require_room_for_bit_tests()
        plan.require(self._planned_reads(plan, n_tables=2))
        plan.cost = 8_000 + 2 * self._planned_reads(plan, n_tables=3)
        return plan

    def _choice(self, kind: str) -> Any:
        if kind == "hasher" and self.hasher is None and self.deterministic:
            return "guv"
        if kind == "locator" and self.locator is None and self.max_degree is not None:
            return BCHLocator(self.max_degree)
        return super()._choice(kind)

    def _components(self) -> Components:
        if not isinstance(self.deterministic, bool | np.bool_):
            raise TypeError(f"deterministic must be True or False, got {self.deterministic!r}")
        if self.max_degree is not None:
            check_count("max_degree", self.max_degree)
        components = super()._components()
        components.require_lone_hashings("cube", type(self).__name__)
        if self.deterministic and not _is_deterministic(components.hasher):
            raise ValueError(
                f"deterministic=True cannot work with {type(components.hasher).__name__}, which "
                f"draws at random; the hashers that fit are "
                + names_where("hasher", _is_deterministic)
            )
        return components

    def _planned_reads(self, plan: CubePlan, n_tables: int) -> int:
        if not self.deterministic:
            return plan.reads(n_tables, plan.first_bins)
        design = plan.design
        return plan.reads(len(design), design[0].hashing.n_bins) if design else plan.size

    def _recover_quietly(self, signal: Signal, seed: int) -> SparseSpectrum:
        if self.k is not None or self.max_reads is None:
            return super()._recover_quietly(signal, seed)
        tried: list[tuple[Outcome, str]] = []

        def find(k: int) -> tuple[Outcome, str]:
            """The trials of k=None share one budget; when it is spent, the last one stands."""
            plan = self._with(k=k, max_reads=None)._plan(signal.shape, seed)
            if tried and signal.n_reads + self._planned_reads(plan, n_tables=3) > self._budget():
                return replace(tried[-1][0], converged=False), tried[-1][1]
            tried.append(self._with(k=k)._find(signal, seed))
            return tried[-1]

        return self._spectrum(signal, *find_significant(find, signal, True))

    def _find(self, signal: Signal, seed: int) -> tuple[Outcome, str]:
        if self.dense == "auto" and self._budget() - signal.n_reads < signal.size:
            return self._with(dense="never")._find(signal, seed)
        return super()._find(signal, seed)

    def recover_sparse(self, signal: Signal, plan: CubePlan, hand_over_at: float) -> Outcome | None:
        if hand_over_at < math.inf:
            # A read here takes about two of the caller's units; the dense route keeps its share.
            hand_over_at = min((signal.n_reads + hand_over_at) / 2, plan.budget - plan.size)
        recovery = CubeRecovery(signal, plan, hand_over_at)
        if not self.deterministic:
            return unless_vacuous(recovery.run(), plan, hand_over_at)
        if signal.n_reads + self._planned_reads(plan, n_tables=3) > hand_over_at:
            return None
        return unless_vacuous(recovery.run_design(True), plan, hand_over_at)

    def _failure_message(self, what: str) -> str:
        causes = ["the function may not be sparse enough"]
        if self.max_degree is not None:
            causes.append(f"have interactions of more than max_degree={self.max_degree} inputs")
        if self.max_reads is not None:
            causes.append(f"need more than max_reads={self.max_reads}")
        return f"HadamardRecover failed {what}: " + ", or ".join(causes)


def _is_deterministic(hasher: Any) -> bool:
    return bool(getattr(hasher, "is_deterministic", False))
