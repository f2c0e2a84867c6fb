"""The amplitude and phase of each order of a shaft whose speed is known.

The record is mixed down by each order's own phase, and averaged under a Hann window. So an order
stays sharp however fast the shaft speeds up, and takes in only what lies within two bins of it.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.fft

from ..._numeric import empty, kernel, summing, unit_phasor
from ..._types import Complexes, Floats, Ints
from ...signals import Signal
from ..offgrid import LOBE
from ._backdrop import Painter
from ._framing import Framing, batches, spectra_of
from ._routes import Followed

# The default frame puts so many bins between orders, and between an order and the next half order.
_BINS_APART, _HALF_ORDER = 4, 0.5


class Shaft:
    """Speeds in turns a sample, evenly spread from sample 0 to sample n − 1 and linear between."""

    def __init__(self, speeds: Floats, n: int) -> None:
        self.speeds = np.resize(speeds, max(len(speeds), 2))
        self._step = (n - 1) / (len(self.speeds) - 1)
        self._turns = np.append(0, np.cumsum(self.speeds[1:] + self.speeds[:-1])) * self._step / 2

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """The turns since sample 0, and the speed, at times in samples."""
        turns, speeds = np.empty(len(times)), np.empty(len(times))
        _integrate(self.speeds, self._turns, self._step, times, turns, speeds)
        return turns, speeds


def frame_for_orders(shaft: Shaft, orders: Floats, n: int, shortest: int) -> int:
    """A length that tells the orders apart at the median speed, and at the lowest if it can."""
    gap = min(np.diff(np.unique(np.append(np.abs(orders), 0))).min(), _HALF_ORDER)
    speeds = np.abs(shaft.at(np.linspace(0, n - 1, 1001))[1])
    usual = np.median(speeds[speeds > 0]) if speeds.any() else 1 / n
    # A shaft that stops would call for an endless frame, so slow stretches count only so far.
    slowest = max(speeds.min(), usual / 4)
    length = min(_BINS_APART / (gap * slowest), n)
    return min(scipy.fft.next_fast_len(max(math.ceil(length), shortest), real=True), n)


def follow_orders(
    signal: Signal, shaft: Shaft, orders: Floats, framing: Framing, report: Callable[[int], object]
) -> Followed:
    """A column for each order. It has converged if they were told apart in every frame."""
    length, centres = framing.length, framing.centres()
    starts, window = (centres - length / 2).astype(np.int64), _hann(length)
    painter, parts = Painter(starts, length, signal.size, signal.is_real), []
    for batch in batches(starts, length) if framing.hop < length else starts[:, None]:
        offsets = batch - batch[0]
        samples = signal.read_strided(batch[:1], 1, int(offsets[-1]) + length)[0]
        turns = shaft.at(np.arange(len(samples), dtype=float) + batch[0])[0]
        parts.append(_mix_down(samples, turns, orders, offsets, window, signal.is_real))
        painter.add(spectra_of(samples, offsets, length, signal.is_real))
        report(len(batch) * framing.hop)
    values = np.concatenate(parts) * (1 + signal.is_real)
    turns, frequencies = (np.outer(each, orders) for each in shaft.at(centres))
    turns += np.angle(values) / math.tau
    if signal.is_real:
        turns, frequencies = np.where(frequencies < 0, -turns, turns), np.abs(frequencies)
    table = [frequencies, np.abs(values), turns - np.rint(turns), np.zeros(turns.shape)]
    is_resolved = _are_apart(frequencies, length, signal.is_real)
    return Followed(table, is_resolved, "dense", painter.backdrop())


def _hann(length: int) -> Floats:
    """With a sum of 1."""
    return (1 - np.cos(np.arange(length) * (math.tau / length))) / length


def _are_apart(frequencies: Floats, length: int, is_real: bool) -> bool:
    """Whether each order is outside the main lobes of the others, the mean and its own mirror."""
    places = np.sort(frequencies, axis=1) * length
    if is_real and (places.min() < LOBE or length - 2 * places.max() < LOBE):
        return False
    return bool(np.all(np.diff(places, axis=1) >= LOBE))


@kernel
def _integrate(
    knots: Floats, totals: Floats, step: float, times: Floats, turns: Floats, speeds: Floats
) -> None:
    for i in range(len(times)):
        at = min(int(times[i] / step), len(knots) - 2)
        ahead = times[i] - at * step
        speeds[i] = knots[at] + (knots[at + 1] - knots[at]) * ahead / step
        turns[i] = totals[at] + ahead * (knots[at] + speeds[i]) / 2


@kernel
def _mix_down(
    samples: Complexes, turns: Floats, orders: Floats, starts: Ints, window: Floats, is_real: bool
) -> Complexes:
    """Of shape (n_frames, n_orders): the mean of x·exp(−2πi·order·turns) under each window."""
    values = empty((len(starts), len(orders)), np.complex128)
    real, imag = empty(len(samples), np.float64), empty(len(samples), np.float64)
    # An offset may be large enough to come through the window's sidelobes.
    offset = 0.0
    for j in range(len(window) if is_real else 0):
        offset += window[j] * samples[j].real
    for column in range(len(orders)):
        for j in range(len(samples)):
            angle = orders[column] * turns[j]
            mixed = (samples[j] - offset) * unit_phasor(np.rint(angle) - angle)
            real[j], imag[j] = mixed.real, mixed.imag
        for row in range(len(starts)):
            at = starts[row]
            values[row, column] = complex(_weighed(real[at:], window), _weighed(imag[at:], window))
    return values


@summing
def _weighed(values: Floats, window: Floats) -> float:
    total = 0.0
    for j in range(len(window)):
        total += values[j] * window[j]
    return total
