"""The steps of a sparse search for tones: each round fits every line to one new table."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.typing import NDArray

from ..._limits import memory_allowance
from ..._numeric import fast_size
from ..._stage import stage
from ..._types import Complexes, Ints
from ...hashers import Measurement
from ...signals import Signal
from .._driver import Recovery
from .._fit import Fit
from .._model import energy_of
from .._noise import energy_in, survey
from .._verdict import DECODABLE, Verdict
from ._collisions import is_entangled
from ._dense import rounding_power
from ._groups import Patches, Residual, sweep
from ._lines import (
    FITTED,
    GUESSED,
    INSPECTED,
    NO_LINES,
    WIDE_SUMMIT,
    Lines,
    Record,
    ascending,
    heights,
)
from ._plan import TonePlan
from ._residual import ResidualSignal
from ._samples import hann
from ._sight import sight_lines
from ._view import View
from ._whole import Analysis

# Bins for each tone expected: with its conjugate it covers about eight.
_BINS_A_TONE, _FEWEST_BINS = 40, 400
# k is only an upper bound, so the first table is sized for no more.
_MOST_EXPECTED = 64
# About as many rows as a table has.
_ROWS = 13
# The standard error, over the weakest amplitude, that is worth more reads.
_PRECISION = 0.013
# A table says too little when hills cover more of it than this.
_MOST_COVERED = 0.15


class Wish(NamedTuple):
    """What is asked for."""

    k: int
    is_k_given: bool
    damped: bool
    threshold: float | None
    """In the units of the samples."""


def first_tone_bins(wish: Wish) -> int:
    return max(_BINS_A_TONE * min(wish.k, _MOST_EXPECTED) * wish.is_k_given, _FEWEST_BINS)


def fewest_reads(wish: Wish) -> int:
    """For one round and its check."""
    return 2 * _ROWS * first_tone_bins(wish)


class ToneFit(Fit[TonePlan]):
    """The promise: each tone is there, and nothing that stands out is stronger than the k-th."""

    def __init__(self, signal: Signal, plan: TonePlan, wish: Wish) -> None:
        super().__init__(signal, plan)
        self.wish, self.lines = wish, NO_LINES
        self.record = Record(plan.size, plan.size, signal.is_real, 0.0, wish.damped)
        self.left = self.noise = math.inf

    def shortfall(self, verdict: Verdict) -> float:
        return verdict.gain

    def strongest(self) -> Lines:
        order = np.argsort(-np.abs(heights(self.lines, self.record)))
        return self.lines.take(order[: self.wish.k])

    def judge(self, view: View, is_fresh: bool) -> Verdict:
        """A gain of 0 if nothing is left in sight; `n_crowded` counts the bins under hills."""
        record, top = self.record._replace(n_bins=view.fold.length), self.strongest()
        table = view.table(self.lines, is_tapered=True)
        energy, _, noise = survey(table)
        powers, n_rows, n_bins = table.powers(), len(table.offsets), table.hashing.n_bins
        rarity = (math.log(n_bins) + 10) / n_rows
        bar = max(noise * (1 + math.sqrt(2 * rarity) + rarity), record.rounding)
        halves = np.abs(heights(top, record)) / (2 if record.is_real else 1)
        if len(top) == self.wish.k:
            bar = max(bar, 0.7 * halves[-1] ** 2)
        n_covered, is_confirmed = 0, True
        if len(hills := view.hills(self.lines, record)):
            # The skirts of an unsteady tone never end; 50 dB down they no longer count.
            bar = max(bar, 1e-5 * float(powers.max()), DECODABLE * noise)
            smooth = scipy.ndimage.uniform_filter1d(powers, 17, mode="wrap")
            n_covered = int(np.count_nonzero(smooth > max(bar, 1e-3 * float(powers.max()))))
            is_high = smooth > max(bar / 4, 1.5 * noise)
            powers = np.where(_under_hills(is_high, table.footprint(hills).bins), 0, powers)
            if is_fresh:
                bins = np.rint(top["frequency"] * record.n_bins).astype(np.int64) % record.n_bins
                left = np.abs(view.coefficients(self.lines, bins, record))
                is_there = left < 0.6 * halves + 4 * math.sqrt(noise / n_rows)
                # The top of a wide hill moves with the record's length, which a check changes.
                is_confirmed = bool(np.all(is_there | (top["origin"] == WIDE_SUMMIT)))
        n_visible = int(np.count_nonzero(powers > bar))
        # Midway between bins the taper loses 15%.
        self.left, self.noise = math.sqrt(powers.max()) / 0.85, noise / n_rows
        is_clear = is_confirmed and not n_visible and n_covered <= _MOST_COVERED * n_bins
        gain = 0.0 if is_clear else math.inf
        return Verdict(table, noise, energy, energy, gain, is_fresh, n_visible, n_covered)

    def analysis(self) -> Analysis:
        level = math.sqrt(self.noise) * (2 if self.record.is_real else 1)
        band = [0.0, 0.5] if self.record.is_real else [0.0, 0.5 - 1e-9, 0.5, 1 - 1e-9]
        backdrop = np.array([band, [0.0] * len(band), [level] * len(band)])
        return Analysis(self.lines, self.record, self.left, backdrop)


def _sweep_all(lines: Lines, residual: Residual, record: Record, goal: int) -> Lines:
    """In a folded table any line may have disturbed any other."""
    lines["progress"] = GUESSED
    return sweep(lines, residual, record, goal) if len(lines) else lines


def _under_hills(is_high: NDArray[np.bool_], hills: Ints) -> NDArray[np.bool_]:
    """The hills' bins, and the runs of high bins that touch them."""
    is_high[hills] = True
    runs, _ = scipy.ndimage.label(scipy.ndimage.maximum_filter1d(is_high, 17, mode="wrap"))
    if runs[0] and runs[-1]:
        runs[runs == runs[-1]] = runs[0]
    return np.isin(runs, runs[hills])


