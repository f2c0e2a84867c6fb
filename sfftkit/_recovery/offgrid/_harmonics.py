"""The harmonics of one fundamental, and the powers that distortion figures are made of."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._numeric import band_wave
from ..._types import Complexes, Floats
from ...signals import Signal
from .._dense import read_all
from ._answer import Tone
from ._backdrop import backdrop_of
from ._channels import equally_noisy
from ._dense import DenseRecord
from ._fit import TRIAL_STEPS, fit
from ._floor import NEAR
from ._fundamental import fundamental_of
from ._loading import scaled_dense_record
from ._measure import Measured, WholeRecord, folded_into_band, measure
from ._model import KNOWN, OFFSET_ALONE, Model, free_lines, harmonic_lines
from ._record import CLOSEST, LOBE, tapered

# In bins. Folding makes whole chains of harmonics at one gap, which a fit cannot part below this.
_APART = 0.75
# Bins on each side that a nearly steady tone takes under the Hann taper squared, and what that
# taper multiplies the power of noise by.
_SKIRT, _NOISE_GAIN = 5, 35 / 8
# Bins on each side of a band that tell where its skirts end, and the noise under it.
_FLANK = 256
# The times at which the phases of an unsteady tone and of its harmonics are compared.
_SHARES_OF_RECORD = (np.arange(509) + 0.5) / 509


class Distortion(NamedTuple):
    """One channel. Frequencies are in cycles a sample, and the rest in its scaled reads.
    The arrays have an entry for each order, and powers are mean squares."""

    fundamental: float
    frequencies: Floats
    amplitudes: Floats
    phases: Floats
    amplitude_errors: Floats
    powers: Floats
    noise: float
    """The power of all else but the mean."""
    spur_frequency: float
    spur_power: float
    """Of the strongest line that is no harmonic."""
    backdrop: Floats
    unit: float
    """What a scaled read of 1 is in the caller's units."""
    hidden: dict[int, int]
    """For each order that cannot be measured, the order that it lands on; 0 is the mean."""


def find_distortion(
    signals: Sequence[Signal], guess: float | None, n_harmonics: int, fs: float
) -> list[Distortion]:
    """For channels of one length that share a fundamental. `fs` is for messages alone."""
    records = [scaled_dense_record(each, read_all(each)) for each in signals]
    records = equally_noisy(records, signals)
    lead = int(np.argmax([each.energy - abs(each.mean) ** 2 for each in records]))
    tone, record = fundamental_of(records[lead], signals[lead], guess, fs), records[lead]
    orders = np.arange(1, n_harmonics + 1)
    places = folded_into_band(orders.astype(float) * tone.frequency, record) * record.size
    reaches = np.minimum(orders * tone.width, abs(tone.frequency) / 2) * record.size
    hidden = _collisions(places, reaches, record)
    is_kept = ~np.isin(orders, list(hidden))
    lines = harmonic_lines(tone.frequency, orders[is_kept])
    bands = {}
    if tone.width:
        # Each has a band, as much wider than the fundamental's as its order is higher.
        lines = lines._replace(
            frequencies=places[is_kept] / record.size, drivers=np.full(lines.size, KNOWN)
        )
        edges = _band_edges(places[is_kept], reaches[is_kept], tone, record)
        bands = dict(zip(lines.ids.tolist(), edges, strict=True))
    elif record.is_real:
        # So near its own image, a harmonic has only the part that one at Nyquist has.
        is_pinned = (record.size / 2 - places[is_kept] < CLOSEST / 2) & (lines.orders > 1)
        lines.frequencies[is_pinned], lines.drivers[is_pinned] = 0.5, KNOWN
    ids = dict(zip(orders[is_kept].tolist(), lines.ids.tolist(), strict=True))
    is_nearly_steady = tone.shape is not None and not tone.width
    if is_nearly_steady and abs(places[0]) > 2 * _SKIRT:
        # Its slight drift is its own, and what lies further out is noise.
        lowest, highest = record.side_of_zero(places[0])
        middle = round(places[0])
        bands[ids[1]] = max(middle - _SKIRT, lowest), min(middle + _SKIRT + 1, highest)
    channels = measure(records, OFFSET_ALONE.plus(lines), bands)
    fundamental = channels[lead].tones[ids[1]].frequency
    parts = zip(channels, records, signals, strict=True)
    found = [_distortion(*each, ids, fundamental, hidden) for each in parts]
    if tone.width:
        # The fundamental's own phase, less its reported one, is the clock for all harmonics.
        clock = np.angle(_wave(record, bands[ids[1]])) - found[lead].phases[0]
        for order, line in ids.items():
            way = -1 if record.is_real and order * fundamental % 1 > 0.5 else 1
            for each, other in zip(found, records, strict=True):
                turn = np.vdot(np.exp(1j * way * order * clock), _wave(other, bands[line]))
                each.phases[order - 1] = np.angle(turn)
    return found


def _collisions(places: Floats, reaches: Floats, record: DenseRecord) -> dict[int, int]:
    """The orders whose places in bins lie within reach of 0 or of a lower order's, and which."""
    places, reaches, hidden = np.append(0.0, places), np.append(0.0, reaches), dict[int, int]()
    for order in range(2, len(places)):
        gaps = np.abs(
            (places[:order] - places[order] + record.size / 2) % record.size - record.size / 2
        )
        is_hit = gaps < reaches[:order] + reaches[order] - 1e-6 + _APART * (not reaches[order])
        is_hit[list(hidden)] = False
        if is_hit.any():
            hidden[order] = int(is_hit.argmax())
    return hidden


