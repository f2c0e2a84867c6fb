"""The check asks what is left. It takes an answer and samples, and no judgement from the search.

The highest peak that the answer leaves is the detection limit. If what it leaves holds an obvious
tone, steady or not, that is stronger than one which it lists, the check fails.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..._stage import stage
from ..._types import Floats
from ._answer import Answer, explained_by
from ._dense import DenseRecord, silence
from ._fit import fit
from ._floor import NEAR, PLAIN, SIDE, SLOW, TAPERED
from ._model import NO_LINES, OFFSET, OFFSET_ALONE, Model, free_lines
from ._obvious import OBVIOUS_BAND, are_obvious, obvious_humps, with_noise
from ._record import LOBE, SCALLOP, Peaks, tapered
from ._slow import likeliest_sine
from ._survey import BLOCK, Survey, survey_source
from ._uneven import UnevenRecord
from ._wish import Wish

# The power over the floor on both sides that makes a peak obvious. Noise hardly ever has it.
_OBVIOUS_PEAK = 64.0
# The check asks this much more of an obvious peak than the search does.
_SURER = 1.6
# The share of what is left, and the cycles, that make a slow sine obvious whatever its floor.
_OBVIOUS_SHARE, _FEWEST_CYCLES = 0.95, 2.5
# What is left fails the check from so many times the weakest amplitude: a taper can overstate an
# unsteady tone, and a band's energy is only estimated.
_STRONGER = 1.5
# A tone of fewer cycles may be part of the trend, so the limit does not speak of it.
_TREND_BINS = 4
# The share of a tone's amplitude that fresh samples may leave at its own frequency.
_OWN_ERROR = 0.2
_MISSED = 0.02
# Of the runs at the ends of a record. A mode that dies sooner than the first is not seen.
_RUN_LENGTHS = 256, 2048, 16384


class Verdict(NamedTuple):
    passed: bool
    limit: float
    """The amplitude that no tone left out exceeds."""
    limit_frequency: float
    """Where it is reached, in cycles a sample; NaN if samples that fold the band cannot tell."""

    def beside(self, other: "Verdict") -> "Verdict":
        higher = max(self, other, key=lambda verdict: verdict.limit)
        return higher._replace(passed=self.passed and other.passed)


@stage("check")
def check_whole(answer: Answer, left: DenseRecord | UnevenRecord, left_energy: float) -> Verdict:
    """On what the search's model leaves of every sample, and its mean square."""
    wish, least, size = answer.found.wish, _STRONGER * answer.weakest, left.size
    survey, trend = left.survey(answer.weakest), answer.found.model.trend
    verdict = Verdict(True, *_limit(left, survey, wish, trend))
    if verdict.limit > least:
        places, heights = left.prospects(_OBVIOUS_PEAK, least).peaks
        is_own = _is_listed(answer, places / size, (NEAR * left.cell + 0.5) / size)
        is_left = ~is_own & wish.covers(places / size) & (heights**2 > left.crosstalk(places))
        is_left &= np.abs(places) > SLOW + len(trend) * (not left.is_clean)
        if left.is_clean and is_left.any():
            # The floor that made it a peak may be one that the model has emptied.
            shown = with_noise(answer.found.whole, explained_by(answer.found))
            is_left &= are_obvious(shown, places, wish.false_alarm, _SURER)
        verdict = verdict._replace(passed=not is_left.any())
    bands = obvious_humps(left, survey, survey.humps(least), answer.found.envelopes, wish)
    has_band = left.is_clean and any(bands)
    has_sine = _has_slow_sine(answer, left, left_energy, least)
    return verdict._replace(passed=verdict.passed and not has_band and not has_sine)


