"""A sum of steady tones."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._numeric import character, kernel
from ..._types import Complexes, Floats, Ints

# Tones closer than this many bins are one tone whose amplitude changes.
RESOLUTION = 0.2


class Sinusoids(NamedTuple):
    """Σ c·exp(2πi·f·t), or its real part for a real signal."""

    frequencies: Floats
    amplitudes: Complexes

    @property
    def size(self) -> int:
        return len(self.frequencies)

    def take(self, which: NDArray[Any]) -> "Sinusoids":
        return Sinusoids(self.frequencies[which], self.amplitudes[which])

    def join(self, other: "Sinusoids") -> "Sinusoids":
        return Sinusoids(
            np.concatenate([self.frequencies, other.frequencies]),
            np.concatenate([self.amplitudes, other.amplitudes]),
        )

    def plus(self, frequencies: Floats) -> "Sinusoids":
        """With more tones, of amplitude zero until they are fitted."""
        return self.join(Sinusoids(frequencies, np.zeros(len(frequencies), np.complex128)))

    def strongest(self, k: int) -> Ints:
        return np.argsort(-np.abs(self.amplitudes), kind="stable")[:k]

    def distances(self, n: int) -> Floats:
        """In bins, from each tone (a row) to each stronger one; infinite to the others."""
        ranks = np.argsort(self.strongest(self.size))
        distances = np.abs(wrapped(self.frequencies[:, None] - self.frequencies)) * n
        return np.where(ranks < ranks[:, None], distances, np.inf)

    def gaps(self, n: int) -> Floats:
        """In bins, from each tone to the nearest stronger one."""
        return np.asarray(self.distances(n).min(axis=1, initial=np.inf))

    def at(self, times: Ints, is_real: bool) -> NDArray[Any]:
        values = phasors(times, self.frequencies) @ self.amplitudes
        return values.real if is_real else values

    def tidied(self, n: int, is_real: bool) -> "Sinusoids":
        """In ascending order within the band, with tones too close to tell apart made one."""
        frequencies, amplitudes = wrapped(self.frequencies), self.amplitudes
        if is_real:
            amplitudes = np.where(frequencies < 0, amplitudes.conj(), amplitudes)
            frequencies = np.abs(frequencies)
            # At either end of the band a real tone meets its own mirror image.
            edges = np.rint(2 * frequencies) / 2
            at_edge = 2 * n * np.abs(frequencies - edges) < RESOLUTION
            frequencies = np.where(at_edge, edges, frequencies)
            amplitudes = np.where(at_edge, amplitudes.real, amplitudes)
        order = np.argsort(frequencies)
        frequencies, amplitudes = frequencies[order], amplitudes[order]
        gaps = np.diff(frequencies, prepend=frequencies[-1:] - 1)
        apart = n * gaps >= RESOLUTION
        if apart.all():
            return Sinusoids(frequencies, amplitudes)
        merged = np.zeros(apart.sum(), np.complex128)
        np.add.at(merged, np.cumsum(apart) - 1, amplitudes)
        return Sinusoids(frequencies[apart], merged)


SILENCE = Sinusoids(np.empty(0), np.empty(0, np.complex128))


def wrapped(frequencies: Any) -> Floats:
    """The same frequencies in [−1/2, 1/2)."""
    return np.asarray(frequencies - np.floor(frequencies + 0.5))


def is_edge(frequencies: Floats) -> NDArray[np.bool_]:
    """Which are 0 or Nyquist, where a real tone has no phase."""
    return np.asarray((frequencies == 0) | (np.abs(frequencies) == 0.5))


@kernel
def phasors(times: Ints, frequencies: Floats) -> Complexes:
    """exp(2πi·f·t), with a row for each time; the product is not rounded before it is reduced."""
    table = np.empty((len(times), len(frequencies)), np.complex128)
    for row in range(len(times)):
        time, out = float(times[row]), table[row]
        for i in range(len(frequencies)):
            out[i] = character(frequencies[i], time, 1.0)
    return table
