"""The scikit-learn contract: many signals, as the rows of an array."""

import math
import sys
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import scipy.fft
import scipy.sparse
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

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
from ._layout import Layout, frame_of_spectra, names_by_channel, sparse_spectra
from ._lazy import map_rows
from ._parallel import Batch
from ._recoverer import Recoverer
from ._score import explained_share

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

    def __init_subclass__(cls, **options: Any) -> None:
        # scikit-learn would wrap each subclass's output anew, and refuse it for being sparse.
        super().__init_subclass__(**{"auto_wrap_output_keys": None, **options})

    def fit(self, X: Any, y: Any = None) -> Self:
        """Plan for signals like the rows of X, of shape (n_signals, n). `y` is ignored.

        A transform on one axis also takes the shape (n_signals, n_channels, n). The rows may
        come as a list, a Series or a frame's only column.
        """
        check_choice("output", self.output, _OUTPUTS)
        return self._fit(X)

    def transform(self, X: Any) -> Any:
        """The k largest coefficients of each row, as a `csr_array` of shape (n_signals, n).

        With channels, a row has each channel's n columns in turn. For a Dask array it computes
        nothing, and returns a Dask array of such blocks. See also `set_output`.
        """
        rows = self._fitted_rows(X)
        if (lazy := dask_array(X)) is not None:
            nothing: Any = np.empty(0, self._output_dtype(rows.dtype)), np.empty(0, np.int32), [0]
            meta = sparse_spectra(self._layout(), nothing, (0, 0))
            return map_rows(self._for_tasks().transform, lazy, (self._width(),), meta)
        spectra = self._stack(self._recover_rows(rows))
        if not self._keeps_index_of(X):
            return spectra
        require_memory(spectra.dtype.itemsize * math.prod(spectra.shape), "a frame of spectra")
        return frame_of_spectra(spectra, X.index, self.get_feature_names_out())

    def inverse_transform(self, X: Any) -> Any:
        """The signals with the coefficients in X, which `transform` gave for output="complex"."""
        check_is_fitted(self)
        if self.output != "complex":
            raise ValueError(f"output={self.output!r} drops the phases, so it cannot be inverted")
        lazy = dask_array(X)
        spectra: Any = X if lazy is not None or scipy.sparse.issparse(X) else as_numeric_array(X)
        size = self._width()
        if spectra.ndim != 2 or spectra.shape[1] != size:
            raise ValueError(
                f"expected coefficients of shape (n_signals, {size}), got {spectra.shape}"
            )
        # On a grid, flat or in their shape as `fit` had them.
        shape = self.__dict__.get("_row_shape", self._channel_shape + self.shape_)
        if lazy is not None:
            meta: Any = np.empty((0,) * (1 + len(shape)), self._output_dtype(lazy.dtype))
            return map_rows(self._for_tasks().inverse_transform, lazy, shape, meta)
        require_memory(16 * spectra.shape[0] * size, "the dense array of signals")
        dense = spectra.toarray() if scipy.sparse.issparse(spectra) else spectra
        return self._invert(dense.reshape(-1, *self.shape_)).reshape(len(dense), *shape)

    def score(self, X: Any, y: Any = None) -> float:
        """The share of a row's energy that its result explains, averaged over the rows.

        For rows in memory it is exact, at the cost of a dense transform of each. For rows in a
        file or a store it is estimated from the check's samples, and may pass the best possible.
        """
        if (lazy := dask_array(X)) is None:
            return float(self._score_rows(X).mean())
        self._fitted_rows(X)
        return float(map_rows(self._for_tasks()._score_rows, lazy, (), np.empty(0)).mean())

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """A name for each column: "frequency0" and so on, or "channel0_frequency0"."""
        check_is_fitted(self)
        self._check_input_features(input_features)
        require_memory(80 * self._width(), "the list of feature names")
        names = [f"frequency{index}" for index in range(math.prod(self.shape_))]
        return names_by_channel(names, self._n_channels)

    def set_output(self, *, transform: str | None = None) -> Self:
        """With "pandas", a DataFrame or Series gives a dense DataFrame with the same index.

        Any other input has no index to lose, and its output stays sparse.
        """
        if transform is not None:
            check_choice("transform", transform, ("default", "pandas", "polars"))
            # Under scikit-learn's own name, which `clone` copies.
            self._sklearn_output_config = {"transform": transform}
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _keeps_index_of(self, X: Any) -> bool:
        pandas = sys.modules.get("pandas")
        if pandas is None or not isinstance(X, pandas.DataFrame | pandas.Series):
            return False
        chosen = getattr(self, "_sklearn_output_config", {})
        return bool(chosen.get("transform", get_config()["transform_output"]) == "pandas")

    def _layout(self) -> Layout:
        return Layout(self._n_channels, self.shape_, self.domain != "cube")

    def _width(self) -> int:
        return self._n_channels * math.prod(self.shape_)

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
        rows = self._fitted_rows(X)
        batch = self._recover_rows(rows)
        shares = 1 - batch.residuals**2
        if isinstance(rows, np.ndarray):
            ends, factor = np.cumsum(batch.counts), self._factor(math.prod(self.shape_))
            signals = (samples for table in self._tables(rows) for samples in table)
            for i, samples in enumerate(signals):
                self._as_signal(samples).reject_non_finite(samples)
                own = slice(ends[i] - batch.counts[i], ends[i])
                found = batch.indices[own], batch.values[own] / factor
                shares[i] = explained_share(samples, *found, self.domain == "cube")
        return shares.reshape(len(rows), -1).mean(axis=1)

    def _stack(self, batch: Batch) -> scipy.sparse.csr_array:
        data = batch.values
        if check_choice("output", self.output, _OUTPUTS) != "complex":
            data = np.abs(data) if self.output == "magnitude" else np.abs(data) ** 2
        width, n_channels = self._width(), self._n_channels
        # Most classifiers reject int64 indices.
        index_type = np.int32 if max(width, len(data)) < 2**31 else np.int64
        indices: NDArray[Any] = batch.indices.astype(index_type)
        if n_channels > 1:
            starts = np.arange(0, width, width // n_channels, dtype=index_type)
            indices += np.repeat(np.resize(starts, len(batch.counts)), batch.counts)
        pointers = np.cumsum(np.append(0, batch.counts), dtype=index_type)[::n_channels].copy()
        return sparse_spectra(self._layout(), (data, indices, pointers), (len(pointers) - 1, width))
