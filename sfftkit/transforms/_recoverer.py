"""From one signal to one result: planning, the choice of route, and the warning."""

import math
from abc import abstractmethod
from contextlib import nullcontext
from typing import Any, ClassVar

import numpy as np

from .._compiler import ledger
from .._limits import MAX_K, MAX_POINTS
from .._recovery import (
    FIRST_K,
    GAVE_UP,
    CompiledRoute,
    CubePlan,
    GridPlan,
    LinePlan,
    Outcome,
    Route,
    compile_route,
    dense_cost,
    find_significant,
    reads_allowed,
    recover_densely,
    settled,
)
from .._stage import observer
from .._types import Shape
from .._validation import DENSE_CHOICES, check_between, check_choice, check_count
from ..signals import (
    TABLE_HINT,
    BooleanSignal,
    Signal,
    as_cube_signal,
    as_signal,
    samples_to_compile_for,
)
from ..spectrum import NORM_POWERS, SparseSpectrum
from ._form import Form
from ._planned import Planned
from ._shortcut import Shortcut, shortcuts

_UNTRIED: Any = object()

_PLAN_TYPES: dict[str, Any] = {"line": LinePlan, "grid": GridPlan, "cube": CubePlan}


class Recoverer(Planned):
    """The half of a transform that deals with a single signal."""

    # Beside a dense route cheaper than this, a try that fails loses more than one that passes wins.
    _least_worth_a_try = 26_000
    # Whether `recover_sparse` runs `_route`, so that a subclass's own is never passed over.
    _is_routed: ClassVar[bool] = False
    # Whether no user can reach it to set a parameter, so that its shortcut need not look at them.
    _never_changes: ClassVar[bool] = False

    eps: float = 0.1
    k: int | None
    norm: str
    dense: str

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        owner = next(base for base in cls.__mro__ if "recover_sparse" in vars(base))
        cls._is_routed = "_route" in vars(owner)

    def make_plan(self, shape: Shape, k: int, seed: int) -> Any:
        """The `Plan`, for a k no larger than the signal. Extend it to validate more parameters.

        Plans are cached by shape, seed and the constructor's arguments.
        """
        eps = check_between("eps", self.eps, 0)
        plan = _PLAN_TYPES[self.domain](shape, k, self._components(), seed, eps)
        plan.components.require_lone_hashings(self.domain, type(self).__name__)
        plan.threshold = self._threshold(plan.size)
        return plan

    @abstractmethod
    def recover_sparse(self, signal: Signal, plan: Any, hand_over_at: float) -> Outcome | None:
        """Run the algorithm on one signal, and check the answer, as `verify` does.

        A finite `hand_over_at` means that the dense route stands behind it, and is cheaper than
        that many reads. It is taken if the outcome has not converged, or is None.
        """

    def _route(self, plan: Any) -> Route | None:
        """What can be compiled of this transform."""
        return None

    def _as_signal(self, x: Any) -> Signal:
        return as_cube_signal(x) if self.domain == "cube" else as_signal(x)

    def _budget(self) -> float:
        """The hard limit on reads, for the transforms that take one."""
        budget = getattr(self, "max_reads", None)
        return math.inf if budget is None else check_count("max_reads", budget)

    def _threshold(self, size: int) -> float:
        """As an amplitude, for the transforms that take one."""
        if (threshold := getattr(self, "threshold", None)) is None:
            return math.inf
        return check_between("threshold", threshold, 0) / self._factor(size)

    def _factor(self, size: int) -> float:
        """From an amplitude to a coefficient."""
        return 1.0 if self.norm == "forward" else float(size ** NORM_POWERS[self.norm])

    def _failure_message(self, what: str) -> str:
        if (threshold := getattr(self, "threshold", None)) is not None:
            return (
                f"the sparse transform failed {what}: it could not confirm that it has every "
                f"coefficient above threshold={threshold:g}. Try a larger one, or dense='always'"
            )
        remedy = "a larger max_reads" if self._budget() < math.inf else "dense='auto' on an array"
        return (
            f"the sparse transform failed {what}: it could not confirm an error within 1 + eps of "
            f"the best. Try a larger eps, the default components, or {remedy}"
        )

    def recover(self, x: Any) -> SparseSpectrum:
        """The k largest coefficients of one signal. It needs no `fit`.

        Parameters
        ----------
        x : array-like or Oracle
            It is not changed, and only the samples read are converted and checked.
        """
        shortcut = shortcuts.get(id(self))
        if shortcut is None or not shortcut.fits(self, x):
            shortcut = self._new_shortcut(x)
        if shortcut is not None:
            spectrum = shortcut.recover(self, x)
            return spectrum if spectrum.converged else self._warn_if_failed(spectrum)
        signal = self._as_signal(x)
        if not isinstance(signal, BooleanSignal):
            return self._warn_if_failed(self._recover_quietly(signal, self._seed()))
        with signal.keeping_answers():
            return self._warn_if_failed(self._recover_quietly(signal, self._seed()))

    def _new_shortcut(self, x: Any) -> Shortcut | None:
        if type(x) is not np.ndarray or self.k is None or observer.get():
            return None
        if (plan := self._known_plan(x.shape)) is None or self._budget() < math.inf:
            return None
        shortcut = Shortcut(self, plan, x)
        # A component or a generator could change, and still be the same object.
        return shortcuts.put(id(self), shortcut) if self._has_plain_parameters() else shortcut

    def _planned_spectrum(self, signal: Signal, plan: Any) -> SparseSpectrum:
        return self._spectrum(signal, *self._follow(signal, plan))

    def _dense_spectrum(self, signal: Signal, plan: Any) -> SparseSpectrum:
        return self._spectrum(
            signal, recover_densely(signal, plan.k, self.domain == "cube"), "dense"
        )

    def _recover_quietly(self, signal: Signal, seed: int) -> SparseSpectrum:
        if self.k is not None:
            return self._spectrum(signal, *self._find(signal, seed))
        self._check_request(signal.shape)
        found = find_significant(
            lambda k: self._with(k=k)._find(signal, seed),
            signal,
            self.domain == "cube",
            threshold=self._threshold(signal.size),
        )
        return self._spectrum(signal, *found)

    def _find(self, signal: Signal, seed: int) -> tuple[Outcome, str]:
        """The outcome for a known k, and the route that gave it."""
        return self._follow(signal, self._plan(signal.shape, seed))

    def _follow(self, signal: Signal, plan: Any) -> tuple[Outcome, str]:
        if not self._goes_dense(signal, plan):
            allowance, ending = self._allowance(signal, plan), GAVE_UP
            if compiled := self._compiled(signal, plan):
                ending, outcome = compiled.resume(signal)
            if ending == GAVE_UP:
                route, hand_over_at = plan._route, signal.n_reads + allowance
                with ledger.timing() if compiled and compiled.lacks_code else nullcontext():
                    if route:
                        outcome = route.run(signal, hand_over_at)
                    else:
                        outcome = self.recover_sparse(signal, plan, hand_over_at)
                outcome, plan._is_reused = settled(outcome, signal, plan, allowance), True
            if outcome is not None:
                return outcome, "sparse"
            if allowance == math.inf:
                raise ValueError(f"{type(self).__name__} gave up, with no dense route behind it")
        return recover_densely(signal, plan.k, self.domain == "cube"), "dense"

    def _allowance(self, signal: Signal, plan: Any) -> float:
        """The reads after which the sparse route gives way; infinite if it cannot."""
        if self.dense == "never" or not signal.is_loadable:
            return math.inf
        return reads_allowed(plan.cost, dense_cost(signal))

    def _compiled(self, signal: Signal, plan: Any) -> CompiledRoute | None:
        """None for a plan's first signal too, which may be its only one."""
        array = samples_to_compile_for(signal)
        if array is None or not plan._is_reused or observer.get():
            return None
        compiled = plan._compiled.get(array.dtype, _UNTRIED)
        if compiled is _UNTRIED or (compiled and not compiled.is_current()):
            compiled, route, is_bounded = None, plan._route, self._budget() < math.inf
            if route and not is_bounded and not self._goes_dense(signal, plan):
                compiled = compile_route(route, signal, array.dtype, self._allowance(signal, plan))
            plan._compiled[array.dtype] = compiled
        return compiled

    def _goes_dense(self, signal: Signal, plan: Any) -> bool:
        """Whether the dense route is taken at once. No sample has a say in it."""
        if self.dense != "auto":
            return self.dense == "always"
        least = max(plan.cost, self._least_worth_a_try)
        return signal.is_loadable and dense_cost(signal) <= least

    def _form(self, signal: Signal) -> Form:
        if self.domain == "cube":
            return Form(signal.shape, signal.size.bit_length() - 1, self.norm, signal.is_real)
        return Form(signal.shape)

    def _spectrum(self, signal: Signal, outcome: Outcome, method: str) -> SparseSpectrum:
        (indices, values), factor, unit = outcome.model, self._factor(signal.size), 1 / signal.scale
        if unit == 1.0 and factor <= MAX_POINTS:
            values = values * factor
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                values = values * factor * unit
            if not np.isfinite(values).all():
                raise ValueError(f"norm={self.norm!r} overflows here; use norm='forward'")
        indices = np.asarray(indices).view()
        indices.flags.writeable = values.flags.writeable = False
        return self._form(signal).filled(
            indices,
            values,
            signal.n_reads,
            outcome.residual,
            bool(outcome.converged),
            method,
            outcome.r2,
            float(outcome.hidden) * factor * unit,
            float(outcome.dropped) * factor * unit,
            float(outcome.value_error) * factor * unit,
        )

    def _warn_if_failed(self, spectrum: SparseSpectrum) -> SparseSpectrum:
        if not spectrum.converged:
            self._warn(f"its check (residual {spectrum.residual:.3g})")
        return spectrum

    def _new_plan(self, shape: Shape, seed: int) -> Any:
        plan = self.make_plan(shape, self._check_request(shape), seed)
        if self._is_routed:
            plan._route = self._route(plan)
        return plan

    def _check_request(self, shape: Shape) -> int:
        """Validate the parameters that every transform has; return k, at most the size."""
        k = min(FIRST_K if self.k is None else check_count("k", self.k), math.prod(shape))
        check_choice("domain", self.domain, tuple(_PLAN_TYPES))
        if self.domain != "cube" and math.prod(shape) > MAX_POINTS:
            raise ValueError(f"shape {shape} has more than the limit of 2**40 points")
        if k > MAX_K:
            raise ValueError(f"k={self.k} is past the limit of 2**24 coefficients")
        check_choice("norm", self.norm, tuple(NORM_POWERS))
        check_choice("dense", self.dense, DENSE_CHOICES)
        if self.dense == "always" and self._budget() < math.prod(shape):
            raise ValueError(
                f"dense='always' reads every sample, which max_reads={self._budget()} forbids"
            )
        if self.domain != "grid" and len(shape) != 1:
            raise ValueError(
                f"{type(self).__name__} takes a one-dimensional (1-D) signal, got shape {shape}"
            )
        if self.domain == "cube":
            n_bits = shape[0].bit_length() - 1
            if shape[0] != 2**n_bits:
                raise ValueError(
                    "the Walsh-Hadamard transform needs one sample for each setting of the bits, "
                    f"so the length must be a power of two; got {shape[0]}{TABLE_HINT}"
                )
            if n_bits * NORM_POWERS[self.norm] >= np.finfo(float).maxexp:
                raise ValueError(f"norm={self.norm!r} overflows at {n_bits} bits; use 'forward'")
        return k
