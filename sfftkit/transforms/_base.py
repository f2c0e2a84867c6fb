"""The scikit-learn contract: many signals, as the rows of an array."""

import math
import time
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import scipy.fft
import scipy.sparse
from numpy.typing import NDArray
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import _check_feature_names_in, check_is_fitted

from .._limits import require_memory
from .._numeric import walsh_rows
from .._recovery import ENERGY, LEFT_OUT, UNCOMPILABLE, is_sound, largest_in_rows
from .._types import Seed
from .._validation import check_choice
from ..estimators import Estimator
from ..filters import Filter
from ..hashers import Hasher
from ..kernels import stepwise
from ..locators import Locator
from ..signals import as_numeric_array, dask_array
from ..spectrum import NORM_POWERS
from ._compiled_rows import recover_compiled_rows
from ._lazy import map_rows
from ._parallel import Batch, Row, join_batches, recover_each
from ._recoverer import Recoverer
from ._threads import map_in_threads

_OUTPUTS = ("complex", "magnitude", "power")
# The samples of short rows that are transformed together: with their spectra they fit the cache.
_BLOCK_SAMPLES = 2**17
# Threads that share fewer samples of such rows are no faster than one.
_WORTH_A_THREAD = 3 * _BLOCK_SAMPLES
# Seconds. A first row that took so long is taken to have compiled kernels.
_COMPILING = 2.0


