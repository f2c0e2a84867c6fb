"""What every route gives back."""

import math
from typing import NamedTuple

from ..._types import Complexes, Floats
from ._answer import Answer, Tone, turns_past_nyquist
from ._check import Verdict

WORSE_THAN_NONE = 4.0
"""The share of the energy, left by the listed tones, that shows them to cancel something else."""


class Finding(NamedTuple):
    """The tones, strongest first, in cycles a sample and the units of the signal's reads.

    Their times count from `start`, which is the first sample that is there, or the onset.
    """

    tones: list[Tone]
    trend: Complexes
    """A power series in a position that runs from −1 to 1 over the n samples."""
    n: int
    size: int
    """Of the DFT whose bins the envelopes have."""
    residual: float
    converged: bool
    detection_limit: float
    limit_frequency: float
    backdrop: Floats
    start: float = 0.0
    onset: float = 0.0
    level_before: complex = 0.0
    """The mean of the samples before the onset."""
    method: str = "sparse"


def finding_of(
    answer: Answer, verdict: Verdict, backdrop: Floats, left: float, energy: float, scale: float
) -> Finding:
    """From the mean squares of what the search's whole model leaves, and of the signal."""
    wish, record = answer.found.wish, answer.found.record
    verdict = verdict.beside(Verdict(True, answer.left_out, answer.left_out_frequency))
    is_met = wish.threshold is None or verdict.limit <= wish.threshold * scale or answer.is_full
    share = (left + answer.unlisted_energy) / energy if energy else 0.0
    return Finding(
        tones=sorted(answer.tones, key=lambda tone: -tone.amplitude),
        trend=answer.trend_series(),
        n=record.n,
        size=record.size,
        residual=math.sqrt(share) if answer.tones else float(energy > 0),
        converged=verdict.passed and is_met and share < WORSE_THAN_NONE,
        detection_limit=verdict.limit,
        limit_frequency=verdict.limit_frequency
        - turns_past_nyquist(record, verdict.limit_frequency),
        backdrop=backdrop,
    )
