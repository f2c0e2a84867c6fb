"""How much of each noisy estimate to believe, judged by the others of its group.

Each group's coefficients are taken to come from a mixture of centred normal laws, whose weights
are fitted by expectation-maximisation: Stephens, "False discovery rates: a new deal".
"""

import numpy as np

from ..._types import Floats, Ints

# The variances of the mixture, in units of a typical estimate's noise.
_VARIANCES = np.append(0, 0.5 * 3.0 ** np.arange(14))
# Each group counts this many zeros beyond its own. A whole one overshrinks on a hundred rows.
_EXTRA_ZEROS = 0.1


def prior_variances(
    powers: Floats, noises: Floats, groups: Ints, n_parts: int, n_steps: int
) -> Floats:
    """The variance of a normal prior that shrinks each estimate to its posterior mean.

    `powers` are the squared estimates and `noises` their variances, both for one real part.
    """
    unit = np.median(noises)
    scores = powers / noises
    # Estimates that are alike share a cell, which makes the work independent of their number.
    score_steps = np.rint(8 * np.log1p(np.minimum(scores, _VARIANCES[-1]))).astype(np.int64)
    noise_steps = np.rint(2 * np.log2(noises / unit)).clip(-31, 32).astype(np.int64)
    keys = (groups * 64 + noise_steps + 31) * 128 + score_steps
    cells, cell_of, counts = np.unique(keys, return_inverse=True, return_counts=True)
    _, starts, group_of = np.unique(cells // (64 * 128), return_index=True, return_inverse=True)

    ratios = 1 + _VARIANCES / 2 ** ((cells // 128 % 64 - 31) / 2)[:, None]
    logs = -n_parts / 2 * (np.log(ratios) + np.expm1(cells % 128 / 8)[:, None] / ratios)
    likelihoods = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
    weights = np.tile(1 / (1 + np.arange(len(_VARIANCES))) ** 2, (len(starts), 1))
    members = (group_of == np.arange(len(starts))[:, None]) * counts.astype(float)
    extra = np.append(_EXTRA_ZEROS, np.zeros(len(_VARIANCES) - 1)) + 1e-9
    for _ in range(n_steps - 1):
        evidence = np.einsum("ij,ij->i", likelihoods, weights.take(group_of, axis=0))
        weights = weights * ((members / evidence) @ likelihoods) + extra
    shares = likelihoods * weights[group_of]
    shares /= shares.sum(axis=1, keepdims=True)
    disbelief = (shares / ratios).sum(axis=1)[cell_of]
    # Past the widest law of the mixture, an estimate speaks for itself.
    return np.where(scores > _VARIANCES[-1] / 10, powers, noises * (1 / disbelief - 1))
