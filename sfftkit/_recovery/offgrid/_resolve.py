"""What a patch of the spectrum holds: steady tones, one that is not, or only noise.

Lines are added while something stands out, and then each has to justify itself. An unsteady tone
can be fitted by several lines as well, but those are as wide as the gaps between them, or leave
more than noise, or cancel each other for most of the record.
"""

import cmath
import math
from typing import Any

import numpy as np

from ..._numeric import abs2, helper, routine
from ._fit import FINE, MARGIN, ROUGH, Patch, covers_all, degrees_of_freedom, fit, half_width
from ._lines import BUMP, FITTED, PEAK, SUMMIT, WIDE_SUMMIT, Lines, Record, offset_of, threshold
from ._local_noise import highest_left, left_at, noise_and_threshold, quiet_level

# Lines that one inspection may add to a group.
MOST_ADDED = 10
# Two lines closer than this many bins are one; a slow tone comes closer to an offset.
_CLOSEST, _CLOSEST_TO_EDGE = 0.2, 0.1
# Noise may rise around strong tones, as it does around tides. Past this it is their sidebands.
_CUSP = 25.0


@routine
def resolve(patch: Patch, lines: Lines, m: int, low: int, high: int, is_patient: bool) -> int:
    """Fit the first m lines, add and drop some, and return how many there are.

    New ones lie between the patch's places `low` and `high`.
    """
    record, width, is_whole = patch.record, len(patch.values), covers_all(patch)
    origin, floor, reach, summit = BUMP, np.inf, 0.0, 0.0
    for line in lines[:m]:
        if line.origin != BUMP and (origin == BUMP or line.origin > origin):
            origin = line.origin
        floor, reach, summit = (
            min(floor, line.floor),
            max(reach, line.reach),
            max(summit, line.summit),
        )
    # The cost of each line grows with the patch, and only a decay makes one wide.
    room = m + (
        0 if origin == BUMP else 2 if width > 160 or m > 9 or not is_patient else MOST_ADDED
    )
    _set_freedoms(patch, lines)

    # One fit a pass: first while lines are added, then while they are dropped.
    is_growing, n_fits, quiet, before, tolerance = origin != WIDE_SUMMIT, 0, 0.0, np.inf, FINE
    if lines[0].progress == FITTED and lines[0].noise > 30 * max(floor, record.rounding):
        tolerance = ROUGH
    while True:
        variance = fit(patch, lines[:m], _has_baseline(patch, lines[:m]), tolerance)
        if not n_fits:
            quiet = record.rounding if is_whole else quiet_level(patch, lines[:m], floor)
        n_fits += 1
        place, power = highest_left(patch, low, high)
        is_explained = power <= _least_peak(patch, quiet)
        tolerance = FINE if is_whole or power < 2 * _least_peak(patch, quiet) else ROUGH
        if is_growing and not is_explained:
            is_falling = variance < (0.9 if is_whole else 1.0) * before
            if n_fits == 1:
                _free_decays(patch, lines[:m], 0.0)
                continue
            args = place, power, quiet, floor, is_patient
            if is_falling and m < room and _is_worth_a_line(patch, lines[:m], *args):
                _add_line(patch, lines[: m + 1], place)
                # Steady lines find their places more surely; one that is plainly wide stays so.
                m, before = m + 1, variance if n_fits > 2 else np.inf
                _free_decays(patch, lines[:m], 0.6)
                continue
        if is_growing and n_fits > 2 and not record.damped:
            # They were fitted as steady: are they?
            is_growing = False
            _free_decays(patch, lines[:m], 0.0)
            continue
        is_growing = False
        noise, least = noise_and_threshold(patch, variance, floor, m)
        is_nearly = power <= 3 * _least_peak(patch, quiet)
        is_quiet = is_whole or (is_nearly and noise <= _CUSP * max(floor, record.rounding))
        n_kept = _prune(patch, lines[:m], noise, least, is_quiet)
        if n_kept == m and not _fix_decays(patch, lines[:m], noise):
            break
        m = n_kept

    line = lines[_strongest(lines[:m], record)]
    margin = _significance(line, record) / least
    # A summit that has gone was another hill's, folded here.
    is_summit = origin in (SUMMIT, WIDE_SUMMIT) and _data_peak(patch, low, high) > 0.1 * summit
    is_as_proposed = is_explained if origin == BUMP else half_width(line, record) < 3 + reach
    is_offset = record.is_real and line.frequency % 0.5 == 0
    if not (is_summit or is_whole or is_offset or (is_quiet and is_explained)):
        is_as_proposed &= _towers(patch, line, 4.0, 2)
    if not (is_summit or (margin > 1 and is_as_proposed and origin != WIDE_SUMMIT)):
        return 0
    is_unsteady = origin == WIDE_SUMMIT or not (is_explained or is_whole) or margin <= 1
    # Red noise rises towards 0 as sidebands do towards their tone.
    cycles = abs(offset_of(line.frequency, 0, record))
    is_red = not is_whole and (not is_explained or noise > 4 * max(floor, record.rounding))
    is_drift = record.is_real and is_red and 0 < cycles < 3 and margin < (12 / cycles) ** 2
    # A decay is kept if it accounts for the line; else the answer is the best steady tone.
    is_close = variance * width < 0.02 * _energy(line, record) and margin > 1 and line.decay != 0
    if m == 1 and (is_drift or ((is_unsteady or is_whole) and not (record.damped or is_close))):
        is_unsteady |= is_drift
        _move_to_summit(patch, line, low, high, is_drift)
        fit(patch, lines[:1], False, FINE)
    for each in lines[:m]:
        each.noise = max(variance if variance < np.inf else 0.0, 1e-6 * record.rounding)
        each.frequency_error *= math.sqrt(each.noise)
        each.amplitude_error *= math.sqrt(each.noise)
        each.left = 0.0 if is_unsteady else math.sqrt(power)
        each.is_unsteady = is_unsteady or noise > 10 * max(floor, record.rounding)
        each.reach = each.reach if is_unsteady or each.decay else 0.0
    if is_summit:
        line.origin, line.summit = origin, summit
        line.reach = reach if is_unsteady or line.decay else 0.0
    return m


