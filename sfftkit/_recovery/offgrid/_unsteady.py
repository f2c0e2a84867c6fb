"""Lines that leave more than noise: a decay, steady neighbours, or one tone with a width."""

import math

import numpy as np

from ..._types import Floats, Ints
from . import _thresholds as limits
from ._floor import PLAIN, TAPERED, Floor, smoothed
from ._model import Lines, Mask, Model, Wish, half_widths, heights, is_offset, new_lines
from ._thresholds import LOBE, NEAR, PATCH, SIDE
from ._view import Peaks, View, tapered


def treat_misfits(floor: Floor, top: Ints, peaks: Peaks, new: Lines) -> tuple[Lines, Floats, bool]:
    """Take the next step for each of the strongest lines that leaves more than noise.

    It returns the new lines to add, the places of unsteady ones, and whether a decay was freed.
    """
    view, lines, places = floor.view, floor.model.lines, floor.places
    disturbances, is_watched = floor.disturbances(), lines["tries"] > 0
    # Until nothing stronger is left to fit, its sidelobes may be what disturbs a line.
    is_watched[top] = view.is_clean or not len(new)
    is_open = ~is_offset(lines) & (lines["spread"] == 0)
    is_misfit = (
        is_watched
        & is_open
        & (disturbances > np.where(lines["tries"], limits.CALM, limits.DISTURBED))
    )
    if not len(new) and not is_misfit.any():
        return new, np.zeros(0), False
    sizes, reaches = (
        heights(lines, view.n, False),
        NEAR * view.cell + 2 * half_widths(lines) * view.size,
    )
    is_near = (
        is_open
        & (np.abs(peaks.places[:, None] - places) < reaches)
        & (peaks.heights[:, None] < sizes)
    )
    has_host, hosts = is_near.any(axis=1), (is_near * sizes).argmax(axis=1)
    has_peak = np.zeros(len(lines), bool)
    has_peak[hosts[has_host & (disturbances[hosts] > limits.FLAT)]] = True
    is_misfit |= has_peak

    misfits = floor.misfits()
    may_decay = is_misfit & ~(lines["has_decay"] | lines["had_decay"] | lines["is_pinned"])
    may_decay &= lines["decay_power"] > limits.DECAY_PROMISE * misfits
    lines["anchor"][may_decay] = lines["frequency"][may_decay]
    lines["has_decay"][may_decay] = lines["had_decay"][may_decay] = True
    is_stuck = (lines["tries"] >= limits.PATIENCE) | (misfits > limits.PROGRESS * lines["misfit"])
    is_stuck |= floor.has_pedestal()
    goes_on = has_peak & ~may_decay & ~is_stuck
    lines["tries"] += goes_on
    lines["misfit"][goes_on] = misfits[goes_on]
    new["tries"] = lines["tries"][hosts] * has_host
    is_added = ~has_host | goes_on[hosts]
    # A line waits while anything changes beside it.
    changes = np.append(peaks.places[is_added], places[may_decay])
    is_waiting = np.any(np.abs(places[:, None] - changes) < 2 * reaches[:, None], axis=1)
    is_unsteady = is_misfit & ~may_decay & ~goes_on & (is_stuck | ~is_waiting)
    return new[is_added], places[is_unsteady], bool(may_decay.any())


def idle_decays(floor: Floor, critical: Floats) -> Mask:
    """Those that are not significant, or leave too much of what a steady tone would."""
    lines = floor.model.lines
    gained = lines["power"] - heights(lines, floor.view.n, False) ** 2
    noise = floor.sides[TAPERED].min(axis=-1) * (2 * NEAR + 1) * floor.cells
    is_poor = floor.misfits() - noise > np.maximum(limits.DECAY_SHARE * gained, lines["critical"])
    return lines["has_decay"] & (is_poor | (lines["decay_power"] < critical))


