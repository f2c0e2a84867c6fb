"""The least-squares fit of a model to a record. It adds no line, drops none, and tests nothing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Complexes, Floats
from ._bands import own_part
from ._dense import DenseRecord
from ._model import KNOWN, NO_LINES, Lines, Model
from ._newton import (
    AMPLITUDE_ERRORS,
    DECAY_POWER,
    FREQUENCY_ERROR,
    MISFIT,
    POWER,
    Limits,
    limits_of,
    step,
)
from ._record import Record

MAX_STEPS, TRIAL_STEPS = 24, 4
"""Close lines need many. Lines that are apart settle in a few, and noise need not."""
_ENVELOPE_STEPS = 12
_MOST_PASSES = 5


class Fit(NamedTuple):
    """A fitted model, with figures for its m lines in their order. The errors are standard errors
    where the noise has a level of 1, and powers are summed over the channels."""

    model: Model
    powers: Floats
    """What each line explains beside the others."""
    decay_powers: Floats
    """What its decay explains; if it has none, what one would, to first order."""
    frequency_errors: Floats
    amplitude_errors: Floats
    """Of shape (m, n_channels)."""
    misfits: Floats
    """The power left in the part of the record that each line was fitted to."""
    trend_powers: Floats
    """What each term of the trend explains beside the lines and the lower degrees."""


def fit(
    channels: Record | Sequence[Record],
    model: Model,
    max_steps: int = MAX_STEPS,
    is_rough: bool = False,
) -> Fit:
    """Fit the lines and the trend, from where the model has them, beside its envelopes.

    Several channels are sampled alike, weigh the same, and share the frequencies and decays. A
    trend needs a line near 0 beside it, such as the offset. A rough fit may look at only some of a
    wide decay's bins, and its errors are then too small.
    """
    records = [channels] if isinstance(channels, Record) else list(channels)
    if model.envelopes:
        records[0] = records[0].without(Model(NO_LINES, envelopes=model.envelopes))
    ids, frequencies, decays, amplitudes, drivers, orders, has_decay = model.lines
    lines = Lines(
        ids, frequencies.copy(), decays.copy(), amplitudes.copy(), drivers, orders, has_decay
    )
    record, trend, m = records[0], model.trend.copy(), len(ids)
    figures = np.zeros((m + len(trend), AMPLITUDE_ERRORS + len(records)))
    limits = limits_of(record.n, record.rounding, record.is_real, record.is_on_grid)
    if isinstance(record, DenseRecord) and len(records) == 1 and _fits_in_turn(record, lines):
        record.descend(lines, trend, figures, max_steps, is_rough, limits)
    elif m:
        # Patches of bins ignore each other's skirts, and a decay that has changed needs another.
        for _ in range(_MOST_PASSES if record.is_local and max_steps else 1):
            if _descend_jointly(records, Model(lines, trend), figures, max_steps, limits):
                break
    own, order = figures[:m], lines.frequencies.argsort(kind="stable")
    if order.tolist() != list(range(m)):
        lines, own = lines.take(order), own[order]
    return Fit(
        Model(lines, trend, model.envelopes),
        own[:, POWER],
        own[:, DECAY_POWER],
        own[:, FREQUENCY_ERROR],
        own[:, AMPLITUDE_ERRORS:],
        own[:, MISFIT],
        figures[m:, POWER],
    )


def _fits_in_turn(record: Record, lines: Lines) -> bool:
    """Whether only neighbours affect each other: no lines share a driver, and none is folded."""
    frequencies = lines.frequencies.tolist() or [0.0]
    is_folded = record.is_real and not 0 <= min(frequencies) <= max(frequencies) <= 0.5
    drivers = [each for each in lines.drivers.tolist() if each != KNOWN]
    return len(set(drivers)) == len(drivers) and not is_folded


def _descend_jointly(
    records: list[Record], model: Model, figures: Floats, max_steps: int, limits: Limits
) -> bool:
    """In place, with all lines in one system of equations. It says whether the model was right as
    it came."""
    sources = [record.equations_for(model) for record in records]
    lines, trend = model.lines, model.trend
    moves, n_channels = np.zeros(lines.size, complex), len(records)
    for count in range(max_steps + 1):
        gram, n_values = sources[0](model.channel(0) if n_channels > 1 else model)
        n_columns = len(gram) - 1
        if n_channels > 1:
            gram = np.pad(gram, (0, n_channels - 1))
        for index in range(1, n_channels):
            last, row = sources[index](model.channel(index)).gram[-1], gram[n_columns + index]
            row[:n_columns], row[n_columns + index] = last[:-1], last[-1]
        is_last = count == max_steps
        if outcome := step(gram, n_values, lines, trend, moves, figures, count, is_last, limits):
            break
    return outcome == 2


def fit_envelopes(record: Record, model: Model, noise: float) -> Model:
    """Fit the coefficients of all envelopes to what the rest of the model leaves.

    In a complete record they are those of the DFT, less the skirts of others. Gaps and folding mix
    them, and conjugate gradients part them again, until what is left in the bands is well below
    this level of noise.
    """
    envelopes = model.envelopes
    cuts = np.cumsum([len(each.coefficients) for each in envelopes])[:-1]

    def in_bands(left: Record) -> Complexes:
        return np.concatenate([left.spectrum(each.low, each.high) for each in envelopes])

    def with_coefficients(values: Complexes) -> Model:
        parts = zip(envelopes, np.split(values, cuts), strict=True)
        return model._replace(envelopes=tuple(each._replace(coefficients=c) for each, c in parts))

    def shown(values: Complexes) -> Complexes:
        parts = with_coefficients(values).envelopes
        alone = Model(NO_LINES, envelopes=tuple(each._replace(ends=NO_LINES) for each in parts))
        return untouched - in_bands(left.without(alone))

    values = np.concatenate([each.coefficients for each in envelopes])
    left = record.without(model)
    gradient = direction = untouched = in_bands(left)
    if record.is_local:
        parts = zip(envelopes, np.split(gradient, cuts), strict=True)
        own = np.concatenate([own_part(left, each.low, part) for each, part in parts])
        return with_coefficients(values + own)
    energy = np.vdot(gradient, gradient).real
    for _ in range(_ENVELOPE_STEPS):
        if energy <= max(noise, record.rounding) * len(values) / 16:
            break
        image = shown(direction)
        length = energy / np.vdot(direction, image).real
        values, gradient = values + length * direction, gradient - length * image
        energy, before = np.vdot(gradient, gradient).real, energy
        direction = gradient + energy / before * direction
    return with_coefficients(values)
