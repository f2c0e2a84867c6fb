"""From one signal to one result: planning, the choice of route, and the warning."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from copy import copy
from functools import cache
from numbers import Integral
from operator import attrgetter
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from .._cache import BoundedCache
from .._component import KINDS, fingerprint
from .._limits import MAX_K, MAX_POINTS
from .._recovery import FIRST_K, Components, Outcome, dense_cost, find_significant, recover_densely
from .._types import Seed, Shape
from .._validation import PROCESS_SEED, check_choice, check_count, draw_seed
from ..registry import get_component
from ..signals import Signal, as_signal
from ..spectrum import SparseSpectrum

PlanType = TypeVar("PlanType")

# The power of n that turns an amplitude into a coefficient under each of numpy's norms.
NORM_POWERS = {"backward": 1.0, "ortho": 0.5, "forward": 0.0}
# The sparse route may spend this share of the dense one's time before it gives way.
_SPARSE_SHARE = 0.35

# Outside the estimators, which therefore pickle and clone as plain parameters.
_plans: BoundedCache[Any] = BoundedCache(32)
_PLAIN_TYPES = frozenset({type(None), bool, int, float, str})


@cache
def _parameter_getter(transform_class: Any) -> Callable[[Any], tuple[Any, ...]]:
    """Reads the parameters that a plan depends on, ten times faster than `get_params`."""
    return attrgetter(
        *(name for name in transform_class._get_param_names() if name != "random_state")
    )


class Recoverer(BaseEstimator, ABC, Generic[PlanType]):
    """The half of a transform that deals with a single signal."""

    _domain: ClassVar[str] = "line"
    _default_components: ClassVar[Mapping[str, Any]]

    k: int | None
    norm: str
    dense: str
    random_state: Seed

    @abstractmethod
    def _make_plan(self, shape: Shape, k: int, seed: int) -> PlanType:
        """Validate the transform's own parameters and plan, for k no larger than the signal."""

    @abstractmethod
    def _sparse_cost(self, plan: PlanType) -> float:
        """The time of the sparse route on a signal that suits it, in the units of `dense_cost`."""

    @abstractmethod
    def _recover_sparse(self, signal: Signal, plan: PlanType, max_reads: float) -> Outcome | None:
        """Run the algorithm. A finite `max_reads` means that the dense route stands behind it:
        it should stop at about that many reads, and may return None to hand over."""

    def _dense_cost(self, signal: Signal) -> float:
        return dense_cost(signal.size, signal.is_real)

    def _recover_dense(self, signal: Signal) -> Outcome:
        return recover_densely(signal, self._known_k(signal.size))

    def _as_signal(self, x: Any) -> Signal:
        return as_signal(x)

    def _failure_message(self, what: str) -> str:
        return f"{type(self).__name__} failed {what}: the signal may not be sparse enough"

    def recover(self, x: Any) -> SparseSpectrum:
        """The k largest coefficients of one signal. It needs no `fit`.

        Parameters
        ----------
        x : array-like or Oracle
            It is not changed, and only the samples read are converted and checked.
        """
        return self._warn_if_failed(self._recover_quietly(self._as_signal(x), self._seed()))

    def _recover_quietly(self, signal: Signal, seed: int) -> SparseSpectrum:
        if self.k is not None:
            return self._spectrum(signal, *self._find(signal, seed))

        def find(k: int) -> tuple[Outcome, str]:
            trial = copy(self)
            trial.k = k
            return trial._find(signal, seed)

        return self._spectrum(signal, *find_significant(find, signal, self._domain == "cube"))

    def _find(self, signal: Signal, seed: int) -> tuple[Outcome, str]:
        """The outcome for a known k, and the route that gave it."""
        plan = self._plan(signal.shape, seed)
        if self.dense == "never" or not signal.is_loadable:
            outcome = self._recover_sparse(signal, plan, math.inf)
            assert outcome is not None
            return outcome, "sparse"
        sparse_cost, budget = self._sparse_cost(plan), self._dense_cost(signal)
        if sparse_cost < budget:
            max_reads = signal.n_reads + max(_SPARSE_SHARE * budget, 1.5 * sparse_cost)
            outcome = self._recover_sparse(signal, plan, max_reads)
            if outcome is not None and outcome.converged:
                return outcome, "sparse"
        return self._recover_dense(signal), "dense"

    def _spectrum(self, signal: Signal, outcome: Outcome, method: str) -> SparseSpectrum:
        (indices, amplitudes), residual, converged = outcome
        values = amplitudes * signal.size ** NORM_POWERS[self.norm]
        if signal.scale != 1.0:
            with np.errstate(over="ignore", invalid="ignore"):
                values *= 1 / signal.scale
            if not np.isfinite(values).all():
                raise ValueError(f"norm={self.norm!r} overflows here; use norm='forward'")
        return SparseSpectrum(
            indices, values, signal.shape, signal.n_reads, residual, bool(converged), method
        )

    def _warn_if_failed(self, spectrum: SparseSpectrum) -> SparseSpectrum:
        if not spectrum.converged:
            self._warn(f"its check (residual {spectrum.residual:.3g})")
        return spectrum

    def _warn(self, what: str) -> None:
        warnings.warn(self._failure_message(what), ConvergenceWarning, stacklevel=4)

    def _seed(self) -> int:
        state = self.random_state
        if type(state) is int and state >= 0:
            return state
        if not isinstance(state, Integral) and "seed_" in self.__dict__:
            return int(self.__dict__["seed_"])
        return PROCESS_SEED if state is None else draw_seed(state)

    def _plan(self, shape: Shape, seed: int) -> PlanType:
        key = type(self), shape, seed, self._parameter_key()
        plan = _plans.get(key)
        if plan is None:
            k = self._check_request(shape)
            plan = _plans.put(key, self._make_plan(shape, k, seed))
        return plan

    def _parameter_key(self) -> Hashable:
        values = _parameter_getter(type(self))(self)
        kinds = tuple(map(type, values))
        return (values, kinds) if _PLAIN_TYPES.issuperset(kinds) else fingerprint(values)

    def _known_k(self, size: int) -> int:
        return min(FIRST_K if self.k is None else check_count("k", self.k), size)

    def _check_request(self, shape: Shape) -> int:
        """Validate the parameters that every transform has; return k, at most the size."""
        k = self._known_k(math.prod(shape))
        if self._domain != "cube" and math.prod(shape) > MAX_POINTS:
            raise ValueError(f"shape {shape} has more than the limit of 2**40 points")
        if k > MAX_K:
            raise ValueError(f"k={self.k} is past the limit of 2**24 coefficients")
        check_choice("norm", self.norm, tuple(NORM_POWERS))
        check_choice("dense", self.dense, ("auto", "never"))
        if self._domain == "line" and len(shape) != 1:
            raise ValueError(
                f"{type(self).__name__} takes a one-dimensional (1-D) signal, got shape {shape}"
            )
        return k

    def _components(self, defaults: Mapping[str, Any] | None = None) -> Components:
        """Private copies of the components, the defaults filled in."""
        defaults = defaults or self._default_components
        chosen = {kind: getattr(self, kind, None) for kind in KINDS}
        components = Components(
            *(
                get_component(kind, defaults[kind] if part is None else part)
                for kind, part in chosen.items()
            )
        )
        components.require_domain(self._domain, type(self).__name__)
        return components
