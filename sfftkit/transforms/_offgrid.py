"""The transform for tones that are not tied to the DFT's bins."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import _check_feature_names_in, check_is_fitted

from .._recovery import TonePlan, recover_tones
from .._types import Floats, Seed, Shape
from .._validation import (
    DENSE_CHOICES,
    check_band,
    check_between,
    check_choice,
    check_count,
    check_flag,
)
from ..estimators import Estimator
from ..filters import Filter
from ..hashers import Hasher, PermutationHasher
from ..locators import Locator
from ..signals import (
    Signal,
    as_array_or_store,
    as_signal,
    dask_array,
    gaps_as_nan,
    warn_of_uneven_index,
)
from ..tones import Tones
from ._layout import names_by_channel, table_of_tones
from ._lazy import map_rows
from ._parallel import Batch, Row, recover_each
from ._planned import Planned
from ._rows import listed_rows
from ._tone_job import tone_job
from ._tone_units import as_tones

MAX_TONES, MAX_TONES_UNASKED = 1024, 256


@dataclass(kw_only=True, eq=False, repr=False)
class OffGridSFFT(TransformerMixin, Planned):
    """The k strongest tones of a signal, wherever they lie between the DFT's bins.

    A tone gives one result, if it stands clear of the noise near it. The mean is a tone at 0. A
    tone that drifts, wobbles or stops gives the centroid of its power, the amplitude of a steady
    tone with that power, and a width.

    Parameters
    ----------
    k : int or None
        How many tones to return at most. None asks for all of them, up to 256, and is for `recover`
        alone. No k gives more than 1,024.
    fs : float
        The sampling rate, which sets the unit of the frequencies.
    damped : bool
        Fit a decay rate to each tone, and give its amplitude at the onset of the ringing.
    nan_policy : {"raise", "omit"}
        With "omit", NaN and masked samples are gaps.
    band : (float, float), optional
        Only tones from the first frequency to the second. `detection_limit` is for this range.
    false_alarm : float
        The share of noise records that may give a tone. At 1 nothing is tested.
    filter, hasher, locator, estimator : component, str or None
        Those of the sparse route. By default "kaiser", "aliasing", "ladder" and "least-squares".
        Aliasing needs no filter, so one that is given makes "permutation" the default hasher.
    dense : {"auto", "never", "always"}
        "auto" reads all of a signal that fits in memory where that is about as fast, or its tones
        are fewer than k, or the check fails.
    n_jobs : int, optional
        Rows in parallel, on threads or on the joblib back end that is active.
    random_state : int, RandomState, Generator or None
        None draws once in each process.

    References
    ----------
    Hassanieh, Indyk, Katabi and Price, "Nearly Optimal Sparse Fourier Transform", for hashing into
    bins. Mamandipoor, Ramasamy and Madhow, "Newtonized Orthogonal Matching Pursuit", for the
    search.

    Examples
    --------
    >>> t = np.arange(2000) / 1000
    >>> X = np.array([3 * np.cos(2 * np.pi * 50.3 * t), np.sin(2 * np.pi * 61.7 * t)])
    >>> OffGridSFFT(1, fs=1000).fit_transform(X).round(6)
    array([[50.3,  3. ],
           [61.7,  1. ]])
    """

    default_hasher = "aliasing"

    k: int | None = field(default=10, kw_only=False)
    fs: float = 1.0
    damped: bool = False
    nan_policy: str = "raise"
    band: tuple[float, float] | None = None
    false_alarm: float = 1e-3
    filter: Filter | str | None = None
    hasher: Hasher | str | None = None
    locator: Locator | str | None = None
    estimator: Estimator | str | None = None
    dense: str = "auto"
    n_jobs: int | None = None
    random_state: Seed = None

    def recover(
        self, x: Any, *, times: Any = None, threshold: float | None = None, weights: Any = None
    ) -> Tones:
        """The tones of one signal. It needs no `fit`. The arguments are those of `find_tones`."""
        signal = self._as_signal(x)
        if times is None:
            warn_of_uneven_index(x)
        tones, problem = self._recover_quietly(signal, self._seed(), times, threshold, weights)
        if problem:
            self._warn(problem)
        return tones

    def fit(self, X: Any, y: Any = None) -> Self:
        """Plan for signals like the rows of X. `y` is ignored.

        X has shape (n_signals, n) or (n_signals, n_channels, n), or is a list, a Series or a
        one-column frame of rows whose lengths may differ.
        """
        self._width()
        # A list of equal rows is a table, whose columns scikit-learn expects to be counted.
        listed = listed_rows(X)
        if listed is None or (isinstance(X, list | tuple) and _are_alike(X)):
            return self._fit(self._marked(X))
        rows = self._listed_rows(listed, reset=True)
        for name in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        return self._fit_shape(rows[0].shape[-1:])

    def transform(self, X: Any) -> Any:
        """An array of shape (n_signals, 2k): the frequency and the amplitude of each tone in turn.

        The strongest comes first, and zeros stand for those that a row lacks. With channels, a row
        has each channel's 2k columns in turn. The rows of a list may have any lengths. For a Dask
        array it computes nothing, and returns a Dask array.
        """
        if (lazy := dask_array(X)) is None:
            return self._table(X)
        self._fitted_rows(lazy := self._marked(lazy))
        width = self._n_channels * self._width()
        return map_rows(self._for_tasks()._table, lazy, (width,), np.empty((0, 0)))

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """ "frequency0", "amplitude0", "frequency1" and so on, or "channel0_frequency0"."""
        check_is_fitted(self)
        _check_feature_names_in(self, input_features, generate_names=False)
        kinds = ("frequency", "amplitude")
        names = [f"{kinds[i % 2]}{i // 2}" for i in range(self._width())]
        return names_by_channel(names, self._n_channels)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64"]
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags

    def _width(self) -> int:
        if self.k is None:
            raise ValueError("a table of tones needs a number for k; k=None is for recover")
        return 2 * check_count("k", self.k)

    def _table(self, X: Any) -> Floats:
        if (listed := listed_rows(X)) is not None:
            check_is_fitted(self)
            rows = self._listed_rows(listed, reset=False)
        else:
            rows = self._fitted_rows(self._marked(X))
        batch = self._recover_rows(rows)
        table = np.zeros((len(batch.counts), self._width() // 2, 2))
        is_filled = np.arange(table.shape[1]) < batch.counts[:, None]
        table[is_filled] = np.column_stack([batch.indices, batch.values])
        return table_of_tones(table.reshape(len(rows), -1))

    def _listed_rows(self, X: Any, reset: bool) -> list[Any]:
        """Each row as an array or a `Store`, of shape (n,) or (n_channels, n) with its own n."""
        rows = [as_array_or_store(self._marked(row)) for row in X]
        for place, row in enumerate(rows):
            if row.ndim not in (1, 2) or not row.size or row.shape[:-1] != rows[0].shape[:-1]:
                raise ValueError(
                    f"row {place} has shape {row.shape}; every row needs samples, in the shape "
                    "(n,) or (n_channels, n), and only n may differ between rows"
                )
        self._check_channels(rows[0].shape[:-1], reset)
        return rows

    def _marked(self, x: Any) -> Any:
        omits = check_choice("nan_policy", self.nan_policy, ("raise", "omit")) == "omit"
        return gaps_as_nan(x) if omits else x

    def _as_signal(self, x: Any) -> Signal:
        signal = as_signal(self._marked(x))
        signal.has_gaps = self.nan_policy == "omit"
        return signal

    def _choice(self, kind: str) -> Any:
        if kind == "hasher" and self.hasher is None and self.filter is not None:
            return "permutation"
        return super()._choice(kind)

    def _new_plan(self, shape: Shape, seed: int) -> TonePlan:
        k = MAX_TONES_UNASKED if self.k is None else min(check_count("k", self.k), MAX_TONES)
        check_between("fs", self.fs, 0)
        check_choice("dense", self.dense, DENSE_CHOICES)
        check_flag("damped", self.damped)
        check_band(self.band)
        if check_between("false_alarm", self.false_alarm, 0) > 1:
            raise ValueError(f"false_alarm is a share, at most 1; got {self.false_alarm}")
        if len(shape) != 1:
            raise ValueError(
                f"tones are found in a one-dimensional (1-D) signal, got shape {shape}"
            )
        components = self._components()
        components.require_lone_hashings("line", type(self).__name__)
        # Aliasing spreads each row over the whole signal, and so over every chunk of a store.
        run_hasher = PermutationHasher() if self.hasher is None else components.hasher
        return TonePlan(shape, k, components, seed, run_hasher)

    def _recover_batch(self, rows: Any, n_threads: int = 1) -> Batch:
        seed = self._seed()

        def recover(row: Any) -> Row:
            tones, _ = self._recover_quietly(self._as_signal(row), seed)
            figures = tones.residual, tones.converged, tones.n_reads, tones.method == "sparse"
            return tones.frequencies, tones.amplitudes, *figures

        return recover_each(recover, rows, n_threads)

    def _recover_quietly(
        self,
        signal: Signal,
        seed: int,
        times: Any = None,
        threshold: float | None = None,
        weights: Any = None,
    ) -> tuple[Tones, str]:
        """The tones, and what is wrong with them."""
        plan = self._plan(signal.shape, seed)
        job = tone_job(self, plan, signal, times, threshold, weights)
        found = recover_tones(signal, plan, job.wish, self.dense, job.steps, job.weights)
        problem, threshold = "", job.wish.threshold
        if not found.converged:
            problem = f"its check (residual {found.residual:.3g})"
            if threshold is not None and found.detection_limit > threshold * signal.scale:
                problem = f"to rule out tones down to threshold={threshold:g}"
        elif len(found.tones) == plan.k != self.k:
            problem = (
                f"to list every tone: it stopped at its limit of {plan.k} tones for k={self.k}"
            )
        found = found._replace(converged=not problem)
        return as_tones(found, signal, job.fs, job.start, job.band), problem

    def _failure_message(self, what: str) -> str:
        return (
            f"the search for tones failed {what}: the signal may hold too many tones, tones that "
            "are far from steady, or too much noise"
        )


def _are_alike(rows: Any) -> bool:
    return len({np.shape(row) for row in rows}) == 1
