"""The scattered positions of a grid's check, as witnesses against false coefficients."""

import numpy as np
import pytest

import sfftkit
from sfftkit._recovery import Model
from sfftkit._recovery.grid._scatter import draw_scatter
from sfftkit._recovery.grid._steps import GridRecovery
from sfftkit.signals import as_signal


def _scene(side, seed=0):
    """A blurred picture: a hump of coefficients round the mean."""
    frequencies = np.fft.fftfreq(side, 1 / side)
    distances = np.hypot(frequencies[:, None], frequencies)
    noise = np.random.default_rng(seed).standard_normal((side, side))
    scene = np.fft.ifft2(np.fft.fft2(noise) / (1 + (distances / 4) ** 2)).real
    return 2 + scene / scene.std()


def test_the_support_is_that_of_direct_sums():
    rng, shape = np.random.default_rng(0), (40, 35, 3)
    x, scatter = rng.standard_normal(shape), draw_scatter(np.array(shape), 150, rng)
    frequencies = np.sort(rng.choice(x.size, 11, replace=False))
    values = 0.2 * rng.standard_normal(22).view(complex)
    turns = np.array(np.unravel_index(frequencies, shape)).T / shape
    waves = np.exp(2j * np.pi * turns @ np.unravel_index(scatter.positions.ravel(), shape))
    left = x.ravel()[scatter.positions.ravel()] - values @ waves
    readings, power = waves.conj() @ left / len(left), np.mean(np.abs(left) ** 2)

    weighing = scatter.weigh(as_signal(x), Model(frequencies, values))
    assert weighing.unexplained == pytest.approx(power) and len(weighing.places) == 11
    ratios = (np.abs(values + readings) ** 2 - np.abs(readings) ** 2) * len(left) / power
    np.testing.assert_allclose(weighing.support, ratios)


def test_a_part_of_the_mean_that_was_put_at_nyquist_is_dropped():
    """Half of all lines fold the two into one bin, and in some checks no row tells them apart."""
    x, nyquist = 5 + np.random.default_rng(0).standard_normal((256, 256)), 128 * 256 + 128
    transform, n_kept = sfftkit.SampleOptimalSFFT(2), 0
    for seed in range(200):
        signal = transform._as_signal(x)
        recovery = GridRecovery(signal, transform._plan(x.shape, seed), np.inf)
        found = recovery.found
        found.model = Model(np.array([0, nyquist]), np.array([4.7, 0.3], complex))
        found.unexplained = 1.0
        found.confirm(recovery.check(None), True)
        n_kept += nyquist in found.model.frequencies
    assert n_kept <= 2


@pytest.mark.filterwarnings("ignore::sfftkit.ConvergenceWarning")
def test_a_tight_budget_lists_few_false_peaks():
    x, n_false, n_true = _scene(512), 0, 0
    true = np.abs(np.fft.fftn(x)).ravel()
    for seed in range(40):
        found = sfftkit.SampleOptimalSFFT(30, max_reads=2000, random_state=seed).recover(x)
        ratios = np.abs(found.values) / true[found.indices]
        n_false, n_true = n_false + np.sum(ratios > 10), n_true + np.sum(ratios < 2)
    assert n_true > 600 and n_false < 0.02 * n_true