def coinciding(view: View, lines: Lines, wish: Wish) -> Mask:
    """The newer of two lines that no record could tell apart, or within each other's widths."""
    gaps, widths = np.diff(lines["frequency"]), half_widths(lines)
    gaps = (
        np.hypot(gaps, np.diff(lines["decay"]) / math.tau)
        if wish.damped
        else gaps - widths[1:] - widths[:-1]
    )
    (pairs,) = (gaps * view.n < limits.CLOSEST).nonzero()
    pairs = pairs[~is_offset(lines)[pairs] & ~is_offset(lines)[pairs + 1]]
    is_double = np.zeros(len(lines), bool)
    is_double[pairs + (lines["critical"][pairs] <= lines["critical"][pairs + 1])] = True
    return is_double


def make_unsteady(view: View, model: Model, wish: Wish, places: Floats, cell: int) -> Model:
    """Put one tone with a width in the place of the lines around each of these."""
    done = np.zeros(0)
    for place in places:
        if not np.any(np.abs(done - place) <= NEAR * view.cell):
            before = model.lines["frequency"] * view.size
            model = _merge(view, model, wish, place, cell)
            done = np.append(done, np.setdiff1d(before, model.lines["frequency"] * view.size))
    return model


def mimicking(view: View, model: Model, wish: Wish) -> Floats:
    """The places of lines that are only the Fourier series of an envelope.

    Lines about a bin apart can make any envelope, so many of them, of like size, prove nothing.
    Nor does one beside a line whose envelope is known to change.
    """
    lines = model.lines[~model.lines["is_pinned"]]
    is_linked = np.diff(lines["frequency"]) * view.n < limits.SERIES_GAP
    if not is_linked.any():
        return np.zeros(0)
    places = []
    for chain in np.split(lines, np.flatnonzero(~is_linked) + 1):
        sizes = np.sort(np.abs(chain["amplitude"]))
        count = np.count_nonzero(sizes**2 > limits.WIDTH_LEVEL * sizes[-1] ** 2)
        is_series = count > limits.MOST_IN_SERIES and sizes[-2] > limits.RIVAL * sizes[-1]
        if len(chain) > limits.MOST_IN_SERIES + 1:
            is_series |= np.diff(chain["frequency"]).min() * view.n < 1 - limits.CLOSEST / 2
        if is_series or (len(chain) > 1 and chain["decay"].any() and not wish.damped):
            places.append(chain["frequency"][np.abs(chain["amplitude"]).argmax()] * view.size)
    return np.array(places)


def _reach(view: View, place: float, spread: float) -> float:
    """How far from its peak a tone may claim other peaks, in bins."""
    stray = max(NEAR * view.cell + 0.5, LOBE + limits.WANDER * abs(place))
    return min(stray, max(SIDE * view.cell, spread))


def _profile(view: View, model: Model, centre: int, reach: float) -> tuple[Ints, Floats, Floats]:
    """Bins, their plain power, and their tapered power."""
    margin = int(reach) + LOBE + 1
    bins = centre + np.arange(-margin, margin + 1)
    values = view.spectrum(model, bins)
    # As in the fit, a straight line is taken for the skirts of other tones.
    plain = values - np.linspace(values[0], values[-1], len(values)) * view.ignores_skirts
    return bins[1:-1], np.abs(plain[1:-1]) ** 2, np.abs(tapered(values)) ** 2


def _valleys(powers: Floats, top: int) -> Floats:
    """The lowest smoothed power between each bin and the top."""
    smooth = smoothed(powers, 3)
    below = np.minimum.accumulate(smooth[top::-1])[:0:-1]
    return np.append(below, np.minimum.accumulate(smooth[top:]))


