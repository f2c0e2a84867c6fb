"""Interactions from rows that were already measured."""

import math
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags, check_array, check_consistent_length, column_or_1d
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from .._recovery import fit_table, outcome_of
from .._types import Floats, Ints, Seed
from .._validation import check_count, draw_seed
from ..signals import has_masked
from ..spectrum import SparseSpectrum
from ._columns import (
    PLAUSIBLE_LEVELS,
    columns_of,
    encode,
    is_on_off,
    levels_of,
    names_of,
    sequences_in,
)
from ._recoverer import Recoverer


class HadamardRegressor(RegressorMixin, BaseEstimator):
    """A sum of interactions among columns, fitted to any rows of a table.

    A column is 0/1, boolean, or letters or other categories of any number; aligned strings count
    as a column for each site. Terms and their shrinkage are chosen from the data, so there is
    nothing to tune. A table that has every combination, with no repeats that disagree, is
    transformed and so fitted exactly.

    Parameters
    ----------
    k : int, optional
        The most terms, the mean included. A term has one level of each of its columns.
    max_degree : int, optional
        The most columns in a term.
    random_state : int, RandomState or Generator, optional
        It chooses the rows that are held out; None counts as 0.

    Attributes
    ----------
    spectrum_ : SparseSpectrum or None
        If no column has more than two levels, the Walsh-Hadamard coefficients under
        ``norm="forward"``. Bit i is column i, and is on at its second category.
    interactions_ : dict
        From a tuple of column names, or of positions, to its share of the variance of the fit over
        all combinations of levels. The largest is first, and they sum to 1.
    r2_ : float
        The share of the variance explained on held-out rows. It is 0 or less where no row can be
        told from the others, as in noise or a scan of single mutants.
    categories_ : list of ndarray
        The levels of each column, in order. A 0/1 column has both, even if `fit` saw one.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    Examples
    --------
    >>> X = np.random.default_rng(0).integers(2, size=(200, 30))
    >>> fitted = HadamardRegressor().fit(X, 4.0 * (X[:, 3] ^ X[:, 17]))
    >>> fitted.interactions_, fitted.spectrum_.values.round(6)
    ({(3, 17): 1.0}, array([ 2., -2.]))
    """

    _is_split = False  # as in a pickle from before strings were taken

    def __init__(
        self, k: int | None = None, *, max_degree: int | None = None, random_state: Seed = None
    ) -> None:
        self.k = k
        self.max_degree = max_degree
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the values y, of shape (m,), at the rows of X.

        X has the shape (m, n_columns), or is m aligned strings, as a list or one column. A row's
        `sample_weight` is its number of repeats, or the inverse of its variance.
        """
        k = None if self.k is None else check_count("k", self.k)
        degree = None if self.max_degree is None else check_count("max_degree", self.max_degree)
        rng = np.random.default_rng(draw_seed(self.random_state or 0))
        letters = sequences_in(X, None)
        X = X if letters is None else letters
        columns, (targets, precision) = columns_of(X), _checked_targets(y)
        check_consistent_length(columns[0], targets)
        weights = _checked_weights(sample_weight, targets)
        is_counted = weights > 0
        columns = [column[is_counted] for column in columns]
        targets, weights = targets[is_counted], weights[is_counted]
        names = names_of(X, len(columns))
        seen = [levels_of(column, name) for column, name in zip(columns, names, strict=True)]
        n_levels = np.array([len(levels) for levels in seen])
        _refuse_labels(n_levels, names, len(targets))
        self._check_columns(X, columns, reset=True)

        codes = encode(columns, seen, names)
        found, self.r2_ = fit_table(n_levels, codes, targets, weights, k, degree, precision, rng)
        self._surrogate, self._names, self._is_split = found, names, letters is not None
        self.categories_ = [
            np.array([0, 1], levels.dtype) if is_on_off(levels) else levels for levels in seen
        ]
        self.interactions_ = {
            tuple(names[column] for column in term): share for term, share in found.shares.items()
        }
        self.spectrum_ = self._spectrum(targets) if n_levels.max() <= 2 else None
        return self

    def predict(self, X: Any) -> Floats:
        """The fit at the rows of X. A category that `fit` did not see has no effect, and warns."""
        check_is_fitted(self)
        if (letters := sequences_in(X, self._is_split)) is not None:
            X = letters
        columns = columns_of(X)
        self._check_columns(X, columns, reset=False)
        codes = encode(columns, self.categories_, self._names)
        # A 0/1 column that was constant has no effect.
        return self._surrogate.predict(np.minimum(codes, self._surrogate.n_levels - 1))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.string = True
        return tags

    def _check_columns(self, X: Any, columns: list[Any], reset: bool) -> None:
        shaped = np.broadcast_to(0.0, (len(columns[0]), len(columns)))
        validate_data(
            self, X if hasattr(X, "columns") else shaped, reset=reset, skip_check_array=True
        )

    def _spectrum(self, targets: Floats) -> SparseSpectrum:
        n_bits, is_sparse = len(self._names), self._surrogate.cells is None
        outcome = outcome_of(self._surrogate.on_cube(), targets, n_bits, Recoverer.eps)
        return SparseSpectrum(
            outcome.model.frequencies,
            outcome.model.values.real.copy(),
            (2**n_bits,),
            len(targets),
            outcome.residual,
            bool(outcome.converged),
            "sparse" if is_sparse else "dense",
            n_bits=n_bits,
            r2=outcome.r2,
            detection_limit=outcome.detection_limit,
            errors=np.full(outcome.model.size, outcome.value_error if is_sparse else 0.0),
        )


def _checked_targets(y: Any) -> tuple[Floats, float]:
    """In double precision, and the relative rounding that they came with."""
    if y is None:
        raise ValueError("HadamardRegressor requires y to be passed, but the target y is None")
    if has_masked(y):
        raise ValueError("y has masked entries: leave out the rows that were not measured")
    floats = np.float64, np.float32, np.float16
    given = check_array(y, ensure_2d=False, dtype=floats, ensure_all_finite=False, input_name="y")
    given = column_or_1d(given, warn=True)
    if n_bad := np.count_nonzero(~np.isfinite(given)):
        raise ValueError(
            f"Input y contains NaN or infinity, in {n_bad:,} of {len(given):,} rows: leave out the "
            "rows that were not measured"
        )
    return given.astype(np.float64), float(np.finfo(given.dtype).eps)


def _checked_weights(given: Any, targets: Floats) -> Floats:
    weights = _check_sample_weight(given, targets, dtype=np.float64, ensure_non_negative=True)
    if not weights.any():
        raise ValueError("every sample_weight is zero")
    return weights / weights.max()


def _refuse_labels(n_levels: Ints, names: list[Any], n_rows: int) -> None:
    widest = int(n_levels.argmax())
    could_be_complete = math.prod(n_levels.tolist()) <= n_rows
    if n_levels[widest] > max(PLAUSIBLE_LEVELS, n_rows / 2) and not could_be_complete:
        raise ValueError(
            f"column {names[widest]!r} has {n_levels[widest]:,} distinct values in {n_rows:,} "
            "rows, but every column is taken as categories: drop a label, pass aligned "
            "sequences on their own, or bin a measurement"
        )
