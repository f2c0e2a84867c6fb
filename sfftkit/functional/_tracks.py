"""Tones that move."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._progress import progress_bar
from .._recovery import (
    BLOCKS_A_FRAME,
    LONGEST_FFT,
    Followed,
    Framing,
    Search,
    Shaft,
    Sighted,
    Wish,
    default_frame,
    follow_orders,
    follow_tones,
    frame_for_orders,
    scattered,
    sight,
)
from .._types import Floats, Seed
from .._validation import (
    DENSE_CHOICES,
    PROCESS_SEED,
    check_band,
    check_between,
    check_choice,
    check_count,
    draw_seed,
    require_overlap,
)
from ..signals import Oracle, OracleSignal, Signal, as_signal, warn_of_uneven_index
from ..tracks import Tracks
from ..transforms import OffGridSFFT

# A speed with a value for nearly every sample was meant to have one for each.
_NEARLY_ALL = 0.9
_SHORTEST_FRAME, _MOST_TRACKS = 2 * BLOCKS_A_FRAME, 256


def track_tones(
    x: Any,
    k: int | None,
    *,
    fs: float = 1.0,
    frame: float | None = None,
    hop: float | None = None,
    band: tuple[float, float] | None = None,
    dense: str = "auto",
    random_state: Seed = None,
) -> Tracks:
    """The k strongest tones in each frame of a record, each followed through time.

    A tone keeps its column through a crossing and a fade. The mean of a real signal is no track.

    Parameters
    ----------
    x : array-like or Oracle
        One-dimensional and evenly spaced, real or complex, of any length.
    k : int or None
        How many tones may sound in a frame, up to 256. None is as many as it has room for.
    fs : float
        The sampling rate, which sets the units of times and frequencies.
    frame : float, optional
        The length of a frame, in units of 1/fs. A bin is 1/frame, and tones three bins apart are
        told apart. By default, the length at which the strongest tones are sharpest, and
        clear of 0 and of each other.
    hop : float, optional
        From one frame to the next; by default a quarter of a frame. Frames start at sample 0, and
        lie wholly inside the record.
    band : (float, float), optional
        Only tones from the first frequency to the second.
    dense : {"auto", "never", "always"}
        "always" takes an FFT of every frame, and links the peaks. "never" follows each tone
        through as few samples as the noise allows. "auto" follows where that pays, on a long record
        of a few lasting tones in long frames, and hands over when it does not.
    random_state : int, RandomState, Generator or None
        None draws once in each process.

    Examples
    --------
    >>> t = np.arange(40_000) / 1000
    >>> tracks = track_tones(np.cos(2 * np.pi * (50 * t + 0.1 * t**2)), 1, fs=1000, frame=1, hop=10)
    >>> tracks.times, tracks.frequencies.round(2).ravel()
    (array([ 0.5, 10.5, 20.5, 30.5]), array([50.1, 52.1, 54.1, 56.1]))
    """
    signal, fs = _as_record(x), check_between("fs", fs, 0)
    check_choice("dense", dense, DENSE_CHOICES)
    if k is not None and (k := check_count("k", k)) > _MOST_TRACKS:
        raise ValueError(f"k={k} is past the limit of {_MOST_TRACKS} tones in a frame")
    low, high = check_band(band)
    require_overlap((low, high), fs, signal.is_real)
    warn_of_uneven_index(x)
    seed = PROCESS_SEED if random_state is None else draw_seed(random_state)
    wish = Wish(k or _MOST_TRACKS, True, False, None, (low / fs, high / fs))
    shortest = max(BLOCKS_A_FRAME * (k or 1), _SHORTEST_FRAME)
    if frame is None:
        length = default_frame(signal, wish, 2 * shortest)
    else:
        length = _frame_length(frame, fs, signal.size)
    if length < shortest:
        raise ValueError(
            f"a frame of {length} samples is too short for k={k or 1} tones, which need {shortest}"
        )
    wish = wish._replace(k=min(wish.k, length // BLOCKS_A_FRAME))
    framing, search = _framing(signal, length, hop, fs), _searcher(signal, wish, seed)
    with progress_bar(signal.size, "samples") as report:
        followed = follow_tones(signal, wish, framing, dense, search, seed, report)
    if hidden := followed.hidden:
        message = (
            f"the strongest tone, near {hidden * fs:.3g}, is under two bins from 0, where it "
            f"cannot be followed: take a frame of {4 / (hidden * fs):.3g} or more, or "
            "leave it out with `band`"
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    elif not followed.converged:
        message = (
            "a tone could not be followed: it may be too brief, or move too fast for the frame"
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return _as_tracks(followed, signal, framing, fs)


def track_orders(
    x: Any,
    orders: ArrayLike,
    speed: ArrayLike,
    *,
    fs: float = 1.0,
    frame: float | None = None,
    hop: float | None = None,
) -> Tracks:
    """The amplitude and phase of each order of a shaft through time, given its speed.

    Nothing is searched for or tested: every order has a value in every frame, however weak.

    Parameters
    ----------
    x : array-like or Oracle
        One-dimensional and evenly spaced, real or complex.
    orders : array-like of shape (n_orders,)
        Multiples of the shaft's rate, whole or not. The result has a column for each, in turn.
    speed : array-like of shape (n,) or (m,)
        The shaft's rate in the units of `fs`: revolutions a second if `fs` is in Hz, so rpm / 60.
        One value for each sample, or fewer, evenly spread from the first sample to the last.
    fs : float
        The sampling rate.
    frame : float, optional
        The length of a frame, in units of 1/fs. An order takes in what lies within 2/frame of it.
        By default, long enough to tell it from the other orders and from the next half order.
    hop : float, optional
        From one frame to the next; by default a quarter of a frame.

    Returns
    -------
    Tracks
        Its `frequency_errors` are 0, as the frequencies are given. `converged` is false, with a
        `ConvergenceWarning`, if in some frame an order is within 2/frame of another, or of 0.

    Examples
    --------
    >>> t = np.arange(10_000) / 1000
    >>> x = 3 * np.cos(2 * np.pi * 2 * (20 * t + t**2))
    >>> track_orders(x, [2, 5], 20 + 2 * t, fs=1000, frame=1, hop=4).amplitudes.round(2)
    array([[3., 0.],
           [3., 0.],
           [3., 0.]])
    """
    signal, fs = _as_record(x), check_between("fs", fs, 0)
    warn_of_uneven_index(x)
    multiples, speeds = _checked_orders(orders, signal.is_real), _checked_speed(speed, signal.size)
    fastest, highest = np.abs(speeds).max(), multiples[np.abs(multiples).argmax()]
    if abs(highest) * fastest > fs / 2:
        raise ValueError(
            f"order {highest:g} reaches {abs(highest) * fastest:g} at a speed of {fastest:g}, past "
            f"half the sampling rate, {fs / 2:g}; speed is in the units of fs, so divide rpm by 60"
        )
    shaft = Shaft(speeds / fs, signal.size)
    if frame is None:
        length = frame_for_orders(shaft, multiples, signal.size, _SHORTEST_FRAME)
    else:
        length = _frame_length(frame, fs, signal.size)
    if length < _SHORTEST_FRAME:
        raise ValueError(f"a frame of {length} samples is too short: it needs {_SHORTEST_FRAME}")
    framing = _framing(signal, length, hop, fs)
    with progress_bar(signal.size, "samples") as report:
        followed = follow_orders(signal, shaft, multiples, framing, report)
    if not followed.converged:
        message = (
            f"in some frames an order is within two bins ({2 * fs / length:g}) of another, of 0 or "
            "of its alias, and their amplitudes are mixed: take a longer frame"
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return _as_tracks(followed, signal, framing, fs)


def _as_record(x: Any) -> Signal:
    signal = as_signal(x)
    if len(signal.shape) != 1:
        raise ValueError(
            f"tones are found in a one-dimensional (1-D) signal, got shape {signal.shape}"
        )
    if isinstance(signal, OracleSignal):
        signal.read(np.zeros(1, np.int64))  # only an answer tells whether it is real
    return signal


def _finite_reals(name: str, given: ArrayLike) -> Floats:
    values = np.atleast_1d(given)
    if values.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be real numbers, got dtype {values.dtype}")
    if values.ndim != 1 or not len(values):
        raise ValueError(f"{name} must be one-dimensional and not empty, got shape {values.shape}")
    values = np.ma.filled(values.astype(float), np.nan)
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise ValueError(f"{name} must be finite, but is {values[bad[0]]} at position {bad[0]}")
    return values


def _checked_orders(orders: ArrayLike, is_real: bool) -> Floats:
    values = _finite_reals("orders", orders)
    if np.any(values <= 0 if is_real else values == 0):
        raise ValueError(f"orders must be {'positive' if is_real else 'nonzero'}, got {values}")
    if len(np.unique(values)) < len(values):
        raise ValueError(f"orders must differ from each other, got {values}")
    return values


def _checked_speed(speed: ArrayLike, n: int) -> Floats:
    values = _finite_reals("speed", speed)
    if len(values) != n and len(values) > _NEARLY_ALL * n:
        raise ValueError(
            f"speed has the wrong length: {len(values):,} values for {n:,} samples. Give one for "
            "each sample, or far fewer that are evenly spread over the record"
        )
    return values


def _frame_length(frame: Any, fs: float, n: int) -> int:
    if (length := round(check_between("frame", frame, 0) * fs)) > n:
        raise ValueError(f"frame={frame:g} is {length:,} samples, longer than the record of {n:,}")
    return length


def _framing(signal: Signal, length: int, hop: Any, fs: float) -> Framing:
    step = length // 4 if hop is None else round(check_between("hop", hop, 0) * fs)
    if not step:
        raise ValueError(f"hop={hop:g} is less than one sample at fs={fs:g}")
    return Framing(signal.size, length, min(step, signal.size))


def _as_tracks(followed: Followed, signal: Signal, framing: Framing, fs: float) -> Tracks:
    """In the caller's units, with a residual that is measured on fresh samples."""
    places = scattered(signal.size).copy()
    samples = signal.read(places)
    frequencies, amplitudes, phases, errors = table = followed.table
    for values, unit in zip(table, (fs, 1 / signal.scale, math.tau, fs), strict=True):
        if unit != 1:
            values *= unit
        values.setflags(write=False)
    times, edges, cells = followed.backdrop
    tracks = Tracks(
        times=framing.centres() / fs,
        frequencies=frequencies,
        amplitudes=amplitudes,
        phases=phases,
        frequency_errors=errors,
        n_reads=signal.n_reads,
        residual=math.nan,
        converged=followed.converged,
        method=followed.method,
        fs=fs,
        is_real=signal.is_real,
        frame=framing.length / fs,
        _backdrop=(times / fs, edges * fs, cells / signal.scale),
    )
    left, whole = samples - signal.scale * tracks.evaluate(places / fs), np.linalg.norm(samples)
    # Where those samples are all zero, any others that were read are unexplained.
    residual = np.linalg.norm(left) / whole if whole else not signal.is_silent
    return replace(tracks, residual=float(residual))


def _searcher(signal: Signal, wish: Wish, seed: int) -> Search:
    """An FFT searches a frame; the sparse route, one that is too long for that."""

    def typed(samples: Any) -> Any:
        return samples.real if signal.is_real else samples

    def search(start: int, length: int) -> Sighted:
        if length <= LONGEST_FFT:
            samples = signal.read_strided(np.array([start]), 1, length)[0]
            return sight(samples, signal.is_real)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            stretch = Oracle(lambda t: typed(signal.read(t + start)), length)
            tones = OffGridSFFT(2 * wish.k + BLOCKS_A_FRAME, random_state=seed).recover(stretch)
        is_offset = (tones.frequencies == 0) & signal.is_real
        offset = float(np.sum(tones.amplitudes * np.cos(tones.phases), where=is_offset))
        some = signal.read(start + scattered(length))
        frequencies, sizes = tones.frequencies[~is_offset], tones.amplitudes[~is_offset]
        energy = float(np.mean(np.abs(some - offset) ** 2))
        is_obvious, floors = sizes > tones.detection_limit, np.full(len(sizes), np.inf)
        return Sighted(frequencies, 0 * sizes, sizes, is_obvious, floors, np.inf, offset, energy)

    return search
