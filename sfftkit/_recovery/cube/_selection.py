"""One ridge regression whose terms, and the prior variance of each, are revised round by round."""

import copy
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import cho_solve, cholesky
from scipy.linalg.lapack import dtrtri

from ..._numeric import RowIndex
from ..._types import Floats, Ints
from ._candidates import Scope, neighbours, outliers
from ._contrasts import degrees_of
from ._shrinkage import prior_variances
from ._table import Table

# The time of a round grows as the cube of the terms. There is room for some hundreds and one for
# every three rows, up to the usual number; and for more while the pairs left out hold this R².
_AFFORDABLE_TERMS, _USUAL_TERMS, MOST_TERMS, _LEFT_OUT = 600, 2000, 6000, 0.001
# A term stays out if its prior variance is below this share of its noise: it would add little.
_LEAST_BELIEF = 0.08
# All variances are revised at once, so each moves only this far, or related terms would swing.
_STEP = 0.6
# A share of a term's norm. Contrasts of one column are dependent, and need some ridge.
_LEAST_RIDGE = 1e-11
# Targets have variance 1, so this is a flat prior.
_FLAT = 1e4
# Each squares the error of an exact fit, so these take it to rounding.
_SETTLING = 5


class Prior(NamedTuple):
    """Terms, the mean first, with the variance of each and that of the noise."""

    terms: Ints
    variances: Floats
    noise: float


