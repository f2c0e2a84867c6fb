"""Explain one band by the simplest thing that leaves little of it, and then test that."""

import math

import numpy as np

from ._bands import envelope_in, measure_band
from ._candidates import Candidate, Candidates, Status
from ._combs import REACH, comb_at
from ._dense import ideal_spectrum
from ._extent import WANDER, Extent, extent_of
from ._fit import TRIAL_STEPS, fit
from ._floor import NEAR, SLOW
from ._model import NO_LINES, OFFSET, Lines, Mask, Model, free_lines
from ._record import LOBE, TAPER_GAIN, Record, tapered
from ._simple import (
    as_steady,
    close_lines,
    decay_in,
    early_middle,
    judged,
    leaves_noise,
    modes_in,
)
from ._trend import most_terms
from ._wobble import joint_ripple, wobble_around

# A core of so many bins may be a comb.
_COMB_CORE = 5
# The share of a band's power that a decay must have, to be its line.
_MOST_OF_IT = 0.7
# Bins on each side in which other modes are looked for, at least.
_MODES_REACH = 64
# Teeth past the k-th that are fitted, though they are no stronger.
_SPARE_TEETH = 64
# The depth of a valley, in power under the lower of two lines, that makes them two tones.
_PARTED = 100.0
# In bins. Further off, the walk finds the valley by itself.
_FURTHEST_WALL = 256
# A line's power over the mean of a band around it, that makes it a tone of its own.
_TOWERS = 25.0
# The share of a band's amplitude that a hump beside it needs, and its power over its flanks'.
_RIVALS, _STANDS_OUT = 0.2, 2.0
_UNSETTLED = Status.ON_TRIAL, Status.DISTURBED


def explain_line(
    found: Candidates, line_id: int, scale: int = 0, kept: tuple[int, int] | None = None
) -> bool:
    """Explain the band around one of the model's lines, and say whether it proved to be a tone.

    The band is thought to reach `scale` bins to each side. If a range is `kept`, that is known to
    be one unsteady tone.
    """
    is_own = found.model.lines.ids == line_id
    line, has_passed = found.model.lines.take(is_own), kept is not None
    has_passed |= found.known[line_id].status is not Status.ON_TRIAL
    is_unsettled = found.having(*_UNSETTLED) & ~is_own
    extent = _extent(found, line, is_own | is_unsettled, scale, kept)
    is_early = early_middle(found.record.spectrum(extent.core_low - NEAR, extent.core_high + NEAR))
    if kept is None and extent.has_neighbour and found.record.is_clean and not is_early:
        gap = extent.high - extent.low
        whole, is_one = wobble_around(found.record, extent.low, extent.high, gap)
        if is_one and whole[0] <= _centre(found, line) < whole[1]:
            return explain_wobble(found, line_id, whole)
    is_inside = _is_within(found, extent.low, extent.high)
    is_gone = is_own | (is_unsettled & is_inside)
    if kept is None and _are_sidebands(found, is_inside & ~is_gone, extent):
        return explain_wobble(found, line_id, (extent.core_low, extent.core_high))
    if is_early and _explain_modes(found, extent, _centre(found, line)):
        return True
    if kept is None:
        rest = found.model.only(~is_gone)
        site = found.record.without(rest)
        simple, is_enough = _simply(found, site, rest, line, extent)
        if is_enough:
            found.explain_by(is_gone, simple)
            return True
        if extent.core_width >= _COMB_CORE and explain_comb(found, _centre(found, line)):
            return True
        if simple is not line:
            line, extent = simple, _extent(found, simple, is_own | is_unsettled, scale, None)
            is_gone = is_own | (is_unsettled & _is_within(found, extent.low, extent.high))
            has_passed |= _stands_clear(found, site, rest, line)
    is_tone = has_passed or extent.stands_clear(found.record, found.wish.false_alarm)
    if extent.is_narrow and (is_tone or _rivals_a_band(found, extent)):
        is_part = _are_parts(found, is_gone, extent)
        site = found.record.without(found.model.only(~(is_gone := is_gone | is_part)))
        if np.count_nonzero(is_gone) > 1:
            # Beside the other lines its amplitude may have been anything, as long as they
            # cancelled.
            line = fit(site, Model(line), 0).model.lines
            stop = extent.first + len(extent.values)
            extent = extent._replace(values=site.without(Model(line)).spectrum(extent.first, stop))
        level, left = extent.quiet_level + found.record.rounding, site.without(Model(line))
        envelope = envelope_in(left, line, extent)
        own = Candidate(
            Status.BAND, level, level, band=measure_band(found.record, line, envelope, level)
        )
        own.amplitude_error = found.known[line_id].amplitude_error
        own.frequency_error = found.known[line_id].frequency_error
        found.add_band(is_gone, line, envelope, own)
        return True
    # A line that stands clear of a broad hump is a tone, though the hump is none.
    found.explain_by(is_own, line if has_passed else NO_LINES)
    return has_passed


