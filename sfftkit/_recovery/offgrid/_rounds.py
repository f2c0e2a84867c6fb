"""The sparse route: tables that grow until the check passes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._limits import memory_allowance
from ..._numeric import fast_size
from ...signals import Signal, StoredSignal
from ._answer import Answer, explained_by
from ._backdrop import flat_backdrop
from ._candidates import RIVAL, Candidates, Status
from ._check import check_rows, check_runs, folded_survey, run_lengths
from ._dense import DenseRecord
from ._finding import Finding, finding_of
from ._floor import NEAR, TAPERED
from ._model import OFFSET, OFFSET_ALONE, Model
from ._plan import Rows, TonePlan
from ._record import LOBE, WIDE_HUMP
from ._search import search
from ._sparse import Samples, SparseRecord, read_rows
from ._wish import Wish

TYPICAL_ROWS = 13
"""Of a table."""
# A tone and its conjugate cover eight bins. k is only a bound, so a first table is not huge.
_BINS_A_TONE, _FEWEST_BINS, _MOST_EXPECTED = 64, 400, 64
# A table has so many bins for each that unsteady tones and their conjugates take.
_ROOM_FOR_BANDS = 7
# The standard error, over the weakest amplitude, that is worth more reads.
_PRECISION = 0.013
# The share of the samples, and the count, at which a search for tones that may be absent ends.
_DEEP_SHARE, _DEEPEST = 1 / 60, 2**19
# Up to this length, reading everything is the quick way to look for weaker tones.
_LONGEST_QUICK = 2**23
# An unsteady tone costs this route as much as so many samples cost the dense one.
_SAMPLES_A_BAND = 2**19
_MOST_TABLES, _MOST_OF_LARGEST = 10, 4
# Adjacent samples at an end of the record, in which a short decay or growth is fitted.
_END_RUN = 2**14
# A store from this length is first read in runs, which are hashed into so many bins.
_SHORTEST_FOR_RUNS, _RUN_BINS = 2**21, (256, 2048)
# The share of the samples that a table's bins may reach, without a threshold and with one.
_MOST_BINS, _MOST_FOR_THRESHOLD = 1 / 32, 1 / 8
_BYTES_A_BIN = 512 * TYPICAL_ROWS
# Bins beyond what an error calls for, so that the next table is the last.
_HEADROOM = 1.6
# Times the bins of a table in which tones hid each other.
_UNCROWDED = 3
# Times the noise, the power of other frequencies in a line's bins that may have spoilt it.
_HARMLESS = 4.0


def first_bins(wish: Wish) -> int:
    return max(_BINS_A_TONE * min(wish.k, _MOST_EXPECTED) * wish.is_k_given, _FEWEST_BINS)


class SparseRounds:
    """With a finite allowance of reads the dense route stands behind it, and takes over where it
    would do better."""

    def __init__(self, signal: Signal, plan: TonePlan, wish: Wish, allowance: float) -> None:
        self.signal, self.plan, self.wish, n = signal, plan, wish, signal.size
        self.last_read = signal.n_reads + allowance
        deep = max(_DEEP_SHARE * n, min(_END_RUN, _MOST_FOR_THRESHOLD * n))
        self.deep_bins = int(min(deep, _DEEPEST) / TYPICAL_ROWS)
        most = min(_MOST_BINS * n, 2 * _DEEPEST / TYPICAL_ROWS)
        if wish.threshold is not None:
            most = max(most, min(_MOST_FOR_THRESHOLD * n, memory_allowance() / _BYTES_A_BIN))
        self.most_bins = max(int(most), first_bins(wish))
        self.ends: list[Samples] = []
        self.mean: complex | None = None
        # The k-th amplitude in the last table that was searched.
        self.weakest = 0.0
        self.has_fallback = allowance < math.inf
        self.may_take_bands = not self.has_fallback or n >= _SAMPLES_A_BAND * wish.k

    def run(self) -> Finding | None:
        """None hands over to the dense route."""
        if finding := self._try_runs():
            return finding
        signal, wish, model, n_bins = self.signal, self.wish, None, first_bins(self.wish)
        n_largest, has_bands = 0, False
        for index in range(_MOST_TABLES):
            if signal.n_reads + TYPICAL_ROWS * n_bins > self.last_read:
                return None
            fold = self.plan.fold(index, n_bins, has_bands)
            record = SparseRecord(signal, self.plan, fold, self.mean).with_runs(self.ends)
            if wish.damped and not index and not record.has_gaps:
                model = self._with_ends(OFFSET_ALONE, record)
                record = record.with_runs(self.ends)
            self.mean, is_last = record.mean, index == _MOST_TABLES - 1
            # Lines alone are quick, and need a smaller table than bands do.
            widths = 0 if is_last else self._widths_unfit_for(record, n_bins, has_bands)
            if not widths:
                found = search(record, wish, model, is_hasty=not has_bands and not index)
                model, widths = _carried_over(found), self._widths(found)
                self.weakest = found.weakest()
            room = min(_ROOM_FOR_BANDS * record.gain * widths, self.most_bins)
            if widths and not is_last and (not has_bands or room > n_bins):
                if not self.may_take_bands:
                    return None
                has_bands, n_bins = (
                    True,
                    min(fast_size(max(_HEADROOM * room, n_bins)), self.most_bins),
                )
                continue
            answer = Answer(found, signal, found.left.mean_square())
            # Another table of the same size parts what this one has folded together.
            is_folded = not index and not answer.is_full and found.left.has_collisions()
            is_folded |= _is_entangled(answer)
            if self._is_for_dense(answer, is_folded):
                return None
            wanted = 0 if is_folded else self._wanted_bins(answer, n_bins)
            n_largest += n_bins == self.most_bins
            is_last |= n_largest == _MOST_OF_LARGEST
            if is_last or (min(wanted, self.most_bins) <= n_bins and not is_folded):
                finding, is_at_ends = self._checked(answer, self.plan.check_rows(index, n_bins))
                if finding.converged or is_last:
                    break
                wanted = n_bins * (2 if index else 1)
                if wish.threshold is not None and not answer.is_full:
                    excess = finding.detection_limit / (wish.threshold * signal.scale)
                    wanted = max(wanted, _HEADROOM * excess**2 * n_bins)
                elif index:
                    # What no line explains may be a band too wide to have been seen.
                    has_bands = self.may_take_bands
                if is_at_ends and not self.ends and not record.has_gaps:
                    model = self._with_ends(model or OFFSET_ALONE, record)
            if wanted > n_bins:
                n_bins = min(fast_size(wanted), self.most_bins)
        return finding

    def _widths_unfit_for(self, record: SparseRecord, n_bins: int, has_bands: bool) -> int:
        """The bins that humps take in a table before anything is fitted, if they need another:
        one for bands, or a larger one. Otherwise 0."""
        if self.wish.damped or n_bins >= self.most_bins:
            return 0
        humps = record.humps()
        lows, highs, *_ = humps.take(humps.powers > (RIVAL * self.weakest) ** 2)
        widths = (highs - lows)[np.abs(lows + highs) > 2 * (highs - lows)]
        is_crowded = _ROOM_FOR_BANDS * record.gain * widths.sum() > n_bins
        is_unfit = is_crowded or (not has_bands and np.any(widths > WIDE_HUMP))
        return int(widths.sum()) if is_unfit else 0

    def _widths(self, found: Candidates) -> int:
        """The bins that the unsteady tones of a search take, or may."""
        n_disturbed = np.count_nonzero(found.having(Status.DISTURBED))
        least, cores = found.weakest(), 0.0
        for own in found.known.values():
            if own.band is not None and own.band.amplitude >= least:
                cores += 2 * own.band.width * found.record.size
        return math.ceil(cores) + 4 * NEAR * int(n_disturbed)

    def _try_runs(self) -> Finding | None:
        """On a store, a few runs of adjacent samples serve for steady tones that are well apart."""
        signal, n = self.signal, self.signal.size
        if not isinstance(signal, StoredSignal) or signal.has_gaps or n < _SHORTEST_FOR_RUNS:
            return None
        n_bins = int(np.clip(n // _END_RUN, *_RUN_BINS))
        if (fold := self.plan.runs(n_bins)) is None:
            return None
        record = SparseRecord(signal, self.plan, fold, is_clean=False)
        found = search(record, self.wish, is_hasty=True)
        answer = Answer(found, signal, found.left.mean_square())
        is_steady = not self._widths(found) and not any(tone.width for tone in answer.tones)
        if not is_steady or not answer.tones or self._is_for_dense(answer, False):
            return None
        finding, _ = self._checked(answer, self.plan.check_runs(2 * LOBE * n_bins))
        return finding if finding.converged else None

    def _is_for_dense(self, answer: Answer, is_folded: bool) -> bool:
        """Reading everything finds weaker tones, and the onset of a ringing."""
        is_quick = self.signal.size <= _LONGEST_QUICK or not answer.tones
        lacks_tones = is_quick and not (answer.is_full or _is_exact(answer) or is_folded)
        may_start_late = self.wish.damped and any(tone.shape for tone in answer.tones)
        return self.has_fallback and (lacks_tones or may_start_late)

    def _wanted_bins(self, answer: Answer, n_bins: int) -> float:
        """For the precision of the weakest tone, and for tones that may be missing."""
        if _is_exact(answer):
            return 0
        if not answer.is_full:
            is_crowded = bool(answer.found.envelopes) or answer.found.left.has_collisions()
            return min(_UNCROWDED * n_bins, self.deep_bins) if is_crowded else self.deep_bins
        excess = max(t.amplitude_error / (t.amplitude + 1e-300) for t in answer.tones) / _PRECISION
        return min(_HEADROOM * excess**2 * n_bins, self.deep_bins) if excess > 1 else 0

    def _left_on(self, rows: Rows, found: Candidates) -> tuple[NDArray[Any], float, float]:
        """What the model leaves of fresh rows, its mean square, and the samples'."""
        (block, values), record = read_rows(self.signal, rows), found.record
        left = block.less(values - record.mean, explained_by(found), record.n, record.size)
        left, weight = block.weighted(left), max(block.weight, 1)
        left_energy, energy = (float(np.vdot(each, each).real) / weight for each in (left, values))
        return left.reshape(-1, rows.length) * (left.size / weight), left_energy, energy

    def _checked(self, answer: Answer, rows: Rows) -> tuple[Finding, bool]:
        """The finding, and whether a run of adjacent samples shows what it lacks."""
        n, (left, left_energy, energy) = self.signal.size, self._left_on(rows, answer.found)
        survey = folded_survey(left)
        verdict = check_rows(answer, survey, rows.length, rows.stride, len(left))
        # A tone that the rows do not show needs energy that they have left over.
        may_hide = not answer.is_full or left_energy * answer.found.record.gain > answer.weakest**2
        lengths = run_lengths(n)[: None if self.wish.damped else 2 * may_hide]
        places = (Rows(np.array([0, (n - count) // 2, n - count]), 1, count) for count in lengths)
        runs = (run for each in places for run in self._left_on(each, answer.found)[0])
        on_runs = check_runs(answer, verdict.limit, runs, n)
        # Folded rows tell only how high the noise is.
        floor = math.sqrt(float(np.median(survey.means[TAPERED])) / len(left))
        backdrop = flat_backdrop(floor, answer.found.record.is_real)
        verdict, scale = verdict.beside(on_runs), self.signal.scale
        return finding_of(answer, verdict, backdrop, left_energy, energy, scale), not on_runs.passed

    def _with_ends(self, model: Model, record: SparseRecord) -> Model:
        """Add the decays that the record starts with, and the growths that it ends with."""
        n = self.signal.size
        length = min(_END_RUN, int(2 * _MOST_BINS * n))
        for start, way in (0, 1), (n - length, -1):
            block, values = samples = read_rows(self.signal, Rows(np.array([start]), 1, length))
            left = block.weighted(block.less(values - record.mean, model, n, record.size)).ravel()
            found = search(DenseRecord(left, 0.0, 1.0, self.signal.precision), self.wish)
            lines = explained_by(found).lines
            lines = lines.take((way * lines.decays > 0) & (lines.half_widths() * n > NEAR))
            if lines.size:
                model = model.plus(lines._replace(amplitudes=0 * lines.amplitudes))
                self.ends.append(samples)
        return model


def _is_exact(answer: Answer) -> bool:
    """Whether only rounding is left."""
    found = answer.found
    return bool(np.median([each.noise for each in found.known.values()]) <= found.record.rounding)


def _is_entangled(answer: Answer) -> bool:
    """Whether other frequencies, folded onto a listed line, may have spoilt it."""
    found = answer.found
    noise = np.array([found.known[each].noise for each in found.model.lines.ids.tolist()])
    sizes, crosstalk = found.sizes(), found.left.crosstalk(found.places)
    is_listed = (sizes >= answer.weakest) & (found.model.lines.ids != OFFSET)
    is_spoilt = crosstalk > np.maximum(_HARMLESS * noise, (_PRECISION * sizes) ** 2)
    return bool(np.any(is_listed & is_spoilt))


def _carried_over(found: Candidates) -> Model:
    """The lines that another table can start from. It explains the rest for itself."""
    lines = found.model.lines
    is_kept = (
        found.having(Status.CLEAR) | (lines.ids == OFFSET) | (lines.has_decay & found.wish.damped)
    )
    return found.model.only(is_kept) if is_kept.any() else OFFSET_ALONE