def _limit(
    left: DenseRecord | UnevenRecord, survey: Survey, wish: Wish, trend: Any
) -> tuple[float, float]:
    """The highest amplitude that is left in the caller's band, and its frequency."""
    size, slow = left.size, _TREND_BINS * (len(trend) > 0)
    if isinstance(left, UnevenRecord):
        places, heights = left.summits
        (kept,) = ((np.abs(places) >= slow) & wish.covers(places / size)).nonzero()
        peaks = [Peaks(places[kept[:1]], heights[kept[:1]] / SCALLOP**0.25)]
    else:
        low, high = np.clip(
            np.multiply(wish.band, size), survey.low, survey.low + survey.length - 1
        )
        low, high = math.floor(low), math.ceil(high) + 1
        ranges = [(low, min(high, 1 - slow)), (max(low, slow), high)]
        # A taper hides a tone at an end of the record, and shows less of one between two bins.
        peaks = [survey.highest_in(PLAIN, *each) for each in ranges]
        under_taper = [survey.highest_in(TAPERED, *each) for each in ranges]
        if len(trend) > 2:
            under_taper.append(_highest_with_trend(left, trend, wish))
        peaks += [Peaks(places, heights / SCALLOP) for places, heights in under_taper]
    places, heights = max(peaks, key=lambda peak: peak.heights.sum())
    if not len(places):
        # The whole band is the trend's.
        return math.inf if slow else 0.0, math.nan
    # Noise may have lowered a tone that was left out.
    around = left.spectrum(round(places[0]) - SIDE, round(places[0]) + SIDE + 1)
    noise = float(np.sort(np.abs(around))[SIDE])
    return float(heights[0]) + min(noise, float(heights[0])), float(places[0]) / size


def _highest_with_trend(left: DenseRecord, trend: Any, wish: Wish) -> Peaks:
    """Under the taper, near 0, with the trend past its parabola, which may be a slow tone."""
    higher = Model(NO_LINES, np.concatenate([0 * trend[:2], -trend[2:]]))
    bins = np.arange(0 if left.is_real else -2 * SLOW, 2 * SLOW + 1)
    sizes = np.abs(tapered(left.without(higher).spectrum(bins[0] - 1, bins[-1] + 2)))
    sizes *= (np.abs(bins) >= _TREND_BINS) & wish.covers(bins / left.size)
    return Peaks(bins[[sizes.argmax()]].astype(float), sizes[[sizes.argmax()]])


def _is_listed(answer: Answer, frequencies: Floats, margin: float) -> Any:
    """Whether each frequency is within a margin of a listed tone, or of the band that it took."""
    size, is_listed = answer.found.record.size, np.zeros(len(frequencies), bool)
    for tone in answer.tones if len(frequencies) else ():
        low, high = tone.frequency - tone.width, tone.frequency + tone.width
        if tone.shape and (envelope := tone.shape.envelope):
            low, high = min(low, envelope.low / size), max(high, envelope.high / size)
        away = frequencies - (low - margin)
        away = away % 1 if answer.found.record.is_on_grid else away
        is_listed |= (away >= 0) & (away <= high - low + 2 * margin)
    return is_listed


def _has_slow_sine(
    answer: Answer, left: DenseRecord | UnevenRecord, left_energy: float, least: float
) -> bool:
    """Whether one sine of a few cycles is nearly all that the tones and a ramp leave."""
    trend = answer.found.model.trend
    curved = np.concatenate([0 * trend[:1], -trend[1:]])
    energy = (left_energy + float(np.sum(np.abs(curved) ** 2))) * left.gain
    if energy <= least**2 or not left.is_clean or left.n_samples < 2 * SIDE:
        return False
    place, power = likeliest_sine(left := left.without(Model(NO_LINES, curved)), 1)
    if power < energy / 2:
        return False
    ramp = fit(left, OFFSET_ALONE.with_degree(1), 0).model
    both = fit(left, ramp.plus(free_lines(place / left.size))).model
    frequency = float(both.lines.frequencies[both.lines.ids != OFFSET][0])
    is_tone = abs(frequency) * left.n >= _FEWEST_CYCLES and answer.found.wish.covers(frequency)
    before, after = (left.without(each).mean_square() for each in (ramp, both))
    return bool(is_tone and after < (1 - _OBVIOUS_SHARE) * before and before * left.gain > least**2)


def folded_survey(rows: NDArray[Any]) -> Survey:
    """Of the mean power of rows of samples."""
    size = rows.shape[1]
    is_real = rows.dtype.kind != "c"
    spectra = scipy.fft.rfft(rows) if is_real else scipy.fft.fft(rows)
    surveys = [survey_source(silence(size, size, is_real, row), 0.0) for row in spectra]
    powers = np.mean([each.powers for each in surveys], axis=0)
    blocks = powers.reshape(2, -1, BLOCK)
    means = np.mean([each.means for each in surveys], axis=0)
    tops = np.maximum(
        np.maximum(blocks[..., 0], blocks[..., 1]), np.maximum(blocks[..., 2], blocks[..., 3])
    )
    return Survey(surveys[0].low, surveys[0].length, powers, means, tops)


