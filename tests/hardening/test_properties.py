"""Whatever the length, k, dtype, layout, norm and scale, the answer is numpy's."""

import numpy as np
import scipy.linalg
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

import sfftkit
from sfftkit.datasets import SUPPORTS, make_sparse_signal
from sfftkit.metrics import l2_ratio, relative_error

lengths = st.integers(1, 70) | st.integers(71, 40_000) | st.sampled_from([2**15, 30_030, 32_749])
norms = st.sampled_from(["backward", "ortho", "forward"])
routes = st.sampled_from(["auto", "never"])
seeds = st.integers(0, 2**32)
LAYOUTS = {
    "plain": lambda x: x,
    "swapped": lambda x: x.astype(x.dtype.newbyteorder()),
    "strided": lambda x: np.repeat(x, 3, axis=-1)[..., 1::3],
    "reversed": lambda x: x[::-1].copy()[::-1],
    "fortran": np.asfortranarray,
    "unaligned": lambda x: np.frombuffer(b"\0" + x.tobytes(), x.dtype, offset=1).reshape(x.shape),
    "read-only": lambda x: np.frombuffer(x.tobytes(), x.dtype).reshape(x.shape),
}
layouts = st.sampled_from(list(LAYOUTS))
# Each dtype with the decades that a signal's peak may span in it.
FLOATS = {"f2": (0, 4), "f4": (-25, 30), "c8": (-25, 30), "f8": (-290, 290), "c16": (-290, 290)}
FLOATS |= {"g": FLOATS["f8"], "G": FLOATS["f8"]}


def method_of(name):
    return lambda x, k, **options: getattr(sfftkit, name)(k, **options).recover(x)


ROBUST = {
    "sfft": (sfftkit.sfft, np.fft.fft),
    "isfft": (sfftkit.isfft, np.fft.ifft),
    "GeneralSFFT": (method_of("GeneralSFFT"), np.fft.fft),
    "sfftn": (sfftkit.sfftn, np.fft.fftn),
    "isfftn": (sfftkit.isfftn, np.fft.ifftn),
    "SampleOptimalSFFT": (method_of("SampleOptimalSFFT"), np.fft.fftn),
}
EXACT = ROBUST | {
    "rsfft": (sfftkit.rsfft, np.fft.rfft),
    "NoiselessSFFT": (method_of("NoiselessSFFT"), np.fft.fft),
    "SimpleSFFT": (method_of("SimpleSFFT"), np.fft.fft),
}
grids = st.tuples(*[st.integers(1, 200)] * 2) | st.lists(st.integers(1, 14), min_size=1, max_size=4)


def shapes(name):
    return grids.map(tuple) if EXACT[name][1] in (np.fft.fftn, np.fft.ifftn) else lengths


def widened(x):
    return x.astype(np.complex128 if x.dtype.kind == "c" else np.float64)


def call(function, x, layout, k, **options):
    """The result, once it is seen to be well formed and the signal to be unchanged."""
    given = LAYOUTS[layout](x.copy())
    found = function(given, k, **options)
    np.testing.assert_array_equal(given, x)
    assert len(found.values) <= k and (np.diff(found.indices) > 0).all()
    assert found.converged and 0 <= found.residual <= 1 and np.isfinite(found.values).all()
    assert found.method == "sparse" or options["dense"] == "auto"
    return found


@st.composite
def stored(draw, x, dtype):
    """x at any scale that the dtype can hold."""
    peak = np.abs(x).max() or 1.0  # noise can cancel a lone sample
    return (x / peak * 10.0 ** draw(st.integers(*FLOATS[dtype]))).astype(dtype)


@settings(max_examples=300)
@given(st.data(), st.sampled_from(list(EXACT)), layouts, norms, routes, seeds)
def test_sparse_spectra(data, name, layout, norm, dense, seed):
    (ours, numpys), shape = EXACT[name], data.draw(shapes(name))
    dtype = data.draw(st.sampled_from(["f2", "f4", "f8", "g"] if name == "rsfft" else list(FLOATS)))
    n_planted = data.draw(st.integers(1, min(np.prod(shape), 40)))
    support, real = data.draw(st.sampled_from(SUPPORTS)), np.dtype(dtype).kind == "f"
    x, _ = make_sparse_signal(shape, n_planted, support=support, real=real, random_state=seed)
    x = data.draw(stored(x, dtype))
    k = n_planted + data.draw(st.sampled_from([0, 0, 1, 30]))
    found = call(ours, x, layout, k, norm=norm, dense=dense, random_state=seed)
    tolerance = max(20 * np.finfo(dtype).eps, 1e-7)
    assert relative_error(found, numpys(widened(x), norm=norm)) < tolerance


@settings(max_examples=150)
@given(st.data(), st.sampled_from(list(ROBUST)), layouts, norms, routes, seeds)
def test_noisy_spectra(data, name, layout, norm, dense, seed):
    (ours, numpys), shape = ROBUST[name], data.draw(shapes(name))
    dtype = data.draw(st.sampled_from(["f4", "c8", "f8", "c16"]))
    n_planted, snr_db = (
        data.draw(st.integers(1, min(np.prod(shape), 20))),
        data.draw(st.integers(0, 60)),
    )
    x, _ = make_sparse_signal(shape, n_planted, snr_db=snr_db, real="f" in dtype, random_state=seed)
    x, k = data.draw(stored(x, dtype)), data.draw(st.integers(1, 25))
    found = call(ours, x, layout, k, norm=norm, dense=dense, random_state=seed)
    spectrum = numpys(widened(x), norm=norm)
    assert relative_error(found, spectrum) < 1e-6 or l2_ratio(found, spectrum, k) <= 1.1


