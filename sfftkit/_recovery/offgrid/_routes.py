"""Which route a search for tones takes, and the two that read every sample."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats
from ...signals import Signal
from .._dense import read_all
from ._answer import Answer
from ._backdrop import backdrop_of
from ._check import check_whole
from ._dense import DenseRecord
from ._finding import Finding, finding_of
from ._loading import dense_record, present_samples, scaled_dense_record
from ._onset import best_onset, first_loud
from ._plan import TonePlan
from ._rounds import TYPICAL_ROWS, SparseRounds, first_bins
from ._sampling import Sampling
from ._search import search
from ._uneven import UnevenRecord
from ._wish import Wish

# Below this length the dense route is as fast as a sparse try that fails, and sees weaker tones.
_SHORTEST_SPARSE = 2**19
# The share of a signal that may be read before the dense route is cheaper.
_SPARSE_SHARE = 0.06


def recover_tones(
    signal: Signal,
    plan: TonePlan,
    wish: Wish,
    dense: str,
    times: Floats | None,
    weights: Floats | None,
) -> Finding:
    """`times` count typical steps from 0."""
    n, fewest = signal.size, 2 * TYPICAL_ROWS * first_bins(wish)
    is_even = weights is None and (times is None or np.array_equal(times, np.arange(n)))
    may_load = dense != "never" and signal.is_loadable
    allowance = _SPARSE_SHARE * n if may_load else math.inf
    is_long = n >= _SHORTEST_SPARSE and fewest <= allowance if may_load else 2 * fewest <= n
    if is_even and is_long and dense != "always":
        finding = SparseRounds(signal, plan, wish, allowance).run()
        if finding and (finding.converged or not may_load):
            return finding
    samples = read_all(signal)
    if is_even and not (signal.has_gaps and np.isnan(samples).any()):
        finding = _search_even(signal, samples, wish)
    else:
        times = np.arange(float(n)) if times is None else times
        weights = np.ones(n) if weights is None else weights
        finding = _search_uneven(signal, samples, times, weights, wish)
    return finding._replace(method="dense") if may_load or dense == "always" else finding


def _search_even(signal: Signal, samples: NDArray[Any], wish: Wish) -> Finding:
    def search_from(first: int) -> Finding:
        record = whole if not first else dense_record(signal, samples[first:], wish.band)
        return _search_whole(signal, record, wish)._replace(start=float(first))

    whole = scaled_dense_record(signal, samples, wish.band)
    if not wish.damped:
        return search_from(0)
    scaled = samples.astype(np.result_type(samples, float)) * signal.scale
    return _from_onset(search_from, scaled, np.arange(float(len(samples))))


def _search_uneven(
    signal: Signal, samples: NDArray[Any], times: Floats, weights: Floats, wish: Wish
) -> Finding:
    samples, times, weights = present_samples(signal, samples, times, weights)

    def search_from(first: int) -> Finding:
        sampling = Sampling(times[first:] - times[first], weights[first:])
        record = UnevenRecord(samples[first:], sampling, signal.precision, wish.band)
        return _search_whole(signal, record, wish)._replace(start=float(times[first]))

    return _from_onset(search_from, samples, times) if wish.damped else search_from(0)


def _from_onset(
    search_from: Callable[[int], Finding], samples: NDArray[Any], times: Floats
) -> Finding:
    """The finding from the sample at which a ringing starts. The samples are scaled."""
    if not (first := first_loud(samples)):
        return search_from(0)
    finding = search_from(first)
    if (onset := best_onset(samples, times, first, finding)) != first:
        finding = search_from(onset)
    if not onset:
        return finding
    before, after = (float(np.vdot(each, each).real) for each in np.split(samples, [onset]))
    residual = math.sqrt((before + finding.residual**2 * after) / (before + after))
    level = samples[:onset].mean().item()
    return finding._replace(onset=finding.start, residual=residual, level_before=level)


def _search_whole(signal: Signal, record: DenseRecord | UnevenRecord, wish: Wish) -> Finding:
    found = search(record, wish)
    left, least = found.left, found.weakest()
    assert isinstance(left, DenseRecord | UnevenRecord)
    left_energy = left.mean_square(least)
    answer = Answer(found, signal, left_energy)
    verdict = check_whole(answer, left, left_energy)
    picture = backdrop_of(record.survey(0.0), record.size)
    return finding_of(answer, verdict, picture, left_energy, record.energy, signal.scale)
