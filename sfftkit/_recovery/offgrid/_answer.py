"""From what a search holds to the tones that are reported."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from ..._types import Complexes
from ...signals import Signal
from . import _trend
from ._candidates import Candidate, Candidates
from ._floor import NEAR, SIDE
from ._model import KNOWN, OFFSET, Envelope, Lines, Model, mean_decay
from ._record import Record
from ._wish import Wish

# In steps between sample values: rounding errs by half a step, a square wave of 0.64 at worst.
_ROUNDING_LINE = 0.75
# The most that a taper can show of an unsteady tone's amplitude.
_UNDER_TAPER = 1.25
# Times the mean square that is left, from which a mean is listed however unsure it is.
_NEEDED = 16.0
# Standard errors by which a tone may miss the caller's band.
_EDGE_ERRORS = 4.0
# The share of its amplitude by which a tone without a width may stray.
_STEADY = 0.01


class Shape(NamedTuple):
    """An unsteady tone within the record, and the steady one that stands for it outside."""

    lines: Lines
    """Its line, and those of its envelope's ends."""
    envelope: Envelope | None
    steady_frequency: float
    steady_amplitude: complex


class Tone(NamedTuple):
    """As it is reported, but in cycles a sample and the units of the signal's reads."""

    frequency: float
    amplitude: float
    phase: float
    decay: float
    """If it is not 0, the amplitude is the one at the record's start."""
    width: float
    frequency_error: float
    amplitude_error: float
    power: float
    """The squared amplitude of a steady tone with as much energy in the record."""
    peak: float
    """What it is ranked by: its amplitude, but for a growth that at the record's end."""
    shape: Shape | None = None


class Answer:
    """The k strongest tones of a search.

    Attributes
    ----------
    tones : list of Tone
        The strongest first.
    is_full : bool
        Whether there are k.
    weakest : float
        The amplitude below which a tone may be left out: the k-th, or that of rounding.
    left_out, left_out_frequency : float
        An amplitude above all the tones in the caller's band that were found but are not listed,
        and where the highest of them is.
    unlisted_energy : float
        The mean square of all that was found but is not listed, the trend included.
    """

    def __init__(self, found: Candidates, signal: Signal, left_energy: float) -> None:
        """`left_energy` is the mean square of what the search's whole model leaves."""
        self.found, record, wish = found, found.record, found.wish
        every, lines = [], found.model.lines
        own = [found.known[each] for each in lines.ids.tolist()]
        noise = np.array([each.noise for each in own])
        errors = np.broadcast_to(record.alias_errors(found.model, noise, wish), lines.size).tolist()
        powers = lines.mean_squares(record.n).tolist()
        for i, line in enumerate(lines.ids.tolist()):
            if line != OFFSET:
                tone = tone_of_line(record, lines, i, own[i], powers[i], wish.damped)
                every.append(tone._replace(frequency_error=max(tone.frequency_error, errors[i])))
        lines, envelopes = found.banded.lines, {each.line: each for each in found.envelopes}
        powers = lines.mean_squares(record.n).tolist()
        for i, line in enumerate(lines.ids.tolist()):
            if line in envelopes:
                alone = lines.take(slice(i, i + 1))
                every.append(
                    tone_of_band(record, alone, envelopes[line], found.known[line], wish.damped)
                )
            else:
                every.append(
                    tone_of_line(record, lines, i, found.known[line], powers[i], wish.damped)
                )
        every = [within_the_band(tone, record) for tone in every]
        mean = _of_mean(found, left_energy)

        largest = max([abs(record.mean), *(tone.peak for tone in every)])
        least = max(_least_amplitude(signal, largest, left_energy), found.blurred())
        every = [unless_rounding(tone, record, least) for tone in every]
        ranked = sorted([*every, mean] if mean.peak else every, key=lambda tone: -tone.peak)
        wanted = [tone for tone in ranked if _is_wanted(tone, wish, record.n)]
        self.tones = [tone for tone in wanted if tone.peak >= least][: wish.k]
        self.is_full = len(self.tones) == wish.k
        kth = self.tones[-1].peak if self.is_full else 0.0
        self.weakest = max(kth, least, math.sqrt(record.rounding))
        # Noise may have lowered them.
        heights = [
            (t.peak * (_UNDER_TAPER if t.shape else 1) + 2 * t.amplitude_error, t.frequency)
            for t in wanted[len(self.tones) :]
        ]
        self.left_out, self.left_out_frequency = max(heights, default=(0.0, math.nan))
        listed = set(map(id, self.tones))
        unlisted = [tone for tone in (*every, mean) if id(tone) not in listed]
        self.unlisted_energy = float(np.sum(np.abs(found.model.trend) ** 2)) + sum(
            tone.power / (record.gain if tone.frequency % 0.5 else 1) for tone in unlisted
        )

    def trend_series(self) -> Complexes:
        """A power series in a position that runs from −1 to 1 over the record."""
        return _trend.series(self.found.model.trend[:, 0], self.found.record.n)


def tone_of_line(
    record: Record, lines: Lines, i: int, own: Candidate, power: float, damped: bool
) -> Tone:
    frequency, decay = float(lines.frequencies[i]), float(lines.decays[i])
    amplitude = complex(lines.amplitudes[i, 0])
    size, phase = abs(amplitude), math.atan2(amplitude.imag + 0.0, amplitude.real)
    errors, width = (own.frequency_error, own.amplitude_error), NEAR * abs(decay) / math.tau
    if not decay:
        return Tone(frequency, size, phase, 0.0, 0.0, *errors, power, size)
    if damped:
        width *= own.has_clear_decay
        start = math.exp(min(decay, 0) * record.n)
        return Tone(
            frequency, size * start, phase, decay, width, errors[0], errors[1] * start, power, size
        )
    steady = amplitude * float(mean_decay(np.array(decay), record.n))
    shape, size = Shape(lines.take([i]), None, frequency, steady), math.sqrt(power)
    return Tone(
        frequency, size, phase, 0.0, width, errors[0], math.sqrt(own.noise / 2), power, size, shape
    )