def _merge(view: View, model: Model, wish: Wish, place: float, cell: int) -> Model:
    lines = model.lines
    places, sizes = (
        lines["frequency"] * view.size,
        heights(lines, view.n, False) * ~lines["is_pinned"],
    )
    is_hump, leader, highest = cell > view.cell, None, 0.0
    # The strongest of a chain of lines leads it.
    while (
        not is_hump
        and (near := sizes * (np.abs(places - place) <= NEAR * view.cell)).max() > highest
    ):
        leader = int(near.argmax())
        place, highest = places[leader], sizes[leader]
    reach = max(_reach(view, place, 0), 2 * LOBE * cell * is_hump)
    is_member = (np.abs(places - place) <= reach) & ~lines["is_pinned"]
    bins, plain, taper = _profile(view, model.only(~is_member), round(place), reach)

    middle = len(bins) // 2
    is_joined = is_hump | (_valleys(taper, middle) * limits.PROMINENCE > taper[middle])
    is_joined &= view.is_inside(bins) & (np.abs(bins) >= min(LOBE, abs(bins[middle])))
    is_joined[middle] = True
    top = int((plain * is_joined).argmax())
    at = np.clip(np.rint(places).astype(np.int64) - bins[0], 1, len(bins) - 2)
    is_summit = taper[at] >= np.maximum(taper[at - 1], taper[at + 1]) / 2
    is_apart = is_summit & (taper[at] > limits.PROMINENCE * _valleys(taper, top)[at])
    is_apart &= (np.abs(at - top) >= LOBE) & np.append(True, np.diff(at) > 0)
    model = model.only(~is_member | is_apart)

    # Under damping the decay stays free, and a decay that passed its test stays.
    if leader is not None and lines["has_decay"][leader] and not is_apart[leader]:
        line = lines[[leader]]
    else:
        frequency = view.frequencies_at(bins[[top]].astype(float))
        line = new_lines(frequency, has_decay=wish.damped, had_decay=True)
    line["spread"] = _width(view, model, line["frequency"][0] * view.size, cell) / view.size
    claimed = np.abs(lines["frequency"] - line["frequency"]) + lines["spread"]
    line["spread"] = claimed.max(
        where=is_member & ~is_apart & (lines["spread"] > 0), initial=line["spread"][0]
    )
    # A peak that has moved down the slope of a trend must pass the test again.
    is_slow = abs(bins[top]) < limits.SLOW or (abs(bins[top]) < PATCH and abs(top - middle) > 1)
    line["critical"] = np.inf if is_slow else 0
    return model.plus(line)


def _width(view: View, model: Model, place: float, cell: int) -> float:
    """In bins: how far from a place the spectrum stays near its peak, and above the noise."""
    floor = Floor(view, model, np.array([place]), np.array([cell]))
    profiles = smoothed(floor.powers[:, 0], 2 * LOBE + 1)
    # The taper shortens a tone's skirts, but hides one that lives at an end of the record.
    taper = TAPERED if profiles[TAPERED, SIDE] > profiles[PLAIN, SIDE] / limits.SCREEN else PLAIN
    profile, sides = profiles[taper], floor.sides[taper, 0]
    level = limits.HUMP_CONTRAST * (sides.min() or sides.max())
    is_low = profile < max(limits.WIDTH_LEVEL * profile[SIDE], level)
    reach = max(int(np.append(side, True).argmax()) for side in (is_low[SIDE::-1], is_low[SIDE:]))
    if reach > SIDE / 2 and cell * SIDE < view.size:
        return _width(view, model, place, 2 * cell)
    return max(reach - LOBE, 1 / 2) * cell


def absorbed(view: View, model: Model, peaks: Peaks) -> Mask:
    """Which peaks are part of a stronger unsteady tone. Its width grows to take them in."""
    lines, is_absorbed = model.lines, np.zeros(len(peaks.places), bool)
    sizes = heights(lines, view.n, False)
    for i in np.flatnonzero(lines["spread"]):
        place = lines["frequency"][i] * view.size
        away = np.abs(peaks.places - place)
        is_within = away <= _reach(view, place, lines["spread"][i] * view.size)
        (near,) = (
            is_within & ~is_absorbed & ((peaks.heights < sizes[i] / limits.RIVAL) | (away < LOBE))
        ).nonzero()
        if len(near):
            bins, _, taper = _profile(view, model, round(place), away[near].max())
            at = np.rint(peaks.places[near]).astype(np.int64) - bins[0]
            is_low = taper[at] <= limits.PROMINENCE * _valleys(taper, len(bins) // 2)[at]
            near = near[is_low | (away[near] < LOBE)]
            is_absorbed[near] = True
            lines["spread"][i] = max(lines["spread"][i], away[near].max(initial=0) / view.size)
    return is_absorbed
