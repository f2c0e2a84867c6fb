"""Small runs of the default routes, so that their code is compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .datasets import make_sparse_oracle, make_sparse_signal
from .functional import find_tones, rsfft, sfft, sfftn, swht, track_orders, track_tones
from .transforms import GeneralSFFT, NoiselessSFFT, SimpleSFFT

_K, _OPTIONS = 12, {"dense": "never", "random_state": 0}


def run_default_routes() -> None:
    for snr_db in (None, 20):
        # A length with many divisors is aliased, and a prime one filtered.
        for n in (2**18, 100_003):
            x = _planted(n, snr_db)
            for signal in (x, x.astype("c8")):
                _run(sfft, signal)
            for signal in (
                x.real,
                x.real.astype("f4"),
                (x.real * (1e4 / x.real.max())).astype("i2"),
            ):
                _run(rsfft, signal)
            transform = (GeneralSFFT if snr_db else NoiselessSFFT)(_K, **_OPTIONS)  # type: ignore[arg-type]
            transform.fit_transform(np.array([x, x]))
            simple = SimpleSFFT(_K, prefilter=True, **_OPTIONS)  # type: ignore[arg-type]
            simple.recover(x), simple.recover(x)
        _run(sfftn, _planted((512, 512), snr_db))
        _run(swht, _planted((2,) * 16, snr_db).real.ravel().copy())
    for n in (1000, 2**20):
        x = np.cos(0.3 * np.arange(n)) + np.random.default_rng(0).normal(0, 0.1, n)
        for signal in (x, x.astype("f4")):
            for function in (partial(sfft, dense="always"), find_tones, track_tones):
                function(signal, 2, random_state=0)
    track_tones(x, 2, frame=8192, dense="never", random_state=0)
    track_orders(x[:4000], [1], [0.05], frame=400)
    _run_bands()
    _run_images()
    _run_unsteady_tones()


def _run_bands() -> None:
    """A slow sweep has no coefficient that stands out, so the band route takes it."""
    for n in (2**17, 100_003):
        z = np.exp(1j * 0.02 * np.arange(n) ** 2 / n)
        for signal in (
            z,
            z.astype("c8"),
            z.real.copy(),
            z.real.astype("f4"),
            (1e4 * z.real).astype("i2"),
        ):
            for dense in ("auto", "auto", "always"):
                sfft(signal, 200, dense=dense, random_state=0)


def _run_images() -> None:
    """Noise fails the sparse try, and so goes on to the dense route."""
    noise = np.random.default_rng(0).uniform(0, 255, (512, 512))
    for dtype in ("u1", "u2", "f4", "f8", "c8", "c16"):
        for _ in range(2):
            sfftn(noise.astype(dtype), 2, random_state=0)


def _run_unsteady_tones() -> None:
    """Bands, decays and gaps have kernels that steady tones never reach."""
    # Long enough for the sparse route, and for the FFT in rows.
    t = np.arange(2**17 + 5)
    noise = np.random.default_rng(0).normal(0, 0.01, len(t))
    for wobble in (0, 9):
        z = np.exp(0.3j * t + 1j * wobble * np.sin(20 * t / len(t))) + noise
        x = z.real.copy()
        find_tones(x, 2, dense="always").evaluate(t[:9])
        for signal in (z, z.astype("c8"), x, x.astype("f4"), (1e4 * x).astype("i2")):
            find_tones(signal, 2, dense="never", random_state=0)
    find_tones(make_sparse_oracle(2**30, 2, random_state=0)[0], 2, random_state=0)
    t, x = t[:4000], x[:4000]
    find_tones(x * np.exp(-t / 500), 1, damped=True)
    find_tones(np.where(t % 7, x, np.nan), 1, nan_policy="omit")


def _planted(shape: Any, snr_db: float | None) -> Any:
    return make_sparse_signal(shape, _K, snr_db=snr_db, random_state=0)[0]


def _run(function: Callable[..., object], x: Any) -> None:
    """Python runs a plan's first signal, and the loop its second."""
    for _ in range(2):
        function(np.ascontiguousarray(x), 2 * _K, **_OPTIONS)
