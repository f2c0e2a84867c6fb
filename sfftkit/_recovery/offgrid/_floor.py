"""The noise on both sides of places in the residual's spectrum, and the power that passes there."""

import math

import numpy as np
import scipy.ndimage
from scipy.special import fdtri, xlogy

from ..._types import Complexes, Floats, Ints
from . import _thresholds as limits
from ._model import Mask, Model, half_widths, is_accepted
from ._thresholds import LOBE, NEAR, PATCH, SIDE, critical_ratio
from ._view import View, tapered

PLAIN, TAPERED = 0, 1
_CELLS, _BINS = np.arange(-SIDE, SIDE + 1), np.arange(-SIDE - 1, SIDE + 2)
_SIDES = SIDE + np.outer([-1, 1], np.arange(LOBE + 1, SIDE + 1))
_RING = SIDE + np.outer([-1, 1], np.arange(NEAR + LOBE, 2 * (NEAR + LOBE)))
# The coefficients that stand for a cell of several bins.
_WITHIN = np.arange(-2, 2) / 4
# Independent powers in a bin, without the taper and under it, after clipping.
_INDEPENDENT = np.array([[0.9], [0.5]])
# The part of a side from which the floor is extrapolated.
_NEAREST = 8
_NEAREST_RATIO = critical_ratio(_NEAREST * _INDEPENDENT, limits.SLOW)
_STRAIGHT = np.linalg.qr(np.vander(np.arange(-PATCH, PATCH + 1.0), 2))[0]