@routine
def settle(patch: Patch, lines: Lines) -> None:
    """Refit the lines as they are. New ones take decays if that explains far more, or they would
    leave their skirts under their neighbours."""
    _set_freedoms(patch, lines)
    is_new, variance = lines[0].noise == 0 and lines[0].origin != WIDE_SUMMIT, np.inf
    for attempt in range(3):
        before, variance = variance, fit(patch, lines, _has_baseline(patch, lines), ROUGH)
        if (
            attempt == 0
            and is_new
            and variance > 100 * lines[0].floor > 0
            and not patch.record.is_folded
        ):
            _free_decays(patch, lines, 0.0)
        elif attempt == 1 and variance > before / 3:
            _free_decays(patch, lines, 0.6 if lines[0].reach else np.inf)
        else:
            break
    for line in lines:
        line.noise = variance


@routine
def _has_baseline(patch: Patch, lines: Lines) -> bool:
    """Under a wide hill it would take up the hill itself."""
    is_hill = len(lines) == 1 and lines[0].origin == WIDE_SUMMIT
    return not (covers_all(patch) or is_hill)


@routine
def _set_freedoms(patch: Patch, lines: Lines) -> None:
    for i in range(len(lines)):
        patch.is_free[i] = patch.record.damped or lines[i].decay != 0


@routine
def _free_decays(patch: Patch, lines: Lines, least_width: float) -> None:
    """Free those of the lines that are at least so wide, and make the others steady."""
    record = patch.record
    for i in range(len(lines)):
        is_wide = half_width(lines[i], record) >= least_width and not _is_slow(lines[i], record)
        patch.is_free[i] = record.damped or is_wide
        lines[i].decay *= patch.is_free[i]


@routine
def _least_peak(patch: Patch, quiet: float) -> float:
    """The power of the weakest line that could be kept, midway between bins."""
    return quiet if covers_all(patch) else max(0.55 * threshold(patch.record, 64.0), 10.0) * quiet


@routine
def _is_worth_a_line(
    patch: Patch,
    lines: Lines,
    place: int,
    power: float,
    quiet: float,
    floor: float,
    is_patient: bool,
) -> bool:
    """Whether one at the highest peak that is left could be kept."""
    record = patch.record
    # Half of the degrees of freedom are kept, to tell the noise by.
    if 7 * (len(lines) + 1) > degrees_of_freedom(patch) + 7 * (record.n < 14):
        return False
    least = _least_peak(patch, quiet)
    # What an offset leaves may be a part of one slow cycle.
    is_offset = len(lines) == 1 and record.is_real and lines[0].frequency % 0.5 == 0
    if not is_patient:
        # Only a peak that is sharp could tower over the rest.
        below = highest_left(patch, max(place - 6, 0), max(place - 2, 0))[1]
        above = highest_left(patch, place + 3, min(place + 7, len(patch.values)))[1]
        least = max(least, 5 * max(below, above))
    if covers_all(patch) or is_offset or quiet <= _CUSP * max(floor, record.rounding):
        return power > least
    # The patch lies on a tone's own sidebands, which rise at least as the square towards it.
    top = lines[_strongest(lines, record)]
    gap = max(abs(offset_of(top.frequency, patch.first + place, record)), 0.5)
    return power > least * (1 + ((top.reach + MARGIN) / 2 / gap) ** 2)


