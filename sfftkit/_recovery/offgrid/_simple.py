"""The simple things that may explain a band: one line, one that decays, or a few close ones."""

import math

import numpy as np
import scipy.ndimage

from ..._types import Complexes, Floats
from ._dense import ideal_spectrum
from ._extent import Extent
from ._fit import TRIAL_STEPS, Fit, fit
from ._floor import NEAR, PLAIN, SIDE, Floors, critical_ratio, emptied_by, floors_at
from ._model import KNOWN, OFFSET, Lines, Mask, Model, free_lines
from ._patches import PATCH
from ._record import CLOSEST, LOBE, TAPER_GAIN, Record, tapered, turn_of
from ._wish import FALSE_ALARM
from ._wobble import is_one_tone

# The share of a band that the shape of a decay must match, for it to be fitted.
_DECAY_MATCH = 0.5
# A decay's frequency over its half-width, and the share of its power that its fit must have seen.
_LEAST_QUALITY, _SEEN = 4.0, 0.15
# The widest core, in bins, that close lines are tried on, and the most of them.
_WIDEST_CLOSE, _MOST_CLOSE = 8, 5
# Each further line must leave at most this share of what was left before it.
_PROGRESS = 0.7
# Steady neighbours explain a misfit only if they bring it this far under what counts as one.
_CALM = 0.6
# Lines two bins apart are resolved, and may leave this share of the weakest.
_LITTLE = 0.01
TOLD_APART = 4.0
"""Standard errors between two lines. With fewer, one whose amplitude changes would fit as well."""
# The size of `turn_of` for a decay of two e-folds.
_GATHERED = 0.5
# Times the mean power of its flanks, that a band may keep; and from which it is not even judged.
_AS_NOISE, _FAR_FROM_CALM = 2.0, 100.0
# Modes have their energy within this share of the record, on average. The faintest has this share
# of the highest peak, and all may leave this share of its power.
_EARLY, _FAINTEST_MODE, _LEFT_OF_MODE, _MOST_MODES = 0.3, 0.1, 0.5, 12
# More lines than this in a row, at gaps of fewer bins, are the Fourier series of an envelope.
_MOST_IN_SERIES, _SERIES_GAP = 3, 1.5


def decay_in(site: Record, line: Lines, extent: Extent, damped: bool) -> Lines | None:
    """The decaying or growing line that matches most of a band, if one does, in a line's place."""
    half_width = max(extent.core_width / 4, 0.5)
    if (
        half_width > LOBE
        and abs(turn_of(extent.within(extent.core_low, extent.core_high))) < _GATHERED
    ):
        return None
    middle = (extent.core_low + extent.core_high - 1) / 2
    low = max(round(middle - 4 * half_width - LOBE), extent.first)
    high = min(round(middle + 4 * half_width + LOBE) + 1, extent.first + len(extent.values))
    values = extent.within(low, high) + ideal_spectrum(site, Model(line), low, high)
    shape = 1 / (half_width + 1j * np.arange(low - middle, high - middle - 0.5))
    # A growth is a decay backwards in time, from the record's end.
    to_end = np.exp(np.arange(high - low) * (1j * math.tau * site.n / site.size))
    scores = abs(np.vdot(shape, values)) ** 2, abs(shape @ (values * to_end)) ** 2
    energy = np.vdot(values, values).real - extent.quiet_level * len(values)
    if max(scores) < _DECAY_MATCH * energy * np.vdot(shape, shape).real:
        return None
    decay = math.copysign(math.tau * half_width / site.size, scores[0] - scores[1])
    start = line._replace(
        frequencies=site.frequencies_at(np.array([middle])),
        decays=np.array([decay]),
        has_decay=np.ones(1, bool),
    )
    fitted = fit(site, Model(start), 3 * TRIAL_STEPS, is_rough=True)
    is_inside = extent.low <= fitted.model.lines.frequencies[0] * site.size < extent.high
    return fitted.model.lines if is_inside and is_sound(fitted, site.n, damped)[0] else None


def is_sound(fitted: Fit, n: int, damped: bool) -> Mask:
    """Whether each line rings for a cycle or so, and the fit saw most of its energy. A very short
    decay is a click, and what the fit takes for skirts may hide all of it."""
    lines = fitted.model.lines
    widths = lines.half_widths()
    is_narrow = (widths < np.abs(lines.frequencies) / _LEAST_QUALITY) | damped
    return (widths * n < LOBE) | (is_narrow & (fitted.powers > _SEEN * lines.mean_squares(n)))


def judged(site: Record, fitted: Fit, emptied: Floats) -> tuple[Record, Floors]:
    """What fitted lines leave of a site, and their floors. `emptied` is the rest of the model's."""
    lines, left = fitted.model.lines, site.without(fitted.model)
    own = emptied_by(lines, 0, site.size)
    return left, floors_at(left, lines, np.concatenate([emptied, own]))


