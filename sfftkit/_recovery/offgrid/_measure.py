"""Measure given lines in one channel or several. Nothing is searched for, tested or left out."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._types import Floats
from . import _trend
from ._answer import Tone, tone_of_band, tone_of_line, within_the_band
from ._backdrop import backdrop_of
from ._bands import envelope_from, measure_band
from ._candidates import Candidate
from ._complete import CompleteRecord
from ._dense import DenseRecord
from ._finding import WORSE_THAN_NONE, Finding
from ._fit import MAX_STEPS, Fit, fit, fit_envelopes
from ._floor import PLAIN, SIDE, TAPERED, emptied_by, floors_at, level_of
from ._model import NO_LINES, OFFSET, Model
from ._record import LOBE, NO_PEAKS, SCALLOP, TAPER_GAIN, Peaks, Record, tapered
from ._uneven import UnevenRecord

WholeRecord: TypeAlias = DenseRecord | UnevenRecord | CompleteRecord
# The most coefficients on each side of a band that tell its floor.
_MOST_IN_FLANK = 256


class Measured(NamedTuple):
    """One channel, in the units of its record."""

    tones: dict[int, Tone]
    """By the identity of the line. The offset's has the record's mean."""
    model: Model
    left: WholeRecord
    left_energy: float
    """The mean square of what the tones leave, with the noise in their bands."""

    def highest_left(self) -> Peaks:
        """The highest peak, away from 0; or none, in a record that has no room for one."""
        survey = self.left.survey(0.0)
        ranges = (survey.low, -LOBE), (LOBE + 1, survey.low + survey.length)
        peaks = [survey.highest_in(PLAIN, *each) for each in ranges]
        for places, heights in (survey.highest_in(TAPERED, *each) for each in ranges):
            peaks.append(Peaks(places, heights / SCALLOP))
        return max([NO_PEAKS, *peaks], key=lambda peak: peak.heights.sum())


def measure(
    records: Sequence[WholeRecord],
    model: Model,
    bands: Mapping[int, tuple[int, int]] | None = None,
    max_steps: int = MAX_STEPS,
) -> list[Measured]:
    """Fit a model that has the offset to channels that weigh the same.

    `bands` has, for the identity of each unsteady line, its first bin and one past its last.
    """
    fitted = fit(records, model.with_channels(len(records)), max_steps)
    return [_channel(each, fitted, i, bands or {}) for i, each in enumerate(records)]


def _channel(
    record: WholeRecord, fitted: Fit, index: int, bands: Mapping[int, tuple[int, int]]
) -> Measured:
    model = fitted.model.channel(index)
    lines, left, levels = model.lines, record.without(model), {}
    for line, (low, high) in bands.items():
        levels[line] = level_beside(left, low, high)
        envelope = envelope_from(left, lines.take(lines.ids == line), low, left.spectrum(low, high))
        left = left.without(Model(NO_LINES, envelopes=(envelope,)))
        model = model._replace(envelopes=(*model.envelopes, envelope))
    if bands and not record.is_local:
        left = record.without(model := fit_envelopes(record, model, min(levels.values())))

    folded = lines._replace(frequencies=folded_into_band(lines.frequencies, record))
    emptied = np.vstack([emptied_by(folded, len(model.trend), record.size), *bands.values()])
    noise = floors_at(left, folded, emptied).noise
    amplitudes = lines.amplitudes + record.mean * (lines.ids == OFFSET)[:, None]
    lines, tones = lines._replace(amplitudes=amplitudes), {}
    envelopes, powers = {e.line: e for e in model.envelopes}, lines.mean_squares(record.n)
    for i, line in enumerate(lines.ids.tolist()):
        own = Candidate(noise=levels.get(line, float(noise[i])), has_clear_decay=True)
        own.amplitude_error = float(fitted.amplitude_errors[i, index]) * math.sqrt(own.noise)
        own.frequency_error = float(fitted.frequency_errors[i]) * math.sqrt(own.noise)
        if line in envelopes:
            own.band = measure_band(record, lines.take([i]), envelopes[line], own.noise)
            tones[line] = tone_of_band(record, lines.take([i]), envelopes[line], own, True)
        else:
            tones[line] = tone_of_line(record, lines, i, own, float(powers[i]), True)
    in_bands = sum(levels[line] * (high - low) for line, (low, high) in bands.items())
    energy = left.mean_square() + in_bands * record.n / (record.size * record.gain)
    return Measured(
        {i: within_the_band(each, record) for i, each in tones.items()}, model, left, energy
    )


def folded_into_band(frequencies: Floats, record: Record) -> Floats:
    """Where tones of these frequencies show in the record's spectrum."""
    if not record.is_on_grid:
        return frequencies
    folded = frequencies - np.floor(frequencies + 0.5)
    return np.abs(folded) if record.is_real else folded


def level_beside(left: Record, low: int, high: int) -> float:
    """The power of the noise in a range of bins, from both of its flanks under the taper."""
    count = min(max(high - low, SIDE), _MOST_IN_FLANK)
    starts = np.array([low - count - 1, high - 1])
    bins = starts[:, None] + np.arange(1, count + 1)
    powers = np.abs(tapered(left.spectra(starts, np.ones(2, np.int64), count + 2))) ** 2
    lowest, highest = left.side_of_zero(low)
    sides = (side[(lowest < at) & (at < highest)] for side, at in zip(powers, bins, strict=True))
    levels = [level_of(side, len(side)) / TAPER_GAIN + left.rounding for side in sides if len(side)]
    return math.prod(levels) ** (1 / len(levels)) if levels else left.rounding


def finding_from(measured: Measured, ids: Sequence[int], record: WholeRecord) -> Finding:
    """With the tones of these lines, in this order. Any others count as left, and if the offset is
    one of those it goes to the baseline."""
    model, (places, heights) = measured.model, measured.highest_left()
    unlisted = [tone for line, tone in measured.tones.items() if line not in ids]
    energy = measured.left_energy + float(np.sum(np.abs(model.trend) ** 2))
    energy += sum(tone.power / (record.gain if tone.frequency else 1) for tone in unlisted)
    trend = _trend.series(model.trend[:, 0], record.n)
    if OFFSET not in ids:
        mean = measured.tones[OFFSET]
        trend[0] += mean.amplitude * np.exp(1j * mean.phase)
    left_out = [(tone.peak, tone.frequency) for tone in unlisted if tone.frequency]
    left_out += zip(heights.tolist(), folded_into_band(places / record.size, record), strict=True)
    # A complete record is transformed only once, when its tones are out.
    shown = measured.left if isinstance(record, CompleteRecord) else record
    limit, where = max(left_out, default=(0.0, math.nan))
    return Finding(
        tones=[measured.tones[line] for line in ids],
        trend=trend,
        n=record.n,
        size=record.size,
        residual=math.sqrt(energy / record.energy) if record.energy else 0.0,
        converged=energy <= WORSE_THAN_NONE * record.energy + record.rounding,
        detection_limit=limit,
        limit_frequency=float(where),
        backdrop=backdrop_of(shown.survey(0.0), record.size),
        method="dense",
    )
