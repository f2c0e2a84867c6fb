"""The two ends of the band, where a tone has rivals: the trend at 0, and its conjugate at Nyquist.

Of two models, the one with more parameters must be better by the critical power.
"""

import numpy as np

from ..._types import Complexes
from . import _thresholds as limits
from ._fit import fit
from ._floor import PLAIN, floor_at_lines
from ._model import Lines, Model, Wish, is_offset, new_lines
from ._samples import evaluate
from ._thresholds import LOBE, SIDE
from ._view import View

# Cycles in the record that a slow tone is started from, and the positions that compare them.
_CYCLES, _POSITIONS = np.arange(0.2, 2.7, 0.2), np.linspace(-1, 1, 32)


def settle_trend(view: View, model: Model, wish: Wish) -> Model:
    """Keep the trend's significant terms, or a slow tone if that explains them better."""
    critical = float(model.lines["critical"][is_offset(model.lines)][0])
    best, places = _pruned(view, model, critical), np.abs(model.lines["frequency"]) * view.n
    is_slow = (places < LOBE - 1 / 2) & ~is_offset(model.lines)
    if len(best.trend) < 2:
        return best
    # A tone has three parameters, and wins a tie.
    n_more = len(best.trend) + 1 / 2 + 3 * (np.count_nonzero(is_slow) - 1)
    least = view.misfit(best, 0.0) + critical * float(n_more)
    slow, model = model.only(is_slow), model.only(~is_slow)
    for line in _slow_lines(view, slow, wish):
        # With a ramp beside it, less than a cycle or two would fit any smooth trend.
        degree = int(abs(line["frequency"][0]) * view.n > LOBE - 0.5)
        trial = _pruned(view, fit(view, model.with_degree(degree).plus(line)), critical)
        is_new = trial.lines["anchor"] == line["anchor"]
        is_new &= ~is_offset(trial.lines)
        floor = floor_at_lines(view, trial)
        needed = floor.critical(view.n)[PLAIN, is_new]
        misfit = view.misfit(trial, 0.0) + critical * len(trial.trend)
        # Half a cycle is only a rise or a bend: among others, it is part of the trend.
        fewest = 1 / 2 if _wanders(floor.values[is_offset(trial.lines)]) else limits.CLOSEST
        cycles = np.abs(trial.lines["frequency"][is_new]) * view.n
        is_tone = np.all(cycles > fewest) or not line["frequency"][0]
        if is_tone and misfit < least and np.all(trial.lines["power"][is_new] > needed):
            best, least = trial, misfit
    return best


def _wanders(around_zero: Complexes) -> bool:
    """Whether the residual has far more power in its lowest bins than further up."""
    powers = np.abs(around_zero[0, SIDE + 2 :]) ** 2
    return bool(powers[: limits.SLOW].mean() > limits.DISTURBED * powers[limits.SLOW :].mean())


def _pruned(view: View, model: Model, critical: float) -> Model:
    while len(model.trend) and model.trend_powers[-1] <= critical:
        (passed,) = np.nonzero(model.trend_powers > critical)
        model = fit(view, model.with_degree(passed[-1] + 1 if len(passed) else 0))
    return model


def _slow_lines(view: View, model: Model, wish: Wish) -> list[Lines]:
    """The tone that looks most like the trend; and if tones may decay, a plain exponential."""
    times, kind = (_POSITIONS + 1) * view.n / 2, float if view.is_real else complex
    trend = evaluate(model, times, np.zeros(1), view.n, kind)[:, 0]
    cycles = _CYCLES if view.is_real else np.append(-_CYCLES, _CYCLES)
    waves = np.exp(1j * np.pi * np.outer(cycles, _POSITIONS))
    waves -= waves.mean(axis=1, keepdims=True)
    # On symmetric positions a cosine and a sine are orthogonal.
    parts = np.array([waves.real, waves.imag] if view.is_real else [waves])
    scores = (np.abs(parts.conj() @ trend) ** 2 / np.sum(np.abs(parts) ** 2, axis=-1)).sum(axis=0)
    lines = [new_lines(cycles[scores.argmax()] / view.n, has_decay=wish.damped)]
    if wish.damped:
        way = np.sign(abs(trend[0]) - abs(trend[-1])) or 1
        lines.append(
            new_lines(0.0, decay=way * limits.NEAR / view.n, has_decay=True, is_pinned=view.is_real)
        )
    return lines


def settle_nyquist(view: View, model: Model) -> Model:
    """Put a line on the Nyquist frequency, if it fits no worse there."""
    lines = model.lines
    gaps = (0.5 - np.abs(lines["frequency"])) * view.n
    (near,) = ((np.abs(gaps) < 0.5) & ~lines["is_pinned"]).nonzero()
    if not view.is_on_grid or not len(near):
        return model
    pinned = model.lines.copy()
    line = pinned[near[0] : near[0] + 1]
    line["frequency"], line["amplitude"], line["is_pinned"] = 0.5 if view.is_real else -0.5, 0, True
    trial, frequency = fit(view, model._replace(lines=pinned).plus()), lines["frequency"][near[0]]
    critical = floor_at_lines(view, model).critical(1).min(axis=0)[near[0]]
    is_as_good = view.misfit(trial, frequency) <= view.misfit(model, frequency) + critical
    return trial if is_as_good else model