def explain_peak(found: Candidates, place: float, scale: int) -> bool:
    """The same for the band around a place in bins that has no line."""
    is_there = found.having(Status.DISTURBED) & (np.abs(found.places - place) < 1)
    if is_there.any():
        return explain_line(found, int(found.model.lines.ids[is_there][0]), scale)
    start = free_lines(found.record.frequencies_at(np.array([place])))
    line = fit(found.left, Model(start), TRIAL_STEPS).model.lines
    before, record = found.model, found.record
    if record.is_real and record.size / 2 - place < LOBE:
        return False
    if abs(line.frequencies[0] - start.frequencies[0]) * found.record.size > NEAR:
        return False
    found.add(line)
    if explain_line(found, int(line.ids[0]), scale):
        return True
    if found.model.lines.size == before.lines.size:
        found.model = before
    return False


def explain_wobble(found: Candidates, line_id: int, whole: tuple[int, int]) -> bool:
    """Make one tone of a line and all else in a range of bins."""
    found.undo_bands({e.line for e in found.envelopes if e.low < whole[1] and whole[0] < e.high})
    margin = (whole[1] - whole[0]) // 4
    lines = found.model.lines
    is_sideband = _is_within(found, whole[0] - margin, whole[1] + margin) & (lines.ids != OFFSET)
    for each in lines.ids[is_sideband].tolist():
        found.known[each].status = Status.DISTURBED
    is_sideband |= lines.ids == line_id
    return explain_line(found, int(lines.ids[(found.sizes() * is_sideband).argmax()]), kept=whole)


def explain_comb(found: Candidates, centre: int) -> bool:
    """Put the teeth of a comb around a bin in the place of the lines there, if there is one."""
    record, model = found.record, found.model
    low, high, is_offset = centre - REACH, centre + REACH + 1, model.lines.ids == OFFSET
    if not record.is_clean or any(e.low < high and low < e.high for e in found.envelopes):
        return False
    # Teeth that have lines already are put back, so that the comb is seen whole. Harmonics stay.
    is_tied = ~model.lines.are_free() & ~is_offset
    shown, base = record.without(model.only(is_offset | is_tied)), Model(NO_LINES)
    if is_at_zero := low <= SLOW and high > -SLOW and not is_tied.any():
        shown, base = (
            record,
            model.only(is_offset).with_degree(min(most_terms(record.n_samples), 1)),
        )
    if not record.is_local:
        is_far = ~is_offset & ~is_tied & (np.abs(found.places - centre) > 2 * REACH)
        shown = shown.without(Model(model.lines.take(is_far)))
    comb = comb_at(shown, base, centre, found.wish.damped, found.wish.k + _SPARE_TEETH)
    if comb is None:
        return False
    teeth = comb.lines.take(comb.lines.ids != OFFSET)
    places, top = teeth.frequencies * record.size, int(np.abs(teeth.amplitudes[:, 0]).argmax())
    is_gone = (np.abs(found.places[:, None] - places).min(axis=1) < LOBE) & ~is_offset
    is_gone |= _is_within(found, round(places[0]), round(places[-1])) & found.having(*_UNSETTLED)
    if is_at_zero:
        is_gone |= (np.abs(found.places) < SLOW) & ~is_offset
    found.replace(is_gone & ~is_tied, teeth, Status.VOUCHED)
    if is_at_zero:
        lines = found.model.lines.take(found.model.lines.ids != OFFSET)
        found.model = comb.only(comb.lines.ids == OFFSET).plus(lines)
    gap, middle = math.ceil(np.diff(places).min()), round(places[top])
    whole, is_one = wobble_around(record, middle - LOBE, middle + LOBE + 1, gap)
    return explain_wobble(found, int(teeth.ids[top]), whole) if is_one else True


