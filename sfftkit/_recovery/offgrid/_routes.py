"""Which route a search for tones takes, and the answer that its lines make."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._types import Complexes, Floats, Ints
from ...signals import Signal, StoredSignal, scale_for
from .._dense import read_all
from ._dense import analyse_samples
from ._lines import Lines, Record, at_edge, heights
from ._plan import TonePlan
from ._runs import SHORTEST_FOR_RUNS, search_runs
from ._samples import sum_at
from ._steps import ToneRecovery, Wish, fewest_reads
from ._uneven import analyse_uneven
from ._whole import Analysis

# Below this length the dense route takes no longer than a first sparse round that comes to nothing
# would add, a few times over; and it sees weaker tones.
_SHORTEST_SPARSE = 2**19
# The share of a signal that the sparse route may read before the dense one is cheaper.
_SPARSE_SHARE = 0.06


class Finding(NamedTuple):
    """The k strongest lines, strongest first, in the units of the signal's reads."""

    lines: Lines
    amplitudes: Complexes
    """As `Tones` has them."""
    residual: float
    converged: bool
    detection_limit: float
    backdrop: Floats
    method: str


def recover_tones(
    signal: Signal, plan: TonePlan, wish: Wish, dense: str, times: Floats | None
) -> Finding:
    """`times` count typical steps from 0."""
    n = signal.size
    if times is not None and np.array_equal(times, np.arange(n)):
        times = None
    may_load = dense != "never" and signal.is_loadable
    is_short = 2 * fewest_reads(wish) > n
    if may_load:
        is_short = n < _SHORTEST_SPARSE or fewest_reads(wish) > _SPARSE_SHARE * n
    if not is_short and dense != "always" and times is None:
        found = _search_sparsely(signal, plan, wish, _SPARSE_SHARE * n if may_load else math.inf)
        if found and (found.converged or not may_load):
            return found
    method = "dense" if may_load or dense == "always" else "sparse"
    samples = read_all(signal)
    if times is None and signal.has_gaps and np.isnan(samples).any():
        times = np.arange(n, dtype=np.float64)
    if times is not None:
        return _recover_uneven(signal, samples, times, wish, method)
    analysis, energy = analyse_samples(samples, signal, wish.k, wish.damped)
    places = plan.probes() if n > 4096 else np.arange(n)
    probes = samples[places].astype(np.float64 if signal.is_real else np.complex128) * signal.scale
    return _conclude(analysis, signal, wish, places, probes, method, energy)


def _recover_uneven(
    signal: Signal, samples: NDArray[Any], times: Floats, wish: Wish, method: str
) -> Finding:
    """From all the signal's samples, unscaled, at times that count typical steps from 0."""
    samples = samples.astype(np.float64 if signal.is_real else np.complex128)
    is_kept = ~np.isnan(samples) if signal.has_gaps else np.ones(len(samples), bool)
    signal.reject_non_finite(np.where(is_kept, samples, 0))
    if not is_kept.any():
        raise ValueError(f"the signal is all gaps: each of its {len(samples):,} samples is missing")
    signal.scale = scale_for(float(np.abs(samples[is_kept]).max()))
    samples, times = samples[is_kept] * signal.scale, times[is_kept]
    # Lines are fitted from the first sample that is there, and reported from time 0.
    start = float(times.min())
    analysis = analyse_uneven(samples, times - start, wish.k, wish.damped, signal.precision)
    found = _conclude(analysis, signal, wish, times - start, samples, method)
    rates = found.lines["decay"] * wish.damped - 2j * np.pi * found.lines["frequency"]
    back = np.exp(rates * start)
    found.lines["amplitude_error"] *= np.abs(back)
    return found._replace(amplitudes=found.amplitudes * back)


