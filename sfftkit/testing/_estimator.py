"""The value estimator's contract."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Complexes
from ..estimators import Estimator
from ..hashers import Measurement
from ._contract import examined, require, require_array
from ._scenes import Scene, apart, measure, scenes

_N_BINS = 128
_N_SPINS = 10
_NOISE = 1e-2


def check_value_estimator(estimator: Estimator | type[Estimator] | str) -> None:
    """Check a value estimator on one and on five measurements, in each of its domains.

    Without noise it must keep a right guess, and not make a wrong one worse. In noise its error
    must be within a few times that of one bin. It must work at any scale, be repeatable, and leave
    its arguments as they were.

    Examples
    --------
    >>> check_value_estimator("median")
    """
    with examined("estimator", estimator) as component:
        for scene in scenes(component.domains):
            for n_measurements in (1, 5):
                _check_scene(component, scene, n_measurements)


def _check_scene(estimator: Estimator, scene: Scene, n_measurements: int) -> None:
    hashings = [scene.draw(_N_BINS, seed=seed) for seed in range(n_measurements)]
    offsets = [scene.offsets(each) for each in hashings]
    frequencies = apart(hashings, offsets, scene.frequencies(_N_SPINS))
    values = scene.values(len(frequencies))

    def error(guess: Complexes, noise: float = 0.0, scale: float = 1.0) -> float:
        signal = scene.signal(frequencies, values, noise)
        measurements = [
            measure(hashing, rows, signal, noise)
            for hashing, rows in zip(hashings, offsets, strict=True)
        ]
        for each in measurements:
            each.bins *= scale
            each.level *= scale**2
        found = _estimate(estimator, measurements, frequencies, guess * scale)
        return float(np.abs(found / scale - values).max())

    for scale in (1.0, 1e-15, 1e15):
        off = error(values, scale=scale)
        require(off < 1e-7, f"{scene}, it moved right values of size {scale:g} by {off:.3g} of it")
    off = error(values + 0.1)
    require(off < 0.1 + 1e-7, f"{scene}, it turned an error of 0.1 in the guess into {off:.3g}")
    deviation = (_NOISE * max(each.noise_share for each in hashings)) ** 0.5
    off = error(values + deviation, _NOISE) / deviation
    require(off < 8, f"{scene}, its error is {off:.3g} times the noise in a bin")


def _estimate(
    estimator: Estimator, measurements: list[Measurement], frequencies: NDArray[Any], guess: Any
) -> Complexes:
    arguments = [frequencies, guess, *(each.bins for each in measurements)]
    before = [each.copy() for each in arguments]
    found = estimator.estimate(measurements, frequencies, guess)
    require(all(map(np.array_equal, arguments, before)), "estimate changed its arguments")
    require_array(found, "the estimate", guess.dtype, guess.shape)
    again = estimator.estimate(measurements, frequencies, guess)
    require(np.array_equal(found, again), "two estimates from the same arguments differ")
    return found
