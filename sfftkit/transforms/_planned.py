"""What every transform shares: from its parameters to a plan, and from a table to its rows."""

import copy
import math
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cache
from numbers import Integral
from operator import attrgetter
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import _check_feature_names_in, check_is_fitted, validate_data

from .._cache import BoundedCache
from .._component import KINDS, fingerprint
from .._costs import Cost, costs, usual_workers
from .._recovery import Components, Plan
from .._types import Seed, Shape
from .._validation import PROCESS_SEED, draw_seed, require_shape
from ..registry import get_component
from ..signals import Signal, as_array_or_store
from ._parallel import Batch, join_batches, spread_rows
from ._rows import is_column, listed_rows, stacked
from ._shortcut import shortcuts

# `fit` reads no samples, but scikit-learn expects it to refuse a small table with a NaN.
_SCANNED_SIZE = 2**14
_PLAIN_TYPES = frozenset({type(None), bool, int, float, str})


def _release(plan: Any) -> None:
    """A shortcut would keep it, and so would its routes until the collector came by."""
    shortcuts.clear()
    if isinstance(plan, Plan):
        plan._route, plan._compiled = None, {}


# Outside the estimators, which therefore pickle and clone as plain parameters.
_plans: BoundedCache[Any] = BoundedCache(32, _release)


@cache
def _parameter_getter(transform_class: Any) -> Callable[[Any], tuple[Any, ...]]:
    """Reads the parameters that a plan depends on, ten times faster than `get_params`."""
    return attrgetter(
        *(name for name in transform_class._get_param_names() if name != "random_state")
    )


