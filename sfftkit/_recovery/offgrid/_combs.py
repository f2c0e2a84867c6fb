"""Tones that make each other's floor. They are fitted first, and tested on what they all leave."""

import numpy as np

from ..._types import Floats
from . import _thresholds as limits
from ._fit import fit
from ._floor import PLAIN, floor_at_lines
from ._model import Model, Wish, is_accepted, new_lines
from ._thresholds import LOBE, SIDE
from ._view import View, interpolated, tapered


def try_comb(view: View, model: Model, wish: Wish, place: float) -> Model | None:
    """Fit every peak around a place, and ever further out for as long as they pass."""
    found, reach = None, SIDE + 2 * LOBE
    while len(places := _summits(view, model, round(place), reach)):
        new = new_lines(view.frequencies_at(places), has_decay=wish.damped)
        model = _tested(view, model.plus(new))
        # The peaks come highest first. The outermost still have unfitted neighbours.
        inner = new["anchor"][np.abs(places - place) <= reach - SIDE / 2][: SIDE // 4]
        if not len(inner) or is_accepted(model.lines[np.isin(model.lines["anchor"], inner)]).mean() < 0.5:
            break
        found, reach = model, 2 * reach
        if len(places) > wish.k + SIDE:
            break
    return found


def _summits(view: View, model: Model, centre: int, reach: int) -> Floats:
    bins = centre + np.arange(-reach, reach + 1)
    values = view.spectrum(model, bins)
    sizes = np.abs(tapered(values))
    # Teeth two bins apart merge under the taper, and show only without it.
    inner, plain = sizes[1:-1], np.abs(values[1:-1])
    is_top = (inner > sizes[:-2]) & (inner >= sizes[2:]) & view.is_inside(bins[2:-2])
    is_top &= plain[1:-1] ** 2 > max(view.rounding, limits.SKIRTS * sizes.max() ** 2)
    (tops,) = is_top.nonzero()
    places = interpolated(bins[tops + 2], values[tops[:, None] + np.arange(5)]).places
    known = model.lines["frequency"] * view.size
    is_new = np.abs(places[:, None] - known).min(axis=1) > LOBE - 0.5
    return places[is_new][: max((view.n_samples - 3 * len(known) + 2) // 3, 0)]


def try_strongest(view: View, model: Model, wish: Wish, place: float) -> Model | None:
    """Fit the highest peak, and the next few that then show, until one of them passes."""
    count, places = np.count_nonzero(is_accepted(model.lines)), np.array([place])
    for _ in range(limits.PATIENCE + 1):
        if not len(places) or 4 * len(model.lines) > view.n_samples:
            break
        new = new_lines(view.frequencies_at(places), has_decay=wish.damped)
        model = _tested(view, view.choose_aliases(model, new, wish))
        if np.count_nonzero(is_accepted(model.lines)) > count:
            return model
        places = view.untested(model).places[:1]
    return None


def _tested(view: View, model: Model) -> Model:
    """Only the lines on trial are judged, and without the taper, which would hide the ends."""
    model = fit(view, model, limits.TRIAL_STEPS)
    lines, critical = model.lines, floor_at_lines(view, model).critical()[PLAIN]
    has_passed = np.isinf(lines["critical"]) & (lines["power"] > critical)
    lines["critical"][has_passed] = critical[has_passed]
    return model
