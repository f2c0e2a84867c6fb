"""The tones of one comb: fit, look at what is left, add what shows, and again."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats
from ...signals import Signal
from ._comb import Comb
from ._fit import Fitter
from ._sinusoids import Sinusoids, is_edge, phasors, wrapped
from ._skirts import find_skirts
from ._survey import FALSE_ALARMS, Survey
from ._unfold import unfold
from ._zoom import REACH, resolve

_MAX_ROUNDS = 24
# With fewer bins for each peak, a longer comb is quicker than untangling this one.
_BINS_PER_PEAK = 14
# Tones this far below the strongest summit, in power, wait until that has been subtracted.
_RANGE_PER_ROUND = 1e-4
# The share of a summit's power above the floor that one frequency must explain.
_COHERENCE = 0.6
# A tone is dropped when its power is less than this many variances.
SIGNIFICANCE = 14.0
# A real tone this close to either end of the band, in bins, is first tried at the end.
_EDGE = 0.6
# A hill's tone moves to another of its peaks that is this many times as high.
_HIGHER = 1.2


class Explanation(NamedTuple):
    tones: Sinusoids
    survey: Survey
    """Of what the tones leave over."""
    unplaced: float
    """The amplitude of the highest summit that no single frequency explained."""
    is_crowded: bool
    """Whether the search was cut short, as the comb has too few bins for its tones."""


def rounding_power(signal: Signal, power: float, left: float) -> float:
    """The strongest false tone that rounding makes of a signal of this power, `left` unexplained.

    A frequency in double precision is itself off by up to n·2⁻⁵³ cycles at the last sample.
    """
    relative = max(signal.precision, 2e-15 * signal.size, 1e-13)
    step = (signal.quantum * signal.scale) ** 2
    is_only_rounded = left < 0.4 * step < 0.01 * power
    return max(relative**2 * power, 0.1 * step * is_only_rounded, 1e-300)


def explain(comb: Comb, signal: Signal, known: Sinusoids, capacity: int) -> Explanation:
    """Refit the known tones to a comb and add those it shows, keeping the `capacity` strongest."""
    return _Explainer(comb, signal, capacity).run(known)


class _Explainer:
    def __init__(self, comb: Comb, signal: Signal, capacity: int) -> None:
        self.comb, self.signal, self.capacity = comb, signal, capacity
        self.fitter = Fitter(comb)
        self.shifts = (comb.starts - comb.starts[0]).astype(np.float64)
        self.gain = 2 if comb.is_real else 1
        self.unplaced = 0.0
        # The power left at each place when it was last tried, so that nothing is tried in circles.
        self.tried: dict[int, float] = {}
        self.zoomed: dict[int, float] = {}

    def run(self, tones: Sinusoids) -> Explanation:
        tones, survey = self._settle(tones)
        for _ in range(_MAX_ROUNDS):
            new, is_displaced = self._news(survey, tones)
            n_peaks = self.gain * (tones.size + len(new))
            if len(new) and survey.n_rows > 1 and n_peaks * _BINS_PER_PEAK > survey.length:
                return Explanation(tones, survey, self.unplaced, True)
            proposal = (
                tones.take(~is_displaced).plus(new) if len(new) else self._split(survey, tones)
            )
            if proposal is tones:
                break
            del survey  # as large as the signal, on the dense route
            tones, survey = self._settle(proposal)
        while (is_skirt := find_skirts(survey, tones)).any():
            del survey
            tones, survey = self._settle(tones.take(~is_skirt))
        return Explanation(tones, survey, self.unplaced, False)

    def _settle(self, tones: Sinusoids) -> tuple[Sinusoids, Survey]:
        """Fit, and drop tones until all that remain stand clear of the noise."""
        while True:
            tones = self.fitter.fit(tones)
            residual = self.fitter.residual(tones)
            left = float(np.vdot(residual, residual).real) / residual.size
            rounding = rounding_power(self.signal, self.fitter.power, left)
            survey = Survey(self.comb, residual, rounding)
            # Tones less than a bin apart can trade amplitude, which multiplies their variance.
            variances = survey.variance(survey.floor) * (1 + tones.gaps(self.comb.n) ** -4)
            least = np.maximum(SIGNIFICANCE * variances, rounding * self.gain**2)
            kept = tones.strongest(self.capacity)
            kept = kept[(np.abs(tones.amplitudes) ** 2 > least)[kept]]
            if len(kept) == tones.size:
                return tones, survey
            tones = tones.take(kept)
            del survey, residual

    def _news(self, survey: Survey, tones: Sinusoids) -> tuple[Floats, NDArray[np.bool_]]:
        """A frequency for each summit that no known tone stands for, and the tones it displaces."""
        n, stride = self.comb.n, self.comb.stride
        known = tones.frequencies * np.array([[1], [-1]] if self.comb.is_real else [[1]])
        amplitudes = np.abs(tones.amplitudes)
        new: list[float] = []
        is_displaced = np.zeros(tones.size, bool)
        least, self.unplaced = 0.0, 0.0
        for point, below, above in zip(*survey.summits(), strict=True):
            height = survey.power[point]
            amplitude = self.gain * math.sqrt(height)
            if height < least or np.sum(amplitudes > amplitude) + len(new) >= self.capacity:
                break
            place = self._place(survey, point, below, above)
            if place is None:
                self.unplaced = max(self.unplaced, amplitude)
                continue
            summit, frequency, power = place
            distances = wrapped(known - summit) * (stride * survey.size)
            is_on_hill = np.any((distances >= -below - 2) & (distances <= above + 2), axis=0)
            if np.any(_HIGHER * amplitudes[is_on_hill] > self.gain * math.sqrt(power)):
                continue
            if self.comb.is_real:
                frequency = abs(float(wrapped(frequency)))
                edge = round(2 * frequency) / 2
                frequency = edge if abs(frequency - edge) * n < _EDGE else frequency
            if _is_news(self.tried, round(frequency * n), height):
                new.append(frequency)
                is_displaced |= is_on_hill & ~is_edge(tones.frequencies)
                least = max(least, height * _RANGE_PER_ROUND)
        return np.array(new), is_displaced

    def _place(
        self, survey: Survey, point: int, below: int, above: int
    ) -> tuple[float, float, float] | None:
        """The frequencies of a summit and of its hill's crest, and the power at the crest.

        None if the rows do not agree on one frequency.
        """
        folded, values = point / survey.size, survey.tapered[:, point].copy()
        if survey.n_rows == 1:
            return folded, *survey.crest(point, below, above, folded)
        if self.comb.is_runs:
            # The rows tell the frequency within a run's bin, to an eighth of the signal's.
            length = survey.length
            fine, power = unfold(values, self.shifts / length, 8 * (self.comb.n // length), 0.0)
            coarse, height = survey.crest(point, below, above, folded)
            place = folded, coarse + float(wrapped(fine - coarse * length)) / length, height
        else:
            summit, power = unfold(values, self.shifts, self.comb.stride, folded)
            place = summit, *survey.crest(point, below, above, summit)
        by_chance = survey.floor * math.log(self.comb.n / FALSE_ALARMS) / survey.n_rows
        is_coherent = power >= max(_COHERENCE * (survey.power[point] - survey.floor), by_chance)
        return place if is_coherent else None

    def _split(self, survey: Survey, tones: Sinusoids) -> Sinusoids:
        """Replace tones that leave something over nearby, where that is more steady tones."""
        if self.comb.is_runs:
            return tones
        extent = round(REACH * survey.size / survey.length)
        is_stale = np.zeros(tones.size, bool)
        is_seen = np.zeros(tones.size, bool)
        new = []
        centres = survey.points_of(tones.frequencies)
        for i in tones.strongest(tones.size):
            around = (centres[i] + np.arange(-extent, extent + 1)) % survey.size
            left, centre = survey.power[around], tones.frequencies[i]
            if is_seen[i] or not np.any(left > survey.thresholds[around]):
                continue
            # What was only folded here from elsewhere would pass for a close tone.
            values = survey.tapered[:, around[left.argmax()]]
            steering = phasors(self.comb.starts, np.array([-centre]))[:, 0]
            if abs(np.mean(values * steering)) ** 2 < _COHERENCE * (left.max() - survey.floor):
                continue
            if not _is_news(self.zoomed, round(centre * self.comb.n), float(left.sum())):
                continue
            is_near, found = resolve(survey, tones, centre)
            had = tones.frequencies[is_near]
            is_moved = len(found) == len(had) and (
                np.abs(wrapped(found[:, None] - had)).min(axis=1).max() * self.comb.n > 0.1
            )
            if len(found) > len(had) or is_moved:
                is_stale |= is_near
                is_seen |= np.abs(wrapped(tones.frequencies - centre)) * self.comb.n < 2.2 * REACH
                new.append(found)
        return tones.take(~is_stale).plus(np.concatenate(new)) if new else tones


def _is_news(record: dict[int, float], place: int, power: float) -> bool:
    """Whether the power at a place has changed much since it was recorded; if so, record it."""
    if 0.5 * power < record.get(place, 0.0) < 2 * power:
        return False
    record[place] = power
    return True
