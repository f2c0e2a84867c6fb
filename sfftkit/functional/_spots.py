"""Plane waves that are not tied to the DFT grid, in images and volumes."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

from .._drawing import shrink_spectrum
from .._recovery import SpotFinding, find_spots_densely, find_spots_sparsely
from .._types import Floats, Seed, Shape
from .._validation import (
    DENSE_CHOICES,
    PROCESS_SEED,
    check_band,
    check_between,
    check_choice,
    check_count,
    draw_seed,
)
from ..signals import Signal, as_signal
from ..spectrum import SparseSpectrum
from ..spots import Spots
from ..transforms import SampleOptimalSFFT

_SHORTEST_SIDE = 8
_COLOUR_CHANNELS = (3, 4)
_MOST_SPOTS = 256
# With fewer samples than this, in all or for each spot, "auto" takes the FFT.
_SMALL_IMAGE, _SAMPLES_A_SPOT = 2**19, 2**15


def find_spots(
    image: Any,
    k: int,
    *,
    spacing: float | tuple[float, ...] = 1.0,
    band: tuple[float, float] | None = None,
    dense: str = "auto",
    random_state: Seed = None,
) -> Spots:
    """The frequencies, amplitudes and phases of the k strongest plane waves of an image or volume.

    A wave gives one spot, wherever it lies between the DFT's bins, if it stands clear of the noise
    near it. The mean and smooth shading are no spots. A spot that distortion has smeared is given
    once, at its peak under a Hann taper.

    Parameters
    ----------
    image : array-like or Oracle
        Real or complex, with two axes or more, each of at least 8 samples.
    k : int
        How many spots to return at most, up to 256. A ± pair of a real image is one.
    spacing : float or tuple of float
        The distance between samples, or one for each axis. It sets the unit of the frequencies.
    band : (float, float), optional
        Only spots whose frequency has a length from the first number to the second.
    dense : {"auto", "never", "always"}
        "auto" reads all of an array that fits in memory if it is small, or its spots are fewer
        than k, or the check fails. Otherwise a failed check gives ``converged=False`` and a
        `ConvergenceWarning`.
    random_state : int, RandomState, Generator or None
        None draws once in each process.

    Returns
    -------
    Spots

    Examples
    --------
    >>> import numpy as np
    >>> row, column = np.ogrid[:300, :400]
    >>> spots = find_spots(7 + 2 * np.cos(2 * np.pi * (0.0312 * row + 0.0416 * column)), 1)
    >>> spots.frequencies.round(6), spots.amplitudes.round(6), spots.periods.round(3)
    (array([[0.0312, 0.0416]]), array([2.]), array([19.231]))
    """
    if check_count("k", k) > _MOST_SPOTS:
        raise ValueError(f"k must be at most {_MOST_SPOTS}, got {k}")
    check_choice("dense", dense, DENSE_CHOICES)
    seed = PROCESS_SEED if random_state is None else draw_seed(random_state)
    signal = as_signal(image)
    _require_image(signal.shape)
    steps = _check_spacing(spacing, len(signal.shape))
    low, high = check_band(band)
    highest = float(np.linalg.norm(0.5 / steps))
    if low >= highest or high <= 0:
        raise ValueError(
            f"band=({low:g}, {high:g}) lies outside the spectrum, whose frequencies have lengths "
            f"from 0 to {highest:g}"
        )
    extents = steps * signal.shape

    def is_wanted(bins: Floats) -> NDArray[np.bool_]:
        lengths = np.linalg.norm(bins / extents, axis=1)
        return (low <= lengths) & (lengths <= high)

    def transform(x: Any, n_coefficients: int, eps: float, max_reads: int) -> SparseSpectrum:
        locator = SampleOptimalSFFT(
            min(n_coefficients, signal.size),
            eps=eps,
            norm="forward",
            dense="never",
            max_reads=max_reads,
            random_state=seed,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return locator.recover(x)

    may_load = dense == "auto" and signal.is_loadable
    is_small = signal.size < max(_SMALL_IMAGE, _SAMPLES_A_SPOT * k)
    if dense != "always" and not (may_load and is_small):
        found = find_spots_sparsely(signal, k, is_wanted, transform, np.random.default_rng(seed))
        if not may_load or (found.converged and len(found.bins) == k):
            if not found.converged:
                message = (
                    "the spots failed their check: they may be smeared, close together or too weak "
                    'for a few samples; dense="always" reads the whole of an array'
                )
                warnings.warn(message, ConvergenceWarning, stacklevel=2)
            return _as_spots(found, signal, steps, "sparse")
    if not signal.is_loadable:
        raise ValueError('dense="always" needs an array that fits in memory, with its spectrum')
    return _as_spots(find_spots_densely(signal, k, is_wanted), signal, steps, "dense")


def _require_image(shape: Shape) -> None:
    if len(shape) < 2:
        raise ValueError(
            f"spots are found on two axes or more, got shape {shape}; for one, use find_tones"
        )
    if min(shape) >= _SHORTEST_SIDE:
        return
    axis = int(np.argmin(shape))
    if len(shape) == 3 and axis != 1 and shape[axis] in _COLOUR_CHANNELS:
        raise ValueError(
            f"shape {shape} looks like a colour image; pass one channel, or their mean along "
            f"axis {axis}"
        )
    raise ValueError(
        f"axis {axis} of shape {shape} is too short: each side needs {_SHORTEST_SIDE} samples"
    )


def _check_spacing(spacing: Any, n_axes: int) -> Floats:
    given = list(spacing) if np.ndim(spacing) else [spacing] * n_axes
    if len(given) != n_axes:
        raise ValueError(
            f"spacing must be a number, or one for each of the {n_axes} axes; got {spacing!r}"
        )
    return np.array([check_between("spacing", each, 0) for each in given])


def _as_spots(found: SpotFinding, signal: Signal, steps: Floats, method: str) -> Spots:
    """From bins and phases at the middle of the image, to the user's units and its corner."""
    sides = np.array(signal.shape)
    cycles = found.bins / sides
    values = found.amplitudes * np.exp(-1j * math.pi * cycles @ (sides - 1)) / signal.scale
    frequencies = (cycles - np.floor(cycles + 0.5)) / steps
    if signal.is_real:
        is_mirrored = frequencies[np.arange(len(values)), np.abs(frequencies).argmax(axis=1)] < 0
        frequencies[is_mirrored] *= -1
        values[is_mirrored] = values[is_mirrored].conj()
    backdrop = None
    if found.spectrum is not None and len(sides) == 2:
        backdrop = shrink_spectrum(found.spectrum) / signal.scale
    return Spots(
        frequencies,
        found.errors / (sides * steps),
        np.abs(values),
        np.angle(values),
        signal.n_reads,
        found.residual,
        found.converged,
        method,
        signal.shape,
        tuple(steps.tolist()),
        signal.is_real,
        backdrop,
    )