def tone_of_band(
    record: Record, line: Lines, envelope: Envelope, own: Candidate, damped: bool
) -> Tone:
    band, frequency = own.band, float(line.frequencies[0])
    assert band is not None
    steady = complex(line.amplitudes[0, 0] * mean_decay(line.decays, record.n)[0])
    shape = Shape(line.plus(envelope.ends), envelope, frequency, steady)
    if damped and line.has_decay[0]:
        tone = tone_of_line(record, line, 0, own, band.amplitude**2, True)
        return tone._replace(width=band.width, shape=shape)
    # At its centroid it is in step with the steady tone at the middle of the record.
    phase = math.atan2(steady.imag, steady.real) + math.pi * (frequency - band.frequency) * record.n
    size, errors = band.amplitude, (band.frequency_error, band.amplitude_error)
    phase = math.remainder(phase, math.tau)
    return Tone(band.frequency, size, phase, 0.0, band.width, *errors, size**2, size, shape)


def _is_wanted(tone: Tone, wish: Wish, n: int) -> bool:
    """Whether it may be in the caller's band. One on the very edge is as often found outside."""
    margin = min(_EDGE_ERRORS * tone.frequency_error, 0.5 / n) + 1e-12
    return wish.band[0] - margin <= tone.frequency <= wish.band[1] + margin


def turns_past_nyquist(record: Record, frequency: float) -> int:
    """The whole cycles a sample that bring a complex record's frequency into [−1/2, 1/2)."""
    is_circular = not record.is_real and record.is_on_grid and math.isfinite(frequency)
    return math.floor(frequency + 0.5) if is_circular else 0


def within_the_band(tone: Tone, record: Record) -> Tone:
    """The same samples, from frequencies about the one that is reported."""
    if not (turns := turns_past_nyquist(record, tone.frequency)):
        return tone
    if shape := tone.shape:
        lines, envelope, frequency, amplitude = shape
        lines = lines._replace(frequencies=lines.frequencies - turns)
        envelope = envelope and envelope._replace(low=envelope.low - turns * record.size)
        shape = Shape(lines, envelope, frequency - turns, amplitude)
    return tone._replace(frequency=tone.frequency - turns, shape=shape)


def unless_rounding(tone: Tone, record: Record, least: float) -> Tone:
    """A tone is steady, if it strays from that by less than the amplitude that rounding makes.
    One that strays very little has no width, but keeps its shape."""
    if tone.shape is None or tone.decay:
        return tone
    lines, envelope, frequency, steady = tone.shape
    strays = float(lines.mean_squares(record.n)[lines.drivers != KNOWN].sum()) - abs(steady) ** 2
    if envelope is not None:
        strays += float(np.vdot(envelope.coefficients, envelope.coefficients).real)
    if not strays < min(least**2 + record.rounding, abs(steady) ** 2):
        return tone._replace(width=0.0) if strays < (_STEADY * abs(steady)) ** 2 else tone
    size, phase = abs(steady), math.atan2(steady.imag, steady.real)
    errors = tone.frequency_error, tone.amplitude_error
    return Tone(frequency, size, phase, 0.0, 0.0, *errors, size**2, size)


def _of_mean(found: Candidates, left_energy: float) -> Tone:
    """The tone at 0, with a `peak` of 0 if it is only noise."""
    record, lines, own = found.record, found.model.lines, found.known[OFFSET]
    value = complex(record.mean + lines.amplitudes[lines.ids == OFFSET][0, 0])
    # Red noise is loudest at 0, yet a mean that stands out of all the noise is worth listing.
    variance = own.amplitude_error**2 * (2 / record.gain)
    variance *= min(record.gain**2 * left_energy / record.n_samples / own.noise, 1.0)
    n_parts, n_others = 2 / record.gain, min(max(record.n_samples - 1, 1), SIDE)
    ratio = fdtri(n_parts, n_parts * n_others, 1 - found.wish.false_alarm)
    size, phase = abs(value), math.atan2(value.imag + 0.0, value.real)
    # Part of a cycle leaves the mean unsure, but was fitted beside it and is wrong without it.
    is_clear = size**2 > max(min(ratio * variance, _NEEDED * left_energy), record.rounding)
    return Tone(0.0, size, phase, 0.0, 0.0, 0.0, own.amplitude_error, size**2, size * is_clear)


def _least_amplitude(signal: Signal, largest: float, left_energy: float) -> float:
    """That of the harmonics which the rounding of the samples may have made.

    Noise dithers them away: each falls as the Fourier transform of its distribution at one step.
    """
    step = max(signal.quantum * signal.scale, signal.precision * largest)
    if largest < step or not step:
        return 0.0
    # The error of rounding is itself among what is left, up to twice its usual variance.
    dither = max(left_energy / step**2 - 1 / 12, 0.0)
    return _ROUNDING_LINE * step * math.exp(-2 * math.pi**2 * dither)


def explained_by(found: Candidates) -> Model:
    """All that a search holds, as one model."""
    return Model(found.model.lines.plus(found.banded.lines), found.model.trend, found.envelopes)
