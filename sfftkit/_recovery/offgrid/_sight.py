"""Guesses at lines, from the coefficients that a locator finds in a tapered table."""

import math

import numpy as np

from ..._numeric import empty, kernel
from ..._types import Floats, Ints
from ...hashers import Measurement
from .._model import energy_of
from .._noise import survey
from ._fit import MARGIN
from ._lines import NO_LINES, Lines, Record, ascending, heights, offset_of
from ._peaks import lines_from_peaks, propose, survey_spectrum
from ._view import View, with_mirrors
from ._whole import apart_from

# Coefficients this many bins apart belong together.
_GAP = 8
# A tone gives no more coefficients than this within 50 dB of its highest.
_NARROW = 13


def sight_lines(
    view: View, lines: Lines, record: Record, most: int, is_tapered: bool, allows_hills: bool
) -> Lines | None:
    """Up to so many guesses that the lines leave; None at a hill that is not allowed."""
    table, rows = view.table(lines, is_tapered), slice(view.fold.n_located)
    seen = survey(table)
    # Below this are the taper's skirts. They go with their tones, for the next pass.
    table.level = max(seen.noise, 1e-6 * seen.largest, 0.02 * record.rounding)
    if seen.largest < 4 * table.level:
        return NO_LINES
    located = Measurement(table.hashing, table.offsets[rows], table.bins[rows], table.level)
    bins, values, _ = view.plan.locate((located,))
    if record.is_real:
        bins = np.minimum(bins, record.n_bins - bins)
    order = bins.argsort()
    runs = _runs(bins := bins[order], np.abs(values[order]), lines, record)
    if not allows_hills and np.any(runs[:, 1] - runs[:, 0] > 3 * _NARROW):
        return None
    guesses, is_narrow = [NO_LINES], (runs[:, 3] == 1) & is_tapered
    if not is_narrow.all():
        is_open = np.ones(len(runs), bool)
        for i in np.argsort(-runs[:, 4])[:most]:
            if is_open[i] and not is_narrow[i]:
                new, first, stop = _search_around(view, lines, record, *runs[i, :2].tolist())
                places = new["frequency"] * record.n_bins
                is_located = bins.searchsorted(places - 3) < bins.searchsorted(places + 3)
                guesses.append(apart_from(new[is_located], ascending(*guesses), record, 1.5))
                is_open &= (runs[:, 0] < first) | (stop < runs[:, 1])
        is_narrow &= is_open
    if len(peaks := runs[is_narrow, 2]):
        around = (peaks[:, None] + np.arange(-1, 2)) % record.n_bins
        distinct = with_mirrors(around.ravel(), record)
        tapered = view.estimate(table, distinct)[distinct.searchsorted(around)]
        guesses.append(lines_from_peaks(peaks, tapered, record))
        guesses[-1]["floor"] = seen.noise / (1.5 * len(table.offsets))
    new = apart_from(ascending(*guesses), lines, record, 1.5)
    if new["reach"].any():
        new = _without_echoes(new, table, record)
    if len(new) > most:
        new = ascending(new.take(np.argsort(-np.abs(heights(new, record)))[:most]))
    return new


def _without_echoes(guesses: Lines, table: Measurement, record: Record) -> Lines:
    """Less those that share bins with a higher hill: they may be its flanks, located wrongly."""
    bins = np.rint(guesses["frequency"] * record.n_bins).astype(np.int64)
    sizes, n_bins = np.abs(heights(guesses, record._replace(damped=False))), table.hashing.n_bins
    is_echo = np.zeros(len(guesses), bool)
    places = table.hashing.footprint(bins % record.n_bins, table.offsets[:1]).bins[:, 0]
    for hill in np.flatnonzero(guesses["reach"]):
        for place in (places[hill], -places[hill])[: 1 + record.is_real]:
            gaps = np.abs((places - place + n_bins // 2) % n_bins - n_bins // 2)
            is_echo |= (gaps <= guesses["reach"][hill] + MARGIN) & (sizes < sizes[hill])
    return guesses[~is_echo]


@kernel
def _runs(bins: Ints, sizes: Floats, lines: Lines, record: Record) -> Ints:
    """The runs of ascending bins that have no line yet. A row has the first bin, the last and the
    highest; 1 if it is narrow with one top; and a rank for its height."""
    runs, count, start = empty((len(bins), 5), np.int64), 0, 0
    for stop in range(1, len(bins) + 1):
        if stop < len(bins) and bins[stop] - bins[stop - 1] <= _GAP:
            continue
        top, is_new = start, True
        for i in range(start, stop):
            top = i if sizes[i] > sizes[top] else top
        is_lone = bins[stop - 1] - bins[start] <= _NARROW
        for i in range(start, stop):
            is_lone &= abs(bins[i] - bins[top]) <= 2 or sizes[i] < 0.06 * sizes[top]
        for line in lines:
            is_new &= abs(offset_of(line.frequency, bins[top], record)) > 3 + line.reach
        row = runs[count]
        row[0], row[1], row[2], row[3] = bins[start], bins[stop - 1], bins[top], is_lone
        row[4] = int(64 * math.log2(sizes[top] + 1e-300))
        count, start = count + is_new, stop
    return runs[:count]


def _search_around(
    view: View, lines: Lines, record: Record, low: int, high: int
) -> tuple[Lines, int, int]:
    """Search a run of bins as the dense route would, with room on both sides; and which bins."""
    n_bins = view.fold.draw.hashing.n_bins
    room = max(min(6 * (high - low) + 96, (n_bins - high + low) // 2), 32)
    first, stop = low - room, high + room
    if record.is_real:
        first, stop = max(first, 0), min(stop, record.n_bins // 2 + 1)
    values = view.coefficients(lines, np.arange(first, stop) % record.n_bins, record)
    guesses = propose(values, survey_spectrum(values, record, energy_of(values)), record, first)
    # Near the patch's ends there is no low ground to judge by.
    return guesses, (first + low) // 2, (stop + high) // 2
