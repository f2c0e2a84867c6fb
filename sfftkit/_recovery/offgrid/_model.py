"""What is asked for, and the lines and the trend found so far."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._types import Complexes, Floats

Lines: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]

LINE = np.dtype(
    [
        # The line is amplitude·exp(2πi·frequency·t) under an envelope exp(−decay·t) that is scaled
        # to peak at 1, with t in samples. A real signal has its real part.
        ("frequency", "f8"),
        ("decay", "f8"),
        ("amplitude", "c16"),
        # From the fit: the power that it explains beside the others, and that a decay would.
        ("power", "f8"),
        ("decay_power", "f8"),
        # Standard errors, where the noise has a level of 1.
        ("frequency_error", "f8"),
        ("amplitude_error", "f8"),
        # The power that it needs to be accepted.
        ("critical", "f8"),
        # How far it spreads beyond what a decay explains, in cycles a sample.
        ("spread", "f8"),
        # The frequency that it had before a decay was tried.
        ("anchor", "f8"),
        # Rounds spent on its residual, and how strong that last was.
        ("tries", "i8"),
        ("misfit", "f8"),
        ("is_pinned", "?"),
        ("has_decay", "?"),
        ("had_decay", "?"),
    ],
    align=True,
)
# numpy compares every field of two record types before it joins them.
_RAW = np.dtype((np.void, LINE.itemsize))


class Wish(NamedTuple):
    k: int
    is_k_given: bool
    damped: bool
    threshold: float | None
    """In the units of the samples."""
    band: tuple[float, float] = (-math.inf, math.inf)
    """In cycles a sample."""

    def covers(self, frequencies: Floats) -> Mask:
        return (self.band[0] <= frequencies) & (frequencies <= self.band[1])


class Model(NamedTuple):
    lines: Lines
    """Ascending. One is pinned at 0, for the offset."""
    trend: Complexes = np.zeros(0, complex)
    """The coefficients of the polynomials of degree 1 and up."""
    trend_powers: Floats = np.zeros(0)
    """What each explains beside the lines and the lower degrees."""

    def plus(self, *new: Lines) -> "Model":
        lines = np.concatenate([each.view(_RAW) for each in (self.lines, *new)]).view(LINE)
        return self._replace(lines=lines.take(lines["frequency"].argsort(kind="stable")))

    def only(self, is_kept: Mask) -> "Model":
        return self._replace(lines=self.lines.compress(is_kept))

    def with_degree(self, degree: int) -> "Model":
        return Model(self.lines, np.append(self.trend, np.zeros(degree, complex))[:degree])


def new_lines(frequencies: ArrayLike, **fields: Any) -> Lines:
    lines = np.zeros(np.size(frequencies), LINE)
    lines["frequency"] = lines["anchor"] = frequencies
    lines["critical"] = lines["misfit"] = np.inf
    for name, values in fields.items():
        lines[name] = values
    return lines


def offset_of(amplitude: complex) -> Model:
    return Model(new_lines(0.0, amplitude=amplitude, is_pinned=True))


def is_offset(lines: Lines) -> Mask:
    return lines["is_pinned"] & (lines["frequency"] == 0) & ~lines["has_decay"]


def is_accepted(lines: Lines) -> Mask:
    return lines["power"] > lines["critical"]


def half_widths(lines: Lines) -> Floats:
    """Of the decays, at half power, in cycles a sample."""
    return np.abs(lines["decay"]) / math.tau


def mean_envelope(decays: Floats, n: int) -> Floats:
    rates = np.abs(decays) + np.finfo(float).tiny
    return np.expm1(-rates * n) / np.expm1(-rates) / n


def heights(lines: Lines, n: int, damped: bool) -> Floats:
    """What lines are ranked by: the envelope's peak, or the steady tone that fits best."""
    sizes = np.abs(lines["amplitude"])
    return sizes if damped else sizes * mean_envelope(lines["decay"], n)


def strongest(lines: Lines, n: int, wish: Wish) -> tuple[NDArray[np.intp], float]:
    """The places of the accepted lines in the band, up to k; and the k-th height, or 0."""
    (places,) = (is_accepted(lines) & wish.covers(lines["frequency"])).nonzero()
    sizes = heights(lines, n, wish.damped)
    places = places[np.argsort(-sizes[places], kind="stable")[: wish.k]]
    return places, float(sizes[places[-1]]) if len(places) == wish.k else 0.0
