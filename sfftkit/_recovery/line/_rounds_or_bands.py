"""When the rounds of hashing give way to the band route."""

import math

from ..._compiler import mutable
from ..._numeric import squared
from ...signals import Signal
from .._dense import dense_cost, explains_little
from .._model import SHARP, Outcome
from .._plan import Draw
from .._route import CHEAP_TRANSFORM, Route
from .._verdict import Verdict
from ._band_survey import white_energy
from ._plan import LinePlan
from ._robust import RobustRecovery

# Rounds that need ever more bins have about so many times the next one's reads still to come.
_ROUNDS_AHEAD = 6
# A residual with less than this share of its energy in a white floor lies in bands.
_WHITE_SHARE = 0.25


@mutable
class RoundsOrBands(RobustRecovery):
    """Gives the band route one try, once the rounds look dearer or their answer blurred."""

    bands: Route
    band_cost: float
    """The least that the band route costs; infinite if it is not on offer."""
    has_tried: bool
    is_white: bool
    """Whether the residual was seen to be white noise."""
    n_band_reads: int
    """Those spent on it, and on whether to try it."""

    def __init__(
        self, signal: Signal, plan: LinePlan, hand_over_at: float, bands: Route, band_cost: float
    ) -> None:
        RobustRecovery.__init__(self, signal, plan, hand_over_at)
        self.bands, self.band_cost, self.n_band_reads = bands, band_cost, 0
        self.has_tried = self.is_white = False

    def next_size(self, verdict: Verdict) -> Draw | None:
        size = RobustRecovery.next_size(self, verdict)
        is_dear = size is None or self._cost_ahead(verdict, size) > self.band_cost
        # If the first round left nothing in sight, the next would only confirm what it found.
        is_early = self.round == 0 and not (verdict.n_visible or verdict.n_crowded)
        value_error = math.sqrt(verdict.noise / len(verdict.table.offsets))
        if is_dear:
            self.try_bands(size is not None)
        elif is_early and self.band_cost < math.inf and self._is_blurred(verdict, value_error, 0.0):
            residual = math.sqrt(verdict.error / self.found.energy)
            self.try_bands(not explains_little(residual, self.plan))
        return size

    def conclude(self, verdict: Verdict, converged: bool) -> Outcome:
        outcome = RobustRecovery.conclude(self, verdict, converged)
        # Where the promise asks for nothing, the k-th must stand clear of the next, not just of 0.
        is_unproved = explains_little(outcome.residual, self.plan)
        if self._is_blurred(verdict, outcome.value_error, is_unproved * outcome.dropped):
            # A quick FFT is a small price for the true coefficients.
            outcome.converged &= not is_unproved and dense_cost(self.signal) > CHEAP_TRANSFORM
            self.try_bands(outcome.converged)
        return outcome if self.shortcut is None else self.shortcut

    def try_bands(self, rounds_would_do: bool) -> None:
        """End with its answer, or hand over if it read the whole signal in vain.

        If the rounds would not do, it need only be cheaper than the dense route.
        """
        if self.band_cost == math.inf or self.has_tried:
            return
        n_before = self.signal.n_reads
        outcome = self.bands.run(self.signal, self.hand_over_at if rounds_would_do else 0.0)
        self.has_tried = True
        self.n_band_reads += self.signal.n_reads - n_before
        if self.n_band_reads >= self.plan.size:
            self.cut_short(outcome)

    def reads_spent(self) -> int:
        """A survey that came to nothing leaves the rounds as they would have been."""
        return self.signal.n_reads - self.n_band_reads

    def _cost_ahead(self, verdict: Verdict, size: Draw) -> float:
        """Nothing if this round needs no more bins than the first: the end is near.

        If the promise is met and nothing is in sight, this round is likely the last.
        """
        is_growing = size.hashing.n_bins > self.first_size().hashing.n_bins
        n_rounds = _ROUNDS_AHEAD if self._falls_short(verdict) else 1
        return is_growing * n_rounds * size.hashing.n_bins * len(size.offsets)

    def _is_blurred(self, verdict: Verdict, value_error: float, rival: float) -> bool:
        """Whether the model has too few coefficients, or ones that chance picked out of a hump.

        The k-th must stand clear of the amplitude `rival`. A blurred model may keep the promise.
        If all that is left is white noise, there are no better ones.
        """
        model, k, n_before = self.found.model, self.plan.k, self.signal.n_reads
        is_exact = verdict.unexplained <= self.found.rounding()
        if self.hand_over_at == math.inf or self.is_white or is_exact:
            return False
        if model.size >= k and model._kth_power(k) >= squared(rival + SHARP * value_error):
            return False
        self.is_white = white_energy(self.signal, self.plan) >= _WHITE_SHARE * verdict.unexplained
        self.n_band_reads += self.signal.n_reads - n_before
        return not self.is_white
