"""Algorithm 3.1 of Hassanieh, Indyk, Katabi and Price, "Nearly Optimal Sparse Fourier Transform".

Departures:

- Coefficients need not be integers, so nothing is rounded, and a bin is occupied if it stands
  above rounding error, not above 1/2. δ is 1e-13.
- n need not be a power of two: σ is any unit modulo n.
- β is 1/16, and no round has fewer than 64 bins.
- The window's transition is fixed, with no α_t. Its gain is divided out.
- The two values of a are as far apart as a bin's width allows, not 0 and 1, and a bin whose two
  readings differ in magnitude is skipped. Both are the "phase" locator's doing.
- At most k coefficients are returned. They are checked on fresh samples, in the ℓ2 norm, and
  converge only if they leave nothing but rounding.
"""

from sfftkit.hashers import Measurement
from sfftkit.signals import Signal
from sfftkit.transforms import Draw, Model, Outcome, Plan, SparseTransform, verify

from ._levels import energy, rounding

_BETA, _FEWEST_BINS, _DELTA = 1 / 16, 64, 1e-13


class ExactHIKP(SparseTransform):
    """NoiselessSparseFFT: the spectrum of a signal with at most k coefficients.

    The parameters are those of `sfftkit.NoiselessSFFT`. The default components are "gaussian",
    "permutation", "phase" and "direct".
    """

    default_filter, default_hasher = "gaussian", "permutation"
    default_locator, default_estimator = "phase", "direct"

    def recover_sparse(self, signal: Signal, plan: Plan, hand_over_at: float) -> Outcome:
        outcome = verify(signal, plan, noiseless_sparse_fft(signal, plan))
        outcome.converged &= outcome.residual <= max(16 * signal.precision, 5e-8)
        return outcome


def hash_to_bins(x: Signal, z: Model, permutation: Draw) -> Measurement:
    """The bins of x − z, with a row for each value of a."""
    u = permutation.measure(x)
    u.level = rounding(x, u) + u.hashing.leakage**2 * energy(u)
    u.subtract(*z)
    return u


def noiseless_sparse_fft_inner(x: Signal, k: float, z: Model, plan: Plan, t: int) -> Model:
    n_bins = max(int(k / _BETA), _FEWEST_BINS)
    u = hash_to_bins(x, z, plan.round(t, n_bins, leakage=_DELTA))
    frequencies, readings, _ = plan.locate([u])
    return Model(frequencies, plan.estimate([u], frequencies, readings))


def noiseless_sparse_fft(x: Signal, plan: Plan) -> Model:
    z = plan.empty
    for t in range((plan.k - 1).bit_length() + 1):
        z = z.plus(*noiseless_sparse_fft_inner(x, plan.k / 2**t, z, plan, t))
    return z
