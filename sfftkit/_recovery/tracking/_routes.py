"""The choice between the loops and the spectrogram, and the handover from one to the other."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import Floats
from ...signals import Signal
from ..offgrid import Wish
from ._backdrop import Backdrop, sampled_backdrop
from ._check import check
from ._columns import FREQUENCY, to_table
from ._course import courses_of, stretches_of
from ._follow import Follower
from ._framing import Framing
from ._sight import Search
from ._spectrogram import read_ridges
from ._survey import hidden_tone

# The loops cannot pay on a record or a frame that is no longer than this.
_SHORT_RECORD, _SHORT_FRAME = 2**19, 2048
LONGEST_FFT = 2**22
# A longer record takes minutes to read whole, which only dense="always" may ask for.
_LONGEST_RECORD = 2**32


class Followed(NamedTuple):
    table: list[Floats]
    """Cycles a sample, amplitudes, turns and frequency errors, of shape (n_frames, n_tracks)."""
    converged: bool
    method: str
    backdrop: Backdrop
    hidden: float | None = None
    """The cycles a sample of the strongest tone, if it is too near 0 for the frame."""


def follow_tones(
    signal: Signal,
    wish: Wish,
    framing: Framing,
    dense: str,
    search: Search,
    seed: int,
    report: Callable[[int], object],
) -> Followed:
    """Take the route that `dense` asks for. `report` is told how many samples were passed."""
    hidden = hidden_tone(signal, wish, framing.length)
    may_hand_over = (
        dense == "auto" and signal.size <= _LONGEST_RECORD and framing.length <= LONGEST_FFT
    )
    is_short = signal.size <= _SHORT_RECORD or framing.length <= _SHORT_FRAME
    if dense != "always" and not (may_hand_over and is_short):
        follower = Follower(signal, wish, framing.length, search, seed)
        if followed := _by_loops(follower, framing, may_hand_over, report):
            return followed._replace(converged=followed.converged and not hidden, hidden=hidden)
        report(-follower.n_passed)
    stretches, backdrop = read_ridges(signal, wish, framing, report)
    # Every frame was searched, and a peak that is obvious is a ridge by itself.
    return Followed(to_table(stretches, framing, wish), not hidden, "dense", backdrop, hidden)


def _by_loops(
    follower: Follower, framing: Framing, may_hand_over: bool, report: Callable[[int], object]
) -> Followed | None:
    """None if the spectrogram should take over."""
    while not follower.is_done:
        report(follower.step())
        if may_hand_over and follower.is_struggling():
            return None
    courses = courses_of(follower)
    verdict = check(courses, follower.sightings, framing.length, follower.wish)
    # A spectrogram sees fainter tones than can start a loop, so it has the last word on "none".
    if may_hand_over and not (verdict.is_complete and courses):
        return None
    table = to_table(stretches_of(courses, framing), framing, follower.wish)
    highest = np.fmax.reduce(np.abs(table[FREQUENCY]), axis=None, initial=0) or 0.5
    backdrop = sampled_backdrop(follower.signal, framing.length, highest)
    return Followed(table, verdict.converged, "sparse", backdrop)