class Floor:
    """The spectrum in cells around each of some places. Arrays have an axis for the taper first.

    Attributes
    ----------
    values : ndarray of shape (m, 2·SIDE + 3)
        The coefficients of adjacent bins.
    powers : ndarray of shape (2, m, 2·SIDE + 1)
        Scaled so that white noise has the same level under the taper; 0 outside the band.
    sides, medians : ndarray of shape (2, m, 2)
        The level below and above each place; 0 where there is no such side.
    level, n_cells : ndarray of shape (2, m)
        The floor at each place, and how many independent powers it is known from.
    """

    def __init__(self, view: View, model: Model, places: Floats, cells: Ints | None = None) -> None:
        self.view, self.model, self.places = view, model, places
        self.cells = np.full(len(places), view.cell) if cells is None else cells
        self.centres = np.rint(places).astype(np.int64)[:, None]
        bins = self.centres + self.cells[:, None] * _CELLS
        self.values = view.spectrum(model, self.centres + _BINS)
        self.powers = self._powers_of(self.values)
        if len(wide := np.flatnonzero(self.cells > 1)):
            within = (_WITHIN * self.cells[wide, None, None]).astype(np.int64)
            around = view.spectrum(
                model, (bins[wide, :, None] + within)[..., None] + np.arange(-1, 2)
            )
            self.powers[:, wide] = self._powers_of(around)[..., 0].mean(axis=-1)
        is_inside = view.is_inside(bins)
        if not view.is_real:
            # Noise may be loudest at 0, so a side ends there as a real signal's does.
            is_inside &= (bins * self.centres >= 0) | (np.abs(_CELLS) <= LOBE)
        self.powers *= is_inside
        counts = is_inside.take(_SIDES, axis=1).sum(axis=-1)
        self.counts = counts * (counts > 1)
        self.sides, self.medians = _levels(self.powers.take(_SIDES, axis=-1), self.counts)
        if view.n < SIDE:
            # Among a handful of samples, all that is left is the floor.
            is_bare = ~self.counts.any(axis=1)
            self.sides[:, is_bare], self.counts[is_bare] = self.middle(SIDE)[:, is_bare, None], 1
        self._points = np.minimum(self.cells / view.cell, len(_WITHIN))
        self.crosstalk = view.crosstalk(model, places)
        self._least = np.maximum(view.crosstalk_ratio * self.crosstalk, view.rounding)
        # A trend's higher terms empty the lowest bins of noise too.
        self._slow = limits.SLOW + len(model.trend) * (len(model.trend) > 2)
        self._pool()

    def _powers_of(self, values: Complexes) -> Floats:
        return np.abs([values[..., 1:-1], tapered(values) * self.view.taper_gain ** (-1 / 2)]) ** 2

    def _pool(self) -> None:
        # Fitted lines have taken some of the noise, and those on trial the highest of it.
        lines = self.model.lines
        away = (lines["frequency"] * self.view.size - self.centres) / self.cells[:, None]
        away = away[:, None] * [[-1], [1]]
        each = (limits.LINE_COST * self.view.cell / self.cells)[:, None] / np.maximum(
            self.counts, 1
        )
        kinds = np.array([~lines["is_pinned"], ~(lines["is_pinned"] | is_accepted(lines))], float)
        counts = np.moveaxis(((away > LOBE) & (away <= SIDE)) @ kinds.T, -1, 0)
        used, picked = np.minimum(counts * each, limits.MOST_FITTED)
        # The second is the mean of exponential powers without the highest share of them.
        self._unbiased = self.sides / np.minimum(1 - used, 1 - picked + xlogy(picked, picked))

        low, high = self._unbiased[..., 0], self._unbiased[..., 1]
        below, above = self.counts.T
        louder, total = np.maximum(low, high), np.maximum(below + above, 1)
        is_flat = louder < limits.FLAT * np.minimum(low, high)
        self.level = np.where(is_flat, (low * below + high * above) / total, louder)
        n_cells = np.where(is_flat, total, np.where(low > high, below, above))
        self.n_cells = n_cells * _INDEPENDENT * self._points

    def critical(self, n_trials: int) -> Floats:
        """For each taper, the power that passes at the best of so many places."""
        critical = critical_ratio(self.n_cells, n_trials) * self.level
        is_slow = (np.abs(self.places) < self._slow) & (self.places != 0)
        if n_trials > 1 and is_slow.any():
            critical[:, is_slow] = np.maximum(critical[:, is_slow], self._extrapolated(is_slow))
        # Nor has a tone next to Nyquist a floor on both sides, and blue noise rises to there.
        is_last = (self.view.size / 2 - np.abs(self.places) < PATCH) & ~is_slow
        if n_trials > 1 and is_last.any():
            nearest = self._nearest(is_last, self.places < 0)[0]
            critical[:, is_last] = np.maximum(critical[:, is_last], _NEAREST_RATIO * nearest)
        return np.maximum(critical, self._least)

    def _nearest(self, is_chosen: Mask, is_upward: Mask) -> tuple[Floats, Floats]:
        """The levels of the near part of one side, and of the rest of it."""
        rows, ways = np.flatnonzero(is_chosen), is_upward[is_chosen].astype(int)
        side, counts = self.powers[:, rows[:, None], _SIDES[ways]], self.counts[rows, ways]
        near = _levels(side[..., :_NEAREST], np.minimum(counts, _NEAREST))[1]
        far = _levels(side[..., _NEAREST:], np.maximum(counts - _NEAREST, 0))[1]
        return near / math.log(2), far / math.log(2)

    def _extrapolated(self, is_slow: Mask) -> Floats:
        """The critical power beneath a power law through the cells further from 0."""
        near, far = self._nearest(is_slow, self.places > 0)
        places = np.maximum(np.abs(self.places[is_slow]), limits.CLOSEST)
        near_at, far_at = places + LOBE + _NEAREST / 2, places + (LOBE + _NEAREST + SIDE) / 2
        falls = np.divide(near, far, out=np.ones(far.shape), where=far * near > 0)[TAPERED]
        least = np.where((len(self.model.trend) > 0) | (places < NEAR), limits.RED_SLOPE, 1)
        slopes = np.clip(np.log(falls) / np.log(far_at / near_at), least, limits.STEEPEST_SLOPE)
        return _NEAREST_RATIO * near * (near_at / places) ** slopes

    def for_fitted(self, criticals: Floats) -> Floats:
        """One of the two tapers' critical powers. The lower serves where the fit ignores skirts."""
        is_blind = self.view.ignores_skirts & (np.abs(self.places) > PATCH)
        return np.where(is_blind, criticals.min(axis=0), criticals[PLAIN])

    def screen_peaks(self) -> tuple[Mask, Floats]:
        """Which places pass before they are fitted; and for an obvious peak, the power that its
        line then needs, as an unsteady one has less of it than the taper shows."""
        around = self.values[:, SIDE : SIDE + 3]
        (below, middle, above), shifts = np.abs(around.T) ** 2, self.places - self.centres[:, 0]
        summits = self._powers_of(around)[TAPERED, :, 0] * ((1 - shifts**2) / np.sinc(shifts)) ** 2
        plain, taper = limits.PROPOSED * self.critical(self.view.n)
        is_obvious = summits > np.maximum(
            limits.OBVIOUS * self.medians[TAPERED].max(axis=-1), self._least
        )
        is_obvious &= (np.abs(self.centres[:, 0]) >= self._slow) & (
            self.counts.sum(axis=-1) > PATCH
        )
        is_obvious &= self.view.size / 2 - np.abs(self.places) > NEAR
        passes = (middle + np.maximum(below, above) > plain) | (summits > taper) | is_obvious
        return passes, np.where(is_obvious, summits * limits.RIVAL**2, np.inf)

    def contrasts(self) -> Floats:
        """For each taper: the mean power of the middle cells, over what passes for a hump."""
        n_middle = 2 * LOBE + 1
        share = np.where(self.cells > len(_WITHIN), 1, _INDEPENDENT) * self._points
        n_sides = np.maximum(np.where(np.diff(self.sides)[..., 0] < 0, *self.counts.T), 1)
        rate = limits.FALSE_ALARM * self.cells / self.view.n
        ratios = np.maximum(
            fdtri(2 * n_middle * share, 2 * n_sides * share, 1 - rate), limits.HUMP_CONTRAST
        )
        critical = ratios * self.sides.max(axis=-1) + self._least
        return self.middle(LOBE) / n_middle / critical * self.counts.all(axis=-1)

    def middle(self, reach: int) -> Floats:
        """The summed power of the cells within reach."""
        return self.powers[..., SIDE - reach : SIDE + reach + 1].sum(axis=-1)

    def misfits(self) -> Floats:
        """The power that is left close to each place."""
        return self.middle(NEAR)[PLAIN] * self.cells / self.view.cell

    def disturbances(self) -> Floats:
        """Its mean over the floor, under whichever taper shows more."""
        level = self.level + self.crosstalk + self.view.rounding
        # Skirts pull the fit, and so leave a little of a steady tone.
        level = np.maximum(level, level[PLAIN] / limits.HUMP_CONTRAST)
        return (self.middle(NEAR) / level).max(axis=0) / (2 * NEAR + 1)

    def has_pedestal(self) -> Mask:
        """Whether the spectrum stays high on both sides, further out than close tones show."""
        ring = np.sort(self.powers[TAPERED][:, _RING])[..., _RING.shape[1] // 2].min(axis=1)
        least = limits.CALM * self.level[TAPERED] + self.view.rounding
        return ring > np.maximum(least, limits.WIDTH_LEVEL**2 * self.middle(NEAR)[TAPERED])

    def noise(self) -> Floats:
        """The level for standard errors. It takes in whatever was left unfitted close by."""
        sides = self._unbiased[TAPERED]
        level = np.sqrt(np.where(sides > 0, sides, sides[:, ::-1]).prod(axis=1))
        close = self.values[:, SIDE + 1 - PATCH : SIDE + 2 + PATCH]
        if self.view.ignores_skirts:
            close = close - close @ _STRAIGHT @ _STRAIGHT.T
        near = np.mean(np.abs(close) ** 2, axis=1)
        is_louder = near > math.sqrt(limits.FLAT) * level
        return np.maximum(np.where(is_louder, near, level), self.view.rounding)


def floor_at_lines(view: View, model: Model) -> Floor:
    """Each in cells as wide as the line."""
    cells = np.maximum(half_widths(model.lines) * view.size, view.cell).astype(np.int64)
    return Floor(view, model, model.lines["frequency"] * view.size, cells)


def screen_peaks(view: View, model: Model, places: Floats) -> tuple[Mask, Floats]:
    """`Floor.screen_peaks`. Near 0 a peak may also pass on the floor that a parabola leaves."""
    passes, criticals = Floor(view, model, places).screen_peaks()
    if len(model.trend) > 2 and (is_low := np.abs(places) < PATCH).any():
        also, criticals[is_low] = Floor(view, model.with_degree(2), places[is_low]).screen_peaks()
        passes[is_low] |= also
    return passes, criticals


def smoothed(powers: Floats, count: int) -> Floats:
    return scipy.ndimage.correlate1d(powers, np.full(count, 1 / count), mode="nearest")


def _levels(powers: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """The clipped mean and the median along the last axis, where all but so many are 0."""
    ordered, width = np.sort(powers), powers.shape[-1]
    lasts = np.arange(width - 1, powers.size, width).reshape(powers.shape[:-1])
    medians = ordered.take(lasts - counts // 2) + ordered.take(
        lasts - np.maximum(counts - 1, 0) // 2
    )
    medians *= (counts > 0) / 2
    clipped = np.minimum(ordered, limits.CLIP * medians[..., None])
    return clipped.sum(axis=-1) / np.maximum(counts, 1), medians
