"""`sfftn` on 8-bit images that are far from sparse, beside a real FFT."""

from functools import partial
from typing import Any

import numpy as np
import scipy.fft

from sfftkit import sfftn

from ..suite.measures import race
from .page import Run, expect, table

_KS = (10, 100, 1000)


def images(run: Run) -> str:
    rows = []
    for side in (512,) if run.quick else (512, 719, 2048):
        for kind, picture in _pictures(side).items():
            cells = []
            for k in _KS:
                ours = partial(sfftn, k=k, random_state=0)
                ratio = race(ours, partial(_top_of_rfftn, k=k), [picture], run.seconds).ratio
                expect(ratio >= 0.8, f"{kind}, {side} a side, k = {k}: a speed-up of {ratio:.2f}")
                cells.append(f"{ratio:.1f} {ours(picture).method[0]}")
            rows.append([kind, f"{side} × {side}", *cells])
    return table(["image", "size", *(f"speed-up, k = {k:,}" for k in _KS)], rows)


def _pictures(side: int) -> dict[str, Any]:
    """A photograph's amplitudes fall about as 1/f, and so do those of the scene."""
    rng, (row, column) = np.random.default_rng(0), np.ogrid[:side, :side]
    noise = rng.standard_normal((side, side))
    distances = np.hypot(np.fft.fftfreq(side, 1 / side)[:, None], np.arange(side // 2 + 1))
    scene = scipy.fft.irfft2(scipy.fft.rfft2(noise) / np.maximum(distances, 1), noise.shape)
    fringes = np.cos(0.31 * row + 0.77 * column) + 0.1 * noise
    kinds = {"fringes between the bins": fringes, "a scene": scene, "white noise": noise}
    return {
        kind: (255 * (each - each.min()) / np.ptp(each)).astype(np.uint8)
        for kind, each in kinds.items()
    }


def _top_of_rfftn(x: Any, k: int) -> Any:
    return np.argpartition(np.abs(scipy.fft.rfftn(x.astype(np.float32))).ravel(), -k)[-k:]
