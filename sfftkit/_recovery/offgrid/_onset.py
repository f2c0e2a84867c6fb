"""The time at which a ringing starts, in a record that begins before the blow."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats
from ._answer import Tone
from ._finding import Finding

# The ringing has begun where the samples first reach this share of their largest.
_BEGUN = 0.5
# Before that they have at most this share of the power that they have after it.
_QUIET = 0.25
# Levels of the noise that a late onset must explain, beside one at the first sample.
_CLEARLY_LATE = 20.0
# A decay rings if it loses so many e-folds in the record.
_RINGS = 1.0
_FEWEST_SAMPLES = 16


def first_loud(samples: NDArray[Any]) -> int:
    """The first sample of a sudden ringing after a quiet start; 0 if the record has none."""
    sizes = np.abs(samples - np.median(samples.real) - 1j * np.median(samples.imag))
    first = int(np.argmax(sizes >= _BEGUN * sizes.max()))
    if not first or len(samples) - first < _FEWEST_SAMPLES:
        return 0
    powers = sizes**2
    energy = np.cumsum(powers[first:])
    # Half of the energy comes within so many samples. A growth has it at the very end.
    half = int(energy.searchsorted(energy[-1] / 2)) + 1
    is_quiet = powers[max(first - half, 0) : first].mean() < _QUIET * energy[half - 1] / half
    return first if is_quiet and 2 * half < len(energy) else 0


def best_onset(samples: NDArray[Any], times: Floats, first: int, late: Finding) -> int:
    """The sample from which the decays of a finding leave least, taken backwards from its start.

    The finding is of the samples from `first` on, in the same units.
    """
    rings = [tone for tone in late.tones if tone.decay * late.n > _RINGS]
    if not rings:
        return 0
    before, is_real = times[: first + 1] - times[first], samples.dtype.kind != "c"
    others = [tone for tone in late.tones if tone.decay * late.n <= _RINGS]
    quiet = samples[: first + 1] - _sum(others, before, is_real)
    gains = np.abs(quiet) ** 2 - np.abs(quiet - _sum(rings, before, is_real)) ** 2
    totals = np.cumsum(gains[::-1])[::-1]
    best = int(totals.argmax())
    noise = late.residual**2 * float(np.mean(np.abs(samples[first:]) ** 2))
    return best if totals[best] - totals[0] > _CLEARLY_LATE * noise else 0


def _sum(tones: list[Tone], times: Floats, is_real: bool) -> NDArray[Any]:
    total = np.zeros(len(times), complex)
    for tone in tones:
        # Far before its start a decay is only wrong, by however much.
        growth = np.minimum(-tone.decay * times, 30.0)
        total += tone.amplitude * np.exp(
            growth + 1j * (math.tau * tone.frequency * times + tone.phase)
        )
    return total.real if is_real else total
