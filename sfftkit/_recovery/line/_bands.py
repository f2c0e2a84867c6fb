"""The band route, for a spectrum whose largest coefficients lie together, as a recording's do.

Hashing treats them as scattered, and needs bins for all their neighbours too. This route finds the
bands that can hold one of the k, and reads each whole in one pass over the samples. The pass also
gives the signal's energy, so Parseval's theorem tells what the bands leave out, and the check needs
no luck. Cevher, Kapralov, Scarlett and Zandieh call such a spectrum block sparse, in "An Adaptive
Sublinear-Time Block Sparse Fourier Transform".
"""

import math

import numpy as np

from ..._compiler import compilable
from ..._numeric import empty, kernel, squared
from ..._types import Complexes, Floats, Ints
from ...signals import Signal
from .._dense import dense_cost
from .._largest import ENERGY, pick_largest
from .._model import Model, Outcome, conclude, energy_of
from .._plan import Draw
from .._route import Route
from .._verdict import gain_share
from ._band_check import Reading, keeps_promise, largest_outside
from ._band_layout import Band, bands_above, cost_of, pass_cost
from ._band_reading import read_band
from ._band_survey import (
    NEAREST_CHANNEL_SHARE,
    Forecast,
    channel_powers,
    forecast,
    frames_of,
    power_that_fits,
)
from ._plan import LinePlan, half_decade_below
from ._robust import first_robust_round

# Below this length the survey alone takes a good part of an FFT's time.
_SHORTEST = 2**16
# With fewer, the bands around the k would fill the spectrum.
_LEAST_SAMPLES_A_COEFFICIENT = 32
# In the units of `dense_cost`: the survey and the forecast of a short signal.
_SURVEY_COST = 6000
# The dense route is exact, so bands must cost clearly less.
_DENSE_SHARE = 0.75
# Rounds of hashing read about so many samples for each bin at whose noise the k-th coefficient
# would lie: it must stand 10 dB clear, in ten rows, and the bins are doubled on the way there.
_READS_A_BIN = 400
# Of the gain that the promise allows: the share that is planned for what lies outside the bands, as
# the survey may be twofold off, and the share for the values' errors.
_OUTSIDE_SHARE, _ERROR_SHARE = 0.5, 0.1
# The bound that is planned for the values' errors, as a share of the k-th.
_PLANNED_ERROR = 0.01
# Where what is left out could be this many times the k-th, the survey missed a part of the signal.
_MOST_HIDDEN = 4.0
# A filter's gain is not known more finely.
_LEAST_TOLERANCE = 1e-11
# The squares of samples with more energy could overflow.
_MOST_ENERGY = 1e120


def least_band_cost(plan: LinePlan) -> float:
    """In the units of `dense_cost`; infinite for a signal too short for the route, or for its k."""
    is_long = plan.size >= max(_SHORTEST, _LEAST_SAMPLES_A_COEFFICIENT * plan.k)
    return _SURVEY_COST + pass_cost(plan) if is_long else math.inf


@compilable
class BandRoute(Route):
    """It gives None where another route is cheaper, and where its check fails.

    Rounds of hashing count as such a route unless `hand_over_at` is 0, which leaves them no reads.
    """

    plan: LinePlan

    def first_round(self) -> Draw:
        return first_robust_round(self.plan)

    def run(self, signal: Signal, hand_over_at: float) -> Outcome | None:
        plan, budget = self.plan, _DENSE_SHARE * dense_cost(signal)
        powers = channel_powers(signal, frames_of(plan))
        # No answer leaves more than the whole signal, so these bands are the narrowest possible.
        energy = powers.sum()
        narrowest = _bands_for(signal, plan, powers, Forecast(math.inf, energy, energy))
        if not 0 < cost_of(narrowest) <= budget:
            return None
        expected = forecast(signal, plan)
        if not (expected.kth_power > 0 and expected.error > 0):
            return None
        bands, tolerance = _bands_for(signal, plan, powers, expected), _tolerance(plan, expected)
        if hand_over_at:
            budget = min(budget, _READS_A_BIN * expected.error / expected.kth_power)
        if not (0 < cost_of(bands) <= budget and tolerance >= _LEAST_TOLERANCE):
            return None
        reading = _read(signal, plan, bands, half_decade_below(tolerance))
        if not (reading.energy < _MOST_ENERGY and keeps_promise(plan, reading)):
            return None
        hidden = largest_outside(signal, plan, powers, bands, reading)
        if hidden > _MOST_HIDDEN * math.sqrt(reading.model._kth_power(plan.k)):
            return None
        unexplained = max(reading.energy - energy_of(reading.model.values), 0.0)
        outcome = conclude(reading.model, plan.k, unexplained, True, hidden)
        outcome.value_error = reading.value_error
        return outcome


