"""The fit of a table that was measured beforehand, whatever its rows and its columns' levels."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import helmert
from scipy.special import ndtri

from ..._numeric import pack
from ..._types import Floats, Ints
from ...signals import scale_for
from .._model import Model
from .._rounding import rounding_share
from ._contrasts import Contrasts
from ._regression import Regression, regress
from ._ridge import fit_ridge
from ._selection import MOST_TERMS
from ._table import Table

# Levels twice as rare or as common as in a balanced table make even contrasts collinear.
_LOPSIDED = math.log(2)
# With more contrasts than this, rounds take long to gather their effects one by one.
_WIDE = 600
_FEW_ROWS = 1000
# Relative to all the coefficients of a complete table, a smaller one is rounding.
_ROUNDING = 1e-14
# Rows predicted at once, which bounds the memory that their contrasts take.
_CHUNK = 2**14

Shares = dict[tuple[int, ...], float]


class Surrogate(NamedTuple):
    """A function of a table's columns.

    Attributes
    ----------
    fit : Regression
        Its terms in even contrasts; of a complete table with wider columns, only its errors count.
    shares : dict
        The variance of each set of columns as a share of the whole, with all rows equally likely.
    cells : ndarray or None
        Its value at every row, if the table was complete.
    """

    n_levels: Ints
    fit: Regression
    shares: Shares
    cells: Floats | None = None

    def predict(self, codes: Ints) -> Floats:
        """An unknown level, −1, counts as the mean over its column's levels."""
        if self.cells is not None:
            # Constant columns get no axis, as an array can have only 64.
            is_varying = self.n_levels > 1
            cells = self.cells.reshape(self.n_levels[is_varying], order="F")
            return _look_up(cells, codes[:, is_varying])
        contrasts = Contrasts(self.n_levels)
        chunks = (codes[start : start + _CHUNK] for start in range(0, len(codes), _CHUNK))
        return np.concatenate([Table(contrasts, each).predict(*self.fit[:2]) for each in chunks])

    def on_cube(self) -> Regression:
        """For columns of up to two levels: the fit with a bit for every column, constant or not."""
        contrasts = Contrasts(self.n_levels)
        bits = np.zeros((len(self.fit.terms), len(self.n_levels)), bool)
        bits[:, contrasts.columns] = contrasts.members(self.fit.terms)
        return self.fit._replace(terms=pack(bits))


def _look_up(cells: Floats, codes: Ints) -> Floats:
    """Rows with the same unknown columns share one table of means."""
    patterns, values = pack(codes < 0)[:, 0], np.empty(len(codes))
    for pattern in np.unique(patterns):
        rows = patterns == pattern
        unknown = tuple(np.flatnonzero(codes[rows.argmax()] < 0))
        means = cells.mean(axis=unknown, keepdims=True) if unknown else cells
        values[rows] = means[tuple(codes[rows].T)]
    return values


def fit_table(
    n_levels: Ints,
    codes: Ints,
    y: Floats,
    weights: Floats,
    k: int | None,
    max_degree: int | None,
    precision: float,
    rng: np.random.Generator,
) -> tuple[Surrogate, float]:
    """At most k terms of at most `max_degree` columns, and their R² on rows held out."""
    # Repeats are merged, or one would give away another.
    codes, first, numbers = np.unique(codes, axis=0, return_index=True, return_inverse=True)
    numbers, scale = numbers.ravel(), scale_for(float(np.abs(y).max()))
    totals = np.bincount(numbers, weights)
    means = y[first] + np.bincount(numbers, weights * (y - y[first][numbers])) / totals
    scatter = weights @ ((y - means[numbers]) * scale) ** 2
    is_complete = len(codes) == math.prod(n_levels.tolist()) and not scatter
    if is_complete and (k is None or n_levels.max() <= 2):
        cells = means[np.lexsort(codes.T)]
        return _transform(n_levels, cells, k, max_degree, precision)
    order, even = rng.permutation(len(codes)), Contrasts(n_levels)
    table = Table(even, codes[order], totals[order] / totals.mean() if np.ptp(totals) else None)
    fit = _fit_rows(table, means[order], k, max_degree, precision)._replace(misses=None)
    variance = totals @ ((means - np.average(means, weights=totals)) * scale) ** 2
    fit = fit._replace(error=float((fit.error * variance + scatter) / (variance + scatter or 1.0)))
    return Surrogate(n_levels, fit, _shares_of_terms(even, fit)), 1 - fit.error


