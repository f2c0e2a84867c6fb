import numpy as np
import pytest

from sfftkit import SampleOptimalSFFT, sfftn
from sfftkit._recovery import recover_exact_grid
from sfftkit.signals import as_signal


def support(kind, shape, k, rng):
    if kind == "random":
        return rng.choice(np.prod(shape), k, replace=False)
    steps = np.arange(k)
    if kind == "row":
        points = [0 * steps] * (len(shape) - 1) + [steps]
    elif kind == "block":
        points = [0 * steps] * (len(shape) - 2) + [steps // 4, steps % 4]
    else:
        points = [0 * steps] * (len(shape) - 2) + [steps // 4 * 4, steps % 4 * 4]
    return np.ravel_multi_index(points, shape, mode="wrap")


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("kind", ["random", "row", "block", "lattice"])
@pytest.mark.parametrize("shape", [(256, 512), (300, 420), (251, 251), (32, 64, 96)])
def test_lines_find_an_exact_spectrum(shape, kind, dtype):
    n_exact = 0
    for seed in range(8):
        rng, spectrum = np.random.default_rng(seed), np.zeros(shape, complex)
        places = support(kind, shape, 12, rng)
        spectrum.flat[places] = np.geomspace(1, 1e-2, 12) * np.exp(2j * np.pi * rng.random(12))
        x = np.fft.ifftn(spectrum).astype(dtype)
        found = sfftn(x, 12, dense="never", random_state=seed)
        assert found.converged and found.n_reads < x.size / 4
        np.testing.assert_allclose(found.to_dense(), spectrum, atol=100 * np.finfo(dtype).eps)
        plan = SampleOptimalSFFT().make_plan(shape, 12, seed)
        n_exact += recover_exact_grid(as_signal(x), plan) is not None
    assert n_exact >= (4 if kind == "lattice" else 7)


def test_lines_give_way_to_noise_and_to_a_lattice_of_spikes():
    row, column = np.ogrid[:512, :512]
    wave = np.cos(2 * np.pi * (5 * row + 77 * column) / 512)
    noise = 1e-7 * np.random.default_rng(0).standard_normal(wave.shape)
    spikes = 40.0 * ((row % 4 == 1) & (column % 8 == 2))
    for seed in range(30):
        plan = SampleOptimalSFFT().make_plan(wave.shape, 4, seed)
        assert recover_exact_grid(as_signal(wave), plan).model.size == 2
        assert recover_exact_grid(as_signal(wave + noise), plan) is None
        assert recover_exact_grid(as_signal(wave + spikes), plan) is None


def test_noise_costs_the_lines_only_two_rows():
    signal = as_signal(np.random.default_rng(0).standard_normal((256, 256)))
    plan = SampleOptimalSFFT().make_plan(signal.shape, 32, 0)
    assert recover_exact_grid(signal, plan) is None
    assert signal.n_reads == 2 * 64
