"""The state of a search: the model so far, and what is known of each of its lines."""

import math
from collections.abc import Container
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..._types import Floats
from ._bands import Band
from ._floor import emptied_by
from ._model import NO_LINES, NOTHING, OFFSET, OFFSET_ALONE, Envelope, Lines, Mask, Model
from ._record import Record
from ._wish import Wish

RIVAL = 0.7
"""A band is looked at from this share of the k-th amplitude, as its strength is only estimated."""
# The share of an unsteady tone that may show elsewhere, unless the record is complete.
_SPREAD = 1e-3


class Status(Enum):
    ON_TRIAL = auto()
    """It has not passed the test."""
    CLEAR = auto()
    """It passed, and leaves only noise."""
    DISTURBED = auto()
    """It passed, but leaves more than noise, which is yet to be explained."""
    VOUCHED = auto()
    """It passed together with its neighbours or against its rivals, and is not tested alone."""
    WITHIN_BAND = auto()
    """It was clear before another tone's band took the noise around it."""
    BAND = auto()
    """It has an envelope."""


@dataclass
class Candidate:
    status: Status = Status.ON_TRIAL
    floor: float = math.inf
    """The level of the noise on both sides of it."""
    noise: float = math.inf
    """The same, with whatever was left unfitted close by."""
    amplitude_error: float = math.inf
    frequency_error: float = math.inf
    misfit: float = 0.0
    """The power that it leaves close by, if that is more than noise."""
    disturbance: float = 0.0
    """What it leaves close by, over the most that noise would."""
    has_clear_decay: bool = False
    has_tried_decay: bool = False
    is_explained: bool = False
    """Whether its band has been looked at, and what it leaves there was let be."""
    band: Band | None = None


class _Summary(NamedTuple):
    model: Model | None
    banded: Model | None
    tones: list[tuple[int, float, float]]
    weakest: float


_NO_SUMMARY = _Summary(None, None, [], 0.0)


