"""The two routes: combs until a fresh one brings no news, or the whole signal as one comb."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...signals import Signal, StoredSignal
from ._check import judge
from ._comb import count_rows, draw_stride, read_comb, whole
from ._evidence import NO_EVIDENCE
from ._explain import explain
from ._fit import Fitter
from ._runs import SHORTEST_SIGNAL, search_runs
from ._short import SHORT, explain_short
from ._sinusoids import SILENCE, Sinusoids, wrapped

# In columns, which is also bins of the folded spectrum.
_SHORTEST_ROW = 256
_USUAL_ROW = 768
_BINS_PER_TONE = 48
# In samples. The largest comb bounds the memory.
_LARGEST_COMB = 2**21
_DEEP_COMB = (2**14, 2**19)
_DEEP_SHARE = 1 / 60
_MAX_COMBS = 14
_N_PROBES = 2048
_N_PROBE_RUNS = 16
# The standard error, relative to the weakest amplitude, that is worth more reads.
_PRECISION = 0.012


class Finding(NamedTuple):
    tones: Sinusoids
    """The strongest first."""
    residual: float
    converged: bool
    is_final: bool
    """Whether reading everything would add little: the tones are steady, and none is missing."""


def capacity(k: int) -> int:
    """Tones past the k-th are fitted too, or they would bias the others and blur the ranking."""
    return k + 16 + min(k, 48)


def search_whole(samples: NDArray[Any], signal: Signal, k: int, is_k_given: bool) -> Finding:
    comb = whole(samples)
    if comb.n <= SHORT:
        tones = explain_short(comb, signal, k if is_k_given else None, capacity(k))
        left = float(np.mean(np.abs(Fitter(comb).residual(tones)) ** 2))
        variances = np.full(tones.size, left / comb.n)
    else:
        tones, survey, *_ = explain(comb, signal, SILENCE, capacity(k))
        variances = np.full(tones.size, survey.variance(survey.floor))
        del survey
    tones = _conclude(tones, variances, k, signal)
    return Finding(tones, _ratio(Fitter(comb).residual(tones), samples), True, True)


def first_cost(n: int, k: int) -> int:
    """About the fewest reads that the sparse route needs."""
    length = _row_length(n, k)
    return 2 * length * count_rows(n / length) + _N_PROBES


def search_sparsely(
    signal: Signal, k: int, expected: int, max_reads: float, rng: np.random.Generator
) -> Finding:
    """The k strongest tones, starting with combs that suit the `expected` number."""
    if isinstance(signal, StoredSignal) and signal.size >= SHORTEST_SIGNAL:
        evidence = search_runs(signal, k, capacity(k), rng)
        if evidence is not None:
            tones = _conclude(evidence.tones, evidence.variances, k, signal)
            residual = _probe(signal, tones, _N_PROBE_RUNS, rng)
            return Finding(tones, residual, True, tones.size == k)
    return _search_combs(signal, k, expected, max_reads, rng)


def _search_combs(
    signal: Signal, k: int, expected: int, max_reads: float, rng: np.random.Generator
) -> Finding:
    n = signal.size
    length = _row_length(n, expected)
    longest = max(min(_length_for(n, _LARGEST_COMB), n // 24), _SHORTEST_ROW)
    deep = _length_for(n, min(max(n * _DEEP_SHARE, min(_DEEP_COMB[0], n / 8)), _DEEP_COMB[1]))
    evidence, strides = NO_EVIDENCE, set[int]()
    converged = is_final = False
    for count in range(_MAX_COMBS):
        length = min(length, longest)
        stride = draw_stride(n, length, strides, rng)
        if count >= 2 and signal.n_reads + count_rows(stride) * (n // stride) > max_reads:
            break
        strides.add(stride)
        fresh = explain(read_comb(signal, stride, rng), signal, evidence.tones, capacity(k))
        evidence = evidence.updated(fresh)
        verdict = judge(fresh, evidence, k)
        del fresh
        converged = count > 0 and verdict.passes
        is_final = verdict.is_complete and verdict.is_steady
        if verdict.is_cramped and length == longest and count > 0:
            break
        wanted = length * (3 if verdict.is_cramped else 1)
        if length < deep and (not verdict.is_complete or verdict.error > _PRECISION):
            wanted = max(wanted, deep)
        elif converged and (verdict.error <= 2 * _PRECISION or length == longest):
            break
        elif converged or not verdict.is_clear or count % 4 == 3:
            wanted = max(wanted, 2 * length)
        length = max(wanted, _BINS_PER_TONE * evidence.tones.size)
    tones = _conclude(evidence.tones, evidence.variances, k, signal)
    return Finding(tones, _probe(signal, tones, _N_PROBES, rng), converged, is_final)


def _row_length(n: int, k: int) -> int:
    return max(min(max(n >> 12, _SHORTEST_ROW), _USUAL_ROW), _BINS_PER_TONE * k)


def _length_for(n: int, n_samples: float) -> int:
    """The length of the rows in a comb of about this many samples."""
    return int(n_samples / count_rows(24 * n / n_samples))


def _conclude(tones: Sinusoids, variances: NDArray[Any], k: int, signal: Signal) -> Sinusoids:
    """The k strongest. One that is within its error of 0 or of Nyquist is put there."""
    edges = np.rint(2 * tones.frequencies) / 2
    errors = 0.4 * np.sqrt(variances) / np.maximum(np.abs(tones.amplitudes), 1e-300)
    is_at_edge = np.abs(tones.frequencies - edges) * signal.size < np.clip(4 * errors, 1e-9, 0.1)
    frequencies = np.where(is_at_edge, edges, tones.frequencies)
    tones = Sinusoids(frequencies if signal.is_real else wrapped(frequencies), tones.amplitudes)
    return tones.take(tones.strongest(k))


def _probe(signal: Signal, tones: Sinusoids, n_places: int, rng: np.random.Generator) -> float:
    """The residual on fresh samples, around one random place in each stretch of the signal."""
    count = _N_PROBES // n_places
    edges = np.arange(n_places + 1) * signal.size // n_places
    starts = rng.integers(edges[:-1], edges[1:] - count + 1)
    positions = (starts[:, None] + np.arange(count)).ravel()
    samples = signal.read(positions)
    return _ratio(samples - tones.at(positions - signal.size // 2, signal.is_real), samples)


def _ratio(left: NDArray[Any], samples: NDArray[Any]) -> float:
    error, norm = float(np.linalg.norm(left)), float(np.linalg.norm(samples))
    return error / norm if norm else float(error > 0)