@stage("check")
def check_rows(answer: Answer, survey: Survey, size: int, stride: int, n_rows: int) -> Verdict:
    """On the `folded_survey` of what the model leaves of fresh rows of `size` samples each.

    Their stride folds the band, so what is left cannot be placed: all of it counts.
    """
    record, least = answer.found.record, _STRONGER * answer.weakest
    # A trend's misfit, and red noise, lie around 0 however the band is folded.
    slow = _TREND_BINS * (len(answer.found.model.trend) > 0)
    ranges = (survey.low, 1 - slow), (slow, survey.low + survey.length)
    highest = max(survey.highest_in(TAPERED, *each).heights.sum() for each in ranges)

    places, heights = survey.peaks(1 + _OBVIOUS_PEAK / n_rows, least)
    own = np.array([(t.frequency * stride + 0.5) % 1 - 0.5 for t in answer.tones]) * size
    away = np.abs(places[:, None] - (np.abs(own) if record.is_real else own))
    allowed = _OWN_ERROR * np.array([tone.peak for tone in answer.tones]) * (away <= LOBE)
    has_peak = np.any((np.abs(places) > SLOW) & (heights > allowed.max(axis=1, initial=0)))

    # What an envelope misses at the ends of the record is folded into humps.
    least = max([least, *(_MISSED * tone.peak for tone in answer.tones if tone.shape)])
    has_band = False
    for low, high, _, power in zip(*(each.tolist() for each in survey.humps(least)), strict=True):
        first, stop = (low - survey.low) // BLOCK, (high - survey.low) // BLOCK
        floor = float(np.median(survey.means[PLAIN]))
        excess = power - floor * (high - low)
        is_high = survey.means[PLAIN, first:stop].mean() > (1 + OBVIOUS_BAND / n_rows) * floor
        has_band |= bool(is_high and excess > least**2)
    return Verdict(not (has_peak or has_band), float(highest) / SCALLOP, math.nan)


def run_lengths(n: int) -> list[int]:
    """Of the runs to check in a record of this length, shortest first."""
    return [length for length in _RUN_LENGTHS if 2 * LOBE * length <= n] or [n]


@stage("check")
def check_runs(answer: Answer, limit: float, runs: Iterable[NDArray[Any]], n: int) -> Verdict:
    """On what is left of runs of adjacent samples out of n, given the limit from the whole.

    A short decay, or a tone that drifts across many bins, shows here and not in a whole spectrum.
    """
    verdict, wish = Verdict(True, 0.0, math.nan), answer.found.wish
    by_length: dict[int, list[float]] = {}
    for run in runs:
        survey, size = folded_survey(run[None]), len(run)
        places, heights = survey.peaks(_OBVIOUS_PEAK, max(answer.weakest, limit))
        is_left = (np.abs(places) > SLOW) & wish.covers(places / size)
        if not wish.damped:
            is_left &= ~_is_listed(answer, places / size, NEAR / size)
        by_length.setdefault(size, []).append(float(heights[is_left].max(initial=0)))
        if wish.damped:
            low, high = np.clip(
                np.multiply(wish.band, size), survey.low, survey.low + survey.length
            )
            ranges = (
                (int(low), min(int(high), 1 - _TREND_BINS)),
                (max(int(low), _TREND_BINS), int(high)),
            )
            for place, height in (survey.highest_in(TAPERED, *each) for each in ranges):
                # A mode that lasts as long as the run has lost that much by its middle.
                start = math.sqrt(math.e) * float(height.sum()) / SCALLOP
                verdict = verdict.beside(Verdict(True, start, float(place.sum()) / size))
    for size, heights_in_runs in by_length.items():
        # Without damping an amplitude is that of the power over the record: a tone that one run
        # alone shows may be as short as that.
        second, first = sorted([0.0, *heights_in_runs])[-2:]
        amplitude = first / 2 if wish.damped else max(second / 2, first * math.sqrt(size / n))
        verdict = verdict._replace(passed=verdict.passed and amplitude <= answer.weakest)
    return verdict
