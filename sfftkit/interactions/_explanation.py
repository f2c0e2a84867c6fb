"""The Shapley values of a model's inputs at some rows, as a table or a picture."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import _drawing
from .._types import Floats
from .._validation import check_count

_MOST_BARS = 20


@dataclass(frozen=True, eq=False)
class Explanation:
    """What `explain` found, in the shapes of shap's class of the same name.

    Attributes
    ----------
    values : ndarray of shape (n_rows, n_inputs) or (n_rows, n_inputs, n_outputs)
        A row's values and its base value sum to the model's answer for it.
    errors : ndarray
        The standard error of each value, given the background.
    base_values : ndarray of shape (n_rows,) or (n_rows, n_outputs)
        The model's mean answer on the background.
    data : ndarray of shape (n_rows, n_inputs)
    feature_names : list
    """

    values: Floats
    errors: Floats
    base_values: Floats
    data: NDArray[Any]
    feature_names: list[Hashable]
    _index: Any = field(default=None, repr=False)

    def to_frame(self) -> pd.DataFrame:
        """The values, labelled as X is. Several outputs give a column for each (output, input)."""
        if self.values.ndim == 2:
            return pd.DataFrame(self.values, self._index, self.feature_names, copy=True)
        outputs = np.moveaxis(self.values, 2, 0)
        frames = (pd.DataFrame(each, self._index, self.feature_names) for each in outputs)
        return pd.concat(dict(enumerate(frames)), axis=1, names=["output"])

    def plot(self, ax: Any = None, *, row: int | None = None, output: int | None = None) -> Any:
        """Draw the 20 inputs that matter most, and return the matplotlib Axes.

        Parameters
        ----------
        ax : Axes, optional
        row : int, optional
            The position of a row, to draw as bars with two standard errors. By default each of
            several rows is a dot.
        output : int, optional
            Which of several outputs; by default the last, which is a classifier's positive class.
        """
        values, errors = np.atleast_3d(self.values, self.errors)
        n_rows, n_inputs, n_outputs = values.shape
        output = n_outputs - 1 if output is None else _position("output", output, n_outputs)
        rows = slice(None) if row is None else [_position("row", row, n_rows)]
        values, errors = values[rows, :, output], errors[rows, :, output]
        shown = np.argsort(-np.abs(values).mean(axis=0), kind="stable")[:_MOST_BARS]
        places, ax = np.arange(len(shown)), _drawing.axes_for(ax)
        label = "Shapley value" + (f" for output {output}" if n_outputs > 1 else "")
        if len(values) == 1:
            ax.barh(places, values[0, shown], xerr=2 * errors[0, shown])
            label += ", with two standard errors"
        else:
            heights = places + np.linspace(-0.2, 0.2, n_rows)[:, None]
            ax.grid(axis="y", color="0.9")
            ax.set_axisbelow(True)
            ax.scatter(values[:, shown], heights, s=12, alpha=0.6, linewidths=0)
            label += ", a dot for each row"
        ax.axvline(0, color="0.5", linewidth=0.8)
        ax.set_yticks(places, [_drawing.literal(str(self.feature_names[i])) for i in shown])
        ax.set(xlabel=label, ylim=(len(shown) - 0.4, -0.6))
        if len(shown) < n_inputs:
            ax.set_ylabel(f"the largest {len(shown)} of {n_inputs} inputs")
        return ax


def _position(name: str, given: int, count: int) -> int:
    if check_count(name, given, minimum=-count) >= count:
        raise ValueError(f"{name} must be below {count}, got {given}")
    return given % count
