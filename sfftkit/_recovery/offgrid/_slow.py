"""The lowest bins, where a tone has the trend for a rival.

A polynomial, and a few slow lines beside a ramp or a polynomial, are each fitted. The one that
leaves least for its count of parameters wins, if its lines pass the test against what it leaves.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._types import Complexes, Floats
from ._fit import Fit, fit
from ._floor import NEAR, PLAIN, SIDE, SLOW, Floors, emptied_by, floors_at, level_of
from ._model import KNOWN, OFFSET, Model, free_lines, known_lines
from ._patches import PATCH
from ._record import CLOSEST, Record
from ._trend import MAX_DEGREE, most_terms
from ._wish import FALSE_ALARM, Wish

_MOST_LINES, _FEWEST_SAMPLES = 6, 4
# Times the floor further up, which white noise has in the slow bins once in a few hundred records.
_RAISED = 8.0
# What a parameter must explain, in levels of the noise: about what it does once in 1,000 by chance.
_PARAMETER_COST = 5.5
# A line that fails its test is kept for another to join it, if it left at most this share.
_PROGRESS = 0.7
# Cycles that a tone needs: beside a ramp or in a wandering baseline, where fewer would fit any
# smooth trend; and beside a full polynomial, which follows fewer.
_BESIDE_A_RAMP, _BESIDE_A_CURVE = 1.4, 2.2
# With so many, a line has some bins of noise below it to be tested against.
_ABOVE_A_FLOOR = 4.5
# The share of what a line leaves that a decay must explain to first order, to be tried.
_DECAY_PROMISE = 0.3
# The places in bins that a line is started from, and the times in the record that compare them.
_PLACES, _TIMES = np.arange(0.3, SLOW + 0.5, 0.15), (np.arange(48) + 0.5) / 48
_SEEN = 2 * SLOW


class _Rival(NamedTuple):
    """A fitted model, and the noise level that its parameters are paid for in."""

    fitted: Fit
    level: float

    def cost(self, level: float) -> float:
        lines, trend, _ = self.fitted.model
        # A tone wins a tie with as many terms of a polynomial.
        n_parameters = len(trend) + 2.9 * np.sum(lines.drivers != KNOWN) + 2 * lines.has_decay.sum()
        return _misfit(self.fitted) + _PARAMETER_COST * level * float(n_parameters)

    def beats(self, other: "_Rival") -> bool:
        level = min(self.level, other.level)
        return self.cost(level) < other.cost(level)


def settle_slow(site: Record, base: Model, emptied: Floats, wish: Wish, least: float) -> Model:
    """Add to `base` the trend and the slow lines that the record calls for.

    `base` has the offset, and the lines nearby that are not in question. All others are out of the
    site, and `emptied` tells where. No line under the amplitude `least` is looked for.
    """
    plain = fit(site, base.with_degree(0), 0)
    slow_power = _slow_power(site.without(plain.model))
    if not slow_power:
        return plain.model
    if site.n_samples < _FEWEST_SAMPLES and site.is_on_grid:
        # Too few to tell a frequency, so they are taken on the bins.
        bins = np.arange(1, site.n // 2 + 1) if site.is_real else site.signed(np.arange(1, site.n))
        model = fit(site, base.plus(known_lines(bins / site.n))).model
        return model.only(
            (model.lines.mean_squares(site.n) > site.rounding) | (model.lines.ids == OFFSET)
        )
    best = _pruned(site, fit(site, base.with_degree(most_terms(site.n_samples))), emptied)
    if slow_power < least**2 and not wish.damped:
        return best.fitted.model
    for degree in dict.fromkeys((min(most_terms(site.n_samples), 1), most_terms(site.n_samples))):
        for rival in _with_slow_lines(site, base.with_degree(degree), emptied, wish):
            best = rival if rival.beats(best) else best
        if not has_slow_power(site.without(best.fitted.model)):
            break
    if wish.damped and len(best.fitted.model.trend) > 1:
        rival = _exponential(site, base, best.fitted.model, emptied)
        best = rival if rival.beats(best) else best
    return best.fitted.model


def _slow_power(site: Record) -> float:
    """The power in the slow bins; none if that is only noise."""
    bins = np.arange(0 if site.is_real else -SIDE, SIDE + 1)
    away, powers = np.abs(bins), np.abs(site.spectrum(bins[0], SIDE + 1)) ** 2
    slow, further = powers[away <= SLOW], powers[(away > SLOW) & (2 * away <= site.size)]
    level = level_of(further, len(further))
    is_raised = slow > max(_RAISED * level, site.rounding)
    if is_raised.any():
        is_raised &= slow > _RAISED * site.folded_noise(bins[away <= SLOW].astype(float))
    return float(slow.sum()) if is_raised.any() else 0.0


def has_slow_power(left: Record) -> bool:
    return _slow_power(left) > 0


def _misfit(fitted: Fit) -> float:
    return float(fitted.misfits[fitted.model.lines.ids == OFFSET][0])


def _floors(site: Record, model: Model, emptied: Floats) -> Floors:
    own = emptied_by(model.lines, len(model.trend), site.size)
    return floors_at(
        site.without(model), model.lines, np.concatenate([emptied, own]), len(model.trend)
    )


def _pruned(site: Record, fitted: Fit, emptied: Floats, floors: Floors | None = None) -> _Rival:
    """Without the highest terms of the trend, as far as they explain only noise."""
    floors = _floors(site, fitted.model, emptied) if floors is None else floors
    at = int(np.argmax(fitted.model.lines.ids == OFFSET))
    needed = floors.needed(FALSE_ALARM)[PLAIN, at]
    while len(fitted.trend_powers) and fitted.trend_powers[-1] <= needed:
        (passed,) = (fitted.trend_powers > needed).nonzero()
        fitted = fit(site, fitted.model.with_degree(passed[-1] + 1 if len(passed) else 0))
    return _Rival(fitted, float(floors.noise[at]) + site.rounding)


def _with_slow_lines(site: Record, base: Model, emptied: Floats, wish: Wish) -> list[_Rival]:
    """Models with one more slow line each, as far as all of those pass."""
    fitted, rivals, known = fit(site, base, 0), [], set(base.lines.ids.tolist())
    for _ in range(min(_MOST_LINES, max(site.n_samples // 6, 1))):
        before, place = _misfit(fitted), _next_place(site, fitted.model)
        new = free_lines(site.frequencies_at(np.array([place])), wish.damped)
        fitted = _with_decay(site, fit(site, fitted.model.plus(new)), int(new.ids[0]))
        lines = fitted.model.lines
        is_new = ~lines.among(known)
        if np.diff(lines.frequencies).min() * site.n < CLOSEST:
            break
        floors = _floors(site, fitted.model, emptied)
        # The taper would not see a trend's misfit, which is a slow line's noise.
        is_failed = is_new & (fitted.powers <= floors.needed(wish.false_alarm)[PLAIN])
        away = np.abs(lines.frequencies)
        # Faster lines that fail have cleared the floor of those that pass. Slower ones hide it.
        is_kept = ~is_new | (away < away[is_failed].min(initial=1))
        has_floor = away[is_new].min() * site.n > _ABOVE_A_FLOOR
        if is_failed.any() and (is_new & is_kept).any() and has_floor:
            passed = fit(site, fitted.model.only(is_kept))
            rivals += _beside_trends(site, passed, known, emptied, None)
        if not is_failed.any():
            rivals += _beside_trends(site, fitted, known, emptied, floors)
            if not has_slow_power(site.without(fitted.model)):
                break
        elif _misfit(fitted) > _PROGRESS * before:
            break
    return rivals


def _beside_trends(
    site: Record, fitted: Fit, known: set[int], emptied: Floats, floors: Floors | None
) -> list[_Rival]:
    """Slow lines that have passed, with as much of the trend as their count of cycles allows."""
    lines, degree, rivals = fitted.model.lines, len(fitted.model.trend), []
    cycles = float(np.abs(lines.frequencies[~lines.among(known)]).min()) * site.n
    if cycles >= (0.0, _BESIDE_A_RAMP, _BESIDE_A_CURVE)[min(degree, 2)]:
        rivals.append(_pruned(site, fitted, emptied, floors))
    if degree == 1 and cycles < _BESIDE_A_CURVE:
        alone = fit(site, fitted.model.with_degree(0))
        if np.diff(alone.model.lines.frequencies).min() * site.n < CLOSEST:
            return rivals
        if cycles >= _BESIDE_A_RAMP or not has_slow_power(site.without(alone.model)):
            rivals.append(_pruned(site, alone, emptied, floors))
    return rivals


def _next_place(site: Record, model: Model) -> float:
    """In bins: of the likeliest slow sine, or of a higher peak just above, which is its floor."""
    left = site.without(model)
    place, power = likeliest_sine(left, len(model.trend))
    bins = np.arange(0 if left.is_real else -PATCH - SLOW, PATCH + SLOW + 1)
    powers = np.abs(left.spectrum(bins[0], bins[-1] + 1)) ** 2
    powers *= (np.abs(bins) >= SLOW) & (2 * np.abs(bins) <= left.size)
    powers *= (np.abs(bins[:, None] - model.lines.frequencies * site.size) > NEAR).all(axis=1)
    at = int((pairs := powers[1:] + powers[:-1]).argmax())
    if pairs[at] <= power:
        return place
    below, above = np.sqrt(powers[at : at + 2])
    return float(bins[at] + above / (below + above))


def _with_decay(site: Record, fitted: Fit, line: int) -> Fit:
    """The same with a decay for one line, if that explains most of what it leaves."""
    lines, misfit = fitted.model.lines, _misfit(fitted)
    is_own = lines.ids == line
    if lines.has_decay[is_own][0] or fitted.decay_powers[is_own][0] < _DECAY_PROMISE * misfit:
        return fitted
    trial = fit(
        site, fitted.model._replace(lines=lines._replace(has_decay=lines.has_decay | is_own))
    )
    cycles = abs(trial.model.lines.frequencies[trial.model.lines.ids == line][0]) * site.n
    return trial if _misfit(trial) < 0.1 * misfit and cycles > _BESIDE_A_CURVE else fitted


def _exponential(site: Record, base: Model, smooth: Model, emptied: Floats) -> _Rival:
    """A plain decay or growth in the place of the trend of another model."""
    # The trend is steeper at the end where the exponential is large.
    slope, bend = smooth.trend[:2, 0]
    way = -1.0 if (slope * bend.conjugate()).real > 0 else 1.0
    line = free_lines(0.0, True)._replace(decays=np.array([way * 3 / site.n]))
    line = line._replace(drivers=np.array([KNOWN])) if site.is_real else line
    return _pruned(site, fit(site, base.with_degree(0).plus(line)), emptied)


def likeliest_sine(left: Record, degree: int) -> tuple[float, float]:
    """The place in bins of the slow sine that explains most beside a polynomial, and its power."""
    to_times, places, bases = _scan(left.is_real, degree)
    values = to_times @ left.spectrum(0 if left.is_real else -_SEEN, _SEEN + 1)
    scores = (np.abs(bases @ (values.real if left.is_real else values)) ** 2).sum(axis=0)
    scores[np.abs(places) > left.size / 2] = 0
    return float(places[scores.argmax()]), float(scores.max()) * left.gain / len(_TIMES)


@cache
def _scan(is_real: bool, degree: int) -> tuple[Complexes, Floats, Complexes]:
    """The matrix from the lowest coefficients to `_TIMES`; places; and for each place, orthonormal
    rows for its sine less what a polynomial explains, of shape (1 or 2, n_places, n_times)."""
    bins = np.arange(0 if is_real else -_SEEN, _SEEN + 1)
    to_times = np.exp(2j * np.pi * np.outer(_TIMES, bins)) * np.where(is_real & (bins == 0), 0.5, 1)
    places = _PLACES[_BESIDE_A_CURVE * (degree > 1) <= _PLACES]
    places = places if is_real else np.append(-places, places)
    waves = np.exp(1j * math.tau * np.outer(places, _TIMES - 0.5))
    # About the middle, a cosine and a sine are orthogonal.
    rows = np.array([waves.real, waves.imag] if is_real else [waves.conj()])
    polynomials = np.linalg.qr(np.vander(_TIMES - 0.5, min(degree, MAX_DEGREE) + 1))[0]
    rows = rows - rows @ polynomials @ polynomials.T
    return to_times, places, rows / np.linalg.norm(rows, axis=-1, keepdims=True)
