"""`find_harmonics` and `remove_tones` beside other tools, and the measuring calls' speed.

python -m benchmarks.measuring [--converter FILE ...] [--hum FILE RATE]

The comparisons need adctoolbox and mne.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.fft
import scipy.signal

import sfftkit
from sfftkit.io import read_recording

from .suite.measures import race

MAINS = 50


def print_table(header: list[str], rows: list[list[str]]) -> None:
    print(
        "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)), "\n"
    )


def converter(path: str) -> None:
    """An FFT without a window needs whole cycles, so both get the longest cut that has them."""
    from adctoolbox import analyze_spectrum

    samples, rows = np.asarray(read_recording(path).samples), []
    for name, part in {"I": samples.real, "Q": samples.imag}.items():
        if not part.any():
            continue
        lengths = np.arange(len(part) // 2, len(part) + 1)
        cycles = lengths * sfftkit.find_harmonics(part, n_harmonics=5).fundamental
        x = part[-lengths[np.abs(cycles - cycles.round()).argmin()] :].astype(float)
        ours = sfftkit.find_harmonics(x, n_harmonics=5)
        options = {"win_type": "rectangular", "side_bin": 0, "nf_method": 3}
        theirs = analyze_spectrum(x, max_harmonic=5, create_plot=False, **options)
        # The spur has no whole cycles, and needs the tool's default window.
        theirs["sfdr_db"] = analyze_spectrum(x, create_plot=False)["sfdr_db"]
        names = {"thd": "thd_db", "snr": "snr_db", "sinad": "sndr_db", "sfdr": "sfdr_db"}
        cells = [f"{getattr(ours, own):.2f} / {theirs[other]:.2f}" for own, other in names.items()]
        rows.append([f"{name}, {len(x):,}", *cells])
    print_table(["channel, samples", "THD", "SNR", "SINAD", "SFDR"], rows)


def hum(path: str, fs: float) -> None:
    from mne.filter import notch_filter

    x, rows = np.asarray(read_recording(path, fs=fs).samples, float), []
    notch = scipy.signal.iirnotch(MAINS, 30, fs)
    removers: dict[str, Callable[[Any], Any]] = {
        "`remove_tones`": partial(sfftkit.remove_tones, frequencies=[MAINS], fs=fs),
        "`iirnotch`, Q = 30, with `filtfilt`": partial(scipy.signal.filtfilt, *notch),
        "MNE's `spectrum_fit`": partial(
            notch_filter, Fs=fs, freqs=[MAINS], method="spectrum_fit", verbose=False
        ),
    }
    # A Hann window would spread so strong a line over all that is beside it.
    welch = partial(scipy.signal.welch, fs=fs, window=("kaiser", 14), nperseg=round(4 * fs))
    frequencies, before = welch(x)
    away = np.abs(frequencies - MAINS)
    is_line, is_beside = away < 0.3, (away > 1.2) & (away < 5)
    for name, remove in removers.items():
        after = welch(remove(x))[1]
        fall, over = before[is_line].max(), np.median(after[is_beside])
        ratios = fall / after[is_line].max(), after[is_line].max() / over
        change = np.abs(10 * np.log10(after / before))[is_beside].max()
        milliseconds = 1e3 * race(remove, scipy.fft.rfft, [x], 0.5).ours
        figures = *(10 * np.log10(ratios)), change, milliseconds
        rows.append([name, *(f"{each:.1f}" for each in figures)])
    print_table(["method", "line down, dB", "over the floor", "change beside it", "ms"], rows)


def speed() -> None:
    rates, rows = 0.01237 * np.arange(1, 11), []
    calls: dict[str, tuple[Callable[[Any], Any], int]] = {
        "`fit_tones`": (lambda X: sfftkit.fit_tones(X[0], rates), 1),
        "`find_harmonics`": (lambda X: sfftkit.find_harmonics(X[0]), 1),
        "`remove_tones`": (lambda X: sfftkit.remove_tones(X[0], rates), 1),
        "`shared=True`": (lambda X: sfftkit.find_tones(X, 10, axis=1, shared=True), 4),
    }
    for n in 2**12, 2**16, 2**20:
        wave = np.cos(2 * np.pi * np.outer(np.arange(n), rates)) @ np.geomspace(1, 1e-3, 10)
        tables = [wave + np.random.default_rng(seed).normal(0, 1e-3, (4, n)) for seed in range(2)]
        races = [
            race(call, lambda X: scipy.fft.rfft(X[0]), tables, 1) for call, _ in calls.values()
        ]
        times = [each.ours / count for each, (_, count) in zip(races, calls.values(), strict=True)]
        times.append(float(np.median([each.theirs for each in races])))
        rows.append([f"{n:,}", *(f"{1e3 * each:.2g}" for each in times)])
    print_table(["samples", *calls, "one `rfft`"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--converter", nargs="*", default=[], metavar="FILE", help="sine captures")
    parser.add_argument("--hum", nargs=2, action="append", default=[], metavar=("FILE", "RATE"))
    arguments = parser.parse_args()
    for path in arguments.converter:
        converter(path)
    for path, rate in arguments.hum:
        hum(path, float(rate))
    speed()


if __name__ == "__main__":
    main()
