"""Link the peaks of successive frames into ridges, and keep those that noise would not make.

Any peak may start a ridge. Each frame adds to the ridge's evidence or takes from it, as in a
sequential test, so a faint tone passes by lasting and a brief one by being strong. A ridge
that has passed is then extended at both ends, since a known tone is easier to see than a new one.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._numeric import empty, helper, kernel
from ..._types import Floats, Ints
from ._columns import AMPLITUDE, ERROR, FREQUENCY, TURNS, Stretches
from ._framing import Framing
from ._peaks import CLEAR, Peaks, stands_out

# Places are in bins, and times in frames' lengths.
_RIDGE = np.dtype(
    [
        # The index of its first peak.
        ("name", "i8"),
        # Its course, as of the last peak that it had to itself.
        ("time", "f8"),
        ("place", "f8"),
        ("slope", "f8"),
        ("amplitude", "f8"),
        # Slow means: of the slope, and of how far the peaks were from where that led.
        ("drift", "f8"),
        ("jitter", "f8"),
        ("evidence", "f8"),
        ("best_evidence", "f8"),
        # In the present frame.
        ("expected", "f8"),
        ("is_crossing", "?"),
        ("peak", "i8"),
    ],
    align=True,
)
# The name of no ridge.
_NONE = -1
# Evidence is minus the logarithm of a chance. Noise offers a ridge less than this in a frame.
_TOLL = 3.0
# A ridge ends once it has lost so much of it.
_PATIENCE = 8.0
# Frames this far apart have independent noise, under a Hann window.
_INDEPENDENT = 0.5
# How far from where it was expected a ridge may find a faint peak, and a clear one.
_FAINT_REACH, _CLEAR_REACH = 1.2, 2.0
# The standard error of a peak's place at which it counts as much as the ridge's own course.
_TRUSTED_ERROR = 0.25
# The times over which a slope is forgotten, and a drift.
_SLOPE_MEMORY, _DRIFT_MEMORY = 0.5, 2.0
# An extension expects this share of the ridge's recent power, and this much of the floor at least.
_EXPECTED_SHARE, _LEAST_EXPECTED = 0.6, 2.0
# Peaks pull each other from so near, unless one has less than this share of the other's amplitude.
_BLENDING, _HARMLESS = 3.0, 0.1
# Ridges coast through a crossing if they jitter less than this, and part at this rate at least.
_STEADY, _SLOWEST_CROSSING = 0.25, 0.1


def link_peaks(
    peaks: Peaks, framing: Framing, n_bins: float, false_alarm: float
) -> tuple[Stretches, NDArray[np.bool_]]:
    """The ridges among the peaks of all measured frames, which were sought in `n_bins` bins.

    It also says which of their points bridge a gap, where the ridge had no peak.
    """
    starts = framing.starts()
    times, n_trials = starts / framing.length, n_bins * len(starts)
    names, is_blended = np.empty(len(peaks), np.int64), np.zeros(len(peaks), bool)
    evidence, ends = np.zeros(len(peaks)), np.zeros(len(peaks), np.int64)
    edges = peaks["frame"].searchsorted(np.arange(len(starts) + 1))
    ridges = np.empty(4 * np.diff(edges).max() + 16, _RIDGE)
    needed = math.log(n_trials / false_alarm)
    _link(peaks, edges, times, framing.spacing, needed, ridges, names, is_blended, evidence, ends)

    is_tone = evidence > needed
    is_on_ridge = peaks["frame"] <= ends[names]
    is_clear = peaks["power"] > CLEAR * peaks["floor"]
    clear = np.flatnonzero(is_on_ridge & is_clear & ~is_tone[names])
    is_tone[names[clear[stands_out(peaks[clear], "ground", n_trials, false_alarm)]]] = True
    names[~(is_on_ridge & is_tone[names])] = _NONE
    _extend_all(peaks, edges, times, framing.spacing, *_by_ridge(names), ridges[:1], names)

    kept, ranges = _by_ridge(names)
    firsts, lasts = peaks["frame"][kept[ranges[:-1]]], peaks["frame"][kept[ranges[1:] - 1]]
    bounds = np.append(0, np.cumsum(lasts + 1 - firsts))
    points = np.empty((bounds[-1], 4))
    _fill(peaks, kept, names, is_blended, times, float(framing.length), points)
    is_gap = np.ones(len(points), bool)
    is_gap[peaks["frame"][kept] + np.repeat(bounds[:-1] - firsts, np.diff(ranges))] = False
    return Stretches(firsts, bounds, points), is_gap


def _by_ridge(names: Ints) -> tuple[Ints, Ints]:
    """The peaks that are on ridges, ridge by ridge; and where each ridge's begin and end."""
    kept = np.flatnonzero(names != _NONE)
    kept = kept[np.argsort(names[kept], kind="stable")]
    return kept, np.flatnonzero(np.diff(names[kept], prepend=_NONE, append=_NONE))


