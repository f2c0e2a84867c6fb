"""What swapping one component of GeneralSFFT does: the table of docs/components.md."""

import warnings

import numpy as np

from sfftkit import ConvergenceWarning, GeneralSFFT
from sfftkit.datasets import make_sparse_signal
from sfftkit.kernels import stepwise
from sfftkit.metrics import mean_error

N, K, N_SIGNALS = 2**20, 20, 20
SWAPS: list[dict[str, str]] = [
    {},
    {"hasher": "aliasing"},
    {"hasher": "permutation"},
    *({"hasher": "permutation", "filter": name} for name in ("chebyshev", "gaussian", "boxcar")),
    *({"locator": name} for name in ("block-search", "prony", "phase")),
    *({"estimator": name} for name in ("median", "direct")),
]


def main() -> None:
    warnings.simplefilter("ignore", ConvergenceWarning)
    figures = np.zeros((len(SWAPS), N_SIGNALS, 3))
    for seed in range(N_SIGNALS):
        x, truth = make_sparse_signal(N, K, snr_db=20, random_state=seed)
        for place, swap in enumerate(SWAPS):
            with stepwise():  # the same results, with no loop to compile
                found = GeneralSFFT(K, dense="never", random_state=seed, **swap).recover(x)
            figures[place, seed] = found.converged, found.n_reads, mean_error(found, truth)
    print("| swapped in | converged | reads | mean error |\n| --- | --- | --- | --- |")
    for swap, runs in zip(SWAPS, figures, strict=True):
        name = " and ".join(f"`{name}`" for name in swap.values()) or "nothing"
        _, reads, error = np.median(runs, axis=0)
        print(f"| {name} | {runs[:, 0].mean():.0%} | {round(reads, -2):,.0f} | {error:.2g} |")


if __name__ == "__main__":
    main()