class Candidates:
    """The lines that a search holds.

    Attributes
    ----------
    model : Model
        The trend, and the lines that are still fitted.
    banded : Model
        The envelopes, and the lines in their bands. They stay as they are.
    record : Record
        The record less `banded`.
    judged : Model or None
        The last `model` whose lines were tested.
    known : dict
        A `Candidate` for the identity of each line in both.
    """

    def __init__(self, record: Record, wish: Wish, start: Model | None) -> None:
        self.whole = self.record = record
        self.wish, self.model, self.banded = wish, start or OFFSET_ALONE, NOTHING
        self.known = {each: Candidate() for each in self.model.lines.ids.tolist()}
        self.known[OFFSET].status = Status.VOUCHED
        self._left = (OFFSET_ALONE, record, record)
        self.judged: Model | None = None
        self._summary = _NO_SUMMARY

    @property
    def left(self) -> Record:
        """What the whole model leaves."""
        if self._left[0] is not self.model or self._left[1] is not self.record:
            self._left = self.model, self.record, self.record.without(self.model)
        return self._left[2]

    @property
    def places(self) -> Floats:
        """Of the lines that are still fitted, in bins."""
        return self.model.lines.frequencies * self.record.size

    def having(self, *statuses: Status) -> Mask:
        known = self.known
        return np.array([known[i].status in statuses for i in self.model.lines.ids.tolist()], bool)

    def add(self, new: Lines) -> None:
        """Add lines, on trial."""
        self.known |= {each: Candidate() for each in new.ids.tolist()}
        self.model = self.model.plus(new)

    def replace(self, is_gone: Mask, new: Lines, status: Status) -> None:
        """Put new lines, of one status, in the place of some of the model's."""
        for each in self.model.lines.ids[is_gone].tolist():
            del self.known[each]
        self.known |= {each: Candidate(status) for each in new.ids.tolist()}
        kept = self.model.only(~is_gone)
        self.model = kept.plus(new) if new.size else kept

    def explain_by(self, is_gone: Mask, new: Lines) -> None:
        """Put lines that explain a band in the place of some of the model's."""
        self.replace(is_gone, new, Status.CLEAR)
        for each in new.ids.tolist():
            self.known[each].is_explained = self.known[each].has_tried_decay = True

    def add_band(self, is_gone: Mask, line: Lines, envelope: Envelope, own: Candidate) -> None:
        """Put a line with an envelope in the place of some of the model's lines.

        Any others in its band are no longer fitted, as the envelope leaves them nothing to go by.
        """
        self.replace(is_gone, NO_LINES, Status.BAND)
        places = self.places
        if (is_inside := (envelope.low <= places) & (places < envelope.high)).any():
            for each in self.model.lines.ids[is_inside].tolist():
                self.known[each].status = Status.WITHIN_BAND
            line = line.plus(self.model.lines.take(is_inside))
            self.model = self.model.only(~is_inside)
        self.known[envelope.line] = own
        self.banded = Model(self.banded.lines.plus(line), envelopes=(*self.envelopes, envelope))
        self.record = self.record.without(Model(line, envelopes=(envelope,)))

    def set_banded(self, banded: Model) -> None:
        self.banded, self.record = banded, self.whole.without(banded)

    def undo_bands(self, ids: Container[int]) -> None:
        """Take away some envelopes, and leave their lines to be explained again."""
        lines, kept = self.banded.lines, tuple(e for e in self.envelopes if e.line not in ids)
        places, is_undone = lines.frequencies * self.record.size, lines.among(ids)
        for envelope in (each for each in self.envelopes if each.line in ids):
            is_undone |= (envelope.low <= places) & (places < envelope.high)
        for each in lines.ids[is_undone].tolist():
            own = self.known[each]
            own.status, own.band = Status.DISTURBED if each in ids else Status.CLEAR, None
        if is_undone.any():
            self.model = self.model.plus(lines.take(is_undone))
            self.set_banded(Model(lines.take(~is_undone), envelopes=kept))

    @property
    def envelopes(self) -> tuple[Envelope, ...]:
        return self.banded.envelopes

    def emptied(self, model: Model) -> Floats:
        """For `floors_at`: where the envelopes and some other part of the model took the noise."""
        own = emptied_by(model.lines, len(model.trend), self.record.size)
        bands = [(each.low, each.high - 1) for each in self.envelopes]
        return np.concatenate([own, bands]) if bands else own

    def sizes(self, lines: Lines | None = None) -> Floats:
        """The amplitudes that lines would be listed with; by default, the model's."""
        lines = self.model.lines if lines is None else lines
        if self.wish.damped:
            return np.abs(lines.amplitudes[:, 0])
        return np.sqrt(lines.mean_squares(self.record.n))

    def tones(self) -> list[tuple[int, float, float]]:
        """For every line: its identity, its tone's place in bins, and its squared amplitude."""
        return self._summed_up().tones

    def power_of(self, line: int) -> float:
        """A tone's power over the record, which for a decay is less than its squared amplitude."""
        if (band := self.known[line].band) is not None:
            return band.amplitude**2
        lines = self.model.lines if line in self.model.lines.ids else self.banded.lines
        return float(lines.mean_squares(self.record.n)[lines.ids == line][0])

    def weakest(self) -> float:
        """The k-th amplitude among the tones that have passed, or 0 if there are fewer. The mean is
        not counted, as it is tested last."""
        return self._summed_up().weakest

    def _summed_up(self) -> _Summary:
        """Made once for each model."""
        summary, size = self._summary, self.record.size
        if summary.model is self.model and summary.banded is self.banded:
            return summary
        tones, powers = [], []
        for lines in (self.model.lines, self.banded.lines)[: 1 + bool(self.envelopes)]:
            columns = lines.ids.tolist(), lines.frequencies.tolist(), self.sizes(lines).tolist()
            for line, frequency, amplitude in zip(*columns, strict=True):
                own = self.known[line]
                if own.band is not None:
                    amplitude = max(own.band.amplitude, amplitude * self.wish.damped)
                tones.append((line, frequency * size, amplitude**2))
                if (
                    line != OFFSET
                    and own.status is not Status.ON_TRIAL
                    and self.wish.covers(frequency)
                ):
                    powers.append(amplitude**2)
        kth = math.sqrt(sorted(powers)[-self.wish.k]) if len(powers) >= self.wish.k else 0.0
        self._summary = _Summary(self.model, self.banded, tones, max(kth, self.blurred()))
        return self._summary

    def note_statuses(self) -> None:
        """Say that the model has been judged as it stands."""
        self.judged, self._summary = self.model, _NO_SUMMARY

    def blurred(self) -> float:
        """The amplitude under which gaps or folding may have spread what an envelope misses."""
        if self.record.is_local:
            return 0.0
        bands = (each.band for each in self.known.values() if each.band is not None)
        return _SPREAD * max((band.amplitude for band in bands), default=0.0)
