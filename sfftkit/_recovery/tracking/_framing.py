"""Where the frames of a record lie, and how they are read."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..._numeric import kernel, summing
from ..._types import Complexes, Floats, Ints
from ...signals import Signal

# The frames of a batch have about so many samples, which stay in the processor's cache.
_SAMPLES_A_BATCH = 2**17
# So many samples tell a stretch's size, which only guards against rounding.
_SOME = 256
# And so many tell its root mean square to about 2%.
_SCATTERED = 1024


class Framing(NamedTuple):
    """Frames of `length` samples in a record of `n`. One is reported every `hop` samples.

    Tones cannot be linked across a long hop, so further frames are measured inside it.
    """

    n: int
    length: int
    hop: int

    @property
    def frames_a_hop(self) -> int:
        return math.ceil(self.hop / math.ceil(self.length / 2))

    @property
    def spacing(self) -> float:
        """From one measured frame to the next, as a share of a frame."""
        return self.hop / self.frames_a_hop / self.length

    def starts(self) -> Ints:
        """The first sample of each frame that is measured."""
        count = (self.n - self.length) // self.hop * self.frames_a_hop + 1
        return np.arange(count) * self.hop // self.frames_a_hop

    def centres(self) -> Floats:
        """The middle of each frame that is reported."""
        return np.arange(0, self.n - self.length + 1, self.hop, dtype=float) + self.length / 2


class Spectra(NamedTuple):
    """The DFTs of some frames, in single precision and without a taper."""

    rows: NDArray[np.complex64]
    """Of shape (n_frames, n_bins). A real signal has half a spectrum, and no overall mean."""
    size: int
    """The length of a frame."""
    unit: float
    """What the samples were divided by."""

    @property
    def is_real(self) -> bool:
        return self.rows.shape[1] < self.size


@lru_cache(maxsize=16)
def scattered(length: int) -> Ints:
    """Places that tell a stretch's mean and energy: one at random in each of some equal parts.

    An even stride would alias some tone into the mean.
    """
    count = min(_SCATTERED, length)
    edges = np.arange(count + 1) * length // count
    places = np.random.default_rng(0).integers(edges[:-1], edges[1:])
    places.setflags(write=False)
    return places


def batches(starts: Ints, length: int) -> Iterator[Ints]:
    """The starts of a few frames at a time."""
    count = max(_SAMPLES_A_BATCH // length, 4 if length < 8 * _SAMPLES_A_BATCH else 1)
    return (starts[first : first + count] for first in range(0, len(starts), count))


def read_spectra(signal: Signal, starts: Ints, length: int) -> Spectra:
    """The spectra of the frames with these ascending starts. Shared samples are read once."""
    span = int(starts[-1] - starts[0]) + length
    if span < len(starts) * length:
        samples, offsets = signal.read_strided(starts[:1], 1, span), starts - starts[0]
    else:
        samples, offsets = signal.read_strided(starts, 1, length), np.arange(len(starts)) * length
    return spectra_of(samples.ravel(), offsets, length, signal.is_real)


def spectra_of(samples: Complexes, starts: Ints, length: int, is_real: bool) -> Spectra:
    """The same for samples that are at hand."""
    single = np.empty(len(samples) * (1 if is_real else 2), np.float32)
    unit = _narrow(samples, is_real, single)
    frames = single if is_real else single.view(np.complex64)
    # Every run of `length` samples. Evenly spaced ones need no copy.
    shape = len(frames) - length + 1, length
    runs = np.ndarray(shape, frames.dtype, frames, 0, frames.strides * 2)
    even = slice(starts[0], starts[-1] + 1, starts[1] - starts[0] if len(starts) > 1 else 1)
    is_even = even.step > 0 and starts.tolist() == list(range(even.start, even.stop, even.step))
    frames = runs[even if is_even else starts]
    rows: Any = scipy.fft.rfft(frames) if is_real else scipy.fft.fft(frames)
    return Spectra(rows, length, unit)


def tapered_powers(spectra: Spectra) -> Floats:
    """The power in each bin under a Hann window, in the shape and the unit of the rows."""
    rows = spectra.rows
    if spectra.is_real:
        before, after = rows[:, 1].conj(), rows[:, spectra.size - rows.shape[1]].conj()
    else:
        before, after = rows[:, -1], rows[:, 0]
    wide = np.column_stack([before, rows, after])
    return np.abs(rows / 2 - (wide[:, :-2] + wide[:, 2:]) / 4).astype(float) ** 2


@kernel
def _narrow(samples: Complexes, is_real: bool, single: NDArray[np.float32]) -> float:
    """Fill `single` with the samples, less any offset, over a unit that it returns."""
    stride, unit = len(samples) // _SOME + 1, 0.0
    offset = _real_mean(samples) if is_real else 0.0
    # In silence those few may miss a click, so then all are looked at.
    for step in (stride, 1):
        for j in range(0, 0 if unit else len(samples), step):
            unit = max(unit, abs(samples[j].real - offset), abs(samples[j].imag))
    unit = max(unit, 1e-300)
    weight = 1 / unit
    if is_real:
        for j in range(len(samples)):
            single[j] = (samples[j].real - offset) * weight
    else:
        for j in range(len(samples)):
            single[2 * j], single[2 * j + 1] = samples[j].real * weight, samples[j].imag * weight
    return unit


@summing
def _real_mean(samples: Complexes) -> float:
    # About the first, so that a constant record leaves exact zeros. The weights are a parabola, or
    # the odd part of a slow tone's cycle would pass for an offset.
    total, n = 0.0, float(len(samples))
    for j in range(len(samples)):
        total += (j + 1.0) * (n - j) * (samples[j].real - samples[0].real)
    return samples[0].real + 6 * total / (n * (n + 1) * (n + 2))
