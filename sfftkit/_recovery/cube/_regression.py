"""The terms that explain any rows of a table, and how well they do on rows held out."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._numeric import RowIndex
from ..._stage import stage
from ..._types import Floats, Ints
from ...signals import scale_for
from .._rounding import rounding_share
from ._candidates import sweep_parents
from ._contrasts import Contrasts
from ._selection import Selection
from ._table import Table, as_parts

# Folds are held out until there are enough rows to tell R² to a few hundredths: more where rare
# extremes hold the variance.
_FEWEST_HELD_OUT, _HELD_OUT_PER_KURTOSIS, _MOST_HELD_OUT = 800, 80, 5000
# With few rows, each one that a fold lacks makes it a worse guide to the fit of all.
_FEW_ROWS, _FOLDS_OF_FEW, _FOLDS = 1000, 10, 6
# With many, the fit of all goes on from a fold's for a few rounds, in place of starting anew.
_MANY_ROWS, _LAST_ROUNDS = 4000, 2
# Rounds end when this many in a row have not cut the held-out error by this share.
_MAX_ROUNDS, _IDLE_ROUNDS, _PROGRESS = 60, 3, 0.01
# Nor is a smaller gain in R² worth a round, unless it is this share, as on the way to an exact fit.
_LEAST_GAIN, _PLUNGE = 2e-4, 0.15
# Beating the first model takes this many rows' worth of error more, which noise seldom gives.
_LUCK = 6
# What rounding in the fit leaves, as a share of the targets' variance.
_ROUNDING_IN_VARIANCE = 1e-10**2
# An exact fit errs by up to this many times more, in squares, on rows that it has not seen.
_UNFITTED = 30


class Regression(NamedTuple):
    """Terms and coefficients, with squared errors on held-out rows as shares of the variance."""

    terms: Ints
    values: NDArray[Any]
    error: float
    """What the terms leave; 0 if that is rounding."""
    unexplained: float
    """What all the terms that were found leave, before any were dropped for k."""


@stage("estimate")
def regress(
    contrasts: Contrasts,
    codes: NDArray[Any],
    answers: NDArray[Any],
    k: int | None,
    max_degree: int | None,
    seeds: Ints | None = None,
    precision: float = 0.0,
) -> Regression:
    """Fit at most k terms to the answers at rows of levels, which are in no meaningful order.

    The `seeds` are terms to start from, and `precision` is the relative rounding of an answer.
    """
    scale = scale_for(float(np.abs(answers).max()))
    parts = as_parts(answers * scale)
    mean = parts.mean(axis=0)
    deviation = math.sqrt(np.square(parts - mean).mean())
    rounding = rounding_share(precision, 1e-14) * np.square(parts).mean()
    most_degree = math.inf if max_degree is None else max_degree
    swept = sweep_parents(contrasts, most_degree) if contrasts.size else contrasts.mean
    errors: tuple[float, ...]
    if deviation**2 <= rounding:
        terms, values, errors = contrasts.mean, mean[None], (0.0, 0.0)
    else:
        start = RowIndex(swept.shape[1])
        start.add(contrasts.mean if seeds is None else np.concatenate([contrasts.mean, seeds]))
        floor = rounding / deviation**2 + _ROUNDING_IN_VARIANCE
        task = _Task(contrasts, start.rows, swept, most_degree, k, mean / deviation, floor)
        terms, values, errors = task.solve(codes, (parts - mean) / deviation)
        values = values * deviation
    kept = values.any(axis=1)  # the mean of silence is no term
    return Regression(terms[kept], (values[kept] / scale).view(answers.dtype).ravel(), *errors)


class _Fold(NamedTuple):
    fit: Selection
    table: Table
    targets: Floats

    def squared_error(self, terms: Ints, coefficients: Floats, offset: Any = 0.0) -> float:
        fitted = self.table.evaluate(terms, coefficients)
        return float(np.square(self.targets + offset - fitted).mean(axis=1).sum())


class _Task(NamedTuple):
    """A regression of targets of mean 0 and variance 1. Their own mean was `offset`."""

    contrasts: Contrasts
    start: Ints
    swept: Ints
    max_degree: float
    k: int | None
    offset: Floats
    floor: float

    def solve(self, codes: NDArray[Any], targets: Floats) -> tuple[Ints, Floats, tuple[float, ...]]:
        """Folds choose the number of rounds and how to cut to k; then all the rows are fitted."""
        if not (held_out := _held_out(codes, targets)):
            return *self._cut(self._begin(codes, targets)), (1.0, 1.0)
        n_rounds, folds = self._best_round([self._fold(codes, targets, out) for out in held_out])
        finishes = [self._cut] if self.k is None else [self._cut, self._cut_and_refit]
        errors = [
            sum(fold.squared_error(*finish(fold.fit), self.offset) for fold in folds)
            for finish in finishes
        ]
        unexplained = min(_squared_error(folds), *errors)
        held = np.concatenate([fold.targets for fold in folds])
        rounding = _UNFITTED * self.floor * len(held)
        if len(codes) > _MANY_ROWS and n_rounds > _LAST_ROUNDS:
            fit = Selection(Table(self.contrasts, codes), targets, folds[0].fit.prior)
            n_rounds = _LAST_ROUNDS
        else:
            fit = self._begin(codes, targets)
        # Where the folds were exact the fit of all the rows will be, though not in the same round.
        for _ in range(n_rounds + _IDLE_ROUNDS * (unexplained <= rounding)):
            fit = self._advance(fit)
        # The held-out rows' own variance, as rare extremes weigh on it and on the error alike.
        total = float(np.square(held).mean(axis=1).sum()) + rounding
        best = int(errors[-1] * (1 + _PROGRESS) < errors[0]) * (len(errors) - 1)
        shares = tuple(each / total * (each > rounding) for each in (errors[best], unexplained))
        return *finishes[best](fit), shares

    def _fold(self, codes: NDArray[Any], targets: Floats, out: NDArray[np.bool_]) -> _Fold:
        fit = self._begin(codes[~out], targets[~out])
        return _Fold(fit, Table(self.contrasts, codes[out]), targets[out])

    def _best_round(self, folds: list[_Fold]) -> tuple[int, list[_Fold]]:
        n_held = sum(len(fold.targets) for fold in folds)
        least, best, best_folds = math.inf, 0, folds
        for index in range(_MAX_ROUNDS):
            error = _squared_error(folds)
            needed = max(_PROGRESS * error, min(_LEAST_GAIN * n_held, _PLUNGE * error))
            if error + needed + (not best) * _LUCK * error / n_held < least:
                least, best, best_folds = error, index, folds
            if error <= _UNFITTED * self.floor * n_held or index >= best + _IDLE_ROUNDS:
                break
            folds = [fold._replace(fit=self._advance(fold.fit)) for fold in folds]
        return best, best_folds

    def _begin(self, codes: NDArray[Any], targets: Floats) -> Selection:
        return Selection.of(Table(self.contrasts, codes), targets, self.start)

    def _advance(self, fit: Selection) -> Selection:
        is_done = np.square(fit.residual).mean() <= self.floor or not self.contrasts.size
        return fit if is_done else fit.revised(self.swept, self.max_degree)

    def _cut(self, fit: Selection) -> tuple[Ints, Floats]:
        """The k largest terms that are more than rounding, with the mean put back."""
        if np.square(fit.residual).mean() <= self.floor:
            is_there = np.square(fit.coefficients[1:]).mean(axis=1) > self.floor
            fit = fit.restricted(np.flatnonzero(np.append(True, is_there)))
        coefficients = np.concatenate([fit.coefficients[:1] + self.offset, fit.coefficients[1:]])
        powers = np.square(coefficients).mean(axis=1)
        kept = np.argsort(-powers, kind="stable")[: self.k]
        kept = kept[powers[kept] > _ROUNDING_IN_VARIANCE]
        return fit.prior.terms[kept], coefficients[kept]

    def _cut_and_refit(self, fit: Selection) -> tuple[Ints, Floats]:
        """Better where the rows are lopsided, so that terms can stand in for those dropped."""
        assert self.k is not None
        # A few at a time, so that of two terms that stand in for each other one stays.
        while (size := len(fit.errors)) > self.k:
            fit = fit.strongest(max(self.k, 2 * size // 3))
        return self._cut(fit)


def _squared_error(folds: list[_Fold]) -> float:
    return sum(fold.squared_error(fold.fit.prior.terms, fold.fit.coefficients) for fold in folds)


def _held_out(codes: NDArray[Any], targets: Floats) -> list[NDArray[np.bool_]]:
    """The rows that each fold holds out. Repeats go together, or one would give away another."""
    _, first, numbers = np.unique(codes, axis=0, return_index=True, return_inverse=True)
    n_distinct, numbers = len(first), first.argsort().argsort()[numbers.ravel()]
    if n_distinct < 2:
        return []
    n_folds = _FOLDS_OF_FEW if n_distinct <= _FEW_ROWS else _FOLDS
    n_folds = min(max(n_folds, n_distinct // _MOST_HELD_OUT), n_distinct)
    kurtosis = np.mean(targets**4)
    n_held = min(max(_HELD_OUT_PER_KURTOSIS * kurtosis, _FEWEST_HELD_OUT), _MOST_HELD_OUT)
    n_used = min(max(round(n_held * n_folds / n_distinct), 1), n_folds)
    return [numbers % n_folds == fold for fold in range(n_used)]
