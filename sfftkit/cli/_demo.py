"""`sfftkit demo`: a large synthetic signal, timed beside FFTW."""

import argparse
from typing import Any

_N, _K = 2**22, 50
_N_SIGNALS = 4


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("demo", help="time and error beside FFTW on a large signal")
    parser.add_argument(
        "--quick",
        action="store_true",
        help="skip FFTW's planning, which leaves it about half as fast as it can be",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    import numpy as np

    from .._compiler import ledger
    from .._profiling import median_time, plan_fftw, time_of
    from ..datasets import make_sparse_signal
    from ..metrics import mean_error
    from ..transforms import GeneralSFFT, NoiselessSFFT

    effort = "FFTW_ESTIMATE" if arguments.quick else "FFTW_MEASURE"
    print(f"{_K} unit coefficients in {_N:,} samples, beside FFTW planned with {effort}.")
    wait = "Its ratios flatter sfftkit." if arguments.quick else "Planning takes half a minute."
    print(f"{wait} The first run also compiles for a few seconds.\n", flush=True)
    fftw = plan_fftw((_N,), effort)
    print("transform      noise          ms   x FFTW     cold      reads  mean error  check")
    for transform, snr_db in ((NoiselessSFFT, None), (GeneralSFFT, 20.0), (GeneralSFFT, 0.0)):
        cases = [
            make_sparse_signal(_N, _K, snr_db=snr_db, random_state=seed)
            for seed in range(_N_SIGNALS)
        ]
        signals = [x for x, _ in cases]
        recover = transform(_K, dense="never", random_state=0).recover
        with ledger.asked():  # as `warm` does, for these two alone
            results = [recover(x) for x in 2 * signals][len(signals) :]
        turns = []
        for x, other in zip(signals, signals[::-1], strict=True):
            theirs, cold = time_of(fftw, other), time_of(recover, x)
            warm = median_time(recover, signals, repeats=5)
            turns.append((warm, theirs / warm, theirs / cold))
        seconds, warm_ratio, cold_ratio = np.median(turns, axis=0)
        error = np.mean(
            [mean_error(z, truth) for z, (_, truth) in zip(results, cases, strict=True)]
        )
        noise = "none" if snr_db is None else f"SNR {snr_db:g} dB"
        print(
            f"{transform.__name__:<15}{noise:<11}{1e3 * seconds:>6.3f}{warm_ratio:>9.0f}"
            f"{cold_ratio:>9.0f}{max(z.n_reads for z in results):>11,}{error:>12.1e}  "
            + ("passed" if all(z.converged for z in results) else "FAILED")
        )
    print("\n'cold' is times FFTW for a single call, after other work has emptied the caches.")
