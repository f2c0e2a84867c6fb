"""The harmonics of one fundamental, and the powers that distortion figures are made of."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._numeric import band_wave
from ..._types import Complexes, Floats
from ...signals import Signal
from .._dense import read_all
from ._answer import Answer, Tone
from ._backdrop import backdrop_of
from ._channels import equally_noisy
from ._dense import DenseRecord
from ._fit import TRIAL_STEPS, fit
from ._floor import NEAR, PLAIN
from ._loading import scaled_dense_record
from ._measure import Measured, folded_into_band, measure
from ._model import KNOWN, OFFSET_ALONE, Model, free_lines, harmonic_lines
from ._record import CLOSEST, LOBE
from ._search import search
from ._wish import EVERYWHERE, Wish

# A guess may be off by this share, or by `LOBE` bins.
_GUESSED = 0.05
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
    tone, record = _fundamental(records[lead], signals[lead], guess, fs), records[lead]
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
    channels = measure(records, OFFSET_ALONE.plus(lines), bands)
    fundamental = channels[lead].tones[ids[1]].frequency
    parts = zip(channels, records, signals, strict=True)
    found = [_distortion(*each, ids, fundamental, hidden) for each in parts]
    if bands:
        # The fundamental's own phase, less its reported one, is the clock for all harmonics.
        clock = np.angle(_wave(record, bands[ids[1]])) - found[lead].phases[0]
        for order, line in ids.items():
            way = -1 if record.is_real and order * fundamental % 1 > 0.5 else 1
            for each, other in zip(found, records, strict=True):
                turn = np.vdot(np.exp(1j * way * order * clock), _wave(other, bands[line]))
                each.phases[order - 1] = np.angle(turn)
    return found


def _fundamental(record: DenseRecord, signal: Signal, guess: float | None, fs: float) -> Tone:
    band = EVERYWHERE
    if guess is not None:
        margin = max(_GUESSED * abs(guess), LOBE / record.n)
        band = guess - margin, guess + margin
    found = search(record, Wish(1, True, False, None, band))
    # The mean may be the stronger.
    found.wish = found.wish._replace(k=2)
    tones = Answer(found, signal, found.left.mean_square(found.weakest())).tones
    tone = next((each for each in tones if each.frequency), None)
    if tone is None:
        where = "" if guess is None else f" near {guess * fs:g}"
        raise ValueError(
            f"no fundamental stands above the noise{where}: the record may hold no tone, or be "
            "under one cycle of it"
        )
    if abs(tone.frequency) * record.n < 1 - CLOSEST / 20:
        raise ValueError(
            f"the record is under one cycle of its fundamental, {tone.frequency * fs:g}: it holds "
            f"{abs(tone.frequency) * record.n:.2g}"
        )
    return tone


def _collisions(places: Floats, reaches: Floats, record: DenseRecord) -> dict[int, int]:
    """The orders whose places in bins lie within reach of 0 or of a lower order's, and which."""
    places, reaches, hidden = np.append(0.0, places), np.append(0.0, reaches), dict[int, int]()
    for order in range(2, len(places)):
        gaps = np.abs(
            (places[:order] - places[order] + record.size / 2) % record.size - record.size / 2
        )
        is_hit = gaps < reaches[:order] + reaches[order] - 1e-6 + CLOSEST * (not reaches[order])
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
    spur_frequency, spur_power = _spur(measured)
    return Distortion(
        fundamental=fundamental,
        frequencies=folded_into_band(unfolded, record),
        amplitudes=amplitudes,
        phases=phases,
        amplitude_errors=errors,
        powers=powers,
        noise=measured.left_energy,
        spur_frequency=spur_frequency,
        spur_power=spur_power / record.gain,
        backdrop=backdrop_of(record.survey(0.0), record.size),
        unit=1 / signal.scale,
        hidden=hidden,
    )


def _spur(measured: Measured) -> tuple[float, float]:
    """The frequency and the squared amplitude of a line at the highest peak that is left."""
    left, (places, _) = measured.left, measured.highest_left()
    if not len(places):
        return math.nan, 0.0
    top = int(places[0])
    below, at, above = np.abs(left.spectrum(top - 1, top + 2))
    shift = math.copysign(max(below, above) / (at + max(below, above) + 1e-300), above - below)
    start = free_lines(left.frequencies_at(places + shift))
    fitted = fit(left, Model(start), TRIAL_STEPS)
    frequency = folded_into_band(fitted.model.lines.frequencies, left)[0]
    power = min(float(fitted.model.lines.mean_squares(left.n)[0]), 2 * float(fitted.powers[0]))
    return float(frequency), max(power, float(left.survey(0.0).powers[PLAIN, top - left.first_bin]))
