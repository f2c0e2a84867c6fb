"""A waveform that repeats only a few times in the record, as on an oscilloscope.

Its harmonics lie so close that each is the floor of the next, and free lines or a trend fit them in
many ways. With one fundamental for all they are well defined, and what they leave is their floor.
"""

from functools import cache

import numpy as np

from ..._types import Complexes, Floats, Ints
from ._fit import fit
from ._floor import SLOW, critical_ratio
from ._model import OFFSET, OFFSET_ALONE, Model, harmonic_lines, known_lines
from ._record import Record

# The bins that are looked at, and those above them whose harmonics are fitted for their skirts.
_BINS, _FRINGE = 40, 8
# Points of the waveform that those bins make, and how many at each end its wrapping spoils.
_POINTS, _SPOILT = 256, 12
_FEWEST_CYCLES, _MOST_CYCLES = 1.25, SLOW + 0.5
# With fewer cycles, a single step is a sawtooth on a ramp.
_BESIDE_A_RAMP = 2.2
# The share of their energy by which two repeats may differ. They must have this share of the whole
# waveform's power, as any two silences are alike.
_DIFFERENCE, _TYPICAL = 0.1, 0.25
# The fundamental counts as one.
_FEWEST_HARMONICS = 2
# Bins on each side of a harmonic whose residual is its floor.
_SIDE = 6
# Lines that leave so many times less when they are free are no harmonics.
_FREER = 10.0
# So few are well defined each by itself, and may be in tune by chance.
_FEW = 3
# The step in power from the bins that whole cycles fill to those that they leave empty, and the
# most that the empty ones may differ by.
_STEP, _EMPTY = 1e3, 30.0


