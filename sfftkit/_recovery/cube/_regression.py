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
from ._candidates import Scope, sweep_parents
from ._selection import Selection
from ._table import Table, as_parts

# Folds are held out until there are enough rows to tell R² to a few hundredths: more where rare
# extremes hold the variance.
_FEWEST_HELD_OUT, _HELD_OUT_PER_KURTOSIS, _MOST_HELD_OUT = 800, 80, 5000
# With few rows, each one that a fold lacks makes it a worse guide to the fit of all.
_FEW_ROWS, _FOLDS_OF_FEW, _FOLDS = 1000, 10, 6
# With many, the fit of all goes on from a fold's for a few rounds, in place of starting anew.
_MANY_ROWS, _LAST_ROUNDS = 4000, 2
# A round makes progress if it cuts the held-out error by this share.
_PROGRESS = 0.01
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
    misses: Floats | None = None
    """The weighted error at each row while it was held out; NaN where it never was."""

    def largest(self, k: int | None) -> "Regression":
        kept = np.argsort(-np.abs(self.values), kind="stable")[:k]
        return self._replace(terms=self.terms[kept], values=self.values[kept])


@stage("estimate")
def regress(
    table: Table,
    answers: NDArray[Any],
    k: int | None,
    max_degree: int | None,
    seeds: Ints | None = None,
    precision: float = 0.0,
) -> Regression:
    """Fit at most k terms to the answers at distinct rows, which are in no meaningful order.

    The `seeds` are terms to start from, and `precision` is the relative rounding of an answer.
    """
    contrasts, scale = table.contrasts, scale_for(float(np.abs(answers).max()))
    parts = as_parts(answers * scale)
    mean = np.average(parts, axis=0, weights=table.weights)
    centred = (parts - mean) * table.roots[:, None]
    deviation = math.sqrt(np.square(centred).mean())
    rounding = rounding_share(precision, 1e-14) * np.square(parts).mean()
    if deviation**2 <= rounding:
        return _scaled(Regression(contrasts.mean, mean[None], 0.0, 0.0), 1 / scale, answers.dtype)
    most_degree = math.inf if max_degree is None else max_degree
    swept = sweep_parents(contrasts, most_degree) if contrasts.size else contrasts.mean
    start = RowIndex(swept.shape[1])
    start.add(contrasts.mean if seeds is None else np.concatenate([contrasts.mean, seeds]))
    task = Task(start.rows, Scope(swept, most_degree), rounding / deviation**2, k, mean / deviation)
    return _scaled(task.solve(table, centred / deviation), deviation / scale, answers.dtype)


def _scaled(found: Regression, factor: float, dtype: np.dtype[Any]) -> Regression:
    terms, values, error, unexplained, misses = found
    kept = values.any(axis=1)  # the mean of silence is no term
    values = (values[kept] * factor).view(dtype).ravel()
    misses = None if misses is None else misses * factor
    return Regression(terms[kept], values, error, unexplained, misses)


class Fold(NamedTuple):
    """A fit, and the rows that it was not given."""

    fit: Selection
    table: Table
    targets: Floats

    def misses(self, terms: Ints, coefficients: Floats, offset: Any = 0.0) -> Floats:
        fitted = self.table.evaluate(terms, coefficients)
        return self.targets + offset * self.table.roots[:, None] - fitted


