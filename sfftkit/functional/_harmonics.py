"""Harmonics, and the figures of distortion."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._recovery import Distortion, find_distortion, read_all, require_measurable
from .._validation import check_between, check_count
from ..harmonics import Harmonics
from ..signals import Signal
from ._axis import channels_of
from ._measuring import one_dimensional

_MOST_HARMONICS = 1024
# A sine has at most 2.4 times as many samples at its highest level as at the next, however it is
# rounded. This allows for chance, too.
_PILED_UP, _FEWEST_CLIPPED = 4, 8


def find_harmonics(
    x: Any,
    *,
    fs: float = 1.0,
    fundamental: float | None = None,
    n_harmonics: int = 10,
    full_scale: float | None = None,
    axis: int | None = None,
) -> Harmonics | Any:
    """The harmonics of a signal, however faint, and its THD, SNR, SINAD, SFDR and ENOB.

    The record needs no window, and no whole number of cycles. A fundamental that wobbles counts
    with all of its power, as do its harmonics. Harmonics past half the rate are measured where they
    fold to.

    Parameters
    ----------
    x : array-like
        One-dimensional, real or complex.
    fs : float
        The sampling rate, which sets the unit of the frequencies.
    fundamental : float, optional
        A guess, good to 5%, which is refined. By default the strongest tone but the mean.
    n_harmonics : int
        How many orders to measure, the fundamental included. Higher ones count as noise.
    full_scale : float, optional
        The converter's range from lowest to highest, in the units of the samples, for `enob`.
    axis : int, optional
        For an array of two axes, the one that the channels run along. They share the fundamental.

    Returns
    -------
    Harmonics
        With `axis`, a list of them.

    Warns
    -----
    UserWarning
        If the record is clipped, or a harmonic lands on another, on the fundamental or on 0.

    Raises
    ------
    ValueError
        If there is no fundamental, or the record is under one cycle of it.

    Examples
    --------
    >>> wave = np.sin(2 * np.pi * 997 * np.arange(48_000) / 48_000)
    >>> found = find_harmonics(wave + 0.02 * wave**2, fs=48_000)
    >>> round(found.fundamental, 6), round(found.thd, 2)
    (997.0, -40.0)
    """
    rate, count = check_between("fs", fs, 0), check_count("n_harmonics", n_harmonics)
    if count > _MOST_HARMONICS:
        raise ValueError(f"n_harmonics must be at most {_MOST_HARMONICS:,}, got {count:,}")
    span = math.nan if full_scale is None else check_between("full_scale", full_scale, 0)
    channels, is_table = channels_of(axis, x)
    signals, guess = [one_dimensional(each) for each in channels], None
    if fundamental is not None:
        guess = check_between("fundamental", fundamental, -math.inf) / rate
        if not guess:
            raise ValueError("the fundamental cannot be 0, which is the mean")
        require_measurable(np.array([guess]), signals[0].size, signals[0].is_real, True, rate)
    found = find_distortion(signals, guess, count, rate)
    for number, signal in enumerate(signals):
        _warn_if_clipped(signal, f"channel {number}" if is_table else "the record")
    _warn_of_collisions(found[0])
    results = [_as_harmonics(each, signals[0].is_real, rate, span) for each in found]
    return results if is_table else results[0]


def _as_harmonics(found: Distortion, is_real: bool, fs: float, full_scale: float) -> Harmonics:
    wanted, others, noise = found.powers[0], found.powers[1:], found.noise
    worst, unwanted = others.max(initial=found.spur_power), others.sum() + noise
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.array([others.sum(), noise, unwanted, worst]) / wanted
        thd, snr, sinad, sfdr = (10 * np.log10(ratios) * [1, -1, -1, -1]).tolist()
        deviation = np.sqrt(unwanted / (1 if is_real else 2)) * found.unit
        enob = float(np.log2(full_scale / (math.sqrt(12) * deviation)))
    return Harmonics(
        fundamental=found.fundamental * fs,
        frequencies=found.frequencies * fs,
        amplitudes=found.amplitudes * found.unit,
        phases=found.phases,
        amplitude_errors=found.amplitude_errors * found.unit,
        thd=thd,
        snr=snr,
        sinad=sinad,
        sfdr=sfdr,
        enob=enob,
        spur_frequency=found.spur_frequency * fs,
        fs=fs,
        is_real=is_real,
        _backdrop=found.backdrop * [[fs], [found.unit], [found.unit]],
        _spur_amplitude=math.sqrt(found.spur_power * (1 + is_real)) * found.unit,
    )


def _warn_of_collisions(found: Distortion) -> None:
    names = {0: "0", 1: "the fundamental"}
    landings = [f"{i} on {names.get(j, f'harmonic {j}')}" for i, j in found.hidden.items()]
    if landings:
        warnings.warn(
            f"sampling folds harmonic {', '.join(landings[:5])}{' …' * (len(landings) > 5)}; such "
            "a harmonic is listed as 0, and counted with what it lands on. Change the frequency a "
            "little, or lower n_harmonics",
            stacklevel=3,
        )


def _warn_if_clipped(signal: Signal, name: str) -> None:
    samples = read_all(signal)
    parts = (samples,) if signal.is_real else (samples.real, samples.imag)
    if count := sum(_n_clipped(part, is_top) for part in parts for is_top in (True, False)):
        warnings.warn(
            f"{name} is clipped: {count:,} samples lie at its highest or lowest level, which adds "
            "harmonics",
            stacklevel=3,
        )


def _n_clipped(samples: NDArray[Any], is_top: bool) -> int:
    """How many samples are piled up at the highest level, or the lowest; 0 if they are not."""
    extreme = np.max if is_top else np.min
    is_there = samples == extreme(samples)
    if not _FEWEST_CLIPPED <= (count := np.count_nonzero(is_there)) < len(samples):
        return 0
    n_next = np.count_nonzero(samples == extreme(samples[~is_there]))
    return int(count) if count > _PILED_UP * n_next else 0
