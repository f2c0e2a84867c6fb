"""Fit all lines together, and test each against what they leave."""

import math

import numpy as np

from ._candidates import Candidates, Status
from ._fit import TRIAL_STEPS, Fit, fit
from ._floor import NEAR, PLAIN, Floors, floors_at
from ._model import KNOWN, NO_LINES, OFFSET, Lines, Mask
from ._obvious import are_obvious, with_noise
from ._record import CLOSEST
from ._simple import TOLD_APART, at_nyquist, is_sound
from ._wish import FALSE_ALARM

# The share of a line's misfit that a decay must explain to first order, to be tried; and the share
# that it may then leave.
_DECAY_PROMISE, _DECAY_LEFT = 0.1, 0.3
# A decay is clear if it explains so many levels of the noise, as it does once in 10,000 by chance.
_CLEAR_DECAY = 8.0
_MOST_PASSES = 4
# A floor that is known from fewer is no ground for a test.
_FEWEST_POWERS = 4


def judge(found: Candidates, keeps_trials: bool = False) -> None:
    """Refit the model, and set each line's status and errors.

    A line that fails and leaves only noise is dropped, unless all trials are to be kept.
    """
    _free_from_nyquist(found)
    for count in range(_MOST_PASSES):
        fitted = _fit_soundly(found)
        found.model = fitted.model
        if count < _MOST_PASSES - 1 and (is_double := _coinciding(found)).any():
            found.replace(is_double, NO_LINES, Status.ON_TRIAL)
            continue
        floors = _floors(found)
        _note(found, fitted, floors, np.ones(len(fitted.powers), bool))
        if count == _MOST_PASSES - 1:
            break
        if (is_double := _mimicking(found)).any():
            found.replace(is_double, NO_LINES, Status.ON_TRIAL)
            continue
        if pinned := at_nyquist(found.record, fitted, floors.levels.min(axis=0)):
            found.model = pinned
            continue
        if _drop_idle_decays(found):
            continue
        _try_decays(found, fitted, floors)
        _pass_obvious(found)
        misfits = np.array([found.known[each].misfit for each in found.model.lines.ids.tolist()])
        is_noise = found.having(Status.ON_TRIAL) & (misfits == 0)
        if keeps_trials or not is_noise.any():
            break
        found.replace(is_noise, NO_LINES, Status.ON_TRIAL)
        if found.record.is_local:
            break
    found.note_statuses()


def _free_from_nyquist(found: Candidates) -> None:
    """A line that was moved there may have fitted as well only while other tones were unknown."""
    lines = found.model.lines
    if not (is_pinned := (lines.drivers == KNOWN) & (np.abs(lines.frequencies) == 0.5)).any():
        return
    is_pinned &= ~found.having(Status.VOUCHED)
    starts = found.record.frequencies_at(found.places)
    freed = lines._replace(
        frequencies=np.where(is_pinned, starts, lines.frequencies),
        drivers=np.where(is_pinned, lines.ids, lines.drivers),
    )
    found.model = found.model._replace(lines=freed.ascending())


def _fit_soundly(found: Candidates) -> Fit:
    """A decay that runs away to a click is taken from its line, which is then fitted again."""
    fitted, lines = fit(found.record, found.model), found.model.lines
    if not lines.has_decay.any():
        return fitted
    is_unsound = ~is_sound(fitted, found.record.n, found.wish.damped)
    if not is_unsound.any():
        return fitted
    is_kept = lines.has_decay & ~lines.among(set(fitted.model.lines.ids[is_unsound].tolist()))
    lines = lines._replace(decays=lines.decays * is_kept, has_decay=is_kept)
    return fit(found.record, found.model._replace(lines=lines))


def _floors(found: Candidates) -> Floors:
    return floors_at(found.left, found.model.lines, found.emptied(found.model))


def _note(found: Candidates, fitted: Fit, floors: Floors, is_noted: Mask) -> None:
    """Set the status and the figures of some lines of a fit."""
    roots = np.sqrt(floors.noise)
    columns = (
        fitted.model.lines.ids,
        floors.passes(fitted.powers, found.wish.false_alarm),
        floors.n_powers[PLAIN] < _FEWEST_POWERS,
        ((disturbances := floors.disturbances()) > 1) * floors.misfits[PLAIN] * (2 * NEAR + 1),
        floors.noise,
        fitted.amplitude_errors[:, 0] * roots,
        fitted.frequency_errors * roots,
        disturbances,
        floors.levels[PLAIN],
        fitted.model.lines.has_decay & (fitted.decay_powers > _CLEAR_DECAY * floors.noise),
    )
    for line, passes, is_blind, *figures in zip(
        *(each[is_noted].tolist() for each in columns), strict=True
    ):
        own = found.known[line]
        own.misfit, own.noise, own.amplitude_error, own.frequency_error = figures[:4]
        own.disturbance, own.floor, own.has_clear_decay = figures[4:]
        own.misfit *= not own.is_explained
        # Where a band has since taken the floor, the earlier test stands.
        passes |= is_blind and own.status is not Status.ON_TRIAL and bool(found.envelopes)
        if own.status is not Status.VOUCHED:
            passed = Status.DISTURBED if own.misfit else Status.CLEAR
            own.status = passed if passes else Status.ON_TRIAL


