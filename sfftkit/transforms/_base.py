"""The scikit-learn contract: many signals, as the rows of an array."""

import math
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
from .._types import Seed
from .._validation import check_choice
from ..estimators import Estimator
from ..filters import Filter
from ..hashers import Hasher
from ..locators import Locator
from ..signals import as_numeric_array, dask_array
from ..spectrum import NORM_POWERS
from ._batches import recover_batch
from ._lazy import map_rows
from ._parallel import Batch
from ._recoverer import Recoverer

_OUTPUTS = ("complex", "magnitude", "power")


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
        """For a pipeline's sake; its own output stays sparse, as a table of n columns is no use."""
        check_choice("transform", transform or "default", ("default", "pandas", "polars"))
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _recover_batch(self, rows: Any, n_threads: int = 1) -> Batch:
        return recover_batch(self, rows, n_threads)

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