def _explain_modes(found: Candidates, extent: Extent, centre: int) -> bool:
    """Put several decays in the place of all lines in and around a band, if they explain it."""
    reach = min(max(extent.high - extent.low, _MODES_REACH), abs(centre) // 2)
    low, high = min(centre - reach, extent.low), max(centre + reach, extent.high)
    for band in found.envelopes:
        low = max(low, band.high) if band.high <= centre else low
        high = min(high, band.low) if band.low > centre else high
    high = min(high, found.record.side_of_zero(centre)[1])
    is_inside = _is_within(found, low, high) & (found.model.lines.ids != OFFSET)
    site = found.record.without(found.model.only(~is_inside))
    modes = modes_in(site, low, high, extent.quiet_level, found.wish.damped)
    if modes is not None:
        found.explain_by(is_inside, modes)
    return modes is not None


def _simply(
    found: Candidates, site: Record, rest: Model, line: Lines, extent: Extent
) -> tuple[Lines, bool]:
    """Lines that explain a band, and True; or else the best single line, and False."""
    wish, own, best = found.wish, found.known[int(line.ids[0])], line
    is_narrow = extent.core_width <= NEAR * site.cell

    def is_enough(trial: Lines) -> bool:
        if not leaves_noise(site.without(Model(trial)), extent):
            return False
        fitted = fit(site, Model(trial), 0)
        floors = judged(site, fitted, found.emptied(rest))[1]
        return floors.passes(fitted.powers, wish.false_alarm)[0] and floors.disturbances()[0] <= 1

    if is_narrow and own.noise == math.inf and is_enough(line):
        return line._replace(has_decay=line.has_decay | wish.damped), True
    is_untried = not line.has_decay[0] and not (is_narrow and own.noise < math.inf)
    if is_untried and (decay := decay_in(site, line, extent, wish.damped)) is not None:
        if is_enough(decay):
            return decay, True
        best = decay if decay.mean_squares(site.n)[0] > _MOST_OF_IT * extent.power else line
    lines = close_lines(site, rest, best, extent, found.emptied(rest), wish.damped)
    if lines is not None:
        return lines, True
    if best.has_decay[0] and best.mean_squares(site.n)[0] < extent.power / 2:
        best = fit(site, Model(as_steady(best)), 0).model.lines
    return best, False


def _are_sidebands(found: Candidates, is_chosen: Mask, extent: Extent) -> bool:
    """Whether some lines that passed for steady are part of the wobbling tone in a band."""
    if not is_chosen.any() or not found.record.is_clean:
        return False
    low, high = extent.low - 1, extent.high + 1
    lines = ideal_spectrum(found.record, Model(found.model.lines.take(is_chosen)), low, high)
    rest = found.record.spectrum(low, high) - lines
    return joint_ripple(tapered(lines), tapered(rest)) < math.inf


def _are_parts(found: Candidates, is_gone: Mask, extent: Extent) -> Mask:
    """Which other lines in a band are part of its tone: all but those that tower over it."""
    is_part = (
        _is_within(found, extent.low, extent.high) & ~is_gone & (found.model.lines.ids != OFFSET)
    )
    lines, size = found.model.lines, found.record.size
    for i in is_part.nonzero()[0].tolist():
        own, centre = found.known[lines.ids[i]], round(lines.frequencies[i] * size)
        spread = 1 + math.pi * lines.half_widths()[i] * size
        reach = round(2 * NEAR * spread)
        around = extent.within(max(centre - reach, extent.first), centre + reach + 1)
        if extent.is_tapered and len(around) > 2:
            around = tapered(around) / math.sqrt(TAPER_GAIN)
        level = float(np.mean(np.abs(around) ** 2))
        power = float(lines.take([i]).mean_squares(found.record.n)[0])
        is_part[i] = power / spread < _TOWERS * level
        if own.noise == math.inf:
            own.noise, own.has_clear_decay = level, bool(lines.has_decay[i])
            own.amplitude_error = math.sqrt(level / 2)
            own.frequency_error = spread * math.sqrt(level / power) / found.record.n
    return is_part


def _rivals_a_band(found: Candidates, extent: Extent) -> bool:
    """Whether a hump is about as strong as an unsteady tone beside it. What is its floor there is
    no noise, so it need only stand out."""
    middle = (extent.core_low + extent.core_high) / (2 * found.record.size)
    bands = (own.band for own in found.known.values() if own.band is not None)
    near = [b.amplitude for b in bands if abs(b.frequency - middle) < 3 * WANDER * abs(middle)]
    return (
        bool(near) and extent.power > (_RIVALS * max(near)) ** 2 and extent.contrast > _STANDS_OUT
    )


def _stands_clear(found: Candidates, site: Record, rest: Model, line: Lines) -> bool:
    fitted = fit(site, Model(line), 0)
    floors = judged(site, fitted, found.emptied(rest))[1]
    return bool(floors.passes(fitted.powers, found.wish.false_alarm)[0])


def _extent(
    found: Candidates, line: Lines, is_put_back: Mask, scale: int, kept: tuple[int, int] | None
) -> Extent:
    """Of a line's band, where lines that may be part of it are not taken out."""
    walls = [] if kept else _walls(found, line, is_put_back)
    if walls:
        place = float(line.frequencies[0]) * found.record.size
        low = max((wall for wall in walls if wall < place), default=-math.inf)
        is_put_back = is_put_back & _is_within(
            found, low, min(w for w in (*walls, math.inf) if w > place)
        )
    left = found.record.without(found.model.only(~is_put_back)).without(Model(line))
    return extent_of(left, line, found.envelopes, scale, kept, walls)


def _walls(found: Candidates, line: Lines, is_unsettled: Mask) -> list[int]:
    """On each side, the bottom of the valley before the nearest unsteady tone of its own.

    That is a line which has passed its test, and which a deep valley under the taper parts from
    this one. Without the taper, the skirts of two decays would fill that valley.
    """
    centre, walls = _centre(found, line), list[int]()
    if np.count_nonzero(is_unsettled) < 2:
        return walls
    is_rival = (
        is_unsettled & found.having(Status.DISTURBED) & (found.model.lines.ids != line.ids[0])
    )
    others = np.rint(found.places[is_rival]).astype(np.int64) - centre
    others = others[
        (np.abs(others) > 2 * LOBE) & (np.abs(others) < min(abs(centre) / 2 + LOBE, _FURTHEST_WALL))
    ]
    if not len(others) or not found.record.is_clean:
        return walls
    low = centre + min(others.min(), 0) - 1
    powers = np.abs(tapered(found.record.spectrum(low - 1, centre + max(others.max(), 0) + 3))) ** 2
    for side in np.sort(others[others > 0]), np.sort(others[others < 0])[::-1]:
        for away in side.tolist():
            first, last = sorted((centre - low, centre + away - low))
            tops = min(powers[first - 1 : first + 2].max(), powers[last - 1 : last + 2].max())
            # The further apart they are, the more bins must be low together.
            width = max((last - first) // 8, 2)
            sums = np.cumsum(powers[first : last + 1])
            valleys = sums[width:] - sums[:-width]
            if valleys.min() * _PARTED < tops * width:
                walls.append(low + first + int(valleys.argmin()) + width // 2 + 1)
                break
    return walls


def _is_within(found: Candidates, low: float, high: float) -> Mask:
    places = found.places
    return (low - 0.5 <= places) & (places < high - 0.5)


def _centre(found: Candidates, line: Lines) -> int:
    return round(float(line.frequencies[0]) * found.record.size)