def close_lines(
    site: Record, rest: Model, line: Lines, extent: Extent, emptied: Floats, damped: bool
) -> Lines | None:
    """A few lines that leave only noise of a narrow band, if there are such. `line` is the first.

    A line is added at the highest peak of what is left, for as long as that takes much of it.
    The site lacks the `rest` of the model.
    """
    if extent.core_width > _WIDEST_CLOSE * site.cell:
        return None
    # Under the taper, what close lines leave to each other stays close to them.
    reach = (NEAR + LOBE) * site.cell
    left_over = np.abs(tapered(extent.within(extent.low, extent.high))) ** 2
    inner = left_over[
        max(extent.core_low - extent.low - 1 - reach, 0) : extent.core_high - extent.low + reach
    ]
    outer = (
        left_over.sum()
        - inner.sum()
        - _AS_NOISE * TAPER_GAIN * extent.loud_level * (len(left_over) - len(inner))
    )
    if outer > _LITTLE * inner.sum() and site.is_clean:
        return None
    if not damped and line.has_decay[0]:
        line = fit(site, Model(as_steady(line)), TRIAL_STEPS).model.lines
    model, left, before = Model(line), site.without(Model(line)), math.inf
    reach = 2 * NEAR * site.cell
    low, high = max(extent.low, extent.core_low - reach), min(extent.high, extent.core_high + reach)
    powers = np.abs(left.spectrum(low, high)) ** 2
    beside = _beside(rest, (low + high) / 2, site.size)
    crowded = site.without(beside.negated()) if beside.lines.size else site
    while True:
        energy = float(powers.sum()) - extent.quiet_level * len(powers)
        if energy > _PROGRESS * before or model.lines.size == _MOST_CLOSE:
            return None
        top, before = int(powers.argmax()), energy
        around = slice(max(top - 1, 0), top + 2)
        place = np.average(np.arange(low, high)[around], weights=powers[around] + 1e-300)
        new = free_lines(site.frequencies_at(np.array([place])), damped)
        fitted = fit(site, model.plus(new))
        if beside.lines.size:
            # They have leant towards what one line left.
            both = fit(crowded, beside.plus(fitted.model.lines)).model
            is_beside = both.lines.among(beside.lines.ids)
            site = crowded.without(beside := both.only(is_beside))
            fitted = fit(site, Model(both.lines.take(~is_beside)))
        model, lines = fitted.model, fitted.model.lines
        gaps = np.diff(lines.frequencies) * site.n
        if gaps.min() < CLOSEST and not damped:
            return None
        left = site.without(model)
        powers = np.abs(left.spectrum(low, high)) ** 2
        if powers.mean() > _FAR_FROM_CALM * extent.loud_level + _LITTLE * fitted.powers.min():
            continue
        floors = judged(site, fitted, emptied)[1]
        leaves_little = (2 * NEAR + 1) * floors.misfits[PLAIN].max() < _LITTLE * fitted.powers.min()
        is_calm = floors.disturbances().max() < _CALM and leaves_noise(left, extent)
        if is_calm or (leaves_little and gaps.min() >= LOBE):
            errors = fitted.frequency_errors * np.sqrt(floors.noise) * site.n
            is_clear = floors.passes(fitted.powers, FALSE_ALARM).all()
            is_clear &= np.all(gaps > TOLD_APART * np.hypot(errors[1:], errors[:-1]))
            return lines if is_clear and not _mimics_an_envelope(lines, site.n, damped) else None


def _beside(rest: Model, place: float, size: int) -> Model:
    """The part of a model that is fitted to some of the same bins as a line at this place."""
    lines = rest.lines.take(np.abs(rest.lines.frequencies * size - place) < 2 * PATCH)
    return Model(lines, rest.trend) if OFFSET in lines.ids else Model(lines)


def with_companion(site: Record, lines: Lines, place: float, level: float) -> Lines | None:
    """Some lines with one more, close to the one at a place in bins, if that explains much of what
    they leave in noise of this level. By leaning towards it, they may have hidden it."""
    before = fit(site, Model(lines), 0)
    bins = round(place) + np.arange(-NEAR, NEAR + 1)
    sizes = np.abs(site.without(before.model).spectrum(bins[0], bins[-1] + 1))
    sizes *= np.abs(bins[:, None] - lines.frequencies * site.size).min(axis=1) > 2 * CLOSEST
    new = free_lines(site.frequencies_at(bins[[sizes.argmax()]].astype(float)))
    after = fit(site, before.model.plus(new))
    gaps, errors = np.diff(after.model.lines.frequencies), after.frequency_errors * level**0.5
    is_apart = gaps > np.maximum(
        TOLD_APART * np.hypot(errors[1:], errors[:-1]), 3 * CLOSEST / site.n
    )
    gain = before.misfits[0] - after.misfits[0]
    is_clear = gain > critical_ratio(SIDE, SIDE, FALSE_ALARM) * level
    is_real = not _mimics_an_envelope(after.model.lines, site.n, False)
    return after.model.lines if is_clear and is_apart.all() and is_real else None


