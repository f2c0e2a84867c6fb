"""Rules on how much of a record an answer of `find_tones` explains, steady tones or not."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal.windows import tukey

from sfftkit import Tones

# A band is this many times as dense as its louder flank, which is at least so many bins long.
CONTRAST, SHORTEST_FLANK = 20, 16
# It lies this many bins from 0; and unless it is the narrowest, so many of its own reaches.
NARROWEST_REACH, FEWEST_CYCLES, FEWEST_REACHES = 2, 24, 20
# A record is one sine if that has so many cycles, and explains this share of its energy.
SINE_CYCLES, SINE_SHARE = 2.5, 0.95
# What matters is this many times the k-th tone, and this share of the record's deviation.
OVER_THE_WEAKEST, OF_THE_RECORD = 3, 0.2
# The least share of a band's amplitude that the tones in it must have.
STATED_SHARE = 0.8


class Band(NamedTuple):
    """The bins from `centre` − `reach` to `centre` + `reach`."""

    amplitude: float
    """That of a steady tone with the same power."""
    centre: int
    reach: int


def detrended(x: NDArray[Any], degree: int) -> NDArray[Any]:
    basis = np.vander(np.linspace(-1, 1, len(x)), degree + 1)
    return x - basis @ np.linalg.lstsq(basis, x)[0]


def strongest_band(x: NDArray[Any]) -> Band:
    """Of the narrow bands that stand clear of both flanks; of amplitude 0 if there is none."""
    n, is_real = len(x), np.isrealobj(x)
    # Nearly flat, so that a tone counts the same wherever in the record it sounds.
    window = tukey(n, 0.1)
    bins = np.arange(n // 2 + 1) if is_real else np.arange(n) - n // 2
    heights = np.abs(np.fft.fft(window * detrended(x, 2))[bins]) * (1 + is_real)
    power_below = np.append(0, np.cumsum(heights**2)) / (n * window @ window)
    rounding = 1e-12 * power_below[-1]

    def power(first: NDArray[Any], count: int) -> NDArray[Any]:
        return power_below[first + count] - power_below[first]

    best, reach = Band(0.0, 0, 0), NARROWEST_REACH
    while reach == NARROWEST_REACH or FEWEST_REACHES * reach <= n / 2:
        size, flank = 2 * reach + 1, max(2 * reach, SHORTEST_FLANK)
        lowest = max(FEWEST_CYCLES, FEWEST_REACHES * reach * (reach > NARROWEST_REACH))
        firsts = np.arange(flank, len(bins) - flank - size + 1)
        inside, centres = power(firsts, size), bins[firsts + reach]
        floor = np.maximum(power(firsts - flank, flank), power(firsts + size, flank)) / flank
        inside *= (np.abs(centres) >= lowest) & (inside / size > CONTRAST * floor + rounding)
        if inside.max(initial=0) > best.amplitude**2:
            best = Band(float(np.sqrt(inside.max())), int(centres[inside.argmax()]), reach)
        reach *= 2
    return best


def is_a_sine(x: NDArray[Any]) -> bool:
    """But for a straight line. It covers the records with too few cycles for a band."""
    n, x, padding = len(x), detrended(x, 1), 4
    peak = np.fft.fftfreq(padding * n, 1 / n)[np.abs(np.fft.fft(x, padding * n)).argmax()]
    if abs(peak) < SINE_CYCLES:
        return False
    position = np.arange(n) / n

    def explained(cycles: float) -> float:
        angle = 2 * np.pi * cycles * position
        basis = np.column_stack([np.cos(angle), np.sin(angle), position, np.ones(n)])
        return float(np.linalg.norm(basis @ np.linalg.lstsq(basis, x)[0]) ** 2)

    most = max(map(explained, peak + np.arange(-4, 5) / 20))
    return bool(most > SINE_SHARE * np.linalg.norm(x) ** 2)


def rules(x: NDArray[Any], rest: NDArray[Any], tones: Tones, weakest: float) -> dict[str, bool]:
    """Whether each is broken by `tones`, which leave `rest` of `x`.

    `weakest` is the amplitude of the k-th tone, or 0 if fewer came back.
    """
    least = max(OVER_THE_WEAKEST * weakest, OF_THE_RECORD * float(x.std()))
    band = strongest_band(x)
    is_inside = np.abs(len(x) * tones.frequencies - band.centre) <= band.reach + 1
    stated = float(np.linalg.norm(tones.amplitudes[is_inside]))
    return {
        "a tone is left in the residual": strongest_band(rest).amplitude > least,
        "a sine is left in the residual": rest.std() > least and is_a_sine(rest),
        "too weak an amplitude": band.amplitude > max(least, stated / STATED_SHARE),
    }
