"""Which peaks of a spectrum get lines. Those are fitted together, and then tested."""

import math

import numpy as np

from ..._types import Floats
from ._candidates import RIVAL, Candidates, Status
from ._explain import explain_wobble
from ._extent import WANDER
from ._floor import NEAR, SLOW
from ._judge import judge
from ._model import free_lines
from ._patches import PATCH
from ._record import LOBE, Peaks, Prospects, tapered
from ._simple import with_companion
from ._wobble import FAINTEST, wobble_around

# Lines past the k-th that a round adds. Unfitted, they would pull the others.
_SPARE_LINES = 4
# A peak displaces the k-th tone only if it is this much higher: equal teeth would take turns.
_DISPLACES = 1.02
# Lines outside the caller's band that are fitted, so that they do not leak into it.
_MOST_OUTSIDE = 64
_NEIGHBOUR_PASSES = 3
# The share of a disturbance from which a line is suspected of hiding another.
_SUSPECT = 0.5


class PeakTrials:
    """The peaks that a search has tried. Each method says whether it changed the model."""

    def __init__(self, found: Candidates) -> None:
        self.found = found
        self.tried: list[float] = []
        self._not_wobbling: list[tuple[int, int]] = []

    def add_peaks(self, prospects: Prospects) -> bool:
        found = self.found
        places = self._new_places(prospects.peaks)
        is_untested = not len(places) and not found.record.is_clean
        if is_untested and found.having(Status.ON_TRIAL).sum() < _SPARE_LINES:
            # Its own sidelobes, and those of a few more, may be all of its floor.
            places = self._new_places(prospects.highest)
        return self._add_lines(places, keeps_trials=is_untested)

    def add_neighbours(self) -> bool:
        """Give lines to the peaks that pull a disturbed line, though they are not among the k."""
        found, has_changed = self.found, False
        for _ in range(_NEIGHBOUR_PASSES * found.record.is_clean):
            if not (is_pulled := found.having(Status.DISTURBED)).any():
                break
            is_pulled &= found.sizes() >= RIVAL * found.weakest()
            centres = np.rint(found.places[is_pulled]).astype(np.int64)
            rows = found.left.spectra(centres - PATCH - 1, np.ones_like(centres), 2 * PATCH + 3)
            places: list[float] = []
            for centre, sizes in zip(centres.tolist(), np.abs(tapered(rows)).tolist(), strict=True):
                top = sizes.index(max(sizes))
                # Its own misfit is highest close to it, and reaches as far on the other side.
                own = max(*sizes[PATCH - 1 : PATCH + 2], sizes[-1 - top])
                if sizes[top] > 2 * own and all(
                    abs(centre + top - PATCH - p) > LOBE for p in places
                ):
                    places.append(float(centre + top - PATCH))
            peaks = Peaks(np.array(places), np.full(len(places), math.inf))
            if not places or not self._add_lines(self._new_places(peaks)):
                break
            has_changed = True
        return has_changed

    def add_companions(self) -> bool:
        """Look for a close neighbour of each clear line that leaves a little more than noise."""
        found, has_changed = self.found, False
        for line, place, power in found.tones():
            own = found.known.get(line)
            if own is None or own.status is not Status.CLEAR or own.is_explained:
                continue
            if own.disturbance < _SUSPECT or abs(place) < 2 * SLOW or power < found.weakest() ** 2:
                continue
            own.is_explained, is_near = True, np.abs(found.places - place) <= 2 * NEAR
            if not (lines := found.model.lines.take(is_near)).has_decay.any():
                site = found.record.without(found.model.only(~is_near))
                if (more := with_companion(site, lines, place, own.floor)) is not None:
                    found.explain_by(is_near, more)
                    has_changed = True
        return has_changed

    def merge_sidebands(self) -> bool:
        """Make one tone of clear lines that are the sidebands of a wobble."""
        found, has_changed = self.found, False
        clear = [each for each in found.tones() if found.known[each[0]].status is Status.CLEAR]
        if len(clear) < 3 or not found.record.is_clean:
            return False
        _, places, powers = np.array(clear).T
        gaps = np.abs(places[:, None] - places)
        is_near = (gaps > 0) & (gaps < WANDER * np.abs(places[:, None]))
        is_near &= powers > FAINTEST * powers[:, None]
        (carriers,) = (is_near.sum(axis=1) > 1).nonzero()
        for i in carriers[np.argsort(-powers[carriers])].tolist():
            line, centre = clear[i][0], round(places[i])
            if line not in found.known or found.known[line].status is not Status.CLEAR:
                continue
            if any(low <= centre < high for low, high in self._not_wobbling):
                continue
            if powers[i] + powers[is_near[i]].sum() < (RIVAL * found.weakest()) ** 2:
                continue
            gap = math.ceil(gaps[i, is_near[i]].min())
            whole, is_one = wobble_around(found.record, centre - LOBE, centre + LOBE + 1, gap)
            self._not_wobbling.append(whole)
            has_changed |= is_one and explain_wobble(found, line, whole)
        return has_changed

    def _add_lines(self, places: Floats, keeps_trials: bool = False) -> bool:
        found, record = self.found, self.found.record
        if not len(places):
            return False
        new = free_lines(record.frequencies_at(places), found.wish.damped)
        before, judged = found.model, found.judged
        found.add(new)
        found.model = record.at_best_aliases(before, new, found.wish) or found.model
        judge(found, keeps_trials)
        own = [found.known[each] for each in new.ids.tolist() if each in found.known]
        if not record.is_local and any(each.status is not Status.ON_TRIAL for each in own):
            # Its sidelobes may have been the floor of those that failed.
            self.tried = []
        self.tried += places.tolist()
        if not own and np.array_equal(found.model.lines.ids, before.lines.ids):
            found.model, found.judged = before, judged
            return False
        return True

    def _new_places(self, peaks: Peaks) -> Floats:
        """The highest of the peaks that belong to no tone yet, and could be among the k."""
        found, wish, (places, heights) = self.found, self.found.wish, peaks
        record, lines = found.record, found.model.lines
        # A peak that is a few bins wide may be a decay of many e-folds.
        least = found.weakest() * (1 / (math.tau * NEAR) if wish.damped else _DISPLACES)
        if not len(places := places[(heights > least) & (np.abs(places) >= SLOW - 0.5)]):
            return places
        if np.count_nonzero(~wish.covers(lines.frequencies)) > _MOST_OUTSIDE:
            places = places[wish.covers(places / record.size)]
        # Beside a disturbed line a peak may be its misfit, which is explained with its band.
        reaches = np.where(found.having(Status.CLEAR), LOBE - 0.5, LOBE + 0.5) * record.cell
        reaches = np.append(reaches + lines.half_widths() * record.size, [1.0] * len(self.tried))
        taken = np.append(found.places, self.tried)
        if found.envelopes:
            lows, highs = np.array([(each.low, each.high - 1) for each in found.envelopes]).T
            taken = np.append(taken, (lows + highs) / 2)
            reaches = np.append(reaches, (highs - lows) / 2 + NEAR)
        most, chosen = wish.k + _SPARE_LINES, []
        # As many again may lie outside the caller's band. A noisy record has thousands of peaks.
        is_inside = wish.covers(places / record.size)
        for some in places[is_inside], places[~is_inside]:
            some = some[: most + 3 * len(taken) + int(reaches[reaches > 2 * NEAR].sum())]
            chosen.append(some[(np.abs(some[:, None] - taken) > reaches).all(axis=1)][:most])
        return np.sort(np.concatenate(chosen))
