"""Frequencies that uneven sampling can hardly tell apart. Each is fitted before one is chosen."""

import math

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats
from ._fit import MAX_STEPS, TRIAL_STEPS, fit
from ._model import KNOWN, Lines, Model, free_lines
from ._samples import Block, SampleRecord, phasors
from ._sampling import OVERSAMPLING, Sampling
from ._wish import FALSE_ALARM, Wish

ALIAS = 0.5
"""Sidelobes above this are aliases."""
# In bins: a rival starts at the top of its lobe, so its steps are short.
_LONGEST_STEP = 0.2
# A line up to so many times as strong as a new one may have been misled by it.
_MISLED = 30.0
# Rivals within so many standard errors of the best fit alike.
_ALIKE = math.sqrt(-2 * math.log(FALSE_ALARM))


def at_best_aliases(
    record: SampleRecord, sampling: Sampling, model: Model, new: Lines, wish: Wish
) -> Model:
    model = fit(record, model.plus(new)).model
    sizes = np.abs(model.lines.amplitudes[:, 0])
    strongest = sizes[model.lines.among(set(new.ids.tolist()))].max()
    noise = record.gain**2 * record.without(model).mean_square() / record.n_samples
    for line in model.lines.ids[sizes < _MISLED * strongest].tolist():
        for _ in range(MAX_STEPS):
            is_own = model.lines.ids == line
            rivals, excess = _rivals(record, sampling, model, int(is_own.argmax()), wish)
            # Beforehand every octave is as likely, so of aliases that fit alike the lowest wins.
            own, lowest = model.lines.take(is_own), 1 / record.n
            ratios = (np.abs(rivals.frequencies) + lowest) / (abs(own.frequencies[0]) + lowest)
            excess = excess + (noise + 2 * record.rounding) * np.log(ratios)
            if not rivals.size or excess.min() >= 0:
                break
            best = rivals.take([excess.argmin()])
            moved = own._replace(frequencies=best.frequencies, amplitudes=best.amplitudes)
            model = model.only(~is_own).plus(moved)
    return model


def alias_errors(
    record: SampleRecord, sampling: Sampling, model: Model, noise: Floats, wish: Wish
) -> Floats:
    errors = np.zeros(model.lines.size)
    for i in range(len(errors)):
        rivals, excess = _rivals(record, sampling, model, i, wish)
        # Each rival lies so many standard errors from the best fit.
        scores = np.sqrt(np.maximum(2 * excess / noise[i], 1))
        gaps = np.abs(rivals.frequencies - model.lines.frequencies[i])
        errors[i] = np.max(gaps / scores, where=scores < _ALIKE, initial=0)
    return errors


def _rivals(
    record: SampleRecord, sampling: Sampling, model: Model, i: int, wish: Wish
) -> tuple[Lines, Floats]:
    """Line i fitted at some of its aliases, and how much more each leaves than it does."""
    lines, frequency = model.lines, model.lines.frequencies[i]
    if lines.drivers[i] == KNOWN:
        return lines.take(slice(0)), np.zeros(0)
    lobes = sampling.lobes[sampling.window[sampling.lobes] > ALIAS]
    # The highest, the nearest, and ever fewer of the rest: the best of them is the next start.
    ranks = np.geomspace(1, len(lobes), 2 * int(math.log2(len(lobes))) + 1).astype(np.int64) - 1
    shifts = np.union1d(lobes[: 2 * OVERSAMPLING], np.sort(lobes)[ranks])
    starts = frequency + np.append(shifts, -shifts) / (OVERSAMPLING * record.size)
    starts = starts - np.rint(starts) * record.is_on_grid
    starts = np.abs(starts) if record.is_real else starts
    is_open = np.abs(starts[:, None] - lines.frequencies).min(axis=1) * record.n > 0.5
    is_open &= (np.abs(starts) < 0.5) & (wish.covers(starts) | ~wish.covers(frequency))

    (alone,) = record.without(model.only(np.arange(lines.size) != i)).values
    rivals = free_lines(np.append(frequency, starts[is_open]))
    rivals = rivals._replace(decays=np.full(rivals.size, lines.decays[i]))
    rivals, gains = _each_fitted(sampling.block, alone, rivals, record.n)
    gains *= record.gain / record.weight
    return rivals.take(slice(1, None)), gains[0] - gains[1:] + record.rounding


def _each_fitted(block: Block, values: NDArray, lines: Lines, n: int) -> tuple[Lines, Floats]:
    """Each line fitted alone, beside a constant, and the energy that it explains."""
    times, weights = block.times.ravel(), block.weighted(np.ones(block.shape)).ravel()
    levers = (times - np.average(times, weights=weights)) / n
    for step in range(TRIAL_STEPS):
        waves = phasors(times, lines, float(n))
        columns = np.stack([waves, 1j * waves, levers * waves, 1j * levers * waves], axis=1)
        columns = columns if np.iscomplexobj(values) else np.ascontiguousarray(columns.real)
        columns -= (columns @ weights / weights.sum())[..., None]
        weighted = columns.conj() * weights
        gram = (weighted @ columns.transpose(0, 2, 1)).real
        slopes = (weighted @ values.ravel()).real
        if step < TRIAL_STEPS - 1:
            amplitudes, turns = (np.linalg.pinv(gram) @ slopes[..., None])[..., 0].view(complex).T
            moves = (turns / (amplitudes + np.finfo(float).tiny)).imag / math.tau
            moves = np.clip(moves, -_LONGEST_STEP, _LONGEST_STEP)
            lines = lines._replace(frequencies=lines.frequencies + moves / n)
    solutions = (np.linalg.pinv(gram[:, :2, :2]) @ slopes[:, :2, None])[..., 0]
    return lines._replace(amplitudes=solutions.view(complex)), np.sum(solutions * slopes[:, :2], 1)
