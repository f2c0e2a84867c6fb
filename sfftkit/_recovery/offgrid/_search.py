"""The search for tones, energy first: it proposes, decides and stops.

Each round takes three steps on what the model leaves. Peaks get lines, which are fitted together
and then tested. The lowest bins are settled between a trend and slow tones. And bands that no line
explains are taken in turn, the strongest first. What cannot be among the k is never fitted.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ._bands import measure_band
from ._candidates import RIVAL, Candidates, Status
from ._dense import DenseRecord
from ._explain import explain_line
from ._fit import fit, fit_envelopes
from ._floor import SIDE, SLOW, critical_ratio
from ._humps import HumpTrials
from ._judge import judge
from ._model import NO_LINES, OFFSET, Model
from ._peaks import PeakTrials
from ._record import NO_PEAKS, WIDE_HUMP, Prospects, Record
from ._repeats import repeating
from ._slow import has_slow_power, settle_slow
from ._sparse import SparseRecord
from ._trend import most_terms
from ._uneven import UnevenRecord
from ._wish import Wish

# The share of the power that passes the test which a peak needs before it is fitted.
_PROPOSED = 0.7
# The change to an envelope, over its tone's amplitude, that is worth measuring it again.
_REMEASURED = 0.01
_MOST_ROUNDS = 16
# The share of a hump's bins that stand out, if it is a band and no row of lines.
_SOLID = 0.75


def search(
    record: Record, wish: Wish, start: Model | None = None, is_hasty: bool = False
) -> Candidates:
    """The tones of a record, perhaps from some lines that are known already.

    A hasty search fits only lines, and ends with the first that prove `DISTURBED`.
    """
    return _Search(record, wish, start, is_hasty).run()


class _Search:
    """Each step says whether it changed the model."""

    def __init__(self, record: Record, wish: Wish, start: Model | None, is_hasty: bool) -> None:
        self.found, self.wish, self._is_hasty = Candidates(record, wish, start), wish, is_hasty
        self._peaks, self._humps = PeakTrials(self.found), HumpTrials(self.found)
        self._contrast = _PROPOSED * float(critical_ratio(SIDE, record.n, wish.false_alarm))
        self._has_repeats = False
        self._slow_lines: set[int] = set()
        self._slow_neighbours: set[int] | None = None
        if start is not None:
            judge(self.found)

    def run(self) -> Candidates:
        found, record = self.found, self.found.record
        # A complete record has been surveyed already, and the taper hides the trend from that.
        prospects = self._prospects() if record.is_local else None
        self._has_repeats = self._take_repeats()
        if self._has_repeats:
            prospects = None
        elif not len(found.model.trend) and has_slow_power(found.left):
            # Its skirts would pull every line.
            found.model = fit(
                record, found.model.with_degree(most_terms(record.n_samples)), 0
            ).model
        for _ in range(_MOST_ROUNDS + (0 if record.is_clean else self.wish.k)):
            prospects, surveyed = prospects or self._prospects(), set(found.known)
            has_changed = self._explain_wide_humps(prospects, surveyed)
            has_changed |= self._peaks.add_peaks(prospects)
            has_changed |= self._peaks.add_neighbours()
            has_changed |= not self._has_repeats and self._settle_slow()
            if self._is_hasty and record.is_clean and found.having(Status.DISTURBED).any():
                return found
            # Sidelobes of a tone that has no line yet may be what disturbs another.
            if not self._is_hasty and (record.is_clean or not has_changed):
                has_changed |= self._peaks.merge_sidebands()
                has_changed |= self._explain_bands(prospects, surveyed)
                has_changed |= self._peaks.add_companions()
            if not has_changed and not self._take_obvious():
                break
            if found.model is not found.judged:
                judge(found)
            if self._leaves_too_little():
                break
            prospects = None
        if (is_failed := found.having(Status.ON_TRIAL)).any():
            found.replace(is_failed, NO_LINES, Status.ON_TRIAL)
        if found.judged is None or is_failed.any():
            judge(found)
        return found

    def _leaves_too_little(self) -> bool:
        """Whether all that settled lines leave of some samples has less power than the k-th."""
        found = self.found
        if found.record.is_local or self.wish.damped:
            return False
        is_settled = not found.having(Status.DISTURBED, Status.ON_TRIAL).any()
        return is_settled and found.left.mean_square() * found.record.gain < found.weakest() ** 2

    def _take_repeats(self) -> bool:
        """Start from the harmonics of a waveform of a few cycles, if the record is one."""
        found = self.found
        if self._is_hasty or self.wish.damped or found.model.lines.size > 1:
            return False
        if (model := repeating(found.record, self.wish.false_alarm)) is None:
            return False
        found.model = model.only(model.lines.ids == OFFSET)
        found.replace(
            np.zeros(1, bool), model.lines.take(model.lines.ids != OFFSET), Status.VOUCHED
        )
        judge(found)
        return True

    def _take_obvious(self) -> bool:
        left = self.found.left
        if not (left.is_clean and isinstance(left, DenseRecord | UnevenRecord)):
            return False
        return self._humps.take_obvious(left.survey(self.found.weakest()))

    def _prospects(self) -> Prospects:
        found = self.found
        # A short decay starts far above the steady tone of its power.
        least = RIVAL * found.weakest() / (found.record.n**0.5 if self.wish.damped else 1)
        return found.left.prospects(self._contrast, least)

    def _explain_wide_humps(self, prospects: Prospects, surveyed: set[int]) -> bool:
        """Take the wide humps that are stronger than any other peak, before their own peaks get
        lines: those are dear to fit to the samples of a table."""
        found = self.found
        if self._is_hasty or not isinstance(found.record, SparseRecord) or self.wish.damped:
            return False
        humps = found.record.humps(_SOLID)
        # Gaps give a steady tone a hump.
        is_wide = (humps.highs - humps.lows > WIDE_HUMP) & (not found.record.has_gaps)
        places, heights = prospects.peaks
        is_inside = (humps.lows[is_wide, None] <= places) & (places < humps.highs[is_wide, None])
        is_wide &= humps.powers > heights[~is_inside.any(axis=0)].max(initial=0) ** 2
        return self._explain_bands(Prospects(NO_PEAKS, humps.take(is_wide), NO_PEAKS), surveyed)

    def _explain_bands(self, prospects: Prospects, surveyed: set[int]) -> bool:
        """Take the lines that leave more than noise, the humps and the highest peak in turn."""
        found, wish, size = self.found, self.wish, self.found.record.size
        sites: list[tuple[float, Callable[[], bool]]] = []
        for line, place, power in found.tones():
            own = found.known[line]
            is_open = own.status in (Status.DISTURBED, Status.ON_TRIAL) and own.misfit > 0
            if is_open and abs(place) >= SLOW - 0.5 and wish.covers(place / size):
                sites.append((power + own.misfit, partial(self._at_line, line, place)))
        for low, high, top, power in zip(*(each.tolist() for each in prospects.humps), strict=True):
            if low <= wish.band[1] * size and high >= wish.band[0] * size:
                # A decay of this width starts so much higher than a steady tone of its power.
                strength = power * (math.pi * (high - low) if wish.damped else 1)
                sites.append(
                    (strength, partial(self._humps.try_hump, low, high, top, power, surveyed))
                )
        for place, height in zip(*(each.tolist() for each in prospects.highest), strict=True):
            if wish.covers(place / size):
                sites.append((height**2, partial(self._humps.try_highest, round(place), height)))
        has_changed, before = False, found.envelopes
        for power, explain in sorted(sites, key=lambda site: -site[0]):
            if power < (RIVAL * found.weakest()) ** 2:
                break
            has_changed |= explain()
        if found.envelopes is not before and len(found.envelopes) > found.record.is_local:
            self._refit_envelopes()
        return has_changed

    def _at_line(self, line: int, place: float) -> bool:
        own = self.found.known.get(line)
        if own is None or own.status not in (Status.DISTURBED, Status.ON_TRIAL):
            return False
        explain_line(self.found, line)
        self._peaks.tried.append(place)
        return True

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
        """Choose the trend and the slow lines anew, if the tones around them have changed."""
        found, record = self.found, self.found.record
        lines, away = found.model.lines, np.abs(found.places)
        is_open = (away < SLOW - 0.5) & ~found.having(Status.VOUCHED) | lines.among(
            self._slow_lines
        )
        is_near = (away < SIDE) | (not record.is_local)
        neighbours = set(lines.ids[is_near & ~is_open].tolist())
        neighbours |= {e.line for e in found.envelopes if not record.is_local or abs(e.low) < SIDE}
        if neighbours == self._slow_neighbours:
            return False
        self._slow_neighbours = neighbours
        if not (is_open.any() or len(found.model.trend) or has_slow_power(found.left)):
            return False
        is_base = (away < 2 * SLOW) & ~is_open
        rest, base = Model(lines.take(~is_base & ~is_open)), Model(lines.take(is_base))
        site, least = record.without(rest), RIVAL * found.weakest()
        settled = settle_slow(site, base, found.emptied(rest), self.wish, least)
        new = settled.lines.take(~settled.lines.among({OFFSET, *base.lines.ids.tolist()}))
        if not (new.size or is_open.any() or len(settled.trend) or len(found.model.trend)):
            return False
        found.replace(is_open, new, Status.ON_TRIAL)
        self._slow_lines = set(new.ids[np.abs(new.frequencies) * record.size < 2 * SLOW].tolist())
        for each in self._slow_lines:
            found.known[each].status = Status.VOUCHED
        found.model = settled.plus(rest.lines)
        if new.size or is_open.any():
            judge(found)
        return True
