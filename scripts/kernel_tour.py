"""Runs the kernels at awkward sizes; `make check-bounds` turns numba's bounds checks on for it."""

import sys

import numba
import numpy as np
import pytest

import sfftkit
import sfftkit.kernels
from sfftkit import testing
from sfftkit._compiler._late import Kernel
from sfftkit._recovery.offgrid._dense import DenseRecord
from sfftkit._recovery.offgrid._fit import fit
from sfftkit._recovery.offgrid._model import Model, harmonic_lines, known_lines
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
            results.append(sfftkit.sfftn(x, k, dense="always"))
            for name in names:
                results.append(getattr(sfftkit, name)(k, dense="never", random_state=0).recover(x))
            if is_line:
                simple = sfftkit.SimpleSFFT(k, prefilter=True, dense="never", random_state=0)
                results += simple.recover(x), simple.recover(x)
            for found in results:
                assert relative_error(found, spectrum) < 1e-7 or l2_ratio(found, spectrum, k) < 1.2
    for n, k in ((2**40, 300), (2**40 - 87, 17)):
        oracle, truth = make_sparse_oracle(n, k, random_state=0)
        assert relative_error(sfftkit.sfft(oracle, k, random_state=0), truth) < 1e-7


def tour_bands() -> None:
    for n in (2**17, 3**11, 100_003, 100_002):
        t, n_from_bands = np.arange(n), 0
        for start in (0.0, -0.01, 1.0, np.pi - 0.02):
            z = np.exp(1j * (start + 0.01 * t / n) * t) * np.sin(np.pi * t / n)
            for x in (z, z.real, z.real.astype("f4")):
                for dense in ("auto", "auto", "always"):
                    found = sfftkit.sfft(x, 300, dense=dense, random_state=0)
                    assert l2_ratio(found, np.fft.fft(x), 300) < 1.001
                    n_from_bands += found.method == "sparse" and found.n_reads > n
        # At the awkward lengths, hashing takes some of them.
        assert n_from_bands >= (24 if n > 100_003 else 8), (n, n_from_bands)


def tour_images() -> None:
    for shape in ((301, 222), (160, 150, 3), (17, 16, 15, 18)):
        noise = np.random.default_rng(0).uniform(0, 255, shape)
        for dtype in ("u1", "u2", "f8", "c8"):
            found = sfftkit.sfftn(noise.astype(dtype), 30, dense="always")
            assert l2_ratio(found, np.fft.fftn(noise.astype(dtype).astype(complex)), 30) < 1.001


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


def tour_tones_at_the_edges() -> None:
    for n in (1, 2, 3, 8, 37, 256, 8209, 140_001):
        t = np.arange(n)
        for frequency in (0.0, 2.3 / n, 0.5 - 1.4 / n, 0.5, -0.5 + 0.3 / n):
            x = np.exp(2j * np.pi * frequency * t + 0.3j)
            for signal in (x, x.real):
                tones = sfftkit.find_tones(signal, 2, dense="always")
                assert n < 37 or np.abs(tones.evaluate(t) - signal).max() < 1e-2


def tour_unsteady_tones() -> None:
    rng = np.random.default_rng(0)
    for n, dense in ((601, "always"), (20_011, "always"), (2**20 + 1, "never")):
        t, noise = np.arange(n), 1e-3 * rng.standard_normal(n)
        for frequency in (0.2, 0.5 - 20 / n):
            x = np.exp(2j * np.pi * frequency * t + 2j * np.sin(9 * t / n)) + noise
            for signal in (x, x.real):
                tones = sfftkit.find_tones(signal, 1, dense=dense, random_state=0)
                assert np.std(signal - tones.evaluate(t)) < 0.1
        for ring in (np.exp(-30 * t / n), np.exp(30 * (t / n - 1))):
            x = ring * np.cos(0.7 * t) + noise
            tones = sfftkit.find_tones(x, 1, damped=True, dense=dense, random_state=0)
            np.testing.assert_allclose(np.abs(tones.decays) * n, [30], rtol=0.1)


def tour_uneven_tones() -> None:
    rng = np.random.default_rng(0)
    for n in (101, 3001):
        for t in (np.flatnonzero(rng.random(n) < 0.8), np.sort(rng.uniform(0, n, n))):
            x = np.exp(0.9j * t) + 3 * t / n + 1e-3 * rng.standard_normal(len(t))
            for signal in (x, x.real):
                tones = sfftkit.find_tones(signal, 2, times=t)
                assert np.abs(2 * np.pi * tones.frequencies - 0.9).min() < 1e-2


def tour_joint_fit() -> None:
    """Channels and harmonics take the fit's steps from Python."""
    t = np.arange(301)
    x = np.cos(0.5 * t) + np.cos(t + 1) + t / len(t)
    channels = [DenseRecord(gain * x, 0.0, 1.0, 1e-16) for gain in (1, -2)]
    lines = known_lines(0.0, 2).plus(harmonic_lines(0.08, [1, 2], 2))
    fitted = fit(channels, Model(lines).with_degree(1)).model.lines
    np.testing.assert_allclose(2 * np.pi * fitted.frequencies, [0, 0.5, 1], atol=1e-6)


def tour_tracks() -> None:
    for n, frame in ((16, 16), (3001, 125), (600_000, 4001)):
        x = np.exp(2j * np.pi * 0.3 * np.arange(n))
        for signal in (x, x.real):
            for dense in ("never", "always"):
                tracks = sfftkit.track_tones(signal, 1, frame=frame, dense=dense, random_state=0)
                np.testing.assert_allclose(tracks.frequencies, 0.3, atol=1e-2)
            orders = sfftkit.track_orders(signal, [2], [0.15], frame=frame)
            np.testing.assert_allclose(orders.amplitudes, 1, atol=1e-2)
    t = np.arange(40_000)
    crossing = np.cos(0.6 * t + 2e-6 * t**2) + 0.5 * np.cos(0.68 * t)
    assert sfftkit.track_tones(crossing, 2, frame=500).residual < 0.3


def tour_components() -> None:
    for kind, check in (("hasher", testing.check_hasher), ("locator", testing.check_locator)):
        for name in sfftkit.list_components(kind):
            check(name)


def kernels_never_run() -> set[str]:
    modules = [module for name, module in sys.modules.items() if name.startswith("sfftkit.")]
    return {
        f"{each.py_func.__module__}.{each.__name__}"
        for module in modules
        for each in (v.jitted if isinstance(v, Kernel) else v for v in vars(module).values())
        if numba.extending.is_jitted(each) and not each.signatures
    }


if __name__ == "__main__":
    confirm_that_bounds_are_checked()
    sfftkit.kernels.warm()
    of_tones = tour_tones, tour_tones_at_the_edges, tour_unsteady_tones, tour_uneven_tones
    others = tour_joint_fit, tour_tracks, tour_components
    of_spectra = tour_fourier, tour_bands, tour_images
    for tour in (*of_spectra, tour_cube, tour_regression, *of_tones, *others):
        tour()
        print(f"{tour.__name__}: in bounds", flush=True)
    print("never run:", sorted(kernels_never_run()))
