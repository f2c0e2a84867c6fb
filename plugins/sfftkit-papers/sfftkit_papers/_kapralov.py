"""The algorithm of Kapralov, "Sparse Fourier Transform in Any Constant Dimension with
Nearly-Optimal Sample Complexity in Sublinear Time". The digits of LocateSignal are read by the
"digits" locator.

It follows the paper's prose, not its pseudocode, so the order of steps and the thresholds may
differ in ways that are not listed. Known departures:

- The sides need not be equal, nor powers of two: Σ is any automorphism of the grid.
- There are 5 hashings of 32k bins, at least 256, and F is 3.
- Each hashing has one base shift. A digit is read from one row and the phases before it, not
  by a majority vote.
- The noise level μ and the bound on the SNR are not arguments: both are read from the bins.
- ν falls 16-fold in each pass of the SNR-reduction loop, not by log⁴ n.
- EstimateValues and ReduceInfNorm use that loop's measurements and take none of their own, and
  ReduceInfNorm visits only the coefficients already found.
- The k largest coefficients are returned, and checked on fresh samples.
"""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from sfftkit.hashers import GridHashing, Measurement
from sfftkit.signals import Signal
from sfftkit.transforms import Draw, Model, Outcome, Plan, SparseTransform, verify

from ._levels import energy, noise, rounding

_N_HASHINGS, _BINS_A_COEFFICIENT, _FEWEST_BINS, _HALVINGS = 5, 32, 256, 4
# The side lobes of a boxcar convolved three times.
_LEAKAGE = 0.02


@dataclass(kw_only=True, eq=False, repr=False)
class Kapralov(SparseTransform):
    """SparseFFT on any number of axes: k coefficients within 1 + eps of the best ℓ2 error.

    The parameters are those of `sfftkit.GeneralSFFT`. The default components are "boxcar",
    "matrix", "digits" and "median".
    """

    domain = "grid"
    default_filter, default_hasher = "boxcar", "matrix"
    default_locator, default_estimator = "digits", "median"

    eps: float = 0.1

    def recover_sparse(self, signal: Signal, plan: Plan, hand_over_at: float) -> Outcome:
        return verify(signal, plan, sparse_fft(signal, plan))


def sparse_fft(x: Signal, plan: Plan) -> Model:
    n_bins = max(_BINS_A_COEFFICIENT * plan.k, _FEWEST_BINS)
    m = [hash_to_bins(x, _draw(plan, r, n_bins)) for r in range(_N_HASHINGS)]
    chi, nu = plan.empty, math.sqrt(energy(m[0]))
    while nu**2 > _less(m[:1], chi)[0].level:
        chi = reduce_l1_norm(chi, m, nu, plan)
        nu /= 2**_HALVINGS
        chi = reduce_inf_norm(chi, m, nu, plan)
    return recover_at_constant_snr(x, chi, max(n_bins, int(4 * plan.k / plan.eps)), plan)


def reduce_l1_norm(chi: Model, m: list[Measurement], nu: float, plan: Plan) -> Model:
    """Take out what is above a threshold that halves, with no new sample."""
    for t in range(1, _HALVINGS + 1):
        residuals = _less(m, chi)
        located = locate_signal(residuals, plan)
        chi = chi.plus(*estimate_values(residuals, located, plan).above((nu / 2**t) ** 2))
    return chi


def reduce_inf_norm(chi: Model, m: list[Measurement], nu: float, plan: Plan) -> Model:
    """Correct every value found; a false positive falls below the threshold, and is dropped."""
    support = Model(chi.frequencies, np.zeros_like(chi.values))
    return chi.plus(*estimate_values(_less(m, chi), support, plan), floor=nu**2)


def recover_at_constant_snr(x: Signal, chi: Model, n_bins: int, plan: Plan) -> Model:
    first, *others = (_draw(plan, _N_HASHINGS + r, n_bins) for r in range(1 + _N_HASHINGS))
    located = locate_signal(_less([hash_to_bins(x, first)], chi), plan)
    located = located.plus(chi.frequencies, np.zeros_like(chi.values), floor=-1.0)
    m = [hash_to_bins(x, Draw(hashing, offsets[:1])) for hashing, offsets in others]
    return chi.plus(*estimate_values(_less(m, chi), located, plan))


def locate_signal(residuals: list[Measurement], plan: Plan) -> Model:
    """The frequencies seen in any hashing, each with one reading."""
    found = [plan.locate([each]) for each in residuals]
    frequencies, first = np.unique(
        np.concatenate([each.frequencies for each in found]), return_index=True
    )
    return Model(frequencies, np.concatenate([each.values for each in found])[first])


def estimate_values(residuals: list[Measurement], located: Model, plan: Plan) -> Model:
    return located._replace(values=plan.estimate(residuals, *located)) if located.size else located


def hash_to_bins(x: Signal, draw: Draw) -> Measurement:
    table = draw.measure(x)
    table.level = rounding(x, table)
    return table


def _less(m: list[Measurement], chi: Model) -> list[Measurement]:
    """The bins of x − χ, side lobes included: the paper's semi-equispaced Fourier transform."""
    residuals = []
    for table in m:
        bins = table.bins - cast(GridHashing, table.hashing).predict(*chi, table.offsets)
        residual = Measurement(table.hashing, table.offsets, bins)
        residual.level = max(noise(residual), table.level)
        residuals.append(residual)
    return residuals


def _draw(plan: Plan, index: int, n_bins: int) -> Draw:
    return plan.round(index, n_bins, leakage=_LEAKAGE, noise=0.25)
