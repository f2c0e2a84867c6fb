"""The same tones in every channel.

Each channel proposes its own, and the sum of their spectra those that are too weak for any one. A
tone takes its form from the channel that shows it best, and is then fitted to all of them.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.ndimage
from numpy.typing import NDArray
from scipy.special import gammainccinv

from ..._types import Floats
from ...signals import Signal
from .._dense import read_all
from ._answer import Tone
from ._channels import equally_noisy
from ._dense import DenseRecord
from ._finding import Finding
from ._floor import SIDE, SLOW, TAPERED
from ._loading import dense_record, present_samples
from ._measure import Measured, finding_from, measure
from ._model import KNOWN, NO_LINES, OFFSET, OFFSET_ALONE, Lines, free_lines
from ._record import LOBE
from ._sampling import Sampling
from ._survey import BLOCK
from ._uneven import UnevenRecord
from ._wish import Wish

# Tones past the k-th that are fitted, so that they do not pull the others.
_SPARE = 4
# In bins. Lines of different channels that are nearer are one tone.
_SAME = 0.5
# What a channel's floor may be too low by, as it is estimated.
_FLOOR_MARGIN = 1.3


class _Proposal(NamedTuple):
    strength: float
    """The amplitude over that of its channel's noise."""
    channel: int
    tone: Tone


def share_tones(
    signals: Sequence[Signal],
    findings: Sequence[Finding],
    wish: Wish,
    times: Floats | None,
    weights: Floats | None,
) -> list[Finding]:
    """From what a search has found in all the samples of each channel, the k that are strongest
    over the channels' noise, with the same frequencies and order in each."""
    scales = [each.scale for each in signals]
    onset = float(np.median([each.onset for each in findings if each.tones] or [0.0]))
    records, start, before = _records(signals, times, weights, onset)
    records = equally_noisy(records, signals)
    degree = max(int(np.flatnonzero(each.trend).max(initial=0)) for each in findings)
    # One channel's trend would mimic another's slowest tones.
    lowest = (degree / 2 if degree > 1 else 0) / records[0].n
    proposals = [
        _Proposal(tone.power**0.5 * signal.scale / scale, channel, tone)
        for channel, (signal, scale) in enumerate(zip(signals, scales, strict=True))
        for tone in findings[channel].tones
        if abs(tone.frequency) > lowest
    ]
    lines, bands, leads = _agreed(proposals, findings, records[0], wish)
    model = OFFSET_ALONE.plus(lines).with_degree(degree)
    channels = measure(records, model, bands)
    if (faint := _faint_lines(channels, bands, wish)).size:
        channels = measure(records, channels[0].model.plus(faint), bands)

    tones = channels[0].tones
    has_mean = any(not tone.frequency for each in findings for tone in each.tones)
    ids = [
        line
        for line in tones
        if (has_mean if line == OFFSET else wish.covers(tones[line].frequency) or line in lines.ids)
    ]
    ids.sort(key=lambda line: -sum(each.tones[line].peak ** 2 for each in channels))
    _align(channels, records, bands, leads)
    return [
        _finding(measured, ids[: wish.k], record, own, start, early * signal.scale)
        for measured, record, own, early, signal in zip(
            channels, records, findings, before, signals, strict=True
        )
    ]


def _records(
    signals: Sequence[Signal], times: Floats | None, weights: Floats | None, onset: float
) -> tuple[list[Any], float, list[NDArray[Any]]]:
    """The records from the onset on, the time of their first sample, and the samples before it. A
    gap in one channel is a gap in all."""
    rows = [read_all(each) for each in signals]
    has_gap = np.any([np.isnan(row) for row in rows], axis=0) if signals[0].has_gaps else False
    if times is None and weights is None and not np.any(has_gap):
        first = math.ceil(onset)
        pairs = zip(signals, rows, strict=True)
        records = [dense_record(signal, row[first:], (-0.5, 0.5)) for signal, row in pairs]
        return records, float(first), [row[:first] for row in rows]
    times = np.arange(float(len(rows[0]))) if times is None else times
    weights = (np.ones(len(times)) if weights is None else weights) * ~np.asarray(has_gap)
    parts = [
        present_samples(*each, times, weights * (times >= onset))
        for each in zip(signals, rows, strict=True)
    ]
    _, kept, kept_weights = parts[0]
    sampling, is_early = Sampling(kept - kept[0], kept_weights), (times < onset) & (weights > 0)
    pairs = zip(signals, (part[0] for part in parts), strict=True)
    uneven = [UnevenRecord(samples, sampling, signal.precision) for signal, samples in pairs]
    return uneven, float(kept[0]), [row[is_early] for row in rows]