class ToneRecovery(Recovery[int]):
    """A size is a number of bins. With the dense route behind it, it keeps to steady tones."""

    found: ToneFit
    max_rounds = 10

    def __init__(self, signal: Signal, plan: TonePlan, wish: Wish, hand_over_at: float) -> None:
        super().__init__(ToneFit(signal, plan, wish), hand_over_at)
        n, self.wish, self.n_bins = plan.size, wish, first_tone_bins(wish)
        # Where a search for tones that may not be there ends; and what bounds the memory.
        self.deep_bins = int(min(max(n / 60, min(2**14, n / 8)), 2**19) / _ROWS)
        self.most_bins = max(min(n // 32, 2**21 // (2 * _ROWS)), self.n_bins)
        if wish.threshold is not None:
            self.most_bins = max(min(n // 8, memory_allowance() // (512 * _ROWS)), self.most_bins)
        self.is_cramped = False

    def first_size(self) -> int:
        return self.n_bins

    def measure(self, size: int) -> list[Measurement]:
        if self.signal.n_reads + _ROWS * size > self.hand_over_at:
            self.cut_short()
            return []
        self.n_bins, self.view = (
            size,
            View(self.signal, self.plan, self.plan.fold(self.round, size)),
        )
        return [self.view.table(self.found.lines, is_tapered=True)]

    def decode(self, tables: list[Measurement]) -> Verdict:
        found, view, signal, length = self.found, self.view, self.signal, self.view.fold.length
        found.energy = max(found.energy, energy_in(tables[0]) / 1.5)
        rounding = rounding_power(signal.size, signal.precision, found.energy) + 1e-200
        record = found.record = Record(
            length, length, signal.is_real, rounding, self.wish.damped, True
        )

        def residual(lines: Lines, patches: Patches) -> Complexes:
            return view.coefficients(lines, patches.bins, record)

        # Lines past the k-th stay for now: taking them out quietens the bins.
        # Unsteady ones are sighted anew, as a smaller table may have folded a hill onto itself.
        lines, most = found.lines[found.lines["is_unsteady"] == 0], 2 * self.wish.k + 32
        lines["floor"] = survey(tables[0]).noise / (1.5 * len(tables[0].offsets))
        lines, is_alone = _sweep_all(lines, residual, record, FITTED), self.hand_over_at == math.inf
        # Each pass sees 50 dB further down, and into bins that a stronger tone shared. The last
        # ones go without the taper, which hides a tone at either end of the record.
        for is_tapered in (True, False):
            n_passes = 5 if is_tapered or len(lines) < self.wish.k else 0
            for _ in range(n_passes * (4 if view.rest.gap_share else 1)):
                guesses = sight_lines(view, lines, record, most, is_tapered, is_alone)
                if guesses is None:
                    self.cut_short()
                    return self._unclear(tables[0])
                if not len(guesses) or len(lines) >= most:
                    break
                if view.rest.gap_share:
                    # Gaps give a tone false peaks, which go once it is taken out.
                    sizes = np.abs(guesses["amplitude"])
                    guesses = guesses[sizes >= min(3 * view.rest.gap_share, 0.95) * sizes.max()]
                goal = INSPECTED if is_alone and guesses["reach"].any() else FITTED
                lines = _sweep_all(ascending(lines, guesses), residual, record, goal)
                if view.rest.gap_share:
                    lines = _sweep_all(lines, residual, record, FITTED)
            if is_tapered or (len(lines) and lines["progress"].min() < INSPECTED):
                lines = self._inspect(lines, residual, record)
        unclear = self._unclear(tables[0])
        if (claimed := energy_of(heights(lines, record))) > 8 * found.energy and not record.damped:
            # Unless the taper hid the energy, too many shared a bin and their fits ran away.
            found.energy = max(found.energy, energy_in(view.table(NO_LINES, is_tapered=False)))
            if claimed > 8 * found.energy:
                return unclear
        if len(lines) > most:
            lines = ascending(lines.take(np.argsort(-np.abs(heights(lines, record)))[:most]))
        found.lines = lines
        n_unsteady = np.count_nonzero(found.strongest()["is_unsteady"])
        if n_unsteady and not is_alone:
            # A few may be tones that collided, which the next table tells apart.
            if self.round > 1 or 4 * n_unsteady > len(lines):
                self.cut_short()
            return unclear
        return found.judge(view, is_fresh=False)

    def is_ready(self, verdict: Verdict) -> bool:
        self.is_cramped = verdict.n_crowded > _MOST_COVERED * self.n_bins
        if verdict.gain or self._wanted_bins(verdict) > self.n_bins:
            return False
        lines, record = self.found.lines, self.found.record
        if is_entangled(lines, self.wish.k, record, verdict) and self.spend_extra_round(1):
            return False
        self.is_cramped = self._hides_a_wide_tone()
        return not self.is_cramped

    @stage("check")
    def check(self, verdict: Verdict) -> Verdict:
        fresh = View(self.signal, self.plan, self.plan.check(self.round, self.n_bins))
        left, noise = self.found.left, self.found.noise
        verdict = self.found.judge(fresh, is_fresh=True)
        # Both tables bound what is left; the fit's has more rows, and so less by chance.
        self.found.left, self.found.noise = max(left, 0.7 * self.found.left), noise
        return verdict

    def next_size(self, verdict: Verdict) -> int | None:
        wanted = max(
            0 if verdict.gain else self._wanted_bins(verdict),
            _BINS_A_TONE * len(self.found.lines) // 2,
        )
        if self.is_cramped or (verdict.gain and self.round):
            wanted = max(wanted, (4 if self.is_cramped else 2) * self.n_bins)
        self.n_rounds_at_limit += self.n_bins >= self.most_bins
        if self.n_rounds_at_limit > (0 if self.is_cramped else 2):
            return None
        return min(max(fast_size(wanted), self.n_bins), self.most_bins)

    def last_check(self, verdict: Verdict | None) -> Verdict:
        assert verdict is not None  # there is always a first round
        return verdict._replace(gain=math.inf) if self.is_cramped else self.check(verdict)

    def _unclear(self, table: Measurement) -> Verdict:
        return Verdict(table, self.found.noise, self.found.energy, self.found.energy, math.inf)

    def _inspect(self, lines: Lines, residual: Residual, record: Record) -> Lines:
        """Lines that share bins settle together, so sweep until the table stops falling."""
        before, last, is_quiet = lines, math.inf, False
        for _ in range(12 if len(lines) else 0):
            energy, largest, noise = survey(self.view.table(lines, is_tapered=True))
            if energy > 1.5 * last:
                return before  # too many share a bin here; the next table parts them
            is_quiet = largest < 4 * noise
            if is_quiet or energy > 0.9 * last or largest < 1e-4 * record.rounding:
                break
            before, lines, last = lines, _sweep_all(lines, residual, record, FITTED), energy
        for attempt in range(3 if len(lines) else 0):
            count, n_unsteady = len(lines), lines["is_unsteady"].sum()
            lines = _sweep_all(lines, residual, record, INSPECTED)
            if (len(lines), lines["is_unsteady"].sum()) == (count, n_unsteady):
                if is_quiet and not attempt:
                    self.view.keep_tables(lines)
                break
        return lines

    def _wanted_bins(self, verdict: Verdict) -> int:
        """For the precision of the weakest tone, and for tones that may be missing."""
        found, top, wanted = self.found, self.found.strongest(), 0.0
        is_full = len(top) == self.wish.k
        if found.noise < found.record.rounding:
            return 0
        if not is_full:
            # Reading everything finds weaker ones, and is quick up to here.
            explains_little = verdict.unexplained > 1.2 * found.energy
            if self.hand_over_at < math.inf and (self.plan.size <= 2**23 or explains_little):
                self.cut_short()
            wanted = self.deep_bins
        elif not top["is_unsteady"].any():
            error = float((top["amplitude_error"] / np.abs(top["amplitude"])).max())
            if error > _PRECISION:
                wanted = min(self.n_bins * (1.3 * error / _PRECISION) ** 2, self.deep_bins)
        if self.wish.threshold is not None and not is_full:
            left = found.left * (2 if found.record.is_real else 1) / self.signal.scale
            if (excess := 1.2 * left / self.wish.threshold) > 1:
                wanted = max(wanted, min(1.5 * excess**2 * self.n_bins, self.most_bins))
        return int(wanted)

    def _hides_a_wide_tone(self) -> bool:
        """A tone that drifts across all the bins passes for noise, but not in one short run."""
        found, length = self.found, 1024
        if len(found.lines) >= self.wish.k or found.noise < found.record.rounding:
            return False
        positions = np.arange(length) + (self.plan.size - length) // 2
        rest = ResidualSignal(self.signal, self.plan.size)
        rest.take_out(found.lines)
        tapered = rest.read(positions) * hann(np.arange(length), length)
        powers = np.abs(scipy.fft.fft(tapered, norm="forward")) ** 2
        means = scipy.ndimage.uniform_filter1d(powers, 9, mode="wrap")
        ground = np.maximum(np.roll(means, 8), np.roll(means, -8)) + 1e-9 * powers.max()
        # Near 0, and near an unsteady line, a peak is accounted for.
        known = np.append(found.lines["frequency"][found.lines["is_unsteady"] != 0], 0.0)
        near = np.rint(np.append(known, -known) * length).astype(np.int64)[:, None] + np.arange(
            -3, 4
        )
        powers[near % length] = 0
        return bool(np.any(powers > 60 * ground + 1e-3 * found.energy))
