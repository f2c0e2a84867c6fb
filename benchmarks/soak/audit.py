"""Rules that an answer of `find_tones` must keep, judged by numpy from the record alone."""

import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sfftkit import ConvergenceWarning, Tones, find_tones

from . import energy
from .records import Record, make

# Points in a bin, and the bins on each side of a peak that tell its floor.
FINE, SIDE = 4, 32


class Spectrum(NamedTuple):
    """Amplitudes, once a parabola is taken out."""

    bins: NDArray[Any]
    hann: NDArray[Any]
    sure: NDArray[Any]
    """The lesser of that and the amplitude without a taper."""


def spectrum_of(x: NDArray[Any]) -> Spectrum:
    n, is_real, x = len(x), np.isrealobj(x), energy.detrended(x, 2)
    bins = np.arange(FINE * n // 2 + 1) if is_real else np.arange(-FINE * n // 2, FINE * n // 2)
    hann, plain = (
        np.abs(np.fft.fft(x * window, FINE * n)[bins]) * (1 + is_real) / window.sum()
        for window in (np.hanning(n), np.ones(n))
    )
    return Spectrum(bins / FINE, hann, np.minimum(hann, plain))


def obvious_lines(x: NDArray[Any], least: float) -> NDArray[Any]:
    """In bins: the peaks above a height that top all within four bins, and eight floors."""
    bins, hann, sure = spectrum_of(x)
    highest = sliding_window_view(np.pad(hann, 4 * FINE), 8 * FINE + 1).max(axis=1)
    is_peak = (hann == highest) & (sure > max(least, 1e-6 * np.abs(x).max())) & (2 * sure > hann)
    is_peak &= (np.abs(bins) >= 6) & (np.abs(bins) <= len(x) / 2 - 4)
    near, far = 2 * FINE, (2 + SIDE) * FINE

    def floor(i: int) -> float:
        return max(np.median(hann[max(i - far, 0) : i - near]), np.median(hann[i + near : i + far]))

    return bins[[i for i in np.flatnonzero(is_peak) if hann[i] > 8 * floor(i)]]


def is_listed(tones: Tones, bins: NDArray[Any], n: int) -> NDArray[np.bool_]:
    """A tone speaks for two bins and its width, up to a twentieth of its frequency."""
    reaches = 2 + n * np.minimum(tones.widths, np.abs(tones.frequencies) / 20)
    return (np.abs(bins[:, None] - n * tones.frequencies) <= reaches).any(axis=1)


def broken_rules(
    find: Callable[[Any, int], Tones], x: NDArray[Any], k: int, tones: Tones
) -> list[str]:
    """Of `tones`, which is what `find` gave for these evenly spaced samples, and converged."""
    n, x = len(x), x.astype(np.result_type(x, float))
    weakest = tones.amplitudes[k - 1] if len(tones.amplitudes) >= k else 0.0
    # The sparse route reads too little to see every line, and says how far down it saw.
    least = max(2 * weakest, 1.2 * tones.detection_limit * (tones.method == "sparse"))
    rest, lines = x - tones.evaluate(np.arange(n)), obvious_lines(x, least)
    bins, _, sure = spectrum_of(rest)
    left = sure[(np.abs(bins) >= 4) & ~is_listed(tones, bins, n)].max(initial=0)
    listed = lines[is_listed(tones, lines, n)]

    def loses_a_line(other: NDArray[Any], k: int) -> bool:
        return (
            len(listed) > 0
            and (found := find(other, k)).converged
            and not is_listed(found, listed, n).all()
        )

    rules = {
        **energy.rules(x, rest, tones, weakest),
        "false limit": left > 1.2 * tones.detection_limit + 1e-6 * np.abs(x).max(),
        "obvious line dropped": len(listed) < len(lines),
        "mean dropped": abs(rest.mean()) > max(least, rest.std() / 2),
        "lost when reversed": loses_a_line(x[::-1].conj(), k),
        "lost on a ramp": loses_a_line(x + np.linspace(0, 10 * x.std(), n), k + 1),
    }
    return [name for name, is_broken in rules.items() if is_broken]


def wrong_tones(record: Record, tones: Tones) -> list[str]:
    """Against what the record was made of."""
    n, wanted = len(record.x), np.array(record.frequencies, float)
    is_match = np.abs(tones.frequencies[:, None] - wanted) <= record.tolerance
    is_missed = ~is_match.any(axis=0)
    if tones.n_reads < n and is_missed.any():
        heights = np.abs(np.fft.rfft(np.nan_to_num(record.x)))[np.rint(wanted * n).astype(int)]
        is_missed &= 2 * heights / n > tones.detection_limit
    is_false = record.is_all & ~is_match.any(axis=1) & (tones.frequencies != 0)
    return ["tone missed"] * bool(is_missed.any()) + ["false tone"] * bool(is_false.any())


def try_records(kind: str, dense: str, seeds: range) -> Counter[str]:
    """Counts of the trials, of those that converged, and of what went wrong with those."""
    counts = Counter[str]()
    for seed in seeds:
        record = make(kind, seed, dense)
        find = partial(find_tones, **record.options)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            tones = find(record.x, record.k)
            counts.update(["trials"] + ["converged"] * tones.converged)
            if tones.converged:
                is_plain = record.options.keys() <= {"dense", "random_state"}
                rules = broken_rules(find, record.x, record.k, tones) if is_plain else []
                wrong = wrong_tones(record, tones)
                counts.update(
                    rules + wrong + ["broke a rule"] * bool(rules) + ["wrong"] * bool(wrong)
                )
    return counts
