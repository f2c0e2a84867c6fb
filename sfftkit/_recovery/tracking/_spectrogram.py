"""The dense route: an FFT of every frame, whose peaks are linked into ridges."""

from collections.abc import Callable

import numpy as np

from ...signals import Signal
from ..offgrid import Wish
from ._backdrop import Backdrop, Painter
from ._columns import Stretches
from ._framing import Framing, batches, read_spectra
from ._peaks import find_peaks
from ._ridges import link_peaks

# A fainter peak, over the floor, would add nothing to a ridge's evidence.
_LEAST_CONTRAST = 2.0
# Peaks past the k-th are linked too, so that a tone keeps its ridge while others are louder.
_SPARE = 3


def read_ridges(
    signal: Signal, wish: Wish, framing: Framing, report: Callable[[int], object]
) -> tuple[Stretches, Backdrop]:
    """Read the whole record, a few frames at a time. `report` is told the samples passed."""
    starts, length = framing.starts(), framing.length
    painter = Painter(starts, length, signal.size, signal.is_real)
    parts, n_frames = [], 0
    for batch in batches(starts, length):
        spectra = read_spectra(signal, batch, length)
        parts.append(find_peaks(spectra, wish.k + _SPARE, _LEAST_CONTRAST, wish.band))
        parts[-1]["frame"] += n_frames
        painter.add(spectra)
        n_frames += len(batch)
        report(round(len(batch) * framing.spacing * length))
    # As bytes, since numpy joins records field by field.
    peaks = np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)
    n_bins = length / (1 + signal.is_real)
    return link_peaks(peaks, framing, n_bins, wish.false_alarm), painter.backdrop()
