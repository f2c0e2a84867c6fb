"""Basis pursuit as a scikit-learn transformer."""

import math
import warnings
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import scipy.fft
import scipy.sparse
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sfftkit import ConvergenceWarning, SparseSpectrum

from ._pursuit import pursue
from ._record import as_record, as_values

# The refit inverts a matrix with 2k rows.
_MAX_K = 2048
_NORM_POWERS = {"backward": 1.0, "ortho": 0.5, "forward": 0.0}
_OUTPUTS = ("complex", "magnitude", "power")


class BasisPursuit(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """The k largest Fourier coefficients of a record, from whichever samples it has.

    It finds the spectrum of least ℓ1 norm that matches the samples, refits its largest
    coefficients by least squares, and leaves out those that noise could account for. Each of the
    solver's iterations costs FFTs of the whole length.

    Parameters
    ----------
    k : int
        How many coefficients to return at most, up to 2,048.
    eps : float
        A result has converged if it matches the samples to rounding, or if by its residual no
        other k coefficients could be better by more than 1 + eps.
    norm : {"backward", "ortho", "forward"}
        As in `numpy.fft`.
    output : {"complex", "magnitude", "power"}
        What `transform` stores.
    max_iter : int
        The solver's iterations, for each of up to three problems.

    Examples
    --------
    >>> x = np.cos(2 * np.pi * 50 * np.arange(1000) / 1000)
    >>> x[np.random.default_rng(0).random(1000) < 0.9] = np.nan
    >>> found = BasisPursuit(2).recover(x)
    >>> found.indices, found.values.real.round(6), found.converged
    (array([ 50, 950]), array([500., 500.]), True)
    """

    def __init__(
        self,
        k: int = 10,
        *,
        eps: float = 0.1,
        norm: str = "backward",
        output: str = "complex",
        max_iter: int = 500,
    ) -> None:
        self.k = k
        self.eps = eps
        self.norm = norm
        self.output = output
        self.max_iter = max_iter

    def recover(self, x: Any, positions: Any = None, n: int | None = None) -> SparseSpectrum:
        """The spectrum of one record. It needs no `fit`.

        Parameters
        ----------
        x : array-like
            The whole record, with its gaps NaN or masked; or just the samples at `positions`.
        positions : array-like of int, optional
            Distinct, from 0 to n − 1, in any order.
        n : int, optional
            The length of the whole record, with `positions`.
        """
        self._check_parameters()
        record = as_record(x, positions, n)
        k = min(int(self.k), record.n)
        fit = pursue(record, k, self.eps, self.max_iter)
        is_whole = record.m == record.n
        converged = is_whole or fit.passes(k, self.eps)
        if not converged:
            warnings.warn(
                f"BasisPursuit failed its check (residual {fit.residual(k):.3g}): {record.m} "
                f"samples at these positions do not determine k={k} coefficients",
                ConvergenceWarning,
                stacklevel=2,
            )
        kept = fit.top(k)
        factor = record.n ** _NORM_POWERS[self.norm]
        return SparseSpectrum(
            fit.support[kept],
            fit.values[kept] * record.scale * factor,
            (record.n,),
            record.m,
            fit.residual(k),
            converged,
            "dense" if is_whole else "sparse",
            detection_limit=fit.detection_limit(k) * record.scale * factor,
        )

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note the length of the rows of X, of shape (n_records, n). `y` is ignored."""
        self._check_parameters()
        self._validate_rows(X, reset=True)
        return self

    def transform(self, X: Any) -> Any:
        """The coefficients of each row, as a sparse array. Each row may have its own gaps."""
        spectra = self._recover_rows(X)
        data = np.concatenate([each.values for each in spectra])
        if self.output != "complex":
            data = np.abs(data) ** _OUTPUTS.index(self.output)
        indices = np.concatenate([each.indices for each in spectra]).astype(np.int32)
        pointers = np.cumsum([0, *(len(each.indices) for each in spectra)], dtype=np.int32)
        shape = len(spectra), self.n_features_in_
        table = scipy.sparse.csr_array((data, indices, pointers), shape=shape)
        chosen = getattr(self, "_sklearn_output_config", {})
        if (
            hasattr(X, "iloc")
            and chosen.get("transform", get_config()["transform_output"]) == "pandas"
        ):
            import pandas as pd

            return pd.DataFrame(table.toarray(), X.index, self.get_feature_names_out())
        return table

    def set_output(self, *, transform: str | None = None) -> Self:
        """With "pandas", a DataFrame gives a dense DataFrame, so that later steps get its index."""
        if transform not in (None, "default", "pandas", "polars"):
            raise ValueError(
                f"transform must be 'default', 'pandas' or 'polars'; got {transform!r}"
            )
        if transform is not None:
            self._sklearn_output_config = {"transform": transform}
        return self

    def inverse_transform(self, X: Any) -> NDArray[np.complex128]:
        """The records with the coefficients in X: their gaps are filled."""
        check_is_fitted(self)
        if self.output != "complex":
            raise ValueError(f"output={self.output!r} drops the phases, so it cannot be inverted")
        spectra = X.toarray() if scipy.sparse.issparse(X) else np.asarray(X)
        if spectra.shape[1:] != (self.n_features_in_,):
            raise ValueError(
                f"expected shape (n_records, {self.n_features_in_}), got {spectra.shape}"
            )
        return scipy.fft.ifft(spectra, norm=self.norm)

    def score(self, X: Any, y: Any = None) -> float:
        """The share of a row's energy that its result explains, averaged over the rows."""
        return float(np.mean([1 - each.residual**2 for each in self._recover_rows(X)]))

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """A name for each column of the output: "frequency0", "frequency1" and so on."""
        check_is_fitted(self)
        return np.array([f"frequency{i}" for i in range(self.n_features_in_)], dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _recover_rows(self, X: Any) -> list[SparseSpectrum]:
        check_is_fitted(self)
        return [self.recover(row) for row in self._validate_rows(X, reset=False)]

    def _validate_rows(self, X: Any, reset: bool) -> NDArray[Any]:
        rows = as_values(X)
        # scikit-learn refuses complex tables, so it is shown the real part.
        table = X if hasattr(X, "columns") and rows.dtype.kind != "c" else rows.real
        validate_data(self, table, reset=reset, ensure_all_finite="allow-nan")
        return rows

    def _check_parameters(self) -> None:
        for name, kind, limit in (
            ("k", Integral, _MAX_K),
            ("max_iter", Integral, math.inf),
            ("eps", Real, math.inf),
        ):
            value: Any = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, kind):
                what = "an integer" if kind is Integral else "a number"
                raise TypeError(f"{name} must be {what}, got {value!r}")
            if not 0 < float(value) <= limit:
                bound = f" and at most {limit}" if limit < math.inf else ""
                raise ValueError(f"{name} must be above 0{bound}, got {value}")
        for name, choices in (("norm", tuple(_NORM_POWERS)), ("output", _OUTPUTS)):
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {choices}; got {getattr(self, name)!r}")
