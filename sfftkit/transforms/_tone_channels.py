"""Tones that the channels of one record share."""

from collections.abc import Sequence
from typing import Any

from .._recovery import recover_tones, share_tones
from ..tones import Tones
from ._offgrid import OffGridSFFT
from ._tone_job import tone_job
from ._tone_units import as_tones


def recover_shared(
    transform: OffGridSFFT, channels: Sequence[Any], times: Any, threshold: Any, weights: Any
) -> list[Tones]:
    """For each channel the same frequencies in the same order, under a transform's options."""
    if transform.dense == "never":
        raise ValueError("shared=True reads every sample, so it cannot go with dense='never'")
    signals = [transform._as_signal(each) for each in channels]
    plan = transform._plan(signals[0].shape, transform._seed())
    job = tone_job(transform, plan, signals[0], times, threshold, weights)
    alone = [
        recover_tones(each, plan, job.wish, "always", job.steps, job.weights) for each in signals
    ]
    findings = share_tones(signals, alone, job.wish, job.steps, job.weights)
    if failed := [str(i) for i, each in enumerate(findings) if not each.converged]:
        transform._warn(f"its check in channel {', '.join(failed)}")
    pairs = zip(findings, signals, strict=True)
    return [as_tones(found, signal, job.fs, job.start, job.band) for found, signal in pairs]
