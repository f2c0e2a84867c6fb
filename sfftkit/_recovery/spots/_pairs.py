"""Two sharp spots so close together that no valley parts their peaks."""

import math

import numpy as np

from ..._types import Floats, Ints
from ._fit import FALSE_ALARM, Fit, bins_around, is_shading, powers_near, refine, wrapped

# Two waves can mimic one that is bent. They are two spots only if they are so many bins apart, each
# is even across the image, and they leave the bins near them this share of the weaker one's power.
_LEAST_GAP, _MOST_UNEVEN, _LEFT = 1.5, 0.5, 1e-3
# True pairs converge in a few steps.
_TOLERANCE, _STEPS = 0.01, 6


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
    gaps = np.linalg.norm(wrapped(trial.bins[added, None] - trial.bins, mesh.shape), axis=2)
    gaps[added - count, added] = np.inf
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
