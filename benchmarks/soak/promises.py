"""The promises of docs/guarantees.md. Each judge gives an answer's error over what is allowed."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sfftkit import SparseSpectrum, Tones

from .scenes import Scene

Judge = Callable[[Any], float]

EPS = 0.1


def _rounding(scene: Scene) -> float:
    precision = 16 * 2.0**-23 if scene.x.dtype == np.float32 else 5e-8
    return precision * float(np.linalg.norm(scene.truth))


def _tail(scene: Scene) -> float:
    return float(np.linalg.norm(np.sort(np.abs(scene.truth))[: -scene.k]))


def _errors(found: SparseSpectrum, scene: Scene) -> Any:
    errors = scene.truth.astype(complex)
    errors[found.indices] -= found.values
    return errors


def exact(scene: Scene) -> Judge:
    allowed = _rounding(scene)
    return lambda found: float(np.linalg.norm(_errors(found, scene))) / allowed


def within_l2(scene: Scene) -> Judge:
    allowed = (1 + EPS) * _tail(scene) + _rounding(scene)
    return lambda found: float(np.linalg.norm(_errors(found, scene))) / allowed


def each_within(scene: Scene) -> Judge:
    allowed = math.sqrt(EPS / scene.k) * _tail(scene) + _rounding(scene)

    def judge(found: SparseSpectrum) -> float:
        errors = np.abs(_errors(found, scene))
        kept = errors[found.indices].max(initial=0)
        errors[found.indices] = 0
        # A full result may leave out what is no larger than its own least, as far as it can tell.
        least = np.abs(found.values).min() if len(found.values) == scene.k else 0
        return float(max(kept, errors.max() - least)) / allowed

    return judge


def tones_are_there(scene: Scene) -> Judge:
    """Each tone is a planted one, to half a bin and six standard errors; no stronger is missed."""
    frequencies, amplitudes = scene.truth.T

    def judge(found: Tones) -> float:
        bins_apart = np.abs(found.frequencies[:, None] - frequencies) * len(scene.x)
        is_match = bins_apart < 0.5
        errors = np.abs(found.amplitudes - is_match @ amplitudes)
        worst = (errors / (6 * found.amplitude_errors + 0.01 * amplitudes.max())).max(initial=0)
        missed = amplitudes[~is_match.any(axis=0)].max(initial=0)
        least = found.amplitudes.min() if len(found.amplitudes) == scene.k else 0
        return float(max(worst, missed / ((1 + EPS) * max(least, found.detection_limit, 1e-9))))

    return judge
