"""Accuracy, reads and time of `find_tones` on three real tones that span 40 dB.

python benchmarks/tones.py [--seeds 200] [--log2n 22]
"""

import argparse
import time

import numpy as np
import scipy.fft

import sfftkit

AMPLITUDES = np.array([100.0, 10.0, 1.0])
# The weakest tone has as much power as the noise.
NOISE = np.sqrt(0.5)


def make_signal(noise: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The signal and its frequencies in bins, of which the weakest is midway between two."""
    n = len(noise)
    bins = rng.uniform(0, n / 2, 3)
    bins[-1] = np.floor(bins[-1]) + 0.5
    # Time as row + column makes the sum of tones a matrix product.
    width = 2 ** (n.bit_length() // 2)
    rows = np.exp(2j * np.pi * (np.outer(np.arange(0, n, width), bins / n) + rng.random(3)))
    columns = np.exp(2j * np.pi * np.outer(bins / n, np.arange(width)))
    return ((rows * AMPLITUDES) @ columns).real.ravel() + np.roll(noise, rng.integers(n)), bins


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--log2n", type=int, default=22)
    args = parser.parse_args()
    n = 2**args.log2n
    noise = np.random.default_rng(0).normal(0, NOISE, n)
    rows: dict[int | None, list[tuple[float, ...]]] = {3: [], None: []}
    dense_times = []
    for seed in range(args.seeds):
        x, bins = make_signal(noise, np.random.default_rng(seed))
        for k, results in rows.items():
            start = time.perf_counter()
            found = sfftkit.find_tones(x, k, fs=n, dense="never", random_state=seed)
            seconds = time.perf_counter() - start
            if len(found.frequencies) == 3 and found.converged:
                off = np.abs(found.frequencies - bins).max()
                error = np.abs(found.amplitudes / AMPLITUDES - 1).max()
                results.append((off, error, found.n_reads / n, seconds))
        if seed < 10:
            start = time.perf_counter()
            scipy.fft.rfft(x)
            dense_times.append(time.perf_counter() - start)
    print(
        "| k | three tones, converged | worst frequency | worst amplitude | reads | most | time |"
    )
    print("| --- " * 7 + "|")
    for k, results in rows.items():
        worst, median = np.max(results, axis=0), np.median(results, axis=0)
        print(
            f"| {k} | {len(results)} of {args.seeds} | {worst[0]:.3f} bin | {worst[1]:.1%} "
            f"| {median[2]:.1%} | {worst[2]:.1%} | {1e3 * median[3]:.0f} ms |"
        )
    print(f"scipy.fft.rfft alone: {1e3 * np.median(dense_times):.0f} ms")


if __name__ == "__main__":
    main()
