"""The terms that a regression looks at next, and which of them are alike before it looks.

Real functions are hierarchical: a strong term is likely to be a strong one with an input added or
removed. Those are candidates, in groups by how strong their relatives are. Terms without
relatives are met by a sweep of all the low degrees, and must stand out from all of those.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._numeric import RowIndex
from ..._types import Floats, Ints
from ._contrasts import Contrasts, degrees_of, toggled
from ._table import Table

# Parents times contrasts, in a round and in the sweep. They bound the time of each.
_MOST_CANDIDATES, _MOST_SWEPT = 2**15, 2**17 + 2**13
_MOST_SWEPT_PARENTS = 2200
# A thrifty fit that has stalled looks at this many times more candidates.
_WIDENING = 4
# The first group of a degree has this many terms, and each further one twice as many.
_FIRST_GROUP = 12
_GROUPED_DEGREES, _GROUPS_A_DEGREE = 5, 16
# In nats: noise alone passes the sweep in about one round of e^3.
_SWEEP_MARGIN = 3.0
# A term that rests on fewer rows would take an outlier among them for an interaction.
_LEAST_WITNESSES = 8


class Effort(NamedTuple):
    """Bounds on the work of a fit. The defaults are for one that is made once."""

    candidates: int = _MOST_CANDIDATES
    """Parents times contrasts in a round."""
    terms: float = math.inf
    shrinkage_steps: int = 60
    rounds: int = 60
    idle_rounds: int = 3
    """The fit ends when so many rounds in a row have made no progress."""
    is_thrifty: bool = False
    """Whether the sweep and a wider search wait for a round that has made no progress."""


class Scope(NamedTuple):
    """The terms that may enter a fit."""

    swept: Ints
    """Those that are tried with every contrast."""
    max_degree: float
    is_odd: bool = False
    effort: Effort = Effort()

    def in_round(self, index: int, *, is_stalled: bool) -> "Scope":
        """Where one round looks. The first always sweeps."""
        if not self.effort.is_thrifty:
            return self
        if is_stalled:
            wider = min(_WIDENING * self.effort.candidates, _MOST_CANDIDATES)
            return self._replace(effort=self.effort._replace(candidates=wider))
        return self._replace(swept=self.swept[:1]) if index else self


class Candidates(NamedTuple):
    """Terms, the model's own first. `sums` and `norms` are as in `Table.correlate`."""

    terms: Ints
    sums: Floats
    norms: Floats
    groups: Ints


