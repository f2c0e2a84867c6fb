"""Least squares on a support, which undoes the shrinkage of ℓ1, and the check of the result."""

import math

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from ._record import Complexes, Ints, Record

# Noise alone yields a coefficient in about one record of e^4.
_DETECTION_MARGIN = 4.0
# A tone is located if its best imitation fits worse by this many times the noise power.
_LOCATED = 12.0
# Keeps the inverse finite for tones that the samples cannot tell apart.
_RIDGE = 1e-13
# The share of the gain that eps allows which the estimate may use, as it is noisy itself.
_SAFETY = 0.6


class Fit:
    """The amplitudes on a support of at most half as many frequencies as there are samples."""

    def __init__(self, record: Record, support: Ints) -> None:
        self.record = record
        self.support = support
        gram = record.overlaps[(support[:, None] - support) % record.n]
        self._inverse = np.linalg.inv(gram + _RIDGE * np.eye(len(support)))
        self.values, self.left = self._project(record.samples)
        self.energy = _power(record.samples)
        self.noise = _power(self.left) * record.m / max(record.m - len(support), 1)
        self.is_exact = self.noise <= record.rounding * self.energy
        self.level = max(self.noise, record.rounding * self.energy / 100, 1e-300) / record.m
        self.variances = np.abs(self._inverse.diagonal()) * self.level
        self.threshold = math.log(record.n) + _DETECTION_MARGIN

    def pruned(self) -> "Fit":
        """Without the coefficients that noise could account for."""
        fit = self
        while True:
            scores = np.abs(fit.values) ** 2 / fit.variances
            n_weak = np.count_nonzero(scores < fit.threshold)
            if not n_weak:
                return fit
            # Half at a time: of two tones that imitate each other, one may be real.
            fit = Fit(fit.record, np.sort(fit.support[np.argsort(scores)[(n_weak + 1) // 2 :]]))

    def hidden_powers(self) -> NDArray[np.float64]:
        """What each frequency could still take from the residual."""
        return np.abs(self.record.correlate(self.left)) ** 2

    def top(self, k: int) -> Ints:
        return np.sort(largest(np.abs(self.values), k))

    def residual(self, k: int) -> float:
        """The estimate of ‖X − Z‖₂ / ‖X‖₂ for the k largest."""
        error = self._error(k)
        total = error + float(np.sum(np.abs(self.values[self.top(k)]) ** 2))
        return math.sqrt(error / total) if total else 0.0

    def detection_limit(self, k: int) -> float:
        """A bound on the amplitude of any coefficient outside the k largest."""
        record, dropped = self.record, np.abs(np.delete(self.values, self.top(k))).max(initial=0)
        hidden = math.sqrt(self.hidden_powers().max())
        if record.m == record.n:
            return max(hidden, float(dropped))
        if not self._is_unique():
            return math.inf
        # The fit takes up part of a tone that its own resemble, and noise may oppose the rest.
        coherence = np.abs(record.overlaps[1:]).max(initial=0)
        margin = 3 * math.sqrt(self.variances.max(initial=self.level))
        return float(max(hidden / max(1 - coherence**2, 1e-16), dropped) + margin)

    def passes(self, k: int, eps: float) -> bool:
        """Whether no other k coefficients could be better by more than 1 + eps."""
        record = self.record
        if self.is_exact:
            return record.m == record.n or self._is_unique()
        kept = np.sort(np.abs(self.values[self.top(k)]) ** 2)
        hidden = self.hidden_powers()
        hidden = np.sort(hidden[largest(hidden, k)])[::-1]
        gain = np.maximum(hidden - np.pad(kept, (k - len(kept), 0)), 0).sum()
        coherence = np.abs(record.overlaps[1:]).max(initial=0)
        gain += 2 * kept[kept * (1 - coherence**2) < _LOCATED * self.level].sum()
        gain += self.variances[self.top(k)].sum()
        return bool(gain <= _SAFETY * (1 - (1 + eps) ** -2) * self._error(k)) and self._is_unique()

    def _error(self, k: int) -> float:
        dropped = np.delete(self.values, self.top(k))
        return self.noise + float(np.sum(np.abs(dropped) ** 2))

    def _is_unique(self) -> bool:
        """Whether no tone is, on these samples, a combination of others in the support."""
        if np.abs(self._inverse.diagonal()).max(initial=0) > 1e-3 / _RIDGE:
            return False
        # One outside the support would be orthogonal to what the support leaves of any vector.
        probe = np.random.default_rng(0).standard_normal(2 * self.record.m).view(np.complex128)
        overlaps = np.abs(self.record.correlate(self._project(probe)[1]))
        return bool(np.delete(overlaps, self.support).min(initial=1) > 1e-11)

    def _project(self, samples: Complexes) -> tuple[Complexes, Complexes]:
        amplitudes, left = np.zeros(self.record.n, np.complex128), samples
        # The second pass wins back the digits that the normal equations lose.
        for _ in range(2):
            amplitudes[self.support] += self._inverse @ self.record.correlate(left)[self.support]
            left = samples - self.record.synthesise(amplitudes)
        return amplitudes[self.support], left


def largest(sizes: NDArray[np.float64], count: int) -> Ints:
    """The indices of the largest sizes, in any order."""
    if count >= len(sizes):
        return np.arange(len(sizes))
    return np.argpartition(-sizes, count)[:count]


def _power(samples: Complexes) -> float:
    return float(scipy.linalg.norm(samples)) ** 2 / len(samples)
