"""Every coefficient of one band: filter it out of the signal, decimate, and transform."""

import math
from typing import NamedTuple

import numpy as np

from ..._numeric import (
    WIDTH,
    FourSteps,
    character,
    chirp_z,
    counting_from,
    empty,
    fast_size,
    four_step_fft,
    kernel,
    load,
    plan_four_steps,
    store,
    unpair,
    zeros,
)
from ..._types import Complexes, Floats
from ...filters import KaiserFilter, to_gains
from ...signals import Signal, sweep
from .._plan import remembered
from ._band_layout import BY_CHIRP, IN_PAIRS, OVERSAMPLING, Band
from ._plan import LinePlan

# In units of the decimated signal's rate: the filter's gain falls to its leakage where the band's
# first alias starts.
_REACH = 1 - 0.5 / OVERSAMPLING


class _Sieve(NamedTuple):
    taps: Floats
    series: Floats
    """Of the gain; see `Window`."""


def read_band(
    signal: Signal, plan: LinePlan, band: Band, tolerance: float, out: Complexes
) -> float:
    """Fill `out` with the amplitudes at a band's frequencies, and return the signal's mean square.

    It reads every sample. The norm of the amplitudes' errors is at most `tolerance` times the root
    of that mean square.
    """
    n, (low, width, step, way, _) = plan.size, band
    centre, spacing = (0, step // 2) if way == IN_PAIRS else (low + width // 2, step)
    taps, series = _sieve(plan, spacing, tolerance)
    weights = _paired(taps, spacing) if way == IN_PAIRS else _tuned(taps, centre, n)
    # Outputs before time 0 and past the end take in samples too.
    lead = len(weights) // step + 1
    row = np.empty((n // step + 2 * lead + WIDTH) // WIDTH * WIDTH, np.complex128)
    energy = sweep(signal, weights, -lead * step - len(taps) // 2, step, row)
    if way == BY_CHIRP:
        chirp_z(row, -lead, step, n, low, out, _fft(plan, fast_size(len(row) + width)))
    else:
        period = n // step
        bins = np.empty(period + 1, np.complex128)
        four_step_fft(_wrapped(row, lead, period), bins[:period], _fft(plan, period))
        if way == IN_PAIRS:
            unpair(bins)
        _take_run(bins[:period], low, out)
    gains = _offsets(low - centre, width, spacing / n)
    to_gains(series, _REACH, gains)
    _divide_out(out, gains, spacing / n)
    return energy / n


@remembered
def _sieve(plan: LinePlan, step: int, tolerance: float) -> _Sieve:
    """A low-pass filter whose leakage is within the tolerance of its least gain in the band."""
    # At a share u of its reach, a Kaiser window's gain is over 0.7 · leakage ** (1 - √(1 - u²)).
    leakage = (0.7 * tolerance) ** (1 / math.sqrt(1 - (1 / _REACH - 1) ** 2))
    window = KaiserFilter(half_width=_REACH).design(step, leakage)
    return _Sieve(window._taps, window._series)


@remembered
def _fft(plan: LinePlan, length: int) -> FourSteps:
    return plan_four_steps(length)


@kernel
def _tuned(taps: Floats, centre: int, n: int) -> Complexes:
    """A low-pass filter moved to a frequency, with zeros after it to fill the last lanes."""
    tuned = zeros((len(taps) + WIDTH - 1) // WIDTH * WIDTH, np.complex128)
    for start in range(0, len(taps), WIDTH):
        turns = character(counting_from(start - len(taps) // 2), float(-centre), float(n))
        store(tuned[: len(taps)], start, turns * load(taps, start))
    return tuned


@kernel
def _paired(taps: Floats, delay: int) -> Complexes:
    """Taps whose real and imaginary parts give two outputs of a real filter, `delay` apart."""
    paired = zeros((len(taps) + delay + WIDTH - 1) // WIDTH * WIDTH, np.complex128)
    for i in range(len(taps)):
        paired[i] += taps[i]
        paired[i + delay] += 1j * taps[i]
    return paired


@kernel
def _wrapped(row: Complexes, lead: int, period: int) -> Complexes:
    """The period that starts at `lead`, with what lies before and after it added to its ends."""
    for i in range(lead):
        row[i + period] += row[i]
    for i in range(lead + period, len(row)):
        row[i - period] += row[i]
    return row[lead : lead + period]


@kernel
def _take_run(bins: Complexes, low: int, out: Complexes) -> None:
    first = low % len(bins)
    before_end = min(len(out), len(bins) - first)
    for j in range(before_end):
        out[j] = bins[np.uint64(first + j)]
    for j in range(len(out) - before_end):
        out[np.uint64(before_end + j)] = bins[j]


@kernel
def _offsets(first: int, count: int, unit: float) -> Floats:
    offsets = empty(count, np.float64)
    for start in range(0, count, WIDTH):
        store(offsets, start, counting_from(first + start) * unit)
    return offsets


@kernel
def _divide_out(values: Complexes, gains: Floats, unit: float) -> None:
    for start in range(0, len(values), WIDTH):
        store(values, start, load(values, start) * (unit / load(gains, start)))