class Planned(BaseEstimator, ABC):
    domain: ClassVar[str] = "line"
    default_filter: ClassVar[Any] = "kaiser"
    default_hasher: ClassVar[Any] = "alias-first"
    default_locator: ClassVar[Any] = "ladder"
    default_estimator: ClassVar[Any] = "least-squares"

    n_jobs: int | None
    random_state: Seed
    # The axis between the rows and their samples, as `fit` saw it: (n_channels,), or none.
    _channel_shape: Shape = ()
    # Whether `fit` saw one column of whole signals, whose name is not that of a sample.
    _is_fitted_on_column = False

    def set_params(self, **params: Any) -> Self:
        """Set parameters. A nested one such as ``filter__leakage`` also works where the component
        is a name or None: it becomes an instance."""
        own = self.get_params(deep=False)
        for kind in KINDS:
            if kind in own and any(name.startswith(f"{kind}__") for name in params):
                part = self._with(**{kind: params.get(kind, own[kind])})._choice(kind)
                # A copy, so that transforms that share an instance do not change each other.
                params[kind] = get_component(kind, part)
        super().set_params(**params)
        return self

    @abstractmethod
    def _new_plan(self, shape: Shape, seed: int) -> Any:
        """Validate the parameters, and plan."""

    @abstractmethod
    def _as_signal(self, x: Any) -> Signal: ...

    @abstractmethod
    def _recover_batch(self, rows: Any, n_threads: int = 1) -> Batch: ...

    @abstractmethod
    def _failure_message(self, what: str) -> str: ...

    def _fit(self, X: Any) -> Self:
        rows = self._validate_rows(X, reset=True)
        shape = rows.shape[1 + len(self._channel_shape) :]
        if isinstance(rows, np.ndarray) and rows.size <= _SCANNED_SIZE:
            for row in rows.reshape(-1, *shape):
                if not (signal := self._as_signal(row)).has_gaps:
                    signal.reject_non_finite(row)
        return self._fit_shape(shape)

    def _fit_shape(self, shape: Shape) -> Self:
        seed = draw_seed(self.random_state)
        self._plan(shape, seed)
        self.shape_: Shape = shape
        self.seed_ = seed
        self.filter_, self.hasher_, self.locator_, self.estimator_ = self._components()
        return self

    @property
    def _n_channels(self) -> int:
        return math.prod(self._channel_shape)

    def _seed(self) -> int:
        state = self.random_state
        if type(state) is int and state >= 0:
            return state
        if "seed_" in self.__dict__ and not isinstance(state, Integral):
            return int(self.__dict__["seed_"])
        return PROCESS_SEED if state is None else draw_seed(state)

    def _plan(self, shape: Shape, seed: int) -> Any:
        key = type(self), shape, seed, self._parameter_key()
        plan = _plans.get(key)
        if plan is None:
            plan = _plans.put(key, self._new_plan(shape, seed))
        return plan

    def _known_plan(self, shape: Shape) -> Any:
        """None if there is none yet. It leaves a generator as it is."""
        if not (isinstance(self.random_state, int | np.integer | None) or "seed_" in vars(self)):
            return None
        return _plans.get((type(self), shape, self._seed(), self._parameter_key()))

    def _parameter_key(self) -> Hashable:
        values = _parameter_getter(type(self))(self)
        kinds = tuple(map(type, values))
        return (values, kinds) if _PLAIN_TYPES.issuperset(kinds) else fingerprint(values)

    def _has_plain_parameters(self) -> bool:
        values = *_parameter_getter(type(self))(self), self.random_state
        return _PLAIN_TYPES.issuperset(map(type, values))

    def _with(self, **parameters: Any) -> Self:
        changed = copy.copy(self)
        changed.__dict__.update(parameters)
        return changed

    def _choice(self, kind: str) -> Any:
        own = getattr(self, kind)
        return getattr(self, f"default_{kind}") if own is None else own

    def _components(self) -> Components:
        """Private copies of the components, the defaults filled in; None where there is none."""
        choices = ((kind, self._choice(kind)) for kind in KINDS)
        parts: Any = [None if part is None else get_component(kind, part) for kind, part in choices]
        components = Components(*parts)
        components.require_domain(self.domain, type(self).__name__)
        return components

    def _validate_rows(self, X: Any, reset: bool) -> Any:
        """X as an array or a `Store`, one signal along its first axis, neither copied nor read.

        Only rows that are objects of their own are copied, into one array.
        """
        listed = listed_rows(X)
        if reset:
            self._is_fitted_on_column = listed is not None and is_column(X)
        rows = table = as_array_or_store(X) if listed is None else stacked(listed)
        if rows.ndim == 3 or (self.domain == "grid" and rows.ndim > 2):
            # scikit-learn counts features in a table, and flattening the rows could copy them.
            table = np.broadcast_to(0.0, (len(rows), math.prod(rows.shape[1:])))
        if table.ndim != 2:
            raise ValueError(
                f"Expected a 2D array of shape (n_signals, n), or a 3D one of shape (n_signals, "
                f"n_channels, n), got shape {rows.shape}. Reshape your data with "
                "X.reshape(1, -1), or call recover(x) for a single signal."
            )
        if rows.size == 0:
            what = "sample" if rows.shape[0] == 0 else "feature"
            raise ValueError(
                f"X is empty: 0 {what}(s) (shape={rows.shape}) while a minimum of 1 is required."
            )
        if self.domain != "grid":
            self._check_channels(rows.shape[1:-1], reset)
        named = X if hasattr(X, "columns") and listed is None else table
        validate_data(self, named, reset=reset, skip_check_array=True)
        if self.domain == "grid":
            if reset:
                self._row_shape = rows.shape[1:]
            return rows.reshape(len(rows), *self._shape_for(rows.shape[1:], reset))
        return rows

    def _check_input_features(self, input_features: Any) -> None:
        if not self._is_fitted_on_column:
            _check_feature_names_in(self, input_features, generate_names=False)

    def _check_channels(self, given: Shape, reset: bool) -> None:
        if reset:
            self._channel_shape = given
        elif given != self._channel_shape:
            now, then = (
                f"{shape[0]} channel(s)" if shape else "no axis of channels"
                for shape in (given, self._channel_shape)
            )
            raise ValueError(f"X has {now}, but {type(self).__name__} was fitted with {then}")

    def _shape_for(self, given: Shape, reset: bool) -> Shape:
        """The shape of a signal on a grid, which comes either in it or flat."""
        return given if reset else require_shape(given, self.shape_)

    def _fitted_rows(self, X: Any) -> Any:
        fitted = vars(self)
        # scikit-learn's checks take as long as ten rows, and have nothing to say of such an array.
        is_plain = type(X) is np.ndarray and X.dtype.kind in "fc" and X.ndim == 2 and X.size
        is_plain = is_plain and not self._channel_shape
        if is_plain and fitted.get("shape_") == X.shape[1:] and "feature_names_in_" not in fitted:
            return X
        check_is_fitted(self)
        return self._validate_rows(X, reset=False)

    def _for_tasks(self) -> Self:
        """A copy that later changes do not reach, and that leaves the parallel work to Dask."""
        frozen = copy.deepcopy(self)
        frozen.n_jobs = 1
        frozen.__dict__.pop("feature_names_in_", None)
        return frozen

    def _recover_rows(self, rows: Any) -> Batch:
        """The results of what `_fitted_rows` gave: a row's channels in turn, then the next row."""
        start = time.perf_counter()
        with usual_workers():
            tables = self._tables(rows)
            batches = [spread_rows(self._recover_batch, table, self.n_jobs) for table in tables]
        batch = batches[0] if len(batches) == 1 else join_batches(batches)
        if (tally := costs.get()) is not None:
            tally.append(Cost(int(batch.n_reads.sum()), time.perf_counter() - start))
        if not batch.converged.all():
            failed = np.flatnonzero(~batch.converged.reshape(len(rows), -1).all(axis=1))
            self._warn(f"its check on {len(failed)} of {len(rows)} rows, first on row {failed[0]}")
        self._warn_of_idle_components(batch)
        return batch

    def _tables(self, rows: Any) -> Any:
        """Tables with one signal a row, which together hold every channel. Nothing is copied."""
        if not self._channel_shape:
            return [rows]
        if isinstance(rows, np.ndarray) and rows.flags.c_contiguous:
            return [rows.reshape(-1, rows.shape[-1])]
        return rows

    def _reads_whole(self) -> bool:
        """Whether the first hashing gives each frequency a bin, which leaves nothing to locate."""
        route = getattr(self._plan(self.shape_, self._seed()), "_route", None)
        return route is not None and bool(route.first_round().hashing.is_complete)

    def _warn_of_idle_components(self, batch: Batch) -> None:
        idle = [kind for kind in KINDS if getattr(self, kind, None) is not None]
        if idle and batch.is_sparse.any():
            idle = [kind for kind in idle if kind != "hasher"] if self._reads_whole() else []
        if idle:
            warnings.warn(
                f"no row used the chosen {' and '.join(idle)}: every result came from a dense "
                "transform, as the rows are short or the sparse route failed. To compare "
                "components, use long rows and dense='never'",
                stacklevel=4,
            )

    def _warn(self, what: str) -> None:
        warnings.warn(self._failure_message(what), ConvergenceWarning, stacklevel=4)
