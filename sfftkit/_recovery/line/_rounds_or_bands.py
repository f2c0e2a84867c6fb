"""When the rounds of hashing give way to the band route."""

import math

from ..._compiler import mutable
from ..._numeric import squared
from ...signals import Signal
from .._dense import dense_cost_in_precision
from .._model import Outcome
from .._plan import Draw
from .._route import CHEAP_TRANSFORM, Route
from .._verdict import Verdict
from ._band_survey import white_energy
from ._plan import LinePlan
from ._robust import RobustRecovery

# Rounds that need ever more bins have about so many times the next one's reads still to come.
_ROUNDS_AHEAD = 6
# In standard errors: a k-th coefficient below this may owe its place to them.
_SHARP = 6.0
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
        is_dear = size is None or self._cost_ahead(size) > self.band_cost
        # If the first round left nothing in sight, the next would only confirm what it found.
        is_early = self.round == 0 and not (verdict.n_visible or verdict.n_crowded)
        value_error = math.sqrt(verdict.noise / len(verdict.table.offsets))
        if is_dear or (is_early and self._is_blurred(verdict, value_error)):
            self.try_bands()
        return size

    def conclude(self, verdict: Verdict, converged: bool) -> Outcome:
        outcome = RobustRecovery.conclude(self, verdict, converged)
        if self._is_blurred(verdict, outcome.value_error):
            self.try_bands()
            # Failing those, a quick FFT is a small price for the true coefficients.
            outcome.converged &= dense_cost_in_precision(self.signal) > CHEAP_TRANSFORM
        return outcome if self.shortcut is None else self.shortcut

    def try_bands(self) -> None:
        """End with its answer, or hand over if it read the whole signal in vain."""
        if self.band_cost == math.inf or self.has_tried:
            return
        n_before, outcome = self.signal.n_reads, self.bands.run(self.signal, self.hand_over_at)
        self.has_tried = True
        self.n_band_reads += self.signal.n_reads - n_before
        if self.n_band_reads >= self.plan.size:
            self.cut_short(outcome)

    def reads_spent(self) -> int:
        """A survey that came to nothing leaves the rounds as they would have been."""
        return self.signal.n_reads - self.n_band_reads

    def _cost_ahead(self, size: Draw) -> float:
        """Nothing if this round needs no more bins than the first: the end is near."""
        is_growing = size.hashing.n_bins > self.first_size().hashing.n_bins
        return is_growing * _ROUNDS_AHEAD * size.hashing.n_bins * len(size.offsets)

    def _is_blurred(self, verdict: Verdict, value_error: float) -> bool:
        """Whether the model has too few coefficients, or ones that chance picked out of a hump.

        Either may keep the promise. If all that is left is white noise, there are no better ones.
        """
        model, k, n_before = self.found.model, self.plan.k, self.signal.n_reads
        is_exact = verdict.unexplained <= self.found.rounding()
        if self.band_cost == math.inf or self.is_white or is_exact:
            return False
        if model.size >= k and model._kth_power(k) >= squared(_SHARP * value_error):
            return False
        self.is_white = white_energy(self.signal, self.plan) >= _WHITE_SHARE * verdict.unexplained
        self.n_band_reads += self.signal.n_reads - n_before
        return not self.is_white