@kernel
def _link(
    peaks: Peaks,
    edges: Ints,
    times: Floats,
    spacing: float,
    needed: float,
    ridges: NDArray[Any],
    names: Ints,
    is_blended: NDArray[np.bool_],
    evidence: Floats,
    ends: Ints,
) -> None:
    """Give each peak its ridge's name, and say whether another tone was blended into it.

    Frame i has the peaks from `edges[i]` to `edges[i + 1]`. Under each name, `evidence` gets the
    most that the ridge had, and `ends` the frame in which it had that.
    """
    count, weight = 0, min(spacing / _INDEPENDENT, 1.0)
    for frame in range(len(times)):
        now, n_old = times[frame], count
        _expect(ridges, count, now, needed)
        for p in range(edges[frame], edges[frame + 1]):
            r = _nearest(ridges, n_old, peaks[p], now)
            if r < 0 and count < len(ridges):
                r, count = count, count + 1
                _start(ridges[r], peaks[p], p, now)
                ends[p] = frame
            if r < 0:
                names[p], ends[p] = p, frame
            else:
                ridges[r].peak, names[p], is_blended[p] = p, ridges[r].name, ridges[r].is_crossing
        n_alive = 0
        for r in range(count):
            ridge = ridges[r]
            if ridge.peak >= 0:
                peak = peaks[ridge.peak]
                # Minus the logarithm of the chance in Fisher's F: `critical_ratio`, turned round.
                surprise = peak.n_powers * math.log1p(peak.power / (peak.ground * peak.n_powers))
                ridge.evidence += weight * (surprise - _TOLL)
                if ridge.evidence > ridge.best_evidence:
                    ridge.best_evidence = evidence[ridge.name] = ridge.evidence
                    ends[ridge.name] = frame
                if r < n_old and not ridge.is_crossing:
                    _steer(ridge, peak, now)
            elif not (ridge.is_crossing and _is_covered(ridge, peaks, edges, frame)):
                ridge.evidence -= weight * _TOLL
            if ridge.evidence > max(ridge.best_evidence - _PATIENCE, 0.0):
                ridges[n_alive], n_alive = ridge, n_alive + 1
        count = n_alive


@helper
def _start(ridge: Any, peak: Any, name: int, now: float) -> None:
    ridge.name, ridge.time, ridge.place, ridge.amplitude = name, now, peak.place, peak.amplitude
    ridge.slope = ridge.drift = peak.sweep
    ridge.evidence = ridge.best_evidence = 0.0
    ridge.jitter, ridge.is_crossing = 2 * _STEADY, False


@helper
def _expect(ridges: NDArray[Any], count: int, now: float, needed: float) -> None:
    """Say where each ridge should be now, and whether it is crossing another."""
    for r in range(count):
        ridge = ridges[r]
        ridge.peak, ridge.is_crossing = -1, False
        ridge.expected = ridge.place + ridge.slope * (now - ridge.time)
        if ridge.jitter > _STEADY or ridge.evidence < needed:
            continue
        coasted = ridge.place + ridge.drift * (now - ridge.time)
        for o in range(count):
            other = ridges[o]
            gap = abs(other.place + other.drift * (now - other.time) - coasted)
            if (
                gap < _BLENDING + (abs(ridge.drift) + abs(other.drift)) / 4
                and abs(ridge.drift - other.drift) > _SLOWEST_CROSSING
                and other.amplitude > _HARMLESS * ridge.amplitude
                and other.jitter <= _STEADY
                and other.evidence >= needed
            ):
                ridge.expected, ridge.slope, ridge.is_crossing = coasted, ridge.drift, True


