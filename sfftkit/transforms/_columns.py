"""From a table of on/off inputs, letters or other categories to numbered levels."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_array

from .._types import Ints
from ..signals import has_masked

# More levels than this suggest a label, a sequence or a measurement.
PLAUSIBLE_LEVELS = 64


def columns_of(X: Any) -> list[NDArray[Any]]:
    """Each column of a table in its own type."""
    if hasattr(X, "iloc") and X.ndim == 2 and X.size:
        if (is_missing := X.isna().any()).any():
            raise ValueError(_missing(X.columns[is_missing.to_numpy().argmax()]))
        return [np.asarray(X.iloc[:, place]) for place in range(X.shape[1])]
    if hasattr(X, "column_names") and len(X) and X.columns:  # pyarrow
        return [column.to_numpy(zero_copy_only=False) for column in X.columns]
    if has_masked(X):
        raise ValueError("X has masked entries: drop those rows")
    table = check_array(X, dtype=None, ensure_all_finite=False, input_name="X")
    if isinstance(X, list | tuple) and table.dtype.kind == "U":
        table = np.array(X, dtype=object)  # numpy has turned any numbers into text
    return list(table.T)


def sequences_in(X: Any, is_column_split: bool | None) -> NDArray[Any] | None:
    """Aligned strings as a table of their letters; None if X is another kind of table.

    Unless told, a table's only column is split if its strings are too varied for categories.
    """
    first = X[:1] if isinstance(X, list | tuple) else X
    is_flat = len(getattr(first, "shape", None) or np.asarray(first).shape) == 1
    if is_flat:
        strings = np.asarray(X, dtype=object).tolist()
    elif is_column_split is not False and len(columns := columns_of(X)) == 1:
        strings = columns[0].tolist()
    else:
        return None
    if (n_strings := sum(isinstance(each, str) for each in strings)) < max(len(strings), 1):
        if n_strings and is_flat:
            raise ValueError("a sequence is missing, or is not a string: drop those rows")
        return None
    lengths = sorted(set(map(len, strings)))
    if not (is_flat or is_column_split):
        is_varied = len(set(strings)) > min(PLAUSIBLE_LEVELS, len(strings) / 2)
        if not is_varied or len(lengths) > 1 or lengths == [1]:
            return None
    if len(lengths) > 1:
        raise ValueError(
            f"the sequences have from {lengths[0]} to {lengths[-1]} letters: align them to one "
            "length, with a letter such as '-' for a gap"
        )
    return np.array([list(each) for each in strings])


def names_of(X: Any, n_columns: int) -> list[Any]:
    """In a pyarrow table `columns` holds the data."""
    return list(getattr(X, "column_names", None) or getattr(X, "columns", range(n_columns)))


def levels_of(column: NDArray[Any], name: Any) -> NDArray[Any]:
    """The distinct values in order."""
    return _distinct(column, name)[0]


def is_on_off(levels: NDArray[Any]) -> bool:
    return all(level in (0, 1) for level in levels.tolist())


def encode(
    columns: Sequence[NDArray[Any]], categories: Sequence[NDArray[Any]], names: Sequence[Any]
) -> Ints:
    """The place of each entry among its column's categories, or −1; of shape (m, n_columns)."""
    codes = np.empty((len(columns[0]), len(columns)), np.int64)
    for place, (column, known, name) in enumerate(zip(columns, categories, names, strict=True)):
        numbers = {level: number for number, level in enumerate(known.tolist())}
        levels, inverse = _distinct(column, name)
        if unseen := [level for level in levels.tolist() if level not in numbers]:
            message = f"column {name!r} has the unseen categories {unseen}, which get no effect"
            warnings.warn(message, UserWarning, stacklevel=3)
        codes[:, place] = np.array([numbers.get(level, -1) for level in levels.tolist()])[inverse]
    return codes


def _distinct(column: NDArray[Any], name: Any) -> tuple[NDArray[Any], Ints]:
    kind = column.dtype.kind
    if kind == "c":
        raise ValueError(f"Complex data not supported, as in column {name!r}")
    if kind == "O" and any(entry is None or entry != entry for entry in column):
        raise ValueError(_missing(name))
    if kind == "f" and not np.isfinite(column).all():
        raise ValueError(_missing(name))
    try:
        return np.unique(column, return_inverse=True)
    except TypeError as error:
        raise TypeError(
            f"column {name!r} mixes types: the argument must be uniformly strings or numbers"
        ) from error


def _missing(name: Any) -> str:
    return f"column {name!r} has a missing entry (NaN, inf or None): drop those rows, or name it"
