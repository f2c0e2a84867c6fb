"""The Shapley values of a model's inputs, for many rows and outputs in one call."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._limits import require_memory
from .._progress import progress_bar
from .._recovery import FEWEST_ROWS, draw_pairs, shapley_from_pairs
from .._types import Floats, Seed
from .._validation import check_count, draw_seed
from ._explanation import Explanation
from ._masking import MaskedModel

# The default budget. The second part leaves room to fit every input, so a linear model is exact.
_USUAL_READS, _READS_AN_INPUT = 512, 4


def explain(
    model: Callable[[Any], Any],
    X: Any,
    background: Any,
    *,
    max_reads: int | None = None,
    random_state: Seed = None,
) -> Explanation:
    """How much each input adds to a model's answer for each row, with standard errors.

    An input that is off takes each background row's value in turn, and the answers are averaged.

    Parameters
    ----------
    model : callable
        A function of rows, such as ``predict`` or ``predict_proba``, that returns a number or a
        row of numbers for each. It gets a DataFrame if X is one, and else an array.
    X : array-like or DataFrame of shape (n_rows, n_inputs)
        The rows to explain. A vector or a Series is one row.
    background : array-like or DataFrame
        Typical rows, with the same columns. The model's work grows in proportion to their number.
    max_reads : int, optional
        The most sets of inputs to try for each row of X; each costs the model a row for every row
        of the background. By default 512, and 4 more for each input.
    random_state : int, RandomState, Generator or None

    Examples
    --------
    >>> found = explain(lambda X: X[:, 0] * X[:, 1] + X[:, 2], [[2, 3, 4]], [[0, 0, 1]])
    >>> found.values.round(6), found.base_values
    (array([[3., 3., 3.]]), array([1.]))
    """
    masked, seed = MaskedModel(model, X, background), draw_seed(random_state)
    n_rows, n_inputs = masked.data.shape
    if max_reads is None:
        max_reads = _USUAL_READS + _READS_AN_INPUT * n_inputs
    if check_count("max_reads", max_reads) < (fewest := min(FEWEST_ROWS, 2**n_inputs)):
        raise ValueError(f"max_reads={max_reads} is too small to start: the minimum is {fewest}")
    n_reads = min(int(max_reads), 2**n_inputs)
    require_memory(24 * n_inputs * n_reads, f"the list of {n_reads:,} sets of inputs")

    @lru_cache(maxsize=8)
    def pairs_of(n_bits: int) -> Any:
        return draw_pairs(n_bits, min(n_reads, 2**n_bits) // 2, np.random.default_rng(seed))

    def masks_of(inputs: Any) -> Any:
        rows = pairs_of(len(inputs)).rows if len(inputs) else np.zeros((1, 0), bool)
        masks = np.zeros((2 * len(rows), n_inputs), bool)
        masks[:, inputs] = np.concatenate([rows, ~rows])
        return masks

    results, bases, step = [], [], max(masked.masks_a_batch // n_reads, 1)
    n_flat = 0
    with progress_bar(n_rows, "rows") as bar:
        advance: Any = bar  # by fractions: half of a row is the model's work, and half is the fit
        for start in range(0, n_rows, step):
            rows = np.arange(start, min(start + step, n_rows))
            # An input that the background shares changes nothing, and gets none of the budget.
            varying = [masked.varying(row) for row in rows.tolist()]
            masks = [masks_of(inputs) for inputs in varying]
            counts, half = [len(each) for each in masks], len(rows) / 2
            means = masked.means(
                rows.repeat(counts),
                np.concatenate(masks),
                lambda share, half=half: advance(share * half),  # type: ignore[misc]
            )
            for inputs, answers in zip(
                varying, np.split(means, np.cumsum(counts)[:-1]), strict=True
            ):
                result = np.zeros((2, n_inputs, answers.shape[1]))
                if len(inputs):
                    result[:, inputs] = _fit_outputs(
                        pairs_of(len(inputs)), answers, masked.precision
                    )
                n_flat += len(answers) < 2 ** len(inputs) and bool((answers == answers[0]).all())
                results.append(result)
                bases.append(answers[0].copy())
                advance(0.5)
    if n_flat:
        warnings.warn(
            f"for {n_flat} of {n_rows} rows the model gave one answer to every set of inputs "
            "tried, so their values and errors are 0, though a set that was not tried may change "
            "it. Explain probabilities or scores rather than labels, or raise max_reads",
            ConvergenceWarning,
            stacklevel=2,
        )
    shape = masked.output_shape or ()
    values, errors = np.stack(results, axis=1).reshape(2, n_rows, n_inputs, *shape)
    base_values = np.reshape(bases, (n_rows, *shape))
    return Explanation(values, errors, base_values, masked.data, masked.names, masked.index)


def _fit_outputs(pairs: Any, answers: Floats, precision: float) -> Floats:
    """Values above errors, of shape (2, n_bits, n_outputs), from a column of answers an output.

    An output that mirrors the one before, as the probabilities of two classes do, shares its fit.
    """
    changes = np.subtract(*np.split(answers, 2))
    found: list[Floats] = []
    for i, column in enumerate(answers.T):
        rounding = 4 * precision * np.abs(answers[:, max(i - 1, 0) : i + 1]).max()
        if i and np.abs(changes[:, i] + changes[:, i - 1]).max() <= rounding:
            found.append(found[-1] * [[-1], [1]])
        else:
            found.append(np.array(shapley_from_pairs(pairs, column, precision)))
    return np.stack(found, axis=-1)
