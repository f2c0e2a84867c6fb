"""Which humps of a spectrum are worth explaining, and as part of which tone."""

import numpy as np
from scipy.special import fdtri

from ._candidates import Candidates, Status
from ._combs import steady_summits
from ._explain import explain_comb, explain_line, explain_peak, explain_wobble
from ._extent import WANDER, extent_of
from ._fit import fit
from ._floor import NEAR, SIDE, SLOW
from ._model import OFFSET, Lines, Model, free_lines
from ._obvious import obvious_humps, with_noise
from ._record import LOBE, TAPER_GAIN, tapered
from ._survey import Survey
from ._wish import FALSE_ALARM
from ._wobble import wobble_around

# A bin of so many times the median around it is a peak, and a hump with this share of its energy
# in peaks is a crowd of tones. So many stretches of it are looked at.
_SPIKE, _CROWDED, _STRETCHES = 20.0, 0.3, 12
# The share of a tone's power from which a hump beside it is taken into its band.
_WORTH_EXTENDING = 0.005
# The share of the strongest band's amplitude from which a hump at an edge is no mere skirt.
_SHOULDER = 0.1
# How often noise may be taken for the rest of a weak tone in its middle.
_BY_CHANCE = 0.01
# The share of a line's power that such a rest must have.
_WORTH_A_WIDTH = 0.25
# Cells on each side of a hump in which a valley is looked for, their bins, and its least depth.
_SKIRT_CELLS, _BINS_A_CELL, _ABOVE_VALLEY = 6, 8, 4.0
# Humps past the k-th that may fail their test. The sidelobes of a short burst make hundreds.
_SPARE_FAILURES = 4
# What it counts for beside a failure, to look at a hump.
_A_LOOK = 0.125
_BOTH = np.ones(2, np.int64)


