"""The frequency, sweep, amplitude and phase of the tone that makes one peak of a spectrum.

Time t runs from −1/2 to 1/2 over the frame, and frequencies are in bins. For a tone whose frequency
is f + c·t, integration by parts gives one linear equation at each bin j (the distribution
derivative method): f·S[w] + c·S[t·w] = j·S[w] + i·S[w′]/2π, where S[w] is the spectrum under the
Hann window w. All three spectra are short sums over the bins of the plain one.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._numeric import abs2, helper, routine, unit_phasor
from ..._types import Complexes

WIDEST = 64
"""The most bins on each side of its top that a peak may have."""
_TAPS = 4
ROOM = 2 * (WIDEST + _TAPS + 1) + 1
"""The length of the scratch array that `measure` needs."""

# The sine series of t, and from it that of t·w.
_RAMP = np.array([0] + [(-1) ** (m + 1) / (np.pi * m) for m in range(1, _TAPS + 2)])
_TAPERED_RAMP = _RAMP[1:-1] / 2 + (_RAMP[:-2] + _RAMP[2:]) / 4
# A sum over so many times, and two more for each bin of sweep, is the window's integral to 1e-4.
_FEWEST_TIMES = 16
# A tone may be a little over half a bin from its peak's top.
_OFF_TOP = 0.6
# The imaginary part of the frequency of a tone whose amplitude changes by a factor e in a frame.
_LEVEL = 1 / math.tau
# A steady tone's standard error in bins, where its peak is as high as the noise. From simulation.
_ERROR_AT_0_DB = 0.5


@helper
def coefficient(row: NDArray[np.complex64], size: int, j: int) -> complex:
    """Bin j of a spectrum, for any j. A real signal's row holds half of them."""
    if not 0 <= j < len(row):
        j %= size
        if j >= len(row):
            return complex(row[size - j].real, -row[size - j].imag)
    return complex(row[j].real, row[j].imag)


@routine
def measure(
    row: NDArray[np.complex64], size: int, low: int, high: int, peak: Any, plain: Complexes
) -> None:
    """Fill in a peak's place, sweep, amplitude, turns and error, given its `top` and `floor`.

    From bin `low` to bin `high` it has over half of its top's power. The amplitude is that of a
    complex tone, in the units of the row.
    """
    top = peak.top
    first, last = min(low, top - 1), max(high, top + 1)
    origin = first - _TAPS
    for j in range(origin, last + _TAPS + 1):
        # The sign moves time 0 to the middle of the frame.
        plain[j - origin] = coefficient(row, size, j) * (1 - 2 * (j & 1))
    shift, fitted = _fit(plain, last - first + 1, first - top, peak.floor)
    steepest = 4.0 * (high - low + 1)
    peak.sweep = min(max(fitted.real, -steepest), steepest)
    widening = (1 + (peak.sweep / 4) ** 2) ** 0.25
    peak.error = _ERROR_AT_0_DB * widening * math.sqrt(peak.floor / peak.power)
    # A tone lies under its own peak. If it is loud at one end of the frame only, the fit has
    # extrapolated to the middle, and the top tells better where it sounded.
    is_level = abs(shift.imag) < max(_LEVEL, 2 * peak.error)
    lowest, highest = (low, high) if is_level else (top, top)
    peak.place = min(max(top + shift.real, lowest - _OFF_TOP), highest + _OFF_TOP)

    matched, norm = 0j, 0.0
    for j in range(low, high + 1):
        response = _response(peak.place - j, peak.sweep)
        matched += response.conjugate() * _tapered(plain, j - origin)
        norm += abs2(response)
    peak.amplitude = math.sqrt(abs2(matched)) / norm
    peak.turns = math.atan2(matched.imag, matched.real) / math.tau


@helper
def _tapered(plain: Complexes, at: int) -> complex:
    return 0.5 * plain[at] + 0.25 * (plain[at - 1] + plain[at + 1])


@helper
def _fit(plain: Complexes, count: int, first: int, floor: float) -> tuple[complex, complex]:
    """Least squares for f and c over `count` bins, which are numbered from `first`.

    Their imaginary parts describe the change of amplitude.
    """
    level_norm = ramp_norm = 0.0
    overlap = level_target = ramp_target = 0j
    for i in range(count):
        at, ramp = i + _TAPS, 0j
        for m in range(1, _TAPS + 1):
            ramp += _TAPERED_RAMP[m - 1] * (plain[at - m] - plain[at + m])
        level, ramp = _tapered(plain, at), -0.5j * ramp
        target = (first + i) * level - 0.25 * (plain[at - 1] - plain[at + 1])
        level_norm += abs2(level)
        ramp_norm += abs2(ramp)
        overlap += level.conjugate() * ramp
        level_target += level.conjugate() * target
        ramp_target += ramp.conjugate() * target
    # A ridge of the noise's size: a faint peak is taken to be steady.
    ramp_norm += floor / 4
    weight = 1 / (level_norm * ramp_norm - abs2(overlap))
    sweep = (level_norm * ramp_target - overlap.conjugate() * level_target) * weight
    return (ramp_norm * level_target - overlap * ramp_target) * weight, sweep


@helper
def _response(offset: float, sweep: float) -> complex:
    """The tapered spectrum of a unit tone, `offset` bins under its frequency at time 0."""
    half = _FEWEST_TIMES // 2 + int(abs(sweep))
    step = 0.5 / half
    # The window and the sweep are even in time, so each term stands for t and −t.
    window_turn, offset_turn = unit_phasor(step), unit_phasor(offset * step)
    bend_turn = unit_phasor(0.5 * sweep * step * step)
    bend_change = bend_turn * bend_turn
    window = wave = bend = total = 1 + 0j
    for _ in range(1, half):
        window, wave, bend = window * window_turn, wave * offset_turn, bend * bend_turn
        bend_turn *= bend_change
        total += (1 + window.real) * wave.real * bend
    return total * step
