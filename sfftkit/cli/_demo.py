"""`sfftkit demo`: a large synthetic signal, timed beside FFTW."""

import argparse
from typing import Any

_N, _K = 2**22, 50
_N_SIGNALS = 4


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("demo", help="time and error beside FFTW on a large signal")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    import numpy as np

    from .._profiling import median_time, plan_fftw
    from ..datasets import make_sparse_signal
    from ..metrics import mean_error
    from ..transforms import GeneralSFFT, NoiselessSFFT

    print(f"{_K} unit coefficients in {_N:,} samples. The first run compiles for a few seconds.\n")
    print("transform      noise             ms   x FFTW      reads  mean error  check")
    fftw_time = None
    for transform, snr_db in ((NoiselessSFFT, None), (GeneralSFFT, 20.0), (GeneralSFFT, 0.0)):
        cases = [
            make_sparse_signal(_N, _K, snr_db=snr_db, random_state=seed)
            for seed in range(_N_SIGNALS)
        ]
        signals = [x for x, _ in cases]
        if fftw_time is None:
            fftw_time = median_time(plan_fftw((_N,), "FFTW_ESTIMATE"), signals, repeats=1)
            print(f"{'FFTW':<26}{1e3 * fftw_time:>9.2f}{1:>9}{_N:>11,}")
        recover = transform(_K, dense="never", random_state=0).recover
        results = [recover(x) for x in signals]
        seconds = median_time(recover, signals, repeats=10)
        error = np.mean(
            [mean_error(z, truth) for z, (_, truth) in zip(results, cases, strict=True)]
        )
        noise = "none" if snr_db is None else f"SNR {snr_db:g} dB"
        print(
            f"{transform.__name__:<15}{noise:<11}{1e3 * seconds:>9.2f}{fftw_time / seconds:>9.0f}"
            f"{max(z.n_reads for z in results):>11,}{error:>12.1e}  "
            + ("passed" if all(z.converged for z in results) else "FAILED")
        )
    print(
        "\nFFTW is planned with FFTW_ESTIMATE here. FFTW_MEASURE runs faster, after half a minute"
    )
    print("of planning; the benchmarks compare against that.")
