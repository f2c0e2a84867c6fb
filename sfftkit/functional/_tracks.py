"""Tones that move."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft
from sklearn.exceptions import ConvergenceWarning

from .._progress import progress_bar
from .._recovery import BLOCKS_A_FRAME, Follower, Sighted, Wish, sight, to_frames
from .._types import Seed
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

# Up to this length every sample is read, and up to so many frames are searched.
_SHORT, _MOST_SEARCHES = 2**19, 64
# A longer frame is searched sparsely, and so many of its samples give its mean square.
_LONGEST_FFT, _SOME = 2**22, 1024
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
        told apart. By default about 4·√n samples.
    hop : float, optional
        From one frame to the next; by default a quarter of a frame. Frames start at sample 0, and
        lie wholly inside the record.
    band : (float, float), optional
        Only tones from the first frequency to the second.
    dense : {"auto", "never", "always"}
        "always" reads every sample, and searches an FFT of each frame's length. "never" reads what
        the noise calls for, and searches when the residual rises and now and then. "auto" reads a
        record of up to 2**19 samples whole.
    random_state : int, RandomState, Generator or None
        None draws once in each process.

    Examples
    --------
    >>> t = np.arange(40_000) / 1000
    >>> tracks = track_tones(np.cos(2 * np.pi * (50 * t + 0.1 * t**2)), 1, fs=1000, frame=1, hop=10)
    >>> tracks.times, tracks.frequencies.round(2).ravel()
    (array([ 0.5, 10.5, 20.5, 30.5]), array([50.1, 52.1, 54.1, 56.1]))
    """
    signal, fs = as_signal(x), check_between("fs", fs, 0)
    check_choice("dense", dense, DENSE_CHOICES)
    if len(signal.shape) != 1:
        raise ValueError(
            f"tones are found in a one-dimensional (1-D) signal, got shape {signal.shape}"
        )
    if k is not None and (k := check_count("k", k)) > _MOST_TRACKS:
        raise ValueError(f"k={k} is past the limit of {_MOST_TRACKS} tones in a frame")
    low, high = check_band(band)
    require_overlap((low, high), fs, signal.is_real and not isinstance(signal, OracleSignal))
    warn_of_uneven_index(x)
    n, (length, step) = signal.size, _lengths(signal.size, k or 1, fs, frame, hop)
    k = k or min(length // BLOCKS_A_FRAME, _MOST_TRACKS)
    seed = PROCESS_SEED if random_state is None else draw_seed(random_state)
    wish = Wish(k, True, False, None, (low / fs, high / fs))

    wait = None
    if dense == "always" or (dense == "auto" and n <= _SHORT):
        wait = BLOCKS_A_FRAME * (1 if dense == "always" else math.ceil(n / length / _MOST_SEARCHES))
    follower = Follower(signal, wish, length, _searcher(signal, wish, dense, seed), seed, wait)
    with progress_bar(n, "samples") as report:
        follower.run(report)
    centres = np.arange(0, n - length + 1, step, dtype=float) + length / 2
    (frequencies, amplitudes, turns, errors), residual, converged = to_frames(follower, centres)
    if not converged:
        message = (
            "a tone could not be followed: it may be too brief, or move too fast for the frame"
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return Tracks(
        times=centres / fs,
        frequencies=frequencies * fs,
        amplitudes=amplitudes / signal.scale,
        phases=math.tau * turns,
        frequency_errors=errors * fs,
        n_reads=signal.n_reads,
        residual=residual,
        converged=converged,
        method="dense" if wait else "sparse",
        fs=fs,
        is_real=signal.is_real,
        frame=length / fs,
    )


def _lengths(n: int, k: int, fs: float, frame: Any, hop: Any) -> tuple[int, int]:
    """Of a frame and of a hop, in samples."""
    shortest = max(BLOCKS_A_FRAME * k, _SHORTEST_FRAME)
    if frame is None:
        length = min(max(scipy.fft.next_fast_len(4 * math.isqrt(n), real=True), 2 * shortest), n)
    elif (length := round(check_between("frame", frame, 0) * fs)) > n:
        raise ValueError(f"frame={frame:g} is {length:,} samples, longer than the record of {n:,}")
    if length < shortest:
        raise ValueError(
            f"a frame of {length} samples is too short for k={k} tones, which need {shortest}"
        )
    step = max(length // 4, 1) if hop is None else round(check_between("hop", hop, 0) * fs)
    if not step:
        raise ValueError(f"hop={hop:g} is less than one sample at fs={fs:g}")
    return length, step


def _searcher(signal: Signal, wish: Wish, dense: str, seed: int) -> Callable[[int, int], Sighted]:
    """An FFT searches a frame; the sparse route, one that is too long for that."""

    def typed(samples: Any) -> Any:
        return samples.real if signal.is_real else samples

    def search(start: int, length: int) -> Sighted:
        if length <= _LONGEST_FFT or dense == "always":
            samples = signal.read_strided(np.array([start]), 1, length)[0]
            return sight(samples, signal.is_real)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            stretch = Oracle(lambda t: typed(signal.read(t + start)), length)
            tones = OffGridSFFT(2 * wish.k + BLOCKS_A_FRAME, random_state=seed).recover(stretch)
        is_offset = (tones.frequencies == 0) & signal.is_real
        offset = float(np.sum(tones.amplitudes * np.cos(tones.phases), where=is_offset))
        some = signal.read(np.arange(start, start + length, length // _SOME))
        frequencies, sizes = tones.frequencies[~is_offset], tones.amplitudes[~is_offset]
        energy = float(np.mean(np.abs(some - offset) ** 2))
        return Sighted(frequencies, 0 * sizes, sizes, sizes > tones.detection_limit, offset, energy)

    return search
