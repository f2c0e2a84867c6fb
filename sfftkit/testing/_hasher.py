"""The hasher's contract."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Complexes, Ints
from ..hashers import Candidates, Footprint, GridHashing, Hasher, Hashing, LineHashing
from ._contract import examined, require, require_array
from ._scenes import Scene, scenes

_N_SPINS = 12
_ROUNDING = 1e-11


def check_hasher(hasher: Hasher | type[Hasher] | str) -> None:
    """Check a hasher's hashings on signals with known coefficients, in each of its domains.

    A draw must depend on the request and `rng` alone, and have about the bins asked for.
    `footprint` must predict what `measure` returns, to within `leakage`, and `noise_share` the
    noise in a bin. On a line or a grid, `candidates` must hold each spin, and `identify` must turn
    it back into its frequency and amplitude, once. It may refuse some shapes, but not all.

    Examples
    --------
    >>> check_hasher("aliasing")
    """
    with examined("hasher", hasher) as component:
        for domain in component.domains:
            accepted = list(scenes([domain], component))
            require(accepted, f"it refused every shape tried on the {domain}")
            for scene in accepted:
                for round, n_bins in enumerate((64, 200, 32)):
                    _check_draw(scene, n_bins, round)


def _check_draw(scene: Scene, n_bins: int, round: int) -> None:
    hashing = scene.draw(n_bins, round)
    require(isinstance(hashing, Hashing), f"draw must return a Hashing, got {hashing!r}")
    require(
        round or hashing.n_bins >= n_bins / 2,
        f"{scene}, it drew {hashing.n_bins} bins when asked for {n_bins}",
    )
    frequencies = scene.frequencies(_N_SPINS)
    values = scene.values(len(frequencies))
    offsets, signal = scene.offsets(hashing), scene.signal(frequencies, values)
    table = hashing.measure(signal, offsets)
    require_array(table, "the table from measure", np.complex128, (len(offsets), hashing.n_bins))
    require(
        np.array_equal(table, scene.draw(n_bins, round).measure(signal, offsets)),
        "two draws from equal generators differ; all randomness must come from rng",
    )
    require(
        not np.shares_memory(table, hashing.measure(signal, offsets)),
        "measure must return a new table each time",
    )
    footprint = hashing.footprint(frequencies, offsets)
    _check_footprint(scene, hashing, footprint, table, values)
    _check_noise_share(scene, hashing, offsets)
    if hashing.is_complete:
        require(hashing.n_bins == scene.size, "a complete hashing has a bin for every frequency")
    elif isinstance(hashing, LineHashing | GridHashing):
        _check_identify(scene, hashing, frequencies)


def _check_footprint(
    scene: Scene, hashing: Hashing, footprint: Footprint, table: Complexes, values: Complexes
) -> None:
    bins, gains, characters = footprint
    shape = len(values), np.shape(bins)[-1]
    require_array(bins, "a footprint's bins", np.int64, shape)
    require_array(gains, "a footprint's gains", np.float64, shape)
    require_array(characters, "a footprint's characters", np.complex128, (len(table), len(values)))
    require(((bins >= 0) & (bins < hashing.n_bins)).all(), "a footprint's bins are out of range")
    require(np.allclose(np.abs(characters), 1), "a footprint's characters must have magnitude 1")
    require(np.abs(gains).max(axis=1).min() > 1e-6, f"{scene}, a frequency lands in no bin")
    predicted = np.zeros_like(table)
    for row, phases in zip(predicted, characters, strict=True):
        np.add.at(row, bins, gains * (values * phases)[:, None])
    error = np.abs(table - predicted).max() / np.abs(values).sum()
    require(
        error <= hashing.leakage + _ROUNDING,
        f"{scene}, measure and footprint differ by {error:.3g}; leakage is {hashing.leakage:.3g}",
    )


def _check_noise_share(scene: Scene, hashing: Hashing, offsets: NDArray[Any]) -> None:
    nothing = scene.frequencies(1), np.zeros(1, np.complex128)
    tables = [hashing.measure(scene.signal(*nothing, noise=1.0), offsets) for _ in range(8)]
    share = np.mean(np.abs(tables) ** 2)
    require(
        2 / 3 < share / hashing.noise_share < 1.5,
        f"{scene}, a bin gets {share:.3g} of white noise; noise_share is {hashing.noise_share:.3g}",
    )


def _check_identify(scene: Scene, hashing: LineHashing | GridHashing, frequencies: Ints) -> None:
    is_line = isinstance(hashing, LineHashing)
    directions: Any = (hashing.candidates,) if is_line else hashing.candidates
    bin_shape = getattr(hashing, "bin_shape", (hashing.n_bins,))
    # One step along each direction shows a frequency's spin.
    offsets = np.eye(len(directions) + 1, len(directions), -1, np.int64)
    bins, gains, characters = hashing.footprint(
        frequencies, offsets.ravel() if is_line else offsets
    )
    periods = np.array([each.n for each in directions])
    turns = np.angle(characters[1:] / characters[0]).T / (2 * np.pi)
    spins = np.rint(turns * periods).astype(np.int64) % periods
    for i, (frequency, spin) in enumerate(zip(frequencies, spins, strict=True)):
        seen = np.abs(gains[i]) > 0
        places = np.unravel_index(bins[i, seen], tuple(bin_shape))
        require(
            all(map(_are_candidates, directions, places, spin)),
            f"{scene}, frequency {frequency} lands in a bin whose candidates leave out its spin",
        )
        readings = 2j * gains[i, seen] * characters[0, i]
        copies = np.tile(spin, len(readings) if is_line else (len(readings), 1))
        found, values = hashing.identify(bins[i, seen], copies, readings)
        require_array(found, f"{scene}, for one spin the frequencies identified", np.int64, (1,))
        require(
            found[0] == frequency and np.allclose(values, 2j),
            f"{scene}, identify turned 2j at frequency {frequency} into {values} at {found[0]}",
        )


def _are_candidates(candidates: Candidates, bins: Ints, spin: int) -> bool:
    n, pitch, spacing, reach = candidates
    distances = np.abs((spin - bins * pitch + n / 2) % n - n / 2)
    return bool(
        (distances <= reach + 1).all() and not any((spin - np.rint(bins * pitch)) % spacing)
    )