def _bands_for(signal: Signal, plan: LinePlan, powers: Floats, expected: Forecast) -> list[Band]:
    """They leave out little enough for the promise, and no channel that could hold one of the k."""
    room = _OUTSIDE_SHARE * gain_share(plan.eps) * expected.error / (expected.energy + 1e-300)
    bar = min(
        power_that_fits(powers, room * powers.sum()), NEAREST_CHANNEL_SHARE * expected.kth_power
    )
    return bands_above(plan, powers, bar, signal.is_real)


def _tolerance(plan: LinePlan, expected: Forecast) -> float:
    """For `read_band`: its errors must hide both beside the k-th value and in the check."""
    for_values = _PLANNED_ERROR * math.sqrt(expected.kth_power / expected.energy)
    for_check = _ERROR_SHARE * gain_share(plan.eps) * expected.error / (2 * expected.energy)
    return min(for_values, for_check)


def _read(signal: Signal, plan: LinePlan, bands: list[Band], tolerance: float) -> Reading:
    n, is_real, energy = plan.size, signal.is_real, 0.0
    lows, starts = np.empty(len(bands), np.int64), np.zeros(len(bands) + 1, np.int64)
    for i, band in enumerate(bands):
        lows[i], starts[i + 1] = band.low, starts[i] + band.width
    values = np.empty(starts[-1], np.complex128)
    for i, band in enumerate(bands):
        energy = read_band(signal, plan, band, tolerance, values[starts[i] : starts[i + 1]])
    # One more than the k, for the largest that is left out.
    wanted = plan.k // 2 + 2 if is_real else plan.k + 1
    picked = pick_largest(values.reshape(1, -1), len(values), wanted, 0.0)
    count, inside = picked.counts[0], picked.powers[0, ENERGY]
    frequencies = _frequencies_at(picked.indices[0, :count], starts, lows, n)
    model = Model(frequencies, picked.values[0, :count])
    if is_real:
        # Each stands for its conjugate too, but for the mean and Nyquist's.
        has_mean, has_nyquist = lows[0] == 0, 2 * (bands[-1].low + bands[-1].width - 1) == n
        inside *= 2
        inside -= has_mean * squared(values[0].real) + has_nyquist * squared(values[-1].real)
        model = Model(*_with_conjugates(model.frequencies, model.values, n))
    value_error = tolerance * math.sqrt(len(bands) * energy)
    return Reading(plan.empty.plus(*model), inside, energy, value_error)


@kernel
def _frequencies_at(places: Ints, starts: Ints, lows: Ints, n: int) -> Ints:
    """For ascending places in a list that has band i, from `lows[i]` on, at `starts[i]`."""
    frequencies, band = empty(len(places), np.int64), 0
    for i, place in enumerate(places):
        while place >= starts[band + 1]:
            band += 1
        frequencies[i] = (lows[band] + place - starts[band]) % n
    return frequencies


@kernel
def _with_conjugates(frequencies: Ints, values: Complexes, n: int) -> tuple[Ints, Complexes]:
    both, terms = empty(2 * len(values), np.int64), empty(2 * len(values), np.complex128)
    count = 0
    for frequency, value in zip(frequencies, values):  # noqa: B905
        is_paired = 0 < 2 * frequency < n
        both[count], terms[count] = frequency, value if is_paired else value.real
        both[count + 1], terms[count + 1] = n - frequency, value.conjugate()
        count += 1 + is_paired
    return both[:count], terms[:count]
