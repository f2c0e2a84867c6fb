"""A model's mean answer for rows in which some inputs come from a background."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import issparse

from .._types import Floats, Ints
from ..signals import has_masked

# Entries in the table of one call to the model.
_BATCH_ENTRIES = 2**21


class MaskedModel:
    """A model, the rows to explain and a background.

    Attributes
    ----------
    data : ndarray of shape (n_rows, n_inputs)
    names, index
        The labels of the columns and of the rows.
    masks_a_batch : int
        How many masks fill one call to the model; 0 if one mask takes several calls.
    output_shape : tuple or None
        That of the answer for one row, once the model has been called.
    precision : float
        The relative rounding of its answers so far.
    """

    def __init__(self, model: Callable[[Any], Any], X: Any, background: Any) -> None:
        if not callable(model):
            raise TypeError(
                "model must be a function of rows, such as model.predict or model.predict_proba; "
                f"got {type(model).__name__}"
            )
        rows = _as_table("X", X, partner=background)
        background = _as_table("background", background, partner=X)
        self._model, self._stack = model, _stacked(rows, _aligned(background, rows))
        self._n_rows, self._n_background = len(rows), len(background)
        self.data, self._comparable = np.array(rows), self._stack
        self.names: list[Hashable] = [f"Feature {i}" for i in range(rows.shape[1])]
        self.index: Any = pd.RangeIndex(len(rows))
        if isinstance(rows, pd.DataFrame):
            self.names, self.index = list(rows.columns), rows.index
            self._comparable = np.transpose([pd.factorize(c)[0] for _, c in self._stack.items()])
        self._batch_rows = max(_BATCH_ENTRIES // rows.shape[1], 1)
        self.masks_a_batch = self._batch_rows // len(background)
        self.output_shape: tuple[int, ...] | None = None
        self.precision = float(np.finfo(float).eps)

    def varying(self, row: int) -> Ints:
        """The inputs in which a row differs from some row of the background."""
        differs = self._comparable[self._n_rows :] != self._comparable[row]
        return np.flatnonzero(differs.any(axis=0))

    def means(
        self, owners: Ints, masks: NDArray[np.bool_], advance: Callable[[float], object]
    ) -> Floats:
        """The mean answers over the background, of shape (n_masks, n_outputs).

        Mask i keeps the inputs of row ``owners[i]`` where it is True. After each call of the model,
        `advance` is told what share of the work that was.
        """
        total, sums = len(masks) * self._n_background, None
        # Whole masks where they fit, so that equal answers are summed alike and cancel exactly.
        step = self.masks_a_batch * self._n_background or self._batch_rows
        for start in range(0, total, step):
            mask, other = np.divmod(np.arange(start, min(start + step, total)), self._n_background)
            rows = owners[mask]
            answers = self._ask(self._mixed(masks[mask], rows, self._n_rows + other), rows)
            if sums is None:
                sums = np.zeros((len(masks), answers.shape[1]))
            firsts = np.flatnonzero(np.diff(mask, prepend=-1))
            sums[mask[firsts]] += np.add.reduceat(answers / self._n_background, firsts)
            advance(len(mask) / total)
        assert sums is not None
        return sums

    def _mixed(self, masks: NDArray[np.bool_], ons: Ints, offs: Ints) -> Any:
        if isinstance(self._stack, np.ndarray):
            return np.where(masks, self._stack[ons], self._stack[offs])
        columns = {
            i: column.take(np.where(masks[:, i], ons, offs)).reset_index(drop=True)
            for i, (_, column) in enumerate(self._stack.items())
        }
        return pd.DataFrame(columns).set_axis(self._stack.columns, axis=1)

    def _ask(self, table: Any, owners: Ints) -> Floats:
        returned = self._model(table)
        answers = np.asarray(returned)
        if answers.ndim not in (1, 2) or len(answers) != len(owners) or not answers.size:
            raise ValueError(
                f"the model returned the shape {answers.shape} for {len(owners)} rows: its answer "
                f"must have the length {len(owners)}, with a number or a row of numbers for each"
            )
        if answers.dtype.kind not in "biuf":
            raise TypeError(
                f"the model must return real numbers, and returned the dtype {answers.dtype}; "
                "for a classifier, pass predict_proba or decision_function"
            )
        if self.output_shape not in (None, answers.shape[1:]):
            raise ValueError(
                f"the model's answer for a row had the shape {self.output_shape} in one call, and "
                f"{answers.shape[1:]} in another"
            )
        self.output_shape, answers = answers.shape[1:], answers.reshape(len(owners), -1)
        if has_masked(returned):
            raise ValueError("the model returned masked values")
        if not (is_finite := np.isfinite(answers).all(axis=1)).all():
            raise ValueError(
                f"the model returned NaN or infinity for row {owners[is_finite.argmin()]} of X, "
                "with none, some or all of its inputs taken from the background"
            )
        if answers.dtype.kind == "f":
            self.precision = max(self.precision, float(np.finfo(answers.dtype).eps))
        return answers.astype(float)


def _as_table(name: str, given: Any, partner: Any) -> Any:
    """A DataFrame or an array with two axes; a Series or a vector is one row.

    A Series has one dtype for all its inputs, so it takes theirs from a `partner` that is a frame.
    """
    if issparse(given):
        raise TypeError(f"{name} is a sparse matrix: pass {name}.toarray()")
    if isinstance(given, pd.Series):
        given = _typed_like(given.to_frame().T.infer_objects(), partner)
    if not isinstance(given, pd.DataFrame):
        if has_masked(given):
            raise ValueError(f"{name} has masked entries: fill them as the model expects")
        array = np.asarray(given)
        # NumPy turns the numbers of a list that also holds text into text.
        is_mixed = array.dtype.kind in "US" and not isinstance(given, np.ndarray)
        given = np.array(given, object) if is_mixed else array
        given = given[None] if given.ndim == 1 else given
    if given.ndim != 2:
        raise ValueError(f"{name} must be a table of rows and columns, got the shape {given.shape}")
    if not given.size:
        raise ValueError(f"{name} is empty: it has the shape {given.shape}")
    return given


def _typed_like(table: pd.DataFrame, partner: Any) -> pd.DataFrame:
    """The table, with each column in the partner's dtype where that keeps all its values."""
    if not isinstance(partner, pd.DataFrame):
        return table
    dtypes, table = dict(partner.dtypes.items()), table.copy()
    for i, (name, column) in enumerate(table.items()):
        dtype, present = dtypes.get(name, column.dtype), column.dropna()
        if isinstance(dtype, pd.CategoricalDtype) and not present.isin(dtype.categories).all():
            continue
        with suppress(TypeError, ValueError, OverflowError):
            cast = column.astype(dtype)
            if cast.dropna().tolist() == present.tolist():
                table.isetitem(i, cast)
    return table


