"""Tones that are not tied to the DFT grid."""

from functools import partial
from typing import Any

from .._types import Seed
from .._validation import check_flag
from ..signals import gaps_as_nan
from ..tones import Tones
from ..transforms import OffGridSFFT, recover_shared
from ._axis import along, channels_of


def find_tones(
    x: Any,
    k: int | None,
    *,
    fs: float = 1.0,
    times: Any = None,
    nan_policy: str = "raise",
    damped: bool = False,
    threshold: float | None = None,
    band: tuple[float, float] | None = None,
    weights: Any = None,
    false_alarm: float = 1e-3,
    dense: str = "auto",
    axis: int | None = None,
    random_state: Seed = None,
    shared: bool = False,
) -> Tones | Any:
    """The frequencies, amplitudes and phases of the k strongest tones, with their errors.

    A tone gives one result, wherever it lies between the DFT's bins, if it stands clear of the
    noise near it. The mean is a tone at 0, and a slow trend about it is `Tones.baseline`. A tone
    that drifts, wobbles or stops gives the centroid of its power, the amplitude of a steady tone
    with that power, and a width.

    Parameters
    ----------
    x : array-like or Oracle
        One-dimensional, real or complex, of any length.
    k : int or None
        How many tones to return at most. None asks for all of them, up to 256. No k gives more
        than 1,024.
    fs : float
        The sampling rate, which sets the unit of the frequencies.
    times : array-like, optional
        Each sample's time, evenly spaced or not, in place of `fs`. Frequencies are then in cycles
        per unit of `times`, or in Hz for dates and durations, and phases are at the earliest time.
        They reach half the median rate, or with uneven times the top of `band`. Uneven times need
        finufft.
    nan_policy : {"raise", "omit"}
        With "omit", NaN and masked samples are gaps.
    damped : bool
        Each tone decays as exp(−d·t) from `Tones.onset`, and `amplitudes` are those then.
    threshold : float, optional
        Find every tone of a larger amplitude, up to k, with whatever reads that takes, or report
        ``converged=False``.
    band : (float, float), optional
        Only tones from the first frequency to the second. `detection_limit` is for this range.
    weights : array-like, optional
        Each sample's weight, as 1/variance up to a common factor. A weight of 0 is a gap.
    false_alarm : float
        The share of noise records that may give a tone. At 1 nothing is tested, and the k strongest
        come back.
    dense : {"auto", "never", "always"}
        "auto" reads all of an array that fits in memory where that is about as fast, or its tones
        are fewer than k, or the check fails. Otherwise a failed check gives ``converged=False`` and
        a `ConvergenceWarning`.
    axis : int, optional
        For an array of two axes, the one that the signals run along.
    random_state : int, RandomState, Generator or None
        None draws once in each process.
    shared : bool
        With `axis`, give every channel the same frequencies in the same order, so that phases can
        be compared. Channels weigh by their own noise, and every sample is read.

    Returns
    -------
    Tones
        With `axis`, a list of them.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.arange(1_000_000) / 8000
    >>> tones = find_tones(0.5 + 2 * np.cos(2 * np.pi * 440.123 * t + 1), None, fs=8000)
    >>> tones.frequencies.round(6), tones.amplitudes.round(6), tones.phases.round(6)
    (array([440.123,   0.   ]), array([2. , 0.5]), array([1., 0.]))
    """
    transform = OffGridSFFT(
        k,
        fs=fs,
        damped=damped,
        nan_policy=nan_policy,
        band=band,
        false_alarm=false_alarm,
        dense=dense,
        random_state=random_state,
    )
    if axis is not None and nan_policy == "omit":
        x = gaps_as_nan(x)
    if check_flag("shared", shared):
        if axis is None:
            raise ValueError("shared=True is for the channels of a table; pass axis too")
        channels, is_table = channels_of(axis, x)
        results = recover_shared(transform, channels, times, threshold, weights)
        return results if is_table else results[0]
    return along(
        axis, x, partial(transform.recover, times=times, threshold=threshold, weights=weights)
    )