class Task(NamedTuple):
    """A regression of targets of mean 0 and variance 1. Their own mean was `offset`."""

    start: Ints
    scope: Scope
    rounding: float
    k: int | None = None
    offset: Any = 0.0

    @property
    def floor(self) -> float:
        return self.rounding + _ROUNDING_IN_VARIANCE

    def solve(self, table: Table, targets: Floats) -> Regression:
        """Folds choose the number of rounds and how to cut to k; then all the rows are fitted."""
        if table.n_rows < 2:
            return Regression(*self._cut(self._begin(table, targets)), 1.0, 1.0)
        held_out = _held_out(targets)
        n_rounds, folds = self.best_round(
            [self.fold(table, targets, ~out, out) for out in held_out]
        )
        finishes = [self._cut] if self.k is None else [self._cut, self._cut_and_refit]
        misses = [
            np.concatenate([fold.misses(*finish(fold.fit), self.offset) for fold in folds])
            for finish in finishes
        ]
        errors = [_sum_of_squares(each) for each in misses]
        unexplained = min(_squared_error(folds), *errors)
        held = np.concatenate([fold.targets for fold in folds])
        rounding = _UNFITTED * self.floor * len(held)
        if table.n_rows > _MANY_ROWS and n_rounds > _LAST_ROUNDS:
            fit, n_rounds = Selection(table, targets, folds[0].fit.prior), _LAST_ROUNDS
        else:
            fit = self._begin(table, targets)
        # Where the folds were exact the fit of all the rows will be, though not in the same round.
        for _ in range(n_rounds + self.scope.effort.idle_rounds * (unexplained <= rounding)):
            fit = self._advance(fit)
        # The held-out rows' own variance, as rare extremes weigh on it and on the error alike.
        total = _sum_of_squares(held) + rounding
        best = int(errors[-1] * (1 + _PROGRESS) < errors[0]) * (len(errors) - 1)
        error, unexplained = (
            each / total * (each > rounding) for each in (errors[best], unexplained)
        )
        by_row = np.full(targets.shape, np.nan)
        by_row[np.concatenate([np.flatnonzero(out) for out in held_out])] = misses[best]
        return Regression(*finishes[best](fit), error, unexplained, by_row)

    def fold(self, table: Table, targets: Floats, given: NDArray[Any], out: NDArray[Any]) -> Fold:
        return Fold(self._begin(table.only(given), targets[given]), table.only(out), targets[out])

    def best_round(self, folds: list[Fold]) -> tuple[int, list[Fold]]:
        n_held = sum(len(fold.targets) for fold in folds)
        least, best, best_folds = math.inf, 0, folds
        effort = self.scope.effort
        for index in range(effort.rounds + 1):
            error = _squared_error(folds)
            needed = max(_PROGRESS * error, min(_LEAST_GAIN * n_held, _PLUNGE * error))
            if error + needed + (not best) * _LUCK * error / n_held < least:
                least, best, best_folds = error, index, folds
            is_exact = error <= _UNFITTED * self.floor * n_held
            if is_exact or index >= min(best + effort.idle_rounds, effort.rounds):
                break
            task = self._replace(scope=self.scope.in_round(index, is_stalled=index > best))
            folds = [fold._replace(fit=task._advance(fold.fit)) for fold in folds]
        return best, best_folds

    def _begin(self, table: Table, targets: Floats) -> Selection:
        return Selection.of(table, targets, self.start)

    def _advance(self, fit: Selection) -> Selection:
        is_done = np.square(fit.residual).mean() <= self.floor or not fit.table.contrasts.size
        return fit if is_done else fit.revised(self.scope)

    def without_rounding(self, fit: Selection) -> Selection:
        """An exact fit, less the terms that it does not need."""
        if np.square(fit.residual).mean() > self.floor:
            return fit
        is_there = np.square(fit.coefficients[1:]).mean(axis=1) > self.floor
        return fit.restricted(np.flatnonzero(np.append(True, is_there)))

    def _cut(self, fit: Selection) -> tuple[Ints, Floats]:
        """The k largest terms that are more than rounding, with the mean put back."""
        fit = self.without_rounding(fit)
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


def _sum_of_squares(parts: Floats) -> float:
    return float(np.square(parts).mean(axis=1).sum())


def _squared_error(folds: list[Fold]) -> float:
    return sum(
        _sum_of_squares(fold.misses(fold.fit.prior.terms, fold.fit.coefficients)) for fold in folds
    )


def _held_out(targets: Floats) -> list[NDArray[np.bool_]]:
    """The rows that each fold holds out."""
    n_rows = len(targets)
    n_folds = _FOLDS_OF_FEW if n_rows <= _FEW_ROWS else _FOLDS
    n_folds = min(max(n_folds, n_rows // _MOST_HELD_OUT), n_rows)
    kurtosis = np.mean(targets**4)
    n_held = min(max(_HELD_OUT_PER_KURTOSIS * kurtosis, _FEWEST_HELD_OUT), _MOST_HELD_OUT)
    n_used = min(max(round(n_held * n_folds / n_rows), 1), n_folds)
    return [np.arange(n_rows) % n_folds == fold for fold in range(n_used)]