@given(
    st.sampled_from(list(ROBUST)),
    st.sampled_from(["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"]),
    lengths,
    layouts,
    routes,
    seeds,
)
def test_integers_at_full_scale(name, dtype, n, layout, dense, seed):
    ours, numpys = ROBUST[name]
    x, _ = make_sparse_signal(n, min(n, 4), real=True, random_state=seed)
    if dtype == "?":
        x = x > 0
    else:
        low, high = float(np.iinfo(dtype).min), float(np.iinfo(dtype).max)
        x = np.rint((high + low) / 2 + 0.49 * (high - low) * x / np.abs(x).max()).astype(dtype)
    found = call(ours, x, layout, 5, dense=dense, random_state=seed)
    spectrum = numpys(widened(x))
    assert relative_error(found, spectrum) < 1e-7 or l2_ratio(found, spectrum, 5) <= 1.1


@given(
    st.sampled_from(list(EXACT)), st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=40), routes
)
def test_a_k_of_the_whole_length_gives_the_whole_spectrum(name, samples, dense):
    ours, numpys = EXACT[name]
    found = call(ours, np.array(samples), "plain", len(samples), dense=dense)
    tolerance = 1e-9 * max(map(abs, samples)) + 1e-300
    np.testing.assert_allclose(found.to_dense(), numpys(samples), rtol=0, atol=tolerance)


def hadamard(x):
    """scipy's matrix, applied as the Kronecker product of two smaller ones."""
    n_rows = 2 ** (len(x).bit_length() // 2)
    table = x.reshape(n_rows, -1)
    return (scipy.linalg.hadamard(n_rows) @ table @ scipy.linalg.hadamard(table.shape[1])).ravel()


@settings(max_examples=100, phases=[Phase.generate])
@given(st.data(), st.integers(0, 15), st.booleans(), layouts, norms, routes, seeds)
def test_walsh_hadamard(data, n_bits, deterministic, layout, norm, dense, seed):
    n, dtype = 2**n_bits, data.draw(st.sampled_from(list(FLOATS)))
    # Small whole values cancel in a bin far more often than random ones.
    values = [-2, -1, 1, 2] + [1j, -1j] * (np.dtype(dtype).kind == "c")
    terms = st.dictionaries(st.integers(0, n - 1), st.sampled_from(values), min_size=1, max_size=12)
    planted = data.draw(terms)
    x = hadamard(np.array([planted.get(index, 0) for index in range(n)]))
    x, k = data.draw(stored(x, dtype)), len(planted) + data.draw(st.sampled_from([0, 0, 5]))
    options = {"norm": norm, "dense": dense, "random_state": seed}
    if deterministic:
        found = call(method_of("HadamardRecover"), x, layout, k, deterministic=True, **options)
    else:
        found = call(sfftkit.swht, x, layout, k, **options)
    truth = hadamard(widened(x)) / {"backward": 1, "ortho": n**0.5, "forward": n}[norm]
    assert relative_error(found, truth) < max(20 * np.finfo(dtype).eps, 1e-7)
    assert np.iscomplexobj(found.values) == np.iscomplexobj(x)


@settings(max_examples=40)
@given(st.data(), st.integers(64, 3000) | st.just(200_003), layouts, routes, seeds)
def test_tones(data, n, layout, dense, seed):
    dtype, rng = data.draw(st.sampled_from(["f4", "c8", "f8", "c16"])), np.random.default_rng(seed)
    frequencies, phases = rng.uniform([0.1, 0.3], [0.2, 0.4]), rng.uniform(-3, 3, 2)
    amplitudes = np.array([1, 0.3]) * 10.0 ** data.draw(st.integers(*FLOATS[dtype]))
    x = np.exp(1j * (2 * np.pi * np.outer(np.arange(n), frequencies) + phases)) @ amplitudes
    x = (x if "c" in dtype else x.real).astype(dtype)
    given = LAYOUTS[layout](x.copy())
    tones = sfftkit.find_tones(given, 2, fs=10, dense=dense, random_state=seed)
    np.testing.assert_array_equal(given, x)
    assert tones.converged
    np.testing.assert_allclose(tones.frequencies, 10 * frequencies, rtol=0, atol=1e-3 / n)
    np.testing.assert_allclose(tones.amplitudes, amplitudes, rtol=1e-4)
    np.testing.assert_allclose(tones.phases, phases, atol=1e-3)


@given(st.data(), st.sampled_from(list(EXACT)), routes, seeds)
def test_an_unknown_k(data, name, dense, seed):
    (ours, numpys), shape = EXACT[name], data.draw(shapes(name))
    assume(np.prod(shape) >= 4)  # in fewer samples nothing tells a tone from noise
    n_planted = data.draw(st.integers(1, min(np.prod(shape) // 4, 200)))
    x, _ = make_sparse_signal(shape, n_planted, real=name == "rsfft", random_state=seed)
    found = ours(x, None, dense=dense, random_state=seed)
    assert found.converged and len(found.values) <= n_planted
    assert relative_error(found, numpys(x)) < 1e-7
