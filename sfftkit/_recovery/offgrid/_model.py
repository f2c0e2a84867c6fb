"""The model of a record: lines, envelopes and a trend. It is immutable, and knows of no search.

Time counts samples from 0, and a frequency is in cycles a sample. A real record is the real part of
the model. A bin is a coefficient of the record's DFT, whose length may be a little over n.
"""

import itertools
import math
from collections.abc import Container
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._types import Complexes, Floats, Ints

Mask: TypeAlias = NDArray[np.bool_]

KNOWN = -1
"""The driver of a line whose frequency is not fitted."""
OFFSET = 0
"""The identity of the line at 0 that every search starts with."""
_identities = itertools.count(OFFSET + 1)


class Lines(NamedTuple):
    """m lines. Each is amplitude·exp(2πi·frequency·t) times exp(−decay·t), scaled to peak at 1 in
    the record: a growing line has its amplitude at t = n.

    The frequencies are a linear map of the free parameters. Lines with the same driver share one
    parameter, and each moves by its order times that. So a free line is its own driver, harmonics
    have one driver and the orders 1, 2, 3 …, and a known frequency has the driver `KNOWN`.
    """

    ids: Ints
    frequencies: Floats
    decays: Floats
    amplitudes: Complexes
    """Of shape (m, n_channels)."""
    drivers: Ints
    orders: Floats
    has_decay: Mask
    """Whether the decay is fitted."""

    @property
    def size(self) -> int:
        return len(self.ids)

    def take(self, chosen: Any) -> "Lines":
        """By a mask, a slice or an array of positions."""
        ids, frequencies, decays, amplitudes, drivers, orders, has_decay = self
        return Lines(
            ids[chosen],
            frequencies[chosen],
            decays[chosen],
            amplitudes[chosen],
            drivers[chosen],
            orders[chosen],
            has_decay[chosen],
        )

    def among(self, ids: Container[int]) -> Mask:
        return np.array([each in ids for each in self.ids.tolist()], bool)

    def plus(self, other: "Lines") -> "Lines":
        """Both, in ascending order of frequency."""
        return Lines._make(map(np.concatenate, zip(self, other, strict=True))).ascending()

    def ascending(self) -> "Lines":
        order = self.frequencies.argsort(kind="stable")
        return self if order.tolist() == list(range(len(order))) else self.take(order)

    def are_free(self) -> Mask:
        """Whether each has a frequency of its own: one that is neither known nor a harmonic's."""
        return (self.drivers[:, None] == self.drivers).sum(axis=1) * (self.drivers != KNOWN) == 1

    def half_widths(self) -> Floats:
        """Of the decays, at half power, in cycles a sample."""
        return np.abs(self.decays) * (1 / math.tau)

    def mean_squares(self, n: int) -> Floats:
        """The squared amplitudes of steady lines with the same power, in the first channel."""
        squares = np.abs(self.amplitudes[:, 0]) ** 2
        if not any(self.decays.tolist()):
            return squares
        return squares * mean_decay(2 * self.decays, n)


class Envelope(NamedTuple):
    """What an unsteady tone has beyond its line: the coefficients of a band of bins, and a few
    short decays at the ends of the record. Those take up the jump from the record's last sample to
    its first, whose skirts no band could hold."""

    line: int
    """The identity of the tone's line."""
    low: int
    coefficients: Complexes
    """Of bins `low`, `low` + 1 …, in the units of `Record.spectrum`."""
    ends: Lines

    @property
    def high(self) -> int:
        """One past the last bin."""
        return self.low + len(self.coefficients)


class Model(NamedTuple):
    lines: Lines
    """In ascending order of frequency."""
    trend: Complexes = np.zeros((0, 1), complex)
    """Of shape (degree, n_channels): the coefficients of the polynomials of degree 1 and up."""
    envelopes: tuple[Envelope, ...] = ()
    """Of the first channel."""

    def plus(self, lines: Lines) -> "Model":
        return Model(self.lines.plus(lines), self.trend, self.envelopes)

    def only(self, chosen: Any) -> "Model":
        """With some of the lines, and all else."""
        return Model(self.lines.take(chosen), self.trend, self.envelopes)

    def negated(self) -> "Model":
        """The lines and the trend with the other sign: taking those out puts these back."""
        return Model(self.lines._replace(amplitudes=-self.lines.amplitudes), -self.trend)

    def with_degree(self, degree: int) -> "Model":
        trend = np.zeros((degree, self.lines.amplitudes.shape[1]), complex)
        trend[: len(self.trend)] = self.trend[:degree]
        return Model(self.lines, trend, self.envelopes)

    def with_channels(self, count: int) -> "Model":
        """The same lines and degree for so many channels, with amplitudes of 0."""
        lines = self.lines._replace(amplitudes=np.zeros((self.lines.size, count), complex))
        return Model(lines, np.zeros((len(self.trend), count), complex))

    def channel(self, index: int) -> "Model":
        amplitudes = self.lines.amplitudes[:, index : index + 1].copy()
        trend = self.trend[:, index : index + 1].copy() if len(self.trend) else NOTHING.trend
        return Model(self.lines._replace(amplitudes=amplitudes), trend)


def free_lines(frequencies: ArrayLike, has_decay: bool = False, n_channels: int = 1) -> Lines:
    """New lines of amplitude 0, each of which a fit may move."""
    start = np.array(frequencies, float, ndmin=1)
    m = len(start)
    ids = np.array([next(_identities) for _ in range(m)], np.int64)
    amplitudes = np.zeros((m, n_channels), complex)
    return Lines(ids, start, np.zeros(m), amplitudes, ids, np.ones(m), np.full(m, has_decay))


def known_lines(frequencies: ArrayLike, n_channels: int = 1) -> Lines:
    """New lines of amplitude 0, which stay where they are."""
    lines = free_lines(frequencies, n_channels=n_channels)
    return lines._replace(drivers=np.full(lines.size, KNOWN))


def harmonic_lines(fundamental: float, orders: ArrayLike, n_channels: int = 1) -> Lines:
    """New lines of amplitude 0, which a fit moves together."""
    multiples = np.array(orders, float, ndmin=1)
    lines = free_lines(fundamental * multiples, n_channels=n_channels)
    return lines._replace(drivers=np.full(lines.size, lines.ids[0]), orders=multiples)


def mean_decay(decays: Floats, n: int) -> Floats:
    """The mean over n samples of exp(−decay·t), scaled to peak at 1."""
    rates = np.abs(decays) + 1e-300
    return np.expm1(-n * rates) / np.expm1(-rates) * np.exp(np.minimum(decays, 0)) / n


NO_LINES = free_lines([])
NOTHING = Model(NO_LINES)
OFFSET_ALONE = Model(known_lines(0.0)._replace(ids=np.array([OFFSET])))