def leaves_noise(left: Record, extent: Extent) -> bool:
    """Whether a band has no more left than its flanks. A floor close to its lines is no judge of
    that, as it may be the tone's own skirts."""
    values = left.spectrum(extent.low, extent.high)
    most = (_AS_NOISE * len(values) + 2 * NEAR + 1) * (extent.loud_level + left.rounding)
    values = tapered(values) if extent.is_tapered and len(values) > 2 else values
    return bool(np.vdot(values, values).real < most * TAPER_GAIN**extent.is_tapered)


def early_middle(values: Complexes) -> float:
    """Where in the record the energy of adjacent coefficients lies, as a share of it, if that is
    early; and otherwise 0."""
    turn = turn_of(values)
    middle = math.atan2(turn.imag, turn.real) / math.tau
    return middle if abs(turn) > _GATHERED and 0 < middle < _EARLY else 0.0


def modes_in(site: Record, low: int, high: int, level: float, damped: bool) -> Lines | None:
    """Decaying lines at the peaks of a range of bins, if it has several and they leave little but
    noise of this level.

    The skirts of decays fill the valleys between them, so that they look like one tone.
    """
    values = site.spectrum(low, high)
    if not (middle := early_middle(values)):
        return None
    sizes = np.abs(np.diff(values))
    reach = max(NEAR, round(1 / (math.tau * middle)))
    is_top = sizes == scipy.ndimage.maximum_filter1d(sizes, 2 * reach + 1)
    is_top &= sizes > _FAINTEST_MODE * sizes.max()
    is_top &= sizes > 2 * scipy.ndimage.minimum_filter1d(sizes, 4 * reach + 1)
    if not 2 <= len(places := low + 0.5 + is_top.nonzero()[0]) <= _MOST_MODES:
        return None
    start = free_lines(site.frequencies_at(places), True)
    fitted = fit(
        site,
        Model(start._replace(decays=np.full(len(places), 0.5 / (middle * site.n)))),
        2 * TRIAL_STEPS,
        is_rough=True,
    )
    lines, left = fitted.model.lines, site.without(fitted.model).spectrum(low, high)
    places, energy = lines.frequencies * site.size, float(np.vdot(left, left).real)
    is_little = energy - level * len(left) < _LEFT_OF_MODE * fitted.powers.min()
    is_inside = low <= places[0] and places[-1] < high
    is_each = is_sound(fitted, site.n, damped).all() and not _mimics_an_envelope(
        lines, site.n, True
    )
    return lines if is_little and is_inside and is_each else None


def as_steady(lines: Lines) -> Lines:
    return lines._replace(decays=np.zeros(lines.size), has_decay=np.zeros(lines.size, bool))


def _mimics_an_envelope(lines: Lines, n: int, damped: bool) -> bool:
    """Lines about a bin apart can make any envelope, so many of them prove nothing. Nor do decays
    that lie within each other's widths."""
    gaps = np.diff(lines.frequencies) * n
    if damped and np.any(gaps < (lines.half_widths()[1:] + lines.half_widths()[:-1]) * n + CLOSEST):
        return True
    if lines.size > _MOST_IN_SERIES and np.count_nonzero(gaps < _SERIES_GAP) >= _MOST_IN_SERIES:
        return True
    return (
        lines.size > 2 and not damped and is_one_tone(lines.frequencies, lines.amplitudes[:, 0], n)
    )


def at_nyquist(record: Record, fitted: Fit, levels: Floats) -> Model | None:
    """The model with a line moved onto the Nyquist frequency, if one fits no worse there than where
    it is. `levels` has the noise at each line."""
    lines = fitted.model.lines
    is_near = (np.abs(0.5 - np.abs(lines.frequencies)) * record.n < 0.5) & (lines.drivers != KNOWN)
    if not record.is_on_grid or not is_near.any():
        return None
    i, frequencies, drivers = int(is_near.argmax()), lines.frequencies.copy(), lines.drivers.copy()
    frequencies[i], drivers[i] = math.copysign(0.5, frequencies[i]), KNOWN
    pinned = lines._replace(
        frequencies=frequencies,
        drivers=drivers,
        amplitudes=lines.amplitudes * (np.arange(lines.size) != i)[:, None],
    )
    trial = fit(record, fitted.model._replace(lines=pinned.ascending()))
    misfit = trial.misfits[trial.model.lines.ids == lines.ids[i]][0]
    allowed = fitted.misfits[i] - math.log(FALSE_ALARM) * levels[i] + record.rounding
    return trial.model if misfit <= allowed else None