class HumpTrials:
    """The humps that a search has tried. Each method says whether it changed the model."""

    def __init__(self, found: Candidates) -> None:
        self.found = found
        self._tried: list[tuple[int, int]] = []
        self._taken: list[tuple[int, int]] = []
        self._patience = float(found.wish.k + _SPARE_FAILURES)
        self._highest_has_failed = False

    def try_hump(self, low: int, high: int, top: int, power: float, surveyed: set[int]) -> bool:
        """Of this power, from `low` up to `high`, in a survey of what the `surveyed` lines left."""
        found, width = self.found, high - low
        inside = [(line, own) for line, place, own in found.tones() if low - 1 <= place < high]
        if found.wish.damped:
            inside = [(line, found.power_of(line)) for line, _ in inside]
        # Tones that were found since the survey may have been most of it.
        if sum(own for line, own in inside if line not in surveyed) > power / 2:
            return False
        if self._patience <= 0 or abs(top) < SLOW - 0.5 or self._is_tried(low, high):
            return False
        if self._is_at_a_band(top, LOBE) and not inside:
            return self._extend(low, high, power)
        self._patience -= _A_LOOK
        rows = self._some_rows(low, high)
        if (power := min(power, float(np.mean(np.abs(rows) ** 2)) * width * 4)) < self._least():
            return False
        self._tried.append((low, high))
        if _is_crowd(rows, width, sum(sorted(own for _, own in inside)[:-1])):
            return self._as_wobble(top, width)
        host, strength = max(inside, key=lambda tone: tone[1], default=(OFFSET, 0.0))
        if (
            strength > power
            and (outcome := self._as_pedestal(host, strength, low, high)) is not None
        ):
            return outcome
        is_own = not self._is_at_a_band(top, LOBE) and not self._is_skirt(low, high, power)
        if is_own and not self._is_rest_of_comb(top) and explain_peak(found, top, width // 2):
            return True
        self._patience -= is_own
        if strength > power / 4 and self._is_rest_of(host, low, high):
            return explain_line(found, host, kept=(low, high))
        return self._extend(low, high, power)

    def try_highest(self, place: int, height: float) -> bool:
        """The highest peak of a survey. Its floor may be its own skirts, or the teeth of a comb."""
        found = self.found
        if self._highest_has_failed or not found.record.is_clean or self._is_at_a_band(place, NEAR):
            return False
        if any(line != OFFSET and abs(at - place) < LOBE for line, at, _ in found.tones()):
            return False
        if abs(found.left.spectrum(place, place + 1)[0]) < height / 2:
            return False
        if self._is_skirt(place - LOBE, place + LOBE + 1, 4 * height**2):
            return False
        if explain_comb(found, place):
            return True
        if abs(place) < SLOW - 0.5:
            return False
        is_tried = any(low <= place < high for low, high in self._tried)
        self._highest_has_failed = is_tried or not explain_peak(found, place, 0)
        return not self._highest_has_failed

    def take_obvious(self, survey: Survey) -> bool:
        """Give bands to the obvious humps of what is left, though their own trials failed; and to
        the strong ones that only an envelope's edge parts from its band."""
        found, left, has_changed = self.found, self.found.left, False
        views = [(survey, found.weakest())]
        if bands := [own.band.amplitude for own in found.known.values() if own.band]:
            views.append((survey.emptied(), max(found.weakest(), _SHOULDER * max(bands))))
        for view, least in views:
            humps = obvious_humps(left, view, view.humps(least), found.envelopes, found.wish)
            for low, high, top, power in humps:
                if power <= found.weakest() ** 2:
                    break
                is_new = not any(low < stop and first < high for first, stop in self._taken)
                if is_new and not self._is_at_a_band(top, 0):
                    self._taken.append((low, high))
                    has_changed |= self._extend(low, high, power) or self._take(low, high, top)
        return has_changed

    def _take(self, low: int, high: int, top: int) -> bool:
        """Make one tone of a range of bins around a top, as far as they are in no band."""
        for band in self.found.envelopes:
            low = max(low, band.high) if band.high <= top else low
            high = min(high, band.low) if band.low > top else high
        return explain_line(self.found, self._line_at(top), kept=(low, high))

    def _line_at(self, place: int) -> int:
        """Add a line at a bin, and give its identity."""
        found = self.found
        start = free_lines(found.record.frequencies_at(np.array([float(place)])))
        found.add(line := fit(found.left, Model(start), 0).model.lines)
        return int(line.ids[0])

    def _least(self) -> float:
        """The power under which what is left of a hump is of no interest."""
        return 0.0 if self.found.wish.damped else (self.found.weakest() / 2) ** 2

    def _is_tried(self, low: int, high: int) -> bool:
        """Whether most of a range of bins is in a band, or is most of a hump already tried."""
        for band in self.found.envelopes:
            if 4 * (min(high, band.high) - max(low, band.low)) > 3 * (high - low):
                return True
        for first, stop in self._tried:
            if 2 * (min(high, stop) - max(low, first)) >= max(high - low, stop - first):
                return True
        return False

    def _is_at_a_band(self, place: int, margin: int) -> bool:
        return any(e.low - margin <= place < e.high + margin for e in self.found.envelopes)

    def _some_rows(self, low: int, high: int) -> np.ndarray:
        """What is left in a range of bins, or in some stretches of it, with a spare at each end."""
        length = min(high - low, 2 * SIDE)
        count = min((high - low) // length, _STRETCHES)
        starts = low - 1 + (2 * np.arange(count) + 1) * (high - low) // (2 * count) - length // 2
        return self.found.left.spectra(starts, np.ones(count, np.int64), length + 2)

    def _is_rest_of_comb(self, top: int) -> bool:
        """What is left of a long comb is as strong as many teeth, but is no tone."""
        found = self.found
        if found.model.lines.size <= 2 * found.wish.k + SIDE:
            return False
        is_low = abs(found.left.spectrum(top, top + 1)[0]) < found.weakest() * (1 + WANDER)
        return is_low and len(steady_summits(found.left, top)) > 0

    def _as_wobble(self, top: int, width: int) -> bool:
        """Make one tone of a crowd of peaks around a bin, if they are its sidebands."""
        found, record = self.found, self.found.record
        if width > 2 * WANDER * abs(top) or self._is_at_a_band(top, LOBE) or not record.is_clean:
            return False
        whole, is_one = wobble_around(record, top - LOBE, top + LOBE + 1, width // 4)
        return is_one and explain_wobble(found, self._line_at(top), whole)

    def _as_pedestal(self, line: int, strength: float, low: int, high: int) -> bool | None:
        """Give a hump to the stronger tone that it is centred on; None if it is not."""
        found, status = self.found, self.found.known[line].status
        lines = found.banded.lines if status is Status.BAND else found.model.lines
        if status not in (Status.CLEAR, Status.VOUCHED, Status.BAND) or line == OFFSET:
            return None
        host: Lines = lines.take(lines.ids == line)
        powers = np.abs(found.left.spectrum(low, high)) ** 2
        power, place = float(powers.sum()), float(host.frequencies[0]) * found.record.size
        away = low + float(np.arange(high - low) @ powers) / power - place
        if abs(away) > (high - low) / 4:
            return None
        # A broad hump must not drag the tone's frequency.
        if abs(away) * power > power + strength and high - low > 2 * WANDER * abs(place):
            return False
        bare = host._replace(amplitudes=0 * host.amplitudes)
        others = tuple(each for each in found.envelopes if each.line != line)
        pedestal = extent_of(found.left, bare, others, 0, (low, high))
        # The sidelobes of a tone that starts or stops slope away, and never stand clear.
        is_sloping = status is Status.BAND and power > _WORTH_EXTENDING * strength
        is_sloping &= pedestal.core_level > 2 * _ABOVE_VALLEY * pedestal.quiet_level
        is_clear = pedestal.is_narrow and pedestal.stands_clear(found.record, FALSE_ALARM)
        if not (is_clear or is_sloping):
            return False
        found.undo_bands({line})
        explain_line(found, line, kept=(low, high))
        return True

    def _is_rest_of(self, line: int, low: int, high: int) -> bool:
        """Whether a line that passed for steady is only the top of a range of bins. The tone is
        not in doubt, so what it leaves there has one chance to be noise, not one at every place."""
        own, width = self.found.known.get(line), high - low
        if own is None or own.status is not Status.CLEAR:
            return False
        powers = np.abs(self.found.left.spectrum(low - 2 * width, high + 2 * width)) ** 2
        below, inside, above = (each.mean() for each in np.split(powers, [2 * width, 3 * width]))
        is_much = inside * width > _WORTH_A_WIDTH * self.found.power_of(line)
        return is_much and bool(
            inside > fdtri(2 * width, 4 * width, 1 - _BY_CHANCE) * max(below, above)
        )

    def _is_skirt(self, low: int, high: int, power: float) -> bool:
        """Whether a range of bins only stands out because envelopes have been taken from beside it.

        With those left in, a tone of its own has a valley on both sides, with the taper or without.
        """
        found, width = self.found, max((high - low) // 2, LOBE)
        bands = [found.known[each.line].band for each in found.envelopes]
        if not bands:
            return False
        shown = with_noise(found.whole, found.model.plus(found.banded.lines))
        for band in filter(None, bands):
            # A tone that starts or stops has sidelobes, which are this low, and alike on both
            # sides.
            twice = round(2 * band.frequency * shown.size)
            most = band.amplitude**2 * band.width * shown.size * (high - low)
            if most > power * (low + high - twice) ** 2:
                sides = shown.spectra(np.array([low, twice - high + 1]), _BOTH, high - low)
                own, mirrored = np.sum(np.abs(sides) ** 2, axis=1)
                if own / 2 < mirrored < 2 * own:
                    return True
        # A few bins stand for each cell, which is half as wide as the range.
        cells = (low + high) // 2 + width * np.arange(-_SKIRT_CELLS, _SKIRT_CELLS)
        starts = cells[:, None] + max(width // _BINS_A_CELL, 1) * np.arange(
            min(width, _BINS_A_CELL)
        )
        values = shown.spectra(starts.ravel() - 1, np.ones(starts.size, np.int64), 3)
        powers = np.abs([values[:, 1], tapered(values)[:, 0]]) ** 2
        for sums in powers.reshape(2, *starts.shape).sum(axis=-1).tolist():
            valley = max(min(sums[: _SKIRT_CELLS - 1]), min(sums[_SKIRT_CELLS + 1 :]))
            if sum(sums[_SKIRT_CELLS - 1 : _SKIRT_CELLS + 1]) > 2 * _ABOVE_VALLEY * valley:
                return False
        return True

    def _extend(self, low: int, high: int, power: float) -> bool:
        """Let a tone take in a hump beside its band, which is no tone of its own. The taper hides
        from the walk what a tone does at the very ends of the record."""
        found = self.found
        for envelope in found.envelopes:
            band, margin = found.known[envelope.line].band, (high - low) // 4
            assert band is not None
            place = band.frequency * found.record.size
            is_beside = envelope.low - margin <= high and low <= envelope.high + margin
            is_near = max(place - low, high - place) < 3 * WANDER * abs(place)
            if is_beside and is_near and _WORTH_EXTENDING < power / band.amplitude**2 < 1:
                found.undo_bands({envelope.line})
                kept = min(low, envelope.low), max(high, envelope.high)
                explain_line(found, envelope.line, kept=kept)
                return True
        return False


def _is_crowd(rows: np.ndarray, width: int, known_power: float) -> bool:
    """Whether much of a hump of this width is in narrow peaks of their own: those that are left in
    some rows of its coefficients, and those that have been taken out."""
    if width < 2 * SIDE:
        return False
    powers = np.abs(tapered(rows)) ** 2
    medians = np.partition(powers, SIDE)[:, SIDE, None]
    scale = width / (powers.size * TAPER_GAIN)
    in_peaks = scale * powers.sum(where=powers > _SPIKE * medians) + known_power
    return bool(in_peaks > _CROWDED * (scale * powers.sum() + known_power))
