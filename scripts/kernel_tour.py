"""Runs the kernels at awkward sizes; `make check-bounds` turns numba's bounds checks on for it."""

import sys

import numba
import numpy as np
import pytest

import sfftkit
import sfftkit.kernels
from sfftkit import testing
from sfftkit.datasets import make_sparse_oracle, make_sparse_signal
from sfftkit.hashers import Measurement, PermutationHasher, Request
from sfftkit.metrics import l2_ratio, relative_error


def confirm_that_bounds_are_checked() -> None:
    request, filter = Request((1000,), 64, 0, 1e-3, 0), sfftkit.filters.KaiserFilter()
    hashing = PermutationHasher().draw(request, filter, np.random.default_rng(0))
    too_narrow = Measurement(hashing, np.zeros(1, np.int64), np.zeros((1, 2), complex))
    with pytest.raises(IndexError):
        too_narrow.subtract(np.arange(9), np.ones(9, complex))


def tour_fourier() -> None:
    for shape in (1, 2, 7, 61, 4096, 30_011, 2**17, (9, 1, 14), (210, 331), (32, 32, 64)):
        is_line = isinstance(shape, int)
        names = ["GeneralSFFT", "SimpleSFFT"] * is_line + ["SampleOptimalSFFT"]
        for k, snr_db in ((1, None), (9, None), (7, 20), (33, 10)):
            k = min(k, int(np.prod(shape)))
            x, _ = make_sparse_signal(shape, k, snr_db=snr_db, support="edges", random_state=k)
            spectrum = np.fft.fftn(x)
            # A plan's second signal goes through the compiled loop.
            results = [sfftkit.sfftn(x, k, dense=dense) for dense in ("auto", "never", "never")]
            for name in names:
                results.append(getattr(sfftkit, name)(k, dense="never", random_state=0).recover(x))
            for found in results:
                assert relative_error(found, spectrum) < 1e-7 or l2_ratio(found, spectrum, k) < 1.2
    for n, k in ((2**40, 300), (2**40 - 87, 17)):
        oracle, truth = make_sparse_oracle(n, k, random_state=0)
        assert relative_error(sfftkit.sfft(oracle, k, random_state=0), truth) < 1e-7


def tour_cube() -> None:
    for n_bits in (1, 5, 63, 64, 65, 130):
        oracle = sfftkit.BooleanOracle(lambda bits: 1.0 + bits[:, -1], n_bits)
        for options in ({}, {"max_degree": 2}, {"deterministic": True}):
            found = sfftkit.HadamardRecover(2, random_state=0, **options).recover(oracle)
            np.testing.assert_allclose(found.values, [1.5, -0.5])
    x = 1 + 0.1 * np.random.default_rng(0).standard_normal(2**16)
    for dense in ("auto", "never", "never"):
        assert sfftkit.swht(x, 1, dense=dense, random_state=0).indices.tolist() == [0]


def tour_regression() -> None:
    rng = np.random.default_rng(0)
    for n_sites in (1, 63, 64, 65, 130):
        bits = rng.integers(2, size=(513, n_sites))
        y = 1.0 + bits[:, -1]
        fitted = sfftkit.HadamardRegressor(random_state=0).fit(bits, y)
        np.testing.assert_allclose(fitted.predict(bits), y, atol=1e-6)
    letters = rng.choice(list("ACDEFGHIKLMNPQRSTVWY"), size=(513, 4))
    y = 1.0 * (letters[:, -1] == "Y")
    fitted = sfftkit.HadamardRegressor(random_state=0).fit(letters, y)
    np.testing.assert_allclose(fitted.predict(letters), y, atol=1e-2)


def tour_tones() -> None:
    for n in (50, 3001, 400_000):
        x = np.cos(2 * np.pi * 0.12345 * np.arange(n))
        x += 1e-3 * np.random.default_rng(0).standard_normal(n)
        tones = sfftkit.find_tones(x, 1, random_state=0)
        np.testing.assert_allclose(tones.frequencies, [0.12345], atol=1e-4)


def tour_tracks() -> None:
    for n, frame in ((16, 16), (3001, 125), (600_000, 4001)):
        x = np.exp(2j * np.pi * 0.3 * np.arange(n))
        for signal in (x, x.real):
            tracks = sfftkit.track_tones(signal, 1, frame=frame, random_state=0)
            np.testing.assert_allclose(tracks.frequencies, 0.3, atol=1e-2)


def tour_components() -> None:
    for kind, check in (("hasher", testing.check_hasher), ("locator", testing.check_locator)):
        for name in sfftkit.list_components(kind):
            check(name)


def kernels_never_run() -> set[str]:
    modules = [module for name, module in sys.modules.items() if name.startswith("sfftkit.")]
    return {
        f"{each.py_func.__module__}.{each.__name__}"
        for module in modules
        for each in vars(module).values()
        if numba.extending.is_jitted(each) and not each.signatures
    }


if __name__ == "__main__":
    confirm_that_bounds_are_checked()
    sfftkit.kernels.warm()
    tours = tour_fourier, tour_cube, tour_regression, tour_tones, tour_tracks, tour_components
    for tour in tours:
        tour()
        print(f"{tour.__name__}: in bounds", flush=True)
    print("never run:", sorted(kernels_never_run()))
