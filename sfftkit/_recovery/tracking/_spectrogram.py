"""The dense route: an FFT of every frame, whose peaks are linked into ridges."""

from collections.abc import Callable

import numpy as np

from ..._types import Ints
from ...signals import Signal
from ..offgrid import Wish
from ._backdrop import Backdrop, Painter
from ._columns import AMPLITUDE, FREQUENCY, Stretches
from ._framing import Framing, batches, read_spectra
from ._peaks import find_peaks
from ._ridges import link_peaks

# A fainter peak, over the floor, would add nothing to a ridge's evidence.
_LEAST_CONTRAST = 2.0
# Peaks past the k-th are linked too, so that a tone keeps its ridge while others are louder.
_SPARE = 3
# The bins that give the three nearest to a tone under a Hann window.
_AROUND = np.arange(-2, 3)
# Lying between bins, noise or a neighbour may lower a tone's peak by this factor.
_LOWERED = 1.5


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
    stretches, is_gap = link_peaks(peaks, framing, n_bins, wish.false_alarm)
    _limit_gaps(signal, framing, stretches, np.flatnonzero(is_gap))
    return stretches, painter.backdrop()


def _limit_gaps(signal: Signal, framing: Framing, stretches: Stretches, gaps: Ints) -> None:
    """Lower the amplitudes of the interpolated points `gaps` to what their frames have room for."""
    firsts, bounds, points = stretches
    starts, length = framing.starts(), framing.length
    owners = bounds.searchsorted(gaps, "right") - 1
    at = starts[firsts[owners] + gaps - bounds[owners]]
    in_turn = np.argsort(at)
    gaps, at = gaps[in_turn], at[in_turn]
    for batch in batches(np.unique(at), length):
        rows, _, unit = read_spectra(signal, batch, length)
        inside = slice(*at.searchsorted([batch[0], batch[-1] + 1]))
        some = gaps[inside]
        bins = np.rint(points[some, FREQUENCY] * length).astype(np.int64)[:, None] + _AROUND
        bins = bins.clip(0, rows.shape[1] - 1) if signal.is_real else bins % length
        plain = rows[batch.searchsorted(at[inside])[:, None], bins]
        heights = np.abs(plain[:, 1:-1] - (plain[:, :-2] + plain[:, 2:]) / 2).max(axis=1)
        step = points[some + 1, FREQUENCY] - points[some - 1, FREQUENCY]
        # A sweep spreads a peak, and so lowers it too.
        sweeps = step * length / (2 * framing.spacing)
        room = _LOWERED * (1 + (sweeps / 4) ** 2) ** 0.25 * heights
        room *= unit * (1 + signal.is_real) / length
        points[some, AMPLITUDE] = np.minimum(points[some, AMPLITUDE], room)
