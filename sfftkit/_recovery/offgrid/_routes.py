"""Which route a search for tones takes, and the two that read every sample."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats
from ...signals import Signal, scale_for
from .._dense import read_all
from . import _thresholds as limits
from ._answer import Answer, Finding
from ._check import Spectrum, check, check_runs, run_lengths
from ._dense import DenseView
from ._model import Wish
from ._plan import TonePlan
from ._pursuit import pursue
from ._rounds import SparseRounds, first_bins
from ._survey import powers_of
from ._uneven import UnevenView

# Samples whose squares and their sums fit in single precision need no scaling.
_SAFE_RANGE = (1e-6, 1e6)


def recover_tones(
    signal: Signal,
    plan: TonePlan,
    wish: Wish,
    dense: str,
    times: Floats | None,
    weights: Floats | None,
) -> Finding:
    """`times` count typical steps from 0."""
    n, fewest = signal.size, 2 * limits.TYPICAL_ROWS * first_bins(wish)
    is_even = weights is None and (times is None or np.array_equal(times, np.arange(n)))
    may_load = dense != "never" and signal.is_loadable
    allowance = limits.SPARSE_SHARE * n if may_load else math.inf
    is_long = n >= limits.SHORTEST_SPARSE and fewest <= allowance if may_load else 2 * fewest <= n
    if is_even and is_long and dense != "always":
        found = SparseRounds(signal, plan, wish, allowance).run()
        if found and (found.converged or not may_load):
            return found
    samples = read_all(signal)
    if is_even and not (signal.has_gaps and np.isnan(samples).any()):
        found = _search_even(signal, samples, wish)
    else:
        times = np.arange(float(n)) if times is None else times
        found = _search_uneven(
            signal, samples, times, np.ones(n) if weights is None else weights, wish
        )
    return found._replace(method="dense") if may_load or dense == "always" else found


def _search_even(signal: Signal, samples: NDArray[Any], wish: Wish) -> Finding:
    # The scale comes from a few samples, if those prove typical.
    for looked_at in samples[:: len(samples) // limits.RUN_LENGTHS[0] | 1], samples:
        largest = float(np.abs(looked_at.astype(np.result_type(samples, float), copy=False)).max())
        if not math.isfinite(largest):
            signal.reject_non_finite(samples)
        signal.scale = 1.0 if _SAFE_RANGE[0] < largest < _SAFE_RANGE[1] else scale_for(largest)
        view = DenseView(samples, signal.scale, signal.precision)
        if largest and view.energy < _SAFE_RANGE[1] ** 2:
            break
    answer = Answer(pursue(view, wish), wish, signal)
    left = view.left_by(answer.explained)
    values, energy = view.transform(left, 1.0)
    plain, taper = powers_of(values, view.size, view.gain / view.n)[:, : len(values)]
    verdict = check(answer.claim, spectrum := Spectrum(taper, view.size), plain)
    if wish.damped:
        runs = (run for length in run_lengths(view.n) for run in (left[:length], left[-length:]))
        verdict = verdict.beside(check_runs(answer.claim, verdict.limit, runs, view.n))
    return answer.finding(verdict, spectrum, energy, view.energy)


def _search_uneven(
    signal: Signal, samples: NDArray[Any], times: Floats, weights: Floats, wish: Wish
) -> Finding:
    samples = samples.astype(float if signal.is_real else complex)
    is_kept = (weights > 0) & ~(np.isnan(samples) & signal.has_gaps)
    signal.reject_non_finite(np.where(is_kept, samples, 0))
    if not is_kept.any():
        raise ValueError(f"the signal is all gaps: each of its {len(samples):,} samples is missing")
    samples, times, weights = samples[is_kept], times[is_kept], weights[is_kept]
    signal.scale = scale_for(float(np.abs(samples).max()))
    # Lines are fitted from the first sample that is there, and reported from time 0.
    start = float(times.min())
    view = UnevenView(samples * signal.scale, times - start, weights, signal.precision)
    answer = Answer(pursue(view, wish), wish, signal)
    powers = np.abs(view.periodogram(answer.explained)) ** 2
    spectrum = Spectrum(
        powers[: len(powers) // 2 + 1] if view.is_real else powers,
        len(powers),
        fineness=limits.OVERSAMPLING,
        cell=view.cell,
        sidelobe=view.highest_sidelobe,
    )
    left = view.misfit(answer.explained, 0.0) / view.gain
    return answer.finding(check(answer.claim, spectrum), spectrum, left, view.energy, start)
