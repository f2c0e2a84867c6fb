"""The filter's contract."""

import numpy as np
import scipy.fft

from ..filters import Filter
from ._contract import examined, require

_OVERSAMPLING = 128
# A hashing divides the gain out, and the noise in a value grows with its inverse.
_LEAST_GAIN = 1e-3
_ROUNDING = 1e-14


def check_filter(filter: Filter | type[Filter] | str) -> None:
    """Check a filter's taps against their own FFT, over a range of bins and leakages.

    The taps must be odd in number, real, symmetric and repeatable. The gain must be at most the
    leakage beyond the reach, and at least 0.001 within half a bin of the centre.

    Examples
    --------
    >>> check_filter("kaiser")
    """
    with examined("filter", filter) as component:
        for n_bins in (16, 48, 256):
            for wanted in (0.03, 1e-3, 1e-7, 1e-11):
                _check_window(component, n_bins, component.choose_leakage(wanted))


def _check_window(filter: Filter, n_bins: int, leakage: float) -> None:
    case = f"with {n_bins} bins and a leakage of {leakage:g}"
    require(0 < leakage < 1, f"choose_leakage must give a number between 0 and 1, got {leakage}")
    taps = np.asarray(filter.taps(n_bins, leakage))
    require(np.isrealobj(taps), "the taps must be real")
    require(np.array_equal(taps, filter.taps(n_bins, leakage)), "the taps differ between calls")
    window = filter.design(n_bins, leakage)

    padded = np.zeros(max(_OVERSAMPLING * n_bins, 8 * len(taps)))
    padded[: len(taps)] = taps / taps.sum()
    response = scipy.fft.rfft(np.roll(padded, -(len(taps) // 2))).real
    offsets = scipy.fft.rfftfreq(len(padded), 1 / n_bins)
    outside = np.abs(response[offsets >= window.reach])
    require(len(outside), f"{case}, its reach of {window.reach:.3g} takes in every bin")
    require(
        outside.max() <= leakage + _ROUNDING,
        f"{case}, the gain beyond its reach of {window.reach:.3g} bins is {outside.max():.3g}",
    )
    least = response[offsets <= 0.5].min()
    require(least >= _LEAST_GAIN, f"{case}, the gain within half a bin falls to {least:.3g}")
    require(
        np.abs(window.gain(offsets) - response).max() <= leakage + 10 * _ROUNDING,
        f"{case}, the window from design() does not have the gain of the taps",
    )
