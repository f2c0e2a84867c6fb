"""From the caller's arguments to what a search for tones takes."""

from typing import Any, NamedTuple

from .._recovery import TonePlan, Wish
from .._types import Floats
from .._validation import check_band, check_between, require_overlap
from ..signals import OracleSignal, Signal, as_steps, as_weights


class ToneJob(NamedTuple):
    wish: Wish
    steps: Floats | None
    """Each sample's time in steps, if times were given."""
    weights: Floats | None
    fs: float
    """Steps in the caller's unit of time."""
    start: Any
    """The caller's time of step 0."""
    band: tuple[float, float] | None
    """In the caller's units."""


def tone_job(
    options: Any, plan: TonePlan, signal: Signal, times: Any, threshold: Any, weights: Any
) -> ToneJob:
    """`options` is an `OffGridSFFT`, and the rest is as its `recover` got it."""
    fs, steps, start = float(options.fs), None, 0.0
    threshold = None if threshold is None else check_between("threshold", threshold, 0)
    low, high = check_band(options.band)
    if times is not None:
        if fs != 1:
            raise ValueError("times sets the unit of the frequencies, so fs cannot be given too")
        steps, step, start = as_steps(times, signal.size, (low, high))
        fs = 1 / step
    require_overlap((low, high), fs, signal.is_real and not isinstance(signal, OracleSignal))
    band, is_k_given, rate = (low / fs, high / fs), options.k is not None, options.false_alarm
    wish = Wish(plan.k, is_k_given, bool(options.damped), threshold, band, float(rate))
    weights = None if weights is None else as_weights(weights, signal.size)
    return ToneJob(wish, steps, weights, fs, start, None if options.band is None else (low, high))
