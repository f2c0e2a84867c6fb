"""Two sharp spots so close together that no valley parts their peaks."""

import math

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats, Ints
from ._fit import FALSE_ALARM, Fit, bins_around, is_shading, powers_near, refine, wrapped

# Two waves can mimic one that is bent. They are two spots only if they are so many bins apart, each
# is even across the image, and they leave the bins near them this share of the weaker one's power.
_LEAST_GAP, _MOST_UNEVEN, _LEFT = 1.5, 0.5, 1e-3
# Waves within so many bins are one.
_SAME = 0.5
# True pairs converge in a few steps.
_TOLERANCE, _STEPS = 0.01, 6


def is_repeat(fit: Fit) -> NDArray[np.bool_]:
    """For each wave, whether the fit has drawn it onto an earlier one."""
    return np.asarray(np.tril(_gaps(fit) < _SAME).any(axis=1))


def _gaps(fit: Fit) -> Floats:
    """The bins between each two waves; in a real image a wave's mirror is the same wave."""
    signs = (1, -1) if fit.mesh.is_real else (1,)
    steps = [wrapped(fit.bins[:, None] - sign * fit.bins, fit.mesh.shape) for sign in signs]
    gaps = np.linalg.norm(steps, axis=-1).min(axis=0)
    np.fill_diagonal(gaps, np.inf)
    return gaps


def with_neighbours(fit: Fit, floors: Floats) -> tuple[Floats, Ints]:
    """The fit's frequencies, followed by those of the sharp spots hidden beside them.

    `floors` is the power of the noise about each spot. Also gives the spot that hid each new one.
    """
    mesh, count = fit.mesh, len(fit.bins)
    bar = math.log(mesh.samples.size / FALSE_ALARM)
    near = powers_near(fit.rest(), fit.bins)
    guesses = fit.bins + bins_around(len(mesh.shape))[near.argmax(axis=1)]
    (hosts,) = np.nonzero((near.max(axis=1) > bar * floors) & ~is_shading(guesses))
    if not len(hosts):
        return fit.bins, hosts
    trial = refine(mesh, np.vstack([fit.bins, guesses[hosts]]), _TOLERANCE, _STEPS)
    added = np.arange(count, len(trial.bins))
    gaps = _gaps(trial)[added]
    weaker = np.minimum(trial.powers[hosts], trial.powers[added])
    left = powers_near(trial.rest(), trial.bins[hosts]).max(axis=1)
    is_pair = (
        (gaps.min(axis=1) > _LEAST_GAP)
        & (np.maximum(trial.unevenness[hosts], trial.unevenness[added]) < _MOST_UNEVEN)
        & (left < np.maximum(bar * floors[hosts], _LEFT * weaker))
        & (weaker > bar * floors[hosts])
    )
    bins, hosts = fit.bins.copy(), hosts[is_pair]
    bins[hosts] = trial.bins[hosts]
    return np.vstack([bins, trial.bins[added[is_pair]]]), hosts