@helper
def _is_covered(ridge: Any, peaks: Peaks, edges: Ints, frame: int) -> bool:
    """Whether the frame has a peak that could hide this ridge's own."""
    for p in range(edges[frame], edges[frame + 1]):
        is_near = abs(peaks[p].place - ridge.expected) < _BLENDING + abs(peaks[p].sweep) / 4
        if is_near and 2 * peaks[p].amplitude > ridge.amplitude:
            return True
    return False


@helper
def _nearest(ridges: NDArray[Any], count: int, peak: Any, now: float) -> int:
    """The free ridge that the peak continues best, in place and in size; or −1."""
    reach = _CLEAR_REACH if peak.power > CLEAR * peak.floor else _FAINT_REACH
    # A sweep widens a peak, and so blurs its place.
    reach += abs(peak.sweep) / 8
    best, least = -1, np.inf
    for r in range(count):
        ridge = ridges[r]
        miss = abs(peak.place - ridge.expected)
        if miss < reach and ridge.peak < 0:
            ratio = peak.amplitude / ridge.amplitude
            # A ridge that noise has just begun must not take a tone's peak.
            cost = miss + abs(math.log(ratio)) + 1 / (1 + ridge.evidence / _PATIENCE)
            if cost < least:
                best, least = r, cost
    return best


@helper
def _steer(ridge: Any, peak: Any, now: float) -> None:
    elapsed = now - ridge.time
    step = (peak.place - ridge.expected) / (1 + (peak.error / _TRUSTED_ERROR) ** 2)
    place = ridge.expected + step
    stray = place - ridge.place - ridge.drift * elapsed
    ridge.slope += step / max(elapsed, _SLOPE_MEMORY)
    ridge.drift += stray / max(elapsed, _DRIFT_MEMORY)
    share = min(elapsed / _DRIFT_MEMORY, 1.0)
    ridge.jitter += share * (abs(stray) - ridge.jitter)
    ridge.amplitude += min(elapsed / _SLOPE_MEMORY, 1.0) * (peak.amplitude - ridge.amplitude)
    ridge.time, ridge.place = now, place


@kernel
def _extend_all(
    peaks: Peaks,
    edges: Ints,
    times: Floats,
    spacing: float,
    kept: Ints,
    ranges: Ints,
    scratch: NDArray[Any],
    names: Ints,
) -> None:
    """Give each ridge the nameless peaks that continue it, backwards and forwards."""
    ridge, taken = scratch[0], empty(len(times), np.int64)
    run_up = int(2 * _DRIFT_MEMORY / spacing) + 1
    for r in range(len(ranges) - 1):
        count = min(run_up, ranges[r + 1] - ranges[r])
        for way in (-1, 1):
            # Take up the course from the peaks before this end.
            end, contrast = ranges[r] if way < 0 else ranges[r + 1] - 1, 0.0
            for back in range(count - 1, -1, -1):
                peak = peaks[kept[end - way * back]]
                now = way * times[peak.frame]
                if back == count - 1:
                    _start(ridge, peak, names[kept[end]], now)
                    ridge.slope = ridge.drift = way * peak.sweep
                else:
                    ridge.expected = ridge.place + ridge.slope * (now - ridge.time)
                    _steer(ridge, peak, now)
                contrast += peak.power / peak.floor / count
            frame = peaks[kept[end]].frame
            for i in range(_extend(ridge, contrast, frame, way, peaks, edges, times, names, taken)):
                names[taken[i]] = ridge.name