def _fit_rows(
    table: Table, y: Floats, k: int | None, max_degree: int | None, precision: float
) -> Regression:
    even, is_judged = table.contrasts, ~_are_lone_mutants(table.codes)
    if np.ptp(y) and is_judged.mean() < 0.5:
        return fit_ridge(table, y, 1, np.zeros(len(y), bool)).largest(k)
    seeds = even.singles() if _WIDE < even.size <= MOST_TERMS else None
    fit = regress(table, y, k, max_degree, seeds, precision)
    if k is not None or not fit.error:
        return fit
    centred = Contrasts(even.n_levels, table.codes)
    is_lopsided = 2 * np.abs(np.log(centred.highs / even.highs)).max(initial=0) > _LOPSIDED
    if is_lopsided:
        other = regress(
            Table(centred, table.codes, table.weights), y, k, max_degree, seeds, precision
        )
        if other.error < fit.error:
            terms, values = centred.evenly(other.terms, other.values)
            fit = other._replace(terms=terms, values=values)
    if (even.are_signs and not is_lopsided) or not fit.error or table.n_rows > _FEW_ROWS:
        return fit
    return _blended(fit, fit_ridge(table, y, max_degree or 2, is_judged), is_judged)


def _are_lone_mutants(codes: Ints) -> NDArray[np.bool_]:
    """The rows that differ from the commonest levels only by levels that no other row has.

    No fit can predict one that is held out, which says nothing against that fit.
    """
    counts = np.array([np.bincount(column)[column] for column in codes.T])
    is_alone = (counts == 1) | (counts == counts.max(axis=1, keepdims=True))
    return is_alone.all(axis=0) & (counts == 1).any(axis=0)


def _blended(sparse: Regression, dense: Regression, is_judged: NDArray[np.bool_]) -> Regression:
    """Where levels are rare, few rows hold more weak terms than can be chosen one by one."""
    assert sparse.misses is not None and dense.misses is not None
    is_held = np.isfinite(sparse.misses)
    own, change = sparse.misses[is_held], (dense.misses - sparse.misses)[is_held]
    own, change = own / np.abs(own).max(), change / np.abs(own).max()
    judged = change * is_judged[is_held.ravel()]
    share = float(np.clip(-(own @ judged) / (judged @ judged or 1.0), 0, 1))
    error = sparse.error * np.square(own + share * change).sum() / (own @ own)
    terms, values = Model(sparse.terms, (1 - share) * sparse.values + 0j).plus(
        dense.terms, share * dense.values + 0j
    )
    return Regression(terms, values.real.copy(), error, error)


