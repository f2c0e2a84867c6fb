"""Which route a search for tones takes, and when it has read enough."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._limits import memory_allowance
from ..._numeric import fast_size
from ..._types import Floats
from ...signals import Signal, StoredSignal, scale_for
from .._dense import read_all
from . import _thresholds as limits
from ._answer import Answer, Finding
from ._check import check_rows, check_runs, check_spectrum
from ._dense import DenseView
from ._model import Lines, Model, Wish, half_widths, is_accepted, offset_alone
from ._plan import Rows, TonePlan
from ._pursuit import Pursuit
from ._samples import Block
from ._sparse import SparseView, read_rows
from ._survey import Survey
from ._thresholds import END_RUN, OVERSAMPLING, SHORTEST_RUN, TYPICAL_ROWS
from ._uneven import UnevenView

# A store from this length is first read in runs, of a length in this range.
_SHORTEST_FOR_RUNS, _RUN_BINS = 2**21, (256, 2048)
# Samples whose squares and their sums fit in single precision need no scaling.
_SAFE_RANGE = (1e-6, 1e6)


def recover_tones(
    signal: Signal, plan: TonePlan, wish: Wish, dense: str, times: Floats | None, weights: Floats | None
) -> Finding:
    """`times` count typical steps from 0."""
    n, fewest = signal.size, 2 * TYPICAL_ROWS * _first_bins(wish)
    if times is not None and np.array_equal(times, np.arange(n)):
        times = None
    may_load = dense != "never" and signal.is_loadable
    is_short = n < limits.SHORTEST_SPARSE or fewest > limits.SPARSE_SHARE * n if may_load else 2 * fewest > n
    if not is_short and dense != "always" and times is None and weights is None:
        allowance = limits.SPARSE_SHARE * n if may_load else math.inf
        found = _SparseSearch(signal, plan, wish, allowance).run()
        if found and (found.converged or not may_load):
            return found
    method, samples = "dense" if may_load or dense == "always" else "sparse", read_all(signal)
    if times is None and weights is None and not (signal.has_gaps and np.isnan(samples).any()):
        return _search_even(signal, samples, wish)._replace(method=method)
    times = np.arange(float(n)) if times is None else times
    return _search_uneven(signal, samples, times, np.ones(n) if weights is None else weights, wish)._replace(method=method)


def _dense_view(signal: Signal, samples: NDArray[Any]) -> DenseView:
    """It sets the signal's scale, from a few samples if those prove typical."""
    for looked_at in samples[:: len(samples) // SHORTEST_RUN | 1], samples:
        largest = float(np.abs(looked_at.astype(np.result_type(samples, float), copy=False)).max())
        if not math.isfinite(largest):
            signal.reject_non_finite(samples)
        signal.scale = 1.0 if _SAFE_RANGE[0] < largest < _SAFE_RANGE[1] else scale_for(largest)
        view = DenseView(samples, signal.scale, signal.precision)
        if largest and view.energy < _SAFE_RANGE[1] ** 2:
            break
    return view


def _search_even(signal: Signal, samples: NDArray[Any], wish: Wish) -> Finding:
    view, model = _dense_view(signal, samples), offset_alone()
    while True:
        model = Pursuit(view, wish, model).run()
        answer = Answer(view, model, wish, signal)
        left = view.left_by(answer.explained, is_exact=view.is_coarse)
        values, energy = view.transform(left, 1.0)
        plain, taper = Survey(values, view.size, view.gain / view.n).powers[:, : len(values)]
        verdict = check_spectrum(answer.claim, plain, taper, view.size)
        if wish.damped:
            runs = (part for length in _run_lengths(view.n) for part in (left[:length], left[-length:]))
            verdict = check_runs(answer.claim, verdict, runs, view.n)
        if verdict.passed or not view.refresh(model, is_needed=True):
            return answer.finding(verdict, energy, view.energy)


def _run_lengths(n: int) -> list[int]:
    return [length for length in SHORTEST_RUN * 8 ** np.arange(3) if 4 * length <= n] or [n]


def _search_uneven(signal: Signal, samples: NDArray[Any], times: Floats, weights: Floats, wish: Wish) -> Finding:
    samples = samples.astype(float if signal.is_real else complex)
    is_kept = (weights > 0) & ~(np.isnan(samples) & signal.has_gaps)
    signal.reject_non_finite(np.where(is_kept, samples, 0))
    if not is_kept.any():
        raise ValueError(f"the signal is all gaps: each of its {len(samples):,} samples is missing")
    signal.scale = scale_for(float(np.abs(samples[is_kept]).max()))
    # Lines are fitted from the first sample that is there, and reported from time 0.
    start = float(times[is_kept].min())
    view = UnevenView(samples[is_kept] * signal.scale, times[is_kept] - start, weights[is_kept], signal.precision)
    answer = Answer(view, Pursuit(view, wish, offset_alone()).run(), wish, signal)
    powers = np.abs(view.periodogram(answer.explained)) ** 2
    size = len(powers)
    powers = powers[: size // 2 + 1] if view.is_real else powers
    cell, lobe = OVERSAMPLING * view.cell, OVERSAMPLING * limits.LOBE
    verdict = check_spectrum(answer.claim, powers, powers, size, cell, view.highest_sidelobe, 0.95, lobe)
    return answer.finding(verdict, view.misfit(answer.explained, 0.0) / view.gain, view.energy, start)


def _first_bins(wish: Wish) -> int:
    expected = min(wish.k, limits.MOST_EXPECTED) * wish.is_k_given
    return max(limits.BINS_A_TONE * expected, limits.FEWEST_BINS)


class _SparseSearch:
    """Tables that grow until the check passes. With a finite allowance of reads the dense route
    stands behind it, and takes over where it would do better."""

    def __init__(self, signal: Signal, plan: TonePlan, wish: Wish, allowance: float) -> None:
        self.signal, self.plan, self.wish, n = signal, plan, wish, signal.size
        self.last_read, self.is_alone = signal.n_reads + allowance, allowance == math.inf
        self.deep_bins = int(min(max(limits.DEEP_SHARE * n, min(END_RUN, n / 8)), limits.DEEPEST) / TYPICAL_ROWS)
        self.most_bins = max(min(n // 32, 2 * limits.DEEPEST // TYPICAL_ROWS), _first_bins(wish))
        if wish.threshold is not None:
            self.most_bins = max(min(n // 8, memory_allowance() // (512 * TYPICAL_ROWS)), self.most_bins)
        self.ends: list[Block] = []

    def run(self) -> Finding | None:
        if found := self._try_runs():
            return found
        model, n_bins, n_at_most = offset_alone(), _first_bins(self.wish), 0
        for index in range(limits.MAX_TABLES):
            if self.signal.n_reads + TYPICAL_ROWS * n_bins > self.last_read:
                return None
            view = SparseView(self.signal, self.plan, self.plan.fold(index, n_bins), self.ends)
            model = Pursuit(view, self.wish, model).run()
            answer = Answer(view, model, self.wish, self.signal)
            if not self.is_alone and self._is_for_dense(answer):
                return None
            wanted = min(self._wanted_bins(answer, n_bins), self.most_bins)
            n_at_most += n_bins >= self.most_bins
            is_last = n_at_most > 2 or index == limits.MAX_TABLES - 1
            if answer.is_entangled and index < limits.MAX_TABLES - 1:
                # What an unsteady tone leaves has been folded onto another.
                model, n_at_most = _carried_over(model), 0
                continue
            if wanted <= n_bins or is_last:
                found, is_at_ends = self._checked(answer, self.plan.check_rows(index, n_bins))
                if found.converged or is_last:
                    return found
                wanted = n_bins * (2 if index else 1)
                if self.wish.threshold is not None and not answer.is_full:
                    excess = found.detection_limit / (self.wish.threshold * self.signal.scale)
                    wanted = max(wanted, int(1.5 * excess**2 * n_bins))
                if is_at_ends and not self.ends and not view.gap_share:
                    model = self._with_ends(model)
            model = _carried_over(model)
            n_bins = min(max(fast_size(wanted), n_bins), self.most_bins) if wanted > n_bins else n_bins
        raise AssertionError("the last table is always checked")

    def _try_runs(self) -> Finding | None:
        """On a store, a few runs of adjacent samples serve for steady tones that are well apart."""
        signal, n = self.signal, self.signal.size
        if not isinstance(signal, StoredSignal) or signal.has_gaps or n < _SHORTEST_FOR_RUNS:
            return None
        n_bins = int(np.clip(n // END_RUN, *_RUN_BINS))
        if (fold := self.plan.runs(n_bins)) is None:
            return None
        view = SparseView(signal, self.plan, fold, [], is_clean=False)
        answer = Answer(view, Pursuit(view, self.wish, offset_alone()).run(), self.wish, signal)
        if answer.claim.widths.any() or not len(answer.lines) or (not self.is_alone and self._is_for_dense(answer)):
            return None
        found, _ = self._checked(answer, self.plan.check_runs(4 * n_bins))
        return found if found.converged else None

    def _is_for_dense(self, answer: Answer) -> bool:
        """Reading everything measures an unsteady tone better, and finds weaker ones."""
        if answer.is_full:
            return bool(answer.lines["spread"].any())
        is_quick = self.signal.size <= limits.LONGEST_QUICK or not len(answer.lines)
        return is_quick and not answer.is_exact

    def _wanted_bins(self, answer: Answer, n_bins: int) -> int:
        """For the precision of the weakest tone, and for tones that may be missing."""
        if answer.is_exact:
            return 0
        if not answer.is_full:
            return self.deep_bins
        lines = answer.lines[answer.lines["spread"] == 0]
        error = np.max(lines["amplitude_error"] / np.abs(lines["amplitude"]), initial=0) / limits.PRECISION
        return int(min(n_bins * (1.3 * error) ** 2, self.deep_bins)) if error > 1 else 0

    def _left_on(self, rows: Rows, model: Model) -> tuple[NDArray[Any], float]:
        """The residual on fresh rows, and the samples' mean square."""
        block = read_rows(self.signal, rows)
        share = max(block.weight, 1) / block.values.size
        left = block.weighted(block.left_by(model, self.signal.size)).reshape(-1, rows.count)
        return left / share, float(np.vdot(block.values, block.values).real) / block.values.size / share

    def _checked(self, answer: Answer, rows: Rows) -> tuple[Finding, bool]:
        """The finding, and whether a run of adjacent samples is what failed it."""
        n = self.signal.size
        left, energy = self._left_on(rows, answer.explained)
        verdict = check_rows(answer.claim, left, rows.stride)
        # With k tones in hand and no damping, a decay that displaces one shows in the rows too.
        lengths = _run_lengths(n) if self.wish.damped else [4 * SHORTEST_RUN][: not answer.is_full]
        ends = (Rows(np.array([0, (n - length) // 2, n - length]), 1, length) for length in lengths)
        runs = (run for each in ends for run in self._left_on(each, answer.explained)[0])
        final = check_runs(answer.claim, verdict._replace(passed=True), runs, n)
        left_energy = float(np.vdot(left, left).real) / left.size * (1 - answer.view.gap_share)
        found = answer.finding(final._replace(passed=final.passed and verdict.passed), left_energy, energy)
        return found._replace(method="sparse"), not final.passed

    def _with_ends(self, model: Model) -> Model:
        """Add the decays that the record starts with and the growths that it ends with."""
        n, length = self.signal.size, min(END_RUN, self.signal.size // 16)
        for start, way in (0, 1), (n - length, -1):
            block = read_rows(self.signal, Rows(np.array([start]), 1, length))
            run = block.weighted(block.left_by(model, n)).ravel()
            view = DenseView(run, 1.0, self.signal.precision)
            lines = Pursuit(view, self.wish, offset_alone()).run().lines
            lines = lines[is_accepted(lines) & (way * lines["decay"] * n > math.tau * limits.NEAR)]
            lines["amplitude"] = 0
            model = model.plus(lines)
            self.ends += [block] * (len(lines) > 0)
        return model


def _carried_over(model: Model) -> Model:
    """The next table judges for itself. A smaller one may have folded an unsteady tone on itself."""
    lines = model.lines.copy()
    lines["critical"] = lines["misfit"] = np.inf
    lines["tries"] = lines["had_decay"] = lines["spread"] = 0
    return Model(lines, model.trend)
