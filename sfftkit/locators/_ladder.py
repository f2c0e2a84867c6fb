"""Location by a phase that is refined at ever larger offsets."""

import math

import numpy as np

from .._compiler import compilable
from .._component import register
from .._numeric import (
    WIDTH,
    Lanes,
    abs2,
    character,
    empty,
    get,
    helper,
    kernel,
    load,
    put,
    spread,
    store,
    take,
    turns_of,
    workspace,
)
from .._types import Complexes, Floats, Ints
from .._validation import check_between
from ..hashers import Candidates
from ._base import LineLocator, Sightings
from ._spins import BATCH, detection_energy, explained_margin, list_occupied, snap, wrap

_RATIO_RANGE = (3.0, 32.0)
# At the top rung neighbouring candidates are this much of a turn apart. No simple fraction, at
# which two colliding coefficients would often be in step.
_TOP_RUNG = 0.382
_MIN_RUNGS = 3


@register("ladder")
@compilable
class LadderLocator(LineLocator):
    """Fits a line to a bin's phase, at offsets that grow geometrically.

    Each rung's phase is unwrapped with the line through the rungs below, so a spin needs about
    10 dB over the noise in its bin and log(n/B) rows. The default for noisy signals.

    Parameters
    ----------
    ratio : float, optional
        The growth from rung to rung. By default 3 in noise, and up to 32 without.
    """

    def __init__(self, ratio: float | None = None) -> None:
        self.ratio = ratio

    def choose_offsets(
        self, candidates: Candidates, noise: float, rng: np.random.Generator
    ) -> Ints:
        if self.ratio is None:
            ratio = float(np.clip(0.6 / max(noise, 1e-9), *_RATIO_RANGE))
        else:
            ratio = check_between("ratio", self.ratio, 1)
        first = candidates.first_offset
        top = max(_TOP_RUNG * candidates.period, first * _MIN_RUNGS)
        n_rungs = max(_MIN_RUNGS, 1 + math.ceil(math.log(top / first, ratio)))
        rungs = np.rint(first * (top / first) ** np.linspace(0, 1, n_rungs))
        return np.unique(np.append(0, rungs)).astype(np.int64)

    def decode(
        self, bins: Complexes, offsets: Ints, candidates: Candidates, level: float
    ) -> Sightings:
        return _decode(bins, offsets, candidates.n, candidates.pitch, candidates.spacing, level)


@kernel
def _decode(
    table: Complexes, offsets: Ints, n: int, pitch: float, spacing: int, level: float
) -> Sightings:
    n_rows, n_bins = table.shape
    bins, spins = empty(n_bins, np.int64), empty(n_bins, np.int64)
    readings = empty(n_bins, np.complex128)
    energies, batch, margins = (
        empty(BATCH, np.float64),
        empty(BATCH, np.int64),
        empty(WIDTH, np.float64),
    )
    some_spins, some_readings = empty(WIDTH, np.int64), empty(WIDTH, np.complex128)
    rows = workspace(1, n_rows)
    threshold = detection_energy(n, level)
    count = n_occupied = 0
    for first in range(0, n_bins, BATCH):
        occupied = batch[: list_occupied(table, first, threshold + n_rows * level, energies, batch)]
        n_occupied += len(occupied)
        for start in range(0, len(occupied), WIDTH):
            for row in range(n_rows):
                put(rows, 0, row, take(table, (row, 0), occupied, start))
            centre = load(occupied, start) * pitch
            spin = snap(n * _climb(rows, offsets, centre * (1.0 / n)), centre, spacing, n)
            reading, energy = spread(0j), spread(0.0)
            for row in range(n_rows):
                reading += get(rows, 0, row) * character(spin, float(-offsets[row]), float(n))
                energy += abs2(get(rows, 0, row))
            reading *= 1.0 / n_rows
            store(some_spins, 0, spin)
            store(some_readings, 0, reading)
            store(margins, 0, explained_margin(reading, energy, n_rows, threshold))
            for lane in range(min(WIDTH, len(occupied) - start)):
                bins[count], spins[count] = occupied[start + lane], some_spins[lane]
                readings[count] = some_readings[lane]
                count += margins[lane] > 0
    return bins[:count], spins[:count], readings[:count], n_occupied - count


@helper
def _climb(rows: Floats, offsets: Ints, slope: Lanes) -> Lanes:
    """The slope, in turns for each unit of offset, of a running regression of phase on offset."""
    mean_offset, mean_phase = float(offsets[0]), turns_of(get(rows, 0, 0))
    variance = 0.0
    for row in range(1, len(offsets)):
        step = offsets[row] - mean_offset
        surprise = wrap(turns_of(get(rows, 0, row)) - mean_phase - slope * step)
        share = 1.0 / (row + 1)
        mean_offset += step * share
        mean_phase += (slope * step + surprise) * share
        variance += step * step * (1 - share)
        slope += surprise * (step * (1 - share) / variance)
    return slope
