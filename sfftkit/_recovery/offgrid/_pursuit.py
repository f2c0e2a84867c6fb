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
from ._floor import PLAIN, Floor, floor_at_lines, screen_peaks
from ._humps import decay_for, significant_humps
from ._model import Lines, Model, Wish, is_accepted, is_offset, new_lines, strongest
from ._thresholds import LOBE, NEAR, SIDE, SPARE_LINES
from ._trend import most_terms
from ._unsteady import absorbed, coinciding, idle_decays, make_unsteady, mimicking, treat_misfits
from ._view import Peaks, View


def pursue(view: View, wish: Wish, start: Model | None = None, is_hasty: bool = False) -> Floor:
    """The model that the search ends with, and the floor at its lines.

    A hasty search ends with the first lines that prove unsteady.
    """
    return _Pursuit(view, wish, start, is_hasty).run()


class _Pursuit:
    """Each step says whether it changed the model, which is then fitted again."""

    floor: Floor

    def __init__(self, view: View, wish: Wish, start: Model | None, is_hasty: bool) -> None:
        self.view, self.wish, self._is_hasty = view, wish, is_hasty
        self._refused: Floats = np.zeros(0)
        self._tried: set[tuple[int, int]] = set()
        self._is_trend_settled = False
        self._top, self._least = np.zeros(0, np.int64), 0.0
        self.model = start or view.first_model()
        peaks = view.peaks(self.model, None)
        known = self._places[~is_offset(self.model.lines)]
        is_new = np.all(np.abs(peaks.places[:, None] - known) > NEAR, axis=1)
        self._add(self._significant(peaks.take(is_new))[1])

    def run(self) -> Floor:
        steps = (
            self._judge,
            self._add_peaks,
            self._refresh,
            self._add_humps,
            self._add_untested,
            self._settle,
        )
        for _ in range(limits.MAX_ROUNDS + self.wish.k // SPARE_LINES):
            self.model = fit(self.view, self.model)
            if not any(step() for step in steps):
                return self.floor
            if self._is_hasty and self.model.lines["spread"].any():
                break
        return floor_at_lines(self.view, fit(self.view, self.model))

    @property
    def _places(self) -> Floats:
        return self.model.lines["frequency"] * self.view.size

    def _refuse(self, places: Floats, strikes: int = 2) -> None:
        """A place with two strikes is not proposed again."""
        self._refused = np.concatenate([self._refused, *[places] * strikes])

    def _judge(self) -> bool:
        """Drop the lines and the decays that fail the test, and see whether there is a trend."""
        view, lines = self.view, self.model.lines
        if (is_double := coinciding(view, lines, self.wish)).any():
            self._refuse(lines["anchor"][is_double] * view.size, strikes=1)
            self.model = self.model.only(~is_double)
            return True
        floor = self.floor = floor_at_lines(view, self.model)
        is_constant, once = is_offset(lines), floor.critical(1)
        if self._has_new_trend(int(is_constant.argmax())):
            self.model = self.model.with_degree(most_terms(view.n_samples))
            return True
        searched = np.minimum(lines["critical"], floor.for_fitted(floor.critical(view.n)))
        lines["critical"] = np.where(is_constant, once[PLAIN], searched)
        if not self.wish.damped and lines["has_decay"].any():
            is_idle = idle_decays(floor, floor.for_fitted(once))
            # A floor that was read in wide cells says nothing for a steady line.
            lines["critical"][is_idle & (floor.cells > view.cell) & (lines["critical"] > 0)] = (
                np.inf
            )
            lines["frequency"][is_idle] = lines["anchor"][is_idle]
            lines["decay"][is_idle] = lines["has_decay"][is_idle] = 0
            if is_idle.any():
                return True
        if not (is_kept := is_accepted(lines) | is_constant).all():
            self._refuse(lines["anchor"][~is_kept] * view.size)
            self.model = self.model.only(is_kept)
            return True
        self._top, weakest = strongest(lines, view.n, self.wish)
        # A peak that is a few bins wide may be a decay of many e-folds.
        self._least = limits.RIVAL * weakest / (math.tau * NEAR if self.wish.damped else 1)
        return False

    def _has_new_trend(self, offset: int) -> bool:
        view, floor = self.view, self.floor
        if self._is_trend_settled or len(self.model.trend) or not most_terms(view.n_samples):
            return False
        lowest = np.abs(floor.values[offset, SIDE + 1 - LOBE : SIDE + 2 + LOBE]) ** 2
        level, n_cells = floor.level[PLAIN, offset], floor.n_cells[PLAIN, offset]
        if lowest.max() <= max(limits.critical_ratio(n_cells, LOBE) * level, view.rounding):
            return False
        crosstalk = view.crosstalk(self.model, lowest.argmax(0, keepdims=True) - float(LOBE))
        return bool(lowest.max() > view.crosstalk_ratio * crosstalk)

    def _add_peaks(self) -> bool:
        view = self.view
        peaks, new = self._significant(view.peaks(self.model, self.floor.values))
        new, unsteady, has_new_decays = treat_misfits(self.floor, self._top, peaks, new)
        if view.is_clean and any(self._try(try_comb, place) for place in unsteady):
            return True
        if not len(new):
            unsteady = np.append(unsteady, mimicking(view, self.model, self.wish))
        self._add(new)
        self.model = make_unsteady(view, self.model, self.wish, unsteady, view.cell)
        return has_new_decays or len(new) + len(unsteady) > 0

    def _add(self, new: Lines) -> None:
        """The highest in the band, and as many outside it."""
        if len(new) > (most := self.wish.k + SPARE_LINES):
            is_inside = self.wish.covers(new["frequency"])
            new = new[np.where(is_inside, is_inside.cumsum(), (~is_inside).cumsum()) <= most]
        if len(new):
            self.model = self.view.choose_aliases(self.model, new, self.wish)

    def _significant(self, peaks: Peaks) -> tuple[Peaks, Lines]:
        """The highest peaks that pass the test and belong to no other tone, and a line for each."""
        view, wish = self.view, self.wish
        is_wanted = np.abs(peaks.places) > LOBE - 1 / 2
        if self._least:
            distances = np.abs(peaks.places[:, None] - self._places[self._top]).min(axis=1)
            is_wanted &= (peaks.heights > self._least) | (distances < NEAR * view.cell)
        if np.count_nonzero(~wish.covers(self.model.lines["frequency"])) > limits.MOST_OUTSIDE:
            is_wanted &= wish.covers(peaks.places / view.size)
        peaks, start, count = peaks.take(is_wanted), 0, 2 * (wish.k + SPARE_LINES)
        while len((some := peaks.take(slice(start, start + count))).places):
            passes, criticals = screen_peaks(view, self.model, some.places)
            chosen: Ints = passes.nonzero()[0]
            chosen = chosen[view.are_no_sidelobes(some.take(chosen))]
            chosen = chosen[
                np.sum(np.abs(some.places[chosen, None] - self._refused) <= 1, axis=1) < 2
            ]
            is_absorbed = absorbed(view, self.model, some.take(chosen))
            self._refuse(some.places[chosen[is_absorbed]])
            if len(chosen := chosen[~is_absorbed]):
                frequencies = view.frequencies_at(some.places[chosen])
                new = new_lines(frequencies, has_decay=wish.damped, critical=criticals[chosen])
                return some.take(chosen), new
            start, count = start + count, SPARE_LINES * count
        return some, new_lines([])

    def _refresh(self) -> bool:
        noise = self.floor.sides[-1, self._top].max(axis=-1).min(initial=np.inf)
        is_fresh = self.view.refresh(self.model, self._least, float(noise))
        if is_fresh and self.model.lines["decay"].any():
            # A decay's skirts may have been the floor of another.
            self._tried.clear()
        return is_fresh

    def _add_humps(self) -> bool:
        """A broad peak is a decay, or a comb of steady tones, or one unsteady tone."""
        view, wish, before = self.view, self.wish, self.model
        for humps in significant_humps(view, before, wish, self._least, self._tried):
            for centre, cell, is_plain, is_high, is_narrow in humps:
                lines = self.model.lines
                if np.any(np.abs(self._places - centre) < lines["spread"] * view.size - 2 * cell):
                    continue
                if is_plain and (line := decay_for(view, self.model, centre, cell)) is not None:
                    line["critical"] = 0 if is_high and is_narrow else np.inf
                    self.model = self.model.plus(line)
                elif is_high and not self._try(try_comb, centre) and is_narrow:
                    self.model = make_unsteady(view, self.model, wish, np.array([centre]), cell)
            if self.model is not before:
                return True
        return False

    def _add_untested(self) -> bool:
        """Where many tones or their sidelobes make the floor, only a fit can lower it."""
        unsteady = self._places[self.model.lines["spread"] > 0]
        return any(
            np.all(np.abs(unsteady - place) > SIDE)
            and self._try(try_comb if self.view.is_clean else try_strongest, place)
            for place in self.view.untested(self.model, self._least)
        )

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
