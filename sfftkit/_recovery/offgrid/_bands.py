"""An unsteady tone as a band: its envelope, and its power, centroid and width."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._types import Complexes, Floats, Ints
from ._dense import ideal_spectrum
from ._extent import Extent
from ._model import NO_LINES, Envelope, Lines, Model, known_lines
from ._record import Record, tapered

# From the band's edge, as shares of the way to the end of a flank: where skirts are fitted.
_FLANK_POINTS = np.linspace(0, 1, 24) ** 2
# The ends of a record are modelled only if that takes this share out of the flanks.
_SKIRTS_SHARE = 0.75
# The length of a flank, and the half-width of each decay, in widths of the band.
_FLANK_WIDTHS, _END_WIDTH = 2, 1 / 8
_END_PLACES, _END_DECAYS = np.array([0.25, 0.75, 0.25, 0.75]), np.array([1.0, 1.0, -1.0, -1.0])
# Of the Gram matrix's diagonal: the four decays have nearly the same skirts.
_RIDGE = np.eye(5) * 1e-9 + 1
# Bins beside a band in which its skirts are counted, at least.
_COUNTED = 32
# A tone's width ends at this share of its peak power, or at so many times the noise.
_WIDTH_LEVEL, _ABOVE_NOISE = 0.01, 10.0


class Band(NamedTuple):
    """The figures of an unsteady tone. Frequencies and widths are in cycles a sample."""

    amplitude: float
    """That of a steady tone with the same power."""
    frequency: float
    """The centroid of the power."""
    width: float
    amplitude_error: float
    frequency_error: float


def envelope_in(left: Record, line: Lines, extent: Extent) -> Envelope:
    """All that a line leaves in its band, and the skirts that go with it. `left` is without it."""
    return envelope_from(left, line, extent.low, extent.within(extent.low, extent.high))


def envelope_from(left: Record, line: Lines, low: int, coefficients: Complexes) -> Envelope:
    """The same, given what is left in the bins from `low`."""
    high = low + len(coefficients)
    if (flanks := _flanks(left, low, high)) is None:
        return Envelope(int(line.ids[0]), low, coefficients, NO_LINES)
    bins, values = flanks
    if (others := _skirts_of_others(left, low, high, bins, values)) is not None:
        coefficients = coefficients - others @ _far_skirts(left, np.arange(low, high), low)
        values = values - others @ _far_skirts(left, bins, low)
    own = np.vdot(coefficients, coefficients).real + abs(line.amplitudes[0, 0]) ** 2
    if (ends := _ends(left, low, high, own, bins, values)).size:
        coefficients = coefficients - ideal_spectrum(left, Model(ends), low, high)
    return Envelope(int(line.ids[0]), low, coefficients, ends)


def own_part(left: Record, low: int, coefficients: Complexes) -> Complexes:
    """What is left in the bins from `low`, less the skirts of distant tones."""
    bins = np.arange(low, high := low + len(coefficients))
    flanks = _flanks(left, low, high)
    others = None if flanks is None else _skirts_of_others(left, low, high, *flanks)
    return coefficients if others is None else coefficients - others @ _far_skirts(left, bins, low)


def _flanks(left: Record, low: int, high: int) -> tuple[Ints, Complexes] | None:
    """Some bins on both sides of a band, and their coefficients; None if they tell no skirts."""
    lowest, highest = left.side_of_zero(low)
    reach = _FLANK_WIDTHS * max(high - low, _COUNTED)
    below, above = min(reach, (low - lowest) // 2), min(reach, (highest - high) // 2)
    if not left.is_clean or min(below, above) < 2:
        return None
    steps = (_FLANK_POINTS * [[1 - below], [above - 1]]).astype(np.int64)
    bins = (steps + np.array([[low - 1], [high]])).ravel()
    return bins, left.spectra(bins, np.ones(len(bins), np.int64), 1)[:, 0]


def _far_skirts(record: Record, bins: Ints, low: int) -> Complexes:
    """Rows for the skirts of distant tones: from the record's start and, if the DFT is longer than
    the record, from its end. The level ones come first, and then those that slope from bin
    `low`."""
    times = np.array([0.0] if record.n == record.size else [0.0, record.n / record.size])
    level = np.exp(-1j * math.tau * np.outer(times, bins))
    return np.vstack([level, level * (bins - low)])


def _skirts_of_others(
    left: Record, low: int, high: int, bins: Ints, values: Complexes
) -> Complexes | None:
    """The weights of `_far_skirts`, if those are most of the flanks. Strong red noise has such
    skirts under every band. A band's own change their sign across it."""
    level = _far_skirts(left, bins, low)
    own = level[: len(level) // 2] * ((high - low) / (bins - (low + high - 1) / 2))
    columns = np.vstack([level, own])
    adjoint = columns.conj()
    gram = adjoint @ columns.T
    gram.flat[:: len(gram) + 1] *= _RIDGE[0, 0]
    weights = lapack.zposv(gram, adjoint @ values)[1][: len(level)]
    rest = values - weights @ level
    return weights if 2 * np.vdot(rest, rest).real < np.vdot(values, values).real else None


def _ends(left: Record, low: int, high: int, most: float, bins: Ints, values: Complexes) -> Lines:
    """Two short decays from the record's start and two growths to its end, fitted to the flanks of
    a band; or none, unless they take much out of them. Skirts with more energy than `most` are
    another tone's."""
    places, half_width = low + (high - low - 1) * _END_PLACES, (high - low) * _END_WIDTH
    # Near a band the geometric sum is as good as a simple pole. The last column is for the
    # skirts of other tones.
    columns, to_end = np.ones((5, len(bins)), complex), -math.tau * left.n / left.size
    columns[:4] = 1 / (half_width + 1j * _END_DECAYS[:, None] * (bins - places[:, None]))
    if left.n != left.size:
        columns[2:4] *= np.exp(1j * to_end * (bins - low))
    adjoint = columns.conj()
    gram, products = adjoint @ columns.T, adjoint @ values
    solution = lapack.zposv(gram * _RIDGE, products)[1]
    of_others = abs(products[4]) ** 2 / len(bins)
    before, skirts = np.vdot(values, values).real - of_others, solution[:4] @ columns[:4]
    gain, energy = np.vdot(solution, products).real - of_others, np.vdot(skirts, skirts).real
    is_sound = _SKIRTS_SHARE * before < gain and energy < 2 * np.vdot(values, values).real
    if not is_sound or energy * (high - low) / len(bins) > most:
        return NO_LINES
    amplitudes = solution[:4] * -to_end
    amplitudes[2:] *= np.exp(1j * to_end * (places[2:] - low))
    return known_lines(places / left.size)._replace(
        decays=_END_DECAYS * (math.tau * half_width / left.size), amplitudes=amplitudes[:, None]
    )


def measure_band(record: Record, line: Lines, envelope: Envelope, level: float) -> Band:
    """The figures of a line with its envelope, in noise of this level, which is not counted."""
    place, width = float(line.frequencies[0]) * record.size, len(envelope.coefficients)
    lowest, highest = record.side_of_zero(place)
    low, high = max(envelope.low - 1, lowest), min(envelope.high + 1, highest)
    if envelope.ends.size:
        # Skirts fall alike on both sides, so they are counted equally far from the line.
        reach = max(round(place) - envelope.low, envelope.high - round(place))
        reach += max(reach, _COUNTED)
        low, high = max(round(place) - reach, lowest), min(round(place) + reach + 1, highest)
    steady, rest = ideal_spectrum(record, Model(line), low, high), np.zeros(high - low, complex)
    if envelope.ends.size:
        rest = ideal_spectrum(record, Model(envelope.ends), low, high)
    inside = slice(envelope.low - low, envelope.high - low)
    rest[inside] += envelope.coefficients
    # Where there are gaps, only the samples that are there count.
    shown = record.as_sampled(Model(NO_LINES, envelopes=(envelope,)), low, high)
    shown = rest if shown is None else shown
    share = record.n / record.size
    added = ((2 * steady + rest).conj() * shown).real * share
    added[inside] -= level * share
    away = np.arange(low - place, high - place - 0.5)
    of_line = float(line.mean_squares(record.n)[0])
    power = max(of_line + float(added.sum()), of_line / 4, level)
    shift = min(max(float(added @ away) / power, envelope.low - place), envelope.high - 1 - place)

    whole = (steady + rest)[max(inside.start - 1, 0) : inside.stop + 1]
    away = away[max(inside.start - 1, 0) : inside.stop + 1] - shift
    powers = np.abs(whole) ** 2
    variance = 2 * level * (float(powers @ away**2) + level * width**3 / 24) / power**2
    return Band(
        amplitude=math.sqrt(power),
        frequency=(place + shift) / record.size,
        width=_width(whole, powers, away, level) / record.size,
        amplitude_error=math.sqrt(level / 2 * (1 + width * level / power)),
        frequency_error=math.sqrt(variance + 0.15 * level / power) / record.size,
    )


def _width(whole: Complexes, powers: Floats, away: Floats, level: float) -> float:
    """In bins. The taper shortens a tone's skirts, but hides one that lives at an end."""
    under_taper = np.abs(tapered(whole)) ** 2
    if len(under_taper) and under_taper.max() > powers.max() / 4:
        powers, away = under_taper, away[1:-1]
    top = float(powers.max())
    (high,) = (powers >= min(max(_WIDTH_LEVEL * top, _ABOVE_NOISE * level), top / 2)).nonzero()
    return max(-float(away[high[0]]), float(away[high[-1]]), 0.5)