def neighbours(
    table: Table, terms: Ints, powers: Floats, floor: float, residual: Floats, scope: Scope
) -> Candidates:
    """The model's terms and those one input away, or two if all are odd.

    A term that it lacks counts as `floor`.
    """
    contrasts, (_, max_degree, is_odd, effort) = table.contrasts, scope
    influences = powers @ contrasts.members(terms) + floor
    n_parents = max(effort.candidates // contrasts.size, 8)
    index = RowIndex(terms.shape[1])
    index.add(terms)
    singles = np.argsort(-influences, kind="stable")[:n_parents]
    always = index.add(contrasts.singles(singles))
    strengths = np.append(powers, np.full(index.size - len(terms), floor))
    strengths[0] = strengths.max()  # the mean, whose neighbours are the single inputs
    # Single inputs are parents however weak, so that pairs are always in view.
    chosen = np.union1d(np.argsort(-strengths, kind="stable")[:n_parents], always)
    parents, strengths = index.rows[chosen], strengths[chosen]
    all_shares = influences / influences.sum()
    if is_odd:
        parents, strengths = _relatives(table, parents[1:], strengths[1:], all_shares, n_parents)

    sums, norms, witnesses = table.correlate(parents, residual)
    members = contrasts.members(parents)
    # A product that peaks where no row lies would be fitted to its skirts, and extrapolate.
    may_grow = (
        contrasts.is_free(members) & (witnesses > 0) & (degrees_of(parents) < max_degree)[:, None]
    )
    # Only a sign undoes itself, so that only then does the product remove it.
    parent, contrast = np.nonzero(may_grow | (members & (contrasts.highs == 1)))
    index = RowIndex(terms.shape[1])
    index.add(terms)
    numbers = index.add(toggled(parents[parent], contrast))

    # A term's own power must not speak for it.
    own = np.append(powers, np.zeros(index.size - len(terms)))[numbers]
    shares = np.maximum(influences[contrast] - own, floor) / influences.sum()
    is_removed = members[parent, contrast]
    echoes = is_odd * own * np.where(is_removed, all_shares[contrast], 1.0)
    support = np.maximum(strengths[parent] - echoes, 0) * np.where(is_removed, 1.0, shares)
    all_sums, all_norms = np.zeros((index.size, sums.shape[2])), np.ones(index.size)
    all_sums[numbers], all_norms[numbers] = sums[parent, contrast], norms[parent, contrast]
    steps = (degrees_of(index.rows) + is_odd) >> is_odd
    groups = _grouped(steps, np.bincount(numbers, support, index.size))
    return Candidates(index.rows, all_sums, all_norms, groups)


def _relatives(
    table: Table, terms: Ints, strengths: Floats, shares: Floats, most: int
) -> tuple[Ints, Floats]:
    """The terms one input away that inherit the most strength, and how much."""
    members, index = table.contrasts.members(terms), RowIndex(terms.shape[1])
    term, contrast = np.indices(members.shape).reshape(2, -1)
    numbers = index.add(toggled(terms[term], contrast))
    inherited: Any = np.bincount(
        numbers, (strengths[:, None] * np.where(members, 1, shares)).ravel()
    )
    chosen = np.argsort(-inherited, kind="stable")[:most]
    return index.rows[chosen], inherited[chosen]


def sweep_parents(contrasts: Contrasts, max_degree: float) -> Ints:
    """All the terms of the degrees that are few enough to try with every contrast."""
    most = min(_MOST_SWEPT // contrasts.size, _MOST_SWEPT_PARENTS)
    return low_degrees(contrasts, max_degree - 1, most)


def low_degrees(contrasts: Contrasts, max_degree: float, most: int) -> Ints:
    """All the terms of each degree from 0 up, as far as there are at most so many."""
    layers = [contrasts.mean]
    while len(layers) <= max_degree:
        members = contrasts.members(layers[-1])
        is_later = ~np.logical_or.accumulate(members[:, ::-1], axis=1)[:, ::-1]
        parent, contrast = np.nonzero(contrasts.is_free(members) & is_later)
        if not len(parent) or sum(map(len, layers)) + len(parent) > most:
            break
        layers.append(toggled(layers[-1][parent], contrast))
    return np.concatenate(layers)


def outliers(table: Table, parents: Ints, residual: Floats, most: int) -> tuple[Ints, Floats]:
    """The products of a parent and a contrast that noise does not explain, with their powers."""
    sums, norms, witnesses = table.correlate(parents, residual)
    scores = np.square(sums).sum(axis=2) / norms
    scores *= table.contrasts.is_free(table.contrasts.members(parents))
    scores *= witnesses >= _LEAST_WITNESSES
    bar = 2 * (math.log(scores.size) + _SWEEP_MARGIN) * np.square(residual).mean()
    parent, contrast = np.nonzero(scores > bar)
    powers = scores[parent, contrast] / norms[parent, contrast]
    terms, first = np.unique(toggled(parents[parent], contrast), axis=0, return_index=True)
    strongest = np.argsort(-powers[first], kind="stable")[:most]
    return terms[strongest], powers[first][strongest]


def _grouped(degrees: Ints, support: NDArray[Any]) -> Ints:
    degrees = np.minimum(degrees, _GROUPED_DEGREES)
    groups = degrees * _GROUPS_A_DEGREE
    for degree in range(1, _GROUPED_DEGREES + 1):
        alike = np.flatnonzero(degrees == degree)
        ranked = alike[np.argsort(-support[alike])]
        n_groups = max(int(math.log2(1 + len(alike) / _FIRST_GROUP)), 1)
        steps = np.log2(1 + np.arange(len(alike)) / _FIRST_GROUP).astype(np.int64)
        groups[ranked] += np.minimum(steps, n_groups - 1)
    return groups
