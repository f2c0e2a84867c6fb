"""From a sparse spectrum to a few features that signals share."""

import copy
import math
import warnings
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
from ._layout import Layout, holds_tones, layout_of, named_frequencies, names_by_channel
from ._lazy import map_rows

_ADVICE = (
    "Bands knows a frequency by its column's place, so a step that selects or moves columns "
    "belongs after it"
)


class Bands(TransformerMixin, BaseEstimator):
    """Sums of a Fourier transform's "magnitude" or "power" output over bands of frequency.

    A tone that varies from signal to signal changes its column, but seldom its band. The columns
    are those of `numpy.fft.fft` along one axis, and a negative frequency counts as its opposite.
    It refuses what it can tell is something else: selected columns, tones, and spectra on several
    axes or on the cube. It warns of negative values.

    Parameters
    ----------
    bands : int or array-like
        So many equal bands from 0 to fs/2, or their edges, ascending. A band includes its lower
        edge, and the last its upper one too. What lies outside them is left out.
    fs : float
        The sampling rate, which sets the unit of the edges.
    n_channels : int, optional
        How many spectra a row holds in turn; each gets its own bands. By default as the transform's
        output says. After a step that makes a new table, such as a dense one or a `FeatureUnion`,
        the bands of several spectra are wrong unless it is given.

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

    # For pickles from before there were channels.
    n_channels: int | None = None
    _fitted_channels = 1

    def __init__(self, bands: Any = 64, *, fs: float = 1.0, n_channels: int | None = None) -> None:
        self.bands = bands
        self.fs = fs
        self.n_channels = n_channels

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note the length of the spectra, of shape (n_signals, n). `y` is ignored."""
        edges = self._edges()
        width = self._checked(X, reset=True).shape[1]
        asked = None if self.n_channels is None else check_count("n_channels", self.n_channels)
        self._fitted_channels = _count_channels(X, width, asked)
        self.edges_, self._fitted_fs = edges, self.fs
        return self

    def transform(self, X: Any) -> Any:
        """A dense array of shape (n_signals, n_channels * n_bands); for Dask, a Dask array."""
        check_is_fitted(self)
        spectra, n_bands = self._checked(X, reset=False), len(self.edges_) - 1
        n_channels = _count_channels(X, spectra.shape[1], self._fitted_channels)
        if dask_array(spectra) is not None:
            frozen = copy.deepcopy(self)
            frozen.__dict__.pop("feature_names_in_", None)
            return map_rows(frozen.transform, spectra, (n_channels * n_bands,), np.empty((0, 0)))
        fs = vars(self).get("_fitted_fs", self.fs)  # which pickles of format version 2 lack
        entries, n = scipy.sparse.coo_array(spectra), spectra.shape[1] // n_channels
        channels, columns = np.divmod(entries.col, n)
        steps = np.minimum(columns, n - columns)
        # In bins, and nudged so that rounding cannot move a frequency off the edge that it is on.
        edges = self.edges_ * (n / fs)
        edges = np.append(edges[:-1] * (1 - 1e-14), edges[-1] * (1 + 1e-14))
        bands = np.searchsorted(edges, steps, side="right") - 1
        is_inside = (bands >= 0) & (bands < n_bands)
        cells = (entries.row.astype(np.int64) * n_channels + channels) * n_bands + bands
        shape = spectra.shape[0], n_channels * n_bands
        sums = np.bincount(cells[is_inside], entries.data[is_inside], shape[0] * shape[1])
        return sums.astype(np.float64, copy=False).reshape(shape)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """A name for each column: "band0", "band1" and so on, or "channel0_band0"."""
        check_is_fitted(self)
        _check_feature_names_in(self, input_features, generate_names=False)
        names = [f"band{index}" for index in range(len(self.edges_) - 1)]
        return names_by_channel(names, self._fitted_channels)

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
        dtypes = set(X.dtypes) if hasattr(X, "iloc") and X.ndim == 2 else [getattr(X, "dtype", "")]
        if any(getattr(dtype, "kind", "") == "c" for dtype in dtypes):
            raise ValueError(
                "Complex data not supported: give the transform before Bands "
                "output='magnitude' or 'power'"
            )
        if (lazy := dask_array(X)) is not None:
            validate_data(self, lazy, reset=reset, skip_check_array=True)
            return lazy
        formats = "csr", "csc", "coo"
        spectra = validate_data(self, X, reset=reset, accept_sparse=formats, dtype=np.float64)
        if (spectra.data if scipy.sparse.issparse(spectra) else spectra).min(initial=0) < 0:
            warnings.warn(
                "Negative values in data passed to Bands, so these are not magnitudes or powers. "
                "Put Bands straight after the transform, and centre, project or take logarithms "
                "after it",
                stacklevel=2,
            )
        return spectra


def _count_channels(X: Any, width: int, expected: int | None) -> int:
    """How many spectra a row of X holds: as expected, or else as X says, or else one."""
    if (layout := _stated_layout(X)) is None:
        if width % (expected or 1):
            raise ValueError(f"{width} columns cannot be the spectra of {expected} channels")
        return expected or 1
    if not layout.is_fourier:
        raise ValueError("Bands sums over Fourier frequencies, but X holds Walsh-Hadamard spectra")
    if len(layout.shape) > 1:
        raise ValueError(
            f"Bands sums along one axis, but these spectra have several axes, of shape "
            f"{layout.shape}. If the first counts channels, use a transform on one axis, such as "
            "GeneralSFFT"
        )
    n_channels, n = expected or layout.n_channels, layout.shape[0]
    if width != n_channels * n:
        raise ValueError(
            f"X comes from {layout.n_channels} channel(s) of {n} frequencies, but has {width} "
            f"columns, where Bands expects {n_channels} whole channel(s). {_ADVICE}"
        )
    return n_channels


def _stated_layout(X: Any) -> Layout | None:
    """By X's mark and its columns' names. It raises if they show other columns than spectra."""
    layout, named = layout_of(X), named_frequencies(X)
    if holds_tones(X) or (named is not None and named.min() < 0):
        raise ValueError(
            "X holds other columns than a spectrum's, such as the frequencies and amplitudes from "
            "OffGridSFFT. Bands needs a column for each DFT frequency, as GeneralSFFT gives"
        )
    if named is None:
        return layout
    layout = layout or Layout(1, (int(named.max()) + 1,))
    n = math.prod(layout.shape)
    if len(named) % n or (named != np.arange(len(named)) % n).any():
        raise ValueError(f"by their names, X's columns are not all frequencies in turn. {_ADVICE}")
    return layout._replace(n_channels=len(named) // n)
