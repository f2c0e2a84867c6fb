"""From a finding, in samples and scaled reads, to `Tones` in the caller's units."""

import math
from typing import Any

import numpy as np

from .._recovery import Finding, Tone
from ..signals import Signal
from ..tones import Tones


def as_tones(
    found: Finding, signal: Signal, fs: float, start: Any, band: tuple[float, float] | None
) -> Tones:
    """`start` is the caller's time of sample 0, and `band` the range that was asked for."""
    unit = 1 / signal.scale
    table = np.array([tone[:7] for tone in found.tones]).reshape(-1, 7).T
    frequencies, amplitudes, phases, decays, widths, frequency_errors, amplitude_errors = table
    # The search's time began at the first sample that is there. Phases are reported at time 0,
    # and the amplitudes of decays at the onset.
    gains = np.exp(decays * (found.start - found.onset)) * unit
    if found.start:
        phases = np.angle(np.exp(1j * (phases - math.tau * (frequencies * found.start % 1))))
    return Tones(
        frequencies=frequencies * fs + 0.0,
        amplitudes=amplitudes * gains,
        phases=phases,
        n_reads=signal.n_reads,
        residual=found.residual,
        converged=found.converged,
        method=found.method,
        fs=fs,
        is_real=signal.is_real,
        decays=decays * fs + 0.0,
        frequency_errors=frequency_errors * fs,
        amplitude_errors=amplitude_errors * gains,
        detection_limit=found.detection_limit * unit,
        start=start,
        _backdrop=found.backdrop * [[fs], [unit], [unit]],
        widths=widths * fs,
        _trend=(found.trend.real if signal.is_real else found.trend) * unit,
        _span=((found.start - 0.5) / fs, (found.start + found.n - 0.5) / fs),
        _band=band,
        limit_frequency=found.limit_frequency * fs,
        onset=_later(start, found.onset / fs),
        _courses=tuple(_course(tone, found, fs, unit) for tone in found.tones),
        _level_before=found.level_before * unit,
    )


def _later(start: Any, elapsed: float) -> Any:
    """A time of the caller's kind: a number, or a date or duration with `elapsed` in seconds."""
    if not elapsed or np.asarray(start).dtype.kind not in "mM":
        return start + elapsed if elapsed else start
    # Nanoseconds reach only from 1678 to 2262.
    if np.datetime_data(start.dtype)[0] == "ns":
        return start + np.timedelta64(round(elapsed * 1e9), "ns")
    return start + np.timedelta64(round(elapsed * 1e6), "us")


def _course(tone: Tone, found: Finding, fs: float, unit: float) -> tuple[Any, ...] | None:
    """The fields of `tones._Course`."""
    if tone.shape is None:
        return None
    lines, envelope, frequency, amplitude = tone.shape
    coefficients = np.zeros(0, complex) if envelope is None else envelope.coefficients
    return (
        lines.frequencies * fs,
        lines.decays * fs,
        lines.amplitudes[:, 0] * unit,
        (found.start + found.n * (lines.decays < 0)) / fs,
        0 if envelope is None else envelope.low,
        coefficients * (unit * found.n / found.size),
        found.size / fs,
        found.start / fs,
        frequency * fs,
        amplitude * unit,
    )