def _agreed(
    proposals: list[_Proposal], findings: Sequence[Finding], record: Any, wish: Wish
) -> tuple[Lines, dict[int, tuple[int, int]], dict[int, int]]:
    """A line for each tone that no clearer one stands for; and by their identities, the bins of
    the unsteady ones and the channels that show those best."""
    lines, bands, leads = NO_LINES, dict[int, tuple[int, int]](), dict[int, int]()
    taken: list[tuple[float, float, int]] = []
    for _, channel, tone in sorted(proposals, key=lambda each: -each.strength):
        place = tone.frequency * record.size
        reach = max(tone.width * record.size / LOBE, _SAME * record.cell)
        is_taken = any(low <= place <= high and by != channel for low, high, by in taken)
        if is_taken or lines.size == wish.k + _SPARE:
            continue
        line = free_lines(tone.frequency, bool(tone.decay))._replace(decays=np.array([tone.decay]))
        low, high = place - reach, place + reach
        if tone.shape is not None:
            envelope, stretch = tone.shape.envelope, record.size / findings[channel].size
            low, high = place - 2 * LOBE * reach - LOBE, place + 2 * LOBE * reach + LOBE
            low, high = (
                (envelope.low * stretch, envelope.high * stretch) if envelope else (low, high)
            )
            lowest, highest = record.side_of_zero(place)
            low = max([low, lowest, *(b for _, b in bands.values() if b <= place)])
            high = min([high, highest, *(a for a, _ in bands.values() if a > place)])
            if any(a <= place < b for a, b in bands.values()) or round(high) <= round(low):
                continue
            bands[int(line.ids[0])], leads[int(line.ids[0])] = (round(low), round(high)), channel
            line = line._replace(drivers=np.array([KNOWN]))
        lines = lines.plus(line)
        taken.append((low, high, channel))
    return lines, bands, leads


def _faint_lines(
    channels: Sequence[Measured], bands: dict[int, tuple[int, int]], wish: Wish
) -> Lines:
    """At the peaks of the sum of what the channels have left, each over its own floor."""
    left, total = channels[0].left, 0.0
    for survey in (each.left.survey(0.0) for each in channels):
        # The louder side counts, as the floor may slope.
        halves = scipy.ndimage.uniform_filter1d(
            survey.ground[TAPERED], SIDE // BLOCK, mode="mirror"
        )
        halves = np.pad(halves, away := SIDE // BLOCK // 2 + 1, mode="edge")
        floor = np.maximum(halves[: -2 * away], halves[2 * away :]) + left.rounding
        total = total + survey.powers[TAPERED] / np.repeat(floor, BLOCK)
    sums = np.asarray(total)[: survey.length]
    needed = _FLOOR_MARGIN * gammainccinv(len(channels), min(wish.false_alarm / left.n, 1))
    (tops,) = (
        (sums > needed) & (sums == scipy.ndimage.maximum_filter1d(sums, 2 * LOBE + 1))
    ).nonzero()
    tops = tops[(tops > 0) & (tops < len(sums) - 1)]
    tops = tops[np.argsort(-sums[tops])]
    below, top, above = np.sqrt(
        np.maximum(sums[tops + np.array([[-1], [0], [1]])] - len(channels), 1e-9)
    )
    places = survey.low + tops + 2 * (above - below) / (below + 2 * top + above)
    known = channels[0].model.lines.frequencies * left.size
    is_new = np.abs(places[:, None] - known).min(axis=1) > SLOW * left.cell
    is_new &= wish.covers(places / left.size) & left.is_clean
    for low, high in bands.values():
        is_new &= (places < low - SIDE) | (places > high + SIDE)
    return free_lines(left.frequencies_at(places[is_new][: wish.k]), wish.damped)


def _align(
    channels: Sequence[Measured],
    records: Sequence[DenseRecord | UnevenRecord],
    bands: dict[int, tuple[int, int]],
    leads: dict[int, int],
) -> None:
    """Give each unsteady tone the frequency that it has where it shows best, and in each channel
    the phase by which it is ahead of that, over its whole course."""
    for line, band in bands.items():
        lead, reference = channels[leads[line]].tones[line], records[leads[line]].spectrum(*band)
        for measured, record in zip(channels, records, strict=True):
            ahead = float(np.angle(np.vdot(reference, record.spectrum(*band))))
            measured.tones[line] = measured.tones[line]._replace(
                frequency=lead.frequency,
                frequency_error=lead.frequency_error,
                width=lead.width,
                phase=math.remainder(lead.phase + ahead, math.tau),
            )


def _finding(
    measured: Measured,
    ids: list[int],
    record: DenseRecord | UnevenRecord,
    alone: Finding,
    start: float,
    before: NDArray[Any],
) -> Finding:
    """`alone` is the channel's own finding, and `before` its scaled samples before the onset."""
    finding = finding_from(measured, ids, record)
    finding = finding._replace(start=start, converged=finding.converged and alone.converged)
    if not len(before):
        return finding
    early, late = float(np.vdot(before, before).real), record.energy * record.n_samples
    residual = math.sqrt((early + finding.residual**2 * late) / (early + late + 1e-300))
    return finding._replace(onset=start, residual=residual, level_before=before.mean().item())