@helper
def _extend(
    ridge: Any,
    contrast: float,
    frame: int,
    way: int,
    peaks: Peaks,
    edges: Ints,
    times: Floats,
    names: Ints,
    taken: Ints,
) -> int:
    """List in `taken` the peaks that continue a ridge from a frame on, and count them.

    `contrast` is the mean power of its last peaks, over their floor.
    """
    count = n_best = 0
    while 0 <= frame + way < len(times) and ridge.evidence > ridge.best_evidence - _PATIENCE:
        frame += way
        now, elapsed = way * times[frame], abs(times[frame] - times[frame - way])
        ridge.expected = ridge.place + (ridge.slope + ridge.drift) / 2 * (now - ridge.time)
        found, reach = -1, _FAINT_REACH + abs(ridge.drift) / 8
        for p in range(edges[frame], edges[frame + 1]):
            if found < 0 and abs(peaks[p].place - ridge.expected) < reach:
                found = p
        if found >= 0 and names[found] != _NONE:
            # It has met another ridge, so the tone lasted this far if it is still likely.
            return count if ridge.evidence > ridge.best_evidence - _TOLL else n_best
        seen = peaks[found].power / peaks[found].floor if found >= 0 else 1.0
        expected = max(_EXPECTED_SHARE * (contrast - 1), _LEAST_EXPECTED)
        ridge.evidence += min(elapsed / _INDEPENDENT, 1.0) * _log_odds(seen, expected)
        if found >= 0:
            taken[count], count = found, count + 1
            _steer(ridge, peaks[found], now)
            contrast += min(elapsed / _DRIFT_MEMORY, 1.0) * (seen - contrast)
        if ridge.evidence > ridge.best_evidence:
            ridge.best_evidence, n_best = ridge.evidence, count
    return n_best


@helper
def _log_odds(seen: float, expected: float) -> float:
    """Of a tone of the expected power against noise alone (Rice to Rayleigh), in floors.

    The logarithm of Bessel's I₀ has its form for large arguments.
    """
    argument = 2 * math.sqrt(seen * expected)
    return argument - math.log(math.tau * argument) / 2 - expected


@kernel
def _fill(
    peaks: Peaks,
    kept: Ints,
    names: Ints,
    is_blended: NDArray[np.bool_],
    times: Floats,
    length: float,
    points: Floats,
) -> None:
    """Write a point for each frame of each ridge, whose peaks `kept` lists in turn.

    Where a ridge had no peak, or a blended one, it is bridged between those that it had alone.
    """
    row, last = -1, -1
    for i in range(len(kept)):
        p = kept[i]
        goes_on = last >= 0 and names[last] == names[p]
        if is_blended[p] and _has_clean_end(kept, i, names, is_blended):
            continue
        peak = peaks[p]
        if goes_on:
            _bridge(peaks[last], peak, times, length, points[row:])
        row += peak.frame - peaks[last].frame if goes_on else 1
        point, last = points[row], p
        point[FREQUENCY], point[ERROR] = peak.place / length, peak.error / length
        point[AMPLITUDE], point[TURNS] = peak.amplitude, peak.turns


@helper
def _has_clean_end(kept: Ints, i: int, names: Ints, is_blended: NDArray[np.bool_]) -> bool:
    """Whether the ridge of the i-th kept peak has one to itself later."""
    for later in range(i + 1, len(kept)):
        if names[kept[later]] != names[kept[i]]:
            break
        if not is_blended[kept[later]]:
            return True
    return False


@helper
def _bridge(before: Any, after: Any, times: Floats, length: float, points: Floats) -> None:
    """Fill the points between two peaks, the first of which has point 0, with a steady sweep."""
    span = times[after.frame] - times[before.frame]
    miss = after.turns - before.turns - span * (before.place + after.place) / 2
    miss -= np.rint(miss)
    for i in range(1, after.frame - before.frame):
        elapsed = times[before.frame + i] - times[before.frame]
        share = elapsed / span
        place = before.place + share * (after.place - before.place)
        turns = before.turns + elapsed * (before.place + place) / 2 + share * miss
        points[i, FREQUENCY], points[i, TURNS] = place / length, turns - np.rint(turns)
        points[i, AMPLITUDE] = before.amplitude + share * (after.amplitude - before.amplitude)
        points[i, ERROR] = max(before.error, after.error) / length
