"""Peaks that are the sidebands of one tone whose frequency wobbles.

Tones of their own beat with each other. Sidebands add up to an envelope of nearly constant modulus.
"""

import numpy as np
import scipy.fft

from ..._types import Complexes, Floats
from ._extent import WANDER
from ._record import TAPER_TURN, Record, tapered, turn_of

FAINTEST = 0.003
"""The share of a tone's power from which another peak counts as a sideband."""
# The most that the squared modulus may vary: its variance over its squared mean, and the same as a
# share of what independent tones would give.
_MOST_RIPPLE, _OF_INDEPENDENT = 0.1, 0.15
# The share of the record at each end where the taper has left too little to judge.
_ENDS = 0.12
# The size of `turn_of` for a pulse that lasts a third of the record.
_PULSE = 0.82


def wobble_around(record: Record, low: int, high: int, gap: int) -> tuple[tuple[int, int], bool]:
    """Look for sidebands around the tone in a range of bins, which has a peak `gap` bins away.

    It gives a range of bins, and whether that holds one wobbling tone; if not, the range is the one
    that was searched.
    """
    centre, best, least = (low + high) // 2, None, np.inf
    lowest, highest = record.side_of_zero(centre)
    most, reach = int(2 * WANDER * abs(centre)) + 8, (high - low) // 2 + 3 * gap
    while True:
        reach = min(reach, most)
        first, stop = max(centre - reach, lowest), min(centre + reach + 1, highest)
        values = tapered(record.spectrum(first - 1, stop + 1))
        sizes = np.abs(values)
        (strong,) = (sizes >= FAINTEST**0.5 * sizes.max()).nonzero()
        start, end = max(strong[0] - gap - 2, 0), min(strong[-1] + gap + 3, len(values))
        own = slice(max(low - first, 0), high - first)
        tone = np.zeros(len(values), complex)
        tone[own] = values[own]
        if (ripple := joint_ripple(tone[start:end], (values - tone)[start:end])) < least:
            best, least = (first + int(strong[0]), first + int(strong[-1]) + 1), ripple
        if reach == most or (start > 0 and end < len(values)):
            return best or (first, stop), best is not None
        reach *= 3


def joint_ripple(first: Complexes, second: Complexes) -> float:
    """How much the modulus of two parts of a tapered band varies, if they are one wobbling tone;
    and infinity, if they beat as tones of their own do."""
    energies = float(np.vdot(first, first).real), float(np.vdot(second, second).real)
    share = energies[0] / (sum(energies) + 1e-300)
    if min(share, 1 - share) < FAINTEST or abs(turn_of(first + second) - TAPER_TURN) > _MOST_RIPPLE:
        return np.inf
    if (ripple := _ripple(first + second)) > _MOST_RIPPLE:
        return np.inf
    apart = share**2 * _ripple(first) + 2 * share * (1 - share) + (1 - share) ** 2 * _ripple(second)
    return ripple if ripple < _OF_INDEPENDENT * apart else np.inf


def _ripple(values: Complexes) -> float:
    """From a tapered band: the variance of its squared modulus over the square of the mean."""
    count = scipy.fft.next_fast_len(2 * len(values))
    middle = np.arange(int(_ENDS * count) + 1, int((1 - _ENDS) * count) + 1)
    sizes = np.abs(scipy.fft.ifft(values, count)[middle])
    squares = (sizes / np.sin(middle * (np.pi / count)) ** 2) ** 2
    return float(len(squares) * (squares @ squares) / (squares.sum() ** 2 + 1e-300) - 1)


def is_one_tone(frequencies: Floats, amplitudes: Complexes, n: int) -> bool:
    """Whether close steady lines add up to a nearly constant modulus, or to a single pulse. Tones
    of their own beat, all through the record."""
    times = np.linspace(0, n, 64)
    squares = np.abs(np.exp(2j * np.pi * np.outer(times, frequencies)) @ amplitudes) ** 2
    shares = np.abs(amplitudes) ** 2 / np.sum(np.abs(amplitudes) ** 2)
    is_drift = squares.var() / squares.mean() ** 2 < _OF_INDEPENDENT * (1 - shares @ shares)
    turn = abs(squares @ np.exp(2j * np.pi * times / n)) / squares.sum()
    return bool(is_drift or turn > _PULSE)
