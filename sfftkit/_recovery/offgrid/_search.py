"""The search for tones, energy first: it proposes, decides and stops.

Each round takes three steps on what the model leaves. Peaks get lines, which are fitted together and
then tested. Bands that no line explains are taken in turn, the strongest first. And the lowest bins
are settled between a trend and slow tones. What cannot be among the k strongest is never fitted.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._types import Complexes, Floats
from ._bands import measure_band
from ._candidates import Candidates, Status
from ._combs import steady_summits
from ._explain import explain_comb, explain_line, explain_peak, explain_wobble
from ._extent import WANDER, extent_of
from ._fit import fit, fit_envelopes
from ._floor import NEAR, SIDE, SLOW, critical_ratio
from ._judge import judge
from ._model import NO_LINES, OFFSET, Model, free_lines
from ._obvious import with_noise
from ._patches import PATCH
from ._record import LOBE, TAPER_GAIN, Humps, Peaks, Prospects, Record, tapered
from ._simple import with_companion
from ._slow import has_slow_power, settle_slow
from ._trend import most_terms
from ._wish import FALSE_ALARM, Wish
from ._wobble import FAINTEST, wobble_around

SPARE_LINES = 4
"""Lines past the k-th that a round adds. Unfitted, they would pull the others."""
# The share of the power that passes the test which a peak needs before it is fitted.
_PROPOSED = 0.7
# A band is looked at from this share of the k-th amplitude, as its strength is only estimated.
_RIVAL = 0.7
# A peak displaces the k-th tone only if it is this much higher: equal teeth would take turns.
_DISPLACES = 1.02
# Lines outside the caller's band that are fitted, so that they do not leak into it.
_MOST_OUTSIDE = 64
# A bin of so many times the median around it is a peak, and a hump with this share of its energy
# in peaks is a crowd of tones.
_SPIKE, _CROWDED = 20.0, 0.3
# The share of a tone's power from which a hump beside it is taken into its band.
_WORTH_EXTENDING = 0.005
# Cells on each side of a hump in which a valley is looked for, their bins, and its least depth.
_SKIRT_CELLS, _BINS_A_CELL, _ABOVE_VALLEY = 6, 8, 4.0
# The share of a disturbance from which a line is suspected of hiding another.
_SUSPECT = 0.5
# The change to an envelope, over its tone's amplitude, that is worth measuring it again.
_REMEASURED = 0.01
_MOST_ROUNDS, _NEIGHBOUR_PASSES = 16, 3


def search(
    record: Record, wish: Wish, start: Model | None = None, is_hasty: bool = False
) -> Candidates:
    """The tones of a record, perhaps from some lines that are known already.

    A hasty search fits only lines, and leaves those that prove unsteady as `DISTURBED`.
    """
    return _Search(record, wish, start, is_hasty).run()


class _Search:
    """Each step says whether it changed the model."""

    def __init__(self, record: Record, wish: Wish, start: Model | None, is_hasty: bool) -> None:
        self.found, self.wish, self._is_hasty = Candidates(record, wish, start), wish, is_hasty
        self._contrast = _PROPOSED * float(critical_ratio(SIDE, record.n, wish.false_alarm))
        self._refused_peaks: list[float] = []
        self._refused_humps: list[tuple[int, int]] = []
        self._not_wobbling: list[tuple[int, int]] = []
        self._highest_has_failed = False
        # Humps that may yet fail their test. The sidelobes of a short burst would make hundreds.
        self._patience = wish.k + SPARE_LINES
        self._slow_neighbours: set[int] | None = None
        self._slow_lines: set[int] = set()
        self._judged: Model | None = None
        if start is not None:
            self._judge()

    def run(self) -> Candidates:
        found, record = self.found, self.found.record
        prospects = found.left.prospects(self._contrast, self._least())
        if not len(found.model.trend) and has_slow_power(found.left):
            # Its skirts would pull every line.
            found.model = fit(record, found.model.with_degree(most_terms(record.n_samples)), 0).model
            if not record.is_local:
                prospects = found.left.prospects(self._contrast, self._least())
        for _ in range(_MOST_ROUNDS + (0 if record.is_clean else self.wish.k)):
            has_changed = self._add_peaks(prospects)
            has_changed |= self._add_neighbours()
            has_changed |= self._settle_slow()
            if self._is_hasty and found.having(Status.DISTURBED).any() and record.is_clean:
                return found
            # Sidelobes of a tone that has no line yet may be what disturbs another.
            if not self._is_hasty and (record.is_clean or not has_changed):
                has_changed |= self._merge_sidebands()
                has_changed |= self._explain_bands(prospects)
                has_changed |= self._add_companions()
            if not has_changed:
                break
            if found.model is not self._judged:
                self._judge()
            prospects = found.left.prospects(self._contrast, self._least())
        if (is_failed := found.having(Status.ON_TRIAL)).any():
            found.replace(is_failed, NO_LINES, Status.ON_TRIAL)
        if self._judged is None or is_failed.any():
            self._judge()
        return found

    def _least(self) -> float:
        """The amplitude under which nothing is looked for. A short decay starts far above it."""
        return _RIVAL * self.found.weakest() / (self.found.record.n**0.5 if self.wish.damped else 1)

    def _judge(self, keeps_trials: bool = False) -> None:
        self._refused_peaks += judge(self.found, keeps_trials)
        self._judged = self.found.model

    def _add_peaks(self, prospects: Prospects) -> bool:
        found, record = self.found, self.found.record
        places = self._new_places(prospects.peaks)
        is_untested = not len(places) and not record.is_clean
        if is_untested and found.having(Status.ON_TRIAL).sum() < SPARE_LINES:
            # Its own sidelobes, and those of a few more, may be all of its floor.
            places = self._new_places(prospects.highest)
        return self._add_lines(places, keeps_trials=is_untested)

    def _add_neighbours(self) -> bool:
        """Give lines to the peaks that pull a disturbed line, though they are not among the k."""
        found, record, has_changed = self.found, self.found.record, False
        for _ in range(_NEIGHBOUR_PASSES * record.is_clean):
            is_pulled = found.having(Status.DISTURBED) & (found.sizes() >= _RIVAL * found.weakest())
            if not len(centres := np.rint(found.places[is_pulled]).astype(np.int64)):
                break
            rows = found.left.spectra(centres - PATCH - 1, np.ones_like(centres), 2 * PATCH + 3)
            sizes = np.abs(tapered(rows))
            tops, heights = sizes.argmax(axis=1), sizes.max(axis=1)
            # Its own misfit is highest close to it, and reaches as far on the other side.
            own = np.maximum(sizes[:, PATCH - 1 : PATCH + 2].max(axis=1), sizes[:, ::-1][np.arange(len(tops)), tops])
            places = np.unique((centres + tops - PATCH)[heights > LOBE * own])
            places = places[np.diff(places, prepend=-np.inf) > LOBE].astype(float)
            if not self._add_lines(self._new_places(Peaks(places, places + np.inf))):
                break
            has_changed = True
        return has_changed

    def _add_lines(self, places: Floats, keeps_trials: bool = False) -> bool:
        found, record = self.found, self.found.record
        if not len(places):
            return False
        new = free_lines(record.frequencies_at(places), self.wish.damped)
        before, judged = found.model, self._judged
        found.replace(found.having(), new, Status.ON_TRIAL)
        found.model = record.at_best_aliases(before, new, self.wish)
        self._judge(keeps_trials)
        own = [found.known[each] for each in new.ids.tolist() if each in found.known]
        if not record.is_local and any(each.status is not Status.ON_TRIAL for each in own):
            # Its sidelobes may have been the floor of those that failed.
            self._refused_peaks = []
        self._refused_peaks += places.tolist()
        if not own and np.array_equal(found.model.lines.ids, before.lines.ids):
            found.model, self._judged = before, judged
            return False
        return True

    def _new_places(self, peaks: Peaks) -> Floats:
        """The highest of the peaks that belong to no tone yet, and could be among the k."""
        found, wish, (places, heights) = self.found, self.wish, peaks
        record, lines = found.record, found.model.lines
        is_wanted = np.abs(places) >= SLOW - 0.5
        # A peak that is a few bins wide may be a decay of many e-folds.
        is_wanted &= heights > found.weakest() * (1 / (math.tau * NEAR) if wish.damped else _DISPLACES)
        if np.count_nonzero(~wish.covers(lines.frequencies)) > _MOST_OUTSIDE:
            is_wanted &= wish.covers(places / record.size)
        for band in found.envelopes:
            is_wanted &= (places < band.low - NEAR) | (places >= band.high + NEAR)
        places = places[is_wanted]
        if len(places):
            # Beside a disturbed line a peak may be its misfit, which is explained with its band.
            reaches = np.where(found.having(Status.CLEAR), LOBE - 0.5, LOBE + 0.5) * record.cell
            reaches += lines.half_widths() * record.size
            places = places[(np.abs(places[:, None] - found.places) > reaches).all(axis=1)]
            places = places[(np.abs(places[:, None] - self._refused_peaks) > 1).all(axis=1)]
        if len(places) > (most := wish.k + SPARE_LINES):
            is_inside = wish.covers(places / record.size)
            places = places[np.where(is_inside, is_inside.cumsum(), (~is_inside).cumsum()) <= most]
        return np.sort(places)

    def _add_companions(self) -> bool:
        """Look for a close neighbour of each clear line that leaves a little more than noise."""
        found, has_changed = self.found, False
        for line in found.model.lines.ids[found.having(Status.CLEAR)].tolist():
            own, lines = found.known.get(line), found.model.lines
            if own is None or own.is_explained or own.disturbance < _SUSPECT:
                continue
            own.is_explained, is_own = True, lines.ids == line
            place = float(found.places[is_own][0])
            is_near = np.abs(found.places - place) <= 2 * NEAR
            is_steady = not lines.has_decay[is_near].any() and abs(place) > 2 * SLOW
            if is_steady and found.sizes()[is_own][0] >= found.weakest():
                site = found.record.without(found.model.only(~is_near))
                if (more := with_companion(site, lines.take(is_near), place, own.floor)) is not None:
                    found.explain_by(is_near, more)
                    has_changed = True
        return has_changed

    def _merge_sidebands(self) -> bool:
        """Make one tone of clear lines that are the sidebands of a wobble."""
        found, has_changed = self.found, False
        is_clear = found.having(Status.CLEAR)
        ids, places, sizes = found.model.lines.ids[is_clear], found.places[is_clear], found.sizes()[is_clear]
        gaps = np.abs(places[:, None] - places)
        is_near = (gaps > 0) & (gaps < WANDER * np.abs(places[:, None]))
        is_near &= sizes**2 > FAINTEST * sizes[:, None] ** 2
        if not found.record.is_clean or is_near.sum(axis=1).max(initial=0) < 2:
            return False
        for i in np.argsort(-sizes).tolist():
            centre, line = round(places[i]), int(ids[i])
            if is_near[i].sum() < 2 or sizes[i] < _RIVAL * found.weakest() or line not in found.known:
                continue
            if found.known[line].status is not Status.CLEAR:
                continue
            if any(low <= centre < high for low, high in self._not_wobbling):
                continue
            gap = math.ceil(gaps[i, is_near[i]].min())
            whole, is_one = wobble_around(found.record, centre - LOBE, centre + LOBE + 1, gap)
            self._not_wobbling.append(whole)
            has_changed |= is_one and explain_wobble(found, line, whole)
        return has_changed

    def _explain_bands(self, prospects: Prospects) -> bool:
        """Take the lines that leave more than noise, the humps and the highest peak in turn."""
        found, size, before = self.found, self.found.record.size, self.found.envelopes
        sites: list[tuple[float, Callable[[], bool]]] = []
        lines = found.model.lines
        for line, place, size_of_line in zip(
            lines.ids.tolist(), found.places.tolist(), found.sizes().tolist(), strict=True
        ):
            own = found.known[line]
            is_open = own.status is Status.DISTURBED or (own.status is Status.ON_TRIAL and own.misfit)
            if is_open and abs(place) >= SLOW - 0.5 and self.wish.covers(place / size):
                sites.append((math.sqrt(size_of_line**2 + own.misfit), partial(self._at_line, line)))
        for low, high, power in _strongest(prospects.humps, self.wish, size):
            # A decay of this width starts so much higher than a steady tone of its power.
            strength = power * (math.pi * (high - low) if self.wish.damped else 1)
            sites.append((math.sqrt(strength), partial(self._at_hump, low, high, power)))
        for place, height in zip(*prospects.highest, strict=True):
            if not self._highest_has_failed and self.wish.covers(place / size):
                sites.append((float(height), partial(self._at_highest, place, height)))
        has_changed = False
        for strength, explain in sorted(sites, key=lambda site: -site[0]):
            if strength < _RIVAL * found.weakest():
                break
            has_changed |= explain()
        if found.envelopes is not before and len(found.envelopes) > found.record.is_local:
            self._refit_envelopes()
        return has_changed

    def _at_line(self, line: int) -> bool:
        own = self.found.known.get(line)
        if own is None or own.status not in (Status.DISTURBED, Status.ON_TRIAL):
            return False
        place = float(self.found.places[self.found.model.lines.ids == line][0])
        if not explain_line(self.found, line):
            self._refused_peaks.append(place)
        return True

    def _at_hump(self, low: int, high: int, power: float) -> bool:
        found, size = self.found, self.found.record.size
        if self._patience <= 0 or any(_is_alike((low, high), each) for each in self._refused_humps):
            return False
        if any(each.low <= low and high <= each.high for each in found.envelopes):
            return False
        powers = np.abs(found.left.spectrum(low, high)) ** 2
        # Tones that were found since the survey may have been most of it.
        if powers.sum() < power / 2:
            return False
        self._refused_humps.append((low, high))
        place, middle = low + int(powers.argmax()), low + np.arange(len(powers)) @ powers / powers.sum()
        if abs(place) < SLOW - 0.5:
            return False
        if _is_crowd(found.left.spectrum(low - 1, high + 1), self._known_power(low, high)):
            return False
        # What is left of a long comb is as strong as many teeth, but is no tone.
        is_comb_likely = found.model.lines.size > self.wish.k + SPARE_LINES
        if is_comb_likely and powers.max() < (_DISPLACES * found.weakest()) ** 2:
            if len(steady_summits(found.left, place)):
                return False
        # A hump that is centred on a stronger tone is that tone's pedestal.
        lines = found.model.lines.take(found.having(Status.CLEAR, Status.VOUCHED)).plus(found.banded.lines)
        bands = [found.known[each].band for each in lines.ids.tolist()]
        sizes = np.array([each.amplitude**2 if each else 0.0 for each in bands])
        sizes = np.maximum(sizes, lines.mean_squares(found.record.n))
        sizes *= np.abs(lines.frequencies * size - middle) < (high - low) / 4
        if sizes.max(initial=0) > powers.sum():
            host = lines.take([sizes.argmax()])
            line, bare = int(host.ids[0]), host._replace(amplitudes=0 * host.amplitudes)
            others = tuple(each for each in found.envelopes if each.line != line)
            shift = (middle - host.frequencies[0] * size) / (1 + sizes.max() / powers.sum())
            if abs(shift) > 1 and high - low > 2 * WANDER * abs(middle):
                return False
            pedestal = extent_of(found.left, bare, others, 0, (low, high))
            if not (pedestal.is_narrow and pedestal.stands_clear(found.record, FALSE_ALARM)):
                return False
            if found.known[line].status is Status.WITHIN_BAND:
                return False
            found.undo_bands({line})
            return explain_line(found, line, kept=(low, high)) or True
        is_at_edge = any(e.low - LOBE <= place < e.high + LOBE for e in found.envelopes)
        is_own = not is_at_edge and not self._is_skirt(low, high, float(powers.sum()))
        if is_own and explain_peak(found, place, (high - low) // 2):
            return True
        self._patience -= is_own
        return self._extend(low, high, power)

    def _is_skirt(self, low: int, high: int, power: float) -> bool:
        """Whether a range of bins only stands out because envelopes have been taken from beside it.

        With those left in, a tone of its own has a valley on both sides, with the taper or without.
        """
        found, width = self.found, max((high - low) // 2, LOBE)
        if not found.envelopes:
            return False
        shown = with_noise(found.whole, found.model.plus(found.banded.lines))
        for band in (each.band for each in found.known.values() if each.band is not None):
            # A tone that starts or stops has sidelobes, which are this low, and alike on both sides.
            twice, size = round(2 * band.frequency * shown.size), shown.size
            most = band.amplitude**2 * band.width * size / (low + high - twice) ** 2 if low + high != twice else 0
            if most * (high - low) > power:
                mirrored = shown.spectrum(twice - high, twice - low)
                if 2 * np.vdot(mirrored, mirrored).real > power > np.vdot(mirrored, mirrored).real / 2:
                    return True
        # A few bins stand for each cell, which is half as wide as the range.
        stride, first = max(width // _BINS_A_CELL, 1), (low + high) // 2 - _SKIRT_CELLS * width
        starts = (first + width * np.arange(2 * _SKIRT_CELLS))[:, None] + stride * np.arange(min(width, _BINS_A_CELL))
        values = shown.spectra(starts.ravel() - 1, np.ones(starts.size, np.int64), 3)
        cells = (np.abs([values[:, 1], tapered(values)[:, 0]]) ** 2).reshape(2, *starts.shape).mean(axis=-1)
        below, own, above = np.split(cells, [_SKIRT_CELLS - 1, _SKIRT_CELLS + 1], axis=1)
        valleys = np.maximum(below.min(axis=1), above.min(axis=1))
        return not np.any(own.mean(axis=1) > _ABOVE_VALLEY * valleys)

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
                return explain_line(found, envelope.line, kept=kept) or True
        return False

    def _known_power(self, low: int, high: int) -> float:
        """Of the tones that have been found in a range of bins, but for the strongest."""
        found, size = self.found, self.found.record.size
        places, bands = found.places, (each.band for each in found.known.values() if each.band)
        sizes = found.sizes()[(low <= places) & (places < high)].tolist()
        sizes += [each.amplitude for each in bands if low <= each.frequency * size < high]
        return sum(each**2 for each in sorted(sizes)[:-1])

    def _at_highest(self, place: float, height: float) -> bool:
        """Its floor may be its own skirts, or the other teeth of a comb."""
        found = self.found
        left = abs(found.left.spectrum(round(place), round(place) + 1)[0])
        is_refused = any(low <= place < high for low, high in self._refused_humps)
        if left < height / 2 or not found.record.is_clean:
            return False
        if any(each.low - NEAR <= place < each.high + NEAR for each in found.envelopes):
            return False
        if np.any(np.abs(found.places - place)[found.model.lines.ids != OFFSET] < LOBE):
            return False
        if self._is_skirt(round(place) - LOBE, round(place) + LOBE + 1, 4 * height**2):
            return False
        if explain_comb(found, round(place)):
            return True
        is_found = abs(place) >= SLOW - 0.5 and not is_refused and explain_peak(found, place, 0)
        self._highest_has_failed = not is_found and abs(place) >= SLOW - 0.5
        return is_found

    def _refit_envelopes(self) -> None:
        """A band has taken in the skirts of tones that were found after it, and gaps and folding
        mix the bands. So they are fitted together, and those that change are measured again."""
        found, before = self.found, self.found.envelopes
        noise = min(found.known[each.line].noise for each in before)
        found.set_banded(fit_envelopes(found.whole.without(found.model), found.banded, noise))
        for old, new in zip(before, found.envelopes, strict=True):
            own, change = found.known[new.line], new.coefficients - old.coefficients
            assert own.band is not None
            if np.vdot(change, change).real > (_REMEASURED * own.band.amplitude) ** 2:
                line = found.banded.lines.take(found.banded.lines.ids == new.line)
                own.band = measure_band(found.record, line, new, own.noise)

    def _settle_slow(self) -> bool:
        found, record = self.found, self.found.record
        lines, away = found.model.lines, np.abs(found.places)
        is_open = (away < SLOW - 0.5) & (lines.ids != OFFSET) & ~found.having(Status.VOUCHED)
        is_open |= lines.among(self._slow_lines)
        is_near = (away < SIDE + SLOW) | (not record.is_local)
        neighbours = set(lines.ids[is_near & ~is_open].tolist())
        neighbours |= {e.line for e in found.envelopes if not record.is_local or abs(e.low) < SIDE}
        if neighbours == self._slow_neighbours:
            return False
        self._slow_neighbours = neighbours
        is_base = (away < 2 * SLOW) & ~is_open
        rest = Model(lines.take(~is_base & ~is_open))
        base = Model(lines.take(is_base))
        site, least = record.without(rest), _RIVAL * found.weakest()
        settled = settle_slow(site, base, found.emptied(rest), self.wish, least)
        new = settled.lines.take(~settled.lines.among(set(base.lines.ids.tolist())))
        if not (new.size or is_open.any() or len(settled.trend) or len(found.model.trend)):
            return False
        found.replace(is_open, new, Status.ON_TRIAL)
        self._slow_lines = set(new.ids[np.abs(new.frequencies) * record.size < 2 * SLOW].tolist())
        for each in self._slow_lines:
            found.known[each].status = Status.VOUCHED
        found.model = settled.plus(rest.lines)
        if new.size or is_open.any():
            self._judge()
        return True


def _strongest(humps: Humps, wish: Wish, size: int) -> list[tuple[int, int, float]]:
    """Those that reach into the caller's band, and lie far enough from 0 to be tones."""
    lows, highs, powers = humps
    is_wanted = (lows <= wish.band[1] * size) & (highs >= wish.band[0] * size)
    is_wanted &= np.abs(lows + highs) > 2 * (highs - lows)
    return list(zip(*(each[is_wanted].tolist() for each in humps), strict=True))


def _is_crowd(values: Complexes, known_power: float) -> bool:
    """Whether much of a hump is in narrow peaks of its own: those that are left in these
    coefficients, and those that have been taken out."""
    if len(values) < 2 * SIDE + 2:
        return False
    powers = np.abs(tapered(values)) ** 2 / TAPER_GAIN
    rows = powers[: len(powers) // (2 * SIDE) * 2 * SIDE].reshape(-1, 2 * SIDE)
    rows = rows[:: len(rows) // SIDE + 1]
    medians = np.partition(rows, SIDE)[:, SIDE, None]
    share = rows.sum(where=rows > _SPIKE * medians) / (rows.sum() + 1e-300)
    total = float(powers.sum())
    return bool(share * total + known_power > _CROWDED * (total + known_power))


def _is_alike(first: tuple[int, int], second: tuple[int, int]) -> bool:
    """Whether two ranges of bins share most of each."""
    shared = min(first[1], second[1]) - max(first[0], second[0])
    return 2 * shared >= max(first[1] - first[0], second[1] - second[0])
