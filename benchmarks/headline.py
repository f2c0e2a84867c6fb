"""Planned `recover` beside FFTW_MEASURE: one thread each, complex128, unit coefficients.

Run `python benchmarks/headline.py` with nothing else running.
"""

import argparse
import pickle
import statistics
from pathlib import Path

import pyfftw

from sfftkit import GeneralSFFT, NoiselessSFFT
from sfftkit._timing import median_time, plan_fftw
from sfftkit.datasets import make_sparse_signal
from sfftkit.metrics import mean_error

WISDOM = Path(__file__).parent / ".asv" / "fftw-wisdom.pickle"
N_SIGNALS = 8
CASES = [
    (NoiselessSFFT, 2**22, 50, None),
    (NoiselessSFFT, 2**22, 1000, None),
    (NoiselessSFFT, 2**22, 2**14, None),
    (NoiselessSFFT, 2**22, 2**17, None),
    (GeneralSFFT, 2**22, 50, 20),
    (GeneralSFFT, 2**22, 50, 0),
    (GeneralSFFT, 2**22, 1000, 20),
    (GeneralSFFT, 2**22, 4096, 20),
    (GeneralSFFT, 4_000_037, 50, 20),
]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    if WISDOM.exists():
        pyfftw.import_wisdom(pickle.loads(WISDOM.read_bytes()))
    fftws = {n: plan_fftw((n,), "FFTW_MEASURE") for n in {case[1] for case in CASES}}
    WISDOM.parent.mkdir(exist_ok=True)
    WISDOM.write_bytes(pickle.dumps(pyfftw.export_wisdom()))

    print("| transform | n | k | SNR | ms | FFTW ms | times FFTW | mean error | reads |")
    print("| --- " * 9 + "|")
    for transform, n, k, snr_db in CASES:
        cases = [make_sparse_signal(n, k, snr_db=snr_db, random_state=i) for i in range(N_SIGNALS)]
        signals = [x for x, _ in cases]
        recover = transform(k, dense="never", random_state=0).recover
        results = [recover(x) for x in signals]
        ours, theirs = median_time(recover, signals, 5), median_time(fftws[n], signals, 1)
        pairs = zip(results, cases, strict=True)
        error = statistics.mean(mean_error(found, truth) for found, (_, truth) in pairs)
        reads = statistics.mean(found.n_reads for found in results)
        print(
            f"| {transform.__name__} | {n:,} | {k:,} | {'∞' if snr_db is None else snr_db} dB "
            f"| {1e3 * ours:.3g} | {1e3 * theirs:.0f} | {theirs / ours:,.1f} | {error:.2g} "
            f"| {reads:,.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
