"""A bank of phase-locked loops on one residual.

Each block of samples measures every tone's amplitude and phase against its prediction. A loop is a
fading-memory filter of the third order, so it follows a steady chirp without lag, and its bandwidth
stays under the distance to the nearest tone, so it coasts through a crossing.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._numeric import abs2, empty, helper, kernel, sum_of, summing, unit_phasor
from ..._types import Complexes, Floats, Ints

BLOCKS_A_FRAME = 8
# The share of a tone's amplitude that its own loop may leave unexplained.
FAINT = 0.01

LOOP = np.dtype(
    [
        # In turns and samples, at the centre of the last block.
        ("phase", "f8"),
        ("frequency", "f8"),
        ("chirp", "f8"),
        ("amplitude", "f8"),
        # Slow means: of the magnitude measured, and of the cosine of the phase error.
        ("magnitude", "f8"),
        ("lock", "f8"),
        ("is_new", "?"),
    ],
    align=True,
)
# What the loops share: their time, and a watch on the power that they leave.
WATCH = np.dtype(
    [
        # The centre of the last block, in samples.
        ("now", "f8"),
        # A real signal's mean.
        ("offset", "f8"),
        # The mean of the power that is left, and the number of blocks in that mean.
        ("power", "f8"),
        ("n_blocks", "i8"),
        # The cumulative sum of its excess, and the blocks since that sum was 0.
        ("rise", "f8"),
        ("rising_for", "i8"),
        # A power too small to matter, which is added to the mean when the excess is judged.
        ("negligible", "f8"),
    ]
)
# What a block measures of a tone.
PHASE, MAGNITUDE, COSINE = range(3)

# Over about a dozen blocks, the mean cosine is 0 ± 0.15 in noise, and over 0.7 for a tone at 0 dB.
_LOCK_MEMORY, LOST = 1 / 12, 0.35
# A tenth of a magnitude is as good as nothing beside it.
_GONE = 0.1
# The share of its state that a loop keeps at each block: for a clear tone, and at most.
_QUICKEST, _SLOWEST = 0.5, 0.97
# A cumulative sum test for a rise of the residual's power: the share that is ignored, the sum that
# ends the run, in variances of a block's power over twice that share, and the blocks in its mean.
DRIFT, ALARM, _POWER_MEMORY = 0.1, 12.0, 256
# Coloured noise has fewer independent samples than it has samples.
_MOST_INDEPENDENT = 32


@kernel
def scatter(times: Ints, block: int, way: int, length: int, run: int, dice: Floats) -> None:
    """Fill rows, for a block and those after or before it, with one run in each equal part."""
    n_runs = times.shape[1] // run
    part = length / n_runs
    for row in range(len(times)):
        start, places = (block + way * row) * length, times[row]
        die = (block + way * row) * n_runs % len(dice)
        for i in range(n_runs):
            die = die + 1 if die + 1 < len(dice) else 0
            first = start + min(int(i * part + dice[die] * (part - run + 1)), length - run)
            for j in range(run):
                places[np.uint64(i * run + j)] = first + j


@kernel
def follow(
    loops: NDArray[Any],
    watches: NDArray[Any],
    samples: Complexes,
    times: Ints,
    first: float,
    step: float,
    gain: float,
    seen: Floats,
    powers: Floats,
) -> int:
    """Go through rows of samples, of blocks centred from `first` on, until a tone is lost or the
    residual rises. It returns the number of blocks done.

    It updates the loops, and the one `WATCH` in `watches`. For each block, `seen` gets what was
    measured of each tone, of shape (n_loops, 3), and `powers` the mean square that was left.
    A negative step goes back in time. A real signal has a gain of 2, and an offset.
    """
    m, width, watch = len(loops), samples.shape[1], watches[0]
    waves, left = empty((m, 2, width), np.float64), empty((3, width), np.float64)
    values, crowding = empty(m, np.complex128), empty((2, m), np.float64)
    real, imag, elapsed, is_lost = left[0], left[1], left[2], False
    for block in range(len(samples)):
        centre, row, places = first + block * step, samples[block], times[block]
        for j in range(width):
            real[j], imag[j] = row[j].real - watch.offset, row[j].imag
            elapsed[j] = places[j] - centre
        for i in range(m):
            _predict(loops[i], centre - watch.now, elapsed, waves[i, 0], waves[i, 1])
            values[i] = loops[i].amplitude
            _take_out(real, imag, waves[i, 0], waves[i, 1], values[i], gain)
        watch.now = centre
        for i in range(m):
            crowding[0, i], crowding[1, i] = _crowding(loops, i, abs(step), gain)
        # Scattered samples let tones leak into each other, which a second sweep mends. Tones that
        # a block cannot tell apart share what is left.
        for turn in range(2 * m):
            i = turn if turn < m else turn - m
            cosine, sine = waves[i, 0], waves[i, 1]
            change = _correlate(real, imag, cosine, sine, gain)
            change *= gain / (width * crowding[0, i])
            values[i] += change
            _take_out(real, imag, cosine, sine, change, gain)
        if gain > 1:
            watch.offset += sum_of(real) / width * _LOCK_MEMORY
        for i in range(m):
            _correct(loops[i], values[i], crowding[1, i], step, seen[block, i])
            is_lost |= loops[i].lock < LOST

        powers[block] = _correlate(real, imag, real, imag, gain).real / width
        if _raises_alarm(watch, powers[block], min(width, _MOST_INDEPENDENT) / gain) or is_lost:
            return block + 1
    return len(samples)


@kernel
def weakest_among(
    loops: NDArray[Any], k: int, low: float, high: float, is_real: bool
) -> tuple[float, bool]:
    """The least magnitude of the k strongest loops in a band, or 0; and whether there are k."""
    sizes, count = empty(len(loops), np.float64), 0
    for i in range(len(loops)):
        frequency = loops[i].frequency - np.floor(loops[i].frequency + 1 / 2)
        if low <= (abs(frequency) if is_real else frequency) <= high:
            at, count = count, count + 1
            while at and sizes[at - 1] < loops[i].magnitude:
                sizes[at], at = sizes[at - 1], at - 1
            sizes[at] = loops[i].magnitude
    return sizes[min(count, k) - 1] if count else 0.0, count >= k


@kernel
def lost_among(loops: NDArray[Any], frame: float) -> NDArray[np.bool_]:
    """Those that have only noise to follow, or the same tone as an earlier one."""
    is_lost = empty(len(loops), np.bool_)
    for i in range(len(loops)):
        is_lost[i] = loops[i].lock < LOST
        for other in range(i):
            gap = abs(loops[i].frequency - loops[other].frequency)
            parting = abs(loops[i].chirp - loops[other].chirp) * frame * BLOCKS_A_FRAME
            is_lost[i] |= max(gap, parting) * frame < 1 / 2
    return is_lost


@helper
def _raises_alarm(watch: Any, power: float, n_independent: float) -> bool:
    """Take in a block's power, a mean of so many squares; say if it has risen for half a frame."""
    excess = (power - watch.power) / (watch.power + watch.negligible) - DRIFT
    watch.rise = max(watch.rise + min(2 * DRIFT * n_independent * excess, ALARM / 3), 0.0)
    watch.rising_for = watch.rising_for + 1 if watch.rise else 0
    watch.n_blocks = min(watch.n_blocks + 1, _POWER_MEMORY)
    watch.power += (power - watch.power) / watch.n_blocks
    return bool(watch.rise > ALARM and 2 * watch.rising_for > BLOCKS_A_FRAME)


