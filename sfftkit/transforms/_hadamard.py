"""The sparse Walsh-Hadamard transform."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np

from .._limits import require_memory
from .._numeric import unpack
from .._recovery import (
    FEWEST_ROWS,
    FIRST_K,
    Budget,
    Components,
    CubePlan,
    CubeRoute,
    Outcome,
    Route,
    hash_answers,
    listed_rows,
    random_rows,
    regress_paid_rows,
)
from .._types import Ints, Shape
from .._validation import check_choice, check_count, draw_seed
from ..estimators import DirectEstimator
from ..locators import BCHLocator, BitTestLocator
from ..registry import names_where
from ..signals import Answers, BooleanSignal, RecordedSignal, Signal, check_bits, whole_table
from ..spectrum import SparseSpectrum
from ._base import SparseTransform

_ROUTES = ("auto", "hashing", "regression")
# The search for k starts with the first of these that the budget allows.
_FIRST_KS = tuple(FIRST_K >> halvings for halvings in range(FIRST_K.bit_length()))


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
    route : {"auto", "hashing", "regression"}
        Hashing finds sparse interactions of any degree. Regression spends `max_reads` on random
        rows, and suits trained models, whose strong terms are related. "auto" hashes first. Under
        a budget, it then fits every row read unless hashing has converged, for ``k=None`` exactly.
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
    route: str = "auto"
    norm: str = "forward"

    def fit(self, X: Any, y: Any = None) -> Self:
        """Plan for signals like the rows of X, of shape (n_signals, n). `y` is ignored."""
        super().fit(X, y)
        self._first_k(self.shape_, self.seed_)
        return self

    def queries(self, n_bits: int) -> Ints:
        """The inputs to measure for `recover_from_answers`: distinct 0/1 rows of `n_bits` columns.

        They depend only on the parameters; ``random_state=None`` counts as 0. No more can be asked
        later, so for noisy measurements set `max_reads`: the list then spends that budget.
        """
        plan = self._listed_plan(n_bits := check_bits(n_bits))
        if plan is None:
            rows = random_rows(n_bits, int(self._budget()), self._listed_seed())
        else:
            rows = listed_rows(plan)
        require_memory(9 * n_bits * len(rows), f"the list of {len(rows):,} queries")
        return unpack(rows, n_bits)

    def recover_from_answers(self, queries: Any, answers: Any) -> SparseSpectrum:
        """The k largest coefficients, from the measured value at each row of `queries`.

        Parameters
        ----------
        queries : array-like of shape (m, n_bits)
            The rows that `queries` listed, in any order; up to half may be lost. Other rows count
            only in a regression.
        answers : array-like of shape (m,)
            Those of a repeated row are averaged. NaN marks one that was lost.
        """
        given, hashed = Answers(queries, answers), None
        if (plan := self._listed_plan(given.n_bits)) is None:
            signal = BooleanSignal(given.oracle())
        else:
            signal, hashed, n_lost = hash_answers(given, plan, self.deterministic)
            if not n_lost and (hashed.converged or self.route == "hashing"):
                return self._warn_if_failed(self._spectrum(signal, hashed, "sparse"))
        recorded = RecordedSignal(signal)
        recorded.read(given.rows)
        recorded.n_reads = len(given.rows)  # without the stand-ins for lost ones
        fitted = regress_paid_rows(recorded, 0, hashed, self.k, self.max_degree, self.eps, 0)
        return self._warn_if_failed(self._spectrum(recorded, fitted, "sparse"))

    def _listed_plan(self, n_bits: int) -> CubePlan | None:
        """None if the list is of random rows."""
        if self.k is None and (self.max_reads is None or not self._may_read_at_random()):
            raise ValueError(
                "queries that are fixed in advance need a number for k; with k=None they need "
                "max_reads, and are random rows for a regression"
            )
        shape, seed = (2**n_bits,), self._listed_seed()
        is_hashed = self._first_k(shape, seed) is not None and self.k is not None
        return self._plan(shape, seed) if is_hashed else None

    def _listed_seed(self) -> int:
        state = None if self.deterministic else self.random_state
        if state is not None and not isinstance(state, Integral):
            raise TypeError(
                f"listed queries must be repeatable: random_state must be an integer, got {state!r}"
            )
        return draw_seed(state or 0)

    def _validate_rows(self, X: Any, reset: bool) -> Any:
        return super()._validate_rows(whole_table(X), reset)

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
        plan.least_reads = min(self._planned_reads(plan, n_tables=2), plan.size)
        plan.require_room(plan.least_reads)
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
        if check_choice("route", self.route, _ROUTES) == "regression":
            if self.max_reads is None:
                raise ValueError("route='regression' needs max_reads, the number of rows to read")
            if self.dense == "always":
                raise ValueError("route='regression' reads random rows: dense cannot be 'always'")
            if self.deterministic:
                raise ValueError("route='regression' reads random rows: it cannot be deterministic")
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

    def _may_read_at_random(self) -> bool:
        return self.route != "hashing" and not self.deterministic

    def _first_k(self, shape: Shape, seed: int) -> int | None:
        """The k that hashing starts with, or None if it does not. Refuses too small a budget."""
        budget = self._budget()
        for k in (self.k,) if self.k is not None else _FIRST_KS:
            # The search for k takes a small cube whole.
            asked = shape[0] if self.k is None and 8 * k >= shape[0] else k
            least = (
                (self if asked == self.k else self._with(k=asked))._plan(shape, seed).least_reads
            )
            if self.route == "regression":
                break
            if least <= budget:
                return k
        fewest = min(FEWEST_ROWS, shape[0]) if self._may_read_at_random() else least
        if fewest <= budget:
            return None
        n_bits = shape[0].bit_length() - 1
        if self.k is None or self.route == "regression":
            needs = f"the minimum for {n_bits} bits is {fewest}"
        else:
            needs = f"a regression takes {fewest} rows, and " * (fewest < least)
            needs += f"the minimum to hash k={self.k} and {n_bits} bits is {least}"
        raise ValueError(f"max_reads={budget} is too small to start: {needs}")

    def _recover_quietly(self, signal: Signal, seed: int) -> SparseSpectrum:
        if self.max_reads is None:
            return super()._recover_quietly(signal, seed)
        signal = signal if isinstance(signal, BooleanSignal) else RecordedSignal(signal)
        budget = Budget(
            self._budget(), self.k, self.route, self.deterministic, self.max_degree, self.eps
        )

        def price(k: int) -> int:
            return self._planned_reads(self._with(k=k, max_reads=None)._plan(signal.shape, seed), 3)

        hashed, method = None, "sparse"
        if (first_k := self._first_k(signal.shape, seed)) is not None:
            hashed, method = budget.hash(
                signal, first_k, lambda k: self._with(k=k)._find(signal, seed), price
            )
        if hashed is None or method != "dense":
            hashed = budget.finish(signal, hashed, seed)
        return self._spectrum(signal, hashed, method)

    def _find(self, signal: Signal, seed: int) -> tuple[Outcome, str]:
        if self.dense == "auto" and self._budget() - signal.n_reads < signal.size:
            return self._with(dense="never")._find(signal, seed)
        return super()._find(signal, seed)

    def recover_sparse(self, signal: Signal, plan: CubePlan, hand_over_at: float) -> Outcome | None:
        if self.deterministic:
            return CubeRoute(plan).run_design(signal, hand_over_at, self._planned_reads(plan, 3))
        return CubeRoute(plan).run(signal, hand_over_at)

    def _route(self, plan: CubePlan) -> Route | None:
        return None if self.deterministic else CubeRoute(plan)

    def _failure_message(self, what: str) -> str:
        causes = ["the function may not be sparse enough"]
        if self.max_degree is not None:
            causes.append(f"have interactions of more than max_degree={self.max_degree} inputs")
        if self.max_reads is not None:
            causes.append(f"need more than max_reads={self.max_reads}")
        advice = "; r2 tells how much of it the result explains"
        return f"HadamardRecover failed {what}: " + ", or ".join(causes) + advice


def _is_deterministic(hasher: Any) -> bool:
    return bool(getattr(hasher, "is_deterministic", False))
