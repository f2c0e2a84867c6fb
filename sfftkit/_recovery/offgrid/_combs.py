"""Tones that make each other's floor. They are fitted first, and tested on what they all leave."""

import numpy as np
import scipy.fft
import scipy.ndimage

from ..._types import Floats
from . import _thresholds as limits
from ._fit import fit
from ._floor import floor_at_lines
from ._model import Model, Wish, is_accepted, is_offset, new_lines
from ._thresholds import LOBE, OVERSAMPLING, PATCH, SIDE
from ._view import View

# Of a sine taper: 23 dB down, and as much again from a neighbour.
_SIDELOBE = 0.14
_TINY = np.finfo(float).tiny


def try_comb(view: View, model: Model, wish: Wish, place: float) -> Model | None:
    """Fit every peak around a place, and ever further out for as long as they pass."""
    has_passed, reach, known = False, SIDE + 2 * LOBE, model.lines["frequency"] * view.size
    # Teeth closer than this belong to a waveform that has not repeated.
    if np.any(np.diff(known[np.abs(known - place) < SIDE]) < limits.SERIES_GAP):
        return None
    while len(places := _summits(view, model, round(place), reach)):
        new = new_lines(view.frequencies_at(places), has_decay=wish.damped)
        model = _tested(view, model.plus(new))
        # The outermost still have unfitted neighbours.
        lines = model.lines[is_accepted(model.lines) & ~is_offset(model.lines)]
        teeth = lines["anchor"][np.abs(lines["frequency"] * view.size - place) < SIDE - PATCH / 2]
        has_passed |= len(teeth) > 2 and bool(np.isin(teeth, new["anchor"]).any())
        if not has_passed or len(places) > wish.k + SIDE or reach > view.size:
            break
        reach *= 2
    return model.only(is_accepted(model.lines) | is_offset(model.lines)) if has_passed else None


def _summits(view: View, model: Model, centre: int, reach: int) -> Floats:
    """The peaks within reach that have no line yet, highest first, if steady tones at them would
    leave little. The peaks of noise leave a quarter of it."""
    bins = centre + np.arange(-reach - LOBE, reach + LOBE + 1)
    # A trend may have taken in the lowest tooth.
    values = view.spectrum(model.with_degree(min(len(model.trend), 1)), bins)
    fine = bins[0] + np.arange(OVERSAMPLING * len(bins)) / OVERSAMPLING
    # A sine taper parts teeth two bins apart, which a Hann taper merges.
    envelope = scipy.fft.ifft(values) * np.sin(np.pi * (np.arange(len(bins)) + 0.5) / len(bins))
    sizes = np.abs(scipy.fft.fft(envelope, len(fine)))
    nearby = scipy.ndimage.maximum_filter1d(sizes, 2 * OVERSAMPLING + 1)
    around = scipy.ndimage.maximum_filter1d(sizes, 2 * OVERSAMPLING * limits.NEAR + 1)
    is_top = (sizes == nearby) & (sizes > _SIDELOBE * around) & (np.abs(fine - centre) <= reach)
    is_top &= sizes**2 > max(view.rounding, (limits.WIDTH_LEVEL * sizes.max()) ** 2)
    (tops,) = is_top[:-1].nonzero()
    below, top, above = sizes[tops + np.arange(-1, 2)[:, None]]
    places = fine[tops] + (above - below) / (2 * OVERSAMPLING * (2 * top - below - above) + _TINY)

    away, is_inner = places - bins[:, None], np.abs(bins - centre) < reach - LOBE
    shapes = np.exp(1j * np.pi * away * view.n / view.size) * np.sinc(away * view.n / view.size)
    shapes = np.column_stack([shapes, np.ones(len(bins)), bins - centre])
    gram = shapes.conj().T @ shapes + limits.SKIRTS * np.eye(shapes.shape[1])
    left = values - shapes @ np.linalg.solve(gram, shapes.conj().T @ values)
    if np.sum(np.abs(left[is_inner]) ** 2) > limits.COMB_LEFT * np.sum(
        np.abs(values[is_inner]) ** 2
    ):
        return places[:0]
    places = places[np.argsort(-top)]
    known = model.lines["frequency"] * view.size
    is_new = np.abs(places[:, None] - known).min(axis=1) > LOBE - 0.5
    return places[is_new & view.is_inside(np.rint(places).astype(np.int64))]


def try_strongest(view: View, model: Model, wish: Wish, place: float) -> Model | None:
    """Fit the highest peak, and the next few that then show, until all of them pass."""
    places, anchors = np.array([place]), np.zeros(0)
    for _ in range(limits.PATIENCE + 1):
        if not len(places) or 3 * len(model.lines) - 2 >= view.n_samples:
            break
        new = new_lines(view.frequencies_at(places), has_decay=wish.damped)
        if view.n == 2:
            new = new_lines(0.5, is_pinned=True)
        model = _tested(view, view.choose_aliases(model, new, wish))
        anchors = np.append(anchors, new["anchor"])
        is_new = np.isin(model.lines["anchor"], anchors)
        if is_accepted(model.lines)[is_new].all():
            return model
        model.lines["critical"][is_new] = np.inf
        places = view.untested(model, 0.0)[:1]
    return None


def _tested(view: View, model: Model) -> Model:
    """Only the lines on trial are judged."""
    model = fit(view, model, limits.TRIAL_STEPS)
    lines, floor = model.lines, floor_at_lines(view, model)
    critical = floor.for_fitted(floor.critical(view.n))
    has_passed = np.isinf(lines["critical"]) & (lines["power"] > critical)
    lines["critical"][has_passed] = critical[has_passed]
    return model