@helper
def _predict(loop: Any, ahead: float, elapsed: Floats, cosine: Floats, sine: Floats) -> None:
    loop.phase += ahead * (loop.frequency + 0.5 * ahead * loop.chirp)
    loop.frequency += ahead * loop.chirp
    phase, frequency, bend = loop.phase - np.floor(loop.phase), loop.frequency, 0.5 * loop.chirp
    for j in range(len(elapsed)):
        turns = phase + elapsed[j] * (frequency + elapsed[j] * bend)
        wave = unit_phasor(turns - np.rint(turns))
        cosine[j], sine[j] = wave.real, wave.imag


@helper
def _crowding(loops: NDArray[Any], i: int, length: float, gain: float) -> tuple[float, float]:
    """How many tones share this one's peak in a block, and the nearest, in cycles a block."""
    count, nearest = 0.0, np.inf
    for other in range(len(loops)):
        # A far weaker neighbour can neither take a share nor pull this loop away.
        for mirror in range(int(gain) * (loops[other].magnitude > _GONE * loops[i].magnitude)):
            gap = loops[i].frequency - (1 - 2 * mirror) * loops[other].frequency
            gap = abs(gap - np.rint(gap)) * length
            count += max(1 - gap * gap, 0.0)
            nearest = nearest if other == i and not mirror else min(nearest, gap)
    return count, nearest


@helper
def _correct(loop: Any, value: complex, nearest: float, step: float, seen: Floats) -> None:
    size = math.sqrt(abs2(value)) + 1e-300
    error = math.atan2(value.imag, value.real) / math.tau
    if loop.is_new:
        loop.phase, loop.amplitude, loop.is_new = loop.phase + error, size, False
        value, error = complex(size, 0), 0.0
    # A tone that has faded says little of its phase, and one that has gone is in no phase.
    error *= min(2 * size / loop.magnitude, 1.0) ** 2
    cosine = value.real / max(size, _GONE * loop.magnitude)
    seen[PHASE], seen[MAGNITUDE], seen[COSINE] = loop.phase + error, size, cosine
    # Noise lowers the lock, and calls for a longer memory, as a neighbour does.
    kept = min(max(_QUICKEST + (1 - loop.lock), 1 - nearest / 1.5), _SLOWEST)
    kept = min(kept, max(1 - nearest / 1.5, (1 + _QUICKEST) / 2))
    loop.phase += (1 - kept**3) * error
    loop.frequency += 1.5 * (1 - kept) ** 2 * (1 + kept) * error / step
    loop.chirp += (1 - kept) ** 3 * error / (step * step)
    loop.amplitude += (1 - kept) * (value.real - loop.amplitude)
    loop.magnitude += _LOCK_MEMORY * (size - loop.magnitude)
    loop.lock += _LOCK_MEMORY * (cosine - loop.lock)


@helper
def _take_out(
    real: Floats, imag: Floats, cosine: Floats, sine: Floats, value: complex, gain: float
) -> None:
    for j in range(len(real)):
        real[j] -= value.real * cosine[j] - value.imag * sine[j]
    for j in range(0 if gain > 1 else len(real)):
        imag[j] -= value.real * sine[j] + value.imag * cosine[j]


@summing
def _correlate(real: Floats, imag: Floats, cosine: Floats, sine: Floats, gain: float) -> complex:
    """The sum of the samples times the conjugate wave. With a gain of 2 they are real."""
    along = across = 0.0
    for j in range(len(real)):
        along += real[j] * cosine[j]
        across -= real[j] * sine[j]
    for j in range(0 if gain > 1 else len(real)):
        along += imag[j] * sine[j]
        across += imag[j] * cosine[j]
    return complex(along, across)
