"""Tones at known frequencies: measuring them, and taking them out."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._recovery import fit_known, require_measurable, without_tones
from .._types import Floats
from .._validation import check_between, check_choice
from ..signals import (
    Signal,
    as_numeric_array,
    as_signal,
    as_steps,
    as_weights,
    gaps_as_nan,
    warn_of_uneven_index,
)
from ..tones import Tones
from ..transforms import as_tones
from ._axis import along, require_axis, require_equal_lengths


def fit_tones(
    x: Any,
    frequencies: ArrayLike,
    *,
    fs: float = 1.0,
    times: Any = None,
    weights: Any = None,
    nan_policy: str = "raise",
    axis: int | None = None,
) -> Tones | Any:
    """The amplitudes and phases at exactly these frequencies, by least squares beside a mean.

    Each frequency gets a value and a standard error, however weak it is, in the order given. The
    mean is the result's `baseline`, unless 0 is among the frequencies.

    Parameters
    ----------
    x : array-like
        One-dimensional, real or complex.
    frequencies : array-like
        In the units of `fs`, or in cycles per unit of `times`.
    fs, times, weights, nan_policy, axis
        As for `find_tones`.

    Returns
    -------
    Tones
        With `axis`, a list of them.

    Raises
    ------
    ValueError
        If a frequency is outside the band, if the record is under one cycle of it, or if the record
        cannot tell two apart.

    Examples
    --------
    >>> hours = np.arange(24 * 30)
    >>> level = 3 + 0.8 * np.cos(2 * np.pi * hours / 12.42 - 1)
    >>> tide = fit_tones(level, [1 / 12.42, 1 / 12])
    >>> tide.amplitudes.round(6), tide.phases[0].round(6), tide.baseline(0).round(6)
    (array([0.8, 0. ]), np.float64(-1.0), np.float64(3.0))
    """
    wanted, rate = _as_frequencies(frequencies), check_between("fs", fs, 0)
    omits = check_choice("nan_policy", nan_policy, ("raise", "omit")) == "omit"
    if times is not None and rate != 1:
        raise ValueError("times sets the unit of the frequencies, so fs cannot be given too")

    def fitted(channel: Any) -> Tones:
        signal, unit, steps, start = one_dimensional(channel), rate, None, 0.0
        signal.has_gaps, signal._gaps_hint = (
            omits,
            "; for a record with gaps, pass nan_policy='omit'",
        )
        if times is not None:
            steps, step, start = as_steps(times, signal.size, (0.0, float(np.abs(wanted).max())))
            unit = 1 / step
        given = None if weights is None else as_weights(weights, signal.size)
        found = fit_known(signal, wanted / unit, steps, given, unit)
        return replace(as_tones(found, signal, unit, start, None), frequencies=wanted)

    if times is None:
        warn_of_uneven_index(x)
    require_equal_lengths(x)
    return along(axis, gaps_as_nan(x) if omits else x, fitted)


def remove_tones(
    x: Any, frequencies: ArrayLike, *, fs: float = 1.0, axis: int = -1
) -> NDArray[Any]:
    """The signal without whatever tone lies within about 1% of each frequency, steady or not.

    Unlike a notch filter it leaves the noise and the signal around the tone, does not ring at the
    ends, and does nothing where there is no tone.

    Parameters
    ----------
    x : array-like
        Real or complex, with any number of axes. It is not changed.
    frequencies : array-like
        In the units of `fs`. Harmonics are removed only if they are listed.
    fs : float
        The sampling rate.
    axis : int
        The axis of time. Each channel is treated by itself.

    Returns
    -------
    ndarray
        Of the shape of `x`. Floats keep their precision, and integers become float64.

    Raises
    ------
    ValueError
        For the frequencies that `fit_tones` refuses, and for 0.

    Examples
    --------
    >>> t = np.arange(10_000) / 1000
    >>> pulse = np.exp(-(((t - 5) / 0.02) ** 2))
    >>> cleaned = remove_tones(pulse + np.cos(2 * np.pi * 49.93 * t), [50], fs=1000)
    >>> bool(np.abs(cleaned - pulse).max() < 1e-3)
    True
    """
    rate = check_between("fs", fs, 0)
    wanted = _as_frequencies(frequencies) / rate
    if not wanted.all():
        raise ValueError("0 is the mean, and no tone to remove; subtract the mean instead")
    require_equal_lengths(x)
    samples = as_numeric_array(x)
    require_axis(axis, max(samples.ndim, 1))
    as_signal(samples)
    try:
        require_measurable(wanted, samples.shape[axis], samples.dtype.kind != "c", True, rate)
    except ValueError as error:
        if samples.shape[axis] < max(samples.shape):
            raise ValueError(f"{error}; is axis={axis} that of time, in {samples.shape}?") from None
        raise
    dtype = np.result_type(samples, np.float32) if samples.dtype.kind in "fc" else np.dtype(float)
    if samples.ndim == 1:
        return without_tones(as_signal(samples), wanted).astype(dtype, copy=False)
    cleaned = np.empty(samples.shape, dtype)
    source, target = np.moveaxis(samples, axis, -1), np.moveaxis(cleaned, axis, -1)
    for channel in np.ndindex(source.shape[:-1]):
        target[channel] = without_tones(as_signal(source[channel]), wanted)
    return cleaned


def one_dimensional(x: Any) -> Signal:
    signal = as_signal(x)
    if len(signal.shape) != 1:
        raise ValueError(
            f"the signal must be one-dimensional, got shape {signal.shape}; for several channels, "
            "pass axis"
        )
    return signal


def _as_frequencies(frequencies: ArrayLike) -> Floats:
    given = np.atleast_1d(frequencies)
    if given.dtype.kind not in "iuf" or given.ndim != 1:
        raise TypeError(f"frequencies must be a list of real numbers, got {frequencies!r}")
    if not len(given) or not np.isfinite(given).all():
        raise ValueError(f"frequencies must be finite, and at least one; got {frequencies!r}")
    return given.astype(float)