def _transform(
    n_levels: Ints, cells: Floats, k: int | None, max_degree: int | None, precision: float
) -> tuple[Surrogate, float]:
    """The analysis of variance of a complete table, which for two levels is Walsh-Hadamard's."""
    varying, scale = np.flatnonzero(n_levels > 1), scale_for(float(np.abs(cells).max()))
    bases = [helmert(size, full=True) * math.sqrt(size) for size in n_levels[varying]]
    spectrum = _along_axes([basis / len(basis) for basis in bases], cells * scale)
    sets = np.zeros(1, np.int64)
    for place, basis in enumerate(bases):
        sets = ((np.arange(len(basis)) > 0)[:, None] << place | sets).ravel()
    powers = spectrum**2
    powers[powers <= rounding_share(precision / 2, _ROUNDING) * powers.sum()] = 0
    kept = np.flatnonzero((powers > 0) & (np.bitwise_count(sets) <= (max_degree or 64)))
    kept = np.sort(kept[np.argsort(-powers[kept], kind="stable")[:k]])
    error = float(np.delete(powers, kept).sum() / (powers[1:].sum() or 1.0))
    if error:
        sparse = np.zeros(len(cells))
        sparse[kept] = spectrum[kept]
        cells = _along_axes([basis.T for basis in bases], sparse) / scale
    by_set = np.bincount(sets[kept], powers[kept])
    variances = {
        tuple(column for place, column in enumerate(varying.tolist()) if each >> place & 1): power
        for each, power in enumerate(by_set.tolist())
        if power
    }
    fit = Regression(sets[kept, None], spectrum[kept] / scale, error, 0.0)
    degrees, most = np.bitwise_count(sets), 3 * len(powers) // 4
    if error and len(kept) <= most:
        r2 = _held_out_r2(powers, degrees <= (max_degree or 64))[max(len(kept) - 1, 0)]
    else:
        # A fit of nearly all the terms knows nothing of a row that it lacks, but a part of it may.
        limits = range(1, int(degrees.max()) + 1)
        r2 = max((_held_out_r2(powers, degrees <= each)[:most].max() for each in limits), default=1)
    return Surrogate(n_levels, fit, _as_shares(variances), cells), float(r2)


def _held_out_r2(powers: Floats, is_candidate: NDArray[np.bool_]) -> Floats:
    """That of the mean with the largest 0, 1, 2, ... other terms, on a row left out of a complete
    table. Each row's leverage is the share of pure noise that a choice of as many would explain."""
    ranked, others = np.sort(powers[1:][is_candidate[1:]]), powers[1:][~is_candidate[1:]].sum()
    left = others + np.append(0, ranked.cumsum())[::-1]
    chosen = np.linspace(0, 1, len(left))
    bar = -ndtri(chosen.clip(1e-300) / 2)
    explained = chosen + bar * np.exp(-(bar**2) / 2) * math.sqrt(2 / math.pi)
    free = 1 - (1 + len(ranked) * explained) / len(powers)
    return 1 - left / (left[0] or 1.0) / np.maximum(free, 1e-9) ** 2


def _along_axes(matrices: list[Floats], flat: Floats) -> Floats:
    """Apply each matrix along its own axis; the first axis is the fastest."""
    for matrix in matrices:
        flat = (matrix @ flat.reshape(-1, len(matrix)).T).ravel()
    return flat


def _shares_of_terms(contrasts: Contrasts, fit: Regression) -> Shares:
    values = fit.values / np.abs(fit.values).max(initial=1e-300)
    groups: dict[tuple[int, ...], list[tuple[NDArray[Any], float]]] = defaultdict(list)
    for members, value in zip(contrasts.members(fit.terms), values, strict=True):
        groups[tuple(contrasts.columns[members].tolist())].append(
            (contrasts.levels[members], value)
        )
    variances = {}
    for columns, group in groups.items():
        levels, weights = map(np.array, zip(*group, strict=True))
        # Two contrasts of one column of L levels have the correlation −1 / (L − 1).
        overlaps = np.ones((len(group), len(group)))
        for own, size in zip(levels.T, contrasts.n_levels[list(columns)], strict=True):
            overlaps *= np.where(own[:, None] == own, 1, -1 / (size - 1))
        variances[columns] = max(float(weights @ overlaps @ weights), 0.0)
    return _as_shares(variances)


def _as_shares(variances: Shares) -> Shares:
    ranked = sorted(
        ((columns, each) for columns, each in variances.items() if columns and each),
        key=lambda item: -item[1],
    )
    whole = sum(each for _, each in ranked)
    return {columns: each / whole for columns, each in ranked}
