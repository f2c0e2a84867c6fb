"""Signals too short to show a noise floor: each number of tones is judged by what it leaves."""

import math

import numpy as np

from ...signals import Signal
from ._comb import Comb
from ._explain import explain, rounding_power
from ._fit import Fitter
from ._sinusoids import SILENCE, Sinusoids, is_edge, wrapped
from ._zoom import poles

SHORT = 256
_FALSE_ALARMS = 1e-4
_OVERSAMPLING = 8
# Comparable tones hide each other until all are fitted, so the search looks this far ahead.
_LOOKAHEAD = 6
# With fewer numbers than this, noise cannot be told from tones.
_TOO_FEW_TO_JUDGE = 16
_MAX_STEPS = 30
_HILL = 3.0  # bins
_SHORTEST_SURVEY = 48
# Close tones are believed when they are this many times the highest peak that they leave.
_CLEAN = 6.0


def explain_short(comb: Comb, signal: Signal, k: int | None, capacity: int) -> Sinusoids:
    """The tones of a comb that is the whole signal."""
    fitter = Fitter(comb)
    if not fitter.power:
        return SILENCE
    steady = _steady_tones(fitter, signal, k)
    if comb.n < _SHORTEST_SURVEY:
        return steady
    # Steady tones describe a decay or a drift as a cluster, which tails off into what is left.
    left = np.abs(np.fft.fft(fitter.residual(steady)[0], 2 * comb.n)).max() / comb.n
    left *= 2 if comb.is_real else 1
    gaps = np.abs(wrapped(steady.frequencies[:, None] - steady.frequencies)) * comb.n
    is_close = np.sum(gaps < _HILL, axis=1) > 1
    if steady.size and np.all(np.abs(steady.amplitudes[is_close]) > _CLEAN * left):
        return steady
    summits = explain(comb, signal, SILENCE, capacity).tones
    return summits if summits.size else steady


def _steady_tones(fitter: Fitter, signal: Signal, k: int | None) -> Sinusoids:
    comb = fitter.comb
    n, is_real = comb.n, comb.is_real
    n_numbers = n if is_real else 2 * n

    def power_left(tones: Sinusoids) -> float:
        left = float(np.mean(np.abs(fitter.residual(tones)) ** 2))
        return max(left, rounding_power(signal, fitter.power, left))

    def n_parameters(tones: Sinusoids) -> int:
        return 3 * tones.size - (2 if is_real else 1) * int(is_edge(tones.frequencies).sum())

    def cost(tones: Sinusoids) -> float:
        """Each tone must shrink the residual by more than the best of n tries on noise would."""
        spare = n_numbers - 3.0 * np.arange(1, tones.size + 1)
        price = 2 * math.log(4 * n / _FALSE_ALARMS) / np.maximum(spare, 1)
        return math.log(power_left(tones)) + float(price.sum())

    start = poles(comb.samples[0], n, n, rounding_power(signal, fitter.power, math.inf)) / n
    tones = fitter.fit(SILENCE.plus(start), _MAX_STEPS)
    best = min(SILENCE, tones, key=cost)
    grid = np.fft.fftfreq(_OVERSAMPLING * n)
    is_open = (grid >= 0) | (grid == -0.5) if is_real else np.ones(len(grid), bool)
    must_fill = k is not None and n_numbers < _TOO_FEW_TO_JUDGE
    exact = rounding_power(signal, fitter.power, math.inf)
    while is_open.any() and tones.size < best.size + _LOOKAHEAD and power_left(tones) > exact:
        heights = np.abs(np.fft.fft(fitter.residual(tones)[0], len(grid)))
        peak = grid[np.argmax(heights * is_open)]
        trial = fitter.fit(tones.plus(np.array([peak])), _MAX_STEPS)
        if n_parameters(trial) > n_numbers - (not must_fill):
            break
        # Tones that cancel each other are describing the envelope of one.
        if trial.size <= tones.size or _energy(trial, is_real) > 3 * fitter.power:
            is_open &= np.abs(wrapped(grid - peak)) * n > min(_HILL, n / 8)
            continue
        tones = trial
        best = tones if must_fill else min(best, tones, key=cost)
    return best.take(np.abs(best.amplitudes) ** 2 > exact)


def _energy(tones: Sinusoids, is_real: bool) -> float:
    shares = np.where(is_edge(tones.frequencies), 1, 0.5) if is_real else 1
    return float(np.sum(shares * np.abs(tones.amplitudes) ** 2))
