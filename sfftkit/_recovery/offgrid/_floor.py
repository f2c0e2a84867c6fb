"""The noise on both sides of places in the residual's spectrum, and the power that passes there."""

from functools import cached_property

import numpy as np
import scipy.ndimage
from scipy.special import fdtri

from ..._types import Complexes, Floats, Ints
from . import _thresholds as limits
from ._model import Mask, Model, half_widths, is_accepted
from ._thresholds import LOBE, PATCH, SIDE, critical_ratio
from ._view import View, tapered

PLAIN, TAPERED = 0, 1
CELLS = np.arange(-SIDE, SIDE + 1)
# Coefficients that stand for a cell of several bins.
_POINTS = 4
_SIDES = SIDE + np.outer([-1, 1], np.arange(LOBE + 1, SIDE + 1))
# Independent powers in a bin, without the taper and under it, after clipping.
_INDEPENDENT = np.array([[0.9], [0.5]])
# The part of a side from which the floor is extrapolated.
_NEAREST = 8
_CLOSE = int(limits.NEAR)
_RING = SIDE + np.outer([-1, 1], np.arange(_CLOSE + LOBE, 2 * (_CLOSE + LOBE)))


class Floor:
    """The spectrum in cells around each of some places. Arrays have an axis for the taper first.

    Attributes
    ----------
    powers : ndarray of shape (2, m, 2·SIDE + 1)
        Scaled so that white noise has the same level under the taper; NaN outside the band.
    sides, medians : ndarray of shape (2, m, 2)
        The level below and above each place; 0 where there is no such side.
    """

    def __init__(self, view: View, model: Model, places: Floats, cells: Ints | None = None) -> None:
        self.view, self.model, self.places = view, model, places
        self.cells = np.full(len(places), view.cell) if cells is None else cells
        self.centres = np.rint(places).astype(np.int64)
        self.bins = self.centres[:, None] + self.cells[:, None] * CELLS
        self.values = view.spectrum(model, self.centres[:, None] + np.arange(-SIDE - 1, SIDE + 2))
        self.powers = self._powers_of(self.values)
        if len(wide := np.flatnonzero(self.cells > 1)):
            within = (np.arange(_POINTS) * self.cells[wide, None]) // _POINTS - self.cells[wide, None] // 2
            points = self.bins[wide, :, None] + within[:, None]
            around = view.spectrum(model, points[..., None] + np.arange(-1, 2))
            self.powers[:, wide] = self._powers_of(around)[..., 0].mean(axis=-1)
        is_inside = view.is_inside(self.bins)
        self.powers[:, ~is_inside] = np.nan
        self.counts = is_inside[:, _SIDES].sum(axis=-1)
        self.counts *= self.counts > 1
        self.sides, self.medians = _levels(self.powers[..., _SIDES], self.counts)
        if view.n < SIDE:
            # Among a handful of samples, all that is left is the floor.
            is_bare = ~self.counts.any(axis=1)
            self.sides[:, is_bare] = self.middle(SIDE)[:, is_bare, None]
            self.counts[is_bare] = 1

    def _powers_of(self, values: Complexes) -> Floats:
        both = np.array([values[..., 1:-1], tapered(values) * self.view.taper_gain**-0.5])
        return both.real**2 + both.imag**2

    @cached_property
    def _points(self) -> Floats:
        """Independent coefficients in a cell."""
        return np.minimum(self.cells / self.view.cell, _POINTS)

    @cached_property
    def _unbiased_sides(self) -> Floats:
        """Fitted lines have taken some of the noise: a line that is on trial, the highest."""
        lines = self.model.lines
        away = (lines["frequency"] * self.view.size - self.centres[:, None]) / self.cells[:, None]
        is_there = (np.abs(away) > LOBE) & (np.abs(away) <= SIDE) & ~lines["is_pinned"]
        is_there = np.array([is_there & (away < 0), is_there & (away > 0)]).transpose(1, 0, 2)
        # A line has three parameters, and a coefficient two.
        each = 1.5 * self.view.cell / (np.maximum(self.counts, 1) * self.cells[:, None])
        used = np.minimum(is_there.sum(axis=-1) * each, limits.MOST_FITTED)
        picked = np.minimum((is_there & ~is_accepted(lines)).sum(axis=-1) * each, used)
        # The mean that is left of exponential powers without the highest share of them.
        left = 1 - picked + picked * np.log(picked + np.finfo(float).tiny)
        return self.sides / np.minimum(left, 1 - used)

    @cached_property
    def _level_and_cells(self) -> tuple[Floats, Floats]:
        sides, counts = self._unbiased_sides, self.counts
        low, high = sides[..., 0], sides[..., 1]
        louder, total = np.maximum(low, high), np.maximum(counts[:, 0] + counts[:, 1], 1)
        is_flat = louder < limits.FLAT * np.minimum(low, high)
        level = np.where(is_flat, (low * counts[:, 0] + high * counts[:, 1]) / total, louder)
        n_cells = np.where(is_flat, total, np.where(low > high, counts[:, 0], counts[:, 1]))
        return level, n_cells * _INDEPENDENT * self._points

    @cached_property
    def crosstalk(self) -> Floats | float:
        return self.view.crosstalk(self.model, self.places)

    @property
    def _least(self) -> Floats:
        return np.maximum(self.view.crosstalk_ratio * self.crosstalk, self.view.rounding)

    def critical_once(self) -> Floats:
        """The power that passes at a place that was chosen in advance."""
        level, n_cells = self._level_and_cells
        return np.maximum(critical_ratio(n_cells, 1) * level, self._least)

    def critical(self) -> Floats:
        """For each taper, the power that passes at a place that was searched for."""
        view, (level, n_cells) = self.view, self._level_and_cells
        critical = critical_ratio(n_cells, view.n) * level
        if len(slow := np.flatnonzero(np.abs(self.places) < limits.SLOW)):
            critical[:, slow] = np.maximum(critical[:, slow], self._extrapolated(slow))
        return np.maximum(critical, self._least)

    def _extrapolated(self, slow: Ints) -> Floats:
        """The critical power beneath a power law through the cells further from 0."""
        outward = self.powers[:, slow[:, None], _SIDES[(self.places[slow] >= 0).astype(int)]]
        counts = np.isfinite(outward[0]).sum(axis=-1)
        near = _levels(outward[..., :_NEAREST], np.minimum(counts, _NEAREST))[0]
        far = _levels(outward[..., _NEAREST:], np.maximum(counts - _NEAREST, 0))[0]
        places = np.maximum(np.abs(self.places[slow]), limits.CLOSEST)
        near_at, far_at = places + LOBE + _NEAREST / 2, places + (LOBE + _NEAREST + SIDE) / 2
        with np.errstate(divide="ignore", invalid="ignore"):
            slopes = np.where(far[TAPERED] > 0, np.log(near[TAPERED] / far[TAPERED]), 0)
        has_trend = (len(self.model.trend) > 0) | (places < limits.NEAR)
        slopes = np.fmax(slopes / np.log(far_at / near_at), limits.RED_SLOPE * has_trend)
        rise = (near_at / places) ** np.minimum(slopes, limits.STEEPEST_SLOPE)
        return critical_ratio(_NEAREST * _INDEPENDENT, limits.SLOW) * near * rise

    def for_fitted(self, criticals: Floats) -> Floats:
        """One of the two tapers' critical powers. The lower serves where the fit ignores skirts."""
        is_blind = self.view.ignores_skirts & (np.abs(self.places) > PATCH)
        return np.where(is_blind, criticals.min(axis=0), criticals[PLAIN])

    def disturbances(self) -> Floats:
        """The mean power close to each place over the floor, under whichever taper shows more."""
        means = self.middle(_CLOSE) / (2 * _CLOSE + 1)
        level = self._level_and_cells[0] + self.crosstalk + self.view.rounding
        # Skirts pull the fit, and so leave a little of a steady tone.
        return (means / np.maximum(level, level[PLAIN] / limits.HUMP_CONTRAST)).max(axis=0)

    def has_pedestal(self) -> Mask:
        """Whether the spectrum stays high on both sides, further out than close tones would show."""
        powers = np.nan_to_num(self.powers[TAPERED])
        ring = np.sort(powers[:, _RING])[..., _RING.shape[1] // 2].min(axis=1)
        least = limits.CALM * self._level_and_cells[0][TAPERED] + self.view.rounding
        return ring > np.maximum(least, limits.WIDTH_LEVEL**2 * self.middle(_CLOSE)[TAPERED])

    def test_peaks(self) -> tuple[Mask, Floats]:
        """Which places pass before they are fitted; and for an obvious peak, the power that its
        line then needs, as an unsteady one has less of it than the taper shows."""
        below, middle, above = np.abs(self.values[:, SIDE : SIDE + 3].T) ** 2
        shifts = self.places - self.centres
        summits = np.abs(tapered(self.values[:, SIDE : SIDE + 3])[:, 0]) ** 2 / self.view.taper_gain
        summits *= ((1 - shifts**2) / np.sinc(shifts)) ** 2
        plain, taper = limits.PROPOSED * self.critical()
        is_obvious = summits > self._obvious()
        passes = (middle + np.maximum(below, above) > plain) | (summits > taper) | is_obvious
        return passes, np.where(is_obvious, summits * limits.RIVAL**2, np.inf)

    def _obvious(self) -> Floats:
        """The tapered power that passes on any floor."""
        critical = limits.OBVIOUS * self.medians[TAPERED].max(axis=-1)
        is_known = (np.abs(self.places) >= limits.SLOW - 0.5) & (self.counts.sum(axis=-1) > PATCH)
        return np.where(is_known, np.maximum(critical, self._least), np.inf)

    def contrasts(self) -> Floats:
        """For each taper: the mean power of the middle cells, over what passes for a hump."""
        sides = self.sides
        n_cells = np.where(sides[..., 0] > sides[..., 1], self.counts[:, 0], self.counts[:, 1])
        n_middle, share = 2 * LOBE + 1, np.where(self.cells > _POINTS, 1, _INDEPENDENT) * self._points
        rate = limits.FALSE_ALARM * self.cells / self.view.n
        ratios = fdtri(2 * n_middle * share, 2 * np.maximum(n_cells, 1) * share, 1 - rate)
        critical = np.maximum(ratios, limits.HUMP_CONTRAST) * sides.max(axis=-1) + self.view.rounding
        return np.nan_to_num(self.middle(LOBE) / n_middle / critical) * self.counts.all(axis=-1)

    def middle(self, reach: int) -> Floats:
        """The summed power of the cells within reach."""
        return np.nansum(self.powers[..., SIDE - reach : SIDE + reach + 1], axis=-1)

    def noise(self) -> Floats:
        """The level for standard errors. It takes in whatever was left unfitted close by."""
        sides = self._unbiased_sides[TAPERED]
        low, high = np.where(sides > 0, sides, sides[:, ::-1]).T
        level = np.where(np.maximum(low, high) < limits.FLAT**2 * np.minimum(low, high), (low + high) / 2, np.sqrt(low * high))
        close = self.values[:, SIDE + 1 - PATCH : SIDE + 2 + PATCH]
        if self.view.ignores_skirts:
            ramp = np.arange(-PATCH, PATCH + 1)
            close = close - close.mean(axis=1, keepdims=True) - np.outer(close @ ramp / (ramp @ ramp), ramp)
        near = np.mean(close.real**2 + close.imag**2, axis=1)
        return np.maximum(np.where(near > np.sqrt(limits.FLAT) * level, near, level), self.view.rounding)


def floor_at_lines(view: View, model: Model) -> Floor:
    """Each in cells as wide as the line."""
    cells = np.maximum(half_widths(model.lines) * view.size, view.cell).astype(np.int64)
    return Floor(view, model, model.lines["frequency"] * view.size, cells)


def smoothed(powers: Floats, count: int) -> Floats:
    return scipy.ndimage.correlate1d(powers, np.full(count, 1 / count), mode="nearest")


def _levels(powers: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """The clipped mean and the median along the last axis, of which so many are not NaN."""
    ordered = np.sort(powers).reshape(-1, powers.shape[-1])
    counts = np.broadcast_to(counts, powers.shape[:-1]).ravel()
    rows = np.arange(len(ordered))
    medians = (ordered[rows, counts // 2 - (counts > 0) * (1 - counts % 2)] + ordered[rows, counts // 2]) / 2
    medians[counts == 0] = 0
    clipped = np.minimum(ordered, limits.CLIP * medians[:, None])
    means = np.fmax(clipped, 0).sum(axis=-1) / np.maximum(counts, 1)
    return means.reshape(powers.shape[:-1]), medians.reshape(powers.shape[:-1])