# A dataclass only for its constructor, which stores the arguments as scikit-learn wants. The
# defaults stay on the class, so a pickle from before a parameter existed has it too.
@dataclass(kw_only=True, eq=False, repr=False)
class SparseTransform(TransformerMixin, Recoverer, auto_wrap_output_keys=None):
    """The base of the transforms, and of a new algorithm.

    A subclass writes `recover_sparse`, and gets `recover`, the scikit-learn methods, the dense
    route, ``k=None``, `n_jobs` and Dask. The parameters are those of `GeneralSFFT`; a subclass
    adds its own as fields, under ``@dataclass(kw_only=True, eq=False, repr=False)``.

    Attributes
    ----------
    domain : {"line", "grid", "cube"}
        Set on the class: one axis, any number of axes, or the Walsh-Hadamard transform.
    default_filter, default_hasher, default_locator, default_estimator : component, str or None
        Set on the class, where they differ from `GeneralSFFT`'s; None for a kind that is not used.
    n_features_in_ : int
    shape_ : tuple of int
        The shape of one signal.
    seed_ : int
        The source of every random draw, and the same for every row.
    filter_, hasher_, locator_, estimator_ : component
        The components in use.
    """

    k: int | None = field(default=10, kw_only=False)
    filter: Filter | str | None = None
    hasher: Hasher | str | None = None
    locator: Locator | str | None = None
    estimator: Estimator | str | None = None
    norm: str = "backward"
    output: str = "complex"
    dense: str = "auto"
    n_jobs: int | None = None
    random_state: Seed = None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Plan for signals like the rows of X, of shape (n_signals, n). `y` is ignored."""
        check_choice("output", self.output, _OUTPUTS)
        return self._fit(X)

    def transform(self, X: Any) -> Any:
        """The k largest coefficients of each row, as a `csr_array` of shape (n_signals, n).

        For a Dask array it computes nothing, and returns a Dask array of such blocks.
        """
        if (lazy := dask_array(X)) is None:
            return self._stack(self._recover_rows(X))
        rows = self._fitted_rows(X)
        meta = scipy.sparse.csr_array((0, 0), dtype=self._output_dtype(rows.dtype))
        return map_rows(self._for_tasks().transform, lazy, (math.prod(self.shape_),), meta)

    def inverse_transform(self, X: Any) -> Any:
        """The signals with the coefficients in X, which `transform` gave for output="complex"."""
        check_is_fitted(self)
        if self.output != "complex":
            raise ValueError(f"output={self.output!r} drops the phases, so it cannot be inverted")
        lazy = dask_array(X)
        spectra: Any = X if lazy is not None or scipy.sparse.issparse(X) else as_numeric_array(X)
        size = math.prod(self.shape_)
        if spectra.ndim != 2 or spectra.shape[1] != size:
            raise ValueError(
                f"expected coefficients of shape (n_signals, {size}), got {spectra.shape}"
            )
        # On a grid, flat or in their shape as `fit` had them.
        shape = self.__dict__.get("_row_shape", self.shape_)
        if lazy is not None:
            meta: Any = np.empty((0,) * (1 + len(shape)), self._output_dtype(lazy.dtype))
            return map_rows(self._for_tasks().inverse_transform, lazy, shape, meta)
        require_memory(16 * spectra.shape[0] * size, "the dense array of signals")
        dense = spectra.toarray() if scipy.sparse.issparse(spectra) else spectra
        return self._invert(dense.reshape(-1, *self.shape_)).reshape(len(dense), *shape)

    def score(self, X: Any, y: Any = None) -> float:
        """The share of a row's energy that its result explains, averaged over the rows.

        It comes from the check's samples, which the coefficients were not fitted to.
        """
        if (lazy := dask_array(X)) is None:
            return float(self._score_rows(X).mean())
        self._fitted_rows(X)
        return float(map_rows(self._for_tasks()._score_rows, lazy, (), np.empty(0)).mean())

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """A name for each column of the output: "frequency0", "frequency1" and so on."""
        check_is_fitted(self)
        _check_feature_names_in(self, input_features, generate_names=False)
        size = math.prod(self.shape_)
        require_memory(80 * size, "the list of feature names")
        return np.array([f"frequency{index}" for index in range(size)], dtype=object)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept scikit-learn's default container; the output is sparse, so no other fits."""
        if transform not in (None, "default"):
            raise ValueError(f"the output is a sparse array, and cannot be {transform!r} output")
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _invert(self, spectra: NDArray[Any]) -> NDArray[Any]:
        if self.domain == "cube":
            rows = np.array(spectra, complex if np.iscomplexobj(spectra) else float, order="C")
            return walsh_rows(rows, spectra.shape[1] ** -NORM_POWERS[self.norm])
        return scipy.fft.ifftn(spectra, axes=range(1, spectra.ndim), norm=self.norm)

    def _output_dtype(self, sample_dtype: np.dtype[Any]) -> type:
        is_real = self.domain == "cube" and sample_dtype.kind != "c"
        is_complex = check_choice("output", self.output, _OUTPUTS) == "complex"
        return np.complex128 if is_complex and not is_real else np.float64

    def _score_rows(self, X: Any) -> NDArray[Any]:
        return 1 - self._recover_rows(X).residuals ** 2

    def _recover_batch(self, rows: Any, n_threads: int = 1) -> Batch:
        if self._takes_blocks(rows):
            height = max(_BLOCK_SAMPLES // math.prod(rows.shape[1:]), 1)
            blocks = range(0, len(rows), height)

            def recover_block(number: int) -> Batch:
                return self._recover_block(
                    np.asarray(rows[blocks[number] : blocks[number] + height])
                )

            return join_batches(
                map_in_threads(
                    recover_block, len(blocks), min(n_threads, 1 + rows.size // _WORTH_A_THREAD)
                )
            )
        plan = self._known_plan(rows.shape[1:])
        is_first = len(rows) > 1 and (plan is None or not plan._is_reused)
        if not (is_first and self._may_compile(rows)):
            return self._recover_unblocked(rows, n_threads)
        start = time.monotonic()
        first = self._recover_singly(rows[:1])
        # Whoever has just waited for the kernels to compile does not wait for the loop too.
        with stepwise() if time.monotonic() - start > _COMPILING else nullcontext():
            return join_batches([first, self._recover_unblocked(rows[1:], n_threads)])

    def _may_compile(self, rows: Any) -> bool:
        is_plain = self._is_routed and self.k is not None and self._budget() == math.inf
        return is_plain and type(rows) is np.ndarray

    def _recover_unblocked(self, rows: Any, n_threads: int) -> Batch:
        return self._recover_compiled_rows(rows, n_threads) or self._recover_singly(rows, n_threads)

    def _recover_compiled_rows(self, rows: Any, n_threads: int) -> Batch | None:
        if not self._may_compile(rows):
            return None
        signal, seed = self._as_signal(rows[0]), self._seed()
        plan = self._plan(signal.shape, seed)
        if (compiled := self._compiled(signal, plan)) is None:
            return None

        def recover_alone(row: Any, goes_dense: bool) -> Row:
            alone = self._as_signal(row)
            z = (
                self._dense_spectrum(alone, plan)
                if goes_dense
                else self._recover_quietly(alone, seed)
            )
            return z.indices, z.values, z.residual, z.converged

        try:
            batch = recover_compiled_rows(compiled, plan, rows, n_threads, recover_alone)
        except UNCOMPILABLE as error:
            compiled.retire(error)
            return None
        is_real = self.domain == "cube" and signal.is_real
        return batch._replace(values=batch.values.real) if is_real else batch

    def _takes_blocks(self, rows: Any) -> bool:
        """Whether every row goes straight to the dense route, and nothing else."""
        if self.dense == "never" or self.k is None or len(rows) < 2 or self._budget() < math.inf:
            return False
        signal = self._as_signal(rows[0])
        is_plain = isinstance(rows, np.ndarray) or not rows.quantum
        return is_plain and self._goes_dense(signal, self._plan(signal.shape, self._seed()))

    def _recover_block(self, block: NDArray[Any]) -> Batch:
        signal, is_cube = self._as_signal(block[0]), self.domain == "cube"
        k = self._plan(signal.shape, self._seed()).k
        picked = largest_in_rows(block, k, is_cube, signal.precision)
        sound = is_sound(picked, block.dtype, is_cube)
        is_filled = np.arange(k) < (picked.counts * sound)[:, None]
        values = picked.values[is_filled] * self._factor(signal.size)
        batch = Batch(
            picked.indices[is_filled],
            values.real if is_cube and signal.is_real else values,
            picked.counts[sound],
            np.sqrt(picked.powers[sound, LEFT_OUT] / picked.powers[sound, ENERGY]),
            sound[sound],
        )
        if sound.all():
            return batch
        both = join_batches([batch, self._recover_singly(block[~sound])])
        origins = np.argsort(~sound, kind="stable")
        entries = np.argsort(np.repeat(origins, both.counts), kind="stable")
        order = np.argsort(origins)
        return Batch(*(part[entries] for part in both[:2]), *(part[order] for part in both[2:]))

    def _recover_singly(self, rows: Any, n_threads: int = 1) -> Batch:
        seed = self._seed()

        def recover(row: Any) -> Row:
            found = self._recover_quietly(self._as_signal(row), seed)
            return found.indices, found.values, found.residual, found.converged

        return recover_each(recover, rows, n_threads)

    def _stack(self, batch: Batch) -> scipy.sparse.csr_array:
        data = batch.values
        if check_choice("output", self.output, _OUTPUTS) != "complex":
            data = np.abs(data) if self.output == "magnitude" else np.abs(data) ** 2
        size = math.prod(self.shape_)
        # Most classifiers reject int64 indices.
        index_type = np.int32 if max(size, len(data)) < 2**31 else np.int64
        indices = batch.indices.astype(index_type)
        pointers = np.cumsum(np.append(0, batch.counts), dtype=index_type)
        return scipy.sparse.csr_array((data, indices, pointers), shape=(len(batch.counts), size))
