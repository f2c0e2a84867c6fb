"""Channels that were sampled together, made alike so that one fit can take them all."""

import math
from collections.abc import Sequence
from typing import TypeVar, cast

import numpy as np

from ...signals import Signal
from ._dense import DenseRecord
from ._floor import TAPERED
from ._survey import BLOCK
from ._uneven import UnevenRecord

_Record = TypeVar("_Record", bound=DenseRecord | UnevenRecord)
# A channel's deviation over that of its noise counts up to this: surveys are in single precision.
_RANGE = 1e12


def noise_deviation(record: DenseRecord | UnevenRecord) -> float:
    """The amplitude of the noise in a typical bin."""
    survey = record.survey(0.0)
    level = float(np.median(survey.means[TAPERED, : max(survey.length // BLOCK, 1)]))
    return math.sqrt(max(level, record.rounding, _RANGE**-2 * record.energy))


def equally_noisy(records: Sequence[_Record], signals: Sequence[Signal]) -> list[_Record]:
    """Each scaled to the same noise, as is its signal, so that it weighs by its own."""
    if len(records) == 1:
        return list(records)
    factors = [1 / noise_deviation(each) if each.energy else 1.0 for each in records]
    for signal, factor in zip(signals, factors, strict=True):
        signal.scale *= factor
    return [
        cast(_Record, record.scaled(factor))
        for record, factor in zip(records, factors, strict=True)
    ]
