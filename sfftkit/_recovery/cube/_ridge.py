"""A ridge regression on all the terms of low degree, for when the rows cannot choose among them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats
from ...signals import scale_for
from ._candidates import low_degrees
from ._contrasts import degrees_of
from ._regression import Regression
from ._table import Table

# Rows times terms, past which pairs are left out.
_MOST_ENTRIES = 2**23
# In units of the mean eigenvalue.
_PENALTIES = np.geomspace(1e-6, 1e3, 37)
# The variance of all the pairs, as a multiple of that of all the single terms.
_PAIR_SHARES = (0.0, 0.25, 1.0, 4.0)


def fit_ridge(table: Table, y: Floats, max_degree: int, is_judged: NDArray[np.bool_]) -> Regression:
    """Shrunk for the least error on each judged row, left out in turn; with none, hardly at all."""
    contrasts, roots, scale = table.contrasts, table.roots, scale_for(float(np.abs(y).max()))
    most = max(_MOST_ENTRIES // table.n_rows, contrasts.size + 1)
    terms = low_degrees(contrasts, min(max_degree, 2), most)
    degrees, unit = degrees_of(terms[1:]), roots / np.linalg.norm(roots.astype(float))
    both = np.c_[table.columns(terms[1:]), y * scale * roots]
    means = unit @ both
    both -= np.outer(unit, means)
    columns, targets = both[:, :-1], both[:, -1]
    best: tuple[Any, ...] = (np.inf,)
    kernels = [columns[:, degrees == each] @ columns[:, degrees == each].T for each in (1, 2)]
    for share in _PAIR_SHARES if kernels[1].any() else (0.0,):
        variance = share * kernels[0].trace() / (kernels[1].trace() or 1.0)
        kernel = kernels[0] + variance * kernels[1]
        # The mean is given a direction of its own, which is never shrunk.
        sizes, vectors = np.linalg.eigh(kernel / kernel.diagonal().mean() - np.outer(unit, unit))
        inverses = 1 / (sizes[1:, None] + _PENALTIES)
        duals = vectors[:, 1:] @ (inverses * (targets @ vectors[:, 1:])[:, None])
        misses = duals / (vectors[:, 1:] ** 2 @ inverses)
        errors = np.square(misses[is_judged]).sum(axis=0)
        if errors[at := errors.argmin()] < best[0]:
            values = np.where(degrees == 1, 1, variance) * (duals[:, at] @ columns)
            best = errors[at], values / kernel.diagonal().mean(), misses[:, at, None]
    _, values, misses = best
    error = np.square(misses).sum() / (targets @ targets)
    mean = (means[-1] - means[:-1] @ values) / (unit @ roots)
    return Regression(terms, np.append(mean, values) / scale, error, error, misses / scale)