def _band_edges(
    places: Floats, reaches: Floats, tone: Tone, record: DenseRecord
) -> list[tuple[int, int]]:
    """For each place a first bin and one past the last, as far as midway to the others."""
    reaches = 1.5 * reaches + NEAR
    if tone.shape and (envelope := tone.shape.envelope):
        reaches[0] = max(reaches[0], places[0] - envelope.low, envelope.high - places[0])
    edges = []
    for place, reach in zip(places.tolist(), reaches.tolist(), strict=True):
        below = (place + places[places < place].max(initial=-math.inf)) / 2
        above = (place + places[places > place].min(initial=math.inf)) / 2
        lowest, highest = record.side_of_zero(place)
        low, high = max(place - reach, below, lowest), min(place + reach, above, highest)
        edges.append((math.ceil(low), max(math.ceil(high), math.ceil(low) + 1)))
    return edges


def _wave(record: DenseRecord, band: tuple[int, int]) -> Complexes:
    """What a range of bins holds, as a complex signal at a few of the samples."""
    times = np.floor(_SHARES_OF_RECORD * record.n)
    return band_wave(record.spectrum(*band), band[0], record.size, times)


def _distortion(
    measured: Measured,
    record: DenseRecord,
    signal: Signal,
    ids: dict[int, int],
    fundamental: float,
    hidden: dict[int, int],
) -> Distortion:
    """`ids` has the line of each order that was fitted."""
    count = len(ids) + len(hidden)
    unfolded = fundamental * np.arange(1, count + 1, dtype=float)
    amplitudes, phases, powers = np.zeros((3, count))
    errors = np.full(count, math.inf)
    for order, line in ids.items():
        tone = measured.tones[line]
        # A real tone past Nyquist shows with its phase turned back.
        way = -1 if record.is_real and tone.frequency % 1 > 0.5 else 1
        amplitudes[order - 1], errors[order - 1] = tone.amplitude, tone.amplitude_error
        phases[order - 1] = way * tone.phase
        powers[order - 1] = tone.power / (1 if tone.frequency == 0.5 else record.gain)
    noise, places = measured.left_energy, measured.highest_left().places
    if measured.model.envelopes:
        noise, places = _beside_bands(measured, record)
    spur_frequency, spur_power = _spur(measured.left, places)
    return Distortion(
        fundamental=fundamental,
        frequencies=folded_into_band(unfolded, record),
        amplitudes=amplitudes,
        phases=phases,
        amplitude_errors=errors,
        powers=powers,
        noise=noise,
        spur_frequency=spur_frequency,
        spur_power=spur_power / record.gain,
        backdrop=backdrop_of(record.survey(0.0), record.size),
        unit=1 / signal.scale,
        hidden=hidden,
    )


def _beside_bands(measured: Measured, record: DenseRecord) -> tuple[float, Floats]:
    """The power of the noise, and its highest bin, under a steep taper: an unsteady tone has skirts
    from the record's ends, which no band holds whole."""
    survey, left = record.survey(0.0), record.without(Model(measured.model.lines))
    values = left.spectrum(survey.low - 2, survey.low + survey.length + 2)
    powers = np.abs(tapered(tapered(values))) ** 2 / _NOISE_GAIN
    is_noise = np.ones(len(powers), bool)
    mode: Any = "clip" if record.is_real else "wrap"
    for band in measured.model.envelopes:
        edges, flanks = [band.low - survey.low, band.high - 1 - survey.low], []
        for side, way in enumerate((-1, 1)):
            # The tone reaches as far as its skirt keeps falling.
            outwards = powers.take(edges[side] + way * np.arange(_FLANK), mode=mode)
            reach = int(np.argmax(np.diff(outwards) >= 0))
            edges[side] += way * reach
            flanks.append(outwards[reach + 1 :])
        own = np.arange(len(powers)).take(np.arange(edges[0], edges[1] + 1), mode=mode)
        powers[own], is_noise[own] = np.median(np.concatenate(flanks)) / math.log(2), False
    of_mean = slice(max(-survey.low - LOBE, 0), LOBE + 1 - survey.low)
    powers[of_mean], is_noise[of_mean] = 0, False
    total = float(powers.sum()) * record.n / (record.size * record.gain)
    # The taper weighs the samples alone, and not the padding.
    total *= record.n / record.size
    top = (powers * is_noise).argmax(keepdims=True)[is_noise.any(keepdims=True)]
    return total, top + float(survey.low)


def _spur(left: WholeRecord, places: Floats) -> tuple[float, float]:
    """The frequency and the squared amplitude of a line at a bin, if one is given."""
    if not len(places):
        return math.nan, 0.0
    top = int(places[0])
    below, at, above = np.abs(left.spectrum(top - 1, top + 2))
    shift = math.copysign(max(below, above) / (at + max(below, above) + 1e-300), above - below)
    start = free_lines(left.frequencies_at(places + shift))
    fitted = fit(left, Model(start), TRIAL_STEPS)
    frequency = folded_into_band(fitted.model.lines.frequencies, left)[0]
    power = min(float(fitted.model.lines.mean_squares(left.n)[0]), 2 * float(fitted.powers[0]))
    return float(frequency), power