def _pass_obvious(found: Candidates) -> None:
    if not (is_failed := found.having(Status.ON_TRIAL)).any():
        return
    passed = found.model.only(~is_failed).plus(found.banded.lines)
    shown, ids = with_noise(found.whole, passed), found.model.lines.ids[is_failed]
    for each in ids[are_obvious(shown, found.places[is_failed], found.wish.false_alarm)].tolist():
        own = found.known[each]
        own.status = Status.DISTURBED if own.misfit else Status.CLEAR


def _coinciding(found: Candidates) -> Mask:
    """The newer of two lines that no record could tell apart, and those that the trend can
    mimic."""
    lines, n = found.model.lines, found.record.n
    poles = (lines.frequencies + 1j * lines.decays / math.tau) * n
    is_double = (np.abs(poles) < CLOSEST + len(found.model.trend) / 4) & (lines.drivers != KNOWN)
    for i in (np.abs(np.diff(poles)) < CLOSEST).nonzero()[0]:
        is_double[i + (lines.ids[i] < lines.ids[i + 1])] |= OFFSET not in lines.ids[i : i + 2]
    return is_double


def _mimicking(found: Candidates) -> Mask:
    """The weaker of two steady lines within a bin that the noise does not let be told apart. They
    mimic one whose amplitude changes, and both come out too strong."""
    lines, sizes = found.model.lines, found.sizes()
    gaps, is_double = np.diff(lines.frequencies), np.zeros(lines.size, bool)
    for i in (gaps * found.record.n < 1).nonzero()[0].tolist():
        pair = [found.known[each] for each in lines.ids[i : i + 2].tolist()]
        is_open = all(each.status is not Status.VOUCHED and not each.is_explained for each in pair)
        if is_open and not lines.decays[i : i + 2].any():
            error = math.hypot(*(each.frequency_error for each in pair))
            is_double[i + sizes[i : i + 2].argmin()] |= gaps[i] < TOLD_APART * error
    return is_double


def _drop_idle_decays(found: Candidates) -> bool:
    """Unless decays were asked for, a line keeps one only while it explains more than noise."""
    lines = found.model.lines
    if found.wish.damped or not lines.has_decay.any():
        return False
    is_kept = np.array([found.known[each].has_clear_decay for each in lines.ids.tolist()])
    if np.array_equal(is_kept, lines.has_decay):
        return False
    found.model = found.model._replace(
        lines=lines._replace(decays=lines.decays * is_kept, has_decay=is_kept)
    )
    return True


def _try_decays(found: Candidates, steady: Fit, floors: Floors) -> None:
    """Give decays to the lines that leave much, all at once, and keep those that explain it."""
    model, known = found.model, found.known
    lines, ids = model.lines, model.lines.ids.tolist()
    misfits = np.array([known[each].misfit * (not known[each].has_tried_decay) for each in ids])
    is_tried = (misfits > 0) & (steady.decay_powers > _DECAY_PROMISE * misfits)
    is_tried &= ~lines.has_decay & (lines.drivers != KNOWN) & ~found.having(Status.VOUCHED)
    if not is_tried.any():
        return
    for each in lines.ids[is_tried].tolist():
        known[each].has_tried_decay = True
    freed = model._replace(lines=lines._replace(has_decay=lines.has_decay | is_tried))
    trial = fit(found.record, freed, 2 * TRIAL_STEPS)
    if not np.array_equal(trial.model.lines.ids, lines.ids):
        return
    found.model = trial.model
    after = _floors(found)
    is_calm = after.disturbances() <= 1
    is_better = is_tried & (is_calm | (after.misfits[PLAIN] < _DECAY_LEFT * floors.misfits[PLAIN]))
    is_better &= is_sound(trial, found.record.n, False)
    is_better &= trial.decay_powers > -math.log(FALSE_ALARM) * after.noise
    if np.array_equal(is_better, is_tried):
        _note(found, trial, after, np.ones(lines.size, bool))
        return
    _note(found, trial, after, is_better)
    chosen = (
        np.where(is_better.reshape(-1, *[1] * (new.ndim - 1)), new, old)
        for new, old in zip(trial.model.lines, lines, strict=True)
    )
    found.model = model._replace(lines=Lines(*chosen).ascending())
