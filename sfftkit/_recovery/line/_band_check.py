"""The band route's check: what the bands leave out is the signal's energy less their own."""

import math
from typing import NamedTuple

from ..._numeric import kernel
from ..._types import Floats
from ...signals import Signal
from .._model import Model, energy_of
from .._verdict import gain_share
from ._band_layout import Band
from ._band_survey import NEAREST_CHANNEL_SHARE, frames_of
from ._plan import LinePlan

# The most to accept as the bound on the values' errors, as a share of the k-th.
_WORST_ERROR = 0.1


class Reading(NamedTuple):
    """What the passes over a signal gave."""

    model: Model
    """The k largest coefficients in the bands, and a few more."""
    inside: float
    """The energy of all the coefficients in the bands."""
    energy: float
    """That of the signal."""
    value_error: float
    """A bound on the norm of the errors of all those coefficients."""


def _doubt(reading: Reading) -> float:
    """How far the values' errors could move a sum of their powers."""
    return reading.value_error * (2 * math.sqrt(reading.energy) + reading.value_error)


def _outside(reading: Reading) -> float:
    """A bound on the energy that the bands leave out."""
    return max(reading.energy - reading.inside, 0.0) + _doubt(reading)


def keeps_promise(plan: LinePlan, reading: Reading) -> bool:
    """A better answer gains most if all that lies outside is one coefficient."""
    if reading.model.size < plan.k:
        return False
    kth_power = reading.model._kth_power(plan.k)
    error = reading.energy - energy_of(reading.model.largest(plan.k)[0].values) - _doubt(reading)
    gain = max(_outside(reading) - kth_power, 0.0) + _doubt(reading)
    is_sharp = reading.value_error <= _WORST_ERROR * math.sqrt(kth_power)
    return is_sharp and gain <= gain_share(plan.eps) * error


def largest_outside(
    signal: Signal, plan: LinePlan, powers: Floats, bands: list[Band], reading: Reading
) -> float:
    """A bound on the amplitude of any one coefficient that the bands leave out."""
    left = powers.copy()
    for band in bands:
        _clear_channels(left, band.low, band.width, plan.size, signal.is_real)
    # What the survey missed lies between its frames, and so brief a sound spreads its energy.
    unseen = max(_outside(reading) - left.sum(), 0.0) / len(frames_of(plan).starts)
    return math.sqrt(min(left.max() / NEAREST_CHANNEL_SHARE + unseen, _outside(reading)))


@kernel
def _clear_channels(powers: Floats, low: int, width: int, n: int, is_real: bool) -> None:
    """Set those that a band covers to zero, and for a real signal their mirror images."""
    per_frequency = len(powers) / n
    for channel in range(math.ceil(low * per_frequency), math.ceil((low + width) * per_frequency)):
        powers[channel % len(powers)] = 0.0
        if is_real:
            powers[-channel] = 0.0