class Selection:
    """The fit of targets of variance 1 under a prior.

    Attributes
    ----------
    prior : Prior
    coefficients, residual : ndarray
    errors : ndarray
        The posterior variance of each coefficient.
    """

    def __init__(self, table: Table, targets: Floats, prior: Prior) -> None:
        self.table, self.targets = table, targets
        self.prior = prior._replace(terms=prior.terms[:0])
        self._gram, self._moments = np.empty((0, 0)), np.empty((0, targets.shape[1]))
        self._solve(np.arange(0), prior)

    @classmethod
    def of(cls, table: Table, targets: Floats, terms: Ints) -> Self:
        """The fit of these terms, the mean first, with nothing known of their sizes."""
        variances = np.append(_FLAT, np.full(len(terms) - 1, 1 / len(terms)))
        first = cls(table, targets, Prior(terms, variances, 1.0))
        if len(terms) == 1:
            return first
        # Again with the noise that they leave, so that terms which explain all are not shrunk.
        for _ in range(_SETTLING):
            first = first._under(np.arange(len(terms)), first.prior._replace(noise=first._noise()))
        return first

    def revised(self, scope: Scope) -> Self:
        """Estimate every candidate apart from its own prior, and draw the next prior from that."""
        terms, variances, noise = self.prior
        n_terms, n_parts = self.coefficients.shape
        beliefs, new_noise = self._beliefs(), self._noise()
        own_powers = np.square(self.coefficients).mean(axis=1)
        floor = 0.1 * new_noise / self.table.n_rows
        found = neighbours(self.table, terms, own_powers, floor, self.residual, scope)

        norms = found.norms * self._free_share()
        powers, noises = np.square(found.sums).mean(axis=1) / norms**2, new_noise / norms
        powers[:n_terms] = own_powers / beliefs**2
        noises[:n_terms] = self.errors / beliefs * (new_noise / noise)
        steps = scope.effort.shrinkage_steps
        wanted = np.minimum(prior_variances(powers, noises, found.groups, n_parts, steps), _FLAT)
        wanted[:n_terms] = _blend(variances, wanted[:n_terms], noises[:n_terms])
        wanted[n_terms:] = _blend(0.0, wanted[n_terms:], noises[n_terms:])

        index = RowIndex(terms.shape[1])
        index.add(found.terms)
        most = self.table.n_rows // 16 + 1
        lone, lone_powers = outliers(self.table, scope.swept, self.residual, most)
        numbers = index.add(lone)
        is_new = numbers >= len(wanted)
        wanted = np.append(wanted, lone_powers[is_new])
        powers = np.append(powers, lone_powers[is_new])
        noises = np.append(noises, np.full(is_new.sum(), new_noise / self.table.n_rows))

        gains = (wanted / (wanted + noises)) ** 2 * powers / noises
        gains[wanted < _LEAST_BELIEF * noises] = 0
        gains[0], wanted[0] = np.inf, _FLAT
        chosen = np.flatnonzero(gains)
        ranked = chosen[np.argsort(-gains[chosen], kind="stable")]
        pairs = ranked[degrees_of(index.rows[ranked]) <= 2][1:]
        room = min(self._room(gains[pairs] * noises[pairs]), scope.effort.terms)
        chosen = np.sort(ranked[: int(room)])
        prior = Prior(index.rows[chosen], wanted[chosen], new_noise)
        return self._under(chosen[chosen < n_terms], prior)._without_aliases()

    def restricted(self, kept: Ints) -> Self:
        """The fit of some of the terms alone."""
        terms, variances, noise = self.prior
        return self._under(kept, Prior(terms[kept], variances[kept], noise))

    def strongest(self, count: int) -> Self:
        """The fit of the mean and the terms that the rows would miss most, `count` in all."""
        losses = np.square(self.coefficients).sum(axis=1) / self.errors
        losses[0] = np.inf
        return self.restricted(np.sort(np.argsort(-losses, kind="stable")[:count]))

    def _room(self, worths: Floats) -> int:
        """How many terms to keep, given what each input and pair would add to R², in order."""
        n_rows = self.table.n_rows
        needed = 1 + int(np.count_nonzero(np.cumsum(worths[::-1]) > _LEFT_OUT))
        usual = min(_USUAL_TERMS, _AFFORDABLE_TERMS + n_rows // 3)
        return min(max(usual, needed), MOST_TERMS, 2 * n_rows)

    def _without_aliases(self) -> Self:
        """Of terms that the rows cannot tell apart, as in a fractional design, the lowest stay."""
        lengths, degrees = np.sqrt(self._gram.diagonal()), degrees_of(self.prior.terms)
        cosines = self._gram / lengths
        one, other = np.nonzero(np.abs(cosines, out=cosines) > (1 - 1e-9) * lengths[:, None])
        is_higher = degrees[one] > degrees[other]
        if not is_higher.any():
            return self
        terms, variances, noise = self.prior
        variances = variances.copy()
        np.add.at(variances, other[is_higher], variances[one[is_higher]])
        kept = np.delete(np.arange(len(terms)), one[is_higher])
        return self._under(kept, Prior(terms[kept], variances[kept], noise))

    def _beliefs(self) -> Floats:
        """The share of each coefficient that the rows decide, and not the prior."""
        return np.maximum(1 - self.errors / self.prior.variances, 1e-6)

    def _free_share(self) -> float:
        """The share of the rows' degrees of freedom that the terms leave."""
        return max(1 - float(self._beliefs().sum()) / self.table.n_rows, 0.05)

    def _noise(self) -> float:
        return max(float(np.square(self.residual).mean()) / self._free_share(), 1e-30)

    def _under(self, kept: Ints, prior: Prior) -> Self:
        other = copy.copy(self)
        other._solve(kept, prior)
        return other

    def _solve(self, kept: Ints, prior: Prior) -> None:
        """The prior's first terms are those of the last one at the places `kept`."""
        n_kept, size = len(kept), len(prior.terms)
        gram, moments = np.empty((size, size)), self._moments[kept]
        gram[:n_kept, :n_kept] = self._gram.take(kept, axis=0).take(kept, axis=1)
        if size > n_kept:
            gram[n_kept:], new = self.table.inner_products(prior.terms, n_kept, self.targets)
            gram[:n_kept, n_kept:] = gram[n_kept:, :n_kept].T
            moments = np.concatenate([moments, new])
        ridge = np.maximum(prior.noise / prior.variances, _LEAST_RIDGE * gram.diagonal())
        system = gram.copy()
        system.flat[:: size + 1] += ridge
        factor = cholesky(system.T, lower=True, overwrite_a=True, check_finite=False)
        coefficients = cho_solve((factor, True), moments, check_finite=False)
        # The part of the ridge that is there only for stability must not bias an exact fit.
        excess = (ridge - prior.noise / prior.variances)[:, None] * coefficients
        self.coefficients = coefficients + cho_solve((factor, True), excess, check_finite=False)
        inverse, _ = dtrtri(factor, lower=True, overwrite_c=True)
        self.errors = prior.noise * np.einsum("ij,ij->j", inverse, inverse)
        self.residual = self.targets - self.table.evaluate(prior.terms, self.coefficients)
        self.prior, self._gram, self._moments = prior, gram, moments


def _blend(old: Floats | float, new: Floats, noises: Floats) -> Floats:
    """A step from one variance towards another, on a scale that is linear below the noise."""
    return (old + noises) ** (1 - _STEP) * (new + noises) ** _STEP - noises
