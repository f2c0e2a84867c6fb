"""Spots from one tapered FFT."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats, Ints
from ...signals import Signal, scale_for
from ._fit import SCALLOP, SpotFinding, powers_near, refine
from ._mesh import whole_mesh
from ._pairs import is_repeat, with_neighbours
from ._peaks import clear_peaks

# Frequencies are refined to this share of their error.
_FINENESS = 0.05


def find_spots_densely(
    signal: Signal, k: int, is_wanted: Callable[[Floats], NDArray[np.bool_]]
) -> SpotFinding:
    """The k strongest of the spots whose frequencies, of shape (spots, axes), are wanted."""
    given = signal.load()
    image = np.array(given, np.complex128 if given.dtype.kind == "c" else np.float64, order="C")
    largest = float(np.abs(image).max())
    if not math.isfinite(largest):
        signal.reject_non_finite(image)
    signal.scale = scale_for(largest)
    image *= signal.scale
    image -= image.mean()
    mesh = whole_mesh(image)
    power = mesh.tapered_power()
    rounding = (max(signal.precision, 1e-12) * largest * signal.scale) ** 2

    tops: list[Floats] = []
    floors, tolerances, lowest = [], [], 0.0
    for top, floor in clear_peaks(power, rounding, mesh.is_real, is_wanted):
        height = power[tuple(top)]
        if height < lowest or len(tops) == 2 * k + 4:
            break
        tops.append(top + _offset_of_peak(power, top))
        floors.append(max(floor, rounding))
        tolerances.append(_FINENESS * math.sqrt(floors[-1] / height))
        if len(tops) == k:
            # A lower peak may still be the stronger spot, if it lies between the bins.
            lowest = height * SCALLOP**image.ndim
    start = np.reshape(tops, (-1, image.ndim))
    fineness = np.clip(tolerances, 1e-9, None)[:, None]
    fit = refine(mesh, start, fineness)
    is_kept = ~is_repeat(fit)
    if not is_kept.all():
        fineness = fineness[is_kept]
        fit = refine(mesh, fit.bins[is_kept], fineness)
    start, hosts = with_neighbours(fit, np.array(floors)[is_kept])
    if len(hosts):
        fit = refine(mesh, start, np.vstack([fineness, fineness[hosts]]))
    order = np.argsort(-fit.powers)
    chosen, rest = order[is_wanted(fit.bins[order])][:k], fit.rest()
    noise = powers_near(rest, fit.bins[chosen]).mean(axis=1)
    finding = fit.finding(chosen, noise, rest, True)
    return finding._replace(spectrum=(1 + mesh.is_real) * np.sqrt(power))


def _offset_of_peak(power: Floats, top: Ints) -> Floats:
    """How far a plane wave lies from its highest bin, by the shape of the taper's main lobe."""
    steps = np.eye(power.ndim, dtype=np.int64)
    below, above = (np.sqrt(power[tuple(((top + by) % power.shape).T)]) for by in (-steps, steps))
    return 2 * (above - below) / (below + 2 * math.sqrt(power[tuple(top)]) + above)
