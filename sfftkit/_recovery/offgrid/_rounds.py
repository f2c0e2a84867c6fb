"""The sparse route: tables that grow until the check passes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._limits import memory_allowance
from ..._numeric import fast_size
from ...signals import Signal, StoredSignal
from . import _thresholds as limits
from ._answer import Answer, Finding
from ._check import Spectrum, check, check_runs, run_lengths
from ._dense import DenseView
from ._model import Model, Wish, half_widths, is_accepted
from ._plan import Rows, TonePlan
from ._pursuit import pursue
from ._samples import Block
from ._sparse import SparseView, read_rows
from ._thresholds import END_RUN, TYPICAL_ROWS

# A store from this length is first read in runs, which are hashed into so many bins.
_SHORTEST_FOR_RUNS, _RUN_BINS = 2**21, (256, 2048)
# The share of the samples that a table's bins may reach, without a threshold and with one.
_MOST_BINS, _MOST_FOR_THRESHOLD = 1 / 32, 1 / 8
_BYTES_A_BIN = 512 * TYPICAL_ROWS
# Bins beyond what an error calls for, so that the next table is the last.
_HEADROOM = 1.6


def first_bins(wish: Wish) -> int:
    expected = min(wish.k, limits.MOST_EXPECTED) * wish.is_k_given
    return max(limits.BINS_A_TONE * expected, limits.FEWEST_BINS)


class SparseRounds:
    """With a finite allowance of reads the dense route stands behind it, and takes over where it
    would do better."""

    def __init__(self, signal: Signal, plan: TonePlan, wish: Wish, allowance: float) -> None:
        self.signal, self.plan, self.wish, n = signal, plan, wish, signal.size
        self.last_read = signal.n_reads + allowance
        deep = max(limits.DEEP_SHARE * n, min(END_RUN, _MOST_FOR_THRESHOLD * n))
        self.deep_bins = int(min(deep, limits.DEEPEST) / TYPICAL_ROWS)
        most = min(_MOST_BINS * n, 2 * limits.DEEPEST / TYPICAL_ROWS)
        if wish.threshold is not None:
            most = max(most, min(_MOST_FOR_THRESHOLD * n, memory_allowance() / _BYTES_A_BIN))
        self.most_bins = max(int(most), first_bins(wish))
        self.ends: list[Block] = []

    def run(self) -> Finding | None:
        """None hands over to the dense route."""
        if found := self._try_runs():
            return found
        signal, wish, model, n_bins = self.signal, self.wish, None, first_bins(self.wish)
        n_largest = 0
        for index in range(limits.MAX_TABLES):
            if signal.n_reads + TYPICAL_ROWS * n_bins > self.last_read:
                return None
            view = SparseView(signal, self.plan, self.plan.fold(index, n_bins), self.ends)
            answer = Answer(pursue(view, wish, model, self.last_read < math.inf), wish, signal)
            # Another table of the same size parts what this one has folded together.
            is_folded = not index and not answer.is_full and view.has_collisions(answer.model)
            is_folded |= answer.is_entangled
            if self._is_for_dense(answer, is_folded):
                return None
            model = _carried_over(answer.model)
            wanted = 0 if is_folded else self._wanted_bins(answer, n_bins)
            n_largest += n_bins == self.most_bins
            is_last = n_largest > limits.PATIENCE or index == limits.MAX_TABLES - 1
            if is_last or (min(wanted, self.most_bins) <= n_bins and not is_folded):
                found, is_at_ends = self._checked(answer, self.plan.check_rows(index, n_bins))
                if found.converged or is_last:
                    break
                wanted = n_bins * (2 if index else 1)
                if wish.threshold is not None and not answer.is_full:
                    excess = found.detection_limit / (wish.threshold * signal.scale)
                    wanted = max(wanted, _HEADROOM * excess**2 * n_bins)
                if is_at_ends and not self.ends and not view.gap_share:
                    model = self._with_ends(model)
            if wanted > n_bins:
                n_bins = min(fast_size(wanted), self.most_bins)
        return found

    def _try_runs(self) -> Finding | None:
        """On a store, a few runs of adjacent samples serve for steady tones that are well apart."""
        signal, n = self.signal, self.signal.size
        if not isinstance(signal, StoredSignal) or signal.has_gaps or n < _SHORTEST_FOR_RUNS:
            return None
        n_bins = int(np.clip(n // END_RUN, *_RUN_BINS))
        if (fold := self.plan.runs(n_bins)) is None:
            return None
        view = SparseView(signal, self.plan, fold, [], is_clean=False)
        answer = Answer(pursue(view, self.wish), self.wish, signal)
        if answer.widths.any() or not len(answer.lines) or self._is_for_dense(answer, False):
            return None
        found, _ = self._checked(answer, self.plan.check_runs(2 * limits.LOBE * n_bins))
        return found if found.converged else None

    def _is_for_dense(self, answer: Answer, is_folded: bool) -> bool:
        """Reading everything measures an unsteady tone better, and finds weaker ones."""
        is_quick = self.signal.size <= limits.LONGEST_QUICK or not len(answer.lines)
        lacks_tones = is_quick and not (answer.is_full or answer.is_exact or is_folded)
        return self.last_read < math.inf and (lacks_tones or bool(answer.lines["spread"].any()))

    def _wanted_bins(self, answer: Answer, n_bins: int) -> float:
        """For the precision of the weakest tone, and for tones that may be missing."""
        if answer.is_exact or not answer.is_full:
            return 0 if answer.is_exact else self.deep_bins
        lines = answer.lines[answer.lines["spread"] == 0]
        errors = lines["amplitude_error"] / np.abs(lines["amplitude"]) / limits.PRECISION
        excess = float(errors.max(initial=0))
        return min(_HEADROOM * excess**2 * n_bins, self.deep_bins) if excess > 1 else 0

    def _left_on(self, rows: Rows, model: Model) -> tuple[NDArray[Any], float, float]:
        """The residual on fresh rows, its mean square, and the samples'."""
        block = read_rows(self.signal, rows)
        left, weight = block.weighted(block.left_by(model, self.signal.size)), max(block.weight, 1)
        left_energy, energy = (float(np.vdot(each, each).real) for each in (left, block.values))
        return (
            left.reshape(-1, rows.length) * (left.size / weight),
            left_energy / weight,
            energy / weight,
        )

    def _checked(self, answer: Answer, rows: Rows) -> tuple[Finding, bool]:
        """The finding, and whether a run of adjacent samples shows what it lacks."""
        n, (left, *energies) = self.signal.size, self._left_on(rows, answer.explained)
        verdict = check(answer.claim, spectrum := Spectrum.of_rows(left, rows.stride))
        # With k tones in hand and no damping, a decay that displaces one shows in the rows too.
        lengths = run_lengths(n)[: None if self.wish.damped else 2 * (not answer.is_full)]
        places = (Rows(np.array([0, (n - count) // 2, n - count]), 1, count) for count in lengths)
        runs = (run for each in places for run in self._left_on(each, answer.explained)[0])
        on_runs = check_runs(answer.claim, verdict.limit, runs, n)
        return answer.finding(verdict.beside(on_runs), spectrum, *energies), not on_runs.passed

    def _with_ends(self, model: Model) -> Model:
        """Add the decays that the record starts with, and the growths that it ends with."""
        n = self.signal.size
        length = min(END_RUN, int(2 * _MOST_BINS * n))
        for start, way in (0, 1), (n - length, -1):
            block = read_rows(self.signal, Rows(np.array([start]), 1, length))
            view = DenseView(
                block.weighted(block.left_by(model, n)).ravel(), 1.0, self.signal.precision
            )
            lines = pursue(view, self.wish).model.lines
            is_short = (way * lines["decay"] > 0) & (half_widths(lines) * n > limits.NEAR)
            if len(lines := lines[is_accepted(lines) & is_short]):
                lines["amplitude"] = 0
                model = model.plus(lines)
                self.ends.append(block)
        return model


def _carried_over(model: Model) -> Model:
    """The next table judges for itself: this one may have folded an unsteady tone onto itself."""
    lines = model.lines.copy()
    lines["critical"] = lines["misfit"] = np.inf
    lines["tries"] = lines["had_decay"] = lines["spread"] = 0
    return Model(lines, model.trend)
