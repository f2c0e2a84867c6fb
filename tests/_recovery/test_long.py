"""The dense route of a long signal, against a whole FFT."""

import numpy as np
import pytest

import sfftkit
from sfftkit._numeric import plan_four_steps, suits_four_steps


def _signal(kind, n):
    rng, t = np.random.default_rng(n), np.arange(n)
    x = rng.standard_normal(n)
    if kind == "bands":
        return 1e-3 * x + np.cos(0.3 * t + 40 * np.sin(9 * t / n)) + np.cumsum(x) / n**0.5
    if kind == "own partners":
        # The mean, Nyquist's, and pairs in the columns that mirror onto themselves.
        height = len(plan_four_steps(n).down.order) if suits_four_steps(n) else 1000
        tones = sum(np.cos(2 * np.pi * f * t / n + 1) for f in (3 * height, 5 * height // 2))
        return 0.1 * x + 2 + 3 * (-1.0) ** t + tones
    return x


@pytest.mark.parametrize(
    "n",
    [
        2**17,
        3**11,
        2 * 3 * 5**6,
        4 * 3**9,
        7 * 11 * 13 * 70,
        221 * 1024,
        499 * 139,
        16 * 4099,
        70_001,
    ],
)
@pytest.mark.parametrize("kind", ["noise", "bands", "own partners"])
@pytest.mark.parametrize("dtype", ["f8", "f4", "c16"])
def test_it_finds_the_largest_of_a_whole_fft(n, kind, dtype):
    x = _signal(kind, n)
    x = (x + 0.5j * np.roll(x, 7) if dtype == "c16" else x).astype(dtype)
    true = np.fft.fft(x.astype(complex))
    ranked, close = np.sort(np.abs(true))[::-1], 1e-9
    for k in (1, 8, 301):
        found = sfftkit.sfft(x, k, dense="always")
        assert len(found.indices) == k and np.all(np.diff(found.indices) > 0)
        np.testing.assert_allclose(found.values, true[found.indices], rtol=10 * close)
        np.testing.assert_allclose(np.sort(np.abs(found.values))[::-1], ranked[:k], rtol=10 * close)
        assert found.detection_limit == pytest.approx(ranked[k], rel=10 * close)
        left = np.linalg.norm(ranked[k:]) / np.linalg.norm(ranked)
        assert found.residual == pytest.approx(left, rel=close)


def test_half_a_pair_is_the_positive_frequency():
    for frequency in (5, 8000, 30_001, 65_000):
        x = np.cos(2 * np.pi * frequency * np.arange(2**17) / 2**17)
        assert sfftkit.sfft(x, 1, dense="always").indices.tolist() == [frequency]


def test_silence_extreme_scales_and_bad_samples():
    x = _signal("bands", 2**17)
    assert len(sfftkit.rsfft(0 * x, 5, dense="always").indices) == 0
    plain = sfftkit.rsfft(x, 5, dense="always")
    for scaled in (1e200 * x, 1e-200 * x, (1e36 * x).astype("f4"), (1e-30 * x).astype("f4")):
        assert np.array_equal(sfftkit.rsfft(scaled, 5, dense="always").indices, plain.indices)
    x[777] = np.nan
    with pytest.raises(ValueError, match="NaN at position 777"):
        sfftkit.rsfft(x, 5, dense="always")


@pytest.mark.parametrize("n", [2**16, 3**11, 100_003, 100_002])
@pytest.mark.parametrize("is_real", [True, False])
def test_rounding_is_not_listed_beside_exact_tones(n, is_real):
    spectrum = np.zeros(n, complex)
    spectrum[[7, n // 3]] = n, 0.5j * n
    x = np.fft.ifft(spectrum)
    found = (sfftkit.rsfft if is_real else sfftkit.sfft)(
        x.real if is_real else x, 9, dense="always"
    )
    assert found.indices.tolist() == [7, n // 3]
