"""The regression route: spend the budget on random rows, and fit all that were read."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._numeric import RowIndex, count_words, from_bytes, from_integers, to_indices, unpack
from ..._types import Ints
from ...signals import BooleanSignal, RecordedSignal
from .._dense import read_cube
from .._model import Model, Outcome
from .._unknown_k import MAX_UNKNOWN_K
from .._verdict import gain_share
from ._contrasts import Contrasts
from ._regression import Regression, regress
from ._selection import MOST_TERMS
from ._sketch import CLEAR
from ._table import Table

# Fewer leave too few to hold out.
FEWEST_ROWS = 16
# So few coefficients cannot be told from noise, and are all kept.
_TINY_CUBE = 64


def random_rows(n_bits: int, count: int, seed: int, known: Ints | None = None) -> Ints:
    """Distinct uniform rows, packed, besides the `known` ones; fewer if the cube has no more."""
    index, rng = RowIndex(count_words(n_bits)), np.random.default_rng([seed, n_bits, 0, 1])
    if known is not None:
        index.add(known)
    n_known = index.size
    wanted = min(n_known + count, 2**n_bits)
    if 2**n_bits <= 4 * wanted:
        index.add(rng.permutation(2**n_bits)[:, None])
    while index.size < wanted:
        index.add(from_bytes(rng.bytes(8 * count_words(n_bits) * count), n_bits))
    return index.rows[n_known:wanted].copy()


def regress_paid_rows(
    signal: BooleanSignal | RecordedSignal,
    n_more: int,
    hashed: Outcome | None,
    k: int | None,
    max_degree: int | None,
    eps: float,
    seed: int,
) -> Outcome:
    """Read `n_more` rows, and fit all. What hashing has found is the start, whatever its degree."""
    if hashed is not None and hashed.model.size >= MOST_TERMS:
        return hashed
    n_bits = signal.size.bit_length() - 1
    if n_more > 0 and len(more := random_rows(n_bits, n_more, seed, signal.record()[0])):
        signal.read(more)
    answers: NDArray[Any]
    rows, answers = signal.record()
    # Of a cube that hashing read whole, only the part that it took for noise is in question.
    is_sifted = hashed is not None and hashed.converged and signal.size > _TINY_CUBE
    if len(rows) == signal.size and not is_sifted:
        return read_cube(answers[rows[:, 0].argsort()], signal, k or MAX_UNKNOWN_K)
    answers = answers.real if signal.is_real else answers
    # Rows that a hashing read one after another are related, and must not make up one fold.
    order = np.lexsort(rows.T)[np.random.default_rng(0).permutation(len(rows))]
    codes = unpack(rows[order], n_bits).astype(np.int8)
    seeds = None if hashed is None else from_integers(hashed.model.frequencies.tolist(), n_bits)
    table = Table(Contrasts([2] * n_bits), codes)
    found = regress(table, answers[order], k, max_degree, seeds, signal.precision)
    if seeds is not None and len(seeds) and seeds.any(axis=1).all():
        found = _without_chance_mean(found, answers)
    outcome = outcome_of(found, answers, n_bits, eps)
    outcome.converged |= hashed is not None and hashed.converged
    return outcome


def _without_chance_mean(found: Regression, answers: NDArray[Any]) -> Regression:
    """A regression always has a mean. Where hashing saw none, it must stand clear of the noise."""
    bar = CLEAR * np.std(answers) * math.sqrt(found.unexplained / len(answers))
    kept = found.terms.any(axis=1) | (np.abs(found.values) > bar)
    return found._replace(terms=found.terms[kept], values=found.values[kept])


def outcome_of(found: Regression, answers: NDArray[Any], n_bits: int, eps: float) -> Outcome:
    """It has converged if even a perfect account of what is unexplained would gain little."""
    indices = to_indices(found.terms, n_bits)
    order = indices.argsort()
    model = Model(indices[order], found.values[order].astype(np.complex128))
    peak = float(np.abs(answers).max())
    relative = answers / (peak or 1.0)
    varying_share = np.var(relative) / (np.mean(np.abs(relative) ** 2) or 1.0)
    converged = bool(found.unexplained <= gain_share(eps) * found.error)
    residual = math.sqrt(found.error * varying_share)
    # One term could hold all of the error, which is itself an estimate.
    hidden = (1.25 * math.sqrt(found.error * np.var(relative)) + 1e-12) * peak
    # Each row is one reading of a value, with what the fit leaves as its noise.
    error = peak * math.sqrt(found.error * np.var(relative) / len(answers))
    return Outcome(model, residual, converged, float(1 - found.error), hidden, 0.0, error)
