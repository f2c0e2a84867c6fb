"""Tables that hold each signal as an object of its own: a list, a Series or a frame's column."""

from typing import Any

import numpy as np

from ..signals import as_array_or_store


def listed_rows(X: Any) -> list[Any] | None:
    """The rows of such a table; None for any other, such as an array or a frame of samples."""
    if hasattr(X, "iloc") and X.ndim == 2 and X.size:
        if X.shape[1] == 1:
            X = X.iloc[:, 0]
        elif any(np.ndim(cell) for cell in X.iloc[0, (X.dtypes == np.dtype(object)).to_numpy()]):
            raise ValueError(
                f"X has {X.shape[1]} columns, and some hold whole signals: give a transform one "
                "such column, as ColumnTransformer can"
            )
    holds_objects = getattr(X, "ndim", 0) == 1 and getattr(X, "dtype", None) == np.dtype(object)
    if (isinstance(X, list | tuple) or holds_objects) and any(np.ndim(row) for row in X):
        return list(X)
    return None


def stacked(rows: list[Any]) -> Any:
    """One array of rows that have one shape."""
    try:
        return as_array_or_store(rows)
    except ValueError as error:
        first = np.shape(rows[0])
        for place, row in enumerate(rows):
            if np.shape(row) != first:
                raise ValueError(
                    f"X has no regular shape: row 0 has shape {first}, and row {place} "
                    f"{np.shape(row)}. Cut or pad the rows to one length, or use OffGridSFFT, "
                    "which takes rows of unequal lengths"
                ) from error
        raise


def is_column(X: Any) -> bool:
    """Whether X is one column in pandas, which scikit-learn takes for a single feature."""
    return hasattr(X, "iloc") and X.shape[1:] in ((), (1,))