@routine
def _add_line(patch: Patch, lines: Lines, place: int) -> None:
    """Make the last one a guess near a place, but apart from the others."""
    record, line, others = patch.record, lines[len(lines) - 1], lines[:-1]
    top = others[_strongest(others, record)]
    line.origin, line.reach, line.summit, line.floor = PEAK, 0.0, 0.0, top.floor
    line.decay = max(top.decay, 0.0)
    guess = float(patch.first + place)
    edge = 0.5 * record.n_bins * np.rint(2 * guess / record.n_bins)
    # Near 0 or Nyquist, an offset comes first.
    is_offset = record.is_real and abs(guess - edge) < 2.6
    # Otherwise off the bin, towards the higher neighbour.
    above = left_at(patch, min(place + 1, len(patch.values) - 1))
    guess += 0.25 if above > left_at(patch, max(place - 1, 0)) else -0.25
    for other in others:
        is_offset &= other.frequency != edge / record.n_bins
        gap = guess - other.frequency * record.n_bins
        if abs(gap) < 0.35:
            guess += math.copysign(0.5, gap) - gap
    if record.is_real:
        guess = max(min(guess, 0.5 * record.n_bins - 0.45), 0.45)
    line.frequency = (edge if is_offset else guess) / record.n_bins


@routine
def _prune(patch: Patch, lines: Lines, noise: float, least: float, is_quiet: bool) -> int:
    """Move the lines that stand to the front, and count them."""
    record, fails = patch.record, patch.scratch[2]
    top, worst, lowest = _strongest(lines, record), -1, np.inf
    for i in range(len(lines)):
        margin = _significance(lines[i], record) / least
        gap = _clear_gap(lines, i, record, noise, is_quiet)
        # A decay that is about to be taken as zero has cost some of the margin.
        is_lenient = _is_within_error(patch, lines, i, noise)
        stands = margin > (0.4 if is_lenient else 1.0) and gap > 0
        # A drift has a summit at each turn, so one that is close has to stand out too.
        if stands and not is_quiet and (lines[i].origin != SUMMIT or gap < 6):
            stands = _towers(patch, lines[i], 6 + 1000 / gap**4, 0)
        fails[i] = i != top and not stands
        if fails[i] and margin < lowest:
            worst, lowest = i, margin
    is_burst = _is_burst(lines, record)
    n_kept = 0
    for i in range(len(lines)):
        # Where only noise is left, one line too many may have blurred the others: drop it alone.
        if i == top or not (is_burst or (fails[i] and (i == worst or not is_quiet))):
            lines[n_kept], patch.is_free[n_kept] = lines[i], patch.is_free[i]
            n_kept += 1
    return n_kept


@routine
def _towers(patch: Patch, line: Any, ratio: float, own: int) -> bool:
    """Among sidebands a line must stand so far above what is left, beyond its `own` bins on
    either side, and be there before any cancelling."""
    record, width = patch.record, len(patch.values)
    height = _energy(line, record) / (1 + 0.5 * abs(line.decay) * record.n)
    at = int(line.frequency * record.n_bins - patch.first)
    below = highest_left(patch, max(at - 4 - own, 0), max(at + 1 - own, 0))[1]
    left = max(below, highest_left(patch, at + 1 + own, min(at + 6 + own, width))[1])
    return ratio * left < height < 3 * _data_peak(patch, max(at, 0), min(at + 2, width))


