"""The fit of a table that was measured beforehand, whatever its rows and its columns' levels."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import helmert

from ..._numeric import pack
from ..._types import Floats, Ints
from ...signals import scale_for
from .._rounding import rounding_share
from ._contrasts import Contrasts
from ._regression import Regression, regress
from ._table import Table

# Levels this many times rarer or commoner than in a balanced table make even contrasts collinear.
_LOPSIDED = 2.0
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
        if self.cells is not None:
            return self.cells[_cells_of(codes, self.n_levels)]
        contrasts = Contrasts(self.n_levels)
        chunks = (codes[start : start + _CHUNK] for start in range(0, len(codes), _CHUNK))
        return np.concatenate([Table(contrasts, each).predict(*self.fit[:2]) for each in chunks])

    def on_cube(self) -> Regression:
        """For columns of up to two levels: the fit with a bit for every column, constant or not."""
        contrasts = Contrasts(self.n_levels)
        bits = np.zeros((len(self.fit.terms), len(self.n_levels)), bool)
        bits[:, contrasts.columns] = contrasts.members(self.fit.terms)
        return self.fit._replace(terms=pack(bits))


def fit_table(
    n_levels: Ints, codes: Ints, y: Floats, k: int | None, max_degree: int | None, precision: float
) -> Surrogate:
    """At most k terms of at most `max_degree` columns, from rows in no meaningful order."""
    cells = _complete_cells(n_levels, codes, y)
    if cells is not None and (k is None or n_levels.max() <= 2):
        return _transform(n_levels, cells, k, max_degree, precision)
    even, centred = Contrasts(n_levels), Contrasts(n_levels, codes)
    fit = regress(even, codes, y, k, max_degree, precision=precision)
    lopsidedness = np.abs(np.log(centred.highs / even.highs)).max(initial=0)
    if k is None and fit.error and 2 * lopsidedness > math.log(_LOPSIDED):
        other = regress(centred, codes, y, k, max_degree, precision=precision)
        if other.error < fit.error:
            fit = Regression(*centred.evenly(other.terms, other.values), *other[2:])
    return Surrogate(n_levels, fit, _shares_of_terms(even, fit))


def _cells_of(codes: Ints, n_levels: Ints) -> Ints:
    """Flat indices, column 0 least significant."""
    return codes @ (np.cumprod(n_levels) // n_levels)


def _complete_cells(n_levels: Ints, codes: Ints, y: Floats) -> Floats | None:
    """The value at every row, if all are there and repeats do not show noise."""
    if (size := math.prod(n_levels.tolist())) > len(y):
        return None
    places, cells = _cells_of(codes, n_levels), np.full(size, np.nan)
    cells[places] = y
    return cells if np.isfinite(cells).all() and (cells[places] == y).all() else None


def _transform(
    n_levels: Ints, cells: Floats, k: int | None, max_degree: int | None, precision: float
) -> Surrogate:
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
    return Surrogate(n_levels, fit, _as_shares(variances), cells)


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
