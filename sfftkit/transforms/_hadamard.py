"""The sparse Walsh-Hadamard transform."""

import math
from collections.abc import Mapping
from copy import copy
from numbers import Integral
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import NDArray

from .._numeric import walsh_rows
from .._recovery import (
    Components,
    CubePlan,
    Outcome,
    find_significant,
    largest_of,
    load_checked,
    recover_adaptively,
    recover_from_design,
)
from .._types import Ints, Seed, Shape
from .._validation import check_count, draw_seed
from ..estimators import Estimator
from ..filters import Filter
from ..hashers import GUVHasher, Hasher, LeftoverHashHasher
from ..locators import BCHLocator, BitTestLocator, Locator
from ..registry import get_component, names_where
from ..signals import (
    BooleanOracle,
    BooleanSignal,
    Oracle,
    Signal,
    answered_oracle,
    as_signal,
    check_bits,
    list_queries,
)
from ..spectrum import SparseSpectrum
from ._base import SparseTransform
from ._general import unless_vacuous
from ._recoverer import NORM_POWERS

# The time of a recovery that does not go on reads, in the units of `dense_cost`.
_OVERHEAD = 8_000
_EPS = 0.1


class HadamardRecover(SparseTransform[CubePlan]):
    """The k largest Walsh-Hadamard coefficients of a function of on/off inputs.

    The result is exact if there are at most k, and otherwise within an ℓ1/ℓ1 bound. After
    Cheraghchi and Indyk, "Nearly Optimal Deterministic Algorithm for Sparse Walsh-Hadamard
    Transform". It takes arrays of length 2^n, and `BooleanOracle`.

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

    Examples
    --------
    >>> oracle = BooleanOracle(lambda x: x[:, 0] * x[:, 30], 40)
    >>> found = HadamardRecover(4, random_state=0).recover(oracle)
    >>> [row.nonzero()[0].tolist() for row in found.bits], found.values
    ([[], [0], [30], [0, 30]], array([ 0.25, -0.25, -0.25,  0.25]))
    """

    _domain = "cube"
    _default_components: ClassVar[Mapping[str, Any]] = {
        "hasher": LeftoverHashHasher(),
        "locator": BitTestLocator(),
        "estimator": "least-squares",
    }

    def __init__(
        self,
        k: int | None = 10,
        *,
        deterministic: bool = False,
        max_degree: int | None = None,
        max_reads: int | None = None,
        hasher: Hasher | str | None = None,
        locator: Locator | str | None = None,
        estimator: Estimator | str | None = None,
        norm: str = "forward",
        output: str = "complex",
        dense: str = "auto",
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.k = k
        self.deterministic = deterministic
        self.max_degree = max_degree
        self.max_reads = max_reads
        self.hasher = hasher
        self.locator = locator
        self.estimator = estimator
        self.norm = norm
        self.output = output
        self.dense = dense
        self.n_jobs = n_jobs
        self.random_state = random_state

    def queries(self, n_bits: int) -> Ints:
        """The inputs to measure for `recover_from_answers`: distinct 0/1 rows of `n_bits` columns.

        They depend only on the parameters; ``random_state=None`` counts as 0. No more can be asked
        later, so for noisy measurements set `max_reads`: the list then spends that budget.
        """
        plan = self._listed_plan(check_bits(n_bits))
        return list_queries(
            n_bits, lambda oracle: recover_from_design(BooleanSignal(oracle), plan, False)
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
        outcome = recover_from_design(signal, plan, self.deterministic)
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

    def _as_signal(self, x: Any) -> Signal:
        if isinstance(x, BooleanOracle):
            return BooleanSignal(x)
        if isinstance(x, Oracle) or callable(x):
            raise TypeError(
                "the Walsh-Hadamard transform takes an array, or a function of bits as "
                "sfftkit.BooleanOracle(func, n_bits); an Oracle is for the Fourier transforms"
            )
        return as_signal(x)

    def _seed(self) -> int:
        return 0 if self.deterministic else super()._seed()

    def _make_plan(self, shape: Shape, k: int, seed: int) -> CubePlan:
        if len(shape) != 1:
            raise ValueError(
                f"HadamardRecover takes a one-dimensional (1-D) signal, got shape {shape}"
            )
        n_bits = shape[0].bit_length() - 1
        if shape[0] != 2**n_bits:
            raise ValueError(
                "the Walsh-Hadamard transform needs one sample for each setting of the bits, so "
                f"the length must be a power of two; got {shape[0]}"
            )
        if n_bits * NORM_POWERS[self.norm] >= np.finfo(float).maxexp:
            raise ValueError(f"norm={self.norm!r} overflows at {n_bits} bits; use norm='forward'")
        components = self._components()
        if self.locator is None and self.max_degree is not None:
            coded_rows = self.max_degree * n_bits.bit_length()
            if coded_rows >= n_bits - k.bit_length():
                components = components._replace(locator=BitTestLocator())
        exact = get_component("estimator", "direct" if self.estimator is None else self.estimator)
        plan = CubePlan(n_bits, k, components, exact, seed, self._budget())
        if self.max_degree is None:
            plan.require_room_for_bit_tests()
        plan.require(self._planned_reads(plan, n_tables=2))
        return plan

    def _components(self, defaults: Mapping[str, Any] | None = None) -> Components:
        if not isinstance(self.deterministic, bool | np.bool_):
            raise TypeError(f"deterministic must be True or False, got {self.deterministic!r}")
        parts = dict(self._default_components)
        if self.deterministic:
            parts["hasher"] = GUVHasher()
        if self.max_degree is not None:
            parts["locator"] = BCHLocator(check_count("max_degree", self.max_degree))
        for kind, default in parts.items():
            chosen = getattr(self, kind)
            parts[kind] = get_component(kind, default if chosen is None else chosen)
        # A subspace leaks nothing, so there is no filter.
        components = Components(cast(Filter, None), **parts)
        Components.require_domain(cast(Components, components[1:]), "cube", type(self).__name__)
        if self.deterministic and not _is_deterministic(components.hasher):
            raise ValueError(
                f"deterministic=True cannot work with {type(components.hasher).__name__}, which "
                f"draws at random; the hashers that fit are "
                + names_where("hasher", _is_deterministic)
            )
        if components.locator.n_hashings != 1:
            raise ValueError(
                f"HadamardRecover locates in one hashing at a time, and the locator "
                f"{type(components.locator).__name__} needs more; 'bit-test' and 'bch' fit"
            )
        return components

    def _planned_reads(self, plan: CubePlan, n_tables: int) -> int:
        if not self.deterministic:
            return plan.reads(n_tables, plan.first_bins)
        design = plan.design
        return plan.reads(len(design), design[0].hashing.n_bins) if design else plan.size

    def _sparse_cost(self, plan: CubePlan) -> float:
        return _OVERHEAD + 2 * self._planned_reads(plan, n_tables=3)

    def _budget(self) -> float:
        return math.inf if self.max_reads is None else check_count("max_reads", self.max_reads)

    def _with(self, **parameters: Any) -> Self:
        changed = copy(self)
        changed.__dict__.update(parameters)
        return changed

    def _recover_quietly(self, signal: Signal, seed: int) -> SparseSpectrum:
        if self.k is not None or self.max_reads is None:
            return super()._recover_quietly(signal, seed)
        tried: list[tuple[Outcome, str]] = []

        def find(k: int) -> tuple[Outcome, str]:
            """The trials of k=None share one budget; when it is spent, the last one stands."""
            plan = self._with(k=k, max_reads=None)._plan(signal.shape, seed)
            if tried and signal.n_reads + self._planned_reads(plan, n_tables=3) > self._budget():
                return tried[-1][0]._replace(converged=False), tried[-1][1]
            tried.append(self._with(k=k)._find(signal, seed))
            return tried[-1]

        return self._spectrum(signal, *find_significant(find, signal, True))

    def _find(self, signal: Signal, seed: int) -> tuple[Outcome, str]:
        if self.dense == "auto" and self._budget() - signal.n_reads < signal.size:
            return self._with(dense="never")._find(signal, seed)
        return super()._find(signal, seed)

    def _recover_sparse(self, signal: Signal, plan: CubePlan, max_reads: float) -> Outcome | None:
        if max_reads < math.inf:
            # A read here takes about two of the caller's units; the dense route keeps its share.
            max_reads = min((signal.n_reads + max_reads) / 2, plan.budget - plan.size)
        outcome: Outcome | None
        if not self.deterministic:
            outcome = recover_adaptively(signal, plan, max_reads)
        elif signal.n_reads + self._planned_reads(plan, n_tables=3) <= max_reads:
            outcome = recover_from_design(signal, plan, True)
        else:
            outcome = None
        return outcome and unless_vacuous(outcome, plan.k, _EPS, max_reads)

    def _recover_dense(self, signal: Signal) -> Outcome:
        spectrum = walsh_rows(np.array(load_checked(signal)), 1 / signal.size)
        return largest_of(spectrum, signal, self._known_k(signal.size))

    def _spectrum(self, signal: Signal, outcome: Outcome, method: str) -> SparseSpectrum:
        (indices, amplitudes), residual, converged = outcome
        n_bits = signal.size.bit_length() - 1
        values = (amplitudes.real if signal.is_real else amplitudes) / signal.scale
        if self.norm != "forward":
            with np.errstate(over="ignore", invalid="ignore"):
                values *= 2.0 ** (n_bits * NORM_POWERS[self.norm])
            if not np.isfinite(values).all():
                raise ValueError(f"norm={self.norm!r} overflows here; use norm='forward'")
        return SparseSpectrum(
            indices,
            values,
            signal.shape,
            signal.n_reads,
            residual,
            bool(converged),
            method,
            n_bits=n_bits,
        )

    def _invert(self, spectra: NDArray[Any]) -> NDArray[Any]:
        dtype = np.complex128 if np.iscomplexobj(spectra) else np.float64
        factor = spectra.shape[1] ** -NORM_POWERS[self.norm]
        return walsh_rows(np.array(spectra, dtype, order="C"), factor)

    def _failure_message(self, what: str) -> str:
        causes = ["the function may not be sparse enough"]
        if self.max_degree is not None:
            causes.append(f"have interactions of more than max_degree={self.max_degree} inputs")
        if self.max_reads is not None:
            causes.append(f"need more than max_reads={self.max_reads}")
        return f"HadamardRecover failed {what}: " + ", or ".join(causes)


def _is_deterministic(hasher: Any) -> bool:
    return bool(getattr(hasher, "is_deterministic", False))
