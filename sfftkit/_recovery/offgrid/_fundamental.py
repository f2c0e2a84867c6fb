"""The tone whose harmonics are to be measured."""

import numpy as np

from ...signals import Signal
from ._answer import Answer, Tone
from ._dense import DenseRecord
from ._fit import fit
from ._floor import SLOW
from ._model import OFFSET, OFFSET_ALONE, free_lines
from ._record import LOBE
from ._search import search
from ._slow import likeliest_sine
from ._wish import EVERYWHERE, Wish

# A guess may be off by this share, or by `LOBE` bins.
_GUESSED = 0.05
# The cycles that count as one: the harmonics pull a sine that is fitted alone.
_ONE_CYCLE = 0.9
# The share of the record's variance that makes a slow sine its fundamental.
_MOST_OF_IT = 0.8


def fundamental_of(record: DenseRecord, signal: Signal, guess: float | None, fs: float) -> Tone:
    """The strongest tone but the mean; near a guess in cycles a sample, if there is one. `fs` is
    for messages alone."""
    band = EVERYWHERE
    if guess is not None:
        margin = max(_GUESSED * abs(guess), LOBE / record.n)
        band = guess - margin, guess + margin
    found = search(record, Wish(1, True, False, None, band))
    # The mean may be the stronger.
    found.wish = found.wish._replace(k=2)
    tones = Answer(found, signal, found.left.mean_square(found.weakest())).tones
    tone = next((each for each in tones if each.frequency), None)
    in_trend = record.gain * float(np.sum(np.abs(found.model.trend) ** 2))
    if in_trend > (tone.power if tone else 0) and abs(guess or 0) * record.n < SLOW:
        tone = _slow_sine(record) or tone
    if tone is None:
        where = "" if guess is None else f" near {guess * fs:g}"
        raise ValueError(
            f"no fundamental stands above the noise{where}: the record may hold no tone, or be "
            "under one cycle of it"
        )
    if abs(tone.frequency) * record.n < _ONE_CYCLE:
        raise ValueError(
            f"the record is under one cycle of its fundamental, {tone.frequency * fs:g}: it holds "
            f"{abs(tone.frequency) * record.n:.2g}"
        )
    return tone


def _slow_sine(record: DenseRecord) -> Tone | None:
    """A sine that is most of the record. A search may leave it to the trend, but here the caller
    says that there is a tone."""
    model = fit(
        record, OFFSET_ALONE.plus(free_lines(likeliest_sine(record, 0)[0] / record.size))
    ).model
    if record.without(model).mean_square() > (1 - _MOST_OF_IT) * record.mean_square():
        return None
    line = model.lines.take(model.lines.ids != OFFSET)
    size = float(abs(line.amplitudes[0, 0]))
    return Tone(float(line.frequencies[0]), size, 0.0, 0.0, 0.0, 0.0, 0.0, size**2, size)
