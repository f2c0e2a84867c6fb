"""From a sparse spectrum to a few features that signals share."""

import copy
from numbers import Real
from typing import Any, Self

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import _check_feature_names_in, check_is_fitted, validate_data

from .._types import Floats
from .._validation import check_between, check_count
from ..signals import dask_array
from ._lazy import map_rows


class Bands(TransformerMixin, BaseEstimator):
    """Sums of a Fourier transform's "magnitude" or "power" output over bands of frequency.

    A tone that varies from signal to signal changes its column, but seldom its band. The columns
    are those of `numpy.fft.fft` along one axis, and a negative frequency counts as its opposite.

    Parameters
    ----------
    bands : int or array-like
        So many equal bands from 0 to fs/2, or their edges, ascending. A band includes its lower
        edge, and the last its upper one too. What lies outside them is left out.
    fs : float
        The sampling rate, which sets the unit of the edges.

    Attributes
    ----------
    edges_ : ndarray of shape (n_bands + 1,)
    n_features_in_ : int

    Examples
    --------
    >>> spectra = np.abs(np.fft.fft([[1, 1, 1, 1, 1, 1, 1, 1], [1, 0, -1, 0, 1, 0, -1, 0]]))
    >>> Bands([0, 100, 400], fs=800).fit_transform(spectra)
    array([[8., 0.],
           [0., 8.]])
    """

    def __init__(self, bands: Any = 64, *, fs: float = 1.0) -> None:
        self.bands = bands
        self.fs = fs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note the length of the spectra, of shape (n_signals, n). `y` is ignored."""
        edges = self._edges()
        self._checked(X, reset=True)
        self.edges_, self._fitted_fs = edges, self.fs
        return self

    def transform(self, X: Any) -> Any:
        """A dense array of shape (n_signals, n_bands); for a Dask array, a Dask array."""
        check_is_fitted(self)
        spectra, n_bands = self._checked(X, reset=False), len(self.edges_) - 1
        if dask_array(spectra) is not None:
            frozen = copy.deepcopy(self)
            frozen.__dict__.pop("feature_names_in_", None)
            return map_rows(frozen.transform, spectra, (n_bands,), np.empty((0, 0)))
        fs = vars(self).get("_fitted_fs", self.fs)  # which pickles of format version 2 lack
        entries, (n_rows, n) = scipy.sparse.coo_array(spectra), spectra.shape
        steps = np.minimum(entries.col, n - entries.col)
        # In bins, and nudged so that rounding cannot move a frequency off the edge that it is on.
        edges = self.edges_ * (n / fs)
        edges = np.append(edges[:-1] * (1 - 1e-14), edges[-1] * (1 + 1e-14))
        bands = np.searchsorted(edges, steps, side="right") - 1
        is_inside = (bands >= 0) & (bands < n_bands)
        cells = (entries.row.astype(np.int64) * n_bands + bands)[is_inside]
        sums = np.bincount(cells, entries.data[is_inside], n_rows * n_bands)
        return sums.astype(np.float64, copy=False).reshape(n_rows, n_bands)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """A name for each column of the output: "band0", "band1" and so on."""
        check_is_fitted(self)
        _check_feature_names_in(self, input_features, generate_names=False)
        return np.array([f"band{index}" for index in range(len(self.edges_) - 1)], dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _edges(self) -> Floats:
        fs = check_between("fs", self.fs, 0)
        if isinstance(self.bands, Real | str | None):
            return np.linspace(0, fs / 2, check_count("bands", self.bands) + 1)
        edges = np.array(self.bands, np.float64)
        if edges.ndim != 1 or len(edges) < 2 or not (edges[0] >= 0 and np.all(np.diff(edges) > 0)):
            raise ValueError(
                f"bands must be a count, or two or more edges that ascend from 0 or above; got "
                f"{self.bands!r}"
            )
        if edges[-2] > fs / 2:
            raise ValueError(
                f"the band from {edges[-2]:g} lies above fs/2 = {fs / 2:g}, where there is "
                "nothing: give fs in the unit of the edges"
            )
        return edges

    def _checked(self, X: Any, reset: bool) -> Any:
        if getattr(getattr(X, "dtype", None), "kind", "") == "c":
            raise ValueError(
                "Complex data not supported: give the transform before Bands "
                "output='magnitude' or 'power'"
            )
        if (lazy := dask_array(X)) is None:
            return validate_data(self, X, reset=reset, accept_sparse=True, dtype=np.float64)
        validate_data(self, lazy, reset=reset, skip_check_array=True)
        return lazy
