"""Random signals with a known truth: planted structures, and imitations of recordings."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from sfftkit.datasets import SUPPORTS, make_sparse_signal

Item = TypeVar("Item")

# Powers of two, a prime, and lengths with many or few factors.
LINES = (2**14,), (2**15,), (20_011,), (25_200,), (2 * 8_209,)
GRIDS = (128, 256), (150, 200), (127, 211), (32, 32, 32), (24, 30, 35), (2**15,)
CUBE_BITS = 14, 15, 16


class Scene(NamedTuple):
    x: NDArray[Any]
    k: int
    truth: NDArray[Any]
    """The flat spectrum; for tones, a row of frequency and amplitude for each."""
    kind: str


def pick(rng: np.random.Generator, choices: Sequence[Item]) -> Item:
    return choices[rng.integers(len(choices))]


def on_a_line(rng: np.random.Generator) -> Scene:
    return pick(rng, (_planted, _planted, _recorded))(rng, pick(rng, LINES), (None, 0, 10, 20, 50))


def on_a_grid(rng: np.random.Generator) -> Scene:
    return pick(rng, (_planted, _planted, _recorded))(rng, pick(rng, GRIDS), (None, 0, 10, 20, 50))


def mostly_exact(rng: np.random.Generator) -> Scene:
    """One in six has faint noise, which an exact answer has to own up to."""
    return _planted(rng, pick(rng, LINES), (None,) * 5 + (100,))


def _planted(
    rng: np.random.Generator, shape: tuple[int, ...], snrs: Sequence[float | None]
) -> Scene:
    k, support, snr_db = pick(rng, (2, 4, 8, 16, 30)), pick(rng, SUPPORTS), pick(rng, snrs)
    x, _ = make_sparse_signal(
        shape,
        k,
        snr_db=snr_db,
        support=support,
        dynamic_range=pick(rng, (1, 1, 10, 1000)),
        equal_phases=rng.random() < 0.3,
        real=rng.random() < 0.3,
        random_state=rng,
    )
    x = x * pick(rng, (1, 1, 1e-19, 1e12))
    asked = pick(rng, (k, k, k, 2 * k, k + 1, k - 1, k // 2))
    return Scene(x, asked, np.fft.fftn(x).ravel(), f"{k} as {support}, SNR {snr_db}")


def _recorded(
    rng: np.random.Generator, shape: tuple[int, ...], snrs: Sequence[float | None]
) -> Scene:
    """Real waves between the bins, on an offset, in white or red noise, perhaps digitised."""
    kind = pick(rng, ("tones", "harmonics", "modulated", "decaying", "drifting"))
    axes = np.ogrid[tuple(map(slice, shape))]
    elapsed = axes[-1] / shape[-1]
    fundamental = rng.uniform(0.005, 0.08, len(shape))
    x = np.full(shape, pick(rng, (0.0, 0.5, 20.0)))
    for order in range(1, pick(rng, (1, 2, 5)) + 1):
        rates = order * fundamental if kind == "harmonics" else rng.uniform(0, 0.5, len(shape))
        turns = sum(rate * axis for rate, axis in zip(rates, axes, strict=True)) + rng.random()
        turns = turns + (kind == "drifting") * rng.uniform(0, 2) * elapsed**2
        envelope = np.exp(-(kind == "decaying") * rng.uniform(0, 3) * elapsed)
        envelope *= 1 + (kind == "modulated") * 0.5 * np.cos(rng.uniform(10, 300) * elapsed)
        x += envelope / order * np.cos(math.tau * turns)
    if (snr_db := pick(rng, snrs)) is not None:
        noise = rng.standard_normal(shape)
        noise = pick(rng, (noise, noise + 0.05 * np.cumsum(noise, axis=-1)))
        x += noise * (x.std() / noise.std() * 10 ** (-snr_db / 20))
    x = pick(rng, (x, x.astype(np.float32), np.rint(x * (2e4 / np.abs(x).max())).astype(np.int16)))
    spectrum = np.fft.fftn(x.astype(float)).ravel()
    return Scene(x, pick(rng, (3, 8, 20)), spectrum, f"{kind}, SNR {snr_db}, {x.dtype}")


def on_a_cube(rng: np.random.Generator) -> Scene:
    """Exactly sparse tables, whose equal values and low degrees make terms cancel in a bin."""
    n_bits, k = pick(rng, CUBE_BITS), pick(rng, (2, 4, 8, 16, 32))
    kind = pick(rng, ("random", "low degree", "subspace", "block"))
    if kind == "low degree":
        support = np.bitwise_or.reduce(1 << rng.integers(n_bits, size=(k, 3)), axis=1)
    elif kind == "subspace":
        support = rng.integers(2**n_bits, size=1)
        for vector in rng.integers(2**n_bits, size=k.bit_length() - 1):
            support = np.append(support, support ^ vector)
    else:
        support = rng.integers(2**n_bits, size=k) if kind == "random" else np.arange(k)
    signs = rng.choice([-1.0, 1.0], k)
    truth = np.zeros(2**n_bits)
    truth[support] = pick(rng, (np.ones(k), signs, signs * np.geomspace(1, 1e-3, k)))
    left, right = (scipy.linalg.hadamard(2**bits, float) for bits in (7, n_bits - 7))
    x = (left @ truth.reshape(len(left), -1) @ right).ravel()
    return Scene(x, pick(rng, (k, k, 2 * k)), truth, f"{k} as {kind}")


def between_bins(rng: np.random.Generator) -> Scene:
    """Steady tones, three bins apart or more, in white noise."""
    n, count = pick(rng, (2**16, 50_021, 72_000)), pick(rng, (1, 2, 4))
    kind, is_real = pick(rng, ("scattered", "harmonics", "sidebands")), rng.random() < 0.7
    steps = np.arange(count)
    frequencies = {
        "scattered": (steps + rng.uniform(0.01, 0.99, count)) / (2 * count),
        "harmonics": (steps + 1) * rng.uniform(0.002, 0.1),
        "sidebands": rng.uniform(0.01, 0.45) + steps * rng.uniform(3, 60) / n,
    }[kind]
    amplitudes = rng.permutation(np.geomspace(1, pick(rng, (1, 0.3, 0.03)), count))
    turns = np.outer(frequencies, np.arange(n)) + rng.random((count, 1))
    x = amplitudes @ (np.cos(math.tau * turns) if is_real else np.exp(1j * math.tau * turns))
    noise = pick(rng, (0, 0.01, 0.3))
    x += noise * rng.standard_normal(n if is_real else 2 * n).view(x.dtype)
    truth = np.column_stack([frequencies, amplitudes])
    asked = pick(rng, (count, count, max(count - 1, 1), count + 1))
    return Scene(x, asked, truth, f"{count} as {kind}, noise {noise}")
