"""The search: propose the residual's peaks, fit everything together, accept what passes the test.

After Mamandipoor, Ramasamy and Madhow, "Newtonized Orthogonal Matching Pursuit". A line whose own
residual passes the test is given a decay, then steady neighbours, and failing those a width.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._types import Floats, Ints
from . import _thresholds as limits
from ._combs import try_comb, try_strongest
from ._edges import settle_nyquist, settle_trend
from ._fit import fit
from ._floor import PLAIN, TAPERED, Floor, floor_at_lines
from ._humps import decay_for, significant_humps
from ._model import (
    Lines,
    Mask,
    Model,
    Wish,
    half_widths,
    heights,
    is_accepted,
    is_offset,
    new_lines,
    strongest,
)
from ._thresholds import LOBE, NEAR, SIDE
from ._trend import most_terms
from ._unsteady import absorbed, make_unsteady, mimicking
from ._view import Peaks, View


class Pursuit:
    """One search of one view. Each step says whether it changed the model."""

    def __init__(self, view: View, wish: Wish, model: Model) -> None:
        self.view, self.wish, self.model = view, wish, model
        self._refused: Floats = np.zeros(0)
        self._tried: set[tuple[int, int]] = set()
        self._is_trend_settled = False

    def run(self) -> Model:
        steps = self._judge, self._add_peaks, self._refresh, self._add_humps, self._add_untested, self._settle
        for _ in range(limits.MAX_ROUNDS + self.wish.k // limits.SPARE_LINES):
            self.model = fit(self.view, self.model)
            if not any(step() for step in steps):
                return self.model
        self.model = fit(self.view, self.model)
        self._judge()
        return fit(self.view, self.model)

    @property
    def _places(self) -> Floats:
        return self.model.lines["frequency"] * self.view.size

    def _judge(self) -> bool:
        """Drop the lines and the decays that fail the test, and see whether there is a trend."""
        if self._drop_coinciding():
            return True
        view, lines = self.view, self.model.lines
        floor = self.floor = floor_at_lines(view, self.model)
        once = floor.critical_once()
        lines["critical"] = np.minimum(lines["critical"], floor.for_fitted(floor.critical()))
        is_constant = is_offset(lines)
        lines["critical"][is_constant] = once[PLAIN, is_constant]
        if self._needs_trend(floor.powers[PLAIN, is_constant][0], once[PLAIN, is_constant][0]):
            self.model = self.model.with_degree(most_terms(view.n_samples))
            return True
        if not self.wish.damped and (is_idle := self._idle_decays(floor.for_fitted(once))).any():
            lines["frequency"][is_idle] = lines["anchor"][is_idle]
            lines["decay"][is_idle] = lines["has_decay"][is_idle] = 0
            return True
        is_kept = is_accepted(lines) | is_constant
        if not is_kept.all():
            self._refuse(lines["anchor"][~is_kept] * view.size)
            self.model = self.model.only(is_kept)
        return not is_kept.all()

    def _needs_trend(self, around_zero: Floats, critical: float) -> bool:
        if self._is_trend_settled or len(self.model.trend) or not most_terms(self.view.n_samples):
            return False
        if self.view.cell > 1:
            around_zero = np.abs(self.view.spectrum(self.model, np.arange(-SIDE, SIDE + 1))) ** 2
        return bool(np.nanmax(around_zero[SIDE - 2 : SIDE + 3]) > critical)

    def _idle_decays(self, critical: Floats) -> Mask:
        """Those that are not significant, or leave too much of what a steady tone would."""
        lines = self.model.lines
        if not lines["has_decay"].any():
            return lines["has_decay"]
        steady = heights(lines, self.view.n, False) ** 2
        gained = np.maximum(lines["power"] - steady, 0)
        left = self.floor.middle(int(NEAR))[PLAIN] * self.floor.cells / self.view.cell
        excess = left - self.floor.sides[TAPERED].min(axis=-1) * (2 * NEAR + 1) * self.floor.cells
        is_poor = excess > np.maximum(limits.DECAY_SHARE * gained, lines["critical"])
        return lines["has_decay"] & (is_poor | (lines["decay_power"] < critical))

    def _drop_coinciding(self) -> bool:
        """Of two lines that no record could tell apart, or within each other's widths, one stays."""
        lines, n = self.model.lines, self.view.n
        gaps, widths = np.diff(lines["frequency"]) * n, half_widths(lines) * n
        if self.wish.damped:
            is_same = np.hypot(gaps, np.diff(lines["decay"]) * n / math.tau) < limits.CLOSEST
        else:
            is_same = gaps < limits.CLOSEST + widths[1:] + widths[:-1]
        (pairs,) = (is_same & ~is_offset(lines[1:]) & ~is_offset(lines[:-1])).nonzero()
        if not len(pairs):
            return False
        # The one that has been there longer has the lower critical power.
        is_first_kept = lines["critical"][pairs] <= lines["critical"][pairs + 1]
        is_kept = np.ones(len(lines), bool)
        is_kept[pairs + is_first_kept] = False
        lines["amplitude"][pairs + ~is_first_kept] = 0
        self._refused = np.append(self._refused, lines["anchor"][~is_kept] * self.view.size)
        self.model = self.model.only(is_kept)
        return True

    def _make_unsteady(self, places: Floats) -> bool:
        self.model = make_unsteady(self.view, self.model, self.wish, places, self.view.cell)
        return len(places) > 0

    def _refuse(self, places: Floats) -> None:
        self._refused = np.concatenate([self._refused, places, places])

    def _least_height(self) -> tuple[Ints, float]:
        """The k strongest lines, and the height of a peak that could displace one."""
        top, weakest = strongest(self.model.lines, self.view.n, self.wish)
        # A peak that is a few bins wide may be a decay of many e-folds.
        decay = math.tau * NEAR if self.wish.damped else 1
        return top, limits.RIVAL * weakest / decay

    def _add_peaks(self) -> bool:
        view, (tops, least) = self.view, self._least_height()
        peaks, new = self._significant_peaks(self._places[tops], least)
        is_added, unsteady, has_changed = self._consult_hosts(peaks, new, tops)
        is_inside = self.wish.covers(new["frequency"])
        for is_alike in is_inside, ~is_inside:
            is_added &= np.cumsum(is_added & is_alike) * is_alike <= self.wish.k + limits.SPARE_LINES
        for place in unsteady:
            if view.is_clean and self._try(try_comb, place):
                return True
        unsteady = np.append(unsteady, mimicking(view, self.model))
        if is_added.any():
            self.model = view.choose_aliases(self.model, new[is_added], self.wish)
        return self._make_unsteady(unsteady) or has_changed or bool(is_added.any())

    def _significant_peaks(self, tops: Floats, least: float) -> tuple[Peaks, Lines]:
        """The highest that pass the test and belong to no other tone, and a line for each."""
        view, peaks = self.view, self.view.peaks(self.model)
        is_wanted = np.abs(peaks.places) > LOBE - 0.5
        if least:
            is_near = np.abs(peaks.places[:, None] - tops).min(axis=1) < NEAR * view.cell
            is_wanted &= (peaks.heights > least) | is_near
        if np.count_nonzero(~self.wish.covers(self.model.lines["frequency"])) > limits.MOST_OUTSIDE:
            is_wanted &= self.wish.covers(peaks.places / view.size)
        peaks, start, count = peaks.take(is_wanted), 0, 2 * (self.wish.k + limits.SPARE_LINES) + SIDE
        below = self.model.with_parabola()
        while len((some := peaks.take(slice(start, start + count))).places):
            passes, criticals = Floor(view, below, some.places).test_peaks()
            (chosen,) = passes.nonzero()
            chosen = chosen[_is_no_sidelobe(view, some.take(chosen))]
            chosen = chosen[np.sum(np.abs(some.places[chosen, None] - self._refused) <= 1, axis=1) < 2]
            is_absorbed = absorbed(view, self.model, some.take(chosen))
            self._refuse(some.places[chosen[is_absorbed]])
            if len(chosen := chosen[~is_absorbed]):
                return some.take(chosen), self._lines_at(some.places[chosen], critical=criticals[chosen])
            start, count = start + count, 4 * count
        return some, new_lines([])

    def _lines_at(self, places: Floats, **fields: object) -> Lines:
        return new_lines(self.view.frequencies_at(places), has_decay=self.wish.damped, **fields)

    def _consult_hosts(self, peaks: Peaks, new: Lines, tops: Ints) -> tuple[Mask, Floats, bool]:
        """Decide for each line that leaves more than noise: a decay, neighbours, or a width.

        It returns which peaks become lines, the places of unsteady lines, and if a decay was freed.
        """
        view, lines, places = self.view, self.model.lines, self._places
        sizes, is_open = heights(lines, view.n, False), ~is_offset(lines) & (lines["spread"] == 0)
        reaches = NEAR * view.cell + 2 * half_widths(lines) * view.size
        is_near = (np.abs(peaks.places[:, None] - places) < reaches) & (peaks.heights[:, None] < sizes)
        is_near &= is_open
        has_host, hosts = is_near.any(axis=1), (is_near * sizes).argmax(axis=1)
        has_guest, is_top = np.zeros((2, len(lines)), bool)
        disturbances = self.floor.disturbances()
        has_guest[hosts[has_host & (disturbances[hosts] > limits.FLAT)]] = is_top[tops] = True
        # Until nothing stronger is left to fit, its sidelobes may be what disturbs a line.
        is_top &= view.is_clean or not len(new)
        is_disturbed = disturbances > np.where(lines["tries"] > 0, limits.CALM, limits.DISTURBED)
        is_host = has_guest | (is_disturbed & is_open & (is_top | (lines["tries"] > 0)))

        misfits = self.floor.middle(int(NEAR))[PLAIN] * self.floor.cells / view.cell
        may_decay = is_host & ~lines["has_decay"] & ~lines["had_decay"] & ~lines["is_pinned"]
        may_decay &= lines["decay_power"] > limits.DECAY_PROMISE * misfits
        lines["anchor"][may_decay] = lines["frequency"][may_decay]
        lines["has_decay"] |= may_decay
        lines["had_decay"] |= may_decay
        is_stuck = (lines["tries"] >= limits.PATIENCE) | (misfits > limits.PROGRESS * lines["misfit"])
        is_stuck |= self.floor.has_pedestal()
        goes_on = has_guest & ~may_decay & ~is_stuck
        lines["tries"] += goes_on
        lines["misfit"][goes_on] = misfits[goes_on]
        new["tries"] = lines["tries"][hosts] * has_host
        is_added = ~has_host | goes_on[hosts]
        # A line waits while anything changes beside it.
        changes = np.append(peaks.places[is_added], places[may_decay])
        is_waiting = np.any(np.abs(places[:, None] - changes) < 2 * reaches[:, None], axis=1)
        is_unsteady = is_host & ~may_decay & ~goes_on & (is_stuck | ~is_waiting)
        return is_added, places[is_unsteady], bool(may_decay.any())

    def _refresh(self) -> bool:
        rounding = self.view.rounding
        return self.view.refresh(self.model) and (self.view.rounding < rounding or self._add_peaks())

    def _add_humps(self) -> bool:
        """A broad peak is a decay, or a comb of steady tones, or one unsteady tone."""
        view, before = self.view, self.model
        for centre, cell, is_plain in significant_humps(view, before, self.wish, self._least_height()[1], self._tried):
            if is_plain and (line := decay_for(view, self.model, centre, cell)) is not None:
                self.model = self.model.plus(line)
            elif comb := try_comb(view, self.model, self.wish, centre):
                self.model = comb
            else:
                self.model = make_unsteady(view, self.model, self.wish, np.array([centre]), cell)
        return self.model is not before

    def _add_untested(self) -> bool:
        """Where many tones or their sidelobes make the floor, only a fit can lower it."""
        view, least, lines = self.view, self._least_height()[1], self.model.lines
        for place, height in zip(*view.untested(self.model), strict=True):
            is_skirt = (np.abs(self._places - place) < SIDE) & (lines["spread"] > 0)
            attempt = try_comb if view.is_clean else try_strongest
            if height > least and not is_skirt.any() and self._try(attempt, place):
                return True
        return False

    def _try(self, attempt: Callable[..., Model | None], place: float) -> bool:
        if (key := (round(place), 0)) in self._tried:
            return False
        self._tried.add(key)
        found = attempt(self.view, self.model, self.wish, place)
        self.model = found or self.model
        return found is not None

    def _settle(self) -> bool:
        before = self.model
        if len(before.trend) and not self._is_trend_settled:
            self._is_trend_settled = True
            self.model = settle_trend(self.view, before, self.wish)
        self.model = settle_nyquist(self.view, self.model)
        return self.model is not before


def _is_no_sidelobe(view: View, peaks: Peaks) -> Mask:
    shares = view.sidelobes(peaks.places[:, None] - peaks.places)
    if view.is_real:
        shares = np.maximum(shares, view.sidelobes(peaks.places[:, None] + peaks.places))
    return peaks.heights > 2 * np.tril(shares * peaks.heights, -1).max(axis=1, initial=0)
