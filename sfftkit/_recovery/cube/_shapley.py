"""Shapley values from complementary pairs of rows: those of a fit, and an estimate for the rest.

Only the odd part of a function counts: Fumagalli and others, "An Odd Estimator for Shapley
Values". What a fit leaves on rows that it was not given stands for the rows that were not read:
Witter, Liu and Musco, "Regression-adjusted Monte Carlo Estimators for Shapley Values and
Probabilistic Values".
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._numeric import RowIndex, count_words, pack, unpack
from ..._types import Floats, Ints
from .._rounding import rounding_share
from ._candidates import Effort, Scope, sweep_parents
from ._contrasts import Contrasts, degrees_of
from ._pursuit import exact_columns
from ._regression import Task
from ._selection import MOST_TERMS
from ._table import Table

# A fold's fit lacks its share of the rows, which matters most where they are few.
_FEW_PAIRS, _FOLDS_OF_FEW, _FOLDS = 250, 7, 4
# More make a fit slow, and hardly better.
_MOST_FITTED = 8192
# Where the median size is below this share of the largest, a few rows hold all that is known.
_RARE = 0.01
# A fit that misses by less, in squares of the largest answer, is exact.
_EXACT = 1e-9**2


class Pairs(NamedTuple):
    """One row of each pair, the empty row first and the others in no order."""

    rows: NDArray[np.bool_]
    weights: Floats
    """What turns sums over the pairs into Shapley values."""
    coverage: Floats
    """The share that was drawn of the pairs of the same size."""


def draw_pairs(n_bits: int, count: int, rng: np.random.Generator) -> Pairs:
    """Distinct pairs, spread over the sizes for the least variance; small sizes are taken whole."""
    sizes = np.arange(1, n_bits // 2 + 1)
    sides = np.where(2 * sizes == n_bits, 1, 2)
    totals = np.array([min(math.comb(n_bits, size), 2**62) for size in sizes.tolist()]) * (
        sides / 2
    )
    needs = sides / np.sqrt(sizes * (n_bits - sizes))
    means, is_whole = np.zeros(len(sizes)), np.zeros(len(sizes), bool)
    while not is_whole.all():
        rest = (count - 1 - totals[is_whole].sum()) / needs[~is_whole].sum()
        means = np.minimum(rest * needs, totals)
        if (means[~is_whole] < totals[~is_whole]).all():
            break
        is_whole |= means == totals
    counts = np.diff((np.append(0, means).cumsum() + rng.uniform(1e-6, 1 - 1e-6)).astype(int))
    rows = [
        _rows_of(n_bits, *each, rng) for each in zip(sizes.tolist(), counts.tolist(), strict=True)
    ]
    weights = sides * n_bits / (sizes * (n_bits - sizes)) / np.where(means < 1, means, counts)
    order = np.append(0, 1 + rng.permutation(counts.sum()))
    # Either side may stand for its pair, or an odd term could pass for the mean.
    flips = np.append(False, rng.random(counts.sum()) < 0.5)[:, None]
    return Pairs(
        np.concatenate([np.zeros((1, n_bits), bool), *rows])[order] ^ flips,
        np.append(0, weights.repeat(counts))[order],
        np.append(1, (counts / totals).repeat(counts))[order],
    )


def _rows_of(n_bits: int, size: int, count: int, rng: np.random.Generator) -> NDArray[np.bool_]:
    index = RowIndex(count_words(n_bits))
    while index.size < count:
        rows = rng.permuted(np.tile(np.arange(n_bits) < size, (count, 1)), axis=1)
        index.add(pack(rows ^ rows[:, :1] if 2 * size == n_bits else rows))
    return unpack(index.rows[:count], n_bits).astype(bool)


def shapley_from_pairs(pairs: Pairs, answers: Floats, precision: float) -> tuple[Floats, Floats]:
    """Values and standard errors, from the answers at the rows and then at their complements."""
    (rows, weights, coverage), peak = pairs, np.abs(answers).max() or 1.0
    odd = np.subtract(*np.split(answers / peak, 2)) / 2
    n_bits, spread = rows.shape[1], math.sqrt(np.mean(odd**2))
    rounding = rounding_share(precision, 1e-14)
    by_fold, left, missed = np.zeros((1, n_bits)), odd, odd
    if coverage.min() < 1 and spread**2 > rounding:
        parts = _cross_fit(rows, odd / spread, coverage < 1, rounding / spread**2)
        by_fold, left, missed = (part * spread for part in parts)
    effects = (rows - rows.mean(axis=1, keepdims=True)) * weights[:, None]
    values = by_fold.mean(axis=0) + (coverage * left + (1 - coverage) * missed) @ effects
    values += -2 * odd[0] / n_bits - values.mean()
    variances = ((1 - coverage) * missed**2) @ effects**2
    # A few large misses often decide an input's own variance, so all the inputs have a say in it.
    variances = (variances + variances.mean()) / 2
    # Fits can agree on every row that was read and still differ in their values: the jackknife.
    disagreement = (by_fold - by_fold.mean(axis=1, keepdims=True)).var(axis=0) * (len(by_fold) - 1)
    variances = np.maximum(variances, disagreement)
    if (is_sampled := coverage < 1).any():
        # No sample shows the event that it lacks, so allow for one more row that has it.
        leverage = np.mean(((1 - coverage) * np.square(effects).max(axis=1))[is_sampled])
        variances += leverage * _rare_jump(odd, missed, is_sampled, rounding) ** 2 + rounding
    return values * peak, np.sqrt(variances) * peak


def _rare_jump(
    odd: Floats, missed: Floats, is_sampled: NDArray[np.bool_], rounding: float
) -> float:
    """The size of a rare event in the function, or else in what its fit misses; 0 without one."""
    misses = missed[is_sampled]
    # An exact fit proves nothing if the sampled rows left it nothing to predict.
    if np.mean(misses**2) <= _EXACT + rounding < np.mean(odd[is_sampled] ** 2):
        return 0.0
    for sizes in np.abs(odd), np.abs(misses):
        if np.median(sizes) < _RARE * sizes.max():
            return float(sizes.max())
    return 0.0


def _cross_fit(
    rows: NDArray[np.bool_], odd: Floats, is_sampled: NDArray[np.bool_], rounding: float
) -> tuple[Floats, Floats, Floats]:
    """Each fit's Shapley values, up to a constant; at each row their mean residual, and that
    of the fit that was not given the row."""
    n_bits, places = rows.shape[1], np.arange(len(rows))
    codes = np.c_[rows, _size_codes(rows.sum(axis=1), n_bits)].astype(np.int8)
    contrasts = Contrasts([2] * codes.shape[1])
    table, swept = Table(contrasts, codes), sweep_parents(contrasts, 3)
    start = np.concatenate([contrasts.mean, contrasts.singles(_first_inputs(rows, odd, rounding))])
    scope = Scope(swept[degrees_of(swept) % 2 == 0], math.inf, True, _effort(*rows.shape))
    task = Task(start, scope, rounding)
    n_folds = min(_FOLDS_OF_FEW if len(rows) <= _FEW_PAIRS else _FOLDS, int(is_sampled.sum()))
    numbers = np.where(is_sampled, is_sampled.cumsum() % n_folds, -1)
    # The empty row has no weight, and often stands far apart.
    givens = (places[numbers != fold][1:_MOST_FITTED] for fold in range(n_folds))
    _, folds = task.best_round(
        [task.fold(table, odd[:, None], given, numbers == i) for i, given in enumerate(givens)]
    )
    finished = (task.without_rounding(fold.fit) for fold in folds)
    fits = [(fit.prior.terms[1:], fit.coefficients[1:, 0]) for fit in finished]
    residuals = odd - np.array([table.predict(*fit) for fit in fits])
    values = [_values_of(contrasts.members(terms), sizes, n_bits) for terms, sizes in fits]
    return np.array(values), residuals.mean(axis=0), residuals[numbers, places]


def _effort(n_pairs: int, n_bits: int) -> Effort:
    """More rows can tell more terms apart, and pay for a longer search."""
    return Effort(
        candidates=min(max(1000 + 14 * n_pairs, 64 * n_bits), 2**15),
        terms=n_bits + 100 + n_pairs // 4,
        shrinkage_steps=20,
        rounds=min(6 + n_pairs // 250, 30),
        idle_rounds=2,
        is_thrifty=True,
    )


def _first_inputs(rows: NDArray[np.bool_], odd: Floats, rounding: float) -> Ints | slice:
    """The inputs that a fit starts from: all, or the few of which the function is a plain sum.

    A fit of all finds those by itself only if it has many more rows than inputs.
    """
    n_bits, sizes = rows.shape[1], rows.sum(axis=1)
    every = slice(MOST_TERMS // 3)
    if min(len(rows) // 2, MOST_TERMS // 3) > n_bits:
        return every
    # Rows are least alike when each is taken from its emptier side, at unit length.
    used = np.flatnonzero((sizes > 0) & (2 * sizes != n_bits))[:_MOST_FITTED]
    is_full = 2 * sizes[used] > n_bits
    emptier = rows[used] ^ is_full[:, None]
    scales = emptier.sum(axis=1) ** -0.5
    matrix = np.c_[scales, emptier * scales[:, None]]
    found = exact_columns(matrix, np.where(is_full, -scales, scales) * odd[used], rounding + 1e-20)
    # The constant column is the first size code, which tells the side.
    return every if found is None else np.append(found[1:] - 1, n_bits)


def _size_codes(sizes: Ints, n_bits: int) -> Ints:
    """More inputs for the fit, which tell how full a row is; Walsh terms do that badly.

    Each is odd: it changes side at the middle size, where it is unknown, and near both ends.
    """
    ends = np.unique(np.append(0, np.geomspace(1, n_bits, 2 * n_bits.bit_length()).round()))
    is_near_end = np.minimum(sizes, n_bits - sizes)[:, None] <= ends[ends < (n_bits - 1) // 2]
    return np.where(2 * sizes[:, None] == n_bits, -1, (2 * sizes[:, None] > n_bits) ^ is_near_end)


def _values_of(members: NDArray[np.bool_], coefficients: Floats, n_bits: int) -> Floats:
    """Up to a constant. Two inputs' values differ by what swapping one for the other changes, in
    the mean over the sizes; a term changes if it has just one of them."""
    inputs, sizes = members[:, :n_bits], np.arange(1, n_bits)
    n_others = np.clip(inputs.sum(axis=1) - 1, 0, n_bits - 2)
    # The mean product of so many of the remaining signs, at each size: Krawtchouk's polynomials.
    means = [np.ones(len(sizes)), (n_bits - 2 * sizes) / (n_bits - 2)]
    for degree in range(1, n_others.max(initial=0)):
        means.append(
            ((n_bits - 2 * sizes) * means[-1] - degree * means[-2]) / (n_bits - 2 - degree)
        )
    changes, codes = np.array(means)[n_others], _size_codes(sizes, n_bits)
    for has, signs in zip(
        members[:, n_bits:].T, np.where(codes < 0, 0, 1 - 2 * codes).T, strict=True
    ):
        changes[has] *= signs
    return (-2 * coefficients * changes.mean(axis=1)) @ inputs