def repeating(record: Record, false_alarm: float) -> Model | None:
    """The offset, perhaps a ramp, and the low harmonics of a real record that repeats; or None."""
    if not (record.is_real and record.is_clean and record.n_samples > 2 * _SIDE):
        return None
    values = record.spectrum(0, min(_BINS, (record.size - 1) // 2) + 1)
    if len(bins := _whole_cycles(values, record.rounding)) and record.size == record.n:
        return fit(record, OFFSET_ALONE.plus(known_lines(bins / record.size))).model
    cycles = _cycles(values, record.n / record.size)
    return _harmonics(record, cycles, len(values) - 1, false_alarm) if cycles else None


def _whole_cycles(values: Complexes, rounding: float) -> Floats:
    """The bins of lines that have no skirts at all, if some of them are slow and adjacent."""
    powers = np.abs(values[1:]) ** 2 + rounding
    ranked = np.sort(powers)
    steps = ranked[_SIDE + 1 :] / ranked[_SIDE:-1]
    if steps.max(initial=0) < _STEP:
        return np.zeros(0)
    empty = ranked[: _SIDE + 1 + steps.argmax()]
    bins = 1.0 + (powers > empty[-1]).nonzero()[0]
    are_close = len(bins) > 1 and bins[1] < SLOW and bins[1] - bins[0] <= 2
    # The sidelobes of a faster burst have nulls too, but few, and they rise towards it.
    is_sparse = len(bins) <= len(empty) + 1 and powers.argmax() < SLOW
    return bins if are_close and is_sparse and empty[-1] < _EMPTY * np.median(empty) else bins[:0]


@cache
def _to_waveform(count: int) -> Complexes:
    """The matrix from the lowest coefficients to the points. It fades the upper ones out."""
    bins = np.arange(count)
    fading = np.sin(np.pi * np.minimum(1 - bins / count, 0.5)) ** 2
    return np.exp(2j * np.pi * np.outer(np.arange(_POINTS), bins) / _POINTS) * fading


def _differences(wave: Floats, lags: Ints) -> Floats:
    """For each lag, the share of their energy by which the parts that it overlays differ; 1 if they
    are too quiet to tell."""
    count, squares = len(wave), np.append(0, np.cumsum(wave**2))
    energies = squares[count - lags] + squares[-1] - squares[lags] + 1e-300
    products = np.correlate(wave, wave, "full")[count - 1 + lags]
    is_typical = energies / (2 * (count - lags)) > _TYPICAL * squares[-1] / count
    return np.where(is_typical, 1 - 2 * products / energies, 1.0)


def _cycles(values: Complexes, filled: float) -> float:
    """The place in bins of the fundamental, from the shortest lag at which the waveform repeats; or
    0. The samples fill this share of the DFT's length."""
    wave = (_to_waveform(len(values)) @ values).real[_SPOILT : int(filled * _POINTS) - _SPOILT]
    lags = np.arange(1, min(int(_POINTS / _FEWEST_CYCLES), len(wave) - _SPOILT))
    shares = _differences(wave - wave.mean(), lags)
    # A repeat on a ramp differs by a constant, so the steps from point to point repeat.
    on_a_ramp = _differences((steps := np.diff(wave)) - steps.mean(), lags)
    shares = np.minimum(shares, np.where(lags < _POINTS / _BESIDE_A_RAMP, on_a_ramp, 1))
    below, inner, above = shares[:-2], shares[1:-1], shares[2:]
    is_repeat = (inner < _DIFFERENCE) & (inner <= below) & (inner < above)
    if not is_repeat.any():
        return 0.0
    # Where one harmonic dominates, its own period nearly is one, too.
    i = int(np.argmax(is_repeat & (inner < _FREER * inner[is_repeat].min() + _DIFFERENCE**2)))
    lag = lags[i + 1] + (below[i] - above[i]) / (2 * (below[i] - 2 * inner[i] + above[i]))
    return _POINTS / lag if _POINTS / lag < _MOST_CYCLES else 0.0


def _harmonics(record: Record, cycles: float, top: int, false_alarm: float) -> Model | None:
    """Those up to the bin `top` that stand clear of what all of them leave, if there are enough."""
    orders = np.arange(1, min(top + _FRINGE, record.size / 2 - 1) / cycles)
    if len(orders) < _FEWEST_HARMONICS:
        return None
    start = OFFSET_ALONE.plus(harmonic_lines(cycles / record.size, orders))
    fitted = fit(record, start.with_degree(int(cycles > _BESIDE_A_RAMP)))
    lines = fitted.model.lines
    places, left = lines.frequencies * record.size, _left(record, fitted.model, top)
    # The harmonics have taken one independent coefficient each.
    is_near = np.abs(places[:, None] - np.arange(top + 1)) <= _SIDE
    n_powers = np.maximum(is_near.sum(axis=1) * (1 - record.size / (cycles * record.n)), 0.5)
    levels = is_near @ left / n_powers + record.rounding
    is_clear = fitted.powers > critical_ratio(n_powers, len(orders), false_alarm) * levels
    is_clear &= (places <= top) & (lines.ids != OFFSET)
    if is_clear.sum() < _FEWEST_HARMONICS or np.gcd.reduce(lines.orders[is_clear].astype(int)) > 1:
        return None
    has_ramp = fitted.trend_powers.sum() > critical_ratio(n_powers[0], 1, false_alarm) * levels[0]
    tied = fitted.model.only(is_clear | (lines.ids == OFFSET)).with_degree(int(has_ramp))
    tied = fit(record, tied).model
    is_line = tied.lines.ids != OFFSET
    drivers = np.where(is_line, tied.lines.ids, tied.lines.drivers)
    free = tied.lines._replace(drivers=drivers, orders=np.ones(len(drivers)))
    freed = fit(record, tied._replace(lines=free)).model
    are_harmonics = _left(record, tied, top).sum() < _FREER * _left(record, freed, top).sum()
    return tied if are_harmonics and is_clear.sum() > _FEW else freed


def _left(record: Record, model: Model, top: int) -> Floats:
    return np.abs(record.without(model).spectrum(0, top + 1)) ** 2 + record.rounding
