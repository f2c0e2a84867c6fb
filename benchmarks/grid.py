"""SampleOptimalSFFT with k = 50 at 20 dB: reads and success by shape, and time beside FFTW_MEASURE.

Run `python benchmarks/grid.py` with nothing else running. It prints Markdown.
"""

import argparse
import math
import pickle
import statistics
import warnings
from pathlib import Path

import numpy as np
import pyfftw
import scipy.fft

from sfftkit import ConvergenceWarning, GeneralSFFT, SampleOptimalSFFT, SparseSpectrum
from sfftkit._profiling import median_time, plan_fftw
from sfftkit.datasets import make_sparse_signal
from sfftkit.kernels import warm
from sfftkit.metrics import mean_error

WISDOM = Path(__file__).parent / ".asv" / "fftw-wisdom.pickle"
K, SNR_DB, EPS = 50, 20, 0.1
SHAPES = (2**22,), (2048, 2048), (128, 128, 256), (1500, 2100)
TIMED_SHAPE = (2048, 2048)
N_TIMED_SIGNALS = 8


def l2_ratio(found: SparseSpectrum, spectrum: np.ndarray) -> float:
    """As `sfftkit.metrics.l2_ratio`, without sorting the spectrum."""
    powers = np.abs(spectrum) ** 2
    best = np.partition(powers, -K)[:-K].sum()
    powers[found.indices] = np.abs(spectrum[found.indices] - found.values) ** 2
    return math.sqrt(powers.sum() / best)


def print_reads(n_trials: int) -> None:
    """Each trial has its own signal and its own seed."""
    print(
        "| shape | mean reads | most reads | most, in units of k·log2(n/k) "
        "| converged and within 1.1 | worst ℓ2 ratio | GeneralSFFT's fewest reads |"
    )
    print("| --- " * 7 + "|")
    for shape in SHAPES:
        reads, general_reads, ratios, n_passed = [], [], [], 0
        for trial in range(n_trials):
            x, _ = make_sparse_signal(shape, K, snr_db=SNR_DB, random_state=trial)
            found = SampleOptimalSFFT(K, eps=EPS, dense="never", random_state=trial).recover(x)
            reads.append(found.n_reads)
            ratios.append(l2_ratio(found, scipy.fft.fftn(x).ravel()))
            n_passed += found.converged and ratios[-1] <= 1 + EPS
            if len(shape) == 1:
                general = GeneralSFFT(K, eps=EPS, dense="never", random_state=trial)
                general_reads.append(general.recover(x).n_reads)
        unit = K * math.log2(math.prod(shape) / K)
        print(
            f"| {' × '.join(f'{side:,}' for side in shape)} | {statistics.mean(reads):,.0f} "
            f"| {max(reads):,} | {max(reads) / unit:.1f} | {n_passed} of {n_trials} "
            f"| {max(ratios):.3f} | {f'{min(general_reads):,}' if general_reads else ''} |",
            flush=True,
        )


def print_time() -> None:
    if WISDOM.exists():
        pyfftw.import_wisdom(pickle.loads(WISDOM.read_bytes()))
    fftw = plan_fftw(TIMED_SHAPE, "FFTW_MEASURE")
    WISDOM.parent.mkdir(exist_ok=True)
    WISDOM.write_bytes(pickle.dumps(pyfftw.export_wisdom()))

    cases = [
        make_sparse_signal(TIMED_SHAPE, K, snr_db=SNR_DB, random_state=seed)
        for seed in range(N_TIMED_SIGNALS)
    ]
    signals = [x for x, _ in cases]
    recover = SampleOptimalSFFT(K, eps=EPS, dense="never", random_state=0).recover
    error = statistics.mean(mean_error(recover(x), truth) for x, truth in cases)
    ours, theirs = median_time(recover, signals, 5), median_time(fftw, signals, 1)
    print("| shape | ms | FFTW ms | times FFTW | mean error |")
    print("| --- " * 5 + "|")
    print(
        f"| {' × '.join(f'{side:,}' for side in TIMED_SHAPE)} | {1e3 * ours:.3g} "
        f"| {1e3 * theirs:.0f} | {theirs / ours:.1f} | {error:.2g} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100, help="for each shape (default: 100)")
    parser.add_argument("--only", choices=("reads", "time"), help="print one table, not both")
    arguments = parser.parse_args()
    if arguments.trials < 1:
        parser.error("--trials must be at least 1")
    warnings.simplefilter("ignore", ConvergenceWarning)  # the table counts these
    warm()
    if arguments.only != "time":
        print_reads(arguments.trials)
        print()
    if arguments.only != "reads":
        print_time()


if __name__ == "__main__":
    main()