def _aligned(background: Any, rows: Any) -> Any:
    """The background as the same kind of table as the rows, with its columns in their order."""
    are_frames = [isinstance(each, pd.DataFrame) for each in (rows, background)]
    if all(are_frames) and not background.columns.equals(rows.columns):
        lacking = [name for name in rows.columns if name not in background.columns]
        extra = [name for name in background.columns if name not in rows.columns]
        if lacking or extra:
            raise ValueError(
                f"the background must have the columns of X, but lacks {lacking} and adds {extra}"
            )
        background = background[rows.columns]
    if background.shape[1] != rows.shape[1]:
        raise ValueError(
            f"the background has {background.shape[1]} columns, and X has {rows.shape[1]}"
        )
    if not are_frames[0]:
        return np.asarray(background)
    if are_frames[1]:
        return background
    return _typed_like(pd.DataFrame(background, columns=rows.columns).infer_objects(), rows)


def _stacked(rows: Any, background: Any) -> Any:
    """The rows above the background, in dtypes that hold both."""
    if isinstance(rows, np.ndarray):
        if (rows.dtype.kind in "US") != (background.dtype.kind in "US") and "O" not in (
            rows.dtype.kind + background.dtype.kind
        ):
            raise TypeError(f"X has the dtype {rows.dtype}, and the background {background.dtype}")
        return np.concatenate([rows, background])
    columns = {}
    for i, ((_, own), (_, other)) in enumerate(zip(rows.items(), background.items(), strict=True)):
        column = pd.concat([own, other], ignore_index=True)
        if isinstance(own.dtype, pd.CategoricalDtype) and own.dtype != other.dtype:
            # A model may rely on the codes, so those of X stay as they are.
            new = pd.Index(list(other.dropna().unique())).difference(own.cat.categories)
            column = column.astype(own.cat.add_categories(new).dtype)
        columns[i] = column
    return pd.DataFrame(columns).set_axis(rows.columns, axis=1)
