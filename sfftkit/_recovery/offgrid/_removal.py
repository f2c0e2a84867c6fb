"""Take out whatever tone lies near each of some frequencies, and nothing beside it."""

from typing import Any

import numpy as np
import scipy.ndimage
from numpy.typing import NDArray

from ..._types import Floats
from ...signals import Signal
from .._dense import read_all
from ._bands import envelope_from, own_part
from ._complete import samples_of
from ._dense import DenseRecord, ideal_spectrum
from ._fit import fit
from ._floor import NEAR, SIDE, SLOW, critical_ratio
from ._loading import scaled_dense_record
from ._measure import level_beside
from ._model import NO_LINES, OFFSET_ALONE, Envelope, Lines, Model, free_lines, known_lines
from ._record import LOBE
from ._trend import most_terms

NEARBY = 0.01
"""The share of a frequency by which its tone may be off, or wander."""
# How often a peak of noise may be taken for the tone. That costs only one bin's noise.
_BY_CHANCE = 0.05
# The power over the floor, in so many adjacent bins, that is the tone's and not the noise's.
_ABOVE_FLOOR, _SMOOTHED = 4.0, 2 * NEAR + 1
# Skirts under this share of the other's are not fitted.
_FAINT_SKIRTS = 0.1


def without_tones(signal: Signal, frequencies: Floats) -> NDArray[Any]:
    """The samples in double precision, less the tones near frequencies in cycles a sample."""
    samples = read_all(signal)
    margins = np.maximum(NEARBY * np.abs(frequencies), LOBE / len(samples))
    band = float(np.min(frequencies - margins)), float(np.max(frequencies + margins))
    record = scaled_dense_record(signal, samples, band)
    windows = _windows(np.sort(frequencies) * record.size, record)
    starts = [_top(record, *each) for each in windows]
    lines = free_lines(record.frequencies_at(np.array(starts)))
    fitted = fit(record, OFFSET_ALONE.plus(lines).with_degree(_degree(starts, record)))
    left, model = record.without(fitted.model), Model(NO_LINES)
    for line, (low, high) in zip(lines.ids.tolist(), windows, strict=True):
        is_own = fitted.model.lines.ids == line
        own, level = fitted.model.lines.take(is_own), level_beside(left, low, high)
        is_inside = low - 1 <= own.frequencies[0] * record.size <= high
        needed = critical_ratio(SIDE, high - low, _BY_CHANCE) * level
        if not is_inside or own.mean_squares(record.n)[0] <= needed:
            own = own._replace(amplitudes=0 * own.amplitudes)
        rest = left.without(Model(fitted.model.lines.take(is_own)).negated().plus(own))
        envelopes = _above_floor(rest, own, low, high, level)
        model = Model(model.lines.plus(own), envelopes=model.envelopes + envelopes)
    tones = samples_of(model, record.n, record.size, record.is_real)
    return np.subtract(samples, tones if signal.scale == 1 else tones / signal.scale, out=tones)


def _degree(places: list[float], record: DenseRecord) -> int:
    """Of a trend that is fitted beside lines at these bins, as its skirts would pass for theirs."""
    return min(most_terms(record.n), 3) if min(map(abs, places)) > SLOW else 0


def _windows(places: Floats, record: DenseRecord) -> list[tuple[int, int]]:
    """For ascending places in bins, the first bin and one past the last that each tone may take."""
    reaches, middles = np.maximum(NEARBY * np.abs(places), NEAR), (places[1:] + places[:-1]) / 2
    lows = np.maximum(places - reaches, np.append(-np.inf, middles))
    highs = np.minimum(places + reaches, np.append(middles, np.inf))
    windows = []
    for place, low, high in zip(places, np.ceil(lows), np.ceil(highs), strict=True):
        lowest, highest = record.side_of_zero(place)
        first = min(max(int(low), lowest), highest - 1)
        windows.append((first, max(min(int(high), highest), first + 1)))
    return windows


def _top(record: DenseRecord, low: int, high: int) -> float:
    """The place in bins of the highest peak in a range of bins."""
    sizes = np.abs(record.spectrum(low - 1, high + 1))
    top = 1 + int(sizes[1:-1].argmax())
    way = 1 if sizes[top + 1] > sizes[top - 1] else -1
    return low - 1 + top + way * float(sizes[top + way] / (sizes[top] + sizes[top + way] + 1e-300))


def _above_floor(
    left: DenseRecord, line: Lines, low: int, high: int, level: float
) -> tuple[Envelope, ...]:
    """What an unsteady tone has beyond its line in a range of bins, if anything: so much of each
    coefficient that the floor's level stays."""
    values = own_part(left, low, left.spectrum(low, high))
    if _smoothed(values).max() <= _ABOVE_FLOOR * level:
        return ()
    envelope = envelope_from(left, line, low, left.spectrum(low, high))
    if not envelope.ends.size and (ends := _faint_ends(left, line, low, high, level)).size:
        values = values - ideal_spectrum(left, Model(ends), low, high)
        envelope = Envelope(envelope.line, low, values, ends)
    powers = _smoothed(envelope.coefficients)
    is_tone = scipy.ndimage.maximum_filter1d(powers, _SMOOTHED) > _ABOVE_FLOOR * level
    shares = is_tone * (1 - np.sqrt(level / np.maximum(powers, level)))
    return (envelope._replace(coefficients=envelope.coefficients * shares),)


def _faint_ends(left: DenseRecord, line: Lines, low: int, high: int, level: float) -> Lines:
    """Two steady lines with the skirts that a tone has because it ends in another phase than it
    began. They may be under the floor in each bin, and yet make a click at both ends."""
    lowest, highest = left.side_of_zero(low)
    first, stop = max(low - SIDE, lowest), min(high + SIDE, highest)
    cycles = round(float(line.frequencies[0]) * left.n)
    ends = known_lines((cycles + np.array([-0.5, 0.0])) / left.n)
    ends.amplitudes[:] = 1
    away = np.abs(np.arange(first, stop) - line.frequencies[0] * left.size)
    is_skirt = away > max((high - low) / 4, NEAR)
    skirts = np.array([ideal_spectrum(left, Model(ends.take([i])), first, stop) for i in (0, 1)]).T
    values, skirts = own_part(left, first, left.spectrum(first, stop))[is_skirt], skirts[is_skirt]
    # The second has skirts only if the DFT is longer than the record.
    ends.amplitudes[:, 0] = np.linalg.lstsq(skirts, values, rcond=_FAINT_SKIRTS)[0]
    explained = np.sum(np.abs(skirts @ ends.amplitudes) ** 2)
    return ends if explained > 2 * _ABOVE_FLOOR * level else NO_LINES


def _smoothed(values: NDArray[Any]) -> Floats:
    # A running sum would lose the floor's digits to the tone's.
    powers = np.pad(np.abs(values) ** 2, NEAR, mode="edge")
    return np.convolve(powers, np.full(_SMOOTHED, 1 / _SMOOTHED), "valid")
