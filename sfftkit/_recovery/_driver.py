"""The loop of every recovery in noise. A domain supplies its steps."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, TypeVar

from .._compiler import compiled_form_of
from ..hashers import Measurement
from ..signals import CompiledSignal, Signal
from ._dense import read_complete
from ._fit import Fit
from ._model import Outcome
from ._verdict import Verdict

Size = TypeVar("Size")


class Shortcut(Exception):
    """Ends a recovery without a check: with an outcome, or with none, to hand over."""

    def __init__(self, outcome: Outcome | None = None) -> None:
        self.outcome = outcome


def unless_complete(tables: list[Measurement], signal: Signal, k: int) -> list[Measurement]:
    """The tables, unless one gives every frequency a bin and so the answer."""
    for table in tables:
        if table.hashing.is_complete:
            raise Shortcut(read_complete(table, signal, k))
    return tables


@compiled_form_of(unless_complete)
def _give_up_if_complete(
    tables: list[Measurement], signal: CompiledSignal, k: int
) -> list[Measurement]:
    if tables[0].hashing.is_complete:
        signal.give_up()
        return tables[:0]
    return tables


class Recovery(ABC, Generic[Size]):
    """One recovery of one signal.

    `hand_over_at` is the count of reads past which the dense route is cheaper, if there is one.
    """

    max_rounds: ClassVar[int]
    signal: Signal
    hand_over_at: float
    round: int
    n_extra_rounds: int
    n_rounds_at_limit: int

    def __init__(self, found: Fit[Any], hand_over_at: float) -> None:
        self.found, self.signal, self.plan = found, found.signal, found.plan
        self.hand_over_at = hand_over_at
        self.round = self.n_extra_rounds = self.n_rounds_at_limit = 0

    def run(self) -> Outcome | None:
        """The k largest coefficients, which keep the promise if the outcome converged."""
        try:
            return self._iterate()
        except Shortcut as shortcut:
            return shortcut.outcome

    @compiled_form_of(run)
    def _iterate(self) -> Outcome:
        verdict: Verdict | None = None
        size: Size | None = self.first_size()
        while size is not None and self.round < self.max_rounds:
            tables = self.measure(size)
            if not tables:
                break
            verdict = self.decode(tables)
            if self.is_ready(verdict):
                verdict = self.check(verdict)
                if self.is_done(verdict):
                    return self.found.conclude(verdict, True)
            size = self.next_size(verdict)
            self.round += 1
        self.round = self.max_rounds
        verdict = self.last_check(verdict)
        passed = self.found.keeps_promise(verdict) and not verdict.n_visible
        return self.found.conclude(verdict, passed)

    @abstractmethod
    def first_size(self) -> Size:
        """What the first round should measure."""

    @abstractmethod
    def measure(self, size: Size) -> list[Measurement]:
        """This round's tables; none if the budget is spent."""

    @abstractmethod
    def decode(self, tables: list[Measurement]) -> Verdict:
        """Add what the tables hold to the model, and judge it by what they have left."""

    @abstractmethod
    def is_ready(self, verdict: Verdict) -> bool:
        """Whether a check is likely to pass."""

    @abstractmethod
    def check(self, verdict: Verdict) -> Verdict:
        """Judge the model on fresh samples."""

    @abstractmethod
    def next_size(self, verdict: Verdict) -> Size | None:
        """What the next round should measure; None if no more would help."""

    @abstractmethod
    def last_check(self, verdict: Verdict | None) -> Verdict:
        """The verdict on the best that was found, once the rounds are over."""

    def is_done(self, verdict: Verdict) -> bool:
        return self.found.keeps_promise(verdict)

    def spend_extra_round(self, most: int) -> bool:
        """Whether a round is left for what is in sight although the promise is met."""
        is_left = self.n_extra_rounds < most
        self.n_extra_rounds += is_left
        return is_left