@routine
def _clear_gap(lines: Lines, i: int, record: Record, noise: float, is_quiet: bool) -> float:
    """The bins from line i to the nearest stronger one; 0 if it cannot be told from that."""
    line, nearest = lines[i], np.inf
    for other in lines:
        if _energy(other, record) > _energy(line, record):
            gap = abs(line.frequency - other.frequency) * record.n_bins
            errors = (line.frequency_error + other.frequency_error) * record.n_bins
            widths = half_width(line, record) + half_width(other, record)
            if record.damped and is_quiet and min(line.decay, other.decay) * record.n > -0.3:
                widths *= 0.15  # lines that are meant to decay may overlap
            is_edge = record.is_real and (line.frequency % 0.5 == 0 or other.frequency % 0.5 == 0)
            closest = _CLOSEST_TO_EDGE if is_edge else _CLOSEST
            if gap < max(closest, 2.5 * widths + 4 * errors * math.sqrt(noise)):
                return 0.0
            nearest = min(nearest, gap)
    return nearest


@routine
def _is_burst(lines: Lines, record: Record) -> bool:
    """Whether close lines cancel for over half the record: a pulse is such a set of harmonics."""
    low, high, energy, n_silent = np.inf, -np.inf, 0.0, 0
    for line in lines:
        low, high = min(low, line.frequency), max(high, line.frequency)
        energy += _energy(line, record)
    if len(lines) < 4 or (high - low) * record.n > 2.6 * len(lines) or record.damped:
        return False
    for moment in range(32):
        time, total = (moment + 0.5) / 32 * record.n, 0j
        for line in lines:
            total += line.amplitude * cmath.exp(
                time * complex(-line.decay, math.tau * (line.frequency - low))
            )
        n_silent += abs2(total) < 0.02 * energy
    return n_silent > 13


@routine
def _fix_decays(patch: Patch, lines: Lines, noise: float) -> bool:
    """Take decays that are within their error as zero, unless they are wanted; were there any?"""
    is_changed = False
    for i in range(len(lines)):
        if _is_within_error(patch, lines, i, noise):
            lines[i].decay, patch.is_free[i], is_changed = 0.0, 0, True
    return is_changed


@routine
def _is_within_error(patch: Patch, lines: Lines, i: int, noise: float) -> bool:
    # A decay is as uncertain as 2π times the frequency.
    error = math.tau * lines[i].frequency_error * math.sqrt(noise)
    return patch.is_free[i] != 0 and not patch.record.damped and abs(lines[i].decay) <= 4 * error


@routine
def _move_to_summit(patch: Patch, line: Any, low: int, high: int, is_drift: bool) -> None:
    """Make it a steady tone at the highest point of the patch."""
    record, values, best, place = patch.record, patch.values, 0.0, float(low)
    for j in range(low, high):
        # Midway between two bins, a tone shows in their difference.
        between = 0.6 * abs2(values[j] - values[min(j + 1, len(values) - 1)])
        if max(abs2(values[j]), between) > best:
            best, place = max(abs2(values[j]), between), j + 0.5 * (between > abs2(values[j]))
    place += patch.first
    edge = 0.5 * record.n_bins * np.rint(2 * place / record.n_bins)
    # A baseline that wanders is an offset, not a slow tone.
    is_offset = record.is_real and abs(place - edge) < (3.6 if is_drift else 0.3)
    line.frequency, line.decay = (edge if is_offset else place) / record.n_bins, 0.0
    patch.is_free[0] = 0


@routine
def _data_peak(patch: Patch, low: int, high: int) -> float:
    highest = 0.0
    for j in range(low, high):
        highest = max(highest, abs2(patch.values[j]))
    return highest


@routine
def _strongest(lines: Lines, record: Record) -> int:
    best, top = -1.0, 0
    for i in range(len(lines)):
        if _energy(lines[i], record) > best:
            best, top = _energy(lines[i], record), i
    return top


@routine
def _energy(line: Any, record: Record) -> float:
    exponent = -2 * line.decay * record.n
    return abs2(line.amplitude) * (math.expm1(exponent) / exponent if exponent else 1.0)


@routine
def _significance(line: Any, record: Record) -> float:
    """The amplitude's power over its variance, for noise of variance 1."""
    # A free decay widens the error of an amplitude that is no less certain to be there.
    widening = 2 + 8 / (4 + abs(line.decay) * record.n) if line.decay else 1.0
    return abs2(line.amplitude) * widening / (2 * line.amplitude_error**2 + 1e-300)


@helper
def _is_slow(line: Any, record: Record) -> bool:
    """Within a cycle or so of 0 or Nyquist, or in a few samples, a decay cannot be told."""
    cycles = min(line.frequency, 0.5 - line.frequency) * record.n
    return record.n <= 12 or (record.is_real and cycles < 1.2)
