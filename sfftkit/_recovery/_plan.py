"""Everything about a recovery that does not depend on the samples."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from .._cache import BoundedCache
from .._compiler import Remembered, compilable, compiled_form_of
from .._limits import DENSE_BYTES_PER_SAMPLE, memory_allowance, require_memory
from .._stage import stage
from .._types import Complexes, Ints, Offsets, Shape
from ..estimators import Estimator
from ..filters import Filter
from ..hashers import Hasher, Hashing, LineHashing, Measurement, Request
from ..locators import Located, Locator
from ..registry import names_where
from ..signals import Signal
from ._model import EMPTY, Model, Outcome, conclude

_DOMAIN_NAMES = {"line": "one axis", "grid": "several axes", "cube": "the Boolean cube"}
_Method = TypeVar("_Method", bound=Callable[..., Any])


class Components(NamedTuple):
    filter: Filter
    hasher: Hasher
    locator: Locator
    estimator: Estimator

    def require_domain(self, domain: str, transform: str) -> None:
        for part in self:
            if part is not None and domain not in part.domains:
                raise ValueError(
                    f"{transform} works on {_DOMAIN_NAMES[domain]}, and the {part.kind} "
                    f"{type(part).__name__} does not; the {part.kind}s that fit are "
                    + names_where(part.kind, lambda other: domain in other.domains)
                )

    def require_lone_hashings(self, domain: str, transform: str) -> None:
        if self.locator.n_hashings != 1:
            raise ValueError(
                f"{transform} locates in one hashing at a time, and the locator "
                f"{type(self.locator).__name__} needs {self.locator.n_hashings}; the locators that "
                "fit are "
                + names_where(
                    "locator", lambda other: domain in other.domains and other().n_hashings == 1
                )
            )


class Draw(NamedTuple):
    """A hashing, and the rows to measure."""

    hashing: Hashing
    offsets: Offsets

    @stage("fold")
    def measure(self, signal: Signal) -> Measurement:
        """Read the signal into a new table."""
        return Measurement(self.hashing, self.offsets, self.hashing.measure(signal, self.offsets))


def remembered(method: _Method) -> _Method:
    """Keep what a plan's method drew, for the next signal that asks for the same."""

    @wraps(method)
    def look_up(plan: "Plan", *arguments: Any, **keywords: Any) -> Any:
        key = (method, arguments, *keywords.items()) if keywords else (method, arguments)
        if (drawn := plan._draws.get(key)) is None:
            drawn = plan._draws.put(key, method(plan, *arguments, **keywords))
        return drawn

    compiled_form_of(look_up)(Remembered(look_up))
    return cast(_Method, look_up)


@compilable
class Plan(ABC):
    """Components and random draws for one shape and seed. A transform makes it.

    Later rounds depend on what earlier ones saw, so draws are made on demand and remembered. Each
    is a function of the seed and the request alone: no signal's result depends on another's.

    Attributes
    ----------
    shape, size, k, eps, seed
    components : named tuple of filter, hasher, locator and estimator
    cost : float
        Under ``dense="auto"`` a signal whose dense transform costs less goes straight to that. It
        is up to twice a typical recovery's time, as a try may fail, in units of a read and its
        work.
    threshold : float
        The amplitude above which no coefficient may be missed; infinite if none was given.
    empty : Model
        No coefficients, in the form that this domain's frequencies take.
    """

    size: int
    k: int
    eps: float
    components: Components
    empty: Model = EMPTY
    threshold: float = math.inf
    _span = 0
    _is_reused = False
    _remembers = True

    def __init__(self, shape: Shape, k: int, components: Components, seed: int, eps: float) -> None:
        self.shape, self.size, self.k, self.eps, self.seed = shape, math.prod(shape), k, eps, seed
        self.components, self.cost = components, 25_000.0 + 200 * k
        # Enough for the rounds and checks of a few kinds of signal.
        self._draws: BoundedCache[Any] = BoundedCache(96)
        self._route: Any = None
        self._compiled: dict[np.dtype[Any], Any] = {}
        # Freeing one large block raises glibc's threshold for returning memory to the system, up
        # to 32 MiB. Otherwise each recovery faults its tables in anew, for a fifth of its time.
        if k > 1024:
            np.empty(min(512 * k, 31 * 2**20), np.uint8)

    @remembered
    def round(
        self, index: int, n_bins: int, n_tones: int = 0, leakage: float = 0.0, noise: float = 0.0
    ) -> Draw:
        """A hashing with the rows that the locator needs; another `index` gives another.

        See `Request` and `Locator.offsets` for the arguments.
        """
        return self._draw(Request(self.shape, n_bins, n_tones, leakage, index, self._span), noise)

    @stage("locate")
    def locate(self, measurements: Sequence[Measurement]) -> Located:
        """`Locator.locate`."""
        return self.components.locator.locate(measurements)

    @stage("estimate")
    def estimate(
        self, measurements: Sequence[Measurement], frequencies: Ints, guess: Complexes
    ) -> Complexes:
        """`Estimator.estimate`."""
        return self.components.estimator.estimate(measurements, frequencies, guess)

    @property
    def _most_bins(self) -> int:
        """Bins worth trying for this eps, as far as memory holds several tables of many rows."""
        return int(min(64 * self.k / self.eps, memory_allowance() / 8192))

    @property
    def _most_bins_for_threshold(self) -> int:
        """Only a check, which has few rows, needs so many."""
        return int(min(self.size, memory_allowance() / 1024))

    def _draw(self, request: Request, noise: float) -> Draw:
        filter, hasher, locator, _ = self.components
        rng = np.random.default_rng([self.seed, 0, request.round])
        hashing = hasher.draw(request, filter, rng)
        is_whole = hashing.is_complete and isinstance(hashing, LineHashing)
        offsets = np.zeros(1, np.int64) if is_whole else locator.offsets(hashing, noise, rng)
        # A signal that fits in memory is left to the dense route, which needs this draw's cost.
        if request.round == 0 and DENSE_BYTES_PER_SAMPLE * self.size > memory_allowance():
            # The table, its residual and the samples.
            require_memory(48 * len(offsets) * hashing.n_bins, f"a table of bins for k={self.k}")
        return Draw(hashing, offsets)

    @abstractmethod
    def _fresh_residual(self, signal: Signal, model: Model, index: int, n_bins: int) -> Measurement:
        """New bins less the model. The user's components have no part in them."""

    def _conclude(
        self, signal: Signal, model: Model, left: float, converged: bool, hidden: float
    ) -> Outcome:
        return conclude(model, self.k, left, converged, hidden)

    def _may_hide(self, signal: Signal, model: Model) -> float:
        """The amplitude down to which `threshold` wants every coefficient, given those found."""
        least = self.threshold * signal.scale
        if model.size < self.k:
            return least
        return max(least, math.sqrt(model._kth_power(self.k)))

    def _is_deep_enough(self, signal: Signal, outcome: Outcome) -> bool:
        return self.threshold == math.inf or outcome.hidden <= self._may_hide(signal, outcome.model)