def _search_sparsely(
    signal: Signal, plan: TonePlan, wish: Wish, hand_over_at: float
) -> Finding | None:
    is_stored = isinstance(signal, StoredSignal) and not signal.has_gaps
    if (
        is_stored
        and signal.size >= SHORTEST_FOR_RUNS
        and (found := search_runs(signal, plan, wish))
    ):
        finding = _conclude(found, signal, wish, *_probe(signal, plan.probes(16)), "sparse")
        is_enough = len(finding.lines) == wish.k or hand_over_at == math.inf or signal.size > 2**23
        if finding.converged and is_enough:
            return finding
    recovery = ToneRecovery(signal, plan, wish, signal.n_reads + hand_over_at)
    if (outcome := recovery.run()) is None:
        return None
    probes = _probe(signal, plan.probes())
    finding = _conclude(recovery.found.analysis(), signal, wish, *probes, "sparse")
    return finding._replace(converged=finding.converged and outcome.converged)


def _probe(signal: Signal, places: Ints) -> tuple[Ints, NDArray[Any]]:
    samples = signal.read(places)
    if signal.has_gaps:
        places, samples = places[~np.isnan(samples)], samples[~np.isnan(samples)]
        if not len(places):
            raise ValueError("the signal is all gaps, wherever it was read")
    return places, samples.real if signal.is_real else samples


def _conclude(
    analysis: Analysis,
    signal: Signal,
    wish: Wish,
    times: NDArray[Any],
    samples: NDArray[Any],
    method: str,
    energy: float | None = None,
) -> Finding:
    """The residual comes from these samples and, where it is known, the energy of all."""
    lines, record, left, backdrop = analysis
    times, gain = times.astype(np.float64, copy=False), 2 if record.is_real else 1
    sizes = np.abs(heights(lines, record))
    order = np.argsort(-sizes, kind="stable")
    lines, sizes = _snapped(lines.take(order), record), sizes[order]
    count, step = min(len(lines), wish.k), signal.quantum * signal.scale
    if count and sizes[count - 1] < step:
        # Without noise to dither it, rounding to integers makes harmonics of its own.
        n_large = int(np.count_nonzero(sizes >= step))
        rest = samples - sum_at(lines[:n_large], times, record.is_real)
        if n_large and _power(rest) < 0.25 * step**2 / gain:
            count = n_large
    dropped = sizes[count:]
    if method == "sparse":
        # From a few samples they may seem weaker than they are, above all if they are unsteady.
        errors = lines["amplitude_error"][count:] / np.abs(lines["amplitude"][count:])
        dropped = dropped * (1 + 3 * errors + 0.1 * lines["is_unsteady"][count:])
    limit = max(gain * left, float(dropped.max(initial=0)))
    lines = lines[:count]
    amplitudes = heights(lines, record)
    lines["amplitude_error"] *= np.abs(amplitudes / lines["amplitude"])
    lines["amplitude"], lines["decay"] = amplitudes / gain, lines["decay"] * wish.damped

    seen = error = _power(samples)
    if count:
        error = _power(samples - sum_at(lines, times, record.is_real))
    share = error / seen if seen else float(error > 0 or bool(energy))
    if energy and count and not wish.damped:
        # The samples may all have missed a click, which is no part of any tone.
        explained = float(
            np.sum(np.abs(amplitudes) ** 2 / np.where(at_edge(lines, record.is_real), 1, gain))
        )
        share = max(share, 0.97 - explained / energy)
    is_met = wish.threshold is None or limit <= wish.threshold * signal.scale or count == wish.k
    return Finding(lines, amplitudes, math.sqrt(share), is_met, limit, backdrop, method)


def _power(samples: NDArray[Any]) -> float:
    return float(np.vdot(samples, samples).real) / len(samples)


def _snapped(lines: Lines, record: Record) -> Lines:
    """As reported. In a complex signal, a line within its error of 0 or Nyquist is put there."""
    if not record.is_real:
        edges = np.rint(2 * lines["frequency"]) / 2
        near = np.clip(4 * lines["frequency_error"], 1e-9 / record.n, 0.1 / record.n)
        moves = np.where(np.abs(lines["frequency"] - edges) < near, edges - lines["frequency"], 0)
        # The phase is surest at the middle of the record.
        lines["amplitude"] *= np.exp(-1j * np.pi * moves * record.n)
        frequencies = np.where(moves != 0, edges, lines["frequency"])
        lines["frequency"] = frequencies - np.floor(frequencies + 0.5)
    return lines
